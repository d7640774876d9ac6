import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, ndtri

from models import truss23
from reliability import ProblemError, active_learning
from reliability.chaos.basis import MOST_DEGREE, Basis
from reliability.chaos.expansion import fit_chaos
from tests.hard_problems import HARD_PROBLEMS, numbered, standard
from tests.references import REFERENCES


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("uniform", [False, True])
def test_the_polynomials_are_orthonormal(uniform):
    z, weights = (leggauss if uniform else hermegauss)(MOST_DEGREE + 1)
    u = ndtri((z + 1) / 2) if uniform else z
    terms = [((0, degree),) for degree in range(MOST_DEGREE + 1)]
    values = Basis(u[:, None], np.array([uniform])).values(terms)
    assert values * weights / weights.sum() @ values.T == pytest.approx(np.eye(len(z)), abs=1e-9)


def test_slopes_match_differences():
    u, uniform = normal(0, 5, 3), np.array([True, False, True])
    terms = [(), ((0, 3),), ((0, 1), (1, 4)), ((0, 2), (1, 1), (2, 5))]
    steps = [
        Basis(u + step, uniform).values(terms) - Basis(u - step, uniform).values(terms)
        for step in 1e-6 * np.eye(3)
    ]
    assert Basis(u, uniform).slopes(terms) == pytest.approx(np.stack(steps, 1) / 2e-6, abs=1e-6)


@settings(max_examples=10)
@given(st.floats(0.2, 5), st.floats(0.2, 5), st.floats(-1e3, 1e3), st.integers(-12, 12))
def test_a_sparse_polynomial_is_recovered_in_any_unit(a, b, offset, power):
    u, unit = normal(1, 60, 8), 10.0**power
    chaos = fit_chaos(u, unit * (offset + a * u[:, 0] ** 2 + b * u[:, 2] * u[:, 5]))
    variance = 2 * a**2 + b**2
    assert chaos.mean / unit == pytest.approx(offset + a, abs=1e-6)
    assert chaos.variance / unit**2 == pytest.approx(variance)
    assert chaos.first_order([0]) == pytest.approx(2 * a**2 / variance)
    assert chaos.first_order([2]) == pytest.approx(0, abs=1e-9)
    assert chaos.total([2]) == pytest.approx(chaos.first_order([2, 5]))
    assert chaos.total([2]) == pytest.approx(b**2 / variance)


def test_gradients_fix_more_variables_than_there_are_points():
    u, w = normal(2, 20, 30), 0.2 / np.arange(1, 31)
    y = np.exp(u @ w)
    chaos = fit_chaos(u, y, y[:, None] * w)
    shares = np.expm1(w**2) / np.expm1(w @ w)
    assert [chaos.first_order([each]) for each in range(30)] == pytest.approx(shares, abs=0.01)


def test_noise_is_not_taken_for_a_fit():
    assert fit_chaos(normal(3, 80, 10), normal(4, 80)).error > 0.8


def test_a_constant_has_no_scatter():
    chaos = fit_chaos(normal(3, 20, 2), np.full(20, 7.0))
    assert (chaos.mean, chaos.variance, chaos.total([0]), chaos.error) == pytest.approx(
        (7, 0, 0, 0)
    )


def test_replicates_scatter_by_the_standard_error():
    u = normal(5, 400, 2)
    chaos = fit_chaos(u, u[:, 0] + 0.1 * normal(6, 400))
    means = [each.mean for each in chaos.replicates(40, np.random.default_rng(0))]
    assert np.std(means) == pytest.approx(0.1 / 20, rel=0.5)


def test_active_learning_on_a_chaos_finds_the_truss_s_pf():
    result = active_learning(truss23.problem.replace(), surrogate="chaos", max_calls=30)
    assert result.pf == pytest.approx(REFERENCES["truss23"].pf, rel=0.05)
    assert (
        json.loads(json.dumps(result.to_dict()))["details"]["surface"]["kind"] == "polynomial_chaos"
    )


def test_one_variable_is_enough():
    result = active_learning(numbered(standard(1), lambda a: 27 - a**3), surrogate="chaos")
    assert result.pf == pytest.approx(ndtr(-3), rel=0.04)
    assert not result.warnings


def test_a_chaos_that_cannot_follow_a_kink_warns():
    result = active_learning(HARD_PROBLEMS["RP25"].problem, surrogate="chaos", max_calls=60)
    assert "unsettled-surrogate" in result.codes


def test_an_unknown_surrogate_is_refused():
    with pytest.raises(ProblemError, match="chaos"):
        active_learning(truss23.problem, surrogate="pce")
