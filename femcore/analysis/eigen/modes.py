"""Mode shapes, for any analysis that solves an eigenproblem."""

from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.compiled.packs import PACK
from femcore.errors import ModelError, SolveError
from femcore.expressions.expression import Expression, Scalar, slot
from femcore.expressions.operations import Op
from femcore.expressions.tape import Program
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure
from femcore.node import RZ

MOST_MODES = 200
_TIE = 1e-6
_COINCIDENT = 1e-6
_ROUNDING = 1e-9
_NUMBERS_IN_A_BLOCK = 400_000


@dataclass(frozen=True)
class Mode:
    """What an eigenvalue, as a response, belongs to."""

    kind: str
    model: Model
    number: int

    @property
    def label(self) -> str:
        return f"{self.kind} mode {self.number}"


def number_of_mode(leaf: Expression, kind: str, model: Model) -> int | None:
    """Which mode a leaf is the eigenvalue of, if it is an eigenvalue of this kind."""
    mode = leaf.data[0] if leaf.op is Op.RESPONSE else None
    if not isinstance(mode, Mode) or mode.kind != kind:
        return None
    if mode.model is not model:
        raise ModelError(f"{leaf!r} belongs to another model.")
    return mode.number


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


def row_blocks(rows: int, numbers_in_a_row: int) -> list[slice]:
    """Groups of samples small enough for all their modes to be held at once."""
    step = max(1, _NUMBERS_IN_A_BLOCK // (numbers_in_a_row + 1))
    step -= step % PACK if step > PACK else 0  # so that no lane is idle
    return [slice(first, first + step) for first in range(0, rows, step)]


def repeated(what: str, values: Array, asked: Collection[int]) -> list[Caveat]:
    """A caveat if an eigenvalue whose index is `asked` for equals its neighbour."""
    equal = np.isfinite(values[1:]) & np.isclose(values[:-1], values[1:], _COINCIDENT, 0.0)
    return [
        Caveat(
            "repeated-mode",
            f"{what} {i + 1} and {i + 2} coincide. Any mix of their modes is a mode, "
            "and if a parameter can part them, a gradient (and so FORM) sees only one such mix.",
        )
        for i in np.flatnonzero(equal).tolist()
        if i in asked or i + 1 in asked
    ][:1]


def diagonal_weights(stiffness: AffineMatrix) -> Sparse:
    """What gives the diagonal when it multiplies the coefficients."""
    return stiffness.weights[np.flatnonzero(stiffness.rows == stiffness.columns)]


def weighed(diagonal: Sparse, coefficients: Array, vectors: Array) -> Array:
    """The size of each movement in `vectors` (N, modes, size), times the root of its stiffness."""
    return np.asarray(np.abs(vectors) * np.sqrt(diagonal @ coefficients.T).T[:, None])


def without_noise(diagonal: Sparse, coefficients: Array, vectors: Array) -> Array:
    """The modes, less movements that are rounding error when weighed by their stiffness."""
    sizes = weighed(diagonal, coefficients, vectors)
    noise = sizes < _ROUNDING * sizes.max(axis=2, keepdims=True, initial=0.0)
    return np.where(noise, 0.0, vectors)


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
