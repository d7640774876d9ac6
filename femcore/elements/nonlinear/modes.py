"""The shapes in which a piece of a beam bends and stretches: Legendre polynomials along it.

Curvature times length is the sum of amplitude * polynomial, and so is the axial strain. A piece
that yields has a section at each Lobatto point, and as many modes. Each section then has strains
of its own and is in exact equilibrium with the loads, as in a force-based element (Spacone,
Filippou and Taucer, 1996), while the unknowns remain displacements, whose energy can be minimised.
"""

import math
from typing import NamedTuple

from femcore.expressions.expression import Scalar, dot
from femcore.expressions.matrices import Vector

MODES = 3


class Rule(NamedTuple):
    points: tuple[float, ...]  # fractions of the length
    weights: tuple[float, ...]


LOBATTO = Rule((0.0, 0.5, 1.0), (1 / 6, 2 / 3, 1 / 6))
GAUSS = Rule((0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15)), (5 / 18, 8 / 18, 5 / 18))
# The integrals of the products of two modes' slopes; and the same, weighted by the second mode.
BOWING = ((1 / 12, 0.0, -1 / 60), (0.0, 1 / 180, 0.0), (-1 / 60, 0.0, 1 / 210))
UNEVEN_BOWING = ((0.0, 1 / 90, 0.0), (1 / 90, 0.0, -1 / 1260), (0.0, -1 / 1260, 0.0))


def curvatures(at: Scalar) -> list[Scalar]:
    return [1.0, 2.0 * at - 1.0, 1.0 - 6.0 * at * (1.0 - at)]


def slopes(at: Scalar) -> list[Scalar]:
    """From the chord."""
    inside = at * (1.0 - at)
    return [at - 0.5, 1 / 6 - inside, inside * (1.0 - 2.0 * at)]


def deflections(at: Scalar) -> list[Scalar]:
    """From the chord, over the length."""
    inside = at * (1.0 - at)
    return [-inside / 2.0, inside * (1.0 - 2.0 * at) / 6.0, inside * inside / 2.0]


def moments(rule: Rule, samples: Vector) -> list[Scalar]:
    """The integral of a function times each mode, from its `samples` at the rule's points."""
    weighted = [weight * sample for weight, sample in zip(rule.weights, samples, strict=True)]
    return [dot(mode, weighted) for mode in zip(*map(curvatures, rule.points), strict=True)]
