"""The derivatives of FORM's beta by the variables' moments and by the constants.

To first order the design point stays where it is in physical space. With z its normal scores, R
their correlation and gamma = R^-1 z / beta, d(beta) = gamma' dz - beta gamma' dR gamma / 2.
With a copula, gamma is the normal in the scores z, and R has no part.
With several failure regions, each plane adds to this by the density on its exposed face.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.decisions.variation import only_scales, stated, with_moments
from reliability.dependence.pairs import Pairs
from reliability.dependence.pearson import to_normal
from reliability.distributions.base import Distribution
from reliability.distributions.conditional import Conditional
from reliability.distributions.normal import Normal
from reliability.errors import LimitStateError, ProblemError
from reliability.modes.regions import several_regions
from reliability.numerics.finite_differences import STEPS
from reliability.problem import Problem
from reliability.result import Result

Moment = Literal["mean", "std"]
_STEP = 1e-4
_MOST_BOUND_SINGLY = 16
_MOST_POINTS = 128  # in one batch
_SMOOTH_STEP, _ROUGH_STEP = 1e-5, 0.02  # shares of the constant
_STEPS_FROM_ZERO = (1e-7, 1e-4, 1e-1, 1e2)  # zero has no scale: these are tried until g responds
_CLEAR_CHANGE = 1e-6  # of beta
# g on each face, in a row for each of these constants, with that one alone set to its value.
PerturbedValues = Callable[[list[str], Array], Array]


class _Perturbation(NamedTuple):
    below: Distribution
    above: Distribution
    width: float


class Faces(NamedTuple):
    """The planes that bound the failure set, with a row for each."""

    u: Array  # a point on it
    alpha: Array
    weights: Array  # d(beta)/d(its distance)
    branches: list[int] | None = None  # of g, if it has any
    touching: Array | None = None  # where `alpha` is the normal of g = 0, if that is not at `u`

    def influences(self, problem: Problem) -> Array:
        """The normals in the variables' own scores, with a column for each face."""
        points = self.u if self.touching is None else self.touching
        return np.array(list(map(problem.transformation.influence, self.alpha, points))).T

    def values(self, problem: Problem, x: Array) -> Array:
        """Each face's own part of g, for physical points (..., faces, n)."""
        rows = x.reshape(-1, x.shape[-1])
        if self.branches is None:
            return problem.evaluate(rows).reshape(x.shape[:-1])
        values = problem.bound.evaluate_branches(rows).values
        own = values[np.arange(len(rows)), np.resize(self.branches, len(rows))]
        return np.asarray(own.reshape(x.shape[:-1]))


def faces_of(problem: Problem, result: Result) -> Faces:
    """Those of FORM's result."""
    if (regions := several_regions(problem, result)) is None:
        u, alpha = (np.asarray(result.details[key])[None] for key in ("design_point_u", "alpha"))
        return Faces(u, alpha, np.ones(1))
    found = list(regions.union().faces())
    alpha = np.array([regions.polyhedra[k].normals[plane] for k, plane, _, _ in found])
    logs = np.array([face.log_density for face in found])
    weights = np.exp(logs + (result.beta**2 + math.log(2 * math.pi)) / 2)
    if regions.branches is None:  # only at its design point is g known to be of that region
        distances = np.array([regions.polyhedra[face.polyhedron].distances for face in found])
        return Faces(alpha * distances, alpha, weights)
    branches = [regions.branches[k][plane] for k, plane, _, _ in found]
    nearest = [each.nearest() for each in regions.polyhedra]
    touching = [f.centroid if (at := nearest[f.polyhedron]) is None else at for f in found]
    return Faces(
        np.array([f.centroid for f in found]), alpha, weights, branches, np.array(touching)
    )


def moment_slopes(problem: Problem, faces: Faces, moment: Moment) -> Array:
    """NaN where the moment does not exist, or is not free."""
    perturb = functools.cache(functools.partial(_perturbation, moment=moment))
    scores = problem.transformation.scores(faces.u)
    gammas = faces.influences(problem)
    places: dict[Distribution, list[int]] = {}
    for place, distribution in enumerate(problem.distributions):
        places.setdefault(distribution, []).append(place)
    slopes = np.full(problem.dimension, np.nan)
    for distribution, rows in places.items():
        if (pair := perturb(distribution)) is not None:
            z = scores[rows]
            # Taken at a fixed score, since a fixed value could fall outside the new support.
            shift = (pair.above.from_standard(z) - pair.below.from_standard(z)) / pair.width
            with np.errstate(divide="ignore", invalid="ignore"):
                terms = -gammas[rows] * shift / distribution.slope(z)
                slopes[rows] = np.where(shift == 0, 0.0, terms) @ faces.weights  # absent pulses
    if problem.correlation_space == "pearson":
        distances = np.einsum("ij,ij->i", faces.alpha, faces.u)
        slopes -= _correlation_terms(problem, gammas, perturb) @ (faces.weights * distances)
    return np.asarray(slopes + 0.0)


def _perturbation(distribution: Distribution, moment: Moment) -> _Perturbation | None:
    base = stated(distribution)
    if base.is_discrete or not (math.isfinite(base.mean) and math.isfinite(getattr(base, moment))):
        return None
    if isinstance(base, Conditional) or (moment == "std" and only_scales(base)):
        return None
    spread = base.std if math.isfinite(base.std) else base.quantile(0.84) - base.quantile(0.5)
    step = _STEP * min(spread, base.mean - base.support[0], base.support[1] - base.mean)
    by_mean, by_std = (step, 0.0) if moment == "mean" else (0.0, step)
    below = with_moments(distribution, base.mean - by_mean, base.std - by_std)
    above = with_moments(distribution, base.mean + by_mean, base.std + by_std)
    return _Perturbation(below, above, 2 * step)


