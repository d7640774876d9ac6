"""The normal-space correlation that gives two variables a stated Pearson correlation.

Normal and lognormal pairs have closed forms. For the rest, each variable is expanded once, by
quadrature, in normalised Hermite polynomials of its normal score. By Mehler's formula, a pair
with coefficients a and b and normal correlation r has the Pearson correlation sum(a_k b_k r^k).
The coefficients of a discrete variable are exact sums over its steps.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.dependence.pairs import Pairs, Places
from reliability.distributions.base import ROOT_WEIGHTS, SCORES, Distribution
from reliability.distributions.discrete import Steps, extreme_correlations
from reliability.distributions.normal import Lognormal, Normal
from reliability.distributions.uniform import Uniform
from reliability.errors import ProblemError

_ORDERS = np.arange(1, 257)
_TOLERANCE = 1e-6
_ROUNDING = 1e-14
_PAIRS_AT_ONCE = 4096  # so that their series stay in the cache
_LAWS_AT_ONCE = 64
_LOGARITHMIC = Normal, Lognormal
_VANISHING = 2.0**-100
_NORMAL_SPACE_ADVICE = 'Give the correlation with correlation_space="normal".'


class _Series(NamedTuple):
    """The Hermite series of several distributions."""

    coefficients: Array  # by order and distribution
    remainders: Array  # the share of each variance that the coefficients miss
    tails: Array  # by distribution: the share in the coefficients from each order on

    def length(self, first: Places, second: Places) -> int:
        """The orders that count in these products, by the inequality of Cauchy and Schwarz."""
        used = (np.bincount(each).nonzero()[0] for each in (first, second))
        one, other = (self.tails[each].max(axis=0) for each in used)
        return max(int(np.count_nonzero(one * other > _ROUNDING**2)), 1)


def to_normal(pairs: Pairs, variables: Mapping[str, Distribution]) -> Array:
    """Each pair's correlation in normal space. Each distribution is expanded at most once."""
    logarithmic = {name for name in pairs.involved if isinstance(variables[name], _LOGARITHMIC)}
    uniform = {name for name in pairs.involved if isinstance(variables[name], Uniform)}
    converted, is_left = np.empty(len(pairs)), np.ones(len(pairs), dtype=bool)
    for family, convert in ((logarithmic, _of_lognormals), (uniform, _of_uniforms)):
        if family:
            chosen = pairs.both_in(family)
            converted[chosen] = convert(pairs.where(chosen), variables)
            is_left &= ~chosen
    if is_left.any():
        converted[is_left] = _by_series(pairs.where(is_left), variables)
    return converted


def _of_uniforms(pairs: Pairs, _: Mapping[str, Distribution]) -> Array:
    return 2 * np.sin(np.pi * pairs.rho / 6)


def _of_lognormals(pairs: Pairs, variables: Mapping[str, Distribution]) -> Array:
    """A normal variable is the limit of a lognormal one whose scatter vanishes."""
    sigmas = np.full(len(pairs.names), _VANISHING)
    for name, place in pairs.involved.items():
        if isinstance(law := variables[name], Lognormal):
            sigmas[place] = max(law.sigma, _VANISHING)
    covs, converted = np.sqrt(np.expm1(sigmas**2)), np.empty(len(pairs))
    for rows in _chunks(len(pairs), _PAIRS_AT_ONCE):
        first, second, rho = pairs.first[rows], pairs.second[rows], pairs.rho[rows]
        spread, both = sigmas[first] * sigmas[second], covs[first] * covs[second]
        least, greatest = np.expm1(-spread) / both, np.expm1(spread) / both
        for k in np.flatnonzero((rho <= least) | (rho >= greatest)).tolist():
            _check_attainable(*pairs.pair(rows.start + k), rho[k], least[k], greatest[k])
        converted[rows] = np.log1p(rho * both) / spread
    return converted


def _by_series(pairs: Pairs, variables: Mapping[str, Distribution]) -> Array:
    owners = {variables[name]: name for name in reversed(pairs.involved)}
    number = {law: k for k, law in enumerate(reversed(owners))}
    series = _expand([(owners[law], law) for law in number])
    firsts, seconds = pairs.places({name: number[variables[name]] for name in pairs.involved})
    converted = np.empty(len(pairs))
    for rows in _chunks(len(pairs), _PAIRS_AT_ONCE):
        first, second, rho = firsts[rows], seconds[rows], pairs.rho[rows]
        length = series.length(first, second)
        kept = series.coefficients[:length]
        terms = kept.take(first, axis=1) * kept.take(second, axis=1)
        missed = np.sqrt(series.remainders[first] * series.remainders[second])
        # The series gives the limits too, but for what it misses.
        least, greatest = (-1.0) ** _ORDERS[:length] @ terms, terms.sum(axis=0)
        is_near = np.minimum(rho - least, greatest - rho) <= missed + _TOLERANCE
        for k in np.flatnonzero(is_near).tolist():
            a, b = pairs.pair(rows.start + k)
            limits = _exact_limits(a, b, variables) or (least[k], greatest[k])
            _check_attainable(a, b, rho[k], *limits)
        converted[rows] = r = _solve_series(terms, rho)
        if missed.max() > _TOLERANCE:
            _check_accurate(pairs, rows.start, missed * np.abs(r) ** len(_ORDERS))
    return converted


