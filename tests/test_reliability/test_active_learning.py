import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from models import oscillator, truss23
from reliability import LimitState, Lognormal, Problem, ProblemError, active_learning
from reliability.evaluator import Evaluator
from reliability.kriging.active_learning import learn
from reliability.kriging.gaussian_process import (
    Data,
    GaussianProcess,
    Kernel,
    Observations,
)
from reliability.kriging.integration import integrate
from reliability.kriging.surrogate import LearnedSurface
from reliability.kriging.warping import Coordinates
from tests.chance import ERRORS
from tests.hard_problems import HARD_PROBLEMS, numbered, standard
from tests.references import REFERENCES

PLANE = numbered(standard(2), lambda a, b: 3 - (a + b) / np.sqrt(2))
FOUR_BRANCH = HARD_PROBLEMS["four-branch"]


@pytest.mark.parametrize(
    ("problem", "pf", "calls", "gradient"),
    [
        (truss23.problem, REFERENCES["truss23"].pf, 70, "differences"),
        (truss23.problem, REFERENCES["truss23"].pf, 30, "exact"),
        (oscillator.problem, REFERENCES["oscillator"].pf, 45, "auto"),
        (FOUR_BRANCH.problem, FOUR_BRANCH.pf, 100, "auto"),
    ],
)
def test_few_calls_give_pf_within_five_per_cent(problem, pf, calls, gradient):
    result = active_learning(problem.replace(), max_calls=calls, gradient=gradient)  # uncached
    assert result.pf == pytest.approx(pf, rel=0.05)
    assert result.calls + result.cache_hits <= calls
    assert (result.status, result.interval) == ("approximate", None)
    assert (result.gradient_calls > 0) == (gradient == "exact")


def test_a_product_of_lognormals_is_learned_far_into_the_tail():
    variables = dict.fromkeys("abc", Lognormal(mean=1, cov=0.3))
    sigma = np.sqrt(np.log(1.09))
    limit = np.exp(5 * sigma * np.sqrt(3) - sigma**2 / 2)
    problem = Problem(variables, lambda a, b, c: limit - a * b / c)
    result = active_learning(problem)
    assert result.pf == pytest.approx(ndtr(-5), rel=0.03)
    assert not result.warnings
    assert result.calls < 100
    assert result.importance == pytest.approx(dict.fromkeys("abc", 1 / 3), abs=0.02)
    surface = result.details["surface"]
    assert surface(a=3, b=2, c=0.6) == pytest.approx(limit - 10, abs=0.02)
    assert json.loads(json.dumps(result.to_dict()))["details"]["surface"]["warp"]["kind"] == "log"


def test_learn_keeps_to_a_shared_budget_and_returns_the_failure_set():
    evaluator = Evaluator(PLANE, max_calls=30)
    evaluator.values(np.zeros((5, 2)))
    learned = learn(evaluator, seed=0, budget=100)
    assert evaluator.requested <= 30
    assert learned.converged
    assert learned.error < 0.03
    assert abs(learned.pf / ndtr(-3) - 1) < ERRORS * learned.error / 2  # it is two standard errors
    assert learned.design_point_u == pytest.approx([3 / np.sqrt(2)] * 2, abs=1e-3)
    depth = np.exp(-4.5) / np.sqrt(2 * np.pi) / ndtr(-3)
    assert learned.failures.sum(axis=1).mean() / np.sqrt(2) == pytest.approx(depth, abs=0.03)


def test_points_come_in_batches_and_a_seed_repeats():
    first, second = (active_learning(PLANE, max_calls=19, batch=5, seed=4) for _ in range(2))
    calls = [step["calls"] for step in first.details["history"]]
    # It may settle after three rounds, or go on to a last batch that the budget cuts short.
    assert calls in ([7, 12, 17], [7, 12, 17, 19])
    assert calls[-1] == 19 or first.details["history"][-1]["error"] <= 0.02
    assert first.pf == second.pf


@pytest.mark.parametrize(
    ("g", "calls", "words"),
    [
        (lambda a, b: 3 - np.maximum(abs(a), abs(b)), 14, "Learning stopped after 14 calls"),
        (lambda a, b: 1 + np.exp(-a) + b**2, 14, "one side of g = 0"),
        (lambda a, b: np.maximum(2 - a, 0), 20, "exactly 0"),
        (lambda a, b: np.where(b > 0.5, np.nan, 2 - a), 30, "infinite or undefined"),
        (lambda a, b: np.where(a > 2, -np.inf, 3 - b), 30, "infinite or undefined"),
        (lambda a, b: 2 - a, 8, "Too few calls"),
    ],
)
def test_doubts_are_warned_of(g, calls, words):
    result = active_learning(numbered(standard(2), g), max_calls=calls)
    assert words in " ".join(result.warnings)


