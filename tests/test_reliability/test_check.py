import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri
from scipy.stats import chi2, multivariate_normal

from models import cubic
from reliability import (
    Frechet,
    Gumbel,
    LimitState,
    Normal,
    Problem,
    ProblemError,
    Weibull,
    classical_rsm,
    form,
    hermite_rsm,
    improved_rsm,
    polyhedral_rsm,
    sorm,
    subregion_rsm,
    weighted_radii_rsm,
    weighted_rsm,
)
from reliability.evaluator import Evaluator
from reliability.numerics.far_side import FarSide
from reliability.numerics.multiple_design_points import find_design_points, union_probability
from tests.chance import fewest
from tests.further_problems import FURTHER_PROBLEMS
from tests.hard_problems import HARD_PROBLEMS, numbered, standard
from tests.references import REFERENCES
from tests.test_reliability import limit_states as cases

FOUR_BRANCH = HARD_PROBLEMS["four-branch"].problem
SURFACES = [classical_rsm, improved_rsm, subregion_rsm, weighted_rsm, hermite_rsm]
RADIAL = [polyhedral_rsm, weighted_radii_rsm]
STANDARD = Normal(mean=0, std=1)


def warned(method, problem, seeds=6):
    """Whether nearly every seed's result has a warning."""
    count = sum(bool(method(problem, seed=seed).warnings) for seed in range(seeds))
    return count >= fewest(seeds, 0.97)


def two_units(unit):
    """The mode at 3.5 has a slope only where it has all but failed; the one at 5 leads there."""
    return numbered(
        standard(4),
        lambda a, b, c, d: np.minimum(5 - 0.6 * a - 0.8 * b, unit * (3.5 + 0.8 * c - 0.6 * d)),
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", [form, sorm])
def test_a_warning_follows_the_error_in_pf(method, seed):
    silent, needless = [], []
    for name, (problem, pf, _) in {**HARD_PROBLEMS, **FURTHER_PROBLEMS}.items():
        result = method(problem, seed=seed)
        if not result.warnings and not 0.5 < result.pf / pf < 2:
            silent.append(name)
        if result.warnings and result.pf == pytest.approx(pf, rel=0.15):
            needless.append(name)
    assert len(silent) <= 1
    assert len(needless) <= 1


@pytest.mark.parametrize("name", ["RP22", "RP31", "RP33", "RP53", "RP54", "RP89", "four-branch"])
def test_the_warning_quotes_a_better_pf(name):
    problem, pf, _ = HARD_PROBLEMS[name]
    results = [form(problem, seed=seed) for seed in range(10)]
    roughs = np.array([result.details["check"]["pf"] for result in results])
    assert np.sum(abs(np.log(roughs / pf)) < np.log(1.6)) >= fewest(len(results), 0.85)
    for result, rough in zip(results, roughs):
        assert f"roughly {rough:.1e}" in result.warnings[-1]


@pytest.mark.parametrize("method", [form, sorm])
@pytest.mark.parametrize("unit", [1e2, 1e7])
def test_a_nearer_mode_in_other_units_is_reported(method, unit):
    results = [method(two_units(unit), seed=seed) for seed in range(6)]
    right = [each for each in results if each.beta == pytest.approx(3.5, abs=2e-3)]
    assert len(right) >= fewest(len(results), 0.98)
    assert all(each.warnings == () for each in right)
    assert right[0].importance == pytest.approx(
        {"x1": 0, "x2": 0, "x3": 0.64, "x4": 0.36}, abs=0.01
    )


@pytest.mark.parametrize("method", [form, sorm, *SURFACES])
@pytest.mark.parametrize("max_calls", [None, 45, 70])
def test_no_beta_lies_quietly_beyond_a_failure_that_was_seen(method, max_calls):
    nearest = [np.inf]

    def g(a, b, c):
        value = np.where(c > 2.5, -1.0, 4.5 - 0.6 * a - 0.8 * b)
        nearest.extend(np.sqrt(a**2 + b**2 + c**2)[value <= 0])
        return value

    result = method(numbered(standard(3), g), max_calls=max_calls)
    assert result.warnings
    assert result.calls <= (max_calls or np.inf)
    # The index of an integral may lie beyond a failure that its design point explains.
    if min(nearest) < result.beta - 0.05 and method is not hermite_rsm:
        assert "unexplained-failure" in result.codes


@pytest.mark.parametrize("links", [3, 40, 600])
def test_equal_links_under_one_load(links):
    variables = {"S": Gumbel(mean=1, cov=0.05), "R": Weibull(mean=3, cov=0.1).vector(links)}
    assert warned(form, Problem(variables, lambda S, R: R.min(axis=0) - S), seeds=3)


@pytest.mark.parametrize(("times", "warns"), [(4, True), (0.02, False)])
def test_hundreds_of_members_that_matter_only_together(times, warns):
    """Together they add `times` the probability of the one mode that the search finds."""
    each = -ndtri(times * ndtr(-4.5) / 300)
    variables = {"a": STANDARD, "r": STANDARD.vector(300)}
    problem = Problem(variables, lambda a, r: np.minimum(4.5 - a, each + r.min(axis=0)))
    results = [form(problem, seed=seed) for seed in range(5)]
    assert all(result.beta == pytest.approx(4.5, abs=1e-3) for result in results)
    assert sum(bool(result.warnings) == warns for result in results) >= fewest(5, 0.97)


@pytest.mark.parametrize("turned", [False, True])
def test_a_rare_defect_that_has_no_slope(turned):
    """Past a threshold at 3 the margin drops by 3, which makes Pf 27 times that of FORM."""
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0] if turned else np.eye(5)
    problem = Problem(
        {"u": STANDARD.vector(5)}, lambda u: 4.5 - axes[0] @ u - 3 * (axes[1] @ u > 3)
    )
    pf = ndtr(3) * ndtr(-4.5) + ndtr(-3) * ndtr(-1.5)
    roughs = [form(problem, seed=seed).details["check"]["pf"] for seed in range(8)]
    assert sum(0.4 < rough / pf < 2.5 for rough in roughs) >= fewest(len(roughs), 0.85)


