"""A sparse polynomial chaos as the surrogate of active learning."""

from typing import Any, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.chaos.basis import Basis, Term, highest_degree
from reliability.chaos.expansion import Chaos, best_family
from reliability.chaos.selection import Observed, Regression, Selection
from reliability.kriging.gaussian_process import Data
from reliability.kriging.surrogate import Surrogate
from reliability.kriging.warping import Warp, Warps
from reliability.problem import Problem

_SLOPE_ROWS, _MOST_TERMS = 600, 100  # as the fit is repeated in every round
_NUGGET = 0.25  # of the error: what no neighbouring term describes
_WARP_COST = 2.0  # a warp has to earn its constant


class _Fit(NamedTuple):
    """`cost` is -log of the likelihood of g, whatever the warp."""

    cost: float
    warp: Warp
    seen: Observed
    regression: Regression
    found: Selection


class ChaosSurrogate(Surrogate):
    """The expansion, with a doubt of two parts: its coefficients, and the terms left out.

    Those are taken to be like the runners-up of the selection, and as large as the errors at
    points left out of the fit. So the doubt grows away from the points, as polynomials do.
    """

    def __init__(self, problem: Problem, data: Data) -> None:
        _, self.warp, seen, regression, found = _likeliest(problem, _thinned(data))
        self.problem, self.observations = problem, len(regression.target)
        self._chaos = Chaos(found.terms, found.coefficients, regression.uniform, seen)
        self._terms = found.terms + found.runners_up
        kept, spare = np.split(regression.columns(self._terms), [len(found.terms)])
        orthogonal, triangle = np.linalg.qr(kept.T)
        root = np.linalg.inv(triangle)
        aliases = root @ (orthogonal.T @ spare.T)
        outside = np.sum((spare.T - kept.T @ aliases)[: len(seen.y)] ** 2) / max(len(spare), 1)
        omitted = np.vstack([-aliases, np.eye(len(spare))]) / np.sqrt(outside + 1e-12)
        self._root = np.hstack([np.pad(root, ((0, len(spare)), (0, 0))), omitted])
        freedom = np.maximum(1 - np.sum(orthogonal**2, axis=1), 0.1)
        errors = (regression.target - found.coefficients @ kept) / freedom
        self.variance = float(np.mean(errors[: len(seen.y)] ** 2) + 1e-20 * np.mean(seen.y**2))
        self.nugget = _NUGGET

    def mean(self, u: Array) -> Array:
        return self._chaos(u)

    def predict(self, u: Array) -> tuple[Array, Array]:
        values, coefficients = self._values(u), self._chaos.coefficients
        share = np.sum((values @ self._root) ** 2, axis=1) + self.nugget
        return values[:, : len(coefficients)] @ coefficients, np.sqrt(self.variance * share)

    def covariance(self, u: Array) -> Array:
        features = self._values(u) @ self._root
        return np.asarray(features @ features.T)

    def describe(self) -> dict[str, Any]:
        chaos, names = self._chaos, self.problem.names
        return {
            "kind": "polynomial_chaos",
            "warp": self.warp._asdict(),
            "legendre": [name for name, uniform in zip(names, chaos.uniform) if uniform],
            "terms": [{names[each]: degree for each, degree in term} for term in chaos.terms],
            "coefficients": chaos.coefficients.tolist(),
        }

    def _values(self, u: Array) -> Array:
        return Basis(u, self._chaos.uniform, highest_degree(self._terms)).values(self._terms).T


def _thinned(data: Data) -> Data:
    """With only the gradients nearest to g = 0."""
    gradients = data.gradients.copy()
    gradients[np.argsort(np.abs(data.g))[_SLOPE_ROWS // data.u.shape[1] :]] = np.nan
    return data._replace(gradients=gradients)


def _likeliest(problem: Problem, data: Data) -> _Fit:
    """The fit of g itself, or of the warp that best suits a plane, or of the next that suits."""
    bounded = np.array([np.isfinite(each.support).all() for each in problem.distributions])
    warps = Warps(data.g)
    values, rates = warps.apply(data.g)
    plain = Regression(Observed(*data), np.zeros_like(bounded))
    slopes = data.gradients[plain.sloped].T[..., None] * rates[plain.sloped]
    targets = np.vstack([values, slopes.reshape(-1, values.shape[1])])
    stretch = np.log(rates).sum(axis=0) + problem.dimension * np.log(rates[plain.sloped]).sum(
        axis=0
    )
    offsets = -stretch + _WARP_COST * (np.arange(len(stretch)) > 0)

    def fit(index: int) -> _Fit:
        seen = Observed(data.u, values[:, index], data.gradients * rates[:, [index]])
        regression, found = best_family(seen, bounded, _MOST_TERMS)
        cost = len(targets) / 2 * found.cost + offsets[index]
        return _Fit(cost, warps[index], seen, regression, found)

    def suiting(regression: Regression, terms: list[Term]) -> int:
        basis = np.linalg.qr(regression.columns(terms).T)[0]
        squares = np.sum((targets - basis @ (basis.T @ targets)) ** 2, axis=0)
        squares += 1e-22 * np.sum(targets**2, axis=0)
        return int(np.argmin(len(targets) / 2 * np.log(squares) + offsets))

    first = suiting(plain, [(), *(((each, 1),) for each in range(problem.dimension))])
    fits = {index: fit(index) for index in {0, first}}
    best = min(fits.values(), key=lambda each: each.cost)
    second = suiting(best.regression, best.found.terms)
    return best if second in fits else min(best, fit(second), key=lambda each: each.cost)
