"""What all distributions share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.checks import check_count, check_number, check_positive, checked_keywords
from reliability.errors import ProblemError
from reliability.vectors import MOST_ENTRIES

Key = TypeVar("Key")
Kind = TypeVar("Kind", bound="Distribution")

# Beyond this normal score a tail probability underflows.
SCORE_LIMIT = 37.5
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# The trapezoidal rule over normal scores, for moments. Weights are kept as their roots.
_STEP = 0.04
SCORES: Array = _STEP * np.arange(-925, 926, dtype=np.float64)
ROOT_WEIGHTS: Array = np.exp(-(SCORES**2) / 4) * math.sqrt(_STEP / math.sqrt(2 * math.pi))


class Distribution(ABC):
    """An immutable distribution of one variable. Its functions take a number or an array.

    A subclass gives `_cdf`, `_sf` and `_log_pdf` inside the support, and `_invert`. Each tail is
    computed from its own side, since 1 - p loses everything beyond |u| = 8.

    Attributes:
        mean: The mean; infinite or NaN if there is none.
        std: The standard deviation; infinite if there is none.
        support: The least and the greatest value.
        is_discrete: Whether it takes separate values only.
        meaning: A sentence for reports, if it only stands in for something else.
        source: The code or paper that it is taken from, if any.
    """

    mean: float
    std: float
    support: tuple[float, float] = (-math.inf, math.inf)
    is_discrete = False
    _given_cov = False  # whether the CoV, not the deviation, stays when a study moves the mean
    _draws = 1.0  # of which `maximum` made it the greatest
    meaning = ""
    source = ""
    _caveats: tuple[str, ...] = ()  # doubts about what it stands for, which every result repeats

    @property
    def cov(self) -> float:
        """The coefficient of variation, std / |mean|."""
        return self.std / abs(self.mean) if self.mean else math.inf

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> Array: ...
    def cdf(self, x: ArrayLike) -> Array | float:
        """P(X <= x)."""
        return _apply(lambda values: self._cdf(self._inside(values)), x)

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: ArrayLike) -> Array: ...
    def sf(self, x: ArrayLike) -> Array | float:
        """P(X > x), accurate far into the upper tail."""
        return _apply(lambda values: self._sf(self._inside(values)), x)

    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike) -> Array: ...
    def pdf(self, x: ArrayLike) -> Array | float:
        """The probability density at `x`."""
        return _apply(self._pdf, x)

    @overload
    def quantile(self, p: float) -> float: ...
    @overload
    def quantile(self, p: ArrayLike) -> Array: ...
    def quantile(self, p: ArrayLike) -> Array | float:
        """The value that is not exceeded with probability p."""
        return _apply(self._quantile, p)

    @checked_keywords
    def truncated(
        self, *, lower: float | None = None, upper: float | None = None
    ) -> "Distribution":
        """This distribution given that it lies between the bounds. Its moments change.

        Args:
            lower: The least value, if any.
            upper: The greatest value, if any.
        """
        from reliability.distributions.truncated import Truncated

        return Truncated(self, lower, upper)._set(_draws=self._draws)

    def maximum(self, n: float) -> "Distribution":
        """The greatest of `n` independent draws, F^n. `n` may be fractional.

        Examples:
            >>> from reliability import Gumbel
            >>> round(Gumbel(mean=30, cov=0.3).maximum(50).mean, 2)
            57.45
        """
        if (n := check_positive("The number of draws", n)) == 1:
            return self
        return self._maximum(n)._derived_from(self)._set(_draws=n * self._draws)

    @checked_keywords
    def every(self, interval: float, *, present: float = 1.0) -> "Distribution":
        """This variable, drawn anew at intervals, for a `Problem` with a `period`.

        Args:
            interval: For how long each value holds, in years.
            present: The probability that it acts in an interval. Otherwise it is zero.
        """
        from reliability.distributions.renewed import Renewed

        return Renewed(self, interval, present)._derived_from(self)

    def vector(self, size: int) -> tuple[Self, ...]:
        """`size` independent variables with this distribution, to go under one name."""
        if check_count("A vector's size", size) > MOST_ENTRIES:
            raise ProblemError(f"A vector has at most {MOST_ENTRIES:,} entries, not {size:,}.")
        return (self,) * int(size)

    def from_standard(self, u: Array) -> Array:
        """The values that have the same probabilities as the standard normal values u."""
        return _apply_to_array(self._from_standard, u)

    def to_standard(self, x: Array) -> Array:
        """The standard normal values for the values `x`; infinite outside the support."""
        return _apply_to_array(lambda v: self._to_standard(self._inside(v)), x)

    def slope(self, u: Array) -> Array:
        """The derivative of `from_standard` at `u`."""
        return _apply_to_array(self._slope, u)

    def fill(self, out: Array, rng: np.random.Generator) -> None:
        """Fill the contiguous array `out` with samples from `rng`, by the cheapest exact route."""
        out[...] = self.from_standard(rng.standard_normal(out=out))

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _sf(self, x: Array) -> Array: ...

    @abstractmethod
    def _log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _invert(self, below: Array, above: Array) -> Array:
        """x from P(X <= x) and P(X > x), of which the smaller is the accurate one."""

    def _maximum(self, n: float) -> "Distribution":
        from reliability.distributions.maximum import Maximum

        return Maximum(self, n)

    def _derived_from(self, other: "Distribution") -> Self:
        """For a new distribution: it keeps what is said of the one that it was made from."""
        self._set(_given_cov=other._given_cov, _draws=other._draws)
        return self._set(source=other.source, _caveats=other._caveats)

    def _reach(self, sign: int) -> float:
        """How far, as a normal score, the lower tail (-1) or the upper (1) is mapped rightly."""
        return math.inf

    def _inside(self, x: Array) -> Array:
        return np.clip(x, *self.support)

    def _pdf(self, x: Array) -> Array:
        outside = (x < self.support[0]) | (x > self.support[1]) | np.isinf(x)
        return np.where(outside, 0.0, np.exp(self._log_pdf(np.clip(x, *self.support))))

    def _quantile(self, p: Array) -> Array:
        if not ((p >= 0) & (p <= 1)).all():
            raise ProblemError("A quantile's probability must lie between 0 and 1.")
        return np.select([p == 0, p == 1], self.support, self._invert(p, 1 - p))

    def _from_standard(self, u: Array) -> Array:
        u = np.clip(u, -SCORE_LIMIT, SCORE_LIMIT)
        tail = ndtr(-np.abs(u))
        # Each is tail or 1 - tail, chosen without a branch that random signs would mispredict.
        return self._invert(np.abs((u >= 0) - tail), np.abs((u < 0) - tail))

    def _to_standard(self, x: Array) -> Array:
        return normal_score(self._cdf(x), self._sf(x))

    def _slope(self, u: Array) -> Array:
        u = np.clip(u, -SCORE_LIMIT, SCORE_LIMIT)
        x = self._from_standard(u)
        slope = np.exp(-0.5 * u * u - LOG_ROOT_TWO_PI - self._log_pdf(x))
        # Where x has rounded onto a bound at which the density vanishes, it no longer moves.
        return np.where(np.isinf(slope) & np.isin(x, self.support), 0.0, slope)

    def _set(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A distribution cannot be changed. Make a new one.")

    def __eq__(self, other: object) -> bool:
        wording = dict.fromkeys(("_given_cov", "_draws", "meaning", "source", "_caveats"))
        return type(self) is type(other) and vars(self) | wording == vars(other) | wording

    def __hash__(self) -> int:
        return hash((type(self), self.support, *(v for v in (self.mean, self.std) if v == v)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean:.10g}, std={self.std:.10g})"


class MomentFamily(Distribution):
    """A family that is set by `mean=` with either `std=` or `cov=`."""

    @checked_keywords
    def __init__(self, *, mean: float, std: float | None = None, cov: float | None = None) -> None:
        family = type(self).__name__
        mean, std = read_moments(family, mean, std, cov)
        if mean <= self.support[0]:
            raise ProblemError(
                f"{family}: mean must be positive, not {mean:g}. For a negative quantity, "
                "change the sign in the limit state."
            )
        self._set(mean=mean, std=std, _given_cov=cov is not None)
        try:
            self._fit()
        except (OverflowError, ZeroDivisionError):
            raise ProblemError(f"{family}: a CoV of {self.cov:g} is out of range.") from None

    @classmethod
    @checked_keywords
    def from_characteristic(cls, value: float, *, fractile: float, cov: float) -> Self:
        """The member of the family that has this characteristic value.

        Args:
            value: The characteristic value.
            fractile: P(X <= value): often 0.05 for a strength, and 0.95 or 0.98 for a load.
            cov: The coefficient of variation.
        """
        value = check_number("value", value)
        if not 0 < check_number("fractile", fractile) < 1:
            raise ProblemError(f"fractile must lie between 0 and 1, such as 0.05, not {fractile}.")
        sign = -1.0 if value < 0 and cls.support[0] < 0 else 1.0
        unit = cls(mean=sign, cov=cov).quantile(fractile)
        if unit * value <= 0:
            raise ProblemError(
                f"No {cls.__name__} with a CoV of {cov:g} and a mean of the same sign has "
                f"{value:g} as its {fractile:g} fractile."
            )
        return cls(mean=sign * value / unit, cov=cov)

    @abstractmethod
    def _fit(self) -> None:
        """Set the native parameters from the mean and the standard deviation."""


def read_moments(
    family: str, mean: float, std: float | None, cov: float | None
) -> tuple[float, float]:
    mean = check_number(f"{family}: mean", mean)
    if (std is None) == (cov is None):
        raise ProblemError(f"{family} takes mean= with exactly one of std= and cov=.")
    name, scatter = ("std", std) if cov is None else ("cov", cov)
    if check_number(f"{family}: {name}", scatter) == 0:
        raise ProblemError(f"{family}: {name} must be positive. Give a constant as a plain number.")
    scatter = check_positive(f"{family}: {name}", scatter)
    if cov is not None and mean == 0:
        raise ProblemError(f"{family}: cov means nothing when the mean is 0. Give std= instead.")
    return mean, scatter if cov is None else scatter * abs(mean)


def read_bounds(family: str, lower: float, upper: float) -> tuple[float, float]:
    lower, upper = check_number(f"{family}: lower", lower), check_number(f"{family}: upper", upper)
    if lower >= upper:
        raise ProblemError(f"{family}: lower ({lower:g}) must be less than upper ({upper:g}).")
    return lower, upper


def read_truncation(lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower is None and upper is None:
        raise ProblemError("truncated needs lower=, upper= or both.")
    low = -math.inf if lower is None else check_number("lower", lower, infinite=True)
    return low, math.inf if upper is None else check_number("upper", upper, infinite=True)


def of_kind(laws: Mapping[Key, Distribution], kind: type[Kind]) -> dict[Key, Kind]:
    """Those of a class. Each type is tested once, as `isinstance` is slow for an abstract one."""
    types = {each for each in set(map(type, laws.values())) if issubclass(each, kind)}
    found = {key: law for key, law in laws.items() if type(law) in types} if types else {}
    return cast(dict[Key, Kind], found)


def normal_score(below: Array, above: Array) -> Array:
    return np.asarray(np.copysign(ndtri(np.minimum(below, above)), below - above))


def invert_by_side(
    below: Array, above: Array, lower: Callable[[Array], Array], upper: Callable[[Array], Array]
) -> Array:
    """Apply the inverse CDF to the lower half only, and the inverse survival to the rest."""
    x, low = np.empty_like(below), below < above
    x[low], x[~low] = lower(below[low]), upper(above[~low])
    return x


def _apply_to_array(function: Callable[[Array], Array], values: ArrayLike) -> Array:
    array = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        return function(np.atleast_1d(array)).reshape(array.shape)


def _apply(function: Callable[[Array], Array], values: ArrayLike) -> Array | float:
    result = _apply_to_array(function, values)
    return result if result.ndim else float(result)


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


def standing_for(law: Distribution, meaning: str, caveats: tuple[str, ...]) -> Distribution:
    """Mark a new distribution as a stand-in, with a sentence for reports and doubts for results."""
    return law._set(meaning=meaning, _caveats=caveats)
