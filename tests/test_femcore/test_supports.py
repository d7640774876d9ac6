"""Springs, settlement and inclined rollers against closed forms."""

import math

import pytest

import femcore as fe
from tests.test_femcore.builders import EA, EI, A, E, check, line, span

L = 4.0


def test_cantilever_on_a_spring():
    model, _, tip, _ = span(L, "fixed", "free")
    spring = model.spring(tip, ky=300.0)
    model.load(tip, fy=-10)
    drop = 10 / (300 + 3 * EI / L**3)
    check(model, (tip.uy, -drop), (spring.force_y, -300 * drop), (tip.reaction_y, 300 * drop))
    assert tip in model.supported_nodes


def test_beam_held_by_springs_alone():
    model, root, tip, _ = span(L, "free", "free")
    spring = model.spring(root, kx=100.0, ky=200.0, krz=5e3)
    model.load(tip, fx=3, fy=-10)
    check(
        model,
        (tip.ux, 3 / 100 + 3 * L / EA),
        (tip.uy, -10 * (1 / 200 + L**2 / 5e3 + L**3 / (3 * EI))),
        (spring.force_x, 3),
        (spring.moment, -10 * L),
        (root.reaction_x, -3),
        (root.reaction_moment, 10 * L),
    )


def test_springs_in_series():
    model = fe.Model()
    a, b, c = (model.node(x, 0) for x in range(3))
    first, second = model.spring(a, b, kx=10.0), model.spring(c, b, kx=40.0)
    model.fix(a)
    model.fix(b, "uy")
    model.fix(c, "uy")
    model.load(c, fx=2)
    check(
        model,
        (c.ux, 2 / 10 + 2 / 40),
        (first.force_x, 2),
        (second.force_x, -2),
        (a.reaction_x, -2),
        (b.reaction_x, 0),
    )


def test_semi_rigid_joint_between_coincident_nodes():
    model, a, tip, _ = span(L, "free", "free")
    wall = model.node(0, 0)
    joint = model.spring(wall, a, kx=1e3, ky=2e3, krz=5e3)
    model.fix(wall)
    model.load(tip, mz=6)
    check(model, (tip.rz, 6 / 5e3 + 6 * L / EI), (joint.moment, 6), (wall.reaction_moment, -6))


@pytest.mark.parametrize("end", ["fixed", "free"])
def test_settlement_of_a_fixed_end(end):
    model, a, b, beam = span(L, "fixed", end)
    model.settle(b, uy=-0.01, rz=0.0)
    check(
        model,
        (b.uy, -0.01),
        (beam.uy(0.5), -0.005),
        (b.reaction_y, -12 * EI * 0.01 / L**3),
        (a.reaction_moment, 6 * EI * 0.01 / L**2),
        (beam.moment(1.0), 6 * EI * 0.01 / L**2),
    )


def test_imposed_rotation_and_stretch():
    model, a, b, beam = span(L, "fixed", "fixed")
    model.settle(a, ux=-0.002, rz=0.01)
    check(
        model,
        (a.reaction_moment, 4 * EI * 0.01 / L),
        (b.reaction_moment, 2 * EI * 0.01 / L),
        (beam.axial_force, EA * 0.002 / L),
    )


def test_settlement_of_a_middle_support():
    model, (a, b, c), (left, _) = line(0, L, 2 * L)
    model.fix(a, "ux", "uy")
    model.fix(c, "uy")
    model.settle(b, uy=-0.01)
    check(model, (b.reaction_y, -6 * EI * 0.01 / L**3), (left.moment(1.0), 3 * EI * 0.01 / L**2))


def test_settlement_of_a_determinate_beam_causes_no_force():
    model, a, b, beam = span(L, "pin", "roller")
    model.settle(b, uy=-0.01)
    check(model, (a.rz, -0.01 / L), (a.reaction_y, 0), (beam.moment(0.5), 0))


def test_load_on_a_support_goes_to_its_reaction():
    model, root, tip, _ = span(L, "fixed", "free")
    model.load(root, fx=1, fy=2, mz=3)
    check(model, (root.reaction_x, -1), (root.reaction_y, -2), (root.reaction_moment, -3))
    check(model, (tip.uy, 0))


def bar_on_roller(**roller):
    model = fe.Model()
    pin, end = model.node(0, 0), model.node(2, 0)
    bar = model.bar(pin, end, E=E, A=A)
    model.fix(pin, "ux", "uy")
    model.roller(end, **roller)
    return model, pin, end, bar


def test_axial_load_at_an_inclined_roller_goes_to_the_pin():
    model, pin, end, _ = bar_on_roller(angle=45)
    model.load(end, fx=8)
    check(
        model,
        (pin.reaction_x, -8),
        (end.reaction_x, 0),
        (end.reaction_y, 0),
        (end.ux, 16 / EA),
        (end.uy, 16 / EA),
    )


@pytest.mark.parametrize("angle", [0, 30, -60, 135, 180])
def test_inclined_roller_pushes_along_its_normal(angle):
    model, _, end, bar = bar_on_roller(angle=angle)
    model.load(end, fy=-8)
    slope = math.tan(math.radians(angle))
    check(
        model,
        (end.reaction_y, 8),
        (end.reaction_x, -8 * slope),
        (bar.axial_force, -8 * slope),
        (end.uy, -16 * slope**2 / EA),
    )


def test_roller_settles_along_its_normal():
    model, _, end, bar = bar_on_roller(angle=60, settlement=0.01)
    check(model, (end.ux, 0), (end.uy, 0.02), (bar.axial_force, 0))


def test_spring_at_an_inclined_roller_keeps_global_axes():
    model, _, end, _ = bar_on_roller(angle=45)
    spring = model.spring(end, ky=500.0)
    model.load(end, fx=8)
    slide = 8 / (EA / 2 + 500)
    check(
        model,
        (end.uy, slide),
        (spring.force_y, 500 * slide),
        (end.reaction_x, -500 * slide),
        (end.reaction_y, 0),
    )
