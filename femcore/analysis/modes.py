"""Mode shapes, for any analysis that solves an eigenproblem."""

from numbers import Integral

import numpy as np

from femcore.analysis.solution import Solution
from femcore.arrays import Array
from femcore.errors import ModelError, SolveError
from femcore.expressions.expression import Expression, Scalar, slot
from femcore.expressions.tape import Program
from femcore.modelling.node import RZ
from femcore.modelling.structure import Structure

MOST_MODES = 200
_TIE = 1e-6


def mode_number(value: object, what: str, most: int, hint: str = "") -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not 1 <= int(value) <= most:
        raise ModelError(
            f"{what} must be a whole number from 1 to {most}, not {value!r:.80}.{hint}"
        )
    return int(value)


def eigenvalue_slot(k: int) -> Expression:
    return slot("eigenvalue", k)


def mode_slots(structure: Structure, modes: int) -> list[Expression]:
    """The eigenvalues, then each mode's movement of every unknown."""
    numbers = range(1, modes + 1)
    shapes = [slot(f"mode {k}", i) for k in numbers for i in range(structure.numbering.size)]
    return [*map(eigenvalue_slot, numbers), *shapes]


class ModeSolution(Solution):
    """A solution with mode shapes. Its analysis has `mode_slots` in its state."""

    def mode_shape(self, k: int = 1) -> Array:
        """Mode `k`, from 1, as rows (ux, uy, rz) by node; a batch adds leading axes.

        The largest translation is +1; of equal ones, the first. If no node translates, the
        largest rotation is +1. A sample of a batch that has no such mode gives NaN.
        """
        modes = sum(leaf.data[0] == "eigenvalue" for leaf in self._leaves[len(self._names) :])
        k = mode_number(k, "The mode", modes, " Ask the analysis for more with modes=.")
        table = Program(self._leaves, [eigenvalue_slot(k), *self._movements(k)])(self._table)
        absent = self._failed | ~np.isfinite(table[:, 0])
        if not self._shape and absent[0]:
            raise SolveError(f"The structure has no mode {k} for these values.")
        shapes = _normalised(table[:, 1:].reshape(len(table), len(self._structure.nodes), 3))
        shapes[absent] = np.nan
        return shapes.reshape(self._shape + shapes.shape[1:])

    def _movements(self, k: int) -> list[Scalar]:
        numbering = self._structure.numbering
        return [
            0.0 if index < 0 else numbering.factor(number) * slot(f"mode {k}", index)
            for number, index in enumerate(numbering.index.tolist())
        ]


def _normalised(shapes: Array) -> Array:
    translation = _peak(shapes[:, :, :RZ].reshape(len(shapes), RZ * shapes.shape[1]))
    peak = np.where(translation != 0, translation, _peak(shapes[:, :, RZ]))
    return np.asarray(shapes / np.where(peak != 0, peak, 1.0)[:, None, None] + 0.0)


def _peak(rows: Array) -> Array:
    sizes = np.abs(rows)
    first = np.argmax(sizes >= (1.0 - _TIE) * sizes.max(axis=1, keepdims=True), axis=1)
    return np.asarray(rows[np.arange(len(rows)), first])
