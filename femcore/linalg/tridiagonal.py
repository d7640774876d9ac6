"""The largest eigenvalues of a symmetric tridiagonal matrix, for one sample or a pack of them.

Values come from bisection, and vectors from a twisted factorisation (Parlett and Dhillon), so
every sample takes the same steps. The matrix has alpha on its diagonal, and beta[j] between its
rows j and j + 1.
"""

import math

from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.compiled.packs import (
    Pack,
    larger,
    like,
    load,
    magnitude,
    plus_product,
    root,
    store,
    where_greater,
)

_HALVINGS = 56
_TINY = 1e-200  # added to a squared beta, so that a zero pivot cannot give zero over zero


@kernel
def largest_values(alpha: Array, beta: Array, size: int, values: Array, spare: Array) -> Pack:
    """Fill `values`, descending. Returns Gershgorin's bound on the size of any eigenvalue."""
    count, bound, before = len(values), like(alpha, 0.0), like(alpha, 0.0)
    for j in range(size):
        bound = larger(magnitude(load(alpha, j)) + before + load(beta, j), bound)
        before = load(beta, j)
    for k in range(count):
        store(values, k, 0.0)
    reach = bound
    for _ in range(_HALVINGS):
        for k in range(count):
            store(spare, k, 1.0)
            store(spare, count + k, 0.0)
        square = like(alpha, 0.0)
        for j in range(size):
            for k in range(count):
                pivot = load(values, k) - load(alpha, j) - square / load(spare, k)
                store(spare, k, pivot)
                store(
                    spare, count + k, load(spare, count + k) + where_greater(0.0, pivot, 1.0, 0.0)
                )
            square = plus_product(_TINY, load(beta, j), load(beta, j))
        reach *= 0.5
        for k in range(count):
            step = where_greater(load(spare, count + k), k, reach, 0.0 - reach)
            store(values, k, load(values, k) + step)
    return bound


@kernel
def unit_vector(
    alpha: Array, beta: Array, size: int, value: Pack, vector: Array, spare: Array
) -> None:
    """The eigenvector of `value`. `spare` takes the pivots from above, then those from below."""
    update = like(alpha, 0.0)
    for j in range(size):
        store(spare, j, value - load(alpha, j) - update)
        update = plus_product(_TINY, load(beta, j), load(beta, j)) / load(spare, j)
    twist, least, pivot = like(alpha, 0.0), like(alpha, math.inf), like(alpha, math.inf)
    for j in range(size - 1, -1, -1):
        update = plus_product(_TINY, load(beta, j), load(beta, j)) / pivot
        pivot, misfit = value - load(alpha, j) - update, magnitude(load(spare, j) - update)
        store(spare, size + j, pivot)
        twist = where_greater(least, misfit, j, twist)
        least = where_greater(least, misfit, misfit, least)
    entry = like(alpha, 1.0)
    for j in range(size - 1, -1, -1):
        entry = where_greater(twist, j, load(beta, j) * entry / load(spare, j), 1.0)
        store(vector, j, entry)
    squares = entry * entry
    for j in range(1, size):
        onward = load(beta, j - 1) * entry / load(spare, size + j)
        entry = where_greater(j, twist, onward, load(vector, j))
        store(vector, j, entry)
        squares = plus_product(squares, entry, entry)
    scale = 1.0 / root(squares)
    for j in range(size):
        store(vector, j, load(vector, j) * scale)
