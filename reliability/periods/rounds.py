"""Sampling in rounds that keep to the budget, and what is to be said of the outcome."""

import math
from collections.abc import Callable
from typing import Any

from reliability.evaluator import BudgetExhausted
from reliability.messages import note, warning
from reliability.numerics.estimator import LEAST_EFFECTIVE_HITS
from reliability.numerics.statistics import uneven_weights
from reliability.periods.failures import Failures
from reliability.periods.samplers import Backwards, Forwards
from reliability.progress import Progress
from reliability.result import Status

MOST_DRAWN = 150_000_000  # steps of histories, solved or not: some seconds' work
_FIRST_ROUND = 1000
_NUMBERS_PER_ROUND = 2**22

Shortfall = Callable[[Failures], float]  # the samples needed, as a multiple of those drawn


class Rounds:
    """Each round's size and density depend on earlier rounds alone, so all can be pooled."""

    def __init__(self, sampler: Forwards | Backwards) -> None:
        self.sampler, self.timeline = sampler, sampler.timeline
        self.evaluator = self.timeline.evaluator
        self.parts: list[Failures] = []
        self.history: list[dict[str, Any]] = []
        self._spent = self._samples = self._drawn = 0

    @property
    def found(self) -> Failures | None:
        if not self.parts:
            return None
        self.parts = [Failures.pooled(self.parts, self.sampler.doubt)]
        return self.parts[0]

    def add(self, wanted: float) -> bool:
        """One round of up to `wanted` samples. False if none could be afforded."""
        evaluator, timeline = self.evaluator, self.timeline
        cost = (self._spent + 5 * self.sampler.cost) / (self._samples + 5)
        draws = (self._drawn + 5 * self.sampler.cost) / (self._samples + 5)
        size = min(wanted, _NUMBERS_PER_ROUND / (timeline.dimension + 8))
        size = min(size, 0.6 * evaluator.remaining / cost)
        size = min(size, (MOST_DRAWN + 2 * evaluator.requested - timeline.drawn) / max(draws, 1))
        # A round that the budget cuts short is lost, and the dear ones would be lost most often.
        if size < max(1, self._samples / 100) or evaluator.remaining < timeline.steps:
            return False
        calls, drawn = evaluator.requested, timeline.drawn
        try:
            self.parts.append(self.sampler.sample(int(size)))
        except BudgetExhausted:
            return False
        self._samples += int(size)
        self._spent += evaluator.requested - calls
        self._drawn += timeline.drawn - drawn
        return True

    def run(self, shortfall: Shortfall, after: Callable[[Failures], object] | None = None) -> None:
        """Until there is no shortfall, or no budget."""
        wanted: float = max(_FIRST_ROUND, self._samples / 2)
        while self.add(wanted) and (found := self.found) is not None:
            pf, interval, *_ = found.probability()
            calls = self.evaluator.requested
            self.history.append({"calls": calls, "pf": pf, "interval": interval})
            self.evaluator.report(Progress(calls, None, pf, interval))
            if (factor := shortfall(found)) <= 1:
                return
            if after is not None:
                after(found)
            wanted = max(found.samples * min(max(0.8 * (factor - 1), 0.1), 2), self._samples / 50)


def shortfall_of_pf(found: Failures, target_cov: float | None) -> float:
    total = found.probability()
    if target_cov is None or not total.value:
        return math.inf
    return max((total.cov / target_cov) ** 2, LEAST_EFFECTIVE_HITS / total.effective_size)


def judged(found: Failures | None, target_cov: float | None) -> tuple[Status, list[str]]:
    """The status of the probability of failure in the whole period, and the messages on it."""
    if found is None:
        text = "max_calls left no room to follow a history through the period. Raise it."
        return "not_converged", [warning("no-hits", text)]
    total, count = found.probability(), found.samples
    told = _on_undefined(found)
    if not total.value and found.is_plain:
        text = (
            f"No failure was found in {count:,} histories: pf is below {total.interval[1]:.3g}, "
            "and there may be no failure region at all."
        )
        return "bound", [note("no-failure-seen", text)]
    if not total.value:
        text = f"None of the {count:,} weighted samples was a first failure. Raise max_calls."
        return "not_converged", [warning("no-hits", text)]
    if found.is_plain and total.value == 1:
        text = f"All {count:,} histories failed. Check the sign and the units of the limit state."
        told.append(warning("all-fail", text))
    if not found.is_plain:
        largest = float(found.weights.max() / found.weights.sum())
        told += uneven_weights(len(found.weights), total.effective_size, largest)
    if not found.is_plain and total.effective_size < LEAST_EFFECTIVE_HITS:
        text = (
            f"The estimate rests on only {total.effective_size:.3g} of the {count:,} samples, so "
            "it is rough, and the interval may not hold. Raise max_calls."
        )
        told.append(warning("few-samples", text))
    elif target_cov is not None and total.cov > target_cov:
        text = (
            f"The budget ran out after {count:,} samples, at a CoV of {total.cov:.3g}, short of "
            f"the target {target_cov:g}. Raise max_calls."
        )
        told.append(note("short-of-target", text))
    return "not_converged" if found.undefined.sum() == count else "sampled", told


def _on_undefined(found: Failures) -> list[str]:
    if not found.undefined.any():
        return []
    text = (
        "Failed evaluations are counted as failures in pf. The interval also covers the reading "
        "in which they are safe."
    )
    return [warning("failed-evaluations", text)]


def details_of(found: Failures | None, history: list[dict[str, Any]]) -> dict[str, Any]:
    if found is None:
        return {"history": history}
    total = found.probability()
    counts = {"samples": found.samples, "hits": len(found.weights)}
    return {"cov": total.cov, **counts, "effective_size": total.effective_size, "history": history}
