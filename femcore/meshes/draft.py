"""A mesh as another program made it, and the checks and repairs that make it one of ours."""

from collections import defaultdict

import numpy as np

from femcore.arrays import Array, Integers, Mask
from femcore.errors import ModelError
from femcore.meshes.cells import ABSENT, COLUMNS, Cells, check_size, place, renumbered
from femcore.meshes.groups import Groups, Kind, distinct

# The columns that an element fills in a row of nine, whose last is the centre of a quadrilateral.
PLACES = {**COLUMNS, 9: list(range(9))}
# Depth, as a share of the mesh's size, that is rounding error.
_FLAT = 1e-7
# As `Model.plane` does, allow a straight corner and a quarter-point node.
_STRAIGHT = 1e-9
_REVERSED_TRIANGLE = [0, 2, 1, 3, 6, 5, 4, 7]
_REVERSED_QUADRILATERAL = [0, 3, 2, 1, 7, 6, 5, 4]
_HALVES = [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]]


def rows_of(counts: Integers, connectivity: Integers, starts: Integers) -> Integers:
    """Rows of nine, from elements whose `counts` nodes lie from `starts` in a flat array."""
    rows = np.full((len(counts), 9), ABSENT)
    for count in distinct(counts).tolist():
        chosen = np.flatnonzero(counts == count)[:, None]
        rows[chosen, PLACES[count]] = connectivity[starts[chosen] + np.arange(count)]
    return rows


