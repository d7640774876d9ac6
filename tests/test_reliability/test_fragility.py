import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri

from reliability import (
    Discrete,
    Lognormal,
    Normal,
    Problem,
    ProblemError,
    fragility,
    plot,
    watch_progress,
)
from reliability.decisions.hazard import Hazard, annual_rates
from reliability.decisions.probit import Curves, fit_curves

VALUES = np.geomspace(0.4, 6, 10)
POWER_LAW = [(x, 1e-3 * x**-2.5) for x in (0.05, 0.3, 1, 4, 30)]
SCATTER = {
    "C": Lognormal.from_median(median=3, sigma=0.3),
    "D": Lognormal.from_median(median=2, sigma=0.4),
}
PLAIN = Problem({**SCATTER, "x": 1.0}, lambda C, D, x: C - D * x)
RATE = 1e-3 * 1.5**-2.5 * np.exp((2.5 * 0.5) ** 2 / 2)  # Cornell's closed form
DEMANDS = np.random.default_rng(0).permutation(np.exp(0.4 * ndtri((np.arange(20) + 0.5) / 20)))
SUITE = Problem(
    {"record": Discrete(range(20)), "C": Lognormal.from_median(median=1.5, sigma=0.1), "x": 1.0},
    lambda record, C, x: C - DEMANDS[record.astype(int)] * x,
)
SUITE_PF = ndtr(np.log(np.outer(DEMANDS, VALUES) / 1.5) / 0.1).mean(axis=0)


def holds(interval, exact):
    return interval[0] <= exact <= interval[1]


def likeliest(values, shares):
    def cost(p):
        z = np.log(values / p[0]) / p[1]
        return -(shares @ stats.norm.logcdf(z) + (1 - shares) @ stats.norm.logsf(z))

    return optimize.minimize(cost, [1.5, 0.4], method="Nelder-Mead", tol=1e-10).x


def test_lognormal_demand_and_capacity_under_a_power_law():
    found = fragility(PLAIN, "x", VALUES, POWER_LAW)
    assert (found.median, found.dispersion) == pytest.approx((1.5, 0.5), rel=0.01)
    assert found.annual_rate == pytest.approx(RATE, rel=0.03)
    assert found.fitted(1.5) == pytest.approx(0.5, abs=0.01)
    assert not found.codes
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["calls"] == 10 * found.samples


@pytest.mark.parametrize("problem", [PLAIN, SUITE])
def test_the_intervals_hold_and_warnings_are_rare(problem):
    pf = ndtr(np.log(VALUES / 1.5) / 0.5) if problem is PLAIN else SUITE_PF
    median, dispersion = likeliest(VALUES, pf)
    rate = 1e-3 * median**-2.5 * np.exp((2.5 * dispersion) ** 2 / 2)
    runs = [fragility(problem, "x", VALUES, POWER_LAW, seed=k, max_calls=4000) for k in range(30)]
    assert sum(holds(each.median_interval, median) for each in runs) >= 24
    assert sum(holds(each.dispersion_interval, dispersion) for each in runs) >= 24
    assert sum(holds(each.annual_rate_interval, rate) for each in runs) >= 24
    assert np.mean([holds(r.interval, p) for each in runs for r, p in zip(each.results, pf)]) > 0.9
    assert sum(bool(each.warnings) for each in runs) <= 5


def test_stratifying_over_the_records_pays():
    found = fragility(SUITE, "x", VALUES, max_calls=4000)
    low, high = found.results[4].interval
    assert high - low < 0.7 * 2 * 1.96 * np.sqrt(SUITE_PF[4] * (1 - SUITE_PF[4]) / 400)
    assert "given-suite" in found.codes and found.annual_rate is None


def test_records_alone_are_each_run_once():
    found = fragility(SUITE.replace(variables={"C": 1.5}), "x", VALUES)
    shares = (np.outer(DEMANDS, VALUES) >= 1.5).mean(axis=0)
    assert found.calls == 200 and not found.warnings
    assert [each.pf for each in found.results] == pytest.approx(shares)
    assert (found.median, found.dispersion) == pytest.approx(likeliest(VALUES, shares), rel=1e-5)


@pytest.mark.parametrize("rho", [0, 0.2])
def test_unequal_and_correlated_states_keep_their_weights(rho):
    variables = {"a": Normal(mean=0, std=1), "k": Discrete([0, 1], [0.9, 0.1]), "x": 1.0}
    problem = Problem(
        variables,
        lambda a, k, x: 1 - k - a / 2 - np.log(x),
        {("a", "k"): rho},
        correlation_space="normal",
    )
    found = fragility(problem, "x", [1, 2], max_calls=200_000)
    joint, edge = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]), ndtri(0.9)
    safe = joint.cdf([2, edge]) + 0.5 - joint.cdf([0, edge])
    assert found.results[0].pf == pytest.approx(1 - safe, rel=0.06)


