"""Active learning as a reliability method."""

from typing import Literal

from reliability.checks import check_count, check_fraction
from reliability.evaluator import Evaluator
from reliability.learning.learner import learn
from reliability.method import method
from reliability.problem import Problem
from reliability.result import Result

_DEFAULT_CALLS = 300


@method
def active_learning(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    gradient: Literal["auto", "exact", "differences"] = "auto",
    tolerance: float = 0.02,
    batch: int | None = None,
) -> Result:
    """Pf of a Gaussian process that is refined where its doubt about Pf is greatest.

    It stops once its bound on the relative error of Pf is within `tolerance`, or after `max_calls`
    (by default 300, at most 600). `batch` points are evaluated together: by default about a tenth
    of those so far. Exact gradients are used where offered; `gradient="differences"` uses none.
    """
    check_fraction("tolerance", tolerance)
    if batch is not None:
        batch = check_count("batch", batch)
    evaluator = Evaluator(problem, max_calls=max_calls, gradient=gradient)
    budget = max_calls or _DEFAULT_CALLS
    learned = learn(evaluator, seed=seed, budget=budget, tolerance=tolerance, batch=batch)
    return evaluator.result(
        "active_learning",
        seed=seed,
        pf=learned.pf,
        status="approximate" if learned.error < 1 else "not_converged",
        warnings=learned.warnings,
        design_point_u=learned.design_point_u,
        details=learned.details,
    )
