"""One set of samples, stratified over the discrete variables (Cochran, 1977), and its statistics.

Within a stratum the samples form a Latin hypercube. Its variance is at most n / (n - 1) times that
of n independent samples (Owen, 1997), and the intervals allow for that much.
"""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.distributions.discrete import Steps
from reliability.numerics.statistics import binomial_interval
from reliability.problem import Problem

Outcomes = NDArray[np.bool_]  # whether each sample (row) fails in each case (column)
FEWEST_IN_A_STRATUM = 2  # to see its scatter
_MOST_STRATA = 1000


class Strata:
    """At most `size` standard normal points `u`, in strata that follow each other."""

    def __init__(self, problem: Problem, size: int, rng: np.random.Generator) -> None:
        self.columns = _stratified(problem, size)
        self.is_exact = len(self.columns) == problem.dimension and not problem.correlated
        laws = list(self.columns.values())
        states = np.array(list(product(*(range(len(law.values)) for law in laws))), dtype=int)
        self.probabilities: Array = np.ones(len(states))
        for law, state in zip(laws, states.T):
            self.probabilities *= law.probabilities[state]
        self.counts = (
            np.ones(len(states), dtype=int) if self.is_exact else _shared(self.probabilities, size)
        )
        self._starts = np.cumsum(self.counts) - self.counts
        cube = np.vstack([_hypercube(count, problem.dimension, rng) for count in self.counts])
        self.u: Array = ndtri(cube)
        for (column, law), state in zip(self.columns.items(), states.T):
            self.u[:, column] = _within(law, np.repeat(state, self.counts), cube[:, column])

    @property
    def grain(self) -> float:
        """The most that one sample can move an estimate."""
        return 0.0 if self.is_exact else float(np.max(self.probabilities / self.counts))

    def shares(self, outcomes: Outcomes) -> Array:
        """The share of each stratum (row) that fails in each case (column)."""
        hits = np.add.reduceat(outcomes, self._starts, axis=0, dtype=np.int64)
        return np.asarray(hits / self.counts[:, None])

    def estimate(self, shares: Array) -> Array:
        """The probability of failure. It is exactly 0 or 1 where all samples agree."""
        failing, surviving = self.probabilities @ shares, self.probabilities @ (1 - shares)
        return np.asarray(failing / (failing + surviving))

    def interval(self, shares: Array) -> tuple[float, float]:
        """A 95 % interval from one column of `shares`.

        A stratum whose few samples agree shows no variance, though it has some. So those that
        mostly fail are pooled, and so are the others. Each pool has Clopper and Pearson's interval,
        and the two are joined by recovering their variances (Zou and Donner, 2008).
        """
        pf, down, up = float(self.estimate(shares)), 0.0, 0.0
        for pool in () if self.is_exact else (shares > 0.5, shares <= 0.5):
            if mass := float((weights := self.probabilities[pool]).sum()):
                share = float(np.average(shares[pool], weights=weights))
                count = mass / np.max(weights / (self.counts[pool] - 1))
                low, high = binomial_interval(share, count)
                down = math.hypot(down, mass * (share - low))
                up = math.hypot(up, mass * (high - share))
        return max(pf - down, 0.0), min(pf + up, 1.0)

    def resampled(self, outcomes: Outcomes, times: int, rng: np.random.Generator) -> Array:
        """Estimates from a bootstrap within strata (Rao and Wu, 1988), a row for each time.

        A sample keeps its outcomes together, and so the dependence between the cases.
        """
        found = np.zeros((2, times, outcomes.shape[1]))
        for mass, rows in zip(self.probabilities, np.split(outcomes, self._starts[1:])):
            packed = np.ascontiguousarray(np.packbits(rows, axis=1))
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            _, first, repeats = np.unique(keys, return_index=True, return_counts=True)
            drawn = max(len(rows) - 1, 1)
            weights = mass * rng.multinomial(drawn, repeats / len(rows), times) / drawn
            found += weights @ rows[first], weights @ ~rows[first]
        estimates = found[0] / found.sum(axis=0)
        # One sample's worth of scatter more, for the strata in which none showed.
        mixed = outcomes.any(axis=0) & ~outcomes.all(axis=0)
        unseen = self.grain * mixed * rng.standard_normal(estimates.shape) / 2
        return np.asarray(np.clip(estimates + unseen, 0, 1))


def _stratified(problem: Problem, size: int) -> dict[int, Steps]:
    """By column, as many discrete variables as the samples allow, the longest list first."""
    laws = [(k, law) for k, law in enumerate(problem.distributions) if isinstance(law, Steps)]
    combinations = math.prod(len(law.values) for _, law in laws)
    if len(laws) == problem.dimension and not problem.correlated and combinations <= size:
        return dict(laws)
    chosen: dict[int, Steps] = {}
    count = 1
    for column, law in sorted(laws, key=lambda item: -len(item[1].values)):
        more = count * len(law.values)
        # Unlikely strata take their two samples from the others, which must keep at least half.
        even = all(np.ptp(each.probabilities) == 0 for each in (law, *chosen.values()))
        if more <= min(size // (FEWEST_IN_A_STRATUM * (1 if even else 2)), _MOST_STRATA):
            chosen[column], count = law, more
    return chosen


def _shared(probabilities: Array, size: int) -> NDArray[np.int64]:
    """Samples in proportion to the probabilities, and enough in each."""
    spare = size - FEWEST_IN_A_STRATUM * len(probabilities)
    wanted = np.maximum(size * probabilities - FEWEST_IN_A_STRATUM, 0)
    extra = wanted * (spare / wanted.sum() if wanted.any() else 0.0)
    return np.asarray(FEWEST_IN_A_STRATUM + np.floor(extra + 1e-6), dtype=np.int64)


def _hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    points = (rng.random((count, dimension)) + np.arange(count)[:, None]) / count
    return np.asarray(np.clip(rng.permuted(points, axis=0), 2.0**-53, 1 - 2.0**-53))


def _within(law: Steps, states: NDArray[np.int64], fractions: Array) -> Array:
    """Normal scores at these fractions of each state's step, each from its nearer tail."""
    edges = np.concatenate([[-np.inf], law.thresholds, [np.inf]])
    start, end = edges[states], edges[states + 1]
    sign = np.where(start > 0, -1.0, 1.0)
    first, last = ndtr(sign * start), ndtr(sign * end)
    scores = sign * ndtri(np.clip(first + fractions * (last - first), 1e-300, 1 - 2.0**-53))
    return np.asarray(np.clip(scores, np.nextafter(start, np.inf), end))
