"""The derivatives of FORM's beta by the variables' moments. They take no call of g.

To first order the design point stays where it is in physical space. With z its normal scores, R
their correlation and gamma = R^-1 z / beta, d(beta) = gamma' dz - beta gamma' dR gamma / 2.
"""

import functools
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.decisions.moments import only_scales, stated, with_moments
from reliability.distributions.base import Distribution
from reliability.pearson import PearsonConverter
from reliability.problem import Problem

Moment = Literal["mean", "std"]
_STEP = 1e-4


class _Nudge(NamedTuple):
    below: Distribution
    above: Distribution
    width: float


def moment_slopes(problem: Problem, u: Array, alpha: Array, moment: Moment) -> Array:
    """NaN where the moment does not exist, or is not free."""
    nudge = functools.cache(functools.partial(_nudge, moment=moment))
    scores, gamma = problem._nataf._correlate(u[None])[:, 0], problem._nataf.influence(alpha)
    places: dict[Distribution, list[int]] = {}
    for place, distribution in enumerate(problem.distributions):
        places.setdefault(distribution, []).append(place)
    slopes = np.full(problem.dimension, np.nan)
    for distribution, rows in places.items():
        if (pair := nudge(distribution)) is not None:
            z = scores[rows]
            # Taken at a fixed score, since a fixed value could fall outside the new support.
            shift = (pair.above.from_standard(z) - pair.below.from_standard(z)) / pair.width
            with np.errstate(divide="ignore", invalid="ignore"):
                slopes[rows] = -gamma[rows] * shift / distribution.slope(z)
    if problem._space == "pearson":
        slopes -= float(alpha @ u) * _correlation_terms(problem, gamma, nudge)
    return np.asarray(slopes + 0.0)


def _nudge(distribution: Distribution, moment: Moment) -> _Nudge | None:
    base = stated(distribution)
    if not (math.isfinite(base.mean) and math.isfinite(getattr(base, moment))):
        return None
    if moment == "std" and only_scales(base):
        return None
    spread = base.std if math.isfinite(base.std) else base.quantile(0.84) - base.quantile(0.5)
    step = _STEP * min(spread, base.mean - base.support[0], base.support[1] - base.mean)
    by_mean, by_std = (step, 0.0) if moment == "mean" else (0.0, step)
    below = with_moments(distribution, base.mean - by_mean, base.std - by_std)
    above = with_moments(distribution, base.mean + by_mean, base.std + by_std)
    return _Nudge(below, above, 2 * step)


def _correlation_terms(
    problem: Problem, gamma: Array, nudge: Callable[[Distribution], _Nudge | None]
) -> Array:
    """gamma' dR gamma / 2: a fixed Pearson value means another R once a shape changes."""
    place = {name: index for index, name in enumerate(problem.names)}
    trial: dict[str, Distribution] = {}
    converter = PearsonConverter(trial)

    @functools.cache
    def rate(own: Distribution, other: Distribution, rho: float) -> float:
        if (pair := nudge(own)) is None:
            return 0.0
        trial.update(below=pair.below, above=pair.above, other=other)
        below, above = (converter.to_normal(side, "other", rho) for side in ("below", "above"))
        return (above - below) / pair.width

    terms, laws = np.zeros(problem.dimension), problem.distributions
    for (a, b), rho in problem._pairs.items():
        for i, j in ((place[a], place[b]), (place[b], place[a])):
            terms[i] += gamma[i] * gamma[j] * rate(laws[i], laws[j], rho)
    return terms
