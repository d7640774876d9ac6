"""Cholesky factors of large sparse matrices that share one pattern."""

from typing import Any

import numpy as np

from femcore.arrays import Array
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.ordering import Ordering
from femcore.linalg.superlu import factorise_definite


class Factors:
    def __init__(self, factors: Any) -> None:
        self._factors = factors

    def solve(self, b: Array) -> Array:
        """The solution for a right-hand side of shape (n,), or for each column of (n, k)."""
        return np.asarray(self._factors.solve(np.asarray(b, dtype=float)))


class Cholesky:
    def __init__(self, matrix: AffineMatrix, ordering: Ordering) -> None:
        self._matrix, self.work = matrix, ordering.work

    def factorise(self, entries: Array) -> Factors | None:
        """The factors, or None if the matrix is singular or indefinite."""
        factors = factorise_definite(self._matrix.full(entries))
        return None if factors is None else Factors(factors)
