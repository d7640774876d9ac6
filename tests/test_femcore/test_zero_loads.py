"""A load that is zero, or nearly so, is ordinary input."""

import math

import numpy as np
import pytest

import femcore as fe
import reliability
from coupling import FELimitState

P, Q = fe.parameters("P Q")
EI, LENGTH = 1e4, 4.0
FLEXIBILITY = LENGTH**3 / (3 * EI)
TINY = np.array([1e-60, 1e-20, 1e-12, 1e-8, 1e-6, 1e-4])


def cantilever(count=1):
    model = fe.Model()
    nodes = [model.node(LENGTH * i / count, 0) for i in range(count + 1)]
    for a, b in zip(nodes, nodes[1:]):
        model.beam(a, b, E=EI, A=1e3, I=1)
    model.fix(nodes[0])
    model.load(nodes[-1], fy=Q, constant=True)
    return model, nodes[0], nodes[-1]


@pytest.mark.parametrize("constant", [0.0, 1e-200, 0.01])
@pytest.mark.parametrize("to", [1.0, 0.0, [1.0, -2.0]])
def test_values_and_gradients_hold_at_and_near_zero(constant, to):
    model, _, tip = cantilever()
    model.load(tip, fy=P)
    loads, factor = np.array([0.0, 1e-320, 1e-150, *TINY, *-TINY]), np.ravel(to)[-1]
    solution = fe.Nonlinear(model, fe.LoadControl(to)).solve(P=loads, Q=constant)
    expected = FLEXIBILITY * (constant + factor * loads)
    np.testing.assert_allclose(solution[tip.uy], expected, rtol=1e-6, atol=1e-75)
    gradient = solution.gradient(tip.uy)
    np.testing.assert_allclose(gradient["P"], factor * FLEXIBILITY, rtol=1e-6)
    np.testing.assert_allclose(gradient["Q"], FLEXIBILITY, rtol=1e-6)
    assert solution.warnings == ()


def test_form_starts_from_a_load_of_zero():
    model, _, tip = cantilever()
    model.load(tip, fy=P)
    variables = {name: reliability.Normal(mean=0, std=0.5**0.5) for name in "PQ"}
    limit_state = FELimitState(fe.Nonlinear(model), 3 * FLEXIBILITY + tip.uy)
    result = reliability.form(reliability.Problem(variables, limit_state))
    assert result.beta == pytest.approx(3, abs=1e-3)
    assert result.warnings == ()


def test_constant_loads_alone_a_zero_settlement_and_a_load_on_a_support():
    model, root, tip = cantilever()
    analysis = fe.Nonlinear(model)
    assert analysis.solve(Q=0.1)[tip.uy] == pytest.approx(0.1 * FLEXIBILITY)
    model.load(root, fy=5.0)
    assert analysis.solve(Q=0.1)[root.reaction_y] == pytest.approx(-5.1)
    model.settle(tip, uy=P)
    gradient = analysis.solve(P=0, Q=0).gradient(tip.reaction_y)
    assert gradient == pytest.approx({"P": 1 / FLEXIBILITY, "Q": -1})


@pytest.mark.parametrize("constant", [0.0, 0.01])
def test_controls_that_find_the_factor_take_tiny_loads_and_explain_zero(constant):
    model, _, tip = cantilever()
    model.load(tip, fy=P)
    for control in (fe.DisplacementControl(tip.uy, 1e-3), fe.ArcLength(4e-4, until=(tip.uy, 1e-3))):
        analysis = fe.Nonlinear(model, control)
        factors = analysis.solve(P=TINY, Q=constant)[analysis.load_factor]
        np.testing.assert_allclose(factors * TINY + constant, 1e-3 / FLEXIBILITY, rtol=1e-5)
        with pytest.raises(fe.SolveError, match="loads are zero"):
            analysis.solve(P=0, Q=constant)


@pytest.mark.parametrize("kind", [fe.Collapse, fe.Buckling])
def test_no_multiple_of_a_zero_load_is_critical(kind):
    model, _, tip = cantilever(12)
    model.load(tip, fx=-P)
    model.load(tip, fx=-100.0, constant=True)
    analysis = kind(model)
    solution = analysis.solve(P=np.array([0.0, *TINY]), Q=0)
    factors, euler = solution[analysis.load_factor], math.pi**2 * EI / (2 * LENGTH) ** 2
    assert factors[0] == np.inf
    np.testing.assert_allclose(factors[1:] * TINY + 100, euler, rtol=3e-3)
    assert solution[tip.ux][0] == pytest.approx(-100 * LENGTH / (EI * 1e3))
    assert solution.warnings == ()


def test_a_load_within_a_clamped_span_is_not_taken_for_none():
    model = fe.Model()
    a, b = model.node(0, 0), model.node(1, 0)
    steel, section = fe.ElasticPlastic(E=2e11, fy=2.4e8), fe.Rectangle(width=0.1, depth=0.1)
    model.line_load(model.beam(a, b, section=section, material=steel), qy=-P)
    model.fix([a, b])
    analysis = fe.Collapse(model, geometric=False)
    assert analysis.solve(P=1e5)[analysis.load_factor] == pytest.approx(16 * 6e4 / 1e5, rel=1e-3)
    solution = fe.Nonlinear(model, geometric=False).solve(P=1e5)
    assert solution[a.reaction_moment] == pytest.approx(1e5 / 12)
