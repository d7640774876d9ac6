"""SciPy's sparse direct solver, set up for symmetric positive definite matrices."""

from typing import Any

from scipy.sparse.linalg import splu

from femcore.linalg.affine import Sparse

# A pivot below this share of its diagonal entry is rounding error: the matrix is singular.
SMALLEST_PIVOT = 1e-13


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
    pivots = factors.U.diagonal()[factors.perm_c]
    definite = (factors.perm_r == factors.perm_c) & (pivots > SMALLEST_PIVOT * matrix.diagonal())
    return factors if definite.all() else None
