"""Weighted samples of failure that a result keeps, so that later questions cost no calls."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array

_MOST_NUMBERS = 2**18  # two megabytes
_FEWEST_ROWS, _MOST_ROWS = 64, 2**14


def rows_kept(dimension: int) -> int:
    return min(max(_MOST_NUMBERS // dimension, _FEWEST_ROWS), _MOST_ROWS)


@dataclass(frozen=True, eq=False)
class Hits:
    """Samples of the event that a method measured: failure, or survival if that is the rare one."""

    x: Array  # (N, n) physical points
    weights: Array  # they add up to its probability; a negative one corrects a surrogate
    families: NDArray[np.intp]  # samples of different families are independent
    complement: bool = False  # whether the event is survival

    @classmethod
    def independent(cls, x: Array, weights: Array, complement: bool = False) -> "Hits":
        counted = weights != 0
        return cls(x[counted], weights[counted], np.arange(np.count_nonzero(counted)), complement)

    def mapped(self, to_physical: Callable[[Array], Array]) -> "Hits":
        """For points that were given in standard space, so that only those kept are mapped."""
        return replace(self, x=to_physical(self.x)) if len(self.x) else self

    def times(self, factor: float) -> "Hits":
        return replace(self, weights=factor * self.weights)

    def worth(self, probability: float) -> "Hits":
        """Few enough to keep, with weights that add up to this. None may be negative."""
        rows = slice(None, None, math.ceil(len(self.x) / rows_kept(self.x.shape[1])) or 1)
        weights = self.weights[rows] / (self.weights[rows].sum() or 1.0) * probability
        return Hits(self.x[rows].copy(), weights, self.families[rows].copy(), self.complement)


def pooled(parts: Iterable[Hits | None]) -> Hits | None:
    """Independent sets of samples whose weights add up. None if one is unknown."""
    given = list(parts)
    known = [each for each in given if each is not None]
    if len(known) < len(given) or len({each.complement for each in known}) != 1:
        return None
    firsts = np.cumsum([0, *(each.families.max(initial=-1) + 1 for each in known)])
    return Hits(
        np.vstack([each.x for each in known]),
        np.concatenate([each.weights for each in known]),
        np.concatenate([first + each.families for first, each in zip(firsts, known)]),
        known[0].complement,
    )
