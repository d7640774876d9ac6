"""Equilibrium paths against closed forms and OpenSeesPy 3.8.

The frames' values are extrapolated from meshes of 40 and 80 straight corotational beams a side.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femcore as fe
from tests.test_femcore.nonlinear_builders import (
    FRAME_VALUES,
    SNAP_LOAD,
    STEEL_E,
    STEEL_FY,
    YIELD_STRAIN,
    column,
    lee_frame,
    member,
    mixed_frame,
    portal,
    steel,
    three_bar_truss,
    tie,
    truss_load,
    von_mises_truss,
    williams_toggle,
)

both_materials = pytest.mark.parametrize("hardening", [0.0, 0.1])


def follow(model, control, *responses, **options):
    """The path of the load factor, and of each response."""
    analysis = fe.Nonlinear(model, control=control, **options)
    solution = analysis.solve()
    return [solution.path(response) for response in (analysis.load_factor, *responses)]


def extremes(values):
    """Each local extreme of evenly spaced values, from a parabola through three of them."""
    before, here, after = values[:-2], values[1:-1], values[2:]
    turns = (here - before) * (after - here) < 0
    return here[turns] - (after - before)[turns] ** 2 / (8 * (before - 2 * here + after)[turns])


def stresses(strains, hardening):
    """Kinematic hardening, as an elastic spring beside one that slips. Units: those at yield."""
    held = [0.0]
    for change in np.diff(strains):
        held.append(np.clip(held[-1] + change, -1, 1))
    return hardening * strains + (1 - hardening) * np.array(held)


def test_von_mises_truss_under_displacement_control():
    model, apex = von_mises_truss()
    load, uy, ux = follow(model, fe.DisplacementControl(apex.uy, -1.2, steps=24), apex.uy, apex.ux)
    assert_allclose(uy, np.linspace(0, -1.2, 25), atol=1e-10)
    assert_allclose(load, truss_load(-uy), atol=1e-7 * SNAP_LOAD)
    assert_allclose(ux, 0, atol=1e-10)


def test_von_mises_truss_under_arc_length_control():
    model, apex = von_mises_truss()
    load, uy = follow(model, fe.ArcLength(0.007, steps=200, until=(apex.uy, -1.1)), apex.uy)
    assert_allclose(np.diff(uy)[:-1], -0.007, rtol=1e-6)
    assert uy[-1] == pytest.approx(-1.1, abs=1e-9)
    assert_allclose(load, truss_load(-uy), atol=1e-7 * SNAP_LOAD)
    assert extremes(load) == pytest.approx([113182.8, -113182.8], rel=1e-5)


def test_arc_length_without_an_end_takes_every_step():
    model, apex = von_mises_truss()
    _, uy = follow(model, fe.ArcLength(0.05, steps=12), apex.uy)
    assert_allclose(uy, -0.05 * np.arange(13), atol=1e-8)


def test_an_end_that_is_not_reached_is_an_error():
    model, apex = von_mises_truss()
    with pytest.raises(fe.SolveError, match=r"steps|until"):
        follow(model, fe.ArcLength(0.01, steps=5, until=(apex.uy, -1.0)))


@pytest.mark.parametrize("steps", [1, 10])
def test_elastica(steps):
    expected = {
        1: (0.056433, 0.301721, 0.461352),
        2: (0.160642, 0.493457, 0.781750),
        5: (0.387628, 0.713792, 1.215368),
        10: (0.554996, 0.810609, 1.430286),
    }
    model, (*_, tip) = member("fixed", "free", 20, E=1.0, A=1e7, I=1.0)
    model.load(tip, fy=fe.parameter("P"))
    solution = fe.Nonlinear(model, control=fe.LoadControl(1.0, steps=steps)).solve(P=[*expected])
    assert_allclose(solution[[-tip.ux, tip.uy, tip.rz]], [*expected.values()], rtol=5e-4)


@pytest.mark.parametrize("turns", [0.5, 1.0, 2.25, -1.5])
@pytest.mark.parametrize("driven", ["moment", "rotation"])
def test_roll_up(turns, driven):
    model, (*_, tip) = member("fixed", "free", 20, E=1.0, A=1e7, I=1.0)
    model.load(tip, mz=1.0)
    end = 2 * np.pi * turns
    control = fe.LoadControl(end) if driven == "moment" else fe.DisplacementControl(tip.rz, end)
    moment, x, y, angle = (path[1:] for path in follow(model, control, 1 + tip.ux, tip.uy, tip.rz))
    assert_allclose([moment, angle], [np.linspace(0, end, 11)[1:]] * 2, rtol=1e-6)
    # A chord of the circle is right to the fourth power of its angle.
    expected = [np.sin(angle), 1 - np.cos(angle)] / angle
    assert_allclose([x, y], expected, atol=1e-7 + (end / 20) ** 4 / 1920)


def test_lee_frame_snaps_back():
    model, node = lee_frame()
    load, v = follow(model, fe.ArcLength(1.0, steps=1500, until=(node.uy, -70.0)), -node.uy)
    assert extremes(load) == pytest.approx([1.85567, -0.94144], rel=2e-4)
    assert extremes(v) == pytest.approx([61.003, 50.746], rel=2e-4)


def test_long_arcs_stay_on_the_lee_frames_path():
    model, node = lee_frame()
    ends = [
        follow(model, fe.ArcLength(step, steps=500, until=(node.uy, -70.0)), node.ux)
        for step in (4.0, 30.0)
    ]
    assert_allclose(*np.array([[load[-1], ux[-1]] for load, ux in ends]), rtol=1e-6)


def test_williams_toggle():
    model, apex = williams_toggle()
    (load,) = follow(model, fe.DisplacementControl(apex.uy, -0.6, steps=120))
    assert [*extremes(load), load[-1]] == pytest.approx([33.8704, 31.2818, 53.313], rel=1e-4)


@pytest.mark.parametrize("elements", [1, 16])
def test_portal_pushover(elements):
    model, corner = portal(elements)
    (load,) = follow(model, fe.DisplacementControl(corner.ux, 0.4, steps=40), geometric=False)
    # The combined mechanism, 1.5, less a quarter of a per cent for the axial forces.
    assert load[-1] == pytest.approx(1.4963, rel=1e-3)


@both_materials
@pytest.mark.parametrize("geometric", [False, True])
def test_a_bar_through_a_cycle(hardening, geometric):
    model, end, bar = tie(steel(hardening))
    at_yield = 2 * YIELD_STRAIN
    control = fe.DisplacementControl(end.ux, [3.3 * at_yield, -2.6 * at_yield, 0.0], steps=7)
    load, strain, stress = follow(
        model, control, end.ux / at_yield, bar.stress / STEEL_FY, geometric=geometric
    )
    assert_allclose(strain[::7], [0, 3.3, -2.6, 0], atol=1e-8)
    assert_allclose([load, stress], [stresses(strain, hardening)] * 2, atol=1e-7)


@both_materials
@pytest.mark.parametrize("geometric", [False, True])
def test_a_beam_through_a_cycle(hardening, geometric):
    fibres = [
        (side * y, area)
        for y, area in ((0.1, 2e-3), (0.06, 1e-3), (0.01, 3e-3))
        for side in (1, -1)
    ]
    model, (*_, tip) = member(
        "fixed", "free", 1, section=fe.Fibres(fibres), material=steel(hardening)
    )
    model.load(tip, mz=STEEL_FY)
    control = fe.DisplacementControl(tip.rz, [0.05, -0.04, 0.0], steps=9)
    moment, curvature = follow(model, control, tip.rz, geometric=geometric)
    expected = sum(y * a * stresses(y * curvature / YIELD_STRAIN, hardening) for y, a in fibres)
    assert_allclose(moment, expected, atol=1e-6 * expected.max())


def test_a_rectangle_bent_past_yield_springs_back_elastically():
    section = fe.Rectangle(width=0.1, depth=0.2, layers=100)
    model, (*_, tip) = member("fixed", "free", 2, section=section, material=steel())
    plastic_moment, yield_curvature = STEEL_FY * 0.1 * 0.2**2 / 4, YIELD_STRAIN / 0.1
    model.load(tip, mz=plastic_moment)
    share = 1 - 1 / (3 * 2.5**2)  # of the plastic moment, at 2.5 times the yield curvature
    _, bent = follow(model, fe.LoadControl([share, 0.0], steps=1), tip.rz / yield_curvature)
    assert_allclose(bent, [0, 2.5, 2.5 - 1.5 * share], atol=3e-3)


def test_a_hardening_bar_keeps_its_plastic_strain():
    model, end, _ = tie(steel(0.1))
    _, strain = follow(
        model, fe.LoadControl([1.5, 0, -1.5, 0], steps=1), end.ux / (2 * YIELD_STRAIN)
    )
    assert_allclose(strain, [0, 6, 4.5, -6, -4.5], atol=1e-7)


def test_a_redundant_truss_keeps_residual_stresses():
    model, _ = three_bar_truss(steel())
    side, middle, _ = (bar.stress / STEEL_FY for bar in model.elements)
    _, side, middle = follow(
        model, fe.LoadControl([2.2, 0.0], steps=1), side, middle, geometric=False
    )
    residual = 1 - 2.2 / (1 + np.sqrt(0.5))
    assert_allclose(middle, [0, 1, residual], atol=1e-7)
    assert_allclose(side, np.array([0, 1.2, -residual]) / np.sqrt(2), atol=1e-7)


def test_without_material_nonlinearity_nothing_yields():
    model, end, _ = tie(steel())
    load, ux = follow(model, fe.LoadControl(5.0), end.ux, material=False)
    assert_allclose(ux, 2 * STEEL_FY / STEEL_E * load, rtol=1e-9)


@pytest.mark.parametrize("constant", [False, True])
def test_with_both_nonlinearities_off_it_is_the_linear_analysis(constant):
    model, responses = mixed_frame(constant)
    analysis = fe.Nonlinear(model, control=fe.LoadControl(1.0), geometric=False, material=False)
    expected = fe.Static(model).solve(**FRAME_VALUES)[responses]
    assert_allclose(analysis.solve(**FRAME_VALUES)[responses], expected, rtol=1e-7)


def test_under_small_loads_it_tends_to_the_linear_analysis():
    model, responses = mixed_frame()
    found = fe.Nonlinear(model, control=fe.LoadControl(1e-3)).solve(**FRAME_VALUES)[responses]
    expected = fe.Static(model).solve(**FRAME_VALUES)[responses]
    # Twenty layers lose 0.25 % of I, and three points only sample the curvature.
    assert_allclose(1e3 * found[:4], expected[:4], rtol=0.02)


def test_constant_loads_act_in_full_from_the_start_of_the_path():
    model, apex = von_mises_truss(load=1e4)
    model.load(apex, fy=-5e4, constant=True)
    load, uy = follow(model, fe.LoadControl([4.0, -3.0], steps=4), apex.uy)
    assert_allclose(load[::4], [0, 4, -3], atol=1e-12)
    assert_allclose(5e4 + 1e4 * load, truss_load(-uy), rtol=1e-7)


def test_a_constant_axial_load_amplifies_sway():
    model, (base, *_, tip) = member("fixed", "free", 40)
    model.load(tip, fx=-1.0, constant=True)
    model.load(tip, fy=1e-3)
    load, sway, moment = follow(model, fe.LoadControl(1.0), tip.uy, base.reaction_moment)
    assert_allclose(sway, 1e-3 * load * (np.tan(1) - 1), rtol=5e-4, atol=1e-12)
    assert_allclose(moment, -1e-3 * load * np.tan(1), rtol=5e-4, atol=1e-12)


@pytest.mark.parametrize("steps", [1, 10])
@pytest.mark.parametrize(
    ("build", "capacity"),
    [
        (lambda load: von_mises_truss(load), SNAP_LOAD),
        (lambda load: column(elements=20, load=load), np.pi**2),
        (lambda load: tie(steel(), load=load), 1e-3 * STEEL_FY),
    ],
    ids=["limit point", "bifurcation", "plateau"],
)
def test_load_control_never_passes_a_loss_of_stability(build, capacity, steps):
    analysis = fe.Nonlinear(build(fe.parameter("P"))[0], control=fe.LoadControl(1.0, steps=steps))
    with pytest.raises(fe.SolveError):
        analysis.solve(P=1.02 * capacity)
    batch = analysis.solve(P=capacity * np.array([0.5, 0.99, 1.02, 3.0, 30.0]))
    assert batch.failed.tolist() == [False, False, True, True, True]


def test_the_paths_of_a_batch_are_padded():
    model, apex = von_mises_truss(rise=fe.parameter("rise"))
    analysis = fe.Nonlinear(model, control=fe.ArcLength(0.1, steps=20, until=(apex.uy, -0.55)))
    paths = analysis.solve(rise=[0.5, np.nan, 0.4]).path(apex.uy)
    assert np.isnan(paths[1]).all()
    for path, rise in zip(paths[::2], (0.5, 0.4)):
        alone = analysis.solve(rise=rise).path(apex.uy)
        np.testing.assert_array_equal(path[: len(alone)], alone)
        assert np.isnan(path[len(alone) :]).all()
