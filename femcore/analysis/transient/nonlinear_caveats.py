"""Whether the time step, the beams' pieces and what was switched off suit a nonlinear motion."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from femcore.analysis.nonlinear.caveats import is_divided
from femcore.analysis.nonlinear.joint_caveats import (
    dragged_slip,
    has_slid,
    joint_caveats,
    joints_of,
)
from femcore.analysis.nonlinear.plane_caveats import plane_caveats
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.transient.caveats import voted_peaks, yield_in_motion
from femcore.analysis.transient.shaking_problem import Motion, ShakingProblem
from femcore.analysis.transient.summaries import Summary
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.beam import Beam
from femcore.elements.nonlinear.plane import PlaneReader
from femcore.expressions.expression import Scalar, is_zero
from femcore.expressions.functions import maximum

# Of a response's dynamic swing. Yielding makes peaks more sensitive than linear ones are.
_CHANGE, _SECOND_ORDER_CHANGE = 0.05, 0.1
_CALMING = 1e-3  # seconds of damping by stiffness: 5 % of critical at 16 Hz


class Solver(Protocol):
    def __call__(
        self, problem: ShakingProblem, responses: Sequence[Scalar], *, whole_path: bool = True
    ) -> Motion | None:
        """The motion of the sample that is judged, or None if the solver fails."""


class Comparison:
    """Solves one sample again in other ways, and tells what that changes."""

    def __init__(
        self,
        problem: ShakingProblem,
        solve: Solver,
        summaries: Sequence[Summary],
        responses: Sequence[Scalar],
    ) -> None:
        structure = problem.layout.structure
        self._massive = [
            e for e in structure.elements if isinstance(e, Beam) and not is_zero(e.density)
        ]
        if not responses:
            places = [(node.ux, node.uy) for node in structure.nodes]
            places += [(beam.ux(0.5), beam.uy(0.5)) for beam in self._massive]
            summaries = [Summary("maximum")]
            responses = [maximum(abs(move) for place in places for move in place)]
        self._problem, self._solve = problem, solve
        self._summaries, self._responses = summaries, responses
        self._usual = solve(problem, responses)

    def caveats(self) -> Iterator[Caveat]:
        problem, settings = self._problem, self._problem.layout.settings
        if what := self._change(replace(problem, ground=problem.ground.halved()), _CHANGE, every=2):
            yield self._chatter(what) or Caveat(
                "coarse-time-step",
                f"The time step {problem.ground.dt:g} is coarse: halving it {what}. Give Transient "
                "a smaller dt.",
            )
        if (is_divided(problem.layout) or self._massive) and (
            what := self._change(problem.with_settings(refine=2 * settings.refine), _CHANGE)
        ):
            yield Caveat(
                "coarse-mesh",
                f"Beams are cut into pieces internally, and taking twice as many {what}. Give "
                f"Transient refine={4 * settings.refine}, or more.",
            )
        if self._massive and settings.dynamics and settings.dynamics.lumped:
            spread = problem.with_settings(dynamics=settings.dynamics._replace(lumped=False))
            if what := self._change(spread, _CHANGE):
                yield Caveat(
                    "long-member",
                    f"Each beam's mass is lumped at its ends, and spreading it {what}. Use "
                    'mass="consistent", or divide the beams.',
                )
        if not settings.geometric and (
            what := self._change(problem.with_settings(geometric=True), _SECOND_ORDER_CHANGE)
        ):
            yield Caveat(
                "large-displacement",
                f"Second-order effects are left out, but allowing for them {what}. Use "
                "geometric=True.",
            )

    def _chatter(self, what: str) -> Caveat | None:
        """Friction feeds quick vibrations, which a long step damps and a shorter one sets free."""
        problem, dynamics = self._problem, self._problem.layout.settings.dynamics
        joints = [each for each in joints_of(problem.layout) if has_slid(each, self._histories)]
        if not joints or dynamics is None or self._histories([dynamics.beta])[0, 0] >= _CALMING:
            return None
        damped = problem.with_settings(dynamics=dynamics._replace(beta=_CALMING))
        calm = Comparison(damped, self._solve, self._summaries, self._responses)
        finer = replace(damped, ground=damped.ground.halved())
        if calm._usual is None or calm._change(finer, _CHANGE, every=2):
            return None
        text = (
            f"What slides on {joints[0].label} chatters for lack of damping: halving the time step "
            f"{what}, and a still smaller dt may make it worse. Give more damping in proportion "
            f"to stiffness: with Rayleigh(stiffness={_CALMING:g}) this step is fine."
        )
        return Caveat("chatter", text, joints)

    def _histories(self, responses: Sequence[Scalar]) -> Array:
        motion = self._solve(self._problem, responses)
        return np.zeros((1, len(responses))) if motion is None else motion.histories

    def _change(self, problem: ShakingProblem, limit: float, every: int = 1) -> str | None:
        """How another problem's motion differs, whose steps are cut into `every` parts."""
        usual = self._usual
        if usual is None or (other := self._solve(problem, self._responses)) is None:
            return None
        if usual.collapsed != other.collapsed:
            weak, strong = (self._problem, problem) if usual.collapsed else (problem, self._problem)
            # A design point may lie on the very edge of collapse, where anything tips it.
            if self._falls(strong, 1 + limit) and not self._falls(weak, 1 - limit):
                return None
            return "saves the structure from collapse" if usual.collapsed else "makes it collapse"
        if usual.collapsed:
            return None
        pairs = zip(self._summaries, usual.histories.T, other.histories[::every].T, strict=True)
        change = max(_share_of_swing(*each) for each in pairs)
        return (
            f"changes a response by {change:.0%} of its dynamic swing" if change > limit else None
        )

    def _falls(self, problem: ShakingProblem, scale: float) -> bool:
        scaled = problem.shaken_by(scale * problem.ground.accelerations)
        motion = self._solve(scaled, [0.0], whole_path=False)
        return motion is None or motion.collapsed


