"""A member drawn as one beam, on a nonlinear path: against closed forms and OpenSeesPy 3.8."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import femcore as fe
import reliability
from coupling import FELimitState
from tests.test_femcore.nonlinear_builders import STEEL_FY, member, steel
from tests.test_femcore.test_bad_input import refused
from tests.test_femcore.test_collapse import collapse, perry

I_BEAM = fe.ISection(depth=0.36, width=0.17, flange=0.0127, web=0.008)
PLASTIC_MOMENT, SPAN = STEEL_FY * I_BEAM.Wpl, 6.0


def girder(start, end, elements=1):
    model, nodes = member(start, end, elements, SPAN, section=I_BEAM, material=steel())
    return model, nodes


@pytest.mark.parametrize("elements", [1, 2, 3, 8, 33])
@pytest.mark.parametrize(
    ("start", "end", "coefficient"),
    [("fixed", "slide", 16.0), ("fixed", "roller", 6 + 4 * math.sqrt(2)), ("pin", "roller", 8.0)],
)
def test_the_plastic_load_of_a_beam_under_an_even_load(start, end, coefficient, elements):
    model, _ = girder(start, end, elements)
    for beam in model.elements:
        model.line_load(beam, qy=-coefficient * PLASTIC_MOMENT / SPAN**2)
    factor, solution = collapse(model, geometric=False)
    assert factor == pytest.approx(1.0, rel=0.01)
    assert (solution.kind, solution.warnings) == ("plateau", ())


def point_loaded():
    model, _ = girder("fixed", "slide")
    model.point_load(model.elements[0], fe.parameter("at"), fy=-PLASTIC_MOMENT / SPAN)
    return fe.Collapse(model, geometric=False)


POINT_LOADED = point_loaded()


@settings(max_examples=30)
@given(at=st.floats(0.02, 0.98))
def test_a_hinge_forms_under_a_point_load_wherever_it_is(at):
    solution = POINT_LOADED.solve(at=at)
    assert solution[POINT_LOADED.load_factor] == pytest.approx(2 / (at * (1 - at)), rel=2e-3)
    slope = solution.gradient(POINT_LOADED.load_factor)["at"]
    assert slope == pytest.approx((4 * at - 2) / (at * (1 - at)) ** 2, rel=0.01, abs=0.05)


@settings(max_examples=20)
@given(
    start=st.floats(0, 0.8),
    length=st.floats(0.02, 0.2),
    rise=st.floats(0, 3),
    couple=st.floats(-0.02, 0.02),
)
def test_a_simple_span_collapses_when_its_largest_moment_is_plastic(start, length, rise, couple):
    model, _ = girder("pin", "roller")
    (beam,) = model.elements
    model.line_load(beam, qy=(-1e4, -1e4 * rise), start=start, end=start + length)
    model.line_load(beam, qy=(0.0, -500.0))
    model.point_load(beam, 0.6, mz=1e5 * couple)
    places = [*np.linspace(0, 1, 201).tolist(), 0.6 - 1e-9]
    largest = np.abs(fe.Static(model).solve()[[beam.moment(at) for at in places]]).max()
    assert collapse(model, geometric=False)[0] == pytest.approx(PLASTIC_MOMENT / largest, rel=0.01)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_the_second_order_cantilever(share):
    model, (base, tip) = member("fixed", "free", 1)
    force = share * math.pi**2 / 4
    model.load(tip, fx=-force, fy=1e-4)
    (beam,), k = model.elements, math.sqrt(force)
    solution = fe.Nonlinear(model).solve()
    moments = 1e-4 * np.sin(k * np.array([1.0, 0.7, 0.1])) / (k * math.cos(k))
    assert_allclose(solution[[beam.moment(at) for at in (0.0, 0.3, 0.9)]], moments, rtol=1e-3)
    assert solution[-base.reaction_moment] == pytest.approx(moments[0], rel=1e-3)
    assert solution[tip.uy] == pytest.approx((moments[0] - 1e-4) / force, rel=1e-3)
    assert not solution.warnings


@pytest.mark.parametrize("elements", [1, 2, 4])
@pytest.mark.parametrize("share", [-3.0, 0.5, 0.8])
def test_the_beam_column(share, elements):
    model, nodes = member("pin", "roller", elements)
    force = share * math.pi**2
    model.load(nodes[-1], fx=-force)
    for beam in model.elements:
        model.line_load(beam, qy=-1e-3)
    k, x = np.sqrt(complex(force)), np.array([0.3, 0.9]) / elements
    moment = (1e-3 / force * (np.cos(k * (x - 0.5)) / np.cos(k / 2) - 1)).real
    shear = (-1e-3 / k * np.sin(k * (x - 0.5)) / np.cos(k / 2)).real
    beam, solution = model.elements[0], fe.Nonlinear(model).solve()
    found = [solution[[read(0.3), read(0.9)]] for read in (beam.moment, beam.shear, beam.uy)]
    sag = (moment - 5e-4 * x * (1 - x)) / force
    assert_allclose(found, [moment, shear, -sag], rtol=5e-3)


def test_a_column_buckles_under_its_own_weight_at_greenhills_load():
    model, _ = member("fixed", "free", 1)
    model.line_load(model.elements[0], qx=-1.0)
    assert collapse(model)[0] == pytest.approx(7.8373, rel=1e-3)


def test_shear_lowers_the_buckling_load_as_engesser_found():
    model, nodes = member("pin", "roller", 1, E=1.0, A=1e6, I=1.0, G=40.0, shear_area=1.0)
    model.load(nodes[-1], fx=-1.0)
    assert collapse(model)[0] == pytest.approx(1 / (1 / math.pi**2 + 1 / 40), rel=5e-3)


def test_the_elastica_with_one_beam():
    model, (_, tip) = member("fixed", "free", 1)
    model.load(tip, fy=5.0)
    solution = fe.Nonlinear(model).solve()
    assert solution[[-tip.ux, tip.uy, tip.rz]] == pytest.approx(
        [0.387628, 0.713792, 1.215368], rel=2e-3
    )


def test_a_bow_is_amplified_and_bends_the_member():
    model, nodes = member("pin", "roller", 1)
    model.load(nodes[-1], fx=-0.75 * math.pi**2)
    (beam,) = model.elements
    solution = fe.Nonlinear(model, imperfection=fe.Bow(beam, fe.parameter("e"))).solve(e=1e-4)
    wave = np.sin(np.pi * np.array([0.2, 0.5]))
    assert_allclose(solution[[beam.uy(0.2), beam.uy(0.5)]], 3e-4 * wave, rtol=2e-3)
    assert_allclose(
        solution[[beam.moment(0.2), beam.moment(0.5)]], -3e-4 * np.pi**2 * wave, rtol=2e-3
    )


@pytest.mark.parametrize("length", [2.5, 4.5, 8.0])
def test_a_bowed_strut_of_two_flanges_collapses_at_perrys_load(length):
    flanges = fe.Fibres([(0.05, 1e-3), (-0.05, 1e-3)])
    model, nodes = member(
        "pin", "roller", 1, length, section=flanges, material=steel(), hinges="both"
    )
    model.load(nodes[-1], fx=-1.0)
    factor, _ = collapse(model, imperfection=fe.Bow(model.elements, length / 300))
    assert factor == pytest.approx(perry(flanges, 0.05, length, length / 300), rel=2e-3)


def test_a_bow_takes_only_this_models_beams():
    model, nodes = member("pin", "roller", 1)
    model.load(nodes[-1], fx=-1.0)
    with refused("another model"):
        collapse(model, imperfection=fe.Bow(member("pin", "roller", 1)[0].elements, 0.01))
    with refused("cannot bend"):
        fe.Bow(model.bar(*nodes, E=1.0, A=1.0), 0.01)
    with refused("refine"):
        fe.Collapse(model, refine=0)


def rolled(depth, width, web, flange, radius, residual):
    sizes = {"depth": depth, "width": width, "web": web, "flange": flange, "root_radius": radius}
    return fe.ISection(**{name: mm / 1e3 for name, mm in sizes.items()}, residual_stress=residual)


def portal(span, height, columns, beam, material, lean=0.0):
    model = fe.Model()
    feet = [model.node(x, 0) for x in (0, span)]
    knees = [model.node(x + lean * height, height) for x in (0, span)]
    for foot, knee in zip(feet, knees):
        model.beam(foot, knee, section=columns, material=material)
    model.beam(*knees, section=beam, material=material)
    model.fix(feet)
    return model, knees


def vogel(residual, fy=235e6, radius=27.0):
    sections = [
        rolled(*sizes, radius, residual) for sizes in ((300, 300, 11, 19), (330, 300, 9.5, 16.5))
    ]
    model, knees = portal(4, 5, *sections, fe.ElasticPlastic(E=205e9, fy=fy), 1 / 400)
    model.load(knees[0], fx=35e3, fy=-2800e3)
    model.load(knees[1], fy=-2800e3)
    return model


@pytest.mark.parametrize(("residual", "expected"), [(0.5 * 235e6, 1.0231), (0.0, 1.0417)])
def test_vogels_portal(residual, expected):
    factor, solution = collapse(vogel(residual))
    assert factor == pytest.approx(expected, rel=0.005)
    assert not solution.warnings


def concrete_portal(fy=500e6, weight=900e3, bars=1200e-6, **concrete):
    material = fe.Bilinear(E=200e9, fy=fy, hardening=0.01)
    sections = [
        fe.Rectangle(width=width, depth=depth).reinforced(
            [(y, area), (-y, area)], material=material
        )
        for width, depth, y, area in ((0.4, 0.4, 0.15, bars), (0.3, 0.5, 0.2, 1000e-6))
    ]
    model, knees = portal(6, 4, *sections, fe.Concrete(**{"fc": 30e6} | concrete))
    for knee in knees:
        model.load(knee, fy=-weight, constant=True)
    model.load(knees[0], fx=1e3)
    return model, knees[0]


def test_the_concrete_portals_peak_and_its_gradient():
    analysis = fe.Collapse(concrete_portal(*fe.parameters("fy P"), fc=fe.parameter("fc"))[0])
    values = {"fc": 30e6, "fy": 500e6, "P": 900e3}
    solution = analysis.solve(**values)
    assert solution[analysis.load_factor] == pytest.approx(267.0, rel=0.005)
    slopes = solution.gradient(analysis.load_factor)
    changes = [0.01 * value * slopes[name] for name, value in values.items()]
    assert changes == pytest.approx([0.28, 1.82, 0.32], abs=0.05)
    assert not solution.warnings


def test_the_concrete_portals_curve():
    model, knee = concrete_portal()
    analysis = fe.Nonlinear(model, fe.DisplacementControl(knee.ux, 0.12, steps=12))
    loads = analysis.solve().path(analysis.load_factor)[[1, 2, 4, 8, 12]]
    assert loads == pytest.approx([107.1, 170.2, 258.7, 265.2, 256.5], rel=0.01)


def cracking_beam(bars):
    section = fe.Rectangle(width=0.3, depth=0.5, layers=50)
    if bars:
        section = section.reinforced([(-0.2, bars)], material=fe.ElasticPlastic(E=200e9, fy=500e6))
    model, _ = member(
        "pin", "roller", 1, 6.0, section=section, material=fe.Concrete(fc=30e6, ft=3e6)
    )
    model.point_load(model.elements[0], 0.5, fy=-4 / 6.0)
    return collapse(model, geometric=False)[0]


@pytest.mark.parametrize("bars", [400e-6, 600e-6, 1500e-6])
def test_a_first_crack_is_not_a_collapse(bars):
    pull = 500e6 * bars
    assert cracking_beam(bars) >= 0.99 * pull * (0.45 - 0.5 * pull / (30e6 * 0.3))


def test_plain_concrete_collapses_when_it_cracks():
    first_crack = 3e6 * 0.3 * 0.5**2 / 6
    assert first_crack < cracking_beam(0) < 2 * first_crack


def test_pieces_that_are_too_long_warn_and_refining_cures_it():
    model, (_, tip) = member("fixed", "free", 1)
    model.load(tip, mz=fe.parameter("M"))
    assert [each.code for each in fe.Nonlinear(model).solve(M=18.0).warnings] == ["coarse-mesh"]
    solution = fe.Nonlinear(model, refine=8).solve(M=18.0)
    assert solution[tip.uy] == pytest.approx((1 - math.cos(18)) / 18, rel=1e-3)
    assert not solution.warnings
    limit_state = FELimitState(fe.Nonlinear(model), 18.6 - tip.rz)
    problem = reliability.Problem({"M": reliability.Normal(mean=18, std=0.2)}, limit_state)
    assert "coarse-mesh" in [each.code for each in reliability.form(problem).warnings]
