"""The values that some parameters take in turn: positions of a load, or patterns of loads."""

import math
from collections.abc import Collection, Iterable, Mapping
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError, advice
from femcore.expressions.expression import Parameter
from femcore.vectors import entry_names, entry_places, group_names

MOST_CASES = 10_000


class Cases(NamedTuple):
    names: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]  # a value for each name

    @property
    def table(self) -> Array:
        return np.array(self.rows, dtype=float)

    def words(self, row: Iterable[float]) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.names, row))

    def edges(self, groups: int) -> list[int]:
        """Where that many runs of neighbouring cases start, and where the last ends."""
        return [k * len(self.rows) // groups for k in range(groups + 1)]

    def runs(self, groups: int) -> list[str]:
        """Each of those runs in words."""
        ends = ((self.rows[a], self.rows[b - 1]) for a, b in pairwise(self.edges(groups)))
        return [
            f"at {self.words(a)}" if a == b else f"from {self.words(a)} to {self.words(b)}"
            for a, b in ends
        ]


def cases_of(over: object, parameters: Collection[str]) -> Cases:
    """Every combination of the values that `over` gives by name. A vector takes rows."""
    if not isinstance(over, Mapping) or not over:
        raise ModelError(
            f'over takes values by parameter, as in {{"x": [0, 5]}}, not {over!r:.80}.'
        )
    names: list[str] = []
    blocks = []
    for key, values in over.items():
        name = key.name if isinstance(key, Parameter) else key
        columns = _columns(name, parameters)
        blocks.append(_values(name, values, len(columns) if name not in parameters else 0))
        names += columns
    if len(set(names)) < len(names):
        raise ModelError("over gives values to one parameter twice.")
    if (count := math.prod(map(len, blocks))) > MOST_CASES:
        raise ModelError(f"over gives {count:,} combinations; the most is {MOST_CASES:,}.")
    picks = np.indices([len(block) for block in blocks]).reshape(len(blocks), -1)
    table = np.hstack([block[pick] for block, pick in zip(blocks, picks)])
    return Cases(tuple(names), tuple(map(tuple, table.tolist())))


def _columns(name: str, parameters: Collection[str]) -> tuple[str, ...]:
    if name in parameters:
        return (name,)
    if used := entry_places(tuple(parameters)).get(name):
        return entry_names(name, max(used) + 1)
    raise ModelError(
        f"over names {name!r:.80}, which neither the model nor the limit state uses. "
        + advice(name, group_names(parameters))
    )


def _values(name: str, values: object, size: int) -> Array:
    """Distinct rows in order, so that neighbours are alike. `size` is 0 unless it is a vector."""
    wanted = f"rows of {size} numbers" if size else "numbers"
    listed = list(islice(values, MOST_CASES + 1)) if isinstance(values, Iterable) else []
    if len(listed) > MOST_CASES:
        raise ModelError(f"over gives {name} more than {MOST_CASES:,} values, which is the most.")
    try:
        array = np.asarray(listed)
    except ValueError:
        array = np.empty(0)
    fits = array.size and array.dtype.kind in "biuf" and array.shape[1:] == (size,) * bool(size)
    if not fits or not np.isfinite(array).all():
        raise ModelError(f"over needs a list of finite {wanted} for {name}, not {values!r:.80}.")
    return np.unique(array.astype(float).reshape(len(array), -1), axis=0)
