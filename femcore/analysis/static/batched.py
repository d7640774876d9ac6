"""The fast path: a static plan laid out in registers for the SIMD kernels."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from femcore.analysis.static import kernels
from femcore.analysis.static.plan import Plan
from femcore.arrays import Array, Integers, positions
from femcore.compiled.lanes import lane_rows
from femcore.expressions.expression import Scalar, is_zero, slot, walk
from femcore.expressions.requirements import Checks
from femcore.expressions.tape import Registers, Tape
from femcore.linalg.schedule import Sums, by_columns, factor_pattern, matrix_sums, reach, sums

_SECONDS_PER_OPERATION = 1e-10


class _Layout:
    """A plan's instructions. Gradients need every unknown; values need only those asked for."""

    def __init__(self, plan: Plan, checks: Checks, *, every_unknown: bool) -> None:
        self._plan, self._ordering = plan, plan.system.ordering
        self.tape = tape = Tape(plan.parameters)
        order, matrix = self._ordering.order, plan.system.matrix
        unknowns = [plan.unknowns[i] for i in order]
        solution = tape.reserve(unknowns)
        stage = tape.stage([*plan.coefficients, *checks.values])
        self._coefficients = stage.outputs[: len(plan.coefficients)]
        asked = set(walk(plan.outputs))
        wanted = np.flatnonzero([every_unknown or unknown in asked for unknown in unknowns])
        pattern = factor_pattern(self._ordering)
        forces = sums(plan.system.forces[order], self._coefficients)
        self.solve = kernels.Solve(
            stage._replace(outputs=stage.outputs[len(plan.coefficients) :]),
            checks.lower,
            checks.upper,
            self._coefficients[: matrix.terms],
            pattern,
            by_columns(pattern),
            matrix_sums(matrix, self._ordering, pattern, self._coefficients),
            self._substitution("load", forces, solution, wanted),
            tape.stage(plan.outputs),
        )

    def adjoint(self) -> kernels.Adjoint:
        plan, tape, order = self._plan, self.tape, self._ordering.order
        selectors, first_seed = tape.reserve(plan.selectors), tape.reserve(plan.seeds)
        by_unknown = plan.adjoint_forces()
        forces: Sequence[Scalar] = [by_unknown[i] for i in order]
        stage = tape.stage(forces)
        loaded = sparse.csr_array(
            sparse.diags_array([float(not is_zero(f)) for f in forces] or [0])
        )
        loaded.eliminate_zeros()
        right_side = sums(loaded[: len(order)], stage.outputs)
        solution = self._vector("adjoint")
        seeds = positions(first_seed + np.arange(len(plan.seeds)))
        return kernels.Adjoint(
            selectors,
            stage,
            self._substitution("adjoint load", right_side, solution, np.arange(len(order))),
            first_seed,
            len(seeds),
            matrix_sums(plan.system.matrix, self._ordering, self.solve.pattern, seeds).source,
            sums(plan.system.forces[order], seeds).source,
            tape.stage(plan.derivatives()),
        )

    def _vector(self, kind: str) -> int:
        return self.tape.reserve([slot(kind, i) for i in range(len(self._ordering.order))])

    def _substitution(
        self, kind: str, forces: Sums, solution: int, wanted: Integers
    ) -> kernels.Substitution:
        forward_rows = reach(self._ordering, np.flatnonzero(np.diff(forces.start)))
        backward_rows = positions(reach(self._ordering, wanted)[::-1])
        return kernels.Substitution(
            forces, forward_rows, backward_rows, self._vector(kind), solution
        )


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
    size = len(solve.pattern.start) - 1
    factor = lane_rows(len(solve.pattern.column) + size)
    # The first coefficient is always one, so a zeroed record never passes for a factorisation.
    record = lane_rows(len(solve.stiffness) + 2)
    return kernels.Workspace(registers.allocate(), factor, lane_rows(size), record)
