"""The value of a constant or a mean at which beta meets a target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from scipy.special import ndtri

from reliability.automatic.auto import auto
from reliability.checks import check_count, check_number
from reliability.decisions.sweeping import located_messages
from reliability.decisions.target_search import TargetSearch
from reliability.decisions.variation import Hold, Method, Variation, find_method
from reliability.errors import ProblemError, listing
from reliability.messages import in_period, note, sort_messages, warning
from reliability.problem import Problem, check_problem
from reliability.result import Outcome, Result
from reliability.standards import check_target

DesignStatus = Literal["confirmed", "approximate", "out_of_range", "not_converged"]
_LARGEST_TARGET = 30  # Pf underflows not far beyond
_WIDE_INTERVAL = 0.2  # of beta, from end to end
ONE_CASE = (
    " That is for one load case, whose beta is too high, so whether the structure meets the "
    "target is undecided. Design the problem with its renewed loads."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(Outcome):
    """What `design` returns.

    Attributes:
        name: What was varied.
        varied: What moved and what was held, in words.
        target_beta: The reliability index that was asked for.
        status: "confirmed" by sampling, "approximate", "out_of_range" or "not_converged".
        message: The answer, in words.
        value: The value that meets the target, or None.
        result: The method's result at `value`.
        values: Every value at which the method ran, ascending.
        results: Its result at each.
        calls: The calls of all runs, FORM's included.
        cache_hits: Their cache hits.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    name: str
    varied: str
    target_beta: float
    status: DesignStatus
    message: str
    value: float | None
    result: Result | None
    values: tuple[float, ...]
    results: tuple[Result, ...]
    calls: int
    cache_hits: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self._summary(self.message, f"varied: {self.varied}", f"calls: {self.calls:,}")


def design(
    problem: Problem,
    name: str,
    low: float,
    high: float,
    target_beta: float,
    method: Method | str = auto,
    *,
    hold: Hold | None = None,
    **options: Any,
) -> Design:
    """Find the value of a constant or a mean at which beta meets a target.

    FORM guides the search; `method` corrects it, and then confirms the value with a fresh seed.

    Args:
        problem: The variables and the limit state.
        name: A constant, a variable (whose mean moves) or a whole vector.
        low: The least value to try.
        high: The greatest.
        target_beta: The reliability index to meet.
        method: A method, or its name.
        hold: What stays as a mean moves, "cov" or "std". By default, the one that was given.
        **options: For each run of the method, `max_calls` among them.

    Returns:
        The value, if there is one, and the runs behind it.

    Examples:
        >>> from reliability import Normal
        >>> problem = Problem({"R": 10.0, "S": Normal(mean=5, std=1)}, lambda R, S: R - S)
        >>> round(design(problem, "R", 6, 12, 3.8, "form").value, 2)
        8.8
    """
    check_problem("design", problem)
    check_target(target_beta, problem.period)
    variation, (low, high) = Variation(problem, name, hold), read_range(low, high)
    if abs(target := check_number("target_beta", target_beta)) > _LARGEST_TARGET:
        raise ProblemError(f"target_beta is a reliability index, such as 3.8, not {target:g}.")
    for end in (low, high):  # refuse a bad range before spending anything
        variation.at(end)
    options["seed"] = check_count("seed", options.get("seed", 0), 0)
    search = TargetSearch(variation, find_method(method), options, target)
    last = search.find(low, high)
    status, message = _no_answer(search, name) if last is None else _answer(search, name, last)
    if problem._case_notes:
        status = "approximate" if status == "confirmed" else status
        message += ONE_CASE
    value = last if status in ("confirmed", "approximate") else None
    values, results = zip(*sorted(search.runs.items()))
    relevant = zip(values, results) if last is None else [(last, search.runs[last])]
    warnings, notes = sort_messages(
        [*variation.warnings, *_search_messages(search, value), *located_messages(name, relevant)]
    )
    return Design(
        name=name,
        varied=variation.description,
        target_beta=target,
        status=status,
        message=message,
        value=value,
        result=None if value is None else search.runs[value],
        values=values,
        results=results,
        calls=sum(run.calls for run in search.spent),
        cache_hits=sum(run.cache_hits for run in search.spent),
        warnings=warnings,
        notes=notes,
    )


def beta_interval(result: Result) -> tuple[float, float] | None:
    if result.interval is None:
        return None
    return 0.0 - float(ndtri(result.interval[1])), 0.0 - float(ndtri(result.interval[0]))


def read_range(low: float, high: float) -> tuple[float, float]:
    low, high = check_number("low", low), check_number("high", high)
    if not 0 < high - low < math.inf:
        raise ProblemError(f"The range must run from low to high, not from {low:g} to {high:g}.")
    return low, high


def _answer(search: TargetSearch, name: str, value: float) -> tuple[DesignStatus, str]:
    result, target = search.runs[value], search.target
    place, interval = f"{name} = {value:.6g}", beta_interval(result)
    if not math.isfinite(search.beta(value)):
        return "not_converged", (
            f"No answer: at {place}, {result.method} gave no usable beta ({result.status}). "
            "Raise max_calls, or choose another method."
        )
    found, met = (
        f"{place} gives beta {result.beta:.3f}{in_period(result.period)}",
        search.meets(result),
    )
    if interval is not None:
        found += f". Its 95 % interval, {interval[0]:.3f} to {interval[1]:.3f}, "
        found += f"{'contains' if met else 'does not contain'} the target {target:g}"
    if not met:
        return "not_converged", (
            f"No answer: the search did not settle on beta {target:g}, which may jump there. "
            f"The last try, {found}."
        )
    if result.status == "sampled":
        return "confirmed", f"{found}."
    return "approximate", f"{found} by {result.method}. This is not confirmed by sampling."


def _no_answer(search: TargetSearch, name: str) -> tuple[DesignStatus, str]:
    low, high, target = search.guide.grid[0], search.guide.grid[-1], search.target
    betas = {value: search.beta(value) for value in search.runs}
    if unknown := [value for value, beta in betas.items() if math.isnan(beta)]:
        return "not_converged", (
            f"No answer: no value was found to give beta {target:g}, but the method gave no usable "
            f"beta at {name} = {listing(f'{value:.6g}' for value in unknown)}. Narrow the range, "
            "raise max_calls, or choose another method."
        )
    best = min(betas, key=lambda value: abs(betas[value] - target))
    side = "above" if betas[best] > target else "below"
    closest = f", and comes closest at {best:.6g}, with {betas[best]:.3f}"
    return "out_of_range", (
        f"No value of {name} from {low:g} to {high:g} gives beta {target:g}: it stays {side} the "
        f"target{closest if math.isfinite(search.runs[best].beta) else ''}."
    )


def _search_messages(search: TargetSearch, value: float | None) -> Iterator[str]:
    if search.guide.turns():
        near = [(a, b) for a, b in search.guide.crossings() if value is not None]
        cells = {sum(point <= a for point in search.guide.grid) for a, _ in near}
        places = listing(
            f"between {search.guide.grid[cell - 1]:.4g} and {search.guide.grid[cell]:.4g}"
            for cell in sorted(cells)
        )
        where = f" It passes the target {places}." if len(cells) > 1 else ""
        text = f"Beta is not monotonic in this range.{where} Sweep it to see which values are safe."
        yield warning("not-monotonic", text)
    interval = None if value is None else beta_interval(search.runs[value])
    if interval is not None and interval[1] - interval[0] > _WIDE_INTERVAL:
        text = "The confirming interval is wide, so the value is rough. Raise max_calls."
        yield note("wide-interval", text)
