"""A nonlinear analysis as a function of rows of parameter values."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from femcore.analysis.function import GrowingLoads
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.bare_faces import bare_faces
from femcore.analysis.nonlinear.caveats import (
    coarseness,
    is_divided,
    late_collapse,
    past_plastic_limit,
    shape_of,
)
from femcore.analysis.nonlinear.engine_function import EngineFunction, Reading
from femcore.analysis.nonlinear.joint_caveats import (
    growing_weight,
    joint_caveats,
    uneven_water,
    unseated,
    why_no_start,
)
from femcore.analysis.nonlinear.lane import Programme
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.plane_caveats import plane_caveats, why_no_collapse
from femcore.analysis.nonlinear.responses import Responses
from femcore.analysis.nonlinear.settings import Settings
from femcore.analysis.nonlinear.switched_off import switched_off
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.suitability.strength import allows_for_yield
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar
from femcore.expressions.requirements import Requirement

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


class PathFunction(EngineFunction):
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
        super().__init__(layout, responses, programme, expressions, inputs, constants, requirements)
        self._given, self._requirements = expressions, requirements
        self.seeks_collapse = bool(np.isinf(programme.goals).any())
        self.has_gradient = programme.control != s.BY_ARC or programme.unknown >= 0
        self._reading = self._read(expressions)

    def __getstate__(self) -> dict[str, object]:
        remade = ("_all", "_finer", "_first_order")
        return {name: value for name, value in vars(self).items() if name not in remade}

    def _content(self) -> object:
        return super()._content(), self._reading.rows, self._reading.program

    def path(self, sample: Array, expressions: Sequence[Scalar] | None = None) -> Array:
        """Its own expressions, or others, at each recorded point; no rows if the sample fails."""
        reading = self._reading if expressions is None else self._read(expressions)
        outcome, _, points = self.ending(sample, reading, whole_path=True)
        succeeded = self._succeeds(sample, outcome, points)
        return reading.at(sample, points if succeeded else points[:0], outcome)

    def _succeeds(self, sample: Array, outcome: float, points: Array) -> bool:
        """Loads that vanish get an infinite factor, in the last of `points`."""
        if not self.seeks_collapse:
            return outcome == s.REACHED
        if outcome == s.UNLOADED and self._growing_loads.vanish(sample):
            points[-1, 0] = np.inf
            return True
        return outcome < s.REACHED

    def _values(self, x: Array) -> Array:
        reading = self._reading
        values = np.full((len(x), len(reading.outputs)), np.nan)
        valid = np.flatnonzero(self._checks.met(x))
        size = max(64, _CHUNK // (len(self._symbols) + len(reading.rows)))
        for first in range(0, len(valid), size):
            block = x[chosen := valid[first : first + size]]
            paths = self._engine.follow(self._numbers(block), reading.rows)
            outcomes = paths.ends[:, s.OUTCOME].tolist()
            succeeded = np.array(list(map(self._succeeds, block, outcomes, paths.points)))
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
            if not self._succeeds(x[k], paths.ends[0, s.OUTCOME], paths.points[0]):
                continue
            point = np.hstack([sample, paths.points[0], paths.ends[:, s.OUTCOME, None]])
            values[k] = reading.program(point)[0]
            partials = reading.partials(point).reshape(shape[1], -1)
            seeds = {len(paths.log) - 1: partials[:, count:-1].T}
            with np.errstate(all="ignore"):
                by_inputs = self._engine.gradients(numbers, paths, reading.rows, seeds)
            gradients[k] = partials[:, :count] + self._to_parameters(x[k], by_inputs)
        return values, gradients

    @cached_property
    def _growing_loads(self) -> GrowingLoads:
        return GrowingLoads(self._structure, self._parameters, self.constants)

    def _caveats(self, x: Array) -> list[str]:
        layout, ending = self.layout, self.ending(x, self._all, whole_path=not self.seeks_collapse)
        if not len(ending.points) or not np.isfinite(ending.points[:, 1:]).all():
            return []
        succeeded = self._succeeds(x, ending.outcome, ending.points)

        def evaluate(expressions: Sequence[Scalar]) -> Array:
            reading = self._read(expressions)
            return reading.at(x, ending.points[:, self._all.columns_of(reading)], ending.outcome)

        def at_the_end(expressions: Sequence[Scalar]) -> Array:
            return np.asarray(evaluate(expressions)[-1])

        late = late_collapse(layout, at_the_end) if ending.outcome in KINDS else []
        if ending.outcome == s.REACHED and self.programme.control == s.BY_LOAD:
            late = past_plastic_limit(layout, at_the_end, partial(self._plastic_limit, x))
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
        if succeeded and is_divided(layout):
            shape, other = [self.responses.factor, *shape_of(layout)], self._finer.path(x)
            finds_factor = self.seeks_collapse or self.programme.control != s.BY_LOAD
            finer = other if len(other) else None
            coarse = coarseness(layout, evaluate(shape), finer, finds_factor=finds_factor)
        bare = bare_faces(layout, at_the_end)
        joints = [*growing_weight(layout) * self.seeks_collapse, *joint_caveats(layout, evaluate)]
        (factor,) = at_the_end([self.responses.factor])
        if self.seeks_collapse:
            joints += unseated(layout, factor)
        if self.seeks_collapse or (succeeded and factor != 1):
            joints += uneven_water(layout, self._at(x))
        return [*joints, *bare, *late, *coarse, *plane_caveats(layout, at_the_end), *left_out]

    @cached_property
    def _all(self) -> Reading:
        return Reading(self._parameters, self.responses.slots)

    @cached_property
    def _finer(self) -> "PathFunction":
        """With the beams' pieces halved."""
        return self._with(self.layout.settings._replace(refine=2 * self.layout.settings.refine))

    @cached_property
    def _first_order(self) -> "PathFunction":
        return self._with(self.layout.settings._replace(geometric=False))

    def _with(self, settings: Settings) -> "PathFunction":
        """The load factor and the beams' shapes, under other settings."""
        layout = Layout(self._structure, settings)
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

    def _plastic_limit(self, sample: Array) -> float | None:
        """The factor at which this path would end if displacements were kept small."""
        if self._stability is not self._linear_stability:  # a cable needs them large
            return None
        other = self._first_order
        outcome, reached, _ = other.ending(sample, other._reading)
        return reached if outcome in KINDS else None

    def _reason(self, sample: Array) -> str:
        outcome, reached, points = self.ending(sample, self._reading)
        if self._succeeds(sample, outcome, points):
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
        reasons: list[str] = []
        if outcome == s.NO_COLLAPSE:
            reasons = [*growing_weight(self.layout), *why_no_collapse(self.layout)]
        elif outcome == s.DIVERGED and reached == -float(self._structure.has_constant_loads):
            reasons = why_no_start(self.layout)
        return " ".join([_FAILURES[outcome].format(reached) + advice, *reasons])
