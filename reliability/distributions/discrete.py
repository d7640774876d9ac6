"""Discrete distributions, as tables of values and their probabilities."""

import math
from collections.abc import Iterable, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.checks import check_number, checked_keywords
from reliability.distributions.base import Distribution, normal_score, read_truncation
from reliability.distributions.maximum import log_of_lower
from reliability.errors import ProblemError
from reliability.labels import aligned

_FARTHEST = 2**19  # values on each side of the median
_MOST_LEFT_OUT = 1e-6
_MOST_SHOWN = 30
INVALID_PARAMETERS = "The SciPy distribution's parameters must be valid single numbers."


class Steps(Distribution):
    """Takes `values[k]` where its normal score lies between `thresholds[k - 1]` and `[k]`.

    `pdf` gives the probability of a value, and `to_standard` the median score of its step.
    """

    is_discrete = True
    values: Array
    probabilities: Array
    thresholds: Array
    label: str
    _lumped = (0.0, 0.0)  # the probability beyond each end of the table, which that end has taken
    _below: Array  # the probability of the first k values
    _above: Array  # and that of the rest, summed from the top

    def __init__(self, values: Array, probabilities: Array, label: str) -> None:
        """The values are distinct and ascending. `label` names the distribution in reports."""
        possible = probabilities > 0
        values, masses = values[possible], probabilities[possible] / probabilities.sum()
        below = np.concatenate([[0.0], np.cumsum(masses[:-1]).clip(max=1), [1.0]])
        above = np.concatenate([[1.0], np.cumsum(masses[:0:-1])[::-1].clip(max=1), [0.0]])
        mean = float(masses @ values)
        self._set(values=values, probabilities=masses, _below=below, _above=above, label=label)
        self._set(thresholds=np.maximum.accumulate(normal_score(below, above)[1:-1]))
        self._set(mean=mean, std=math.sqrt(masses @ (values - mean) ** 2))
        self._set(support=(float(values[0]), float(values[-1])))

    @checked_keywords
    def truncated(self, *, lower: float | None = None, upper: float | None = None) -> Distribution:
        """This distribution given that it lies between the bounds, or on them."""
        low, high = read_truncation(lower, upper)
        kept = (self.values >= low) & (self.values <= high)
        if not kept.any():
            raise ProblemError(f"{self!r} has no probability between {low:g} and {high:g}.")
        return self._given(kept)

    def _given(self, kept: NDArray[np.bool_]) -> "Steps":
        """This distribution given that it takes one of the values that `kept` marks."""
        cut = Steps(self.values[kept], self.probabilities[kept], f"{self.label}, cut off")
        lumped = np.array(self._lumped) * kept[[0, -1]] / self.probabilities[kept].sum()
        return cut._set(_lumped=tuple(lumped.tolist()))

    def _maximum(self, n: float) -> Distribution:
        logs = n * log_of_lower(self._below, self._above)
        masses = np.where(logs[1:] < -1, np.diff(np.exp(logs)), np.diff(np.expm1(logs)))
        greatest = Steps(self.values, masses, f"{self.label}, greatest of {n:g}")
        return greatest._set(_lumped=(self._lumped[0] ** n, min(n * self._lumped[1], 1.0)))

    def _reach(self, sign: int) -> float:
        return -float(ndtri(self._lumped[sign > 0]))

    def _inside(self, x: Array) -> Array:
        return x  # a bound holds probability, so it differs from the values beyond it

    def _cdf(self, x: Array) -> Array:
        return np.where(np.isnan(x), x, self._below[np.searchsorted(self.values, x, "right")])

    def _sf(self, x: Array) -> Array:
        return np.where(np.isnan(x), x, self._above[np.searchsorted(self.values, x, "right")])

    def _log_pdf(self, x: Array) -> Array:
        place = np.searchsorted(self.values, x).clip(max=len(self.values) - 1)
        return np.where(self.values[place] == x, np.log(self.probabilities[place]), -np.inf)

    def _invert(self, below: Array, above: Array) -> Array:
        return self._from_standard(normal_score(below, above))

    def _quantile(self, p: Array) -> Array:
        # Exactly at a step, rounding in the sums must not choose the next value.
        return super()._quantile(np.where(p < 1, p * (1 - 4e-16), p))

    def _from_standard(self, u: Array) -> Array:
        return np.where(np.isnan(u), u, self.values[np.searchsorted(self.thresholds, u)])

    def _to_standard(self, x: Array) -> Array:
        start, end = (np.searchsorted(self.values, x, side) for side in ("left", "right"))
        below, above = ((tail[start] + tail[end]) / 2 for tail in (self._below, self._above))
        return np.where(np.isnan(x), x, normal_score(below, above))

    def _slope(self, u: Array) -> Array:
        return np.zeros_like(u)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Steps)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.probabilities, other.probabilities)
        )

    __hash__ = Distribution.__hash__

    def __repr__(self) -> str:
        return f"<{self.label} with mean {self.mean:.10g} and std {self.std:.10g}>"


