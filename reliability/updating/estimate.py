"""Pf given evidence: the likelihood's mean within failure, over its mean everywhere."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.messages import codes_of, note, warning
from reliability.numerics.statistics import binomial_interval, effective_size, student_factor
from reliability.problem import Problem
from reliability.result import Result, Status
from reliability.systems import System
from reliability.updating import doubts
from reliability.updating.before import Before, Method
from reliability.updating.components import components_of
from reliability.updating.failure import Failure
from reliability.updating.integral import Integral
from reliability.updating.search import Search
from reliability.updating.update import Update

# Shares of the budget that is left at each stage.
BEFORE, PEAKS, EVIDENCE = 0.06, 0.12, 0.12
_FAILURE_PEAKS, _SAMPLING, _MOST_SEARCH = 0.2, 0.97, 60_000
_COMMON = 0.2  # from here Pf is the share of the posterior's own samples that fail
LEAST_WORTH = 2000.0  # samples of the posterior, for its quantiles
# Sampling stops when the CoV seems low, which is more often before a heavy sample than after it.
_STOPPED = 1.1
_AGAINST_AN_INTERVAL = {"uneven-weights", "missed-region"}
_STEPS = {
    "prior": "to compare with, and for its regions",
    "posterior": "to find its peaks, and sample it",
    "design points": "to find the likeliest failures that agree with the evidence",
    "importance sampling": "round those",
}


class Estimate(NamedTuple):
    pf: float
    interval: tuple[float, float] | None
    cov: float
    u: Array  # failures
    weights: Array
    status: Status = "sampled"


def given_evidence(
    problem: Problem,
    method: Method,
    *,
    seed: int,
    budget: int,
    target_cov: float | None,
    gradient: str,
) -> Result:
    """`method` gives the figures before the evidence."""
    evaluator, cov = Evaluator(problem, max_calls=budget, gradient=gradient), target_cov or 0.0
    marks = [0]

    def mark() -> None:
        marks.append(evaluator.requested)

    before, update = Before(evaluator, method, seed, BEFORE * budget), Update(evaluator, seed)
    mark()
    update.find_peaks(PEAKS)
    update.integral.run(cov / 2.5, LEAST_WORTH, EVIDENCE)
    mark()
    search = find_failure(update, Failure(update.space), before.prior, _FAILURE_PEAKS)
    within = Integral(search)
    mark()
    found, told = _estimate(update, within, cov), doubts.on_the_evidence(update)
    mark()
    steps = [
        {"step": step, "calls": b - a, "why": why}
        for (step, why), a, b in zip(_STEPS.items(), marks, marks[1:])
    ]
    told += doubts.on_the_samples("the posterior", update.integral)
    told += doubts.on_the_search("the posterior", update.search)
    told += doubts.on_the_search("failure", search) + _on_the_estimate(found, within, cov)
    details = before.details(update)
    told += doubts.on_idle_evidence(details["given"], before.prior)
    is_doubtful = found.status == "sampled" and not _AGAINST_AN_INTERVAL.isdisjoint(codes_of(told))
    point, importance = _likeliest(update, search, found)
    system, shares = problem.limit_state, None
    if isinstance(system, System) and len(found.u):
        with evaluator.stage(probing=True):
            shares = components_of(system, update, found.u, found.weights)
    result = evaluator.result(
        "auto",
        seed=seed,
        pf=found.pf,
        status="approximate" if is_doubtful else found.status,
        interval=None if is_doubtful else found.interval,
        warnings=told,
        design_point_u=point,
        importance=importance,
        details={
            "steps": steps,
            **details,
            **_details(update, search, found, budget, target_cov),
        },
    )
    return result if shares is None else replace(result, components=shares.results(result))


def find_failure(update: Update, failure: Failure, prior: Result | None, share: float) -> Search:
    search, evaluator, space = (
        Search(update.likelihood, update.random, failure),
        update.evaluator,
        update.space,
    )
    hints = []
    for region in prior.details.get("regions", [])[:10] if prior else ():
        u = update.problem.to_standard([*region["point"].values()])[: space.shared]
        hints.append((np.pad(u, (0, space.dimension - len(u))).clip(-30, 30), None))
    with evaluator.stage(min(share * evaluator.remaining, _MOST_SEARCH), probing=True):
        if modes := update.search.peaks or _stand_ins(update):
            search.for_failure(modes[:8], hints)
    return search


def _stand_ins(update: Update) -> list[Any]:
    """The heaviest sample, where no search reached a peak."""
    hits = update.integral.hits
    points = [update.search.point(hits.u[hits.log_weights.argmax()])] if len(hits.u) else []
    return [each for each in points if each.is_finite]


def _estimate(update: Update, within: Integral, cov: float) -> Estimate:
    whole, none = update.integral, np.empty((0, update.space.dimension))
    if not whole.tally.hits:
        return Estimate(math.nan, None, math.inf, none, np.empty(0), "not_converged")
    if within.search.peaks:
        with update.evaluator.stage(probing=True):
            within.begin()
        rest = math.sqrt(max(cov**2 - whole.cov**2, cov**2 / 4))
        within.run(
            rest, 4 * doubts.LEAST_WORTH, _SAMPLING, ceiling=whole.log_value + math.log(_COMMON)
        )
    if not within.tally.hits or within.log_value - whole.log_value > math.log(_COMMON):
        if (counted := _counted(update, cov)) and (counted.pf or not within.search.peaks):
            return counted
        if not within.tally.hits:
            return Estimate(math.nan, None, math.inf, none, np.empty(0), "not_converged")
    if math.hypot(within.cov, whole.cov) > cov:  # what is left goes to the evidence
        whole.run(math.sqrt(max(cov**2 - within.cov**2, cov**2 / 4)), 1.0, 0.8)
    pf, both = (
        min(math.exp(within.log_value - whole.log_value), 1.0),
        math.hypot(within.cov, whole.cov),
    )
    worth = min(within.tally.effective_size, whole.tally.effective_size)
    factor = math.exp(min(student_factor(worth - 1) * _STOPPED * both, 50.0))
    lost = within.undefined
    sure = 1 - (
        lost.total * math.exp(lost.log_largest - within.tally.log_largest) / within.tally.total
    )
    interval = pf * max(sure, 0.0) / factor, min(pf * factor, 1.0)
    return Estimate(pf, interval, both, within.hits.u, softmax(within.hits.log_weights))


def _counted(update: Update, cov: float) -> Estimate | None:
    """By the posterior's own samples, where failure is common or no search has found any."""
    whole, evaluator = update.integral, update.evaluator
    whole.run(cov, min(4 / (cov or 1e-3) ** 2, 1e5), 0.4)
    hits = whole.hits.kept(slice(int(min(0.9 * evaluator.remaining, len(whole.hits.u)))))
    if effective_size(np.exp(hits.log_weights - whole.tally.log_largest)) < doubts.LEAST_WORTH:
        return None
    g, weights = (
        Failure(update.space).values(update.space.physical(hits.u)),
        softmax(hits.log_weights),
    )
    failed, worth = ~(g > 0), effective_size(weights)
    pf = min(float(weights[failed].sum()), 1.0)
    if (variance := float(weights**2 @ (failed - pf) ** 2)) > 1e-20 * pf:
        worth = min(worth, pf * (1 - pf) / variance)
    lower = binomial_interval(min(float(weights[g <= 0].sum()), 1.0), worth)[0]
    interval, error = (lower, binomial_interval(pf, worth)[1]), math.sqrt(variance) / (pf or 1e-300)
    status: Status = "sampled" if pf else "bound"
    return Estimate(pf, interval, error, hits.u[failed], weights[failed] / (pf or 1.0), status)


