"""The default method: it picks a route from the problem and the budget."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from reliability.automatic import settings
from reliability.automatic.first_passage import shifted_regions
from reliability.automatic.global_search import explore_and_sample
from reliability.automatic.groups import symmetric_groups
from reliability.automatic.local_search import search_and_sample
from reliability.automatic.members import (
    Regions,
    member_regions,
    one_of,
    probe_for_modes,
    weakest_members,
)
from reliability.automatic.mode_route import sample_round_modes
from reliability.automatic.run import (
    Answer,
    AutoRun,
    contradiction,
    plane_probability,
    sample_plainly,
)
from reliability.automatic.surrogate_route import (
    learn_and_sample,
    learn_only,
)
from reliability.checks import check_fraction
from reliability.dependence.order_statistics import Columns
from reliability.kriging.active_learning import MOST_VARIABLES, fewest_calls
from reliability.messages import codes_of
from reliability.method import method, searches_discrete, takes_evidence, takes_period
from reliability.numerics.like_variables import sum_centres
from reliability.periods.study import Study
from reliability.problem import Problem
from reliability.result import Result
from reliability.updating.estimate import given_evidence
from reliability.updating.period import UpdatedStudy

_AGAINST_AN_INTERVAL = {"few-samples", "missed-region", "unchecked"}


@method
@searches_discrete
@takes_period
@takes_evidence
def auto(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | None = 0.02,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Result:
    """Estimate Pf by whatever suits the problem and the budget, and warn if it is in doubt.

    It explores globally, then samples the true limit state where it matters. Without `max_calls`
    the budget suits the cost of a call. Below 250 calls it answers from a surrogate.
    With a period, Pf is that of failing at any time in it. With evidence, it is updated.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The coefficient of variation of Pf at which to stop, or `None`.
        gradient: `"auto"` takes exact gradients where the limit state offers them.

    Returns:
        A result whose `details` has the `budget`, the `route`, and the `steps` with their reasons.
    """
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    budget = settings.default_calls(problem) if max_calls is None else max_calls
    options: dict[str, Any] = {
        "seed": seed,
        "budget": budget,
        "target_cov": target,
        "gradient": gradient,
    }
    if problem.varies:
        study = study_of(problem, **options)
        study.run()
        return study.result("auto")
    if problem.evidence:
        return given_evidence(problem, auto, **options)
    run = AutoRun(problem, seed=seed, budget=budget, target_cov=target, gradient=gradient)
    route, answer = _solve(run)
    if answer.status != "not_converged" and run.sums:
        least = {"a line through typical values": max(map(plane_probability, run.sums))}
        answer.warnings += contradiction(answer.pf, least)
    answer = _deserved(answer)
    if problem.discrete:  # they hold for one of its values only
        run.design_points.clear()
    points = sorted(run.design_points, key=lambda u: float(np.linalg.norm(u)))
    return run.evaluator.result(
        "auto",
        seed=seed,
        pf=answer.pf,
        status=answer.status,
        interval=answer.interval,
        warnings=answer.warnings,
        design_point_u=points[0] if points else None,
        details={
            "history": [],
            **answer.details,
            "budget": budget,
            "target_cov": target,
            "route": route,
            "steps": run.steps,
            "regions": [
                {"point": problem.named(problem.to_physical(u)), "distance": np.linalg.norm(u)}
                for u in points
            ],
        },
        hits=answer.kept,
    )


def study_of(problem: Problem, **options: Any) -> Study:
    """Of a problem that varies through its period."""
    return UpdatedStudy(problem, auto, **options) if problem.evidence else Study(problem, **options)


def _solve(run: AutoRun) -> tuple[str, Answer]:
    dimension, effort = run.problem.dimension, settings.effort(run.problem, run.budget)
    is_ample = effort >= settings.LEAST_EFFORT
    if answer := sample_round_modes(
        run, partial(explore_and_sample, run, effort) if is_ample else None
    ):
        return "failure modes", answer
    budget = run.budget = run.remaining
    if is_ample:
        return "global search", explore_and_sample(run, effort)
    if run.problem.discrete:  # neither slopes nor a surrogate can follow its steps
        return "plain sampling", sample_plainly(run, "a variable is discrete", run.target_cov)
    can_learn = dimension <= MOST_VARIABLES and budget >= fewest_calls(run.evaluator)
    if can_learn and budget < settings.LEAST_SAMPLING_BUDGET:
        return "surrogate", learn_only(run)
    regions, groups = (
        _structure(run, can_learn) if budget >= settings.FEWEST_CALLS else (Regions(), [])
    )
    shares = np.array([plane_probability(u) for u in regions.centres])
    is_wide = dimension > settings.FEW_VARIABLES and not run.evaluator.exact_gradients
    has_many = np.sum(shares > settings.MATERIAL_SHARE * shares.sum()) > 1
    if (
        can_learn
        and not has_many
        and (answer := learn_and_sample(run, regions, hurried=bool(groups) or is_wide))
    ):
        return "surrogate and sampling", answer
    with run.ranked(groups):
        return "design points", search_and_sample(run, regions)


def _structure(run: AutoRun, can_learn: bool) -> tuple[Regions, list[Columns]]:
    """The regions of members, modes or instants; or else the groups to take by their ranks."""
    with run.glance("sums", "many skewed terms fail sooner than their design point says"):
        run.sums = sum_centres(run.evaluator, run.random, settings.SUM_REACH)
    groups = symmetric_groups(run)
    if (
        not groups
        and (regions := shifted_regions(run, settings.SERIES_SHARE * run.remaining)).centres
    ):
        return regions, groups
    weakest, groups = one_of(weakest_members(run), groups)
    weakest = [each for each in weakest if each.in_series or not can_learn]  # a sum is soon learnt
    regions = member_regions(run, weakest, settings.MEMBER_SHARE * run.remaining)
    if not groups and run.problem.dimension > 2:
        probe_for_modes(run, regions, settings.CHECK_SHARE * run.remaining)
    return regions, groups


def _deserved(answer: Answer) -> Answer:
    """Keep "sampled", and the interval, for samples whose interval nothing speaks against."""
    if answer.status == "sampled" and not _AGAINST_AN_INTERVAL.isdisjoint(
        codes_of(answer.warnings)
    ):
        return replace(answer, status="approximate", interval=None)
    return answer
