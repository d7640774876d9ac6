"""Problems with a period: loads that are renewed, and resistances that decay."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

import reliability as rel
from benchmarks import period_family
from benchmarks.period_problems import CASES, member, two_loads
from reliability import (
    Discrete,
    Frechet,
    Gamma,
    Gumbel,
    LimitState,
    Lognormal,
    Normal,
    Parallel,
    Problem,
    ProblemError,
    Series,
    auto,
    lifetime,
    standards,
    turkstra,
)

UNIT = Normal(mean=0, std=1)


def agrees(value, interval, reference):
    """Within 2.3 times the 95 % interval, which a sound estimate misses once in 100,000."""
    low, high = (value + 2.3 * (end - value) for end in interval)
    return low <= reference <= high


def right(result, reference, cov=0.06):
    return result.details["cov"] < cov and agrees(result.pf, result.interval, reference)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(n=st.floats(0.3, 1e5), u=st.floats(-12, 25))
def test_a_maximum_is_accurate_in_both_tails(n, u):
    law = Normal(mean=1, std=2).maximum(n)
    x = law.from_standard(np.array([u]))
    logs = n * stats.norm(1, 2).logcdf(x)
    assert np.exp(logs) == pytest.approx(ndtr(u), rel=1e-8, abs=0)
    assert -np.expm1(logs) == pytest.approx(ndtr(-u), rel=1e-8, abs=0)
    assert law.to_standard(x) == pytest.approx(u, abs=1e-8)
    step = (law.from_standard(np.array([u + 1e-5])) - x) / 1e-5
    assert law.slope(np.array([u])) == pytest.approx(step, rel=1e-3)


@pytest.mark.parametrize(
    "law", [Gumbel(mean=3, cov=0.3), Frechet(mean=3, cov=0.3), Discrete([1, 2, 5], [0.5, 0.3, 0.2])]
)
def test_closed_forms_of_a_maximum(law):
    x = np.array([1.5, 2.0, 4.0, 9.0])
    assert law.maximum(2.5).cdf(x) == pytest.approx(law.cdf(x) ** 2.5, rel=1e-10)
    assert law.is_discrete or type(law.maximum(2.5)) is type(law)


def test_the_greater_of_two_normals_has_its_known_moments():
    law = UNIT.maximum(4).maximum(0.5)
    assert (law.mean, law.std**2) == pytest.approx((1 / math.sqrt(math.pi), 1 - 1 / math.pi))


def test_a_pulse_is_zero_when_absent_and_keeps_both_tails():
    law, source = Normal(mean=1, std=2).every(5, present=0.3), stats.norm(1, 2)
    assert law.cdf([-1, 0, 4]) == pytest.approx(0.3 * source.cdf([-1, 0, 4]) + [0, 0.7, 0.7])
    assert law.quantile([0.01, 0.5, 0.99]) == pytest.approx(
        [source.ppf(1 / 30), 0, source.isf(1 / 30)]
    )
    assert (law.mean, law.std**2) == pytest.approx((0.3, 0.3 * 5 - 0.09))


def test_the_source_is_kept():
    law = Gamma(mean=1, cov=0.3)._set(source="a code")
    assert (
        law.maximum(5).source
        == law.every(1).source
        == law.every(1, present=0.5).law.source
        == "a code"
    )


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: UNIT.every(0), "positive"),
        (lambda: UNIT.every(1, present=0), "present"),
        (lambda: UNIT.every(1).every(2), "already"),
        (lambda: UNIT.every(1).maximum(50), "in place of every"),
        (lambda: UNIT.maximum(-1), "positive"),
        (lambda: Problem({"S": UNIT.every(1)}, lambda S: S), "needs a period"),
        (lambda: Problem({"S": UNIT}, lambda S, t: S, time="t"), "needs a period"),
        (lambda: Problem({"S": UNIT}, lambda S: S, period=0), "positive"),
        (lambda: Problem({"S": UNIT}, lambda S: S, period=5, time="t"), "does not take the time"),
        (lambda: Problem({"S": UNIT, "t": 1}, lambda S, t: S, period=5, time="t"), "is the time"),
        (lambda: Problem({"S": UNIT.every(1e-9)}, lambda S: S, period=50), "at most 40,000 steps"),
        (
            lambda: Problem(
                {"R": UNIT, "S": UNIT.every(1)}, lambda R, S: S, {("R", "S"): 0.5}, period=5
            ),
            "same times",
        ),
        (lambda: lifetime(Problem({"S": UNIT}, lambda S: S, period=50)), "something changes"),
        (lambda: lifetime(two_loads(), standards.Target(3.0, 10, "a code")), "for 10 years"),
        (lambda: rel.fragility(two_loads(), "R", [100, 200]), "use sweep"),
        (lambda: rel.sweep(member(decays=True), "t", [1, 2]), "use lifetime"),
        (lambda: turkstra(Problem({"S": UNIT.every(3)}, lambda S: S, period=10)), "nest"),
    ],
)
def test_bad_input_is_refused_with_its_cause(build, cause):
    with pytest.raises(ProblemError, match=cause):
        build()


@pytest.mark.parametrize("name", sorted(set(rel.METHODS) - {"auto", "monte_carlo"}))
def test_no_method_ignores_a_period(name):
    with pytest.raises(ProblemError, match=r"period\. Use auto"):
        rel.METHODS[name](two_loads())


def test_a_period_in_which_nothing_changes_only_labels_the_answer():
    problem = Problem({"S": UNIT}, lambda S: 3 - S, period=50)
    result = rel.form(problem)
    assert result.beta == pytest.approx(3) and result.to_dict()["period"] == 50
    assert "in 50 years" in repr(result)
    assert Problem({"S": UNIT}, lambda S: 3 - S).period is None


@pytest.mark.parametrize("name", CASES)
def test_auto_meets_the_references(name):
    result = auto(CASES[name].build(), target_cov=0.04)
    assert right(result, CASES[name].cumulative[50]) and result.period == 50


@pytest.mark.parametrize("seed", [0, 3])
def test_auto_meets_brute_force_on_generated_systems(seed):
    case = period_family.by_brute_force(seed, histories=40_000)
    result = auto(case.problem, max_calls=150_000)
    assert (
        abs(math.log(result.pf / case.pf))
        < 4.5 * math.hypot(case.error, result.details["cov"])
        < 0.5
    )


def test_a_region_that_is_negligible_in_one_step_is_found():
    """Each step's chance is 2,000 times less than the lasting mode's, and there are 2,600."""
    problem = Problem(
        {"Z": UNIT, "S": UNIT.every(1 / 52)},
        lambda Z, S: np.sort([3.7 - Z, 5.3 + S], axis=0)[0],
        period=50,
    )
    result = auto(problem, target_cov=0.08)
    assert right(result, ndtr(-3.7) + 2600 * ndtr(-5.3), cov=0.09)
    assert min(result.importance.values()) > 0.2


def test_a_rare_pulse_is_found():
    variables = {"R": Normal(mean=5, std=1), "S": Normal(mean=6, std=1).every(1, present=1e-6)}
    result = auto(Problem(variables, lambda R, S: R - S, period=20), target_cov=0.04)
    assert right(result, 2e-5 * ndtr(0.5**0.5) + ndtr(-5))


def test_correlated_loads_and_a_period_that_ends_within_an_interval():
    problem = Problem(
        {"S": UNIT.every(2).vector(2)}, lambda S: 7 - S[0] - S[1], {("S[0]", "S[1]"): 0.5}, period=9
    )
    assert right(auto(problem, target_cov=0.04), 5 * ndtr(-7 / math.sqrt(3)))


def test_intervals_need_not_nest():
    """In 6 years there are 4 pairs of values: two hold for 2 years, and two for 1."""
    a, b, c, d, e = np.random.default_rng(0).standard_normal((5, 400_000))
    exact = np.mean(np.max([a + d, b + d, b + e, c + e], axis=0) > 2)
    problem = Problem({"A": UNIT.every(2), "B": UNIT.every(3)}, lambda A, B: 2 - A - B, period=6)
    assert right(auto(problem), exact) and right(rel.monte_carlo(problem), exact)


def test_failure_that_is_nearly_certain():
    result = auto(Problem({"S": UNIT.every(1)}, lambda S: 1.2 - S, period=50))
    assert agrees(result.pf, result.interval, 1 - ndtr(1.2) ** 50) and result.interval[0] > 0.99


def test_the_end_need_not_be_the_worst_time():
    problem = Problem({"R": UNIT}, lambda R, t: 9 - 5.5 * (t == 17) - R, period=50, time="t")
    result = auto(problem, target_cov=0.04)
    assert right(result, ndtr(-3.5))
    assert result.design_point == pytest.approx({"R": 3.5, "t": 17}, abs=0.01)


def test_components_have_their_own_pf_over_the_period():
    problem = Problem(
        {"A": UNIT.every(1), "B": UNIT.every(10), "C": UNIT},
        Series(
            b=lambda B: 2.8 - B,
            a=lambda A: 3.1 - A,
            pair=Parallel(c=lambda C: 3 - C, d=lambda C: 2 - C),
        ),
        period=50,
    )
    found = auto(problem).components
    assert list(found)[:2] == ["a", "b"]
    for name, exact in {
        "a": 1 - ndtr(3.1) ** 50,
        "b": 1 - ndtr(2.8) ** 5,
        "pair": ndtr(-3),
    }.items():
        assert agrees(found[name].pf, found[name].interval, exact)


def test_a_pulse_that_matters_only_with_another_is_found_in_few_calls():
    pulse = Normal(mean=2, std=0.3).every(1, present=0.003)
    problem = Problem({"A": pulse, "B": pulse}, lambda A, B: 4.2 - A - B, period=10)
    assert right(auto(problem, max_calls=3000), 10 * 0.003**2 * ndtr(-0.2 / 0.18**0.5), cov=0.2)


@pytest.mark.parametrize("calls", [1, 7, 60, 400, 5000])
def test_max_calls_holds_and_counts_every_call(calls):
    seen = []

    def g(R, S, t):
        seen.append(t)
        return 5 - 0.01 * t + R - S

    problem = Problem(
        {"R": UNIT, "S": UNIT.every(1)}, LimitState(g, vectorized=False), period=50, time="t"
    )
    for run in (auto, rel.monte_carlo, lifetime):
        seen.clear()
        found = run(problem, max_calls=calls)
        assert len(seen) == found.calls <= calls
        between = [t for t in seen if t not in range(1, 51)]  # the look within two steps
        assert len(between) <= 6 and all(0 < t < 50 for t in between)
        assert calls > 60 or found.warnings or found.status == "bound"
        json.dumps(found.to_dict(), allow_nan=False)


def test_failed_evaluations_count_as_failures_with_a_warning():
    problem = Problem(
        {"S": UNIT.every(1)}, lambda S: np.where(S < -3.5, np.nan, 3.5 - S), period=10
    )
    result = auto(problem)
    assert "failed-evaluations" in result.codes
    assert result.pf == pytest.approx(20 * ndtr(-3.5), rel=0.1)
    assert result.interval[0] == pytest.approx(10 * ndtr(-3.5), rel=0.15)


def test_a_seed_fixes_the_result_and_a_problem_pickles():
    assert auto(two_loads(), max_calls=5000) == auto(two_loads(), max_calls=5000)
    copy = pickle.loads(pickle.dumps(member(decays=True).detached()))
    assert (copy.period, copy.time, copy.intervals) == (50, "t", {"Q": 1})


def test_lifetime_meets_the_references():
    case = CASES["decaying member"]
    found = lifetime(case.build(), 3.7, target_cov=0.08)
    assert found.times == tuple(range(1, 51)) and np.all(np.diff(found.cumulative) >= 0)
    for year, exact in case.cumulative.items():
        assert agrees(found.cumulative[year - 1], found.cumulative_intervals[year - 1], exact)
    for year, exact in case.annual.items():
        assert agrees(found.annual[year - 1], found.annual_intervals[year - 1], exact)
    assert abs(found.first_missed - 24) <= 2 and found.result.pf == pytest.approx(
        found.cumulative[-1]
    )


def test_lifetime_from_rare_to_certain_with_monthly_loads():
    problem = Problem({"S": UNIT.every(1 / 12)}, lambda S, t: 5.5 - 0.5 * t - S, period=9, time="t")
    annual = -np.expm1(np.log(ndtr(5.5 - np.arange(1, 109) / 24)).reshape(9, 12).sum(axis=1))
    cumulative = -np.expm1(np.log1p(-annual).cumsum())
    found = lifetime(problem, standards.Target(2.0, 9, "a code"), target_cov=0.06)
    assert all(map(agrees, found.annual, found.annual_intervals, annual))
    assert all(map(agrees, found.cumulative, found.cumulative_intervals, cumulative))
    assert (found.target_curve, found.first_missed) == ("cumulative", 6)


def test_the_first_years_are_right_when_the_median_fails_in_the_last():
    problem = Problem({"R": UNIT}, lambda R, t: 8 - t - R, period=10, time="t")
    found = lifetime(problem, target_cov=0.08)
    assert all(map(agrees, found.cumulative, found.cumulative_intervals, ndtr(np.arange(-7, 3))))
    assert found.cumulative[0] == pytest.approx(ndtr(-7), rel=0.2, abs=0) and not found.warnings


def test_annual_figures_of_long_steps_are_for_one_year():
    found = lifetime(Problem({"S": UNIT.every(5)}, lambda S: 3 - S, period=20))
    assert found.times == (5, 10, 15, 20)
    assert found.annual == pytest.approx([ndtr(-3) / 5] * 4, rel=0.12)


def test_turkstra_gives_the_published_cases_as_lower_bounds():
    cases = turkstra(two_loads())
    found = {name: rel.form(case, check=False) for name, case in cases.items()}
    assert {name: each.pf for name, each in found.items()} == pytest.approx(
        {"Q": 2.554e-3, "W": 2.284e-3}, rel=1e-3
    )
    assert found["Q"].period == 50 and "lower-bound" in found["Q"].codes


def test_turkstra_stays_a_bound_with_decay_and_like_intervals():
    load = Gumbel(mean=1, cov=0.3)
    problem = Problem(
        {"Q": load.every(25), "S": load.every(1), "W": load.every(1)},
        lambda Q, S, W, t: 6.5 - 0.02 * t - Q - S - W,
        period=50,
        time="t",
    )
    whole = auto(problem).pf
    for case in turkstra(problem).values():
        assert 0.05 * whole < rel.monte_carlo(case, target_cov=0.15).pf < whole


def test_sweep_and_design_keep_the_renewal():
    problem = Problem(
        {"R": 5.0, "S": Normal(mean=1, std=1).every(1)}, lambda R, S: R - S, period=50
    )
    swept = rel.sweep(problem, "S", [0.0], target_cov=0.04)
    assert right(swept.results[0], 50 * ndtr(-5)) and "one interval" in swept.varied
    found = rel.design(
        problem, "R", 0, 12, standards.en1990_target("RC2", period=50), target_cov=0.04
    )
    assert found.value == pytest.approx(1 + stats.norm.isf(ndtr(-3.8) / 50), abs=0.04)


def test_sensitivities_match_differences_of_the_exact_beta():
    def beta(mean=1.0, std=0.3, strength=3.0, c=0.01):
        u = np.linspace(-8, 8, 801)
        r = Lognormal(mean=strength, std=0.3).from_standard(u)[:, None] - c * np.arange(1, 31)
        lost = -np.expm1(stats.norm(mean, std).logcdf(r).sum(axis=1))
        return stats.norm.isf(lost @ stats.norm.pdf(u) * 0.02)

    problem = Problem(
        {"R": Lognormal(mean=3, std=0.3), "S": Normal(mean=1, std=0.3).every(1), "c": 0.01},
        lambda R, S, c, t: R - c * t - S,
        period=30,
        time="t",
    )
    found = rel.sensitivities(problem)
    moved = beta(mean=1.0001), beta(std=0.3001), beta(strength=3.0001), beta(c=0.0101)
    slopes = found.mean["S"], found.std["S"], found.mean["R"], found.constants["c"]
    assert slopes == pytest.approx((np.array(moved) - beta()) / 1e-4, rel=0.15)
    assert "t" not in found.mean
