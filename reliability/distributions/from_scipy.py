"""A frozen SciPy distribution as one of ours."""

import math
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import Distribution, invert_by_side
from reliability.errors import ProblemError


def is_scipy(value: object) -> bool:
    """Told without importing scipy.stats, which is slow."""
    return any(base.__module__.startswith("scipy.stats") for base in type(value).__mro__)


class FromScipy(Distribution):
    """Wraps a frozen continuous SciPy distribution. `Problem` does so by itself.

    Use it to truncate one. Its tails are as accurate as SciPy's `ppf` and `isf` for the family.
    """

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        needed = ("cdf", "sf", "logpdf", "ppf", "isf", "support")
        if not all(hasattr(frozen, name) for name in needed):
            raise ProblemError(
                "A SciPy distribution must be continuous, of one variable and frozen, such as "
                "scipy.stats.t(5, loc=10, scale=2)."
            )
        # A histogram is complete as it is; any other family would run on default parameters.
        if hasattr(frozen, "freeze") and type(frozen).__name__ != "rv_histogram":
            raise ProblemError(f"This SciPy family is not frozen: call {frozen.name}(...) first.")
        lower, upper = frozen.support()
        if np.ndim(lower) or not lower < upper:
            raise ProblemError("The SciPy distribution's parameters must be valid single numbers.")
        std = float(frozen.std())
        self._set(frozen=frozen, support=(float(lower), float(upper)), mean=float(frozen.mean()))
        self._set(std=math.inf if math.isnan(std) else std)

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self.frozen.cdf(x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(self.frozen.sf(x))

    def _log_pdf(self, x: Array) -> Array:
        return np.asarray(self.frozen.logpdf(x))

    def _invert(self, below: Array, above: Array) -> Array:
        x = invert_by_side(below, above, self.frozen.ppf, self.frozen.isf)
        # Some families overflow to the infinity of the wrong tail.
        return np.where(np.isinf(x), np.where(below < above, *self.support), x)

    def __repr__(self) -> str:
        name = getattr(getattr(self.frozen, "dist", self.frozen), "name", "distribution")
        return f"<SciPy {name} with mean {self.mean:.10g} and std {self.std:.10g}>"
