"""Loads along a member, as singularity functions that integrate in closed form."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from femcore.expressions.expression import Scalar, apply, is_zero, power, total
from femcore.expressions.operations import Op
from femcore.expressions.requirements import END_ROUNDING

COUPLE, FORCE, UNIFORM, RAMP = -2, -1, 0, 1
_SAME_POSITION = 5e-13  # of the length


class Singularity(NamedTuple):
    """The load size * <x - at * L>^order / order!, which is zero before `at` and after `until`."""

    size: Scalar
    at: Scalar
    order: int
    until: Scalar = 1.0


@dataclass(frozen=True)
class SpanLoad:
    """Loads along and across a member's own axes, and the strains that heat gives it."""

    along: tuple[Singularity, ...] = ()
    across: tuple[Singularity, ...] = ()
    strain: Scalar = 0.0
    curvature: Scalar = 0.0

    @property
    def is_nothing(self) -> bool:
        return not (self.along or self.across) and is_zero(self.strain) and is_zero(self.curvature)

    def times(self, factor: Scalar) -> "SpanLoad":
        along, across = (
            tuple(term._replace(size=factor * term.size) for term in terms)
            for terms in (self.along, self.across)
        )
        return SpanLoad(along, across, factor * self.strain, factor * self.curvature)


class Prestress(SpanLoad):
    """The strain that gives a bar its prestress, which pictures must tell from heat."""


def combined(loads: Iterable[SpanLoad]) -> SpanLoad:
    loads = list(loads)
    return SpanLoad(
        tuple(term for load in loads for term in load.along if not is_zero(term.size)),
        tuple(term for load in loads for term in load.across if not is_zero(term.size)),
        total(load.strain for load in loads),
        total(load.curvature for load in loads),
    )


def mechanical(load: SpanLoad) -> SpanLoad:
    """Without the strains that it imposes."""
    return replace(load, strain=0.0, curvature=0.0)


def trapezoid(
    first: Scalar, last: Scalar, start: Scalar, end: Scalar, length: Scalar
) -> tuple[Singularity, ...]:
    """A load that varies linearly from `first` at `start` to `last` at `end`."""
    slope = (last - first) / ((end - start) * length)
    return Singularity(first, start, UNIFORM, end), Singularity(slope, start, RAMP, end)


def polynomial(coefficients: Sequence[Scalar], length: Scalar) -> tuple[Singularity, ...]:
    """A load over the whole span, in rising powers of the fraction of the length."""
    return tuple(
        Singularity(size * math.factorial(k) / power(length, k), 0.0, k)
        for k, size in enumerate(coefficients)
    )


def integral(
    terms: Iterable[Singularity], times: int, length: Scalar, at: Scalar | None = None
) -> Scalar:
    """The load integrated `times` times from the start to the fraction `at`, or over it all.

    At a point load, up to rounding, the value is the one just past it, except at the member's
    end, where it is the one just inside.
    """
    return total(term.size * _unit_integral(term, times, length, at) for term in terms)


def _unit_integral(term: Singularity, times: int, length: Scalar, at: Scalar | None) -> Scalar:
    degree = term.order + times
    if degree <= 0:
        return 0.0 if degree < 0 else 1.0 if at is None else _is_past(at, term.at)
    reach = 1.0 - term.at if at is None else _positive_part(at, term.at)
    if is_zero(1.0 - term.until):
        return _monomial(reach * length, degree)
    # A Taylor series from where the load stops. Subtracting a second load would cancel badly.
    width = term.until - term.at
    loaded = width if at is None else apply(Op.MINIMUM, reach, width)
    return total(
        _monomial(loaded * length, degree - k) * _monomial((reach - loaded) * length, k)
        for k in range(times)
    )


def _monomial(x: Scalar, degree: int) -> Scalar:
    return power(x, degree) / math.factorial(degree)


def _positive_part(at: Scalar, start: Scalar) -> Scalar:
    return at if is_zero(start) else apply(Op.MAXIMUM, at - start, 0.0)


def _is_past(at: Scalar, start: Scalar) -> Scalar:
    at_the_end = apply(Op.STEP, start - (1.0 - END_ROUNDING))
    at_the_start = apply(Op.STEP, END_ROUNDING - start)
    reached = apply(Op.STEP, at - start + _SAME_POSITION)
    return (1.0 - at_the_end) * apply(Op.MAXIMUM, at_the_start, reached)
