"""Cables, one-way bars and yielding springs on a nonlinear path, against statics."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import femcore as fe
from tests.test_femcore.nonlinear_builders import STEEL_FY, steel
from tests.test_femcore.test_collapse import collapse


def braced_panel(carries, load=10.0, **rod):
    model = fe.Model()
    a, b, c, d = (model.node(*point) for point in [(0, 0), (4, 0), (4, 3), (0, 3)])
    for ends in [(a, d), (b, c), (d, c)]:
        model.bar(*ends, E=2e11, A=10.0)
    rod = rod if "material" in rod else {"E": 2e8, **rod}
    rods = [model.bar(*ends, A=3e-4, carries=carries, **rod) for ends in [(a, c), (b, d)]]
    model.fix([a, b])
    model.load(d, fx=load)
    return model, [each.axial_force for each in rods], d


@pytest.mark.parametrize("material", [False, True])
@pytest.mark.parametrize(
    ("carries", "expected"),
    [("tension", [[12.5, 0], [0, 25]]), ("compression", [[0, -12.5], [-25, 0]])],
)
def test_crossed_rods_take_turns(carries, expected, material):
    model, forces, _ = braced_panel(carries)
    analysis = fe.Nonlinear(
        model, fe.LoadControl([1, -2], steps=3), geometric=False, material=material
    )
    solution = analysis.solve()
    assert_allclose(
        [solution.path(force)[[3, 6]] for force in forces], np.transpose(expected), atol=1e-6
    )
    assert not solution.warnings


def test_prestress_keeps_both_rods_taut_until_the_load_undoes_it():
    model, forces, _ = braced_panel("tension", fe.parameter("H"), prestress=5.0)
    found = fe.Nonlinear(model, geometric=False).solve(H=[0, 4, 8, 20])[forces]
    assert_allclose(found, [[5, 5], [7.5, 2.5], [10, 0], [25, 0]], atol=1e-5)


def test_a_panel_collapses_when_its_taut_rod_yields():
    factor, solution = collapse(braced_panel("tension", material=steel())[0], geometric=False)
    assert 10 * factor == pytest.approx(0.8 * 3e-4 * STEEL_FY, rel=1e-5)
    assert solution.kind == "plateau"


def cable(points, loads, **bar):
    model = fe.Model()
    nodes = [model.node(*point) for point in points]
    bars = [model.bar(a, b, **bar or {"E": 1e6, "A": 1.0}) for a, b in zip(nodes, nodes[1:])]
    model.fix([nodes[0], nodes[-1]])
    for node, load in zip(nodes[1:], loads):
        model.load(node, fy=-load)
    return model, nodes, bars


PARABOLA = [(x, -0.02 * x * (20 - x)) for x in (0, 5, 10, 15, 20)]


def test_a_sagging_cable_is_no_mechanism():
    model, nodes, _ = cable(PARABOLA, [5.0] * 3)
    solution = fe.Nonlinear(model).solve()
    assert solution[nodes[-1].reaction_x] == pytest.approx(24.986, abs=0.002)
    assert not solution.warnings


LOADS = fe.parameters("P1 P2 P3")
HANGING = {
    carries: cable(PARABOLA, LOADS, E=1e6, A=1.0, carries=carries) for carries in (None, "tension")
}
ANALYSES = {carries: fe.Nonlinear(model) for carries, (model, *_) in HANGING.items()}


@settings(max_examples=30)
@given(loads=st.tuples(*[st.floats(0.05, 200)] * 3), carries=st.sampled_from([None, "tension"]))
def test_a_cable_takes_the_funicular_shape_of_any_loads(loads, carries):
    _, nodes, _ = HANGING[carries]
    solution = ANALYSES[carries].solve(P1=loads[0], P2=loads[1], P3=loads[2])
    chords = np.diff(
        PARABOLA + solution[[u for n in nodes for u in (n.ux, n.uy)]].reshape(-1, 2), axis=0
    )
    lengths, first = np.hypot(*chords.T), np.hypot(*np.diff(PARABOLA, axis=0).T)
    pulls = (1e6 * (lengths / first - 1) / lengths)[:, None] * chords
    assert (pulls[:, 0] > 0).all()
    assert_allclose(np.diff(pulls, axis=0), np.c_[np.zeros(3), loads], atol=1e-6 * max(loads))


@pytest.mark.parametrize("prestress", [0.0, 200.0])
def test_a_straight_wire_stiffens_as_it_sags(prestress):
    points = [(0, 0), (5, 0), (10, 0)]
    model, nodes, bars = cable(
        points, [fe.parameter("P")], E=1e6, A=1.0, carries="tension", prestress=prestress
    )

    def tension(sag):
        return prestress + 1e6 * (math.hypot(5, sag) / 5 - 1)

    sag = brentq(lambda sag: 2 * tension(sag) * sag / math.hypot(5, sag) - 40, 0, 5)
    solution = fe.Nonlinear(model).solve(P=40.0)
    assert solution[[-nodes[1].uy, bars[0].axial_force]] == pytest.approx([sag, tension(sag)])


def test_a_hanger_of_two_bars_collapses_when_they_yield():
    model, _, _ = cable([(0, 0), (4, -3), (8, 0)], [1e3], material=steel(), A=1e-3)
    assert 1e3 * collapse(model, geometric=False)[0] == pytest.approx(1.2e-3 * STEEL_FY, rel=1e-5)


def test_a_frame_of_bars_that_tension_cannot_hold_is_a_mechanism():
    model, nodes, _ = cable([(0, 0), (0, 3), (4, 3), (4, 0)], [10.0, 10.0])
    model.load(nodes[1], fx=0.1)
    with pytest.raises(fe.MechanismError, match="mechanism"):
        fe.Nonlinear(model).solve()
    with pytest.raises(fe.MechanismError, match="mechanism"):
        fe.Nonlinear(cable(PARABOLA, [5.0] * 3)[0], geometric=False).solve()


@pytest.mark.parametrize("hardening", [0.0, 0.1])
def test_a_spring_yields_and_unloads(hardening):
    model = fe.Model()
    node = model.node(0, 0)
    spring = model.spring(node, kx=100.0, ky=1.0, strength_x=5.0, hardening=hardening)
    model.load(node, fx=1.0)
    solution = fe.Nonlinear(model, fe.DisplacementControl(node.ux, [0.25, 0.2], steps=1)).solve()
    peak = 5 + 20 * hardening
    assert_allclose(solution.path(spring.force_x), [0, peak, peak - 5], atol=1e-8)
    assert_allclose(solution.path(node.reaction_x), [0, -peak, 5 - peak], atol=1e-8)


def test_a_post_on_a_yielding_footing_peaks_when_it_yields():
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 3)
    model.beam(foot, head, E=1e12, A=1.0, I=1.0)
    model.fix(foot, "ux", "uy")
    model.spring(foot, krz=1e4, strength_rz=60.0)
    model.load(head, fy=-500.0, constant=True)
    model.load(head, fx=1.0)
    factor, solution = collapse(model)
    assert factor == pytest.approx((60 - 1500 * math.sin(6e-3)) / (3 * math.cos(6e-3)), rel=1e-5)
    assert solution.kind == "limit point"