def _share_of_swing(summary: Summary, ours: Array, theirs: Array) -> float:
    value, other = ours[summary.step_of(ours)], theirs[summary.step_of(theirs)]
    if not np.isfinite([value, other, ours[0]]).all():
        return 0.0
    swing = np.abs(ours - ours[0]).max()
    size = swing if summary.kind == "at" else abs(value - ours[0]) or swing
    return float(abs(other - value) / (size + 1e-3 * abs(ours[0]) + 1e-300))


def at_the_peaks(problem: ShakingProblem, solve: Solver, point: Suitability) -> list[Caveat]:
    """Yield that material=False leaves out, and the faults of plane elements and joints."""
    layout, settings = problem.layout, problem.layout.settings
    ignores_yield = not settings.material and point.can_yield
    if not (ignores_yield or point.has_planes):
        return []
    motion = solve(problem, problem.responses.unknowns)
    if motion is None or motion.collapsed:
        return []
    states, found = motion.histories, []
    furthest = max(int(np.linalg.norm(states, axis=1).argmax()), 1)

    def histories(responses: Sequence[Scalar]) -> Array:
        return (solve(problem, responses) or motion).histories

    def at_furthest(responses: Sequence[Scalar]) -> Array:
        shorter = problem.shaken_by(problem.ground.accelerations[: furthest + 1])
        return np.asarray((solve(shorter, responses, whole_path=False) or motion).histories[-1])

    found += [
        *joint_caveats(layout, histories),
        *dragged_slip(layout, histories, problem.ground.dt),
    ]
    if ignores_yield:
        peaks, elements = voted_peaks(states, states.shape[1]), layout.structure.elements
        found += yield_in_motion(
            point, elements, peaks, states.__getitem__, histories, large=settings.geometric
        )
    # Elements that yield in plane strain are not those of the linear analysis.
    planes = [each.theory for each in layout.readers.values() if isinstance(each, PlaneReader)]
    if not any(each.yields and not each.thin for each in planes):
        found += point.locking(states[furthest, None])
    return found + plane_caveats(layout, at_furthest)
