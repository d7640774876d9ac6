"""Sequential linearisation of sampled betas, with move limits: for where FORM is no guide.

It asks nothing of the problem, so it takes periods, evidence, discrete variables and a rough g.
Each step costs two runs of the method for each name.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from reliability.arrays import Array
from reliability.decisions.optimisation.programme import Programme
from reliability.decisions.optimisation.space import DesignFunction
from reliability.decisions.optimisation.trials import ACTIVE, CLEAR, Trial, Trials, usable_beta

MOST_NAMES = 12
_MOST_STEPS = 30
# Distances, in z
_FIRST_LIMIT, _WIDEST_LIMIT = 0.4, 1.0
_STILL = 0.04  # the cost's error goes with its square
_DIFFERENCES = 0.04, 0.15  # the shortest step that the noise allows, and the longest
_FARTHEST = 8.0  # slack; a beta beyond it, or none, says only which side this is
_OTHER_STARTS = 4


class SampledSearch:
    def __init__(self, trials: Trials, conditions: Sequence[DesignFunction]) -> None:
        self._trials, self._conditions, self._space = trials, conditions, trials.space
        self._slopes = np.zeros((len(trials.targets), len(trials.space.names)))

    def run(self, start: Array) -> None:
        """Nothing is called infeasible before other parts of the range have been tried."""
        last = self._descend(start)
        if last.is_safest:
            designs = [self._space.spans, *islice(self._space.starts(), 1, _OTHER_STARTS)]
            other = max(map(self._first_trial, designs), key=lambda t: self._slacks(t).min())
            if self._slacks(other).min() > self._slacks(last).min() + ACTIVE:
                last.is_safest = False
                self._descend(other.z)

    def _first_trial(self, z: Array) -> Trial:
        """At the design nearest to z that the side conditions allow."""
        programme = self._programme(z, np.ones(len(self._slopes)), 0 * self._slopes)
        trial = self._trials.at(programme.allowed(z), np.zeros(len(self._slopes)))
        return self._trials.completed(trial)

    def _descend(self, start: Array) -> Trial:
        trial = self._first_trial(start)
        limits, last, is_still = np.full(len(start), _FIRST_LIMIT), 0 * start, False
        for _ in range(_MOST_STEPS):
            slacks = self._slacks(trial)
            if not is_still or slacks.min() < -2 * ACTIVE:
                self._measure(trial, slacks, np.clip(limits / 2, *_DIFFERENCES))
            z, expected = self._step(trial.z, slacks, limits / 8 if is_still else limits)
            step = z - trial.z
            limits = np.minimum(limits * np.where(step * last < 0, 0.4, 1.2), _WIDEST_LIMIT)
            is_still, last = np.abs(step).max() < _STILL, step
            limits = np.minimum(limits, 2 * _STILL) if is_still else limits
            trial = self._trials.completed(self._trials.at(z, expected))
            trial.is_least = is_still and not trial.is_off
            trial.is_safest = is_still and bool(trial.short) and expected.min() < -ACTIVE
            if trial.is_least or trial.is_safest:
                break
        return trial

    def _slacks(self, trial: Trial) -> Array:
        targets = self._trials.targets
        gaps = [usable_beta(trial.results[each.name], each.beta) - each.beta for each in targets]
        return np.asarray(np.clip(np.nan_to_num(gaps, nan=-_FARTHEST), -_FARTHEST, _FARTHEST))

    def _measure(self, trial: Trial, slacks: Array, steps: Array) -> None:
        """Central differences of the betas that may come to bind."""
        rows = np.flatnonzero(slacks < max(slacks.min(), 0) + 2 * CLEAR)
        targets = [self._trials.targets[k] for k in rows]
        aims = np.array([each.beta for each in targets])

        def at(z: Array) -> Array:
            if np.array_equal(z, trial.z):
                return slacks[rows]
            gaps = np.clip(self._trials.beside(trial, z, targets) - aims, -_FARTHEST, _FARTHEST)
            return np.where(np.isnan(gaps), slacks[rows], gaps)

        self._slopes[:] = 0.0
        for k, step in enumerate(np.diag(steps)):
            below, above = np.clip([trial.z - step, trial.z + step], 0, self._space.spans)
            self._slopes[rows, k] = (at(above) - at(below)) / (above[k] - below[k])

    def _step(self, z: Array, slacks: Array, limits: Array) -> tuple[Array, Array]:
        """The limits widen, as far as the first, if that is what it takes to be safe."""
        while True:
            found = self._programme(z, slacks, self._slopes, limits).solve(z)
            expected = slacks + self._slopes @ (found - z)
            if expected.min() > -ACTIVE / 10 or limits.max() >= _FIRST_LIMIT:
                return found, expected
            limits = 2 * limits

    def _programme(
        self, z: Array, slacks: Array, slopes: Array, limits: Array | None = None
    ) -> Programme:
        def linear(design: Array, _: bool) -> tuple[Array, Array]:
            return slacks + slopes @ (design - z), slopes

        box = None if limits is None else (z - limits, z + limits)
        return Programme(self._space, self._trials.cost, self._conditions, linear, box)
