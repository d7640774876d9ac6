"""Correlated pairs, held as arrays: a matrix over a thousand variables has half a million."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array

Places = NDArray[np.intp]


class Pairs(Mapping[tuple[str, str], float]):
    """Pair k is `names[first[k]]` and `names[second[k]]`, with the correlation `rho[k]`."""

    def __init__(self, names: tuple[str, ...], first: Places, second: Places, rho: Array) -> None:
        self.names, self.first, self.second, self.rho = names, first, second, rho

    @classmethod
    def of(cls, given: Mapping[tuple[str, str], float]) -> "Pairs":
        place: dict[str, int] = {}
        ends = [place.setdefault(name, len(place)) for pair in given for name in pair]
        first, second = np.array(ends, dtype=np.intp).reshape(-1, 2).T
        return cls(tuple(place), first, second, np.fromiter(given.values(), np.float64))

    @cached_property
    def involved(self) -> dict[str, int]:
        """The names that are in any pair, with their places in `names`."""
        is_used = np.zeros(len(self.names), dtype=bool)
        is_used[self.first] = is_used[self.second] = True
        return {self.names[k]: k for k in np.flatnonzero(is_used).tolist()}

    def pair(self, k: int) -> tuple[str, str]:
        return self.names[self.first[k]], self.names[self.second[k]]

    def where(self, chosen: NDArray[np.bool_]) -> "Pairs":
        if chosen.all():
            return self
        return Pairs(self.names, self.first[chosen], self.second[chosen], self.rho[chosen])

    def both_in(self, some: Collection[str]) -> NDArray[np.bool_]:
        is_in = np.array([name in some for name in self.names], dtype=bool)
        return np.asarray(is_in[self.first] & is_in[self.second])

    def among(self, kept: Collection[str]) -> "Pairs":
        return self.where(self.both_in(kept))

    def places(self, place: Mapping[str, int]) -> tuple[Places, Places]:
        """`first` and `second` in another numbering, which has all the names involved."""
        renumbered = np.array([place.get(name, -1) for name in self.names], dtype=np.intp)
        return renumbered[self.first], renumbered[self.second]

    @cached_property
    def as_dict(self) -> dict[tuple[str, str], float]:
        return dict(zip(self, self.rho.tolist()))

    def __getitem__(self, pair: tuple[str, str]) -> float:
        return self.as_dict[pair]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        names = np.array(self.names, dtype=object)
        return zip(names[self.first].tolist(), names[self.second].tolist())

    def __len__(self) -> int:
        return len(self.rho)
