"""Arithmetic for kernels that are written once, for one sample or for a pack of PACK.

An array of shape (rows, PACK) holds a pack in each row, and one of shape (rows,) a float. Both take
+ - * / and the functions below, where a float beside a pack stands for each of its samples. Unlike
`lanes`, nothing is fused unless it is spelt out, so a sample has the same bits either way.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from femcore.arrays import Array
from femcore.compiled.kernel import intrinsic

PACK = 8

Pack = Any


def _code() -> ModuleType:
    from femcore.compiled import pack_code

    return pack_code


load: Callable[[Array, Any], Pack] = intrinsic(_code, "load")
store: Callable[[Array, Any, Pack], None] = intrinsic(_code, "store")
# A number as the array would hold it.
like: Callable[[Array, float], Pack] = intrinsic(_code, "like")
# The first argument plus, or minus, the product of the other two.
plus_product: Callable[[Pack, Pack, Pack], Pack] = intrinsic(_code, "plus_product")
minus_product: Callable[[Pack, Pack, Pack], Pack] = intrinsic(_code, "minus_product")
# A NaN in either of the compared values selects the last argument.
where_greater: Callable[[Pack, Pack, Pack, Pack], Pack] = intrinsic(_code, "where_greater")
larger: Callable[[Pack, Pack], Pack] = intrinsic(_code, "larger")
any_positive: Callable[[Pack], bool] = intrinsic(_code, "any_positive")
root: Callable[[Pack], Pack] = intrinsic(_code, "root")
magnitude: Callable[[Pack], Pack] = intrinsic(_code, "magnitude")
