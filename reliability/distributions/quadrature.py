"""The trapezoidal rule over a normal score, which converges geometrically for smooth maps."""

import math

import numpy as np

from reliability.arrays import Array

_STEP = 0.04
SCORES: Array = _STEP * np.arange(-925, 926, dtype=np.float64)
ROOT_WEIGHTS: Array = np.exp(-(SCORES**2) / 4) * math.sqrt(_STEP / math.sqrt(2 * math.pi))


def moments(values: Array) -> tuple[float, float]:
    """Mean and standard deviation from a variable's values at SCORES; inf if they diverge."""
    finite = np.isfinite(values)
    values, roots = values[finite], ROOT_WEIGHTS[finite]
    median = values[np.argmax(roots)]
    with np.errstate(over="ignore", invalid="ignore"):
        mean = median + _converged_sum((values - median) * roots**2)
        variance = _converged_sum(((values - mean) * roots) ** 2)
    return float(mean), math.sqrt(variance) if math.isfinite(variance) else math.inf


def _converged_sum(terms: Array) -> float:
    total = float(terms.sum())
    if abs(terms[0]) + abs(terms[-1]) > 1e-8 * np.abs(terms).sum():
        return math.copysign(math.inf, total)
    return total
