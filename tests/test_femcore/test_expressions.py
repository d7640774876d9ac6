import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import femcore as fe
from femcore.expressions.derivatives import pull_back
from femcore.expressions.tape import Program

x, y = fe.parameters("x y")

# Each is written once, for a library `m` that is femcore or NumPy.
FORMULAS = [
    lambda m, a, b: 3 * a - b / 2 + 1 - (a - 2 * b),
    lambda m, a, b: a * b / (a + b),
    lambda m, a, b: a**3 + b**-2 + a**0.5 + a**1.7 + 2**b + a**b,
    lambda m, a, b: abs(a - 3.5 * b) + m.minimum(a, b + 0.3) * m.maximum(a * a, 2.1),
    lambda m, a, b: m.exp(a) * m.log(b) + m.sqrt(a * b),
    lambda m, a, b: m.sin(a) * m.cos(b) + m.tan(a / 4),
    lambda m, a, b: m.atan2(a, -b) * m.hypot(a, b),
]
values = st.floats(0.5, 3.0)


def evaluate(outputs, a, b):
    return Program([x, y], outputs)(np.array([[a, b]]))[0]


@pytest.mark.parametrize("formula", FORMULAS)
@given(a=values, b=values)
def test_values_match_numpy(formula, a, b):
    expected = pytest.approx(formula(np, a, b), rel=1e-12, abs=1e-13)
    assert evaluate([formula(fe, x, y)], a, b)[0] == expected
    assert formula(fe, a, b) == expected


@pytest.mark.parametrize("formula", FORMULAS)
def test_derivatives_match_differences(formula):
    slopes, h = pull_back([formula(fe, x, y)], [1.0], [x, y]), 1e-6
    for a, b in np.random.default_rng(0).uniform(0.5, 3.0, (10, 2)):
        by_a = formula(np, a + h, b) - formula(np, a - h, b)
        by_b = formula(np, a, b + h) - formula(np, a, b - h)
        expected = np.array([by_a, by_b]) / (2 * h)
        np.testing.assert_allclose(evaluate(slopes, a, b), expected, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("formula", FORMULAS)
def test_numpy_functions_build_the_same_expression(formula):
    assert formula(np, x, y) is formula(fe, x, y)


def test_an_array_times_an_expression_is_an_array_of_expressions():
    assert list(evaluate(list(np.array([1.0, 2.0]) * x), 3.0, 0.0)) == [3.0, 6.0]


@pytest.mark.parametrize("extreme", [fe.minimum, fe.maximum])
def test_extremes_do_not_hide_nan(extreme):
    undefined = fe.sqrt(x)
    assert np.isnan(evaluate([extreme(undefined, y), extreme(y, undefined)], -1.0, 2.0)).all()


def test_a_branch_not_taken_does_not_spoil_the_gradient():
    slopes = pull_back([fe.maximum(fe.sqrt(x), y)], [1.0], [x, y])
    assert list(evaluate(slopes, 0.0, 2.0)) == [0.0, 1.0]


@pytest.mark.parametrize(
    "misuse", [bool, float, math.sqrt, lambda e: e > 0, lambda e: e == 0, lambda e: max(e, 1.0)]
)
def test_using_an_expression_as_a_number_says_what_to_use(misuse):
    with pytest.raises(TypeError, match=r"fe\.minimum"):
        misuse(x + 1)


def test_a_long_chain_pickles_to_the_same_expression():
    chain = x
    for _ in range(5000):
        chain = fe.sqrt(chain + y)
    assert pickle.loads(pickle.dumps(chain)) is chain
    assert evaluate([chain], 1.0, 2.0)[0] == pytest.approx(2.0)


def test_text():
    assert repr(1 - 2 * x * y + fe.sqrt(x)) == "1 - 2 * (x * y) + sqrt(x)"
