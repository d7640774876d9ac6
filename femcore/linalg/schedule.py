"""Every operation of a sparse LDL' factorisation, listed once for all samples.

The matrix is cut into square tiles, one for each pair of nodes. Tiles are kept in the order of
the pattern, followed by those on the diagonal.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers, Positions, positions, starts
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.ordering import Elimination, Ordering
from femcore.linalg.singularity import probes
from femcore.linalg.symbolic import list_entries, list_products


class Sums(NamedTuple):
    """Item k is the sum of weight[t] * registers[source[t]], t from start[k] to start[k + 1].

    An item is a number, or a tile when each weight is a row of numbers.
    """

    start: Positions
    source: Positions
    weight: Array


class Pattern(NamedTuple):
    """The tiles of L below the diagonal."""

    side: tuple[int, ...]  # as long as a tile is wide, which makes that a compile-time constant
    probes: Array
    start: Positions  # by rows
    column: Positions
    product_start: Positions  # for each tile (i, j), the tiles (j, k) that update it
    product: Positions
    column_start: Positions  # by columns
    row: Positions
    place: Positions


def vector_sums(weights: Sparse, ordering: Ordering) -> Sums:
    """How to assemble a vector, given as unknowns by sources, in the ordering's rows."""
    table = weights.tocoo()
    shape = (ordering.size, weights.shape[1])
    moved = sparse.csr_array((table.data, (ordering.rows[table.row], table.col)), shape=shape)
    return Sums(positions(moved.indptr), positions(moved.indices), moved.data.astype(float))


def factor_entries(elimination: Elimination) -> tuple[Integers, Integers]:
    """The rows and columns of L below the diagonal, row by row."""
    size = len(elimination.order)
    seen, places = np.empty(size, np.int64), np.empty(elimination.counts.sum(), np.int64)
    list_entries(elimination.start, elimination.column, elimination.parent, seen, places)
    return np.divmod(np.sort(places), max(size, 1))


def factor_pattern(ordering: Ordering) -> Pattern:
    nodes, size = ordering.nodes, len(ordering.nodes.order)
    rows, columns = factor_entries(nodes)
    start, seen = starts(rows, size), np.empty(size, np.int64)
    product_start = np.zeros(len(rows) + 1, np.int64)
    product = np.empty(nodes.products, np.int64)
    list_products(start.astype(np.int64), columns, seen, product_start, product)
    place = np.argsort(columns, kind="stable")
    by_rows = map(positions, (columns, product_start, product))
    by_columns = starts(columns, size), positions(rows[place]), positions(place)
    return Pattern((0,) * ordering.block, probes(ordering.size), start, *(*by_rows, *by_columns))


def reach(nodes: Elimination, wanted: Integers) -> Positions:
    """The nodes, with their ancestors in the elimination tree: all that a substitution needs."""
    needed = np.zeros(len(nodes.order) + 1, dtype=bool)
    needed[-1] = True  # the parent of a root
    for node in wanted:
        while not needed[node]:
            needed[node] = True
            node = nodes.parent[node]
    return positions(np.flatnonzero(needed[:-1]))


def matrix_sums(matrix: AffineMatrix, ordering: Ordering, pattern: Pattern) -> Sums:
    """How to assemble each tile from the coefficients. Diagonal tiles hold their lower half."""
    block, table = ordering.block, matrix.weights.tocoo()
    ends = ordering.rows[matrix.rows[table.row]], ordering.rows[matrix.columns[table.row]]
    # Padding rows get a one on the diagonal: the first coefficient, with weight one.
    padding = np.setdiff1d(np.arange(ordering.size), ordering.rows)
    i, r = np.divmod(np.concatenate([np.maximum(*ends), padding]), block)
    j, c = np.divmod(np.concatenate([np.minimum(*ends), padding]), block)
    terms = np.concatenate([table.col, np.zeros_like(padding)])
    tiles = storage_places(pattern.start, pattern.column, i, j)
    keys, item = np.unique(tiles * matrix.terms + terms, return_inverse=True)
    weights = np.zeros((len(keys), block * block))
    weights[item, r * block + c] = np.concatenate([table.data, np.ones(len(padding))])
    tiles, sources = np.divmod(keys, matrix.terms)
    count = len(pattern.column) + len(ordering.nodes.order)
    return Sums(starts(tiles, count), positions(sources), weights)


def storage_places(
    start: Positions, column: Positions, rows: Integers, columns: Integers
) -> Integers:
    """Where entries of the lower triangle are kept: the pattern's by rows, then the diagonal."""
    size = len(start) - 1
    known = np.repeat(np.arange(size), np.diff(start)) * size + column
    return np.where(
        rows == columns, len(known) + rows, np.searchsorted(known, rows * size + columns)
    )
