"""The Karhunen-Loeve expansion of a field of unit variance, on weighted points.

The eigenproblem is solved at the points, or at the centres of groups of them if they are many. Its
vectors define independent standard normal averages of the field. The terms are the optimal linear
estimate of the field from these, so they never hold more variance than the field has, in any
combination of points, and their shares are measured at all the points.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from coupling.leading_pairs import cluster_bounds, leading_pairs, significant
from coupling.point_groups import grouped
from femcore.extension import Integers
from reliability.arrays import Array

# The correlation is exp(-d), with d this measure of the distance in correlation lengths.
KERNELS = {"exponential": "euclidean", "squared_exponential": "sqeuclidean"}
MOST_CENTRES = 5000
_SPARE_TERMS = 8  # computed beyond the last, to see whether its eigenvalue is repeated
_FAR = 69.0  # the correlation stops falling at 1e-30, since subnormal numbers are slow
_BLOCK = 512  # rows and columns at a time, to stay in the processor's cache
_LIGHTEST = 1e-100  # of the largest weight, so that none underflows to zero
_SLACK = 1e-10  # of the variance


class Expansion(NamedTuple):
    """The field at the points is `loadings` @ independent standard normal variables."""

    shares: Array  # (terms,) of the variance, the largest first
    loadings: Array  # (points, terms)


class TooRoughError(Exception):
    """The most terms allowed cannot keep the variance asked for."""

    def __init__(self, kept: float) -> None:
        self.kept = kept  # they keep no more than this


def expand(
    points: Array, weights: Array, kernel: str, most_terms: int, variance: float | None
) -> Expansion:
    """The fewest terms that keep `variance`, up to `most_terms`. Points are in correlation lengths.

    The terms depend neither on the order of the points nor on the eigen-solver's choices.
    """
    from threadpoolctl import threadpool_limits

    order = _geometric_order(points)
    points, weights = points[order], np.maximum(weights[order] / weights.max(), _LIGHTEST)
    weights /= weights.sum()
    with threadpool_limits(1, "blas"):  # the rounding, and so a cache's key, depends on the threads
        estimate, gram = _estimate(points, weights, kernel, most_terms, variance)
        shares, turns = eigh(gram, driver="evd", check_finite=False)
        shares, turns = shares[::-1], turns[:, ::-1]
        shares = shares[: significant(shares)]
        terms = _count(shares, most_terms, variance)
        if variance is not None and shares[:terms].sum() < variance - 10 * _SLACK:
            raise TooRoughError(float(shares[:terms].sum()))
        turns = _standard_turns(estimate, np.sqrt(weights), shares, turns, terms)
        loadings = np.empty((len(points), terms))
        for rows in _blocks(len(points)):
            loadings[order[rows]] = estimate[rows] @ turns
    return Expansion(shares[:terms], loadings)


def _geometric_order(points: Array) -> Integers:
    extent = np.ptp(points, axis=0).max() or 1.0
    # The odd factor keeps the points of a regular grid away from the edges of the rounding.
    cells = np.round((points - points.min(axis=0)) / extent * (np.pi * 1e6))
    return np.lexsort(cells.T[::-1])


def _estimate(
    points: Array, weights: Array, kernel: str, most_terms: int, variance: float | None
) -> tuple[Array, Array]:
    """Loadings that span enough terms, and their weighted products with each other."""
    exact = len(points) <= MOST_CENTRES
    centres, totals = (points, weights) if exact else grouped(points, weights, MOST_CENTRES)
    # Groups overstate the variance that the terms keep, so more are taken than seem to be needed.
    margin, tried = 1.0 if exact else 1.15, 0
    while True:
        averages = _averages(centres, totals, kernel, most_terms, variance, margin, exact)
        estimate, gram = _at_points(points, weights, centres, kernel, averages)
        last = exact or not tried < len(gram) < most_terms
        if variance is None or last or gram.trace() >= variance - _SLACK:
            return estimate, gram
        margin, tried = 1.5 * margin**2, len(gram)


def _at_points(
    points: Array, weights: Array, centres: Array, kernel: str, averages: Array
) -> tuple[Array, Array]:
    """The covariances of the field with the averages, and their weighted products."""
    count = averages.shape[1]
    estimate, gram = np.zeros((len(points), count)), np.zeros((count, count))
    for rows in _blocks(len(points)):
        for some in _blocks(len(centres)):
            estimate[rows] += _correlations(points[rows], centres[some], kernel) @ averages[some]
        weighted = estimate[rows] * np.sqrt(weights[rows, None])
        gram += weighted.T @ weighted
    return estimate, gram


def _averages(
    centres: Array,
    weights: Array,
    kernel: str,
    most_terms: int,
    variance: float | None,
    margin: float,
    exact: bool,
) -> Array:
    """In columns, the sums of the field at the centres that are its leading standard variables."""
    roots = np.sqrt(weights)
    matrix = np.empty((len(centres), len(centres)))
    for rows, columns in combinations_with_replacement(_blocks(len(centres)), 2):
        block = _correlations(centres[rows], centres[columns], kernel)
        block *= roots[rows, None] * roots[columns]
        matrix[rows, columns], matrix[columns, rows] = block, block.T
    squares = float(np.vdot(matrix, matrix))

    def wanted(shares: Array, settled: int) -> int:
        if variance is None:
            return most_terms + _SPARE_TERMS
        if settled < most_terms:
            bound = _most_kept(shares[:settled], most_terms, squares)
            if bound < variance:
                raise TooRoughError(bound)
        enough = np.flatnonzero(np.cumsum(shares) >= variance - _SLACK) + 1
        return int(min(margin * enough.min(initial=most_terms), most_terms)) + _SPARE_TERMS

    shares, vectors = leading_pairs(matrix, wanted, most_terms + _SPARE_TERMS, exact=exact)
    return np.asarray(vectors * roots[:, None] / np.sqrt(shares))


def _most_kept(known: Array, terms: int, squares: float) -> float:
    """A bound on the sum of so many eigenvalues, from a few of them and the squares of them all."""
    rest = max(squares - float(known @ known), 0.0) + 1e-13 * squares
    sums = np.append(0.0, np.cumsum(known))
    return float(np.max(sums + np.sqrt((terms - np.arange(len(sums))) * rest)))


def _correlations(points: Array, others: Array, kernel: str) -> Array:
    from scipy.spatial.distance import cdist

    distances: Array = cdist(points, others, KERNELS[kernel])
    np.minimum(distances, _FAR, out=distances)
    return np.exp(np.negative(distances, out=distances), out=distances)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _count(shares: Array, most_terms: int, variance: float | None) -> int:
    terms = min(most_terms, len(shares))
    if variance is None:
        return terms
    # All of a repeated eigenvalue's terms or none, so that a symmetric body stays symmetric.
    ends = cluster_bounds(shares)[1:]
    return int(ends[np.cumsum(shares)[ends - 1] >= variance - _SLACK].min(initial=terms))


def _standard_turns(
    estimate: Array, roots: Array, shares: Array, turns: Array, terms: int
) -> Array:
    """The same terms, signs included, from any that span the space of each eigenvalue."""
    clusters = [pair for pair in pairwise(cluster_bounds(shares)) if pair[0] < terms]
    widest = max(stop - start for start, stop in clusters)
    probes = np.random.default_rng(0).random((widest, len(roots)))
    probes *= roots
    seen, turns = (probes @ estimate @ turns).T, turns.copy()
    for start, stop in clusters:
        rotation, triangle = np.linalg.qr(seen[start:stop, : stop - start])
        turns[:, start:stop] = turns[:, start:stop] @ (
            rotation * np.copysign(1.0, triangle.diagonal())
        )
    return np.ascontiguousarray(turns[:, :terms])
