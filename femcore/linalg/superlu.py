"""SciPy's sparse direct solver, set up for symmetric positive definite matrices."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from femcore.linalg.affine import Sparse
from femcore.linalg.singularity import LARGEST_GROWTH, probes


def factorise(matrix: Sparse) -> Any:
    """An LU factorisation in minimum-degree order that pivots on the diagonal."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def factorise_definite(matrix: Sparse) -> Any | None:
    """The factorisation, or None if the matrix is singular or indefinite."""
    try:
        factors = factorise(matrix)
    except RuntimeError:
        return None
    if (factors.perm_r != factors.perm_c).any() or not (factors.U.diagonal() > 0).all():
        return None
    loads = np.sqrt(matrix.diagonal())[:, None] * probes(matrix.shape[0])
    return factors if 0 <= np.sum(loads * factors.solve(loads)) < LARGEST_GROWTH else None
