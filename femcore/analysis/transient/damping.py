"""Damping."""

import math

from femcore.errors import checked_keywords
from femcore.expressions.expression import Scalar
from femcore.expressions.requirements import Inputs


class Rayleigh:
    """The damping matrix `mass` * M + `stiffness` * K."""

    @checked_keywords
    def __init__(self, *, mass: Scalar = 0.0, stiffness: Scalar = 0.0) -> None:
        self._inputs = Inputs()
        self.mass = self._inputs.not_negative(mass, "mass of the Rayleigh damping")
        self.stiffness = self._inputs.not_negative(stiffness, "stiffness of the Rayleigh damping")

    @classmethod
    def from_ratio(cls, ratio: Scalar, first: Scalar, second: Scalar) -> "Rayleigh":
        """The fraction `ratio` of critical damping at two frequencies, in cycles per unit time."""
        inputs = Inputs()
        rule = "a fraction of critical damping below 1, such as 0.05"
        ratio = inputs.within(ratio, "The damping ratio", rule, math.nextafter(0.0, -1.0), 1.0)
        a, b = (2 * math.pi * inputs.positive(f, "A damping frequency") for f in (first, second))
        damping = cls(mass=2 * ratio * a * b / (a + b), stiffness=2 * ratio / (a + b))
        damping._inputs.requirements[:0] = inputs.requirements
        return damping
