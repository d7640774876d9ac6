import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from reliability import (
    Beta,
    Exponential,
    Frechet,
    FromScipy,
    Gamma,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    ProblemError,
    Uniform,
    Weibull,
)

MOMENT_FAMILIES = [Normal, Lognormal, Gumbel, GumbelMin, Weibull, Frechet, Gamma]
PEERS = [
    (Normal(mean=-3, std=2), stats.norm(-3, 2)),
    (Lognormal.from_log(mu=1, sigma=0.4), stats.lognorm(0.4, scale=math.e)),
    (Lognormal.from_median(median=5, sigma=1.2), stats.lognorm(1.2, scale=5)),
    (Gumbel.from_location_scale(location=4, scale=2), stats.gumbel_r(4, 2)),
    (GumbelMin.from_location_scale(location=4, scale=2), stats.gumbel_l(4, 2)),
    (Weibull.from_shape_scale(shape=1.7, scale=3), stats.weibull_min(1.7, scale=3)),
    (Frechet.from_shape_scale(shape=5, scale=3), stats.invweibull(5, scale=3)),
    (Gamma.from_shape_scale(shape=2.5, scale=3), stats.gamma(2.5, scale=3)),
    (Exponential.from_rate(0.25), stats.expon(scale=4)),
    (Uniform.from_moments(mean=2, std=math.sqrt(3)), stats.uniform(-1, 6)),
    (Beta.from_shapes(a=2, b=5, lower=1, upper=4), stats.beta(2, 5, 1, 3)),
    (Beta(mean=0.5, std=math.sqrt(0.05)), stats.beta(2, 2)),
    (FromScipy(stats.logistic(1, 2)), stats.logistic(1, 2)),
    (Normal(mean=1, std=2).truncated(lower=0), stats.truncnorm(-0.5, np.inf, 1, 2)),
    (Normal(mean=0, std=1).truncated(lower=9, upper=10), stats.truncnorm(9, 10)),
    (Normal(mean=0, std=1).truncated(upper=-7).truncated(lower=-8), stats.truncnorm(-8, -7)),
    (Exponential(mean=2).truncated(upper=3), stats.truncexpon(1.5, scale=2)),
]
with_peers = pytest.mark.parametrize(("ours", "peer"), PEERS, ids=[repr(d) for d, _ in PEERS])
TAIL_SCORES = np.array([-30, -20, -12, -8.3, -6, -4.2, -3, -0.1, 0, 1, 4.2, 8.3, 12, 20, 30.0])


@with_peers
def test_functions_and_moments_agree_with_scipy(ours, peer):
    p = np.array([1e-5, 0.05, 0.5, 0.9, 1 - 1e-5])
    x = peer.ppf(p)
    assert ours.quantile(p) == pytest.approx(x, rel=1e-9)
    assert ours.cdf(x) == pytest.approx(p, rel=1e-7)
    assert ours.sf(x) == pytest.approx(1 - p, rel=1e-7)
    assert ours.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-9)
    assert (ours.mean, ours.std) == pytest.approx((peer.mean(), peer.std()), rel=1e-9)
    assert ours.support == pytest.approx(peer.support())
    assert isinstance(ours.cdf(float(x[0])), float)


@with_peers
def test_nothing_lies_outside_the_support(ours, peer):
    outside = [-np.inf, ours.support[0] - 1, ours.support[1] + 1, np.inf]
    assert ours.cdf(outside).tolist() == [0, 0, 1, 1]
    assert ours.sf(outside).tolist() == [1, 1, 0, 0]
    assert ours.pdf(outside).tolist() == [0, 0, 0, 0]
    assert tuple(ours.quantile([0, 1])) == ours.support


@with_peers
def test_direct_draws_follow_the_distribution(ours, peer):
    samples = np.empty((2, 4000))
    pickle.loads(pickle.dumps(ours)).fill(samples, np.random.default_rng(0))
    assert stats.kstest(samples.ravel(), peer.cdf).pvalue > 1e-4


@with_peers
def test_slope_agrees_with_differences(ours, peer):
    u, h = np.array([-3.0, 0.2, 3.0]), 1e-4
    differences = (ours.from_standard(u + h) - ours.from_standard(u - h)) / (2 * h)
    assert ours.slope(u) == pytest.approx(differences, rel=1e-6)
    assert np.isfinite(ours.slope(TAIL_SCORES)).all()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(MOMENT_FAMILIES), st.floats(-6, 11), st.floats(0.005, 1), st.booleans())
def test_tails_survive_a_round_trip(family, exponent, cov, truncate):
    distribution = family(mean=10**exponent, cov=cov)
    if truncate:
        distribution = distribution.truncated(lower=0)
    x = distribution.from_standard(TAIL_SCORES)
    assert (np.diff(x) > 0).all()
    assert distribution.to_standard(x) == pytest.approx(TAIL_SCORES, abs=1e-8)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(MOMENT_FAMILIES), st.floats(-6, 11), st.floats(-5, -0.2))
