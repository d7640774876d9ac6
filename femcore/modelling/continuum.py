"""The part of a model that makes plane elements, and reads their stresses and resultants."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from operator import is_
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from femcore.arrays import Array
from femcore.collector import collector_paused
from femcore.elements.isoparametric import (
    coordinates_of,
    determinants,
    is_numeric,
    jacobians,
    locate,
)
from femcore.elements.joint import Joint
from femcore.elements.plane import Edge, PlaneElement, Stress, averaged
from femcore.elements.shapes import BY_NODE_COUNT, Shape
from femcore.errors import ModelError, OptionError, check_choice, listing
from femcore.expressions.expression import Expression, Scalar, total
from femcore.expressions.requirements import Inputs
from femcore.labels import as_mapping, by_number, is_series, row_labels
from femcore.materials.material import Material
from femcore.meshes.cells import ABSENT, COLUMNS, Cells, check_size, coincident, join, place
from femcore.meshes.mesh import Mesh
from femcore.meshes.region import Region
from femcore.modelling.base import edit
from femcore.modelling.cuts import Cut, Touching
from femcore.modelling.plane_loads import PlaneLoads
from femcore.node import Node, label_of

# An area below this share of an element's squared size is rounding error.
_ROUNDING = 1e-12
_POISSON_RANGES = {
    "stress": ("above -1 and at most 0.5", -1.0, math.nextafter(0.5, 1.0)),
    "strain": ("above -1 and below 0.5", -1.0, 0.5),
}
_T = TypeVar("_T")
Each: TypeAlias = _T | Sequence[_T] | Array | Mapping[str, _T | Sequence[_T] | Array]


class _Lookup:
    """Finds the plane elements among a model's first `count` by node and by position."""

    def __init__(self, elements: Sequence[object]) -> None:
        self.count = len(elements)
        planes = [element for element in elements if isinstance(element, PlaneElement)]
        self.touching: dict[Node, list[PlaneElement]] = defaultdict(list)
        for element in planes:
            for node in element.nodes:
                self.touching[node].append(element)
        self._fixed = [element for element in planes if is_numeric(element.coordinates)]
        self.some_move = len(self._fixed) < len(planes)
        boxes = [(e.coordinates.min(axis=0), e.coordinates.max(axis=0)) for e in self._fixed]
        low, high = np.reshape(boxes, (-1, 2, 2)).swapaxes(0, 1)
        # A curved side bulges past its nodes.
        self._centres, self._reach = (low + high) / 2.0, 0.8 * (high - low)

    def containing(self, point: Array) -> list[tuple[PlaneElement, Array]]:
        near = np.flatnonzero((np.abs(point - self._centres) <= self._reach).all(axis=1))
        elements = (self._fixed[i] for i in near)
        found = ((e, locate(e.shape, e.coordinates, point)) for e in elements)
        return [(element, xi) for element, xi in found if xi is not None]


class _Sides:
    """Refuses a side with a midside node against one without. It is idle until there are both."""

    def __init__(self) -> None:
        self._sizes: set[int] = set()
        self._owners: dict[tuple[int, int], PlaneElement] = {}  # by the corners' numbers
        self._listed = 0

    def forget(self) -> None:
        """After elements were taken out again."""
        self._owners, self._listed = {}, 0

    def check(self, element: PlaneElement, present: Sequence[object]) -> None:
        self._sizes.add(size := len(element.shape.sides[0]))
        if len(self._sizes) == 1:
            return
        for each in present[self._listed :]:
            if isinstance(each, PlaneElement):
                self._owners.update(dict.fromkeys(_side_ends(each), each))
        self._listed = len(present)
        for start, end in _side_ends(element):
            other = self._owners.get((end, start), element)
            if len(other.shape.sides[0]) != size:
                raise ModelError(
                    f"{element.label} ({element.shape}) shares a side with {other.label} "
                    f"({other.shape}), but only one has a midside node, so the side would open. "
                    "Join T3 with Q4, and T6 with Q8."
                )


def _side_ends(element: PlaneElement) -> Iterable[tuple[int, int]]:
    corners = [node.index for node in element.nodes[: element.shape.corners]]
    return pairwise([*corners, corners[0]])


