"""The posterior of one run: its peaks, its weighted samples, and the evidence."""

import math
from typing import Any

import numpy as np
from scipy.special import softmax

from reliability.arrays import Array
from reliability.evaluator import Evaluator
from reliability.evidence import Evidence
from reliability.modes.finding import pooled_importance
from reliability.periods.histories import Histories, Timeline, new_keys
from reliability.updating.integral import Integral
from reliability.updating.likelihood import JointLikelihood
from reliability.updating.peaks import Climb
from reliability.updating.search import Search
from reliability.updating.space import Space

CHANCES = (0.05, 0.5, 0.95)
_MOST_SEARCH = 20_000  # calls
_FEWEST_GRADIENTS = 60


class Update:
    """`served` is the number of steps of the period that are known to have been survived."""

    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.random, self.space = np.random.default_rng([seed, 7]), Space(evaluator)
        self.likelihood = JointLikelihood(self.space)
        self.search = Search(self.likelihood, self.random, None)
        # Of each reading: its median and its scatter under the prior, to first order.
        self.expected: dict[Evidence, tuple[Array, Array]] = {}
        self.served = self.problem._served_steps
        self.integral = Integral(self.search, self._survive if self.served else None, self.served)

    def find_peaks(self, share: float) -> None:
        """Within this share of the budget that is left."""
        evaluator, origin = self.evaluator, np.zeros(self.space.dimension)
        with evaluator.stage(evaluator.remaining / 10, probing=True):
            for reading, responses in self.likelihood.readings:
                values, slopes = map(
                    np.array, zip(*(each.linearised(origin) for each in responses))
                )
                spreads = np.linalg.norm(slopes, axis=1)
                self.expected[reading] = values[reading.places], spreads[reading.places]
        least = _FEWEST_GRADIENTS * Climb(self.likelihood).calls
        calls = min(
            max(min(share * evaluator.remaining, _MOST_SEARCH), least), evaluator.remaining / 3
        )
        with evaluator.stage(calls, probing=True):
            self.search.for_the_posterior()
        with evaluator.stage(probing=True):
            self.integral.begin()

    @property
    def weights(self) -> Array:
        logs = self.integral.hits.log_weights
        return np.asarray(softmax(logs)) if len(logs) else logs

    @property
    def samples(self) -> Array:
        """The problem's own variables, less any time."""
        return self.space.physical(self.integral.hits.u)[:, : self.space.shared]

    def importance(self, u: Array, weights: Array | None = None) -> dict[str, float] | None:
        """Each variable's share of the way from the posterior to these failures."""
        influence, shared = self.problem.transformation.mean_influence, self.space.shared
        start = influence(self.integral.hits.u[:, :shared], self.weights)
        way = influence(u[:, :shared], weights) - start
        return pooled_importance(self.problem, [way], np.ones(1))

    def summary(self) -> dict[str, dict[str, Any]]:
        """Each variable's mean, deviation and quantiles, by name."""
        x, weights, found = self.samples, self.weights, {}
        # Survival trims one tail at most, so it gives no mean to a variable that had none.
        is_tamed = bool(self.likelihood.readings or self.likelihood.others)
        for name, law, values in zip(self.problem.names, self.space.laws, x.T) if len(x) else ():
            with np.errstate(over="ignore", invalid="ignore"):
                mean = float(weights @ values)
                std = math.sqrt(weights @ (values - mean) ** 2)
            found[name] = {
                "mean": mean if is_tamed or math.isfinite(law.mean) else math.nan,
                "std": std if is_tamed or math.isfinite(law.std) else math.nan,
                "quantiles": quantiles(values, weights, np.array(CHANCES)).tolist(),
            }
        return found

    def _survive(self, u: Array) -> Array:
        """Each sample gets a history of its own, which must last through the steps served."""
        timeline, count = Timeline(self.evaluator), len(u)
        past = np.full(count, timeline.steps - 1)
        histories = Histories(
            timeline, u[:, : self.space.shared], past, new_keys(self.random, count)
        )
        alive = np.ones(count, dtype=bool)
        for rows, steps in histories.pairs(np.arange(count), 0 * past, 0 * past + self.served):
            alive[rows[timeline.fails(histories.at(rows, steps), steps)]] = False
        return alive.astype(np.float64)


def quantiles(values: Array, weights: Array, chances: Array) -> Array:
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weights[order]), chances * weights.sum())
    return np.asarray(values[order][places.clip(max=len(values) - 1)])
