"""The elements that a mesh became in a model, and selection among them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from femcore.arrays import Array, Integers, Mask
from femcore.elements.plane import Edge, PlaneElement
from femcore.errors import ModelError, checked_keywords
from femcore.meshes.block import Point, coordinates
from femcore.meshes.cells import ABSENT, Strips, distance_to_segments, norm, place
from femcore.meshes.mesh import Mesh, Where, satisfying
from femcore.node import Node

# A position may miss by this share of the shortest side, so that rounded coordinates select.
_NEAR = 1e-3
_CHOOSE_A_SIDE = "Choose the elements on one side first: region.part(...).edges(...)."


class Region:
    """Plane elements of a model, made by `Model.add_mesh`. Iterating gives the elements.

    A selection meets all the conditions given, and is an error if it is empty.
    """

    def __init__(
        self,
        mesh: Mesh,
        nodes: Sequence[Node],
        elements: Sequence[PlaneElement],
        splits: Sequence[tuple[Node, Node]] = (),
    ) -> None:
        self._nodes, self.elements = tuple(nodes), tuple(elements)
        self._mesh, self._cells = mesh, mesh._cells
        self._splits, self._seen = splits, len(splits)  # the model adds to them

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Its nodes. Where a joint runs through it, they are those on the side of its edges."""
        if self._seen < len(self._splits):
            twins, own = dict(self._splits), {n for each in self.elements for n in each.nodes}
            self._nodes = tuple(n if n in own else twins.get(n, n) for n in self._nodes)
            self._seen = len(self._splits)
        return self._nodes

    @property
    def centroids(self) -> Array:
        """The centre of area of each element: (elements, 2)."""
        return self._mesh.centroids

    @property
    def areas(self) -> Array:
        """The area of each element."""
        return self._mesh.areas

    @property
    def boundary(self) -> tuple[Edge, ...]:
        """The edges that no two of its elements share."""
        return self._edges(self._cells.boundary)

    @checked_keywords
    def part(self, name: str | None = None, *, where: Where | None = None) -> Region:
        """A region of the elements that have a `name`, and whose centroids meet `where(x, y)`."""
        chosen = self._mesh._chosen(name, where)
        mesh, nodes = self._mesh._take(chosen)
        return Region(
            mesh, [self.nodes[i] for i in nodes], [self.elements[i] for i in chosen], self._splits
        )

    @checked_keywords
    def node_at(self, x: float | str, y: float | None = None) -> Node:
        """The one node at (`x`, `y`), or at the point that `x` names."""
        if isinstance(x, str) and y is None:
            found, what = self.nodes_at(x), repr(x)
        else:
            point = coordinates((x, y), (2,), "The position of a node", "x and y")
            near = self._cells.strips.near(point, point, self._reach)
            found, what = tuple(self.nodes[i] for i in near), place(point)
            if not found:
                closest = place(self._cells.points[norm(self._cells.points - point).argmin()])
                raise ModelError(f"The region has no node at {what}. The nearest is at {closest}.")
        if len(found) > 1:
            raise ModelError(f"The region has {len(found)} nodes at {what}. Use nodes_at.")
        return found[0]

    @checked_keywords
    def nodes_at(
        self,
        name: str | None = None,
        *,
        x: float | None = None,
        y: float | None = None,
        along: Sequence[Point] | Array | None = None,
        where: Where | None = None,
    ) -> tuple[Node, ...]:
        """The nodes that meet all the conditions, in order of x, then y.

        Args:
            name: That of a part, a side, a point or a node set.
            x: The x at which they lie.
            y: The y at which they lie.
            along: The points of a polyline on which they lie.
            where: A function of (x, y) that is true there.
        """
        asked = _description("nodes_at", name, x=x, y=y, along=along, where=where)
        nodes = (
            np.arange(len(self._cells.points)) if name is None else self._mesh._named_nodes(name)
        )
        nodes = nodes[self._meets(self._cells.points[nodes], x, y, _path(along), where)]
        if not len(nodes):
            raise ModelError(f"No node matches {asked}. {self._extent()}")
        ticks = np.round(self._cells.points[nodes] / self._cells.tolerance)
        return tuple(self.nodes[i] for i in nodes[np.lexsort(ticks.T[::-1])])

    @checked_keywords
    def edges(
        self,
        name: str | None = None,
        *,
        x: float | None = None,
        y: float | None = None,
        along: Sequence[Point] | Array | None = None,
        where: Where | None = None,
    ) -> tuple[Edge, ...]:
        """The edges that meet all the conditions along their whole length.

        Args:
            name: That of a side or a node set, or None for the boundary.
            x: The x at which they lie.
            y: The y at which they lie.
            along: The points of a polyline on which they lie.
            where: A function of (x, y) that is true there.
        """
        asked = _description("edges", name, x=x, y=y, along=along, where=where)
        cells, path = self._cells, _path(along)
        among = cells.boundary if name is None else self._mesh._named_sides(name)
        sides = self._sides_meeting(among, x, y, path, where)
        if path is not None:
            self._refuse_part_edges(np.setdiff1d(among, sides), path)
        if len(sides) and not np.isin(cells.twins[sides], sides).any():
            return self._edges(sides)
        inner = name is None and len(self._sides_meeting(cells.side_numbers, x, y, path, where))
        if len(sides) or inner:
            raise ModelError(f"The edges at {asked} lie inside the region. {_CHOOSE_A_SIDE}")
        raise ModelError(f"No edge matches {asked}. {self._extent()}")

    def __iter__(self) -> Iterator[PlaneElement]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def __repr__(self) -> str:
        return f"<Region with {len(self.nodes)} nodes and {len(self)} elements>"

    @property
    def _reach(self) -> float:
        return max(_NEAR * self._cells.shortest, self._cells.tolerance)

    def _edges(self, sides: Integers) -> tuple[Edge, ...]:
        return tuple(self.elements[side // 4].edges[side % 4] for side in sides.tolist())

    def _extent(self) -> str:
        points = self._cells.points
        return f"The region spans {place(points.min(axis=0))} to {place(points.max(axis=0))}."

    def _sides_meeting(
        self,
        sides: Integers,
        x: float | None,
        y: float | None,
        path: Array | None,
        where: Where | None,
    ) -> Integers:
        # The chord of a curved boundary leaves the curve, so `where` sees only nodes.
        middles = self._cells.trace(sides, np.array([0.5]))[:, 0]
        sides = sides[self._meets(middles, x, y, path, None)]
        rows = self._cells.sides[sides]
        nodes = np.unique(rows[rows != ABSENT])
        failing = nodes[~self._meets(self._cells.points[nodes], x, y, path, where)]
        return sides[~np.isin(rows, failing).any(axis=1)]

    def _meets(
        self,
        points: Array,
        x: float | None,
        y: float | None,
        path: Array | None,
        where: Where | None,
    ) -> Mask:
        met = np.ones(len(points), dtype=bool)
        for axis, value in enumerate((x, y)):
            if value is not None:
                level = coordinates(value, (), "xy"[axis], "one coordinate")
                met &= np.abs(points[:, axis] - level) <= self._reach
        if path is not None:
            strips, on_path = Strips(points), np.zeros_like(met)
            for a, b in zip(path, path[1:]):
                on_path[strips.near(a, b, self._reach)] = True
            met &= on_path
        if where is not None:
            met &= np.isin(np.arange(len(points)), satisfying(where, points))
        return met

    def _refuse_part_edges(self, left_out: Integers, path: Array) -> None:
        """A path that stops part of the way along an edge would lose that stretch of a load."""
        ends = self._cells.points[self._cells.sides[left_out][:, [0, 2]]]
        on_path = self._meets(ends.reshape(-1, 2), None, None, path, None).reshape(-1, 2)
        for tip in path[[0, -1]]:
            on_edge = distance_to_segments(tip, ends[:, 0], ends[:, 1]) <= self._reach
            between = (norm(ends - tip) > self._reach).all(axis=1)
            for a, b in ends[on_edge & between & (on_path.sum(axis=1) == 1)]:
                raise ModelError(
                    f"along= stops at {place(tip)}, inside the edge from {place(a)} to "
                    f"{place(b)}. Stop at one of those, or divide the mesh there."
                )


def _path(along: Sequence[Point] | Array | None) -> Array | None:
    if along is None:
        return None
    path = coordinates(along, (-1, 2), "along", "two or more points (x, y)")
    if len(path) < 2:
        raise ModelError(f"along must be two or more points (x, y), not {along!r:.80}.")
    return path


def _description(method: str, name: str | None, **conditions: object) -> str:
    words = [] if name is None else [repr(name)]
    for key, value in conditions.items():
        if value is not None:
            words.append("where=..." if key == "where" else f"{key}={value!s:.80}")
    if not words:
        raise ModelError(f"{method} needs a name, x=, y=, along= or where=.")
    return ", ".join(words)