def test_collapse_is_failure_and_a_failed_evaluation_widens_the_interval():
    def run(value):
        problem = PLAIN.replace(limit_state=lambda C, D, x: np.where(D * x > C, value, 1.0))
        return fragility(problem, "x", VALUES, max_calls=4000)

    collapsed, undefined = run(-np.inf), run(np.nan)
    assert collapsed.median == fragility(PLAIN, "x", VALUES, max_calls=4000).median
    assert "failed-evaluations" in undefined.codes and undefined.results[5].interval[0] == 0


TWO_HUMPS = PLAIN.replace(limit_state=lambda C, D, x: np.where(D > 2, 0.2, 1.4) * C - x)


@pytest.mark.parametrize(
    ("problem", "values", "hazard", "code"),
    [
        (PLAIN, [0.01, 0.02], None, "fit-undetermined"),
        (PLAIN, [0.01, 1.5, 200], POWER_LAW, "fit-undetermined"),
        (PLAIN.replace(limit_state=lambda C, D, x: C * x - D), VALUES, None, "fit-undetermined"),
        (PLAIN, [0.7, 0.9, 1.1], None, "fit-extrapolated"),
        (TWO_HUMPS, VALUES, None, "not-lognormal"),
        (PLAIN, VALUES, POWER_LAW[2:], "hazard-range"),
        (PLAIN, VALUES, POWER_LAW[:3], "hazard-range"),
        (PLAIN, VALUES[4:], POWER_LAW, "rate-extrapolated"),
    ],
)
def test_doubts_are_told(problem, values, hazard, code):
    found = fragility(problem, "x", values, hazard, max_calls=10_000)
    assert code in [each.code for each in found.warnings]
    json.dumps(found.to_dict(), allow_nan=False)


@given(st.floats(0.6, 4), st.floats(0.15, 1.5))
def test_the_fit_recovers_any_curve(median, dispersion):
    curve = fit_curves(np.log(VALUES), ndtr(np.log(VALUES / median) / dispersion)[None])
    assert (np.exp(curve.centre[0]), curve.dispersion[0]) == pytest.approx((median, dispersion))


def test_the_rate_on_a_bent_hazard_is_that_of_quadrature():
    x, rates = np.array([[1e-3, 0.3, 1, 1.2, 2, 100], [1, 1e-2, 1e-3, 1e-3, 1e-5, 1e-12]])

    def part(t):
        return np.exp(np.interp(t, np.log(x), np.log(rates))) * stats.norm.pdf(t, 0.1, 0.45)

    exact = integrate.quad(part, -6, 4, points=np.log(x[1:-1]))[0]
    assert Hazard(zip(x, rates)).failures(Curves(*np.array([[0.1], [0.45]]))) == pytest.approx(
        exact
    )


RATES = np.array([1e-2, 1e-3])


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("annual_rate", RATES),
        ("Rate (1/yr)", RATES),
        ("lambda [yr^-1]", RATES),
        ("Annual Frequency of Exceedance", RATES),
        ("rate per 100 years", 100 * RATES),
        ("ReturnPeriod (years)", 1 / RATES),
        ("annual probability", -np.expm1(-RATES)),
        ("PoE_50yr", -np.expm1(-50 * RATES)),
        ("Probability of exceedance in 50 years, %", -100 * np.expm1(-50 * RATES)),
    ],
)
def test_a_heading_says_what_the_hazard_holds(heading, column):
    table = pd.DataFrame({heading: column, "Sa (T = 1 s)": [1.0, 2.0]})
    assert Hazard(table).pairs == pytest.approx(np.column_stack([[1, 2], RATES]))


@pytest.mark.parametrize(
    "heading",
    [
        "y",
        "probability",
        "poe50",
        "rate per month",
        "log10 rate",
        "rate x 1e-4",
        "annual non-exceedance probability",
    ],
)
def test_an_unclear_heading_is_refused(heading):
    with pytest.raises(ProblemError, match="'return period'"):
        annual_rates(["Sa", heading], np.column_stack([[1, 2], RATES]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": [0, 1]}, "positive intensities"),
        ({"values": [1, 1]}, "two different"),
        ({"name": "y"}, "no variable or constant"),
        ({"max_calls": 50}, "from 100 to"),
        ({"hazard": "site.csv"}, "read_hazard"),
        ({"hazard": [(1, 100), (2, 1000)]}, "return periods"),
        ({"hazard": [(1, 0.1), (1, 0.01)]}, "twice"),
        ({"hazard": [(1, 0.1), (2, np.nan)]}, "finite"),
        ({"hazard": [(1, 0.1), (2, 0)]}, "at least two"),
        ({"hazard": [[1, 2, 3], [0.1, 0.01, 0.001]]}, "zip"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(ProblemError, match=message):
        fragility(PLAIN, **{"name": "x", "values": VALUES} | changes)


def test_progress_counts_every_value_and_the_picture_has_the_fit():
    from matplotlib.figure import Figure

    seen = []
    with watch_progress(seen.append):
        found = fragility(PLAIN, "x", VALUES, max_calls=4000)
    assert [each[:2] for each in seen] == [(400 * k, 4000) for k in range(1, 11)]
    x, y = plot.fragility(found, ax=Figure().subplots()).lines[0].get_data()
    assert y == pytest.approx(found.fitted(x))
