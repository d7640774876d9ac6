"""The prismatic beam: Euler-Bernoulli or shear-deformable, with or without end hinges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from femcore.elements.consistent_mass import LINEAR, UNDER_END_MOMENTS, transverse_mass
from femcore.elements.geometric_stiffness import (
    BUBBLES,
    FORCE_MOMENTS,
    bowing_stiffness,
    bubble_stiffness,
)
from femcore.elements.member import Member
from femcore.elements.span import COUPLE, SpanLoad, combined, integral
from femcore.expressions.expression import Expression, Scalar, as_scalar, dot
from femcore.expressions.matrices import Rows, Terms, Vector, congruence, terms_of
from femcore.node import RZ, dof

START, END = 0, 1
RIGID_ENDS = {None: (START, END), "start": (END,), "end": (START,), "both": ()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Beam(Member):
    """A member that bends, made by `Model.beam`.

    Local x runs from the first node to the second, and local y is 90 degrees anticlockwise
    from it. A positive (sagging) moment stretches the side of negative y.
    """

    kind = "beam"
    interior_unknowns = BUBBLES
    I: Scalar
    hinges: str | None = None
    shear_rigidity: Scalar | None = None

    def moment(self, at: Scalar) -> Expression:
        """Bending moment at the fraction `at` of its length, sagging positive."""
        return self._response_at("moment", at)

    @property
    def peak_moment(self) -> Expression:
        """The largest size of the bending moment anywhere along it, sagging or hogging."""
        return self.largest(lambda at: abs(self.moment(at)))

    def shear(self, at: Scalar) -> Expression:
        """Shear force at the fraction `at` of its length: the moment's slope along local x."""
        return self._response_at("shear", at)

    def rz(self, at: Scalar) -> Expression:
        """Anticlockwise rotation of the cross-section at the fraction `at` of its length."""
        return self._response_at("rz", at)

    def stress(self, at: Scalar, y: Scalar) -> Expression:
        """Normal stress at the fraction `at` of its length, at local `y`; tension positive."""
        y = as_scalar(y, f"y in the stress of {self.label}")
        return self._response_at("stress", at, y)

    @property
    def rigid_ends(self) -> tuple[int, ...]:
        """The ends that have no hinge: 0 for the start and 1 for the end."""
        return RIGID_ENDS[self.hinges]

    @property
    def dofs(self) -> list[int]:
        return super().dofs + [dof(self.nodes[end], RZ) for end in self.rigid_ends]

    def _chord_rotation_row(self) -> list[Scalar]:
        cos, sin = (value / self.length for value in self.direction)
        return [sin, -cos, -sin, cos]

    def deformation_rows(self) -> Rows:
        rows = list(super().deformation_rows())
        for end in self.rigid_ends:
            sign = 1.0 if end == END else -1.0
            turns = [sign if other == end else 0.0 for other in self.rigid_ends]
            rows.append([-sign * entry for entry in self._chord_rotation_row()] + turns)
        return rows

    @property
    def _shear_flexibility(self) -> Scalar:
        return 0.0 if self.shear_rigidity is None else 1.0 / self.shear_rigidity

    def basic_stiffness(self) -> Rows:
        axial = super().basic_stiffness()[0][0]
        bending = self.E * self.I / self.length
        phi = 12.0 * bending * self._shear_flexibility / self.length
        if len(self.rigid_ends) == 2:
            sway = 3.0 * bending / (1.0 + phi)
            near, far = sway + bending, bending - sway
            return [[axial, 0.0, 0.0], [0.0, near, far], [0.0, far, near]]
        if self.rigid_ends:
            return [[axial, 0.0], [0.0, 12.0 * bending / (4.0 + phi)]]
        return [[axial]]

    @property
    def _shear_ratio(self) -> Scalar:
        return self.E * self.I * self._shear_flexibility / self.length**2

    def _unit_mass(self, lumped: bool) -> Terms:
        if lumped or not self.rigid_ends:
            return super()._unit_mass(lumped)
        cos, sin = self.direction
        rest = [0.0] * len(self.rigid_ends)
        along: Rows = [[cos, sin, 0.0, 0.0, *rest], [0.0, 0.0, cos, sin, *rest]]
        across: Rows = [
            [-sin, cos, 0.0, 0.0, *rest],
            [0.0, 0.0, -sin, cos, *rest],
            *([*[0.0] * (4 + i), self.length, *rest[i + 1 :]] for i in range(len(rest))),
        ]
        bending = congruence(terms_of(across), transverse_mass(self.rigid_ends, self._shear_ratio))
        return congruence(terms_of(along), [(1.0, LINEAR)]) + bending

    def _bent_shape(self, u: Vector) -> list[Scalar]:
        moments = self._end_moments(self.basic_forces(u, SpanLoad()))
        flexibility = self.length**2 / (self.E * self.I)
        return [flexibility * dot(row, moments) for row in UNDER_END_MOMENTS.tolist()]

    def interior_stiffness(self) -> Terms:
        bending = self.E * self.I / self.length
        return [(bending * c, m) for c, m in bubble_stiffness(self.rigid_ends, self._shear_ratio)]

    def geometric_stiffness(self, u: Vector, loads: Sequence[Any]) -> Terms:
        load, size = combined(loads), len(self.dofs) + BUBBLES
        moments = self._force_moments(u, load, FORCE_MOMENTS if load.along else 1)
        rows = [self._chord_rotation_row(), *self.deformation_rows()[1:]]
        rows += [[0.0] * column + [1.0] for column in range(len(self.dofs), size)]
        padded = terms_of([[*row, *[0.0] * (size - len(row))] for row in rows])
        return congruence(padded, bowing_stiffness(self.rigid_ends, self._shear_ratio, moments))

    def free_deformations(self, load: SpanLoad) -> list[Scalar]:
        simple = (0.0, 0.0)
        turns = (-self._turn(0.0, simple, load), self._turn(1.0, simple, load))
        return super().free_deformations(load) + [turns[end] for end in self.rigid_ends]

    def span_response(
        self, quantity: str, args: Vector, u: Vector, forces: Vector, load: SpanLoad
    ) -> Scalar:
        at, moments = args[0], self._end_moments(forces)
        if quantity == "stress":
            axial = super().span_response("axial_force", args, u, forces, load)
            return axial / self.A - self._moment_integral(0, at, moments, load) * args[1] / self.I
        if quantity == "moment":
            return self._moment_integral(0, at, moments, load)
        if quantity == "shear":
            return self._start_shear(moments, load) + integral(load.across, 1, self.length, at)
        if quantity == "rz":
            sideways = self.to_local(u[2] - u[0], u[3] - u[1])[1]
            return sideways / self.length + self._turn(at, moments, load)
        return super().span_response(quantity, args, u, forces, load)

    def deflection(self, at: Scalar, forces: Vector, load: SpanLoad) -> Scalar:
        moments = self._end_moments(forces)
        return self._drop(at, moments, load) - at * self._drop(1.0, moments, load)

    def _end_moments(self, forces: Vector) -> Vector:
        held = dict(zip(self.rigid_ends, forces[1:], strict=True))
        return held.get(START, 0.0), held.get(END, 0.0)

    def _start_shear(self, moments: Vector, load: SpanLoad) -> Scalar:
        return (moments[END] - moments[START] - integral(load.across, 2, self.length)) / self.length

    def _moment_integral(self, times: int, at: Scalar, moments: Vector, load: SpanLoad) -> Scalar:
        """The moment, integrated from the start up to twice."""
        x = at * self.length
        powers = (1.0, x, x * x / 2.0, x * x * x / 6.0)
        ends = moments[START] * powers[times] + self._start_shear(moments, load) * powers[times + 1]
        return ends + integral(load.across, 2 + times, self.length, at)

    def _drop(self, at: Scalar, moments: Vector, load: SpanLoad) -> Scalar:
        """Displacement across the axis, were the first cross-section held still."""
        x = at * self.length
        bending = self._moment_integral(2, at, moments, load) / (self.E * self.I)
        forces = [term for term in load.across if term.order != COUPLE]
        shearing = self._start_shear(moments, load) * x + integral(forces, 2, self.length, at)
        return bending + load.curvature * x * x / 2.0 - self._shear_flexibility * shearing

    def _turn(self, at: Scalar, moments: Vector, load: SpanLoad) -> Scalar:
        """Rotation of a cross-section relative to the chord."""
        bending = self._moment_integral(1, at, moments, load) / (self.E * self.I)
        heating = load.curvature * at * self.length
        return bending + heating - self._drop(1.0, moments, load) / self.length
