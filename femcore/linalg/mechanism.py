"""Finding a motion that a stiffness matrix does not resist.

Pivots alone can miss one, because rounding in stiff members may leave a pivot that looks
healthy beside a soft diagonal. The least eigenvalue of the scaled matrix does not.
"""

import numpy as np
from scipy import sparse

from femcore.arrays import Array
from femcore.linalg.affine import Sparse
from femcore.linalg.superlu import factorise

_SHIFT = 1e-13
_NO_RESISTANCE = 1e-14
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
    return np.asarray(scale @ motion) if motion @ (scaled @ motion) < _NO_RESISTANCE else None
