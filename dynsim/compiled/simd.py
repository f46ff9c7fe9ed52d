"""Eight float64 values that a kernel treats as one number, with +, −, * and /. Each of the eight is a lane.

An array of lanes is a C-contiguous float64 array, which `load` and `store` take eight values at a time.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from dynsim.base.arrays import Floats
from dynsim.compiled.internals import usable

if TYPE_CHECKING or usable("vector instructions"):
    from dynsim.compiled.vector_lanes import LANES, lane, larger, largest_lane, load, spread, sqrt, store
else:
    from dynsim.compiled.plain_lanes import LANES, lane, larger, largest_lane, load, spread, sqrt, store

__all__ = [
    "LANES",
    "aligned_array",
    "aligned_zeros",
    "lane",
    "larger",
    "largest_lane",
    "load",
    "spread",
    "sqrt",
    "store",
]


def aligned_zeros(rows: int) -> Floats:
    """A (rows, LANES) array in which no row straddles two cache lines."""
    spare = np.zeros((rows + 1) * LANES)
    skip = -spare.ctypes.data % (8 * LANES) // 8
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


def aligned_array(*shape: int) -> Floats:
    """The same in any shape whose size is a multiple of `LANES`."""
    return aligned_zeros(math.prod(shape) // LANES).reshape(shape)
