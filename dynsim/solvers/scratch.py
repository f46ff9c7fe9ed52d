"""Working arrays that are kept between chunks, since fresh memory costs more than the sums done in it."""

import math
from typing import Any

import numpy as np

from dynsim.base.arrays import Floats


class Scratch:
    def __init__(self) -> None:
        self._buffers: dict[str, Floats] = {}

    def __call__(self, name: str, *shape: int, dtype: Any = float) -> Floats:
        size = math.prod(shape)
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size + size // 8, dtype)
        return self._buffers[name][:size].reshape(shape)
