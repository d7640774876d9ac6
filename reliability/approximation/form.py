"""The first-order reliability method."""

from typing import Literal

from reliability.approximation.design_point import find_design_point
from reliability.evaluator import Evaluator
from reliability.method import check_count, check_positive, method
from reliability.problem import Problem
from reliability.result import Result


@method
def form(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    gradient: Literal["auto", "exact", "differences"] = "auto",
    tolerance: float = 1e-3,
    max_iterations: int = 100,
) -> Result:
    """Pf = Phi(-beta), with beta the distance to g = 0 in standard normal space.

    The search is local: it does not look for further failure regions. It stops within
    `tolerance` standard deviations of g = 0 and of the normal through the origin.
    `gradient="auto"` takes exact gradients where the limit state offers them.
    """
    check_positive("tolerance", tolerance)
    check_count("max_iterations", max_iterations, 1)
    evaluator = Evaluator(problem, max_calls=max_calls, gradient=gradient)
    design = find_design_point(
        evaluator, seed=seed, tolerance=tolerance, max_iterations=max_iterations
    )
    return evaluator.result(
        "form",
        seed=seed,
        beta=design.beta,
        status="approximate" if design.converged else "not_converged",
        warnings=design.warnings,
        design_point_u=design.u,
        importance=design.importance(problem),
        details=design.details(),
    )
