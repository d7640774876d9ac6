"""A time history that yields, or follows large movements, as a function of the parameters."""

import copy
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from femcore.analysis.function import Constants, Expressions, Names
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.engine import Paths
from femcore.analysis.nonlinear.engine_function import EngineFunction
from femcore.analysis.nonlinear.joint_caveats import why_no_start
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.transient.caveats import short_duration, unshaken
from femcore.analysis.transient.nonlinear_caveats import Comparison, at_the_peaks
from femcore.analysis.transient.shaking_problem import Motion, ShakingProblem
from femcore.analysis.transient.summaries import separate
from femcore.arrays import Array
from femcore.checking.check import check_of
from femcore.elements.nonlinear import assembler as a
from femcore.errors import ModelError
from femcore.expressions.derivatives import partials_program
from femcore.expressions.expression import slot
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program

_CHUNK = 2**23  # recorded numbers that are held at once
_MOST_REMEMBERED = 2**27  # numbers of history, which a gradient holds for every step


def has_collapsed(outcome: float) -> bool:
    return outcome < s.REACHED or outcome == s.FALLEN


class ShakingFunction(EngineFunction):
    """After a collapse, maxima are infinite, and minima are minus infinity."""

    _collapse_fails = False  # whether every output is then minus infinity, whatever its formula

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
        asked = self._reading.rows, self._reading.program, self._summaries, self._outputs
        return super()._content(), asked, self._collapse_fails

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
        fails = np.zeros_like(solved)
        for k, paths, place in self._followed(x):
            if taken := self._taken(x[k], paths, place):
                summaries[k], solved[k], fails[k] = taken[0], True, self._fails(paths, place)
        values = np.where(solved[:, None], self._outputs(x, summaries), np.nan)
        values[fails] = -np.inf
        return values

    def _fails(self, paths: Paths, place: int) -> bool:
        return self._collapse_fails and has_collapsed(paths.ends[place, s.OUTCOME])

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        if not self.has_gradient:
            raise ModelError("An exact gradient of this time history would need over 1 GB.")
        shape, count, reading = (len(x), len(self._outer)), x.shape[1], self._reading
        values, gradients = np.full(shape, np.nan), np.full((*shape, count), np.nan)
        for row in np.flatnonzero(self._checks.met(x)).tolist():
            sample, numbers = x[row], self._numbers(x[row, None])[0]
            paths = self._engine.logged(numbers, np.append(reading.rows, a.LOGGED), whole_path=True)
            logged, paths = paths.points[0, :, -1], paths._replace(points=paths.points[..., :-1])
            if self._fails(paths, 0):
                values[row], gradients[row] = -np.inf, 0.0
                continue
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
            text = "The solver could not find equilibrium at the start, under the static loads."
            return " ".join([text, *why_no_start(self.layout)])
        return (
            f"The solver could not find equilibrium after time {time:g}, even in a thousandth of a "
            "step. A part without mass may have lost its stability: give the masses in both "
            "directions, or the members a density."
        )

    def _caveats(self, x: Array) -> list[str]:
        problem, motions = self._problem, self._problem.motions
        ground, missed = motions.chosen(self._at(x)(motions.choices))
        peak = float(np.abs(self._at(x)(motions.scales) * ground.accelerations).max())
        found = check_of(self._structure).shaking(self._at(x), peak)
        found += unshaken(self._structure, motions.directions, self._at(x))
        found += short_duration(missed, ground, self._summaries)
        solve, point = partial(self._motion, x), (self._structure, self.inputs, x, self.constants)
        found += Comparison(problem, solve, self._summaries, self._inner).caveats()
        return [*found, *at_the_peaks(problem, solve, Suitability(*point))]

    def _motion(
        self, x: Array, problem: ShakingProblem, responses: Expressions, *, whole_path: bool = True
    ) -> Motion | None:
        function = self
        if problem is not self._problem:
            function = ShakingFunction(problem, [], self.inputs, self.constants)
        reading = function._read(responses)
        outcome, _, points = function.ending(x, reading, whole_path=whole_path)
        if outcome != s.REACHED and not has_collapsed(outcome):
            return None
        return Motion(reading.at(x, points, outcome), has_collapsed(outcome))

    def _collapse(self, x: Array) -> str | None:
        outcome, _, points = self.ending(x, self._reading, whole_path=True)
        if outcome == s.FALLEN:
            return f"The structure collapses at time {self._problem.ground.dt * len(points):g}."
        if has_collapsed(outcome):
            return "The structure collapses under the static loads, before the ground moves."
        return None

    def _as_limit_state(self) -> "ShakingFunction":
        other = copy.copy(self)
        other._collapse_fails = True
        vars(other).pop("fingerprint", None)
        return other
