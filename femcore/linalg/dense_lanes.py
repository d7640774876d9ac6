"""Kernels for small symmetric matrices held in full, one sample to a SIMD lane.

A matrix is its rows, one after another. Row i of a Cholesky factor starts at column `first[i]`.
"""

from femcore.arrays import Array, Integers
from femcore.compiled.kernel import kernel
from femcore.compiled.lanes import load, root, splat, store, where_greater

_NO_COLUMN = 1e-280  # a sum of squares this small has lost digits to underflow


@kernel
def cholesky(first: Integers, matrix: Array) -> None:
    """Overwrite the lower half with L, its diagonal inverted: not finite if there is no L."""
    n = len(first)
    for i in range(n):
        for j in range(first[i], i + 1):
            rest = load(matrix, i * n + j)
            for k in range(first[i], j):
                rest -= load(matrix, i * n + k) * load(matrix, j * n + k)
            entry = rest * load(matrix, j * n + j) if j < i else splat(1.0) / root(rest)
            store(matrix, i * n + j, entry)


@kernel
def forward(
    first: Integers, factor: Array, vectors: Array, count: int, apart: int, step: int
) -> None:
    """Multiply vectors by the inverse of L. Item i of vector m is at m * apart + i * step."""
    n = len(first)
    for m in range(count):
        for i in range(n):
            rest = load(vectors, m * apart + i * step)
            for k in range(first[i], i):
                rest -= load(factor, i * n + k) * load(vectors, m * apart + k * step)
            store(vectors, m * apart + i * step, rest * load(factor, i * n + i))


@kernel
def products(left: Array, right: Array, n: int, out: Array) -> None:
    """The product of each vector of `left` with each of `right`. They are `n` long."""
    count = len(right) // n
    for i in range(len(left) // n):
        for j in range(count):
            product = splat(0.0)
            for k in range(n):
                product += load(left, i * n + k) * load(right, j * n + k)
            store(out, i * count + j, product)


@kernel
def tridiagonalise(rows: Array, beside: Array, p: Array) -> None:
    """Householder's reduction of A to Q' A Q, whose diagonal is left in place of A's.

    `rows` holds A, of which the upper half is used, and then any vectors to multiply by Q'.
    `beside[k]` becomes the entry (k, k + 1), and `p` is scratch of the same length.
    """
    n, zero = len(beside), splat(0.0)
    for k in range(n - 1):
        v, squares = k * n, zero  # the reflection is I - v v', and v takes the place of row k
        for j in range(k + 1, n):
            squares += load(rows, v + j) * load(rows, v + j)
        head = load(rows, v + k + 1)
        norm = where_greater(zero, head, zero - root(squares), root(squares))
        scale = splat(1.0) / root(squares + head * norm)
        scale = where_greater(splat(_NO_COLUMN), squares, zero, scale)
        store(beside, k, zero - norm)
        store(rows, v + k + 1, head + norm)
        for j in range(k + 1, n):
            store(rows, v + j, scale * load(rows, v + j))
            store(p, j, zero)
        _reflect_matrix(rows, k, p)
        for y in range(n * n, len(rows), n):
            share = zero
            for j in range(k + 1, n):
                share += load(rows, v + j) * load(rows, y + j)
            for j in range(k + 1, n):
                store(rows, y + j, load(rows, y + j) - share * load(rows, v + j))


@kernel
def _reflect_matrix(rows: Array, k: int, p: Array) -> None:
    """Apply the reflection in row k to both sides of the later rows. `p` starts as zero."""
    n = len(p)
    v, form = k * n, splat(0.0)
    for i in range(k + 1, n):
        own = load(rows, v + i)
        product = load(p, i) + load(rows, i * n + i) * own
        for j in range(i + 1, n):
            product += load(rows, i * n + j) * load(rows, v + j)
            store(p, j, load(p, j) + load(rows, i * n + j) * own)
        store(p, i, product)
        form += product * own
    for i in range(n - 1, k, -1):
        own = load(rows, v + i)
        other = load(p, i) - splat(0.5) * form * own
        store(p, i, other)
        for j in range(i, n):
            entry = load(rows, i * n + j) - own * load(p, j)
            store(rows, i * n + j, entry - other * load(rows, v + j))
