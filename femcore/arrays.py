"""Array types."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
# Unsigned, so that kernels skip the test for a negative index.
Positions = NDArray[np.uint32]


def positions(values: ArrayLike) -> Positions:
    """An index array in the one layout for which the kernels are compiled."""
    return np.array(values, dtype=np.uint32, order="C")


def starts(groups: Integers, count: int) -> Positions:
    """Where each of `count` groups begins once the items are sorted by group, and the end."""
    return positions(np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=count))]))
