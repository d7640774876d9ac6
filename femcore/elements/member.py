"""What bars and beams share: a straight axis, axial behaviour, and the basic system.

A member is a simply supported span whose basic forces (the axial force at its end, and any
end moments) do work on its deformations v: forces = k (v - v0), where v0 is what its own loads
would cause in the simple span. This is exact for every load in `span.py`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from femcore.elements.consistent_mass import LINEAR
from femcore.elements.element import Element
from femcore.elements.peaks import largest
from femcore.elements.span import SpanLoad, combined, integral, polynomial, trapezoid
from femcore.expressions.expression import (
    Expression,
    Scalar,
    apply,
    divide,
    dot,
    is_zero,
    response,
    total,
)
from femcore.expressions.functions import hypot
from femcore.expressions.matrices import Rows, Terms, Vector, congruence, terms_of
from femcore.expressions.operations import Op
from femcore.expressions.requirements import END_ROUNDING, Inputs
from femcore.materials.material import Material
from femcore.node import UX, UY, Node, dof
from femcore.sections.section import Section

# A direction cosine below this is the rounding error of sin(pi) and the like.
NEGLIGIBLE_COSINE = 1e-14


def distance(a: Node, b: Node) -> Scalar:
    dx, dy = b.x - a.x, b.y - a.y
    return abs(dx + dy) if is_zero(dx) or is_zero(dy) else hypot(dx, dy)


def cleaned(cosine: Scalar) -> Scalar:
    negligible = not isinstance(cosine, Expression) and abs(cosine) < NEGLIGIBLE_COSINE
    return 0.0 if negligible else cosine


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Member(Element):
    """A straight member. Positions along it are fractions of its length, from its first node."""

    E: Scalar
    A: Scalar
    density: Scalar = 0.0
    alpha: Scalar = 0.0
    material: Material | None = None
    section: Section | None = None

    @cached_property
    def length(self) -> Scalar:
        """The distance between its nodes."""
        return distance(*self.nodes)

    @cached_property
    def direction(self) -> tuple[Scalar, Scalar]:
        """Cosine and sine of the angle from global x to the member's axis."""
        a, b = self.nodes
        return cleaned(divide(b.x - a.x, self.length)), cleaned(divide(b.y - a.y, self.length))

    @property
    def can_yield(self) -> bool:
        """Whether any of its materials is not linear."""
        if self.material is None or self.section is None:
            return self.material is not None and self.material.law() is not None
        return any(part.material.law() is not None for part in self.section.parts(self.material))

    @property
    def axial_force(self) -> Expression:
        """Axial force at mid-length, tension positive."""
        return self.axial_force_at(0.5)

    def axial_force_at(self, at: Scalar) -> Expression:
        """Axial force at the fraction `at` of its length, tension positive."""
        return self._response_at("axial_force", at)

    def ux(self, at: Scalar) -> Expression:
        """Displacement in global x, at the fraction `at` of its length."""
        return self._response_at("ux", at)

    def uy(self, at: Scalar) -> Expression:
        """Displacement in global y, at the fraction `at` of its length."""
        return self._response_at("uy", at)

    def largest(self, function: Callable[[Expression], Scalar]) -> Expression:
        """The greatest value of an expression anywhere along it.

        Args:
            function: From the fraction of the length to the expression there, such as
                `lambda at: abs(beam.moment(at)) / Mpl + abs(beam.axial_force_at(at)) / Npl`.
        """
        return largest(self, function)

    def _response_at(self, quantity: str, at: Scalar, *more: Scalar) -> Expression:
        at = Inputs().fraction(at, f"The position on {self.label}")
        margin = at * (1.0 - at) + END_ROUNDING
        return response(self, quantity, apply(Op.REQUIRE, at, margin), *more)

    def to_local(self, x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
        """The global vector (`x`, `y`), along and across the member."""
        cos, sin = self.direction
        return cos * x + sin * y, cos * y - sin * x

    def to_global(self, along: Scalar, across: Scalar) -> tuple[Scalar, Scalar]:
        """The local vector (`along`, `across`), in global x and y."""
        cos, sin = self.direction
        return cos * along - sin * across, sin * along + cos * across

    @property
    def dofs(self) -> list[int]:
        return [dof(node, direction) for node in self.nodes for direction in (UX, UY)]

    def deformation_rows(self) -> Rows:
        """The deformations, the elongation first, as linear functions of `dofs`."""
        cos, sin = self.direction
        return [[-cos, -sin, cos, sin] + [0.0] * (len(self.dofs) - 4)]

    def basic_stiffness(self) -> Rows:
        """The matrix from the deformations to the axial force and any end moments."""
        return [[self.E * self.A / self.length]]

    def free_deformations(self, load: SpanLoad) -> list[Scalar]:
        """The deformations that the member's own loads cause in the simple span."""
        return [self._stretch(load, 1.0) + load.strain * self.length]

    def stiffness(self) -> Terms:
        return congruence(terms_of(self.deformation_rows()), terms_of(self.basic_stiffness()))

    def mass(self, lumped: bool) -> Terms:
        if is_zero(self.density):
            return []
        whole = self.density * self.A * self.length
        return [(whole * c, matrix) for c, matrix in self._unit_mass(lumped)]

    def _unit_mass(self, lumped: bool) -> Terms:
        """The mass matrix of a member of mass one that stays straight."""
        translations = np.kron(np.eye(2) / 2.0 if lumped else LINEAR, np.eye(2))
        return [(1.0, np.pad(translations, (0, len(self.dofs) - 4)))]

    def geometric_stiffness(self, u: Vector, loads: Sequence[Any]) -> Terms:
        cos, sin = (value / self.length for value in self.direction)
        force = self._force_moments(u, combined(loads), 1)
        return congruence(terms_of([[sin, -cos, -sin, cos]]), terms_of([force]))

    def _force_moments(self, u: Vector, load: SpanLoad, count: int) -> list[Scalar]:
        """The integrals over the length of the axial force times (1 - x / L)^j, from j = 0."""
        length = self.length
        at_start = self.basic_forces(u, load)[0] + integral(load.along, 1, length)
        return [
            at_start * length / (j + 1)
            - math.factorial(j) * integral(load.along, j + 2, length) / length**j
            for j in range(count)
        ]

    def weight(self, gravity: Scalar) -> list[Any]:
        if is_zero(self.density):
            return []
        local = self.to_local(0.0, -self.density * self.A * gravity)
        along, across = (trapezoid(q, q, 0.0, 1.0, self.length) for q in local)
        return [SpanLoad(along, across)]

    def nodal_forces(self, loads: Sequence[Any]) -> list[Scalar]:
        load, length = combined(loads), self.length
        at_start = integral(load.across, 2, length) / length
        forces = [
            *self.to_global(integral(load.along, 1, length), at_start),
            *self.to_global(0.0, integral(load.across, 1, length) - at_start),
        ]
        forces += [0.0] * (len(self.dofs) - 4)
        free = self.free_deformations(load)
        restrained = [dot(row, free) for row in self.basic_stiffness()]
        columns = zip(*self.deformation_rows(), strict=True)
        return [f + dot(column, restrained) for f, column in zip(forces, columns, strict=True)]

    def basic_forces(self, u: Vector, load: SpanLoad) -> list[Scalar]:
        """The axial force and any end moments, under displacements `u` and its own `load`."""
        free = self.free_deformations(load)
        elastic = [dot(row, u) - v0 for row, v0 in zip(self.deformation_rows(), free, strict=True)]
        return [dot(row, elastic) for row in self.basic_stiffness()]

    def linear_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any]
    ) -> Scalar:
        load = combined(loads)
        return self.span_response(quantity, args, u, self.basic_forces(u, load), load)

    def shaken_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any], a: Vector, lumped: bool
    ) -> Scalar:
        if is_zero(self.density):
            return self.linear_response(quantity, args, u, loads)
        load = combined([*loads, self._inertia(a, lumped)])
        forces = self.basic_forces(u, load)
        if lumped:  # such masses put no moments on the nodes
            forces[1:] = self.basic_forces(u, combined(loads))[1:]
        return self.span_response(quantity, args, u, forces, load)

    def _inertia(self, accelerations: Vector, lumped: bool) -> SpanLoad:
        """D'Alembert's load, spread so that the nodes take just what the mass matrix gives them."""
        ends = zip(self.to_local(*accelerations[:2]), self.to_local(*accelerations[2:4]))
        along, across = ([2.0 * a - b, 3.0 * (b - a)] if lumped else [a, b - a] for a, b in ends)
        if not lumped:
            pairs = zip_longest(across, self._bent_shape(accelerations), fillvalue=0.0)
            across = [chord + bent for chord, bent in pairs]
        spread = SpanLoad(polynomial(along, self.length), polynomial(across, self.length))
        return spread.times(-self.density * self.A)

    def _bent_shape(self, u: Vector) -> list[Scalar]:
        """Its unloaded shape across the chord, in rising powers of the fraction of the length."""
        return []

    def span_response(
        self, quantity: str, args: Vector, u: Vector, forces: Vector, load: SpanLoad
    ) -> Scalar:
        """A response at the position args[0], from the end displacements and the basic forces."""
        at = args[0]
        if quantity == "axial_force":
            passed = integral(load.along, 1, self.length, at)
            return forces[0] + integral(load.along, 1, self.length) - passed
        along = self._stretch(load, at) - at * self._stretch(load, 1.0)
        offset = self.to_global(along, self.deflection(at, forces, load))
        axis = ("ux", "uy").index(quantity)
        return total([(1.0 - at) * u[axis], at * u[2 + axis], offset[axis]])

    @abstractmethod
    def deflection(self, at: Scalar, forces: Vector, load: SpanLoad) -> Scalar:
        """Displacement across the chord."""

    def _stretch(self, load: SpanLoad, at: Scalar) -> Scalar:
        start_force = integral(load.along, 1, self.length)
        pull = start_force * at * self.length - integral(load.along, 2, self.length, at)
        return pull / (self.E * self.A)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bar(Member):
    """A member that carries axial force only, and passes loads across it to its nodes."""

    kind = "bar"
    carries: str | None = None  # "tension" or "compression", if not both
    prestress: Scalar = 0.0  # which the model holds as a constant load

    @property
    def is_inelastic(self) -> bool:
        """Whether it can go slack."""
        return self.carries is not None

    @property
    def stress(self) -> Scalar:
        """Axial stress at mid-length, tension positive."""
        return self.axial_force / self.A

    def deflection(self, at: Scalar, forces: Vector, load: SpanLoad) -> Scalar:
        return 0.0
