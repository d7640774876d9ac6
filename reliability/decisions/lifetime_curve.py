"""The probability of failure year by year: up to each year, and in it given survival so far."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.auto import study_of
from reliability.checks import check_count, check_fraction, check_number, checked_keywords
from reliability.errors import ProblemError, listing
from reliability.messages import as_message, note, sort_messages, warning, years
from reliability.period_slips import on_lasting_maxima
from reliability.periods.curves import Curves, Years
from reliability.periods.histories import Flags
from reliability.problem import Problem, check_problem
from reliability.result import Outcome, Result
from reliability.standards import Target, check_target

Interval = tuple[float, float]
_ROWS_SHOWN = 10
_FEWEST_HITS = 10  # in a year, for its interval to be trusted
_ROUGH = 2.0  # times the target CoV


@dataclass(frozen=True, kw_only=True, repr=False)
class Lifetime(Outcome):
    """What `lifetime` returns. The curves have an entry for each of `times`. Intervals are 95 %.

    Attributes:
        period: The whole period, in years.
        times: The end of each year, or of each step if steps are longer.
        cumulative: The probability of failure up to each time.
        cumulative_intervals: Their intervals.
        annual: That of failure in the year, given survival to its start. NaN if none survive.
        annual_intervals: Their intervals.
        target_beta: The reliability index that was given, if any.
        target_curve: The curve that it applies to, "annual" or "cumulative".
        first_missed: The first of `times` at which the estimate misses the target, or None.
        first_missed_interval: The first at which it may, and at which it surely does, or None.
        result: The whole period, as `auto` gives it.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    period: float
    times: tuple[float, ...]
    cumulative: tuple[float, ...]
    cumulative_intervals: tuple[Interval, ...]
    annual: tuple[float, ...]
    annual_intervals: tuple[Interval, ...]
    target_beta: float | None
    target_curve: Literal["annual", "cumulative"]
    first_missed: float | None
    first_missed_interval: tuple[float | None, float | None]
    result: Result
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def calls(self) -> int:
        """True evaluations of the limit state."""
        return self.result.calls

    @property
    def cumulative_beta(self) -> tuple[float, ...]:
        """The reliability index up to each time."""
        return tuple((0.0 - ndtri(self.cumulative)).tolist())

    @property
    def annual_beta(self) -> tuple[float, ...]:
        """The reliability index of each year."""
        return tuple((0.0 - ndtri(self.annual)).tolist())

    @property
    def message(self) -> str:
        """When the target is first missed, in words. Empty without a target."""
        if self.target_beta is None:
            return ""
        subject = f"The {self.target_curve} target of beta {self.target_beta:g}"
        earliest, latest = self.first_missed_interval
        if self.result.status == "not_converged":
            return f"{subject} cannot be judged, as there is no estimate."
        if self.first_missed is None:
            text = f"{subject} is met in all {years(self.period)}"
            if "remaining-life" in self.codes:
                text = f"{subject} is met from year {self.times[0]:g} to {self.period:g}"
            text += "." if earliest is None else f", but from year {earliest:g} not surely so."
        else:
            text = f"{subject} is first missed in year {self.first_missed:g}"
            last = "beyond the period" if latest is None else f"{latest:g}"
            text += "." if earliest == latest else f" (the intervals allow {earliest:g} to {last})."
        return text + (" The warnings leave this in doubt." if self.warnings else "")

    def rows_shown(self, most: int) -> list[int]:
        """Places in `times` for a short table: round years, both ends and `first_missed`."""
        count = len(self.times)
        strides = (each * 10**power for power in range(6) for each in (1, 2, 5))
        stride = next(each for each in strides if count <= most * each)
        missed = [] if self.first_missed is None else [self.times.index(self.first_missed)]
        return sorted({0, *range(stride - 1, count, stride), count - 1, *missed})

    def _keys(self) -> list[str]:
        return [*super()._keys(), "cumulative_beta", "annual_beta", "message", "calls"]

    def __repr__(self) -> str:
        rows = (
            f"year {self.times[k]:g}: cumulative {self.cumulative[k]:.3e}, annual "
            f"{self.annual[k]:.3e} (beta {self.annual_beta[k]:.3f})"
            for k in self.rows_shown(_ROWS_SHOWN)
        )
        told = filter(None, [self.message])
        return self._summary(self.result._title(), *told, *rows, f"calls: {self.calls:,}")


