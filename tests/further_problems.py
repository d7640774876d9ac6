"""Problems of the same kinds as the hard ones, each with a reference that needs no sampling."""

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr

from reliability import Exponential, Gumbel, Lognormal, Normal, Uniform
from tests.hard_problems import HardProblem, numbered, standard


def _mean(function, distribution=stats.norm):
    """The expectation of a smooth or kinked function of one variable."""
    x = np.linspace(distribution.ppf(1e-16), distribution.isf(1e-16), 40_001)
    return float(integrate.simpson(function(x) * distribution.pdf(x), x=x))


def _problem(character, distributions, g, pf):
    return HardProblem(numbered(distributions, g), float(pf), character)


def _largest(*x):
    return np.max(x, axis=0)


FURTHER_PROBLEMS = {
    "product": _problem(
        "two design points and very different scales",
        [Normal(mean=78064, std=11710), Normal(mean=0.0104, std=0.00156)],
        lambda a, b: a * b - 146.14,
        _mean(lambda u: ndtr((146.14 / np.maximum(78064 + 11710 * u, 1e-9) - 0.0104) / 0.00156)),
    ),
    "saddle": _problem(
        "zero gradient at the mean, two design points",
        standard(2),
        lambda a, b: 3 - a * b,
        _mean(lambda u: ndtr(-3 / np.maximum(abs(u), 1e-12))),
    ),
    "ten-plane": _problem(
        "a plane at beta 5", standard(10), lambda *x: 5 * np.sqrt(10) - sum(x), ndtr(-5)
    ),
    "concave": _problem(
        "a parabola that bends towards the origin",
        standard(2),
        lambda a, b: 5 - b - 0.5 * (a - 0.1) ** 2,
        _mean(lambda u: ndtr(0.5 * (u - 0.1) ** 2 - 5)),
    ),
    "flat-quartic": _problem(
        "no curvature at the design point, but much beyond it",
        [Normal(mean=10, std=3)] * 2,
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
        _mean(lambda u: ndtr(-(2.5 + 0.00463 * 324 * u**4) / (0.2357 * np.sqrt(18)))),
    ),
    "sphere": _problem(
        "failure in every direction",
        standard(6),
        lambda *x: 30 - sum(each**2 for each in x),
        stats.chi2.sf(30, 6),
    ),
    "weakest-of-8": _problem(
        "eight equal regions", standard(8), lambda *x: 3.8 - _largest(*x), 1 - ndtr(3.8) ** 8
    ),
    "all-of-4": _problem(
        "a corner of four planes",
        standard(4),
        lambda *x: 1.5 + _largest(*(-each for each in x)),
        ndtr(-1.5) ** 4,
    ),
    "hidden-branch": _problem(
        "the nearer region is steep and hidden behind a shallow one",
        standard(3),
        lambda a, b, c: np.minimum(0.01 * (5 - a), 1e4 * (3.5 - (b + c) / np.sqrt(2))),
        1 - ndtr(5) * ndtr(3.5),
    ),
    "island": _problem(
        "a bounded failure region",
        standard(2),
        lambda a, b: (a - 3) ** 2 + (b + 1) ** 2 - 0.5,
        stats.ncx2.cdf(0.5, 2, 10),
    ),
    "two-sided-100": _problem(
        "100 variables and two opposite regions",
        standard(100),
        lambda *x: 4 - abs(sum(x)) / 10,
        2 * ndtr(-4),
    ),
    "curved-50": _problem(
        "many slight curvatures",
        standard(50),
        lambda a, *x: 5 - a - 0.03 * sum(each**2 for each in x),
        _mean(lambda q: ndtr(0.03 * q - 5), stats.chi2(49)),
    ),
    "exponential-sum": _problem(
        "the upper tail of a skewed sum",
        [Exponential(mean=1)] * 10,
        lambda *x: 28 - sum(x),
        stats.gamma.sf(28, 10),
    ),
    "bounded": _problem(
        "a corner of a bounded support",
        [Uniform(lower=0, upper=1)] * 3,
        lambda a, b, c: 2.9 - a - b - c,
        0.1**3 / 6,
    ),
    "ripple": _problem(
        "a fine ripple on a plane",
        standard(2),
        lambda a, b: 3 - b + 0.3 * np.sin(8 * a),
        _mean(lambda u: ndtr(-3 - 0.3 * np.sin(8 * u))),
    ),
    "even-odds": _problem(
        "Pf near a half",
        [Lognormal(mean=1, std=0.5), Gumbel(mean=1, std=0.4)],
        lambda r, s: r - s,
        _mean(
            lambda u: stats.gumbel_r.sf(
                np.exp(np.sqrt(np.log(1.25)) * u) / np.sqrt(1.25),
                1 - np.euler_gamma * 0.4 * np.sqrt(6) / np.pi,
                0.4 * np.sqrt(6) / np.pi,
            )
        ),
    ),
}
