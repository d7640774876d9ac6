"""How nodes are held."""

import math
from itertools import product
from typing import NamedTuple

from femcore.elements.member import cleaned
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar
from femcore.expressions.functions import cos, sin
from femcore.modelling.node import DIRECTIONS, RZ, UX, UY, Node, dof


class Hold(NamedTuple):
    """A direction that moves by `offset`, plus `slide` times the travel of its roller if any."""

    offset: Scalar = 0.0
    slide: Scalar | None = None
    constant: bool = False  # whether the offset is among the loads that do not grow


class Supports:
    """The holds on a model's directions, by global number."""

    def __init__(self) -> None:
        self.holds: dict[int, Hold] = {}
        self._settled: set[int] = set()

    def fix(self, nodes: list[Node], directions: list[int]) -> None:
        for node in nodes:
            self._refuse_on_roller(node, directions)
        for node, direction in product(nodes, directions):
            self.holds.setdefault(dof(node, direction), Hold())

    def settle(self, values: dict[Node, dict[int, Scalar]], constant: bool) -> None:
        holds = {}
        for node, offsets in values.items():
            self._refuse_on_roller(node, list(offsets))
            for direction, offset in offsets.items():
                if dof(node, direction) in self._settled:
                    raise ModelError(
                        f"{node.label} already has a settlement in {DIRECTIONS[direction]}."
                    )
                holds[dof(node, direction)] = Hold(offset, None, constant)
        self._settled.update(holds)
        self.holds.update(holds)

    def roller(self, node: Node, angle: Scalar, settlement: Scalar, constant: bool) -> None:
        if dof(node, UX) in self.holds or dof(node, UY) in self.holds:
            raise ModelError(f"{node.label} is already held in ux or uy, so it cannot be a roller.")
        radians = angle * (math.pi / 180)
        along_x, along_y = cleaned(cos(radians)), cleaned(sin(radians))
        self.holds[dof(node, UX)] = Hold(-along_y * settlement, along_x, constant)
        self.holds[dof(node, UY)] = Hold(along_x * settlement, along_y, constant)

    def _refuse_on_roller(self, node: Node, directions: list[int]) -> None:
        on_roller = self.holds.get(dof(node, UX), Hold()).slide is not None
        if on_roller and any(direction != RZ for direction in directions):
            raise ModelError(
                f"{node.label} is on a roller, so ux and uy cannot be held as well. "
                "To move the roller, give it settlement=."
            )
