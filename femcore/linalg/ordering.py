"""The order of elimination that needs the least work, however the nodes were numbered."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from femcore.arrays import Integers
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.superlu import factorise
from femcore.linalg.symbolic import eliminate


@dataclass(frozen=True)
class Ordering:
    """Unknown `order[i]` is eliminated i-th. The other arrays are in that numbering."""

    order: Integers
    start: Integers  # the strictly lower pattern of the matrix, by rows
    column: Integers
    parent: Integers  # the elimination tree
    counts: Integers  # entries below the diagonal in each column of the factor

    @property
    def products(self) -> int:
        """Multiplications that update entries below the diagonal."""
        return int((self.counts * (self.counts - 1) // 2).sum())

    @property
    def work(self) -> int:
        return self.products + 4 * int(self.counts.sum())


def best_ordering(matrix: AffineMatrix) -> Ordering:
    """The cheaper of minimum degree and a narrow band, by count of operations."""
    graph = matrix.full((matrix.rows != matrix.columns).astype(float)).tocsr()
    graph.eliminate_zeros()
    if not graph.nnz:
        return _analyse(graph, np.arange(matrix.size))
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    # Minimum degree breaks ties by number, so it gets a tidy numbering to start from as well.
    numberings = (np.arange(matrix.size), banded)
    orders = [banded, *(start[_minimum_degree(graph[start][:, start])] for start in numberings)]
    best = min((_analyse(graph, order) for order in orders), key=lambda ordering: ordering.work)
    return _analyse(graph, best.order[_postorder(best.parent)])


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


def _analyse(graph: Sparse, order: Integers) -> Ordering:
    lower = sparse.tril(graph[order][:, order], k=-1, format="csr")
    start, column = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
    parent, counts, seen = np.empty((3, len(order)), dtype=np.int64)
    eliminate(start, column, parent, counts, seen)
    return Ordering(order.astype(np.int64), start, column, parent, counts)
