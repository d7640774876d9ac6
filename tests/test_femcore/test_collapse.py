"""Collapse loads against closed forms and OpenSeesPy 3.8."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import femcore as fe
import reliability
from coupling import FELimitState
from tests.test_femcore.nonlinear_builders import (
    SNAP_DEFLECTION,
    SNAP_LOAD,
    STEEL_E,
    STEEL_FY,
    chain,
    column,
    lee_frame,
    member,
    portal,
    steel,
    three_bar_truss,
    tie,
    truss_load,
    von_mises_truss,
    williams_toggle,
)


def collapse(model, **options):
    """The collapse factor and the solution."""
    analysis = fe.Collapse(model, **options)
    solution = analysis.solve()
    return solution[analysis.load_factor], solution


@pytest.mark.parametrize("load", [1e-3, 1.0, 1e5, 1e12])
def test_von_mises_truss(load):
    model, apex = von_mises_truss(load)
    factor, solution = collapse(model)
    assert factor * load == pytest.approx(113182.8, rel=1e-6)
    assert solution[-apex.uy] == pytest.approx(SNAP_DEFLECTION, rel=1e-3)
    assert solution.kind == "limit point"
    assert not solution.warnings


def test_the_path_leads_to_the_collapse():
    model, apex = von_mises_truss()
    analysis = fe.Collapse(model)
    solution = analysis.solve()
    load = solution.path(analysis.load_factor)
    assert (load[0], load[-1]) == (0, solution[analysis.load_factor])
    assert (np.diff(load) > 0).all()
    assert_allclose(load, truss_load(-solution.path(apex.uy)), atol=1e-6 * SNAP_LOAD)


@pytest.mark.parametrize("rise", [0.002, 0.05, 1.0])
def test_no_snap_is_stepped_over(rise):
    initial = np.hypot(2, rise)
    critical = np.cbrt(4 * initial)
    expected = 2 * np.sqrt(critical**2 - 4) * (1 / critical - 1 / initial)
    factor, _ = collapse(von_mises_truss(rise=rise, rigidity=1.0)[0])
    assert factor == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("build", "elements", "converged"),
    [
        (lee_frame, 5, 1.8557),
        (lee_frame, 40, 1.8557),
        (williams_toggle, 1, 33.87),
        (williams_toggle, 40, 33.87),
    ],
)
def test_limit_points_of_frames(build, elements, converged):
    factor, solution = collapse(build(elements)[0])
    assert factor == pytest.approx(converged, rel=1e-3)
    assert solution.kind == "limit point"


@pytest.mark.parametrize("elements", [1, 4, 32])
def test_a_portal_forms_the_combined_mechanism(elements):
    factor, solution = collapse(portal(elements)[0], geometric=False)
    assert factor == pytest.approx(1.5, rel=0.005)
    assert solution.kind == "plateau"


@pytest.mark.parametrize(
    ("start", "end", "euler"),
    [
        ("fixed", "free", np.pi**2 / 4),
        ("pin", "roller", np.pi**2),
        ("fixed", "roller", 4.493409**2),
        ("fixed", "slide", 4 * np.pi**2),
    ],
)
@pytest.mark.parametrize("elements", [1, 2, 20])
def test_perfect_columns_bifurcate(start, end, euler, elements):
    factor, solution = collapse(column(start, end, elements)[0])
    assert solution.kind == "bifurcation"
    assert factor == pytest.approx(euler, rel=2e-4 if elements == 20 else 1e-3)
    assert not solution.warnings


def test_two_columns_that_buckle_at_once_are_caught():
    """The determinant keeps its sign at a double root."""
    model, _ = column(elements=20)
    single, _ = collapse(model)
    twin = chain(model, [(0, 1), (1, 1)], [20], E=1.0, A=1e6, I=1.0)
    model.fix(twin[0], "ux", "uy")
    model.fix(twin[-1], "uy")
    model.load(twin[-1], fx=-1.0)
    factor, solution = collapse(model)
    assert factor == pytest.approx(single, rel=1e-6)
    assert solution.kind == "bifurcation"


def test_thermal_buckling():
    model, _ = member("pin", "pin", 40, E=1.0, A=1e5, I=1.0, alpha=1e-5)
    for beam in model.elements:
        model.temperature(beam, change=1.0)
    factor, solution = collapse(model)
    assert factor == pytest.approx(np.pi**2, rel=1e-3)
    assert solution.kind == "bifurcation"


@pytest.mark.parametrize("geometric", [False, True])
def test_a_stocky_column_squashes(geometric):
    section = fe.Rectangle(width=0.1, depth=0.2)
    model, _ = column(elements=4, load=1e6, section=section, material=steel())
    assert collapse(model, geometric=geometric)[0] == pytest.approx(5.0, rel=1e-4)


@pytest.mark.parametrize("geometric", [False, True])
def test_a_tie_yields(geometric):
    factor, solution = collapse(tie(steel())[0], geometric=geometric)
    assert factor == pytest.approx(1.0, rel=1e-6)
    assert solution.kind == "plateau"


SHAPES = {
    "rectangle": (lambda: fe.Rectangle(width=0.1, depth=0.2), 0.1 * 0.2**2 / 4),
    "I": (
        lambda: fe.ISection(depth=0.3, width=0.15, flange=0.012, web=0.008),
        0.15 * 0.012 * 0.288 + 0.008 * 0.276**2 / 4,
    ),
    "tube": (lambda: fe.Tube(diameter=0.2, thickness=0.01), (0.2**3 - 0.18**3) / 6),
    "unsymmetric": (lambda: fe.Fibres([(0.3, 3e-3), (0.2, 1e-3), (0.0, 1e-3)]), 4e-4),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_plastic_moment_and_squash_load(shape):
    make, modulus = SHAPES[shape]
    section = make()
    for load, capacity in (({"mz": STEEL_FY}, modulus), ({"fx": STEEL_FY}, section.A)):
        model, nodes = member("fixed", "free", 1, 0.5, section=section, material=steel())
        model.load(nodes[-1], **load)
        factor, solution = collapse(model, geometric=False)
        assert factor == pytest.approx(capacity, rel=3e-3)
        assert solution.kind == "plateau"


@pytest.mark.parametrize("axial", [0.2, 0.6])
def test_axial_force_lowers_the_plastic_moment_of_a_rectangle(axial):
    section = fe.Rectangle(width=0.1, depth=0.2)
    model, nodes = member("fixed", "free", 1, 0.5, section=section, material=steel())
    model.load(nodes[-1], fx=-axial * 0.02 * STEEL_FY, constant=True)
    model.load(nodes[-1], mz=1e-3 * STEEL_FY)
    assert collapse(model, geometric=False)[0] == pytest.approx(1 - axial**2, rel=1e-3)


def test_a_redundant_truss_carries_on_past_first_yield():
    factor, solution = collapse(three_bar_truss(steel())[0], geometric=False)
    assert factor == pytest.approx(1 + np.sqrt(2), rel=1e-6)
    assert solution.kind == "plateau"


def test_constant_loads_use_up_capacity_and_may_collapse_it_alone():
    model, apex = von_mises_truss(SNAP_LOAD / 4)
    model.load(apex, fy=-SNAP_LOAD * fe.parameter("share"), constant=True)
    analysis = fe.Collapse(model)
    found = analysis.solve(share=[-0.5, 0.0, 0.5, 0.999, 1.001, 2.0])[analysis.load_factor]
    assert_allclose(found, [6, 4, 2, 0.004, 1 / 1.001 - 1, -0.5], atol=1e-6)


def test_a_constant_load_past_the_euler_load_gives_a_negative_factor():
    model, nodes = column()
    model.load(nodes[-1], fx=-4 * np.pi**2, constant=True)
    factor, solution = collapse(model)
    assert factor == pytest.approx(-0.75, abs=3e-4)
    assert solution.kind == "bifurcation"


def bow(model, amplitude):
    return fe.Imperfection(fe.Buckling(model).solve().mode_shape(), amplitude)


def test_an_elastic_column_amplifies_its_imperfection():
    model, nodes = column(load=np.pi**2)
    control = fe.LoadControl(0.8, steps=4)
    analysis = fe.Nonlinear(model, control=control, imperfection=bow(model, fe.parameter("e")))
    amplitudes, share = np.array([1e-4, -2e-4]), np.linspace(0, 0.8, 5)
    found = analysis.solve(e=amplitudes).path(nodes[20].uy)
    assert_allclose(found, np.outer(amplitudes, share / (1 - share)), rtol=5e-3, atol=1e-12)


def test_imperfections_add_up():
    model, apex = von_mises_truss(rise=0.3)
    shape = np.zeros((3, 2))
    shape[apex.index, 1] = 1.0
    raised = [fe.Imperfection(shape, 0.15), fe.Imperfection(-shape, -0.05)]
    assert collapse(model, imperfection=raised)[0] == pytest.approx(SNAP_LOAD, rel=1e-6)


def perry(section, half_depth, length, amplitude):
    """The load at which a bowed, pin-ended column first yields."""
    squash, euler = section.A * STEEL_FY, np.pi**2 * STEEL_E * section.I / length**2
    half_sum = (squash + (1 + np.abs(amplitude) * half_depth * section.A / section.I) * euler) / 2
    return half_sum - np.sqrt(half_sum**2 - squash * euler)


def bowed_column(section, length, load=1.0):
    model, _ = column(elements=30, load=load, length=length, section=section, material=steel())
    return fe.Collapse(model, imperfection=bow(model, fe.parameter("e")))


@pytest.mark.parametrize("length", [2.5, 4.5, 8.0])
def test_a_column_of_two_flanges_collapses_at_perrys_load(length):
    flanges = fe.Fibres([(0.05, 1e-3), (-0.05, 1e-3)])
    analysis, amplitudes = bowed_column(flanges, length), length * np.array([1e-3, -1e-3, 5e-3])
    found = analysis.solve(e=amplitudes)[analysis.load_factor]
    assert_allclose(found, perry(flanges, 0.05, length, amplitudes), rtol=5e-3)


def test_a_solid_column_collapses_between_first_yield_and_the_perfect_columns_load():
    section, amplitudes = fe.Rectangle(width=0.1, depth=0.1), np.array([1e-3, 3e-3, 1e-2, 3e-2])
    analysis = bowed_column(section, 2.5)
    found = analysis.solve(e=amplitudes)[analysis.load_factor]
    assert (np.diff(found) < 0).all()
    assert (perry(section, 0.05, 2.5, amplitudes) < found).all()
    assert found[0] < perry(section, 0.05, 2.5, 0.0)


def test_a_random_imperfection_in_a_limit_state():
    flanges = fe.Fibres([(0.05, 1e-3), (-0.05, 1e-3)])
    amplitude = reliability.Lognormal(mean=0.005, cov=0.5)
    variance = np.log(1.25)
    at_beta_three = 0.005 * np.exp(3 * np.sqrt(variance) - variance / 2)
    analysis = bowed_column(flanges, 4.5, perry(flanges, 0.05, 4.5, at_beta_three))
    problem = reliability.Problem(
        {"e": amplitude}, FELimitState(analysis, analysis.load_factor - 1)
    )
    assert reliability.form(problem).beta == pytest.approx(3.0, abs=0.04)


NEVER_COLLAPSE = {
    "elastic tie": lambda: fe.Collapse(tie(fe.Elastic(E=STEEL_E))[0]),
    "hardening tie": lambda: fe.Collapse(tie(steel(0.05))[0]),
    "yielding switched off": lambda: fe.Collapse(tie(steel())[0], material=False),
    "truss pulled upwards": lambda: fe.Collapse(von_mises_truss(-1.0)[0]),
}


@pytest.mark.parametrize("case", NEVER_COLLAPSE)
def test_no_collapse_is_an_error(case):
    with pytest.raises(fe.SolveError, match="collapse"):
        NEVER_COLLAPSE[case]().solve()


def test_no_collapse_is_a_failed_evaluation_that_spares_the_batch():
    analysis = fe.Collapse(von_mises_truss(fe.parameter("P"))[0])
    function = analysis.compile(analysis.load_factor)
    found = function.values([[1.0], [-1.0], [0.0], [np.nan], [2.0]])[:, 0]
    assert_allclose(found / SNAP_LOAD, [1, np.nan, np.inf, np.nan, 0.5], rtol=1e-6)
    assert "collapse" in function.explain([-1.0])
    assert function.explain([1.0]) is None


GABLE = {"angle": 0.0, "metre": 1.0, "newton": 1.0, "scale": 1.0, "side": 0.2}


@functools.cache
def gable(material):
    """A shallow gable, turned by `angle` and measured in any units."""
    angle, metre, newton, scale, side = (fe.parameter(name) for name in GABLE)

    def turned(x, y):
        return x * fe.cos(angle) - y * fe.sin(angle), x * fe.sin(angle) + y * fe.cos(angle)

    pascal = newton / metre**2
    model = fe.Model()
    nodes = chain(
        model,
        [turned(x * metre, y * metre) for x, y in ((0, 0), (3, 0.4), (7, 0))],
        [4, 4],
        section=fe.Rectangle(width=0.1 * metre, depth=0.1 * metre, layers=10),
        material=fe.ElasticPlastic(E=STEEL_E * pascal, fy=STEEL_FY * pascal),
    )
    model.fix(nodes[0], "ux", "uy")
    model.fix(nodes[-1])
    model.load(nodes[4], *turned(1e5 * side * scale * newton, -1e5 * scale * newton))
    analysis = fe.Collapse(model, material=material)
    return analysis.compile(analysis.load_factor * scale, inputs=[*GABLE])


magnitudes = st.floats(-4, 4).map(lambda power: 10.0**power)
gables = st.tuples(st.floats(-7, 7), magnitudes, magnitudes, magnitudes, st.floats(-2, 2))


@settings(max_examples=25)
@given(sample=gables, material=st.booleans())
def test_the_collapse_load_ignores_orientation_units_and_the_size_of_the_load(sample, material):
    plain, changed = gable(material).values([[0, 1, 1, 1, sample[-1]], sample])[:, 0]
    assert changed == pytest.approx(plain, rel=1e-4 if material else 1e-6)


@settings(max_examples=10)
@given(samples=st.lists(gables, min_size=2, max_size=20))
def test_a_sample_gives_the_same_bits_in_any_batch(samples):
    function = gable(True)
    together = function.values(samples)
    assert np.isfinite(together).all()
    assert_array_equal(together, np.vstack([function.values([sample]) for sample in samples]))
    assert_array_equal(together, function.gradients(samples)[0])


def test_a_collapse_after_very_large_movement_warns():
    """The Lee frame peaks after moving nearly half its size."""
    material, section = fe.ElasticPlastic(E=720.0, fy=1e3), fe.Rectangle(width=3.0, depth=2.0)
    model = fe.Model()
    points = [(0, 12 * i) for i in range(10)] + [(12 * i, 120) for i in range(11)]
    nodes = [model.node(*point) for point in points]
    for a, b in zip(nodes, nodes[1:]):
        model.beam(a, b, section=section, material=material)
    for end in (nodes[0], nodes[-1]):
        model.fix(end, "ux", "uy")
    model.load(nodes[12], fy=-1.0)
    assert any("of its size" in warning for warning in fe.Collapse(model).solve().warnings)
