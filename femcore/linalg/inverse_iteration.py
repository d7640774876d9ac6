"""A quick way to the least positive eigenvalue of A x = value * B x, for slender matrices.

Inverse iteration gives an upper bound. Its shift is raised only while A - shift * B stays
positive definite, which makes the shift a lower bound, so no lower value can be passed over.
A sample whose bounds do not meet is left to the general solvers.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femcore.arrays import Array, Integers
from femcore.compiled.kernel import kernel
from femcore.linalg.affine import AffineMatrix

_MOST_WORK = 3_000_000
_ROUNDS, _STEPS, _RETREATS = 10, 3, 6
_BRACKET, _SETTLED = 1e-3, 1e-10


class Envelope(NamedTuple):
    """Rows of a lower triangle from their first entry on: (i, j) is stored at origin[i] + j."""

    rank: Integers  # the row of each unknown
    first: Integers
    origin: Integers
    a_places: Integers
    b_places: Integers
    b_rows: Integers
    b_columns: Integers
    start: Array


def first_eigenpairs(
    a: AffineMatrix, a_entries: Array, b: AffineMatrix, b_entries: Array
) -> tuple[Array, Array]:
    """For each sample the value, NaN if it was not found, and the vector with x' A x = 1."""
    values, vectors = np.full(len(a_entries), np.nan), np.zeros((len(a_entries), a.size))
    pattern = np.hstack([[a.rows, a.columns], [b.rows, b.columns]]).astype(np.int64)
    envelope = _envelope(a.size, len(a.rows), pattern.tobytes()) if len(b.rows) else None
    if envelope is None:
        return values, vectors
    factor, work = np.empty(envelope.origin[-1] + a.size), np.empty((3, a.size))
    _iterate_samples(envelope, a_entries, b_entries, factor, work, values, vectors)
    return values, vectors[:, envelope.rank]


@lru_cache(maxsize=8)
def _envelope(size: int, in_a: int, pattern: bytes) -> Envelope | None:
    pairs = np.frombuffer(pattern, dtype=np.int64).reshape(2, -1)
    graph = sparse.csr_matrix((np.ones(pairs.shape[1]), tuple(pairs)), shape=(size, size))
    rank = np.argsort(reverse_cuthill_mckee(graph)).astype(np.int64)
    rows, columns = rank[pairs].max(axis=0), rank[pairs].min(axis=0)
    first = np.arange(size)
    np.minimum.at(first, rows, columns)
    widths = np.arange(size) - first + 1
    if widths @ widths > _MOST_WORK:
        return None
    origin = np.cumsum(widths) - widths - first
    places, start = origin[rows] + columns, np.random.default_rng(0).standard_normal(size)
    of_b = places[in_a:], rows[in_a:], columns[in_a:]
    return Envelope(rank, first, origin, places[:in_a], *of_b, start)


@kernel
def _factorise(envelope: Envelope, a: Array, b: Array, shift: float, factor: Array) -> bool:
    """Cholesky's factor of A - shift * B, with its diagonal inverted, if there is one."""
    first, origin = envelope.first, envelope.origin
    factor[:] = 0.0
    for k in range(len(a)):
        factor[envelope.a_places[k]] = a[k]
    for k in range(len(b)):
        factor[envelope.b_places[k]] -= shift * b[k]
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            rest = factor[origin[i] + j]
            for k in range(max(first[i], first[j]), j):
                rest -= factor[np.uint64(origin[i] + k)] * factor[np.uint64(origin[j] + k)]
            if j < i:
                factor[origin[i] + j] = rest * factor[origin[j] + j]
            elif rest > 0:
                factor[origin[i] + i] = 1.0 / math.sqrt(rest)
            else:
                return False
    return True


@kernel
def _substitute(envelope: Envelope, factor: Array, forces: Array, y: Array) -> None:
    first, origin = envelope.first, envelope.origin
    for i in range(len(y)):
        rest = forces[i]
        for k in range(first[i], i):
            rest -= factor[np.uint64(origin[i] + k)] * y[np.uint64(k)]
        y[i] = rest * factor[origin[i] + i]
    for i in range(len(y) - 1, -1, -1):
        y[i] = known = y[i] * factor[origin[i] + i]
        for k in range(first[i], i):
            y[np.uint64(k)] -= factor[np.uint64(origin[i] + k)] * known


@kernel
def _multiply(envelope: Envelope, b: Array, x: Array, product: Array) -> None:
    product[:] = 0.0
    for k in range(len(b)):
        i, j = np.uint64(envelope.b_rows[k]), np.uint64(envelope.b_columns[k])
        product[i] += b[k] * x[j]
        if i != j:
            product[j] += b[k] * x[i]


@kernel
def _step(
    envelope: Envelope, b: Array, factor: Array, work: Array, x: Array
) -> tuple[float, float]:
    """Improve x, whose product with B is work[0]. Returns its quotient less the shift, and the
    relative change in it."""
    forces, y, product = work[0], work[1], work[2]
    _substitute(envelope, factor, forces, y)
    _multiply(envelope, b, y, product)
    stiffness = softening = change = size = 0.0
    for i in range(len(x)):
        stiffness += y[i] * forces[i]
        softening += y[i] * product[i]
    scale = 1.0 / math.sqrt(abs(softening))
    for i in range(len(x)):
        change, size = max(change, abs(scale * y[i] - x[i])), max(size, abs(x[i]))
        x[i], forces[i] = scale * y[i], scale * product[i]
    return stiffness / softening, change / size


@kernel
def _iterate(envelope: Envelope, a: Array, b: Array, factor: Array, work: Array, x: Array) -> float:
    if not _factorise(envelope, a, b, 0.0, factor):
        return math.nan
    for i in range(len(x)):
        x[i] = envelope.start[i]
    _multiply(envelope, b, x, work[0])
    shift = gap = 0.0
    for _ in range(_ROUNDS):
        for _ in range(_STEPS):
            gap, change = _step(envelope, b, factor, work, x)
            if 0 < gap < _BRACKET * shift and change < _SETTLED:
                return shift + gap
        if not gap > 0:
            return math.nan
        # Any nearer, and rounding would decide whether the matrix is definite.
        rise, retreats = max(0.0, min(0.99 * gap, gap - 1e-6 * shift)), 0
        while not _factorise(envelope, a, b, shift + rise, factor):
            rise, retreats = 0.5 * rise, retreats + 1
            if retreats > _RETREATS:
                return math.nan
        shift += rise
    return math.nan


@kernel
def _iterate_samples(
    envelope: Envelope, a: Array, b: Array, factor: Array, work: Array, values: Array, x: Array
) -> None:
    for row in range(len(values)):
        values[row] = _iterate(envelope, a[row], b[row], factor, work, x[row])
        scale = 1.0 / math.sqrt(values[row])
        for i in range(x.shape[1]):
            x[row, i] *= scale