class Continuum(PlaneLoads):
    """The methods of `Model` for plane elements."""

    def __init__(self) -> None:
        super().__init__()
        self._cached_lookup: _Lookup | None = None
        self._sides = _Sides()
        self._jointed: dict[Node, Joint] = {}

    @edit
    def plane(
        self,
        nodes: Iterable[Node],
        *,
        plane: Literal["stress", "strain"] | None = None,
        E: Scalar | None = None,
        nu: Scalar | None = None,
        material: Material | None = None,
        thickness: Scalar = 1.0,
        density: Scalar = 0.0,
        name: str | None = None,
    ) -> PlaneElement:
        """Add a T3, Q4, T6 or Q8 element and return it.

        Args:
            nodes: Its corners in order round it, then any midside nodes.
            plane: "stress" for a thin body, or "strain" for a long one. It must be given.
            E: Young's modulus.
            nu: Poisson's ratio.
            material: A material, in place of `E` and `nu`.
            thickness: Its size across the plane.
            density: Mass per volume.
            name: Its name in messages and tables.
        """
        label = label_of(PlaneElement.kind, len(self._elements), name)
        properties = self._properties(label, E, nu, material, thickness, plane, density)
        return self._add_plane(*self._outline(nodes, label), properties, name)

    def stress_at(self, x: float, y: float) -> Stress:
        """The stress at the point (`x`, `y`). Where elements meet, it is the mean of theirs."""
        point = [Inputs().finite(value, "Each coordinate in stress_at") for value in (x, y)]
        others = "Use element.stress() or model.nodal_stress(node), which move with the mesh."
        if any(isinstance(value, Expression) for value in point):
            raise ModelError(f"stress_at takes numbers, not parameters. {others}")
        found = self._lookup.containing(np.array(point))
        if not found:
            moving = f" whose coordinates are numbers. {others}" if self._lookup.some_move else "."
            raise ModelError(f"The point ({x:g}, {y:g}) is in no plane element{moving}")
        return averaged([element.stress(xi) for element, xi in found])

    def nodal_stress(
        self, node: Node, elements: PlaneElement | Iterable[PlaneElement] | None = None
    ) -> Stress:
        """The mean of the stresses that the elements at `node` have there.

        Stress jumps where materials meet: give the `elements` of one side.
        """
        self._check_node(node)
        node = self._mesh_nodes.actual(node)
        around = self._lookup.touching.get(node, [])
        if elements is not None:
            chosen = set(self._plane_elements(elements))
            around = [element for element in around if element in chosen]
        if not around:
            which = "no plane element" if elements is None else "none of the elements given"
            raise ModelError(f"{node.label} is on {which}, so it has no stress.")
        return averaged([e.stress(e.shape.nodes[e.nodes.index(node)]) for e in around])

    def cut(self, edges: Edge | Iterable[Edge]) -> Cut:
        """The resultant across `edges`, a section or a support line, on their elements."""
        return Cut(self._edges(edges), self._touching)

    @edit
    def add_mesh(
        self,
        mesh: Mesh,
        *,
        E: Each[Scalar] | None = None,
        nu: Each[Scalar] | None = None,
        material: Each[Material] | None = None,
        thickness: Each[Scalar] = 1.0,
        plane: Each[Literal["stress", "strain"]] | None = None,
        density: Each[Scalar] = 0.0,
    ) -> Region:
        """Add the elements of a mesh, joined to any nodes at the same points, and return them.

        Each property is one value, one per element, or a dict of either by the names of parts.

        Args:
            mesh: From `Mesh.block`, `Mesh.from_arrays` or `read_mesh`.
            E: Young's modulus.
            nu: Poisson's ratio.
            material: A material, in place of `E` and `nu`.
            thickness: The size across the plane.
            plane: "stress" for a thin body, or "strain" for a long one. It must be given.
            density: Mass per volume.
        """
        if not isinstance(mesh, Mesh):
            raise ModelError(
                f"Expected a mesh from fe.Mesh.block, read_mesh or read_gmsh, not {mesh!r:.80}."
            )
        check_size(len(self._elements) + len(mesh), "With this mesh, the model")
        given: dict[str, object] = {"E": E, "nu": nu, "material": material, "thickness": thickness}
        given |= {"plane": plane, "density": density}
        columns = [_per_element(value, mesh, key) for key, value in given.items()]
        self._check_fit(mesh._cells)
        counts = len(self._nodes), len(self._elements)
        try:
            with collector_paused():
                nodes = self._nodes_for(mesh._cells)
                elements = list(self._add_cells(mesh, nodes, zip(*columns)))
        except Exception:
            del self._nodes[counts[0] :], self._elements[counts[1] :]
            self._sides.forget()
            raise
        self._mesh_nodes.regions.append(Region(mesh, nodes, elements, self._mesh_nodes.splits))
        return self._mesh_nodes.regions[-1]

    def _add_cells(
        self, mesh: Mesh, nodes: Sequence[Node], given: Iterable[tuple[Any, ...]]
    ) -> Iterator[PlaneElement]:
        last: tuple[Any, ...] = ()
        for row, is_sound, values in zip(mesh._connectivity(), _sound(mesh._cells), given):
            label = label_of(PlaneElement.kind, len(self._elements), None)
            own = tuple([nodes[i] for i in row])
            if not (last and all(map(is_, values, last))):
                properties, last = self._properties(label, *values), values
            outline = (BY_NODE_COUNT[len(own)], own) if is_sound else self._outline(own, label)
            yield self._add_plane(*outline, properties)

    def _add_plane(
        self,
        shape: Shape,
        nodes: tuple[Node, ...],
        properties: Mapping[str, Any],
        name: str | None = None,
    ) -> PlaneElement:
        index = len(self._elements)
        element = PlaneElement(index=index, nodes=nodes, name=name, shape=shape, **properties)
        self._refuse_late(element)
        self._sides.check(element, self._elements)
        return self._add(element)

    def _nodes_for(self, cells: Cells) -> list[Node]:
        separate = self._mesh_nodes.separate
        known = [node for node in self._nodes if _is_placed(node) and node not in separate]
        matches = coincident(_points(known), cells.points, cells.tolerance).tolist()
        return [
            self._new_node(x, y) if match == ABSENT else known[match]
            for (x, y), match in zip(cells.points.tolist(), matches, strict=True)
        ]

    def _check_fit(self, cells: Cells) -> None:
        """Refuse a mesh that overlaps the plane elements here, or touches without matching."""
        present = [
            element.nodes
            for element in self._elements
            if isinstance(element, PlaneElement) and all(map(_is_placed, element.nodes))
        ]
        if not present:
            return
        numbers: dict[Node, int] = {}
        rows = np.full((len(present), 8), ABSENT)
        for row, nodes in zip(rows, present):
            row[COLUMNS[len(nodes)]] = [numbers.setdefault(node, len(numbers)) for node in nodes]
        join(Cells(_points(numbers), rows), cells)

    def _touching(self) -> Touching:
        return self._lookup.touching

    @property
    def _lookup(self) -> _Lookup:
        if self._cached_lookup is None or self._cached_lookup.count != len(self._elements):
            self._cached_lookup = _Lookup(self._elements)
        return self._cached_lookup

    def _refuse_late(self, element: PlaneElement) -> None:
        for node in map(self._mesh_nodes.actual, element.nodes if self._jointed else ()):
            if node in self._jointed:
                raise ModelError(
                    f"{element.label} meets {self._jointed[node].label} at {node.label}. Add all "
                    "the plane elements at a joint before the joint."
                )

    def _properties(
        self, label: str, E: Any, nu: Any, material: Any, thickness: Any, plane: Any, density: Any
    ) -> dict[str, Any]:
        """The checked fields of a new element."""
        if plane is None:
            raise OptionError(f'{label} needs plane="stress" (thin) or plane="strain" (long).')
        check_choice("plane", plane, _POISSON_RANGES)
        if material is not None or E is None or nu is None:
            given = {"E": E, "nu": nu, "material": material}
            E, nu = self._taken_from(given, "material", Material, ["E", "nu"], label).values()
        if nu is None:
            raise ModelError(f"The material of {label} needs Poisson's ratio: give it nu=.")
        return {
            "plane": plane,
            "material": material,
            "thickness": self._inputs.positive(thickness, f"thickness of {label}"),
            "density": self._inputs.not_negative(density, f"density of {label}"),
            "E": self._inputs.positive(E, f"E of {label}"),
            "nu": self._inputs.within(nu, f"nu of {label}", *_POISSON_RANGES[plane]),
        }

    def _outline(self, given: Iterable[Node], label: str) -> tuple[Shape, tuple[Node, ...]]:
        """The shape that the nodes make, and the nodes anticlockwise."""
        nodes = tuple(given) if isinstance(given, Iterable) else (given,)
        for node in nodes:
            self._check_node(node)
        if len(nodes) not in BY_NODE_COUNT:
            raise ModelError(f"{label} needs a list of 3, 4, 6 or 8 nodes, not {len(nodes)}.")
        if len(set(nodes)) < len(nodes):
            twice = next(node for node in nodes if nodes.count(node) > 1)
            raise ModelError(f"{label} has {twice.label} twice.")
        shape = BY_NODE_COUNT[len(nodes)]
        if self._is_clockwise(shape, nodes, label):
            nodes = tuple(nodes[i] for i in shape.mirrored)
        return shape, nodes

    def _is_clockwise(self, shape: Shape, nodes: Sequence[Node], label: str) -> bool:
        """Which way round the nodes run. An element that folds over itself is refused."""
        coordinates, inner = coordinates_of(nodes), len(shape.points)
        jacobian = jacobians(_probes(shape), coordinates)
        scales = determinants(jacobian).tolist()
        area = total(scales[:inner]) if not is_numeric(jacobian) else sum(scales[:inner])
        sign = -1.0 if not isinstance(area, Expression) and area < 0 else 1.0
        if not is_numeric(jacobian):
            what = f"The Jacobian of {label}"
            rule = "positive: the element is inside out, or its nodes do not run anticlockwise"
            for i, scale in enumerate(scales):
                slack = 0.0 if i < inner else 1e-9 * area
                self._inputs.within(sign * (scale + slack), what, rule, 0.0)
            return sign < 0
        noise = _ROUNDING * float(np.vdot(jacobian[0], jacobian[0]))
        scales = [sign * scale for scale in scales]
        # Zero is allowed on the outline, as at a straight corner or a quarter-point node.
        if min(scales[:inner]) <= noise or min(scales) < -1e-9 * abs(area):
            fault = "has no area" if max(map(abs, scales)) <= noise else "is twisted or folded"
            raise ModelError(
                f"{label}, on {', '.join(node.label for node in nodes)}, {fault}. Give the corners "
                "of a convex outline in order, then any midside nodes from the first side on."
            )
        return sign < 0