class Draft:
    """Points (nodes, 2 or 3) and rows (elements, 9) that may run either way round, with names.

    Attributes:
        lines: The end nodes of line elements that should lie along sides.
        unread: What else the source holds that acts on the structure, for a warning.
    """

    def __init__(self, points: Array, rows: Integers) -> None:
        check_size(len(rows), "The mesh")
        self._points, self._rows = points, rows
        self._named: dict[tuple[Kind, str], list[Integers]] = defaultdict(list)
        self._nodes, self._elements = np.arange(len(points)), np.arange(len(rows))
        self.lines: Integers = np.zeros((0, 2), dtype=int)
        self.unread: list[str] = []

    def name(self, kind: Kind, name: str, members: Integers) -> None:
        """Add elements to a part, or nodes to a point or a node set."""
        self._named[kind, name].append(members)

    def name_side(self, name: str, ends: Integers, elements: Integers | int = ABSENT) -> None:
        """Add the sides between pairs of corners: of the given elements, or else of any."""
        self.name("side", name, np.column_stack([ends, np.broadcast_to(elements, len(ends))]))

    def merge(self, pairs: Integers) -> None:
        """Make each pair of nodes one node."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        size = len(self._points)
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
        labels = connected_components(graph, directed=False)[1]
        self._nodes = np.unique(labels, return_index=True)[1][labels]

    def drop_repeats(self) -> None:
        """Keep the first of the elements that have the same nodes, with the names of them all."""
        nodes = np.sort(renumbered(self._rows, self._nodes), axis=1)
        order = np.lexsort(nodes.T)
        new = np.diff(nodes[order], axis=0, prepend=ABSENT).any(axis=1)
        kept = np.zeros(len(order), dtype=bool)
        kept[order[new]] = True
        self._elements[order] = (np.cumsum(kept) - 1)[order[new]][np.cumsum(new) - 1]
        self._rows = self._rows[kept]

    def finish(self) -> tuple[Cells, Groups]:
        """Anticlockwise cells on the nodes that they use, in the order given, and their groups."""
        named = {key: np.concatenate(pieces) for key, pieces in self._named.items()}
        rows = renumbered(self._rows, self._nodes)
        sets = [self._nodes[each] for key, each in named.items() if key[0] in ("point", "node set")]
        halved = _wanted_centres(rows, sets, len(self._points))
        cells, used = Cells(self._points, _collapsed(_divided(rows, halved))).take(
            np.arange(len(rows) + len(halved))
        )
        cells = _oriented(Cells(_flat(cells.points), cells.rows))
        numbers = np.full(len(self._points), ABSENT)
        numbers[used] = np.arange(len(used))
        return cells, self._groups(named, cells, numbers[self._nodes], halved)

    def _groups(self, named: Groups, cells: Cells, nodes: Integers, halved: Integers) -> Groups:
        origins = np.concatenate([np.arange(len(self._rows)), halved])
        seconds = np.full(len(self._rows), ABSENT)
        seconds[halved] = len(self._rows) + np.arange(len(halved))
        groups: Groups = {}
        for (kind, name), members in named.items():
            if kind == "part":
                members = np.append(self._elements[members], seconds[self._elements[members]])
            elif kind == "side":
                sides = cells.sides_between(nodes[members[:, :2]])
                owners = renumbered(members[:, 2:], self._elements)
                members = sides[(owners == ABSENT) | (origins[sides // 4] == owners)]
            else:
                members = nodes[members]
            groups[kind, name] = distinct(members)
        if len(self.lines):
            stray = (cells.sides_between(nodes[self.lines]) == ABSENT).all(axis=1).sum()
            self.unread += [f"line elements along no side ({stray:,})"] if stray else []
        return groups


def _wanted_centres(rows: Integers, sets: list[Integers], size: int) -> Integers:
    """The nine-node elements whose centre some set names without any of their other nodes."""
    owners, found = np.full(size + 1, ABSENT), [np.zeros(0, dtype=int)]
    owners[rows[:, 8]] = np.arange(len(rows))
    for nodes in sets:
        if len(elements := distinct(owners[nodes])):
            found.append(elements[~np.isin(rows[elements, :8], nodes).any(axis=1)])
    return distinct(np.concatenate(found))


def _divided(rows: Integers, halved: Integers) -> Integers:
    """Rows of eight. Some become two T6 that meet at the centre node; the second goes last."""
    halves = np.full((2, len(halved), 8), ABSENT)
    halves[..., COLUMNS[6]] = rows[halved][:, _HALVES].swapaxes(0, 1)
    divided = np.vstack([rows[:, :8], halves[1]])
    divided[halved] = halves[0]
    return divided


def _collapsed(rows: Integers) -> Integers:
    """Make triangles of the quadrilaterals that have one side shrunk to a node."""
    for k in range(4):
        start, end, middle = rows[:, k], rows[:, (k + 1) % 4], rows[:, 4 + k]
        shrunk: Mask = (start == end) & ((middle == ABSENT) | (middle == end)) & (rows[:, 3] >= 0)
        kept = np.delete(np.arange(8), [k, 4 + k])
        rows[shrunk] = np.insert(rows[shrunk][:, kept], [3, 6], ABSENT, axis=1)
    return rows


def _flat(points: Array) -> Array:
    if not (np.abs(points) < 1e100).all():
        raise ModelError("A node has a coordinate that is not finite.")
    z = points[:, 2:]
    if z.size and np.ptp(z) > _FLAT * np.ptp(points[:, :2], axis=0).max():
        raise ModelError(f"It is not in an x-y plane: z runs from {z.min():g} to {z.max():g}.")
    return np.ascontiguousarray(points[:, :2], dtype=float)


def _oriented(cells: Cells) -> Cells:
    """The cells anticlockwise. A mesher follows each surface's own direction."""
    if (clockwise := cells.areas < 0).any():
        rows, own = cells.rows.copy(), cells.rows[clockwise]
        rows[clockwise] = np.where(
            own[:, 3:4] == ABSENT, own[:, _REVERSED_TRIANGLE], own[:, _REVERSED_QUADRILATERAL]
        )
        cells = Cells(cells.points, rows)
    shortest = cells.lengths.reshape(-1, 4).min(axis=1)
    flat = (shortest == 0) | (cells.areas <= _STRAIGHT * shortest**2)
    for row in cells.rows[flat | cells.folded(_STRAIGHT * cells.areas[:, None])]:
        raise ModelError(f"An element at {place(cells.points[row[0]])} is twisted or has no area.")
    for side in cells.sides[cells.doubled_sides()[:, 0]]:
        raise ModelError(f"Elements overlap at {place(cells.points[side[0]])}.")
    return cells
