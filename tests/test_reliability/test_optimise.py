"""The cheapest design that meets its targets, against closed forms and quadrature."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from reliability import (
    Conditional,
    Discrete,
    LimitState,
    Lognormal,
    Measured,
    Normal,
    Parallel,
    Problem,
    ProblemError,
    Result,
    Series,
    optimise,
    standards,
    watch_progress,
)
from reliability.decisions.optimisation.planes import SmoothUnion, intersection
from tests.optimisation_problems import CASES, normal_grid

UNIT = Normal(mean=0, std=1)
VARIABLES = {"a": 5.0, "b": 5.0, "x": UNIT, "y": UNIT}
RANGES = {"a": (1, 9), "b": (1, 9)}
MEMBERS = {"p": lambda a, x: a - x, "q": lambda b, y: b - y}
PRODUCT = Problem(VARIABLES, lambda a, b, x, y: a * b / 4 - x - y)
QUICK = {"max_calls": 10_000, "starts": 1}


def price(a, b):
    return a + 2 * b


def least(b_for, low=1, high=9):
    """The least price along a curve of designs that just meet the target."""
    return minimize_scalar(lambda a: price(a, b_for(a)), bounds=(low, high)).fun


def exactly(beta):
    """A method that knows the answer, so that only the search is under test."""

    def method(problem, *, seed):
        pf = float(ndtr(-(index := beta(**problem.constants))))
        interval = 0.99 * pf, min(1.01 * pf, 1)
        return Result(
            method="exact", seed=seed, pf=pf, beta=index, interval=interval, status="sampled"
        )

    return method


@pytest.mark.parametrize("name", ["O1", "O2"])
def test_published_optima(name):
    case = CASES[name]()
    found = optimise(case.problem, **case.arguments, max_calls=100_000)
    assert (found.status, found.warnings) == ("confirmed", ())
    assert found.cost == pytest.approx(case.least_cost, rel=0.003)
    assert np.min(case.true_betas(*found.values.values())) > case.target - 0.02
    assert found.search_calls <= 200 < found.sampling_calls


def test_a_side_condition_that_binds():
    case = CASES["Euler column"]()
    found = optimise(case.problem, **case.arguments, method="form")  # which is exact here
    assert found.values == pytest.approx({"b": 238.4525, "h": 238.4525}, rel=2e-4)


def test_the_ten_bar_truss_to_first_order():
    case = CASES["O3"]()
    found = optimise(case.problem, **case.arguments, method="form", check=False, starts=1)
    assert found.status == "approximate" and "not confirmed" in found.message
    assert found.cost == pytest.approx(3764.0, rel=0.001)
    assert found.search_calls <= 1500 and {"bar 5", "node 2"} <= set(found.binding)
    betas = case.true_betas(*found.values.values())
    assert betas[[4, 11]] == pytest.approx([3.016, 2.982], abs=0.01)


def test_a_number_is_for_the_system_and_a_dict_is_by_component():
    problem = Problem(VARIABLES, Series(MEMBERS))
    whole = optimise(problem, price, RANGES, 3, "form")
    assert whole.cost == pytest.approx(least(lambda a: ndtri(ndtr(3) / ndtr(a)), 3.01), rel=0.002)
    assert whole.results == {"system": whole.result}
    apart = optimise(problem, price, RANGES, {"p": 3, "q": 2}, "form")
    assert apart.values == pytest.approx({"a": 3, "b": 2}, abs=0.002)
    assert apart.result.pf == pytest.approx(1 - ndtr(3) * ndtr(2), rel=0.02)
    each = optimise(problem, price, RANGES, 3, "form", each=True)
    assert each.values == pytest.approx({"a": 3, "b": 3}, abs=0.002)
    one = optimise(problem, price, RANGES, {"p": 3}, "form")
    assert one.values["b"] == 1 and "no-target" in one.codes


def test_a_parallel_system():
    problem = Problem(VARIABLES, Parallel(MEMBERS))
    found = optimise(problem, lambda a, b: a**4 + b**4, RANGES, 3.5, "form")
    equal = -ndtri(math.sqrt(ndtr(-3.5)))
    assert found.values == pytest.approx({"a": equal, "b": equal}, rel=0.01)


def test_a_region_that_the_search_passes_by_is_found_by_sampling():
    problem = Problem(VARIABLES, lambda a, b, x, y: np.minimum(a - x, 50 * (b - y)))
    found = optimise(problem, price, RANGES, 3, starts=1, max_calls=30_000)
    assert found.status == "confirmed"
    assert ndtri(ndtr(found.values["a"]) * ndtr(found.values["b"])) == pytest.approx(3, abs=0.03)
    assert found.cost == pytest.approx(least(lambda a: ndtri(ndtr(3) / ndtr(a)), 3.01), rel=0.01)


def test_a_component_that_looks_remote_is_sampled_too():
    hidden = Series(p=MEMBERS["p"], q=lambda b, x, y: np.minimum(9 + x, 30 * (b - y)))
    found = optimise(Problem(VARIABLES, hidden), price, RANGES, 3, each=True, **QUICK)
    assert found.values == pytest.approx({"a": 3, "b": 3}, abs=0.08)


def test_where_form_misjudges_the_slopes_are_sampled_or_there_is_a_warning():
    u, weights = normal_grid(401)

    def g(a, b, x, y):  # FORM sees nothing of b
        return a - x - y**2 / (b + 2)

    method = exactly(lambda a, b: -ndtri(weights @ ndtr(u**2 / (b + 2) - a)))
    arguments = lambda a, b: a + b / 10, {"a": (1, 9), "b": (0.1, 9)}, 3, method
    found = optimise(Problem(VARIABLES, g), *arguments)
    assert found.status == "confirmed" and "sampled-search" in found.codes
    a = np.linspace(3, 6, 601)
    costs = [
        a[ndtr(u**2 / (b + 2) - a[:, None]) @ weights < ndtr(-3)][0] + b / 10 for b in range(1, 9)
    ]
    assert found.cost == pytest.approx(min(costs), rel=0.004)
    slow = optimise(Problem(VARIABLES, LimitState(g, vectorized=False)), *arguments)
    assert slow.status == "confirmed" and slow.warnings[0].code == "poor-guide"


def test_a_g_with_no_slope_is_not_called_infeasible():
    problem = Problem(VARIABLES, lambda a, b, x, y: np.sign(a * b / 4 - x - y))
    found = optimise(problem, price, RANGES, 3, exactly(lambda a, b: a * b / 32**0.5))
    assert found.cost == pytest.approx(least(lambda a: 3 * 32**0.5 / a), rel=0.003)


@pytest.mark.parametrize(
    ("problem", "beta"),
    [
        (
            Problem({"a": 5.0, "x": UNIT.every(1)}, lambda a, x: a - x, period=5),
            lambda a: ndtri(ndtr(a) ** 5),
        ),
        (
            Problem({"a": 5.0, "x": UNIT, "k": Discrete([0, 1])}, lambda a, x, k: a - k - x),
            lambda a: ndtri((ndtr(a) + ndtr(a - 1)) / 2),
        ),
    ],
)
def test_periods_and_discrete_variables_are_honoured(problem, beta):
    found = optimise(problem, lambda a: a, {"a": (2, 4)}, 2, "monte_carlo", max_calls=50_000)
    assert "sampled-search" in found.codes
    assert beta(found.values["a"]) == pytest.approx(2, abs=0.08)


def test_the_evidence_reaches_every_run():
    reading = Measured(lambda x: x, 2, std=1)
    problem = Problem({"a": 3.0, "x": UNIT}, lambda a, x: a - x).given(reading)

    def method(problem, *, seed):
        assert problem.evidence == (reading,)
        return exactly(lambda a: (a - 1) * 2**0.5)(problem, seed=seed)

    found = optimise(problem, lambda a: a, {"a": (1, 6)}, 2, method)
    assert found.cost == pytest.approx(1 + 2**0.5, rel=0.003) and found.search_calls == 0


def test_nothing_feasible_is_said_plainly():
    found = optimise(PRODUCT, price, {"a": (1, 4), "b": (1, 3)}, 3, **QUICK)
    assert (found.status, found.values, found.cost) == ("infeasible", None, None)
    assert found.tried == {"a": 4, "b": 3} and found.message.startswith("Infeasible")
    assert found.result.beta == pytest.approx(3 / 2**0.5, abs=0.05)
    opposed = Series(p=lambda a, b, x: a - b - x, q=lambda a, b, y: 4 + b - a - y)
    found = optimise(Problem(VARIABLES, opposed), price, RANGES, 3, "form", each=True)
    assert found.status == "infeasible"
    assert found.tried["a"] - found.tried["b"] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("high", [1, 0.4])
def test_a_range_that_is_far_short_casts_no_doubt_on_the_search(high):
    g = LimitState(lambda a, x: a - math.exp(x / 4), vectorized=False)
    method = exactly(lambda a: 4 * math.log(a))
    found = optimise(Problem({"a": 1.0, "x": UNIT}, g), lambda a: a, {"a": (0.2, high)}, 4, method)
    assert (found.status, found.warnings) == ("infeasible", ())


def test_ranges_that_are_safe_throughout():
    found = optimise(PRODUCT, price, {"a": (5, 9), "b": (4, 9)}, 3, "form")
    assert found.values == {"a": 5, "b": 4} and "targets-slack" in found.codes


def test_further_starts_leave_a_local_optimum():
    problem = Problem({"a": 1.0, "b": 8.0, "x": UNIT}, lambda a, b, x: (a**2 + b**2) / 10 - x)
    assert optimise(problem, price, RANGES, 3, "form", starts=1).values["a"] == 1
    assert optimise(problem, price, RANGES, 3, "form").cost == pytest.approx(29**0.5 + 2, rel=1e-3)


def test_the_search_backs_away_from_an_undefined_g_and_counts_every_call():
    rows = []

    def g(a, b, x):
        rows.append(len(x))
        return np.sqrt(a * b - 6) - 1 - 0.3 * x

    problem, seen = Problem({"a": 8.0, "b": 8.0, "x": UNIT}, LimitState(g, on_error="fail")), []
    with watch_progress(seen.append):
        found = optimise(
            problem, price, RANGES, 3, exactly(lambda a, b: ((a * b - 6) ** 0.5 - 1) / 0.3)
        )
    assert found.cost == pytest.approx(2 * (2 * 9.61) ** 0.5, rel=1e-3)
    assert sum(rows) == found.search_calls == seen[-1].calls


def test_what_is_held_as_a_mean_moves():
    problem = Problem({"R": Normal(mean=10, cov=0.1), "S": 7.0}, lambda R, S: R - S)
    arguments = problem, lambda R: R, {"R": (5, 20)}, 2, "form"
    by_cov, by_std = optimise(*arguments), optimise(*arguments, hold="std")
    assert (by_cov.cost, by_std.cost) == pytest.approx((7 / 0.8, 9), rel=1e-3)
    assert "CoV held" in by_cov.varied["R"] and "deviation held" in by_std.varied["R"]
    assert by_std.applied_to(problem).stds == pytest.approx([1])


def test_a_constant_that_is_a_parameter_of_a_variable():
    load = Conditional(Normal, mean=0.0, std="s")
    problem = Problem({"s": 1.0, "S": load}, LimitState(lambda S: 6 - S, vectorized=False))
    found = optimise(problem, lambda s: -s, {"s": (0.5, 5)}, 3, "form")
    assert found.values["s"] == pytest.approx(2, rel=1e-3)


def test_a_function_with_a_gradient_of_its_random_variables_only():
    g = LimitState(
        lambda a, b, x, y: math.sqrt(a * b) - x - y,
        gradient=lambda a, b, x, y: {"x": -1, "y": -1},
        vectorized=False,
    )
    found = optimise(Problem(VARIABLES, g), price, RANGES, 3, "form")
    assert found.cost == pytest.approx(12, rel=1e-3)


def test_the_result_is_repeatable_and_plain_data():
    found = optimise(PRODUCT, price, RANGES, 2, seed=3, max_calls=10_000)
    assert found == pickle.loads(pickle.dumps(found))
    data = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert data == optimise(PRODUCT, price, RANGES, 2, seed=3, max_calls=10_000).to_dict()
    assert data["calls"] == data["search_calls"] + data["sampling_calls"]


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(0.05, 0.5), st.floats(1, 5))
def test_the_optimum_does_not_depend_on_units(log_size, log_cost, cov, beta):
    size, load = 10**log_size, Lognormal(mean=10 ** (2 * log_size), cov=cov)
    problem = Problem({"a": size, "b": size, "S": load}, lambda a, b, S: a * b - S)
    ranges = dict.fromkeys("ab", (size / 20, 50 * size))
    found = optimise(
        problem, lambda a, b: 10**log_cost * price(a, b), ranges, beta, "form", starts=1
    )
    assert found.cost / 10**log_cost == pytest.approx(
        (8 * load.quantile(ndtr(beta))) ** 0.5, rel=1e-3
    )


@pytest.mark.parametrize("cosine", [-0.5, 0.0, 0.8, 0.99])
def test_two_planes_against_the_bivariate_normal(cosine):
    normals, at = np.array([[1, 0], [cosine, (1 - cosine**2) ** 0.5]]), np.array([1.9, 2.0])
    both = multivariate_normal(cov=normals @ normals.T).cdf

    def betas(d):
        return -ndtri([ndtr(-d).sum() - both(-d), both(-d)])

    slopes = np.array([(betas(at + step) - betas(at - step)) / 0.1 for step in 0.05 * np.eye(2)]).T
    found = SmoothUnion(normals, 1).beta(at), intersection(normals, at)
    assert [beta for beta, _ in found] == pytest.approx(betas(at), abs=0.01)
    assert np.array([each for _, each in found]) == pytest.approx(slopes, abs=0.04)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"vary": {}}, "vary must give"),
        ({"vary": {"aa": (1, 2)}}, "no variable or constant 'aa'"),
        ({"vary": {"a": 3}}, "must be .low, high."),
        ({"vary": {"a": (3, 1)}}, "For 'a'"),
        ({"cost": 3}, "must be a function"),
        ({"cost": lambda a, bb: a}, "takes 'bb'"),
        ({"cost": lambda a, b: [a, b]}, "one number"),
        ({"cost": lambda a, b: math.nan}, "finite number"),
        ({"cost": lambda a, b: 1 / 0}, "ZeroDivisionError"),
        ({"cost": lambda x: x}, "none of the varied names"),
        ({"subject_to": lambda a, b: a <= b}, "not h <= b"),
        ({"subject_to": lambda a, b: a - b - 20}, "satisfy subject_to"),
        ({"target_beta": 1e-4 - 1}, "above 0"),
        ({"target_beta": {"p": 3}}, "need a system"),
        ({"target_beta": standards.en1990_target("RC2", period=50)}, "states none"),
        ({"hold": "cov"}, "is a constant"),
        ({"start": 2}, "Did you mean 'starts'"),
    ],
)
def test_bad_input_is_refused_by_name(changes, phrase):
    with pytest.raises(ProblemError, match=phrase):
        optimise(PRODUCT, **{"cost": price, "vary": RANGES, "target_beta": 3} | changes)


def sized(g, cost, **options):
    problem = Problem({"a": 10.0, "b": 3.0, "x": Normal(mean=0, std=1)}, g)
    return optimise(problem, cost, {"a": (1, 20), "b": (1, 20)}, **{"target_beta": 3.8} | options)


def test_a_handful_of_failures_confirms_nothing():
    options = {"method": "monte_carlo", "max_calls": 5000, "target_beta": 3}
    found = sized(lambda a, b, x: np.sqrt(a * b) - x, lambda a, b: a + b, **options)
    assert found.status != "confirmed" and found.warnings


@pytest.mark.parametrize(
    ("g", "cost"),
    [
        (lambda a, b, x: a - x + 0 * b, lambda a, b: np.ceil(a)),
        (lambda a, b, x: np.floor(a) - x + 0 * b, lambda a, b: a),
    ],
    ids=["cost", "g"],
)
def test_a_search_that_stalls_on_a_step_says_so(g, cost):
    found = sized(g, cost, method="form")
    assert found.warnings or found.cost < 4.01


def test_a_fixed_cost_changes_nothing():
    found = sized(lambda a, b, x: np.sqrt(a * b) - x, lambda a, b: 1e7 + a + 4 * b, method="form")
    assert found.cost - 1e7 == pytest.approx(15.2, rel=0.003)


def test_a_probability_is_no_target():
    with pytest.raises(ProblemError, match=r"beta 3\.72"):
        sized(lambda a, b, x: a * b - x, lambda a, b: a + b, target_beta=1e-4)
