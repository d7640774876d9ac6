"""A collapse makes g minus infinity. That is a failure, never a failed evaluation."""

import numpy as np
import pytest
from scipy.special import ndtr

from reliability import METHODS, Normal, Problem, active_learning, auto

UNIT = Normal(mean=0, std=1)
PROBLEM = Problem({"a": UNIT, "b": UNIT}, lambda a, b: np.where(a + b > 3, -np.inf, 4.2 - a - b))
RUNS = [(name, 100_000 if name == "monte_carlo" else None) for name in METHODS]


@pytest.mark.parametrize(("name", "calls"), [*RUNS, ("auto", 600), ("auto", 3000)])
def test_a_method_counts_it_or_says_that_it_cannot(name, calls):
    result = METHODS[name](PROBLEM, max_calls=calls)
    assert not result.failed_calls
    assert result.warnings or 0.4 < result.pf / ndtr(-3 / 2**0.5) < 2.5


@pytest.mark.parametrize("method", [active_learning, auto])
def test_a_surrogate_that_calls_it_safe_gives_no_answer(method):
    result = method(PROBLEM, max_calls=100)
    assert result.status == "not_converged" and "unsuited-method" in result.codes
