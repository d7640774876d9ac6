"""The steps of a period as years, and the two curves from samples of the first failure."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.periods.failures import Failures, Probability, counted
from reliability.periods.histories import Flags
from reliability.schedule import Indices, Schedule

COMMON = 0.3  # a probability from which plain histories are the better
_MOST_POINTS = 500  # of a curve; a longer period takes several years at a time
_NEGLIGIBLE = 1e-3  # of the cumulative probability: a year that adds less need not be precise
_FINER = 0.45  # times the annual CoV: for the cumulative curve, and for years near the target
_FEW_SURVIVORS = 0.05


class Curves(NamedTuple):
    """`cumulative` and `annual` have a row for each time: the estimate, and its interval."""

    cumulative: Array
    annual: Array
    errors: Array  # the relative standard error of each annual figure; 0 where none is needed
    hits: Array  # their effective number, in each year
    is_weighted: Flags


class Years:
    """`limit` is an annual probability, near which the years are told apart with more care.

    The first `served` steps are past, and count with the year that follows them.
    """

    def __init__(
        self, schedule: Schedule, target_cov: float, limit: float | None, served: int = 0
    ) -> None:
        self.target_cov, self.limit = target_cov, limit
        span = math.ceil(schedule.period / _MOST_POINTS)
        years = np.maximum(np.ceil(schedule.ends / span), np.ceil(schedule.ends[served] / span))
        self.groups: Indices = np.unique(years, return_inverse=True)[1]
        self.start = float(schedule.ends[served - 1]) if served else 0.0
        self.stops = np.cumsum(np.bincount(self.groups))
        self.times: Array = schedule.ends[self.stops - 1]

    def needs(self, found: Failures) -> Array:
        """For each year, the samples that it needs, as a multiple of those drawn."""
        curves = self.curves(None, found) if found.is_plain else self.curves(found, None)
        before = np.append(0.0, curves.cumulative[:-1, 0])
        # A year that is much of the cumulative figure must be the more precise for its sake.
        parts = 1 - before / np.maximum(curves.cumulative[:, 0], 1e-300)
        goals = self.target_cov * np.minimum(_FINER / np.sqrt(parts + 1e-9), 1)
        if self.limit is not None:
            lower, upper = curves.annual[:, 1:].T
            near = np.flatnonzero((lower < self.limit) & (upper > self.limit))
            goals[near[:3]] = self.target_cov * _FINER
        is_own = curves.cumulative[:, 0] > COMMON if found.is_plain else before <= COMMON
        needs = np.where(is_own, (curves.errors / goals) ** 2, 0.0)
        return np.asarray(needs)

    @staticmethod
    def shortfall(needs: Array) -> float:
        """The greatest of many noisy needs is partly noise, so it is allowed some slack."""
        return float(max(needs.mean(), needs.max() / 1.3))

    def curves(self, weighted: Failures | None, plain: Failures | None) -> Curves:
        """By weighted samples while failure is rare, and by plain ones from then on."""
        count = len(self.times)
        cumulative, annual = np.tile([math.nan, 0.0, 1.0], (2, count, 1))
        hits, is_weighted = np.zeros(count), np.zeros(count, dtype=bool)
        before = Probability(0.0, (0.0, 0.0), 0.0, 0.0)
        whole = before if weighted is None else weighted.probability()
        for k, (first, stop) in enumerate(zip([0, *self.stops], self.stops)):
            if weighted is not None:
                upto, year = weighted.probability(0, stop), weighted.probability(first, stop)
                is_weighted[k] = plain is None or (upto.value <= COMMON and is_weighted[:k].all())
                year = _given_survival(year, before, whole)
            if plain is not None and not is_weighted[k]:
                upto, year = plain.probability(0, stop), _counted_year(plain, first, stop)
            if weighted is not None or plain is not None:
                cumulative[k], annual[k] = (
                    (upto.value, *upto.interval),
                    (year.value, *year.interval),
                )
                before, hits[k] = upto, year.effective_size
        cumulative[:, 0] = np.maximum.accumulate(cumulative[:, 0])
        cumulative[:, 2] = np.fmax(cumulative[:, 2], cumulative[:, 0])
        errors = _errors(annual, cumulative[:, 0])
        lengths = np.maximum(np.diff(self.times, prepend=self.start), 1.0)[:, None]
        with np.errstate(divide="ignore"):
            annual = np.where(lengths > 1, -np.expm1(np.log1p(-annual) / lengths), annual)
        return Curves(cumulative, annual, errors, hits, is_weighted)


def _given_survival(year: Probability, before: Probability, whole: Probability) -> Probability:
    if before.value >= 1:
        return counted(0, 0)
    lower, upper = year.interval[0], min(year.interval[1], whole.interval[1])
    least, most = max(1 - before.interval[1], 1e-300), 1 - before.interval[0]
    interval = min(lower / most, 1.0), min(upper / least, 1.0)
    return year._replace(value=min(year.value / (1 - before.value), 1.0), interval=interval)


def _counted_year(plain: Failures, first: int, stop: int) -> Probability:
    rows = (plain.steps >= first) & (plain.steps < stop)
    survivors = plain.samples - int((plain.steps < first).sum())
    year, sure = counted(int(rows.sum()), survivors), int((rows & ~plain.undefined).sum())
    return year._replace(interval=(counted(sure, survivors).interval[0], year.interval[1]))


def _errors(annual: Array, cumulative: Array) -> Array:
    scales = np.maximum(annual[:, 0], _NEGLIGIBLE * np.maximum(cumulative, 1e-9 * cumulative[-1]))
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = (annual[:, 2] - annual[:, 1]) / (2 * 1.96 * scales)
    is_over = np.append(0.0, cumulative[:-1]) > 1 - _FEW_SURVIVORS
    return np.where(is_over, 0.0, np.where(np.isnan(errors), np.inf, errors))
