"""The scatter of a response, and the share of each variable in it."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from reliability.automatic.settings import default_calls
from reliability.checks import check_choice, check_count, check_fraction, checked_keywords
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator
from reliability.messages import note, sort_messages
from reliability.problem import Problem, check_problem
from reliability.propagation import doubts
from reliability.propagation.fitted import FEWEST_SOLVES, MOST_SOLVES, SOLVES_BEYOND, by_chaos
from reliability.propagation.groups import Chosen, groups_of, members
from reliability.propagation.response import Response, Route, Shares, with_response
from reliability.propagation.sampled import FEWEST_ROWS, SOUND_ROWS, by_sampling, calls_per_row
from reliability.propagation.spread import UNKNOWN, Figure, Histogram, Spread
from reliability.result import Outcome

Interval = tuple[float, float]
_USUAL_CHANCES = (0.001, 0.01, 0.05, 0.5, 0.95, 0.99, 0.999)
_AMPLE_ROWS = 2**16  # by default: the errors are then a few parts in a thousand at most
_ENOUGH_ROWS = 2**12  # for sampled indices within about 0.01
_MOST_FITTED = 2000  # variables
_MOST_CALLS = 2**26  # their values are held in memory
_ROWS_SHOWN = 10
_STREAM = 0x50B


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Propagation(Outcome):
    """What `propagate` returns. Every interval is a 95 % one, for the error of the estimate.

    Attributes:
        response: The name of the component, if one was chosen by name.
        route: "sampling", or "chaos" if the figures are those of a fitted polynomial.
        seed: The seed that it ran with.
        period: The years to which the variables refer, if the problem states them.
        mean: The response's mean.
        mean_interval: Its interval.
        std: The response's standard deviation.
        std_interval: Its interval.
        quantiles: By probability. `quantile` gives any other.
        quantile_intervals: Their intervals.
        histogram: Its `edges`, `probabilities` and their `intervals`, and what lies `below` and
            `above` it.
        groups: The variables behind each name that has an index.
        first_order: The share of the variance that knowing each group would remove, on average.
        first_order_intervals: Their intervals.
        total: The share that would be left if all the other groups were known.
        total_intervals: Their intervals.
        fit_error: The share of the variance that the polynomial misses, if there is one.
        calls: True evaluations of the response.
        gradient_calls: Those of them that gave a gradient too.
        cache_hits: Points served from a cache.
        failed_calls: Points at which the response gave no number.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
        _spread: The samples behind the quantiles.
    """

    response: str | None
    route: Route
    seed: int
    period: float | None
    mean: float
    mean_interval: Interval
    std: float
    std_interval: Interval
    quantiles: dict[float, float]
    quantile_intervals: dict[float, Interval]
    histogram: Histogram
    groups: dict[str, tuple[str, ...]]
    first_order: dict[str, float]
    first_order_intervals: dict[str, Interval]
    total: dict[str, float]
    total_intervals: dict[str, Interval]
    fit_error: float | None
    calls: int
    gradient_calls: int
    cache_hits: int
    failed_calls: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _spread: Spread

    def quantile(self, p: float) -> float:
        """The value that is not exceeded with probability `p`. It warns beyond the samples."""
        return self._quantile(p).value

    def quantile_interval(self, p: float) -> Interval:
        """The interval of `quantile(p)`. Beyond the samples it has no outer end."""
        return self._quantile(p).interval

    @property
    def ranked(self) -> list[str]:
        """The names that have indices, by falling total index."""
        return sorted(self.total, key=lambda name: -np.nan_to_num(self.total[name]))

    def _quantile(self, p: float) -> Figure:
        if not self._spread.supports(p := check_fraction("p", p)):
            warnings.warn(doubts.beyond_samples(self._spread, [p]), RuntimeWarning, stacklevel=3)
        return _quantile(self._spread, p)

    def _keys(self) -> list[str]:
        return [key for key in super()._keys() if key != "_spread"]

    def __repr__(self) -> str:
        moments = ("mean", self.mean, self.mean_interval), ("std", self.std, self.std_interval)
        lines = [f"{name}: {v:.5g} ({low:.5g} to {high:.5g})" for name, v, (low, high) in moments]
        lines += [f"{100 * p:.10g} % quantile: {value:.5g}" for p, value in self.quantiles.items()]
        lines += [
            f"{name}: first order {self.first_order[name]:.4f}, total {self.total[name]:.4f}"
            for name in self.ranked[:_ROWS_SHOWN]
        ]
        return self._summary(f"propagation by {self.route}", *lines, f"calls: {self.calls:,}")


@checked_keywords
def propagate(
    problem: Problem,
    indices: bool = False,
    *,
    response: Any = None,
    quantiles: Iterable[float] | float | None = None,
    groups: Chosen | None = None,
    route: Literal["auto", "sampling", "chaos"] = "auto",
    seed: int = 0,
    max_calls: int | None = None,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Propagation:
    """The mean, scatter, quantiles and histogram of a response, and its Sobol indices.

    Args:
        problem: The variables, and the limit state whose value is the response.
        indices: Whether to find the Sobol indices. Dependent variables count as one group, and
            so does a vector or a random field.
        response: In place of the limit state: the name of one of its components, or anything
            that can be a limit state. It need not take every variable.
        quantiles: The probabilities to tabulate. By default, usual ones that the solves support.
        groups: Variables to take together, such as `{"loads": ["P1", "P2"]}`. An entry that is
            named leaves its vector.
        route: By default a polynomial chaos is tried if the solves are too few for sampling.
        seed: Fixes the random numbers.
        max_calls: The most evaluations. One with its gradient counts once.
        gradient: `"auto"` fits the polynomial to exact gradients too, where there are any.

    Returns:
        The figures, each with its interval.

    Examples:
        >>> from reliability import Normal
        >>> variables = {"R": Normal(mean=10, std=0.6), "S": Normal(mean=7, std=0.8)}
        >>> found = propagate(Problem(variables, lambda R, S: R - S), indices=True)
        >>> round(found.mean, 2), round(found.std, 2), round(found.total["S"], 2)
        (3.0, 1.0, 0.64)
    """
    refuse_histories("propagate", check_problem("propagate", problem))
    check_choice("indices", indices, (True, False))
    check_choice("route", route, ("auto", "sampling", "chaos"))
    if groups is not None and not indices:
        raise ProblemError("groups are for the Sobol indices, which were not asked for.")
    seed, chances = check_count("seed", seed, 0), _chances(quantiles)
    named = groups_of(problem, groups) if indices else {}
    problem = with_response(problem, response)
    solved = Response(evaluator := Evaluator(problem, gradient=gradient, quiet=True))
    used = set(solved.columns)
    active = {name: columns for name, columns in named.items() if not used.isdisjoint(columns)}
    rivals = list(active.values()) if len(active) > 1 else []
    evaluator.max_calls = _budget(problem, max_calls, calls_per_row(len(rivals)))
    tail = min((min(p, 1 - p) for p in chances or ()), default=0.5)
    found = _by_route(solved, rivals, route, seed, max(tail, 1 / _MOST_CALLS))
    spread, (mean, std) = found.spread, found.spread.moments()
    first, total = (
        _named(named, active, each, spread) for each in (found.first_order, found.total)
    )
    shown = [p for p in _USUAL_CHANCES if spread.supports(p)] if chances is None else chances
    table = {p: _quantile(spread, p) for p in shown}
    warned, notes = sort_messages(_messages(solved, found, shown, len(named)))
    return Propagation(
        response=response if isinstance(response, str) else None,
        route=found.route,
        seed=seed,
        period=problem.period,
        mean=mean.value,
        mean_interval=mean.interval,
        std=std.value,
        std_interval=std.interval,
        quantiles={p: each.value for p, each in table.items()},
        quantile_intervals={p: each.interval for p, each in table.items()},
        histogram=spread.histogram(),
        groups=members(problem, named),
        first_order={name: each.value for name, each in first.items()},
        first_order_intervals={name: each.interval for name, each in first.items()},
        total={name: each.value for name, each in total.items()},
        total_intervals={name: each.interval for name, each in total.items()},
        fit_error=found.fit_error,
        calls=evaluator.calls,
        gradient_calls=evaluator.gradient_calls,
        cache_hits=evaluator.cache_hits,
        failed_calls=evaluator.failed_calls,
        warnings=warned,
        notes=notes,
        _spread=spread,
    )


def refuse_histories(caller: str, problem: Problem) -> None:
    """Evidence ties the variables together, and a period gives each many values."""
    if problem.evidence:
        raise ProblemError(
            f"{caller} cannot take evidence into account. Give it problem.prior. For the "
            "variables given the evidence there is posterior, and for Pf there is auto."
        )
    if problem.varies:
        raise ProblemError(
            f"{caller} cannot follow loads or decay through a period. Take the cases of turkstra "
            "one by one, or use sensitivities to see what moves Pf in the period."
        )


def _chances(given: Iterable[float] | float | None) -> list[float] | None:
    if given is None:
        return None
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return sorted({check_fraction("The probability of a quantile", p) for p in listed})


def _budget(problem: Problem, max_calls: int | None, each: int) -> int:
    if max_calls is None:
        return min(default_calls(problem), _AMPLE_ROWS * each)
    if (budget := check_count("max_calls", max_calls)) > _MOST_CALLS:
        raise ProblemError(
            f"Every value is held in memory, so max_calls is at most {_MOST_CALLS:,}."
        )
    return budget


def _by_route(
    response: Response, groups: list[list[int]], route: str, seed: int, tail: float
) -> Shares:
    """`tail` is the least probability beyond a quantile that was asked for."""
    budget, each = int(response.evaluator.remaining), calls_per_row(len(groups))
    rng, wanted = np.random.default_rng([seed, _STREAM]), math.ceil(SOLVES_BEYOND / tail)
    enough = _ENOUGH_ROWS if groups else MOST_SOLVES
    is_rough = bool(response.problem.discrete) or wanted > MOST_SOLVES
    is_few = budget < each * (SOUND_ROWS if is_rough else enough)
    if route == "chaos" or (route == "auto" and is_few and len(response.columns) <= _MOST_FITTED):
        _check_budget(budget, FEWEST_SOLVES, "A polynomial chaos")
        return by_chaos(response, groups, rng, wanted=wanted, may_sample=route == "auto")
    _check_budget(budget, FEWEST_ROWS * each, "Sampling")
    return by_sampling(response, groups, budget, rng)


def _check_budget(budget: int, least: int, what: str) -> None:
    if budget < least:
        raise ProblemError(f"{what} needs {least:,} calls or more here. Raise max_calls.")


def _quantile(spread: Spread, p: float) -> Figure:
    found = spread.quantile(p)
    if spread.supports(p):
        return found
    nearest = spread.quantile(float(np.clip(p, (least := min(spread.least_tail, 0.5)), 1 - least)))
    if p < 0.5:
        return found._replace(low=-math.inf, high=max(found.high, nearest.high))
    return found._replace(low=min(found.low, nearest.low), high=math.inf)


def _named(
    names: Iterable[str], active: Iterable[str], figures: list[Figure], spread: Spread
) -> dict[str, Figure]:
    """A group that is not taken has no share, and one that is alone has it all."""
    if not spread.scale:
        return dict.fromkeys(names, UNKNOWN)
    return dict.fromkeys(names, Figure(0.0, 0.0, 0.0)) | dict(
        zip(active, figures or [Figure(1.0, 1.0, 1.0)])
    )


def _messages(
    response: Response, found: Shares, chances: list[float], groups: int
) -> Iterator[str]:
    spread = found.spread
    yield from doubts.on_lost_values(response)
    yield from found.told
    yield from doubts.on_heavy_tails(response, spread.solved)
    if beyond := [p for p in chances if not spread.supports(p)]:
        yield doubts.beyond_samples(spread, beyond)
    if groups:
        yield from doubts.on_constant(spread)
    if groups == 1 and response.problem.dimension > 1:
        yield note(
            "one-group",
            "The variables are all one group, which has the whole variance. Independent entries "
            "of a vector can be put in groups of their own.",
        )
    yield from response.evaluator._caveats(None)