def test_fitted_parameters_give_the_moments_asked_for(family, exponent, log_cov):
    assume(family is not Gamma or log_cov > -2.99)
    distribution = family(mean=10**exponent, cov=10**log_cov)
    u = np.linspace(-25, 25, 501)
    x, weights = distribution.from_standard(u), 0.1 * stats.norm.pdf(u)
    assert weights @ x == pytest.approx(distribution.mean, rel=1e-8)
    variance = weights @ (x - distribution.mean) ** 2
    assert math.sqrt(variance) == pytest.approx(distribution.std, rel=1e-6)


def test_far_tails_agree_with_closed_forms():
    tail, far = special.ndtr(-30), np.array([-30.0, 30.0])
    gumbel = Gumbel.from_location_scale(location=0, scale=1)
    assert gumbel.from_standard(far) == pytest.approx([-np.log(-np.log(tail)), -np.log(tail)])
    half = Normal(mean=0, std=1).truncated(lower=0).from_standard(far)
    assert half == pytest.approx(
        [tail * math.sqrt(math.pi / 2), stats.norm.isf(tail / 2)], rel=1e-10, abs=0
    )
    capped = Normal(mean=-1, std=1).truncated(upper=0).from_standard(far)
    assert capped[1] == pytest.approx(
        -tail * stats.norm.cdf(1) / stats.norm.pdf(1), rel=1e-10, abs=0
    )


@pytest.mark.parametrize("a", [0.8, 1, 2.5, 7, 40, 300])
@pytest.mark.parametrize("b", [0.5, 3, 60, 2000])
def test_beta_tail_is_accurate(a, b):
    u = np.linspace(-30, 0, 61)
    beta = Beta.from_shapes(a=a, b=b)
    assert beta.to_standard(beta.from_standard(u)) == pytest.approx(u, abs=1e-8)


def test_a_very_narrow_truncation_is_uniform():
    narrow = Gumbel(mean=1, std=1).truncated(lower=0, upper=1e-12)
    assert narrow.quantile(0.25) == pytest.approx(0.25e-12, rel=1e-9, abs=0)
    assert narrow.std == pytest.approx(1e-12 / math.sqrt(12), rel=1e-9, abs=0)


def test_moments_that_diverge_are_infinite():
    heavy = Frechet.from_shape_scale(shape=1.5, scale=1)
    assert heavy.std == heavy.truncated(lower=1).std == math.inf
    assert math.isfinite(heavy.truncated(upper=10).std)


def test_gumbel_convention():
    gumbel = Gumbel(mean=100, std=20)
    assert (gumbel.location, gumbel.scale) == pytest.approx((90.999, 15.594), abs=5e-4)
    assert gumbel.sf(200) == pytest.approx(9.207e-4, rel=1e-4)


def test_cov_of_a_negative_mean():
    assert Gumbel(mean=-10, cov=0.1).std == 1


@pytest.mark.parametrize("family", MOMENT_FAMILIES)
def test_characteristic_value(family):
    distribution = family.from_characteristic(355, fractile=0.05, cov=0.07)
    assert (distribution.cdf(355), distribution.cov) == pytest.approx((0.05, 0.07))


def test_distributions_cannot_be_changed():
    with pytest.raises(AttributeError):
        Lognormal(mean=1, cov=0.1).mean = 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gumbel(mean=-10, std=-1), "std must be positive"),
        (lambda: Normal(mean=1, std=0), "plain number"),
        (lambda: Normal(mean=1), "exactly one of"),
        (lambda: Normal(mean=1, std=1, cov=1), "exactly one of"),
        (lambda: Normal(mean=0, cov=0.1), "mean is 0"),
        (lambda: Normal(mean=math.nan, std=1), "finite"),
        (lambda: Normal(mean="1", std=1), "must be a number"),
        (lambda: Normal(mean=1, sd=1), "Did you mean 'std'"),
        (lambda: Normal(1, 2), "by keyword: mean, std, cov"),
        (lambda: Lognormal(mean=-1, std=1), "mean must be positive"),
        (lambda: Frechet(mean=1, cov=1e9), "out of range"),
        (lambda: Gamma(mean=1, cov=1e-4), "Use Lognormal"),
        (lambda: Uniform(lower=2, upper=1), "less than upper"),
        (lambda: Beta(mean=0.5, std=0.6), "below 0.5"),
        (lambda: Beta(mean=3, std=0.1), "between lower"),
        (lambda: Normal(mean=0, std=1).truncated(), "lower=, upper= or both"),
        (lambda: Normal(mean=0, std=1).truncated(lower=50), "no probability"),
        (lambda: Exponential(mean=1).truncated(upper=0), "no probability"),
        (lambda: Normal(mean=0, std=1).quantile(95), "between 0 and 1"),
        (lambda: Normal.from_characteristic(1, fractile=5, cov=0.1), "between 0 and 1"),
        (lambda: Normal.from_characteristic(1, fractile=0.05, cov=0.9), "No Normal"),
        (lambda: FromScipy(stats.poisson(3)), "continuous"),
        (lambda: FromScipy(stats.gamma), "frozen"),
        (lambda: FromScipy(stats.norm), "frozen"),
        (lambda: FromScipy(stats.norm(0, -1)), "valid"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(ProblemError, match=message):
        build()