def test_a_sum_with_heavy_tails_fails_by_any_one_term():
    terms = Frechet(mean=1, cov=0.5).vector(12)
    assert warned(sorm, Problem({"X": terms}, lambda X: 300 - X.sum(axis=0)))


def test_slight_curvatures_that_double_pf_at_a_high_beta():
    problem = cases.paraboloid(6, [-0.03] * 10)
    assert warned(form, problem)
    assert sorm(problem).warnings == ()


def test_a_doubt_that_the_check_answers_is_a_note():
    problem = numbered(standard(3), lambda a, b, c: np.round(3 - 0.6 * a - 0.8 * b + 0 * c, 3))
    assert "noisy-limit-state" in [each.code for each in form(problem, check=False).warnings]
    result = form(problem)
    assert result.warnings == ()
    assert "noisy-limit-state" in result.codes


@pytest.mark.parametrize("method", SURFACES + RADIAL)
def test_a_surface_is_checked_with_its_calls_apart(method):
    problem = cases.plane(cases.unit_vector(2, 0), 3)
    checked, plain = method(problem), method(problem, check=False)
    assert (checked.pf, checked.warnings) == (plain.pf, ())
    assert checked.calls - plain.calls == checked.details["check"]["calls"] < 65
    assert checked.details["check"]["pf"] == pytest.approx(ndtr(-3), rel=0.01)
    assert plain.details["check"] is None
    short = method(problem, max_calls=plain.calls + 10)
    assert short.calls <= plain.calls + 10
    assert short.warnings
    with pytest.raises(ProblemError, match="check"):
        method(problem, check="no")


@pytest.mark.parametrize("method", SURFACES)
def test_a_surface_that_misses_a_mode_warns(method):
    assert warned(method, two_units(1e4), seeds=2)


def test_a_surface_that_fails_where_g_does_not():
    standing = np.arange(5, 0, -1)[:, None]
    fibres = Weibull.from_shape_scale(shape=10, scale=1).vector(5)
    problem = Problem({"R": fibres}, lambda R: (np.sort(R, axis=0) * standing).max(axis=0) - 2.6)
    result = hermite_rsm(problem, target_cov=0.05)
    assert "check-disagrees" in result.codes
    assert result.details["check"]["pf"] < result.pf / 10


def test_sorm_is_checked_too():
    result = sorm(cubic.problem)
    assert result.details["check"]["pf"] == pytest.approx(REFERENCES["cubic"].pf, rel=0.1)
    assert "bends" in result.warnings[0]
    assert sorm(cubic.problem, check=False).warnings == ()


def test_thousands_of_slight_curvatures_cost_far_less_than_sorm():
    result = form(cases.paraboloid(3, [-0.001] * 999))
    assert result.details["check"]["beta"] == pytest.approx(3 - chi2.mean(999) / 2000, abs=0.03)
    assert result.warnings
    assert result.details["check"]["calls"] < 999 / 5


