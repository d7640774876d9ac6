"""The geometry of a mesh, on arrays.

Each cell is a row of eight node numbers: four corners anticlockwise, then the middles of the sides
that start at them. ABSENT fills what a triangle or a linear element lacks. Side k of cell i has
the number 4 i + k.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femcore.arrays import Array, Integers, Mask
from femcore.errors import ModelError

ABSENT = -1
MOST_ELEMENTS = 1_000_000
# Points closer than this share of the shortest side are one point.
_COINCIDENT = 1e-5
_OUTLINE = np.linspace(0.0, 1.0, 9)
# A gap below this share of the sides beside it is a slip in the coordinates, not a slot.
_TOUCHING = 1e-3
# Sides that part at less than this angle and meet again divide one curve in two ways.
_SLIVER_COSINE = np.cos(np.radians(30.0))
_MISMATCH = (
    "The meshes touch near {} but their nodes do not match. Along a shared side they need the same "
    "ends, the same divisions and the same order (T3 and Q4, or T6 and Q8)."
)
_OVERLAP = "The meshes overlap near {}. They may share sides, with the same nodes, but no area."
# The columns that an element fills, by its number of nodes.
COLUMNS = {3: [0, 1, 2], 6: [0, 1, 2, 4, 5, 6], 4: [0, 1, 2, 3], 8: list(range(8))}


def padded(connectivity: Integers) -> Integers:
    """Rows of eight, from rows of 3, 6, 4 or 8 node numbers."""
    rows = np.full((len(connectivity), 8), ABSENT)
    rows[:, COLUMNS[connectivity.shape[1]]] = connectivity
    return rows


def renumbered(rows: Integers, numbers: Integers) -> Integers:
    return np.where(rows == ABSENT, ABSENT, numbers[rows])


def check_size(elements: int, what: str) -> None:
    if elements > MOST_ELEMENTS:
        raise ModelError(f"{what} has {elements:,} elements; the limit is {MOST_ELEMENTS:,}.")


def cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def norm(vectors: Array) -> Array:
    return np.asarray(np.hypot(vectors[..., 0], vectors[..., 1]))


def place(point: Array) -> str:
    """How messages refer to a point."""
    return f"({point[0] + 0.0:.8g}, {point[1] + 0.0:.8g})"


def distance_to_segments(points: Array, starts: Array, ends: Array) -> Array:
    along, offset = ends - starts, points - starts
    squared = np.maximum((along * along).sum(axis=-1), np.finfo(float).tiny)
    share = np.clip((offset * along).sum(axis=-1), 0.0, squared) / squared
    return norm(offset - share[..., None] * along)


class Strips:
    """Finds the points near a segment among those in its narrower strip, across x or y."""

    def __init__(self, points: Array) -> None:
        self._points, self._order = points, np.argsort(points.T, axis=1)
        self._levels = np.take_along_axis(points.T, self._order, axis=1)

    def near(self, start: Array, end: Array, reach: float) -> Integers:
        limits = np.column_stack([np.minimum(start, end) - reach, np.maximum(start, end) + reach])
        spans = (np.searchsorted(*pair) for pair in zip(self._levels, limits))
        among = min((order[a:b] for order, (a, b) in zip(self._order, spans)), key=len)
        return np.asarray(among[distance_to_segments(self._points[among], start, end) <= reach])


def tree_of(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


@dataclass(frozen=True, eq=False)
class Cells:
    """Points (nodes, 2), and the rows (cells, 8) that connect them."""

    points: Array
    rows: Integers

    @cached_property
    def sides(self) -> Integers:
        """The start, middle and end node of every side number."""
        starts = self.rows[:, :4]
        ends = np.roll(starts, -1, axis=1)
        triangles = starts[:, 3] == ABSENT
        ends[triangles, 2], ends[triangles, 3] = starts[triangles, 0], ABSENT
        return np.stack([starts, self.rows[:, 4:], ends], axis=-1).reshape(-1, 3)

    @cached_property
    def side_numbers(self) -> Integers:
        """The sides that exist: a triangle has no fourth."""
        return np.flatnonzero(self.sides[:, 0] != ABSENT)

    @cached_property
    def lengths(self) -> Array:
        """The chord of every side number; infinite for a side that does not exist."""
        chords = norm(self.points[self.sides[:, 2]] - self.points[self.sides[:, 0]])
        return np.where(self.sides[:, 0] == ABSENT, np.inf, chords)

    @cached_property
    def shortest(self) -> float:
        return float(self.lengths.min())

    @cached_property
    def tolerance(self) -> float:
        rounding = 8 * np.spacing(np.abs(self.points).max())
        return float(max(_COINCIDENT * self.shortest, rounding))

    @cached_property
    def twins(self) -> Integers:
        """For every side number, the side of another cell on the same nodes, or ABSENT."""
        keys, sides = self._sides_by_key
        same = np.flatnonzero(np.diff(keys) == 0)
        a, b = sides[same], sides[same + 1]
        matched = self.sides[a, 1] == self.sides[b, 1]
        twins = np.full(len(self.sides), ABSENT)
        twins[a[matched]], twins[b[matched]] = b[matched], a[matched]
        return twins

    @cached_property
    def _sides_by_key(self) -> tuple[Integers, Integers]:
        keys = self.keys(self.sides[self.side_numbers][:, [0, 2]])
        order = np.argsort(keys, kind="stable")
        return keys[order], self.side_numbers[order]

    def sides_between(self, ends: Integers) -> Integers:
        """The two side numbers between each pair of corners, with ABSENT for any missing."""
        (keys, sides), wanted = self._sides_by_key, self.keys(ends)
        at = np.minimum(np.searchsorted(keys, wanted)[:, None] + np.arange(2), len(keys) - 1)
        return np.where(keys[at] == wanted[:, None], sides[at], ABSENT)

    @cached_property
    def boundary(self) -> Integers:
        return np.flatnonzero((self.sides[:, 0] != ABSENT) & (self.twins == ABSENT))

    def at(self, x: float, y: float) -> list[int]:
        """The nodes at a point."""
        (left, bottom), (right, top) = self._box
        if not (left <= x <= right and bottom <= y <= top):
            return []
        return list(self._tree.query_ball_point((x, y), self.tolerance))

    @cached_property
    def _box(self) -> Any:
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        return (low - self.tolerance).tolist(), (high + self.tolerance).tolist()

    @cached_property
    def strips(self) -> Strips:
        return Strips(self.points)

    @cached_property
    def _tree(self) -> Any:
        return tree_of(self.points)

    def outline(self, sides: Integers) -> Array:
        """Sides as lines of short chords: (..., points, 2)."""
        return self.trace(sides, _OUTLINE)

    def gaps(self, sides: Integers, points: Array) -> Array:
        """The distance from each point to its side."""
        line = self.outline(sides)
        gaps = distance_to_segments(points[..., None, :], line[..., :-1, :], line[..., 1:, :])
        return np.asarray(gaps.min(axis=-1))

    def contain(self, cells: Integers, points: Array) -> Mask:
        """Whether each point is inside its cell."""
        sides = 4 * cells[:, None] + np.arange(4)
        line = self.outline(sides)
        line[..., -1, :] = self.points[self.sides[sides, 2]]  # so that rounding leaves no opening
        x, y = np.moveaxis(line - points[:, None, None], -1, 0)
        # A ray to the right crosses the outline of a cell an odd number of times from inside it.
        straddles = (y[..., :-1] > 0) != (y[..., 1:] > 0)
        right = (x[..., :-1] * y[..., 1:] - x[..., 1:] * y[..., :-1]) * np.diff(y) > 0
        return np.asarray((straddles & right).sum(axis=(1, 2)) % 2 == 1)

    def keys(self, ends: Integers) -> Integers:
        """One number for each pair of nodes, whichever way round it is given."""
        a, b = ends.T
        return np.asarray(np.minimum(a, b) * len(self.points) + np.maximum(a, b))

    def trace(self, sides: Integers, fractions: Array) -> Array:
        """Points at fractions of the way along sides: (..., fractions, 2)."""
        start, chord, bulge = (term[..., None, :] for term in self._parabolas(sides))
        t = fractions[:, None]
        return start + t * chord + 4 * t * (1 - t) * bulge

    def _parabolas(self, sides: Integers) -> tuple[Array, Array, Array]:
        """The start, the chord and the middle's offset from the chord."""
        nodes = self.sides[sides]
        start, middle, end = (self.points[nodes[..., k]] for k in range(3))
        bulge = np.where(nodes[..., 1:2] == ABSENT, 0.0, middle - (start + end) / 2)
        return start, end - start, bulge

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """Areas and centroids, by Green's theorem. Three Gauss points integrate it exactly."""
        start, chord, bulge = self._parabolas(np.arange(len(self.sides)).reshape(-1, 4))
        origin = start[:, :1]
        areas, moments = np.zeros(len(self.rows)), np.zeros((len(self.rows), 2))
        for xi, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            at = start - origin + (1 + xi) / 2 * chord + (1 - xi * xi) * bulge
            swept = weight / 2 * cross(at, chord - 4 * xi * bulge)
            areas += swept.sum(axis=1) / 2
            moments += np.einsum("ck,ckd->cd", swept, at) / 3
        return areas, origin[:, 0] + moments / np.where(areas == 0, 1.0, areas)[:, None]

    @property
    def areas(self) -> Array:
        """Negative for a cell that runs clockwise."""
        return self._moments[0]

    @property
    def centroids(self) -> Array:
        return self._moments[1]

    def folded(self, slack: Array | float = 0.0) -> Mask:
        """The cells whose outline fails to turn left at some corner, by `slack` or more."""
        _, chord, bulge = self._parabolas(np.arange(len(self.sides)).reshape(-1, 4))
        leaving, arriving = chord + 4 * bulge, np.roll(chord - 4 * bulge, 1, axis=1)
        triangles = self.rows[:, 3] == ABSENT
        arriving[triangles, 0] = arriving[triangles, 3]
        wrong = cross(arriving, leaving) <= -slack
        return np.asarray((wrong & (self.rows[:, :4] >= 0)).any(axis=1))

    def doubled_sides(self) -> Integers:
        """Pairs of sides that run between two nodes in one direction, so their cells overlap."""
        start, _, end = self.sides[self.side_numbers].T
        keys = start * len(self.points) + end
        order = np.argsort(keys, kind="stable")
        same = np.flatnonzero(np.diff(keys[order]) == 0)
        return self.side_numbers[np.column_stack([order[same], order[same + 1]])]

    def take(self, chosen: Integers) -> tuple["Cells", Integers]:
        """Some of the cells on their own points, and the numbers that those points have here."""
        rows = self.rows[chosen]
        used = np.zeros(len(self.points), dtype=bool)
        used[rows[rows != ABSENT]] = True
        return Cells(self.points[used], renumbered(rows, np.cumsum(used) - 1)), np.flatnonzero(used)


