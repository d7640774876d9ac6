"""Active learning with a surrogate: fit, choose points, evaluate, until Pf is settled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from reliability.arrays import Array
from reliability.checks import check_choice, check_count, check_fraction
from reliability.evaluator import Evaluator
from reliability.kriging.chaos_surrogate import ChaosSurrogate
from reliability.kriging.gaussian_process import Data
from reliability.kriging.hyperparameters import HyperparameterFit
from reliability.kriging.integration import SurrogateIntegral, integrate
from reliability.kriging.learning_function import LearningFunction, first_design
from reliability.kriging.surrogate import LearnedSurface, Surrogate
from reliability.messages import warning
from reliability.method import method
from reliability.numerics.form_check import unexplained_failure
from reliability.numerics.surface import Surface, surface_details
from reliability.problem import Problem
from reliability.result import Result

MOST_VARIABLES = 50
MOST_CALLS = 600
_CALM_ROUNDS = 3  # in a row within the tolerance, so that new points have tested the bound
_EXPLORE_EVERY = 5
_POOR_VALIDATION = 3.0
_POOR_INTEGRAL = 0.03
_LARGEST = 1e100  # beyond it g counts as infinite, as its square would overflow
_DEFAULT_CALLS = 300

Trainer = Callable[[Data], Surrogate]
_TRAINERS: dict[str, Callable[[Problem], Trainer]] = {
    "kriging": lambda problem: HyperparameterFit(problem).fit,
    "chaos": lambda problem: partial(ChaosSurrogate, problem),
}


@dataclass(frozen=True, kw_only=True)
class Learned:
    """`error` bounds the relative error of `pf`, integration included. No `surface`: `pf` NaN."""

    pf: float = math.nan
    error: float = math.inf
    converged: bool = False
    surface: Surface | None = None
    failures: Array
    design_point_u: Array | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def learn(
    evaluator: Evaluator,
    *,
    seed: int,
    budget: int,
    tolerance: float = 0.02,
    batch: int | None = None,
    surrogate: str = "kriging",
) -> Learned:
    """Learn g near its failure set in at most `budget` calls, and integrate the surrogate."""
    size = evaluator.problem.dimension
    budget = int(min(budget, evaluator.remaining, MOST_CALLS))
    fewest = fewest_calls(evaluator)
    if size > MOST_VARIABLES:
        return _declined(
            size,
            warning(
                "unsuited-method",
                f"Active learning takes at most {MOST_VARIABLES} random variables, not {size:,}. "
                "Use form, importance_sampling or subset_simulation.",
            ),
        )
    if budget < fewest:
        return _declined(
            size,
            warning(
                "out-of-calls", f"Active learning needs at least {fewest} calls here, not {budget}."
            ),
        )
    ample = 20 if evaluator.exact_gradients else 30 + 2 * size
    run = _LearningLoop(evaluator, np.random.default_rng(seed), budget)
    run.start(max(fewest, min(budget // 4, ample)))
    if not run.can_fit():
        return _declined(
            size,
            warning(
                "poor-design",
                "The first points gave too few distinct, finite values of g to fit a surrogate.",
            ),
        )
    return run.learn(_TRAINERS[surrogate](evaluator.problem), tolerance, batch)


def fewest_calls(evaluator: Evaluator) -> int:
    """What a first fit needs."""
    return 4 if evaluator.exact_gradients else evaluator.problem.dimension + 5


def _declined(size: int, reason: str) -> Learned:
    return Learned(failures=np.empty((0, size)), warnings=(reason,))


class _LearningLoop:
    def __init__(self, evaluator: Evaluator, rng: np.random.Generator, budget: int) -> None:
        self.evaluator, self.rng, self.budget = evaluator, rng, budget
        self.size = evaluator.problem.dimension
        self.tried = Data(np.empty((0, self.size)), np.empty(0), np.empty((0, self.size)))
        self.surprises: list[float] = []  # errors at new points, in predicted deviations
        self.history: list[dict[str, float]] = []
        self.undefined = 0  # points near the failure set at which g was not finite

    def start(self, count: int) -> None:
        self.evaluate(first_design(count, self.size, self.rng))
        # Far points are the likeliest to leave g undefined, so any second try stays nearer.
        if not self.can_fit() and (spare := min(count, self.budget - count)):
            self.evaluate(self.rng.standard_normal((spare, self.size)))

    def evaluate(self, u: Array) -> Array:
        if self.evaluator.exact_gradients:
            g, gradients = self.evaluator.values_and_gradients(u)
        else:
            g, gradients = self.evaluator.values(u), np.full(u.shape, np.nan)
        self.tried = Data(*map(np.concatenate, zip(self.tried, (u, g, gradients))))
        return g

    def data(self) -> Data:
        return Data(*(column[np.abs(self.tried.g) < _LARGEST] for column in self.tried))

    def can_fit(self) -> bool:
        _, g, gradients = self.data()
        rows = len(g) + self.size * np.isfinite(gradients).all(axis=1).sum()
        return bool(rows >= self.size + 3 and np.ptp(g) > 0)

    def learn(self, fit: Trainer, tolerance: float, batch: int | None) -> Learned:
        calm = 0
        while True:
            process = fit(self.data())
            survey = LearningFunction(process, min(max(self._validation(), 1.0), 5.0), self.rng)
            spent = len(self.tried.g)
            self.history.append({"calls": spent, "pf": survey.pf, "error": survey.error})
            calm = calm + 1 if survey.error <= tolerance else 0
            confirmed = calm >= _CALM_ROUNDS and len(self.surprises) >= 8
            if confirmed or spent >= self.budget or self.undefined >= 10:
                return self._conclude(process, survey.error, tolerance)
            count = batch or max(spent // 10, 2, process.observations // 150)
            self._extend(process, survey, min(count, self.budget - spent))

    def _extend(self, process: Surrogate, survey: LearningFunction, count: int) -> None:
        spent = len(self.tried.g)
        scouts = (spent + count) // _EXPLORE_EVERY - spent // _EXPLORE_EVERY
        near = survey.refine(count - scouts)
        far = survey.explore(count - len(near), np.vstack([self.tried.u, near]))
        g = self.evaluate(np.vstack([near, far]))[: len(near)]
        finite = np.abs(g) < _LARGEST
        self.undefined += int(np.sum(~finite))
        if finite.any():
            mean, deviation = process.predict(near[finite])
            warp = process.warp
            width = (warp.undo(mean + deviation) - warp.undo(mean - deviation)) / 2
            # An error at the level of rounding is no surprise, however sure the process was.
            width += 1e-7 * np.median(np.abs(self.data().g)) + 1e-300
            self.surprises.extend(np.abs(g[finite] - warp.undo(mean)) / width)

    def _validation(self) -> float:
        """The size of the latest surprises: 1 if the process knows its own error."""
        latest = self.surprises[-max(10, len(self.surprises) // 4) :]
        return float(np.sqrt(np.mean(np.minimum(latest, 10) ** 2))) if latest else 1.0

    def _conclude(self, process: Surrogate, error: float, tolerance: float) -> Learned:
        integral = integrate(process.mean, self.size, self.rng)
        surface, data = LearnedSurface(process), self.data()
        doubts = self._doubts(integral)
        collapses = self.tried.u[self.tried.g <= -_LARGEST]
        if len(collapses) and np.any(process.mean(collapses) > 0):
            error = math.inf
            doubts.append(
                warning(
                    "unsuited-method",
                    "g is minus infinity, as in a collapse, where the surrogate is safe, and no "
                    "surrogate can follow that jump. Use subset_simulation, or auto with some "
                    "thousands of calls.",
                )
            )
        elif integral.pf == 0:
            error = math.inf
        elif error > tolerance:
            bound = f"{100 * error:.3g} %" if error < 1 else "more than 100 %"
            doubts.append(
                warning(
                    "unsettled-surrogate",
                    f"Learning stopped after {len(self.tried.g)} calls, when Pf could still be off "
                    f"by {bound} (tolerance {100 * tolerance:.3g} %). Allow more calls, or check "
                    "the result by sampling.",
                )
            )
        return Learned(
            pf=integral.pf,
            error=math.hypot(error, 2 * integral.cov),
            converged=not doubts,
            surface=surface,
            failures=integral.failures,
            design_point_u=_design_point(process, integral.failures),
            warnings=tuple(doubts),
            details={
                **surface_details(surface, self.evaluator.problem.to_physical(data.u), data.g),
                "error_bound": error,
                "integration_cov": integral.cov,
                "validation": self._validation(),
                "history": self.history,
            },
        )

    def _doubts(self, integral: SurrogateIntegral) -> list[str]:
        g, validation = self.tried.g, self._validation()
        checks = {
            warning(
                "no-root",
                "The surrogate has no failure region within reach, so Pf = 0 is not an estimate.",
            ): (integral.pf == 0),
            warning(
                "extrapolation",
                "All the points evaluated lie on one side of g = 0: Pf rests on extrapolation.",
            ): (not (np.any(g <= 0) and np.any(g > 0))),
            warning(
                "unchecked", "Too few calls were left to test the surrogate on new points."
            ): len(self.surprises) < 4,
            warning(
                "poor-fit",
                "The surrogate validates badly: at the latest points its errors were "
                f"{validation:.1f} times what it predicted. g may have jumps or noise.",
            ): validation > _POOR_VALIDATION,
            warning(
                "poor-fit",
                "g is exactly 0 at several points. A surrogate cannot find the edge of a flat "
                "region: let g go negative in failure.",
            ): np.sum(g == 0) > 2,
            warning(
                "failed-evaluations",
                "g was infinite or undefined at points that may matter. They were left out of the "
                "fit, so Pf may be wrong.",
            ): self.undefined > 0 or np.any(g <= -_LARGEST),
            warning(
                "rough-integral",
                f"The surrogate could be integrated only to {100 * integral.cov:.0f} %.",
            ): (integral.pf > 0 and integral.cov > _POOR_INTEGRAL),
        }
        return [message for message, failed in checks.items() if failed]


def _design_point(process: Surrogate, failures: Array) -> Array | None:
    """The surrogate's nearest failure point, unless the median itself fails."""
    from scipy.optimize import minimize

    if not len(failures):
        return None
    start = failures[np.argmin(np.sum(failures**2, axis=1))]
    steps = 1e-4 * np.eye(len(start))
    at_median = process.mean(0 * start[None])[0]
    if at_median <= 0:
        return None
    boundary = {
        "type": "eq",
        "fun": lambda u: process.mean(u[None]) / at_median,
        "jac": lambda u: (process.mean(u + steps) - process.mean(u - steps)) / (2e-4 * at_median),
    }
    found = minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-9, 9)] * len(start),
        constraints=boundary,
        options={"maxiter": 30, "ftol": 1e-5},
    )
    return np.asarray(found.x if found.success and found.x @ found.x <= start @ start else start)


