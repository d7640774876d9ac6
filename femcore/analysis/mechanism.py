"""Finding a mechanism by inverse iteration, and telling it from a sample that is singular."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from femcore.arrays import Array
from femcore.checking.check import check_of
from femcore.checking.loads import Evaluate
from femcore.errors import MechanismError
from femcore.expressions.expression import Expression
from femcore.expressions.requirements import Checks
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program, evaluated
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.singularity import LEAST_EIGENVALUE
from femcore.linalg.superlu import factorise
from femcore.linalg.supernodal_cholesky import SupernodalCholesky
from femcore.modelling.structure import Structure
from femcore.node import RZ

_SAMPLES_SEARCHED = 64
_NEIGHBOURS = 4
_MOST_NAMED = 3
_MANY_UNKNOWNS = 5000  # with fewer, loading the Cholesky kernels costs more than they save
_ITERATIONS = 8
# A free motion would grow by far more in a second step, even from a millionth of the start.
_PLAINLY_STIFF = 1e-4 / LEAST_EIGENVALUE


def refuse_loose_nodes(structure: Structure) -> None:
    free, connected = structure.numbering.leaders // 3, structure.numbering.connected
    for index in free[~connected.reshape(-1, 3)[free].any(axis=1)]:
        cause = check_of(structure).likely_cause(partial(evaluated, known={}))
        raise MechanismError(
            f"The structure is a mechanism: {structure.nodes[index].label} is not connected to "
            f"any element, so it moves freely in ux and uy.{cause}"
        )


class MechanismCheck:
    def __init__(
        self,
        structure: Structure,
        parameters: Sequence[Expression],
        constants: Mapping[str, float],
        checks: Checks,
    ) -> None:
        self._numbering, self._checks = structure.numbering, checks
        self._system, self._matrix = structure.system, structure.system.matrix
        self._parameters, self._constants = parameters, constants
        self._structure = structure
        self._known_stable = False

    @cached_property
    def coefficients(self) -> Program:
        """Those of the linear system."""
        return Program(self._parameters, with_constants(self._system.coefficients, self._constants))

    def refuse_mechanism(self, x: Array, at: Callable[[Array], Evaluate]) -> None:
        """Raise if the first valid sample is a mechanism, and so are others around it."""
        if self._known_stable:
            return
        first = x[:_SAMPLES_SEARCHED]
        for sample in first[self._checks.met(first)][:1]:
            motion = self.free_motion(sample)
            if motion and self._neighbours_move(sample):
                raise self.error(motion, at(sample))
            self._known_stable = motion is None

    def error(self, motion: str, evaluate: Evaluate) -> MechanismError:
        """The error for a free motion, with any unjoined parts that may explain it."""
        return MechanismError(motion + check_of(self._structure).likely_cause(evaluate))

    def free_motion(self, sample: Array) -> str | None:
        """A sentence that names what moves freely in a valid sample, if anything does."""
        entries = self._matrix.entries(self.coefficients(sample[None])[0])
        large = self._matrix.size > _MANY_UNKNOWNS
        if large and _is_stiff(self._matrix, self._system.cholesky, entries):
            return None
        motion = _free_motion(self._matrix.full(entries)) if np.isfinite(entries).all() else None
        if motion is None:
            return None
        sizes = np.abs(motion)
        translations = np.where(self._numbering.leaders % 3 == RZ, 0.0, sizes)
        if translations.max() > 1e-6 * sizes.max():
            sizes = translations
        shares = np.round(sizes / sizes.max(), 6)
        largest = [i for i in np.argsort(-shares, kind="stable")[:_MOST_NAMED] if shares[i] > 0.01]
        names = ", ".join(self._numbering.describe(i) for i in largest)
        return (
            f"The structure is a mechanism: nothing resists a movement of {names}. Add a support "
            "or a member, or remove a hinge. (A part some 1e12 times stiffer than the rest, or a "
            "beam cut into thousands of elements, looks the same in floating point.)"
        )

    def _neighbours_move(self, sample: Array) -> bool:
        shifts = np.random.default_rng(0).uniform(0.01, 0.1, (_SAMPLES_SEARCHED, len(sample)))
        neighbours = sample + shifts * np.where(sample == 0, 1.0, -sample)
        return all(map(self.free_motion, neighbours[self._checks.met(neighbours)][:_NEIGHBOURS]))


_SHIFT = 10 * LEAST_EIGENVALUE


def _free_motion(stiffness: Sparse) -> Array | None:
    """A motion that takes no energy to within rounding, or None if there is none."""
    diagonal = stiffness.diagonal()
    if not (diagonal > 0).all():
        return np.where(diagonal > 0, 0.0, 1.0)
    if not len(diagonal):
        return None
    scale = sparse.diags_array(diagonal**-0.5)
    scaled = scale @ stiffness @ scale
    factors = factorise(scaled + _SHIFT * sparse.eye_array(len(diagonal)))
    motion = _softest_motion(factors.solve, len(diagonal))
    return np.asarray(scale @ motion) if motion @ (scaled @ motion) < LEAST_EIGENVALUE else None


def _is_stiff(matrix: AffineMatrix, cholesky: SupernodalCholesky, entries: Array) -> bool:
    """A quicker test for a large matrix: True only if there is no free motion."""
    factors = cholesky.factorise(entries)
    if factors is None:
        return False
    on_diagonal, roots = matrix.rows == matrix.columns, np.empty(matrix.size)
    roots[matrix.rows[on_diagonal]] = np.sqrt(entries[on_diagonal])

    def solve(b: Array) -> Array:
        return np.asarray(roots * factors.solve(roots * b))

    if np.linalg.norm(solve(_softest_motion(solve, matrix.size, 1))) < _PLAINLY_STIFF:
        return True
    motion = _softest_motion(solve, matrix.size) / roots
    return bool(motion @ (matrix.full(entries) @ motion) >= LEAST_EIGENVALUE)


def _softest_motion(solve: Callable[[Array], Array], size: int, steps: int = _ITERATIONS) -> Array:
    motion = np.random.default_rng(0).standard_normal(size)
    for _ in range(steps):
        motion = solve(motion)
        motion /= np.linalg.norm(motion)
    return motion