def coincident(known: Array, points: Array, tolerance: float) -> Integers:
    """For each of `points`, the one of `known` at the same place, or ABSENT."""
    matches = np.full(len(points), ABSENT)
    near = _within_box(known, points, tolerance)
    if not len(near):
        return matches
    asked = _within_box(points, known[near], tolerance)
    distances, found = tree_of(known[near]).query(
        points[asked], k=2, distance_upper_bound=tolerance
    )
    hit, twice = np.isfinite(distances).T
    matches[asked[hit]] = near[found[hit, 0]]
    twice = twice | (hit & (np.bincount(found[:, 0])[found[:, 0]] > 1))
    if twice.any():
        raise ModelError(
            f"Two separate nodes lie at {place(points[asked[twice][0]])}, so it is unclear which "
            "one joins. Make the node that is to stay apart with separate=True."
        )
    return matches


def join(a: Cells, b: Cells) -> tuple[Cells, Integers]:
    """The cells of `a` and then of `b`, and the new number of each node of `b`."""
    numbers = coincident(a.points, b.points, min(a.tolerance, b.tolerance))
    new = numbers == ABSENT
    shared = numbers[~new]
    numbers[new] = len(a.points) + np.arange(new.sum())
    rows = np.vstack([a.rows, renumbered(b.rows, numbers)])
    both = Cells(np.vstack([a.points, b.points[new]]), rows)
    _check_seam(both, len(a.rows), shared)
    return both, numbers


