"""`propagate` and `failure_indices`, against closed forms and quadrature."""

import json
import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from reliability import (
    Conditional,
    LimitState,
    Lognormal,
    Normal,
    Problem,
    ProblemError,
    Series,
    Survived,
    adaptive_sampling,
    auto,
    failure_indices,
    form,
    importance_sampling,
    monte_carlo,
    propagate,
    subset_simulation,
    watch_progress,
)
from tests.chance import ERRORS, fewest
from tests.sobol_problems import CASES, FAILURES, UNIT, behind_a_plane

SUM = Problem({"a": UNIT, "b": UNIT}, lambda a, b: 3 + 0.8 * a + 0.6 * b)


def assert_near(value, interval, known, slack=0.0):
    assert abs(value - known) <= ERRORS / 1.96 * np.abs(np.subtract(interval, value)).max() + slack


def index_errors(found, case):
    values = [*found.first_order.values(), *found.total.values()]
    return np.abs(np.subtract(values, [*case.first, *case.total]))


@pytest.mark.parametrize("name", ["ishigami", "lognormals", "grouped", "kinked", "discrete"])
def test_sampling_finds_the_known_figures(name):
    case = CASES[name]()
    found = propagate(case.problem, indices=True)
    assert (found.route, found.warnings) == ("sampling", ())
    assert index_errors(found, case).max() < 0.015
    assert_near(found.mean, found.mean_interval, case.mean)
    assert_near(found.std, found.std_interval, case.std)
    for p, value in case.quantiles.items():
        assert_near(found.quantile(p), found.quantile_interval(p), value)


def test_the_intervals_cover_and_are_not_idle():
    runs = [propagate(SUM, True, seed=k, max_calls=1024, route="sampling") for k in range(25)]
    for known, widest, ends in [
        (3, 0.1, [each.mean_interval for each in runs]),
        (1, 0.15, [each.std_interval for each in runs]),
        (3 + ndtri(0.95), 0.6, [each.quantile_interval(0.95) for each in runs]),
        (0.64, 0.35, [each.first_order_intervals["a"] for each in runs]),
        (0.36, 0.2, [each.total_intervals["b"] for each in runs]),
    ]:
        assert sum(low <= known <= high for low, high in ends) >= fewest(25, 0.93)
        assert np.median(np.ptp(ends, axis=1)) < widest


@pytest.mark.parametrize(
    ("name", "calls", "gradient"),
    [("ishigami", 200, "auto"), ("truss", 200, "differences"), ("truss", 60, "auto")],
)
def test_a_chaos_needs_few_solves(name, calls, gradient):
    case = CASES[name]()
    found = propagate(case.problem, True, max_calls=calls, gradient=gradient)
    assert (found.route, found.warnings) == ("chaos", ())
    assert found.calls + found.cache_hits <= calls
    assert index_errors(found, case).max() < 0.01
    assert found.std == pytest.approx(case.std, rel=0.01)
    for p, value in case.quantiles.items():
        assert_near(found.quantile(p), found.quantile_interval(p), value, slack=1e-5)


def test_a_jump_is_warned_of_or_sampled():
    problem = Problem({"a": UNIT, "b": UNIT}, lambda a, b: np.sign(a * b) + 0.1 * b)
    assert propagate(problem, True, max_calls=48).codes == ("poor-fit",)
    found = propagate(problem, True, max_calls=800)
    assert (found.route, found.codes) == ("sampling", ("chaos-dropped",))
    assert found.calls <= 800
    assert_near(found.total["a"], found.total_intervals["a"], 1 / 1.01)
    plain = propagate(problem, max_calls=128)
    assert (plain.route, plain.codes, plain.calls) == ("sampling", (), 128)


def test_a_close_fit_is_checked_for_a_rare_jump():
    problem = SUM.replace(limit_state=lambda a, b: a + b + 30 * (a > 2.8))
    found = propagate(problem, True, max_calls=12_000)
    assert found.route == "sampling"
    assert_near(found.mean, found.mean_interval, 30 * ndtr(-2.8))


def test_an_index_of_nothing_may_be_negative():
    problem = Problem({"a": UNIT, "b": UNIT}, lambda a, b: a * b)
    runs = (propagate(problem, True, seed=k, max_calls=256, route="sampling") for k in range(12))
    assert min(value for each in runs for value in each.first_order.values()) < 0


