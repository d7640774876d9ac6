"""Beams and frames against closed forms."""

import math

import pytest

import femcore as fe
from tests.test_femcore.builders import EA, EI, GA, INERTIA, SECTION, SHEAR, A, check, line, span

L, P, Q, M = 4.0, 7.0, 3.0, 5.0


@pytest.mark.parametrize(("options", "softness"), [({}, 0.0), (SHEAR, 1 / GA)])
@pytest.mark.parametrize("at", [0.0, 0.3, 1.0])
class TestCantilever:
    def test_tip_force(self, options, softness, at):
        model, root, tip, beam = span(L, "fixed", "free", **options)
        model.load(tip, fx=2.0, fy=-P)
        x = at * L
        check(
            model,
            (tip.ux, 2 * L / EA),
            (tip.uy, -P * L**3 / (3 * EI) - P * L * softness),
            (tip.rz, -P * L**2 / (2 * EI)),
            (root.reaction_x, -2.0),
            (root.reaction_y, P),
            (root.reaction_moment, P * L),
            (tip.reaction_y, 0.0),
            (beam.length, L),
            (beam.axial_force_at(at), 2.0),
            (beam.shear(at), P),
            (beam.moment(at), -P * (L - x)),
            (beam.ux(at), 2 * x / EA),
            (beam.uy(at), -P * x**2 * (3 * L - x) / (6 * EI) - P * x * softness),
            (beam.rz(at), -P * x * (2 * L - x) / (2 * EI)),
            (beam.stress(at, y=0.2), 2 / A + P * (L - x) * 0.2 / INERTIA),
        )

    def test_tip_moment(self, options, softness, at):
        model, root, tip, beam = span(L, "fixed", "free", **options)
        model.load(tip, mz=M)
        check(
            model,
            (root.reaction_moment, -M),
            (beam.moment(at), M),
            (beam.shear(at), 0.0),
            (beam.uy(at), M * (at * L) ** 2 / (2 * EI)),
            (beam.rz(at), M * at * L / EI),
        )

    def test_uniform_load(self, options, softness, at):
        model, _, _, beam = span(L, "fixed", "free", **options)
        model.line_load(beam, qx=2.0, qy=-Q)
        x = at * L
        bending = x**2 * (6 * L**2 - 4 * L * x + x**2) / (24 * EI)
        check(
            model,
            (beam.axial_force, L),
            (beam.axial_force_at(at), 2 * (L - x)),
            (beam.shear(at), Q * (L - x)),
            (beam.moment(at), -Q * (L - x) ** 2 / 2),
            (beam.ux(at), 2 * (L * x - x**2 / 2) / EA),
            (beam.uy(at), -Q * (bending + (L * x - x**2 / 2) * softness)),
            (beam.rz(at), -Q * (L**3 - (L - x) ** 3) / (6 * EI)),
        )


@pytest.mark.parametrize("degrees", [30, 90, 180, 225, -70])
@pytest.mark.parametrize("axes", ["local", "global"])
def test_sloping_cantilever(degrees, axes):
    c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    model = fe.Model()
    root, tip = model.node(1.0, 2.0), model.node(1 + L * c, 2 + L * s)
    beam = model.beam(root, tip, **SECTION)
    model.fix(root)
    model.line_load(beam, qy=-Q, axes=axes)
    along, across = (0.0, -Q) if axes == "local" else (-Q * s, -Q * c)
    u, v = along * L**2 / (2 * EA), across * L**4 / (8 * EI)
    check(
        model,
        (tip.ux, c * u - s * v),
        (tip.uy, s * u + c * v),
        (beam.ux(1.0), c * u - s * v),
        (beam.moment(0.0), across * L**2 / 2),
        (beam.axial_force_at(0.0), along * L),
    )


@pytest.mark.parametrize(("options", "softness"), [({}, 0.0), (SHEAR, 1 / GA)])
@pytest.mark.parametrize("hinged", [False, True])
def test_propped_cantilever(options, softness, hinged):
    if hinged:
        model, root, prop, beam = span(L, "fixed", "fixed", hinges="end", **options)
    else:
        model, root, prop, beam = span(L, "fixed", "roller", **options)
    model.line_load(beam, qy=-Q)
    # The prop undoes the deflection of the free cantilever: 3qL/8 without shear.
    force = Q * (L**4 / (8 * EI) + L**2 * softness / 2) / (L**3 / (3 * EI) + L * softness)
    check(
        model,
        (prop.reaction_y, force),
        (prop.reaction_moment, 0.0),
        (root.reaction_y, Q * L - force),
        (root.reaction_moment, Q * L**2 / 2 - force * L),
        (beam.moment(1.0), 0.0),
        (beam.rz(1.0), force * L**2 / (2 * EI) - Q * L**3 / (6 * EI)),
    )


def test_fixed_beam_has_no_unknowns():
    model, a, b, beam = span(L, "fixed", "fixed")
    model.line_load(beam, qy=-Q)
    check(
        model,
        (a.reaction_moment, Q * L**2 / 12),
        (b.reaction_moment, -Q * L**2 / 12),
        (beam.moment(0.5), Q * L**2 / 24),
        (beam.uy(0.5), -Q * L**4 / (384 * EI)),
    )


