"""Evidence in a period: the first failure is sampled as without it, but from the posterior."""

import math
from dataclasses import replace

import numpy as np

from reliability.arrays import Array
from reliability.messages import codes_of, note, years
from reliability.periods.curves import Years
from reliability.periods.proposal import Proposal
from reliability.periods.regions import Band, Survey
from reliability.periods.rounds import Rounds
from reliability.periods.samplers import Backwards
from reliability.periods.study import Study
from reliability.problem import Problem
from reliability.result import Result
from reliability.schedule import Indices
from reliability.updating import doubts
from reliability.updating.before import Before, Method
from reliability.updating.estimate import BEFORE, EVIDENCE, LEAST_WORTH, PEAKS, find_failure
from reliability.updating.failure import Failure
from reliability.updating.integral import Integral
from reliability.updating.update import Update

_BANDS = 5
_SEARCH, _TUNING = 0.2, 0.12  # of the budget, for all bands together
_TUNED = 0.05  # the CoV at which a band's density is good enough


class UpdatedStudy(Study):
    """`method` gives the figures before the evidence."""

    def __init__(
        self,
        problem: Problem,
        method: Method,
        *,
        seed: int,
        budget: int,
        target_cov: float | None,
        gradient: str,
    ) -> None:
        super().__init__(
            problem, seed=seed, budget=budget, target_cov=target_cov, gradient=gradient
        )
        self.before = Before(self.evaluator, method, seed, BEFORE * budget)
        self.update, self.bands = Update(self.evaluator, seed), list[tuple[Indices, Integral]]()

    def run(self, years: Years | None = None) -> None:
        update = self.update
        with self._step("posterior", "to find its peaks, and sample it"):
            update.find_peaks(PEAKS / 2)
            update.integral.run((self.target_cov or 0.0) / 4, LEAST_WORTH, EVIDENCE)
        if not update.integral.tally.hits:
            return
        with self._step("design points", "to find the likeliest failures, at several times"):
            self.survey.calls = min(self.survey.calls, self.evaluator.remaining / 10)
            self.survey.search()
            self._find_bands()
        proposal = _Updated(update, self.survey, self.bands, years.groups if years else None)
        rounds = Rounds(_Backwards(self.survey, proposal, update.integral.cov))
        self._tune(rounds, proposal)
        self._sample(rounds, proposal, years, 1.0)

    def _find_bands(self) -> None:
        """Each has a density for failure at its end, whatever came before."""
        timeline, evaluator = self.timeline, self.evaluator
        steps = np.arange(self.update.served, timeline.steps)
        parts = np.array_split(steps, min(_BANDS if timeline.decays else 1, len(steps)))
        for own in parts:
            time = float(timeline.schedule.ends[own[len(own) // 2]]) if timeline.decays else None
            search = find_failure(
                self.update,
                Failure(self.update.space, time),
                self.before.prior,
                _SEARCH / len(parts),
            )
            integral = Integral(search)
            with evaluator.stage(probing=True):
                if search.peaks:
                    integral.begin()
                    integral.run(_TUNED, 1.0, _TUNING / len(parts))
            self.bands.append((own, integral))

    def result(self, method: str) -> Result:
        update = self.update
        told = doubts.on_the_evidence(update) + doubts.on_the_samples(
            "the posterior", update.integral
        )
        told += doubts.on_the_search("the posterior", update.search)
        for _, integral in self.bands:
            told += doubts.on_the_search("failure", integral.search)
        if update.served:
            start = self.timeline.schedule.ends[update.served - 1]
            left = years(self.timeline.schedule.period - start)
            told.append(
                note("remaining-life", f"Pf is for the {left} that remain after year {start:g}.")
            )
        given = self.before.details(update)
        told += doubts.on_idle_evidence(given["given"], self.before.prior)
        found = super().result(method)
        if found.status == "sampled" and {"uneven-weights", "missed-region"} & set(codes_of(told)):
            found = replace(found, status="approximate", interval=None)
        details = {**found.details, **given, "route": "updating"}
        return replace(found, warnings=(*told, *found.warnings), details=details)

    def _on_the_survey(self) -> list[str]:
        return []  # the prior's regions only steer here


class _Backwards(Backwards):
    def __init__(self, survey: Survey, proposal: Proposal, evidence_cov: float) -> None:
        super().__init__(survey, proposal)
        self._evidence_cov = evidence_cov

    @property
    def doubt(self) -> float:
        return math.hypot(super().doubt, self._evidence_cov)


class _Updated(Proposal):
    """Its weights include the likelihood, over the evidence."""

    def __init__(
        self,
        update: Update,
        survey: Survey,
        bands: list[tuple[Indices, Integral]],
        groups: Indices | None,
    ) -> None:
        self._update, self._bands = update, bands
        whole, none = update.integral, np.empty((0, survey.timeline.dimension))
        super().__init__(
            survey.timeline, [Band(b.steps, b.worst, none) for b in survey.bands], groups
        )
        for steps, integral in bands:
            logs = integral.log_value - whole.log_value
            self._guess[steps] = math.exp(min(max(logs, -650.0), 0.0))
        self._allocate(self._guess)

    def draw(self, random: np.random.Generator, size: int) -> tuple[Array, Indices, Array]:
        update, steps = self._update, random.choice(self.timeline.steps, size, p=self.chances)
        u, logs = np.empty((size, update.space.dimension)), np.empty(size)
        for own, integral in self._bands:
            rows = np.flatnonzero((steps >= own[0]) & (steps <= own[-1]))
            # Where no failure was found, the posterior's own samples look for it.
            mixture = (integral if integral.search.peaks else update.integral).mixture
            u[rows], _, logs[rows] = mixture.draw(len(rows))
        logs += update.likelihood.logs(update.space.physical(u)) - update.integral.log_value
        return u[:, : update.space.shared], steps, np.exp(logs) / self.chances[steps]

    @property
    def mean_weights(self) -> Array:
        return np.asarray(self._masses / np.maximum(self.chances, 1e-300))

    def _allocate(self, masses: Array) -> None:
        served = self._update.served
        super()._allocate(np.where(np.arange(len(masses)) < served, 0.0, masses))
        self.chances[:served] = 0.0
        self.chances /= self.chances.sum()