@settings(max_examples=15)
@given(st.integers(2, 40), st.floats(0.1, 8) | st.floats(-5, -0.1), cases.seeds)
def test_a_plane_passes_in_40_calls(dimension, beta, seed):
    problem = cases.plane(cases.unit_vector(dimension, seed), beta)
    checked, plain = form(problem, seed=seed), form(problem, seed=seed, check=False)
    assert (checked.beta, checked.warnings) == (plain.beta, ())
    assert checked.calls - plain.calls == checked.details["check"]["calls"] <= 40
    assert plain.details["check"] is None


@pytest.mark.parametrize("method", [form, sorm])
@pytest.mark.parametrize("spare", [0, 10, 20])
def test_a_check_that_cannot_be_afforded_says_so(method, spare):
    problem = HARD_PROBLEMS["R-S"].problem
    budget = method(problem, check=False).calls + spare
    result = method(problem, max_calls=budget)
    assert result.calls <= budget
    assert result.status == "approximate"
    assert "unchecked" in result.warnings[0]


def test_a_probe_that_raises_does_not_lose_the_result():
    limit_state = LimitState(lambda a, b: 3 - a + 0 * math.sqrt(b + 3), vectorized=False)
    result = form(Problem(dict.fromkeys("ab", Normal(mean=0, std=1)), limit_state))
    assert result.beta == pytest.approx(3)
    assert "unchecked" in result.warnings[0]


def test_remote_failed_probes_are_counted_but_do_not_warn():
    result = form(numbered(standard(2), lambda a, b: np.where(abs(b) > 3, np.nan, 2 - a)))
    assert result.failed_calls > 0
    assert result.warnings == ()


def test_several_design_points_in_series():
    result = form(FOUR_BRANCH, design_points=6, check=False)
    betas = [each["beta"] for each in result.details["design_points"]]
    assert betas == pytest.approx([3, 3, 3.5, 3.5], abs=0.01)
    assert result.pf == pytest.approx(1 - (1 - 2 * ndtr(-3)) * (1 - 2 * ndtr(-3.5)), rel=0.01)
    assert len(form(FOUR_BRANCH, design_points=2).details["design_points"]) == 2


def test_two_planes_in_series_are_exact_and_pass_the_check():
    problem, pf, _ = HARD_PROBLEMS["RP33"]
    result = form(problem, design_points=2)
    assert (result.pf, result.warnings) == (pytest.approx(pf, rel=0.01), ())


@settings(max_examples=20)
@given(st.integers(1, 400))
def test_the_search_for_several_keeps_to_its_budget(budget):
    evaluator = Evaluator(FOUR_BRANCH)
    designs = find_design_points(evaluator, seed=0, budget=budget)
    assert evaluator.requested <= budget
    assert all(design.u is not None for design in designs)
    assert form(FOUR_BRANCH, design_points=4, max_calls=budget).calls <= budget


@pytest.mark.parametrize("cosine", [-0.5, 0.5, 0.99])
def test_union_against_the_binormal(cosine):
    normals = np.array([[1, 0, 0], [cosine, 0, np.sqrt(1 - cosine**2)]])
    exact = 1 - multivariate_normal(cov=[[1, cosine], [cosine, 1]]).cdf([1.5, 2])
    assert union_probability(normals, np.array([1.5, 2])) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("options", [{"check": "no"}, {"design_points": 0}])
def test_bad_options(options):
    with pytest.raises(ProblemError, match=next(iter(options))):
        form(FOUR_BRANCH, **options)


def test_the_edge_of_a_step_among_many_variables_is_found_by_groups():
    size = 2000

    def g(u):
        return 4 - u[0] - 3.0 * (u[700] > 2)

    slope = -np.eye(size, 1)
    function = LimitState(g, gradient=lambda u: {"u": np.broadcast_to(slope, u.shape)})
    evaluator = Evaluator(Problem({"u": Normal(mean=0, std=1).vector(size)}, function))
    hit = np.random.default_rng(0).uniform(-0.1, 0.1, size)
    hit[[0, 700]] = 1.5, 2.5
    side = FarSide(evaluator, origin_fails=False, step=None)
    region = side._behind_step(side._plane(side.gradients.point(hit)), hit == 1.5)
    assert ndtr(-region.distance) == pytest.approx(ndtr(-2) * ndtr(-1), rel=0.2)
    assert evaluator.calls < 500
