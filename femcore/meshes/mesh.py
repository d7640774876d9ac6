"""A mesh: the geometry of plane elements and its names, before it has a material."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from femcore.arrays import Array, Integers
from femcore.caveat import Caveat
from femcore.errors import ModelError, advice, check_choice, checked_keywords
from femcore.meshes.block import SIDES, Curve, Divisions, Point, mapped_block
from femcore.meshes.cells import ABSENT, Cells, check_size, join
from femcore.meshes.from_arrays import drafted
from femcore.meshes.groups import Groups, Kind, checked_name, distinct, extend

Where = Callable[[float, float], object]
_T = TypeVar("_T")
_SELECTED_BY = {"part": "part", "side": "edges", "point": "nodes_at", "node set": "nodes_at"}


class Mesh:
    """Nodes and plane elements, from `block`, `from_arrays` or `read_mesh`, joined with `+`."""

    def __init__(self, cells: Cells, groups: Groups, caveats: Sequence[Caveat] = ()) -> None:
        if not isinstance(cells, Cells):
            raise ModelError("Make a mesh with fe.Mesh.block, fe.Mesh.from_arrays or fe.read_mesh.")
        self._cells, self._caveats = cells, tuple(dict.fromkeys(caveats))
        names = {name for (_, name), members in groups.items() if len(members)}
        # An empty node set stays, lest the nodes of a part of its name be taken for it.
        self._groups = {
            (kind, name): members
            for (kind, name), members in groups.items()
            if len(members) or (kind == "node set" and name in names)
        }

    @staticmethod
    @checked_keywords
    def block(
        corners: Sequence[Point] | Array,
        nx: Divisions,
        ny: Divisions,
        element: Literal["T3", "T6", "Q4", "Q8"] = "Q8",
        *,
        name: str | None = None,
        sides: Mapping[str, str] | None = None,
        curves: Mapping[str, Curve] | None = None,
    ) -> Mesh:
        """A mesh of a grid between four corners, by transfinite interpolation.

        Args:
            corners: Four points (x, y), anticlockwise from the bottom left.
            nx: The divisions of the bottom and top: a count, or fractions that rise from 0 to 1.
            ny: Those of the left and right.
            element: The kind of element.
            name: The name of the block as a part.
            sides: Names for some of "bottom", "right", "top" and "left".
            curves: For some of those, an `Arc` or a function from t in [0, 1] to (x, y).
        """
        label = "the block" if name is None else f"block {checked_name(name)!r}"
        cells, along = mapped_block(corners, nx, ny, element, _by_side(curves, "curves"), label)
        groups: Groups = {} if name is None else {("part", name): np.arange(len(cells.rows))}
        for side, title in _by_side(sides, "sides").items():
            extend(groups, ("side", checked_name(title)), along[side])
        return Mesh(cells, groups)

    @staticmethod
    @checked_keywords
    def from_arrays(
        points: ArrayLike,
        cells: ArrayLike | Sequence[ArrayLike],
        *,
        parts: Mapping[str, ArrayLike] | None = None,
        sides: Mapping[str, ArrayLike] | None = None,
        nodes: Mapping[str, ArrayLike] | None = None,
    ) -> Mesh:
        """A mesh of given nodes and elements, which are numbered from 0.

        Args:
            points: A row (x, y) for each node, or (x, y, z) with one z for all.
            cells: A row of 3, 4, 6, 8 or 9 nodes for each element: corners either way round, then
                midsides, then a centre. Or a list of such tables.
            parts: By name, the numbers of elements or a mask.
            sides: By name, pairs of corner nodes.
            nodes: By name, the numbers of nodes or a mask.
        """
        draft = drafted(points, cells, parts, sides, nodes)
        mesh = Mesh(*draft.finish())
        for stray in draft.unread:
            raise ModelError(f"sides holds {stray}. Each pair must be the ends of a side.")
        return mesh

    @property
    def points(self) -> Array:
        """The coordinates of the nodes: (nodes, 2)."""
        return self._cells.points.copy()

    @property
    def centroids(self) -> Array:
        """The centre of area of each element: (elements, 2)."""
        return self._cells.centroids.copy()

    @property
    def areas(self) -> Array:
        """The area of each element."""
        return self._cells.areas.copy()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its parts, sides, points and node sets."""
        return tuple(dict.fromkeys(name for _, name in self._groups))

    @checked_keywords
    def part(self, name: str | None = None, *, where: Where | None = None) -> Mesh:
        """A mesh of the elements that have a `name`, and whose centroids satisfy `where(x, y)`."""
        return self._take(self._chosen(name, where))[0]

    def __len__(self) -> int:
        return len(self._cells.rows)

    def __add__(self, other: Mesh) -> Mesh:
        """The elements of both, joined at coincident nodes. Groups of one name merge."""
        if not isinstance(other, Mesh):
            return NotImplemented
        check_size(len(self) + len(other), "The joined mesh")
        cells, numbers = join(self._cells, other._cells)
        groups, offsets = self._groups_beside(other), {"part": len(self), "side": 4 * len(self)}
        for (kind, name), members in other._groups_beside(self).items():
            moved = members + offsets[kind] if kind in offsets else numbers[members]
            extend(groups, (kind, name), moved)
        return Mesh(cells, groups, self._caveats + other._caveats)

    def __radd__(self, other: int) -> Mesh:
        """Lets `sum` join a list of meshes."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"<Mesh with {len(self._cells.points)} nodes and {len(self)} elements>"

    def _group(self, kind: Kind, name: str) -> Integers:
        if (kind, checked_name(name)) in self._groups:
            return self._groups[kind, name]
        for other, title in self._groups:
            if title == name:
                raise ModelError(
                    f"{name!r} is a {other}, not a {kind}. Select it with {_SELECTED_BY[other]}."
                )
        valid = [title for other, title in self._groups if other == kind]
        raise ModelError(f"Unknown {kind} {name!r}. {advice(name, valid)}")

    def _groups_beside(self, other: Mesh) -> Groups:
        """Its groups, and a node set for each name that has one in the `other` mesh."""
        names = [name for name in self.names if ("node set", name) in other._groups]
        return self._groups | {("node set", name): self._named_nodes(name) for name in names}

    def _named_nodes(self, name: str) -> Integers:
        if ("node set", checked_name(name)) in self._groups:
            return self._groups["node set", name]
        tables: dict[Kind, Any] = {
            "part": self._cells.rows,
            "side": self._cells.sides,
            "point": None,
        }
        found = [
            members if table is None else table[members].ravel()
            for kind, table in tables.items()
            if (members := self._groups.get((kind, name))) is not None
        ]
        if not found:
            check_choice("name", name, self.names)
        return distinct(np.concatenate(found))

    def _named_sides(self, name: str) -> Integers:
        """A side; or those whose nodes are all in a node set, on the boundary if it all is."""
        if ("side", checked_name(name)) in self._groups or ("node set", name) not in self._groups:
            return self._group("side", name)
        cells, nodes = self._cells, self._groups["node set", name]
        named = np.zeros(len(cells.points) + 1, dtype=bool)
        named[nodes] = named[ABSENT] = True
        outer = cells.boundary[named[cells.sides[cells.boundary]].all(axis=1)]
        if np.isin(nodes, cells.sides[outer]).all():
            return outer
        return cells.side_numbers[named[cells.sides[cells.side_numbers]].all(axis=1)]

    def _chosen(self, name: str | None, where: Where | None) -> Integers:
        if name is None and where is None:
            raise ModelError("part needs a name or where=.")
        chosen = np.arange(len(self)) if name is None else self._group("part", name)
        if where is not None:
            chosen = chosen[satisfying(where, self._cells.centroids[chosen])]
        if not len(chosen):
            raise ModelError("No element has a centroid that satisfies where=.")
        return chosen

    def _take(self, chosen: Integers) -> tuple[Mesh, Integers]:
        """A mesh of some elements, and the numbers that its nodes have here."""
        cells, nodes = self._cells.take(chosen)
        elements, points = np.full(len(self), ABSENT), np.full(len(self._cells.points), ABSENT)
        elements[chosen], points[nodes] = np.arange(len(chosen)), np.arange(len(nodes))
        numbers = {"part": elements, "side": (4 * elements[:, None] + np.arange(4)).ravel()}
        groups = {
            key: distinct(numbers.get(key[0], points)[members])
            for key, members in self._groups.items()
        }
        return Mesh(cells, groups, self._caveats), nodes

    def _connectivity(self) -> list[list[int]]:
        """The nodes of each element: corners, then midsides."""
        return [[node for node in row if node != ABSENT] for row in self._cells.rows.tolist()]


def satisfying(where: Where, points: Array) -> Integers:
    """Which points satisfy a condition. It gets plain numbers, so it may use `and` and `or`."""
    if not callable(where):
        raise ModelError(f"where must be a function of x and y, not {where!r:.80}.")
    return np.flatnonzero([bool(where(x, y)) for x, y in _tidied(points).tolist()])


def _tidied(points: Array) -> Array:
    """Round numbers freed of their rounding error, so that y >= 1 holds at 0.99999999999."""
    size = 10.0 ** np.ceil(np.log10(np.abs(points).max(initial=0.0) or 1.0))
    rounded = np.round(points, 7 - round(np.log10(size)))
    return np.where(np.abs(rounded - points) <= 1e-11 * size, rounded, points)


def _by_side(given: Mapping[str, _T] | None, what: str) -> Mapping[str, _T]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"{what} must be a dict such as {{'left': ...}}, not {given!r:.80}.")
    for side in given or {}:
        check_choice("side of a block", side, SIDES)
    return given or {}
