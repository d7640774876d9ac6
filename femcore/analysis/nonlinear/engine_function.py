"""What the functions that run on the nonlinear engine share."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.function import NOTHING, ResponseFunction
from femcore.analysis.inputs import as_samples
from femcore.analysis.mechanism import MechanismCheck
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.engine import Engine
from femcore.analysis.nonlinear.lane import Programme
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.responses import KIND, Responses, row_of
from femcore.arrays import Array
from femcore.elements.member import Bar
from femcore.elements.nonlinear.assembler import LOAD
from femcore.errors import SolveError
from femcore.expressions.adjoint import AdjointProgram
from femcore.expressions.derivatives import partials_program
from femcore.expressions.expression import Expression, Scalar, slot, walk
from femcore.expressions.operations import Op
from femcore.expressions.requirements import Requirement
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program, any_values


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
    points: Array  # the rows recorded at each, or at the last alone


class EngineFunction(ResponseFunction):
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
        self._symbols = with_constants(layout.assembler.values, constants)
        self._inputs = Program(self._parameters, self._symbols)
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

    @property
    def cost(self) -> float:
        return self._engine.cost

    def _content(self) -> object:
        return self._engine.content(), self._inputs

    def _read(self, expressions: Sequence[Scalar]) -> Reading:
        outputs = with_constants(self.responses.resolve(expressions), self.constants)
        return Reading(self._parameters, outputs)

    def ending(self, sample: Array, reading: Reading, *, whole_path: bool = False) -> Ending:
        if not self._checks.met(sample[None])[0]:
            return Ending(s.DIVERGED, 0.0, np.empty((0, len(reading.rows))))
        numbers = self._numbers(sample[None])
        paths = self._engine.follow(numbers, reading.rows, whole_path=whole_path)
        ends, points = paths.ends[0], paths.points[0, : paths.count(0)]
        return Ending(int(ends[s.OUTCOME]), float(ends[s.REACHED_LOAD]), points)

    def _numbers(self, x: Array) -> Array:
        numbers = self._inputs(x)
        numbers[np.abs(numbers) < NOTHING] = 0.0
        return numbers

    def _to_parameters(self, sample: Array, by_inputs: Array) -> Array:
        """A gradient for each column of derivatives by the inputs."""
        return self._by_inputs(np.tile(sample, (by_inputs.shape[1], 1)), by_inputs.T)

    @cached_property
    def _by_inputs(self) -> Program:
        """Seeds on the inputs, carried to the parameters."""
        return AdjointProgram(self._parameters, self._symbols)

    def failure(self, x: ArrayLike) -> Exception | None:
        error = super().failure(x)
        if isinstance(error, SolveError) and self._stability is not self._linear_stability:
            sample = self._samples(np.reshape(as_samples(x, self.inputs), (1, -1)))[0]
            motion = self._linear_stability.free_motion(sample)
            if motion and self.ending(sample, self._read([])).outcome == s.SLACK:
                return self._linear_stability.error(motion, self._at(sample))
        return error
