"""Subset simulation (Au and Beck 2001): its levels, and its variance from the samples' genealogy.

Families with different first-level ancestors are nearly independent, so the scatter of their
shares holds the correlation within chains and between levels alike.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from reliability.arrays import Array
from reliability.hits import Hits
from reliability.numerics.mcmc import ConditionalSampler, Function, Level, Population, scores_of
from reliability.numerics.ray_search import Indices, Mask
from reliability.numerics.statistics import binomial_interval

_LARGEST_CONCENTRATION = 0.9  # a single family would give an infinite variance
_LEAST_FREEDOM = 3.0
_SMALLEST_PROBABILITY = 1e-24  # beta 10.2
_MOST_IDLE_LEVELS = 8  # that fail to lower the threshold
Ending = Literal["reached", "budget", "exhausted"]


@dataclass(frozen=True)
class Genealogy:
    """A probability as the mean over independent samples of what their descendants carry."""

    carried: Array  # by each ancestor that has hits
    samples: int
    plain: bool  # no chain was run, so the hits are binomial

    @classmethod
    def of(cls, ancestors: Indices, weight: float, samples: int) -> "Genealogy":
        """From the ancestor of each hit, in a level whose probability is `weight`."""
        hits = np.unique(ancestors, return_counts=True)[1].astype(np.float64)
        return cls(weight * hits, samples, weight == 1)

    @classmethod
    def pooled(cls, parts: Sequence["Genealogy"]) -> "Genealogy":
        return cls(
            np.concatenate([part.carried for part in parts]),
            sum(part.samples for part in parts),
            all(part.plain for part in parts),
        )

    @property
    def probability(self) -> float:
        return float(self.carried.sum()) / self.samples

    @property
    def families(self) -> float:
        """The number of equal families that would be worth as much."""
        if not len(self.carried):
            return 0.0
        return 1 / float(np.square(self.carried / self.carried.sum()).sum())

    @property
    def cov(self) -> float:
        if not self.families:
            return math.inf
        concentration = max(1 / self.families - 1 / self.samples, 0.0)
        # Pairs of hits from different families estimate the squared probability without bias.
        return math.sqrt(1 / (1 - min(concentration, _LARGEST_CONCENTRATION)) - 1)

    @property
    def interval(self) -> tuple[float, float]:
        """95 %. With no hit it is the bound from the independent samples alone."""
        if self.plain or not self.families:
            return binomial_interval(len(self.carried) / self.samples, self.samples)
        variance = math.log1p(self.cov**2)
        half = float(stdtrit(self._freedom(), 0.975)) * math.sqrt(variance)
        # The estimate is skewed: its median lies below its mean.
        upper = self.probability * math.exp(half + variance / 2)
        return self.probability * math.exp(-half), min(upper, 1.0)

    def _freedom(self) -> float:
        """Satterthwaite's degrees of freedom for the sum of squared shares."""
        squares = np.square(self.carried / self.carried.sum())
        return max(float(squares.sum() ** 2 / np.square(squares).sum()), _LEAST_FREEDOM)


@dataclass(frozen=True)
class SubsetPass:
    event: Genealogy  # failure, failed evaluations included; or safety, if `complement`
    certain: Genealogy  # the same without failed evaluations
    complement: bool
    plain_hits: int  # first-level samples in the event
    plain_failed: int  # first-level samples that gave no number
    last: Population  # of the last level
    levels: tuple[dict[str, float], ...]
    ending: Ending
    kept: Hits | None = None  # some of the event's points, once `last` has been let go

    @property
    def hits(self) -> Population:
        """Points that are distributed as the event."""
        return self.last.select(scores_of(self.last.g, complement=self.complement) <= 0)

    def restricted(self, within: Callable[[Array], Mask]) -> "SubsetPass":
        """The same pass, as an estimate of the part of its event that lies `within`."""
        if not len((hits := self.hits).g):
            return self
        hits, samples = hits.select(within(hits.u)), self.event.samples
        weight = self.levels[-1]["probability"] if self.levels else 1.0
        certain = Genealogy.of(hits.ancestors[~np.isnan(hits.g)], weight, samples)
        return replace(self, event=Genealogy.of(hits.ancestors, weight, samples), certain=certain)


def run_levels(
    g: Function,
    size: tuple[int, int],
    rng: np.random.Generator,
    level: float = 0.1,
    *,
    calls: float = math.inf,
    complement: bool | None = None,
) -> SubsetPass:
    """One pass with levels of `size` (samples, variables), which ends early if `calls` do.

    With `complement=None`, it seeks safety instead of failure if safety is rare.
    """
    samples, u = size[0], rng.standard_normal(size)
    first = Population(u, g(u), np.arange(samples))
    undefined = int(np.isnan(first.g).sum())
    if complement is None:
        complement = not undefined and bool(np.mean(first.g > 0) < min(level, 0.1))
    chains, keep = ConditionalSampler(g, rng, complement=complement), max(round(level * samples), 1)
    last, levels, ending = _run_levels(chains, first, keep, calls - samples)
    weight = levels[-1]["probability"] if levels else 1.0
    hits = last.select(scores_of(last.g, complement=complement) <= 0)
    return SubsetPass(
        event=Genealogy.of(hits.ancestors, weight, samples),
        certain=Genealogy.of(hits.ancestors[~np.isnan(hits.g)], weight, samples),
        complement=complement,
        plain_hits=int(np.sum(scores_of(first.g, complement=complement) <= 0)),
        plain_failed=undefined,
        last=last,
        levels=tuple(levels),
        ending=ending,
    )


def _run_levels(
    chains: ConditionalSampler, population: Population, keep: int, calls: float
) -> tuple[Population, list[dict[str, float]], Ending]:
    levels: list[dict[str, float]] = []
    size, probability, idle, previous = len(population.g), 1.0, 0, np.inf
    while True:
        scores = scores_of(population.g, complement=chains.complement)
        level = Level.keeping(keep, population.u, scores)
        if level.threshold <= 0:
            return population, levels, "reached"
        seeds = population.select(level.contains(population.u, scores))
        count = len(seeds.g)
        idle = idle + 1 if level.threshold >= previous else 0
        if count == size or idle > _MOST_IDLE_LEVELS or probability < _SMALLEST_PROBABILITY:
            return population, levels, "exhausted"
        if (calls := calls - (size - count)) < 0:
            return population, levels, "budget"
        population = chains.grow(seeds, level, size)
        probability, previous = probability * count / size, level.threshold
        g = -level.threshold if chains.complement else level.threshold
        levels.append({"g": g, "probability": probability, "acceptance": chains.acceptance})
