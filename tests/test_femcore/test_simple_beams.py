"""The first model that anyone tries: a simply supported beam of steel or concrete."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femcore as fe
from tests.test_femcore.nonlinear_builders import STEEL_FY, steel

IPE = {"depth": 0.3, "width": 0.15, "flange": 0.0107, "web": 0.0071}


def simple(section, material, load, span=6.0, backwards=False):
    model = fe.Model()
    a, b = model.node(0, 0), model.node(span, 0)
    beam = model.beam(*((b, a) if backwards else (a, b)), section=section, material=material)
    model.fix(a, "ux", "uy")
    model.fix(b, "uy")
    model.line_load(beam, qy=-load)
    return model


def at_plastic_load(span=6.0):
    section = fe.ISection(**IPE)
    return simple(section, steel(), 8 * STEEL_FY * section.Wpl / span**2, span)


def reinforced(area=1e-3, E=200e9):
    bars = fe.ElasticPlastic(E=E, fy=500e6)
    return fe.Rectangle(width=0.3, depth=0.5).reinforced([(-0.2, area)], material=bars)


def codes(solution):
    return [each.code for each in solution.warnings]


def test_steel_collapses_at_its_plastic_load_and_not_as_it_hangs():
    analysis = fe.Collapse(at_plastic_load(fe.parameter("span")))
    assert_allclose(analysis.solve(span=np.linspace(3, 18, 16))[analysis.load_factor], 1, rtol=0.01)
    solution = analysis.solve(span=6.0)
    assert (solution.kind, solution.warnings) == ("plateau", ())


@pytest.mark.parametrize(("factor", "expected"), [(0.95, []), (1.02, ["late-collapse"])])
def test_a_load_that_is_carried_only_by_sagging_gets_a_warning(factor, expected):
    solution = fe.Nonlinear(at_plastic_load(), fe.LoadControl(factor)).solve()
    assert [code for code in codes(solution) if code != "coarse-mesh"] == expected
    assert all("factor 1" in each for each in solution.warnings if each.code == "late-collapse")


@pytest.mark.parametrize("refine", [1, 2, 4])
def test_concrete_collapses_at_the_moment_of_its_stress_block(refine):
    moment = 5e5 * (0.45 - 0.5 * 5e5 / (0.3 * 30e6))
    model = simple(reinforced(), fe.Concrete(fc=30e6), 8 * moment / 36)
    analysis = fe.Collapse(model, refine=refine)
    solution = analysis.solve()
    assert solution[analysis.load_factor] == pytest.approx(1.0, rel=0.01)
    assert not solution.warnings


@pytest.mark.parametrize(
    ("section", "backwards"), [(reinforced(), True), (fe.Rectangle(width=0.3, depth=0.5), False)]
)
def test_a_stretched_side_without_bars_is_named(section, backwards):
    model = simple(section, fe.Concrete(fc=30e6), 2e4, backwards=backwards)
    assert "reinforcement" in codes(fe.Collapse(model).solve())


def test_a_wall_needs_no_bars():
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 3)
    model.beam(foot, head, section=fe.Rectangle(width=1, depth=0.4), material=fe.Concrete(fc=1e7))
    model.fix(foot)
    model.load(head, fy=-3e5, constant=True)
    model.load(head, fx=1e3)
    assert "reinforcement" not in codes(fe.Collapse(model).solve())


@pytest.mark.parametrize(
    ("section", "fc", "words"),
    [
        (reinforced(), 30.0, "modulus"),
        (reinforced(E=2e5), 30e6, "modulus"),
        (reinforced(1e-9), 30e6, "areas"),
    ],
)
def test_bars_in_other_units_are_named(section, fc, words):
    warnings = fe.Static(simple(section, fe.Concrete(fc=fc), 1e-6)).solve().warnings
    assert any(each.code == "reinforcement" and words in each for each in warnings)


def test_a_hinge_beside_a_support_is_a_plateau():
    section, (at, span) = fe.ISection(**IPE), fe.parameters("at span")
    model = fe.Model()
    nodes = [model.node(x, 0) for x in (0, at * span, span)]
    for ends in zip(nodes, nodes[1:]):
        model.beam(*ends, section=section, material=steel())
    model.fix(nodes[0])
    model.fix(nodes[2], "uy")
    model.load(nodes[1], fy=-STEEL_FY * section.Wpl * (2 - at) / (at * (1 - at) * span))
    random, analysis = np.random.default_rng(0), fe.Collapse(model, geometric=False)
    x = {"at": random.uniform(0.003, 0.03, 200), "span": random.uniform(3, 12, 200)}
    assert_allclose(analysis.solve(**x)[analysis.load_factor], 1.0, rtol=2e-3)
