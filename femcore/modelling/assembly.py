"""Element matrices gathered into one sparse matrix of coefficients times numbers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femcore.arrays import Array, Integers
from femcore.expressions.expression import Expression, Scalar, linear, split, total
from femcore.expressions.matrices import Terms
from femcore.linalg.affine import AffineMatrix
from femcore.modelling.numbering import Numbering


class Coefficients:
    """The distinct scalars that multiply a model's numeric matrices. The first is one."""

    def __init__(self) -> None:
        self.values: list[Scalar] = [1.0]
        self._place: dict[Expression, int] = {}

    def place(self, value: Scalar) -> tuple[int, float]:
        """The index of a coefficient, and the number by which it must be scaled."""
        scale, core = split(value)
        if not isinstance(core, Expression):
            return 0, scale
        if core not in self._place:
            self._place[core] = len(self.values)
            self.values.append(core)
        return self._place[core], scale


@dataclass(frozen=True)
class GlobalMatrix:
    """A symmetric matrix over all of a model's directions, held or not, with both triangles."""

    rows: Integers
    columns: Integers
    terms: Integers
    weights: Array
    coefficients: Sequence[Scalar]

    @cached_property
    def _by_row(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.rows, kind="stable")
        return order, self.rows[order]

    def row_times(self, row: int, numbering: Numbering) -> Scalar:
        """One row times the displacements."""
        order, rows = self._by_row
        first, last = np.searchsorted(rows, [row, row + 1])
        by_term: dict[int, list[tuple[float, Scalar]]] = defaultdict(list)
        for k in order[first:last]:
            by_term[self.terms[k]].append(
                (self.weights[k], numbering.displacement(self.columns[k]))
            )
        return total(self.coefficients[term] * linear(parts) for term, parts in by_term.items())

    def settlement_forces(self, numbering: Numbering) -> list[tuple[int, Scalar]]:
        """The forces that hold all else still while the supports settle."""
        return [
            (int(self.rows[k]), self._entry(k) * numbering.offsets[self.columns[k]])
            for k in np.flatnonzero(np.isin(self.columns, list(numbering.offsets))).tolist()
        ]

    def reduced(self, numbering: Numbering, coefficients: Coefficients) -> AffineMatrix:
        """The lower triangle over the unknowns, in terms of `coefficients`."""
        rows, columns = numbering.index[self.rows], numbering.index[self.columns]
        kept = (rows >= columns) & (columns >= 0)
        places = np.array([coefficients.place(value)[0] for value in self.coefficients])
        terms, weights = places[self.terms], self.weights.copy()
        rollers = list(numbering.slides)
        sliding = np.isin(self.rows, rollers) | np.isin(self.columns, rollers)
        for k in np.flatnonzero(kept & sliding).tolist():
            both = numbering.factor(self.rows[k]) * numbering.factor(self.columns[k])
            terms[k], weights[k] = coefficients.place(both * self._entry(k))
        # Rebinding frees the whole arrays before the sum needs room of its own.
        rows, columns, terms, weights = rows[kept], columns[kept], terms[kept], weights[kept]
        return AffineMatrix.summed(numbering.size, rows, columns, terms, weights)

    def _entry(self, k: int) -> Scalar:
        return float(self.weights[k]) * self.coefficients[int(self.terms[k])]


def gather(blocks: Iterable[tuple[Sequence[int], Terms]]) -> GlobalMatrix:
    """The sum of matrices, each over its own directions."""
    coefficients = Coefficients()
    by_size: dict[int, list[tuple[Sequence[int], int, float, Array]]] = defaultdict(list)
    for dofs, terms in blocks:
        for coefficient, matrix in terms:
            by_size[len(dofs)].append((dofs, *coefficients.place(coefficient), matrix))
    none = np.zeros(0, dtype=np.int64)
    parts = [(none, none, none, np.zeros(0))]
    for group in by_size.values():
        numbers, places, scales, matrices = (np.array(part) for part in zip(*group, strict=True))
        matrices *= scales[:, None, None]
        used = matrices != 0
        labels = numbers[:, :, None], numbers[:, None, :], places[:, None, None]
        row, column, place = (np.broadcast_to(label, used.shape)[used] for label in labels)
        parts.append((row, column, place, matrices[used]))
    rows, columns, indices, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    return GlobalMatrix(rows, columns, indices, weights, coefficients.values)
