"""A survey of the regions beyond those known: which are nearest, and how many there are.

A probe has every variable far out at once, so that one call tries hundreds of members. It is
drawn in until it barely fails, which leaves the nearest region that it meets.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.numerics.far_side import FarSide, Region
from reliability.numerics.finite_differences import length
from reliability.numerics.multiple_design_points import union_probability
from reliability.numerics.ray_search import Mask
from reliability.numerics.sphere import probe_points, spread_axes

_PAIRS = 10
_LEAST_SCALE = 0.2
_HALVINGS = 5
_MOST_DESCENTS = 6
_MOST_FRUITLESS = 2
_MOST_MINOR = 3
_MINOR = 0.05  # of the probability known
_EXPLAINED = 0.9  # of the way to a region's plane
_SAME = 0.7  # standard deviations between design points
_COUNTED_HITS = 8
_COUNTING_DESCENTS = 3
_FEW_VARIABLES = 3
_BESIDE_PAIRS = 6
_BESIDE_DEPTH = 0.5
_BESIDE_SPREAD = 3.0


class RegionSurvey:
    """Probabilities here are of the far side of g = 0."""

    def __init__(
        self,
        side: FarSide,
        known: list[Region],
        random: np.random.Generator,
        clear: Callable[[Array], Array] = lambda u: u,
    ) -> None:
        """`clear` moves probes out of where the known regions may bend beyond their planes."""
        self.side, self.regions, self.random, self._clear = side, list(known), random, clear
        self.given, self.dimension = len(known), known[0].normal.size
        self.tail = self._union()
        # Within this distance, a region for each variable would add up to something.
        self._reach = -float(ndtri(self.tail / (3 * self.dimension)))
        self._nearest = min(each.distance for each in known)
        self._limit = max(self._nearest + 1.2, self._reach + 0.3)
        self.unseen = 0.0  # the probability of regions that were counted, but not visited

    def look_around(self, enough: float) -> None:
        """Add the nearest regions, and stop early once their probability is `enough`."""
        probes, fruitless, minor = self._corners(), 0, 0
        scales = self._draw_in(
            lambda scale, rows: self._clear_of_known(scale * probes[rows]), len(probes), 4
        )
        for index in np.argsort(scales)[: np.isfinite(scales).sum()]:
            hit = self._clear_of_known(scales[index] * probes[index])
            before = self.tail
            if self._explains(hit):
                continue
            fruitless += not self._visit(hit)
            minor += self.tail < (1 + _MINOR) * before
            visits = len(self.regions) - self.given + fruitless
            if fruitless == _MOST_FRUITLESS or minor == _MOST_MINOR or visits == _MOST_DESCENTS:
                return
            if self.tail > enough and visits >= (3 if self.dimension < 20 else 1):
                return

    def look_beside(self) -> None:
        """Probe just short of the nearest region's plane, for a step or a closely related mode."""
        if self.dimension == 1:
            return
        normal, distance, *_ = min(self.regions, key=lambda each: each.distance)
        height = distance - _BESIDE_DEPTH
        axes = spread_axes(self.random, _BESIDE_PAIRS, self.dimension, across=normal)
        probes = np.vstack([axes, -axes]) * _BESIDE_SPREAD * np.sqrt(self.dimension - 1)

        def place(scales: Array, rows: Mask) -> Array:
            u = self._bounded(height * normal + scales * probes[rows])
            return self._clear(u + np.outer(height - u @ normal, normal))

        scales = self._draw_in(place, len(probes), 1)
        hits = place(scales[scales < np.inf, None], scales < np.inf)
        for hit in sorted(hits, key=length):
            if not self._explains(hit, share=1.0):
                self._visit(hit)
                return

    def count(self) -> None:
        """Weigh regions that are each too small to matter, by Horvitz and Thompson (1952).

        A region that normal probes were unlikely to meet, yet met, stands for many like it.
        """
        further = [each.distance for each in self.regions[self.given :] if each.distinct]
        if (
            self.dimension < 8
            or self.dimension * ndtr(-min(further, default=np.inf)) < self.tail / 3
        ):
            return
        first = self.regions[0]
        spread, centre = (self._reach + 0.6) / 1.3, first.normal * first.distance / 2
        probes = spread * self.random.standard_normal((3 * _PAIRS, self.dimension))
        probes -= np.outer(probes @ first.normal, first.normal)
        scales = self._draw_in(
            lambda scale, rows: self._bounded(centre + scale * probes[rows]),
            len(probes),
            _COUNTED_HITS,
        )
        scale = min(float(np.sort(scales)[_COUNTED_HITS - 1]), 1.0)
        hits = [self._bounded(centre + s * u) for s, u in zip(scales, probes) if s <= scale]
        stands_for: list[float] = []
        skipped = 0
        for hit in hits:
            before = self.tail
            if self._explains(hit):
                continue
            if len(stands_for) == _COUNTING_DESCENTS:
                skipped += 1
            elif self._visit(hit) and self.regions[-1].distinct:
                met = _chance_of_meeting(self.regions[-1], first, scale * spread, len(probes))
                stands_for.append((self.tail - before) / max(met, 1 / self.dimension))
                self.unseen -= self.tail - before
            else:
                stands_for.append(0.0)
        self.unseen += sum(stands_for) * (1 + skipped / _COUNTING_DESCENTS)

    def half_spaces(self) -> tuple[Array, Array]:
        regions = self.regions
        return np.array([r.normal for r in regions]), np.array([r.distance for r in regions])

    def _union(self) -> float:
        return max(union_probability(*self.half_spaces()), 1e-300)

    def _corners(self) -> Array:
        """At the corners of a cube, a mode of few variables fails only if it is truly near."""
        if self.dimension <= _FEW_VARIABLES:
            return probe_points(self.random, _PAIRS, self.dimension, self._nearest)
        signs = self.random.choice([-1.0, 1.0], (_PAIRS, self.dimension))
        # Unequal sizes keep equal members from failing together.
        signs *= 1 - 0.02 * self.random.random(signs.shape)
        return np.asarray(np.vstack([signs, -signs]) * max(self._nearest + 0.6, self._reach + 0.1))

    def _draw_in(self, place: Callable[[Array, Mask], Array], count: int, wanted: int) -> Array:
        """The scale at which each probe fails, infinite if none; finely for the least `wanted`."""

        def fail(scales: Array, rows: Mask) -> Mask:
            return self.side.margins(place(scales[:, None], rows)) < 0

        low = np.full(count, _LEAST_SCALE)
        high = np.where(fail(np.ones(count), low > 0), 1.0, np.inf)
        for _ in range(_HALVINGS):
            rows = np.isfinite(high) & (low < np.sort(high)[min(wanted, count) - 1])
            if not rows.any():
                break
            middle = np.sqrt(low[rows] * high[rows])
            failed = fail(middle, rows)
            low[rows] = np.where(failed, low[rows], middle)
            high[rows] = np.where(failed, middle, high[rows])
        return high

    def _bounded(self, u: Array) -> Array:
        return np.clip(u, -self._limit, self._limit)  # models break at absurd inputs

    def _clear_of_known(self, u: Array) -> Array:
        for normal, distance, *_ in self.regions[: self.given]:
            excess = np.maximum(u @ normal - min(0.6 * distance, distance - 0.1), 0)
            u = u - np.multiply.outer(excess, normal)
        return self._clear(u)

    def _explains(self, u: Array, share: float = _EXPLAINED) -> bool:
        return any(
            u @ each.normal > share * each.distance
            for each in self.regions
            if np.isfinite(each.slope)
        )

    def _is_known(self, normal: Array, distance: float) -> bool:
        return any(
            length(normal - each.normal) * max(each.distance, 2) < _SAME
            and distance > each.distance - 0.1
            for each in self.regions
        )

    def _visit(self, hit: Array) -> bool:
        """Add the region of a hit, and say whether it was new."""
        leading = (abs(self.half_spaces()[0]) > 0.9).any(axis=0)
        descend = partial(
            self.side.descend, abandon=self._is_known, reach=np.where(leading, 0.0, self._limit)
        )
        region = descend(hit)
        if region and (nearer := self.side.simpler(region, self._limit)) is not None:
            region = region if self._explains(nearer) else descend(nearer) or region
        if region is None or self._is_known(region.normal, region.distance):
            return False
        before = self.tail
        self.regions.append(region)
        self.tail = max(self._union(), before)
        return True


def _chance_of_meeting(region: Region, first: Region, spread: float, probes: int) -> float:
    """For probes that are scattered across the first region's normal, half-way to it."""
    cosine = float(region.normal @ first.normal)
    across = spread * np.sqrt(max(1 - cosine**2, 1e-12))
    each = ndtr((cosine * first.distance / 2 - region.distance) / across)
    return float(1 - (1 - each) ** probes)
