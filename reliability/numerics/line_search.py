"""The probability along lines on each side of g = 0. All lines advance together, one batch a step.

Newton steps assume one root. Probes test that, and a scan serves wherever it does not hold.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.numerics.ray_search import Indices, Mask, Rays, Segments, fails

_NEWTON_STEPS = 6
_LONGEST_STEP, _SHORTEST_STEP = 2.0, 0.01
_LAST_STEP = 0.05  # the error that it leaves is of the second order
_SAME_SLOPE = 1.5  # a factor; beyond it, a short step may be a jump or another mode's unit
_CLEARANCE = 0.1  # between a probe and a root, which noise in g blurs
_TAIL_PROBED = 0.01  # of the probability beyond a root, left beyond the farthest probe


class Lines(NamedTuple):
    """The points `feet + height * axes`, from the heights `starts` up. Axes point to the far side.

    Only the heights from `low` to `high` are searched. The state at each end holds beyond it.
    """

    feet: Array
    axes: Array
    starts: Array
    low: Array
    high: Array

    def at(self, rows: Indices, heights: Array) -> Array:
        return np.asarray(self.feet[rows] + heights[:, None] * self.axes[rows])


class LineSearch:
    """The far side is failure, or safety if the origin fails. It may raise BudgetExhausted."""

    def __init__(self, evaluator: Evaluator, lines: Lines, *, origin_fails: bool) -> None:
        self.evaluator, self.lines, self.origin_fails = evaluator, lines, origin_fails
        count = len(lines.feet)
        self.entries = np.full(count, np.nan)  # where each first is on the far side, once known
        self.masses = np.zeros((2, 2, count))  # NaN read as failure or as safe; near or far side
        self.overlooked = np.zeros(count)  # what like lines lose, where the grid steps over a band
        self._scanned: list[tuple[Indices, Segments]] = []

    def follow(self, guesses: Array, slopes: Array) -> None:
        """Newton or secant steps from these heights and rates of fall. Some may stay unsettled."""
        lines, exact = self.lines, self.evaluator.exact_gradients
        rows = np.flatnonzero(slopes > 0)
        here, slope = np.clip(guesses, lines.low, lines.high)[rows], slopes[rows]
        moved = before = np.full(len(rows), np.nan)
        for _ in range(_NEWTON_STEPS):
            if not len(rows):
                return
            margin, measured = self._margins(rows, here)
            with np.errstate(all="ignore"):
                measured = measured if exact else (before - margin) / moved
                agrees = abs(np.log(measured / slope)) < math.log(_SAME_SLOPE)
                slope = np.where(np.isnan(measured), slope, measured)
                step = margin / slope
                close = agrees & (
                    abs(step * (step if exact else abs(step) + abs(moved))) < _LAST_STEP**2
                )
            # A rounded g is zero well beyond where it fails.
            roots = np.where(
                close & (exact | (margin != 0) | (abs(moved) < 2 * _SHORTEST_STEP)),
                here + step,
                np.nan,
            )
            roots[(here <= lines.low[rows]) & (margin < 0)] = -np.inf
            roots[(here >= lines.high[rows]) & (margin > 0)] = np.inf
            self._settle(rows[known := ~np.isnan(roots)], roots[known])
            step = np.copysign(np.clip(abs(step), _SHORTEST_STEP, _LONGEST_STEP), step)
            there = np.clip(here + step, lines.low[rows], lines.high[rows])
            going = ~known & (slope > 0) & np.isfinite(margin) & (there != here)
            rows, here, moved, before, slope = (
                each[going] for each in (rows, there, there - here, margin, slope)
            )

    def scan(self, rows: Indices, step: float, also: Array, random: np.random.Generator) -> None:
        """Find every root that a grid, shifted at random, and the heights `also` reveal."""
        if not len(rows):
            return
        low, lengths = self.lines.low[rows], (self.lines.high - self.lines.low)[rows]
        origins = self.lines.at(rows, low)
        rays = Rays(self.evaluator, self.lines.axes[rows], self.evaluator.values(origins), origins)
        grid = step * (np.arange(lengths.max() / step)[:, None] + random.random(len(rows)))
        grid = np.vstack([grid, also - low])
        rays.scan(np.vstack([np.where((grid > 0) & (grid < lengths), grid, np.nan), lengths]))
        rays.refine()
        for reading in (1, 0):
            found = rays.segments(failed_are_safe=bool(reading))
            line, far = rows[found.ray], found.failing != self.origin_fails
            ends = np.where(found.inner > 0, found.inner, -np.inf), found.outer
            inner, outer = np.maximum(ends + low[found.ray], self.lines.starts[line])
            masses = _mass_between(inner, outer)
            self.masses[reading][:, rows] = [
                np.bincount(found.ray, masses * k) for k in (~far, far)
            ]
        widths = found.outer - found.inner
        alone = far & (found.inner > 0) & (np.roll(widths, -1) > step)
        odds = np.maximum(step / np.maximum(widths, _SHORTEST_STEP) - 1, 0)
        self.overlooked[rows] = np.bincount(found.ray, alone * odds * masses)
        self.entries[rows] = np.inf
        np.minimum.at(self.entries, line[far], inner[far])
        self._scanned.append((rows, found))

    def probe(self, rows: Indices, random: np.random.Generator) -> tuple[Indices, Array]:
        """Try a point before each line's first root and one beyond. Which contradict the search?"""
        low, high = self.lines.low, self.lines.high
        entry = np.clip(self.entries, low, high)
        depth = np.sqrt(np.maximum(entry, 0) ** 2 - 2 * math.log(_TAIL_PROBED)) - entry
        before, beyond = random.random((2, len(entry)))
        heights = np.array([entry - before**2 * (entry - low), entry + beyond * depth])
        below, above = (self._is_far(heights + shift) for shift in (-_CLEARANCE, _CLEARANCE))
        tried = (below == above) & (above == self._is_far(heights))
        tried &= (low < heights) & (heights < high) & np.isin(np.arange(len(entry)), rows)
        rows, trials = tried.nonzero()[1], heights[tried]
        if not len(rows):
            return rows, trials
        g = self.evaluator.values(self.lines.at(rows, trials))
        wrong = ((fails(g) != self.origin_fails) != above[tried]) | np.isnan(g)
        rows, first = np.unique(rows[wrong], return_index=True)
        return rows, trials[wrong][first]

    def _is_far(self, heights: Array) -> Mask:
        """By the search so far, at heights (any number, lines)."""
        far = heights > self.entries
        for rows, found in self._scanned:
            radii = np.maximum(heights - self.lines.low, 0)[:, rows]
            far[:, rows] = [found.failing_at(each) != self.origin_fails for each in radii]
        return far

    def _margins(self, rows: Indices, heights: Array) -> tuple[Array, Array]:
        """g, signed to be negative on the far side, and how fast it falls if that is known."""
        u, sign = self.lines.at(rows, heights), -1 if self.origin_fails else 1
        if not self.evaluator.exact_gradients:
            return sign * self.evaluator.values(u), np.full(len(u), np.nan)
        g, gradients = self.evaluator.values_and_gradients(u)
        return sign * g, -sign * np.einsum("ij,ij->i", gradients, self.lines.axes[rows])

    def _settle(self, rows: Indices, roots: Array) -> None:
        starts = self.lines.starts[rows]
        self.entries[rows] = roots = np.maximum(roots, starts)
        self.masses[:, :, rows] = [_mass_between(starts, roots), ndtr(-roots)]


def _mass_between(inner: Array, outer: Array) -> Array:
    """From whichever tail keeps its digits."""
    masses = np.where(inner > 0, ndtr(-inner) - ndtr(-outer), ndtr(outer) - ndtr(inner))
    return np.asarray(np.maximum(masses, 0))
