"""Gradients of g in standard normal space: exact where offered, else by differences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.evaluator import Evaluator

# In standard deviations. The first is taken forwards; the others, for rough g, centrally.
STEPS = (1e-4, 0.1, 0.5)
_STAIR_WIDTH = 1.5
_BLOCK_ROWS = 128


class Point(NamedTuple):
    """A point at which g was evaluated. The value is NaN if that failed."""

    u: Array
    value: float
    gradient: Array | None = None


def row_blocks(count: int) -> Iterator[slice]:
    """Split the rows of a design, so that n points of n coordinates are never held at once."""
    return (slice(i, min(i + _BLOCK_ROWS, count)) for i in range(0, count, _BLOCK_ROWS))


def length(vector: Array) -> float:
    """The Euclidean norm, without overflow or underflow whatever the unit of g."""
    largest = float(np.abs(vector).max())
    return largest * float(np.linalg.norm(vector / largest)) if 0 < largest < np.inf else largest


class Gradients:
    """Values and gradients through an evaluator, widening the step when g proves rough."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.exact = evaluator.exact_gradients
        self.reset()

    def reset(self) -> None:
        """Forget what was learnt about the roughness of g."""
        self.level = 0
        self._step_checked = False
        self._known_idle = np.zeros(self.evaluator.problem.dimension, dtype=bool)

    @property
    def step(self) -> float | None:
        return None if self.exact else STEPS[self.level]

    def widen(self) -> bool:
        """Move to the next wider step, if there is one."""
        if self.exact or self.level == len(STEPS) - 1:
            return False
        self.level += 1
        self._step_checked = False
        return True

    def point(self, u: Array) -> Point:
        """One call. An exact gradient comes with it, as asking later would solve again."""
        if not self.exact:
            return Point(u, float(self.evaluator.values(u[None])[0]))
        values, gradients = self.evaluator.values_and_gradients(u[None])
        return Point(u, float(values[0]), gradients[0])

    def at(self, point: Point) -> Array:
        """The gradient at an evaluated point, with NaN where there is none."""
        if self.exact:
            gradient = point.gradient if point.gradient is not None else self.point(point.u)[2]
            assert gradient is not None
            return gradient
        while True:
            gradient = self.differences(point)
            if not np.isfinite(gradient).all() or self.level == len(STEPS) - 1:
                return gradient
            if not self._has_stairs(point, gradient) and self._predicts(point, gradient):
                return gradient
            self.widen()

    def retry_finest(self, point: Point) -> Array:
        """The gradient by the finest step if that serves here, as it does away from a kink."""
        level, self.level, self._step_checked = self.level, 0, False
        gradient = self.differences(point)
        if level == 0 or (0 < length(gradient) < np.inf and self._predicts(point, gradient)):
            return gradient
        self.level = level
        return self.differences(point)

    def differences(self, point: Point, among: NDArray[np.bool_] | None = None) -> Array:
        """At the present step, untested. Only the variables `among` are moved, if it is given."""
        step = STEPS[self.level]
        axes = np.arange(point.u.size) if among is None else np.flatnonzero(among)
        forward = np.zeros(point.u.size)
        forward[axes] = self._changes(point, axes, step) / step
        if self.level == 0:
            axes = np.flatnonzero(~np.isfinite(forward))
        backward = np.full(point.u.size, np.nan)
        backward[axes] = self._changes(point, axes, -step) / -step
        forward = np.where(np.isfinite(forward), forward, backward)
        return np.where(np.isfinite(backward), (forward + backward) / 2, forward)

    def _changes(self, point: Point, axes: np.ndarray, step: float) -> Array:
        if not len(axes):
            return np.empty(0)
        blocks = (axes[rows] for rows in row_blocks(len(axes)))
        return np.concatenate([*self.evaluator.values_stepped(point.u, blocks, step)]) - point.value

    def _has_stairs(self, point: Point, gradient: Array) -> bool:
        """Whether a variable with no slope here has one from afar, as when g is rounded."""
        axes = np.flatnonzero((gradient == 0) & ~self._known_idle)
        ahead = self._changes(point, axes, _STAIR_WIDTH)
        behind = self._changes(point, axes[ahead != 0], -_STAIR_WIDTH)
        if (np.sign(ahead[ahead != 0]) * np.sign(behind) < 0).any():
            return True
        self._known_idle[axes] = True
        return False

    def _predicts(self, point: Point, gradient: Array) -> bool:
        """Whether g changes along the gradient as it should. Tested once for each step."""
        slope = length(gradient)
        if self._step_checked or slope == 0:
            return True
        # An irrational fraction of the step, so that the test never falls on the same stair.
        reach = STEPS[self.level] / np.sqrt(1.7)
        offsets = np.array([-reach, reach] if self.level else [-reach])
        values = self.evaluator.values(point.u + np.outer(offsets, gradient / slope))
        measured = float(np.mean((values - point.value) / offsets))
        self._step_checked = True
        return not abs(measured / slope - 1) > (0.03 if self.level else 0.01)