class Discrete(Steps):
    """A variable that takes only the listed values: a state, a count, or the number of a record.

    The limit state is never called with any other value. Only sampling methods take it.

    Args:
        values: At least two different numbers, in any order. One that is repeated counts each time.
        probabilities: One for each value, adding up to 1. By default all are equally likely.

    Examples:
        >>> Discrete([4, 3, 2], [0.9, 0.09, 0.01])
        Discrete([2, 3, 4], [0.01, 0.09, 0.9])
    """

    @checked_keywords
    def __init__(
        self, values: Iterable[float], probabilities: Iterable[float] | None = None
    ) -> None:
        if probabilities is None:
            numbers = _listed("values", values)
            masses = np.ones(len(numbers))
        else:
            given = aligned({"values": values, "probabilities": probabilities}, "Discrete")
            numbers, masses = (_listed(*item) for item in given.items())
            _check_probabilities(masses, len(numbers))
        distinct, places = np.unique(numbers, return_inverse=True)
        totals = np.bincount(places, masses).astype(np.float64)
        if np.count_nonzero(totals) < 2:
            raise ProblemError(
                "Discrete needs at least two different values that can occur. Give a constant as "
                "a plain number."
            )
        super().__init__(distinct, totals, "Discrete")

    def __repr__(self) -> str:
        if len(self.values) > _MOST_SHOWN:
            return super().__repr__()
        lists = [self.values, self.probabilities][: 2 if np.ptp(self.probabilities) else 1]
        texts = (", ".join(f"{number:.10g}" for number in each) for each in lists)
        return f"Discrete([{'], ['.join(texts)}])"


def _listed(name: str, given: Any) -> Array:
    if isinstance(given, str | bytes | Mapping | Set) or not np.iterable(given):
        raise ProblemError(
            f"Discrete: {name} must be a list of numbers, not {given!r:.60}. Write "
            "Discrete([0, 4], [0.99, 0.01]), or Discrete(range(20)) for twenty records."
        )
    items = list(islice(given, 2 * _FARTHEST + 1))
    if len(items) > 2 * _FARTHEST:
        raise ProblemError(f"Discrete takes at most {2 * _FARTHEST:,} {name}.")
    return np.array([check_number(f"Discrete: each of the {name}", each) for each in items])


def _check_probabilities(masses: Array, count: int) -> None:
    if len(masses) != count:
        raise ProblemError(f"Discrete has {count:,} values, but {len(masses):,} probabilities.")
    if (masses < 0).any():
        raise ProblemError(f"Discrete: a probability cannot be negative, as {masses.min():g} is.")
    if abs(masses.sum() - 1) > _MOST_LEFT_OUT:
        raise ProblemError(
            f"Discrete: the probabilities add up to {masses.sum():.7g}, not 1. If they are "
            "weights, divide them by their sum."
        )


def extreme_correlations(first: Steps, second: Steps) -> tuple[float, float]:
    """Pearson's correlation where one falls as the other rises, and where both rise together."""

    def together(sign: float) -> float:
        cuts = np.union1d(first.thresholds, sign * second.thresholds)
        start, end = np.append(cuts[0] - 40, cuts), np.append(cuts, cuts[-1] + 40)
        masses = np.where(end < 0, ndtr(end) - ndtr(start), ndtr(-start) - ndtr(-end))
        z = (start + end) / 2
        x, y = first.from_standard(z) - first.mean, second.from_standard(sign * z) - second.mean
        return float(masses @ (x * y)) / (first.std * second.std)

    return together(-1.0), together(1.0)


