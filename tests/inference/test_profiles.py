"""Intervals along a ridge of the likelihood that bends."""

from types import SimpleNamespace

import numpy as np
import pytest

from dynsim.inference.keys import FreeKey, FreeKeys
from dynsim.inference.profiles import profiled_ends


class BentRidge:
    """A search whose cost is y² + 100 (x − y²)². So y lies within ±2, and x is then as large as 4."""

    keys = FreeKeys(FreeKey(name, 0, -10, 10, is_time=False, logarithmic=False) for name in "xy")

    def predict(self, position):
        return position

    def estimate(self, position, *_):
        x, y = position
        return SimpleNamespace(position=position, cost=y**2 + 100 * (x - y**2) ** 2, nuisance=None)

    def run(self, start, fixed, **_):
        assert fixed == 1
        y = start.position[1]
        return SimpleNamespace(estimate=self.estimate(np.array([y**2, y])), remaining=0.0)


def test_an_interval_holds_the_values_that_another_keys_interval_allows():
    search = BentRidge()
    sd = np.array([0.1, 1])
    curvature = SimpleNamespace(
        covariance=np.diag(sd**2),
        half_width=lambda direction: 2 * sd @ direction,
        ends=lambda position: position + np.outer([-2, 2], sd),
    )
    ends = profiled_ends(search, search.estimate(np.zeros(2)), curvature)
    assert ends == pytest.approx(np.array([[-0.2, -2], [4, 2]]))
