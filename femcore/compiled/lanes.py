"""A vector of WIDTH doubles, one sample to a lane, for use inside kernels.

Lanes support + - * /. They are kept in arrays of shape (rows, WIDTH). Every
lane runs the same instructions, so a sample's result does not depend on its neighbours.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from femcore.arrays import Array
from femcore.compiled.kernel import intrinsic

WIDTH = 16
LOCAL_ROWS = 9
_ALIGNMENT = 64

Lanes = Any


def lane_rows(count: int, width: int = WIDTH) -> Array:
    """Zeroed storage for `count` vectors, starting on a cache line."""
    spare = np.zeros(count * width + _ALIGNMENT // 8)
    skip = -spare.ctypes.data % _ALIGNMENT // 8
    return spare[skip : skip + count * width].reshape(count, width)


def _code() -> ModuleType:
    from femcore.compiled import lane_code

    return lane_code


load: Callable[[Array, Any], Lanes] = intrinsic(_code, "load")
store: Callable[[Array, Any, Lanes], None] = intrinsic(_code, "store")
# The items first, first + step, ... of a flat array.
strided: Callable[[Array, Any, Any], Lanes] = intrinsic(_code, "strided")
# LOCAL_ROWS vectors on the caller's stack. With constant indices they stay in the CPU's registers.
local_rows: Callable[[], Array] = intrinsic(_code, "local_rows")
splat: Callable[[Any], Lanes] = intrinsic(_code, "splat")
# A NaN in either of the compared values selects `otherwise`.
where_greater: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_code, "where_greater")
any_differ: Callable[[Lanes, Lanes], bool] = intrinsic(_code, "any_differ")
# The square root to within 6 %, by halving the exponent: far cheaper than `root`.
rough_root: Callable[[Lanes], Lanes] = intrinsic(_code, "rough_root")
root: Callable[[Lanes], Lanes] = intrinsic(_code, "root")
magnitude: Callable[[Lanes], Lanes] = intrinsic(_code, "magnitude")
# The array must hold WIDTH items from `first` on, however few of them are wanted.
load_run: Callable[[Array, Any], Lanes] = intrinsic(_code, "load_run")
# Only the leading `count` lanes (all, if it passes WIDTH). The others load as zero.
load_part: Callable[[Array, Any, Any], Lanes] = intrinsic(_code, "load_part")
store_part: Callable[[Array, Any, Any, Lanes], None] = intrinsic(_code, "store_part")
total: Callable[[Lanes], float] = intrinsic(_code, "total")
