"""Crude Monte Carlo, with independent, Latin hypercube or scrambled Sobol samples."""

import math
from typing import Literal

import numpy as np

from reliability.checks import check_choice, check_fraction
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator
from reliability.messages import note
from reliability.method import method, takes_discrete, takes_period
from reliability.numerics.estimator import Draw, Plain, Proposal, default_budget, estimate
from reliability.numerics.sobol_points import MOST_DIMENSIONS, SobolPoints, normal_scores
from reliability.periods.histories import Timeline
from reliability.periods.rounds import Rounds, details_of, judged, shortfall_of_pf
from reliability.periods.samplers import Forwards
from reliability.problem import Problem
from reliability.result import Result
from reliability.systems import System

_DEFAULT_TARGET_COV = 0.02


@method
@takes_discrete
@takes_period
def monte_carlo(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | Literal["auto"] | None = "auto",
    sampler: Literal["plain", "lhs", "sobol"] = "plain",
) -> Result:
    """Monte Carlo simulation: Pf is the share of random samples that fail.

    Without `max_calls` the budget is ten million calls, or fewer for a dear limit state. With
    a period, a sample is a whole history, which takes a call for each step.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The CoV of Pf to stop at. `"auto"` is 0.02, unless `max_calls` is given.
        sampler: Independent, Latin hypercube or scrambled Sobol points.

    Returns:
        A `sampled` result, or a `bound` if no sample fails.
    """
    check_choice("sampler", sampler, _SAMPLERS)
    if sampler == "sobol" and problem.dimension > MOST_DIMENSIONS:
        raise ProblemError(f'Sobol points have at most {MOST_DIMENSIONS} variables. Use "lhs".')
    if target_cov == "auto":
        target_cov = _DEFAULT_TARGET_COV if max_calls is None else None
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    if problem.varies:
        if sampler != "plain":
            raise ProblemError(f'The histories of a period take sampler="plain", not {sampler!r}.')
        return _over_a_period(problem, seed, max_calls or default_budget(problem), target)
    evaluator = Evaluator(problem, max_calls=max_calls)
    found = estimate(
        evaluator, _SAMPLERS[sampler], seed=seed, target_cov=target, replicated=sampler != "plain"
    )
    return evaluator.result(
        "monte_carlo",
        seed=seed,
        pf=found.pf,
        status=found.status,
        interval=found.interval,
        warnings=found.warnings,
        details={"sampler": sampler, "target_cov": target, **found.details},
        hits=found.kept,
    )


def _over_a_period(problem: Problem, seed: int, budget: int, target: float | None) -> Result:
    evaluator = Evaluator(problem, max_calls=budget)
    rounds = Rounds(Forwards(Timeline(evaluator), np.random.default_rng([seed, 7])))
    rounds.run(lambda found: shortfall_of_pf(found, target))
    found = rounds.found
    status, told = judged(found, target)
    total = None if found is None else found.probability()
    if found is not None and len(failures := found.histories):
        nearest = failures[np.square(failures.u).sum(axis=1).argmin(keepdims=True)]
        evaluator.remember_failure(rounds.timeline.physical(nearest.u, nearest.steps)[0])
    if isinstance(problem.limit_state, System):
        told.append(note("no-components", "Over a period, only auto ranks the components."))
    return evaluator.result(
        "monte_carlo",
        seed=seed,
        pf=math.nan if total is None else total.value,
        status=status,
        interval=None if total is None else total.interval,
        warnings=told,
        details={"sampler": "plain", "target_cov": target, **details_of(found, rounds.history)},
    )


class _LatinHypercube:
    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw:
        points = rng.random((problem.dimension, size))
        points += np.arange(size)
        points /= size
        return Draw(problem.to_physical(normal_scores(rng.permuted(points, axis=1, out=points).T)))


class _Sobol:
    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw:
        return Draw(problem.to_physical(SobolPoints(problem.dimension, rng).take(size)))


_SAMPLERS: dict[str, Proposal] = {"plain": Plain(), "lhs": _LatinHypercube(), "sobol": _Sobol()}
