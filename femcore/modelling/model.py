"""The model that users build."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from femcore.caveat import CODES
from femcore.elements.element import Element
from femcore.elements.plane import Edge
from femcore.elements.spring import Spring
from femcore.errors import ModelError, check_choice, checked_keywords
from femcore.meshes.cells import ABSENT, coincident, place
from femcore.meshes.mesh import Mesh
from femcore.modelling.framing import Framing
from femcore.modelling.jointing import Jointing
from femcore.modelling.masses import Masses
from femcore.node import Node

Where: TypeAlias = "Place | Mesh | Iterable[Where]"
_MOST_NAMED = 3

Place: TypeAlias = Node | Element | Edge


class Accepted:
    """The places at which one code is accepted. An element or an edge brings its nodes."""

    def __init__(self, places: Iterable[Place], everywhere: bool) -> None:
        self.everywhere = everywhere
        self._named = set(places)
        self._nodes = {n for each in self._named if not isinstance(each, Node) for n in each.nodes}

    def __contains__(self, part: object) -> bool:
        if self.everywhere or part in self._named or part in self._nodes:
            return True
        if isinstance(part, Spring):
            return not self._named.isdisjoint(part.nodes)
        return isinstance(part, Edge) and part.element in self._named


class Model(Framing, Jointing, Masses):
    """A plane structure with its supports and loads, in any consistent units.

    Any number in it may be an expression of parameters. x points right and y up; rotations and
    moments are positive anticlockwise.

    Examples:
        >>> import femcore as fe
        >>> m = fe.Model()
        >>> root, tip = m.node(0, 0), m.node(2, 0)
        >>> beam = m.beam(root, tip, E=2e11, A=0.01, I=1e-4)
        >>> m.fix(root)
        >>> m.load(tip, fy=-fe.parameter("P"))
        >>> round(fe.Static(m).solve(P=1000)[beam.moment(0)])
        -2000
    """

    def __init__(self) -> None:
        super().__init__()
        self._acceptances: dict[tuple[str, tuple[Place, ...]], None] = {}

    # Not an edit: it changes no number, so what was compiled from the model stays good.
    @checked_keywords
    def accept(self, code: str, where: "Where | None" = None) -> None:
        """Mark what a warning tells of as intended.

        Args:
            code: The warning's code, such as "unjoined".
            where: Nodes, elements, edges, regions or parts of added meshes. None is everywhere.
        """
        check_choice("warning code", code, CODES)
        places = () if where is None else tuple(dict.fromkeys(self._places(where)))
        if where is not None and not places:
            raise ModelError("The selection to accept is empty. To accept all, leave where= out.")
        self._acceptances[code, places] = None

    @property
    def accepted(self) -> tuple[tuple[str, str], ...]:
        """The code and a description of the place, for each call of `accept`."""
        return tuple((code, _description(places)) for code, places in self._acceptances)

    def __repr__(self) -> str:
        return f"<Model with {len(self._nodes)} nodes and {len(self._elements)} elements>"

    def _accepted_at(self, code: str) -> Accepted:
        given = [places for each, places in self._acceptances if each == code]
        actual = self._mesh_nodes.actual
        places = (actual(p) if isinstance(p, Node) else p for group in given for p in group)
        return Accepted(places, everywhere=() in given)

    def _places(self, where: object) -> Iterator[Place]:
        if isinstance(where, Node):
            self._check_node(where)
            yield where
        elif isinstance(where, Element | Edge):
            element = where.element if isinstance(where, Edge) else where
            self._check_element(element, Element, "an element")
            yield where
        elif isinstance(where, Mesh):
            yield from self._elements_of(where)
        elif isinstance(where, Iterable) and not isinstance(where, str | bytes):
            for each in where:
                yield from self._places(each)
        else:
            raise ModelError(
                "accept takes nodes, elements, edges, regions or parts of meshes as its place, "
                f"not {where!r:.80}."
            )

    def _elements_of(self, mesh: Mesh) -> list[Element]:
        found: dict[int, Element] = {}
        for region in self._mesh_nodes.regions:
            matches = coincident(region.centroids, mesh.centroids, mesh._cells.tolerance).tolist()
            found |= {i: region.elements[k] for i, k in enumerate(matches) if k != ABSENT}
        for missing in (i for i in range(len(mesh)) if i not in found):
            raise ModelError(
                f"The model has no element of this mesh at {place(mesh.centroids[missing])}. "
                "Call add_mesh before accept."
            )
        return list(found.values())


def _description(places: tuple[Place, ...]) -> str:
    named = [
        f"{each.label} at ({each.x!r:.40}, {each.y!r:.40})"
        if isinstance(each, Node)
        else each.label
        for each in places[:_MOST_NAMED]
    ]
    rest = len(places) - len(named)
    return (", ".join(named) or "everywhere") + (f" and {rest} more" if rest else "")
