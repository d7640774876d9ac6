"""Extreme-value distributions, and the exponential of which each is a simple function."""

import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from scipy.special import xlogy

from reliability.arrays import Array
from reliability.checks import check_number, check_positive, checked_keywords
from reliability.distributions.base import Distribution, MomentFamily
from reliability.errors import ProblemError

_GUMBEL_STD = math.pi / math.sqrt(6)
_LEAST_WEIBULL_SHAPE = 0.02


class _FromExponential(Distribution):
    """X is a monotonic function of a unit exponential variable e."""

    _sign: ClassVar[int]  # +1 if X rises with e

    def fill(self, out: Array, rng: np.random.Generator) -> None:
        # A vectorised logarithm is quicker than the generator's own exponential.
        rng.random(out=out)
        np.log(out, out=out)
        self._from_exponential(np.negative(out, out=out))

    @abstractmethod
    def _to_exponential(self, x: Array) -> Array: ...

    @abstractmethod
    def _from_exponential(self, e: Array) -> Array:
        """Works in place."""

    def _cdf(self, x: Array) -> Array:
        e = self._to_exponential(x)
        return -np.expm1(-e) if self._sign > 0 else np.exp(-e)

    def _sf(self, x: Array) -> Array:
        e = self._to_exponential(x)
        return np.exp(-e) if self._sign > 0 else -np.expm1(-e)

    def _invert(self, below: Array, above: Array) -> Array:
        p, q = (below, above) if self._sign > 0 else (above, below)
        return self._from_exponential(-np.where(p < q, np.log1p(-p), np.log(q)))


class Exponential(_FromExponential):
    """The exponential distribution, starting at zero.

    Args:
        mean: The mean, which is also the standard deviation.
    """

    support = (0.0, math.inf)
    _sign = 1

    @checked_keywords
    def __init__(self, *, mean: float) -> None:
        mean = check_positive("Exponential: mean", mean)
        self._set(mean=mean, std=mean)

    @classmethod
    @checked_keywords
    def from_rate(cls, rate: float) -> Self:
        """From the `rate`, which is 1 / mean."""
        return cls(mean=1 / check_positive("rate", rate))

    def _to_exponential(self, x: Array) -> Array:
        return x / self.mean

    def _from_exponential(self, e: Array) -> Array:
        e *= self.mean
        return e

    def _log_pdf(self, x: Array) -> Array:
        return np.asarray(-x / self.mean - np.log(self.mean))

    def __repr__(self) -> str:
        return f"Exponential(mean={self.mean:.10g})"


class _Logarithmic(_FromExponential, MomentFamily):
    """X = location +- scale log e."""

    location: float
    scale: float

    @classmethod
    @checked_keywords
    def from_location_scale(cls, *, location: float, scale: float) -> Self:
        """From the mode, `location`, and the `scale`."""
        location, scale = check_number("location", location), check_positive("scale", scale)
        mean = location - cls._sign * np.euler_gamma * scale
        return cls(mean=mean, std=_GUMBEL_STD * scale)._set(location=location, scale=scale)

    def _fit(self) -> None:
        scale = self.std / _GUMBEL_STD
        self._set(location=self.mean + self._sign * np.euler_gamma * scale, scale=scale)

    def _to_exponential(self, x: Array) -> Array:
        return np.exp((x - self.location) / (self._sign * self.scale))

    def _from_exponential(self, e: Array) -> Array:
        np.log(e, out=e)
        e *= self._sign * self.scale
        e += self.location
        return e

    def _log_pdf(self, x: Array) -> Array:
        reduced = (x - self.location) / (self._sign * self.scale)
        return np.asarray(reduced - np.exp(reduced) - np.log(self.scale))


class Gumbel(_Logarithmic):
    """Extreme values of type I, for maxima: F(x) = exp(-exp(-(x - location) / scale)).

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
    """

    _sign = -1

    def _maximum(self, n: float) -> Distribution:
        location = self.location + self.scale * math.log(n)
        return Gumbel.from_location_scale(location=location, scale=self.scale)


class GumbelMin(_Logarithmic):
    """Extreme values of type I, for minima: F(x) = 1 - exp(-exp((x - location) / scale)).

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
    """

    _sign = 1


class _Power(_FromExponential, MomentFamily):
    """X = scale e^(+-1 / shape)."""

    support = (0.0, math.inf)
    shape: float
    scale: float

    @classmethod
    @checked_keywords
    def from_shape_scale(cls, *, shape: float, scale: float) -> Self:
        """From the `shape` and the `scale`. A moment that does not exist is infinite."""
        shape, scale = check_positive("shape", shape), check_positive("scale", scale)
        if shape < _LEAST_WEIBULL_SHAPE:
            raise ProblemError(f"shape must be at least {_LEAST_WEIBULL_SHAPE}, not {shape:g}.")
        power = cls._sign / shape
        mean = scale * math.gamma(1 + power) if power > -1 else math.inf
        std = mean * math.sqrt(math.expm1(_log_moment_ratio(power))) if power > -0.5 else math.inf
        return cls.__new__(cls)._set(mean=mean, std=std, shape=shape, scale=scale, _given_cov=True)

    def _fit(self) -> None:
        target = math.log1p(self.cov**2)
        low, high = 0.0, 1 / _LEAST_WEIBULL_SHAPE if self._sign > 0 else 0.5 - 1e-10
        if not 0 < target < _log_moment_ratio(self._sign * high):
            raise OverflowError
        while low < (middle := (low + high) / 2) < high:
            too_narrow = _log_moment_ratio(self._sign * middle) < target
            low, high = (middle, high) if too_narrow else (low, middle)
        self._set(shape=1 / high, scale=self.mean / math.gamma(1 + self._sign * high))

    def _to_exponential(self, x: Array) -> Array:
        return (x / self.scale) ** (self._sign * self.shape)

    def _from_exponential(self, e: Array) -> Array:
        e **= self._sign / self.shape
        e *= self.scale
        return e

    def _log_pdf(self, x: Array) -> Array:
        e = self._to_exponential(x)
        power = xlogy(self._sign * self.shape - 1, x / self.scale)
        return np.where(np.isinf(e), -np.inf, np.log(self.shape / self.scale) + power - e)


class Weibull(_Power):
    """Extreme values of type III, for minima: F(x) = 1 - exp(-(x / scale)^shape) for x > 0.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
    """

    _sign = 1


class Frechet(_Power):
    """Extreme values of type II, for maxima: F(x) = exp(-(x / scale)^-shape) for x > 0.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
    """

    _sign = -1

    def _maximum(self, n: float) -> Distribution:
        return Frechet.from_shape_scale(shape=self.shape, scale=self.scale * n ** (1 / self.shape))


def _log_moment_ratio(power: float) -> float:
    """log(1 + CoV^2) of a unit exponential variable raised to `power`."""
    if abs(power) < 1e-3:  # The gamma functions cancel here, so use their series in zeta values.
        higher = 3.788131317989 - 6.221566530860 * power
        return power**2 * (math.pi**2 / 6 - 2.404113806319189 * power + higher * power**2)
    return math.lgamma(1 + 2 * power) - 2 * math.lgamma(1 + power)
