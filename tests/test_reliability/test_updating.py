"""Probabilities and variables given evidence, against closed forms and quadrature."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import reliability as r
from reliability import Likelihood, Measured, Normal, Problem, ProblemError, Survived, auto
from tests import updating_problems as known
from tests.updating_problems import BEAM, CASES, UNIT, margin


# The others are like these but slower, and are left to benchmarks/updating.py.
@pytest.mark.parametrize("name", sorted(set(CASES) - {"U2a", "U2c", "ring"}))
def test_pf_and_evidence(name):
    problem, pf, evidence = CASES[name]()
    result = auto(problem, max_calls=300_000, target_cov=0.025)
    assert result.pf == pytest.approx(pf, rel=0.12)
    assert not result.warnings
    assert result.interval[0] < result.pf < result.interval[1] < 1.2 * result.interval[0]
    if evidence:
        assert np.exp(result.details["log_evidence"]) == pytest.approx(evidence, rel=0.05)
    json.dumps(result.to_dict(), allow_nan=False)


@settings(max_examples=4, deadline=None)
@given(count=st.integers(5, 30), readings=st.integers(1, 4), power=st.integers(-6, 0))
def test_linear_readings_follow_kalman(count, readings, power):
    problem, pf, _ = known.linear(count, readings, 10.0**power, seed=count)
    assert auto(problem, max_calls=100_000, target_cov=0.04).pf == pytest.approx(pf, rel=0.2)


def test_few_solves_are_kept_to_and_suffice():
    result = auto(known.sag(0.075, 0.001), max_calls=5000)
    assert result.calls + result.cache_hits <= 5000
    assert result.pf == pytest.approx(1.401e-2, rel=0.2)


@pytest.mark.parametrize("calls", [1, 30, 300])
def test_too_few_calls_never_give_a_bare_wrong_answer(calls):
    result = auto(known.sag(0.058, 0.0001), max_calls=calls)
    assert result.calls + result.cache_hits <= calls
    assert result.warnings or result.interval[0] / 3 <= 6.705e-7 <= 3 * result.interval[1]


def test_the_variables_after_a_test_and_between_two_modes():
    tested = r.posterior(known.proof_load(), target_cov=0.01)
    assert (tested.mean["R"], tested.std["R"]) == pytest.approx((157.41, 26.18), rel=0.03)
    assert tested.samples[:, 0].min() > 120
    frame = r.posterior(known.two_storeys(), target_cov=0.01)
    assert frame.weights @ (frame.samples[:, 0] < 1) == pytest.approx(0.531, abs=0.03)
    assert frame.quantile("t1", 0.4) < 1 < frame.quantile("t1", 0.6)
    json.dumps(frame.to_dict(), allow_nan=False)


def test_what_was_expected_beforehand():
    details = auto(known.proof_load()).details
    assert details["prior"]["pf"] == pytest.approx(9.805e-4, rel=0.2)
    assert details["given"][0]["chance_of_failing"]["pf"] == pytest.approx(0.152, rel=0.2)


def test_a_reading_of_one_variable_moves_another_that_is_correlated():
    problem = Problem({"a": UNIT, "b": UNIT}, lambda a, b: 3 - b, {("a", "b"): 0.8})
    result = auto(problem.given(Measured(lambda a: a, 1.0, std=1e-3)))
    assert result.pf == pytest.approx(stats.norm.sf(2.2 / 0.6), rel=0.1)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_the_unit_of_a_variable_does_not_matter(size):
    problem = Problem({"a": Normal(mean=0, std=size), "c": UNIT}, lambda a, c: 5 - a / size - c)
    result = auto(problem.given(Measured(lambda a: a, size, std=1e-4 * size)), max_calls=20_000)
    assert result.pf == pytest.approx(stats.norm.sf(4), rel=0.1)
    assert not result.warnings


def test_a_likelihood_that_is_mostly_zero():
    problem = Problem({"a": UNIT, "c": UNIT}, lambda a, c: 6 - a - c)
    result = auto(problem.given(Likelihood(lambda a: 1.0 * ((a > 2) & (a < 2.2)))))
    a = np.linspace(2, 2.2, 201)
    assert result.pf == pytest.approx(
        np.average(stats.norm.sf(6 - a), weights=stats.norm.pdf(a)), rel=0.1
    )


def test_the_members_are_ranked_anew():
    result = auto(known.untested_member().problem)
    assert [*result.components] == ["strong", "weak"]


@pytest.mark.parametrize("reading", [0.58, 0.11])
def test_a_reading_that_contradicts_the_model_is_named(reading):
    result = auto(known.sag(reading, 0.001), max_calls=5000)
    assert any(w.code == "contradiction" and f"read {reading:g}" in w for w in result.warnings)


@pytest.mark.parametrize(
    ("evidence", "code"),
    [
        (Survived(lambda R, S, P: R - S / 2 - P, at={"P": 60}), "shared-load"),
        (Measured(lambda R, S: S / R, 0.5, std=0.3), "shared-load"),
        (Measured(lambda R, S: S / R, 0.5, std=0.3, at={"S": "shared"}), None),
        (Measured(lambda S: S, 90, std=10), None),
        (Survived(margin, at={"S": 12}), "idle-evidence"),
        (Measured(lambda R: R, 150, std=1000), "idle-evidence"),
    ],
)
def test_slips_that_leave_a_plausible_answer_are_told_of(evidence, code):
    codes = set(auto(BEAM.given(evidence), max_calls=12_000).codes) - {"short-of-target"}
    assert codes == {code} - {None}


def test_readings_that_disagree_are_not_blamed_on_the_model():
    result = auto(BEAM.given(Measured(lambda R: R, [130, 150, 170], std=1)), max_calls=5000)
    assert "disagree with each other" in result.warnings[0]


def test_evidence_that_cannot_be_gives_no_answer():
    result = auto(
        BEAM.given(Survived(lambda R: 100 - R), Survived(lambda R: R - 110)), max_calls=20_000
    )
    assert (result.status, "contradiction" in result.codes) == ("not_converged", True)


def test_evidence_that_rules_out_failure_gives_a_bound():
    problem = Problem({"R": Normal(mean=10, std=1)}, lambda R: R - 7)
    result = auto(problem.given(Survived(lambda R: R - 8)), max_calls=20_000)
    assert (result.status, result.pf) == ("bound", 0)


def test_a_response_without_a_number_is_told_of():
    evidence = Measured(lambda R: np.sqrt(R - 140), 3.0, std=2.0)
    assert "failed-evaluations" in auto(BEAM.given(evidence), max_calls=20_000).codes


def test_the_years_that_remain_after_a_proof_load():
    test = Survived(known.decaying, at={"Q": Normal(mean=70, std=3), "t": 40})
    first = known.ageing_by_quadrature(
        lambda R, G, A: stats.norm.cdf(known.decaying(R, G, A, 70, 40) / 3), served=40
    )
    life = r.lifetime(known.ageing(test, Survived(years=40)), target_cov=0.04)
    assert life.times == tuple(range(41, 51))
    assert_allclose(life.cumulative, np.cumsum(first), rtol=0.16)
    assert not life.warnings


def test_a_sweep_keeps_the_evidence():
    problem = Problem({**BEAM.variables, "k": 1.0}, lambda R, S, k: k * R - S)
    found = r.sweep(
        problem.given(Survived(margin, at={"S": 120})), "k", [1.0, 1.1], target_cov=0.03
    )
    assert found.results[0].pf == pytest.approx(1.210e-4, rel=0.15)


def test_it_can_be_sent_to_another_process():
    problem = known.proof_load()
    assert auto(pickle.loads(pickle.dumps(problem)), max_calls=3000) == auto(
        problem, max_calls=3000
    )


@pytest.mark.parametrize(
    "call", [*(m for m in r.METHODS.values() if m is not auto), r.sensitivities, r.turkstra]
)
def test_what_cannot_honour_evidence_refuses_it(call):
    with pytest.raises(ProblemError, match="cannot take evidence"):
        call(known.proof_load())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: BEAM.given(Survived(margin)), "load of the test"),
        (lambda: BEAM.given(Survived(lambda R: R - 120, at={"S": 120})), "takes no 'S'"),
        (lambda: BEAM.given(Survived(lambda R, P: R - P)), "'P'"),
        (lambda: BEAM.given(Survived(lambda S: S, at={"S": UNIT})), "says nothing"),
        (lambda: BEAM.given(Survived(years=10)), "period"),
        (lambda: BEAM.given(*[Survived(margin, at={"S": 1})] * 2), "twice"),
        (lambda: known.ageing(Survived(years=50)), "end before"),
        (lambda: known.ageing(Survived(known.decaying, at={"Q": 70})), '"t"'),
        (lambda: known.ageing(Survived(known.decaying, at={"Q": 70, "t": 2025})), "outside"),
        (lambda: Measured(margin, 3.0), "std="),
        (lambda: Measured(3.0, margin, std=1), "must be a number"),
        (lambda: Measured([margin, margin], [1, 2, 3], std=1), "2 responses"),
        (lambda: Measured(margin, [1, 2], covariance=np.ones((2, 2))), "positive definite"),
        (lambda: auto(BEAM.given(Likelihood(lambda R: -R))), "log=True"),
        (lambda: r.posterior(BEAM), "needs evidence"),
    ],
)
def test_slips_are_refused(call, words):
    with pytest.raises(ProblemError, match=words):
        call()
