"""The time and the accuracy of a random field's expansion, against solutions on all its points.

The field is exponential, on a plate of 4 by 1 with correlation lengths of 2 and 0.5. The reference
is a direct solution of the dense eigenproblem, or ARPACK with products by FFT where that is too
large, which only a regular grid allows.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import femcore as fe
from benchmarks.timing import effort_from_command_line
from coupling import RandomField
from reliability import Lognormal
from reliability.arrays import Array

SIZE, LENGTHS = np.array([4.0, 1.0]), (2.0, 0.5)
MOST_DENSE = 2500
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def dense_shares(mesh: fe.Mesh, terms: int) -> Array:
    points = mesh.centroids / LENGTHS
    matrix = np.exp(-cdist(points, points)) / len(points)
    return np.asarray(eigh(matrix, subset_by_index=(len(points) - terms, len(points) - 1))[0][::-1])


def fft_shares(rows: int, terms: int) -> Array:
    """The matrix is part of a circulant one, on a grid of twice the size."""
    shape, padded, count = (4 * rows, rows), (8 * rows, 2 * rows), 4 * rows**2
    x, y = (np.fft.fftfreq(2 * n) * 2 * span for n, span in zip(shape, SIZE / LENGTHS))
    spectrum = rfft2(np.exp(-np.hypot(x[:, None], y)) / count)

    def product(vector: Array) -> Array:
        whole = irfft2(spectrum * rfft2(vector.reshape(shape), padded), padded)
        return np.asarray(whole[: shape[0], : shape[1]].ravel())

    matrix = LinearOperator((count, count), product, dtype=float)
    return np.sort(eigsh(matrix, terms, tol=1e-6, return_eigenvectors=False))[::-1]


def compare(rows: int, terms: int) -> None:
    mesh = fe.Mesh.block(SIZE * [(0, 0), (1, 0), (1, 1), (0, 1)], 4 * rows, rows, element="Q4")
    marginal = Lognormal(mean=3e10, cov=0.2)
    field, seconds = timed(lambda: RandomField("E", mesh, marginal, length=LENGTHS, terms=terms))
    dense = len(mesh) <= MOST_DENSE
    solve = partial(dense_shares, mesh) if dense else partial(fft_shares, rows)
    exact, reference = timed(lambda: solve(terms))
    errors = np.abs(field.eigenvalues / SIZE.prod() / exact - 1)
    print(
        f"{len(mesh):,} points, {terms} terms: the field in {seconds:.2f} s; "
        f"{'dense' if dense else 'FFT'} eigenvalues in {reference:.2f} s. "
        f"Variance kept {field.variance_kept:.5f}, of {exact.sum():.5f} possible. Eigenvalues err "
        f"by {errors[:10].max():.1e} in the first ten, and {errors.max():.1e} in all."
    )


def main() -> None:
    quick = effort_from_command_line(__doc__).quick
    warnings.simplefilter("ignore")
    RandomField("E", [0.0, 1.0], Lognormal(mean=1.0, cov=0.2), length=1.0)  # loads the libraries
    with threadpool_limits(1):
        for rows, terms in [(14, 20)] if quick else [(22, 200), (35, 200), (112, 200)]:
            compare(rows, terms)


if __name__ == "__main__":
    main()
