"""One study of a period: find the regions, tune the density, and sample the first failure."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from reliability.evaluator import Evaluator
from reliability.messages import codes_of, warning
from reliability.periods import within_steps
from reliability.periods.components import components_of, has_series_modes, modes_of
from reliability.periods.curves import COMMON, Years
from reliability.periods.failures import Failures
from reliability.periods.histories import Timeline
from reliability.periods.likeliest import Likeliest
from reliability.periods.proposal import Proposal
from reliability.periods.regions import Survey
from reliability.periods.rounds import Rounds, details_of, judged, shortfall_of_pf
from reliability.periods.samplers import Backwards, Forwards
from reliability.problem import Problem
from reliability.result import Result
from reliability.systems import System

_SURVEY_SHARE, _MOST_SURVEY = 0.3, 200_000
_TUNING_SHARE, _TUNING_ROUNDS = 0.25, 4
_TUNING_SAMPLES = 150  # in a round, for each cell
_COMPONENTS_SHARE = 0.1
_LIKELIEST_CALLS = 14
_MOST_PLAIN = 200_000  # histories, once Pf itself is precise enough
_AGAINST_AN_INTERVAL = {"few-samples", "missed-region", "unchecked"}


class Study:
    """`weighted` and `plain` hold the samples. Plain ones are drawn only if failure is common."""

    def __init__(
        self, problem: Problem, *, seed: int, budget: int, target_cov: float | None, gradient: str
    ) -> None:
        self.problem, self.seed, self.budget, self.target_cov = problem, seed, budget, target_cov
        self.evaluator = Evaluator(problem, max_calls=budget, gradient=gradient)
        self.timeline = Timeline(self.evaluator)
        self.random = np.random.default_rng([seed, 6])
        self.survey = Survey(self.timeline, self.random, min(_SURVEY_SHARE * budget, _MOST_SURVEY))
        self.steps: list[Mapping[str, Any]] = []
        self.weighted: Failures | None = None
        self.plain: Failures | None = None
        self._histories: dict[bool, list[dict[str, Any]]] = {False: [], True: []}
        self._is_curve = False
        has_parts = isinstance(problem.limit_state, System) or has_series_modes(problem)
        self._kept = min(_LIKELIEST_CALLS, budget // 10) + has_parts * _COMPONENTS_SHARE * budget
        self._kept += self.timeline.decays * min(within_steps.CALLS, budget // 20)

    def run(self, years: Years | None = None) -> None:
        """For Pf alone, or else for each of the `years`."""
        with self._step("design points", "to find the likeliest failures, at several times"):
            self.survey.search()
        with self._step("probes", "to look for failures that those do not explain"):
            self.survey.probe()
        if not any(len(band.points) for band in self.survey.bands):
            return self._sample_plainly("no search found a failure", None)
        proposal = Proposal(self.timeline, self.survey.bands, years.groups if years else None)
        rounds = Rounds(Backwards(self.survey, proposal))
        self._tune(rounds, proposal)
        pf = 0.0 if self.weighted is None else self.weighted.probability().value
        is_common = pf > COMMON if years else self._plain_is_better(pf)
        if years or not is_common:
            self._sample(rounds, proposal, years, 0.5 if is_common else 1.0)
        pf = 0.0 if self.weighted is None else self.weighted.probability().value
        if is_common or (pf > COMMON and (years or self._plain_is_better(pf))):
            self._sample_plainly("failure is common", years)

    @property
    def found(self) -> Failures | None:
        """The samples that give Pf."""
        if self.plain is None or self.weighted is None or not self._histories[False]:
            return self.plain or self.weighted
        if self._is_curve:
            return self.plain if self.weighted.probability().value > COMMON else self.weighted
        plain, weighted = self.plain.probability(), self.weighted.probability()
        return self.plain if plain.cov < weighted.cov or weighted.value > 0.9 else self.weighted

    def result(self, method: str) -> Result:
        found, components, modes = self.found, None, []
        status, told = judged(found, self.target_cov)
        total = None if found is None else found.probability()
        likeliest = Likeliest(self.survey)
        if found is not None and total is not None and total.value:
            with self._step("design point", "to place the likeliest failure on g = 0"):
                likeliest.locate(found)
                if self.timeline.decays and likeliest.failure:
                    told += within_steps.on_weaker_instants(self.timeline, *likeliest.failure)
            if isinstance(system := self.problem.limit_state, System):
                with self._step("components", "to see which fail in the histories that do"):
                    components = components_of(system, found, self.survey)
            elif has_series_modes(self.problem):
                with self._step("failure modes", "to see which branch of g fails first"):
                    modes = modes_of(found, self.survey, total.value)
            told += [] if found.is_plain or total.value > COMMON else self._on_the_survey()
        interval = None if total is None or status == "not_converged" else total.interval
        if status == "sampled" and not _AGAINST_AN_INTERVAL.isdisjoint(codes_of(told)):
            status, interval = "approximate", None
        is_plain = found is not None and found.is_plain
        result = self.evaluator.result(
            method,
            seed=self.seed,
            pf=math.nan if total is None else total.value,
            status=status,
            interval=interval,
            warnings=told,
            design_point_u=likeliest.point,
            importance=likeliest.importance,
            details={
                **details_of(found, self._histories[is_plain]),
                "budget": self.budget,
                "target_cov": self.target_cov,
                "route": "plain histories" if is_plain else "first failure",
                "steps": self.steps,
                "regions": likeliest.regions,
                **({"modes": modes} if modes else {}),
            },
        )
        return result if components is None else components.added_to(result)

    @contextmanager
    def _step(self, name: str, why: str, calls: float = math.inf) -> Iterator[None]:
        before = self.evaluator.requested
        with self.evaluator.stage(calls):
            yield
        self.steps.append({"step": name, "calls": self.evaluator.requested - before, "why": why})

    def _tune(self, rounds: Rounds, proposal: Proposal) -> None:
        """Its samples are dropped if they are a small part, since they are the least even."""
        wanted = _TUNING_SAMPLES * len(proposal.cells) * (1 if proposal.groups is None else 2)
        allowed = _TUNING_SHARE * self.evaluator.remaining
        with self._step("tuning", "to fit the density to the first failures", allowed):
            for turn in range(_TUNING_ROUNDS):
                with self.evaluator.stage(self.evaluator.remaining * 1.5 / (_TUNING_ROUNDS - turn)):
                    rounds.add(max(wanted, 1000))
                if (found := rounds.found) is not None:
                    proposal.adapt(found)
        self.weighted = rounds.found
        if self.steps[-1]["calls"] < allowed / 2:
            rounds.parts.clear()

    def _sample(
        self, rounds: Rounds, proposal: Proposal, years: Years | None, share: float
    ) -> None:
        def shortfall(found: Failures) -> float:
            if years is None:
                return shortfall_of_pf(found, self._aim)
            proposal.favour(needs := years.needs(found))
            return years.shortfall(needs)

        def adapt(found: Failures) -> None:
            if found.samples > 1.5 * fitted[-1]:
                fitted.append(found.samples)
                proposal.adapt(found)

        fitted, why = [1000], "each failure counts if all earlier steps survive"
        calls = share * (self.evaluator.remaining - self._kept)
        with self._step("importance sampling", why, max(calls, 0)):
            rounds.run(shortfall, adapt)
        self.weighted, self._histories[False] = rounds.found or self.weighted, rounds.history

    @property
    def _aim(self) -> float | None:
        """Where calls are cheap, go beyond the target: a surprise then has more chances."""
        if self.target_cov is None:
            return None
        is_cheap = self.evaluator.requested < self.budget / 30 and self.timeline.drawn < 5e6
        return self.target_cov * (0.6 if is_cheap else 1.0)

    def _plain_is_better(self, pf: float) -> bool:
        needed = (1 - pf) / pf / (self.target_cov or 0.02) ** 2 if pf > COMMON else math.inf
        return pf > 0.8 or needed * self.timeline.steps < self.evaluator.remaining

    def _sample_plainly(self, why: str, years: Years | None) -> None:
        def shortfall(found: Failures) -> float:
            """Beta needs survivors as well as failures."""
            survivors = max(found.samples - len(found.weights), 1)
            needed = min(1 / (5 * (self._aim or 1)) ** 2 / survivors, _MOST_PLAIN / found.samples)
            annual = 0.0 if years is None else years.shortfall(years.needs(found))
            return max(shortfall_of_pf(found, self._aim), needed, annual)

        rounds = Rounds(Forwards(self.timeline, self.random))
        with self._step("plain histories", why, max(self.evaluator.remaining - self._kept, 0)):
            rounds.run(shortfall)
        self.plain, self._histories[True] = rounds.found, rounds.history
        self._is_curve = years is not None

    def _on_the_survey(self) -> list[str]:
        if not self.survey.is_probed:
            text = (
                "Further failure regions could not be looked for, so pf may be too low. Raise "
                "max_calls, and see that g is defined far from the means."
            )
            return [warning("unchecked", text)]
        if not self.survey.is_complete:
            text = (
                "The last search still found new failure regions, so there may be more, and pf "
                "may be too low. Raise max_calls, or confirm with monte_carlo."
            )
            return [warning("missed-region", text)]
        return []
