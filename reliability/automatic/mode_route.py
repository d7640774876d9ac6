"""The route for a limit state with branches: sample round all its modes.

With few calls the linearised modes are a control variate. Their own probability is free, and the
true samples that measure their error are drawn mostly where they may be wrong: near their surface.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.automatic.control_variate import interval_of, shortfall
from reliability.automatic.run import Answer, AutoRun, cov_for_beta
from reliability.hits import Hits, pooled, rows_kept
from reliability.messages import warning
from reliability.modes.check import Lines, ModelSamples
from reliability.modes.finding import FirstOrder, find_modes, refine_components
from reliability.modes.search import ModeSearch, has_modes
from reliability.progress import Progress
from reliability.system_record import ComponentEstimates

GlobalSearch = Callable[[list[Array]], Answer]


def sample_round_modes(run: AutoRun, explore: GlobalSearch | None) -> Answer | None:
    """None if there are no branches, or they do not suit. `explore` takes known design points."""
    if not has_modes(run.problem):
        return None
    search, probe = None, run.budget >= settings.FEWEST_CALLS
    with run.step(
        "failure modes", "to linearise each branch of g", settings.MODES_SHARE * run.budget
    ):
        search = find_modes(
            run.evaluator,
            accuracy=settings.MODES_ACCURACY,
            tolerance=settings.MODES_TOLERANCE,
            random=run.random if probe else None,
        )
        if search is not None:
            refine_components(search)
    if search is None:
        return None
    first = FirstOrder(search.relevant)
    search.tell_black_box()
    is_doubtful = probe and not (search.is_probed and search.doubt() < settings.WORST_DOUBT)
    if is_doubtful or ndtr(-first.beta) > settings.COMMON or _suits_a_surrogate(run, search):
        return None
    centres = [mode.u for mode in sorted(first.modes, key=lambda mode: mode.beta)]
    run.design_points = centres[: settings.MODES_LISTED]
    answer = explore(centres) if explore else _with_control_variate(run, search, first)
    if answer is None:
        run.design_points.clear()
        return None
    answer.details["modes"] = first.listed(search.mode_names)
    return answer


def _suits_a_surrogate(run: AutoRun, search: ModeSearch) -> bool:
    """With one mode that g itself shows, and very few calls, kriging is the more precise."""
    (branch, *more), modes = search.governing.cut, search.relevant
    is_seen = not more and search.values_at_origin[branch] == search.values_at_origin.min()
    return run.budget < settings.FEWEST_CALLS and len(modes) == 1 and is_seen


def _with_control_variate(run: AutoRun, search: ModeSearch, first: FirstOrder) -> Answer | None:
    lines = Lines(search, run.random, first.shares)
    pairs = min(settings.PAIRS_OF_LINES, run.remaining // 10)
    with run.step("lines", "to see how well the linearised modes fit"):
        if pairs:
            lines.extend(pairs, steps=1)
    if not pairs or not lines.misfit <= settings.WORST_MISFIT:
        return None
    samples = ModelSamples(search.problem, search.relevant, run.random, settings.MODEL_SAMPLES)
    estimator = _ControlVariate(run, search, samples, max(lines.misfit, settings.LEAST_MISFIT))
    if not estimator.base_cov <= settings.WORST_MODEL_COV:
        return None
    answer = estimator.finish()
    if search.is_probed:
        return answer
    text = (
        "max_calls left too few calls to look for further failure modes, so pf may be too low. "
        "Raise max_calls."
    )
    return replace(answer, warnings=[*answer.warnings, warning("unchecked", text)])


class _ControlVariate:
    """Two-phase sampling: many samples judged by the models, and some of them by the true g."""

    def __init__(
        self, run: AutoRun, search: ModeSearch, samples: ModelSamples, misfit: float
    ) -> None:
        self.run, self.samples, self.record = run, samples, search.problem._record
        trees = [] if self.record is None else list(self.record.trees.values())
        self.fails = search.components_failed(samples.modes, trees).astype(np.float32)
        weights, margins, self.sums = [], [], np.zeros((2, len(trees)))
        for _, w, each in samples.blocks():
            weights.append(w)
            margins.append(each.min(axis=1))
            rows = margins[-1] <= 0
            self.sums += np.array([w[rows], w[rows] ** 2]) @ self._components(each[rows] <= 0)
        self.weights, self.margins = np.concatenate(weights), np.concatenate(margins)
        terms = self.weights * (self.margins <= 0)
        self.base = float(terms.mean())
        self.base_cov = math.inf
        if self.base:
            self.base_cov = float((terms / self.base).std() / math.sqrt(len(terms)))
            self.chances = self._chances(misfit)
        self.rounds: list[Array] = []  # rows of weights, mistakes and failed evaluations
        self.corrections = np.zeros((2, len(trees)))
        self.mistakes: list[Hits] = []

    def finish(self) -> Answer:
        run, history, count = self.run, [], 0
        why = "to measure the error of the linearised modes on the true g"
        with run.step("importance sampling", why, probing=False):
            while run.remaining:
                size = min(max(settings.FIRST_ROUND, count // 2), run.remaining)
                self._solve(size)
                count += size
                pf, cov, interval = self._estimate()
                history.append({"calls": run.evaluator.requested, "pf": pf, "interval": interval})
                run.evaluator.report(Progress(run.evaluator.requested, run.budget, pf, interval))
                if (aim := run.target_cov) and cov <= min(aim, cov_for_beta(pf, aim)):
                    break
                if aim and cov < settings.NO_MORE_GAIN * self.base_cov:
                    break
        self._tell_components(pf, count)
        mistakes = int(np.count_nonzero(np.hstack(self.rounds)[1]))
        details: dict[str, Any] = {"cov": cov, "samples": count, "history": history}
        details |= {"surrogate_pf": self.base, "surrogate_mistakes": mistakes}
        told = shortfall(run, count, pf, cov)
        return Answer(pf, interval, "sampled", told, details, self._kept(count))

    def _kept(self, solved: int) -> Hits | None:
        """The failures of the models, and the mistakes that correct them."""
        problem = self.run.problem
        rows = np.flatnonzero(self.margins <= 0)[: rows_kept(problem.dimension)]
        foreseen = Hits.independent(self.samples.points(rows), self.weights[rows]).worth(self.base)
        hits = pooled([foreseen, *(each.times(1 / solved) for each in self.mistakes)])
        return hits and hits.mapped(problem.to_physical)

    def _components(self, failed_modes: Array) -> Array:
        return np.asarray(failed_modes.astype(np.float32) @ self.fails > 0)

    def _chances(self, misfit: float) -> Array:
        """Of being solved. The best is the weight times the root of the chance of a mistake."""
        weights = np.minimum(self.weights, settings.HEAVIEST * self.base)
        chances = np.full(len(weights), settings.BLIND_SHARE / len(weights))
        for width, share in settings.BANDS:
            band = weights * np.sqrt(ndtr(-np.abs(self.margins) / (width * misfit))) + 1e-300
            chances += share * band / band.sum()
        return np.asarray(chances / chances.sum())

    def _solve(self, size: int) -> None:
        order = np.argsort(self.margins)  # systematic sampling along it is stratified
        strata = (np.arange(size) + self.run.random.random(size)) / size
        rows = np.sort(order[np.searchsorted(np.cumsum(self.chances[order])[:-1], strata)])
        distinct, repeats = np.unique(rows, return_inverse=True)
        u = self.samples.points(distinct)
        g, margins = self.run.evaluator.values(u)[repeats], self.samples.margins(u)[repeats]
        weights, failed = self.weights[rows] / self.chances[rows] / len(self.chances), ~(g > 0)
        mistakes = failed.astype(float) - (self.margins[rows] <= 0)
        self.rounds.append(np.array([weights, weights * mistakes, weights * np.isnan(g)]))
        self.mistakes.append(Hits.independent(u[repeats], weights * mistakes))
        # A failure that no model foresaw goes to the mode that came nearest.
        blamed = self._components(margins <= np.maximum(margins.min(axis=1, keepdims=True), 0))
        self.corrections += np.array([weights * mistakes, (weights * mistakes) ** 2]) @ blamed

    def _estimate(self) -> tuple[float, float, tuple[float, float]]:
        weights, mistakes, undefined = np.hstack(self.rounds) / self.base
        count, ratio = len(weights), max(1 + float(mistakes.mean()), 0.01)
        unseen = settings.UNSEEN_MISTAKES * float(np.median(weights)) ** 2 / count
        cov = math.sqrt((mistakes.var() + unseen) / count + self.base_cov**2) / ratio
        pf = min(self.base * ratio, 1.0)
        return pf, cov, interval_of(pf, cov, undefined=self.base * float(undefined.mean()))

    def _tell_components(self, pf: float, count: int) -> None:
        if self.record is not None:
            size = len(self.weights)
            each = self.sums[0] / size + self.corrections[0] / count
            variance = self.sums[1] / size**2 + self.corrections[1] / count**2
            self.record.estimates = ComponentEstimates(pf, each, variance, each, is_plain=False)
