"""The lognormal curve through a fragility's estimates, its annual rate, and the doubts on both."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.decisions.hazard import Hazard
from reliability.decisions.probit import Curves, fit_curves
from reliability.messages import warning

Interval = tuple[float, float]
_TAIL = 0.025
_STRETCH = 1.6  # of a 95 % interval, so that a true curve stays inside dozens of them
_REMOTE = 1e-6  # smaller probabilities count as equal
_NOTABLE_GAP = 0.1  # in beta
_NOTABLE_RATIO = 1.25  # of two annual rates
_OFF_THE_HAZARD = 0.05  # of the annual rate
_OFF_THE_VALUES = 0.25  # likewise; a tail below the weakest of twenty records holds about a tenth


class LognormalFit:
    """`replicates` has a row of estimates for each resampling of those in `pf`."""

    def __init__(self, values: Array, pf: Array, replicates: Array, hazard: Hazard | None) -> None:
        self._values, self._logs, self._pf = values, np.log(values), pf
        self._replicates, self._hazard = replicates, hazard
        self._curve = fit_curves(self._logs, pf[None])
        self._others = fit_curves(self._logs, replicates)
        self.median, self.dispersion, self.rate = map(float, self._figures(self._curve)[:, 0])
        self.exists = not math.isnan(self.dispersion)
        self._is_fixed = self.exists and np.isnan(self._others.dispersion).mean() < _TAIL
        self.median_interval, self.dispersion_interval, self.rate_interval = (
            _central(each) if self._is_fixed else None for each in self._figures(self._others)
        )

    def _figures(self, curves: Curves) -> Array:
        rate = curves.centre * np.nan if self._hazard is None else self._hazard.failures(curves)
        with np.errstate(over="ignore"):
            return np.array([np.exp(curves.centre), curves.dispersion, rate])

    def doubts(self, name: str, intervals: Sequence[Interval]) -> Iterator[str]:
        """The curve should pass through `intervals`, of which there is one for each value."""
        if not self._is_fixed:
            yield warning("fit-undetermined", self._why_undetermined(name))
        if not self.exists:
            return
        if not self._values[0] <= self.median <= self._values[-1]:
            yield warning(
                "fit-extrapolated",
                f"The median, {self.median:.4g}, lies outside the values of {name} that were "
                "analysed, so it rests on the lognormal shape alone. Add values around it.",
            )
        yield from self._misfit(name, np.array(intervals))
        if self._hazard is not None:
            yield from self._off_the_hazard(name, self._hazard)
            yield from self._off_the_values(name, self._hazard)

    def _why_undetermined(self, name: str) -> str:
        failing, surviving = self._values[self._pf > 0], self._values[self._pf < 1]
        lead = "The estimates do not fix a lognormal curve:"
        if not len(failing):
            return f"{lead} no sample failed. Add higher values of {name}."
        if not len(surviving):
            return f"{lead} every sample failed. Add lower values of {name}."
        if self.exists:
            return (
                f"{lead} the fit hangs on a few samples, so it has no intervals. Add values of "
                f"{name} at which Pf is between 0.1 and 0.9, or raise max_calls."
            )
        if failing[0] < surviving[-1]:
            return f"{lead} Pf does not rise with {name}. Vary an intensity of the load."
        return (
            f"{lead} fewer than two have both failures and survivals. Add values of {name} near "
            f"{math.sqrt(surviving[-1] * failing[0]):.3g}."
        )

    def _misfit(self, name: str, intervals: Array) -> Iterator[str]:
        low, found, high, fitted = (
            ndtri(np.clip(each, _REMOTE, 1 - _REMOTE))
            for each in (
                intervals[:, 0],
                self._pf,
                intervals[:, 1],
                self._curve.probabilities(self._logs)[0],
            )
        )
        # Without a failure there is no score to stretch from, so the bound itself is stretched.
        bound = ndtri(
            np.clip(_STRETCH * np.minimum(intervals[:, 1], 1 - intervals[:, 0]), _REMOTE, 1)
        )
        low = np.where(self._pf == 1, -bound, found + _STRETCH * (low - found))
        high = np.where(self._pf == 0, bound, found + _STRETCH * (high - found))
        gaps = np.maximum(low - fitted, fitted - high)
        if gaps[worst := int(gaps.argmax())] > _NOTABLE_GAP:
            yield warning(
                "not-lognormal",
                f"A lognormal curve does not fit: at {name} = {self._values[worst]:.4g} it gives "
                f"{ndtr(fitted[worst]):.3g}, and the samples {self._pf[worst]:.3g}. Go by the "
                "estimates, not by the median, the dispersion or an annual rate.",
            )
        elif self._hazard is not None and self._is_fixed:
            yield from self._rate_misfit(self._hazard)

    def _rate_misfit(self, hazard: Hazard) -> Iterator[str]:
        """The same sum over the estimates and over the fit, so that its coarseness cancels."""
        edges = np.concatenate([self._logs[:1], (self._logs[1:] + self._logs[:-1]) / 2])
        weights = -np.diff(hazard.rate(edges), append=0)
        ratios = self._replicates @ weights / (self._others.probabilities(self._logs) @ weights)
        ends = _central(ratios)
        if ends and (ends[0] > _NOTABLE_RATIO or ends[1] < 1 / _NOTABLE_RATIO):
            yield warning(
                "not-lognormal",
                "A lognormal curve does not fit where the hazard matters: there the estimates "
                f"give {np.nanmedian(ratios):.2g} times its annual rate. Go by the estimates.",
            )

    def _off_the_hazard(self, name: str, hazard: Hazard) -> Iterator[str]:
        first, last = hazard.logs[[0, -1]]
        below = hazard.events(self._curve, first)[0]
        # Beyond its end the hazard lies between nothing and its last rate.
        above = hazard.failures(self._curve, low=last)[0]
        most = hazard.pairs[-1, 1] * (1 - self._curve.probabilities(hazard.logs[-1:])[0, 0])
        for side, part, end in (("below", below, first), ("above", max(above, most - above), last)):
            if not part <= _OFF_THE_HAZARD * self.rate:
                yield warning(
                    "hazard-range",
                    f"The hazard curve ends at {name} = {math.exp(end):.4g}, and the annual rate "
                    f"depends much on how it goes on {side} that, which was extrapolated. Extend "
                    f"the curve, and check that it is in the units of {name}.",
                )

    def _off_the_values(self, name: str, hazard: Hazard) -> Iterator[str]:
        first = int(np.argmax(self._pf > 0))
        below = hazard.events(self._curve, self._logs[first])[0]
        above = hazard.failures(self._curve, low=self._logs[-1])[0]
        if below + above <= _OFF_THE_VALUES * self.rate:
            return
        where = f"above {self._values[-1]:.4g}, the highest analysed. Add higher values"
        if not above > below:
            cure = "Add values just below it, or raise max_calls" if first else "Add lower values"
            where = f"below {self._values[first]:.4g}, the least at which a sample failed. {cure}"
        yield warning(
            "rate-extrapolated",
            f"{100 * np.fmin((below + above) / self.rate, 1):.0f} % of the annual rate rests on "
            f"the lognormal shape alone, mostly at {name} {where}.",
        )


def _central(figures: Array) -> Interval | None:
    """The percentile interval. Replicates without a figure may lie on either side of it."""
    known = figures[~np.isnan(figures)]
    if not len(known):
        return None
    tail = max(_TAIL - (1 - len(known) / len(figures)), 0.0)
    low = np.quantile(known, tail, method="lower")
    return float(low), float(np.quantile(known, 1 - tail, method="higher"))
