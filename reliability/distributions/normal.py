"""The normal and lognormal distributions, whose maps to standard space need no probabilities."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from reliability.arrays import Array
from reliability.checks import check_number, check_positive, checked_keywords
from reliability.distributions.base import LOG_ROOT_TWO_PI, Distribution, MomentFamily, normal_score
from reliability.distributions.predictive import SOURCE, exact_values, predict
from reliability.distributions.student import LogStudent, Student
from reliability.errors import ProblemError


class _FromScore(MomentFamily):
    def _cdf(self, x: Array) -> Array:
        return np.asarray(ndtr(self._to_standard(x)))

    def _sf(self, x: Array) -> Array:
        return np.asarray(ndtr(-self._to_standard(x)))

    def _invert(self, below: Array, above: Array) -> Array:
        return self._from_standard(normal_score(below, above))


class Normal(_FromScore):
    """The normal (Gaussian) distribution.

    Args:
        mean: The mean.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.
    """

    @classmethod
    @checked_keywords
    def from_tests(cls, values: Iterable[Any], cov: float | None = None) -> Distribution:
        """The next value after a few tests, by EN 1990 Annex D: Student's, unless `cov` is known.

        Args:
            values: The results of the tests.
            cov: The population's coefficient of variation, if it is known beforehand.
        """
        x = exact_values(values)
        known = None if cov is None else check_positive("cov", cov) * abs(x.sum()) / max(len(x), 1)
        location, scale, degrees, meaning = predict(x, known, "normal")
        law = Student(location, scale, degrees) if cov is None else cls(mean=location, std=scale)
        return law._set(meaning=meaning, source=SOURCE)

    def fill(self, out: Array, rng: np.random.Generator) -> None:
        rng.standard_normal(out=out)
        out *= self.std
        out += self.mean

    def _fit(self) -> None:
        """The moments are the native parameters."""

    def _from_standard(self, u: Array) -> Array:
        return self.mean + self.std * u

    def _to_standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std

    def _slope(self, u: Array) -> Array:
        return np.full_like(u, self.std)

    def _log_pdf(self, x: Array) -> Array:
        return -0.5 * self._to_standard(x) ** 2 - (LOG_ROOT_TWO_PI + math.log(self.std))


class Lognormal(_FromScore):
    """The distribution of X when log X is normal, with mean `mu` and standard deviation `sigma`.

    Args:
        mean: The mean of X itself.
        std: The standard deviation.
        cov: The coefficient of variation, in place of `std`.

    Examples:
        >>> round(Lognormal.from_characteristic(355, fractile=0.05, cov=0.07).mean)
        399
    """

    support = (0.0, math.inf)
    mu: float
    sigma: float

    @classmethod
    @checked_keywords
    def from_log(cls, *, mu: float, sigma: float) -> Self:
        """From the mean `mu` and the standard deviation `sigma` of log X."""
        mu, sigma = check_number("mu", mu), check_positive("sigma", sigma)
        if abs(mu) + sigma**2 > 700:
            raise ProblemError(f"mu={mu:g} and sigma={sigma:g} are too large for moments of log X.")
        mean, cov = math.exp(mu + sigma**2 / 2), math.sqrt(math.expm1(sigma**2))
        return cls(mean=mean, cov=cov)._set(mu=mu, sigma=sigma)

    @classmethod
    @checked_keywords
    def from_median(cls, *, median: float, sigma: float) -> Self:
        """From the `median` of X and the standard deviation `sigma` of log X."""
        return cls.from_log(mu=math.log(check_positive("median", median)), sigma=sigma)

    @classmethod
    @checked_keywords
    def from_tests(cls, values: Iterable[Any], cov: float | None = None) -> Distribution:
        """The next value after a few tests, by EN 1990 Annex D. Without `cov` it has no mean.

        Args:
            values: The results of the tests.
            cov: The population's coefficient of variation, if it is known beforehand.

        Examples:
            >>> round(Lognormal.from_tests([31.2, 35.8, 28.9, 38.4, 33.1]).quantile(0.05), 3)
            25.664
        """
        x = exact_values(values)
        if (x <= 0).any():
            raise ProblemError(f"A lognormal value is above zero, and {x.min():g} is not.")
        known = None if cov is None else cls(mean=1, cov=cov).sigma
        mu, sigma, degrees, meaning = predict(np.log(x), known, "lognormal")
        law = LogStudent(mu, sigma, degrees) if cov is None else cls.from_log(mu=mu, sigma=sigma)
        return law._set(meaning=meaning, source=SOURCE)

    def fill(self, out: Array, rng: np.random.Generator) -> None:
        rng.standard_normal(out=out)
        out *= self.sigma
        out += self.mu
        np.exp(out, out=out)

    def _fit(self) -> None:
        variance = math.log1p(self.cov**2)
        self._set(mu=math.log(self.mean) - variance / 2, sigma=math.sqrt(variance))

    def _from_standard(self, u: Array) -> Array:
        return np.exp(self.mu + self.sigma * u)

    def _to_standard(self, x: Array) -> Array:
        return (np.log(x) - self.mu) / self.sigma

    def _slope(self, u: Array) -> Array:
        return self.sigma * self._from_standard(u)

    def _log_pdf(self, x: Array) -> Array:
        density = -0.5 * self._to_standard(x) ** 2 - LOG_ROOT_TWO_PI - np.log(self.sigma * x)
        return np.where(x == 0, -np.inf, density)
