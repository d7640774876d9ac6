"""Distributions from data, against SciPy, EN 1990's tables and published fits."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import reliability as r
from reliability import GEV, Gumbel, Lognormal, Normal, Problem, ProblemError, fit

CORES = [31.2, 35.8, 28.9, 38.4, 33.1]
BROKE = [212, 231, 240, 248, 255, 263, 270, 281, 288]
# The annual highest sea levels at Port Pirie, 1923 to 1987, in cm (Coles, 2001).
PORT_PIRIE = """403 383 365 388 401 408 418 380 436 396 398 469 385 396 385 393 375 363 357 425 397
405 424 422 373 437 406 371 396 406 455 379 389 411 385 386 386 421 401 411 424 396 421 374 385 388
366 411 371 418 390 378 391 372 400 366 362 433 455 375 408 390 388 394 433"""


@pytest.mark.parametrize(
    ("count", "known", "unknown"), [(3, 1.89, 3.37), (5, 1.80, 2.33), (10, 1.72, 1.92)]
)
def test_annex_ds_factors(count, known, unknown):
    values = 100 + np.arange(count)
    mean, spread = values.mean(), values.std(ddof=1)
    lows = [Normal.from_tests(values, cov).quantile(0.05) for cov in (spread / mean, None)]
    assert (mean - np.array(lows)) / spread == pytest.approx([known, unknown], abs=0.01)


def test_five_cores_are_far_less_safe_than_their_fit_says():
    def run(strength):
        return r.sorm(Problem({"R": strength, "S": Gumbel(mean=14, cov=0.15)}, lambda R, S: R - S))

    predicted, fitted = run(Lognormal.from_tests(CORES)), run(fit(CORES, Lognormal).distribution)
    assert (predicted.pf, fitted.pf) == pytest.approx((1.441e-3, 2.213e-5), rel=0.05)
    assert not predicted.warnings
    assert "from_tests" in fitted.warnings[0]


@pytest.mark.parametrize("name", sorted(set(r.METHODS) - {"monte_carlo", "auto", "hermite_rsm"}))
def test_no_method_needs_a_mean(name):
    variables = {"R": Lognormal.from_tests(CORES), "S": Gumbel(mean=14, cov=0.15)}
    result = r.METHODS[name](Problem(variables, lambda R, S: R - S))
    assert result.pf == pytest.approx(1.441e-3, rel=0.3)


@pytest.mark.parametrize(
    ("family", "parameters", "log_likelihood"),
    [
        (Normal, (267.885, 31.880), -46.8229),
        ("lognormal", (5.58671, 0.125048), -46.7273),
        (r.Weibull, (10.1028, 279.884), -47.1151),
    ],
)
def test_tests_that_were_stopped(family, parameters, log_likelihood):
    for found in fit(BROKE, family, above=[290] * 3), fit([*BROKE, *[">290"] * 3], family):
        assert_allclose(list(found.parameters.values()), parameters, rtol=1e-4)
        assert found.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_families_that_fit_as_well_are_shown_with_their_tails():
    found = fit(BROKE, above=[290] * 3)
    lows = {each.family: each.fractiles[0.001] for each in (found, *found.rivals)}
    assert [lows[name] for name in ("Normal", "Lognormal", "Weibull")] == pytest.approx(
        [169.4, 181.3, 141.3], abs=0.05
    )
    assert set(found.codes) == {"few-values", "tail-undecided"}
    assert eval(found.code, vars(r)).mean == pytest.approx(found.distribution.mean, rel=1e-5)
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_port_piries_sea_levels():
    found = fit(np.array(PORT_PIRIE.split(), float) / 100, GEV)
    assert_allclose(list(found.parameters.values()), [3.87475, 0.19804, -0.0501], rtol=1e-3)
    assert found.shape_interval == pytest.approx((-0.21, 0.17), abs=0.01)  # as in Coles
    assert not found.warnings


PEERS = {
    "Normal": (stats.norm(5, 2), {}),
    "Gamma": (stats.gamma(3, scale=2), {"floc": 0}),
    "Gumbel": (stats.gumbel_r(5, 2), {}),
    "GumbelMin": (stats.gumbel_l(5, 2), {}),
    "Frechet": (stats.invweibull(5, scale=3), {"floc": 0}),
    "GEV": (stats.genextreme(-0.1, 5, 2), {}),
}


@pytest.mark.parametrize("family", PEERS)
def test_bounds_of_every_kind_against_scipy(family):
    peer, held = PEERS[family]
    x = np.sort(peer.rvs(60, random_state=1))
    kinds = {"left": [x[5]] * 5, "right": [x[54]] * 5, "interval": [(x[20], x[29])] * 10}
    exact = [*x[5:20], *x[30:55]]
    theirs = peer.dist(
        *peer.dist.fit(stats.CensoredData(exact, **kinds), *peer.args[: peer.dist.numargs], **held)
    )
    ours = fit(exact, family, above=kinds["right"], below=kinds["left"], within=kinds["interval"])
    assert_allclose(
        list(ours.fractiles.values()), theirs.ppf(list(ours.fractiles)), rtol=2e-3, atol=2e-3
    )


@settings(max_examples=5)
@given(power=st.integers(-9, 9), family=st.sampled_from(["Normal", "Gamma", "Weibull", "Gumbel"]))
def test_the_unit_does_not_matter(power, family):
    plain, scaled = (fit(np.array(BROKE) * unit, family) for unit in (1, 10.0**power))
    assert scaled.fractiles[0.001] == pytest.approx(plain.fractiles[0.001] * 10.0**power, rel=1e-4)


def test_a_sweep_keeps_the_doubt_about_a_fit():
    problem = Problem({"R": fit(CORES, Lognormal).distribution}, lambda R: R - 25)
    assert "few-values" in r.sweep(problem, "R", [30, 35], "form").results[0].codes


def test_a_slip_in_one_value_is_noticed_and_sound_data_are_not():
    samples = np.random.default_rng(0).normal(30, 3, (20, 40))
    assert sum("unfit-family" in fit(each, Normal).codes for each in samples) <= 1
    assert "furthest out is 310" in fit([*samples[0], 310], Normal).warnings[0]


@pytest.mark.parametrize("shape", [-0.4, -1e-9, 0.0, 5e-4, 0.2, 0.45])
def test_gev_against_scipy(shape):
    law, peer = (
        GEV.from_parameters(location=3, scale=2, shape=shape),
        stats.genextreme(-shape, 3, 2),
    )
    u = np.linspace(-5, 5, 21)
    x = law.from_standard(u)
    assert_allclose(peer.cdf(x), stats.norm.cdf(u), rtol=1e-8)
    assert_allclose(law.pdf(x), peer.pdf(x), rtol=1e-8)
    assert (law.mean, law.std) == pytest.approx((peer.mean(), peer.std()), rel=1e-5)
    assert GEV(mean=law.mean, std=law.std, shape=shape).location == pytest.approx(3)
    assert_allclose(law.to_standard(law.from_standard(np.array([-20.0, 8.0]))), [-20, 8], rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fit([3, 3, 3]), "nothing of scatter"),
        (lambda: fit([], above=[1, 2, 3]), "nothing of scatter"),
        (lambda: fit([1, np.nan, 3]), "Value 2"),
        (lambda: fit([1, "two", 3]), "Value 2"),
        (lambda: fit([-1, 2, 3], Lognormal), "above zero"),
        (lambda: fit(BROKE, "lognormall"), "Lognormal"),
        (lambda: fit(BROKE, above=290), "list"),
        (lambda: fit(BROKE, within=[(290, 280)]), "low to high"),
        (lambda: fit(range(10**9)), "at most"),
        (lambda: Lognormal.from_tests([30, 31]), "at least 3"),
        (lambda: Lognormal.from_tests([30, 31, ">32"]), "exact"),
        (lambda: Normal.from_tests([30, 30, 30]), "cov="),
    ],
)
def test_bad_data_are_refused(call, words):
    with pytest.raises(ProblemError, match=words):
        call()
