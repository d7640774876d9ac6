"""Gradients by direct differentiation, for many responses of few parameters.

K du/dp = df/dp - dK/dp u takes a substitution for each parameter, where the adjoint method takes
one for each response.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.arrays import Array
from femcore.expressions.derivatives import tangent_program
from femcore.linalg import superlu

if TYPE_CHECKING:
    from femcore.analysis.static.static import StaticProblem


class Tangents:
    """A model that is solved `in_lanes` is factorised by SuperLU, which needs no compiling."""

    def __init__(self, plan: "StaticProblem", *, in_lanes: bool) -> None:
        self._system, self._places, self._in_lanes = plan.system, plan.places, in_lanes
        self._coefficients = tangent_program(plan.parameters, plan.coefficients)
        self._outputs = tangent_program([*plan.parameters, *plan.unknowns], plan.outputs)

    def __call__(self, sample: Array) -> Array:
        """The derivatives (outputs, parameters) at a sample that can be solved."""
        matrix, forces, count = self._system.matrix, self._system.forces, len(sample)
        x, directions = np.tile(sample, (count, 1)), np.eye(count)
        coefficients, rates = np.hsplit(self._coefficients(x, directions), 2)
        factors = self._factorise(matrix.entries(coefficients[0]))
        u = factors.solve(forces @ coefficients[0])
        loads = forces @ rates.T - matrix.applied(u) @ rates[:, : matrix.terms].T
        changes = factors.solve(loads)[self._places].T
        found = self._outputs(x, np.tile(u[self._places], (count, 1)), directions, changes)
        return np.hsplit(found, 2)[1].T

    def _factorise(self, entries: Array) -> Any:
        if self._in_lanes:
            return superlu.factorise(self._system.matrix.full(entries))
        return self._system.cholesky.factorise(entries)
