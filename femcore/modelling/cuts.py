"""Force resultants across a line of edges."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from femcore.elements.plane import MOVED_MOMENT, NODAL_FORCE, Edge, PlaneElement
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, as_scalar, response, total
from femcore.labels import by_axis
from femcore.node import UX, UY, Node

Touching = Mapping[Node, Sequence[PlaneElement]]


class Cut:
    """The resultant that acts across some edges on the elements behind them.

    It is the sum of those elements' nodal forces, so it balances the loads to rounding. It follows
    later changes to the model.
    """

    def __init__(self, edges: Sequence[Edge], touching: Callable[[], Touching]) -> None:
        lines = {_ends(edge): edge for edge in edges}
        for edge in edges:
            if lines[_ends(edge)] != edge:
                raise ModelError(
                    f"The cut has both {edge.label} and {lines[_ends(edge)].label}, whose forces "
                    "cancel. Take the edges from one side of the line."
                )
        self._edges, self._touching = edges, touching
        self._found = touching(), elements_behind(edges, touching())

    @property
    def _behind(self) -> dict[Node, dict[PlaneElement, None]]:
        if (touching := self._touching()) is not self._found[0]:
            self._found = touching, elements_behind(self._edges, touching)
        return self._found[1]

    @property
    def force_x(self) -> Scalar:
        """Force to the right."""
        return total(self._force(node, UX) for node in self._behind)

    @property
    def force_y(self) -> Scalar:
        """Upward force."""
        return total(self._force(node, UY) for node in self._behind)

    def moment(self, about: tuple[Scalar, Scalar]) -> Scalar:
        """Anticlockwise moment `about` a point (x, y), which stays where it is."""
        about = by_axis(about, "about=")
        try:
            x, y = (as_scalar(value, "Each coordinate of about=") for value in about)
        except (TypeError, ValueError):
            raise ModelError(f"about= must be a point (x, y), not {about!r:.80}.") from None
        moved = total(
            response(element, MOVED_MOMENT, float(element.nodes.index(node)))
            for node, elements in self._behind.items()
            for element in elements
        )
        return moved + total(
            (node.x - x) * self._force(node, UY) - (node.y - y) * self._force(node, UX)
            for node in self._behind
        )

    def _force(self, node: Node, direction: int) -> Scalar:
        return total(
            response(element, NODAL_FORCE, 2.0 * element.nodes.index(node) + direction)
            for element in self._behind[node]
        )

    def __repr__(self) -> str:
        return f"<Cut through {len(self._behind)} nodes>"


def elements_behind(
    edges: Sequence[Edge], touching: Touching, what: str = "cut"
) -> dict[Node, dict[PlaneElement, None]]:
    lines = {_ends(edge): edge for edge in edges}
    behind: dict[Node, dict[PlaneElement, None]] = {}
    for edge in edges:
        for node in edge.nodes:
            fan = _fan(edge, node, lines, touching[node], what)
            behind.setdefault(node, {}).update(dict.fromkeys(fan))
    return behind


def _ends(edge: Edge) -> frozenset[Node]:
    nodes = edge.nodes
    return frozenset((nodes[0], nodes[-1]))


def _fan(
    start: Edge,
    node: Node,
    lines: Mapping[frozenset[Node], Edge],
    around: Sequence[PlaneElement],
    what: str,
) -> Iterator[PlaneElement]:
    """The elements round a node on one side of the cut. Some touch the cut at that node alone."""
    sides = {e: {_ends(edge) for edge in e.edges if node in edge.nodes} for e in around}
    reached = [start.element]
    for element in reached:
        for line in sides[element] & lines.keys():
            if lines[line].element is not element:
                raise ModelError(
                    f"The {what} does not part the elements at {node.label}: it ends inside the "
                    "material or changes sides there. Take edges from one side of a line that "
                    "is closed or runs from boundary to boundary."
                )
        crossable = sides[element] - lines.keys()
        reached += [e for e in around if e not in reached and sides[e] & crossable]
        yield element
