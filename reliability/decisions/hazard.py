"""A hazard curve, and the annual rate of failure that it gives with a lognormal fragility."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from reliability.arrays import Array
from reliability.decisions.hazard_units import conversion, unit_in
from reliability.decisions.probit import Curves
from reliability.errors import ProblemError, listing
from reliability.labels import column_labels, is_series

_KINDS = {  # in the order of preference, where a table has several
    "rate": r"\b(rates?|frequency|freq|lambda|λ|mafe?|afe|afoe)\b",
    "period": r"\b(return|recurrence|rp|tr|mri|ari)\b",
    "probability": r"\b(probabilit(y|ies)|prob|poe|aep|ape)\b",
}
_YEARS = r"(\d+(?:\.\d+)?) ?(?:years?|yrs?|y|a)\b"
_ANNUAL = r"\b(annual|annum|yearly|aep|ape)\b|(per|/) ?(year|yr|y|a)\b"
_MILLENNIA = r"\b(k ?(years?|yrs?|y|a)|kilo ?years?|millenni(um|a)|thousands? (of )?years)\b"
_OTHER_MEASURES = (
    r"\b(months?|monthly|mo|weeks?|weekly|wk|days?|daily|hours?|hourly|hrs?|decades?|centur(y|ies)"
    r"|minutes?|seconds?|hz|myrs?|ma|hundreds?|thousands?|millions?|mille|ppm|log\d*|ln)\b"
    r"|[(\[/] ?(d|h|s|sec)[)\]]|\u2030"
)
_HEADINGS = "'annual rate', 'return period' (in years) or 'probability in 50 years'"


class HeadedPairs(list[tuple[float, float]]):
    """Pairs of an intensity and its annual rate, with any unit that their heading gave."""

    unit: str | None = None


class Hazard:
    """The annual rate of exceeding each intensity: straight on log-log axes, also past its ends."""

    def __init__(self, given: Any, name: str = "the intensity", unit: str | None = None) -> None:
        headed = _headed(given)
        self.stated_unit = headed.unit if isinstance(headed, HeadedPairs) else None
        factor = conversion(self.stated_unit, unit, name) or 1.0
        self.pairs = _checked(_numbers(headed)) * [factor, 1.0]
        self.logs, self._log_rates = np.log(self.pairs).T
        self._powers = -np.diff(self._log_rates) / np.diff(self.logs)

    def rate(self, logs: Array) -> Array:
        """At these logarithms of intensity."""
        piece = np.searchsorted(self.logs[1:-1], logs)
        drop = self._powers[piece] * (logs - self.logs[piece])
        return np.asarray(np.exp(self._log_rates[piece] - drop))

    def failures(self, curves: Curves, low: float = -np.inf, high: float = np.inf) -> Array:
        """The rate of exceeding each curve's capacity, from the capacities between these logs.

        On each straight piece this is Cornell's closed form, cut off at the piece's ends.
        """
        edges = np.clip(np.concatenate([[-np.inf], self.logs[1:-1], [np.inf]]), low, high)
        z, shift = curves.scores(edges), self._powers * curves.dispersion[:, None]
        start, end = z[:, :-1] + shift, z[:, 1:] + shift
        start, end = np.where(start > 0, -end, start), np.where(start > 0, -start, end)
        at_median = self._log_rates[:-1] - self._powers * (curves.centre[:, None] - self.logs[:-1])
        with np.errstate(all="ignore"):
            mass = log_ndtr(end) + np.log(-np.expm1(log_ndtr(start) - log_ndtr(end)))
            pieces = np.where(start == end, 0.0, np.exp(at_median + shift**2 / 2 + mass))
        return np.asarray(pieces.sum(axis=1))

    def events(self, curves: Curves, below: float) -> Array:
        """The rate of failure in events whose intensity's logarithm is less than `below`."""
        at = np.array([below])
        return self.failures(curves, high=below) - curves.probabilities(at)[:, 0] * self.rate(at)


def _headed(given: Any) -> Any:
    """The pairs, read by their headings if they have any."""
    if isinstance(given, str | os.PathLike):
        raise ProblemError(
            "hazard takes pairs of an intensity and its annual rate of exceedance. To take them "
            f"from a file, give coupling.read_hazard({os.fspath(given)!r})."
        )
    if is_series(given) and isinstance(given.name, str):
        headings = [str(given.index.name or "intensity"), given.name]
        return annual_rates(headings, _numbers(list(given.items())), headings[0])
    if labels := column_labels(given):
        return annual_rates(list(map(str, labels)), _numbers(given))
    return list(given.items()) if isinstance(given, Mapping) or is_series(given) else given


