"""Bars, alone and with beams, against closed forms."""

import math

import femcore as fe
from tests.test_femcore.builders import EA, EI, A, E, check, span


def test_determinate_truss():
    model = fe.Model()
    a, b, top = model.node(0, 0), model.node(8, 0), model.node(4, 3)
    tie, left, right = (model.bar(*ends, E=E, A=A) for ends in [(a, b), (a, top), (b, top)])
    model.fix(a, "ux", "uy")
    model.fix(b, "uy")
    model.load(top, fy=-6)
    drop = (2 * 5**2 * 5 + 4**2 * 8) / (6 * EA)
    check(
        model,
        (tie.axial_force, 4),
        (left.axial_force, -5),
        (right.stress, -5 / A),
        (left.length, 5),
        (a.reaction_x, 0),
        (b.reaction_y, 3),
        (b.ux, 4 * 8 / EA),
        (top.uy, -drop),
        (left.uy(0.25), -drop / 4),
        (left.ux(0.25), 4 / EA),
    )


def test_three_bars_share_a_load_by_stiffness():
    model = fe.Model()
    joint = model.node(0, 0)
    anchors = [model.node(x, 4) for x in (-3, 0, 3)]
    side, middle, _ = (model.bar(anchor, joint, E=E, A=A) for anchor in anchors)
    for anchor in anchors:
        model.fix(anchor)
    model.load(joint, fy=-10)
    force = 10 / (1 + 2 * 0.8**3)
    check(
        model,
        (middle.axial_force, force),
        (side.axial_force, force * 0.8**2),
        (joint.uy, -force * 4 / EA),
    )


def test_cantilever_hung_from_a_bar():
    model, root, tip, beam = span(4.0, "fixed", "free")
    anchor = model.node(4, 2)
    hanger = model.bar(tip, anchor, E=E, A=A)
    model.fix(anchor, "ux", "uy")
    model.load(tip, fy=-10)
    drop = 10 / (3 * EI / 4**3 + EA / 2)
    check(
        model,
        (tip.uy, -drop),
        (hanger.axial_force, EA / 2 * drop),
        (beam.moment(0.0), -3 * EI / 4**2 * drop),
    )
    solution = fe.Static(model).solve()
    assert solution.directions(anchor) == ("ux", "uy")
    assert solution.directions(tip) == ("ux", "uy", "rz")
    assert set(model.supported_nodes) == {root, anchor}


def test_hanging_bar_under_its_own_weight():
    model = fe.Model()
    top, bottom = model.node(0, 5), model.node(0, 0)
    bar = model.bar(top, bottom, E=E, A=A, density=2.0)
    model.fix(top)
    model.fix(bottom, "ux")
    model.self_weight()
    w = 2.0 * A * 9.81
    check(
        model,
        (top.reaction_y, 5 * w),
        (bottom.uy, -w * 25 / (2 * EA)),
        (bar.uy(0.5), -3 * w * 25 / (8 * EA)),
        (bar.axial_force, 2.5 * w),
        (bar.axial_force_at(0.2), 4 * w),
    )


def test_weight_of_a_level_bar_goes_to_its_ends():
    model = fe.Model()
    a, b = model.node(0, 0), model.node(6, 0)
    bar = model.bar(a, b, E=E, A=A, density=2.0)
    model.fix(a, "ux", "uy")
    model.fix(b, "uy")
    model.self_weight(gravity=10)
    check(model, (a.reaction_y, 60 * A), (b.reaction_y, 60 * A), (bar.axial_force, 0))


def test_the_23_bar_truss_against_its_reference():
    model = fe.Model()
    nodes = [model.node(2.0 * i, 2.0 * (i % 2)) for i in range(13)]
    for step, area in ((2, 2e-3), (1, 1e-3)):
        for a, b in zip(nodes, nodes[step:]):
            model.bar(a, b, E=2.1e11, A=area)
    model.fix(nodes[0], "ux", "uy")
    model.fix(nodes[-1], "uy")
    for node in nodes[1::2]:
        model.load(node, fy=-5e4)
    check(model, (0.11 + nodes[6].uy, 0.03216388375108774))


def test_a_shallow_truss_is_not_taken_for_a_mechanism():
    rise = 1e-3
    model = fe.Model()
    a, top, b = model.node(-1, 0), model.node(0, rise), model.node(1, 0)
    bar, _ = (model.bar(end, top, E=E, A=A) for end in (a, b))
    model.fix(a)
    model.fix(b)
    model.load(top, fy=-1)
    check(model, (bar.axial_force, -math.hypot(1, rise) / (2 * rise)))
