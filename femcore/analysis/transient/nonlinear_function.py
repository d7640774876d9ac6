"""A time history that yields, or follows large movements, as a function of the parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femcore.analysis.function import Constants, Expressions, Names
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.caveats import is_divided
from femcore.analysis.nonlinear.engine import Paths
from femcore.analysis.nonlinear.engine_function import EngineFunction, Reading
from femcore.analysis.nonlinear.lane import Programme, Shaking
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.responses import Responses
from femcore.analysis.transient.caveats import short_duration
from femcore.analysis.transient.ground_motion import GroundMotion
from femcore.analysis.transient.suite import Motions
from femcore.analysis.transient.summaries import Summary, separate
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking.check import check_of
from femcore.elements.nonlinear import assembler as a
from femcore.errors import ModelError
from femcore.expressions.derivatives import partials_program
from femcore.expressions.expression import Scalar, slot
from femcore.expressions.functions import maximum
from femcore.expressions.requirements import Requirement
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program

_CHUNK = 2**23  # recorded numbers that are held at once
_MOST_REMEMBERED = 2**28  # numbers of history, which a gradient holds for every step
# Of the analysis's tolerance. Errors of balance add up over the steps, and any looser, they make
# the response too rough for its gradient to hold.
_NEWTON_SHARE, _TIGHTEST = 1e-5, 1e-10
# Of a response's dynamic swing. Yielding makes peaks more sensitive than linear ones are.
_CHANGE, _SECOND_ORDER_CHANGE = 0.05, 0.1


@dataclass(frozen=True)
class ShakingProblem:
    """All that a nonlinear `Transient` fixes."""

    analysis: object
    layout: Layout
    motions: Motions
    ground: GroundMotion  # with a column for every record
    tolerance: float
    requirements: Sequence[Requirement]

    @cached_property
    def responses(self) -> Responses:
        return Responses(self.layout, None)

    def programme(self) -> Programme:
        table = np.vstack([np.zeros(len(self.ground.times)), self.ground.accelerations.T])
        firsts, choices = np.zeros(2, np.int64), np.full(2, a.ZERO, np.int64)
        ways = list(self.motions.directions)
        firsts[ways] = 1 + self.motions.firsts
        choices[ways] = [self.layout.assembler.values[each] for each in self.motions.choices]
        tolerance = max(_NEWTON_SHARE * self.tolerance, _TIGHTEST)
        shaking = Shaking(np.ascontiguousarray(table), firsts, choices, self.ground.dt, tolerance)
        return Programme(s.BY_LOAD, np.ones(1), shaking=shaking)

    def with_settings(self, **changes: object) -> "ShakingProblem":
        settings = self.layout.settings._replace(**changes)  # type: ignore[arg-type]
        return replace(self, layout=Layout(self.layout.structure, settings))


def has_collapsed(outcome: float) -> bool:
    return outcome < s.REACHED or outcome == s.FALLEN


class ShakingFunction(EngineFunction):
    """After a collapse, maxima are infinite, and minima are minus infinity."""

    def __init__(
        self, problem: ShakingProblem, expressions: Expressions, inputs: Names, constants: Constants
    ) -> None:
        parts = problem.layout, problem.responses, problem.programme()
        super().__init__(*parts, expressions, inputs, constants, problem.requirements)
        self._problem, self._steps = problem, len(problem.ground.times)
        outer, self._summaries, self._inner = separate(expressions, problem.analysis)
        self._outer, self._reading = with_constants(outer, constants), self._read(self._inner)
        self._leaves = [*self._parameters, *(slot("summary", i) for i in range(len(self._inner)))]
        self._outputs = Program(self._leaves, self._outer)
        remembered = self._steps * len(self.layout.assembler.history_rows[0])
        self.has_gradient = remembered <= _MOST_REMEMBERED

    def _content(self) -> object:
        reading = self._reading
        return super()._content(), reading.rows, reading.program, self._summaries, self._outputs

    def histories(self, x: Array) -> tuple[Array, int]:
        """What each summary is of, at each time, or NaN after the end; and the unknowns."""
        found = np.full((self._steps, len(self._summaries)), np.nan)
        ending = self.ending(x, self._reading, whole_path=True)
        if ending.outcome in (s.REACHED, s.FALLEN):
            found[: len(ending.points)] = self._reading.at(x, ending.points, ending.outcome)
        return found, self.layout.equations.size

    def collapsed(self, x: Array) -> Array:
        """For each sample, whether the structure fell."""
        found = np.zeros(len(x))
        for k, paths, place in self._followed(x):
            found[k] = has_collapsed(paths.ends[place, s.OUTCOME])
        return found

    def _followed(self, x: Array) -> Iterator[tuple[int, Paths, int]]:
        """Each valid sample's number, and the paths that hold its own, with its place there."""
        valid, rows = np.flatnonzero(self._checks.met(x)), self._reading.rows
        size = max(1, _CHUNK // (self._steps * len(rows) + len(self._symbols)))
        for first in range(0, len(valid), size):
            chosen = valid[first : first + size]
            paths = self._engine.follow(self._numbers(x[chosen]), rows, whole_path=True)
            yield from ((k, paths, place) for place, k in enumerate(chosen.tolist()))

    def _taken(self, sample: Array, paths: Paths, place: int) -> tuple[Array, list[int]] | None:
        """Each summary's value and its step, which is -1 if a collapse set it. None on failure."""
        outcome = int(paths.ends[place, s.OUTCOME])
        if outcome != s.REACHED and not has_collapsed(outcome):
            return None
        histories = self._reading.at(sample, paths.points[place, : paths.count(place)], outcome)
        known = len(histories) if outcome >= s.REACHED else 0
        values, steps = np.empty(len(self._summaries)), []
        for k, (summary, history) in enumerate(zip(self._summaries, histories.T, strict=True)):
            stands = outcome == s.REACHED or (summary.kind == "at" and summary.step < known)
            steps.append(summary.step_of(history) if stands else -1)
            sign = {"maximum": 1.0, "minimum": -1.0}.get(summary.kind, history[-1])
            values[k] = history[steps[-1]] if stands else np.copysign(np.inf, sign)
        return values, steps

    def _values(self, x: Array) -> Array:
        summaries, solved = np.zeros((len(x), len(self._summaries))), np.zeros(len(x), dtype=bool)
        for k, paths, place in self._followed(x):
            if taken := self._taken(x[k], paths, place):
                summaries[k], solved[k] = taken[0], True
        return np.where(solved[:, None], self._outputs(x, summaries), np.nan)

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        if not self.has_gradient:
            raise ModelError("An exact gradient of this time history would need over 2 GB.")
        shape, count, reading = (len(x), len(self._outer)), x.shape[1], self._reading
        values, gradients = np.full(shape, np.nan), np.full((*shape, count), np.nan)
        for row in np.flatnonzero(self._checks.met(x)).tolist():
            sample, numbers = x[row], self._numbers(x[row, None])[0]
            paths = self._engine.logged(numbers, np.append(reading.rows, a.LOGGED), whole_path=True)
            logged, paths = paths.points[0, :, -1], paths._replace(points=paths.points[..., :-1])
            if not (taken := self._taken(sample, paths, 0)):
                continue
            leaves = np.concatenate([sample, taken[0]])[None]
            values[row], outer = (
                self._outputs(leaves)[0],
                self._partials(leaves).reshape(shape[1], -1),
            )
            gradients[row], seeds = outer[:, :count], dict[int, Array]()
            for k, step in enumerate(taken[1]):
                if step >= 0 and outer[:, count + k].any():
                    point = np.hstack([sample, paths.points[0, step], 0.0])[None]
                    inner = reading.partials(point).reshape(len(self._inner), -1)[k]
                    shares, place = np.outer(inner, outer[:, count + k]), int(logged[step]) - 1
                    gradients[row] += shares[:count].T
                    seeds[place] = seeds.get(place, 0.0) + shares[count:-1]
            if seeds:
                by_inputs = self._engine.gradients(numbers, paths, reading.rows, seeds)
                gradients[row] += self._to_parameters(sample, by_inputs)
        return values, gradients

    @cached_property
    def _partials(self) -> Program:
        return partials_program(self._outer, self._leaves)

    def _reason(self, sample: Array) -> str:
        outcome, _, points = self.ending(sample, self._reading, whole_path=True)
        if outcome == s.REACHED or has_collapsed(outcome):
            return f"{super()._reason(sample)} Or it compares two infinite values after a collapse."
        time = self._problem.ground.dt * (len(points) - 1)
        if points[-1, 0] != 1 or len(points) < 3:
            return "The solver could not find equilibrium at the start, under the static loads."
        return (
            f"The solver could not find equilibrium after time {time:g}, even in a thousandth of a "
            "step. A part without mass may have lost its stability: give the members a density."
        )

    def _caveats(self, x: Array) -> list[str]:
        problem, motions = self._problem, self._problem.motions
        ground, missed = motions.chosen(self._at(x)(motions.choices))
        peak = float(np.abs(self._at(x)(motions.scales) * ground.accelerations).max())
        found = check_of(self._structure).shaking(self._at(x), peak)
        found += short_duration(missed, ground, self._summaries)
        summaries, inner = (self._summaries, self._inner) if self._inner else self._overall()
        usual = self._variant(problem, inner, x)
        if usual is None:
            return list(found)

        def change(other: ShakingProblem, limit: float, every: int = 1) -> str | None:
            return _difference(summaries, usual, self._variant(other, inner, x), every, limit)

        settings, finer = self.layout.settings, replace(problem, ground=problem.ground.halved())
        if what := change(finer, _CHANGE, every=2):
            text = (
                f"The time step {ground.dt:g} is coarse: halving it {what}. Give Transient a "
                "smaller dt."
            )
            found.append(Caveat("coarse-time-step", text))
        if is_divided(self.layout) and (
            what := change(problem.with_settings(refine=2 * settings.refine), _CHANGE)
        ):
            text = (
                f"Beams are cut into pieces internally, and taking twice as many {what}. Give "
                f"Transient refine={4 * settings.refine}, or more."
            )
            found.append(Caveat("coarse-mesh", text))
        if not settings.geometric and (
            what := change(problem.with_settings(geometric=True), _SECOND_ORDER_CHANGE)
        ):
            text = (
                f"Second-order effects are left out, but allowing for them {what}. Use "
                "geometric=True."
            )
            found.append(Caveat("large-displacement", text))
        return list(found)

    def _overall(self) -> tuple[list[Summary], list[Scalar]]:
        """What is judged when no response is asked for: the largest movement of any node."""
        moves = [abs(u) for node in self._structure.nodes for u in (node.ux, node.uy)]
        return [Summary("maximum")], [maximum(moves)]

    def _variant(self, problem: ShakingProblem, inner: Expressions, x: Array) -> "Motion | None":
        function = (
            self
            if problem is self._problem
            else ShakingFunction(problem, [], self.inputs, self.constants)
        )
        reading: Reading = function._read(inner)
        outcome, _, points = function.ending(x, reading, whole_path=True)
        if outcome != s.REACHED and not has_collapsed(outcome):
            return None
        return Motion(reading.at(x, points, outcome), has_collapsed(outcome))


class Motion(NamedTuple):
    histories: Array
    collapsed: bool


def _difference(
    summaries: Sequence[Summary], usual: Motion, other: Motion | None, every: int, limit: float
) -> str | None:
    """How a motion differs from the usual one, whose steps it has cut into `every` parts."""
    if other is None or (usual.collapsed and other.collapsed):
        return None
    if usual.collapsed or other.collapsed:
        return "saves the structure from collapse" if usual.collapsed else "makes it collapse"
    changes = [0.0]
    for summary, ours, theirs in zip(
        summaries, usual.histories.T, other.histories[::every].T, strict=True
    ):
        value, swing = ours[summary.step_of(ours)], np.abs(ours - ours[0]).max()
        size = swing if summary.kind == "at" else abs(value - ours[0]) or swing
        if np.isfinite(value):
            changes.append(
                abs(theirs[summary.step_of(theirs)] - value) / (size + 1e-3 * abs(ours[0]) + 1e-300)
            )
    return (
        f"changes a response by {max(changes):.0%} of its dynamic swing"
        if max(changes) > limit
        else None
    )
