"""Calling compiled code by its address, and reading the memory that it is given."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from femcore.compiled.kernel import intrinsic


def _code() -> ModuleType:
    from femcore.compiled import indirect_code

    return indirect_code


# Runs a compiled block on `count` items of a table, from its entry `first` on.
call_formula: Callable[[Any, Any, Any, Any, Any], None] = intrinsic(_code, "call_formula")
# The memory from `pointer[first]` on as an array of `dtype`, for an extent of (first, *shape).
# Numba's own `carray` needs the counting of references, which kernels do without.
array_at: Callable[[Any, Any, tuple[int, ...]], Any] = intrinsic(_code, "array_at")
