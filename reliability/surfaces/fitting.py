"""Least squares that says when the points do not determine the coefficients."""

from typing import NamedTuple

import numpy as np

from reliability.arrays import Array

_SMALLEST_SINGULAR_VALUE = 1e-10  # of the largest, with every column scaled to unit length


class Fit(NamedTuple):
    coefficients: Array
    rank: int
    full_rank: bool


def least_squares(matrix: Array, values: Array, weights: Array | None = None) -> Fit:
    """Minimise the sum of weight * residual^2 by SVD. Rows without a finite value are left out."""
    usable = np.isfinite(values)
    roots = np.sqrt(weights[usable]) if weights is not None else np.ones(usable.sum())
    weighted = matrix[usable] * roots[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths <= 1e-14 * lengths.max(initial=0.0)] = np.inf  # a column of rounding errors
    solution, _, rank, _ = np.linalg.lstsq(
        weighted / lengths, values[usable] * roots, rcond=_SMALLEST_SINGULAR_VALUE
    )
    return Fit(solution / lengths, int(rank), bool(rank == matrix.shape[1]))
