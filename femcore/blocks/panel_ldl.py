"""The supernodal solver of `Static`, as L S L' on registers of one lane. S holds signs.

Its kernels are called as blocks are. The table begins with the start and the length of each part of
the solver's registers, and then of each of the arrays that follow in the table itself.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from femcore.arrays import Integers
from femcore.blocks.block import Block, formula
from femcore.blocks.schedule import Call, Phase, Task, task
from femcore.compiled.indirect import array_at
from femcore.compiled.kernel import c_address, inlined
from femcore.compiled.lanes import WIDTH
from femcore.errors import ModelError
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.ordering import Ordering
from femcore.linalg.supernodal_cholesky import (
    Panels,
    SupernodalCholesky,
    factorise_panels,
    scatter,
    substitute_back,
    substitute_forward,
)

# Parts of the registers, and then of the table, which ends with the arrays of the `Panels`.
_ENTRIES, _VALUES, _SIGNS, _PAIR, _KNOWN, _PLACE_OF_ROW, _PLACES, _SCATTER, _PANELS = range(9)
_HEADER = 2 * (_PANELS + len(Panels._fields))
_FACTORISE, _FORWARD, _BACKWARD = range(1, 4)


@inlined
def _extent(table: Any, part: int) -> tuple[Any, Any]:
    return np.intp(table[2 * part]), np.intp(table[2 * part + 1])


def _work(registers: Any, table: Any, action: int) -> None:
    first_update, count = _extent(table, _PANELS + 5)
    panels = Panels(
        array_at(table, np.int32, _extent(table, _PANELS)),
        array_at(table, np.int32, _extent(table, _PANELS + 1)),
        array_at(table, np.int32, _extent(table, _PANELS + 2)),
        array_at(table, np.int32, _extent(table, _PANELS + 3)),
        array_at(table, np.uint32, _extent(table, _PANELS + 4)),
        array_at(table, np.int32, (first_update, count // 3, 3)),
    )
    values = array_at(registers, np.float64, _extent(table, _VALUES))
    pair = array_at(registers, np.float64, _extent(table, _PAIR))
    if action == _FORWARD:
        substitute_forward(panels, values, pair)
    elif action == _BACKWARD:
        known = array_at(registers, np.float64, _extent(table, _KNOWN))
        substitute_back(panels, values, pair, known)
    else:
        entries = array_at(registers, np.float64, _extent(table, _ENTRIES))
        scatter(entries, array_at(table, np.uint32, _extent(table, _SCATTER)), values)
        factorise_panels(
            panels,
            values,
            array_at(registers, np.uint32, _extent(table, _PLACE_OF_ROW)),
            array_at(registers, np.uint32, _extent(table, _PLACES)),
            array_at(registers, np.float64, _extent(table, _SIGNS)),
        )


def _address() -> int:
    return c_address(_work, "void(CPointer(float64), CPointer(uint32), int64)")


@formula
def _copy(block: Block) -> None:
    block.write("target", block.read("source", 2))


def lower_triangle(graph: Sparse) -> AffineMatrix:
    """A matrix with an entry for each vertex and edge, sorted by row and then by column."""
    size = graph.shape[0]
    lower = sparse.csr_array(sparse.tril(graph) + sparse.eye_array(size)).sorted_indices().tocoo()
    rows, columns = lower.row.astype(np.int64), lower.col.astype(np.int64)
    return AffineMatrix(size, rows, columns, sparse.eye_array(len(rows), format="csr"))


class PanelLdl:
    """It works on dense panels, so it suits large meshes. `matrix` is a `lower_triangle`."""

    one_lane = True

    def __init__(
        self, matrix: AffineMatrix, ordering: Ordering, allot: Callable[[int], Sequence[int]]
    ) -> None:
        plan, size = SupernodalCholesky(matrix, ordering), matrix.size
        self.work, self._size, self._keys = plan.work, size, matrix.rows * size + matrix.columns
        # Kernels read whole runs, and so up to WIDTH items past the last.
        values = int(plan.panels.value_start[-1]) + WIDTH
        if values >= 2**31:
            raise ModelError(
                "The model is too large for a nonlinear analysis: it needs over 16 GB."
            )
        counts = len(self._keys), values, size, 2 * size, 2 * (size + WIDTH), size, size
        parts = [allot(count) for count in counts]
        self.entries = parts[_ENTRIES][0] + np.arange(len(self._keys))
        self.pivots = parts[_SIGNS][0] + plan.column_of
        self._pair = parts[_PAIR][0] + 2 * plan.column_of[:, None] + np.arange(2)
        arrays = [each.ravel() for each in (plan.places, *plan.panels)]
        starts = np.cumsum([_HEADER, *map(len, arrays[:-1])])
        header = [*((part[0], len(part)) for part in parts), *zip(starts, map(len, arrays))]
        self._table = np.concatenate([np.ravel(header), *arrays]).astype(np.uint32)

    def places(self, rows: Integers, columns: Integers) -> Integers:
        keys = np.maximum(rows, columns) * self._size + np.minimum(rows, columns)
        return np.asarray(self.entries[np.searchsorted(self._keys, keys)])

    def factorise(self) -> Phase:
        return Phase([Call(_address, self._table, _FACTORISE)])

    def forward(self, vectors: Integers) -> Phase:
        return self._substitute(vectors, _FORWARD)

    def backward(self, vectors: Integers) -> Phase:
        return self._substitute(vectors, _BACKWARD)

    def _substitute(self, vectors: Integers, action: int) -> Phase:
        def copy(source: Integers, target: Integers) -> Task:
            return task(_copy(), self._size, source=source, target=target)

        solve = Call(_address, self._table, action)
        return Phase([copy(vectors, self._pair), solve, copy(self._pair, vectors)])