def test_a_ripple_that_the_first_points_miss_validates_badly():
    def g(a, b):
        return 2.5 - a + np.where(abs(a - 2.5) < 0.01, 0.5 * np.sin(40 * b), 0)

    # The last batch lands on the ripple in about two runs of three.
    problem = numbered(standard(2), g)
    results = (active_learning(problem, max_calls=20, batch=20, seed=seed) for seed in range(10))
    assert any("validates badly" in " ".join(result.warnings) for result in results)


@pytest.mark.parametrize(
    ("problem", "calls", "words"),
    [
        (numbered(standard(2400), lambda *x: 3 - x[0]), 500, "at most 50 random variables"),
        (PLANE, 6, "at least 7 calls"),
        (numbered(standard(2), lambda a, b: 1 + 0 * a), 40, "too few distinct"),
    ],
)
def test_it_declines_with_a_reason(problem, calls, words):
    result = active_learning(problem, max_calls=calls)
    assert result.status == "not_converged"
    assert np.isnan(result.pf)
    assert words in result.warnings[0]
    assert result.calls <= 20


@pytest.mark.parametrize("option", [{"batch": 0}, {"tolerance": 0}, {"tolerance": 2}])
def test_bad_options_are_named(option):
    with pytest.raises(ProblemError, match=next(iter(option))):
        active_learning(PLANE, **option)


def test_gradients_that_are_not_finite_are_left_out():
    def gradient(x1, x2):
        return {"x1": np.where(x2 > 0, np.nan, -1.0), "x2": 0 * x2}

    problem = PLANE.replace(limit_state=LimitState(lambda x1, x2: 3 - x1, gradient=gradient))
    assert active_learning(problem, max_calls=20).pf == pytest.approx(ndtr(-3), rel=0.03)


def test_the_integral_finds_four_far_regions():
    found = integrate(lambda u: 12.5 - abs(u[:, 0] * u[:, 1]), 2, np.random.default_rng(0))
    assert found.cov < 0.01
    assert found.pf == pytest.approx(HARD_PROBLEMS["RP111"].pf, rel=ERRORS * found.cov)


def observations(seed, kind, sloped):
    variables = dict.fromkeys("ab", Lognormal(mean=2, cov=0.3))
    problem = Problem(variables, lambda a, b: a - b, {("a", "b"): 0.4})
    u = np.random.default_rng(seed).standard_normal((8, 2))
    g = np.sin(u[:, 0]) + u[:, 0] * u[:, 1]
    gradients = np.column_stack([np.cos(u[:, 0]) + u[:, 1], u[:, 0]])
    data = Data(u, g, gradients if sloped else np.nan * gradients)
    return data, Observations(data, Coordinates(problem, kind), 100)


models = given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["standard", "physical", "logarithmic"]),
    kernel=st.sampled_from(["smooth", "rough"]),
)


@settings(max_examples=20, deadline=None, derandomize=True)
@models
def test_the_surface_passes_through_values_and_gradients(seed, kind, kernel):
    data, seen = observations(seed, kind, sloped=True)
    process = GaussianProcess(seen, Kernel(kernel, np.array([0.9, 1.4]), 1e-13))
    at = LearnedSurface(process).at_standard
    slopes = [(at(data.u + step) - at(data.u - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert at(data.u) == pytest.approx(data.g, abs=1e-5)
    assert np.transpose(slopes) == pytest.approx(data.gradients, abs=2e-3)
    assert process.predict(data.u + 1)[0] == pytest.approx(process.mean(data.u + 1), abs=1e-6)


@settings(max_examples=20, deadline=None, derandomize=True)
@models
def test_the_likelihood_gradient_agrees_with_differences(seed, kind, kernel):
    seen = observations(seed, kind, sloped=False)[1]

    def process(logs):
        return GaussianProcess(seen, Kernel(kernel, np.exp(logs[:2]), np.exp(logs[2])))

    logs = np.log([0.4, 0.9, 1e-3])
    slopes = [(process(logs + h).cost - process(logs - h).cost) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert process(logs).cost_gradient() == pytest.approx(slopes, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_g_over_hundreds_of_orders_of_magnitude_is_right_or_warns():
    problem = numbered(standard(2), lambda a, b: 1e3 - np.exp(60 * a))
    result = active_learning(problem, max_calls=30)
    assert result.warnings or result.pf == pytest.approx(ndtr(-np.log(1e3) / 60), rel=0.05)
