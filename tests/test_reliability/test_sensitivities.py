"""Sensitivities against closed forms, and against FORM run again on a changed problem."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import reliability as rel
from reliability import Lognormal, Normal, Problem, ProblemError, form, sensitivities

approx = pytest.approx


def margin(R, S):
    return R - S


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1, 12), st.floats(0.5, 2), st.floats(-0.8, 0.8), st.floats(-2, 2))
def test_correlated_normal_margin(mean, std, rho, c):
    variables = {"R": Normal(mean=mean, std=std), "S": Normal(mean=5, std=1), "c": round(c, 2)}
    found = sensitivities(Problem(variables, lambda R, S, c: R - S - c, {("R", "S"): rho}))
    spread = math.sqrt(std**2 + 1 - 2 * rho * std)
    beta = (mean - 5 - round(c, 2)) / spread
    assert found.mean == approx({"R": 1 / spread, "S": -1 / spread}, rel=1e-4)
    by_std = {"R": -beta * (std - rho) / spread**2, "S": -beta * (1 - rho * std) / spread**2}
    assert found.std == approx(by_std, abs=2e-3)
    assert found.constants["c"] == approx(-1 / spread, rel=1e-4)
    assert found.importance["R"] == approx(std**2 / (std**2 + 1), abs=1e-4)


FAMILIES = {
    **{
        name: getattr(rel, name)
        for name in ("Normal", "Lognormal", "Gumbel", "GumbelMin", "Weibull", "Frechet", "Gamma")
    },
    "Beta": lambda mean, std: rel.Beta(mean=mean, std=std, lower=1, upper=14),
    "Uniform": lambda mean, std: rel.Uniform.from_moments(mean=mean, std=std),
    "truncated": lambda mean, std: Lognormal(mean=mean, std=std).truncated(lower=3, upper=8),
    "scipy": lambda mean, std: stats.logistic(mean, std * math.sqrt(3) / math.pi),
}


@pytest.mark.parametrize("space", ["pearson", "normal"])
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_agrees_with_form_run_again(family, space):
    def problem(mean=5.0, std=1.5):
        variables = {"R": Lognormal(mean=12, cov=0.4), "S": family(mean=mean, std=std)}
        return Problem(variables, margin, {("R", "S"): 0.5}, correlation_space=space)

    def beta(**moments):
        return form(problem(**moments), tolerance=1e-5, check=False).beta

    found = sensitivities(problem(), form(problem(), tolerance=1e-5, check=False))
    assert found.mean["S"] == approx((beta(mean=5.01) - beta(mean=4.99)) / 0.02, abs=1e-3)
    assert found.std["S"] == approx((beta(std=1.51) - beta(std=1.49)) / 0.02, abs=1e-3)


def test_an_exponential_has_one_moment():
    found = sensitivities(Problem({"S": rel.Exponential(mean=2), "R": 12.0}, margin))
    density = stats.norm.pdf(stats.norm.isf(math.exp(-6)))
    assert found.mean["S"] == approx(-3 * math.exp(-6) / density, rel=2e-3)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["std"] == {"S": None}
    assert "grows with the mean" in found.notes[-1]


def test_thousands_of_variables_and_constants_take_two_calls_a_constant():
    weights, rows = np.linspace(1, 2, 2000), []

    def g(x, c):
        rows.append(x.shape[1])
        return c.sum(axis=0) - weights @ x

    state = rel.LimitState(g, gradient=lambda x, c: {"x": -weights})
    problem = Problem({"x": Normal(mean=0, std=1).vector(2000), "c": [2.0] * 100}, state)
    result = form(problem, check=False)
    rows.clear()
    found, length = sensitivities(problem, result), np.linalg.norm(weights)
    assert list(found.mean.values()) == approx(-weights / length, rel=1e-6)
    assert list(found.constants.values()) == approx([1 / length] * 100, rel=1e-5)
    assert sum(rows) == 203


def test_a_constant_of_zero_in_large_units():
    variables = {"R": Normal(mean=5e9, std=1e9), "S": 0.0}
    assert sensitivities(Problem(variables, margin)).constants["S"] == approx(-1e-9, rel=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_partial_factors_are_the_usual_way_up(sign):
    variables = {"R": Normal(mean=200, std=15), "S": Normal(mean=sign * 100, std=20)}
    problem = Problem(variables, lambda R, S: R - sign * S)
    found = sensitivities(problem, characteristic={"R": "5%", "S": sign * 130})
    assert found.design_values == approx({"R": 164, "S": sign * 164}, rel=1e-4)
    assert found.roles == {"R": "resistance", "S": "load"}
    assert found.partial_factors == approx({"R": 175.327 / 164, "S": 164 / 130}, rel=1e-4)


def test_doubts_are_carried():
    unit = Normal(mean=0, std=1)
    problem = Problem({"a": unit, "b": unit}, lambda a, b: 3 - a + 2 * b**2)
    found = sensitivities(problem, rel.importance_sampling(problem, target_cov=0.1))
    assert set(form(problem).warnings) < set(found.warnings)
    assert "sampling gives" in found.warnings[-1]


@pytest.mark.parametrize(
    ("characteristic", "phrase"),
    [({"r": 1}, "Did you mean 'R'"), ({"S": 1}, "constant"), ({"R": "100%"}, "fractile")],
)
def test_bad_characteristic_values(characteristic, phrase):
    with pytest.raises(ProblemError, match=phrase):
        sensitivities(Problem({"R": Normal(mean=5, std=1), "S": 2}, margin), None, characteristic)


def test_a_result_of_another_problem_is_refused():
    problem = Problem({"R": Normal(mean=5, std=1), "S": 2}, margin)
    with pytest.raises(ProblemError, match="another problem"):
        sensitivities(problem.replace(variables={"R": Normal(mean=6, std=1)}), form(problem))
