"""The design point: where g = 0 comes nearest to the origin of standard normal space."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reliability.arrays import Array
from reliability.evaluator import BudgetExhausted, Evaluator
from reliability.messages import warning
from reliability.numerics.far_side import FarSide
from reliability.numerics.finite_differences import Gradients, Point, length
from reliability.numerics.hlrf_sqp import HLRFSearch, SearchOutcome, TangentPlane
from reliability.numerics.ray_search import bisect
from reliability.problem import Problem

_MAX_RESTARTS = 4
_SCOUT_RADII = (1.0, 2.0, 4.0, 8.0)
_SCOUT_DIRECTIONS = 6
_CLOSING_SPREADS = (0.5, 0.3, 0.15)  # about the angle, in radians, from the best direction
_BISECTIONS = 8

_TRY_SAMPLING = "Try importance_sampling or monte_carlo."
_SEVERAL = "so there may be several design points, and Pf may be a multiple of this value. "
_FLAT_START = warning(
    "several-regions", f"g has no usable slope at the median point, {_SEVERAL}{_TRY_SAMPLING}"
)
LEFT_SADDLE = warning(
    "several-regions",
    "The search moved on from a stationary point that was not the nearest point of g = 0, "
    f"{_SEVERAL}{_TRY_SAMPLING}",
)
_FAILURES = {
    "budget": warning(
        "out-of-calls",
        "The design-point search used up max_calls before it converged. Raise max_calls.",
    ),
    "iterations": warning(
        "no-convergence",
        "The design-point search did not converge within its iterations: g may have "
        f"a kink or noise. {_TRY_SAMPLING}",
    ),
    "stalled": warning(
        "no-convergence",
        "The design-point search did not converge: no step improved on the last point. "
        f"g may have a kink, a jump or noise there, or a wrong gradient. {_TRY_SAMPLING}",
    ),
    "flat": warning(
        "no-convergence",
        f"The design-point search did not converge: g has no usable slope. {_TRY_SAMPLING}",
    ),
    "saddle": warning(
        "no-convergence",
        "The design-point search did not converge: g changes sign nearer to the origin "
        f"than at the stationary point that it found. {_TRY_SAMPLING}",
    ),
    "undefined": warning(
        "failed-evaluations",
        "The design-point search could not start: g gave no number at the median point.",
    ),
    "abandoned": warning("no-convergence", "The design-point search was abandoned."),
}


@dataclass(frozen=True)
class DesignPoint:
    """The end of a search. If it did not converge, this is its best guess."""

    u: Array | None
    beta: float  # negative if the origin fails; infinite if g kept one sign; NaN if unknown
    converged: bool
    plane: TangentPlane | None  # the last point evaluated with its gradient
    origin_fails: bool
    difference_step: float | None
    history: tuple[float, ...]
    warnings: tuple[str, ...]

    def importance(self, problem: Problem) -> dict[str, float] | None:
        """Shares from the normal, which unlike the point itself has a direction at beta = 0."""
        if self.converged and self.plane is not None:
            return problem.importance(-self.plane.normal, self.plane.point.u)
        return None

    def details(self) -> dict[str, object]:
        return {
            "design_point_u": self.u,
            "alpha": None if self.plane is None or self.u is None else -self.plane.normal,
            "iterations": max(len(self.history) - 1, 0),
            "history": list(self.history),
            "difference_step": self.difference_step,
        }


def find_design_point(
    evaluator: Evaluator,
    *,
    start: Array | None = None,
    seed: int = 0,
    tolerance: float = 1e-3,
    max_iterations: int = 100,
) -> DesignPoint:
    """Search from the origin, or from `start`. Running out of calls is reported, not raised."""
    search = _RestartedSearch(evaluator, seed, tolerance, max_iterations)
    return search.guarded(lambda: search.from_origin(start))


def find_local_design_point(
    evaluator: Evaluator,
    start: Array,
    *,
    origin_fails: bool = False,
    abandon: Callable[[Array], bool] | None = None,
) -> DesignPoint:
    """Roughly, the design point of the region beside `start`, by one unchecked descent."""
    search = _RestartedSearch(evaluator, seed=0, tolerance=0.02, max_iterations=25)
    search.descent.origin_fails = origin_fails
    return search.guarded(lambda: search.descent.run(search.descent.visit(start), abandon))


def nearer_failure(evaluator: Evaluator, distance: float) -> Array | None:
    """The nearest failing point seen, if it contradicts a design point at `distance`.

    It does if the plane through it holds a tenth more probability, which is beyond the
    tolerance of any search.
    """
    point = evaluator.nearest_failure
    if point is None or not distance > 0:
        return None
    return point if length(point) < distance - 0.1 / (1 + min(distance, 9)) else None


def nearer_design_point(evaluator: Evaluator, design: DesignPoint) -> DesignPoint | None:
    """Search again from a failure that contradicts `design`. None if there is none, or in vain."""
    found = None
    side = FarSide(evaluator, origin_fails=False, step=design.difference_step)
    for _ in range(_MAX_RESTARTS if design.converged else 0):
        if (start := nearer_failure(evaluator, (found or design).beta)) is None:
            break
        plane = side.design_plane(start)
        if plane is None or not 0 < plane.beta < length(start) + 0.01:
            break
        history = (*(found or design).history, plane.beta)
        found = replace(design, u=plane.foot, beta=plane.beta, plane=plane, history=history)
    return found


class _RestartedSearch:
    """Descents, restarted until nothing that was seen contradicts their result."""

    def __init__(
        self, evaluator: Evaluator, seed: int, tolerance: float, max_iterations: int
    ) -> None:
        self.evaluator = evaluator
        self.gradients = Gradients(evaluator)
        self.descent = HLRFSearch(
            self.gradients, tolerance=tolerance, max_iterations=max_iterations
        )
        self.random = np.random.default_rng(seed)
        self.doubts: list[str] = []

    def guarded(self, search: Callable[[], str]) -> DesignPoint:
        try:
            outcome = search()
        except BudgetExhausted:
            outcome = "budget"
        return self._conclude(outcome)

    def from_origin(self, start: Array | None) -> str:
        descent = self.descent
        origin = self.gradients.point(np.zeros(self.evaluator.problem.dimension))
        # A failed evaluation counts as a failure: there is no safe origin to measure from.
        descent.origin_fails = not origin.value > 0
        if np.isnan(origin.value):
            return "undefined"
        outcome = self._descend(origin if start is None else descent.visit(start))
        if outcome == "flat" and descent.plane is None:
            self.doubts.append(_FLAT_START)
            self.gradients.reset()
        scouted = False
        for _ in range(_MAX_RESTARTS):
            if outcome == "converged":
                break
            if descent.across is None:
                point = None if scouted else self._scout(origin)
                scouted = descent.plane is not None
            else:
                point = self._bisect(descent.across) if self._worth_restart(outcome) else None
            if point is None:
                break
            if outcome == "saddle":
                self.doubts.append(LEFT_SADDLE)
            outcome = self._descend(point)
        return outcome

    def _worth_restart(self, outcome: str) -> bool:
        plane = self.descent.plane
        return outcome in ("saddle", "flat") or plane is None or abs(plane.gap) > 0.1

    def _descend(self, start: Point) -> str:
        descent = self.descent
        outcome: SearchOutcome = descent.run(start)
        plane = descent.plane
        if outcome != "converged" or plane is None:
            return outcome
        margin = 3 * descent.tolerance
        outwards = plane.normal if descent.origin_fails else -plane.normal
        if not descent.steady and not descent.is_across(descent.visit(plane.foot + outwards / 20)):
            return "stalled"  # g touches zero here without crossing it
        if plane.foot @ outwards < -margin:
            descent.visit(plane.foot * (1 - margin / length(plane.foot)))
            return "saddle"  # the far side of a region
        self._probe_sphere(plane, margin)
        nearer = descent.across is not None and length(descent.across.u) < abs(plane.beta) - margin
        return "saddle" if nearer else "converged"

    def _probe_sphere(self, plane: TangentPlane, margin: float) -> None:
        """Look just inside the sphere through the point, where a minimum leaves no sign change.

        Symmetry is what leads a descent to a saddle, so a random direction breaks it. Variables
        without slope are suspects of their own, and so is a direction in which the normal turns.
        """
        radius = abs(plane.beta) - 2 * margin
        if plane.normal.size == 1 or radius < 0.1:
            return
        direction = self.random.standard_normal(plane.normal.size)
        idle = np.abs(plane.normal) < 1e-3 * np.abs(plane.normal).max()
        if not self.gradients.exact and idle.size > 2:  # at most the cost of one more gradient
            for axis in np.flatnonzero(idle):
                self._probe(plane, np.eye(1, idle.size, int(axis))[0], radius)
        elif 0 < idle.sum() < idle.size - 1:
            self._probe(plane, direction * idle, radius)
        point = self._probe(plane, direction, radius)
        if point.gradient is not None and 0 < length(point.gradient) < np.inf:
            turn = point.gradient / length(point.gradient) - plane.normal
            if length(turn) > 0.1 and plane.normal.size > 2:
                self._probe(plane, turn, radius)

    def _probe(self, plane: TangentPlane, direction: Array, radius: float) -> Point:
        tangent = direction - (direction @ plane.normal) * plane.normal
        u = plane.foot / length(plane.foot) + 0.3 * tangent / max(length(tangent), 1e-12)
        return self.descent.visit(u * radius / length(u))

    def _scout(self, origin: Point) -> Point | None:
        """A new start on ever larger spheres: any better point at first, then a sign change."""
        descent, sign = self.descent, -1 if self.descent.origin_fails else 1
        for radius in _SCOUT_RADII:
            point = self._best_of(radius * self._directions())
            if descent.across is not None:
                return self._bisect(descent.across)
            if descent.plane is None and sign * point.value < sign * origin.value:
                return point
        # A narrow wedge, as of a parallel system, slips between so few directions.
        for spread in _CLOSING_SPREADS if descent.plane is not None else ():
            u = point.u / radius + spread * self._directions()
            found = self._best_of(u * radius / np.linalg.norm(u, axis=1, keepdims=True))
            if descent.across is not None:
                return self._bisect(descent.across)
            point = found if sign * found.value < sign * point.value else point
        return None

    def _directions(self) -> Array:
        u = self.random.standard_normal((_SCOUT_DIRECTIONS, self.evaluator.problem.dimension))
        u /= np.linalg.norm(u, axis=1, keepdims=True)
        return np.vstack([u, -u])

    def _best_of(self, u: Array) -> Point:
        """Evaluate points, and note the one that is farthest towards the other side of g = 0."""
        values, sign = self.evaluator.values(u), -1 if self.descent.origin_fails else 1
        best = int(np.argmin(np.where(np.isnan(values), np.inf, sign * values)))
        return self.descent.note(Point(u[best], float(values[best])))

    def _bisect(self, across: Point) -> Point:
        """A point near g = 0 between the origin and `across`, on the origin's side if possible."""
        before = [across]

        def is_across(u: Array) -> bool:
            point = self.descent.note(Point(u, float(self.evaluator.values(u[None])[0])))
            if not (beyond := bool(np.isnan(point.value)) or self.descent.is_across(point)):
                before.append(point)
            return beyond

        bisect(is_across, across.u, _BISECTIONS)
        return before[-1]

    def _conclude(self, outcome: str) -> DesignPoint:
        descent = self.descent
        u, beta, warnings = self._best_guess(outcome)
        if outcome == "converged" and self.gradients.level:
            warnings.append(
                warning(
                    "noisy-limit-state",
                    "g is rounded, noisy or kinked, so the difference step was widened to "
                    f"{self.gradients.step} standard deviations and beta is less precise. "
                    "Give g more digits, or confirm with importance_sampling.",
                )
            )
        return DesignPoint(
            u=u,
            beta=beta,
            converged=outcome == "converged",
            plane=descent.plane,
            origin_fails=descent.origin_fails,
            difference_step=self.gradients.step,
            history=tuple(descent.history),
            warnings=tuple(dict.fromkeys(warnings)),
        )

    def _best_guess(self, outcome: str) -> tuple[Array | None, float, list[str]]:
        plane, across = self.descent.plane, self.descent.across
        sign = -1.0 if self.descent.origin_fails else 1.0
        if outcome == "converged" and plane is not None:
            return plane.foot, plane.beta, list(self.doubts)
        warnings = [_FAILURES[outcome]]
        if plane is not None and outcome != "saddle" and abs(plane.gap) < 0.1:
            return plane.foot, sign * length(plane.foot), warnings
        if plane is not None and outcome == "budget":
            return None, plane.beta, warnings
        if across is not None:
            return across.u, sign * length(across.u), warnings
        if outcome in ("budget", "undefined", "abandoned"):
            return None, np.nan, warnings
        if self.evaluator.failed_calls:
            return (
                None,
                np.nan,
                [
                    warning(
                        "failed-evaluations",
                        f"The search met failed evaluations, not g = 0. {_TRY_SAMPLING}",
                    )
                ],
            )
        return None, sign * np.inf, [_one_sign(self.descent.origin_fails)]


def _one_sign(origin_fails: bool) -> str:
    region, state, pf = ("safe", "failed", 1) if origin_fails else ("failure", "was safe", 0)
    return warning(
        "no-root",
        f"No {region} region was found: every point of the search {state}, so Pf is given as "
        f"{pf}. Check the sign of g, or confirm with monte_carlo.",
    )
