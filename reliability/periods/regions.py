"""Where failure lies in each stretch of the period.

A region is judged by its chance of bringing the first failure, not by its chance in one step: one
that a renewed load drives has every step to happen in, and one of lasting variables only one.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations, islice, pairwise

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
_MOST_PATTERNS = 11  # of pulses that are present: enough for the pairs of four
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
    stretch: float = 1.0  # roughly, of the last step's distances to its own

    def heights(self, u: Array) -> Array:
        """How far each point lies beyond each region's tangent plane, (regions, N)."""
        distances = np.linalg.norm(self.points, axis=1, keepdims=True)
        return np.asarray(self.points / np.maximum(distances, 1e-300) @ u.T - distances)


def first_failure(points: Array, fresh: Flags, earlier: float, decays: bool) -> tuple[Array, Array]:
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
    # A new record need not be the first failure, least of all if it changes little.
    first = np.maximum(
        -np.expm1(-b * np.hypot(a, b) / np.maximum(a * np.maximum(mean, 1), 1e-6)),
        0.2 if decays else 0.003,
    )
    return logsumexp(logs, axis=1) + np.log(first[:, 0]) * (earlier > 0), np.where(
        b > 0.05 * a, moved, points
    )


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
            strays = np.flatnonzero(failed & ~self._explained(u, steps))
            strays = strays[np.argsort(-self._masses(u[strays]))]
            strays = strays[: int(min(_MOST_STRAYS, self.calls / 50 + 1))]
            self._follow(self.on_surface(u[strays], steps[strays], 1.0), steps[strays])
            self.is_probed = count >= _FEWEST_PROBES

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

    def _design_points(self, step: int, most: int = _MOST_PATTERNS) -> Array:
        """No slope leads to an absent pulse, so each few of them are also searched as present."""
        pulses, points = list(self.timeline.pulses), []
        few = (combinations(pulses, size) for size in (0, 1, 2))
        patterns = list(dict.fromkeys([tuple(pulses), *islice(chain(*few), most)]))
        for done, present in enumerate(patterns):
            with self.evaluator.stage(self.evaluator.remaining / min(len(patterns) - done, 2)):
                with self.timeline.frozen(step, present) as evaluator:
                    found = self._modes() or self._descents(thorough=not done)
                    near = [u for u in found if np.linalg.norm(u) < _FARTHEST]
                    x = [evaluator.problem.to_physical(u) for u in near]
                for u, point in zip(near, x):
                    mapped = self.timeline.problem.to_standard(point).clip(-_FARTHEST, _FARTHEST)
                    matters = (np.abs(u) > 1e-3) | (not u.any())
                    points.append(
                        np.where(np.isin(np.arange(u.size), present) & matters, mapped, u)
                    )
        return np.reshape(points, (-1, self.timeline.problem.dimension))[
            :, : self.timeline.dimension
        ]

    def _descents(self, *, thorough: bool) -> list[Array]:
        evaluator = self.evaluator
        if thorough and not evaluator.problem.discrete:
            calls = min(evaluator.remaining / 2, 300 + 100 * evaluator.calls_per_gradient)
            seed = int(self.random.integers(2**31))
            found = find_design_points(evaluator, seed=seed, budget=int(calls))
        else:
            found = [find_local_design_point(evaluator, np.zeros(evaluator.problem.dimension))]
        return [
            each.u * (not each.origin_fails and not each.beta < 0)
            for each in found
            if each.u is not None
        ]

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
        bands = self.bands
        if bands[-1].worst != self.timeline.steps - 1:
            self._spread(self._design_points(bands[-1].worst))
        is_ample, searched = self.calls >= _AMPLE, (0, len(bands) - 3, len(bands) - 5)
        for number in reversed(range(len(bands) - 1)):
            band, after = bands[number : number + 2]
            band.points = self._scaled(after.points, after, band)
            if not len(band.points) or (is_ample and number in searched):
                band.points = self._merged(self._design_points(band.worst, most=1), band.points)
        for before, band in pairwise(bands if is_ample else ()):
            band.points = self._merged(band.points, self._scaled(before.points, before, band))

    def _find_worst_steps(self) -> None:
        points, total = self.bands[-1].points, self.timeline.steps
        u = points[0] if len(points) else np.zeros(self.timeline.dimension)
        spaced = np.linspace(0, total - 1, int(min(total, self.calls / 20 + 2))).astype(np.intp)
        steps = np.union1d(spaced, [band.worst for band in self.bands])
        g = np.nan_to_num(self.timeline.values(np.tile(u, (len(steps), 1)), steps), nan=np.inf)
        slope = float(self.timeline.values(0.9 * u[None], total - 1)[0] - g[-1]) / 0.1
        for number, band in enumerate(self.bands):
            own = np.flatnonzero(self.band_of[steps] == number)[::-1]
            band.worst = int(steps[own[g[own].argmin()]])
            if 0 < slope < math.inf:
                band.stretch = float(np.clip(1 + (g[own].min() - g[-1]) / slope, 0.3, 3))

    def _spread(self, points: Array) -> None:
        """Give every band these regions, as they stand."""
        for band in self.bands:
            band.points = self._merged(band.points, points)

    def _scaled(self, points: Array, home: Band, band: Band) -> Array:
        """Regions of another time, moved along their rays to this one, if they are in reach."""
        points = points[np.linalg.norm(points, axis=1) > 0.1]
        if _BISECTIONS * len(points) * len(self.bands) > self.evaluator.remaining / 2:
            return np.asarray(points * (band.stretch / home.stretch))
        farthest = 1.5 * (distances := np.linalg.norm(points, axis=1) + 1e-9) + 4
        moved = self.on_surface(points, band.worst, farthest / distances)
        return np.asarray(moved[np.linalg.norm(moved, axis=1) < 0.999 * farthest])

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
                masses,
                first_failure(points, fresh, count - 1, timeline.decays)[0] + math.log(count),
            )
        return np.asarray(masses)

    def _probes(self, count: int) -> tuple[Array, Indices]:
        """Along each axis; wide, by separate factors on what lasts and what not; or push a few."""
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
        axes = np.argsort(~is_renewed, kind="stable")[: count // 6].repeat(2)
        u[: len(axes)] = 0.0
        u[np.arange(len(axes)), axes] = np.resize([reach + 2.5, -reach - 2.5], len(axes))
        worst = random.choice([band.worst for band in self.bands], count)
        steps = np.where(
            random.random(count) < 0.3, worst, random.integers(timeline.steps, size=count)
        )
        steps[: len(axes)] = min(self.bands[::-1], key=lambda band: band.stretch).worst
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
                return
            point = u[0]
            with self.evaluator.stage(probing=True):  # with no calls left, it stands as it is
                point = self._nearest(point, int(steps[0]))
            gain = self._add(point[None], self.bands[self.band_of[steps[0]]])
            fruitless = 0 if gain > _MATERIAL else fruitless + 1
            left = np.flatnonzero(~self._explained(u, steps))
            u, steps = u[left[left > 0]], steps[left[left > 0]]
        self.is_complete = fruitless > 2 or not len(u)

    def _add(self, point: Array, home: Band) -> float:
        """Roughly the share of Pf that it adds."""
        total, before = max(map(self._total, self.bands)), self._total(home)
        home.points = self._merged(home.points, point)
        for band in self.bands:
            there = self._scaled(point, home, band) if self.timeline.decays else point
            band.points = self._merged(band.points, there)
        return math.exp(min(self._total(home) - total, 9)) - math.exp(before - total)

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
