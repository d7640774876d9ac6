"""The parts of a structure as arrays, their geometry at one sample, and what is near what."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from femcore.arrays import Array, Integers, Mask
from femcore.elements.element import node_numbers
from femcore.elements.joint import Joint
from femcore.elements.member import Member
from femcore.elements.plane import Edge, PlaneElement
from femcore.meshes.cells import ABSENT, Cells, norm, padded, tree_of
from femcore.modelling.structure import Structure
from femcore.node import RZ

# A gap below this share of the parts beside it is a slip in the coordinates.
_SLIP = 2e-3
# So is one of 1.5 mm, as coordinates are typed to the millimetre, up to a larger share.
_TYPED_MILLIMETRES, _TYPED_SLIP = 1.5, 2e-2
_CROWD = 12


class Parts:
    """What is connected to what. A link is an element with no body of its own, as a spring is."""

    def __init__(self, structure: Structure) -> None:
        self.nodes, elements, count = structure.nodes, structure.elements, len(structure.nodes)
        self.members = [e for e in elements if isinstance(e, Member)]
        self.planes = [e for e in elements if isinstance(e, PlaneElement)]
        self.links = [e for e in elements if not isinstance(e, Member | PlaneElement)]
        self.ends = node_numbers(self.members).reshape(-1, 2)
        self.rows = _rows(self.planes)
        ties = (e.ties if isinstance(e, Joint) else pairwise(e.nodes) for e in self.links)
        pairs = [(a.index, b.index) for a, b in chain.from_iterable(ties)]
        self.ties = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self.tied = components(count, *self.ties.T)  # a label that linked nodes share
        self.degree = np.bincount(self.ends.ravel(), minlength=count)  # members at each node
        self.meshed = np.bincount(self.rows[self.rows != ABSENT], minlength=count) > 0
        self.solid: Mask = self.meshed | (self.degree > 0)
        self.holds = structure._holds
        self.held = np.isin(np.arange(3 * count), list(self.holds)).reshape(-1, 3)
        self.held.flat[list(structure.numbering.slides)] = False
        self.turns = structure.numbering.connected[RZ::3]
        # A node that only gives a spring something to pull against.
        self.anchor: Mask = ~self.solid & self.held[:, :RZ].all(axis=1)
        self.anchor &= np.isin(np.arange(count), self.ties)
        self.supported, self.loaded, self.linked = np.zeros((3, count), dtype=bool)
        self.supported[[number // 3 for number in self.holds]] = True
        self.loaded[[n // 3 for n, _ in (*structure.nodal, *structure._point_masses)]] = True
        self.linked[[node.index for link in self.links for node in link.nodes]] = True
        # With nothing on it but members.
        self.plain: Mask = ~(self.meshed | self.supported | self.loaded | self.linked)
        self.selections = structure.remarks.selections

    def edge(self, side: int) -> Edge:
        return Edge(self.planes[side // 4], side % 4)


class Drawing:
    """The parts with numbers for their coordinates. `millimetre` is its length in their unit."""

    def __init__(self, parts: Parts, points: Array, millimetre: float) -> None:
        self.parts, self.points, self.millimetre = parts, points, millimetre
        self.cells = Cells(points, parts.rows)
        self.spans = points[parts.ends[:, 1]] - points[parts.ends[:, 0]]
        self.lengths = norm(self.spans)
        self._rounding = 64 * float(np.spacing(np.abs(points).max()))

    def tolerance(self, sizes: Array) -> Array:
        """The largest gap that is a slip, between parts of these sizes."""
        typed = np.minimum(_TYPED_SLIP * sizes, _TYPED_MILLIMETRES * self.millimetre)
        return np.asarray(np.maximum(np.maximum(_SLIP * sizes, typed), self._rounding))

    @cached_property
    def reach(self) -> Array:
        """The tolerance at each node, from the shortest member, side or spring that meets it."""
        parts, cells, sizes = self.parts, self.cells, np.full(len(self.points), np.inf)
        np.minimum.at(sizes, parts.ends.ravel(), np.repeat(self.lengths, 2))
        shortest = np.repeat(cells.lengths.reshape(-1, 4).min(axis=1), 8).reshape(-1, 8)
        np.minimum.at(sizes, parts.rows[parts.rows != ABSENT], shortest[parts.rows != ABSENT])
        # A node on springs alone takes the size of what they tie it to, or else their length.
        tied = np.full(len(sizes), np.inf)
        np.minimum.at(tied, parts.tied, sizes)
        gaps = norm(self.points[parts.ties[:, 1]] - self.points[parts.ties[:, 0]])
        short = gaps <= self.tolerance(np.minimum(tied[parts.tied[parts.ties[:, 0]]], self.extent))
        groups = components(len(sizes), *parts.ties[short].T)
        np.minimum.at(sizes, parts.ties[~short].ravel(), np.repeat(gaps[~short], 2))
        shared = np.full(len(sizes), self.extent)
        np.minimum.at(shared, groups, sizes)
        return self.tolerance(shared[groups])

    @cached_property
    def extent(self) -> float:
        return float(norm(np.ptp(self.points, axis=0)))

    @cached_property
    def twins(self) -> tuple[Integers, Integers]:
        """Pairs of nodes at one point."""
        return near_points(self.points, self.reach)

    def strangers(self, nodes: Integers, hosts: Integers) -> Mask:
        """Which nodes have nothing to do with their host, a row of nodes.

        The others are among those nodes, tied to one, or at one and so judged as its twin.
        """
        parts, hosts = self.parts, np.where(hosts == ABSENT, hosts[:, :1], hosts)
        gaps = norm(self.points[hosts] - self.points[nodes, None])
        twin = gaps <= np.minimum(self.reach[hosts], self.reach[nodes, None])
        tied = parts.tied[hosts] == parts.tied[nodes, None]
        return np.asarray(~(twin | tied).any(axis=1) & ~parts.anchor[nodes])


def _rows(planes: Sequence[PlaneElement]) -> Integers:
    widths = np.array([len(element.nodes) for element in planes])
    rows = np.full((len(planes), 8), ABSENT)
    for width in set(widths.tolist()):
        chosen = np.flatnonzero(widths == width)
        rows[chosen] = padded(node_numbers([planes[i] for i in chosen.tolist()]))
    return rows


def near_points(points: Array, reach: Array) -> tuple[Integers, Integers]:
    """Pairs i < j that lie within the reach of both. A crowd is linked up, but not pair by pair."""
    tree = tree_of(points)
    asked = np.flatnonzero(tree.query(points, k=2)[0][:, 1] <= reach)
    distances, found = tree.query(points[asked], k=_CROWD)
    row, column = np.nonzero(distances <= reach[asked, None])
    a, b = asked[row], found[row, column]
    kept = (a != b) & (distances[row, column] <= reach[b])
    return _distinct(np.minimum(a, b)[kept], np.maximum(a, b)[kept], len(points))


def near_segments(
    points: Array, starts: Array, ends: Array, widths: Array
) -> tuple[Integers, Integers]:
    """Pairs (segment, point) that include every point within `widths` of each segment.

    A segment whose circle holds a crowd is halved, so a long one meets only the points along it.
    """
    tree, segment = tree_of(points), np.arange(len(starts))
    centres, halves = (starts + ends) / 2, (ends - starts) / 2
    owners, found = [segment[:0]], [segment[:0]]
    while len(segment):
        radii = norm(halves) + widths[segment]
        counts = tree.query_ball_point(centres, radii, return_length=True)
        halved = (counts > _CROWD) & (norm(halves) > widths[segment])
        listed = ~halved & (counts > 0)
        lists = tree.query_ball_point(centres[listed], radii[listed], return_sorted=False)
        owners.append(np.repeat(segment[listed], counts[listed]))
        found.append(np.fromiter(chain.from_iterable(lists), dtype=np.int64))
        centres, halves = centres[halved], halves[halved] / 2
        centres, halves = np.vstack([centres - halves, centres + halves]), np.tile(halves, (2, 1))
        segment = np.tile(segment[halved], 2)
    return _distinct(np.concatenate(owners), np.concatenate(found), len(points))


def components(count: int, a: Integers, b: Integers) -> Integers:
    """A label for each of `count` items, the same for those that the pairs (a, b) link."""
    if not len(a):
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def _distinct(a: Integers, b: Integers, count: int) -> tuple[Integers, Integers]:
    return np.divmod(np.unique(a * count + b), count)