def _check_seam(both: Cells, first: int, shared: Integers) -> None:
    """Refuse a bad fit between the `first` cells and the rest, which have `shared` nodes."""
    if len(doubled := both.doubled_sides()):
        raise ModelError(_OVERLAP.format(place(both.points[both.sides[doubled[0, 0], 0]])))
    free = np.split(both.boundary, [np.searchsorted(both.boundary, 4 * first)])
    cells = np.split(np.arange(len(both.rows)), [first])
    loose = [_loose_nodes(both, sides, shared) for sides in free]
    for own, other in ((0, 1), (1, 0)):
        _refuse_slivers(both, free[own], free[other], shared)
        _refuse_touching(both, free[own], *loose[other])
    for own, other in ((0, 1), (1, 0)):
        _refuse_inside(both, cells[own], loose[other][0])


def _loose_nodes(both: Cells, sides: Integers, shared: Integers) -> tuple[Array, Array]:
    """The points of free sides that joined nothing, and the shortest side of the cell of each."""
    nodes = both.sides[sides]
    loose = (nodes != ABSENT) & ~np.isin(nodes, shared)
    sizes = both.lengths.reshape(-1, 4)[sides // 4].min(axis=1)
    return both.points[nodes[loose]], sizes[np.nonzero(loose)[0]]


def _refuse_slivers(both: Cells, own: Integers, other: Integers, shared: Integers) -> None:
    spanning = own[np.isin(both.sides[own][:, [0, 2]], shared).all(axis=1)]
    arriving = dict(zip(both.sides[other, 2].tolist(), other.tolist(), strict=True))
    for side in spanning:
        start = both.sides[side, 0]
        if start in arriving:
            middles = both.trace(np.array([side, arriving[start]]), np.array([0.5]))[:, 0]
            u, v = middles - both.points[start]
            if u @ v > _SLIVER_COSINE * norm(u) * norm(v):
                raise ModelError(_MISMATCH.format(place(middles[0])))


def _refuse_touching(both: Cells, sides: Integers, points: Array, sizes: Array) -> None:
    side, point = _pairs(both.outline(sides), points)
    gaps = both.gaps(sides[side], points[point])
    touching = gaps < _TOUCHING * np.minimum(both.lengths[sides[side]], sizes[point])
    if touching.any():
        raise ModelError(_MISMATCH.format(place(points[point[touching][0]])))


def _refuse_inside(both: Cells, cells: Integers, points: Array) -> None:
    rows = both.rows[cells]
    cell, point = _pairs(both.points[np.where(rows == ABSENT, rows[:, :1], rows)], points)
    inside = both.contain(cells[cell], points[point])
    if inside.any():
        raise ModelError(_OVERLAP.format(place(points[point[inside][0]])))


def _pairs(shapes: Array, points: Array) -> tuple[Integers, Integers]:
    """Every shape (a row of points) with each of `points` that lies in or near its box."""
    if not len(shapes) or not len(points):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    columns = np.ascontiguousarray(shapes.swapaxes(0, 1))
    low, high = columns.min(axis=0), columns.max(axis=0)
    centres, half = (low + high) / 2, 0.6 * (high - low) + _TOUCHING * norm(high - low)[:, None]
    tree = tree_of(points)
    near = np.flatnonzero(tree.query_ball_point(centres, norm(half), return_length=True))
    found = tree.query_ball_point(centres[near], norm(half[near]))
    shape = np.repeat(near, [len(each) for each in found])
    point = np.fromiter(itertools.chain.from_iterable(found), dtype=int)
    boxed = (np.abs(points[point] - centres[shape]) <= half[shape]).all(axis=1)
    return shape[boxed], point[boxed]


def _within_box(points: Array, around: Array, margin: float) -> Integers:
    low, high = around.min(axis=0) - margin, around.max(axis=0) + margin
    return np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
