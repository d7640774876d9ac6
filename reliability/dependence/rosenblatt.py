"""Variables that copulas join, by Rosenblatt's transformation of their normal scores."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.dependence.copula import Copula, score_map
from reliability.dependence.score_map import REACH, ScoreMap
from reliability.dependence.transformation import Transformation, joined
from reliability.distributions.base import Distribution

Columns = NDArray[np.intp]
_NUMBERS_PER_BATCH = 2**14  # a map makes dozens of passes, which should stay in the cache
_STEP = 1e-4


class Rosenblatt(Transformation):
    """The copulas give their variables' scores, which `inner` takes as if they were independent.

    The first variable that a copula names has z = u, whatever the order of the columns.
    """

    def __init__(
        self,
        inner: Transformation,
        variables: Mapping[str, Distribution],
        copulas: Mapping[tuple[str, ...], Copula],
    ) -> None:
        column = {name: k for k, name in enumerate(variables)}
        alike: dict[tuple[Copula, int], list[list[int]]] = {}
        for names, copula in copulas.items():
            alike.setdefault((copula, len(names)), []).append([column[name] for name in names])
        self._inner = inner
        # Equal copulas are mapped in one call: their columns are (variables of each, copulas).
        self._maps = [(np.array(sets).T, score_map(*kind)) for kind, sets in alike.items()]
        self._laws = {column[name]: variables[name] for names in copulas for name in names}

    def to_physical(self, u: Array) -> Array:
        return self._inner.to_physical(self._dependent(u))

    def to_standard(self, x: Array) -> Array:
        return self._mapped(self._inner.to_standard(x), _backward)

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        gradient = self._inner.pull_back(self._dependent(u), dg_dx)
        u = np.broadcast_to(u, gradient.shape)
        with np.errstate(all="ignore"):
            for columns, each in self._maps:
                jacobian = each.jacobian(_rows(u, columns).clip(-REACH, REACH))
                pulled = np.einsum("in,ijn->jn", _rows(gradient, columns), jacobian)
                gradient.T[columns] = pulled.reshape(*columns.shape, -1)
        return gradient

    def scores(self, u: Array) -> Array:
        return self._inner.scores(self._dependent(u))

    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        gradient, u = self._inner.influence(alpha), alpha if u is None else u
        with np.errstate(all="ignore"):
            for columns, each in self._maps:
                gradient[columns] = _by_scores(each, u[columns], alpha[columns])
        return gradient

    def mean_influence(self, u: Array, weights: Array | None = None) -> Array:
        gradient = self._inner.mean_influence(u, weights)
        with np.errstate(all="ignore"):
            for columns, each in self._maps:
                rows = _rows(u, columns)
                own = _by_scores(each, rows, rows + _spreading(each, rows))
                gradient[columns] = np.average(own.reshape(*columns.shape, -1), 2, weights)
        return gradient

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        x = self._inner.sample(size, rng)
        for columns, each in self._maps:
            u = rng.standard_normal((len(columns), columns.shape[1] * size))
            z = _in_batches(_forward, each, u).reshape(columns.size, size)
            for column, row in zip(columns.ravel().tolist(), z):
                x[:, column] = self._laws[column].from_standard(row)
        return x

    def blocks(self) -> list[tuple[int, ...]]:
        sets = (each for columns, _ in self._maps for each in columns.T.tolist())
        return joined([*self._inner.blocks(), *sets])

    def _dependent(self, u: Array) -> Array:
        return self._mapped(np.array(u, dtype=np.float64, order="F"), _forward)

    def _mapped(self, points: Array, function: Callable[[ScoreMap, Array], Array]) -> Array:
        for columns, each in self._maps:
            mapped = _in_batches(function, each, _rows(points, columns))
            points.T[columns] = mapped.reshape(*columns.shape, len(points))
        return points


def _rows(points: Array, columns: Columns) -> Array:
    return points.T[columns].reshape(len(columns), columns.shape[1] * len(points))


def _in_batches(function: Callable[[ScoreMap, Array], Array], each: ScoreMap, rows: Array) -> Array:
    size = _NUMBERS_PER_BATCH // len(rows)
    with np.errstate(all="ignore"):
        for start in range(0, rows.shape[1], size):
            rows[:, start : start + size] = function(each, rows[:, start : start + size])
    return rows


def _by_scores(each: ScoreMap, u: Array, by_u: Array) -> Array:
    """Gradients in z from those in u, by back substitution."""
    jacobian, gradient = each.jacobian(u.clip(-REACH, REACH)), by_u.astype(np.float64)
    for k in reversed(range(len(u))):
        gradient[k] /= jacobian[k, k]
        gradient[:k] -= gradient[k] * jacobian[k, :k]
    return gradient


def _spreading(each: ScoreMap, u: Array) -> Array:
    """The gradient of ln det(dz/du), by differences."""

    def log_volume(shift: Array) -> Array:
        jacobian = each.jacobian((u + shift[:, None]).clip(-REACH, REACH))
        return np.asarray(np.log(jacobian.diagonal()).sum(axis=1))

    here = log_volume(np.zeros(len(u)))
    return np.array([log_volume(shift) - here for shift in _STEP * np.eye(len(u))]) / _STEP


def _forward(each: ScoreMap, u: Array) -> Array:
    return each.forward(u.clip(-REACH, REACH))


def _backward(each: ScoreMap, z: Array) -> Array:
    """A point outside the support is infinitely far, as it is without a copula."""
    u = each.backward(z)
    return np.where(np.isnan(u) & ~np.isnan(z).any(axis=0), np.copysign(np.inf, z), u)
