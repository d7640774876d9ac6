"""Which directions of a model are unknown, and how the others follow from them."""

from collections.abc import Mapping, Sequence

import numpy as np

from femcore.elements.element import Element
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, is_zero, slot
from femcore.modelling.node import DIRECTIONS, RZ, UY, Node, dof
from femcore.modelling.supports import Hold


class Numbering:
    """Direction d moves by factor(d) * unknown[index[d]] + offset(d); index -1 is no unknown.

    Only the two directions of a roller share an unknown or have a factor other than one.
    """

    def __init__(
        self, nodes: Sequence[Node], elements: Sequence[Element], holds: Mapping[int, Hold]
    ) -> None:
        self.nodes = nodes
        self.holds = dict(holds)
        self.connected = np.zeros(3 * len(nodes), dtype=bool)
        self.connected[[number for element in elements for number in element.dofs]] = True
        self.exists = self.connected.copy()
        self.exists[list(holds)] = True
        self.exists.reshape(-1, 3)[:, :RZ] = True
        self.slides = {d: hold.slide for d, hold in holds.items() if hold.slide is not None}
        self.offsets = {d: hold.offset for d, hold in holds.items() if not is_zero(hold.offset)}
        followers = [d for d in self.slides if d % 3 == UY]
        leads = self.exists.copy()
        leads[[d for d in holds if d not in self.slides] + followers] = False
        self.leaders = np.flatnonzero(leads)
        self.index = np.where(leads, np.cumsum(leads) - 1, -1)
        self.index[followers] = self.index[[d - 1 for d in followers]]
        self.unknowns: list[Expression] = [slot("unknown", i) for i in range(len(self.leaders))]

    @property
    def size(self) -> int:
        return len(self.leaders)

    def factor(self, number: int) -> Scalar:
        return self.slides.get(number, 1.0)

    def displacement(self, number: int) -> Scalar:
        index, offset = self.index[number], self.offsets.get(number, 0.0)
        return offset if index < 0 else self.factor(number) * self.unknowns[index] + offset

    def directions(self, node: Node) -> tuple[str, ...]:
        return tuple(name for i, name in enumerate(DIRECTIONS) if self.exists[dof(node, i)])

    def require(self, number: int, purpose: str) -> None:
        """Refuse the use of a rotation that a node does not have."""
        if not self.exists[number]:
            raise ModelError(
                f"{self.nodes[number // 3].label} has no rotation rz, so {purpose}: no beam is "
                "rigidly joined to it. It moves in ux and uy, and takes fx and fy."
            )

    def describe(self, unknown: int) -> str:
        number = int(self.leaders[unknown])
        way = "along its roller" if number in self.slides else f"in {DIRECTIONS[number % 3]}"
        return f"{self.nodes[number // 3].label} {way}"
