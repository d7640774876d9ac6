"""The generalised extreme-value distribution (Jenkinson, 1955)."""

import math
from typing import Self

import numpy as np
from scipy.special import exprel, gammaln, zeta

from reliability.arrays import Array
from reliability.checks import check_number, check_positive, checked_keywords
from reliability.distributions.base import read_moments
from reliability.distributions.extreme import _FromExponential, _log_moment_ratio
from reliability.errors import ProblemError

_LARGEST_SHAPE = 5.0
_GUMBEL = 1e-100  # a shape that stands for zero, at which the formulas are 0 / 0


class GEV(_FromExponential):
    """For maxima: F(x) = exp(-(1 + shape (x - location) / scale)^(-1 / shape)).

    A positive shape gives a heavy upper tail, a negative one an upper bound, and zero is `Gumbel`.
    SciPy's `genextreme` has c = -shape.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
        shape: Below 0.5, from where there is no standard deviation.

    Examples:
        >>> level = GEV.from_parameters(location=3.87475, scale=0.19804, shape=-0.0501)
        >>> round(level.quantile(0.99), 3)
        4.688
    """

    _sign = -1
    location: float
    scale: float
    shape: float

    @checked_keywords
    def __init__(
        self, *, mean: float, std: float | None = None, cov: float | None = None, shape: float
    ) -> None:
        mean, std = read_moments("GEV", mean, std, cov)
        if _checked_shape(shape) >= 0.5:
            raise ProblemError(
                f"A GEV of shape {shape:g} has no standard deviation. Use GEV.from_parameters."
            )
        offset, spread = _unit_moments(shape)
        self._place(mean - offset * std / spread, std / spread, float(shape))
        self._set(mean=mean, std=std, _given_cov=cov is not None)

    @classmethod
    @checked_keywords
    def from_parameters(cls, *, location: float, scale: float, shape: float) -> Self:
        """From the `location`, `scale` and `shape`. A moment that does not exist is infinite."""
        location, scale = check_number("location", location), check_positive("scale", scale)
        return cls.__new__(cls)._place(location, scale, _checked_shape(shape))

    def _place(self, location: float, scale: float, shape: float) -> Self:
        offset, spread = _unit_moments(shape)
        bound = location - scale / shape if shape else -math.inf
        self._set(support=(bound, math.inf) if shape >= 0 else (-math.inf, bound))
        self._set(mean=location + scale * offset, std=scale * spread)
        return self._set(location=location, scale=scale, shape=shape)

    def _log_exponential(self, x: Array) -> Array:
        shape = self.shape or _GUMBEL
        return -np.log1p(np.maximum(shape * (x - self.location) / self.scale, -1.0)) / shape

    def _to_exponential(self, x: Array) -> Array:
        return np.exp(self._log_exponential(x))

    def _from_exponential(self, e: Array) -> Array:
        shape = self.shape or _GUMBEL
        e[...] = self.location + self.scale * (np.expm1(-shape * np.log(e)) / shape)
        return e

    def _log_pdf(self, x: Array) -> Array:
        log_e = self._log_exponential(x)
        density = (self.shape + 1) * log_e - np.exp(log_e) - math.log(self.scale)
        return np.where(np.isnan(density) & ~np.isnan(x), -np.inf, density)

    def __repr__(self) -> str:
        return (
            f"GEV.from_parameters(location={self.location:.10g}, scale={self.scale:.10g}, "
            f"shape={self.shape:.10g})"
        )


def _checked_shape(shape: float) -> float:
    if abs(check_number("GEV: shape", shape)) > _LARGEST_SHAPE:
        raise ProblemError(f"GEV: shape is seldom outside -0.5 to 0.5, and cannot be {shape:g}.")
    return float(shape)


def _unit_moments(shape: float) -> tuple[float, float]:
    """The mean and the standard deviation at location 0 and scale 1."""
    if shape >= 1:
        return math.inf, math.inf
    shape = shape or _GUMBEL
    # log Gamma(1 - shape) / shape, by its series where the function would cancel.
    series = np.euler_gamma + sum(zeta(k) * shape ** (k - 1) / k for k in range(2, 7))
    rate = float(series if abs(shape) < 1e-3 else gammaln(1 - shape) / shape)
    mean = rate * float(exprel(rate * shape))
    if shape >= 0.5:
        return mean, math.inf
    return mean, math.exp(rate * shape) * math.sqrt(math.expm1(_log_moment_ratio(-shape))) / abs(
        shape
    )
