"""A period as steps, in each of which every variable keeps one value."""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.checks import check_positive
from reliability.distributions.base import Distribution, of_kind, standing_for
from reliability.distributions.discrete import Steps
from reliability.distributions.renewed import Renewed
from reliability.errors import ProblemError, listing
from reliability.messages import years
from reliability.vectors import group_names

Indices = NDArray[np.intp]
MOST_STEPS = 40_000  # a century of days
_ROUNDING = 1e-9  # of the period


class Schedule:
    """A step ends wherever a variable is renewed. With a time, none is longer than a year.

    Attributes:
        period: Its length.
        renewed: The renewed variables, by name.
        time: The name that takes the time at the end of each step, if any.
        ends: The time at the end of each step.
        intervals: The distinct intervals of renewal, from the longest. If all are over a year and
            there is a time, the last is a year, at which nothing is drawn.
        draws: For each of these, the number of the draw that holds in each step.
    """

    def __init__(self, period: float, renewed: Mapping[str, Renewed], time: str | None) -> None:
        self.period, self.renewed, self.time = period, dict(renewed), time
        self.intervals = sorted({each.interval for each in renewed.values()}, reverse=True)
        if time and self.intervals and self.intervals[-1] > 1:
            self.intervals.append(1.0)
        self.ends = _ends(period, self.intervals or [1.0 if time else period])
        middles = self.ends - np.diff(self.ends, prepend=0.0) / 2
        self.draws: list[Indices] = [(middles / each).astype(np.intp) for each in self.intervals]

    @property
    def steps(self) -> int:
        return len(self.ends)

    @property
    def varies(self) -> bool:
        """If not, the period only says what the probability refers to."""
        has_pulses = any(each.present < 1 for each in self.renewed.values())
        return self.steps > 1 or self.time is not None or has_pulses

    def instants(self, steps: Indices | slice = slice(None)) -> Distribution:
        """The time of one of these steps, taken at random."""
        ends = self.ends[steps]
        meaning = f"{self.time} is the time at the end of each step, up to {years(self.period)}."
        return standing_for(
            Steps(ends, np.diff(self.ends, prepend=0.0)[steps], "Time"), meaning, ()
        )


def read_schedule(
    period: float | None,
    time: str | None,
    random: Mapping[str, Distribution],
    taken: Collection[str],
) -> Schedule | None:
    """None without a period. `taken` are the names that `time` cannot have."""
    renewed = of_kind(random, Renewed)
    if period is None:
        if renewed or time is not None:
            cause = f"{listing(group_names(renewed))}, renewed by every," if renewed else "time="
            raise ProblemError(
                f"With {cause} the problem needs a period, such as Problem(..., period=50)."
            )
        return None
    if time is not None and not (isinstance(time, str) and time):
        raise ProblemError(
            f'time names an input of the limit state, such as "t", not {time!r:.60}.'
        )
    if time in taken:
        raise ProblemError(
            f"{time!r} is the time, which the problem sets at each step. Take it out of the "
            "variables."
        )
    return Schedule(check_positive("period", period), renewed, time)


def check_correlations(
    schedule: Schedule, pairs: Iterable[tuple[str, str]], how: str = "correlated"
) -> None:
    """Only variables that are drawn together can be correlated."""
    for pair in pairs:
        first, second = (schedule.renewed.get(name) for name in pair)
        names = " and ".join(map(repr, pair))
        if (first and first.interval) != (second and second.interval):
            raise ProblemError(
                f"{names} cannot be {how}, as they are not drawn at the same times. Give "
                "them one interval, or write what they share as a variable of its own."
            )
        if first and second and min(first.present, second.present) < 1:
            raise ProblemError(
                f"{names} cannot be {how}, as present= makes each come and go by itself. "
                "Multiply both by one renewed Discrete([0, 1], ...) instead."
            )


def _ends(period: float, intervals: list[float]) -> Array:
    if (count := period / min(intervals)) <= MOST_STEPS + 1:
        inner = [each * np.arange(1, math.ceil(period / each)) for each in intervals]
        ends = np.sort(np.concatenate([*inner, [period]]))
        ends = ends[np.diff(ends, append=np.inf) > _ROUNDING * period]
        whole = np.round(ends)  # 365 times 1 / 365 is a year
        ends = np.where(np.abs(ends - whole) < _ROUNDING * ends, whole, ends)
        ends[-1], count = period, len(ends)
    if count > MOST_STEPS:
        raise ProblemError(
            f"A period has at most {MOST_STEPS:,} steps, not {count:,.0f}. Give the fastest load "
            "as its maximum over a longer interval, such as daily.maximum(365).every(1). Periods "
            "and intervals are in years, and with time= a step is at most a year."
        )
    return np.asarray(ends, dtype=np.float64)
