"""Conditions that inputs must meet: checked at once for numbers, and per sample otherwise."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Mask
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Parameter, Scalar, as_scalar, is_row, walk
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program

_BELOW_ZERO = -5e-324
# A position this near a member's end is the end: map coordinates round by about this much.
END_ROUNDING = 2e-9


class Requirement(NamedTuple):
    """`lower` < `value` < `upper`."""

    value: Scalar
    what: str
    rule: str
    lower: float = -math.inf
    upper: float = math.inf

    def message(self, number: float) -> str:
        source = f" ({self.value!r:.80})" if isinstance(self.value, Expression) else ""
        shown = float(f"{number:g}")
        digits = 15 if self.lower < shown < self.upper else 6  # lest it seem to obey the rule
        return f"{self.what}{source} is {number:.{digits}g}; it must be {self.rule}."


class Inputs:
    """Checks a `value`, which errors call `what`: a number now, an expression at each sample."""

    def __init__(self) -> None:
        self.requirements: list[Requirement] = []

    def finite(self, value: object, what: str) -> Scalar:
        return self.within(value, what, "finite")

    def positive(self, value: object, what: str) -> Scalar:
        return self.within(value, what, "positive and finite", 0.0)

    def not_negative(self, value: object, what: str) -> Scalar:
        return self.within(value, what, "finite and not negative", _BELOW_ZERO)

    def fraction(self, value: object, what: str) -> Scalar:
        """An expression is not moved to the end that it nearly reaches, so it keeps its slope."""
        rule = "a fraction of the length, from 0 to 1"
        at = self.within(value, what, rule, -END_ROUNDING, 1.0 + END_ROUNDING)
        if isinstance(at, Expression) or END_ROUNDING <= at <= 1.0 - END_ROUNDING:
            return at
        return float(round(at))

    def within(
        self, value: object, what: str, rule: str, lower: float = -math.inf, upper: float = math.inf
    ) -> Scalar:
        if type(value) is float and lower < value < upper:
            return value
        scalar = as_scalar(value, what)
        requirement = Requirement(scalar, what, rule, lower, upper)
        if not isinstance(scalar, Expression):
            if not lower < scalar < upper:
                raise ModelError(requirement.message(scalar))
        elif not isinstance(scalar, Parameter) and _reads_a_response(scalar):
            raise ModelError(f"{what} depends on a response ({scalar!r:.80}); use parameters only.")
        else:
            self.requirements.append(requirement)
        return scalar


def _reads_a_response(value: Expression) -> bool:
    return any(node.op is Op.RESPONSE for node in walk([value], stop=is_row))


class Checks:
    """Requirements compiled for rows of inputs. A constant that breaks one is refused at once."""

    def __init__(
        self,
        requirements: Iterable[Requirement],
        inputs: Sequence[Expression],
        constants: Mapping[str, float],
    ) -> None:
        distinct: dict[tuple[Scalar, float, float], Requirement] = {}
        for item in requirements:
            distinct.setdefault((item.value, item.lower, item.upper), item)
        self._requirements = list(distinct.values())
        self.values = with_constants((item.value for item in self._requirements), constants)
        for item, value in zip(self._requirements, self.values, strict=True):
            if not isinstance(value, Expression) and not item.lower < value < item.upper:
                raise ModelError(item.message(value))
        self.lower = np.array([item.lower for item in self._requirements], dtype=float)
        self.upper = np.array([item.upper for item in self._requirements], dtype=float)
        self.program = Program(inputs, self.values)

    def met(self, x: Array) -> Mask:
        values = self.program(x)
        return np.asarray(((self.lower < values) & (values < self.upper)).all(axis=1))

    def violation(self, x: Array) -> str | None:
        """What is wrong with one sample, if anything."""
        for item, value in zip(self._requirements, self.program(x[None])[0], strict=True):
            if not item.lower < value < item.upper:
                return item.message(value)
        return None