def _numbers(given: Any) -> Array:
    try:
        return np.array(given if hasattr(given, "shape") else list(given), dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(
            f"hazard must be pairs of numbers, (intensity, annual rate), not {given!r:.60}."
        ) from None


def _checked(pairs: Array) -> Array:
    """Sorted, and without rates of zero, which a logarithmic axis cannot hold."""
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ProblemError(
            "hazard must be pairs, (intensity, annual rate), but its shape is "
            f"{pairs.shape}. From two lists, give zip(intensities, rates)."
        )
    for x, rate in pairs:
        if not (0 < x < np.inf and 0 <= rate < np.inf):
            raise ProblemError(
                f"The hazard curve has the rate {rate:g} at the intensity {x:g}. Both must be "
                "finite and positive. Correct that row, or leave it out."
            )
    pairs = pairs[np.argsort(pairs[:, 0])]
    for (x, rate), (next_x, next_rate) in zip(pairs, pairs[1:]):
        if next_x == x:
            raise ProblemError(f"The hazard curve has the intensity {x:g} twice. Give one curve.")
        if next_rate > rate:
            raise ProblemError(
                f"The hazard's annual rate of exceedance rises from {rate:g} at {x:g} to "
                f"{next_rate:g} at {next_x:g}, but it can only fall. If these are return periods, "
                "give their inverses."
            )
    pairs = pairs[pairs[:, 1] > 0]
    if len(np.unique(pairs[:, 1])) < 2:
        raise ProblemError("A hazard curve needs at least two different rates above zero.")
    return pairs


def annual_rates(headings: Sequence[str], rows: Array, intensity: str | None = None) -> HeadedPairs:
    """Pairs of an intensity and its annual rate, from a table whose headings say what it holds."""
    words = [_words(each) for each in headings]
    kinds = [next((k for k, form in _KINDS.items() if re.search(form, w)), None) for w in words]
    named = [k for k, each in enumerate(headings) if each == intensity]
    plain = named or [k for k, kind in enumerate(kinds) if kind is None]
    measures = [k for k, kind in enumerate(kinds) if kind and k not in plain]
    shown = listing(map(repr, headings))
    if not measures:
        raise ProblemError(
            f"The hazard's headings ({shown}) do not say what it holds. Beside the intensity, "
            f"head a column {_HEADINGS}."
        )
    best = next(kind for kind in _KINDS if kind in (kinds[k] for k in measures))
    measures = [k for k in measures if kinds[k] == best]
    if len(plain) != 1 or len(measures) != 1:
        raise ProblemError(
            f"The hazard's headings ({shown}) do not single out one curve. Keep two columns: the "
            f"intensity, and one headed {_HEADINGS}."
        )
    rates = _converted(best, headings[measures[0]], rows[:, measures[0]])
    certain = np.isposinf(rates) & (best == "probability")  # which tells nothing of the rate
    checked = _checked(np.column_stack([rows[:, plain[0]], rates])[~certain])
    pairs = HeadedPairs((x, rate) for x, rate in checked.tolist())
    pairs.unit = unit_in(headings[plain[0]])
    return pairs


def _words(heading: str) -> str:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_-]|(?<=[A-Za-z])(?=\d)", " ", heading)
    return parted.lower()


def _converted(kind: str, heading: str, column: Array) -> Array:
    """Exceedances are taken to be a Poisson process."""
    words, millennia = re.subn(
        _MILLENNIA, "" if kind == "period" else "1000 years", _words(heading)
    )
    span = re.search(_YEARS, words)
    years = float(span[1]) if span else 1.0
    rest = re.sub(rf"{_YEARS}|1 ?/|\b(years?|yrs?|y|a)\W*1\b", "", words)
    unclear = re.search(rf"{_OTHER_MEASURES}|\d|\bnon ?exceed", rest) or not years
    if kind == "probability":
        unclear = unclear or not (span or re.search(_ANNUAL, words))
    if unclear or (span and (kind == "period" or (years != 1 and "annual" in words))):
        raise ProblemError(
            f"The hazard's heading {heading!r} leaves its span of time or its scale unclear. Give "
            f"plain values, headed {_HEADINGS}."
        )
    values = column / (100 if re.search(r"%|\b(per ?cent|pct)", words) else 1)
    if kind == "probability" and not ((values >= 0) & (values <= 1)).all():
        raise ProblemError(
            f"The hazard's column {heading!r} has values outside 0 to 1. If they are percentages, "
            "add % to the heading."
        )
    with np.errstate(divide="ignore"):
        if kind == "period":
            return np.asarray((1e-3 if millennia else 1.0) / values)
        return np.asarray((values if kind == "rate" else -np.log1p(-values)) / years)
