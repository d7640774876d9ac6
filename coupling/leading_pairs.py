"""The largest eigenpairs of a dense positive semi-definite matrix, by block Lanczos."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, qr

from femcore.extension import Integers
from reliability.arrays import Array

_NOISE = 1e-13  # of the largest eigenvalue: rounding error
_REPEATED = 1e-8  # eigenvalues that differ by less than this share are one
_RESIDUAL = 1e-9  # of its eigenvalue, for a pair to have converged
_SMALL = 600  # rows, up to which a direct solution is as quick
_NARROW, _WIDE = 16, 256  # vectors in a block
_PANEL = 12  # rows of the matrix

# How many pairs are wanted, from lower bounds on the eigenvalues and how many have converged.
Wanted = Callable[[Array, int], int]


class Pairs(NamedTuple):
    values: Array  # the largest first
    vectors: Array  # in orthonormal columns


class _Ritz(NamedTuple):
    """Approximate eigenpairs, with vectors `turns` in the rows of `basis`."""

    values: Array
    turns: Array
    basis: Array
    settled: int  # how many of the first have converged
    wanted: int

    @property
    def converged(self) -> bool:
        return self.settled >= self.wanted or self.settled > significant(self.values)

    def pairs(self) -> Pairs:
        count = min(self.wanted, significant(self.values))
        return Pairs(self.values[:count], self.basis.T @ self.turns[:, :count])


def leading_pairs(matrix: Array, wanted: Wanted, most: int, *, exact: bool) -> Pairs:
    """The pairs wanted, which are at most `most`, less those of rounding error.

    Lanczos is slow where eigenvalues are crowded, and misses copies of one that is repeated more
    often than its block is wide. If `exact`, a direct solution then takes over. If not, a few
    steps with a wide block give Ritz pairs that need not have converged.
    """
    if len(matrix) > _SMALL and (pairs := _converged(matrix, wanted)):
        return pairs
    width = min(most, _WIDE)
    if exact or len(matrix) <= max(_SMALL, 6 * width):
        return _direct(matrix, wanted, most)
    return _approximate(matrix, wanted, width)


def significant(values: Array) -> int:
    return int(np.count_nonzero(values > _NOISE * values[0]))


def cluster_bounds(values: Array) -> Integers:
    """Where each distinct eigenvalue starts, and where the last ends."""
    distinct = -np.diff(values) > _REPEATED * values[:-1] + 0.1 * _NOISE * values[0]
    return np.flatnonzero([True, *distinct, True])


def _converged(matrix: Array, wanted: Wanted) -> Pairs | None:
    for ritz in _lanczos(matrix, wanted, _NARROW):
        found = ritz.values[: min(max(ritz.settled, 1), significant(ritz.values))]
        if np.diff(cluster_bounds(found)).max() >= _NARROW:
            break
        if ritz.converged:
            return ritz.pairs()
        # Three or four vectors for each pair are usual.
        size = len(ritz.basis)
        if size > 5 * ritz.wanted + 30 * _NARROW or min(ritz.wanted, size) > len(matrix) // 4:
            break
    return None


def _approximate(matrix: Array, wanted: Wanted, width: int) -> Pairs:
    for ritz in _lanczos(matrix, wanted, width):
        if ritz.converged or len(ritz.basis) >= 3 * ritz.wanted + 10 * _NARROW:
            break
    return ritz.pairs()


def _direct(matrix: Array, wanted: Wanted, most: int) -> Pairs:
    first = max(len(matrix) - most, 0)
    values, vectors = eigh(matrix.T, subset_by_index=(first, len(matrix) - 1), check_finite=False)
    if len(values) < len(matrix) - first:  # LAPACK can lose some of a cluster that the subset cuts
        values, vectors = eigh(matrix.T, driver="evd", check_finite=False)
    values, vectors = values[::-1], vectors[:, ::-1]
    count = min(wanted(values, len(values)), significant(values))
    return Pairs(values[:count], vectors[:, :count])


def _lanczos(matrix: Array, wanted: Wanted, width: int) -> Iterator[_Ritz]:
    """Better and better Ritz pairs. They are costly, so only some steps give them."""
    room = len(matrix) * 3 // 4 // width * width
    due = 10 * _NARROW
    for basis, projected, remainder in _krylov_spaces(matrix, width, room):
        if (size := len(basis)) < min(due, room):
            continue
        values, turns = eigh(projected, driver="evd", check_finite=False)
        values, turns = values[::-1], turns[:, ::-1]
        residuals = np.linalg.norm(remainder @ turns[-width:], axis=0)
        good = residuals <= _RESIDUAL * values + 0.1 * _NOISE * values[0]
        settled = int(np.append(good, False).argmin())
        count = wanted(values, settled)
        yield _Ritz(values, turns, basis, settled, count)
        due = max(size * 6 // 5, min(size * 9 // 4, 3 * count + 10 * _NARROW))


def _krylov_spaces(matrix: Array, width: int, room: int) -> Iterator[tuple[Array, Array, Array]]:
    """Growing orthonormal bases in rows, with the lower triangle of the matrix in each.

    The third array holds the last block's product with the matrix, in terms of the next block.
    """
    random = np.random.default_rng(0)
    basis, projected = np.empty((room, len(matrix))), np.zeros((room, room))
    block = _orthonormal(random.random((width, len(matrix))) - 0.5, basis[:0])
    for size in range(width, room + 1, width):
        basis[size - width : size] = block
        recent = slice(max(size - 2 * width, 0), size)
        product = _product(block, matrix)
        projected[size - width : size, recent] = parts = product @ basis[recent].T
        product -= parts @ basis[recent]
        # Noise below the rounding error keeps the block whole when the matrix's rank is used up.
        noise = 1e-17 * projected[0, 0] * (random.random(product.shape) - 0.5)
        block = _orthonormal(product + noise, basis[:size])
        yield basis[:size], projected[:size, :size], block @ product.T


def _product(block: Array, matrix: Array) -> Array:
    """By panels if the block is narrow. OpenBLAS then skips a copy that takes half the time."""
    if len(block) > _NARROW:
        return block @ matrix
    columns = np.ascontiguousarray(block.T)
    panels = [matrix[start : start + _PANEL] @ columns for start in range(0, len(matrix), _PANEL)]
    return np.ascontiguousarray(np.concatenate(panels).T)


def _orthonormal(rows: Array, known: Array) -> Array:
    """Gram-Schmidt against the known rows, repeated if most of the new ones cancelled."""
    for _ in range(3):
        largest = np.linalg.norm(rows, axis=1)
        rest = rows - (rows @ known.T) @ known
        columns, triangle = qr(rest.T, mode="economic", overwrite_a=True, check_finite=False)
        rows = columns.T
        if np.linalg.svd(triangle / largest, compute_uv=False)[-1] > 0.05:
            break
    return rows
