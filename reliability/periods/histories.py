"""Whole histories of the variables, any step of which can be had without the others."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.dependence.transformation import Transformation
from reliability.distributions.base import Distribution
from reliability.distributions.renewed import Pulse
from reliability.evaluator import Evaluator
from reliability.schedule import Indices

Flags = NDArray[np.bool_]
Keys = NDArray[np.uint64]
_NUMBERS_PER_BATCH = 2**18  # they stay near the size of a core's cache


class Timeline:
    """A problem's steps, and its standard space without the time, which is the last column."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        assert self.problem._schedule is not None
        self.schedule = schedule = self.problem._schedule
        self.steps, self.decays = schedule.steps, schedule.time is not None
        self.dimension = self.problem.dimension - self.decays
        intervals = self.problem.intervals
        own = np.array([intervals.get(name, np.inf) for name in self.problem.names])
        self.intervals: Array = own[: self.dimension]  # infinite for a lasting variable
        self.columns = [np.flatnonzero(own == each) for each in schedule.intervals]
        laws = enumerate(self.problem.distributions)
        self.pulses = {column: law.parent for column, law in laws if isinstance(law, Pulse)}
        self.batch = max(_NUMBERS_PER_BATCH // (self.problem.dimension + 8), 64)
        self.drawn = 0  # steps of histories so far, whether evaluated or not

    def physical(self, u: Array, steps: Indices | int) -> Array:
        x = self.problem.transformation.to_physical(self.padded(u))
        if self.decays:
            x[:, -1] = self.schedule.ends[steps]
        return x

    def padded(self, u: Array) -> Array:
        return np.hstack([u, np.zeros((len(u), 1))]) if self.decays else u

    def standard(self, u: Array, steps: Indices | int) -> Array:
        """The points in the problem's own standard space."""
        if not self.decays:
            return u
        times = np.broadcast_to(self.schedule.ends[steps], len(u))
        return np.column_stack([u, self.problem.distributions[-1].to_standard(times)])

    def values(self, u: Array, steps: Indices | int) -> Array:
        """g at these points, each in its step."""
        steps, size = np.broadcast_to(steps, len(u)), self.batch
        parts = (
            self.evaluator.values_in_bulk(self.physical(u[k : k + size], steps[k : k + size]))
            for k in range(0, len(u), size)
        )
        return np.concatenate([np.empty(0), *parts])

    def fails(self, u: Array, steps: Indices | int) -> Flags:
        return ~(self.values(u, steps) > 0)

    @contextmanager
    def frozen(self, step: int, present: Collection[int] = ()) -> Iterator[Evaluator]:
        """Within the block, the evaluator has the ordinary problem of this one step.

        The `pulses` in the columns `present` are then never absent.
        """
        laws = {column: self.pulses[column] for column in present}
        if self.decays:
            laws[self.dimension] = self.schedule.instants(slice(step, step + 1))
        instant = copy.copy(self.problem)
        instant.transformation = _WithMarginals(instant.transformation, laws)
        self.evaluator.problem, self.evaluator.nearest_failure = instant, None
        try:
            yield self.evaluator
        finally:
            self.evaluator.problem, self.evaluator.nearest_failure = self.problem, None


class _WithMarginals(Transformation):
    """Other distributions for some columns, which are correlated with nothing."""

    def __init__(self, inner: Transformation, laws: Mapping[int, Distribution]) -> None:
        self.inner, self.laws = inner, laws

    def to_physical(self, u: Array) -> Array:
        x = self.inner.to_physical(u)
        for column, law in self.laws.items():
            x[:, column] = law.from_standard(u[:, column])
        return x

    def to_standard(self, x: Array) -> Array:
        u = self.inner.to_standard(x)
        for column, law in self.laws.items():
            u[:, column] = law.to_standard(x[:, column])
        return u

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        gradient = self.inner.pull_back(u, dg_dx)
        for column, law in self.laws.items():
            gradient[:, column] = (
                0.0 if law.is_discrete else dg_dx[:, column] * law.slope(u[:, column])
            )
        return gradient

    def scores(self, u: Array) -> Array:
        return self.inner.scores(u)

    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        return self.inner.influence(alpha, u)

    def mean_influence(self, u: Array, weights: Array | None = None) -> Array:
        return self.inner.mean_influence(u, weights)

    def blocks(self) -> list[tuple[int, ...]]:
        return self.inner.blocks()

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self.to_physical(rng.standard_normal(self.inner.sample(size, rng).shape))


class Histories:
    """Each passes through the point `u` in its step. Its other draws follow from its key."""

    def __init__(self, timeline: Timeline, u: Array, steps: Indices, keys: Keys) -> None:
        self.timeline, self.u, self.steps, self.keys = timeline, u, steps, keys

    @classmethod
    def plain(cls, timeline: Timeline, random: np.random.Generator, size: int) -> "Histories":
        """Even their first draws follow from their keys, so they can be held at any step."""
        keys = new_keys(random, size)
        u = _normals(_advanced(keys[:, None], np.arange(timeline.dimension)))
        return cls(timeline, u, np.zeros(size, np.intp), keys)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, rows: Indices | Flags | slice) -> "Histories":
        return Histories(self.timeline, self.u[rows], self.steps[rows], self.keys[rows])

    def at(self, rows: Indices, steps: Indices) -> Array:
        """The point of each of these histories in the step beside it."""
        timeline, u = self.timeline, self.u.take(rows, axis=0)
        timeline.drawn += len(rows)
        own, keys = self.steps[rows], self.keys[rows]
        for columns, draws in zip(timeline.columns, timeline.schedule.draws):
            numbers = draws[steps]
            is_held = numbers == draws[own]
            other = np.flatnonzero(~is_held) if is_held.any() else slice(None)
            starts = _advanced(keys[other], numbers[other] * timeline.dimension)
            fresh = _normals(_advanced(starts, columns[:, None]))
            for column, values in zip(columns.tolist(), fresh):
                u[other, column] = values
        return u

    def pairs(
        self, rows: Indices, first: Indices, stop: Indices
    ) -> Iterator[tuple[Indices, Indices]]:
        """Each row with each step from its `first` to before its `stop`, in batches."""
        counts = np.maximum(stop - first, 0)
        totals = np.cumsum(counts)
        start = 0
        while start < len(rows):
            before = totals[start] - counts[start]
            end = max(int(np.searchsorted(totals, before + self.timeline.batch)), start + 1)
            part = slice(start, start := end)
            offsets = np.repeat(first[part] - (totals[part] - counts[part] - before), counts[part])
            if len(offsets):
                yield np.repeat(rows[part], counts[part]), offsets + np.arange(len(offsets))


def new_keys(random: np.random.Generator, size: int) -> Keys:
    return random.integers(2**64, size=size, dtype=np.uint64)


def _advanced(states: Keys, counts: Indices) -> Keys:
    """SplitMix64 (Steele, Lea and Flood, 2014) can jump ahead, since its state is a counter."""
    return states + counts.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _normals(bits: Keys) -> Array:
    """The normal number of each state. The states are overwritten."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    # Box and Muller's method in single precision, which is vectorised. It reaches 6.7.
    angles = bits.astype(np.int32).astype(np.float32) * np.float32(math.pi * 2.0**-31)
    bits >>= np.uint64(32)
    radii = (bits.view(np.int64).astype(np.float32) + np.float32(0.5)) * np.float32(2.0**-32)
    return np.asarray(np.sqrt(np.float32(-2) * np.log(radii)) * np.cos(angles), dtype=np.float64)
