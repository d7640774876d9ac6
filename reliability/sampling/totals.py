"""The estimate of a probability from all the blocks so far."""

import math
from collections.abc import Sequence

import numpy as np

from reliability.sampling.blocks import BlockSums
from reliability.sampling.tally import Tally, binomial_interval, student_factor, weighted_interval

# With fewer hits or misses than this, the scatter between replicates is itself too uncertain.
_LEAST_HITS_FOR_REPLICATES = 50
# Replicates can agree exactly by chance, as counts are whole numbers.
_VARIANCE_FLOOR = 2.0


class EventTotals:
    """Running sums for one event, under one reading of the failed evaluations."""

    def __init__(self, *, replicated: bool) -> None:
        self.tally = Tally()
        self.count = 0
        self._replicated = replicated
        self._weighted = False
        self._hit_variance = 0.0
        self._variance_scatter = 0.0  # Satterthwaite's denominator

    def add_round(self, blocks: Sequence[BlockSums], tallies: Sequence[Tally]) -> None:
        self.tally = sum(tallies, self.tally)
        self.count += sum(block.size for block in blocks)
        self._weighted |= blocks[0].weighted
        if self._replicated:
            self._add_replicates([block.size for block in blocks], [t.hits for t in tallies])

    @property
    def probability(self) -> float:
        return min(self.tally.mean(self.count), 1.0)

    @property
    def cov(self) -> float:
        if self._weighted or not self.tally.hits:
            return self.tally.cov(self.count)
        # Having seen no miss does not make the estimate certain.
        misses = max(self.count - self.tally.hits, 1)
        return math.sqrt(misses / (self.tally.hits * self._effective_count()))

    @property
    def interval(self) -> tuple[float, float]:
        if self._weighted:
            return weighted_interval(self.tally, self.count)
        return binomial_interval(self.probability, self._effective_count())

    def _add_replicates(self, sizes: list[int], hits: list[int]) -> None:
        share, freedom = sum(hits) / sum(sizes), len(sizes) - 1
        if freedom:
            residuals = np.array(hits) - share * np.array(sizes)
            variance = float(residuals @ residuals) * len(sizes) / freedom
        else:
            variance = sizes[0] * self.probability * (1 - self.probability)
        self._hit_variance += variance
        self._variance_scatter += variance**2 / max(freedom, 1)

    def _effective_count(self) -> float:
        """The number of independent samples that would be as precise (Korn and Graubard)."""
        hits, misses = self.tally.hits, self.count - self.tally.hits
        if not self._replicated or min(hits, misses) < _LEAST_HITS_FOR_REPLICATES:
            return self.count
        variance = self._hit_variance + _VARIANCE_FLOOR
        freedom = variance**2 / self._variance_scatter if self._variance_scatter else math.inf
        widening = student_factor(freedom) / student_factor(math.inf)
        return hits * misses / (variance * widening**2)
