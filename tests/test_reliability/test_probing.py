"""A steep branch of a series system, of which a surrogate sees no trace."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from reliability import auto
from tests.hard_problems import numbered, standard

EXACT = 1 - ndtr(3.2) * ndtr(3.1)


def two_planes(second):
    def g(*x):
        return np.minimum(3.2 - sum(x[:7]) / 7**0.5, 50 * (second + sum(x[7:]) / 7**0.5))

    return numbered(standard(14), g)


@pytest.mark.parametrize("seed", range(2))
def test_leftover_calls_find_the_hidden_branch(seed):
    result = auto(two_planes(3.1), seed=seed, max_calls=80)
    assert result.calls <= 80
    assert result.warnings


def test_a_branch_too_far_to_matter_does_not_warn():
    result = auto(two_planes(4.5), max_calls=100)
    assert result.pf == pytest.approx(ndtr(-3.2), rel=0.05)
    assert not result.warnings


def test_the_hidden_branch_is_sampled_among_many_variables():
    result = auto(two_planes(3.1), max_calls=400)
    assert result.beta == pytest.approx(-ndtri(EXACT), rel=0.05)  # one branch alone is 9 % off
