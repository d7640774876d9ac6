import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import ndtr
from scipy.stats import multivariate_normal, ncx2

from coupling import write_report
from reliability import (
    Discrete,
    Lognormal,
    Parallel,
    Problem,
    ProblemError,
    Series,
    form,
    line_sampling,
    plot,
    watch_progress,
)
from tests.hard_problems import HARD_PROBLEMS, numbered, standard
from tests.line_problems import LINE_PROBLEMS, U
from tests.test_reliability.limit_states import (
    MEAN_FAILS,
    NEVER_FAILS,
    counted,
    in_standard_space,
    magnitudes,
    paraboloid,
    seeds,
    unit_vector,
)

TWO_PLANES, EITHER = LINE_PROBLEMS["two planes as a formula"]


def assert_right(result, pf):
    assert (result.status, result.warnings) == ("sampled", ())
    assert result.pf == pytest.approx(pf, rel=0.1)


@pytest.mark.parametrize("name", LINE_PROBLEMS)
def test_the_references(name):
    problem, pf = LINE_PROBLEMS[name]
    assert_right(line_sampling(problem), pf)


@pytest.mark.parametrize("name", ["truss", "truss as a formula"])
def test_the_truss_in_300_solves(name):
    problem, pf = LINE_PROBLEMS[name]
    results = [line_sampling(problem, seed=seed, max_calls=300) for seed in range(8)]
    assert sum(abs(each.pf / pf - 1) < 0.1 and not each.warnings for each in results) >= 6
    assert sum(each.interval[0] <= pf <= each.interval[1] for each in results) >= 5


@pytest.mark.parametrize("name", ["RP25", "RP54", "RP55", "RP89", "RP111", "four-branch"])
def test_hard_problems(name):
    problem, pf, _ = HARD_PROBLEMS[name]
    assert_right(line_sampling(problem), pf)


def test_each_region_has_its_share():
    result = line_sampling(TWO_PLANES)
    regions, first = result.details["regions"], ndtr(-3.5) / EITHER
    assert [each["distance"] for each in regions] == pytest.approx([3.5, 3.6], abs=0.02)
    assert [each["share"] for each in regions] == pytest.approx([first, 1 - first], abs=0.05)
    assert result.importance["a"] == pytest.approx(first, abs=0.05)
    assert result.design_point == pytest.approx({"a": 3.5, "b": 0}, abs=0.02)


@settings(max_examples=8)
@given(seeds, st.integers(2, 8), magnitudes)
def test_two_planes_at_any_angle_and_in_any_units_count_once(seed, dimension, unit):
    a, b = unit_vector(dimension, seed), unit_vector(dimension, seed + 1)
    problem = in_standard_space(dimension, lambda u: np.minimum(3 - a @ u, unit * (3.1 - b @ u)))
    both = multivariate_normal(cov=[[1, a @ b], [a @ b, 1]], allow_singular=True).cdf([-3, -3.1])
    result = line_sampling(problem, seed=seed)
    assert result.pf == pytest.approx(ndtr(-3) + ndtr(-3.1) - both, rel=0.1)


def test_the_weakest_of_many_members_is_found_from_g_alone():
    problem = Problem({"u": U.vector(30)}, lambda u: 4 - u.max(axis=0))
    assert_right(line_sampling(problem), 1 - ndtr(4) ** 30)


def test_more_regions_than_it_follows_give_a_warning(monkeypatch):
    monkeypatch.setattr("reliability.sampling.line_directions._MOST_REGIONS", 8)
    problem = Problem({"u": U.vector(24)}, lambda u: 4 - u.max(axis=0))
    assert "missed-region" in line_sampling(problem, max_calls=4000).codes


def test_systems():
    first, second = (lambda a: 2 - a), (lambda b: 2.5 - b)
    variables = {"a": U, "b": U}
    result = line_sampling(Problem(variables, Parallel(first=first, second=second)))
    assert_right(result, ndtr(-2) * ndtr(-2.5))
    assert result.components["second"].beta == pytest.approx(2.5, abs=0.01)
    assert_right(line_sampling(Problem({"a": U}, Series(one=first, twin=first))), ndtr(-2))


def test_correlated_variables():
    R, S = Lognormal(mean=10, cov=0.2), Lognormal(mean=4, cov=0.3)
    problem = Problem({"R": R, "S": S}, lambda R, S: R - S, correlation={("R", "S"): 0.6})
    variances = np.log1p([0.2**2, 0.3**2])
    spread = np.sqrt(variances.sum() - 2 * np.log1p(0.6 * 0.2 * 0.3))
    assert_right(line_sampling(problem), ndtr(-(np.log(2.5) + np.diff(variances)[0] / 2) / spread))


