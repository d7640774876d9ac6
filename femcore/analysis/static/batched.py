"""The fast path: a static plan laid out in registers for the SIMD kernels."""

from functools import cached_property

import numpy as np
from scipy import sparse

from femcore.analysis.static import kernels
from femcore.analysis.static.plan import Plan
from femcore.arrays import Array, Integers, Positions, positions
from femcore.compiled.lanes import lane_rows
from femcore.expressions.expression import is_zero, slot, walk
from femcore.expressions.requirements import Checks
from femcore.expressions.tape import Registers, Tape
from femcore.linalg.schedule import Sums, factor_pattern, matrix_sums, reach, vector_sums

_SECONDS_PER_OPERATION = 5e-11


def _reading(sums: Sums, registers: Positions) -> Sums:
    return sums._replace(source=registers[sums.source])


class _Layout:
    """A plan's instructions. Gradients need every unknown; values need only those asked for."""

    def __init__(self, plan: Plan, checks: Checks, *, every_unknown: bool) -> None:
        self._plan, self._ordering = plan, plan.system.ordering
        self.tape = Tape(plan.parameters)
        solution = self._vector("displacement")
        self.tape.place(plan.unknowns, solution + self._ordering.rows)
        stage = self.tape.stage([*plan.coefficients, *checks.values])
        coefficients, checked = np.split(stage.outputs, [len(plan.coefficients)])
        asked = set(walk(plan.outputs))
        wanted = np.flatnonzero([every_unknown or unknown in asked for unknown in plan.unknowns])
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
            self._substitution("load", _reading(self._forces, coefficients), solution, wanted),
            self.tape.stage(plan.outputs),
        )

    def adjoint(self) -> kernels.Adjoint:
        plan, tape = self._plan, self.tape
        selectors, first_seed = tape.reserve(plan.selectors), tape.reserve(plan.seeds)
        forces = plan.adjoint_forces()
        stage = tape.stage(forces)
        loaded = np.flatnonzero([not is_zero(force) for force in forces])
        picks = sparse.coo_array((np.ones(len(loaded)), (loaded, loaded)), (len(forces),) * 2)
        right_side = _reading(vector_sums(picks, self._ordering), stage.outputs)
        solution, everything = self._vector("adjoint"), np.arange(len(forces))
        return kernels.Adjoint(
            selectors,
            stage,
            self._substitution("adjoint load", right_side, solution, everything),
            first_seed,
            len(plan.seeds),
            positions(first_seed + self._matrix.source),
            positions(first_seed + self._forces.source),
            tape.stage(plan.derivatives()),
        )

    def _vector(self, kind: str) -> int:
        return self.tape.reserve([slot(kind, i) for i in range(self._ordering.size)])

    def _substitution(
        self, kind: str, forces: Sums, solution: int, wanted: Integers
    ) -> kernels.Substitution:
        nodes, block = self._ordering.nodes, self._ordering.block
        forward = reach(nodes, np.flatnonzero(np.diff(forces.start)) // block)
        backward = positions(reach(nodes, self._ordering.rows[wanted] // block)[::-1])
        return kernels.Substitution(forces, forward, backward, self._vector(kind), solution)


class BatchedSolver:
    """Assembles, factorises and solves one sample in each SIMD lane."""

    def __init__(self, plan: Plan, checks: Checks) -> None:
        self._plan, self._checks = plan, checks
        layout = _Layout(plan, checks, every_unknown=False)
        self._solve, self._registers = layout.solve, layout.tape.registers()

    @cached_property
    def _with_adjoint(self) -> tuple[kernels.Solve, kernels.Adjoint, Registers]:
        layout = _Layout(self._plan, self._checks, every_unknown=True)
        return layout.solve, layout.adjoint(), layout.tape.registers()

    @property
    def cost(self) -> float:
        instructions = len(self._solve.coefficients.code) + len(self._solve.responses.code)
        operations = self._plan.system.ordering.work + 4 * (instructions + self._registers.size)
        return _SECONDS_PER_OPERATION * operations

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
