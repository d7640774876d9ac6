"""A peak of prior density times likelihood within limits, by Gauss-Newton steps.

Each step solves a small quadratic programme. The merit counts a misfit only linearly once it is
large, as improved HL-RF counts g, so that steps along a thin curved ridge are not refused.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.updating.failure import Cut, Failure
from reliability.updating.likelihood import JointLikelihood, Levels, Local
from reliability.updating.space import Indices

STIFF = 3.0  # a reading's slope, in errors for each standard deviation, that makes a ridge
_MOST_STEPS, _MOST_HALVINGS = 40, 6
_LONGEST_STEP, _FURTHEST = 3.0, 36.0
_SETTLED, _NEARLY_INSIDE, _SAME, _ALIKE = 0.03, 0.2, 0.5, 1.0  # in posterior standard deviations
_GIVE = 1e-6  # of limits that cannot all be met


class Metric:
    """The posterior's precision near a point: the identity plus `rows`' `rows`."""

    def __init__(self, rows: Array) -> None:
        _, sizes, self.axes = np.linalg.svd(rows, full_matrices=False)
        self.precisions: Array = 1 + sizes**2

    def apply(self, vectors: Array, power: float) -> Array:
        return np.asarray(
            vectors + vectors @ self.axes.T * (self.precisions**power - 1) @ self.axes
        )

    def length(self, vector: Array) -> float:
        return float(np.linalg.norm(self.apply(vector, 0.5)))


class Step(NamedTuple):
    move: Array
    normals: Array  # of the limits, scaled to a posterior standard deviation of one
    sizes: Array  # what they were divided by
    multipliers: Array


class Point:
    """With the likelihood and the limits to second order."""

    def __init__(self, u: Array, local: Local, cut: Cut, held: Indices) -> None:
        """The coordinates that are `held` do not move."""
        local.misfit_slopes[:, held] = local.limit_slopes[:, held] = local.bends[:, held] = 0.0
        self.u, self.local, self.cut, self.held = u, local, cut, held

    @property
    def is_finite(self) -> bool:
        return all(np.isfinite(each).all() for each in self.local)

    @cached_property
    def metric(self) -> Metric:
        return Metric(np.vstack([self.local.misfit_slopes, self.local.bends]))

    @cached_property
    def step(self) -> Step:
        from scipy.optimize import nnls

        local, metric = self.local, self.metric
        slope = self.u + local.misfits @ local.misfit_slopes + local.cost_slope
        slope[self.held] = 0.0
        move = -metric.apply(slope, -1)
        sizes = np.linalg.norm(metric.apply(local.limit_slopes, -0.5), axis=1) + 1e-300
        normals = local.limit_slopes / sizes[:, None]
        if not len(sizes):
            return Step(move, normals, sizes, sizes)
        pushes, excess = metric.apply(normals, -1), self.excess(sizes) + normals @ move
        factor = np.linalg.cholesky(pushes @ normals.T + _GIVE * np.eye(len(sizes)))
        multipliers = nnls(factor.T, np.linalg.solve(factor, excess), maxiter=50 * len(sizes))[0]
        return Step(move - multipliers @ pushes, normals, sizes, multipliers)

    def excess(self, sizes: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((self.local.limits / sizes).clip(-1e3, 1e3))

    @property
    def cost(self) -> float:
        """-ln of prior density times likelihood, but for constants."""
        return (
            float(self.u @ self.u + self.local.misfits @ self.local.misfits) / 2 + self.local.cost
        )

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation, with each active limit cutting off a normal tail."""
        active = self.step.multipliers[self.step.multipliers > 0]
        narrowing = np.log(self.metric.precisions).sum() / 2 + np.log(2 + 2.5 * active).sum()
        return -self.cost - float(narrowing)

    def covers(self, u: Array, within: float = _SAME) -> bool:
        return self.metric.length(u - self.u) < within


class Climb:
    """Towards a peak, among the points at which the branches of `cut` fail."""

    def __init__(
        self,
        likelihood: JointLikelihood,
        failure: Failure | None = None,
        cut: Cut = (),
        held: Indices | None = None,
    ) -> None:
        """The coordinates that are `held` stay as they start: by default, the discrete ones."""
        self._held, self.is_blocked = likelihood.space.discrete if held is None else held, False
        self._likelihood, self._failure, self._cut = likelihood, failure, cut
        self._is_exact = likelihood.is_exact and (failure is None or failure.is_exact)
        self._is_exact &= not likelihood.others

    @property
    def calls(self) -> int:
        """Roughly, for one `point`."""
        own = 0 if self._failure is None else self._failure.calls_per_gradient
        return own + sum(
            1 if e.is_exact else 1 + len(e.support) for e in self._likelihood.responses
        )

    def point(self, u: Array) -> Point:
        local = self._likelihood.local(u)
        if self._failure is not None:
            local = with_limits(
                local, *(each[[*self._cut]] for each in self._failure.linearised(u))
            )
        return Point(u, local, self._cut, self._held)

    def peak(self, start: Array, known: Sequence[Point]) -> Point | None:
        """None if it leads to a `known` peak, or to no point within the limits."""
        here = self.point(self._likelihood.space.snapped(start))
        self.is_blocked = not here.is_finite
        for _ in range(_MOST_STEPS):
            if not here.is_finite or any(each.covers(here.u + here.step.move) for each in known):
                return None
            if here.metric.length(here.step.move) < _SETTLED or not (ahead := self._advanced(here)):
                break
            here = ahead
        is_inside = here.is_finite and (here.excess(here.step.sizes) < _NEARLY_INSIDE).all()
        self.is_blocked = not is_inside
        return (
            here if is_inside and not any(each.covers(here.u, _ALIKE) for each in known) else None
        )

    def _advanced(self, here: Point) -> Point | None:
        move, merit = here.step.move, _merit(here)
        move = move * min(1.0, _LONGEST_STEP / float(np.linalg.norm(move)))
        before = merit(here.u, here.local)
        for halving in range(_MOST_HALVINGS):
            if np.abs(u := here.u + move / 2**halving).max() > _FURTHEST:
                continue
            ahead = self.point(u) if self._is_exact else None
            if merit(u, self._levels(u) if ahead is None else ahead.local) < before:
                return ahead or self.point(u)
        return None

    def _levels(self, u: Array) -> Levels:
        levels = self._likelihood.levels(u)
        if self._failure is None:
            return levels
        failing = self._failure.branches(u[None])[0, [*self._cut]]
        return levels._replace(limits=np.concatenate([levels.limits, failing]))


def with_limits(local: Local, values: Array, slopes: Array) -> Local:
    return local._replace(
        limits=np.concatenate([local.limits, values]),
        limit_slopes=np.vstack([local.limit_slopes, slopes]),
    )


def _merit(here: Point) -> Callable[[Array, Levels | Local], float]:
    step, local = here.step, here.local
    turn = 2 * float(np.linalg.norm(local.misfits + local.misfit_slopes @ step.move)) + 1e-3
    turn += (
        2 * (1 + float(np.linalg.norm(here.u))) / math.sqrt(here.metric.precisions.max(initial=1))
    )
    prices = (2 * np.minimum(step.multipliers, 1e3) + 1) / step.sizes

    def merit(u: Array, found: Levels | Local) -> float:
        with np.errstate(all="ignore"):
            misfit = float(np.linalg.norm(found.misfits))
            huber = misfit * misfit / 2 if misfit < turn else turn * (misfit - turn / 2)
            return float(u @ u / 2 + huber + found.cost + prices @ np.maximum(found.limits, 0))

    return merit
