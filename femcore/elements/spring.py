"""Springs along the global axes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femcore.elements.element import Element
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, response
from femcore.expressions.matrices import Terms, Vector
from femcore.materials.law import Law
from femcore.materials.plasticity import yielding
from femcore.node import RZ, UX, UY, dof

STIFFNESS_NAMES = ("kx", "ky", "krz")
STRENGTH_NAMES = ("strength_x", "strength_y", "strength_rz")
FORCE_NAMES = ("force_x", "force_y", "moment")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spring(Element):
    """Springs from a node to the ground, or between two nodes. Made by `Model.spring`.

    A force is the stiffness times the movement of the last node, less that of the first node
    when there are two. In nonlinear analyses it yields at its strength, if it has one.
    """

    kind = "spring"
    rates: dict[int, Scalar]
    strengths: dict[int, Scalar] = field(default_factory=dict)
    hardening: Scalar = 0.0

    def law(self, direction: int) -> Law | None:
        """Its force from its movement in x, y or rz (0, 1 or 2), or None if that is linear."""
        if direction not in self.strengths:
            return None
        return yielding(self.rates[direction], self.strengths[direction], self.hardening)

    @property
    def force_x(self) -> Expression:
        """The force of `kx`."""
        return self._force(UX)

    @property
    def force_y(self) -> Expression:
        """The force of `ky`."""
        return self._force(UY)

    @property
    def moment(self) -> Expression:
        """The moment of `krz`."""
        return self._force(RZ)

    def _force(self, direction: int) -> Expression:
        if direction not in self.rates:
            raise ModelError(
                f"{self.label} has no {STIFFNESS_NAMES[direction]}, so no {FORCE_NAMES[direction]}."
            )
        return response(self, FORCE_NAMES[direction])

    @property
    def can_yield(self) -> bool:
        """Whether it has a strength."""
        return bool(self.strengths)

    @property
    def grounded(self) -> bool:
        return len(self.nodes) == 1

    @property
    def dofs(self) -> list[int]:
        return [dof(node, direction) for node in self.nodes for direction in self.rates]

    def stiffness(self) -> Terms:
        ends = np.array([1.0] if self.grounded else [-1.0, 1.0])
        stretches = np.kron(ends, np.eye(len(self.rates)))
        return [(k, np.outer(b, b)) for k, b in zip(self.rates.values(), stretches, strict=True)]

    def linear_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any]
    ) -> Scalar:
        direction = FORCE_NAMES.index(quantity)
        moves = u[list(self.rates).index(direction) :: len(self.rates)]
        return self.rates[direction] * (moves[0] if self.grounded else moves[1] - moves[0])
