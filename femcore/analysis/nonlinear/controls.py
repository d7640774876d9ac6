"""How a nonlinear analysis is driven. Steps are cut automatically between the recorded points."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from numbers import Integral, Real

import numpy as np

from femcore.analysis.nonlinear.lane import BY_ARC, BY_DISPLACEMENT, BY_LOAD, Programme
from femcore.arrays import Array
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Expression
from femcore.expressions.operations import Op
from femcore.node import DIRECTIONS, Node

MOST_POINTS = 100_000
UnknownOf = Callable[[Expression], int]


class Control(ABC):
    @abstractmethod
    def programme(self, unknown_of: UnknownOf) -> Programme:
        """The kernels' instructions, where `unknown_of` numbers a displacement."""


class LoadControl(Control):
    """Take the load factor to given values.

    Args:
        to: The last factor, or a list of turning points.
        steps: How many points to record on the way to each.
    """

    @checked_keywords
    def __init__(self, to: float | Iterable[float] = 1.0, *, steps: int = 10) -> None:
        self._goals = _goals(to, steps)

    def programme(self, unknown_of: UnknownOf) -> Programme:
        return Programme(BY_LOAD, self._goals)


class DisplacementControl(Control):
    """Scale the loads so as to take a displacement to given values.

    Args:
        displacement: That of a node, such as `node.uy`.
        to: Its last value, or a list of turning points.
        steps: How many points to record on the way to each.
    """

    @checked_keywords
    def __init__(
        self, displacement: Expression, to: float | Iterable[float], *, steps: int = 10
    ) -> None:
        self._displacement, self._goals = _nodal(displacement), _goals(to, steps)

    def programme(self, unknown_of: UnknownOf) -> Programme:
        return Programme(BY_DISPLACEMENT, self._goals, unknown_of(self._displacement))


class ArcLength(Control):
    """Follow the path through any turn, by the arc-length method.

    Args:
        step: The Euclidean length of the change in all nodal translations.
        steps: The most steps to take.
        until: A pair (a node's displacement, the value at which to stop).
    """

    @checked_keywords
    def __init__(
        self, step: float, *, steps: int = 100, until: tuple[Expression, float] | None = None
    ) -> None:
        self._step, self._steps = _number(step, "step"), _count(steps)
        if not self._step > 0:
            raise ModelError(f"step must be positive, not {step!r}.")
        if until is not None and not (isinstance(until, tuple | list) and len(until) == 2):
            raise ModelError("until must be a pair, such as (node.uy, -0.5).")
        self._until = until and (_nodal(until[0]), _number(until[1], "The value in until"))

    def programme(self, unknown_of: UnknownOf) -> Programme:
        if self._until is None:
            return Programme(BY_ARC, np.zeros(0), -1, self._step, self._steps)
        displacement, value = self._until
        return Programme(
            BY_ARC, np.array([value]), unknown_of(displacement), self._step, self._steps
        )


def _number(value: object, what: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise ModelError(f"{what} must be a finite plain number, not {value!r:.80}.")
    return float(value)


def _count(steps: object) -> int:
    if not isinstance(steps, Integral) or not 1 <= int(steps) <= MOST_POINTS:
        raise ModelError(f"steps must be a whole number from 1 to {MOST_POINTS}, not {steps!r}.")
    return int(steps)


def _goals(to: float | Iterable[float], steps: int) -> Array:
    ends = [0.0, *(_number(end, "to") for end in (to if isinstance(to, Iterable) else [to]))]
    if not 1 <= (len(ends) - 1) * _count(steps) <= MOST_POINTS:
        raise ModelError(f"`to` and `steps` must give from 1 to {MOST_POINTS} points.")
    return np.concatenate([np.linspace(a, b, steps + 1)[1:] for a, b in zip(ends, ends[1:])])


def _nodal(displacement: object) -> Expression:
    if isinstance(displacement, Expression) and displacement.op is Op.RESPONSE:
        owner, quantity = displacement.data
        if isinstance(owner, Node) and quantity in DIRECTIONS:
            return displacement
    raise ModelError(
        f"A control needs a node's displacement, such as node.uy, not {displacement!r:.80}."
    )
