"""A grid of cells of any kind, as VTK has it, whose names come from arrays of labels."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes.parsing import by_label
from femcore.meshes.draft import Draft, rows_of
from femcore.meshes.groups import distinct

# By VTK's type of cell: its dimension, and the numbers of nodes that are supported.
_TYPES = {
    1: (0, [1]),
    3: (1, [2]),
    4: (1, [2]),
    21: (1, [3]),
    68: (1, [2, 3]),
    5: (2, [3]),
    7: (2, [3, 4]),
    8: (2, [4]),
    9: (2, [4]),
    22: (2, [6]),
    23: (2, [8]),
    28: (2, [9]),
    69: (2, [3, 6]),
    70: (2, [4, 9]),
}
_PIXEL = 8  # a quadrilateral whose corners go row by row
_SOLIDS = {*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75)}
# Arrays in which meshers put physical groups, which go by their bare numbers as Gmsh's do.
_PHYSICAL = ("gmsh:physical", "CellEntityIds", "medit:ref", "nastran:ref", "su2:tag")
_BOOKKEEPING = ("vtk", "gmsh:geometrical", "gmsh:dim_tags")
# Past these, an array holds results or serial numbers, not labels.
_MOST_LABELS, _MOST_SINGLE, _LARGEST_LABEL = 10_000, 16, 1e6


@dataclass
class Grid:
    """Cells whose `counts` nodes follow one another in `connectivity`.

    Attributes:
        cell_arrays: By name, a value for each cell; and likewise `point_arrays`.
        cell_sets: By name, the numbers of some cells; and likewise `point_sets`.
        titles: The names of physical groups, by dimension and number.
    """

    points: Array
    types: Integers
    counts: Integers
    connectivity: Integers
    cell_arrays: dict[str, Any]
    point_arrays: dict[str, Any]
    cell_sets: dict[str, Integers] = field(default_factory=dict)
    point_sets: dict[str, Integers] = field(default_factory=dict)
    titles: dict[tuple[int, int], str] = field(default_factory=dict)

    def draft(self, same_nodes: Integers | None = None) -> Draft:
        dimensions, starts = self._dimensions(), np.cumsum(self.counts) - self.counts
        for node in self.connectivity[
            (self.connectivity < 0) | (self.connectivity >= len(self.points))
        ]:
            raise ModelError(f"A cell uses point {node}, but there are {len(self.points):,}.")
        plane = dimensions == 2
        rows = rows_of(self.counts[plane], self.connectivity, starts[plane])
        pixels = self.types[plane] == _PIXEL
        rows[pixels, 2:4] = rows[pixels, 3:1:-1]
        draft, numbers = Draft(self.points, rows), np.cumsum(plane) - 1
        ends = self.connectivity[starts[:, None] + np.outer(dimensions > 0, [0, 1])]
        draft.lines = ends[dimensions == 1]
        for name, cells in self._named_cells(dimensions):
            own = dimensions[cells]
            draft.name("part", name, numbers[cells[own == 2]])
            draft.name_side(name, ends[cells[own == 1]])
            draft.name("point", name, ends[cells[own == 0], 0])
        for name, nodes in self._named_points(rows[:, 8]):
            draft.name("node set", name, nodes)
        if same_nodes is not None:
            draft.merge(same_nodes)
        draft.drop_repeats()  # as from Gmsh's format 2.2, and ghost cells
        return draft

    def _dimensions(self) -> Integers:
        kinds, dimensions = dict(by_label(self.types)), np.zeros(len(self.types), dtype=int)
        if _SOLIDS & kinds.keys():
            raise ModelError("It is a 3D mesh. Mesh a surface in the x-y plane.")
        for kind, cells in kinds.items():
            dimensions[cells], supported = _TYPES.get(kind, (0, []))
            for count in set(distinct(self.counts[cells]).tolist()) - set(supported):
                raise ModelError(
                    f"Its cells of VTK type {kind} with {count} nodes are not supported. Use "
                    "triangles or quadrilaterals of order 1 or 2."
                )
        if not (dimensions == 2).any():
            raise ModelError("It has no triangles or quadrilaterals.")
        return dimensions

    def _named_cells(self, dimensions: Integers) -> Iterator[tuple[str, Integers]]:
        yield from self.cell_sets.items()
        arrays = dict(_labelled(self.cell_arrays))
        main = next((name for name in _PHYSICAL if name in arrays), None)
        for name, groups in arrays.items():
            yield from _names(name, groups)
            if name == main or len(arrays) == 1:
                for label, cells in groups.items():
                    for dimension, own in by_label(dimensions[cells]):
                        yield self.titles.get((dimension, label), str(label)), cells[own]

    def _named_points(self, centres: Integers) -> Iterator[tuple[str, Integers]]:
        yield from self.point_sets.items()
        centre = np.zeros(len(self.points) + 1, dtype=bool)
        centre[centres] = True
        for array, groups in _labelled(self.point_arrays):
            for name, nodes in _names(array, groups):
                # A mere label on a centre node is no reason to divide its element.
                yield name, nodes if name == array else nodes[~centre[nodes]]


def _names(array: str, groups: dict[Any, Integers]) -> Iterator[tuple[str, Integers]]:
    for label, members in groups.items():
        yield label if isinstance(label, str) else f"{array}={label}", members
    if 1 in groups and groups.keys() <= {0, 1}:
        yield array, groups[1]


def _labelled(arrays: dict[str, Any]) -> Iterator[tuple[str, dict[Any, Integers]]]:
    """The arrays that hold labels, with the members of each label."""
    for name, values in arrays.items():
        if name.startswith(_BOOKKEEPING) or values.size != len(values):
            continue
        values, given = values.ravel(), np.arange(len(values))
        if inexact := values.dtype.kind == "f":
            given = np.flatnonzero(~np.isnan(values))
            values = values[given]
            if not ((np.abs(values) < _LARGEST_LABEL) & (values == np.round(values))).all():
                continue
            values = values.astype(int)
        count = len(np.unique(values))
        serial = count == len(values) > _MOST_SINGLE
        if not (serial or count > _MOST_LABELS or (inexact and not values.any())):
            yield name, {label: given[own] for label, own in by_label(values) if label != ""}


def titles_in(fields: dict[str, Any]) -> dict[tuple[int, int], str]:
    """The names of physical groups, which meshio keeps as fields of a number and a dimension."""
    pairs = {name: each.ravel() for name, each in fields.items() if each.dtype.kind in "iu"}
    return {(int(each[1]), int(each[0])): name for name, each in pairs.items() if len(each) == 2}


def unpack_sets(arrays: dict[str, Any], of_cells: bool) -> dict[str, Integers]:
    """The sets that meshio wrote as one array: "left-right" is 0, 1, or -1 for neither."""
    sets: dict[str, Integers] = {}
    for name, values in arrays.items():
        if values.dtype.kind != "i" or values.size != len(values) or values.min(initial=0) < -1:
            continue
        count, plain = values.max(initial=0) + 1, of_cells or values.min(initial=0) < 0
        # It joins names with the first of these marks that none of them holds. "Set-1_rock" can be
        # read in two ways, and gives the names of both.
        for k, mark in enumerate(marks := "-_#+/"):
            names = name.split(mark)
            if len(names) == count and (plain or count > 1) and all(m in name for m in marks[:k]):
                sets |= {each: np.flatnonzero(values == i) for i, each in enumerate(names)}
    return sets