@pytest.mark.parametrize(
    ("spans", "reactions", "moment"),
    [(2, [3 / 8, 10 / 8, 3 / 8], -1 / 8), (3, [0.4, 1.1, 1.1, 0.4], -1 / 10)],
)
def test_continuous_beam(spans, reactions, moment):
    model, nodes, beams = line(*(L * i for i in range(spans + 1)))
    model.fix(nodes[0], "ux")
    for node in nodes:
        model.fix(node, "uy")
    for beam in beams:
        model.line_load(beam, qy=-Q)
    check(
        model,
        (beams[0].moment(1.0), moment * Q * L**2),
        (beams[1].moment(0.0), moment * Q * L**2),
        *((node.reaction_y, r * Q * L) for node, r in zip(nodes, reactions, strict=True)),
    )


def pinned_portal(height, width):
    model = fe.Model()
    a, b, c, d = (model.node(*p) for p in [(0, 0), (0, height), (width, height), (width, 0)])
    members = [model.beam(*ends, **SECTION) for ends in [(a, b), (b, c), (d, c)]]
    model.fix(a, "ux", "uy")
    model.fix(d, "ux", "uy")
    return model, (a, b, c, d), members


def test_portal_frame_under_gravity():
    h = 3.0
    model, (a, _, _, d), (_, girder, _) = pinned_portal(h, L)
    model.line_load(girder, qy=-Q)
    thrust = (Q * L**3 * h / (12 * EI)) / (2 * h**3 / (3 * EI) + h**2 * L / EI + L / EA)
    check(
        model,
        (a.reaction_x, thrust),
        (d.reaction_x, -thrust),
        (a.reaction_y, Q * L / 2),
        (girder.axial_force, -thrust),
        (girder.moment(0.5), Q * L**2 / 8 - thrust * h),
    )


def test_portal_frame_sway():
    h = 3.0
    model, (a, b, c, d), (column, girder, _) = pinned_portal(h, L)
    model.load(b, fx=P / 2)
    model.load(c, fx=P / 2)
    check(
        model,
        (b.ux, P * (h**3 / (6 * EI) + h**2 * L / (12 * EI) + 2 * h**3 / (L**2 * EA))),
        (a.reaction_x, -P / 2),
        (d.reaction_y, P * h / L),
        (column.moment(1.0), P * h / 2),
        (girder.moment(0.0), P * h / 2),
        (girder.moment(0.5), 0.0),
    )


@pytest.mark.parametrize("hinges", [("end", None), (None, "start"), ("end", "start")])
def test_midspan_hinge_on_either_member_or_both(hinges):
    model = fe.Model()
    a, b, c = (model.node(x, 0) for x in (0, 4, 8))
    left = model.beam(a, b, E=1e4, A=1, I=1, hinges=hinges[0])
    right = model.beam(b, c, E=1e4, A=1, I=1, hinges=hinges[1])
    for node, beam in ((a, left), (c, right)):
        model.fix(node)
        model.line_load(beam, qy=-6)
    check(
        model,
        (a.reaction_y, 24),
        (c.reaction_y, 24),
        (a.reaction_moment, 48),
        (c.reaction_moment, -48),
        (b.uy, -0.0192),
        (left.moment(1.0), 0),
        (left.rz(1.0), -0.0064),
        (right.rz(0.0), 0.0064),
    )


@pytest.mark.parametrize(("options", "softness"), [({}, 0.0), (SHEAR, 1 / GA)])
def test_beam_hinged_at_both_ends_is_simply_supported(options, softness):
    model, a, _, beam = span(L, "pin", "roller", hinges="both", **options)
    model.line_load(beam, qy=-Q)
    check(
        model,
        (a.reaction_y, Q * L / 2),
        (beam.moment(0.5), Q * L**2 / 8),
        (beam.uy(0.5), -5 * Q * L**4 / (384 * EI) - Q * L**2 * softness / 8),
        (beam.rz(0.0), -Q * L**3 / (24 * EI)),
    )


@pytest.mark.parametrize("reverse", [False, True])
class TestSigns:
    @staticmethod
    def simple_span(reverse):
        model = fe.Model()
        a, b = model.node(0, 0), model.node(4, 0)
        model.fix(a, "ux", "uy")
        model.fix(b, "uy")
        return model, a, b, model.beam(*((b, a) if reverse else (a, b)), **SECTION)

    def test_line_load(self, reverse):
        model, a, b, beam = self.simple_span(reverse)
        model.line_load(beam, qy=-3)
        # The sign of a moment follows the member's own y axis, which reversal turns over.
        check(model, (a.reaction_y, 6), (b.reaction_y, 6), (beam.moment(0.5), -6 if reverse else 6))

    def test_moment_at_midspan(self, reverse):
        model, a, b, beam = self.simple_span(reverse)
        model.point_load(beam, 0.5, mz=8)
        check(model, (a.reaction_y, 2), (b.reaction_y, -2))
