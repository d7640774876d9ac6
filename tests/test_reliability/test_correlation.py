import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from reliability import (
    Conditional,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    Problem,
    ProblemError,
    Uniform,
    Weibull,
)

MARGINALS = [
    Normal(mean=1, std=2),
    Lognormal(mean=2e11, cov=0.5),
    Gumbel(mean=5, std=1),
    GumbelMin(mean=5, std=1),
    Weibull(mean=1e-4, cov=0.4),
    Frechet(mean=3, cov=0.3),
    Gamma(mean=2, cov=0.8),
    Uniform(lower=0, upper=1),
    Normal(mean=1, std=1).truncated(lower=0),
    stats.logistic(2, 3),
]
STANDARD = Normal(mean=0, std=1)


def pair(a, b, rho, **options):
    return Problem({"R": a, "S": b}, lambda R, S: R - S, {("R", "S"): rho}, **options)


def normal_space_value(problem):
    return problem.distributions[1].to_standard(problem.to_physical([1.0, 0.0])[1])


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.sampled_from(MARGINALS), st.sampled_from(MARGINALS), st.floats(-0.6, 0.75))
def test_the_physical_variables_have_the_correlation_asked_for(a, b, rho):
    problem = pair(a, b, rho)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    y = (problem.to_physical(u) - problem.means) / problem.stds
    attained = np.outer(weights, weights).ravel() @ y.prod(axis=1) / (2 * math.pi)
    assert attained == pytest.approx(rho, abs=1e-8)


@pytest.mark.parametrize(
    ("a", "b", "rho", "expected"),
    [
        (Lognormal(mean=1.1, std=1.1), Lognormal(mean=1, std=1), 0.5, math.log2(1.5)),
        (stats.lognorm(math.sqrt(math.log(2))), Lognormal(mean=1, std=1), 0.5, math.log2(1.5)),
        (Gumbel(mean=1, std=1), Gumbel(mean=7, std=2), 0.95, 0.95283913),
        (STANDARD, Uniform(lower=0, upper=1), 0.9, 0.9 * math.sqrt(math.pi / 3)),
        (stats.uniform(), stats.uniform(), -0.999, 2 * math.sin(-0.999 * math.pi / 6)),
    ],
)
def test_known_normal_space_values(a, b, rho, expected):
    assert normal_space_value(pair(a, b, rho)) == pytest.approx(expected, abs=1e-8)


def test_normal_space_values_are_taken_as_given_even_after_replace():
    problem = pair(stats.cauchy(), Gumbel(mean=1, std=1), -0.9, correlation_space="normal")
    assert normal_space_value(problem.replace(limit_state=lambda R, S: S)) == pytest.approx(-0.9)


@pytest.mark.parametrize(
    ("a", "b", "rho", "message"),
    [
        (Lognormal(mean=1.1, std=1.1), Lognormal(mean=1, std=1), -0.9, r"least .* -0\.5\."),
        (Exponential(mean=1), Exponential(mean=2), -0.7, "least .* -0.644934"),
        (STANDARD, Lognormal(mean=1, std=1), 0.9, "greatest .* 0.832555"),
        (STANDARD, stats.cauchy(), 0.5, "no finite variance"),
        (STANDARD, STANDARD, 1, "use one variable"),
    ],
)
def test_an_unattainable_correlation_names_the_limit(a, b, rho, message):
    with pytest.raises(ProblemError, match=message):
        pair(a, b, rho)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ({("a", "b"): 0.9, ("b", "load"): 0.9}, "not positive definite.*a, b, load"),
        ({("a", "laod"): 0.5}, "Did you mean 'load'"),
        ({("a", "c"): 0.5}, "constant"),
        ({("a", "b"): 0.5, ("b", "a"): 0.4}, "twice"),
        ({("a", "a"): 0.5}, "itself"),
        ({"ab": 0.5}, "pair"),
        ({("a", "b"): math.nan}, "finite"),
        (np.eye(4), "3 x 3"),
        (0.5, "3 x 3"),
        (2 * np.eye(3), "covariance"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "not symmetric"),
    ],
)
def test_bad_correlation_names_its_cause(correlation, message):
    with pytest.raises(ProblemError, match=message):
        Problem(
            {"a": STANDARD, "b": STANDARD, "c": 1, "load": STANDARD}, lambda **x: 0, correlation
        )


@pytest.fixture(scope="module")
def mixed():
    variables = dict(zip("abcde", [MARGINALS[i] for i in (2, 2, 2, 8, 6)]))
    return Problem(variables, lambda **x: x["a"], {("e", "a"): 0.5, ("a", "c"): -0.4})


def test_samples_have_the_moments_and_the_correlation(mixed):
    x = mixed.sample(100_000, np.random.default_rng(0))
    expected = np.eye(5)
    expected[[0, 4, 0, 2], [4, 0, 2, 0]] = 0.5, 0.5, -0.4, -0.4
    assert np.corrcoef(x.T) == pytest.approx(expected, abs=0.015)
    assert x.mean(axis=0) == pytest.approx(mixed.means, rel=0.012)


def test_round_trip_and_chain_rule(mixed):
    u, dg_dx = np.random.default_rng(0).normal(size=(2, 5))
    assert mixed.to_standard(mixed.to_physical(u)) == pytest.approx(u)
    step = 1e-5 * np.eye(5)
    differences = (mixed.to_physical(u + step) - mixed.to_physical(u - step)) @ dg_dx / 2e-5
    assert mixed.gradient_to_standard(u, dg_dx) == pytest.approx(differences, rel=1e-6)


def test_importance_does_not_depend_on_the_order():
    problem = pair(STANDARD, STANDARD, 0.7)
    alpha = problem.gradient_to_standard([0, 0], [1, -1])
    assert problem.importance(alpha) == pytest.approx({"R": 0.5, "S": 0.5})


def test_many_variables_need_no_dense_matrix():
    variables = {f"x{i}": STANDARD for i in range(100_000)}  # Dense, it would take 80 GB.
    problem = Problem(variables, lambda **x: x["x0"], {("x5", "x99999"): 0.6})
    assert problem.to_physical(np.ones(100_000))[[0, 5, -1]] == pytest.approx([1, 1, 1.4])


def test_blocks_are_the_columns_that_correlations_and_parameters_link():
    variables = {name: Normal(mean=5, std=1) for name in "abcdefg"}
    variables |= {"k": 2.0, "h": Conditional(Normal, mean="g", std="k")}
    variables |= {"i": Conditional(Normal, mean="e", std=1)}
    pairs = {("a", "f"): 0.3, ("c", "f"): -0.4, ("b", "e"): 0.5}
    problem = Problem(variables, lambda **x: 1.0, pairs)
    blocks = problem.transformation.blocks()
    assert blocks == [(0, 2, 5), (1, 4, 8), (3,), (6, 7)]
    for block in blocks:
        u = np.zeros(9)
        u[list(block)] = 1.0
        moved = problem.to_physical(u) != problem.to_physical(np.zeros(9))
        assert tuple(np.flatnonzero(moved)) == block
    assert Problem({"a": variables["a"]}, lambda a: a).transformation.blocks() == [(0,)]
