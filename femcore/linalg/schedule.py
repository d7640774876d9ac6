"""Every operation of a sparse LDL' factorisation, listed once for all samples."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers, Positions, positions, starts
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.ordering import Ordering
from femcore.linalg.symbolic import list_entries, list_products


class Sums(NamedTuple):
    """Value k is the sum of weight[t] * registers[source[t]], t from start[k] to start[k + 1]."""

    start: Positions
    source: Positions
    weight: Array


class Pattern(NamedTuple):
    """The rows of L below the diagonal, and for each entry the entries that update it."""

    start: Positions
    column: Positions
    product_start: Positions
    product: Positions


class Columns(NamedTuple):
    """The columns of L below the diagonal: the row of each entry, and where it is kept."""

    start: Positions
    row: Positions
    place: Positions


def sums(weights: Sparse, registers: Positions) -> Sums:
    """The rows of a sparse matrix whose columns stand for registers."""
    table = sparse.csr_array(weights)
    return Sums(positions(table.indptr), registers[table.indices], table.data.astype(float))


def factor_pattern(ordering: Ordering) -> Pattern:
    size = len(ordering.order)
    seen, places = np.empty(size, np.int64), np.empty(ordering.counts.sum(), np.int64)
    list_entries(ordering.start, ordering.column, ordering.parent, seen, places)
    rows, columns = np.divmod(np.sort(places), max(size, 1))
    start = starts(rows, size)
    product_start = np.zeros(len(places) + 1, np.int64)
    product = np.empty(ordering.products, np.int64)
    list_products(start.astype(np.int64), columns, seen, product_start, product)
    return Pattern(start, positions(columns), positions(product_start), positions(product))


def _rows(pattern: Pattern) -> Integers:
    return np.repeat(np.arange(len(pattern.start) - 1), np.diff(pattern.start))


def by_columns(pattern: Pattern) -> Columns:
    place = np.argsort(pattern.column, kind="stable")
    start = starts(pattern.column.astype(np.int64), len(pattern.start) - 1)
    return Columns(start, positions(_rows(pattern)[place]), positions(place))


def reach(ordering: Ordering, rows: Integers) -> Positions:
    """The rows, with their ancestors in the elimination tree: all that a substitution needs."""
    needed = np.zeros(len(ordering.order) + 1, dtype=bool)
    needed[-1] = True  # the parent of a root
    for row in rows:
        while not needed[row]:
            needed[row] = True
            row = ordering.parent[row]
    return positions(np.flatnonzero(needed[:-1]))


def storage_places(pattern: Pattern, rows: Integers, columns: Integers) -> Integers:
    """Where entries are kept: first those of the pattern, then the diagonal."""
    size = len(pattern.start) - 1
    known = _rows(pattern) * size + pattern.column
    below = np.searchsorted(known, np.maximum(rows, columns) * size + np.minimum(rows, columns))
    return np.where(rows == columns, len(known) + rows, below)


def matrix_sums(
    matrix: AffineMatrix, ordering: Ordering, pattern: Pattern, registers: Positions
) -> Sums:
    """How to assemble each stored entry from the registers that hold the coefficients."""
    rank = np.argsort(ordering.order)
    places = storage_places(pattern, rank[matrix.rows], rank[matrix.columns])
    table = matrix.weights.tocoo()
    shape = (len(pattern.column) + matrix.size, matrix.terms)
    return sums(sparse.coo_array((table.data, (places[table.row], table.col)), shape), registers)
