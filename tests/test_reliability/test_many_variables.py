"""The routes for many correlated variables agree with the plain formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import reliability as rel
from reliability import Lognormal, Normal, Problem, ProblemError
from reliability.distributions.score_table import from_table

FAMILIES = [Normal, Lognormal, rel.Gumbel, rel.GumbelMin, rel.Weibull, rel.Frechet]
LAWS = [
    Normal(mean=0.4, std=0.2).truncated(lower=0),
    Normal(mean=0, std=1).truncated(lower=3, upper=3.1),
    rel.Gumbel(mean=1e9, cov=1e-7),
    rel.Gamma(mean=1, cov=4),
    rel.Frechet(mean=3, cov=0.6),
    rel.Uniform(lower=-1, upper=1),
    *Problem(
        {"x": [stats.triang(0.3), stats.beta(0.1, 0.1), stats.dgamma(3)]}, lambda x: x[0]
    ).distributions,
]


def chain(laws, space="pearson"):
    rho = 0.7 ** np.abs(np.subtract.outer(*[np.arange(len(laws))] * 2))
    return Problem({"x": laws}, lambda x: x[0], rho, correlation_space=space), rho


def test_a_table_gives_each_law_its_own_values_within_its_support():
    scores = np.append(np.linspace(-5.1, 5.1, 3001), [-40, -5, 0, 5, 40])
    x = np.tile(scores, (len(LAWS), 1))
    from_table(tuple(LAWS), np.arange(len(LAWS))[::-1], x)
    for law, values in zip(LAWS[::-1], x):
        low, high = (law.from_standard(scores + shift) for shift in (-1e-10, 1e-10))
        rounding = 4 * np.spacing(np.abs(values))
        assert ((low - rounding <= values) & (values <= high + rounding)).all(), law
        assert ((law.support[0] <= values) & (values <= law.support[1])).all(), law


def test_samples_are_those_of_the_transformation():
    laws = [LAWS[0], Lognormal(mean=1, cov=0.2), LAWS[0], rel.Discrete([1, 2, 4]), *LAWS[4:7]]
    laws += [rel.Gumbel(mean=k, std=1) for k in range(40)]
    problem, _ = chain(laws, "normal")
    u = np.random.default_rng(0).standard_normal((len(laws), 500)).T
    found = problem.sample(500, np.random.default_rng(0))
    np.testing.assert_allclose(found, problem.to_physical(u), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("family", [*FAMILIES, lambda mean, cov: rel.Exponential(mean=mean)])
def test_many_laws_of_a_family_map_as_each_does_alone(family):
    laws = [family(mean=1 + k, cov=0.1 + k / 200) for k in range(40)]
    problem = Problem({"x": laws}, lambda x: x[0])
    u = np.random.default_rng(0).standard_normal((3, 40))
    x, slopes = problem.to_physical(u), problem.gradient_to_standard(u, np.ones_like(u))
    for k, law in enumerate(laws):
        np.testing.assert_allclose(x[:, k], law.from_standard(u[:, k]), rtol=1e-12)
        np.testing.assert_allclose(slopes[:, k], law.slope(u[:, k]), rtol=1e-11)
    np.testing.assert_allclose(problem.to_standard(x), u, atol=1e-10)
    middles = np.median(problem.sample(4000, np.random.default_rng(0)), axis=0)
    assert np.abs(problem.to_standard(middles)).max() < 0.15


def test_a_large_matrix_has_its_pearson_correlations_by_quadrature():
    laws = [FAMILIES[k % 6](mean=1, cov=0.1 + k / 2000) for k in range(210)]
    problem, rho = chain(laws)
    factor = problem.transformation.scores(np.eye(210))
    z, w = np.polynomial.hermite_e.hermegauss(60)
    for i, j in [(0, 1), (1, 2), (2, 5), (104, 107), (205, 209), (208, 209)]:
        r = factor[i] @ factor[j]
        a = (laws[i].from_standard(z) - 1) / laws[i].std
        b = (laws[j].from_standard(r * z[:, None] + np.sqrt(1 - r * r) * z) - 1) / laws[j].std
        assert (w * a) @ b @ w / w.sum() ** 2 == pytest.approx(rho[i, j], abs=1e-9)
    np.testing.assert_allclose(problem.to_standard(problem.to_physical(rho)), rho, atol=1e-9)
    assert problem.correlations["x[207]", "x[209]"] == rho[207, 209]
    assert len(problem.replace(variables={"x[3]": 1.0}).correlations) == 209 * 208 // 2


@pytest.mark.parametrize("family", [Lognormal, rel.Weibull])
def test_the_one_pair_out_of_reach_is_named(family):
    rho = np.full((100, 100), 0.01) + 0.99 * np.eye(100)
    rho[97, 99] = rho[99, 97] = -0.9
    with pytest.raises(ProblemError, match=r"'x\[97\]' and 'x\[99\]' cannot have a correlation"):
        Problem({"x": family(mean=1, cov=1).vector(100)}, lambda x: x[0], rho)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 7)), st.lists(st.integers(0, 7), min_size=1, unique=True))
def test_steps_along_axes_are_points_of_the_transformation(tied, axes):
    names = [f"x[{k}]" for k in sorted(tied)]
    laws = [FAMILIES[k % 6](mean=1, cov=0.2) for k in range(8)]
    problem = Problem({"x": laws}, lambda x: x[0], dict.fromkeys(zip(names, names[1:]), 0.3))
    u = np.linspace(-2, 2, 8)
    found = problem.transformation.stepper(u, -0.1)(np.array(axes))
    np.testing.assert_allclose(found, problem.to_physical(u - 0.1 * np.eye(8)[axes]), rtol=1e-13)
