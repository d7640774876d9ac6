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
        keys, order = _sorted(rows * size + columns)
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        places, shape = keys[firsts], (len(firsts), int(terms.max(initial=0)) + 1)
        table = sparse.csr_array((weights[order], terms[order], np.r_[firsts, len(keys)]), shape)
        table.sum_duplicates()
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

    def applied(self, vector: Array) -> Sparse:
        """The derivative of K vector with respect to each coefficient, as columns."""
        entries, below = np.arange(len(self.rows)), self.rows != self.columns
        values = np.concatenate([vector[self.columns], vector[self.rows] * below])
        places = np.concatenate([self.rows, self.columns]), np.tile(entries, 2)
        return sparse.csr_array((values, places), shape=(self.size, len(entries))) @ self.weights

    def pull_back(self, left: Array, right: Array) -> Array:
        """The derivative of left' K right with respect to each coefficient."""
        products = left[self.rows] * right[self.columns] + left[self.columns] * right[self.rows]
        products[self.rows == self.columns] *= 0.5
        return np.asarray(products @ self.weights)


def _sorted(keys: Integers) -> tuple[Integers, Integers]:
    """The keys in stable order, and that order. A plain sort is much quicker than an argsort."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 62:
        return keys[order := np.argsort(keys, kind="stable")], order
    packed = np.sort(keys.astype(np.int64, copy=False) << bits | np.arange(len(keys)))
    return packed >> bits, packed & ((1 << bits) - 1)
