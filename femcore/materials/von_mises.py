"""Return mapping for J2 (von Mises) plasticity with linear kinematic hardening, in the plane.

Both cases have three stresses in which elasticity and the yield function are diagonal:

    p = (sxx + syy) / 2 - szz,   d = (sxx - syy) / 2,   t = sxy,   mises^2 = p^2 + 3 d^2 + 3 t^2

d and t do work on exx - eyy and on the shear angle, with modulus G. In plane stress, p does work
on exx + eyy, with modulus E / (2 - 2 nu). In plane strain it does work on a third of that, with
modulus 3 G, and the mean stress, which never yields, is left to the element.
"""

from typing import NamedTuple

from femcore.blocks.choices import above, where, whole
from femcore.expressions.expression import Scalar, dot
from femcore.expressions.functions import sqrt
from femcore.expressions.matrices import Rows, Vector
from femcore.materials.plasticity import YIELD_TOLERANCE

HISTORY_COUNT = 4  # three plastic strains, then the equivalent plastic strain
_WEIGHTS = (1.0, 3.0, 3.0)
# Newton's steps in plane stress. They reach rounding error for nu above -0.7, and 1e-10 at -0.9.
_STEPS = 6


class Return(NamedTuple):
    """The stresses are the elastic moduli times the strains less the first three of `history`."""

    history: Vector
    tangent: Rows
    yields: Scalar  # a flag


def mises_squared(stress: Vector) -> Scalar:
    return dot(_WEIGHTS, [each * each for each in stress])


def _multiplier(first: Scalar, rest: Scalar, a: Scalar, b: Scalar) -> Scalar:
    """The x at which first / (1 + a x)^2 + rest / (1 + b x)^2 = 1.

    The inverse root of the left side is concave and nearly straight, so Newton's method climbs
    to it from zero.
    """
    x: Scalar = 0.0
    for _ in range(_STEPS):
        by_a, by_b = whole(1.0 + a * x), whole(1.0 + b * x)
        one, other = first * by_b * by_b, rest * by_a * by_a
        both = whole(one + other)
        x = whole(x + (sqrt(both) - by_a * by_b) * (both / (one * a * by_b + other * b * by_a)))
    return x


def return_mapping(
    strain: Vector, history: Vector, moduli: Vector, fy: Scalar, H: Scalar, *, radial: bool
) -> Return:
    """By backward Euler, for the plastic modulus `H`. It is `radial` in plane strain."""
    per_strength = 1.0 / fy
    relative = [
        whole(modulus * (total - plastic) - H * plastic / weight) * per_strength
        for modulus, total, plastic, weight in zip(moduli, strain, history, _WEIGHTS, strict=False)
    ]
    square = whole(mises_squared(relative))
    yields = above(square, 1.0 + 2.0 * YIELD_TOLERANCE)
    # An elastic point is given a stress on the surface, which keeps all derivatives finite.
    relative = [whole(where(yields, *pair)) for pair in zip(relative, (1.0, 0.0, 0.0), strict=True)]
    a, b = whole(moduli[0] + H), whole(3.0 * moduli[1] + H)
    if radial:
        x = (sqrt(mises_squared(relative)) - 1.0) / b
        shrink = [1.0 / (1.0 + b * x)] * 3
    else:
        x = _multiplier(relative[0] ** 2, whole(mises_squared([0.0, *relative[1:]])), a, b)
        shrink = [1.0 / (1.0 + each * x) for each in (a, b, b)]
    flow = yields * (x * fy)
    returned = [each * by for each, by in zip(relative, shrink, strict=True)]
    way = [weight * each for weight, each in zip(_WEIGHTS, returned, strict=True)]
    # Differentiating the condition of yield is far cheaper than differentiating Newton's steps.
    softened = [modulus * by for modulus, by in zip(moduli, shrink, strict=True)]
    normal = [modulus * each for modulus, each in zip(softened, way, strict=True)]
    slopes = [c * by * each for c, by, each in zip((a, b, b), shrink, returned, strict=True)]
    loss, hardened = yields * (1.0 / dot(slopes, way)), whole(1.0 + H * x)
    tangent = [
        [
            (i == j) * softened[i] * hardened - loss * normal[max(i, j)] * normal[min(i, j)]
            for j in range(3)
        ]
        for i in range(3)
    ]
    new = [old + flow * each for old, each in zip(history, [*way, 1.0], strict=True)]
    return Return(new, tangent, yields)
