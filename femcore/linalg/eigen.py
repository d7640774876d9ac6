"""The least positive eigenvalues of A x = value * B x, for a positive definite A.

B may be singular or indefinite, so the solvers seek the largest eigenvalues of the reciprocal
problem B x = A x / value. That is shift-invert about zero, and a null vector of B does no harm.

Samples go first to our own Lanczos method, which is quick and checks itself. What it leaves (a
repeated value, too few positive ones, an A that is not definite, a large model) goes to LAPACK or
ARPACK, one sample at a time.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dsygvx
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from femcore.arrays import Array, Mask
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.lanczos import MOST_VALUES, Lanczos
from femcore.linalg.superlu import factorise, factorise_definite

LARGEST_DENSE = 250
# A reciprocal below this share of the largest |B_ii| / A_ii is the rounding error of a zero.
_NEGLIGIBLE = 1e-12
_DISTINCT = 1e-7
_SHIFT_RATIO = 8.0
_MOST_SHIFTS = 30
_MOST_RESTARTS = 500
_NUMBERS_AT_ONCE = 200_000


class Eigenpairs(NamedTuple):
    """For each sample, ascending values and their vectors, scaled so that x' A x = 1.

    Where there are too few positive values, the rest are infinite and their vectors zero.
    A sample that could not be solved is NaN. Repeated values appear as often as they occur.
    """

    values: Array  # (N, count)
    vectors: Array  # (N, count, size)
    indefinite: Mask  # (N,): whether the cause of NaN is that A is not positive definite


class _Indefinite(Exception):
    pass


class EigenSolver:
    """For the matrices A and B at any coefficients. No sample's result depends on another's."""

    def __init__(self, a: AffineMatrix, b: AffineMatrix) -> None:
        self._a, self._b = a, b

    @cached_property
    def _lanczos(self) -> Lanczos | None:
        return Lanczos.if_suited(self._a, self._b)

    def _quick(self, count: int) -> Lanczos | None:
        return self._lanczos if count <= min(MOST_VALUES, self._a.size) else None

    def cost(self, count: int) -> float:
        """Rough seconds for one sample of a batch."""
        if quick := self._quick(count):
            return quick.cost(count)
        size = self._a.size
        return 1e-5 + 6e-8 * size**2 if size <= LARGEST_DENSE else 5e-3 + 5e-5 * size

    def output(self, count: int, shapes: bool) -> int:
        """How many numbers a sample's vectors take."""
        return self._a.size * (1 if self._quick(count) and not shapes else count)

    def least(self, a: Array, b: Array, count: int, *, shapes: bool) -> Eigenpairs:
        """Solve for each row of coefficients. Without `shapes`, only a rough first vector."""
        quick = self._quick(count)
        if quick is None:
            return _one_by_one(self._a, a, self._b, b, count)
        values, vectors, whole = quick.solve(a, b, count, shapes)
        indefinite = np.zeros(len(a), dtype=bool)
        left = np.flatnonzero(~whole)
        step = max(1, _NUMBERS_AT_ONCE // (count * self._a.size))
        for rows in (left[first : first + step] for first in range(0, len(left), step)):
            rest = _one_by_one(self._a, a[rows], self._b, b[rows], count)
            # A value that was found stays, so that it is the same with and without `shapes`.
            lacking = np.isnan(values[rows, 0])
            values[rows[lacking]] = rest.values[lacking]
            vectors[rows] = rest.vectors[:, : vectors.shape[1]]
            indefinite[rows] = rest.indefinite & lacking
        return Eigenpairs(values, vectors, indefinite)


def _one_by_one(
    a: AffineMatrix, a_coefficients: Array, b: AffineMatrix, b_coefficients: Array, count: int
) -> Eigenpairs:
    a_entries, b_entries = _entries(a, a_coefficients), _entries(b, b_coefficients)
    samples = len(a_entries)
    reciprocals, vectors = np.zeros((samples, count)), np.zeros((samples, count, a.size))
    indefinite = np.zeros(samples, dtype=bool)
    valid = np.asarray(np.isfinite(a_entries).all(axis=1) & np.isfinite(b_entries).all(axis=1))
    a_diagonal = _diagonal(a, a_entries)
    with np.errstate(all="ignore"):
        ratios = np.abs(_diagonal(b, b_entries)) / a_diagonal
    floors = _NEGLIGIBLE * ratios.max(axis=1, initial=0.0)
    solve = _dense if a.size <= max(LARGEST_DENSE, 2 * count) else _sparse
    for row in np.flatnonzero(valid & (a.size > 0)).tolist():
        try:
            found, shapes = solve(a, a_entries[row], b, b_entries[row], count, floors[row])
        except (_Indefinite, ArpackError, np.linalg.LinAlgError) as error:
            valid[row], indefinite[row] = False, isinstance(error, _Indefinite)
        else:
            reciprocals[row, : len(found)], vectors[row, : len(found)] = found, shapes.T
    positive = (reciprocals > floors[:, None]) & _above_rounding(b, b_entries, vectors, reciprocals)
    values = np.divide(1.0, reciprocals, out=np.full_like(reciprocals, np.inf), where=positive)
    vectors[~positive] = 0.0
    values[~valid], vectors[~valid] = np.nan, np.nan
    return Eigenpairs(values, vectors, indefinite)


def form_slopes(matrix: AffineMatrix, vectors: Array) -> Array:
    """The derivative of x' M x with respect to each coefficient, for each row x."""
    return np.asarray(_products(matrix, vectors) @ matrix.weights)


def _products(matrix: AffineMatrix, vectors: Array) -> Array:
    copies = np.where(matrix.rows == matrix.columns, 1.0, 2.0)
    return np.asarray(copies * vectors[..., matrix.rows] * vectors[..., matrix.columns])


def _above_rounding(b: AffineMatrix, entries: Array, vectors: Array, forms: Array) -> Mask:
    sizes = np.abs(_products(b, vectors) * entries[:, None]).sum(axis=2)
    return np.asarray(forms > 0.01 * _NEGLIGIBLE * sizes)


def _entries(matrix: AffineMatrix, coefficients: Array) -> Array:
    return np.ascontiguousarray((matrix.weights @ coefficients[:, : matrix.terms].T).T)


def _diagonal(matrix: AffineMatrix, entries: Array) -> Array:
    on = matrix.rows == matrix.columns
    diagonal = np.zeros((len(entries), matrix.size))
    diagonal[:, matrix.rows[on]] = entries[:, on]
    return diagonal


def _lower_triangle(matrix: AffineMatrix, entries: Array) -> Array:
    dense = np.zeros((matrix.size, matrix.size), order="F")
    dense[matrix.rows, matrix.columns] = entries
    return dense


def _dense(
    a: AffineMatrix, a_entries: Array, b: AffineMatrix, b_entries: Array, count: int, floor: float
) -> tuple[Array, Array]:
    """The largest reciprocals, descending, and their vectors as columns."""
    size, wanted = a.size, min(count, a.size)
    left, right = _lower_triangle(b, b_entries), _lower_triangle(a, a_entries)
    values, vectors, found, _, info = dsygvx(
        left, right, range="I", il=size - wanted + 1, iu=size, overwrite_a=1, overwrite_b=1
    )
    if info > size:
        raise _Indefinite
    if info or found != wanted:
        # Bisection can fail to split a cluster; the full decomposition has no need to.
        left, right = _lower_triangle(b, b_entries), _lower_triangle(a, a_entries)
        values, vectors = eigh(left, right)
        values, vectors = values[-wanted:], vectors[:, -wanted:]
    return values[:wanted][::-1], vectors[:, :wanted][:, ::-1]


def _sparse(
    a: AffineMatrix, a_entries: Array, b: AffineMatrix, b_entries: Array, count: int, floor: float
) -> tuple[Array, Array]:
    left, right = b.full(b_entries), a.full(a_entries)
    factors = factorise_definite(right)
    if factors is None:
        raise _Indefinite
    # Lanczos stalls if asked for more positive values than there are.
    wanted = min(count, _count_below(right, left, 1.0 / floor)) if floor else 0
    if not wanted:
        return np.zeros(0), np.zeros((a.size, 0))
    shift = _shift(right, left, _NEGLIGIBLE / floor) if (left.diagonal() < 0).any() else 0.0
    shifted = right - shift * left
    inverses, vectors = _arpack(shifted, left, factorise(shifted) if shift else factors, wanted)
    stretch = 1.0 + shift * inverses
    return inverses / stretch, vectors / np.sqrt(stretch)


def _count_below(a: Sparse, b: Sparse, bound: float) -> int:
    """How many eigenvalues lie between zero and `bound`, by Sylvester's law of inertia."""
    try:
        return int((factorise(a - bound * b).U.diagonal() < 0).sum())
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from error


def _shift(a: Sparse, b: Sparse, guess: float) -> float:
    """A shift a little below the least positive value, so that negative ones cannot swamp it."""
    bound = 0.7 * guess  # the guess itself may be an eigenvalue
    rising = not _count_below(a, b, bound)
    for _ in range(_MOST_SHIFTS):
        trial = bound * _SHIFT_RATIO if rising else bound / _SHIFT_RATIO
        if bool(_count_below(a, b, trial)) == rising:
            return 0.5 * min(bound, trial)
        bound = trial
    return 0.0


def _arpack(a: Sparse, b: Sparse, factors: Any, count: int) -> tuple[Array, Array]:
    """Lanczos may miss copies of a repeated value: count them, and seek any that are missing."""
    inverse = LinearOperator(a.shape, factors.solve, dtype=float)
    starts = np.random.default_rng(0)
    values, vectors, missing = np.zeros(0), np.zeros((a.shape[0], 0)), count
    for _ in range(count):
        rest, start = _deflated(b, values, a @ vectors), starts.standard_normal(a.shape[0])
        found, shapes = eigsh(
            rest, missing, M=a, Minv=inverse, which="LA", v0=start, maxiter=_MOST_RESTARTS
        )
        values, vectors = np.concatenate([values, found]), np.hstack([vectors, shapes])
        order = np.argsort(-values, kind="stable")
        values, vectors = values[order], vectors[:, order]
        edge = values[count - 1] * (1.0 + _DISTINCT)
        below = _count_below(a, b, 1.0 / edge) if count > 1 and edge > 0 else 0
        missing = min(count, below - int((values > edge).sum()))
        if missing <= 0:
            break
    return values[:count], vectors[:, :count]


def _deflated(b: Sparse, values: Array, loads: Array) -> Any:
    return LinearOperator(b.shape, lambda x: b @ x - loads @ (values * (x @ loads)), dtype=float)
