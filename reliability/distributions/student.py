"""Student's distribution and its exponential, which predict a value from a few like it."""

import math

import numpy as np
from scipy.special import betainccinv, betaincinv, betaln, stdtr

from reliability.arrays import Array
from reliability.distributions.base import Distribution

_LARGEST_EXPONENT = 700.0


class Student(Distribution):
    """`location` + `scale` T, where T has `degrees` of freedom."""

    location: float
    scale: float
    degrees: float

    def __init__(self, location: float, scale: float, degrees: float) -> None:
        std = scale * math.sqrt(degrees / (degrees - 2)) if degrees > 2 else math.inf
        self._set(location=location, scale=scale, degrees=degrees)
        self._set(mean=location if degrees > 1 else math.nan, std=std)

    def _reduced(self, x: Array) -> Array:
        return (x - self.location) / self.scale

    def _cdf(self, x: Array) -> Array:
        return np.asarray(stdtr(self.degrees, self._reduced(x)))

    def _sf(self, x: Array) -> Array:
        return np.asarray(stdtr(self.degrees, -self._reduced(x)))

    def _log_pdf(self, x: Array) -> Array:
        n = self.degrees
        size = math.log(self.scale * math.sqrt(n)) + betaln(n / 2, 0.5)
        return np.asarray(-(n + 1) * np.log(np.hypot(1.0, self._reduced(x) / math.sqrt(n))) - size)

    def _invert(self, below: Array, above: Array) -> Array:
        # The two incomplete beta functions are accurate in the middle and in the tails in turn.
        n, both = self.degrees, 2.0 * np.minimum(below, above)
        size = np.sqrt(n * betainccinv(0.5, n / 2, both)) / np.sqrt(betaincinv(n / 2, 0.5, both))
        return np.asarray(self.location + self.scale * np.copysign(size, below - above))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(location={self.location:.10g}, scale={self.scale:.10g}, "
            f"degrees={self.degrees:g})"
        )


class LogStudent(Student):
    """The distribution of X when log X is Student's. It has no mean and no variance."""

    support = (0.0, math.inf)

    def __init__(self, location: float, scale: float, degrees: float) -> None:
        super().__init__(location, scale, degrees)
        self._set(mean=math.inf, std=math.inf)

    def _reduced(self, x: Array) -> Array:
        return super()._reduced(np.log(x))

    def _log_pdf(self, x: Array) -> Array:
        return np.where(x == 0, -np.inf, super()._log_pdf(x) - np.log(x))

    def _invert(self, below: Array, above: Array) -> Array:
        return np.exp(np.clip(super()._invert(below, above), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
