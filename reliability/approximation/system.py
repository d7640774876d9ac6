"""FORM and SORM on a limit state with branches: the probability that any of its modes occurs."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.errors import LimitStateError
from reliability.evaluator import Evaluator
from reliability.limit_state import BoundLimitState, Evaluations
from reliability.messages import note, warning
from reliability.modes.check import Lines, ModelSamples
from reliability.modes.finding import FirstOrder, find_modes, refine_components
from reliability.modes.mode import Mode
from reliability.modes.multinormal import Polyhedron
from reliability.modes.search import MOST_SLOPES, ModeSearch
from reliability.numerics.design_point import DesignPoint
from reliability.numerics.finite_differences import STEPS, Gradients, length
from reliability.numerics.hlrf_sqp import TangentPlane
from reliability.result import Result

# A design point's second-order beta (NaN if it has none), with warnings and details.
SecondOrder = Callable[[Evaluator, DesignPoint], tuple[float, list[str], dict[str, object]]]

_ACCURACY = 0.01  # of the first-order Pf
_ROUGH = 0.3  # of Pf, in modes that are not settled
_ALLOWED_FACTOR = 1.3  # on Pf, as in the check of one design point
_PAIRS_OF_LINES = 4, 8, 12  # in each round, while the verdict is open
_MODEL_SAMPLES = 8000
_MOST_CURVED = 3  # modes whose curvatures are measured
_CURVED_SHARE = 0.1
_DESIGN_POINTS_LISTED = 30


def sum_over_modes(
    evaluator: Evaluator,
    *,
    seed: int,
    tolerance: float,
    max_iterations: int,
    check: bool,
    design_points: int = 1,
    second_order: SecondOrder | None = None,
) -> Result | None:
    """FORM's result, or SORM's. None if g has no branches, or they do not suit."""
    random = np.random.default_rng([seed, 3])
    search = find_modes(
        evaluator,
        accuracy=_ACCURACY,
        tolerance=tolerance,
        max_iterations=max_iterations,
        random=random if check else None,
    )
    if search is None:
        return None
    governing, first = search.governing, FirstOrder(search.relevant)
    problem, beta, doubts = search.problem, first.beta, _search_doubts(search, check)
    details, converged = _details(search, first, design_points), search.is_settled
    if second_order is not None:
        corrected, told, more = _second_order(search, first, second_order)
        details |= {"form_beta": beta, "form_pf": float(ndtr(-beta)), **more}
        doubts, converged = doubts + told, converged and not math.isnan(corrected)
        beta = corrected if converged else beta
    if check and converged:
        details["check"], told = _check(search, first, beta, random)
        doubts += told
    point, importance = governing.u, first.importance(problem)
    refine_components(search, 1.0)
    return evaluator.result(
        "form" if second_order is None else "sorm",
        seed=seed,
        beta=beta,
        status="approximate" if converged else "not_converged",
        warnings=doubts,
        design_point_u=point,
        importance=importance,
        details=details,
    )


def _search_doubts(search: ModeSearch, check: bool) -> list[str]:
    if not search.is_settled:
        text = "The search for the failure modes used up max_calls before it converged."
        return [warning("out-of-calls", f"{text} Raise max_calls.")]
    if not check and search.doubt() > _ROUGH:
        text = "There are too many failure modes to follow each to its design point."
        return [warning("no-convergence", f"{text} Leave the check on, or use auto.")]
    return []


def _details(search: ModeSearch, first: FirstOrder, design_points: int) -> dict[str, Any]:
    problem, governing = search.problem, search.governing
    details = {
        "design_point_u": governing.u,
        "alpha": governing.alpha,
        "iterations": len(search.history),
        "history": list(search.history),
        "difference_step": None if search.evaluator.exact_gradients else STEPS[0],
        "modes": first.listed(search.mode_names),
        "check": None,
    }
    if design_points > 1 or len(first.modes) > 1:
        nearest = sorted(first.modes, key=lambda mode: mode.beta)
        details["design_points"] = [
            {
                "beta": mode.beta,
                "point": problem.named(problem.to_physical(mode.u)),
                "u": mode.u,
                "converged": bool(mode.error < 0.05),
            }
            for mode in nearest[: max(design_points, _DESIGN_POINTS_LISTED)]
        ]
    return details


def _check(
    search: ModeSearch, first: FirstOrder, beta: float, random: np.random.Generator
) -> tuple[dict[str, object] | None, list[str]]:
    """The models' own Pf, which is free, corrected by the true g along some lines."""
    evaluator, pf = search.evaluator, max(float(ndtr(-beta)), 1e-300)
    base, cov = ModelSamples(search.problem, search.relevant, random, _MODEL_SAMPLES).probability()
    over_models = cov < 0.15
    base = base if over_models else float(ndtr(-first.beta))
    lines, before, rough = Lines(search, random, first.shares), evaluator.requested, math.nan
    cause = "max_calls left too few calls for it. Allow about 100 more, or set check=False."
    with evaluator.stage(probing=True):
        try:
            for pairs in _PAIRS_OF_LINES if search.is_probed else ():
                lines.extend(pairs)
                factor, scatter = lines.factor(over_models=over_models)
                rough = min(max(base * factor, 1e-300), 1 - 1e-16)
                if abs(abs(math.log(rough / pf)) - math.log(_ALLOWED_FACTOR)) > 3 * scatter:
                    break
        except LimitStateError as error:
            cause = f"let g return NaN where it is undefined, or set check=False. {error}"
    if math.isnan(rough):
        return None, [warning("unchecked", f"The check could not finish: {cause}")]
    details: dict[str, object] = {
        "beta": -float(ndtri(rough)),
        "pf": rough,
        "calls": search.probing_calls + evaluator.requested - before,
        "regions": len(first.modes),
    }
    if 1 / _ALLOWED_FACTOR <= rough / pf <= _ALLOWED_FACTOR:
        return details, []
    text = (
        "The check found that the failure modes bend away from the shapes assumed at their design "
        f"points. It puts Pf at roughly {rough:.1e}, not {pf:.1e}. Use auto or importance_sampling."
    )
    return details, [warning("check-disagrees", text)]


