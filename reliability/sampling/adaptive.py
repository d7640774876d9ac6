"""Bucher's adaptive importance sampling: each run samples where the one before it failed."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import softmax

from reliability.checks import check_count, check_fraction
from reliability.evaluator import Evaluator
from reliability.messages import note, warning
from reliability.method import method, searches_discrete
from reliability.numerics.estimator import Plain, default_budget, estimate
from reliability.numerics.gaussian_mixture import Gaussian, GaussianMixture, fit_gaussian
from reliability.numerics.statistics import effective_size, tempered
from reliability.problem import Problem
from reliability.result import Result

_SHARES = np.array([0.85, 0.1, 0.05])  # fitted, wide and unit; the last keeps weights below 20
_LEAST_PILOT = 20
_MOST_PILOT_NUMBERS = 2**22
_MOST_PILOTS = 8
_MOST_WIDENINGS = 3
_FIRST_SPREAD = 3.0
_WIDENING = 1.5
_PILOT_STREAM = 1
_NEARLY_CERTAIN = 0.9


@method
@searches_discrete
def adaptive_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | None = 0.02,
    pilot_samples: int = 2000,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Result:
    """Bucher's adaptive importance sampling, which needs no design point and no gradient.

    A wide run finds failures, and each later run samples a normal density with the weighted
    moments of those before it. Only the last is reported.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The coefficient of variation of Pf at which to stop, or `None`.
        pilot_samples: The size of each run that shapes the density.
        gradient: Accepted, as by every method; none is used.

    Returns:
        A `sampled` result, with the runs in `details["pilots"]`.
    """
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    size = check_count("pilot_samples", pilot_samples, _LEAST_PILOT)
    budget = default_budget(problem) if max_calls is None else max_calls
    evaluator = Evaluator(problem, max_calls=budget, gradient=gradient)
    pilots = _AdaptiveRuns(
        evaluator, min(size, budget // 3, _MOST_PILOT_NUMBERS // problem.dimension)
    )
    pilots.adapt(seed, allowance=2 * budget // 3)
    proposal = Plain() if pilots.fitted is None else pilots.density
    found = estimate(
        evaluator, proposal, seed=seed, target_cov=target, complement=pilots.complement
    )
    return evaluator.result(
        "adaptive_sampling",
        seed=seed,
        pf=min(max(found.pf, 0.0), 1.0),
        status=found.status,
        interval=found.interval,
        warnings=[*found.warnings, *_warnings(pilots)],
        details={"target_cov": target, **pilots.details, **found.details},
        hits=found.kept,
    )


@dataclass
class _AdaptiveRuns:
    """The runs that shape the sampling density."""

    evaluator: Evaluator
    size: int
    fitted: Gaussian | None = None
    complement: bool = False  # whether the rare event is survival
    settled: bool = False
    widenings: int = 0
    runs: list[dict[str, float]] = field(default_factory=list)

    @property
    def density(self) -> GaussianMixture:
        dimension = self.evaluator.problem.dimension
        # A deviation of 3 in many variables would put all the weight on one sample.
        origin, scale = np.zeros(dimension), min(1.0, 2 / math.sqrt(dimension))
        spread = 1 + (_FIRST_SPREAD - 1) * scale
        if self.fitted is not None:
            guards = Gaussian.round(origin, spread), Gaussian.round(origin)
            return GaussianMixture([self.fitted, *guards], _SHARES)
        spread *= (1 + (_WIDENING - 1) * scale) ** self.widenings
        return GaussianMixture.around([origin], std=spread)

    @property
    def details(self) -> dict[str, Any]:
        problem, fitted = self.evaluator.problem, self.fitted
        centre = None if fitted is None else problem.named(problem.to_physical(fitted.centre))
        proposal = "plain" if fitted is None else "adapted"
        return {"proposal": proposal, "centre": centre, "pilots": self.runs}

    def adapt(self, seed: int, allowance: int) -> None:
        if self.size < _LEAST_PILOT:
            return
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_PILOT_STREAM,)))
        for _ in range(min(_MOST_PILOTS, allowance // self.size)):
            self._run(rng)
            if self.fitted is None:
                self.widenings += 1
            if self.settled or self.widenings > _MOST_WIDENINGS:
                return

    def _run(self, rng: np.random.Generator) -> None:
        density, first = self.density, self.fitted is None
        u = density.sample(rng, self.size)
        g, log_weights = self.evaluator.values(u), density.log_weights(u)
        if first:
            self.complement = bool(softmax(log_weights)[g <= 0].sum() > _NEARLY_CERTAIN)
        # Failed evaluations are failures here, as in the reported run.
        hit = g > 0 if self.complement else ~(g > 0)
        weights = softmax(log_weights[hit]) if hit.any() else np.empty(0)
        worth = effective_size(weights)
        self.runs.append({"samples": self.size, "hits": int(hit.sum()), "effective_size": worth})
        if hit.any():
            wanted = 15 + 2 * u.shape[1]
            # Flattened weights move the density only part of the way.
            weights = tempered(weights, min(wanted, len(weights) / 2))
            start = Gaussian.round(np.zeros(u.shape[1]))
            self.fitted = fit_gaussian(start, u[hit], weights, effective_size(weights)).widened(1)
            self.settled = not first and worth >= wanted


def _warnings(pilots: _AdaptiveRuns) -> list[str]:
    if pilots.fitted is None:
        side = "safe point" if pilots.complement else "failure"
        cause = f"The wide runs found no {side}" if pilots.runs else "No pilot run was affordable"
        return [
            note("plain-sampling", f"{cause}, so nothing was adapted: this is plain Monte Carlo.")
        ]
    warnings = []
    if not pilots.settled:
        warnings.append(
            warning(
                "no-convergence",
                f"The sampling density had not settled after {len(pilots.runs)} pilot runs of "
                f"{pilots.size:,}, so pf may be too low and the interval too narrow. Raise "
                "pilot_samples and max_calls, or confirm with importance_sampling.",
            )
        )
    return warnings
