"""Subset simulation: a small probability as a product of larger, conditional ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, gammaln

from reliability.arrays import Array
from reliability.checks import check_count, check_fraction, check_positive
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator
from reliability.hits import Hits, pooled
from reliability.messages import note, warning
from reliability.method import method, searches_discrete
from reliability.numerics.estimator import default_budget
from reliability.numerics.mcmc import scores_of
from reliability.numerics.ray_search import Mask
from reliability.numerics.statistics import binomial_interval
from reliability.numerics.subset_levels import Genealogy, SubsetPass, run_levels
from reliability.problem import Problem
from reliability.result import Result, Status

_FIRST_SAMPLES = 2000
_LEAST_SAMPLES = 50
_LEVELS_AFFORDED = 8  # by the first pass, which reaches 1e-8 at the default level
_NUMBERS_PER_LEVEL = 2**22
_MOST_NUMBERS_PER_LEVEL = 2**27
_NUMBERS_PER_RUN = 400_000_000  # bounds the default budget in thousands of variables
_FEW_FAMILIES = 10
_HOPELESS_LEVELS = 15  # more, at the present rate, before g = 0
_SCOUT_SHARE = 0.05
_MOST_SCOUTS = 20_000
_STREAM = 0x5B5  # apart from the random streams of other stages with the same seed


class Part(NamedTuple):
    """Failures that another estimate leaves out. A target CoV applies to the sum of the two."""

    contains: Callable[[Array], Mask]
    beside: float  # the other estimate
    samples: int  # of a level, with which it was seen


@dataclass(frozen=True)
class PooledPasses:
    pf: float
    cov: float  # of the probability sampled, which is 1 - pf when pf is near 1
    interval: tuple[float, float]
    warnings: tuple[str, ...]
    status: Status
    families: float
    kept: Hits | None


@method
@searches_discrete
def subset_simulation(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | None = 0.05,
    samples: int | None = None,
    level: float = 0.1,
) -> Result:
    """Subset simulation: Markov chains approach failure in levels, in any number of variables.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The coefficient of variation of Pf at which to stop, or `None`.
        samples: The size of a level. By default it grows to suit the target.
        level: The conditional probability of each level.

    Returns:
        A `sampled` result from pooled passes, with the largest in `details["levels"]`.
    """
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    level = _checked_level(level)
    most = min(10_000_000, max(_NUMBERS_PER_RUN // problem.dimension, 20_000))
    budget = default_budget(problem, most) if max_calls is None else max_calls
    if samples is not None:
        samples = _checked_samples(samples, level, problem.dimension, budget)
    evaluator = Evaluator(problem, max_calls=budget)
    rng = np.random.default_rng([seed, _STREAM])
    passes = _run_passes(evaluator, rng, target, samples, level)
    found = _scouted(
        evaluator,
        rng,
        _summary(passes, bool(evaluator.failed_calls)),
        complement=passes[0].complement,
    )
    largest = max(passes, key=lambda one: one.event.samples)
    return evaluator.result(
        "subset_simulation",
        seed=seed,
        pf=found.pf,
        status=found.status,
        interval=found.interval,
        warnings=[*found.warnings, *shortfall(found, target, evaluator.requested)],
        details={
            "target_cov": target,
            "cov": found.cov,
            "families": found.families,
            "passes": [one.event.samples for one in passes],
            "levels": list(largest.levels),
        },
        hits=found.kept,
    )


def pool_passes(
    evaluator: Evaluator, rng: np.random.Generator, target: float | None, part: Part | None = None
) -> PooledPasses:
    """Subset simulation as a stage of another method, for all failures or a `part` of them."""
    before = evaluator.failed_calls
    passes = _run_passes(evaluator, rng, target, None, 0.1, part)
    return _summary(passes, evaluator.failed_calls > before)


def _checked_level(level: float) -> float:
    level = check_positive("level", level)
    if not 0.01 <= level <= 0.5:
        raise ProblemError(
            f"level is the probability of each step, from 0.01 to 0.5, not {level:g}."
        )
    return level


def _checked_samples(samples: int, level: float, dimension: int, budget: int) -> int:
    samples = check_count("samples", samples, math.ceil(2 / level))
    if samples > budget:
        raise ProblemError(
            f"samples={samples:,} a level is more than the budget of {budget:,} calls. "
            "Lower samples, or raise max_calls."
        )
    if samples > (most := _MOST_NUMBERS_PER_LEVEL // dimension):
        raise ProblemError(
            f"A level is held in memory: with {dimension:,} variables, samples is at most {most:,}."
        )
    return samples


def _run_passes(
    evaluator: Evaluator,
    rng: np.random.Generator,
    target: float | None,
    samples: int | None,
    level: float,
    part: Part | None = None,
) -> list[SubsetPass]:
    budget = int(evaluator.remaining)
    largest = max(_NUMBERS_PER_LEVEL // max(evaluator.problem.dimension, 16), 1000)
    least = max(_LEAST_SAMPLES, math.ceil(2 / level))
    depth = _LEVELS_AFFORDED * (1 - level) / -math.log10(level) + 1
    first = min(max(min(_FIRST_SAMPLES, int(budget / depth)), least), largest, budget)

    def run(size: int, complement: bool | None) -> SubsetPass:
        shape, calls = (size, evaluator.problem.dimension), evaluator.remaining
        one = run_levels(evaluator.values, shape, rng, level, calls=calls, complement=complement)
        one = one if part is None else one.restricted(part.contains)
        kept = _kept(evaluator.problem, one, part)
        return replace(one, kept=kept, last=one.last.select(np.arange(0)))  # it would fill memory

    first = (
        first if part is None else max(first, min(4 * part.samples, int(budget / depth), largest))
    )
    passes = [run(samples or first, None)]
    event = passes[0].event
    while (
        event.families
        and (missing := _samples_missing(event, target, part.beside if part else 0.0)) > 0
    ):
        # One level is kept spare, as a pass may need one more than the last did.
        cost = 1 + (len(passes[-1].levels) + 1) * (1 - level)
        afforded = int((evaluator.remaining - _scouts_for(budget)) / cost)
        size = samples or int(min(max(missing, first), 8 * event.samples, largest, afforded))
        if not max(least, first // 4) <= size <= afforded and not (samples and size <= afforded):
            break
        passes.append(run(size, passes[0].complement))
        event = Genealogy.pooled([event, passes[-1].event])
    return passes


def _kept(problem: Problem, one: SubsetPass, part: Part | None) -> Hits:
    """The weights of passes add up in proportion to their sizes."""
    hits = one.hits
    hits = hits.select(part.contains(hits.u)) if part and len(hits.g) else hits
    every = Hits(hits.u, np.ones(len(hits.g)), hits.ancestors, one.complement)
    return every.worth(float(one.event.carried.sum())).mapped(problem.to_physical)


def _samples_missing(event: Genealogy, target: float | None, beside: float) -> float:
    if target is None:
        return math.inf
    share = event.probability / (event.probability + beside)
    ratio = max((share * event.cov / target) ** 2, 2 * share * _FEW_FAMILIES / event.families)
    return event.samples * (1.1 * ratio - 1) if ratio > 1 else 0.0


def _summary(passes: Sequence[SubsetPass], failed: bool) -> PooledPasses:
    first = passes[0]
    event = Genealogy.pooled([one.event for one in passes])
    certain = Genealogy.pooled([one.certain for one in passes])
    lower, upper = min(certain.interval[0], event.interval[0]), event.interval[1]
    undefined = sum(one.plain_failed for one in passes)
    if first.complement and failed:
        # The chains shunned failed evaluations, so only plain samples can bound their share.
        possible = undefined + sum(one.plain_hits for one in passes)
        upper = max(upper, binomial_interval(possible / event.samples, event.samples)[1])
    status, warnings = _verdict(first, event, upper)
    if undefined == event.samples:
        status, warnings = (
            "not_converged",
            [warning("failed-evaluations", "No evaluation gave a number: pf is unknown.")],
        )
    elif failed:
        other = "" if first.complement else f" Were they safe, it is {certain.probability:.4g}."
        warnings.append(
            warning(
                "failed-evaluations",
                f"Failed evaluations are counted as failures in pf.{other} The interval covers "
                "both readings.",
            )
        )
    kept = pooled(one.kept for one in passes)
    return PooledPasses(
        pf=1 - event.probability if first.complement else event.probability,
        cov=event.cov,
        interval=(1 - upper, 1 - lower) if first.complement else (lower, upper),
        warnings=tuple(warnings),
        status=status,
        families=event.families,
        kept=kept and kept.worth(event.probability),
    )


def _verdict(first: SubsetPass, event: Genealogy, upper: float) -> tuple[Status, list[str]]:
    if event.families >= _FEW_FAMILIES:
        return "sampled", []
    if event.families:
        return "sampled", [
            warning(
                "few-samples",
                f"The estimate descends from only about {event.families:.2g} independent samples, "
                "so it is rough, and the chains may have lost a failure region. Raise max_calls.",
            )
        ]
    if first.complement:
        return "sampled", [
            warning(
                "all-fail",
                "Every sample failed, and the chains found no safe point. Check the sign and the "
                "units of the limit state: failure is g <= 0.",
            )
        ]
    if first.ending == "budget" and not _has_levelled_off(first):
        return "not_converged", [
            warning(
                "out-of-calls",
                f"The budget ran out after {len(first.levels) + 1} level(s), before any failure "
                f"was found: pf is below {upper:.3g}. Raise max_calls.",
            )
        ]
    return "bound", [
        note(
            "no-failure-seen",
            f"No failure was found in {len(first.levels) + 1} level(s), and there may be no "
            "failure region at all. The independent samples alone show that pf is below "
            f"{upper:.3g}.",
        )
    ]


def _has_levelled_off(one: SubsetPass) -> bool:
    """Whether g falls so slowly that no probability worth knowing lies beyond its levels."""
    values = [level["g"] for level in one.levels[-2:]]
    return len(values) == 2 and _HOPELESS_LEVELS * (values[0] - values[1]) < values[1]


def shortfall(found: PooledPasses, target: float | None, calls: int) -> list[str]:
    if target is None or not target < found.cov < math.inf:
        return []
    return [
        note(
            "short-of-target",
            f"The budget ran out at a CoV of {found.cov:.3g}, short of the target {target:g}. "
            f"About {calls * (found.cov / target) ** 2:.2g} calls would reach it: raise max_calls.",
        )
    ]


def _scouts_for(calls: int) -> int:
    return min(int(_SCOUT_SHARE * calls), _MOST_SCOUTS)


def _scouted(
    evaluator: Evaluator, rng: np.random.Generator, found: PooledPasses, *, complement: bool
) -> PooledPasses:
    """Test the estimate against weighted samples in all directions, which follow no slope."""
    dimension = evaluator.problem.dimension
    rare = 1 - found.pf if complement else found.pf
    count = min(_scouts_for(evaluator.requested), _NUMBERS_PER_LEVEL // dimension)
    count = int(min(count, evaluator.remaining))
    if count < 10 or rare > 0.01:
        return found
    u, weights = _scouts(rng, count, dimension, max(rare, 1e-12))
    weights *= scores_of(evaluator.values(u), complement=complement) <= 0
    mass, error = float(weights.mean()), float(weights.std()) / math.sqrt(count)
    lower, upper = found.interval
    limit = (1 - lower if complement else upper) if found.families else 0.0
    if not mass or mass * math.exp(-3.5 * error / mass) <= limit:
        return found
    reach = min(mass + 3 * error, 1.0)
    doubt = warning(
        "missed-region",
        f"Samples in all directions put {'1 - pf' if complement else 'pf'} near {mass:.2g}, not "
        f"{rare:.2g}: the slope of g seems to have led the chains away from a likelier region. "
        "Use directional_sampling or adaptive_sampling.",
    )
    return replace(
        found,
        interval=(min(lower, 1 - reach), upper) if complement else (lower, max(upper, reach)),
        status="not_converged",
        warnings=(doubt, *found.warnings),
    )


def _scouts(
    rng: np.random.Generator, count: int, dimension: int, probability: float
) -> tuple[Array, Array]:
    """Points of uniform direction and radius, out to where `probability` is spent, and weights."""
    inner, outer = np.sqrt(chdtri(dimension, [0.99, probability / 10]))
    radii = rng.uniform(inner, outer, count)
    u = rng.standard_normal((count, dimension))
    u *= (radii / np.linalg.norm(u, axis=1))[:, None]
    scale = (dimension / 2 - 1) * math.log(2) + gammaln(dimension / 2)
    return u, (outer - inner) * np.exp((dimension - 1) * np.log(radii) - radii**2 / 2 - scale)
