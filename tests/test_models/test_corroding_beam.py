"""The corroding beam, against q L^2 / 8 and the plastic modulus by hand."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from models.corroding_beam import problem
from reliability import auto, lifetime
from tests.test_reliability.test_periods import agrees


def lognormal(mean, cov, u):
    return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * u)


def gumbel(mean, cov):
    scale = mean * cov * np.sqrt(6) / np.pi
    return mean - np.euler_gamma * scale, scale


def by_hand(points=2**11):
    """Cumulative Pf: the snow in closed form, the stored load by quadrature, the rest by Sobol."""
    shift = np.array([-1, -0.7, 1, 0.4])
    u = 1.2 * stats.norm.ppf(qmc.Sobol(4, rng=0).random(points)) + shift
    weights = np.prod(stats.norm.pdf(u) / stats.norm.pdf(u, shift, 1.2), axis=1) / points
    strength = lognormal(355e6 * np.exp(0.105) - 20e6, 0.07, u[:, 0]) * lognormal(1, 0.05, u[:, 1])
    rate, dead = lognormal(4e-5, 0.3, u[:, 2]), 13e3 + 1.3e3 * u[:, 3]
    weights *= rate < 1.5e-4
    stored, (mode, scale) = np.arange(0, 5e4, 400.0), gumbel(4e3, 0.45)
    masses = stats.gumbel_r(*gumbel(6e3, 0.4)).pdf(stored)
    before, cumulative = np.ones(points), []
    for year in range(1, 51):
        h, b, tf, tw = (
            np.array([[0.4], [0.18], [0.0135], [0.0086]]) - 2 * np.minimum(rate, 1.5e-4) * year**0.8
        )
        room = strength * (b * tf * (h - tf) + tw * (h - 2 * tf) ** 2 / 4) * 8 / 8**2 - dead
        if year % 5 == 1:
            logs = np.zeros((points, len(stored)))
        logs -= np.exp(-(room[:, None] - stored - mode) / scale)
        survival = before * (np.exp(logs) @ masses) / masses.sum()
        cumulative.append(weights @ (1 - survival))
        before = survival if year % 5 == 0 else before
    return np.array(cumulative)


@pytest.fixture(scope="module")
def cumulative():
    return by_hand()


def test_pf_in_fifty_years(cumulative):
    result = auto(problem, target_cov=0.03)
    assert not result.warnings and result.pf == pytest.approx(cumulative[-1], rel=0.12)
    assert problem.evaluate(result.design_point)[0] == pytest.approx(0, abs=200)  # of 4e5 N m


def test_the_curves(cumulative):
    annual = np.diff(cumulative, prepend=0) / (1 - np.append(0, cumulative[:-1]))
    found = lifetime(problem, 4.2, target_cov=0.1)
    assert all(map(agrees, found.cumulative, found.cumulative_intervals, cumulative))
    assert np.mean(list(map(agrees, found.annual, found.annual_intervals, annual))) > 0.95
    assert abs(found.first_missed - (1 + np.argmax(annual > stats.norm.sf(4.2)))) <= 3