@cache
def _probes(shape: Shape) -> Array:
    """Shape gradients where the Jacobian is checked: the integration points, then the outline."""
    points = [shape.points, shape.nodes]
    if len(shape.nodes) > shape.corners:
        points += [(side[::2] + side[1]) / 2.0 for side in shape.nodes[np.array(shape.sides)]]
    return shape.gradients(np.vstack(points))


def _sound(cells: Cells) -> list[bool]:
    """Whether each is plainly anticlockwise and unfolded. The others get a closer look."""
    counts, sound = (cells.rows != ABSENT).sum(axis=1), np.zeros(len(cells.rows), dtype=bool)
    for count in np.unique(counts).tolist():
        places = cells.points[cells.rows[counts == count][:, COLUMNS[count]]]
        jacobian = _probes(BY_NODE_COUNT[count]) @ (places - places[:, :1])[:, None]
        noise = _ROUNDING * np.square(jacobian[:, 0]).sum(axis=(1, 2))
        sound[counts == count] = determinants(jacobian).min(axis=1) > 2 * noise
    return list(sound.tolist())


def _is_placed(node: Node) -> bool:
    return not isinstance(node.x, Expression) and not isinstance(node.y, Expression)


def _points(nodes: Iterable[Node]) -> Array:
    return np.array([(node.x, node.y) for node in nodes], dtype=float).reshape(-1, 2)


