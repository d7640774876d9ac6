"""The probability beyond a paraboloid, by the three asymptotic formulas."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliability.arrays import Array


def second_order_beta(beta: float, curvatures: Array, formula: str) -> float:
    """The generalised index -Phi^-1(Pf), or NaN where the formula does not hold."""
    if beta < 0:  # the formulas hold for the side away from the origin, which is then the safe one
        return -second_order_beta(-beta, -curvatures, formula)
    log_pf = float(log_ndtr(-beta)) + FORMULAS[formula](beta, curvatures)
    return -float(ndtri_exp(log_pf)) if log_pf < 0 else np.nan


def hazard(beta: float) -> float:
    """phi(beta) / Phi(-beta): the mean of a standard normal variable beyond beta."""
    return float(np.exp(-(beta**2) / 2 - log_ndtr(-beta)) / np.sqrt(2 * np.pi))


def _breitung(beta: float, curvatures: Array) -> float:
    terms = beta * curvatures
    return -float(np.log1p(terms).sum()) / 2 if (terms > -1).all() else np.nan


def _hohenbichler(beta: float, curvatures: Array) -> float:
    return _breitung(hazard(beta), curvatures)


def _tvedt(beta: float, curvatures: Array) -> float:
    first, shifted = _breitung(beta, curvatures), _breitung(beta + 1, curvatures)
    if not shifted - first < 100:
        return np.nan
    rotated = np.exp(-np.log(1 + (beta + 1j) * curvatures).sum() / 2 - first).real
    terms = 1 - np.exp(shifted - first) + (beta + 1) * (1 - rotated)
    factor = 1 + (beta - hazard(beta)) * terms
    return first + float(np.log(factor)) if factor > 0 else np.nan


# Each gives the logarithm of its factor on Phi(-beta), which thousands of terms cannot overflow.
FORMULAS: dict[str, Callable[[float, Array], float]] = {
    "hohenbichler": _hohenbichler,
    "breitung": _breitung,
    "tvedt": _tvedt,
}
