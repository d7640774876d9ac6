"""Importance sampling around the design points, with a defensive share at the origin."""

from typing import Literal

import numpy as np

from reliability.arrays import Array
from reliability.checks import check_fraction
from reliability.evaluator import Evaluator
from reliability.messages import note, warning
from reliability.method import method
from reliability.numerics.estimator import Plain, default_budget, estimate
from reliability.numerics.finite_differences import length
from reliability.numerics.importance_density import ImportancePlan, plan_importance_sampling
from reliability.problem import Problem
from reliability.result import Result


@method
def importance_sampling(
    problem: Problem,
    *,
    seed: int = 0,
    max_calls: int | None = None,
    target_cov: float | None = 0.02,
    gradient: Literal["auto", "exact", "differences"] = "auto",
) -> Result:
    """Importance sampling around the design points, or plain sampling where they are of no use.

    Args:
        problem: The variables and the limit state.
        seed: Fixes the random numbers.
        max_calls: The most evaluations of g, for all stages together.
        target_cov: The coefficient of variation of Pf at which to stop, or `None`.
        gradient: `"auto"` takes exact gradients where the limit state offers them.

    Returns:
        A `sampled` result, with the design points in `details["regions"]`.
    """
    target = None if target_cov is None else check_fraction("target_cov", target_cov)
    budget = default_budget(problem) if max_calls is None else max_calls
    evaluator = Evaluator(problem, max_calls=budget, gradient=gradient)
    plan = plan_importance_sampling(evaluator, seed=seed, budget=budget)
    proposal = Plain() if plan.mixture is None else plan.mixture
    found = estimate(evaluator, proposal, seed=seed, target_cov=target, complement=plan.complement)
    return evaluator.result(
        "importance_sampling",
        seed=seed,
        pf=min(max(found.pf, 0.0), 1.0),
        status=found.status,
        interval=found.interval,
        warnings=[*_plan_warnings(plan), *found.warnings],
        design_point_u=_design_point(plan),
        importance=None if plan.centres or plan.misled else plan.design.importance(problem),
        details={"target_cov": target, **_plan_details(problem, plan), **found.details},
        hits=found.kept,
    )


def _design_point(plan: ImportancePlan) -> Array | None:
    if plan.centres:
        return min(plan.centres, key=length) if plan.design.converged else None
    return plan.design.u if plan.design.converged and not plan.misled else None


def _plan_details(problem: Problem, plan: ImportancePlan) -> dict[str, object]:
    regions = [
        {"point": problem.named(problem.to_physical(u)), "distance": length(u), "share": share}
        for u, share in zip(plan.centres, plan.shares, strict=True)
    ]
    return {
        "proposal": "plain" if plan.mixture is None else "mixture",
        "form_beta": plan.design.beta if plan.design.converged else None,
        "regions": regions,
    }


def _plan_warnings(plan: ImportancePlan) -> list[str]:
    design, warnings = plan.design, plan.doubts
    if plan.misled and design.converged:
        warnings.append(
            note(
                "form-misleads",
                f"Plain samples contradict the design point (beta {design.beta:.3g}), so it was "
                "not used. Do not rely on form or sorm for this problem.",
            )
        )
    if plan.centres and not design.converged:
        warnings.append(
            warning(
                "no-convergence",
                "The design-point search did not converge, so sampling was centred on the best "
                "points seen, and may have missed a likelier region. Confirm with monte_carlo.",
            )
        )
    if sum(plan.shares[1:]) > 0.1 or _has_nearer_region(plan):
        warnings.append(
            warning(
                "several-regions",
                f"The design point of the first search does not tell the whole story: sampling "
                f"covered {len(plan.centres)} region(s) (see details['regions']), and there may be "
                "more. Do not rely on form or sorm for this problem.",
            )
        )
    return warnings


def _has_nearer_region(plan: ImportancePlan) -> bool:
    nearest = min(map(length, plan.centres), default=np.inf)
    return plan.design.converged and nearest < abs(plan.design.beta) - 0.1
