"""LDL' factors of A - shift * B, with their inertia, for one sample or a pack of them.

The factorisation goes row by row, and does not pivot. Tiles of a node by a node would store zeros
here, since a beam's own unknowns in buckling meet only some of those of its nodes. Three columns
that share their rows are taken together instead.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers, Positions, positions, starts
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.packs import (
    Pack,
    larger,
    like,
    load,
    magnitude,
    minus_product,
    plus_product,
    store,
    where_greater,
)
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.batched_ldl import Sums, factor_entries
from femcore.linalg.ordering import Elimination

# Updates this many times a diagonal entry have cost half the digits, and put the signs in doubt.
_MOST_GROWTH = 1e8
_at: Any = np.uint64  # an unsigned index skips the test for a negative one
_signed: Any = np.int64


class Lower(NamedTuple):
    """A symmetric matrix's entries: its diagonal, then row i's from start[i] to start[i + 1]."""

    start: Positions
    column: Positions


class Fill(NamedTuple):
    """The entries of L below the diagonal, which are stored by columns."""

    start: Positions
    row: Positions
    row_start: Positions  # the same by rows
    column: Positions
    place: Positions
    width: Positions  # three for the first column of a triple, else one


def lower_triangle(matrix: AffineMatrix, rank: Integers) -> tuple[Lower, Sums]:
    """The matrix with unknown i moved to row rank[i], and how to assemble its entries."""
    size, table = matrix.size, matrix.weights.tocoo()
    ends = rank[matrix.rows], rank[matrix.columns]
    rows, columns = np.maximum(*ends), np.minimum(*ends)
    below = np.flatnonzero(rows != columns)
    below = below[np.lexsort((columns[below], rows[below]))]
    places = rows.copy()
    places[below] = size + np.arange(len(below))
    shape = (size + len(below), matrix.terms)
    moved = sparse.csr_array((table.data, (places[table.row], table.col)), shape=shape)
    column = positions(np.concatenate([np.arange(size), columns[below]]))
    sums = Sums(positions(moved.indptr), positions(moved.indices), moved.data.astype(float))
    return Lower(positions(size + starts(rows[below], size)), column), sums


def fill_of(elimination: Elimination) -> Fill:
    size = len(elimination.order)
    rows, columns = factor_entries(elimination)
    by_columns = np.argsort(columns, kind="stable")
    by_rows = starts(rows, size), positions(columns), positions(np.argsort(by_columns))
    return Fill(starts(columns, size), positions(rows[by_columns]), *by_rows, _widths(elimination))


def _widths(elimination: Elimination) -> Positions:
    parent, counts = elimination.parent, elimination.counts
    size = len(counts)
    joined = ((parent[:-1] == np.arange(1, size)) & (counts[:-1] == counts[1:] + 1)).tolist()
    widths: list[int] = []
    while (j := len(widths)) < size:
        widths += [3, 1, 1] if joined[j : j + 2] == [True, True] else [1]
    return positions(widths)


@kernel
def assemble(sums: Sums, coefficients: Array, entries: Array) -> None:
    for k in range(len(entries)):
        entry = like(entries, 0.0)
        for t in range(sums.start[k], sums.start[k + 1]):
            entry = plus_product(entry, sums.weight[t], load(coefficients, sums.source[t]))
        store(entries, k, entry)


@inlined
def _eliminate(fill: Fill, factor: Array, j: int, width: int, end: int, x: Array) -> None:
    """Subtract from x what `width` columns from j on give, as far as place `end` in the last."""
    first, top = load(x, j), _signed(fill.start[_at(j)])
    if width == 1:
        for q in range(top, end):
            k = fill.row[_at(q)]
            store(x, k, minus_product(load(x, k), load(factor, q), first))
        return
    middle, last = _signed(fill.start[_at(j + 1)]), _signed(fill.start[_at(j + 2)])
    second = minus_product(load(x, j + 1), load(factor, top), first)
    third = minus_product(load(x, j + 2), load(factor, top + 1), first)
    third = minus_product(third, load(factor, middle), second)
    store(x, j + 1, second)
    store(x, j + 2, third)
    for t in range(end - last):
        k = fill.row[_at(last + t)]
        rest = minus_product(load(x, k), load(factor, top + 2 + t), first)
        rest = minus_product(rest, load(factor, middle + 1 + t), second)
        store(x, k, minus_product(rest, load(factor, last + t), third))


@kernel
def factorise(
    fill: Fill, of_a: Lower, a: Array, of_b: Lower, b: Array, shift: Pack,
    factor: Array, inverses: Array, row: Array,
) -> Pack:  # fmt: skip
    """Fill in L and the pivots' inverses. Returns how many are negative, or NaN if in doubt."""
    negatives, growth = like(a, 0.0), like(a, 0.0)
    for i in range(len(inverses)):
        store(row, i, 0.0)
        for p in range(of_a.start[i], of_a.start[i + 1]):
            store(row, of_a.column[p], load(a, p))
        for p in range(of_b.start[i], of_b.start[i + 1]):
            store(row, of_b.column[p], minus_product(load(row, of_b.column[p]), shift, load(b, p)))
        pivot, updates = minus_product(load(a, i), shift, load(b, i)), like(a, 0.0)
        done = 0
        for p in range(fill.row_start[i], fill.row_start[i + 1]):
            j = _signed(fill.column[p])
            if j >= done:
                width = 3 if fill.width[_at(j)] == 3 and j + 2 < i else 1
                _eliminate(fill, factor, j, width, _signed(fill.place[p + width - 1]), row)
                done = j + width
            known = load(row, j)
            store(row, j, 0.0)
            entry = known * load(inverses, j)
            store(factor, fill.place[p], entry)
            pivot = minus_product(pivot, entry, known)
            updates += magnitude(entry * known)
        store(inverses, i, 1.0 / pivot)
        negatives += where_greater(pivot, 0.0, 0.0, where_greater(0.0, pivot, 1.0, math.nan))
        growth = larger(updates / load(a, i), growth)
    return where_greater(_MOST_GROWTH, growth, negatives, math.nan)


