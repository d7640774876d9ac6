"""Sparse symmetric matrices whose entries are linear in a vector of coefficients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers

Sparse = Any


@dataclass(frozen=True)
class AffineMatrix:
    """Entry k, at (rows[k], columns[k]) in the lower triangle, is (weights @ coefficients)[k]."""

    size: int
    rows: Integers
    columns: Integers
    weights: Sparse  # CSR, entries by coefficients

    @staticmethod
    def summed(
        size: int, rows: Integers, columns: Integers, terms: Integers, weights: Array
    ) -> AffineMatrix:
        """The sum of weight * coefficient[term] at each place, less entries that cancel."""
        places, entry = np.unique(rows * size + columns, return_inverse=True)
        shape = (len(places), int(terms.max(initial=0)) + 1)
        table = sparse.csr_array((weights, (entry, terms)), shape=shape)
        table.eliminate_zeros()
        kept = np.flatnonzero(np.diff(table.indptr))
        return AffineMatrix(size, *np.divmod(places[kept], max(size, 1)), table[kept])

    @property
    def terms(self) -> int:
        """How many of the leading coefficients it may depend on."""
        return int(self.weights.shape[1])

    def entries(self, coefficients: Array) -> Array:
        return np.asarray(self.weights @ coefficients[: self.terms])

    def full(self, entries: Array) -> Sparse:
        """Both triangles, in compressed columns."""
        below = self.rows != self.columns
        rows = np.concatenate([self.rows, self.columns[below]])
        columns = np.concatenate([self.columns, self.rows[below]])
        values = np.concatenate([entries, entries[below]])
        return sparse.csc_array((values, (rows, columns)), shape=(self.size, self.size))

    def pull_back(self, left: Array, right: Array) -> Array:
        """The derivative of left' K right with respect to each coefficient."""
        products = left[self.rows] * right[self.columns] + left[self.columns] * right[self.rows]
        products[self.rows == self.columns] *= 0.5
        return np.asarray(products @ self.weights)
