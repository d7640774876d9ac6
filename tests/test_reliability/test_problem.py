import dataclasses
import json
import math
import subprocess
import sys

import numpy as np
import pytest

from reliability import LimitState, LimitStateError, Normal, Problem, ProblemError, monte_carlo
from reliability.evaluator import BudgetExhausted, Evaluator
from reliability.limit_state import BoundLimitState, Evaluations

VARIABLES = {"R": Normal(mean=5, std=2), "S": Normal(mean=2, std=1)}
X = np.array([[4.0, 1.0], [9.0, 2.0], [-1.0, 3.0]])


def test_constants_are_passed_but_are_not_random():
    problem = Problem({"k": 2, **VARIABLES}, lambda S, k, R, unit=1: unit * (R - k * S))
    assert (problem.names, problem.constants) == (("R", "S"), {"k": 2.0})
    assert problem.evaluate(X).tolist() == [2, 5, -7]
    assert problem.replace(variables={"k": 3}).evaluate(X).tolist() == [1, 3, -10]


@pytest.mark.parametrize("order", "CF")
def test_a_function_may_change_its_inputs(order):
    def g(R, S):
        R -= S
        return R

    x = X.copy(order=order)
    assert Problem(VARIABLES, g).evaluate(x).tolist() == [3, 7, -4]
    assert (x == X).all()


def test_masked_values_are_failed_evaluations():
    values = Problem(VARIABLES, lambda R, S: np.ma.sqrt(R)).evaluate(X)
    assert values == pytest.approx([2, 3, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda R, s: R - s, "takes 's'.*Did you mean 'S'"),
        (lambda R, s=1: R - s, "no argument for 'S'"),
        (lambda x: x[0] - x[1], "argument of its own name"),
        (lambda R, S, /: R - S, "by keyword"),
        (lambda R, S: None, "return statement"),
        (lambda R, S: R > S, "booleans"),
        (lambda R, S: np.emath.sqrt(R), "complex"),
        (lambda R, S: "safe", "real numbers"),
        (lambda R, S: (R, 1.0), "real numbers"),
        (lambda R, S: np.min([R, S]), "a single number for 3 samples"),
        (lambda R, S: [R, S], r"shape \(2, 3\)"),
        (lambda R, S: math.exp(R) - S, "vectorized=False"),
        (lambda R, S: min(R, S), "vectorized=False"),
        (lambda R, S: round(R, 1) - S, "vectorized=False"),
        (LimitState(lambda R, S: R > S, vectorized=False, on_error="fail"), "booleans"),
        (3.0, "must be a function"),
    ],
)
def test_a_wrong_function_gets_advice(function, message):
    with pytest.raises(ProblemError, match=message):
        Problem(VARIABLES, function).evaluate(X)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ([Normal(mean=0, std=1)], "must be a dict"),
        ({"R": 1.0}, "at least one random"),
        ({"R": (5, 1)}, "'R' must be a distribution"),
        ({**VARIABLES, "k": math.nan}, "'k' must be a finite"),
        ({1: Normal(mean=0, std=1)}, "must be a string"),
    ],
)
def test_wrong_variables_get_advice(variables, message):
    with pytest.raises(ProblemError, match=message):
        Problem(variables, lambda **x: 0)


def test_points_must_have_a_column_for_each_variable():
    with pytest.raises(ProblemError, match=r"\(N, 2\).*R, S"):
        Problem(VARIABLES, lambda R, S: R - S).evaluate(X.T)


def fussy(R, S):
    if np.any(R < 0):
        raise ValueError("negative strength")
    return R - S


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_shows_the_inputs_that_caused_it(vectorized):
    with pytest.raises(LimitStateError, match=r"negative strength at R=-1\.0, S=3\.0") as caught:
        Problem(VARIABLES, LimitState(fussy, vectorized=vectorized)).evaluate(X)
    assert isinstance(caught.value.__cause__, ValueError)


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_can_be_a_failed_evaluation(vectorized):
    limit_state = LimitState(fussy, vectorized=vectorized, on_error="fail")
    evaluator = Evaluator(Problem(VARIABLES, limit_state))
    assert evaluator.values_physical(X) == pytest.approx([3, 7, np.nan], nan_ok=True)
    result = evaluator.result("test", seed=0, beta=1, status="approximate")
    assert (result.calls, result.failed_calls) == (3, 1)
    assert "R=-1, S=3: the function raised ValueError: negative strength" in result.warnings[0]


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("gradient", [lambda R, S: (2 * R, -1), lambda R, S: {"S": -1, "R": 2 * R}])
def test_exact_gradients_reach_standard_space(gradient, vectorized):
    limit_state = LimitState(lambda R, S: R**2 - S, gradient=gradient, vectorized=vectorized)
    evaluator = Evaluator(Problem(VARIABLES, limit_state))
    values, gradients = evaluator.values_and_gradients(np.array([[0.0, 0.0], [1.0, 1.0]]))
    assert (values.tolist(), gradients.tolist()) == ([23, 46], [[20, -1], [28, -1]])
    assert (evaluator.calls, evaluator.gradient_calls) == (2, 2)


class HalfCached(BoundLimitState):
    def bind(self, names, constants):
        return self

    def evaluate(self, x, *, gradient=False, bulk=False):
        return Evaluations(x[:, 0], None, len(x) // 2)


def test_the_budget_is_charged_for_cache_hits_and_never_passed():
    evaluator = Evaluator(Problem(VARIABLES, HalfCached()), max_calls=5)
    evaluator.values(X)
    with pytest.raises(BudgetExhausted):
        evaluator.values(X)
    assert (evaluator.calls, evaluator.cache_hits, evaluator.remaining) == (2, 1, 2)


def test_a_result_is_frozen_prints_and_is_strict_json():
    result = monte_carlo(Problem(VARIABLES, lambda R, S: R + 100), max_calls=1000)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["beta"], data["pf"], data["calls"]) == (None, 0, 1000)
    assert "no failure seen, pf < 0.003682" in str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.pf = 1


def test_importing_the_package_leaves_slow_modules_alone():
    slow = {"scipy.stats", "scipy.optimize", "numba"}
    code = f"import sys, reliability; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
