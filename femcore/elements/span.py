"""Loads along a member, as singularity functions that integrate in closed form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from femcore.expressions.expression import Scalar, apply, is_zero, power, total
from femcore.expressions.operations import Op

COUPLE, FORCE, UNIFORM, RAMP = -2, -1, 0, 1


class Singularity(NamedTuple):
    """The load size * <x - at * L>^order / order!, which is zero before `at`."""

    size: Scalar
    at: Scalar
    order: int


@dataclass(frozen=True)
class SpanLoad:
    """Loads along and across a member's own axes, and the strains that heat gives it."""

    along: tuple[Singularity, ...] = ()
    across: tuple[Singularity, ...] = ()
    strain: Scalar = 0.0
    curvature: Scalar = 0.0


def combined(loads: Iterable[SpanLoad]) -> SpanLoad:
    loads = list(loads)
    return SpanLoad(
        tuple(term for load in loads for term in load.along if not is_zero(term.size)),
        tuple(term for load in loads for term in load.across if not is_zero(term.size)),
        total(load.strain for load in loads),
        total(load.curvature for load in loads),
    )


def trapezoid(
    first: Scalar, last: Scalar, start: Scalar, end: Scalar, length: Scalar
) -> tuple[Singularity, ...]:
    """A load that varies linearly from `first` at `start` to `last` at `end`."""
    slope = (last - first) / ((end - start) * length)
    terms = [Singularity(first, start, UNIFORM), Singularity(slope, start, RAMP)]
    if not is_zero(1.0 - end):
        terms += [Singularity(-last, end, UNIFORM), Singularity(-slope, end, RAMP)]
    return tuple(terms)


def integral(
    terms: Iterable[Singularity], times: int, length: Scalar, at: Scalar | None = None
) -> Scalar:
    """The load integrated `times` times from the start to the fraction `at`, or over it all.

    Exactly at a point load the value is the one just past it, except at the member's end,
    where it is the one just inside.
    """
    parts = []
    for size, start, order in terms:
        degree = order + times
        if degree == 0:
            parts.append(size * (1.0 if at is None else _is_past(at, start)))
        elif degree > 0:
            reach = 1.0 - start if at is None else _positive_part(at, start)
            parts.append(size * power(reach * length, degree) / math.factorial(degree))
    return total(parts)


def _positive_part(at: Scalar, start: Scalar) -> Scalar:
    return at if is_zero(start) else apply(Op.MAXIMUM, at - start, 0.0)


def _is_past(at: Scalar, start: Scalar) -> Scalar:
    at_the_end = apply(Op.STEP, start - 1.0)
    return (1.0 - at_the_end) * apply(Op.STEP, at - start)
