"""Where failure lies in each stretch of the period.

A region is judged by its chance of bringing the first failure, not by its chance in one step: one
that a renewed load drives has every step to happen in, and one of lasting variables only one.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from reliability.arrays import Array
from reliability.errors import LimitStateError
from reliability.modes.finding import find_modes
from reliability.modes.search import Unsuitable
from reliability.numerics.design_point import find_local_design_point
from reliability.numerics.multiple_design_points import find_design_points
from reliability.periods.histories import Flags, Timeline
from reliability.schedule import Indices

_BANDS = 6  # of a decay; in each, one mixture suits every step
_FARTHEST = 30.0
_FARTHEST_PROBE = 8.0  # in any one variable, since models break at absurd inputs
_HORIZON = 3.5  # beyond the nearest mode: no number of steps makes up for more
_MOST_REGIONS = 100
_MOST_PROBES, _FEWEST_PROBES = 3000, 20
_MOST_STRAYS = 200
_MOST_ADDED, _MOST_FRUITLESS = 40, 8
_EXPLAINED = 0.85  # of the way to a region's tangent plane
_MATERIAL = 0.02  # of Pf
_SAME_DIRECTION = 0.97  # a cosine
_BISECTIONS = 7
_AMPLE = 5000  # calls, for searches at several times


@dataclass
class Band:
    """Consecutive steps, and the nearest point of each failure region in the worst of them."""

    steps: Indices
    worst: int
    points: Array

    def heights(self, u: Array) -> Array:
        """How far each point lies beyond each region's tangent plane, (regions, N)."""
        distances = np.linalg.norm(self.points, axis=1, keepdims=True)
        return np.asarray(self.points / np.maximum(distances, 1e-300) @ u.T - distances)


def first_failure(points: Array, fresh: Flags, earlier: float) -> tuple[Array, Array]:
    """For each tangent plane: the log of its chance of a first failure, and where that lies.

    The `fresh` variables must beat their `earlier` draws, which lets the others be less extreme.
    """
    renewed, lasting = points * fresh, points * ~fresh
    a, b = (np.linalg.norm(each, axis=1, keepdims=True) for each in (lasting, renewed))
    y = b + np.linspace(-4, 5, 91)
    x = (a**2 + b**2 - b * y) / np.maximum(a, 1e-6)
    logs = -(y**2) / 2 + earlier * log_ndtr(y) + log_ndtr(-x) + math.log(0.1 / math.sqrt(math.tau))
    mean = (softmax(logs, axis=1) * y).sum(axis=1, keepdims=True)
    rest = np.maximum(a**2 + b**2 - b * mean, 0) / np.maximum(a**2, 1e-12)
    moved = np.minimum(rest, 1) * lasting + renewed * np.maximum(mean / np.maximum(b, 1e-6), 1)
    return logsumexp(logs, axis=1), np.where(b > 0.05 * a, moved, points)


