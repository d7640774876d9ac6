"""Branches for formulas. All lanes run the same instructions, so both sides are computed."""

from femcore.expressions.expression import Expression, Scalar, apply, is_zero, total
from femcore.expressions.operations import Op


def at_least(a: Scalar, b: Scalar) -> Scalar:
    """A flag: 1 where `a` is at least `b`, and else 0."""
    return apply(Op.STEP, a - b)


def above(a: Scalar, b: Scalar) -> Scalar:
    """A flag: 1 where `a` is greater than `b`, and else 0."""
    return 1.0 - at_least(b, a)


def where(flag: Scalar, then: Scalar, otherwise: Scalar) -> Scalar:
    """`then` where the `flag` is 1, and `otherwise` where it is 0. Both need finite derivatives."""
    if not isinstance(flag, Expression):
        return then if flag else otherwise
    # A plain product would be multiplied out, and a large side would then cancel against itself.
    sides = (flag, then), (1.0 - flag, otherwise)
    return total(apply(Op.CHAIN, *side) for side in sides if not is_zero(side[1]))


def whole(value: Scalar) -> Scalar:
    """`value`, computed once. Otherwise a sum is multiplied out into each sum that holds it."""
    return apply(Op.REQUIRE, value, 1.0)
