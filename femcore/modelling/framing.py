"""The part of a model that makes bars, beams and springs, and loads their spans."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, Literal

from femcore.elements.beam import RIGID_ENDS, Beam
from femcore.elements.member import Bar, Member, distance
from femcore.elements.span import COUPLE, FORCE, Prestress, Singularity, SpanLoad, trapezoid
from femcore.elements.spring import STIFFNESS_NAMES, STRENGTH_NAMES, Spring
from femcore.errors import ModelError, check_choice
from femcore.expressions.expression import Expression, Scalar, is_zero, linear
from femcore.materials.material import Material
from femcore.materials.one_way import SIGNS
from femcore.materials.plasticity import checked_hardening
from femcore.modelling.base import ModelBase, edit
from femcore.modelling.route import legs
from femcore.node import UX, UY, Node, dof, label_of
from femcore.sections.section import Section

Axes = Literal["global", "local"]
Intensity = Scalar | tuple[Scalar, Scalar]
# A length below this share of the coordinates is their rounding error.
_ROUNDING = 1e-14


class Framing(ModelBase):
    """The methods of `Model` for line elements."""

    @edit
    def bar(
        self,
        start: Node,
        end: Node,
        *,
        E: Scalar | None = None,
        A: Scalar | None = None,
        material: Material | None = None,
        section: Section | None = None,
        carries: Literal["tension", "compression"] | None = None,
        prestress: Scalar = 0.0,
        density: Scalar = 0.0,
        alpha: Scalar = 0.0,
        name: str | None = None,
    ) -> Bar:
        """Add a pin-ended bar and return it.

        Args:
            start: Its first node.
            end: Its second node.
            E: Young's modulus.
            A: The area of its section.
            material: A material, in place of `E`.
            section: A section, in place of `A`.
            carries: The only force that it takes in nonlinear analyses, if not both.
            prestress: Its force while its ends are held, tension positive. A constant load.
            density: Mass per volume.
            alpha: Thermal strain per degree.
            name: Its name in messages and tables.
        """
        given = {"material": material, "section": section, "density": density, "alpha": alpha}
        common = self._member("bar", (start, end), name, E=E, A=A, **given)
        if carries is not None:
            check_choice("carries", carries, list(SIGNS))
        label = label_of("bar", len(self._elements), name)
        prestress = self._inputs.finite(prestress, f"prestress of {label}")
        bar = self._add(Bar(**common, carries=carries, prestress=prestress))
        if not is_zero(prestress):
            self._constant.carried.append((bar, Prestress(strain=-prestress / (bar.E * bar.A))))
        return bar

    @edit
    def beam(
        self,
        start: Node,
        end: Node,
        *,
        E: Scalar | None = None,
        A: Scalar | None = None,
        I: Scalar | None = None,
        material: Material | None = None,
        section: Section | None = None,
        hinges: Literal["start", "end", "both"] | None = None,
        G: Scalar | None = None,
        shear_area: Scalar | None = None,
        density: Scalar = 0.0,
        alpha: Scalar = 0.0,
        name: str | None = None,
    ) -> Beam:
        """Add a beam and return it. To yield, it needs both a `material` and a `section`.

        Args:
            start: Its first node.
            end: Its second node.
            E: Young's modulus.
            A: The area of its section.
            I: The second moment of that area.
            material: A material, in place of `E`.
            section: A section, in place of `A` and `I`.
            hinges: The ends that carry no moment.
            G: The shear modulus, for a Timoshenko beam.
            shear_area: The area that resists shear, given with `G`.
            density: Mass per volume.
            alpha: Thermal strain per degree.
            name: Its name in messages and tables.
        """
        given = {"material": material, "section": section, "density": density, "alpha": alpha}
        common = self._member("beam", (start, end), name, E=E, A=A, I=I, **given)
        label = label_of("beam", len(self._elements), name)
        if hinges is not None:
            check_choice("hinges", hinges, [key for key in RIGID_ENDS if key])
        if material is not None and material.law() is not None and section is None:
            raise ModelError(f"{label} can yield, so it needs a section=, such as fe.Rectangle.")
        rigidity = self._shear_rigidity(G, shear_area, label)
        return self._add(Beam(**common, hinges=hinges, shear_rigidity=rigidity))

    @edit
    def spring(
        self,
        node: Node,
        other: Node | None = None,
        *,
        kx: Scalar | None = None,
        ky: Scalar | None = None,
        krz: Scalar | None = None,
        strength_x: Scalar | None = None,
        strength_y: Scalar | None = None,
        strength_rz: Scalar | None = None,
        hardening: Scalar = 0.0,
        name: str | None = None,
    ) -> Spring:
        """Add a spring along the global axes and return it.

        Args:
            node: Its first node.
            other: Its second node, or None for the ground.
            kx: Force per movement in x.
            ky: Force per movement in y.
            krz: Moment per radian.
            strength_x: The force at which `kx` yields, either way.
            strength_y: The force at which `ky` yields.
            strength_rz: The moment at which `krz` yields.
            hardening: The slope after yield, as a fraction of the stiffness.
            name: Its name in messages and tables.
        """
        nodes = (node,) if other is None else (node, other)
        for each in nodes:
            self._check_node(each)
        label = label_of("spring", len(self._elements), name)
        if node is other:
            raise ModelError(
                f"{label} joins {node.label} to itself. For a second node at a node of a mesh, "
                "use model.node(x, y, separate=True)."
            )
        rates = {
            direction: self._inputs.not_negative(k, f"{STIFFNESS_NAMES[direction]} of {label}")
            for direction, k in enumerate((kx, ky, krz))
            if k is not None
        }
        if not rates:
            raise ModelError(f"{label} needs a stiffness: kx=, ky= or krz=.")
        strengths = self._strengths(rates, (strength_x, strength_y, strength_rz), label)
        hardening = checked_hardening(self._inputs, hardening, label, "the stiffness")
        if not strengths and not is_zero(hardening):
            raise ModelError(
                f"{label} has hardening, so it needs strength_x=, strength_y= or strength_rz=."
            )
        if other is not None:
            self._mesh_nodes.part(node, other, self._nodes)
        laws: dict[str, Any] = {"rates": rates, "strengths": strengths, "hardening": hardening}
        return self._add(Spring(index=len(self._elements), nodes=nodes, name=name, **laws))

    @edit
    def line_load(
        self,
        member: Member,
        qx: Intensity = 0.0,
        qy: Intensity = 0.0,
        *,
        start: Scalar = 0.0,
        end: Scalar = 1.0,
        axes: Axes = "global",
        constant: bool = False,
    ) -> None:
        """Add a load per unit of a member's length.

        Args:
            member: A bar or a beam.
            qx: The load in x: one value, or a pair that varies linearly from `start` to `end`.
            qy: The load in y, likewise.
            start: Where it begins, as a fraction of the length.
            end: Where it ends, likewise.
            axes: Whether x and y are the model's or the member's.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        self._check_member(member)
        owner = f"of the line load on {member.label}"
        start = self._inputs.fraction(start, f"start {owner}")
        end = self._inputs.fraction(end, f"end {owner}")
        self._inputs.positive(end - start, f"end - start {owner}")
        first, last = (
            _in_local_axes(member, axes, *self._finite(owner, qx=x, qy=y))
            for x, y in zip(_pair(qx, f"qx {owner}"), _pair(qy, f"qy {owner}"), strict=True)
        )
        along, across = (trapezoid(first[i], last[i], start, end, member.length) for i in (0, 1))
        self._loading(constant).carried.append((member, SpanLoad(along, across)))
        self._remarks.positions += [start, end]
        if not is_zero(member.density) and all(map(is_zero, (start, end - 1, first[1] - last[1]))):
            self._remarks.even_loads.append((member, member.to_global(*first)[1]))

    @edit
    def point_load(
        self,
        member: Member,
        at: Scalar,
        fx: Scalar = 0.0,
        fy: Scalar = 0.0,
        mz: Scalar = 0.0,
        *,
        axes: Axes = "global",
        constant: bool = False,
    ) -> None:
        """Add forces and a moment at a point of a member.

        Args:
            member: A bar or a beam.
            at: The point, as a fraction of the length.
            fx: The force in x.
            fy: The force in y.
            mz: The anticlockwise moment.
            axes: Whether x and y are the model's or the member's.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        self._check_member(member)
        owner = f"of the point load on {member.label}"
        at = self._inputs.fraction(at, f"The position {owner}")
        fx, fy, mz = self._finite(owner, fx=fx, fy=fy, mz=mz)
        _refuse_bending_on_bar(member, mz, "a moment mz")
        along, across = _in_local_axes(member, axes, fx, fy)
        transverse = (Singularity(across, at, FORCE), Singularity(-mz, at, COUPLE))
        self._loading(constant).carried.append(
            (member, SpanLoad((Singularity(along, at, FORCE),), transverse))
        )
        self._remarks.positions.append(at)

    @edit
    def moving_load(
        self,
        route: Member | Iterable[Member],
        at: Scalar,
        fx: Scalar = 0.0,
        fy: Scalar = 0.0,
        *,
        constant: bool = False,
    ) -> None:
        """Add a force at a distance along a route. Off the route it is nothing.

        A beam carries it in its span. A bar passes it to its nodes by the lever rule.

        Args:
            route: Bars or beams, end to end in the order of travel, each drawn either way.
            at: The distance from the start of the route. For a second axle, give `x - spacing`.
            fx: The force in x.
            fy: The force in y.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        members = list(route) if isinstance(route, Iterable) else [route]
        for member in members:
            self._check_member(member)
        at, fx, fy = self._finite("of the moving load", at=at, fx=fx, fy=fy)
        loading, shares = self._loading(constant), defaultdict[Node, Scalar](float)
        for leg in legs(members, at):
            if isinstance(leg.member, Bar):
                shares[leg.nodes[0]] += leg.entered - leg.travelled
                shares[leg.nodes[1]] += leg.travelled - leg.left
            elif not is_zero(on := leg.entered - leg.left):
                sizes = leg.member.to_local(on * fx, on * fy)
                along, across = ((Singularity(size, leg.at, FORCE),) for size in sizes)
                loading.carried.append((leg.member, SpanLoad(along, across)))
        for node, share in shares.items():
            forces = (dof(node, UX), share * fx), (dof(node, UY), share * fy)
            loading.nodal += [(number, force) for number, force in forces if not is_zero(force)]
        self._remarks.positions.append(at)
        self._remarks.routes.append((at, linear((1.0, member.length) for member in members)))

    @edit
    def temperature(
        self,
        member: Member,
        change: Scalar = 0.0,
        *,
        gradient: Scalar = 0.0,
        constant: bool = False,
    ) -> None:
        """Warm a member.

        Args:
            member: A bar or a beam that has an `alpha`.
            change: The rise at its axis.
            gradient: The further rise per unit of local y.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        self._check_member(member)
        if is_zero(member.alpha):
            raise ModelError(f"Temperature has no effect on {member.label}: give it alpha=.")
        owner = f"of the temperature of {member.label}"
        change, gradient = self._finite(owner, change=change, gradient=gradient)
        _refuse_bending_on_bar(member, gradient, "a temperature gradient")
        load = SpanLoad(strain=member.alpha * change, curvature=-member.alpha * gradient)
        self._loading(constant).carried.append((member, load))

    def _check_member(self, member: object) -> None:
        self._check_element(member, Member, "a member made by model.bar or model.beam")

    def _member(
        self, kind: str, nodes: tuple[Node, Node], name: str | None, **given: Any
    ) -> dict[str, Any]:
        """The checked fields of a new member."""
        label = label_of(kind, len(self._elements), name)
        self._check_ends(label, *nodes)
        sizes = [key for key in ("A", "I") if key in given]
        values = self._taken_from(given, "material", Material, ["E"], label)
        values |= self._taken_from(given, "section", Section, sizes, label)
        if given["section"] is not None:
            given["section"]._check_material(given["material"], self._inputs, label)
        return {
            "index": len(self._elements),
            "nodes": nodes,
            "name": name,
            "material": given["material"],
            "section": given["section"],
            **{key: self._inputs.positive(v, f"{key} of {label}") for key, v in values.items()},
            "density": self._inputs.not_negative(given["density"], f"density of {label}"),
            "alpha": self._inputs.finite(given["alpha"], f"alpha of {label}"),
        }

    def _strengths(
        self, rates: dict[int, Scalar], given: tuple[Scalar | None, ...], label: str
    ) -> dict[int, Scalar]:
        """The checked strengths of a new spring, by direction."""
        strengths = {}
        for direction, strength in enumerate(given):
            if strength is None:
                continue
            name, stiffness = STRENGTH_NAMES[direction], STIFFNESS_NAMES[direction]
            if direction not in rates:
                raise ModelError(f"{label} has {name}, so it needs {stiffness}=.")
            self._inputs.positive(rates[direction], f"{stiffness} of {label}, which yields,")
            strengths[direction] = self._inputs.positive(strength, f"{name} of {label}")
        return strengths

    def _check_ends(self, label: str, a: Node, b: Node) -> None:
        self._check_node(a)
        self._check_node(b)
        length = distance(a, b)
        sizes = [abs(x) for x in (a.x, a.y) if not isinstance(x, Expression)]
        if isinstance(length, Expression):
            self._inputs.positive(length, f"The length of {label}")
        elif length <= _ROUNDING * max(sizes, default=0.0):
            raise ModelError(f"{label} has zero length: {a.label} and {b.label} are at one point.")

    def _shear_rigidity(self, G: Scalar | None, area: Scalar | None, label: str) -> Scalar | None:
        if G is None and area is None:
            return None
        if G is None or area is None:
            raise ModelError(f"Shear deformation of {label} needs both G= and shear_area=.")
        G = self._inputs.positive(G, f"G of {label}")
        return G * self._inputs.positive(area, f"shear_area of {label}")


def _pair(intensity: Intensity, what: str) -> tuple[Scalar, Scalar]:
    if not isinstance(intensity, tuple | list):
        return intensity, intensity
    if len(intensity) != 2:
        raise ModelError(f"{what} must be one value or a pair, not {len(intensity)} values.")
    return intensity[0], intensity[1]


def _in_local_axes(member: Member, axes: str, x: Scalar, y: Scalar) -> tuple[Scalar, Scalar]:
    check_choice("axes", axes, ("global", "local"))
    return member.to_local(x, y) if axes == "global" else (x, y)


def _refuse_bending_on_bar(member: Member, value: Scalar, what: str) -> None:
    if isinstance(member, Bar) and not is_zero(value):
        raise ModelError(f"{member.label} does not bend, so it cannot take {what}. Use a beam.")
