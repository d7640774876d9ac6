"""Sparse LDL' factorisation and substitution, one sample to a SIMD lane.

`factor` holds tiles of L row by row; a diagonal tile holds the inverse pivots on its diagonal.
Vectors are runs of consecutive registers. Loops over a tile's side `b` have a constant length,
so they unroll, and the tile being worked on stays in the CPU's registers.
"""

import math

import numpy as np

from femcore.arrays import Array, Positions
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.lanes import Lanes, load, local_rows, rough_root, splat, store, where_greater
from femcore.linalg.schedule import Pattern, Sums
from femcore.linalg.singularity import LARGEST_GROWTH, PROBES


@inlined
def _subtract(target: Array, index: int, x: Lanes, y: Lanes) -> None:
    store(target, index, load(target, index) - x * y)


@inlined
def _assemble_tile(pattern: Pattern, matrix: Sums, k: int, registers: Array, tile: Array) -> None:
    b = len(pattern.side)
    for e in range(b * b):
        store(tile, e, splat(0.0))
    for t in range(matrix.start[k], matrix.start[k + 1]):
        value = load(registers, matrix.source[t])
        for e in range(b * b):
            store(tile, e, load(tile, e) + splat(matrix.weight[t, e]) * value)


@inlined
def _update_tile(pattern: Pattern, p: int, factor: Array, row: Array, tile: Array) -> None:
    """Subtract what earlier columns contribute to tile p. Nearly all the time goes here."""
    b = len(pattern.side)
    for t in range(pattern.product_start[p], pattern.product_start[p + 1]):
        right = pattern.product[t] * b * b
        left = pattern.column[pattern.product[t]] * b * b
        for k in range(b):
            for c in range(b):
                other = load(factor, right + c * b + k)
                for r in range(b):
                    _subtract(tile, r * b + c, load(row, left + r * b + k), other)


@inlined
def _finish_tile(
    pattern: Pattern, p: int, factor: Array, row: Array, tile: Array, pivot: Array
) -> None:
    """Divide tile p by its column's pivots, store it, and update the row's own pivot tile."""
    b = len(pattern.side)
    above = (len(pattern.column) + pattern.column[p]) * b * b
    for c in range(b):
        for r in range(b):
            for k in range(b):
                if k < c:
                    _subtract(
                        tile, r * b + c, load(tile, r * b + k), load(factor, above + c * b + k)
                    )
            store(row, pattern.column[p] * b * b + r * b + c, load(tile, r * b + c))
        for r in range(b):
            scaled = load(tile, r * b + c) * load(factor, above + c * b + c)
            store(factor, p * b * b + r * b + c, scaled)
            for k in range(b):
                if k <= r:
                    _subtract(pivot, r * b + k, scaled, load(tile, k * b + c))


@inlined
def _eliminate(pattern: Pattern, i: int, pivot: Array, factor: Array, flags: Lanes) -> Lanes:
    """Factorise row i's pivot tile, and flag the lanes in which a pivot is not positive."""
    b = len(pattern.side)
    first = (len(pattern.column) + i) * b * b
    for c in range(b):
        flags = where_greater(load(pivot, c * b + c), splat(0.0), flags, splat(math.nan))
        inverse = splat(1.0) / load(pivot, c * b + c)
        store(factor, first + c * b + c, inverse)
        for r in range(b):
            if r > c:
                scaled = load(pivot, r * b + c) * inverse
                store(factor, first + r * b + c, scaled)
                for k in range(b):
                    if c < k <= r:
                        _subtract(pivot, r * b + k, scaled, load(pivot, k * b + c))
    return flags


@inlined
def _substitute_probes(pattern: Pattern, i: int, y: Array, factor: Array, probed: Array) -> Lanes:
    """Carry the probes `y` of `singularity.py` through row i. Returns its part of their growth."""
    b, growth = len(pattern.side), splat(0.0)
    for p in range(pattern.start[i], pattern.start[i + 1]):
        first = pattern.column[p] * b * PROBES
        for c in range(b):
            for r in range(b):
                entry = load(factor, p * b * b + r * b + c)
                for m in range(PROBES):
                    _subtract(y, r * PROBES + m, entry, load(probed, first + c * PROBES + m))
    diagonal = (len(pattern.column) + i) * b * b
    for r in range(b):
        for m in range(PROBES):
            for c in range(b):
                if c < r:
                    entry = load(factor, diagonal + r * b + c)
                    _subtract(y, r * PROBES + m, entry, load(y, c * PROBES + m))
            value = load(y, r * PROBES + m)
            store(probed, (i * b + r) * PROBES + m, value)
            growth += value * value * load(factor, diagonal + r * b + r)
    return growth