@checked_keywords
def lifetime(
    problem: Problem,
    target_beta: float | None = None,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float = 0.025,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Lifetime:
    """The cumulative and the annual probability of failure through a problem's period.

    All years come from one set of weighted samples of the first failure.

    Args:
        problem: One with a `period`, and with renewed variables or a `time`.
        target_beta: An annual reliability index, or a standard target for one year or for the
            whole period.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all years together.
        target_cov: The coefficient of variation, of each annual figure, at which to stop. The
            cumulative ones get about half of it.
        gradient: `"auto"` takes exact gradients where the limit state offers them.

    Returns:
        Both curves with their intervals, and the year in which the target is first missed.
    """
    if not check_problem("lifetime", problem).varies:
        raise ProblemError(
            "lifetime needs a problem with a period in which something changes: a variable such "
            'as Gumbel(mean=30, cov=0.3).every(1), or time="t". Otherwise use auto.'
        )
    curve = _curve_for(target_beta, problem)
    limit = None if target_beta is None else float(ndtr(-check_number("target_beta", target_beta)))
    cov = check_fraction("target_cov", target_cov)
    budget = settings.default_calls(problem) if max_calls is None else max_calls
    seed, budget = check_count("seed", seed, 0), check_count("max_calls", budget)
    study = study_of(problem, seed=seed, budget=budget, target_cov=cov, gradient=gradient)
    plan = Years(
        study.timeline.schedule, cov, limit if curve == "annual" else None, problem._served_steps
    )
    study.run(plan)
    found, result = plan.curves(study.weighted, study.plain), study.result("lifetime")
    judged = found.annual if curve == "annual" else found.cumulative
    estimate, latest, earliest = (_first_above(plan.times, each, limit) for each in judged.T)
    own = [each for each in map(as_message, result.notes) if each.code != "short-of-target"]
    rough = _on_precision(plan, found, cov) if result.pf > 0 else []
    lasting = {
        n: d for n, d in zip(problem.names, problem.distributions) if n not in problem.intervals
    }
    held = on_lasting_maxima(study.timeline.schedule.period, lasting)
    warnings, notes = sort_messages([*result.warnings, *held, *rough, *own])
    return Lifetime(
        period=study.timeline.schedule.period,
        times=tuple(plan.times.tolist()),
        cumulative=tuple(found.cumulative[:, 0].tolist()),
        cumulative_intervals=tuple(map(tuple, found.cumulative[:, 1:].tolist())),
        annual=tuple(found.annual[:, 0].tolist()),
        annual_intervals=tuple(map(tuple, found.annual[:, 1:].tolist())),
        target_beta=target_beta if isinstance(target_beta, Target | None) else float(target_beta),
        target_curve=curve,
        first_missed=estimate,
        first_missed_interval=(earliest, latest),
        result=result,
        warnings=warnings,
        notes=notes,
    )


def _curve_for(target: float | None, problem: Problem) -> Literal["annual", "cumulative"]:
    if not isinstance(target, Target) or math.isclose(target.period, 1):
        return "annual"
    check_target(target, problem.period)
    return "cumulative"


def _first_above(times: Array, values: Array, limit: float | None) -> float | None:
    above = [] if limit is None else times[values > limit].tolist()
    return float(above[0]) if above else None


def _on_precision(plan: Years, found: Curves, target_cov: float) -> list[str]:
    def named(chosen: Flags) -> str:
        return listing((f"{time:g}" for time in plan.times[np.flatnonzero(chosen)]), limit=5)

    told = []
    if (few := (found.errors > target_cov) & (found.hits < _FEWEST_HITS) & found.is_weighted).any():
        text = (
            f"The annual figures at year {named(few)} rest on fewer than {_FEWEST_HITS} samples "
            "each, so their intervals may not hold. Raise max_calls."
        )
        told.append(warning("few-samples", text))
    elif (rough := found.errors > _ROUGH * target_cov).any():
        text = (
            f"The annual figures at year {named(rough)} fall short of the target CoV of "
            f"{target_cov:g}. Go by their intervals, or raise max_calls."
        )
        told.append(note("short-of-target", text))
    return told
