"""Cholesky factors of large sparse matrices that share one pattern."""

import numpy as np

from femcore.arrays import Array, Integers
from femcore.compiled.lanes import WIDTH
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.dissection import dissected
from femcore.linalg.ordering import Ordering
from femcore.linalg.panels import (
    Panels,
    copy_pair_in,
    copy_pair_out,
    factorise_panels,
    scatter,
    substitute_back,
    substitute_forward,
)
from femcore.linalg.singularity import LARGEST_GROWTH, probes
from femcore.linalg.supernodes import group_columns, lay_out


class Factors:
    """L L' for one matrix. Threads may share it."""

    def __init__(self, panels: Panels, column_of: Integers, values: Array) -> None:
        self._panels, self._column_of, self._values = panels, column_of, values
        self._room = 2 * (int(np.diff(panels.row_start).max(initial=0)) + WIDTH)

    def solve(self, b: Array) -> Array:
        """The solution for a right-hand side of shape (n,), or for each column of (n, k)."""
        x, size = np.array(b, dtype=float, order="C"), len(self._column_of)
        if x.ndim not in (1, 2) or len(x) != size:
            raise ValueError(f"A right-hand side needs {size} rows, but its shape is {x.shape}.")
        columns = x.reshape(size, 1) if x.ndim == 1 else x
        pair, known = np.empty(2 * size), np.zeros(self._room)
        for first in range(0, columns.shape[1], 2):
            copy_pair_in(columns, first, self._column_of, pair)
            substitute_forward(self._panels, self._values, pair)
            substitute_back(self._panels, self._values, pair, known)
            copy_pair_out(columns, first, self._column_of, pair)
        return x


class Cholesky:
    """All that depends on the pattern alone. Threads may share it."""

    def __init__(self, matrix: AffineMatrix, ordering: Ordering) -> None:
        block, node_of = ordering.block, ordering.nodes.order[ordering.rows // ordering.block]
        nodes = min(ordering.nodes, dissected(ordering.nodes), key=lambda each: each.work)
        self.work = nodes.work * block**3  # roughly the multiplications in one factorisation
        self._column_of, column_start = group_columns(nodes, block, node_of)
        a, b = self._column_of[matrix.rows], self._column_of[matrix.columns]
        self._panels, self._places = lay_out(column_start, np.maximum(a, b), np.minimum(a, b))
        diagonal = np.flatnonzero(a == b)
        self._diagonal = diagonal[np.argsort(a[diagonal])]
        self._probes = probes(matrix.size)[np.argsort(self._column_of)]

    def factorise(self, entries: Array) -> Factors | None:
        """The factors, or None if the matrix is singular, indefinite or not finite."""
        entries = np.require(entries, float, ["C", "W"])
        if entries.shape != self._places.shape:
            raise ValueError(f"The matrix has {len(self._places)} entries, not {entries.shape}.")
        # Kernels read whole runs, and so up to WIDTH items past the last.
        values = np.empty(self._panels.value_start[-1] + WIDTH)
        scatter(entries, self._places, values)
        place_of_row, places = np.empty((2, len(self._column_of)), dtype=np.uint32)
        if not factorise_panels(self._panels, values, place_of_row, places):
            return None
        if not self._growth(entries, values) < LARGEST_GROWTH:
            return None
        return Factors(self._panels, self._column_of, values)

    def _growth(self, entries: Array, values: Array) -> float:
        loads = (np.sqrt(entries[self._diagonal])[:, None] * self._probes).ravel()
        substitute_forward(self._panels, values, loads)
        return float(np.einsum("i,i", loads, loads))