class Survey:
    """Searches at a few times, then probes for what they missed, within about `calls`."""

    def __init__(self, timeline: Timeline, random: np.random.Generator, calls: float) -> None:
        self.timeline, self.random, self.calls = timeline, random, calls
        self.evaluator = timeline.evaluator
        empty = np.empty((0, timeline.dimension))
        self.bands = [Band(each, int(each[-1]), empty) for each in _bands(timeline)]
        self.band_of = np.repeat(np.arange(len(self.bands)), [len(b.steps) for b in self.bands])
        self.is_probed = False
        self.is_complete = True  # probes had stopped finding regions that matter

    def search(self) -> None:
        with self.evaluator.stage(self.calls / 2, probing=True):
            self._spread(self._design_points(self.bands[-1].worst))
            if self.timeline.decays and len(self.bands) > 1:
                self._search_other_times()

    def probe(self) -> None:
        count = int(min(self.calls / 6, _MOST_PROBES))
        with self.evaluator.stage(self.calls / 2, probing=True), suppress(LimitStateError):
            u, steps = self._probes(count)
            failed = self.timeline.fails(u, steps)
            self.is_probed = count >= _FEWEST_PROBES
            strays = np.flatnonzero(failed & ~self._explained(u, steps))
            strays = strays[np.argsort(-self._masses(u[strays]))]
            strays = strays[: int(min(_MOST_STRAYS, self.calls / 80 + 1))]
            self._follow(self.on_surface(u[strays], steps[strays], 1.0), steps[strays])

    def heights(self, u: Array, steps: Indices) -> Array:
        """How far each point lies beyond the nearest tangent plane of its step; 0 without any."""
        heights, numbers = np.zeros(len(u)), self.band_of[steps] * self.timeline.decays
        for number in np.flatnonzero(np.bincount(numbers)):
            if len(self.bands[number].points):
                rows = np.flatnonzero(numbers == number)
                own = u if len(rows) == len(u) else u.take(rows, axis=0)
                heights[rows] = self.bands[number].heights(own).max(axis=0)
        return heights

    def on_surface(
        self, u: Array, steps: Indices | int, reach: Array | float, bisections: int = _BISECTIONS
    ) -> Array:
        """Where the ray through each point begins to fail, or `reach` times the point."""
        low, high = np.zeros(len(u)), np.zeros(len(u)) + reach
        for _ in range(bisections):
            failed = self.timeline.fails(u * (middle := (low + high) / 2)[:, None], steps)
            low, high = np.where(failed, low, middle), np.where(failed, middle, high)
        return np.asarray(u * high[:, None])

    def _design_points(self, step: int) -> Array:
        dimension = self.timeline.dimension
        with self.timeline.frozen(step) as evaluator:
            points = self._modes()
            if not points:
                calls = min(evaluator.remaining / 2, 300 + 100 * evaluator.calls_per_gradient)
                seed = int(self.random.integers(2**31))
                if self.timeline.problem.discrete:
                    start = np.zeros(self.timeline.problem.dimension)
                    found = [find_local_design_point(evaluator, start)]
                else:
                    found = find_design_points(evaluator, seed=seed, budget=int(calls))
                points = [d.u * (not d.origin_fails) for d in found if d.u is not None]
        near = [u[:dimension] for u in points if np.linalg.norm(u) < _FARTHEST]
        return np.reshape(near, (-1, dimension))

    def _modes(self) -> list[Array]:
        evaluator = self.evaluator
        search = find_modes(evaluator, accuracy=0.1, tolerance=0.05, random=self.random)
        if search is None or not search.modes:
            return []
        near = [mode for mode in search.modes if mode.beta < search.governing.beta + _HORIZON]
        with evaluator.stage(evaluator.remaining / 3, probing=True), suppress(Unsuitable):
            search.refine_components([[mode] for mode in near])
        return [mode.u for mode in near]

    def _search_other_times(self) -> None:
        """Decay turns a region as well as moving it, and the end need not be the worst time."""
        self._find_worst_steps()
        bands, known = self.bands, self.bands[-1].points
        if bands[-1].worst != self.timeline.steps - 1:
            self._spread(self._design_points(bands[-1].worst))
        for band in bands[:-1]:
            band.points = self._scaled(known, band)
        if self.calls >= _AMPLE:
            for band in [bands[0], *bands[-3:0:-2]]:
                found = self._design_points(band.worst)
                band.points = self._merged(found, band.points) if len(found) else band.points
            for band, before in zip(bands[1:-1], bands):
                band.points = self._merged(band.points, self._scaled(before.points, band))

    def _find_worst_steps(self) -> None:
        points, total = self.bands[-1].points, self.timeline.steps
        u = points[0] if len(points) else np.zeros(self.timeline.dimension)
        spaced = np.linspace(0, total - 1, int(min(total, self.calls / 20 + 2))).astype(np.intp)
        steps = np.union1d(spaced, [band.worst for band in self.bands])
        g = np.nan_to_num(self.timeline.values(np.tile(u, (len(steps), 1)), steps), nan=np.inf)
        for number, band in enumerate(self.bands):
            own = np.flatnonzero(self.band_of[steps] == number)[::-1]
            band.worst = int(steps[own[g[own].argmin()]])

    def _spread(self, points: Array) -> None:
        """Give every band these regions, as they stand."""
        for band in self.bands:
            band.points = self._merged(band.points, points)

    def _scaled(self, points: Array, band: Band) -> Array:
        """Regions of another time, moved along their rays to this one."""
        if _BISECTIONS * len(points) * len(self.bands) > self.evaluator.remaining / 2:
            return points
        distances = np.maximum(np.linalg.norm(points, axis=1), 0.1)
        return self.on_surface(points, band.worst, 1.5 + 4 / distances)

    def _merged(self, known: Array, new: Array) -> Array:
        """The likeliest first, and of those in one direction the nearest alone."""
        points = np.vstack([known, new])
        points = points[np.argsort(np.linalg.norm(points, axis=1), kind="stable")]
        units = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-300)
        kept: list[int] = []
        for row, unit in enumerate(units):
            if not (units[kept] @ unit > _SAME_DIRECTION).any():
                kept.append(row)
        order = np.argsort(-self._masses(points[kept]), kind="stable")
        return np.asarray(points[kept][order[:_MOST_REGIONS]])

    def _masses(self, points: Array) -> Array:
        """Roughly, the log of what each region adds to Pf."""
        timeline = self.timeline
        masses = log_ndtr(-np.linalg.norm(points, axis=1))
        for interval, draws in zip(timeline.schedule.intervals, timeline.schedule.draws):
            count, fresh = int(draws[-1]) + 1, timeline.intervals <= interval
            masses = np.maximum(
                masses, first_failure(points, fresh, count - 1)[0] + math.log(count)
            )
        return np.asarray(masses)

    def _probes(self, count: int) -> tuple[Array, Indices]:
        """Half are wide, by separate factors on what lasts and what does not. Half push a few."""
        random, timeline = self.random, self.timeline
        nearest = min(np.linalg.norm(b.points, axis=1).min(initial=np.inf) for b in self.bands)
        reach = float(np.clip(nearest, 3, 7)) if nearest < np.inf else 6.0
        is_renewed = np.isfinite(timeline.intervals)
        u, half = random.standard_normal((count, timeline.dimension)), count // 2
        scales = random.uniform(0.5, 0.8 * reach, (half, 2))
        u[:half] *= np.where(is_renewed, scales[:, :1], scales[:, 1:])
        chances = np.where(
            is_renewed, 1 / max(is_renewed.sum(), 1), 1 / max((~is_renewed).sum(), 1)
        )
        rows = np.arange(half, count)
        sizes = random.integers(1, 4, len(rows))
        depths = (reach + random.uniform(0.5, 3.5, len(rows))) / np.sqrt(sizes)
        for turn in range(3):
            columns = random.choice(timeline.dimension, len(rows), p=chances / chances.sum())
            pushed = sizes > turn
            u[rows[pushed], columns[pushed]] = (depths * random.choice([-1, 1], len(rows)))[pushed]
        worst = random.choice([band.worst for band in self.bands], count)
        steps = np.where(
            random.random(count) < 0.3, worst, random.integers(timeline.steps, size=count)
        )
        return u.clip(-_FARTHEST_PROBE, _FARTHEST_PROBE), steps

    def _explained(self, u: Array, steps: Indices) -> Flags:
        explained = np.zeros(len(u), dtype=bool)
        for number, band in enumerate(self.bands):
            rows = self.band_of[steps] == number
            slack = (1 - _EXPLAINED) * np.linalg.norm(band.points, axis=1, keepdims=True)
            explained[rows] = (band.heights(u[rows]) >= -slack).any(axis=0)
        return explained

    def _follow(self, u: Array, steps: Indices) -> None:
        """Add the region of each of these failures that the ones before it do not explain."""
        order, fruitless = np.argsort(-self._masses(u)), 0
        u, steps = u[order], steps[order]
        for _ in range(_MOST_ADDED):
            if not len(u) or fruitless == _MOST_FRUITLESS:
                self.is_complete = True
                return
            home = self.bands[self.band_of[steps[0]]]
            total = max(self._total(band) for band in self.bands)
            before, point = self._total(home), self._nearest(u[0], int(steps[0]))[None]
            home.points = self._merged(home.points, point)
            gain = math.exp(min(self._total(home) - total, 9)) - math.exp(min(before - total, 0))
            fruitless = 0 if gain > _MATERIAL else fruitless + 1
            left = np.flatnonzero(~self._explained(u, steps))
            u, steps = u[left[left > 0]], steps[left[left > 0]]
            self.is_complete = fruitless > 0 or not len(u)
            for band in self.bands:
                there = self._scaled(point, band) if self.timeline.decays else point
                band.points = self._merged(band.points, there)

    def _total(self, band: Band) -> float:
        return float(np.logaddexp.reduce(self._masses(band.points), initial=-1e4))

    def _nearest(self, hit: Array, step: int) -> Array:
        """The design point of this failure's region, by slopes if they lead there."""
        with self.timeline.frozen(step) as evaluator:
            design = find_local_design_point(evaluator, self.timeline.padded(hit[None])[0])
        if design.converged and design.u is not None:
            u = design.u[: hit.size]
            if hit @ u > 0.8 * (u @ u) > 0 and u @ u <= hit @ hit:
                return u
        return self._crept(hit, step)

    def _crept(self, u: Array, step: int) -> Array:
        """Without slopes, as at the jump of a pulse: shrink whichever variables can be spared."""
        size = int(np.clip(self.calls / 200, 4, 16 + 2 * u.size))
        for turn in range(14):
            chosen = self.random.random((size, u.size)) < self.random.uniform(0, 0.6, (size, 1))
            chosen[np.arange(size), self.random.integers(u.size, size=size)] = True
            factors = self.random.random((size, 1)) ** (4 / (turn + 1) ** 1.3)  # ever nearer 1
            trials = u * np.where(chosen, factors, 1)
            trials[::2] *= 1 + 0.08 * self.random.standard_normal(trials[::2].shape)
            squares = np.einsum("ij,ij->i", trials, trials)
            trials, squares = trials[squares < u @ u], squares[squares < u @ u]
            if (failed := self.timeline.fails(trials, step)).any():
                u = trials[failed][squares[failed].argmin()]
        return u


def _bands(timeline: Timeline) -> Sequence[Indices]:
    """The first step stands alone. Early bands are short, since survival counts most there."""
    total = timeline.steps
    if timeline.decays:
        shares = [1 / (4 * _BANDS), *(np.arange(1, _BANDS) / _BANDS)]
    else:
        shares = [1 / 64, 1 / 16, 1 / 4]
    cuts = np.unique([1, *np.round(total * np.array(shares)).astype(int)])
    return np.split(np.arange(total), cuts[(cuts > 0) & (cuts < total)])