@pytest.mark.parametrize(
    ("g", "pf"),
    [
        (lambda a, b: (a - 3) * (a - 3.4) + 0 * b, ndtr(-3) - ndtr(-3.4)),
        (lambda a, b: (a - 3) ** 2 + b**2 - 0.36, ncx2.cdf(0.36, 2, 9)),
    ],
    ids=["a band", "a disc, which most lines miss"],
)
def test_bounded_regions(g, pf):
    assert_right(line_sampling(numbered(standard(2), g)), pf)


def test_an_island_nearer_than_the_design_point_is_found():
    island = ncx2.cdf(0.5**2, 2, 2.5**2)
    problem = numbered(
        standard(2), lambda a, b: np.minimum(3.3 - a, (a + 1.5) ** 2 + (b - 2) ** 2 - 0.5**2)
    )
    assert_right(line_sampling(problem, target_cov=0.05), island + ndtr(-3.3))


def test_a_band_thinner_than_the_finest_scan_gives_a_warning():
    problem = numbered(standard(2), lambda a, b: abs(b - 2.5) - 0.04 + 0 * a)
    result = line_sampling(problem, max_calls=20_000)
    assert result.warnings or result.pf == pytest.approx(ndtr(2.54) - ndtr(2.46), rel=0.1)


@pytest.mark.parametrize("stair", [0.03, 0.3])
def test_a_rounded_g_fails_where_it_first_is_zero(stair):
    problem = numbered(standard(2), lambda a, b: stair * np.floor((5 - a - 0.1 * b) / stair))
    pf = ndtr((stair - 5) / np.sqrt(1.01))
    assert line_sampling(problem).pf == pytest.approx(pf, rel=0.04)


def test_a_failing_origin():
    result = line_sampling(MEAN_FAILS)
    assert 1 - result.pf == pytest.approx(ndtr(-1), rel=0.05)
    assert result.interval[0] < result.pf < result.interval[1]
    assert result.codes == ("median-fails",)


def test_the_interval_covers_both_readings_of_failed_evaluations():
    problem = numbered(standard(2), lambda a, b: np.where(b > 3.2, np.nan, 3 - a))
    result = line_sampling(problem)
    assert result.pf == pytest.approx(1 - ndtr(3) * ndtr(3.2), rel=0.1)
    assert ndtr(-3) / 1.3 < result.interval[0] < 1.05 * ndtr(-3)
    assert "failed-evaluations" in result.codes


@pytest.mark.parametrize("max_calls", [1, 10, 30, 60, 100, 150, 220])
def test_a_small_budget_is_right_or_warns(max_calls):
    result = line_sampling(TWO_PLANES, max_calls=max_calls)
    assert result.calls <= max_calls
    assert result.warnings or result.pf == pytest.approx(EITHER, rel=0.1)


def test_no_failure_gives_no_answer():
    result = line_sampling(NEVER_FAILS)
    assert (result.status, result.codes) == ("not_converged", ("no-root",))


def test_exact_gradients_save_solves():
    problem = paraboloid(3, [0.1, -0.1, 0.05], seed=1)
    exact, plain = (line_sampling(problem, gradient=kind) for kind in ("exact", "differences"))
    assert exact.calls < plain.calls
    assert plain.gradient_calls == 0
    assert exact.pf == pytest.approx(plain.pf, rel=0.1)


def test_lines_advance_in_batches_and_report_progress():
    (problem, batches), seen = counted(), []
    with watch_progress(seen.append):
        result = line_sampling(problem, max_calls=2000, target_cov=None)
    assert sum(size for size in batches if size >= 16) > 0.8 * result.calls > 1500
    assert (seen[-1].pf or result.pf, seen[-1].calls) == (result.pf, result.calls)
    assert any(each.interval and each.total == 2000 for each in seen)


def test_refusals_name_their_cause():
    with pytest.raises(ProblemError, match="target_cov"):
        line_sampling(TWO_PLANES, target_cov=0)
    with pytest.raises(ProblemError, match="line_sampling needs continuous variables"):
        line_sampling(Problem({"a": U, "k": Discrete([3, 4])}, lambda a, k: k - a))
    with pytest.raises(ProblemError, match="no lines to draw"):
        plot.lines(form(MEAN_FAILS), ax=Figure().subplots())


def test_the_picture_and_the_report(tmp_path, monkeypatch):
    result = line_sampling(TWO_PLANES)
    drawn = plot.lines(result, ax=Figure().subplots()).get_legend_handles_labels()[0]
    assert [np.median(each.get_ydata()) for each in drawn] == pytest.approx([3.5, 3.6], abs=0.02)
    monkeypatch.setattr("coupling.report.pictures.can_draw", lambda: False)
    write_report(tmp_path / "page.html", TWO_PLANES, result)
    assert "% at 3.60" in (tmp_path / "page.html").read_text(encoding="utf-8")
