"""Exact gradients of nonlinear analyses against central differences and closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femcore as fe
from tests.test_femcore.nonlinear_builders import (
    FRAME_VALUES,
    SNAP_LOAD,
    STEEL_E,
    STEEL_FY,
    chain,
    column,
    member,
    mixed_frame,
    portal,
    three_bar_truss,
    tie,
    von_mises_truss,
)

STEP = 1e-5
STEEL = {"E": STEEL_E, "fy": STEEL_FY}


def named(values):
    return SimpleNamespace(**{name: fe.parameter(name) for name in values})


def check(analysis, responses, values, tolerance=1e-4):
    """Compare x df/dx, to a share of the largest of them or of f."""
    function = analysis.compile(*responses, inputs=[*values])
    x = np.array([*values.values()], dtype=float)
    (found,), (gradients,) = function.gradients([x])
    shifts = STEP * np.diag(x)
    differences = (function.values(x + shifts) - function.values(x - shifts)).T / (2 * STEP)
    assert np.isfinite(differences).all()
    scale = np.maximum(np.abs(differences).max(axis=1), np.abs(found))[:, None]
    assert_allclose(gradients * x / scale, differences / scale, atol=tolerance, equal_nan=False)


def check_collapse(model, values, kind, **options):
    analysis = fe.Collapse(model, **options)
    assert analysis.solve(**values).kind == kind
    check(analysis, [analysis.load_factor], values)


def test_snap_through_against_its_closed_form():
    values = {"P": 5e4, "EA": 2e7, "dead": 3e4}
    p = named(values)
    model, apex = von_mises_truss(p.P, rigidity=p.EA)
    model.load(apex, fy=-p.dead, constant=True)
    analysis = fe.Collapse(model)
    expected = {"P": -(SNAP_LOAD - 3e4) / 5e4**2, "EA": SNAP_LOAD / 2e7 / 5e4, "dead": -1 / 5e4}
    found = analysis.solve(**values).gradient(analysis.load_factor)
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


def test_collapse_under_the_constant_loads_alone():
    values = {"P": 5e4, "rise": 0.5, "dead": 2e5}
    p = named(values)
    model, apex = von_mises_truss(p.P, p.rise)
    model.load(apex, fy=-p.dead, constant=True)
    check_collapse(model, values, "limit point")


def test_a_displacement_at_a_limit_point():
    model, apex = von_mises_truss(rise=fe.parameter("rise"))
    initial = np.hypot(2, 0.5)
    height = np.sqrt((4 * initial) ** (2 / 3) - 4)
    expected = 4 ** (2 / 3) * initial ** (-4 / 3) * 0.5 / (3 * height) - 1
    found = fe.Collapse(model).solve(rise=0.5).gradient(apex.uy)
    assert found["rise"] == pytest.approx(expected, rel=1e-3)


GABLE = {
    **{"E": STEEL_E, "fy": STEEL_FY, "hardening": 0.02, "width": 0.1, "depth": 0.1, "x": 3.0},
    **{"rise": 0.4, "H": 2e4, "V": 1e5, "M": 3e3, "q": 2e3, "point": 4e3, "at": 0.3, "dead": 5e3},
    **{"krz": 2e5, "ky": 2e4, "settle": 1e-3, "angle": 80.0, "footing": 4e7, "density": 7850.0},
    **{"alpha": 1.2e-5, "change": 10.0, "gradient": 50.0, "bow": 0.01},
}


@pytest.mark.parametrize("material", [False, True])
def test_a_limit_point_by_every_kind_of_parameter(material):
    p, model = named(GABLE), fe.Model()
    nodes = chain(
        model,
        [(0, 0), (p.x, p.rise), (7, 0)],
        [4, 4],
        section=fe.Rectangle(width=p.width, depth=p.depth, layers=10),
        material=fe.Bilinear(E=p.E, fy=p.fy, hardening=p.hardening),
        density=p.density,
        alpha=p.alpha,
    )
    beams = model.elements
    model.settle(nodes[0], ux=-p.settle, uy=0.0)
    model.roller(nodes[-1], angle=p.angle)
    model.spring(nodes[-1], ky=p.footing, krz=p.krz)
    model.spring(nodes[4], ky=p.ky)
    model.load(nodes[4], fx=p.H, fy=-p.V, mz=p.M)
    model.load(nodes[2], fy=-p.dead, constant=True)
    model.line_load(beams[5], qy=-p.q)
    model.point_load(beams[1], p.at, fy=-p.point)
    model.temperature(beams[3], change=p.change, gradient=p.gradient, constant=True)
    model.self_weight(constant=True)
    shape = np.column_stack([np.zeros(9), np.sin(np.linspace(0, 2 * np.pi, 9))])
    bow = fe.Imperfection(shape, p.bow)
    check_collapse(model, GABLE, "limit point", material=material, imperfection=bow)


def test_the_bifurcation_of_a_column():
    values = {"E": 2.0, "A": 3e3, "I": 0.5, "L": 1.5, "P": 2.0, "krz": 1.0, "dead": 1.0}
    p = named(values)
    model, nodes = column(elements=8, load=p.P, length=p.L, E=p.E, A=p.A, I=p.I)
    model.spring(nodes[0], krz=p.krz)
    model.load(nodes[4], fx=-p.dead, constant=True)
    check_collapse(model, values, "bifurcation")


def test_the_bifurcation_of_an_arch_that_has_already_deformed():
    values = {"E": 1e4, "A": 1.0, "I": 1e-3, "rise": 1.5, "P": 1.0}
    p, model = named(values), fe.Model()
    corners = [(10 * s, 4 * p.rise * s * (1 - s)) for s in (i / 8 for i in range(9))]
    nodes = chain(model, corners, [1] * 8, E=p.E, A=p.A, I=p.I)
    model.fix(nodes[0], "ux", "uy")
    model.fix(nodes[-1], "ux", "uy")
    model.load(nodes[4], fy=-p.P)
    check_collapse(model, values, "bifurcation")


def test_the_plateau_of_a_truss():
    values = STEEL | {"A": 1e-3, "P": 2e5, "spread": 0.8}
    p = named(values)
    model, _ = three_bar_truss(fe.ElasticPlastic(E=p.E, fy=p.fy), p.A, p.P, p.spread)
    check_collapse(model, values, "plateau", geometric=False)


@pytest.mark.parametrize(("geometric", "kind"), [(False, "plateau"), (True, "limit point")])
def test_a_portal(geometric, kind):
    values = STEEL | {"depth": 0.2, "H": 1e5, "V": 1.5e5}
    p = named(values)
    model, _ = portal(4, depth=p.depth, material=fe.ElasticPlastic(E=p.E, fy=p.fy), H=p.H, V=p.V)
    check_collapse(model, values, kind, geometric=geometric)


SECTIONS = {
    "I": (fe.ISection, {"depth": 0.2, "width": 0.1, "flange": 0.01, "web": 0.006}),
    "tube": (fe.Tube, {"diameter": 0.2, "thickness": 0.01}),
    "fibres": (
        lambda y, area: fe.Fibres([(y, area), (0.01, 1e-3), (-0.08, 2e-3)]),
        {"y": 0.1, "area": 1.5e-3},
    ),
}


@pytest.mark.parametrize("shape", SECTIONS)
def test_a_beam_column_by_the_dimensions_of_its_section(shape):
    make, dimensions = SECTIONS[shape]
    p = named(STEEL | dimensions)
    section = make(**{name: getattr(p, name) for name in dimensions})
    material = fe.ElasticPlastic(E=p.E, fy=p.fy)
    model, nodes = column(elements=8, load=5e5, length=6.0, section=section, material=material)
    model.load(nodes[3], fy=5e3)
    check_collapse(model, STEEL | dimensions, "limit point")


@pytest.mark.parametrize("geometric", [False, True])
@pytest.mark.parametrize("material", [False, True])
def test_every_response_after_a_cycle(geometric, material):
    model, responses = mixed_frame(constant=True)
    control = fe.LoadControl([1.3, -0.7, 0.5], steps=4)
    analysis = fe.Nonlinear(model, control=control, geometric=geometric, material=material)
    check(analysis, responses, FRAME_VALUES)


def test_the_cycle_of_the_mixed_frame_does_yield():
    model, (sway, *_) = mixed_frame(constant=True)
    analysis = fe.Nonlinear(model, control=fe.LoadControl([1.3, 0.0], steps=1))
    start, peak, unloaded = analysis.solve(**FRAME_VALUES).path(sway)
    assert (unloaded - start) / (peak - start) > 0.05


def test_the_residual_extension_of_a_bar_against_its_closed_form():
    values = STEEL | {"h": 0.1, "A": 1e-3, "P": 3.75e5}
    p = named(values)
    model, end, _ = tie(fe.Bilinear(E=p.E, fy=p.fy, hardening=p.h), p.A, p.P)
    solution = fe.Nonlinear(model, control=fe.LoadControl([1.0, 0.0])).solve(**values)
    exact = 2 * (p.P / p.A - p.fy) / p.E * (1 / p.h - 1)
    assert solution.gradient(end.ux) == pytest.approx(solution.gradient(exact), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "control",
    [
        lambda tip: fe.DisplacementControl(tip.uy, [0.2, -0.1], steps=5),
        lambda tip: fe.ArcLength(0.03, steps=30, until=(tip.uy, 0.2)),
    ],
    ids=["displacement", "arc length to an end"],
)
def test_the_load_factor_under_other_controls(control):
    values = STEEL | {"h": 0.05, "depth": 0.1, "L": 2.0, "P": 1e4}
    p = named(values)
    section = fe.Rectangle(width=0.05, depth=p.depth, layers=8)
    material = fe.Bilinear(E=p.E, fy=p.fy, hardening=p.h)
    model, (base, *_, tip) = member("fixed", "free", 4, p.L, section=section, material=material)
    model.load(tip, fx=-p.P, fy=1e4)
    analysis = fe.Nonlinear(model, control=control(tip))
    check(analysis, [analysis.load_factor, tip.ux, tip.rz, base.reaction_moment], values)


def test_an_open_ended_arc_offers_no_gradient():
    model, (*_, tip) = member("fixed", "free", 2, E=2e11, A=0.01, I=1e-5)
    model.load(tip, fy=fe.parameter("P"))
    function = fe.Nonlinear(model, fe.ArcLength(0.03, steps=2)).compile(tip.uy)
    assert not function.has_gradient
    with pytest.raises(fe.ModelError, match="until"):
        function.gradients([[1.0]])
