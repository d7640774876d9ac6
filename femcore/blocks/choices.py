"""Branches for formulas. All lanes run the same instructions, so both sides are computed."""

from femcore.expressions.expression import Scalar, apply
from femcore.expressions.operations import Op


def at_least(a: Scalar, b: Scalar) -> Scalar:
    """A flag: 1 where `a` is at least `b`, and else 0."""
    return apply(Op.STEP, a - b)


def above(a: Scalar, b: Scalar) -> Scalar:
    """A flag: 1 where `a` is greater than `b`, and else 0."""
    return 1.0 - at_least(b, a)


def where(flag: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    """`then` where the `flag` is 1, and `otherwise` where it is 0. Both need finite derivatives."""
    return flag * then + (1.0 - flag) * otherwise


def whole(value: Scalar) -> Scalar:
    """`value`, computed once. Otherwise a sum is multiplied out into each sum that holds it."""
    return apply(Op.REQUIRE, value, 1.0)
