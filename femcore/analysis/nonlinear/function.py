"""A nonlinear analysis as a function of rows of parameter values."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.function import NOTHING, GrowingLoads, ResponseFunction
from femcore.analysis.inputs import as_samples
from femcore.analysis.mechanism import MechanismCheck
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.caveats import coarseness, is_divided, late_collapse, shape_of
from femcore.analysis.nonlinear.engine import Engine, Paths
from femcore.analysis.nonlinear.lane import Programme
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.plane_caveats import plane_caveats, why_no_collapse
from femcore.analysis.nonlinear.responses import KIND, Responses, row_of
from femcore.analysis.nonlinear.switched_off import switched_off
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.suitability.strength import allows_for_yield
from femcore.arrays import Array, Mask
from femcore.caveat import Caveat
from femcore.elements.member import Bar
from femcore.elements.nonlinear.assembler import LOAD
from femcore.errors import ModelError, SolveError
from femcore.expressions.derivatives import partials_program, pull_back
from femcore.expressions.expression import Expression, Scalar, slot, walk
from femcore.expressions.operations import Op
from femcore.expressions.requirements import Requirement
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program, any_values

KINDS = {s.LIMIT_POINT: "limit point", s.BIFURCATION: "bifurcation", s.PLATEAU: "plateau"}
_CHUNK = 2**21  # inputs that are held at once
_FAILURES = {
    s.NO_COLLAPSE: "No collapse was found: at load factor {:g} the structure had moved by its own "
    "size and was still stable.",
    s.OUT_OF_STEPS: "The path had not reached `until` when its steps ran out, at load factor {:g}. "
    "Give ArcLength a longer step or more steps.",
    s.UNLOADED: "The growing loads are zero or move no node (at load factor {:g}), so no factor "
    "on them can be found. Use LoadControl.",
    s.DIVERGED: "The solver could not find equilibrium beyond load factor {:g}.",
    s.SLACK: "The structure is a mechanism, and its loads do not pull it taut.",
}


class Reading:
    """Expressions of a point of a path, with the rows that must be recorded for them."""

    def __init__(self, parameters: Sequence[Expression], outputs: Sequence[Scalar]) -> None:
        used = [node for node in walk(outputs) if node.op is Op.SLOT and node is not KIND]
        recorded = list(dict.fromkeys([slot("row", LOAD), *used]))
        self.outputs, self.leaves = outputs, [*parameters, *recorded, KIND]
        self.rows = np.array([row_of(leaf) for leaf in recorded], dtype=np.int64)

    @cached_property
    def program(self) -> Program:
        return Program(self.leaves, self.outputs)

    def at(self, sample: Array, points: Array, outcome: int) -> Array:
        """The expressions at each of one sample's recorded `points`."""
        count = len(points)
        return self.program(
            np.tile(sample, (count, 1)), points, np.full((count, 1), float(outcome))
        )

    def columns_of(self, other: "Reading") -> list[int]:
        """Where the rows of `other` are among these."""
        place = {row: k for k, row in enumerate(self.rows.tolist())}
        return [place[row] for row in other.rows.tolist()]

    @cached_property
    def partials(self) -> Program:
        return partials_program(self.outputs, self.leaves)


class Ending(NamedTuple):
    outcome: int
    reached: float  # the load factor at the last equilibrium
    succeeded: bool
    points: Array  # the rows recorded at each, or at the last alone


