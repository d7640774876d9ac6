import pickle

import numpy as np
import pytest
from scipy import special, stats

from reliability import (
    Discrete,
    Gumbel,
    Lognormal,
    Normal,
    Problem,
    ProblemError,
    Series,
    adaptive_sampling,
    auto,
    design,
    monte_carlo,
    sensitivities,
    subset_simulation,
)
from tests.chance import ERRORS

UNIT = Normal(mean=0, std=1)


def marginal(source):
    return Problem({"X": source}, lambda X: X).distributions[0]


@pytest.mark.parametrize(
    "source",
    [
        stats.bernoulli(0.01),
        stats.poisson(3),
        stats.poisson(4e4),
        stats.poisson(3, loc=0.5),
        stats.geom(0.1),
        stats.skellam(2, 3),
        stats.randint(-2, 5),
        stats.rv_discrete(values=([4, 1, 2.5], [0.45, 0.2, 0.35])),
        stats.rv_discrete(values=([1, 2], [0.2, 0.8]))(loc=3),
    ],
)
def test_the_steps_are_those_of_scipy(source):
    ours, u = marginal(source), np.linspace(-5.01, 5, 41)
    x = ours.from_standard(u)
    assert ours.is_discrete and not UNIT.is_discrete
    assert np.array_equal(x, source.ppf(special.ndtr(u)))
    assert np.array_equal(ours.from_standard(ours.to_standard(x)), x)
    assert ours.cdf(x - 1) == pytest.approx(source.cdf(x - 1), rel=1e-8)
    assert ours.sf(x) == pytest.approx(source.sf(x), rel=1e-8)
    assert (ours.mean, ours.std) == pytest.approx((source.mean(), source.std()))
    assert pickle.loads(pickle.dumps(ours)) == ours


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy before 1.16")
def test_the_newer_classes_are_taken():
    assert marginal(stats.Binomial(n=10, p=0.3)).pdf([0, 3, 3.5]) == pytest.approx(
        stats.binom(10, 0.3).pmf([0, 3, 3.5])
    )


def test_far_tails_step_where_the_incomplete_gamma_function_says():
    counts = np.array([20.0, 40, 100])
    edges = -special.ndtri(special.gammainc(counts + 1, 3))
    ours = marginal(stats.poisson(3))
    assert np.array_equal(ours.from_standard(edges - 1e-8), counts)
    assert np.array_equal(ours.from_standard(edges + 1e-8), counts + 1)


def test_truncation_keeps_the_bounds_and_the_steps():
    cut = marginal(stats.poisson(3)).truncated(lower=1, upper=2)
    assert cut.is_discrete and cut.pdf([1, 2]) == pytest.approx([0.4, 0.6])


def test_a_rare_load_is_sampled_by_total_probability():
    variables = {"M": Normal(mean=5, std=2**0.5), "B": stats.bernoulli(0.01)}
    problem = Problem(variables, lambda M, B: M - 4 * B)
    exact = special.ndtr(np.array([-5, -1]) / 2**0.5) @ [0.99, 0.01]
    assert problem.discrete == ("B",)
    assert monte_carlo(problem, target_cov=0.02).pf == pytest.approx(exact, rel=0.12)


def test_pearson_correlation_meets_the_closed_forms():
    def normal_rho(a, b, rho):
        return Problem({"a": a, "b": b}, lambda a, b: a, {("a", "b"): rho}).transformation._factor[
            1, 0
        ]

    coin, rare = stats.bernoulli(0.5), stats.bernoulli(0.1)
    assert normal_rho(coin, coin, 0.5) == pytest.approx(np.sin(np.pi / 4))  # Sheppard
    biserial = 0.4 * 0.3 / stats.norm.pdf(stats.norm.ppf(0.1))
    assert normal_rho(rare, UNIT, 0.4) == pytest.approx(biserial)
    with pytest.raises(ProblemError, match=r"greatest attainable is 0\.333333"):
        normal_rho(coin, rare, 0.4)
    with pytest.raises(ProblemError, match="too near its limit"):
        normal_rho(coin, coin, 0.99)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (stats.poisson, "not frozen"),
        (stats.poisson(-1), "valid"),
        (stats.poisson([1, 2]), "single numbers"),
        (stats.randint(0, 10**9), "use a continuous"),
    ],
)
def test_bad_input_names_its_cause(source, message):
    with pytest.raises(ProblemError, match=message):
        marginal(source)


