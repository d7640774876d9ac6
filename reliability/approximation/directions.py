"""Random directions that cover a space more evenly than independent ones do."""

import numpy as np

from reliability.arrays import Array


def spread_axes(
    random: np.random.Generator, count: int, dimension: int, *, across: Array | None = None
) -> Array:
    """`count` unit vectors, to be used with both signs, normal to the unit vector `across`."""
    freedoms = dimension - (across is not None)
    size = min(count, freedoms)
    if freedoms == 2:
        # The golden angle keeps neighbours in the list apart, and every prefix even.
        angles = np.pi * (np.sqrt(5) - 1) / 2 * np.arange(count)
        circle = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray(circle @ _frame(random, 2, dimension, across), dtype=np.float64)
    frames = [_frame(random, size, dimension, across) for _ in range(0, count, size)]
    return np.vstack(frames)[:count]


def _frame(random: np.random.Generator, size: int, dimension: int, across: Array | None) -> Array:
    vectors = random.standard_normal((dimension, size))
    if across is not None:
        vectors -= np.outer(across, across @ vectors)
    return np.asarray(np.linalg.qr(vectors)[0].T, dtype=np.float64)
