"""Searches that keep to the far side of g = 0, the side that the origin is not on.

Where g is the least of several modes, its value on the near side may be that of any of them, in
any unit. Only on the far side does it belong to a mode that has failed. These searches take
values and slopes from there, and from the near side only the sign.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri_exp

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.numerics.finite_differences import STEPS, Gradients, Point, length
from reliability.numerics.hlrf_sqp import TangentPlane
from reliability.numerics.ray_search import bisect

_MOST_ROOT_STEPS = 8
_LINE_REACH = 6.0
_NO_SLOPE = 1e-300  # leaves only bisection
_MOST_SWITCHES = 3
_FEW = 6  # variables
_BISECTIONS = 6
_MOST_RAYS, _GROUPS, _SPLIT = 200, 24, 3


class Region(NamedTuple):
    """A part of the far side, as the half-space normal . u > distance of the same probability."""

    normal: Array
    distance: float
    slope: float = np.nan  # of g across its edge; NaN if that is no smooth surface
    plane: TangentPlane | None = None  # at its design point, if the search reached that
    distinct: bool = True  # False if it may be the mere flank of another


class Roots(NamedTuple):
    heights: Array
    beyond: Array  # the least height seen on the far side; infinite if none was
    margins: Array  # there


class FarSide:
    def __init__(self, evaluator: Evaluator, *, origin_fails: bool, step: float | None) -> None:
        """`step` is the difference step that an earlier search found g to need."""
        self.evaluator, self.sign = evaluator, -1.0 if origin_fails else 1.0
        self.gradients = Gradients(evaluator)
        self.gradients.level = STEPS.index(step) if step else 0
        self._first_gradient = True

    def margins(self, u: Array) -> Array:
        """g, signed to be negative on the far side. Zero and NaN fail, by an unknown amount."""
        first: dict[bytes, int] = {}  # in few variables, probes often coincide
        twins = [
            first.setdefault(row.tobytes(), index) for index, row in enumerate(u.round(6) + 0.0)
        ]
        rows, places = np.unique(twins, return_inverse=True)
        values = self.evaluator.values(u[rows])[places]
        return np.asarray(self.sign * np.where(np.isnan(values) | (values == 0), -np.inf, values))

    def holds(self, u: Array) -> bool:
        return bool(self.margins(u[None])[0] < 0)

    def roots(
        self, starts: Array, axis: Array, guesses: Array, slope: float, depth: float = 0.12
    ) -> Roots:
        """Where parallel lines cross g = 0, each from a point about `depth` past its root."""
        count, slope = len(guesses), float(np.fmax(slope, _NO_SLOPE))
        before, beyond = np.full(count, -np.inf), np.full(count, np.inf)
        margins, slopes = np.full(count, -np.inf), np.full(count, slope)
        roots, trials, going = guesses.copy(), guesses + depth, np.arange(count)
        for step in range(_MOST_ROOT_STEPS):
            seen = self.margins(starts[going] + np.outer(trials[going], axis))
            near, far, crossed = going[seen > 0], going[seen < 0], seen[seen < 0]
            with np.errstate(all="ignore"):
                # Deep in an exponential g, a short Newton step does not mean a near root.
                secants = np.minimum(
                    (crossed - margins[far]) / (beyond[far] - trials[far]), 3 * slope
                )
                slopes[far] = np.where(
                    np.isfinite(margins[far]) & (secants > 0), secants, slopes[far]
                )
                before[near], beyond[far], margins[far] = trials[near], trials[far], crossed
                newton, stride = beyond + margins / slopes, 0.3 * 2.0**step
                usable = (before < newton) & (newton < beyond)
                halved = np.where(np.isinf(before), beyond - stride, (before + beyond) / 2)
                roots[going] = np.where(usable, np.maximum(newton, beyond - 4), halved)[going]
                ahead = np.isinf(beyond[near])
                roots[near[ahead]] = before[near[ahead]] + np.clip(
                    seen[seen > 0][ahead] / slope, stride, 2 * stride + 1
                )
                trials = np.where(usable | np.isinf(beyond), roots + depth, roots)
                close = np.where(usable, beyond - roots < 2 * depth, beyond - before < depth)
            going = going[~(close | (abs(roots - guesses) > _LINE_REACH))[going]]
            if not len(going):
                break
        return Roots(roots, beyond, margins)

    def descend(
        self,
        hit: Array,
        *,
        abandon: Callable[[Array, float], bool] = lambda normal, distance: False,
        reach: Array,
    ) -> Region | None:
        """Roughly, the region of a point on the far side; None if it heads for one to `abandon`.

        After the first gradient only the variables with a slope are moved, so a member among
        hundreds costs one gradient. The leading variable is also tried alone, at its `reach`:
        where several lead together, as in a sum with heavy tails, a descent rests on a saddle.
        """
        plane = self._plane(self.gradients.point(hit))
        active = np.zeros(hit.size, dtype=bool) if plane is None else plane.normal != 0
        held = self._switches(hit, active)
        if held is None or (plane is None and not held.any()):
            return self._along_ray(hit)
        if plane is None or held.any():
            rest = plane and self._follow_normals(plane, held, active)
            return _behind(held, abs(held[held != 0]), rest)
        shares = -self.sign * plane.normal * hit * (reach > 0)
        lone = np.sign(hit) * np.minimum(reach, length(hit))
        lone *= np.arange(hit.size) == np.argmax(shares)
        if shares.max() > 0 and self.holds(lone):
            lone = self._edge(held, lone)
            plane = self._plane(self.gradients.point(lone), active) or plane
        region = self._follow_normals(plane, held, active, abandon=abandon)
        if region is None:
            return None if abandon(*self._half_space(plane)) else self._along_ray(hit)
        parallel = region.normal @ self._half_space(plane)[0] > 0.999
        if parallel and plane.point.u @ region.normal < region.distance - 0.2:
            return self._behind_step(plane, active)
        return region

    def simpler(self, region: Region, reach: float) -> Array | None:
        """A nearer hit without one of the few variables of a region, as when a flaw is needless."""
        variables = np.flatnonzero(abs(region.normal) > 0.05)
        for variable in variables if 1 < len(variables) <= _FEW else ():
            u = region.normal * (np.arange(region.normal.size) != variable)
            u *= min(region.distance - 0.1, reach) / length(u)
            if self.holds(u):
                return self._edge(np.zeros_like(u), u)
        return None

    def design_plane(self, hit: Array) -> TangentPlane | None:
        """The tangent plane at the design point of a hit's region, if that is a smooth one."""
        plane = self._plane(self.gradients.point(hit))
        if plane is None:
            return None
        everything = np.ones(hit.size, dtype=bool)
        among = everything if self.gradients.level else plane.normal != 0
        region = self._follow_normals(plane, np.zeros_like(hit), among, exactly=True)
        return region and region.plane

    def _half_space(self, plane: TangentPlane) -> tuple[Array, float]:
        return -self.sign * plane.normal, self.sign * plane.beta

    def _follow_normals(
        self,
        plane: TangentPlane,
        held: Array,
        active: NDArray[np.bool_],
        *,
        abandon: Callable[[Array, float], bool] = lambda normal, distance: False,
        exactly: bool = False,
    ) -> Region | None:
        """Go from `held` along each normal in turn to g = 0; turn less where that overshoots."""
        tolerance, steps = (0.02, 20) if exactly else (0.25, 4)
        costly = not (exactly or self.gradients.exact) and active.sum() > _FEW
        start, best, axis = plane.point.u * active, None, self._half_space(plane)[0]
        for _ in range(steps):
            normal, distance = self._half_space(plane)
            if not (cosine := float(normal @ axis)) > 0.1 or abandon(normal, distance):
                break
            guess = np.array([min(distance / cosine, length(start))])
            found = self.roots(held[None], axis, guess, plane.slope * cosine, tolerance / 3)
            height = float(found.heights[0])
            if np.isinf(found.beyond[0]) or (best is not None and height > best.distance + 0.01):
                axis = _between(axis, start if best is None else best.normal)
                continue
            flat, best = (
                best is None and abs(height - guess[0]) < 0.02,
                Region(axis, height, plane.slope, distinct=False),
            )
            point = Point(held + found.beyond[0] * axis, self.sign * float(found.margins[0]))
            if flat and costly:
                return best._replace(distinct=True)
            if (turned := self._plane(point, active)) is None:
                break
            plane, axis = turned, self._half_space(turned)[0]
            best = best._replace(slope=plane.slope)
            if length(axis - best.normal) * abs(height) < tolerance:
                return best._replace(plane=plane, distinct=True)
        return best

    def _behind_step(self, plane: TangentPlane, active: NDArray[np.bool_]) -> Region:
        """The region where g has dropped by a step, whose edge is taken to be a plane m . u = 1.

        A ray w meets that edge at the scale 1 / (m . w), so a ray for each variable gives m. Where
        that would cost far more than a gradient, groups share a ray, and leading ones are split.
        """
        axis, u = self._half_space(plane)[0], plane.point.u
        m, steps = np.zeros_like(u), np.copysign(abs(u).max(), u)
        count = _GROUPS if self.gradients.exact and u.size > _MOST_RAYS else u.size
        groups = np.array_split(np.arange(u.size), count)
        while groups:
            moves = np.zeros((len(groups) + 1, u.size))
            for move, group in zip(moves[1:], groups):
                move[group] = steps[group]
            inverse = self._inverse_scales(u + moves, axis, float(u @ axis) + 0.1)
            changes = inverse[1:] - inverse[0]
            for group, change in zip(groups, changes):
                m[group] = change / len(group) / steps[group]
            leading = (groups[k] for k in np.argsort(-abs(changes))[:_SPLIT] if changes[k])
            groups = [
                part
                for group in leading
                if len(group) > 1
                for part in np.array_split(group, min(len(group), _GROUPS // _SPLIT))
            ]
        across = np.asarray(u - (u @ axis) * axis)
        edge = min(1 / max(length(m), 1e-9), length(across))
        rest = self._follow_normals(plane, across, active) or Region(axis, float(u @ axis))
        return _behind(m / max(float(m @ m), 1e-18), np.array([edge]), rest)

    def _inverse_scales(self, points: Array, axis: Array, height: float) -> Array:
        """Where rays across the axis, from that height towards these points, meet the far side."""
        rays = points - np.outer(points @ axis, axis)
        low, width = np.zeros(len(rays)), 4.0
        for _ in range(_BISECTIONS + 2):
            width /= 2
            low += width * (self.margins(height * axis + (low + width)[:, None] * rays) > 0)
        return 1 / (low + width / 2)

    def _plane(self, point: Point, among: NDArray[np.bool_] | None = None) -> TangentPlane | None:
        if not np.isfinite(point.value):
            return None
        gradients = self.gradients
        if gradients.exact:
            gradient = gradients.at(point)
        elif self._first_gradient:
            gradient, self._first_gradient = gradients.retry_finest(point), False
        else:
            gradient = gradients.differences(point, among)
        slope = length(gradient)
        usable = 1e-3 * abs(point.value) < slope < np.inf
        return TangentPlane(point, gradient / slope, slope) if usable else None

    def _switches(self, hit: Array, active: NDArray[np.bool_]) -> Array | None:
        """The thresholds of variables that have no slope, yet must be far out, as for a defect.

        None if there are more than a few.
        """
        u, idle = hit * active, np.flatnonzero(~active & (hit != 0))
        for _ in range(_MOST_SWITCHES + 1):
            if not len(idle) or self.holds(u):
                return np.asarray(u * ~active)
            if np.count_nonzero(u * ~active) == _MOST_SWITCHES:
                break
            few, enough = 0, len(idle)
            while enough - few > 1:
                middle, trial = (few + enough) // 2, u.copy()
                trial[idle[:middle]] = hit[idle[:middle]]
                few, enough = (few, middle) if self.holds(trial) else (middle, enough)
            switch, idle, rest = idle[few], idle[:few], u.copy()
            rest[idle] = hit[idle]
            u += self._edge(rest, np.eye(1, hit.size, switch)[0] * hit)
        return None

    def _edge(self, start: Array, step: Array) -> Array:
        """The least part of the step that reaches the far side."""
        return bisect(lambda part: self.holds(start + part), step, _BISECTIONS)[1]

    def _along_ray(self, hit: Array) -> Region:
        edge = self._edge(np.zeros_like(hit), hit)
        return Region(edge / length(edge), length(edge))


def _between(axis: Array, other: Array) -> Array:
    middle = axis + other / max(length(other), 1e-300)
    return middle / max(length(middle), 1e-300)


def _behind(held: Array, thresholds: Array, rest: Region | None) -> Region:
    """Independent thresholds must all be passed, at `held`, and then any plane that remains."""
    log_pf, centre = log_ndtr(-thresholds).sum(), held
    if rest is not None:
        log_pf += log_ndtr(-rest.distance)
        centre = held + max(rest.distance, 0.0) * rest.normal
    return Region(centre / max(length(centre), 1e-300), -float(ndtri_exp(log_pf)))