def _correlation_terms(
    problem: Problem, gamma: Array, perturb: Callable[[Distribution], _Perturbation | None]
) -> Array:
    """gamma' dR gamma / 2: a fixed Pearson value means another R once a shape changes."""
    pairs, size = problem._pairs, problem.dimension
    laws = dict(zip(problem.names, problem.distributions))
    moved = {name: pair for name in pairs.involved if (pair := perturb(laws[name])) is not None}
    place = {name: index for index, name in enumerate(problem.names)}
    widths = np.array([moved[name].width if name in moved else 0.0 for name in laws])
    first, second = pairs.places(place)
    own, other, rho = np.append(first, second), np.append(second, first), np.tile(pairs.rho, 2)
    own, other, rho = (each[widths[own] != 0] for each in (own, other, rho))
    # Each pair is taken both ways round, with a changed copy of the variable that comes first.
    changed = Pairs((*laws, *(f"{name}, changed" for name in laws)), own + size, other, rho)
    below, above = (
        to_normal(changed, laws | {f"{n}, changed": getattr(p, side) for n, p in moved.items()})
        for side in ("below", "above")
    )
    terms = np.zeros(gamma.shape)
    np.add.at(terms, own, ((above - below) / widths[own])[:, None] * gamma[other])
    return np.asarray(terms * gamma)


def constant_slopes(problem: Problem, faces: Faces, step: float | None) -> Array:
    """`step` is that of FORM's differences. NaN where g cannot be evaluated to either side."""
    if not problem.constants:
        return np.empty(0)
    step = step or STEPS[0]
    points = [problem.to_physical(faces.u + by * faces.alpha) for by in (-step, 0.0, step)]
    inside, centre, outside = faces.values(problem, np.array(points))
    steepness = _central(outside, centre, inside, step)
    if not (steepness > 0).all():
        return np.full(len(problem.constants), np.nan)
    scales, rough = faces.weights / steepness, step > STEPS[0]
    is_compiled = not (problem.bound.is_scalar or problem.bound.is_vectorised)
    if len(problem.constants) > _MOST_BOUND_SINGLY or (faces.branches and is_compiled):
        try:
            return _slopes(problem, _as_inputs(problem, faces, points[1]), centre, scales, rough)
        except (ValueError, LimitStateError):
            pass  # g needs its constants as plain numbers
    return _slopes(problem, _singly(problem, faces, points[1]), centre, scales, rough)


def _slopes(
    problem: Problem, perturbed: PerturbedValues, centre: Array, scales: Array, rough: bool
) -> Array:
    names, values = list(problem.constants), np.array(list(problem.constants.values()))
    slopes, rows = np.zeros(len(names)), np.arange(len(names))
    for from_zero in _STEPS_FROM_ZERO:
        chosen, at = [names[row] for row in rows], values[rows]
        steps = np.where(at == 0, from_zero, np.abs(at) * (_ROUGH_STEP if rough else _SMOOTH_STEP))
        below, above = perturbed(chosen, at - steps), perturbed(chosen, at + steps)
        slopes[rows] = _central(below, centre, above, steps[:, None]) @ scales
        if not len(rows := rows[(at == 0) & (np.abs(slopes[rows] * steps) < _CLEAR_CHANGE)]):
            break
    return slopes


def _central(below: Array, centre: Array, above: Array, step: Array | float) -> Array:
    """A central difference, or a one-sided one where a side has no value."""
    backward, forward = (centre - below) / step, (above - centre) / step
    one_sided = np.where(np.isnan(forward), backward, forward)
    return np.where(np.isnan(backward + forward), one_sided, (backward + forward) / 2)


def _replaced(problem: Problem, faces: Faces, variables: dict[str, Any]) -> Problem:
    changed = problem.replace(variables=variables)
    if faces.branches is not None and changed.bound.branches != problem.bound.branches:
        raise ProblemError("The branches of g depend on the sign of a constant.")
    return changed


def _singly(problem: Problem, faces: Faces, x: Array) -> PerturbedValues:
    def values(name: str, number: float) -> Array:
        try:
            return faces.values(_replaced(problem, faces, {name: number}), x)
        except (ValueError, LimitStateError):  # a count, say, or a value at the end of its range
            return np.full(len(x), np.nan)

    return lambda names, numbers: np.array(list(map(values, names, numbers.tolist())))


def _as_inputs(problem: Problem, faces: Faces, x: Array) -> PerturbedValues:
    """Binds g once, with the constants as further columns."""
    opened = _replaced(problem, faces, dict.fromkeys(problem.constants, Normal(mean=0, std=1)))
    known = (problem.named(point) | problem.constants for point in x)
    centre = np.array([[each[name] for name in opened.names] for each in known])
    column = {name: index for index, name in enumerate(opened.names)}

    def perturbed(names: list[str], numbers: Array) -> Array:
        values, size = np.empty((len(names), len(x))), max(_MOST_POINTS // len(x), 1)
        for rows in (slice(k, k + size) for k in range(0, len(names), size)):
            points = np.tile(centre, (len(names[rows]), 1, 1))
            columns = [column[name] for name in names[rows]]
            points[np.arange(len(points)), :, columns] = numbers[rows, None]
            values[rows] = faces.values(opened, points)
        return values

    return perturbed
