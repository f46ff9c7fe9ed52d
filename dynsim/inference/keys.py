"""The keys that a fit adjusts, each on the scale that suits it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.base.clock import as_time
from dynsim.base.errors import InputError
from dynsim.runs.assembly.experiment import Experiment
from dynsim.scenario.overrides import value_at, with_overrides
from dynsim.scenario.ranges import as_number

_SHARES = {"untuned": (0.0, 1.0), "probability": (0.0, 1.0), "contrast": (0.0, 1.0), "norm": (0.0, 0.99)}
_ANGLES = ("adapter", "adapter_end", "mean", "orientation")
_WIDTHS = ("tuning_fwhm", "fwhm", "surround_fwhm")
_COUNTS = ("seed", "neurons", "stimuli", "orientations", "times", "period")


@dataclass(frozen=True)
class FreeKey:
    """The search sees a key's position: log(value) or value/unit, so that a step of 1 is a large change for any key."""

    key: str
    start: float
    low: float
    high: float
    is_time: bool
    logarithmic: bool
    unit: float = 1.0

    def position(self, value: float) -> float:
        return float(np.log(value)) if self.logarithmic else value / self.unit

    def value(self, position: float) -> float:
        return float(np.exp(np.clip(position, -700, 700))) if self.logarithmic else float(position * self.unit)

    def setting(self, value: float) -> Any:
        return as_time(value) if self.is_time else value


def free_key(experiment: Experiment, key: str, bounds: Sequence[Any] | None) -> FreeKey:
    """A key that starts at the scenario's value. Without `bounds`, it gets those that suit its kind."""
    # An entry of a list, such as adaptation.memory.1, is of its list's kind.
    name = re.sub(r"(\.\d+|\[\d+\])$", "", key).rpartition(".")[2]
    current = value_at(experiment.scenario, key)
    period = experiment.period
    if isinstance(current, list):
        raise InputError(f"{key}: it is a list. Free one entry of it, as in {key}.0.")
    number = as_number(key, current)
    if current is None:
        with_overrides(experiment.scenario, {key: 0.5})  # an unknown key fails here, with a suggestion
    if number is None or name in _COUNTS:
        raise InputError(f"{key}: its value is {current!r}. A fit needs a key that is set, to a real number or a time.")
    start, is_time = number
    linear = name in _SHARES or name in _ANGLES or name == "threshold" or start <= 0
    if bounds is not None:
        ends = [as_number(key, end) for end in bounds]
        if len(ends) != 2 or not ends[0] or not ends[1] or not ends[0][0] < ends[1][0]:
            raise InputError(f"{key}: {bounds!r} are no bounds. Give a low and a higher value, as in {key}=1e-4:1e-2.")
        low = ends[0][0]
        high = ends[1][0]
    elif name in _SHARES or name in _WIDTHS:
        low, high = _SHARES.get(name, (period / 90, period))
    elif name in _ANGLES:
        low = start - period / 2
        high = start + period / 2
    elif linear:
        raise InputError(f"{key}: its value {start:g} sets no scale. Give bounds, as in {key}=0:1.")
    else:
        low = start / 1e3
        high = start * 1e3
    logarithmic = low > 0 and name not in (*_SHARES, *_ANGLES)
    return FreeKey(key, float(np.clip(start, low, high)), low, high, is_time, logarithmic, high - low)


class FreeKeys(tuple[FreeKey, ...]):
    """Keys together, as the search sees them."""

    @property
    def start(self) -> Floats:
        return np.array([key.position(key.start) for key in self])

    @property
    def bounds(self) -> Floats:
        low = [key.position(key.low) for key in self]
        high = [key.position(key.high) for key in self]
        return np.array([low, high])

    def settings(self, position: Floats) -> dict[str, Any]:
        return {key.key: key.setting(key.value(value)) for key, value in zip(self, position, strict=True)}


Free = Sequence[str] | Mapping[str, Sequence[Any] | None] | None


def with_bounds(free: Free) -> dict[str, Sequence[Any] | None]:
    """Each key with its bounds, or with None."""
    if isinstance(free, Mapping):
        return dict(free)
    if isinstance(free, str):
        return {free: None}
    return dict.fromkeys(free or ())
