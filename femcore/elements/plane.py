"""Isoparametric triangles and quadrilaterals in plane stress and plane strain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.elements.element import Element
from femcore.elements.isoparametric import (
    Scalars,
    adjugates,
    coordinates_of,
    determinants,
    is_numeric,
    jacobians,
    scalars,
    weighted,
)
from femcore.elements.shapes import Shape
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, dot, is_zero, linear, response, total
from femcore.expressions.functions import hypot, sqrt
from femcore.expressions.matrices import Terms, Vector, congruence, terms_of
from femcore.materials.material import Material
from femcore.node import UX, UY, Node, dof

# The names of the responses behind xx, yy, xy and zz. Their arguments are natural coordinates.
STRESSES = ("stress_xx", "stress_yy", "stress_xy", "stress_zz")
# The response K u less the element's own loads. Its argument is a position in `dofs`.
NODAL_FORCE = "nodal_force"
# What a node's movement adds to the moment of those forces. Its argument is a position in `nodes`.
MOVED_MOMENT = "moved_moment"


@dataclass(frozen=True, eq=False)
class Stress:
    """Stresses in global axes, tension positive. `zz` acts across the plane."""

    xx: Scalar
    yy: Scalar
    xy: Scalar
    zz: Scalar

    @property
    def von_mises(self) -> Scalar:
        """The equivalent stress, which takes `zz` into account."""
        normal = (self.xx - self.yy) ** 2 + (self.yy - self.zz) ** 2 + (self.zz - self.xx) ** 2
        return sqrt(0.5 * normal + 3.0 * self.xy**2)

    @property
    def largest(self) -> Scalar:
        """The more tensile of the two principal stresses in the plane."""
        return 0.5 * (self.xx + self.yy) + self._radius

    @property
    def smallest(self) -> Scalar:
        """The more compressive of the two principal stresses in the plane."""
        return 0.5 * (self.xx + self.yy) - self._radius

    @property
    def _radius(self) -> Scalar:
        return hypot(0.5 * (self.xx - self.yy), self.xy)


def averaged(stresses: Sequence[Stress]) -> Stress:
    components = zip(*((s.xx, s.yy, s.xy, s.zz) for s in stresses), strict=True)
    return Stress(*(linear((1.0 / len(stresses), part) for part in parts) for parts in components))


class PlaneLoad(NamedTuple):
    """A load on a plane element, as its equivalent forces over the element's `dofs`."""

    forces: Vector

    def times(self, factor: Scalar) -> PlaneLoad:
        if not isinstance(factor, Expression) and factor == 1:
            return self
        return PlaneLoad([factor * force for force in self.forces])


