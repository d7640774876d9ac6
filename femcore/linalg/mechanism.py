"""Finding a motion that a stiffness matrix does not resist, by inverse iteration."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from femcore.arrays import Array
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.singularity import LEAST_EIGENVALUE
from femcore.linalg.superlu import factorise
from femcore.linalg.supernodal import Cholesky

_SHIFT = 10 * LEAST_EIGENVALUE
_ITERATIONS = 8


def free_motion(stiffness: Sparse) -> Array | None:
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


def is_stiff(matrix: AffineMatrix, cholesky: Cholesky, entries: Array) -> bool:
    """A quicker test for a large matrix: True only if there is no free motion."""
    factors = cholesky.factorise(entries)
    if factors is None:
        return False
    stiffness = matrix.full(entries)
    roots = np.sqrt(stiffness.diagonal())
    motion = _softest_motion(lambda b: roots * factors.solve(roots * b), matrix.size) / roots
    return bool(motion @ (stiffness @ motion) >= LEAST_EIGENVALUE)


def _softest_motion(solve: Callable[[Array], Array], size: int) -> Array:
    motion = np.random.default_rng(0).standard_normal(size)
    for _ in range(_ITERATIONS):
        motion = solve(motion)
        motion /= np.linalg.norm(motion)
    return motion
