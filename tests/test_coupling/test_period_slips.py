"""What a period is easily taken to say, and does not."""

import numpy as np
import pytest
from scipy.special import ndtr

from coupling import write_report
from coupling.report.subject import about_the_mean
from coupling.report.verdict import judge
from reliability import (
    Gumbel,
    LimitState,
    Normal,
    Problem,
    ProblemError,
    auto,
    design,
    lifetime,
    standards,
    turkstra,
)

LOAD = Gumbel(mean=30, cov=0.2)


def test_a_load_case_can_miss_a_target_but_never_meet_it(tmp_path):
    loads = {"R": 130.0, "Q": LOAD.every(5), "W": LOAD.every(1)}
    case = turkstra(Problem(loads, lambda R, Q, W: R - Q - W, period=50))["W"]
    result = auto(case, target_cov=0.1)
    assert judge(result, 1)[2:4] == ("undecided", None) and judge(result, 6).verdict == "missed"
    target = standards.en1990_target("RC2", period=50)
    write_report(tmp_path / "case.html", case.replace(variables={"R": 200.0}), target_beta=target)
    assert "50 years. Only failure at the instant" in (tmp_path / "case.html").read_text("utf-8")
    for name, low, high in (("R", 100, 200), ("W", 20, 60)):
        found = design(case, name, low, high, target, target_cov=0.1)
        assert found.status == "approximate" and "undecided" in found.message
        assert "lower-bound" in found.result.codes


def test_a_slow_load_leaves_the_time_its_yearly_steps():
    def strength(t):
        return 4.5 - 0.1 * (t % 14)  # it is repaired, and weakest in years 13 and 27

    slow = {"Q": Normal(mean=0, std=1).every(10)}
    life = lifetime(
        Problem(slow, lambda Q, t: strength(t) - Q, period=30, time="t"), target_cov=0.1
    )
    least = strength(np.arange(1, 31)).reshape(3, 10).min(axis=1)
    assert life.times == tuple(range(1, 31))
    assert life.cumulative[-1] == pytest.approx(1 - ndtr(least).prod(), rel=0.2)
    assert life.annual[15] == 0  # the load has been borne by a weaker structure


@pytest.mark.parametrize(
    ("load", "period", "codes"),
    [
        (LOAD.maximum(50).every(1), 50, ["maximum-twice"]),
        (LOAD.maximum(10).every(5), 50, ["maximum-twice"]),
        (LOAD.maximum(50).truncated(lower=0).every(1), 50, ["maximum-twice"]),
        (LOAD.every(365), 50, ["long-interval"]),
        (LOAD.every(5), 1, ["one-draw"]),
        (LOAD.maximum(365).every(1), 50, []),
        (LOAD.maximum(12).every(1), 12, []),
        (LOAD.maximum(5).every(5), 25, []),
        (LOAD.maximum(50).every(50), 50, []),
        (LOAD.maximum(1 / 50).every(1), 50, []),
        (LOAD.maximum(50), 50, []),
    ],
)
def test_maxima_and_intervals_are_held_to_the_period(load, period, codes):
    problem = Problem({"Q": load}, lambda Q: 100 - Q, period=period)
    assert [each.code for each in problem.caveats(problem.mean_point)] == codes


@pytest.mark.parametrize(("draws", "warns"), [(10, True), (7, False)])
def test_a_lifetime_doubts_a_maximum_that_lasts(draws, warns):
    problem = Problem({"Q": LOAD.maximum(draws)}, lambda Q, t: 70 - t - Q, period=10, time="t")
    life = lifetime(problem, target_cov=0.2)
    assert ("lasting-maximum" in life.codes, "held-maximum" in life.codes) == (warns, not warns)


def test_a_forgotten_time_is_named():
    with pytest.raises(ProblemError, match='time="t"'):
        Problem({"Q": LOAD.every(1)}, lambda Q, t: 70 - t - Q, period=10)


def test_the_mean_is_of_a_load_that_is_present_at_the_end():
    load = {"Q": LOAD.every(1, present=0.4)}
    problem = Problem(load, lambda Q, t: 70 - t - Q, period=10, time="t")
    assert problem.mean_point == pytest.approx([30, 10])
    assert about_the_mean(problem) == (
        " For Q, the mean is that when present. At the mean, t is 10, the end of the period."
    )


@pytest.mark.parametrize(
    ("strength", "warns"),
    [
        (lambda t: 5 - 2 * np.exp(-t / 2), True),
        (lambda t: 5 - 2 * np.exp(-np.maximum(t - 1, 0) / 2), False),
        (lambda t: 5 - 0.4 * np.where(t < 5.9, t, 0), True),
        (lambda t: 5 - 0.4 * np.where(t > 5, 0, t), False),
        (lambda t: 5 - 0.2 * t, False),
    ],
)
def test_a_structure_that_is_weaker_within_a_step_is_warned_of(strength, warns):
    load = {"Q": Normal(mean=0, std=1).every(5)}
    result = auto(Problem(load, lambda Q, t: strength(t) - Q, period=10, time="t"), target_cov=0.2)
    assert ("weaker-within-step" in result.codes) == warns


def test_a_table_by_the_year_need_not_have_values_between():
    strength = {float(year): 4 - 0.1 * year for year in range(1, 6)}
    load = {"Q": Normal(mean=0, std=1).every(1)}
    g = LimitState(lambda Q, t: strength[t] - Q, vectorized=False)
    result = auto(Problem(load, g, period=5, time="t"))
    assert result.pf > 0 and "weaker-within-step" not in result.codes
