"""Large structures: one sample at a time through a sparse direct solver."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from femcore.analysis.static.plan import Plan
from femcore.arrays import Array
from femcore.expressions.requirements import Checks
from femcore.expressions.tape import Program
from femcore.linalg.supernodal import Factors

_SECONDS_PER_OPERATION = 1e-10
_SECONDS_PER_UNKNOWN = 2e-7


class DirectSolver:
    def __init__(self, plan: Plan, checks: Checks) -> None:
        self._plan, self._checks = plan, checks
        self._cholesky = plan.system.cholesky
        self._coefficients = Program(plan.parameters, plan.coefficients)
        self._responses = Program([*plan.parameters, *plan.unknowns], plan.outputs)

    @cached_property
    def _adjoint_programs(self) -> tuple[Program, Program]:
        plan = self._plan
        known = [*plan.parameters, *plan.unknowns, *plan.selectors]
        forces = Program(known, plan.adjoint_forces())
        return forces, Program([*known, *plan.seeds], plan.derivatives())

    @property
    def cost(self) -> float:
        unknowns = self._plan.system.matrix.size
        return _SECONDS_PER_OPERATION * self._cholesky.work + _SECONDS_PER_UNKNOWN * unknowns

    def values(self, x: Array) -> Array:
        values = np.full((len(x), len(self._plan.outputs)), np.nan)
        for row, _, u in self._solutions(x):
            values[row] = self._responses(x[row, None], u[None])[0]
        return values

    def gradients(self, x: Array) -> tuple[Array, Array]:
        system, count = self._plan.system, len(self._plan.outputs)
        adjoint_forces, derivatives = self._adjoint_programs
        values, slopes = np.full((len(x), count), np.nan), np.empty((len(x), count, x.shape[1]))
        for row, factors, u in self._solutions(x):
            values[row] = self._responses(x[row, None], u[None])[0]
            known = np.hstack([np.tile(np.concatenate([x[row], u]), (count, 1)), np.eye(count)])
            adjoints = factors.solve(adjoint_forces(known).T).T
            seeds = adjoints @ system.forces
            for seed, adjoint in zip(seeds, adjoints, strict=True):
                seed[: system.matrix.terms] -= system.matrix.pull_back(adjoint, u)
            slopes[row] = derivatives(known, seeds)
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
