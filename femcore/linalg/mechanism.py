"""Finding a motion that a stiffness matrix does not resist, by inverse iteration."""

import numpy as np
from scipy import sparse

from femcore.arrays import Array
from femcore.linalg.affine import Sparse
from femcore.linalg.singularity import LEAST_EIGENVALUE
from femcore.linalg.superlu import factorise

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
    motion = np.random.default_rng(0).standard_normal(len(diagonal))
    for _ in range(_ITERATIONS):
        motion = factors.solve(motion)
        motion /= np.linalg.norm(motion)
    return np.asarray(scale @ motion) if motion @ (scaled @ motion) < LEAST_EIGENVALUE else None