def _second_order(
    search: ModeSearch, first: FirstOrder, correct: SecondOrder
) -> tuple[float, list[str], dict[str, object]]:
    """The leading modes are corrected for curvature, and the others by as much on average."""
    shares, governing = dict(zip(first.modes, first.shares)), search.governing
    others = (m for m in first.modes if m is not governing and shares[m] >= _CURVED_SHARE)
    leading = [governing, *sorted(others, key=lambda mode: -shares[mode])][:_MOST_CURVED]
    if not search.is_settled:
        return math.nan, [], {}
    found = [_corrected(search.evaluator, mode, correct) for mode in leading]
    doubts, details = [text for each in found for text in each[1]], found[0][2]
    shifts = {mode: each[0] - mode.beta for mode, each in zip(leading, found)}
    usual = float(np.average(list(shifts.values()), weights=[shares[m] + 1e-9 for m in shifts]))
    if math.isnan(usual):
        return math.nan, doubts, details
    moved = [_moved(mode, shifts.get(mode, usual * (len(mode.cut) == 1))) for mode in first.modes]
    beta = FirstOrder(moved).beta
    scale = float(ndtr(-beta) / max(ndtr(-found[0][0]), 1e-300))  # from one mode to the system
    scaled = {k: v * scale for k, v in details.items() if isinstance(v, float) and k[-3:] == "_pf"}
    return beta, doubts, details | scaled


def _moved(mode: Mode, by: float) -> Mode:
    moved = copy.copy(mode)
    moved.beta += by
    moved.planes = Polyhedron(mode.planes.normals, mode.planes.distances + by)
    return moved


def _corrected(
    evaluator: Evaluator, mode: Mode, correct: SecondOrder
) -> tuple[float, list[str], dict[str, object]]:
    if len(mode.cut) > 1:
        text = "A parallel set fails at a corner, which has no curvature: it is taken as in FORM."
        return mode.beta, [note("corner", text)], {"curvatures": np.empty(0)}
    whole = evaluator.problem
    evaluator.problem = copy.copy(whole)
    evaluator.problem.bound = _OneBranch(whole.bound, mode.cut[0])
    text = "max_calls left too few calls for the curvatures, so this is the FORM result."
    found: tuple[float, list[str], dict[str, object]]
    found = math.nan, [warning("first-order-only", text)], {}
    try:
        with evaluator.stage():
            gradients = Gradients(evaluator)
            gradient = gradients.at(point := gradients.point(mode.u))
            plane = TangentPlane(point, gradient / length(gradient), length(gradient))
            design = DesignPoint(mode.u, mode.beta, True, plane, False, gradients.step, (), ())
            found = correct(evaluator, design)
    finally:
        evaluator.problem = whole
    return found


class _OneBranch(BoundLimitState):
    def __init__(self, whole: BoundLimitState, branch: int) -> None:
        self.whole, self.branch, self.has_gradient = whole, branch, whole.has_gradient

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        step = max(MOST_SLOPES // (len(self.whole.branches.names) * x.shape[1]), 1)
        values, slopes = np.empty(len(x)), np.empty(x.shape) if gradient else None
        for rows in (slice(k, k + step) for k in range(0, len(x), step)):
            found = self.whole.evaluate_branches(x[rows], gradient=gradient)
            values[rows] = found.values[:, self.branch]
            if slopes is not None and found.gradients is not None:
                slopes[rows] = found.gradients[:, self.branch]
        return Evaluations(values, slopes)
