"""Weighted samples of the first failure, and the probabilities that follow from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from reliability.arrays import Array
from reliability.numerics.statistics import binomial_interval
from reliability.periods.histories import Flags, Histories
from reliability.schedule import Indices


class Probability(NamedTuple):
    value: float
    interval: tuple[float, float]
    cov: float
    effective_size: float


@dataclass(frozen=True)
class Failures:
    """Histories that first fail in their steps. A sum of `weights`, over `samples`, is unbiased.

    Any function of the lasting variables, or of the step, may multiply the weights.

    Attributes:
        undefined: Where g gave no number, which counts as failure.
        unseen: For each step, what one more failure in it would have weighed. Zero if unknown.
        doubt: A relative error, for what the audit of the skipped steps may have missed.
    """

    histories: Histories
    weights: Array
    undefined: Flags
    samples: int
    unseen: Array
    is_plain: bool = False
    doubt: float = 0.0

    @classmethod
    def pooled(cls, parts: Sequence["Failures"], doubt: float = 0.0) -> "Failures":
        arrays = ((p.histories.u, p.histories.steps, p.histories.keys) for p in parts)
        return cls(
            Histories(parts[0].histories.timeline, *map(np.concatenate, zip(*arrays))),
            np.concatenate([each.weights for each in parts]),
            np.concatenate([each.undefined for each in parts]),
            sum(each.samples for each in parts),
            np.max([each.unseen for each in parts], axis=0),
            parts[0].is_plain,
            doubt,
        )

    @property
    def steps(self) -> Indices:
        return self.histories.steps

    def probability(self, first: int = 0, stop: int | None = None) -> Probability:
        """Of a first failure in these steps. The interval covers `undefined` both ways."""
        unseen, (every, sure) = self.unseen[first:stop], self._sums[:, :, first:stop].sum(axis=2)
        found = self._estimate(every, unseen)
        if every[0] == sure[0]:
            return found
        lower = self._estimate(sure, unseen).interval[0]
        return found._replace(interval=(min(lower, found.interval[0]), found.interval[1]))

    @cached_property
    def _sums(self) -> Array:
        """By step: the hits, their weights and the squares of these; then without `undefined`.

        Weights are in units of `_scale`, since their squares would underflow far in the tail.
        """
        weights = self.weights / self._scale
        terms = np.ones(len(weights)), weights, weights**2
        return np.array(
            [
                [np.bincount(self.steps, each * kept, len(self.unseen)) for each in terms]
                for kept in (True, ~self.undefined)
            ],
            dtype=np.float64,
        )

    @cached_property
    def _scale(self) -> float:
        return float(np.abs(self.weights).max(initial=1e-300))

    def resampled(self, random: np.random.Generator, size: int) -> Histories:
        """Histories of equal weight, by systematic resampling, in random order."""
        totals = np.cumsum(np.maximum(self.weights, 0))
        rows = np.searchsorted(totals, (np.arange(size) + random.random()) / size * totals[-1])
        return self.histories[random.permutation(rows)]

    def _estimate(self, sums: Array, unseen: Array) -> Probability:
        hits, total, squares = sums.tolist()
        if self.is_plain:
            return counted(int(hits), self.samples)
        if not (total > 0 and squares > 0):
            most = -math.log(0.025) * float(unseen.max()) / self.samples
            return Probability(0.0, (0.0, min(most, 1.0) or 1.0), math.inf, 0.0)
        value, squares = self._scale * total / self.samples, squares / total / total
        variance = max(squares - 1 / self.samples, 1e-12) + self.doubt**2
        # Fay and Feuer's (1997) gamma interval, which allows for one more hit of a typical weight.
        lower = variance * gammaincinv(1 / variance, 0.025)
        mean, widened = 1 + squares, variance + squares**2
        upper = widened / mean * gammaincinv(mean**2 / widened, 0.975)
        interval = min(value * float(lower), 1.0), min(value * float(upper), 1.0)
        return Probability(min(value, 1.0), interval, math.sqrt(variance), 1 / squares)


def counted(hits: int, count: int) -> Probability:
    """A share of independent samples."""
    if not count:
        return Probability(math.nan, (0.0, 1.0), math.inf, 0.0)
    cov = math.sqrt(max(count - hits, 1) / (hits * count)) if hits else math.inf
    return Probability(hits / count, binomial_interval(hits / count, count), cov, float(hits))
