"""The greatest of several independent draws."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from reliability.arrays import Array
from reliability.distributions.base import SCORES, Distribution, moments

_TINY = float(np.finfo(np.float64).tiny)


class Maximum(Distribution):
    """Made by `Distribution.maximum`: F^n, where F is that of `parent`."""

    parent: Distribution
    draws: float

    def __init__(self, parent: Distribution, draws: float) -> None:
        if isinstance(parent, Maximum):
            draws, parent = parent.draws * draws, parent.parent
        self._set(parent=parent, draws=draws, support=parent.support)
        mean, std = moments(self.from_standard(SCORES))
        # The integral cannot always tell that a heavy tail diverges, and the parent knows.
        mean = parent.mean if parent.mean == math.inf else mean
        self._set(mean=mean, std=math.inf if parent.mean == math.inf else std)

    def _log_parent_cdf(self, x: Array) -> Array:
        return log_of_lower(self.parent._cdf(x), self.parent._sf(x))

    def _cdf(self, x: Array) -> Array:
        return np.exp(self.draws * self._log_parent_cdf(x))

    def _sf(self, x: Array) -> Array:
        return -np.expm1(self.draws * self._log_parent_cdf(x))

    def _log_pdf(self, x: Array) -> Array:
        logs = self._log_parent_cdf(x)
        density = math.log(self.draws) + (self.draws - 1) * logs + self.parent._log_pdf(x)
        return np.where(np.isneginf(logs), -np.inf, density)

    def _invert(self, below: Array, above: Array) -> Array:
        logs = log_of_lower(below, above) / self.draws
        return self.parent._invert(
            np.maximum(np.exp(logs), _TINY), np.maximum(-np.expm1(logs), _TINY)
        )

    def _reach(self, sign: int) -> float:
        if (reach := self.parent._reach(sign)) == math.inf:
            return reach
        return sign * float(ndtri_exp(self.draws * log_ndtr(sign * reach)))

    def __repr__(self) -> str:
        return f"{self.parent!r}.maximum({self.draws:.10g})"


def log_of_lower(below: Array, above: Array) -> Array:
    """log P(X <= x), from whichever tail is the accurate one."""
    with np.errstate(divide="ignore"):
        return np.where(below < above, np.log(below), np.log1p(-above))
