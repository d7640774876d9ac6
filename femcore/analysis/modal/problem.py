"""Natural frequencies and their derivatives, for rows of parameter values."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femcore.analysis.modes import weighed
from femcore.arrays import Array, Mask
from femcore.errors import ModelError
from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import Expression, slot
from femcore.expressions.rewriting import with_constants
from femcore.expressions.tape import Program
from femcore.linalg.eigen import form_slopes, least_eigenpairs
from femcore.linalg.singularity import LARGEST_GROWTH
from femcore.modelling.assembly import Coefficients
from femcore.modelling.structure import Structure


class Vibration:
    """A structure's stiffness and mass over its unknowns, and the coefficients of both in turn."""

    def __init__(self, structure: Structure, lumped: bool) -> None:
        of_mass = Coefficients()
        self.structure = structure
        self.stiffness = structure.system.matrix
        self.mass = structure.mass(lumped).reduced(structure.numbering, of_mass)
        self.coefficients = [
            *structure.system.coefficients[: self.stiffness.terms],
            *of_mass.values[: self.mass.terms],
        ]
        self.modes = int(np.count_nonzero(self.mass.rows == self.mass.columns))
        if not self.modes:
            raise ModelError(
                "Modal needs mass that is free to move: give elements a density=, or add "
                "model.mass at a node that is not held."
            )


class Modes(NamedTuple):
    frequencies: Array  # (N, count): NaN where the sample failed, infinite where mass is lacking
    vectors: Array  # (N, count, size), with x' K x = 1
    stiffness: Array  # (N, terms): its coefficients


class ModalProblem:
    def __init__(
        self, vibration: Vibration, parameters: Sequence[Expression], constants: Mapping[str, float]
    ) -> None:
        self._stiffness, self._mass = vibration.stiffness, vibration.mass
        self._parameters = parameters
        self._terms = with_constants(vibration.coefficients, constants)
        self._coefficients = Program(parameters, self._terms)

    def content(self) -> object:
        return self._stiffness, self._mass, self._coefficients

    def solve(self, x: Array, valid: Mask, count: int) -> Modes:
        coefficients = self._coefficients(x)
        coefficients[~valid] = np.nan
        k, m = np.hsplit(coefficients, [self._stiffness.terms])
        values, vectors, _ = least_eigenpairs(self._stiffness, k, self._mass, m, count)
        # Rounding can let a mechanism factorise, and its motion then swamps the other modes.
        growth = (weighed(self._stiffness, k, vectors[:, :1]) ** 2).sum(axis=(1, 2))
        values[growth > LARGEST_GROWTH] = np.nan
        return Modes(np.sqrt(values) / (2.0 * np.pi), vectors, k)

    @cached_property
    def _reverse_sweep(self) -> Program:
        seeds = [slot("seed", i) for i in range(len(self._terms))]
        return Program([*self._parameters, *seeds], pull_back(self._terms, seeds, self._parameters))

    def gradients(self, x: Array, modes: Modes, index: int) -> Array:
        """A frequency's derivatives, f / 2 x' (dK - omega^2 dM) x; zero if it is infinite."""
        frequency, vectors = modes.frequencies[:, index, None], modes.vectors[:, index]
        frequency = np.where(np.isinf(frequency), 0.0, frequency)
        inertia = (2.0 * np.pi * frequency) ** 2 * form_slopes(self._mass, vectors)
        seeds = np.hstack([form_slopes(self._stiffness, vectors), -inertia])
        return self._reverse_sweep(x, 0.5 * frequency * seeds)
