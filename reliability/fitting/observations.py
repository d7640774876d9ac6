"""Values that are known exactly, or only to lie beyond or between bounds."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.checks import check_number
from reliability.distributions.base import Distribution
from reliability.distributions.predictive import listed
from reliability.errors import ProblemError

_BOUND = re.compile(r"\s*([<>])=?(.+)")


class Observations(NamedTuple):
    """Each censored value has a row of `bounds`, of which one may be infinite."""

    exact: Array
    bounds: Array

    @property
    def size(self) -> int:
        return len(self.exact) + len(self.bounds)

    @property
    def typical(self) -> Array:
        """A number for each observation, to start a search from."""
        finite = np.where(np.isfinite(self.bounds), self.bounds, np.nan)
        return np.concatenate([self.exact, np.nanmean(finite, axis=1)])

    @property
    def is_positive(self) -> bool:
        """Whether all could be values of a positive variable."""
        return bool((self.exact > 0).all() and (self.bounds[:, 1] > 0).all())

    def chances(self, law: Distribution) -> Array:
        """That of each censored value, from the tail in which it is accurate."""
        low, high = self.bounds.T
        below, above = law.cdf(high), law.sf(low)
        return np.asarray(np.where(below < above, below - law.cdf(low), above - law.sf(high)))

    def log_likelihood(self, law: Distribution) -> float:
        if ((self.exact < law.support[0]) | (self.exact > law.support[1])).any():
            return -math.inf
        with np.errstate(all="ignore"):
            total = law._log_pdf(self.exact).sum()
            total += np.log(self.chances(law)).sum() if len(self.bounds) else 0.0
        return float(total) if np.isfinite(total) else -math.inf


def observations(values: Any, above: Any, below: Any, within: Any) -> Observations:
    exact, bounds = [], []
    for k, item in enumerate(listed("The values", values)):
        if isinstance(item, str | tuple):
            bounds.append(_censored(f"Value {k + 1}", item))
        else:
            exact.append(check_number(f"Value {k + 1}", item))
    bounds += [(check_number("Each of above", c), math.inf) for c in listed("above", above)]
    bounds += [(-math.inf, check_number("Each of below", c)) for c in listed("below", below)]
    bounds += [_interval("Each of within", pair) for pair in listed("within", within)]
    found = Observations(np.array(exact), np.array(bounds).reshape(-1, 2))
    _check_informative(found)
    return found


def _censored(what: str, item: str | tuple[Any, ...]) -> tuple[float, float]:
    if isinstance(item, tuple):
        return _interval(what, item)
    try:
        side, bound = _BOUND.fullmatch(item).groups()  # type: ignore[union-attr]
        value = check_number(what, float(bound))
    except (AttributeError, ValueError):
        raise ProblemError(
            f"{what} is {item!r:.60}. Give a number, a bound such as '>290', or a pair (low, high)."
        ) from None
    return (value, math.inf) if side == ">" else (-math.inf, value)


def _interval(what: str, pair: Any) -> tuple[float, float]:
    if isinstance(pair, str) or not np.iterable(pair) or len(list(pair)) != 2:
        raise ProblemError(f"{what} must be a pair (low, high), not {pair!r:.60}.")
    low, high = (check_number(what, end, infinite=True) for end in pair)
    if not low < high or (math.isinf(low) and math.isinf(high)):
        raise ProblemError(f"{what} must run from low to high, not from {low:g} to {high:g}.")
    return low, high


def _check_informative(found: Observations) -> None:
    """If one number agrees with every observation, the likeliest scatter is none."""
    if found.size < 2:
        raise ProblemError(f"A fit needs at least two values, not {found.size}.")
    lows, highs = (np.concatenate([found.exact, ends]) for ends in found.bounds.T)
    if lows.max() <= highs.min():
        raise ProblemError(
            "One value would explain all the data, so they say nothing of scatter. With a known "
            "CoV, use Normal.from_tests or Lognormal.from_tests."
        )