def test_what_depends_is_one_group():
    variables = {"m": UNIT, "v": UNIT.vector(3), "c": UNIT, "w": UNIT}
    variables["q"] = Conditional(Normal, mean="m", std=1)
    problem = Problem(variables, lambda v, c, w, q: sum(v) + c + w + q, {("v[0]", "c"): 0.5})
    run = partial(propagate, problem, True, max_calls=64)
    assert run().total == pytest.approx({"m, q": 2 / 8, "v, c": 5 / 8, "w": 1 / 8})
    apart = run(groups={"mine": ["v[2]", "w"]})
    assert apart.total == pytest.approx({"m, q": 2 / 8, "rest of v, c": 4 / 8, "mine": 2 / 8})
    assert apart.groups["mine"] == ("v[2]", "w")
    with pytest.raises(ProblemError, match=r"v\[0\], c depend on each other"):
        run(groups={"mine": "c"})


@pytest.mark.parametrize("calls", [64, 40_000])
def test_a_response_need_not_take_every_variable(calls):
    system = Series(one=lambda a: 4 - a, two=lambda b, c: 5 - b - 2 * c)
    problem = Problem(dict.fromkeys("abc", UNIT), system)
    found = propagate(problem, True, response="two", max_calls=calls)
    assert found.total == pytest.approx({"a": 0, "b": 0.2, "c": 0.8}, abs=0.01)
    alone = propagate(problem, True, response=lambda b: 2 * b, max_calls=calls)
    assert alone.first_order == {"a": 0, "b": 1, "c": 0}
    assert alone.std == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("calls", [300, 40_000])
@pytest.mark.parametrize("lost", [np.nan, -np.inf])
def test_values_that_are_lost_are_told_of(lost, calls):
    problem = SUM.replace(limit_state=lambda a, b: np.where(a > -1.5, a + 0.01 * b, lost))
    found = propagate(problem, True, max_calls=calls)
    rough = {"few-samples"} if calls == 300 else set()
    assert {each.code for each in found.warnings} == {"failed-evaluations"} | rough
    assert found.mean == pytest.approx(0.1388, abs=0.06)
    assert_near(found.quantile(0.5), found.quantile_interval(0.5), 0.0)
    assert found.quantile_interval(0.05)[0] == -np.inf
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize("calls", [32, 20_000])
@pytest.mark.parametrize(
    ("value", "code"), [(np.nan, "failed-evaluations"), (2.5, "undefined-figure")]
)
def test_a_response_without_scatter_has_no_indices(value, code, calls):
    found = propagate(SUM.replace(limit_state=lambda a, b: 0 * a + value), True, max_calls=calls)
    assert code in found.codes
    assert found.mean == pytest.approx(value, nan_ok=True)
    assert np.isnan(list(found.total.values())).all()


def test_heavy_tails_are_warned_of():
    cores = Lognormal.from_tests([31.2, 35.8, 28.9, 38.4, 33.1])
    problem = Problem({"R": cores, "S": UNIT}, lambda R, S: R - S)
    assert "no finite mean for R" in propagate(problem).warnings[0]
    assert not propagate(problem, response=lambda S: np.exp(S / 2)).warnings
    assert propagate(SUM, response=lambda a: 1 / (2 + a)).codes == ("heavy-tail",)


@pytest.mark.parametrize("route", ["sampling", "chaos"])
def test_a_quantile_beyond_the_samples_says_so(route):
    found = propagate(SUM, max_calls=256, route=route)
    assert 0.001 not in found.quantiles
    with pytest.warns(RuntimeWarning, match="not 0.9999"):
        assert found.quantile_interval(0.9999)[1] == np.inf
    asked = propagate(SUM, quantiles=[1e-4, 0.5], max_calls=256, route=route)
    assert [each.code for each in asked.warnings] == ["beyond-samples"]
    assert asked.quantile_intervals[1e-4][0] == -np.inf


@pytest.mark.parametrize("calls", [64, 2**14])
def test_the_histogram_is_that_of_the_distribution(calls):
    edges, chances, intervals, below, above = propagate(SUM, max_calls=calls).histogram
    known = np.diff(ndtr(edges - 3))
    assert below + chances.sum() + above == pytest.approx(1)
    assert np.sum((intervals[:, 0] <= known) & (known <= intervals[:, 1])) >= fewest(40, 0.93)
    assert np.ptp(intervals, axis=1).max() < 0.01


@settings(max_examples=6)
@given(st.integers(-200, 200), st.integers(32, 3000), st.sampled_from(["sampling", "chaos"]))
def test_units_do_not_matter_and_the_budget_is_kept(power, calls, route):
    scale, seen = 10.0**power, []
    scaled = SUM.replace(limit_state=lambda a, b: scale * (1e3 + 0.8 * a + 0.6 * b))
    with watch_progress(seen.append):
        found = propagate(scaled, True, max_calls=calls, route=route)
    plain = propagate(SUM, True, max_calls=calls, route=route)
    assert seen[-1].calls == seen[-1].total == found.calls <= calls
    assert found.std / scale == pytest.approx(plain.std, rel=1e-5)
    assert pickle.loads(pickle.dumps(found)).total == pytest.approx(plain.total, abs=1e-5)


