"""What every element supplies."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from femcore.arrays import Integers
from femcore.expressions.expression import Scalar
from femcore.expressions.matrices import Terms, Vector
from femcore.expressions.requirements import Inputs
from femcore.node import Node, label_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Element(ABC):
    """A part of the structure. Its vectors and matrices are in global axes, over `dofs`."""

    kind: ClassVar[str]
    interior_unknowns: ClassVar[int] = 0  # shapes between the nodes, which only buckling uses
    index: int = -1  # its place in the model, which sets it
    nodes: tuple[Node, ...]
    name: str | None = None

    @property
    def label(self) -> str:
        """How messages refer to it."""
        return label_of(self.kind, self.index, self.name)

    @property
    def is_inelastic(self) -> bool:
        """Whether it is not linear even with `material=False`, as when it can open or go slack."""
        return False

    @property
    def can_yield(self) -> bool:
        """Whether its material is not linear."""
        return False

    @property
    def grounded(self) -> bool:
        """Whether it is a support, whose forces count as reactions."""
        return False

    @property
    @abstractmethod
    def dofs(self) -> list[int]:
        """The global numbers of the directions that it connects."""

    @abstractmethod
    def stiffness(self) -> Terms:
        """The linear stiffness matrix, as pairs (coefficient, symmetric array) that add up."""

    def validate(self, inputs: Inputs) -> None:  # noqa: B027
        """Pass its properties through `inputs`, as in `inputs.positive(self.k, "k")`."""

    def interior_stiffness(self) -> Terms:
        """The linear stiffness of its interior unknowns, which it does not couple to `dofs`."""
        return []

    def geometric_stiffness(self, u: Vector, loads: Sequence[Any]) -> Terms:
        """The stiffness that its stresses add at `u`, over `dofs` and then interior unknowns."""
        return []

    def mass(self, lumped: bool) -> Terms:
        """The mass matrix, in the form of `stiffness`: diagonal if `lumped`, else consistent."""
        return []

    def weight(self, gravity: Scalar) -> list[Any]:
        """The loads that `gravity` puts on it."""
        return []

    def nodal_forces(self, loads: Sequence[Any]) -> list[Scalar]:
        """The nodal forces equivalent to the `loads` that it carries."""
        return [0.0] * len(self.dofs)

    @abstractmethod
    def linear_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any]
    ) -> Scalar:
        """The value of `response(self, quantity, *args)` under displacements `u` and `loads`."""

    def shaken_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any], a: Vector, lumped: bool
    ) -> Scalar:
        """`linear_response` with its own inertia, at accelerations `a`. One with mass needs it."""
        return self.linear_response(quantity, args, u, loads)

    def __repr__(self) -> str:
        return f"<{self.label} on {', '.join(node.label for node in self.nodes)}>"


def node_numbers(elements: Sequence[Element]) -> Integers:
    """A row for each of some elements that have equally many nodes."""
    numbers = [node.index for element in elements for node in element.nodes]
    return np.array(numbers, dtype=np.int64).reshape(len(elements), -1 if elements else 0)