def least_distance(pf: float, points: list[Array]) -> float:
    """Within it, a failure contradicts a surrogate. Its design points are good to a tenth."""
    return min([-float(ndtri(pf)), *(float(np.linalg.norm(u)) - 0.1 for u in points)])


@method
def active_learning(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    gradient: Literal["auto", "exact", "differences"] = "auto",
    tolerance: float = 0.02,
    batch: int | None = None,
    surrogate: Literal["kriging", "chaos"] = "kriging",
) -> Result:
    """Pf of a surrogate that is refined where its doubt about Pf is greatest.

    It spends 300 calls by default, and 600 at the most.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        gradient: `"auto"` takes exact gradients where the limit state offers them.
        tolerance: The bound on the relative error of Pf at which to stop.
        batch: Points evaluated together; by default about a tenth of those so far.
        surrogate: `"kriging"`, or `"chaos"` for a sparse polynomial chaos.

    Returns:
        An `approximate` result, with the surrogate in `details["surface"]`.
    """
    check_fraction("tolerance", tolerance)
    check_choice("surrogate", surrogate, tuple(_TRAINERS))
    if batch is not None:
        batch = check_count("batch", batch)
    evaluator = Evaluator(problem, max_calls=max_calls, gradient=gradient)
    budget = max_calls or _DEFAULT_CALLS
    learned = learn(
        evaluator, seed=seed, budget=budget, tolerance=tolerance, batch=batch, surrogate=surrogate
    )
    points = [] if learned.design_point_u is None else [learned.design_point_u]
    distance = least_distance(learned.pf, points)
    return evaluator.result(
        "active_learning",
        seed=seed,
        pf=learned.pf,
        status="approximate" if learned.error < 1 else "not_converged",
        warnings=[*learned.warnings, *unexplained_failure(evaluator, distance)],
        design_point_u=learned.design_point_u,
        details=learned.details,
    )
