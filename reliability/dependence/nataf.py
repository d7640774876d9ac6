"""The Nataf transformation (Liu and Der Kiureghian, 1986): any marginals, a Gaussian copula."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from reliability.arrays import Array
from reliability.dependence.transformation import Axes, Transformation, joined
from reliability.distributions.base import Distribution
from reliability.distributions.extreme import Exponential, Frechet, Gumbel, GumbelMin, Weibull
from reliability.distributions.normal import Lognormal, Normal
from reliability.distributions.score_table import MOST_TABULATED, from_table

# Families whose formulas take columns of parameters as they take numbers.
_STACKABLE = (Normal, Lognormal, Gumbel, GumbelMin, Weibull, Frechet, Exponential)
_PARAMETERS = {"mean", "std", "mu", "sigma", "location", "scale", "shape"}
_FEWEST_STACKED = 32
_FEWEST_TABULATED = 16  # points in a draw; fewer are no part of a long run
_FEWEST_TRIANGULAR = 200  # variables, for a triangular solver to repay importing it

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
        self._coupled = np.array(coupled, dtype=np.intp)
        self._factor = factor
        self._runs = self._free_runs = _runs(distributions)
        self._coupled_laws = [distributions[index] for index in coupled]
        self._coupled_runs = _runs(self._coupled_laws)
        if coupled:
            self._free_runs = [
                run
                for gap in _gaps(coupled, len(distributions))
                for run in _runs(distributions[gap], gap.start)
            ]

    def to_physical(self, u: Array) -> Array:
        return self._each(self.scores(u), lambda d, z: d.from_standard(z)).T

    def stepper(self, u: Array, step: float) -> Callable[[Axes], Array]:
        """A step adds a column of L to the scores, or else changes one variable alone."""
        coupled, scores = self._coupled, self.scores(u[None])
        ends = np.hstack([scores, scores + step])
        for rows, distribution in self._free_runs:
            ends[rows] = distribution.from_standard(ends[rows])

        def stepped(axes: Axes) -> Array:
            x = np.repeat(ends[:, :1], len(axes), axis=1)
            x[axes, np.arange(len(axes))] = ends[axes, 1]
            if coupled.size:
                columns = np.minimum(coupled.searchsorted(axes), coupled.size - 1)
                z = self._factor.take(columns, axis=1)
                z *= step * (coupled[columns] == axes)
                z += scores[coupled]
                for rows, distribution in self._coupled_runs:
                    x[coupled[rows]] = distribution.from_standard(z[rows])
            return x.T

        return stepped

    def to_standard(self, x: Array) -> Array:
        z = self._each(x.T.copy(), lambda d, values: d.to_standard(values))
        if self._coupled.size:
            z[self._coupled] = _solve(self._factor, z[self._coupled], lower=True)
        return z.T

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        slopes = self._each(self.scores(u), lambda d, z: d.slope(z))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient: Array = dg_dx * slopes.T
            if self._coupled.size:
                gradient[:, self._coupled] = gradient[:, self._coupled] @ self._factor
        return gradient

    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        gradient = alpha.copy()
        if self._coupled.size:
            gradient[self._coupled] = _solve(self._factor.T, alpha[self._coupled], lower=False)
        return gradient

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Only correlated variables go through normal space; the others have cheaper routes."""
        x = np.empty((self._dimension, size))
        for rows, distribution in self._free_runs:
            distribution.fill(x[rows], rng)
        if self._coupled.size:
            z = self._factor @ rng.standard_normal((len(self._coupled), size))
            self._draw(z)
            x[self._coupled] = z
        return x.T

    def _draw(self, z: Array) -> None:
        """Turn the correlated variables' random scores into their values, in place."""
        laws, runs = self._tabulated if z.shape[1] >= _FEWEST_TABULATED else ((), [])
        for rows, owners in runs:
            from_table(laws, owners, z[rows])
        for rows, distribution in self._coupled_runs:
            if not laws or _is_quick(distribution):
                z[rows] = distribution.from_standard(z[rows])

    @cached_property
    def _tabulated(self) -> tuple[tuple[Distribution, ...], list[tuple[slice, Axes]]]:
        """The laws that are quicker from a table, and stretches of rows with each row's law."""
        number: dict[Distribution, int] = {}
        runs, start = [], 0
        for is_quick, group in groupby(self._coupled_laws, _is_quick):
            laws = list(group)
            rows = slice(start, start := start + len(laws))
            if not is_quick:
                runs.append((rows, np.array([number.setdefault(law, len(number)) for law in laws])))
        return (tuple(number), runs) if len(number) <= MOST_TABULATED else ((), [])

    def scores(self, u: Array) -> Array:
        z = u.T.copy()
        if self._coupled.size:
            z[self._coupled] = self._factor @ z[self._coupled]
        return z

    def blocks(self) -> list[tuple[int, ...]]:
        # A Cholesky factor has exact zeros between variables that no chain of correlations links.
        linked = [self._coupled[row != 0].tolist() for row in self._factor]
        return joined([*([k] for k in range(self._dimension)), *linked])

    def _each(self, values: Array, function: Callable[[Distribution, Array], Array]) -> Array:
        for rows, distribution in self._runs:
            values[rows] = function(distribution, values[rows])
        return values


def _solve(triangle: Array, right: Array, *, lower: bool) -> Array:
    if len(triangle) < _FEWEST_TRIANGULAR:
        return np.asarray(np.linalg.solve(triangle, right), dtype=np.float64)
    from scipy.linalg import solve_triangular  # slow to import

    return np.asarray(solve_triangular(triangle, right, lower=lower, check_finite=False))


def _is_quick(law: Distribution) -> bool:
    return isinstance(law, Normal | Lognormal) or law.is_discrete


def _gaps(taken: Sequence[int], size: int) -> list[slice]:
    """The stretches of `range(size)` between the rising indices `taken`."""
    ends = pairwise([-1, *taken, size])
    return [slice(before + 1, after) for before, after in ends if after > before + 1]


def _runs(distributions: Sequence[Distribution], start: int = 0) -> list[RowsOfFamily]:
    """Stretches of neighbours that one distribution can map. Their rows count from `start`."""
    runs: list[RowsOfFamily] = []
    for kind, group in groupby(distributions, type):
        family, equal, first = list(group), [], start
        for distribution, same in groupby(family):
            equal.append((slice(start, start := start + len(list(same))), distribution))
        stack = len(equal) >= _FEWEST_STACKED and kind in _STACKABLE
        runs += [(slice(first, start), _stacked(family))] if stack else equal
    return runs


def _stacked(family: list[Distribution]) -> Distribution:
    """One distribution whose parameters are columns, with a row for each variable."""
    stack = object.__new__(type(family[0]))
    for name in vars(family[0]).keys() & _PARAMETERS:
        vars(stack)[name] = np.array([vars(each)[name] for each in family])[:, None]
    return stack