@kernel
def forward(fill: Fill, factor: Array, scales: Array, x: Array) -> None:
    """Replace x by scales * inverse(L) x."""
    done = 0
    for j in range(len(scales)):
        if j >= done:
            width = _signed(fill.width[j])
            done = j + width
            _eliminate(fill, factor, j, width, _signed(fill.start[_at(done)]), x)
        store(x, j, load(x, j) * load(scales, j))


@kernel
def backward(fill: Fill, factor: Array, scales: Array, y: Array, first: int, x: Array) -> None:
    """Solve L' x = scales * y, for the y that begins at row `first`.

    The newest unknown comes last in each sum, so that the processor can begin without it.
    """
    j = len(scales) - 1
    while j >= 0:
        third = load(y, first + j) * load(scales, j)
        last, end = _signed(fill.start[_at(j)]), _signed(fill.start[_at(j + 1)])
        if j < 2 or fill.width[_at(j - 2)] == 1:
            for q in range(end - 1, last - 1, -1):
                third = minus_product(third, load(factor, q), load(x, fill.row[_at(q)]))
            store(x, j, third)
            j -= 1
            continue
        top, middle = _signed(fill.start[_at(j - 2)]), _signed(fill.start[_at(j - 1)])
        lead = load(y, first + j - 2) * load(scales, j - 2)
        second = load(y, first + j - 1) * load(scales, j - 1)
        for t in range(end - last - 1, -1, -1):
            known = load(x, fill.row[_at(last + t)])
            lead = minus_product(lead, load(factor, top + 2 + t), known)
            second = minus_product(second, load(factor, middle + 1 + t), known)
            third = minus_product(third, load(factor, last + t), known)
        second = minus_product(second, load(factor, middle), third)
        lead = minus_product(lead, load(factor, top + 1), third)
        store(x, j, third)
        store(x, j - 1, second)
        store(x, j - 2, minus_product(lead, load(factor, top), second))
        j -= 3


@kernel
def multiply(lower: Lower, entries: Array, x: Array, product: Array) -> None:
    for i in range(len(lower.start) - 1):
        own = load(x, i)
        total = load(entries, i) * own
        for p in range(lower.start[i], lower.start[i + 1]):
            j, entry = lower.column[p], load(entries, p)
            total = plus_product(total, entry, load(x, j))
            store(product, j, plus_product(load(product, j), entry, own))
        store(product, i, total)


@kernel
def unsigned_form(lower: Lower, entries: Array, x: Array) -> Pack:
    """The sum of the sizes of the terms of x' M x, which sets its rounding error."""
    total = like(x, 0.0)
    for i in range(len(lower.start) - 1):
        part = magnitude(load(entries, i) * load(x, i))
        for p in range(lower.start[i], lower.start[i + 1]):
            part = plus_product(part, 2.0, magnitude(load(entries, p) * load(x, lower.column[p])))
        total = plus_product(total, part, magnitude(load(x, i)))
    return total