def test_listed_values_are_sorted_and_repeats_count():
    law = Discrete([3, 1, 3, 2])
    assert law.pdf([1, 2, 3, 2.5]) == pytest.approx([0.25, 0.25, 0.5, 0])
    assert eval(repr(law)) == law == pickle.loads(pickle.dumps(law))
    assert Discrete([4, 0], [0.01, 0.99]).mean == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((20,), r"range\(20\)"),
        (({0: 0.9, 1: 0.1},), "list of numbers"),
        ((["a", "b"],), "must be a number"),
        (([1, np.nan],), "finite"),
        (([],), "at least two"),
        (([1, 2], [1, 0]), "at least two"),
        (([1, 2], [1]), "2 values, but 1"),
        (([1, 2], [1.5, -0.5]), "negative"),
        (([1, 2], [90, 10]), "add up to 100"),
    ],
)
def test_a_bad_list_names_its_cause(arguments, message):
    with pytest.raises(ProblemError, match=message):
        Discrete(*arguments)


def assert_agrees(result, exact):
    """The interval, stretched from two standard errors to many."""
    low, high = result.pf + (np.array(result.interval) - result.pf) * ERRORS / 1.96
    assert low <= exact <= high


DEMANDS = dict(zip(range(0, 200, 10), 0.4 * np.random.default_rng(3).normal(size=20)))
SUITE = Problem(
    {"record": Discrete(list(DEMANDS)), "a": UNIT, "limit": 1.5},
    lambda record, a, limit: limit + 0.25 * a - np.array([DEMANDS[k] for k in np.ravel(record)]),
)
SAMPLERS = [
    (auto, 60),
    (auto, 800),
    (auto, 30_000),
    (subset_simulation, 30_000),
    (adaptive_sampling, 30_000),
]


def suite_pf(limit):
    return special.ndtr((np.array(list(DEMANDS.values())) - limit) / 0.25).mean()


@pytest.mark.parametrize(("method", "calls"), SAMPLERS)
def test_only_listed_records_are_run_and_their_order_means_nothing(method, calls):
    result = method(SUITE, max_calls=calls)
    assert_agrees(result, suite_pf(1.5))
    assert result.design_point is None


@pytest.mark.parametrize(("method", "calls"), SAMPLERS[1:])
def test_a_rare_value_that_nothing_leads_to_is_found(method, calls):
    variables = {"state": Discrete([0, 1, 2], [0.5, 1e-4, 0.4999]), "a": UNIT}
    problem = Problem(variables, lambda state, a: 4.2 * (state != 1) - a)
    result = method(problem, max_calls=calls)
    assert_agrees(result, 0.9999 * special.ndtr(-4.2) + 0.5e-4)
    assert "rare-values" in result.codes and result.pf > 3e-5 and result.calls <= calls


def test_a_rare_value_is_found_in_a_system():
    variables = {"state": Discrete([0, 1, 2], [0.5, 1e-4, 0.4999]), "a": UNIT}
    parts = {"one": lambda a: 4.2 - a, "two": lambda state, a: 9.0 * (state != 1) + a}
    result = auto(Problem(variables, Series(parts)), max_calls=50_000)
    assert_agrees(result, special.ndtr(-4.2) + 0.5e-4)


def test_a_rare_value_that_cannot_be_tried_is_warned_of():
    variables = {"state": Discrete([0, 1], [0.999, 0.001]), "a": UNIT}
    problem = Problem(variables, lambda state, a: 4 - a, {("state", "a"): 0.02})
    assert "rare-values-untried" in subset_simulation(problem, max_calls=5000).codes


def test_members_that_may_be_missing_under_a_load_that_may_be_absent():
    variables = {
        "K": Discrete([4, 3, 2], [0.9, 0.09, 0.01]),
        "R": Lognormal(mean=30, cov=0.1),
        "B": Discrete([0, 1], [0.7, 0.3]),
        "Q": Gumbel(mean=50, cov=0.25),
    }
    result = auto(Problem(variables, lambda K, R, B, Q: K * R - 30 - B * Q))
    assert_agrees(result, 1.392e-2)  # by quadrature in each state


def test_a_design_is_found_and_sensitivities_are_refused():
    found = design(SUITE, "limit", 0.8, 2.0, target_beta=2.5, max_calls=50_000)
    assert -special.ndtri(suite_pf(found.value)) == pytest.approx(2.5, abs=0.1)
    with pytest.raises(ProblemError, match=r"discrete: record\. Make each a constant"):
        sensitivities(SUITE)
