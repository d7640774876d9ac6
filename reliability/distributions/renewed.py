"""Variables that are drawn anew at intervals, and loads that are often absent."""

import math
from typing import NoReturn

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.checks import check_number, check_positive, checked_keywords
from reliability.distributions.base import Distribution
from reliability.distributions.discrete import Steps
from reliability.errors import ProblemError


class Renewed(Distribution):
    """Made by `Distribution.every`. Its functions are those of the value in one interval, `law`."""

    parent: Distribution
    interval: float
    present: float
    law: Distribution

    def __init__(self, parent: Distribution, interval: float, present: float) -> None:
        interval = check_positive("The interval of every", interval)
        if not 0 < (present := check_number("present", present)) <= 1:
            raise ProblemError(
                "present is the probability that the load acts in an interval, above 0 and at "
                f"most 1, not {present:g}."
            )
        law = parent if present == 1 else _sometimes(parent, present)._derived_from(parent)
        self._set(parent=parent, interval=interval, present=present, law=law)
        self._set(mean=law.mean, std=law.std, support=law.support, is_discrete=law.is_discrete)

    def every(self, interval: float, *, present: float = 1.0) -> NoReturn:
        raise ProblemError(f"{self!r} has its interval already.")

    def maximum(self, n: float) -> NoReturn:
        raise ProblemError(
            f"{self!r} is renewed, and a Problem with a period combines its draws by itself. For "
            "the greatest of n draws, call maximum(n) in place of every."
        )

    @checked_keywords
    def truncated(self, *, lower: float | None = None, upper: float | None = None) -> Distribution:
        cut = self.parent.truncated(lower=lower, upper=upper)
        return Renewed(cut, self.interval, self.present)._derived_from(self)

    def _inside(self, x: Array) -> Array:
        return self.law._inside(x)

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(x)

    def _sf(self, x: Array) -> Array:
        return self.law._sf(x)

    def _log_pdf(self, x: Array) -> Array:
        return self.law._log_pdf(x)

    def _invert(self, below: Array, above: Array) -> Array:
        return self.law._invert(below, above)

    def _quantile(self, p: Array) -> Array:
        return self.law._quantile(p)

    def __repr__(self) -> str:
        present = "" if self.present == 1 else f", present={self.present:.10g}"
        return f"{self.parent!r}.every({self.interval:.10g}{present})"


def _sometimes(parent: Distribution, present: float) -> Distribution:
    if not isinstance(parent, Steps):
        return Pulse(parent, present)
    values, places = np.unique(np.append(parent.values, 0.0), return_inverse=True)
    masses = np.bincount(places, np.append(present * parent.probabilities, 1 - present))
    steps = Steps(values, masses.astype(np.float64), f"{parent.label}, or absent")
    return steps._set(_lumped=tuple(present * each for each in parent._lumped))


class Pulse(Distribution):
    """`parent` with the probability `present`, and otherwise zero. `pdf` leaves the zero out."""

    parent: Distribution
    present: float
    _negative: float  # P(X < 0)
    _positive: float

    def __init__(self, parent: Distribution, present: float) -> None:
        low, high = parent.support
        self._set(parent=parent, present=present, support=(min(low, 0.0), max(high, 0.0)))
        self._set(_negative=present * parent.cdf(0.0), _positive=present * parent.sf(0.0))
        spread = math.hypot(parent.std, math.sqrt(1 - present) * parent.mean)
        self._set(mean=present * parent.mean, std=math.sqrt(present) * spread)

    def _inside(self, x: Array) -> Array:
        return x  # zero holds probability, and may be a bound

    def _cdf(self, x: Array) -> Array:
        return self.present * self.parent.cdf(x) + (1 - self.present) * (x >= 0)

    def _sf(self, x: Array) -> Array:
        return self.present * self.parent.sf(x) + (1 - self.present) * (x < 0)

    def _log_pdf(self, x: Array) -> Array:
        return np.log(self.present * self.parent._pdf(x))

    def _invert(self, below: Array, above: Array) -> Array:
        x = np.where(np.isnan(below), np.nan, 0.0)
        if (low := below < self._negative).any():
            x[low] = self.parent._invert(p := below[low] / self.present, 1 - p)
        if (high := above < self._positive).any():
            x[high] = self.parent._invert(1 - (p := above[high] / self.present), p)
        return x

    def _to_standard(self, x: Array) -> Array:
        """Zero goes to the median score of its step."""
        middle = ndtri((self._negative + 1 - self._positive) / 2)
        return np.where(x == 0, middle, super()._to_standard(x))

    def _slope(self, u: Array) -> Array:
        return np.where(self._from_standard(u) == 0, 0.0, super()._slope(u))

    def _reach(self, sign: int) -> float:
        return -float(ndtri(self.present * ndtr(-self.parent._reach(sign))))

    def __repr__(self) -> str:
        return f"<{self.parent!r} with probability {self.present:.10g}, else 0>"