@dataclass(frozen=True, repr=False)
class Edge:
    """One side of a plane element."""

    element: PlaneElement
    side: int

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Its nodes in order along it, with the element on the left."""
        return tuple(self.element.nodes[i] for i in self.element.shape.sides[self.side])

    @property
    def label(self) -> str:
        """How messages refer to it."""
        return f"side {self.side} of {self.element.label}"

    def __repr__(self) -> str:
        return f"<{self.label}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlaneElement(Element):
    """A T3, T6, Q4 or Q8 element, made by `Model.plane`. Its nodes run anticlockwise."""

    kind = "element"
    shape: Shape
    E: Scalar
    nu: Scalar
    plane: str
    thickness: Scalar = 1.0
    density: Scalar = 0.0
    material: Material | None = None

    @property
    def dofs(self) -> list[int]:
        return [dof(node, direction) for node in self.nodes for direction in (UX, UY)]

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Its sides. The first runs from the first corner to the second."""
        return tuple(Edge(self, side) for side in range(self.shape.corners))

    @cached_property
    def coordinates(self) -> Scalars:
        """A row of x and y for each node."""
        return coordinates_of(self.nodes)

    @cached_property
    def _areas(self) -> Scalars:
        """The area that each of the shape's fine points stands for."""
        jacobian = jacobians(self.shape.fine_gradients, self.coordinates)
        return determinants(jacobian) * self.shape.fine_weights

    @property
    def area(self) -> Scalar:
        """Its area in the plane."""
        return total(self._areas.tolist())

    @property
    def fine_positions(self) -> Scalars:
        """A row of x and y for each point at which mass and body forces are integrated."""
        return weighted(self.shape.fine_values, self.coordinates)

    @property
    def centroid(self) -> tuple[Scalar, Scalar]:
        """The x and y of its centre of area."""
        x, y = (self._areas @ self.fine_positions / self._areas.sum()).tolist()
        return x, y

    def stress(self, xi: Sequence[float] | Array | None = None) -> Stress:
        """The stress at the natural coordinates `xi`, or at the centre."""
        point = self.shape.centre if xi is None else self._natural(xi)
        return Stress(*(response(self, name, *point.tolist()) for name in STRESSES))

    def _natural(self, xi: Sequence[float] | Array) -> Array:
        try:
            point = np.array(xi, dtype=float)
        except (TypeError, ValueError):
            point = np.zeros(0)
        if point.shape != (2,) or not self.shape.contains(point, 1e-3):
            span = "from -1 to 1" if self.shape.corners == 4 else "from 0, with a sum up to 1"
            raise ModelError(
                f"xi in {self.label} must be two natural coordinates {span}, not {xi!r:.80}. "
                "For a point in x and y, use model.stress_at."
            )
        if is_numeric(self.coordinates):
            scale = determinants(jacobians(_gradients_at(self.shape, *point), self.coordinates))
            if scale <= 1e-9 * self._areas.sum():
                raise ModelError(
                    f"{self.label} is degenerate at xi = {tuple(point.tolist())}, where its stress "
                    "is unbounded. Read it further inside."
                )
        return point

    @property
    def lame_ratios(self) -> tuple[Scalar, Scalar]:
        """The in-plane Lame constants lambda and mu, as multiples of E."""
        return lame_ratios(self.nu, self.plane)

    def stiffness(self) -> Terms:
        return self._stiffness

    @cached_property
    def _stiffness(self) -> Terms:
        gradients = self.shape.point_gradients
        jacobian = jacobians(gradients, self.coordinates)
        adjugate, weights = adjugates(jacobian), self.shape.weights / determinants(jacobian)
        scale, (lame, shear) = self.E * self.thickness, self.lame_ratios
        if is_numeric(jacobian):
            swelling, shearing = isotropic_forms(adjugate @ gradients, weights)
            if isinstance(self.nu, Expression):
                return [(scale * lame, swelling), (scale * shear, shearing)]
            return [(scale, lame * swelling + shear * shearing)]
        # The natural derivatives of the displacements are numeric: the geometry joins the moduli.
        terms: Terms = []
        for p, gradient in enumerate(gradients):
            swelling, shearing = isotropic_forms(adjugate[p : p + 1], np.ones(1))
            moduli = (swelling * lame + shearing * shear) * (scale * weights[p])
            terms += _spread(gradient, moduli)
        return terms

    def geometric_stiffness(self, u: Vector, loads: Sequence[Any]) -> Terms:
        terms: Terms = []
        for gradient, weight in zip(self.shape.point_gradients, self.shape.weights, strict=True):
            jacobian = jacobians(gradient, self.coordinates)
            xx, yy, xy = (self._stress(name, gradient, u) for name in STRESSES[:3])
            adjugate, scale = adjugates(jacobian), weight / determinants(jacobian).item()
            pulled = adjugate.T @ scalars([[xx, xy], [xy, yy]]) @ adjugate
            terms += _spread(gradient, both_ways(pulled * (self.thickness * scale)))
        return terms

    @property
    def can_yield(self) -> bool:
        """Whether its material is not linear."""
        return self.material is not None and self.material.law() is not None

    def mass(self, lumped: bool) -> Terms:
        """Lumping scales the diagonal to the whole mass (Hinton, Rock and Zienkiewicz)."""
        if is_zero(self.density):
            return []
        scale, values, areas = self.density * self.thickness, self.shape.fine_values, self._areas
        if lumped:
            diagonal = weighted(values.T**2, areas[:, None])[:, 0]
            matrix = np.diag(diagonal * (self.area / diagonal.sum()))
        else:
            matrix = weighted(values.T[:, None] * values.T, areas[:, None])[..., 0]
        parts: Terms = [(1.0, matrix)] if is_numeric(matrix) else terms_of(matrix.tolist())
        return [(scale * coefficient, both_ways(part)) for coefficient, part in parts]

    def weight(self, gravity: Scalar) -> list[Any]:
        if is_zero(self.density):
            return []
        return [self.body_load(scalars([(0.0, -self.density * gravity)]))]

    def body_load(self, force: Scalars) -> PlaneLoad:
        """The load of a force per volume: one row of x and y, or one for each fine point."""
        values, areas = self.shape.fine_values.T, self._areas[:, None]
        if len(force) == 1:
            forces = weighted(values, areas) * (force * self.thickness)
        else:
            forces = weighted(values, areas * force) * self.thickness
        return PlaneLoad(forces.ravel().tolist())

    def nodal_forces(self, loads: Sequence[Any]) -> list[Scalar]:
        if len(loads) == 1:
            return list(loads[0].forces)
        return [total(load.forces[k] for load in loads) for k in range(2 * len(self.nodes))]

    def linear_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any]
    ) -> Scalar:
        if quantity == MOVED_MOMENT:
            return 0.0
        if quantity == NODAL_FORCE:
            k = int(args[0])
            return _row_times(self._stiffness, k, u) - total(load.forces[k] for load in loads)
        return self._stress(quantity, _gradients_at(self.shape, *args), u)

    def shaken_response(
        self, quantity: str, args: Vector, u: Vector, loads: Sequence[Any], a: Vector, lumped: bool
    ) -> Scalar:
        still = self.linear_response(quantity, args, u, loads)
        if quantity != NODAL_FORCE:
            return still
        return still + _row_times(self.mass(lumped), int(args[0]), a)

    def _stress(self, name: str, gradient: Array, u: Vector) -> Scalar:
        """One of STRESSES, where the shape functions have these natural derivatives."""
        lame, shear = self.lame_ratios
        across = lame if self.plane == "strain" else 0.0
        # Entry [j][i] multiplies the derivative of u_i along x_j.
        moduli = (
            [[lame + 2.0 * shear, 0.0], [0.0, lame]],
            [[lame, 0.0], [0.0, lame + 2.0 * shear]],
            [[0.0, shear], [shear, 0.0]],
            [[across, 0.0], [0.0, across]],
        )[STRESSES.index(name)]
        jacobian = jacobians(gradient, self.coordinates)
        natural = (adjugates(jacobian) / determinants(jacobian)).T @ scalars(moduli)
        if is_numeric(natural):
            return self.E * linear(zip((gradient.T @ natural).ravel().tolist(), u, strict=True))
        slopes = weighted(gradient, np.array(u, dtype=object).reshape(-1, 2))
        return self.E * dot(natural.ravel().tolist(), slopes.ravel().tolist())


