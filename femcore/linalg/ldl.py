"""Sparse LDL' factorisation and substitution, one sample to a SIMD lane.

`factor` holds L below the diagonal in the pattern's order, then the inverse pivots. Vectors
are runs of consecutive registers, in the order of elimination.
"""

import math

from femcore.arrays import Array, Positions
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.lanes import Lanes, load, splat, store, where_greater
from femcore.linalg.schedule import Columns, Pattern, Sums
from femcore.linalg.superlu import SMALLEST_PIVOT


@inlined
def assemble(sums: Sums, k: int, registers: Array) -> Lanes:
    total = splat(0.0)
    for t in range(sums.start[k], sums.start[k + 1]):
        total += splat(sums.weight[t]) * load(registers, sums.source[t])
    return total


@inlined
def factorise(pattern: Pattern, matrix: Sums, registers: Array, factor: Array, row: Array) -> Lanes:
    """Assemble and factorise. Returns zero in each lane that is positive definite, else NaN."""
    diagonal = len(pattern.column)
    flags = splat(0.0)
    for i in range(len(row)):
        pivot = assemble(matrix, diagonal + i, registers)
        least = splat(SMALLEST_PIVOT) * pivot
        for p in range(pattern.start[i], pattern.start[i + 1]):
            entry = assemble(matrix, p, registers)
            for t in range(pattern.product_start[p], pattern.product_start[p + 1]):
                q = pattern.product[t]
                entry -= load(row, pattern.column[q]) * load(factor, q)
            j = pattern.column[p]
            scaled = entry * load(factor, diagonal + j)
            store(row, j, entry)
            store(factor, p, scaled)
            pivot -= scaled * entry
        store(factor, diagonal + i, splat(1.0) / pivot)
        flags = where_greater(pivot, least, flags, splat(math.nan))
    return flags


@inlined
def forward(
    pattern: Pattern, factor: Array, forces: Sums, registers: Array, vector: int, rows: Positions
) -> None:
    """Assemble the forces and solve L y = forces, on the rows where y is not zero."""
    for k in range(len(rows)):
        i = rows[k]
        value = assemble(forces, i, registers)
        for p in range(pattern.start[i], pattern.start[i + 1]):
            value -= load(factor, p) * load(registers, vector + pattern.column[p])
        store(registers, vector + i, value)


@inlined
def backward(
    columns: Columns, factor: Array, registers: Array, source: int, vector: int, rows: Positions
) -> None:
    """Solve D L' x = y for the rows wanted, listed last first, with all that they depend on."""
    diagonal = len(columns.row)
    for k in range(len(rows)):
        j = rows[k]
        value = load(registers, source + j) * load(factor, diagonal + j)
        for t in range(columns.start[j], columns.start[j + 1]):
            value -= load(factor, columns.place[t]) * load(registers, vector + columns.row[t])
        store(registers, vector + j, value)


@kernel
def pull_back_vector(sums: Sums, left: int, registers: Array, seeds: Positions) -> None:
    """Add the derivative of left' (assembled vector) to each coefficient's seed."""
    for i in range(len(sums.start) - 1):
        _spread(sums, i, load(registers, left + i), registers, seeds)


@kernel
def pull_back_matrix(
    pattern: Pattern, matrix: Sums, left: int, right: int, registers: Array, seeds: Positions
) -> None:
    """Subtract the derivative of left' (assembled matrix) right from each coefficient's seed."""
    for i in range(len(pattern.start) - 1):
        left_i, right_i = splat(-1.0) * load(registers, left + i), load(registers, right + i)
        _spread(matrix, len(pattern.column) + i, left_i * right_i, registers, seeds)
        for p in range(pattern.start[i], pattern.start[i + 1]):
            j = pattern.column[p]
            both = left_i * load(registers, right + j) - load(registers, left + j) * right_i
            _spread(matrix, p, both, registers, seeds)


@inlined
def _spread(sums: Sums, k: int, value: Lanes, registers: Array, seeds: Positions) -> None:
    for t in range(sums.start[k], sums.start[k + 1]):
        store(registers, seeds[t], load(registers, seeds[t]) + splat(sums.weight[t]) * value)
