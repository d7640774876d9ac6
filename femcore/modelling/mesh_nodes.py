"""Joining nodes to the meshes that were added before them."""

from collections import defaultdict
from collections.abc import Sequence

from femcore.elements.element import Element
from femcore.expressions.expression import Expression, Scalar
from femcore.meshes.region import Region
from femcore.node import Node, dof

Entries = list[tuple[int, Scalar]]  # loads or masses, by global number


class MeshNodes:
    """The meshes of a model, and the later nodes that stand in for nodes of theirs.

    A stand-in has the number of its mesh node, so the two are one to every analysis. It is an
    object of its own because a spring between the two, declared at any time, parts them again.
    """

    def __init__(self) -> None:
        self.regions: list[Region] = []
        self.separate: set[Node] = set()  # the nodes that join no mesh
        self.splits: list[tuple[Node, Node]] = []  # each node that a joint parted, and its twin
        self.stand_ins: dict[Node, Node] = {}
        self._parted: dict[Node, Node] = {}
        self._elements: dict[Node, list[tuple[Element, int]]] = defaultdict(list)
        self._entries: dict[Node, list[tuple[Entries, int]]] = defaultdict(list)

    def stand_in(self, x: Scalar, y: Scalar, name: str | None) -> Node | None:
        """A node for this point, if the meshes have exactly one there."""
        if isinstance(x, Expression) or isinstance(y, Expression):
            return None
        found = {region.nodes[i] for region in self.regions for i in region._cells.at(x, y)}
        found -= {twin for _, twin in self.splits}
        if len(found) != 1:
            return None
        (shared,) = found
        node = Node(shared.index, shared.x, shared.y, name)
        self.stand_ins[node] = shared
        return node

    def actual(self, node: Node) -> Node:
        return self.stand_ins.get(node, node)

    def attach(self, element: Element) -> None:
        """Put a new element on the mesh nodes that its own stand in for."""
        for position, node in enumerate(element.nodes if self.stand_ins else ()):
            if node in self.stand_ins:
                self._elements[node].append((element, position))
                _replace_node(element, position, self.stand_ins[node])

    def enter(self, entries: Entries, node: Node, values: Sequence[tuple[int, Scalar]]) -> None:
        """Add values on some directions of a node to a list of loads or masses."""
        for direction, value in values:
            if node in self.stand_ins:
                self._entries[node].append((entries, len(entries)))
            entries.append((dof(node, direction), value))

    def part(self, a: Node, b: Node, nodes: list[Node]) -> None:
        """Where a spring's ends are at one mesh node, make its stand-ins `nodes` of their own."""
        if self._parted.get(a, self.actual(a)) is not self._parted.get(b, self.actual(b)):
            return
        for node in (each for each in (a, b) if each in self.stand_ins):
            self._parted[node] = self.stand_ins.pop(node)
            self.separate.add(node)
            object.__setattr__(node, "index", len(nodes))
            nodes.append(node)
            for element, position in self._elements.pop(node, ()):
                _replace_node(element, position, node)
            for entries, i in self._entries.pop(node, ()):
                entries[i] = dof(node, entries[i][0] % 3), entries[i][1]

    def split(self, node: Node, twin: Node, elements: Sequence[Element]) -> None:
        """Put these elements on `twin` in place of `node`."""
        self.splits.append((node, twin))
        self.separate.add(twin)
        for element in elements:
            _replace_node(element, element.nodes.index(node), twin)


def _replace_node(element: Element, position: int, node: Node) -> None:
    # The two nodes have the same coordinates, so what the element has cached still holds.
    nodes = (*element.nodes[:position], node, *element.nodes[position + 1 :])
    object.__setattr__(element, "nodes", nodes)