IN_TIME = Problem({"S": UNIT.every(1)}, lambda S: 3 - S, period=5)


@pytest.mark.parametrize(
    ("problem", "options", "text"),
    [
        (IN_TIME, {}, "turkstra"),
        (SUM.given(Survived(lambda a: 2 - a)), {}, "problem.prior"),
        (SUM, {"max_calls": 10}, "16 calls or more"),
        (SUM, {"max_calls": 1e9}, "at most"),
        (SUM, {"quantiles": [95]}, "is a fraction"),
        (SUM, {"response": "sag"}, "no system"),
        (SUM, {"groups": {"x": ["a"]}}, "not asked for"),
        (SUM, {"indices": True, "groups": {"x": ["A"]}}, "Did you mean 'a'"),
        (SUM, {"indices": True, "groups": {"x": ["a"], "y": ["a"]}}, "twice"),
        (SUM, {"indices": True, "groups": {"b": ["a"]}}, "has the name of"),
        (SUM, {"gradient": "exact"}, "no exact gradient"),
    ],
)
def test_bad_input_is_refused(problem, options, text):
    with pytest.raises(ProblemError, match=text):
        propagate(problem, **options)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("truss", importance_sampling),
        ("two_sided", adaptive_sampling),
        ("either", partial(subset_simulation, target_cov=0.03)),
        ("either", partial(auto, max_calls=260)),
        ("in_groups", importance_sampling),
        ("with_states", adaptive_sampling),
        ("mostly_fails", importance_sampling),
    ],
)
def test_indices_of_failure(name, method):
    problem, known = FAILURES[name]()
    found = failure_indices(problem.detached(), method(problem))
    for k in np.argsort(known)[-2:]:
        key = list(found.groups)[k]
        assert_near(found.first_order[key], found.first_order_intervals[key], known[k])
        assert np.ptp(found.first_order_intervals[key]) < 0.8 * known[k]


def test_indices_of_failure_from_the_modes_of_a_system():
    def part(a, b):
        return 3.5 - 0.8 * a - 0.6 * b

    system = Series(up=LimitState(part), down=lambda a, b: part(-a, b))
    problem = SUM.replace(limit_state=system)
    result = auto(problem, max_calls=600)
    assert result.details["route"] == "failure modes"
    found = failure_indices(problem, result)
    assert list(found.first_order.values()) == pytest.approx(FAILURES["two_sided"]()[1], rel=0.2)


def test_a_result_keeps_few_samples_and_prints_none():
    problem = SUM.replace(limit_state=lambda a, b: 0.5 - 0.8 * a - 0.6 * b)
    result = monte_carlo(problem, max_calls=400_000)
    assert len(result.hits.x) <= 2**14
    assert result.hits.weights.sum() == pytest.approx(result.pf)
    assert "hits" not in result.to_dict()
    found = failure_indices(problem, result)
    assert found.first_order["a"] == pytest.approx(behind_a_plane(0.5, 0.64), rel=0.06)
    assert failure_indices(problem, monte_carlo(problem, max_calls=300)).codes == ("few-samples",)


def test_indices_of_failure_need_samples_of_this_problem():
    for problem, result, text in [
        (SUM, form(SUM), "holds no samples"),
        (SUM, monte_carlo(SUM, max_calls=10_000), "too few"),
        (Problem({"a": UNIT}, lambda a: 3 - a), importance_sampling(SUM), "another problem"),
        (IN_TIME, None, "through a period"),
    ]:
        with pytest.raises(ProblemError, match=text):
            failure_indices(problem, result)


def test_the_interval_of_a_skewed_deviation_allows_for_the_unseen_tail():
    problem = Problem({"u": UNIT}, lambda u: np.exp(u))
    known = np.sqrt(np.e * (np.e - 1))
    runs = [propagate(problem, seed=seed, max_calls=2048) for seed in range(40)]
    assert sum(run.std_interval[0] < known < run.std_interval[1] for run in runs) >= fewest(
        40, 0.95
    )


@pytest.mark.parametrize("route", ["auto", "chaos"])
def test_failed_solves_leave_no_narrow_interval_on_a_wrong_index(route):
    problem = Problem({"a": UNIT, "b": UNIT}, lambda a, b: np.where(a < -1.5, np.nan, abs(a)) + b)
    found = propagate(problem, True, max_calls=500, route=route)
    assert found.route == "sampling" or "poor-fit" in found.codes
    assert_near(found.total["a"], found.total_intervals["a"], 0.2180)  # by quadrature


def test_a_misspelt_argument_of_a_response_is_named():
    with pytest.raises(ProblemError, match="'c'"):
        propagate(SUM, response=lambda c: c)
