"""The Nataf transformation (Liu and Der Kiureghian, 1986): any marginals, a Gaussian copula."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

import numpy as np

from reliability.arrays import Array
from reliability.dependence.transformation import Transformation, joined
from reliability.distributions.base import Distribution
from reliability.distributions.normal import Lognormal, Normal

# Families whose formulas take columns of parameters as they take numbers.
_STACKABLE = (Normal, Lognormal)
_FEWEST_STACKED = 32

RowsOfFamily = tuple[slice, Distribution]


class Nataf(Transformation):
    """z = L u on the correlated variables, then x = F^-1(Phi(z)) on each.

    Points are rows outside. Inside, each variable is a contiguous row, and neighbours that
    share a distribution are mapped in one call.
    """

    def __init__(
        self, distributions: Sequence[Distribution], coupled: Sequence[int], factor: Array
    ) -> None:
        self._dimension = len(distributions)
        self._coupled = list(coupled)
        self._factor = factor
        self._runs = _runs(enumerate(distributions))
        tied = set(coupled)
        self._free_runs = _runs(item for item in enumerate(distributions) if item[0] not in tied)
        self._coupled_runs = _runs(enumerate(distributions[index] for index in coupled))

    def to_physical(self, u: Array) -> Array:
        return self._each(self.scores(u), lambda d, z: d.from_standard(z)).T

    def to_standard(self, x: Array) -> Array:
        z = self._each(x.T.copy(), lambda d, values: d.to_standard(values))
        if self._coupled:
            z[self._coupled] = np.linalg.solve(self._factor, z[self._coupled])
        return z.T

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        slopes = self._each(self.scores(u), lambda d, z: d.slope(z))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient: Array = dg_dx * slopes.T
            if self._coupled:
                gradient[:, self._coupled] = gradient[:, self._coupled] @ self._factor
        return gradient

    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        gradient = alpha.copy()
        if self._coupled:
            gradient[self._coupled] = np.linalg.solve(self._factor.T, alpha[self._coupled])
        return gradient

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Only correlated variables go through normal space; the others have cheaper routes."""
        x = np.empty((self._dimension, size))
        for rows, distribution in self._free_runs:
            distribution.fill(x[rows], rng)
        if self._coupled:
            z = self._factor @ rng.standard_normal((len(self._coupled), size))
            for rows, distribution in self._coupled_runs:
                x[self._coupled[rows]] = distribution.from_standard(z[rows])
        return x.T

    def scores(self, u: Array) -> Array:
        z = u.T.copy()
        if self._coupled:
            z[self._coupled] = self._factor @ z[self._coupled]
        return z

    def blocks(self) -> list[tuple[int, ...]]:
        # A Cholesky factor has exact zeros between variables that no chain of correlations links.
        coupled = np.array(self._coupled)
        linked = [coupled[row != 0].tolist() for row in self._factor]
        return joined([*([k] for k in range(self._dimension)), *linked])

    def _each(self, values: Array, function: Callable[[Distribution, Array], Array]) -> Array:
        for rows, distribution in self._runs:
            values[rows] = function(distribution, values[rows])
        return values


def _runs(indexed: Iterable[tuple[int, Distribution]]) -> list[RowsOfFamily]:
    """Stretches of consecutive indices that one distribution can map."""
    runs: list[RowsOfFamily] = []
    # Along a stretch without gaps, index - place stays the same.
    for _, group in groupby(enumerate(indexed), lambda p: (p[1][0] - p[0], type(p[1][1]))):
        family = [item for _, item in group]
        equal = _equal_runs(family)
        stack = len(equal) >= _FEWEST_STACKED and type(family[0][1]) in _STACKABLE
        runs += [_stacked(family)] if stack else equal
    return runs


def _equal_runs(neighbours: list[tuple[int, Distribution]]) -> list[RowsOfFamily]:
    runs: list[RowsOfFamily] = []
    for distribution, group in groupby(neighbours, lambda item: item[1]):
        indices = [index for index, _ in group]
        runs.append((slice(indices[0], indices[-1] + 1), distribution))
    return runs


def _stacked(neighbours: list[tuple[int, Distribution]]) -> RowsOfFamily:
    """One distribution whose parameters are columns, with a row for each variable."""
    start, first = neighbours[0]
    stack = object.__new__(type(first))
    for name in vars(first).keys() & {"mean", "std", "mu", "sigma"}:
        vars(stack)[name] = np.array([[vars(each)[name]] for _, each in neighbours])
    return slice(start, start + len(neighbours)), stack