def _per_element(value: object, mesh: Mesh, what: str) -> list[Any]:
    if is_series(value) and any(isinstance(label, str) for label in row_labels(value) or ()):
        value = as_mapping(value, what)  # by the names of parts
    if not isinstance(value, Mapping):
        return _repeated(value, len(mesh), what, "the mesh")
    values: dict[int, Any] = {}
    for name, each in value.items():
        members = mesh._group("part", name).tolist()
        if any(member in values for member in members):
            raise ModelError(f"{what} is given twice where part {name!r} overlaps another.")
        values.update(zip(members, _repeated(each, len(members), what, f"part {name!r}")))
    for missing in (index for index in range(len(mesh)) if index not in values):
        parts = listing(name for kind, name in mesh._groups if kind == "part") or "none"
        raise ModelError(
            f"{what} has no value for the element at {place(mesh.centroids[missing])}. "
            f"The parts are: {parts}."
        )
    return [values[index] for index in range(len(mesh))]


def _repeated(value: object, count: int, what: str, owner: str) -> list[Any]:
    if hasattr(value, "columns"):
        raise ModelError(f"{what} takes one column of a table, not the whole table.")
    value = by_number(value, what)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value] * count
    values = list(value)
    if len(values) != count:
        raise ModelError(f"{what} has {len(values)} values, but {owner} has {count} elements.")
    return values
