"""Buckling factors and their derivatives, for rows of parameter values."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from femcore.analysis.buckling.matrices import StateMatrix, elastic, geometric
from femcore.analysis.modes import without_noise
from femcore.arrays import Array, Mask
from femcore.linalg.eigen import LARGEST_DENSE, Eigenpairs, least_eigenpairs
from femcore.modelling.structure import Structure


class Pencil(NamedTuple):
    """The problem stiffness x = value * softening x."""

    stiffness: StateMatrix
    softening: StateMatrix

    def solve(self, x: Array, count: int) -> Eigenpairs:
        a, b = (part.coefficients._values(x) for part in self)
        return least_eigenpairs(self.stiffness.matrix, a, self.softening.matrix, b, count)

    def gradients(self, x: Array, values: Array, vectors: Array) -> Array:
        a, b = (part.form_gradients(x, vectors) for part in self)
        return np.asarray(values[:, None] * (a - values[:, None] * b))


class Modes(NamedTuple):
    factors: Array  # (N, count)
    vectors: Array  # (N, count, size)
    overloaded: Mask  # (N,): whether the constant loads alone buckle it


class BucklingProblem:
    def __init__(
        self, structure: Structure, inputs: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        given = inputs, constants
        growing = structure.scaled(scaled=1.0, constant=0.0)
        softening = StateMatrix(growing, geometric(growing, -1.0), *given)
        self._elastic = StateMatrix(growing, elastic(growing), *given)
        self._growing = Pencil(self._elastic, softening)
        self._constant: Pencil | None = None
        if structure.has_constant_loads:
            held = structure.scaled(scaled=0.0, constant=1.0)
            stiffness = StateMatrix(held, chain(elastic(held), geometric(held, 1.0)), *given)
            self._growing = Pencil(stiffness, softening)
            self._constant = Pencil(self._elastic, StateMatrix(held, geometric(held, -1.0), *given))
        self.size = softening.matrix.size

    def cost(self, count: int) -> float:
        size = self.size
        solve = 1e-5 + 6e-8 * size**2 if size <= LARGEST_DENSE else 5e-3 + 5e-5 * size
        if count == 1:
            solve = 1e-6 * size * (1.0 + size / 300)
        return solve + sum(part.coefficients.cost for part in self._growing)

    def content(self) -> object:
        parts = [*self._growing, *(self._constant or ())]
        return [(part.matrix, part.coefficients.fingerprint) for part in parts]

    def solve(self, x: Array, count: int) -> Modes:
        factors, vectors, overloaded = self._growing.solve(x, count)
        if self._constant is not None and overloaded.any():
            # Nothing lies beyond a structure that has buckled already: every mode is the first.
            fractions, shapes, _ = self._constant.solve(x[overloaded], 1)
            factors[overloaded] = np.where(fractions < 1.0 + 1e-3, fractions - 1.0, np.nan)
            vectors[overloaded] = shapes
        return Modes(factors, vectors, overloaded)

    def gradients(self, x: Array, modes: Modes, index: int) -> Array:
        """The derivatives of one factor: zero where it is infinite."""
        factors, vectors = modes.factors[:, index], modes.vectors[:, index]
        slopes = np.zeros(x.shape)
        cases = (self._growing, ~modes.overloaded, 0.0), (self._constant, modes.overloaded, 1.0)
        for pencil, applies, offset in cases:
            rows = applies & np.isfinite(factors)
            if pencil is not None and rows.any():
                slopes[rows] = pencil.gradients(x[rows], factors[rows] + offset, vectors[rows])
        return slopes

    def without_noise(self, x: Array, vectors: Array) -> Array:
        return without_noise(self._elastic.matrix, self._elastic.coefficients._values(x), vectors)
