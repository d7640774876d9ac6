"""The distribution of a response from independent sets of samples, whose scatter gives errors."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.numerics.statistics import binomial_interval, student_factor

BINS = 40
_FEWEST_BEYOND = 5  # samples past a quantile; with fewer than four its interval has no end
_FEWEST_FOR_SETS = 50  # in a tail; with fewer, the scatter between sets is itself too uncertain
_COUNT_VARIANCE = 2.0  # sets can agree exactly by chance, as counts are whole numbers
_DRAWN_TAIL = 5e-4  # what a histogram may leave out on each side
_DRAWN_WIDTH = 6.0  # interquartile ranges beyond the quartiles, at most
_HEAVIEST = 0.45  # a tail index: at 0.5 there is no variance
_ROUNDING = 4 * np.finfo(float).eps


class Figure(NamedTuple):
    """A value and its 95 % interval."""

    value: float
    low: float
    high: float

    @classmethod
    def about(cls, value: float, half_width: float | Array) -> "Figure":
        return cls(float(value), float(value - half_width), float(value + half_width))

    @property
    def interval(self) -> tuple[float, float]:
        return self.low, self.high

    def widened(self, half_width: float) -> "Figure":
        """By an independent error."""
        down, up = (math.hypot(end - self.value, half_width) for end in self.interval)
        return Figure(self.value, self.value - down, self.value + up)


UNKNOWN = Figure(math.nan, math.nan, math.nan)


class Histogram(NamedTuple):
    """The probability that a response lies in each bin.

    Attributes:
        edges: Of the bins, rising. There is one more than there are bins.
        probabilities: Of each bin.
        intervals: Their 95 % intervals, (bins, 2).
        below: The probability of a value under the first edge.
        above: That of one over the last.
    """

    edges: Array
    probabilities: Array
    intervals: Array
    below: float
    above: float


def jackknife(left_out: Array) -> Array:
    """Half of a 95 % interval, from the estimates that each leave out one set, in rows."""
    count = len(left_out)
    return np.asarray(student_factor(count - 1) * math.sqrt(count - 1) * left_out.std(axis=0))


def without_each(sums: Array) -> Array:
    """The total, and then in a row for each set the total without it."""
    return np.vstack([total := sums.sum(axis=0), total - sums])


def _unseen_tail(falling: Array) -> tuple[float, float]:
    """What the last 1 / N of a tail adds to the mean and the variance, by Hill's (1975) index."""
    size, count = len(falling), math.isqrt(len(falling))
    if not (threshold := falling[count]) > 0:
        return 0.0, 0.0
    index = min(float(np.log(falling[:count] / threshold).mean()), _HEAVIEST)
    last = threshold * count**index
    return last / size / (1 - index), last**2 / size / (1 - 2 * index)


class Spread:
    """`sets` has a row for each. NaN stands for an evaluation that failed."""

    def __init__(self, sets: Array) -> None:
        self.sets = sets
        self.ordered = np.sort(sets[~np.isnan(sets)])
        self.finite = self.ordered[np.isfinite(self.ordered)]
        self.centre, self.scale = 0.0, 0.0
        if len(self.finite):
            self.centre = float(self.finite[len(self.finite) // 2])
            reach = max(self.finite[-1] - self.centre, self.centre - self.finite[0])
            self.scale = float(reach) if reach > _ROUNDING * abs(self.centre) else 0.0

    @property
    def least_tail(self) -> float:
        """The smallest probability beyond a quantile that the samples support."""
        return _FEWEST_BEYOND / max(len(self.ordered), 1)

    @property
    def solved(self) -> "Spread":
        """That of the true values behind it."""
        return self

    def supports(self, p: float) -> bool:
        return min(p, 1 - p) >= (1 - 1e-9) * self.least_tail

    def scaled(self, values: Array) -> Array:
        """In units in which no square overflows, and no large mean costs digits."""
        return (values - self.centre) / (self.scale or 1.0)

    def moments(self) -> tuple[Figure, Figure]:
        """The mean and the standard deviation of the finite values."""
        if len(self.finite) < 2:
            return UNKNOWN, UNKNOWN
        known = np.isfinite(self.sets)
        z = np.where(known, self.scaled(self.sets), 0.0)
        sums = np.column_stack([known.sum(axis=1), z.sum(axis=1), (z * z).sum(axis=1)])
        count, first, second = without_each(sums).T
        with np.errstate(divide="ignore", invalid="ignore"):
            means = first / count
            stds = self.scale * np.sqrt(np.maximum(second / count - means**2, 0.0))
        mean = Figure.about(self.centre + self.scale * means[0], self.scale * jackknife(means[1:]))
        std = Figure.about(stds[0], jackknife(stds[1:]))
        # Sobol sets agree closely, yet all of them miss what lies beyond the farthest sample.
        z = self.scaled(self.finite) - means[0]
        (up, up_square), (down, down_square) = _unseen_tail(z[::-1]), _unseen_tail(-z)
        mean = mean.widened(self.scale * abs(up - down))
        unseen = self.scale * math.sqrt(z.var() + up_square + down_square) - std.value
        std = std._replace(high=std.high + max(unseen, 0.0))
        return mean, std._replace(low=max(std.low, 0.0))

    def quantile(self, p: float) -> Figure:
        """Woodruff's interval. It covers failed evaluations whichever end they belong to."""
        count, total = len(self.ordered), self.sets.size
        if not count:
            return UNKNOWN
        value = float(self.ordered[min(int(p * count), count - 1)])
        low, high = self._chance_interval(p, (self.sets <= value).sum(axis=1))
        first, last = math.floor(low * total) - 1 - (total - count), math.ceil(high * total)
        return Figure(
            value,
            float(self.ordered[first]) if first >= 0 else -math.inf,
            float(self.ordered[last]) if last < count else math.inf,
        )

    @cached_property
    def edges(self) -> Array:
        if not self.scale:
            return np.array(
                [self.centre + side * (abs(self.centre) or 1.0) for side in (-0.01, 0.01)]
            )
        low, *quartiles, high = np.quantile(self.finite, [_DRAWN_TAIL, 0.25, 0.75, 1 - _DRAWN_TAIL])
        if reach := _DRAWN_WIDTH * (quartiles[1] - quartiles[0]):
            low, high = max(low, quartiles[0] - reach), min(high, quartiles[1] + reach)
        if low == high:
            low, high = self.finite[[0, -1]]
        return np.unique(np.linspace(low, high, BINS + 1))

    def histogram(self) -> Histogram:
        """Of all the samples, so that failed evaluations are in no bin."""
        edges, total = self.edges, self.sets.size
        counts = np.array([np.histogram(row[np.isfinite(row)], edges)[0] for row in self.sets])
        chances = counts.sum(axis=0) / total
        intervals = [self._chance_interval(p, each) for p, each in zip(chances, counts.T)]
        below, above = np.sum(self.ordered < edges[0]), np.sum(self.ordered > edges[-1])
        return Histogram(
            edges, chances, np.array(intervals), float(below / total), float(above / total)
        )

    def _chance_interval(self, p: float, counts: Array) -> tuple[float, float]:
        """For a probability of about p, whose event each set met so many times."""
        total, sets = self.sets.size, len(self.sets)
        if min(p, 1 - p) * total < _FEWEST_FOR_SETS:
            return binomial_interval(p, total)
        deviation = math.sqrt(sets * counts.var(ddof=1) + _COUNT_VARIANCE) / total
        half = student_factor(sets - 1) * deviation
        return max(p - half, 0.0), min(p + half, 1.0)
