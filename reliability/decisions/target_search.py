"""A root search for the value that meets a target, guided by FORM and corrected by real runs."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.approximation.form import form
from reliability.decisions.variation import Method, Variation
from reliability.result import Result

_SCAN_POINTS = 7
_WIDE_RATIO = 10  # a positive range wider than this is scanned in equal ratios
_BETA_TOLERANCE = 2e-4
_REAL_TURN = 0.02  # of beta: a smaller rise or fall is taken for the search's tolerance
_MOST_ROUNDS = 10
_ROUNDS_BEFORE_ENDS = 4  # a guess that needs more is poor, and gains from a bracket
_TOLERANCE = 0.005  # of beta, for a method that gives no interval


class FormFailed(Exception):
    """FORM gave no beta where one was needed."""


class FormGuide:
    """With `first_order` None, it interpolates between the real runs alone."""

    def __init__(
        self, first_order: Callable[[float], Result] | None, low: float, high: float, target: float
    ) -> None:
        self._first_order, self._target = first_order, target
        wide = 0 < _WIDE_RATIO * low < high
        spaced = np.geomspace if wide else np.linspace
        self.grid: list[float] = spaced(low, high, _SCAN_POINTS).tolist()
        self._resolution = 1e-6 * (self.grid[1] - low)
        self._curve: dict[float, float] = {}
        self._offsets: dict[float, float] = {}

    def correct(self, value: float, beta: float) -> None:
        """Make the guess pass through a real result."""
        self._offsets[value] = beta - self._required(value)

    def crossings(self) -> list[tuple[float, float]]:
        """The stretches in which the guess passes the target, from low to high."""
        pairs = pairwise((value, self._excess(value) >= 0) for value in self._known())
        return [(a, b) for (a, safe_a), (b, safe_b) in pairs if safe_a != safe_b]

    def root(self, low: float, high: float) -> float:
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            gap = self._excess(value)
            return 0.0 if abs(gap) < _BETA_TOLERANCE else gap

        return float(brentq(excess, low, high, xtol=self._resolution, maxiter=40, disp=False))

    def closest(self) -> float:
        """Where a guess that never crosses the target comes nearest, peaks between points too."""
        from scipy.optimize import minimize_scalar

        values = self._known()
        if not values:
            raise FormFailed
        gaps = [self._excess(value) for value in values]
        best = int(np.argmin(np.abs(gaps)))
        if self._first_order is None or best in (0, len(values) - 1):
            return values[best]
        sign, bounds = math.copysign(1, gaps[best]), (values[best - 1], values[best + 1])
        found = minimize_scalar(
            lambda value: sign * self._excess(float(value)),
            bounds=bounds,
            options={"xatol": 0.01 * (bounds[1] - bounds[0])},
        )
        return float(found.x) if found.fun < abs(gaps[best]) - _BETA_TOLERANCE else values[best]

    def turns(self) -> bool:
        """Whether beta both rises and falls across the range."""
        gaps = np.array([self._excess(value) for value in self._known() if value in self.grid])
        rise = (gaps - np.minimum.accumulate(gaps)).max(initial=0.0)
        fall = (np.maximum.accumulate(gaps) - gaps).max(initial=0.0)
        return bool(min(rise, fall) > _REAL_TURN)

    def _known(self) -> list[float]:
        if self._first_order is None:
            return sorted(self._offsets)
        values = sorted({*self.grid, *self._curve})
        return [value for value in values if math.isfinite(self._beta(value))]

    def _beta(self, value: float) -> float:
        if self._first_order is None:
            return 0.0
        if value not in self._curve:
            result = self._first_order(value)
            self._curve[value] = math.nan if result.status == "not_converged" else result.beta
        return self._curve[value]

    def _required(self, value: float) -> float:
        if not math.isfinite(beta := self._beta(value)):
            raise FormFailed
        return beta

    def _excess(self, value: float) -> float:
        return self._required(value) + self._offset(value) - self._target

    def _offset(self, value: float) -> float:
        if len(self._offsets) < 2:
            return sum(self._offsets.values())
        from scipy.interpolate import PchipInterpolator

        values, offsets = zip(*sorted(self._offsets.items()))
        return float(PchipInterpolator(values, offsets)(np.clip(value, values[0], values[-1])))


class TargetSearch:
    def __init__(
        self, variation: Variation, method: Method, options: Mapping[str, Any], target: float
    ) -> None:
        self._variation, self._method, self._options = variation, method, options
        self.target = target
        self.runs: dict[float, Result] = {}
        self.spent: list[Result] = []  # FORM's too
        self._samplings = 0

    def find(self, low: float, high: float) -> float | None:
        """The last value tried, or None if the runs show that the range holds no answer."""
        try:
            self.guide = FormGuide(self._first_order, low, high, self.target)
            return self._follow()
        except FormFailed:
            self.guide = FormGuide(None, low, high, self.target)
            for value in [*self.runs, *self.guide.grid]:
                self._learn(value)
            return self._follow() if any(map(self._usable, self.runs)) else low

    def meets(self, result: Result) -> bool:
        if result.status == "sampled" and result.interval is not None:
            return result.interval[0] <= float(ndtr(-self.target)) <= result.interval[1]
        return result.status == "approximate" and abs(result.beta - self.target) <= _TOLERANCE

    def beta(self, value: float) -> float:
        """The run's beta, or a bound on it that settles the side of the target; else NaN."""
        result = self.runs[value]
        if math.isfinite(result.beta) and result.status != "not_converged":
            return result.beta
        if result.interval is None or math.isfinite(result.beta):
            return math.nan
        most, least = (-float(ndtri(pf)) for pf in result.interval)
        bound = least if least > self.target else most if most < self.target else math.nan
        return bound if math.isfinite(bound) else math.nan

    def _follow(self) -> float | None:
        value = self.guide.grid[0]
        for round_ in range(_MOST_ROUNDS):
            if round_ == _ROUNDS_BEFORE_ENDS:
                self._learn_ends()
            if not self.guide.crossings() and not self._uncover_crossing():
                return next((each for each, run in self.runs.items() if self.meets(run)), None)
            stretch = min(self.guide.crossings(), key=lambda ends: abs(sum(ends) / 2 - value))
            value = self.guide.root(*stretch)
            result = self._run(value)
            # The first sample corrects FORM. Only a later, independent one confirms.
            if self.meets(result) and (self._samplings > 1 or result.interval is None):
                break
            if not self._usable(value):
                break
            self._learn(value)
        return value

    def _uncover_crossing(self) -> bool:
        """FORM alone never rules a range out: run at the best point, and at both ends."""
        closest = self.guide.closest()
        if not self.guide.crossings():
            self._learn(closest)
        if not self.guide.crossings():
            self._learn_ends()
        return bool(self.guide.crossings())

    def _learn_ends(self) -> None:
        self._learn(self.guide.grid[0])
        self._learn(self.guide.grid[-1])

    def _learn(self, value: float) -> None:
        if value not in self.runs:
            self._run(value)
        if self._usable(value):
            self.guide.correct(value, self.beta(value))

    def _usable(self, value: float) -> bool:
        return math.isfinite(self.beta(value))

    def _run(self, value: float) -> Result:
        # Samples must be independent, but a new seed would only make a surface's beta jitter.
        seed = self._options["seed"] + self._samplings
        result = self._method(self._variation.at(value), **{**self._options, "seed": seed})
        self._samplings += result.interval is not None
        self.runs[value] = result
        self.spent.append(result)
        return result

    def _first_order(self, value: float) -> Result:
        if (problem := self._variation.at(value)).discrete or problem.varies or problem.evidence:
            raise FormFailed  # FORM takes no discrete variables, period or evidence
        shared = {k: v for k, v in self._options.items() if k in ("seed", "max_calls", "gradient")}
        self.spent.append(form(problem, check=False, **shared))
        return self.spent[-1]
