"""Vectors of parameters. The entries of a vector E are the parameters "E[0]", "E[1]", ..."""

import re
from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import cast

from femcore.errors import ModelError
from femcore.expressions.expression import Parameter, named
from femcore.expressions.functions import parameter

MOST_ENTRIES = 1_000_000
_ENTRY = re.compile(r"(.+)\[(0|[1-9][0-9]*)\]")


def vector(name: str, size: int) -> tuple[Parameter, ...]:
    """`size` parameters, such as "E[0]" and "E[1]" for the `name` "E", given as one array."""
    name = parameter(name).name
    if isinstance(size, bool) or not isinstance(size, Integral) or not 1 <= size <= MOST_ENTRIES:
        raise ModelError(
            f"The size of the vector {name!r} must be a whole number from 1 to "
            f"{MOST_ENTRIES:,}, such as len(mesh), not {size!r:.80}."
        )
    return cast(tuple[Parameter, ...], tuple(named(entry_names(name, int(size)))))


@lru_cache(maxsize=16)
def entry_names(name: str, size: int) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(size))


@lru_cache(maxsize=16)
def entry_places(names: tuple[str, ...]) -> dict[str, dict[int, int]]:
    """For each vector among `names`, the place in `names` of each index. Do not change it."""
    places: dict[str, dict[int, int]] = {}
    for place, name in enumerate(names):
        if entry := _ENTRY.fullmatch(name):
            places.setdefault(entry[1], {})[int(entry[2])] = place
    return places


def group_names(names: Iterable[str]) -> list[str]:
    """The names, with each vector once in place of its entries."""
    groups = (entry[1] if (entry := _ENTRY.fullmatch(name)) else name for name in names)
    return list(dict.fromkeys(groups))
