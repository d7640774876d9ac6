"""Loads within a span: closed forms, and the same beam cut into pieces."""

import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.builders import EA, EI, GA, SECTION, SHEAR, A, E, check, span

L, P, Q, M, ALPHA = 4.0, 7.0, 3.0, 5.0, 1.2e-5


def test_point_force_on_a_fixed_beam():
    model, left, right, beam = span(L, "fixed", "fixed")
    model.point_load(beam, 0.25, fx=2, fy=-P)
    a, b = 1.0, 3.0
    check(
        model,
        (left.reaction_x, -2 * b / L),
        (left.reaction_y, P * b**2 * (3 * a + b) / L**3),
        (left.reaction_moment, P * a * b**2 / L**2),
        (right.reaction_moment, -P * a**2 * b / L**2),
        (beam.moment(0.25), 2 * P * a**2 * b**2 / L**3),
        (beam.uy(0.25), -P * a**3 * b**3 / (3 * EI * L**3)),
        (beam.ux(0.25), 2 * a * b / (L * EA)),
        (beam.axial_force_at(0.1), 2 * b / L),
        (beam.axial_force_at(0.9), -2 * a / L),
    )


def test_point_force_on_a_deep_beam():
    model, _, _, beam = span(L, "pin", "roller", **SHEAR)
    model.point_load(beam, 0.5, fy=-P)
    check(
        model,
        (beam.uy(0.5), -P * L**3 / (48 * EI) - P * L / (4 * GA)),
        (beam.shear(0.4), P / 2),
        (beam.shear(0.6), -P / 2),
    )


@pytest.mark.parametrize("options", [{}, SHEAR])
def test_point_moment_on_a_cantilever(options):
    model, _, tip, beam = span(L, "fixed", "free", **options)
    model.point_load(beam, 0.25, mz=M)
    check(
        model,
        (beam.moment(0.2), M),
        (beam.moment(0.3), 0),
        (tip.rz, M / EI),
        (tip.uy, M * (L - 0.5) / EI),
    )


@pytest.mark.parametrize("at", [0.0, 1.0])
def test_point_load_at_an_end_acts_as_a_nodal_load(at):
    model, root, tip, beam = span(L, "fixed", "free")
    model.point_load(beam, at, fy=-P)
    check(
        model,
        (root.reaction_y, P),
        (tip.uy, -at * P * L**3 / (3 * EI)),
        (beam.moment(0.5), -at * P * L / 2),
    )


def test_triangular_load_on_a_fixed_beam():
    model, left, right, beam = span(L, "fixed", "fixed")
    model.line_load(beam, qx=(0, 2), qy=(0, -Q))
    check(
        model,
        (left.reaction_x, -2 * L / 6),
        (left.reaction_y, 3 * Q * L / 20),
        (right.reaction_y, 7 * Q * L / 20),
        (left.reaction_moment, Q * L**2 / 30),
        (right.reaction_moment, -Q * L**2 / 20),
        (beam.uy(0.5), -Q * L**4 / (768 * EI)),
    )


def test_load_on_half_of_a_fixed_beam():
    model, left, right, beam = span(L, "fixed", "fixed")
    model.line_load(beam, qy=-Q, end=0.5)
    check(
        model,
        (left.reaction_moment, 11 * Q * L**2 / 192),
        (right.reaction_moment, -5 * Q * L**2 / 192),
        (right.reaction_y, 3 * Q * L / 32),
        (beam.shear(0.75), -3 * Q * L / 32),
    )


def test_partial_trapezoid_on_a_simple_span():
    model, left, right, beam = span(L, "pin", "roller")
    model.line_load(beam, qy=(-3, -6), start=0.25, end=0.75)
    far = (6 * 2 + 3 * 7 / 3) / L  # a rectangle of 6 at x = 2 and a triangle of 3 at x = 7/3
    check(
        model,
        (right.reaction_y, far),
        (left.reaction_y, 9 - far),
        (beam.shear(0.5), 9 - far - 3.75),
        (beam.moment(0.5), 2 * (9 - far) - 1.5 - 0.25),
        (beam.moment(0.9), 0.4 * far),
    )


def test_shear_at_a_point_load_is_read_just_past_it_and_within_the_member():
    model, _, _, beam = span(L, "pin", "roller")
    for at, force in ((0.0, -10), (0.5, -2), (1.0, -100)):
        model.point_load(beam, at, fy=force)
    check(model, (beam.shear(0.0), 1), (beam.shear(0.5), -1), (beam.shear(1.0), -1))


def test_a_narrow_triangular_load_acts_as_its_resultant():
    start, end = 0.3, 0.3 + 1e-7
    model, _, right, beam = span(L, "pin", "roller")
    model.line_load(beam, qy=(0, -2 / (L * (end - start))), start=start, end=end)
    centroid = (start + 2 * end) / 3
    check(model, (right.reaction_y, centroid), (beam.moment(0.75), centroid * L / 4))


def test_repeated_loads_add_up():
    model, root, tip, beam = span(L, "fixed", "free")
    for _ in range(2):
        model.load(tip, fy=-P)
        model.line_load(beam, qy=-Q)
        model.point_load(beam, 0.5, fy=-1)
    check(model, (root.reaction_y, 2 * (P + Q * L + 1)))


