"""Root searches along rays and lines. All advance together, one batch a step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.numerics.sphere import mass_between

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-3  # of a radius
_MOST_REFINEMENTS = 30


def fails(values: Array, *, failed_are_safe: bool = False) -> Mask:
    return values <= 0 if failed_are_safe else ~(values > 0)


@dataclass(frozen=True)
class Segments:
    """Stretches that tile each ray from 0 to infinity, in order of ray and radius."""

    ray: Indices
    inner: Array
    outer: Array
    failing: Mask

    @property
    def first_crossings(self) -> Array:
        return self.outer[np.diff(self.ray, prepend=-1) > 0]

    def mass(self, dimension: int, *, failing: bool) -> Array:
        """For each ray, the probability of its failing stretches, or of its safe ones."""
        masses = mass_between(self.inner, self.outer, dimension) * (self.failing == failing)
        return np.asarray(np.bincount(self.ray, masses), dtype=np.float64)

    def failing_at(self, radii: Array) -> Mask:
        """The state at one radius on each ray."""
        radius = radii[self.ray]
        return self.failing[(self.inner <= radius) & (radius < self.outer)]


class Rays:
    """The values of g seen along some directions. Its searches may raise BudgetExhausted."""

    def __init__(
        self,
        evaluator: Evaluator,
        directions: Array,
        origin_value: float | Array,
        origins: Array | None = None,
    ) -> None:
        """The rays start from the origin of standard space, or each from its own of `origins`."""
        self.evaluator = evaluator
        self.origins = origins
        self.directions = directions
        self.origin_value = origin_value
        count = len(directions)
        self._seen = [(np.arange(count), np.zeros(count), np.full(count, origin_value))]

    def scan(self, grid: Array, *, first_only: bool = False) -> None:
        """Visit the radii (steps, rays), skipping NaN; with `first_only`, up to a crossing."""
        going = np.ones(len(self.directions), dtype=bool)
        for radii in grid:
            rays = np.flatnonzero(going & ~np.isnan(radii))
            if len(rays):
                values = self._visit(rays, radii[rays])
                if first_only:
                    going[rays] = (values > 0) == (self._seen[0][2][rays] > 0)

    def refine(self) -> None:
        """Close in on every change between safe and failing."""
        ray, radius, value = self._sorted()
        at = _changes(ray, fails(value))
        search = RootSearch(ray[at], radius[at], value[at], radius[at + 1], value[at + 1])
        for _ in range(_MOST_REFINEMENTS):
            if not len(search.lines):
                return
            trial = search.trial()
            search.narrow(trial, self._visit(search.lines, trial))

    def segments(self, *, failed_are_safe: bool = False) -> Segments:
        """The rays as seen so far. The last state on each is taken to hold for ever."""
        ray, radius, value = self._sorted()
        failing = fails(value, failed_are_safe=failed_are_safe)
        at = _changes(ray, failing)
        share = _zero_share(value[at], value[at + 1])
        begins = np.where(np.diff(ray, prepend=-1) > 0, 0.0, np.nan)
        begins[at + 1] = radius[at] + share * (radius[at + 1] - radius[at])
        kept = ~np.isnan(begins)
        ray, inner = ray[kept], begins[kept]
        outer = np.where(np.diff(ray, append=-1) == 0, np.roll(inner, -1), np.inf)
        return Segments(ray, inner, outer, failing[kept])

    def _visit(self, rays: Indices, radii: Array) -> Array:
        u = radii[:, None] * self.directions[rays]
        values = self.evaluator.values(u if self.origins is None else self.origins[rays] + u)
        self._seen.append((rays, radii, values))
        return values

    def _sorted(self) -> tuple[Indices, Array, Array]:
        ray, radius, value = map(np.concatenate, zip(*self._seen, strict=True))
        order = np.lexsort((radius, ray))
        return ray[order], radius[order], value[order]


def _changes(ray: Indices, failing: Mask) -> Indices:
    return np.flatnonzero((ray[1:] == ray[:-1]) & (failing[1:] != failing[:-1]))


def _zero_share(start: Array, end: Array) -> Array:
    """How far from `start` to `end` a straight line is zero; half way if that is unknown."""
    with np.errstate(all="ignore"):
        share = start / (start - end)
    return np.where(np.isfinite(start) & np.isfinite(end) & np.isfinite(share), share, 0.5)


class RootSearch:
    """Secant steps to a change of sign, then false position (Anderson and Bjorck 1973).

    It bisects where that stalls. Each of `lines` starts from two places and g at them. SciPy's
    solvers would evaluate both again, and take more calls to stop.
    """

    def __init__(
        self, lines: Indices, far: Array, g_far: Array, last: Array, g_last: Array
    ) -> None:
        self.lines = lines
        self._state = np.array([far, g_far, last, g_last, np.ones(len(lines))])
        self._stalled = np.zeros(len(lines), dtype=bool)

    def trial(self) -> Array:
        """The next place on each line that is left."""
        far, g_far, last, g_last, damping = self._state
        secant = _zero_share(g_last, damping * g_far)
        with np.errstate(divide="ignore"):
            margin = np.minimum(TOLERANCE / 2 / np.abs(far - last), 0.5)
        between = np.clip(np.where(self._stalled, 0.5, secant), margin, 1 - margin)
        beyond = np.where(secant <= 0, secant, -2.0)  # twice the last step, if that did not help
        share = np.where(fails(g_far) == fails(g_last), beyond, between)
        return np.asarray(last + share * (far - last))

    def narrow(self, new: Array, g_new: Array) -> None:
        """Take g at the trial places, and drop the lines whose root is within the tolerance."""
        far, g_far, last, g_last, damping = self._state
        same_side = fails(g_new) == fails(g_last)
        far_stays = same_side & (fails(g_far) != fails(g_last))
        with np.errstate(all="ignore"):
            # Both secants must put the root close by: one alone is fooled by a jump in g.
            gap = np.maximum(
                np.abs(g_new / (g_new - g_last) * (new - last)),
                np.abs(g_new / (g_new - g_far) * (new - far)),
            )
            progress = 1 - g_new / np.where(same_side, g_last, g_far)
        damping = np.where(far_stays, damping * np.where(progress > 0, progress, 0.5), 1.0)
        far, g_far = np.where(far_stays, far, last), np.where(far_stays, g_far, g_last)
        self._state, self._stalled = np.array([far, g_far, new, g_new, damping]), ~(progress > 0.5)
        on_stair = (g_new == 0) & (g_far > 0)  # a rounded g is zero well beyond where it fails
        self.keep((on_stair | ~(gap < TOLERANCE)) & (np.abs(new - far) > TOLERANCE))

    def keep(self, going: Mask) -> None:
        self.lines, self._stalled = self.lines[going], self._stalled[going]
        self._state = self._state[:, going]


def bisect(is_across: Callable[[Array], bool], hit: Array, steps: int) -> tuple[Array, Array]:
    """Points before and beyond a boundary between the origin and `hit`, where only sides count."""
    before, beyond = np.zeros_like(hit), hit
    for _ in range(steps):
        middle = (before + beyond) / 2
        before, beyond = (before, middle) if is_across(middle) else (middle, beyond)
    return before, beyond
