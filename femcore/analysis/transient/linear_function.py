"""A linear time history as a function of the parameters."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from femcore.analysis.function import Constants, Expressions, Names, ResponseFunction
from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.transient.batched import BatchedSimulation
from femcore.analysis.transient.caveats import RefinementCheck, beyond_linear_theory, unshaken
from femcore.analysis.transient.newmark import ALL_MODES_UP_TO
from femcore.analysis.transient.simulation import Simulation, TimeHistory, TransientProblem
from femcore.analysis.transient.suite import Motions
from femcore.analysis.transient.summaries import separate
from femcore.arrays import Array, Integers
from femcore.checking.check import check_of
from femcore.expressions.derivatives import partials_program
from femcore.expressions.expression import slot
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program


class TransientFunction(ResponseFunction):
    def __init__(
        self,
        problem: TransientProblem,
        expressions: Expressions,
        inputs: Names,
        constants: Constants,
    ) -> None:
        super().__init__(problem.structure, expressions, inputs, constants, problem.requirements)
        self._problem = problem
        outer, self._summaries, inner = separate(expressions, problem.analysis)
        self._outer = with_constants(outer, constants)
        self._simulation = Simulation(problem, inner, self._summaries, self._parameters, constants)
        self._leaves = [*self._parameters, *(slot("summary", i) for i in range(len(inner)))]
        self._outputs = Program(self._leaves, self._outer)
        # The choice rests on the model alone, so that a sample's result never depends on its batch.
        self._is_small = 0 < problem.equations.system.matrix.size <= ALL_MODES_UP_TO

    @cached_property
    def _batched(self) -> BatchedSimulation:
        return BatchedSimulation(self._simulation)

    @property
    def cost(self) -> float:
        if self._is_small:
            return self._batched.cost
        problem = self._problem
        ordering, steps = problem.equations.system.ordering, len(problem.ground.accelerations)
        solve = 2e-5 + 2e-9 * ordering.block**2 * int(ordering.nodes.counts.sum())
        if problem.tolerance is None:
            return 3e-10 * ordering.work + steps * 2 * solve
        return 1e-3 + 2e-10 * ordering.work + 26 * solve + 2e-7 * steps

    def histories(self, x: Array) -> tuple[Array, int]:
        """What each summary is of, at each time; and the size of the basis. NaN if it fails."""
        run = self._run(x)
        if run is None:
            return np.full((len(self._problem.ground.times), len(self._summaries)), np.nan), 0
        basis = run.motion.basis
        return run.histories, len(run.static if basis is None else basis)

    def _caveats(self, x: Array) -> list[str]:
        point = np.asarray(x, dtype=float)
        run = self._run(point)
        if run is None:
            return []
        sample = Suitability(self._structure, self.inputs, point, self.constants)
        peak = float(np.abs(run.scales * self._problem.ground.accelerations).max())
        return [
            *check_of(self._structure).shaking(self._at(point), peak),
            *unshaken(self._structure, self._problem.ground.directions, self._at(point)),
            *RefinementCheck(self._simulation, point, run).caveats(),
            *beyond_linear_theory(sample, self._simulation, point, run),
        ]

    def _content(self) -> object:
        return self._simulation.content(), self._outputs

    def _values(self, x: Array) -> Array:
        if self._is_small:
            ground = self._problem.ground
            own = np.arange(len(ground.directions))
            return self._in_lanes(x, ground.accelerations, lambda x: np.tile(own, (len(x), 1)))
        values = np.full((len(x), len(self._outer)), np.nan)
        for row, point in enumerate(x):
            if run := self._run(point):
                values[row] = self._outputs(self._summarise(point, run))[0]
        return values

    def _in_lanes(self, x: Array, records: Array, columns: Callable[[Array], Integers]) -> Array:
        """`columns` says which of the `records` shake each of some valid samples."""
        values = np.full((len(x), len(self._outer)), np.nan)
        valid = np.flatnonzero(self._checks.met(x))
        taken, stiff = self._batched.summaries(x[valid], records, columns(x[valid]))
        values[valid[stiff]] = self._outputs(x[valid], taken)[stiff]
        return values

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        values, gradients = self._one_by_one(x)
        # The two routes differ by rounding, and a sample must have one value.
        return self._values(x) if self._is_small else values, gradients

    def _one_by_one(self, x: Array) -> tuple[Array, Array]:
        shape, count = (len(x), len(self._outer)), x.shape[1]
        values, gradients = np.full(shape, np.nan), np.full((*shape, count), np.nan)
        for row, point in enumerate(x):
            if run := self._run(point, keep_all=True):
                leaves = self._summarise(point, run)
                values[row] = self._outputs(leaves)[0]
                partials = self._outer_partials(leaves).reshape(shape[1], -1)
                gradients[row] = partials[:, :count]
                for k in np.flatnonzero(partials[:, count:].any(axis=0)).tolist():
                    slope = self._simulation.slope(point, run, k)
                    gradients[row] += np.outer(partials[:, count + k], slope)
        return values, gradients

    def _summarise(self, x: Array, run: TimeHistory) -> Array:
        taken = [h[summary.step_of(h)] for summary, h in zip(self._summaries, run.histories.T)]
        return np.concatenate([x, taken])[None]

    def _run(self, x: Array, *, keep_all: bool = False) -> TimeHistory | None:
        valid = self._checks.met(x[None])[0]
        return self._simulation.run(x, keep_all=keep_all) if valid else None

    @cached_property
    def _outer_partials(self) -> Program:
        return partials_program(self._outer, self._leaves)


class SuiteFunction(ResponseFunction):
    """A linear analysis whose records are chosen by parameters: one function for each choice."""

    def __init__(
        self,
        problem: TransientProblem,
        motions: Motions,
        expressions: Expressions,
        inputs: Names,
        constants: Constants,
    ) -> None:
        super().__init__(problem.structure, expressions, inputs, constants, problem.requirements)
        self._problem, self._motions, self._expressions = problem, motions, expressions
        self._choices = Program(self._parameters, with_constants(motions.choices, constants))
        self._first = TransientFunction(problem, expressions, inputs, constants)
        self._functions: dict[bytes, TransientFunction] = {}

    def _of(self, sample: Array) -> TransientFunction:
        if not self._checks.met(sample[None])[0]:
            return self._first
        choices = np.rint(self._choices(sample[None])[0]) + 0.0
        if (key := choices.tobytes()) not in self._functions:
            ground, missed = self._motions.chosen(choices)
            problem = replace(self._problem, ground=ground, missed=missed)
            arguments = self._expressions, self.inputs, self.constants
            self._functions[key] = TransientFunction(problem, *arguments)
        return self._functions[key]

    @property
    def cost(self) -> float:
        return self._first.cost

    def histories(self, x: Array) -> tuple[Array, int]:
        return self._of(x).histories(x)

    def _caveats(self, x: Array) -> list[str]:
        return self._of(x)._caveats(x)

    def _content(self) -> object:
        return self._first._content(), self._motions.all, self._motions.firsts, self._choices

    def _values(self, x: Array) -> Array:
        if self._first._is_small:
            return self._first._in_lanes(x, self._motions.all.accelerations, self._columns)
        return np.vstack(
            [self._first._values(x[:0]), *(self._of(row)._values(row[None]) for row in x)]
        )

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        found = [self._first._one_by_one(x[:0])]
        found += [self._of(row)._one_by_one(row[None]) for row in x]
        values, gradients = (np.concatenate(part) for part in zip(*found, strict=True))
        return self._values(x) if self._first._is_small else values, gradients

    def _columns(self, x: Array) -> Integers:
        return self._motions.columns(self._choices(x))
