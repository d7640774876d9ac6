"""The Karhunen-Loeve expansion of a field of unit variance, on weighted points."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from reliability.arrays import Array

# Each turns squared distances, in correlation lengths, into correlations in place.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda d: np.exp(np.negative(np.sqrt(d, out=d), out=d), out=d),
    "squared_exponential": lambda d: np.exp(np.negative(d, out=d), out=d),
}
_NOISE = 1e-13  # of the largest eigenvalue: rounding error
_REPEATED = 1e-8  # eigenvalues that differ by less than this share are one
_SPARE_TERMS = 8  # computed beyond the last, to see whether its eigenvalue is repeated


class Expansion(NamedTuple):
    """The field at the points is `loadings` @ independent standard normal variables."""

    shares: Array  # (terms,) of the variance, the largest first
    loadings: Array  # (points, terms)


def expand(
    points: Array, weights: Array, kernel: str, most_terms: int, variance: float | None
) -> Expansion:
    """The fewest terms that keep `variance`, up to `most_terms`. Points are in correlation lengths.

    The terms depend neither on the order of the points nor on the eigen-solver's choices.
    """
    order = _geometric_order(points)
    roots = np.sqrt(weights[order] / weights.sum())
    shares, vectors = _eigenpairs(points[order], roots, kernel, most_terms + _SPARE_TERMS)
    bounds = _cluster_bounds(shares)
    terms = min(most_terms, len(shares))
    if variance is not None:
        # All of a repeated eigenvalue's terms or none, so that a symmetric body stays symmetric.
        enough = bounds[1:][np.cumsum(shares)[bounds[1:] - 1] >= variance - 1e-10]
        terms = int(enough.min(initial=terms))
    for start, stop in pairwise(bounds):
        if start < terms:
            vectors[:, start:stop] = _standard_basis(vectors[:, start:stop])
    loadings = np.empty((len(points), terms))
    loadings[order] = vectors[:, :terms] * np.sqrt(shares[:terms]) / roots[:, None]
    return Expansion(shares[:terms], loadings)


def _geometric_order(points: Array) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
    extent = np.ptp(points, axis=0).max() or 1.0
    # The odd factor keeps the points of a regular grid away from the edges of the rounding.
    cells = np.round((points - points.min(axis=0)) / extent * (np.pi * 1e6))
    return np.lexsort(cells.T[::-1])


def _eigenpairs(points: Array, roots: Array, kernel: str, count: int) -> tuple[Array, Array]:
    matrix = np.zeros((len(points), len(points)))
    for axis in points.T:
        gaps = np.subtract.outer(axis, axis)
        matrix += np.square(gaps, out=gaps)
        del gaps
    matrix = KERNELS[kernel](matrix)
    matrix[matrix < 1e-30] = 0.0  # subnormal numbers are slow
    matrix *= roots
    matrix *= roots[:, None]
    wanted = (max(len(points) - count, 0), len(points) - 1)
    values, vectors = eigh(matrix.T, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    kept = np.flatnonzero(values > _NOISE * values[-1])[::-1]
    return values[kept], vectors[:, kept]


def _cluster_bounds(shares: Array) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
    """Where each distinct eigenvalue starts, and where the last ends."""
    distinct = -np.diff(shares) > _REPEATED * shares[:-1] + 0.1 * _NOISE * shares[0]
    return np.flatnonzero([True, *distinct, True])


def _standard_basis(vectors: Array) -> Array:
    """The same orthonormal basis, signs included, from any that spans this space."""
    probes = np.random.default_rng(0).random(vectors.shape[::-1]).T
    rotation, triangle = np.linalg.qr(vectors.T @ probes)
    return np.asarray(vectors @ (rotation * np.copysign(1.0, triangle.diagonal())))
