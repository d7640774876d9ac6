"""Symbolic factorisation, in the better of minimum degree and reverse Cuthill-McKee order.

Patterns are strictly lower triangular, by rows: row i is column[start[i]:start[i + 1]].
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from femcore.arrays import Integers
from femcore.compiled.kernel import kernel
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.superlu import factorise

_MOST_TRIED_TWICE = 4000  # nodes; with more, nested dissection usually wins anyway


@kernel
def eliminate(
    start: Integers, column: Integers, parent: Integers, counts: Integers, seen: Integers
) -> None:
    """Fill the elimination tree, and the number of entries in each column of L."""
    for i in range(len(parent)):
        parent[i], counts[i], seen[i] = -1, 0, i
        for p in range(start[i], start[i + 1]):
            j = column[p]
            while seen[j] != i:
                if parent[j] < 0:
                    parent[j] = i
                counts[j] += 1
                seen[j] = i
                j = parent[j]


@kernel
def list_entries(
    start: Integers, column: Integers, parent: Integers, seen: Integers, places: Integers
) -> None:
    """Fill `places` with row * size + column for every entry of L."""
    count = 0
    for i in range(len(parent)):
        seen[i] = i
        for p in range(start[i], start[i + 1]):
            j = column[p]
            while seen[j] != i:
                places[count] = i * len(parent) + j
                count += 1
                seen[j] = i
                j = parent[j]


@kernel
def list_products(
    start: Integers, column: Integers, seen: Integers, product_start: Integers, product: Integers
) -> None:
    """For each entry (i, j) of L, list the entries (j, k) for which (i, k) is one too."""
    count = 0
    for i in range(len(seen)):
        seen[i] = -1
        for p in range(start[i], start[i + 1]):
            j = column[p]
            for q in range(start[j], start[j + 1]):
                if seen[column[q]] == i:
                    product[count] = q
                    count += 1
            seen[j] = i
            product_start[p + 1] = count


class Elimination(NamedTuple):
    """Vertex `order[i]` of a graph is eliminated i-th. The other arrays are in that numbering."""

    order: Integers
    start: Integers  # the strictly lower pattern of the graph, by rows
    column: Integers
    parent: Integers  # the elimination tree
    counts: Integers  # entries below the diagonal in each column of the factor

    @property
    def products(self) -> int:
        """Multiplications that update entries below the diagonal."""
        return int((self.counts * (self.counts - 1) // 2).sum())

    @property
    def work(self) -> int:
        return self.products + 2 * int(self.counts.sum()) + len(self.counts)


@dataclass(frozen=True)
class Ordering:
    """Nodes are eliminated whole. Each takes `block` rows, padded if it has fewer unknowns."""

    nodes: Elimination
    block: int
    rows: Integers  # the row of each unknown

    @property
    def size(self) -> int:
        return self.block * len(self.nodes.order)

    @property
    def work(self) -> int:
        """Roughly the multiplications in one factorisation."""
        return self.nodes.work * self.block**3


def best_ordering(matrix: AffineMatrix, nodes: Integers) -> Ordering:
    """The ordering for a matrix whose unknowns belong to `nodes`, which is sorted."""
    _, first, vertex = np.unique(nodes, return_index=True, return_inverse=True)
    within = np.arange(len(nodes)) - first[vertex]
    a, b = vertex[matrix.rows], vertex[matrix.columns]
    edges = sparse.csr_array(((a != b).astype(float), (a, b)), shape=(len(first), len(first)))
    elimination = cheapest_elimination((edges + edges.T).tocsr())
    block = max(2, int(within.max(initial=0)) + 1)
    return Ordering(elimination, block, np.argsort(elimination.order)[vertex] * block + within)


def cheapest_elimination(graph: Sparse) -> Elimination:
    """The better of minimum degree and a narrow band, by count of operations."""
    graph.eliminate_zeros()
    given = np.arange(graph.shape[0])
    if not graph.nnz:
        return eliminate_in_order(graph, given)
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    # Minimum degree breaks ties by number, so it gets a tidy numbering to start from as well.
    starts = (given, banded) if len(given) <= _MOST_TRIED_TWICE else (banded,)
    orders = [banded, *(start[_minimum_degree(graph[start][:, start])] for start in starts)]
    best = min((eliminate_in_order(graph, order) for order in orders), key=lambda each: each.work)
    return eliminate_in_order(graph, best.order[_postorder(best.parent)])


def _minimum_degree(graph: Sparse) -> Integers:
    # SciPy offers this ordering only as a by-product of a factorisation.
    dominant = sparse.diags_array(graph.sum(axis=1) + 1.0) - graph
    return np.argsort(factorise(dominant).perm_c)


def _postorder(parent: Integers) -> Integers:
    """Each subtree together, which keeps the rows that are used together in the cache."""
    size = len(parent)
    edges = (np.where(parent < 0, size, parent), np.arange(size))
    tree = sparse.csr_array((np.ones(size), edges), shape=(size + 1, size + 1))
    return np.asarray(csgraph.depth_first_order(tree, size, return_predecessors=False)[:0:-1])


def eliminate_in_order(graph: Sparse, order: Integers) -> Elimination:
    lower = sparse.tril(graph[order][:, order], k=-1, format="csr")
    start, column = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    parent, counts, seen = np.empty((3, len(order)), dtype=np.int64)
    eliminate(start, column, parent, counts, seen)
    return Elimination(order.astype(np.int64), start, column, parent, counts)
