"""Sampling at SORA's design, which moves each constraint's aim until its target is met."""

import numpy as np

from reliability.decisions.optimisation.sora import Sora
from reliability.decisions.optimisation.trials import NEAR, Trial, Trials, half_width, usable_beta

MISJUDGED = 0.3  # an error in FORM's beta at which its slopes are in doubt too
_USELESS = 0.75
_FAR_SHORT = 1.5  # of a target
_MOST_ROUNDS = 8
_LONGEST_SHIFT = 1.5
_LEAST_SECANT = 0.05


class Correction:
    """`error` is FORM's worst at the last design, among the targets that may matter."""

    def __init__(self, search: Sora, trials: Trials) -> None:
        self._search, self._trials, self.error = search, trials, 0.0
        self._pairs: dict[int, tuple[float, float]] = {}  # the last first-order and sampled betas

    def run(self, *, is_patient: bool) -> None:
        """Until a design is confirmed or none can be; or, unless patient, FORM proves useless."""
        search, was_infeasible = self._search, False
        for _ in range(_MOST_ROUNDS):
            trial = self._trials.at(search.z, search.slacks)
            betas, is_infeasible = (
                self._telling(trial),
                bool(trial.short) and not search.is_feasible,
            )
            trial.is_least = search.is_settled and not trial.is_off
            trial.is_safest = is_infeasible and was_infeasible
            if not (is_done := trial.is_least or trial.is_safest):
                self._add_regions(trial, betas)
            self.error = max((self._error(k, beta) for k, beta in betas.items()), default=0)
            if is_done or (self.error > _USELESS and not is_patient):
                return
            self._move_aims(trial, betas)
            search.run()
            if np.abs(search.z - trial.z).max() < 1e-6 and not (trial.short and search.is_feasible):
                # The ranges hold it here, and not the targets.
                trial.slacks = dict(zip(trial.slacks, search.slacks.tolist()))
                trial.is_safest = bool(trial.short)
                trial.is_least = search.is_settled and not self._trials.completed(trial).short
                if trial.is_safest or trial.is_least:
                    return
            was_infeasible = is_infeasible

    def _telling(self, trial: Trial) -> dict[int, float]:
        """The sampled betas that say where an aim should be, by the constraint's number."""
        told = {}
        for k, target in enumerate(self._trials.targets):
            if (result := trial.results.get(target.name)) is not None:
                beta = usable_beta(result, target.beta)
                if beta < target.beta + 2 * NEAR or (beta > 0 and target.name in trial.binding):
                    told[k] = min(max(beta, -40.0), 40.0)
        return told

    def _first_order(self, k: int) -> float:
        return float(self._search.constraints[k].aim + self._search.slacks[k])

    def _error(self, k: int, beta: float) -> float:
        """Far short of a target the planes are extrapolated: only undue gloom counts there."""
        target = self._trials.targets[k].beta
        planned, sampled = target - self._first_order(k), target - beta
        is_plain = min(planned, sampled) > _FAR_SHORT and planned < 2 * sampled
        return 0.0 if is_plain else abs(planned - sampled)

    def _add_regions(self, trial: Trial, betas: dict[int, float]) -> None:
        """Those that the method found and the search may not know."""
        search = self._search
        for k, beta in betas.items():
            details = trial.results[self._trials.targets[k].name].details
            if "modes" not in details or self._first_order(k) > beta + MISJUDGED / 3:
                points = [list(each["point"].values()) for each in details.get("regions", ())]
                search.add_regions(search.constraints[k], [*map(trial.problem.to_standard, points)])
        search.assess()

    def _move_aims(self, trial: Trial, betas: dict[int, float]) -> None:
        for k, beta in betas.items():
            target, first_order = self._trials.targets[k], self._first_order(k)
            shift = (target.beta - beta) / self._slope(k, first_order, beta)
            if trial.is_corrected and abs(shift) < 2 * half_width(trial.results[target.name]):
                shift /= 2  # the two samples are averaged
            shift = min(max(shift, -_LONGEST_SHIFT), _LONGEST_SHIFT)
            self._search.constraints[k].aim = first_order + shift
        self._search.assess()

    def _slope(self, k: int, first_order: float, beta: float) -> float:
        """Of the true beta by the first-order one: a secant, where noise does not swamp it."""
        before, self._pairs[k] = self._pairs.get(k), (first_order, beta)
        if before is None or abs(first_order - before[0]) < _LEAST_SECANT:
            return 1.0
        slope = (beta - before[1]) / (first_order - before[0])
        return min(max(slope, 0.25), 4.0) if slope > 0 else 1.0
