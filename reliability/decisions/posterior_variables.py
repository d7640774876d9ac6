"""The variables, given evidence."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from reliability.arrays import Array
from reliability.automatic import settings
from reliability.checks import check_choice, check_count, check_fraction, checked_keywords
from reliability.errors import ProblemError
from reliability.evaluator import Evaluator
from reliability.messages import sort_messages
from reliability.numerics.statistics import student_factor
from reliability.problem import Problem, check_problem
from reliability.result import Outcome
from reliability.updating import doubts
from reliability.updating.update import Update, quantiles

_ROWS_SHOWN = 12


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Posterior(Outcome):
    """What `posterior` returns. The variables now depend on each other: do not refit them.

    Attributes:
        mean: Each variable's, by name; NaN if it has none.
        std: Likewise its standard deviation.
        evidence: The chance of the evidence under the prior; with readings, a density.
        evidence_interval: Its 95 % interval.
        log_evidence: Its natural logarithm, which cannot underflow.
        names: The columns of `samples`.
        samples: Weighted samples of the variables, (N, n). They are left out of `to_dict`.
        weights: Their weights, which add up to 1.
        effective_size: How many equally weighted samples they are worth.
        calls: True evaluations of the evidence's responses.
        cache_hits: Those served from a cache.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    mean: dict[str, float]
    std: dict[str, float]
    evidence: float
    evidence_interval: tuple[float, float]
    log_evidence: float
    names: tuple[str, ...]
    samples: Array
    weights: Array
    effective_size: float
    calls: int
    cache_hits: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def quantile(self, name: str, p: float) -> float:
        """The value of the variable `name` that is not exceeded with probability `p`."""
        check_choice("name", name, self.names)
        chance, values = np.array([check_fraction("p", p)]), self.samples[:, self.names.index(name)]
        return float(quantiles(values, self.weights, chance)[0]) if len(values) else math.nan

    def _keys(self) -> list[str]:
        return [key for key in super()._keys() if key not in ("samples", "weights")]

    def __repr__(self) -> str:
        rows = [
            f"{name}: median {self.quantile(name, 0.5):.5g}, and no mean"
            if math.isnan(self.mean[name])
            else f"{name}: mean {self.mean[name]:.5g}, std {self.std[name]:.4g}"
            for name in self.names[:_ROWS_SHOWN]
        ]
        title = f"posterior: evidence {self.evidence:.4g}, worth {self.effective_size:,.0f} samples"
        return self._summary(title, *rows, f"calls: {self.calls:,}")


@checked_keywords
def posterior(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float = 0.003,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Posterior:
    """The variables of `problem.given(...)`, by importance sampling round the posterior's peaks.

    Args:
        problem: One with evidence.
        seed: Fixes the random numbers.
        max_calls: The most evaluations.
        target_cov: The error at which to stop: of the evidence over itself, and of each mean over
            its variable's standard deviation.
        gradient: `"auto"` takes exact gradients where the responses offer them.

    Returns:
        Means, deviations and weighted samples.
    """
    if not check_problem("posterior", problem).evidence:
        raise ProblemError("posterior needs evidence: problem.given(Measured(...), ...).")
    budget = settings.default_calls(problem) if max_calls is None else max_calls
    evaluator = Evaluator(problem, max_calls=check_count("max_calls", budget), gradient=gradient)
    update, cov = (
        Update(evaluator, check_count("seed", seed, 0)),
        check_fraction("target_cov", target_cov),
    )
    update.find_peaks(0.3)
    (whole := update.integral).run(cov, cov**-2, 0.99)
    told = doubts.on_the_evidence(update) + doubts.on_the_samples("the posterior", whole)
    told += doubts.on_the_search("the posterior", update.search)
    warnings, notes = sort_messages(
        [*told, *(t for law in problem.distributions for t in law._caveats)]
    )
    names, summary = problem.names[: update.space.shared], update.summary()
    evidence = math.exp(min(whole.log_value, 700.0))
    factor = math.exp(min(student_factor(whole.tally.effective_size - 1) * whole.cov, 50.0))
    return Posterior(
        mean={name: summary[name]["mean"] if summary else math.nan for name in names},
        std={name: summary[name]["std"] if summary else math.nan for name in names},
        evidence=evidence,
        evidence_interval=(evidence / factor, evidence * factor),
        log_evidence=whole.log_value,
        names=names,
        samples=update.samples,
        weights=update.weights,
        effective_size=whole.tally.effective_size,
        calls=evaluator.calls,
        cache_hits=evaluator.cache_hits,
        warnings=warnings,
        notes=notes,
    )