def _chunks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def _exact_limits(
    a: str, b: str, variables: Mapping[str, Distribution]
) -> tuple[float, float] | None:
    first, second = variables[a], variables[b]
    if isinstance(first, Steps) and isinstance(second, Steps):
        return extreme_correlations(first, second)
    if first.is_discrete or second.is_discrete:
        return None
    x, y = _at_nodes(a, first), _at_nodes(b, second)
    return float(x @ y[::-1]), float(x @ y)


def _check_accurate(pairs: Pairs, start: int, errors: Array) -> None:
    if errors.max() > _TOLERANCE:
        a, b = pairs.pair(k := start + int(errors.argmax()))
        raise ProblemError(
            f"The correlation {pairs.rho[k]:g} of {a!r} and {b!r} is too near its limit to be "
            f"converted accurately. {_NORMAL_SPACE_ADVICE}"
        )


def _check_attainable(a: str, b: str, rho: float, least: float, greatest: float) -> None:
    if not least < rho < greatest:
        word, limit = ("least", least) if rho < 0 else ("greatest", greatest)
        raise ProblemError(
            f"{a!r} and {b!r} cannot have a correlation of {rho:g}: with their distributions "
            f"the {word} attainable is {limit:.6g}."
        )


@functools.cache
def _hermite_functions() -> Array:
    table = np.empty((len(_ORDERS) + 1, len(SCORES)))
    table[0], table[1] = ROOT_WEIGHTS, SCORES * ROOT_WEIGHTS
    for k in range(1, len(_ORDERS)):
        table[k + 1] = (SCORES * table[k] - math.sqrt(k) * table[k - 1]) / math.sqrt(k + 1)
    return table[1:]


def _expand(laws: Sequence[tuple[str, Distribution]]) -> _Series:
    coefficients = np.empty((len(_ORDERS), len(laws)))
    smooth = []
    for k, (name, law) in enumerate(laws):
        if isinstance(law, Steps):
            coefficients[:, k] = _expand_steps(name, law)
        else:
            smooth.append(k)
    for some in (smooth[rows] for rows in _chunks(len(smooth), _LAWS_AT_ONCE)):
        values = np.array([_at_nodes(*laws[k]) for k in some])
        coefficients[:, some] = _hermite_functions() @ values.T
    tails = np.cumsum(coefficients[::-1] ** 2, axis=0)[::-1].T.copy()
    return _Series(coefficients, np.maximum(1 - tails[:, 0], 0.0), tails)


def _at_nodes(name: str, distribution: Distribution) -> Array:
    """The standardised variable at the nodes, times the root of their weights."""
    if not math.isfinite(distribution.std):
        raise ProblemError(
            f"{name!r} has no finite variance, so no Pearson correlation. {_NORMAL_SPACE_ADVICE}"
        )
    with np.errstate(all="ignore"):
        standardised = (distribution.from_standard(SCORES) - distribution.mean) / distribution.std
    values = np.where(np.isfinite(standardised), standardised, 0.0) * ROOT_WEIGHTS
    variance = float(values @ values)
    if abs(variance - 1) > 100 * _TOLERANCE:
        raise ProblemError(
            f"The distribution of {name!r} is too heavy-tailed or too uneven for its Pearson "
            f"correlation to be converted accurately. {_NORMAL_SPACE_ADVICE}"
        )
    return values / math.sqrt(variance)


def _expand_steps(name: str, steps: Steps) -> Array:
    """A unit step at t has the coefficients phi(t) h_(k-1)(t) / sqrt(k)."""
    if not steps.std:
        raise ProblemError(f"{name!r} takes only one value, so it cannot be correlated.")
    t = steps.thresholds
    current = np.diff(steps.values) / steps.std * np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    previous, coefficients = np.zeros_like(t), np.empty(len(_ORDERS))
    for k in range(len(_ORDERS)):
        coefficients[k] = current.sum() / math.sqrt(k + 1)
        previous, current = current, (t * current - math.sqrt(k) * previous) / math.sqrt(k + 1)
    return coefficients


def _solve_series(terms: Array, rho: Array) -> Array:
    """Newton's method on rising series, one to a column, falling back on bisection."""
    low, high, r = np.full_like(rho, -1.0), np.ones_like(rho), rho
    for _ in range(60):
        value, slope = terms[-1].copy(), np.zeros_like(rho)
        for term in terms[-2::-1]:  # Horner's rule, for the series divided by r
            slope *= r
            slope += value
            value *= r
            value += term
        residual, slope = r * value - rho, r * slope + value
        if (is_solved := np.abs(residual) < _ROUNDING).all():
            break
        low, high = np.where(residual < 0, r, low), np.where(residual < 0, high, r)
        with np.errstate(all="ignore"):
            step = r - residual / slope
        step = np.where((low < step) & (step < high), step, (low + high) / 2)
        r = np.where(is_solved, r, step)
    return r