def test_self_weight_of_a_rafter():
    model = fe.Model()
    a, b = model.node(0, 0), model.node(4, 3)
    model.self_weight(gravity=10)  # also acts on members added afterwards
    beam = model.beam(a, b, **SECTION, density=2.0)
    model.fix(a, "ux", "uy")
    model.fix(b, "uy")
    weight = 20 * A * 5
    check(model, (b.reaction_y, weight / 2), (beam.moment(0.5), weight * 4 / 8))


@pytest.mark.parametrize("options", [{}, SHEAR])
class TestTemperature:
    def test_free_to_move(self, options):
        model, root, tip, beam = span(L, "fixed", "free", alpha=ALPHA, **options)
        model.temperature(beam, change=30, gradient=50)
        check(
            model,
            (tip.ux, ALPHA * 30 * L),
            (tip.uy, -ALPHA * 50 * L**2 / 2),
            (beam.ux(0.5), ALPHA * 30 * L / 2),
            (beam.rz(0.5), -ALPHA * 50 * L / 2),
            (beam.stress(0.5, y=0.1), 0),
            (root.reaction_moment, 0),
        )

    def test_restrained(self, options):
        model, a, _, beam = span(L, "fixed", "fixed", alpha=ALPHA, **options)
        model.temperature(beam, change=30, gradient=50)
        check(
            model,
            (beam.axial_force, -EA * ALPHA * 30),
            (a.reaction_x, EA * ALPHA * 30),
            (beam.moment(0.3), EI * ALPHA * 50),
            (beam.stress(0.3, y=0.1), -E * ALPHA * 35),
            (beam.uy(0.3), 0),
        )

    def test_a_hotter_top_arches_upwards(self, options):
        model, _, _, beam = span(L, "pin", "roller", alpha=ALPHA, hinges="both", **options)
        model.temperature(beam, gradient=50)
        check(model, (beam.uy(0.5), ALPHA * 50 * L**2 / 8), (beam.moment(0.5), 0))


def test_heated_bar_against_a_cold_one():
    model = fe.Model()
    a, b, c = (model.node(x, 0) for x in (0, 1, 4))
    hot, cold = model.bar(a, b, E=E, A=A, alpha=ALPHA), model.bar(b, c, E=E, A=A)
    model.fix(a)
    model.fix(b, "uy")
    model.fix(c)
    model.temperature(hot, change=40)
    check(model, (hot.stress, -E * ALPHA * 10), (cold.stress, -E * ALPHA * 10), (b.ux, ALPHA * 30))


def sloping_beam(cuts, hinges, options):
    """A heated, heavy beam on elastic and settling supports, in pieces between the cuts."""
    model = fe.Model()
    nodes = [model.node(1 + 4 * t, 2 + 3 * t) for t in cuts]
    pieces = []
    for a, b in zip(nodes, nodes[1:]):
        start = a is nodes[0] and hinges in ("start", "both")
        end = b is nodes[-1] and hinges in ("end", "both")
        own = [None, "start", "end", "both"][start + 2 * end]
        pieces.append(model.beam(a, b, **SECTION, **options, hinges=own, density=0.4, alpha=ALPHA))
        model.temperature(pieces[-1], change=30, gradient=-80)
    model.settle(nodes[0], ux=0.001, uy=-0.002, rz=0.003)
    model.spring(nodes[-1], kx=900.0, ky=1500.0, krz=4000.0)
    model.self_weight()
    return model, nodes, pieces


@pytest.mark.parametrize("axes", ["global", "local"])
@pytest.mark.parametrize("options", [{}, SHEAR])
@pytest.mark.parametrize("hinges", [None, "start", "end", "both"])
def test_values_along_a_beam_equal_those_of_the_beam_cut_there(hinges, options, axes):
    whole, _, (beam,) = sloping_beam([0, 1], hinges, options)
    whole.line_load(beam, qx=(1, 7), qy=(-2, -8), start=0.2, end=0.8, axes=axes)
    whole.point_load(beam, 0.4, fx=3, fy=-5, mz=4, axes=axes)

    cuts = [0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 0.9, 1]
    cut, nodes, pieces = sloping_beam(cuts, hinges, options)
    for i in range(2, 6):
        a, b = 10 * cuts[i], 10 * cuts[i + 1]
        cut.line_load(pieces[i], qx=(a - 1, b - 1), qy=(-a, -b), axes=axes)
    fx, fy = (3, -5) if axes == "global" else (0.8 * 3 + 0.6 * 5, 0.6 * 3 - 0.8 * 5)
    cut.load(nodes[4], fx=fx, fy=fy, mz=4)

    one, many = fe.Static(whole).solve(), fe.Static(cut).solve()
    for i in (1, 3, 5, 7):
        at, node, piece = cuts[i], nodes[i], pieces[i]
        np.testing.assert_allclose(
            one[[beam.ux(at), beam.uy(at), beam.rz(at)]],
            many[[node.ux, node.uy, node.rz]],
            rtol=1e-8,
        )
        np.testing.assert_allclose(
            one[[beam.axial_force_at(at), beam.shear(at), beam.moment(at), beam.stress(at, y=1)]],
            many[[piece.axial_force_at(0), piece.shear(0), piece.moment(0), piece.stress(0, y=1)]],
            rtol=1e-8,
        )
