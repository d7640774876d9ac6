"""Turkstra's rule (1970): each load in turn at its greatest, with the others as they come."""

import copy
import math

from reliability.distributions.base import Distribution, standing_for
from reliability.errors import ProblemError, listing
from reliability.messages import note, years
from reliability.problem import Problem, check_problem, refuse_evidence
from reliability.schedule import Schedule
from reliability.vectors import group_names

_MOST_CASES = 1000


def turkstra(problem: Problem) -> dict[str, Problem]:
    """The load cases of Turkstra's rule. The worst of them bounds Pf from below: `auto` gives Pf.

    The leading load takes its maximum over the period. A faster one takes its maximum over the
    leader's interval, a still faster one over that one's, and all others a single value. Each
    case is thus one instant of the period. Any `time` becomes a discrete variable, since the
    leader may peak in any step.

    Args:
        problem: One with a `period` and renewed variables, whose intervals nest.

    Returns:
        For each leading load, an ordinary problem of the same period, which any method takes.

    Examples:
        >>> from reliability import Gumbel
        >>> load = Gumbel(mean=30, cov=0.3)
        >>> variables = {"Q": load.every(5), "W": load.every(1)}
        >>> list(turkstra(Problem(variables, lambda Q, W: 150 - Q - W, period=50)))
        ['Q', 'W']
    """
    refuse_evidence("turkstra", check_problem("turkstra", problem))
    schedule = problem._schedule
    if schedule is None or not schedule.renewed:
        raise ProblemError(
            "turkstra needs a problem with a period and renewed loads, such as "
            "Gumbel(mean=30, cov=0.3).every(1)."
        )
    _check_rule_applies(problem, schedule)
    return {name: _case(problem, schedule, name) for name in schedule.renewed}


def _check_rule_applies(problem: Problem, schedule: Schedule) -> None:
    intervals = sorted(set(problem.intervals.values()), reverse=True)
    spans = [schedule.period, *(min(each, schedule.period) for each in intervals)]
    for longer, shorter in zip(spans, spans[1:]):
        if not math.isclose(longer / shorter, round(longer / shorter), rel_tol=1e-9):
            raise ProblemError(
                f"Turkstra's rule needs intervals that nest, but {longer:g} is no multiple of "
                f"{shorter:g}. Use auto, which takes any."
            )
    tied = [name for name in problem._dependent if name in schedule.renewed]
    if tied:
        how = "correlated" if tied[0] in problem._pairs.involved else "joined by a copula"
        raise ProblemError(
            f"Turkstra's rule needs independent loads, but {listing(group_names(tied))} are "
            f"{how}. Use auto."
        )
    if len(schedule.renewed) > _MOST_CASES:
        raise ProblemError(f"turkstra makes at most {_MOST_CASES:,} cases. Use auto.")


def _case(problem: Problem, schedule: Schedule, leader: str) -> Problem:
    laws = {name: each.law for name, each in schedule.renewed.items()}
    span, longest = schedule.period, problem.intervals[leader]
    # Two loads of one interval do not peak together, so only the first takes its maximum.
    for name in [leader, *sorted(laws, key=lambda name: -problem.intervals[name])]:
        if (interval := problem.intervals[name]) < span and interval <= longest:
            laws[name], span = laws[name].maximum(round(span / interval)), interval
    laws[leader] = _as_leader(laws[leader], leader, schedule.period)
    instant = copy.copy(problem)
    instant.time, instant._case_notes = None, laws[leader]._caveats[-1:]
    if problem.time is not None:
        instant.variables = {**problem.variables, problem.time: schedule.instants()}
    return instant.replace(variables=laws)


def _as_leader(law: Distribution, name: str, period: float) -> Distribution:
    text = (
        f"This is the case of Turkstra's rule in which {name} leads. It bounds Pf in "
        f"{years(period)} from below, as do the other cases."
    )
    caveats = (*law._caveats, note("lower-bound", text))
    return standing_for(copy.copy(law), f"The greatest value in {years(period)}.", caveats)