def _on_the_estimate(found: Estimate, within: Integral, cov: float) -> list[str]:
    if found.status == "not_converged":
        text = "No sample both agreed with the evidence and failed. Raise max_calls."
        return [warning("no-hits", text)]
    if found.status == "bound" and found.interval:
        text = (
            f"No failure was found that agrees with the evidence: pf is below "
            f"{found.interval[1]:.3g}. If a test's load is missing from at=, the test has used up "
            "the future's own load."
        )
        return [note("no-failure-seen", text)]
    if found.pf < _COMMON and (uneven := doubts.on_the_samples("failure", within)):
        return uneven
    text = (
        f"The budget ran out at a CoV of {found.cov:.3g}, short of the target {cov:g}. Raise "
        "max_calls."
    )
    return [note("short-of-target", text)] if 0 < 1.1 * cov < found.cov else []


def _likeliest(
    update: Update, search: Search, found: Estimate
) -> tuple[Array | None, dict[str, float] | None]:
    """The design point, and each variable's share of the way from the posterior to failure."""
    problem, shared = update.problem, update.space.shared
    if not len(found.u):
        return None, None
    update.evaluator.remember_failure(problem.to_physical(found.u[found.weights.argmax(), :shared]))
    peaks = [] if problem.discrete or found.pf > 0.5 else search.peaks
    importance = update.importance(found.u, found.weights) if found.pf < 0.99 else None
    return peaks[0].u[:shared] if peaks else None, importance


def _details(
    update: Update, search: Search, found: Estimate, budget: int, target_cov: float | None
) -> dict[str, Any]:
    problem, shared = update.problem, update.space.shared
    return {
        "history": [],
        "cov": found.cov,
        "effective_size": effective_size(found.weights),
        "budget": budget,
        "target_cov": target_cov,
        "route": "updating",
        "regions": [
            {"point": problem.named(problem.to_physical(u)), "distance": np.linalg.norm(u)}
            for u in (each.u[:shared] for each in search.peaks)
        ],
    }