def is_discrete(source: Any) -> bool:
    kinds = {base.__name__ for base in type(getattr(source, "dist", source)).__mro__}
    return bool(kinds & {"rv_discrete", "DiscreteDistribution"})


def tabulated(source: Any) -> Steps:
    """Both tails are sums of `pmf`, since SciPy's own `sf` is often only 1 - `cdf`."""
    family = getattr(source, "dist", source)
    listed = hasattr(family, "xk")  # made by rv_discrete(values=...), and complete as it is
    if hasattr(source, "freeze") and not listed:
        raise ProblemError(f"This SciPy family is not frozen: call {source.name}(...) first.")
    lower, upper = source.support()
    if np.ndim(lower) or not lower <= upper:
        raise ProblemError(INVALID_PARAMETERS)
    if listed:
        values = np.asarray(family.xk, dtype=np.float64)
        shifted = values + (lower - values[0])
        return Steps(shifted, np.asarray(family.pk, dtype=np.float64), "SciPy table of values")
    with np.errstate(all="ignore"):
        return _on_lattice(source, f"SciPy {getattr(family, 'name', None) or family}")


def _on_lattice(source: Any, label: str) -> Steps:
    source, shift = _unshifted(source)
    lower, upper = map(float, source.support())
    median = float(np.clip(np.round(source.median()), lower, upper))
    if not math.isfinite(median):
        raise ProblemError(INVALID_PARAMETERS)
    down, cut_below = _outwards(source, median - 1, lower, -1)
    up, cut_above = _outwards(source, median, upper, 1)
    masses = np.concatenate([down[::-1], up])
    values = median + np.arange(-len(down), len(up))
    if not abs(masses.sum() - 1) <= (_MOST_LEFT_OUT if cut_below or cut_above else 1e-4):
        raise ProblemError(
            f"The probabilities of {label} add up to {masses.sum():.7g} over the {len(masses):,} "
            "values about its median. If it spreads further, use a continuous distribution."
        )
    below = _left_out(down, source.cdf(values[0] - 1)) if cut_below else 0.0
    above = _left_out(up, 1 - source.cdf(values[-1])) if cut_above else 0.0
    masses[0] += below
    masses[-1] += above
    steps = Steps(values + shift, masses, label)
    steps._set(_lumped=(below, above))
    if cut_below or cut_above:
        std = math.sqrt(source.var() if hasattr(source, "var") else source.variance())
        steps._set(mean=float(source.mean()) + shift, std=math.inf if math.isnan(std) else std)
    return steps


def _unshifted(source: Any) -> tuple[Any, float]:
    """The distribution on whole numbers, and its `loc`. With a fraction, `pmf` would miss some."""
    if not hasattr(source, "dist"):
        return source, 0.0
    count, keywords = source.dist.numargs, dict(source.kwds)
    shift = keywords.pop("loc", source.args[count] if len(source.args) > count else 0)
    return (source.dist(*source.args[:count], **keywords) if shift else source), float(shift)


def _outwards(source: Any, start: float, end: float, step: int) -> tuple[Array, bool]:
    """The probabilities from `start` until they end or underflow, and whether they go on."""
    count = step * (end - start) + 1
    masses = np.empty(0)
    while len(masses) < min(count, _FARTHEST):
        stop = min(count, _FARTHEST, max(1024, 2 * len(masses)))
        more = np.nan_to_num(source.pmf(start + step * np.arange(len(masses), stop)))
        masses = np.concatenate([masses, more])
        if not more.any():
            break
    return masses, bool(len(masses) < count and masses[-1] > 0)


def _left_out(masses: Array, by_difference: float) -> float:
    """The probability beyond a table. Where a difference is only rounding, a generous guess."""
    return float(by_difference if by_difference > 1e-12 else min(masses[-1] * _FARTHEST, 1e-12))
