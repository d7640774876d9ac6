"""Nested dissection (George, 1973), which on a large mesh needs less work than minimum degree.

A part is cut along a contour of the distance from one of its corners or sides. The cut is
eliminated after the pieces that it separates.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from femcore.arrays import Integers, Mask
from femcore.compiled.kernel import kernel
from femcore.linalg.affine import Sparse
from femcore.linalg.ordering import Elimination, eliminate_in_order

_LARGEST_LEAF = 50
_PARTS = 48  # cutting finer than this takes longer than it saves in many factorisations
_LEAST_SHARE = 0.1  # of a part on each side of a cut, which bounds the depth
_UNREACHED, _OUTSIDE = -1, -2


class _Sweep(NamedTuple):
    """The vertices reached, nearest first."""

    vertices: Integers
    distances: Integers
    leads_on: Mask  # has a neighbour that is farther still

    @property
    def farthest(self) -> Integers:
        return np.asarray(self.vertices[self.distances == self.distances[-1]])


def dissected(given: Elimination) -> Elimination:
    """The same graph in dissection order. Parts too small to cut keep the given order."""
    size = len(given.order)
    if size <= _LARGEST_LEAF:
        return given
    lower = sparse.csr_array((np.ones(len(given.column)), given.column, given.start), (size, size))
    graph = (lower + lower.T).tocsr()
    found = eliminate_in_order(graph, _Dissector(graph).order())
    return found._replace(order=given.order[found.order])


class _Dissector:
    def __init__(self, graph: Sparse) -> None:
        self._graph = graph
        self._start, self._neighbour = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
        self._distance = np.full(graph.shape[0], _OUTSIDE, dtype=np.int64)

    def order(self) -> Integers:
        pending, last_first = [np.arange(len(self._distance), dtype=np.int64)], []
        leaf = max(_LARGEST_LEAF, len(self._distance) // _PARTS)
        while pending:
            part = pending.pop()
            cut, pieces = self._split(part) if len(part) > leaf else (part, [])
            last_first.append(np.sort(cut))
            pending += pieces
        return np.concatenate(last_first[::-1])

    def _split(self, part: Integers) -> tuple[Integers, list[Integers]]:
        first = self._sweep(part, part[:1])
        if len(first.vertices) < len(part):
            return part[:0], self._components(part)
        scored = [(*_best_contour(sweep), sweep) for sweep in self._sweeps(part, first)]
        score, level, sweep = min(scored, key=lambda each: each[0])
        if score == np.inf:
            return part, []
        cut, beyond = (sweep.distances == level) & sweep.leads_on, sweep.distances > level
        return sweep.vertices[cut], [sweep.vertices[~cut & ~beyond], sweep.vertices[beyond]]

    def _sweeps(self, part: Integers, first: _Sweep) -> list[_Sweep]:
        """From a corner, from the rim opposite, and from each half of that, as it may be bent."""
        from_corner = self._sweep(part, first.vertices[-1:])
        rim = from_corner.farthest
        for _ in range(2):
            reached = self._sweep(part, rim[-1:]).vertices
            rim = reached[np.isin(reached, rim, kind="table")]
        sides = (rim, rim[: len(rim) // 2 + 1], rim[len(rim) // 2 :])
        return [from_corner, *(self._sweep(part, side) for side in sides)]

    def _components(self, part: Integers) -> list[Integers]:
        _, labels = csgraph.connected_components(self._graph[part][:, part], directed=False)
        return np.split(part[np.argsort(labels, kind="stable")], np.bincount(labels).cumsum()[:-1])

    def _sweep(self, part: Integers, sources: Integers) -> _Sweep:
        queue, leads_on = np.empty(len(part), dtype=np.int64), np.zeros(len(part), dtype=bool)
        distance, queue[: len(sources)] = self._distance, sources
        distance[part], distance[sources] = _UNREACHED, 0
        count = _spread(self._start, self._neighbour, distance, queue, len(sources), leads_on)
        sweep = _Sweep(queue[:count], distance[queue[:count]], leads_on[:count])
        distance[part] = _OUTSIDE
        return sweep


def _best_contour(sweep: _Sweep) -> tuple[float, int]:
    """The score and distance of the shortest cut, for how evenly it divides."""
    size = len(sweep.vertices)
    cut = np.bincount(sweep.distances, weights=sweep.leads_on)
    beyond = size - np.bincount(sweep.distances).cumsum()
    before = size - beyond - cut
    even = np.minimum(before, beyond) >= _LEAST_SHARE * size
    scores = np.where(even, cut / np.maximum(before * beyond, 1), np.inf)
    return float(scores.min()), int(scores.argmin())


@kernel
def _spread(
    start: Integers, neighbour: Integers, distance: Integers, queue: Integers, count: int,
    leads_on: Mask,
) -> int:  # fmt: skip
    """Search breadth first from the `count` vertices in the queue. Returns how many it reached."""
    head = 0
    while head < count:
        vertex = queue[head]
        farther = distance[vertex] + 1
        for p in range(start[vertex], start[vertex + 1]):
            other = neighbour[p]
            if distance[other] == _UNREACHED:
                distance[other], queue[count] = farther, other
                count += 1
            if distance[other] == farther:
                leads_on[head] = True
        head += 1
    return count
