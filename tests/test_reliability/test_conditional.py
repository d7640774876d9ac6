"""Distributions whose parameters are variables, against closed forms and quadrature."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reliability as r
from reliability import Conditional, Gumbel, Lognormal, Normal, Problem, ProblemError, auto

ANNUAL = Conditional(Gumbel.from_location_scale, location="mode", scale=3)
MODE = Normal(mean=50, cov=0.2)


@pytest.mark.parametrize(
    ("load", "period", "pf"),
    [
        (ANNUAL, None, 3.199e-4),
        (ANNUAL.maximum(50), None, 7.664e-3),
        (ANNUAL.every(1), 50, 7.664e-3),
    ],
)
def test_an_uncertain_location_lasts_through_the_years(load, period, pf):
    result = auto(
        Problem({"mode": MODE, "Q": load}, lambda Q: 90 - Q, period=period), target_cov=0.01
    )
    assert result.pf == pytest.approx(pf, rel=0.05)
    assert not result.warnings


@pytest.mark.parametrize("name", sorted(r.METHODS))
def test_every_method_on_a_normal_with_a_normal_mean(name):
    variables = {"X": Conditional(Normal, mean="m", std=3), "m": Normal(mean=10, std=4)}
    result = r.METHODS[name](Problem(variables, lambda X: 20 - X))
    assert result.pf == pytest.approx(stats.norm.sf(2), rel=0.2)


@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        (Normal, {"mean": "a", "cov": "b"}),
        (Lognormal, {"mean": "a", "std": "b"}),
        (Lognormal.from_median, {"median": "a", "sigma": 0.3}),
        (r.GumbelMin, {"mean": 2.0, "std": "b"}),
        (r.GEV.from_parameters, {"location": "a", "scale": "b", "shape": 0.1}),
        (r.Gamma, {"mean": "a", "cov": 0.4}),
        (r.Weibull.from_shape_scale, {"shape": 3, "scale": "a"}),
    ],
)
def test_each_sample_is_of_the_family_at_its_own_parameters(family, parameters):
    variables = {
        "X": Conditional(family, **parameters),
        "a": Lognormal(mean=5, cov=0.2),
        "b": Lognormal(mean=0.3, cov=0.2),
    }
    problem = pickle.loads(pickle.dumps(Problem(variables, lambda X, **_: X).detached()))
    u = np.array([1.5, -0.7, 2.0])
    x = problem.named(problem.to_physical(u))
    law = family(**{key: x.get(value, value) for key, value in parameters.items()})
    assert x["X"] == pytest.approx(law.quantile(stats.norm.cdf(1.5)))
    assert_allclose(problem.to_standard(x), u, atol=1e-9)
    ahead, behind = (problem.to_physical(u + step * np.eye(3))[:, 0] for step in (1e-6, -1e-6))
    assert_allclose(problem.gradient_to_standard(u, [1, 0, 0]), (ahead - behind) / 2e-6, atol=1e-7)
    drawn = problem.sample(40_000, np.random.default_rng(0))[:, 0]
    assert (problem.means[0], problem.stds[0]) == pytest.approx(
        (drawn.mean(), drawn.std()), rel=0.03
    )


def test_records_of_past_years_narrow_the_parameter():
    variables = {"m": Normal(mean=10, std=4), "X": Conditional(Normal, mean="m", std=3)}
    problem = Problem(variables, lambda X: 22 - X).given(
        r.Measured(lambda m: m, [9, 11, 10], std=3)
    )
    assert auto(problem).pf == pytest.approx(
        stats.norm.sf(12 / np.sqrt(9 + 1 / (1 / 16 + 1 / 3))), rel=0.1
    )


def test_beta_moves_with_the_parameters_mean():
    variables = {"X": Conditional(Normal, mean="m", std=3), "m": Normal(mean=10, std=4)}
    problem = Problem(variables, lambda X: 20 - X)
    assert r.sensitivities(problem).mean["m"] == pytest.approx(-0.2, rel=1e-3)
    with pytest.raises(ProblemError, match="Vary m"):
        r.sweep(problem, "X", [1, 2])


def test_states_and_a_load_that_is_often_absent():
    variables = {
        "K": r.Discrete([4, 3, 2], [0.9, 0.09, 0.01]),
        "R": Lognormal(mean=30, cov=0.1),
        "Q": Gumbel(mean=50, cov=0.25).every(1, present=0.3),
    }
    problem = Problem(variables, lambda K, R, Q: K * R - 30 - Q, period=1)
    assert auto(problem, target_cov=0.01).pf == pytest.approx(1.392e-2, rel=0.05)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Conditional(Normal, mean=MODE, std=1), "name of a variable"),
        (lambda: Conditional(r.Weibull.from_shape_scale, shape="k", scale=1), "only"),
        (lambda: Conditional(r.Uniform, lower="a", upper=1), "one of"),
        (lambda: Problem({"Q": ANNUAL, "mood": MODE}, lambda Q: Q), "mood"),
        (
            lambda: Problem({"Q": ANNUAL, "mode": MODE}, lambda Q: Q, {("Q", "mode"): 0.5}),
            "correlate",
        ),
        (lambda: ANNUAL.quantile(0.5), "in a Problem"),
    ],
)
def test_what_cannot_be_honoured_is_refused(call, words):
    with pytest.raises(ProblemError, match=words):
        call()