@kernel
def factorise(
    pattern: Pattern, matrix: Sums, registers: Array, factor: Array, row: Array, probed: Array
) -> Lanes:
    """Assemble and factorise. Returns zero in each lane that is positive definite, else NaN."""
    b, flags, growth = len(pattern.side), splat(0.0), splat(0.0)
    tile, pivot, y = local_rows(), local_rows(), local_rows()
    for i in range(len(pattern.start) - 1):
        _assemble_tile(pattern, matrix, len(pattern.column) + i, registers, pivot)
        for r in range(b):
            scale = rough_root(load(pivot, r * b + r))
            for m in range(PROBES):
                store(y, r * PROBES + m, scale * splat(pattern.probes[i * b + r, m]))
        for p in range(pattern.start[i], pattern.start[i + 1]):
            _assemble_tile(pattern, matrix, p, registers, tile)
            _update_tile(pattern, p, factor, row, tile)
            _finish_tile(pattern, p, factor, row, tile, pivot)
        flags = _eliminate(pattern, i, pivot, factor, flags)
        growth += _substitute_probes(pattern, i, y, factor, probed)
    return where_greater(splat(LARGEST_GROWTH), growth, flags, splat(math.nan))


@inlined
def forward(
    pattern: Pattern, factor: Array, forces: Sums, registers: Array, vector: int, nodes: Positions
) -> None:
    """Assemble the forces and solve L y = forces, at the nodes where y is not zero."""
    b, y = len(pattern.side), local_rows()
    for n in range(len(nodes)):
        i = nodes[n]
        for r in range(b):
            value = splat(0.0)
            for t in range(forces.start[i * b + r], forces.start[i * b + r + 1]):
                value += splat(forces.weight[t]) * load(registers, forces.source[t])
            store(y, r, value)
        for p in range(pattern.start[i], pattern.start[i + 1]):
            for c in range(b):
                known = load(registers, vector + pattern.column[p] * b + c)
                for r in range(b):
                    _subtract(y, r, load(factor, p * b * b + r * b + c), known)
        diagonal = (len(pattern.column) + i) * b * b
        for r in range(b):
            for c in range(b):
                if c < r:
                    _subtract(y, r, load(factor, diagonal + r * b + c), load(y, c))
            store(registers, vector + i * b + r, load(y, r))


@inlined
def backward(
    pattern: Pattern, factor: Array, registers: Array, source: int, vector: int, nodes: Positions
) -> None:
    """Solve D L' x = y at the nodes wanted, listed last first, with all that they depend on."""
    b, x = len(pattern.side), local_rows()
    for n in range(len(nodes)):
        j = nodes[n]
        diagonal = (len(pattern.column) + j) * b * b
        for c in range(b):
            store(x, c, load(registers, source + j * b + c) * load(factor, diagonal + c * b + c))
        for t in range(pattern.column_start[j], pattern.column_start[j + 1]):
            for r in range(b):
                known = load(registers, vector + pattern.row[t] * b + r)
                for c in range(b):
                    _subtract(x, c, load(factor, pattern.place[t] * b * b + r * b + c), known)
        for last in range(b):
            c = b - 1 - last
            for r in range(b):
                if r > c:
                    _subtract(x, c, load(factor, diagonal + r * b + c), load(x, r))
            store(registers, vector + j * b + c, load(x, c))


@kernel
def pull_back_vector(sums: Sums, left: int, registers: Array, seeds: Positions) -> None:
    """Add the derivative of left' (assembled vector) to each coefficient's seed."""
    for i in range(len(sums.start) - 1):
        for t in range(sums.start[i], sums.start[i + 1]):
            _subtract(registers, seeds[t], splat(-sums.weight[t]), load(registers, left + i))


@kernel
def pull_back_matrix(
    pattern: Pattern, matrix: Sums, left: int, right: int, registers: Array, seeds: Positions
) -> None:
    """Subtract the derivative of left' (assembled matrix) right from each coefficient's seed."""
    b, products = len(pattern.side), local_rows()
    for i in range(len(pattern.start) - 1):
        for p in range(pattern.start[i], pattern.start[i + 1] + 1):
            on_diagonal = p == pattern.start[i + 1]
            j = i if on_diagonal else np.int64(pattern.column[p])
            k = len(pattern.column) + i if on_diagonal else p
            if matrix.start[k] == matrix.start[k + 1]:
                continue
            for e in range(b * b):
                r, c = i * b + e // b, j * b + e % b
                both = load(registers, left + r) * load(registers, right + c)
                both += load(registers, left + c) * load(registers, right + r)
                store(products, e, splat(0.5 if r == c else 1.0) * both)
            for t in range(matrix.start[k], matrix.start[k + 1]):
                for e in range(b * b):
                    _subtract(registers, seeds[t], splat(matrix.weight[t, e]), load(products, e))