def _row_times(terms: Terms, row: int, vector: Vector) -> Scalar:
    return total(c * linear(zip(matrix[row].tolist(), vector, strict=True)) for c, matrix in terms)


@lru_cache(maxsize=256)
def _gradients_at(shape: Shape, xi: float, eta: float) -> Array:
    return shape.gradients((xi, eta))


def lame_ratios(nu: Any, plane: str) -> tuple[Any, Any]:
    lateral = 1.0 - nu if plane == "stress" else 1.0 - 2.0 * nu
    return nu / ((1.0 + nu) * lateral), 0.5 / (1.0 + nu)


def isotropic_forms(slopes: Scalars, weights: Scalars) -> tuple[Scalars, Scalars]:
    """The matrices that lambda and mu multiply, from slopes of shape (..., points, x and y, n)."""
    *each, points, _, n = slopes.shape
    rows = slopes.swapaxes(-1, -2).reshape(*each, points, 2 * n)
    swelling = (rows.swapaxes(-1, -2) * weights[..., None, :]) @ rows
    shearing = swelling.reshape(*each, n, 2, n, 2).swapaxes(-1, -3).reshape(swelling.shape)
    trace = swelling[..., ::2, ::2] + swelling[..., 1::2, 1::2]
    return swelling, shearing + both_ways(trace)


def both_ways(matrix: Scalars) -> Scalars:
    """Matrices over nodes, applied alike to their x and y."""
    size = 2 * matrix.shape[-1]
    both = np.zeros((*matrix.shape[:-2], size, size), dtype=matrix.dtype)
    both[..., ::2, ::2] = both[..., 1::2, 1::2] = matrix
    return both


def _spread(gradient: Array, moduli: Scalars) -> Terms:
    """A symmetric form in the natural derivatives of ux and uy, as one over the nodes."""
    # Mirrored entries are equal, but must be one expression to share a term.
    rows = [[moduli[min(i, j), max(i, j)] for j in range(4)] for i in range(4)]
    return congruence([(1.0, np.kron(gradient, np.eye(2)).astype(float))], terms_of(rows))