class PathFunction(ResponseFunction):
    def __init__(
        self,
        layout: Layout,
        responses: Responses,
        programme: Programme,
        expressions: Sequence[Scalar],
        inputs: Sequence[str],
        constants: Mapping[str, float],
        requirements: Sequence[Requirement],
    ) -> None:
        super().__init__(layout.structure, expressions, inputs, constants, requirements)
        self.layout, self.responses, self.programme = layout, responses, programme
        self._given, self._requirements = expressions, requirements
        self.seeks_collapse = bool(np.isinf(programme.goals).any())
        self.has_gradient = programme.control != s.BY_ARC or programme.unknown >= 0
        self._symbols = with_constants(layout.assembler.values, constants)
        self._inputs = Program(self._parameters, self._symbols)
        self._reading = self._read(expressions)
        self._linear_stability, is_slack = self._stability, self._is_slack()
        if is_slack:
            taut = layout.structure.taut()
            self._stability = MechanismCheck(taut, self._parameters, constants, self._checks)
        self._engine = Engine(layout, programme, is_slack)

    def _is_slack(self) -> bool:
        """Whether it is a mechanism that tension in its bars might stiffen, as a cable is."""
        elements = self._structure.elements
        if not (self.layout.settings.geometric and any(isinstance(e, Bar) for e in elements)):
            return False
        values = any_values(sorted(self.inputs))
        return bool(self._stability.free_motion(np.array([values[name] for name in self.inputs])))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("_all", "_finer")}

    @property
    def cost(self) -> float:
        return self._engine.cost

    def _content(self) -> object:
        return self._engine.content(), self._inputs, self._reading.rows, self._reading.program

    def _read(self, expressions: Sequence[Scalar]) -> Reading:
        outputs = with_constants(self.responses.resolve(expressions), self.constants)
        return Reading(self._parameters, outputs)

    def path(self, sample: Array, expressions: Sequence[Scalar] | None = None) -> Array:
        """Its own expressions, or others, at each recorded point; no rows if the sample fails."""
        reading = self._reading if expressions is None else self._read(expressions)
        outcome, _, succeeded, points = self.ending(sample, reading, whole_path=True)
        return reading.at(sample, points if succeeded else points[:0], outcome)

    def ending(self, sample: Array, reading: Reading, *, whole_path: bool = False) -> Ending:
        if not self._checks.met(sample[None])[0]:
            return Ending(s.DIVERGED, 0.0, False, np.empty((0, len(reading.rows))))
        numbers = self._numbers(sample[None])
        paths = self._engine.follow(numbers, reading.rows, whole_path=whole_path)
        succeeded, ends = bool(self._judge(sample[None], paths)[0]), paths.ends[0]
        points = paths.points[0, : paths.count(0)]
        return Ending(int(ends[s.OUTCOME]), float(ends[s.REACHED_LOAD]), succeeded, points)

    def _numbers(self, x: Array) -> Array:
        numbers = self._inputs(x)
        numbers[np.abs(numbers) < NOTHING] = 0.0
        return numbers

    def _judge(self, x: Array, paths: Paths) -> Mask:
        """Which samples succeeded. Loads that vanish get an infinite factor."""
        outcomes = paths.ends[:, s.OUTCOME]
        if not self.seeks_collapse:
            return np.asarray(outcomes == s.REACHED)
        succeeded = outcomes < s.REACHED
        for k in np.flatnonzero(outcomes == s.UNLOADED).tolist():
            if self._growing_loads.vanish(x[k]):
                paths.points[k, paths.count(k) - 1, 0], succeeded[k] = np.inf, True
        return np.asarray(succeeded)

    def _values(self, x: Array) -> Array:
        reading = self._reading
        values = np.full((len(x), len(reading.outputs)), np.nan)
        valid = np.flatnonzero(self._checks.met(x))
        size = max(64, _CHUNK // (len(self._symbols) + len(reading.rows)))
        for first in range(0, len(valid), size):
            block = x[chosen := valid[first : first + size]]
            paths = self._engine.follow(self._numbers(block), reading.rows)
            succeeded = self._judge(block, paths)
            found = reading.program(block, paths.points[:, 0], paths.ends[:, s.OUTCOME, None])
            values[chosen[succeeded]] = found[succeeded]
        return values

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        if not self.has_gradient:
            raise ModelError("A path by ArcLength has an exact gradient only with until=.")
        reading, count = self._reading, x.shape[1]
        shape = (len(x), len(reading.outputs))
        values, gradients = np.full(shape, np.nan), np.full((*shape, count), np.nan)
        for k in np.flatnonzero(self._checks.met(x)).tolist():
            sample, numbers = x[k, None], self._numbers(x[k, None])[0]
            paths = self._engine.logged(numbers, reading.rows)
            if not self._judge(sample, paths)[0]:
                continue
            point = np.hstack([sample, paths.points[0], paths.ends[:, s.OUTCOME, None]])
            values[k], partials = (
                reading.program(point)[0],
                reading.partials(point).reshape(shape[1], -1),
            )
            with np.errstate(all="ignore"):
                seeds = self._engine.gradients(
                    numbers, paths, reading.rows, partials[:, count:-1].T
                )
            by_inputs = self._by_inputs(np.tile(sample, (shape[1], 1)), seeds.T)
            gradients[k] = partials[:, :count] + by_inputs
        return values, gradients

    @cached_property
    def _by_inputs(self) -> Program:
        """Seeds on the inputs, carried to the parameters."""
        seeds = [slot("seed", i) for i in range(len(self._symbols))]
        return Program(
            [*self._parameters, *seeds], pull_back(self._symbols, seeds, self._parameters)
        )

    @cached_property
    def _growing_loads(self) -> GrowingLoads:
        return GrowingLoads(self._structure, self._parameters, self.constants)

    def _caveats(self, x: Array) -> list[str]:
        layout, ending = self.layout, self.ending(x, self._all, whole_path=not self.seeks_collapse)
        if not len(ending.points) or not np.isfinite(ending.points[:, 1:]).all():
            return []

        def evaluate(expressions: Sequence[Scalar]) -> Array:
            reading = self._read(expressions)
            return reading.at(x, ending.points[:, self._all.columns_of(reading)], ending.outcome)

        def at_the_end(expressions: Sequence[Scalar]) -> Array:
            return np.asarray(evaluate(expressions)[-1])

        late = late_collapse(layout, at_the_end) if ending.outcome in KINDS else []
        judges_yield = not (self.seeks_collapse and allows_for_yield(self._structure, self._given))
        left_out = switched_off(
            layout,
            self.responses,
            Suitability(self._structure, self.inputs, x, self.constants),
            evaluate,
            collapsed=ending.outcome != s.REACHED,
            check_yield=judges_yield,
        )
        coarse: list[Caveat] = []
        if ending.succeeded and is_divided(layout):
            shape, other = [self.responses.factor, *shape_of(layout)], self._finer.path(x)
            finds_factor = self.seeks_collapse or self.programme.control != s.BY_LOAD
            finer = other if len(other) else None
            coarse = coarseness(layout, evaluate(shape), finer, finds_factor=finds_factor)
        return [*late, *coarse, *plane_caveats(layout, at_the_end), *left_out]

    @cached_property
    def _all(self) -> Reading:
        return Reading(self._parameters, self.responses.slots)

    @cached_property
    def _finer(self) -> "PathFunction":
        """Of the load factor and the beams' shapes, with their pieces halved."""
        settings = self.layout.settings
        layout = Layout(self._structure, settings._replace(refine=2 * settings.refine))
        responses = Responses(layout, self.responses.load_factor)
        shape = [responses.factor, *shape_of(layout)]
        return PathFunction(
            layout,
            responses,
            self.programme,
            shape,
            self.inputs,
            self.constants,
            self._requirements,
        )

    def failure(self, x: ArrayLike) -> Exception | None:
        error = super().failure(x)
        if isinstance(error, SolveError) and self._stability is not self._linear_stability:
            sample = self._samples(np.reshape(as_samples(x, self.inputs), (1, -1)))[0]
            motion = self._linear_stability.free_motion(sample)
            if motion and self.ending(sample, self._reading).outcome == s.SLACK:
                return self._linear_stability.error(motion, self._at(sample))
        return error

    def _reason(self, sample: Array) -> str:
        outcome, reached, succeeded, _ = self.ending(sample, self._reading)
        if succeeded:
            return super()._reason(sample)
        if outcome in KINDS and reached < 0 and self._structure.has_constant_loads:
            return "The structure collapses before its path ends, under the constant loads or less."
        if outcome in KINDS:
            return (
                f"The structure loses stability at a {KINDS[outcome]}, at load factor "
                f"{reached:g}. Use Collapse, DisplacementControl or ArcLength."
            )
        turns_back = outcome == s.DIVERGED and self.programme.control == s.BY_DISPLACEMENT
        advice = " The path may turn back there: try ArcLength." if turns_back else ""
        reasons = why_no_collapse(self.layout) if outcome == s.NO_COLLAPSE else []
        return " ".join([_FAILURES[outcome].format(reached) + advice, *reasons])
