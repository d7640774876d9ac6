"""A joint without tension along the edges of plane elements.

Contact is judged at the nodes (Lobatto's rule), which keeps the stresses from oscillating.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.blocks.choices import above, where
from femcore.elements.element import Element
from femcore.elements.plane import Edge, PlaneElement, PlaneLoad
from femcore.elements.seepage import Seepage, water_forces
from femcore.expressions.expression import Expression, Scalar, dot, response, split, total
from femcore.expressions.functions import hypot, maximum
from femcore.expressions.matrices import Terms, Vector
from femcore.node import UX, UY, Node, dof, label_of

# By the count of an edge's nodes: the share of each, and the slopes of the shapes at each.
SHARES = {2: (1 / 2, 1 / 2), 3: (1 / 6, 2 / 3, 1 / 6)}
_SLOPES = {2: [[-1.0, 1.0]] * 2, 3: [[-3.0, 4.0, -1.0], [-1.0, 0.0, 1.0], [1.0, -4.0, 3.0]]}
# By default it is as flexible as a layer of the material this thick, over the joint's length.
_LAYER = 0.01
_NO_STRESS = 1e-60


@dataclass(frozen=True, eq=False)
class Face:
    """One edge of a joint, with any edge `beyond` it. Lists run from upstream to downstream."""

    edge: Edge
    beyond: Edge | None
    way: int  # 1 if the edge itself runs downstream, and else -1

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.edge.nodes[:: self.way]

    @property
    def opposite(self) -> tuple[Node, ...]:
        return self.beyond.nodes[:: -self.way] if self.beyond else ()

    @property
    def dofs(self) -> list[int]:
        return [dof(node, way) for node in (*self.nodes, *self.opposite) for way in (UX, UY)]

    @property
    def heights(self) -> list[Scalar]:
        return [node.y for node in self.nodes]

    @cached_property
    def segments(self) -> list[Scalar]:
        """The lengths from node to node."""
        return [hypot(b.x - a.x, b.y - a.y) for a, b in pairwise(self.nodes)]

    @cached_property
    def _slopes(self) -> list[tuple[Scalar, Scalar]]:
        xs, ys = [node.x for node in self.nodes], self.heights
        return [(dot(row, xs), dot(row, ys)) for row in _SLOPES[len(xs)]]

    @cached_property
    def areas(self) -> list[Scalar]:
        thickness, shares = self.edge.element.thickness, SHARES[len(self.nodes)]
        return [share * thickness * hypot(*slope) for share, slope in zip(shares, self._slopes)]

    @cached_property
    def axes(self) -> list[Scalar]:
        """At each node, the x and y of the normal into the element, and then of downstream."""
        along = [(dx / hypot(dx, dy), dy / hypot(dx, dy)) for dx, dy in self._slopes]
        return [value for x, y in along for value in (-self.way * y, self.way * x, x, y)]

    def normals(self, unit_weight: Scalar) -> list[Scalar]:
        """As `water_forces` takes them."""
        size = self.way * unit_weight * self.edge.element.thickness
        return [value for dx, dy in self._slopes for value in (-size * dy, size * dx)]

    def pushes(self, forces: Vector) -> list[tuple[PlaneElement, PlaneLoad]]:
        """`forces` on its nodes, and their opposites beyond, as loads on the plane elements."""
        loads = []
        for edge, sign in ((self.edge, 1), (self.beyond, -1))[: 1 + bool(self.beyond)]:
            assert edge is not None
            spread: list[Scalar] = [0.0] * len(edge.element.dofs)
            for k, i in enumerate(edge.element.shape.sides[edge.side][:: sign * self.way]):
                spread[2 * i : 2 * i + 2] = sign * forces[2 * k], sign * forces[2 * k + 1]
            loads.append((edge.element, PlaneLoad(spread)))
        return loads


def movements(u: Vector, axes: Vector) -> tuple[list[Scalar], list[Scalar]]:
    """The gap and the slip at each node of a face, whose `dofs` move by `u`."""
    size = len(axes) // 2
    moves = [a - b for a, b in zip(u, u[size:] or [0.0] * size)]
    both = [dot(moves[k // 2 * 2 :][:2], axes[2 * k :][:2]) for k in range(size)]
    return both[::2], both[1::2]


def open_shares(stresses: Vector, least: Scalar = 0.0) -> list[Scalar]:
    """Of each segment, the share in which a stress that is linear between the nodes is tension.

    That share leaps where both ends are near zero, unless their difference counts as `least`.
    """
    pulls = [where(above(each, 0.0), each, 0.0) for each in stresses]
    return [
        (p + q) / maximum(abs(a) + abs(b), least, _NO_STRESS)
        for (a, b), (p, q) in zip(pairwise(stresses), pairwise(pulls))
    ]


class Contact(NamedTuple):
    """What a face adds to the joint's responses."""

    open_length: Scalar
    slip: Scalar  # times area
    normal_force: Scalar
    shear_force: Scalar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Joint(Element):
    """A joint that opens under tension and slides against friction. Made by `Model.joint`."""

    kind = "joint"
    number: int  # its place among the model's joints
    faces: tuple[Face, ...]
    friction: Scalar
    cohesion: Scalar
    given_stiffness: Scalar | None
    heads: tuple[Scalar, Scalar] | None
    unit_weight: Scalar
    drains: tuple[Scalar, Scalar] | None
    constant: bool

    @property
    def label(self) -> str:
        """How messages refer to it."""
        return label_of(self.kind, self.number, self.name)

    @property
    def open_length(self) -> Expression:
        """The length that is open. In a linear analysis, it is the length in tension."""
        return response(self, "open_length")

    @property
    def slip(self) -> Expression:
        """How far one side has moved along the other, on average. It is never negative."""
        return response(self, "slip")

    @property
    def normal_force(self) -> Expression:
        """The force of contact across it, compression positive. The water's is not included."""
        return response(self, "normal_force")

    @property
    def shear_force(self) -> Expression:
        """The force along it, positive when the side with the edges is pushed downstream."""
        return response(self, "shear_force")

    @cached_property
    def length(self) -> Scalar:
        """Its whole length."""
        return total(each for face in self.faces for each in face.segments)

    @cached_property
    def area(self) -> Scalar:
        """Its length times the thickness."""
        return total(each for face in self.faces for each in face.areas)

    @property
    def is_inelastic(self) -> bool:
        """True, since it can open and slide."""
        return True

    @property
    def grounded(self) -> bool:
        return self.faces[0].beyond is None

    @property
    def dofs(self) -> list[int]:
        return [dof(node, direction) for node in self.nodes for direction in (UX, UY)]

    @property
    def ties(self) -> list[tuple[Node, Node]]:
        """The pairs of nodes that face each other."""
        return [pair for face in self.faces for pair in zip(face.nodes, face.opposite)]

    def _rate(self, face: Face) -> Scalar:
        """Stress per movement, across the face and along it."""
        given = self.given_stiffness
        return face.edge.element.E / (_LAYER * self.length) if given is None else given

    @cached_property
    def _seepage(self) -> Seepage:
        assert self.heads is not None
        ends = self.faces[0].nodes[0], self.faces[-1].nodes[-1]
        upstream, downstream = (end.y + head for end, head in zip(ends, self.heads))
        return Seepage(self.length, upstream, downstream, *(self.drains or (0.0, 0.0)))

    @cached_property
    def _spans(self) -> list[list[Scalar]]:
        """For each face, its distance from the upstream end and its length."""
        lengths = [total(face.segments) for face in self.faces]
        return [list(pair) for pair in zip([0.0, *accumulate(lengths)], lengths)]

    @cached_property
    def _closed_uplift(self) -> list[list[Scalar]]:
        """For each face, the water's forces while there is no crack."""
        corners = self._seepage.levels(0.0, 0.0)
        return [
            water_forces(corners, span, face.heights, face.normals(self.unit_weight))
            for face, span in zip(self.faces, self._spans, strict=True)
        ]

    def stiffness(self) -> Terms:
        place, size = {node: i for i, node in enumerate(self.nodes)}, len(self.nodes)
        matrices: dict[Scalar, Array] = defaultdict(lambda: np.zeros((size, size)))
        for face in self.faces:
            for k, area in enumerate(face.areas):
                scale, core = split(self._rate(face) * area)
                ends = [place[node] for node in (face.nodes[k], *face.opposite[k : k + 1])]
                signs = np.array([1.0, -1.0])[: len(ends)]
                matrices[core][np.ix_(ends, ends)] += scale * np.outer(signs, signs)
        return [(core, np.kron(m, np.eye(2)).astype(float)) for core, m in matrices.items()]

    def linear_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any]
    ) -> Scalar:
        moved, contacts = dict(zip(self.dofs, u, strict=True)), []
        for face in self.faces:
            gaps, slips = movements([moved[number] for number in face.dofs], face.axes)
            rate, slip = self._rate(face), dot(face.areas, slips)
            opened = dot(open_shares([rate * gap for gap in gaps]), face.segments)
            contacts.append(Contact(opened, slip, -rate * dot(face.areas, gaps), rate * slip))
        return self._summed(quantity, contacts)

    def _summed(self, quantity: str, contacts: Sequence[Contact]) -> Scalar:
        value = total(getattr(each, quantity) for each in contacts)
        return abs(value) / self.area if quantity == "slip" else value

    def __repr__(self) -> str:
        return f"<{self.label} along {len(self.faces)} edges>"
