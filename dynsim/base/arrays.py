"""Names for the array types in signatures, and indices into groups of unequal size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Flags = NDArray[Any]


def members_of(sizes: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes, one after another: each member's group, and its place within that."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
