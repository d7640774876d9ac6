"""Linear statics, with gradients by the adjoint method: in SIMD lanes, or a sample at a time.

With K u = f and K adjoint = dg/du, the derivative of g through any coefficient c of the system
is adjoint' (df/dc - dK/dc u). Those numbers seed one reverse sweep that reaches every parameter.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from femcore.analysis.analysis import Analysis, Solution
from femcore.analysis.function import Constants, Expressions, Names, ResponseFunction
from femcore.analysis.static import kernels
from femcore.analysis.static.tangents import Tangents
from femcore.analysis.suitability.checks import Suitability
from femcore.arrays import Array, Integers, Positions, positions
from femcore.compiled.lanes import WIDTH, lane_rows
from femcore.expressions.adjoint import AdjointProgram, sweep_back
from femcore.expressions.expression import Expression, Scalar, parameter_names
from femcore.expressions.requirements import Checks
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program, Registers, Tape
from femcore.linalg.batched_ldl import Sums, factor_pattern, matrix_sums, reach, vector_sums
from femcore.linalg.supernodal_cholesky import Factors
from femcore.modelling.assembly import unknowns_in
from femcore.modelling.structure import Structure

# Past this many products lanes gain under 2x on a batch, and lose over 8x on a lone sample.
# The choice rests on the model alone, so that a sample's result never depends on its batch.
LARGEST_BATCHED_WORK = 10_000_000
_SECONDS_PER_LANE_OPERATION = 5e-11
_SECONDS_PER_OPERATION = 1e-10
_SECONDS_PER_UNKNOWN = 2e-7
# Direct differentiation leaves the lanes, so it needs this many outputs, and this much to gain.
_FEWEST_OUTPUTS, _OUTPUTS_PER_PARAMETER, _LEAST_ADJOINT_SECONDS = 64, 8, 1e-3


class Static(Analysis[Solution]):
    """Linear elastic statics of `model`, with small displacements."""

    _solution_type = Solution
    _is_linear_statics = True

    def _compile(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> ResponseFunction:
        return StaticFunction(structure, expressions, inputs, constants)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return structure.numbering.unknowns

    def _resolve(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        return structure.resolve(expressions)


class StaticFunction(ResponseFunction):
    def __init__(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> None:
        super().__init__(structure, expressions, inputs, constants)
        self._plan = StaticProblem(structure, expressions, self._parameters, constants)
        small = structure.system.ordering.work <= LARGEST_BATCHED_WORK
        self._solver = (
            BatchedSolver(self._plan, self._checks)
            if small
            else DirectSolver(self._plan, self._checks, self._stability.coefficients)
        )
        self._lanes = WIDTH if small else 1

    @property
    def cost(self) -> float:
        return self._solver.cost

    def _shares_factorisation(self, names: Names) -> bool:
        stiffness = self._plan.coefficients[: self._plan.system.matrix.terms]
        return set(names).isdisjoint(parameter_names(stiffness))

    def _content(self) -> object:
        plan = self._plan
        program = Program([*plan.parameters, *plan.unknowns], [*plan.coefficients, *plan.outputs])
        return plan.system.matrix, plan.system.forces, plan.places, program

    def _caveats(self, x: Array) -> list[str]:
        if not self._checks.met(x[None])[0]:
            return []
        return [*Suitability(self._structure, self.inputs, x, self.constants).linear_caveats()]

    def _values(self, x: Array) -> Array:
        return self._solver.values(x)

    def _gradients(self, x: Array) -> tuple[Array, Array]:
        if self._tangents is None:
            return self._solver.gradients(x)
        values = self._solver.values(x)
        slopes = np.empty((*values.shape, x.shape[1]))
        with np.errstate(all="ignore"):
            for row in np.flatnonzero(~np.isnan(values).all(axis=1)):
                slopes[row] = self._tangents(x[row])
        return values, slopes

    @cached_property
    def _tangents(self) -> Tangents | None:
        """None where the adjoint method is quicker. The choice rests on the model alone."""
        plan, outputs = self._plan, len(self._plan.outputs)
        fewest = max(_FEWEST_OUTPUTS, _OUTPUTS_PER_PARAMETER * len(plan.parameters))
        if outputs < fewest or outputs * self.cost < _LEAST_ADJOINT_SECONDS:
            return None
        if not (plan.parameters and plan.system.matrix.size):
            return None
        return Tangents(plan, in_lanes=self._lanes > 1)


class StaticProblem:
    def __init__(
        self,
        structure: Structure,
        expressions: Expressions,
        parameters: Sequence[Expression],
        constants: Constants,
    ) -> None:
        self.system = structure.system
        self.parameters = parameters
        self.coefficients = with_constants(self.system.coefficients, constants)
        self.outputs = with_constants(structure.resolve(expressions), constants)
        self.places, self.unknowns = unknowns_in(self.outputs)


def _reading(sums: Sums, registers: Positions) -> Sums:
    return sums._replace(source=registers[sums.source])


class _Instructions:
    """A plan's instructions. Gradients need every unknown; values need only those asked for."""

    def __init__(self, plan: StaticProblem, checks: Checks, *, every_unknown: bool) -> None:
        self._plan, self._ordering = plan, plan.system.ordering
        self.tape = Tape(plan.parameters)
        solution = self._vector()
        self.tape.place(plan.unknowns, solution + self._ordering.rows[plan.places])
        stage = self.tape.stage([*plan.coefficients, *checks.values])
        coefficients, checked = np.split(stage.outputs, [len(plan.coefficients)])
        wanted = np.arange(plan.system.matrix.size) if every_unknown else plan.places
        pattern = factor_pattern(self._ordering)
        self._matrix = matrix_sums(plan.system.matrix, self._ordering, pattern)
        self._forces = vector_sums(plan.system.forces, self._ordering)
        self.solve = kernels.Solve(
            stage._replace(outputs=checked),
            checks.lower,
            checks.upper,
            coefficients[: plan.system.matrix.terms],
            pattern,
            _reading(self._matrix, coefficients),
            self._substitution(_reading(self._forces, coefficients), solution, wanted),
            self.tape.stage(plan.outputs),
        )

    def adjoint(self) -> kernels.Adjoint:
        plan, tape = self._plan, self.tape
        outputs, size = [*plan.outputs, *plan.coefficients], plan.system.matrix.size
        selectors, first_seed = tape.blank(len(plan.outputs)), tape.blank(len(plan.coefficients))
        stage = sweep_back(tape, plan.outputs, range(selectors, first_seed), plan.unknowns)
        count = len(plan.places)
        picks = sparse.coo_array((np.ones(count), (plan.places, np.arange(count))), (size, count))
        right_side = _reading(vector_sums(picks, self._ordering), stage.outputs)
        return kernels.Adjoint(
            selectors,
            stage,
            self._substitution(right_side, self._vector(), np.arange(size)),
            first_seed,
            len(plan.coefficients),
            positions(first_seed + self._matrix.source),
            positions(first_seed + self._forces.source),
            sweep_back(tape, outputs, range(selectors, selectors + len(outputs)), plan.parameters),
        )

    def _vector(self) -> int:
        return self.tape.blank(self._ordering.size)

    def _substitution(self, forces: Sums, solution: int, wanted: Integers) -> kernels.Substitution:
        nodes, block = self._ordering.nodes, self._ordering.block
        forward = reach(nodes, np.flatnonzero(np.diff(forces.start)) // block)
        backward = positions(reach(nodes, self._ordering.rows[wanted] // block)[::-1])
        return kernels.Substitution(forces, forward, backward, self._vector(), solution)


class BatchedSolver:
    """Assembles, factorises and solves one sample in each SIMD lane."""

    def __init__(self, plan: StaticProblem, checks: Checks) -> None:
        self._plan, self._checks = plan, checks
        layout = _Instructions(plan, checks, every_unknown=False)
        self._solve, self._registers = layout.solve, layout.tape.registers()

    @cached_property
    def _with_adjoint(self) -> tuple[kernels.Solve, kernels.Adjoint, Registers]:
        layout = _Instructions(self._plan, self._checks, every_unknown=True)
        return layout.solve, layout.adjoint(), layout.tape.registers()

    @property
    def cost(self) -> float:
        instructions = len(self._solve.coefficients.code) + len(self._solve.responses.code)
        operations = self._plan.system.ordering.work + 4 * (instructions + self._registers.size)
        return _SECONDS_PER_LANE_OPERATION * operations

    def values(self, x: Array) -> Array:
        values = np.empty((len(x), len(self._plan.outputs)))
        samples, work = self._registers.samples(x), _workspace(self._solve, self._registers)
        kernels.solve_samples(self._solve, samples, work, values)
        return values

    def gradients(self, x: Array) -> tuple[Array, Array]:
        solve, adjoint, registers = self._with_adjoint
        values = np.empty((len(x), len(self._plan.outputs)))
        slopes = np.empty((*values.shape, x.shape[1]))
        work = _workspace(solve, registers)
        kernels.differentiate_samples(solve, adjoint, registers.samples(x), work, values, slopes)
        return values, slopes


def _workspace(solve: kernels.Solve, registers: Registers) -> kernels.Workspace:
    nodes, tile = len(solve.pattern.start) - 1, len(solve.pattern.side) ** 2
    factor = lane_rows((len(solve.pattern.column) + nodes) * tile)
    # The first coefficient is always one, so a zeroed record never passes for a factorisation.
    record = lane_rows(len(solve.stiffness) + 2)
    row, probed = lane_rows(nodes * tile), lane_rows(solve.pattern.probes.size)
    return kernels.Workspace(registers.allocate(), factor, row, probed, record)


class DirectSolver:
    def __init__(self, plan: StaticProblem, checks: Checks, coefficients: Program) -> None:
        self._plan, self._checks, self._coefficients = plan, checks, coefficients
        self._cholesky = plan.system.cholesky
        self._responses = Program([*plan.parameters, *plan.unknowns], plan.outputs)

    @cached_property
    def _adjoint_programs(self) -> tuple[Program, Program]:
        plan = self._plan
        responses = AdjointProgram([*plan.parameters, *plan.unknowns], plan.outputs)
        return responses, AdjointProgram(plan.parameters, plan.coefficients)

    @property
    def cost(self) -> float:
        unknowns = self._plan.system.matrix.size
        return _SECONDS_PER_OPERATION * self._cholesky.work + _SECONDS_PER_UNKNOWN * unknowns

    def values(self, x: Array) -> Array:
        values = np.full((len(x), len(self._plan.outputs)), np.nan)
        for row, _, u in self._solutions(x):
            values[row] = self._responses(x[row, None], u[None, self._plan.places])[0]
        return values

    def gradients(self, x: Array) -> tuple[Array, Array]:
        system, count = self._plan.system, len(self._plan.outputs)
        of_responses, of_coefficients = self._adjoint_programs
        values, slopes = np.full((len(x), count), np.nan), np.empty((len(x), count, x.shape[1]))
        for row, factors, u in self._solutions(x):
            values[row] = self._responses(x[row, None], u[None, self._plan.places])[0]
            known = np.tile(np.concatenate([x[row], u[self._plan.places]]), (count, 1))
            direct, forces = of_responses(known, np.eye(count)), np.zeros((len(u), count))
            forces[self._plan.places] = direct[:, x.shape[1] :].T
            adjoints = factors.solve(forces).T
            seeds = adjoints @ system.forces
            for seed, adjoint in zip(seeds, adjoints, strict=True):
                seed[: system.matrix.terms] -= system.matrix.pull_back(adjoint, u)
            slopes[row] = direct[:, : x.shape[1]] + of_coefficients(known[:, : x.shape[1]], seeds)
        return values, slopes

    def _solutions(self, x: Array) -> Iterator[tuple[int, Factors, Array]]:
        """The row, factorisation and displacements of each sample that can be solved."""
        matrix, forces = self._plan.system.matrix, self._plan.system.forces
        factors, factorised_for = None, np.zeros(matrix.terms)
        for row in range(len(x)):
            if not self._checks.met(x[row, None])[0]:
                continue
            coefficients = self._coefficients(x[row, None])[0]
            if not np.array_equal(coefficients[: matrix.terms], factorised_for):
                factorised_for = coefficients[: matrix.terms]
                factors = self._cholesky.factorise(matrix.entries(coefficients))
            if factors is not None:
                yield row, factors, factors.solve(forces @ coefficients)
