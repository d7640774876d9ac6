"""Responses whose moments and Sobol indices are known, from closed forms or quadrature."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from reliability import Discrete, Gumbel, LimitState, Lognormal, Normal, Problem, Uniform

UNIT = Normal(mean=0, std=1)


class Case(NamedTuple):
    problem: Problem
    mean: float
    std: float
    first: list[float]  # in the order of the groups
    total: list[float]
    quantiles: dict[float, float] = {}  # noqa: RUF012


def named(laws):
    return {f"x{k + 1}": law for k, law in enumerate(laws)}


def product(problem, means, variances, quantiles=None):
    """Of a product of independent factors with these moments."""
    m, v = np.array(means, float), np.array(variances, float)
    squares = m * m + v
    whole = squares.prod() - (m * m).prod()
    first, total = v * (m * m).prod() / (m * m) / whole, v * squares.prod() / squares / whole
    return Case(problem, m.prod(), math.sqrt(whole), [*first], [*total], quantiles or {})


def ishigami():
    def y(x1, x2, x3):
        return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2

    one, two, joint = (1 + 0.02 * np.pi**4) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    whole = one + two + joint
    problem = Problem(named([Uniform(lower=-np.pi, upper=np.pi)] * 3), y)
    first, total = np.array([[one, two, 0], [one + joint, two, joint]]) / whole
    return Case(problem, 3.5, math.sqrt(whole), [*first], [*total])


def mirrored(E1, E2, P1, P2, P3):
    return [E1, E2, E1, E2, P1, P2, P3, P3, P2, P1]


def truss():
    """The margin of `truss23`, which is 0.11 m less its sag."""
    from models.truss23 import problem

    first = mirrored(0.3658, 0.01245, 0.00469, 0.03696, 0.07649)
    total = mirrored(0.3711, 0.01263, 0.00476, 0.03751, 0.07760)
    sags = {0.95: 0.06281, 0.5: 0.07852, 0.05: 0.09898}
    quantiles = {p: 0.11 - sag for p, sag in sags.items()}
    return Case(problem, 0.11 - 0.079401, 0.011084, first, total, quantiles)


TRUSS_FAILURE = mirrored(0.05963, 0.000526, 0.000287, 0.00359, 0.01092)


def kinked():
    """Sobol's g-function."""
    a = np.array([0, 1, 4.5, 9, 99, 99])

    def y(**x):
        return np.prod([(abs(4 * v - 2) + k) / (1 + k) for v, k in zip(x.values(), a)], axis=0)

    problem = Problem(named([Uniform(lower=0, upper=1)] * 6), y)
    return product(problem, np.ones(6), 1 / (3 * (1 + a) ** 2))


def lognormals():
    covs = np.array([0.4, 0.3, 0.2, 0.1, 0.1])
    problem = Problem(
        named(Lognormal(mean=1, cov=cov) for cov in covs),
        lambda **x: np.prod(list(x.values()), axis=0),
    )
    log = np.log1p(covs**2).sum()
    quantiles = {p: math.exp(ndtri(p) * math.sqrt(log) - log / 2) for p in (0.05, 0.5, 0.95)}
    return product(problem, np.ones(5), covs**2, quantiles)


def jump():
    """A stiffness that halves past a threshold."""
    variables = named([UNIT, Gumbel(mean=1, cov=0.2), Lognormal(mean=1, cov=0.1)])
    problem = Problem(variables, lambda x1, x2, x3: (1 + (x1 > 1)) * x2 * x3)
    p = ndtr(-1)
    return product(problem, [1 + p, 1, 1], [p * (1 - p), 0.04, 0.01])


def discrete():
    variables = named([Discrete([1, 2, 4], [0.6, 0.3, 0.1]), Gumbel(mean=1, cov=0.4)])
    return product(Problem(variables, lambda x1, x2: x1 * x2), [1.6, 1], [0.84, 0.16])


def grouped():
    """A correlated pair, a vector and a variable by itself."""
    variables = {"a": UNIT, "v": UNIT.vector(8), "b": UNIT, "c": UNIT}
    problem = Problem(
        variables, lambda a, v, b, c: (4 + a + b) * (6 + sum(v)) * (2 + c), {("a", "b"): 0.5}
    )
    return product(problem, [4, 6, 2], [3, 8, 1])


def wide():
    """Forty variables of falling weight, with gradients."""
    weights = 0.3 / np.arange(1, 41)

    def y(**x):
        return np.exp(weights @ np.array(list(x.values())))

    function = LimitState(y, gradient=lambda **x: np.multiply.outer(weights, y(**x)))
    means, spread = np.exp(weights**2 / 2), math.sqrt(weights @ weights)
    quantiles = {p: math.exp(spread * ndtri(p)) for p in (0.05, 0.5, 0.95)}
    problem = Problem(named([UNIT] * 40), function)
    return product(problem, means, means**2 * np.expm1(weights**2), quantiles)


CASES: dict[str, Callable[[], Case]] = {
    each.__name__: each
    for each in (ishigami, truss, lognormals, grouped, wide, kinked, jump, discrete)
}

_U = np.linspace(-9, 9, 36001)
_W = np.exp(-(_U**2) / 2) / np.exp(-(_U**2) / 2).sum()


def index_of(given, weights=_W):
    """From the probability of failure given each value of one variable."""
    pf = weights @ given
    return float(weights @ (given - pf) ** 2 / (pf * (1 - pf)))


def behind_a_plane(beta, share):
    """The index of what has this share of beta squared."""
    return index_of(ndtr((math.sqrt(share) * _U - beta) / math.sqrt(1 - share)))


def plane(beta=3.0):
    problem = Problem(named([UNIT] * 2), lambda x1, x2: beta - 0.8 * x1 - 0.6 * x2)
    return problem, [behind_a_plane(beta, 0.64), behind_a_plane(beta, 0.36)]


def two_sided():
    """Two regions, on either side of x1, whose failures have a mean of 0 in it."""
    problem = Problem(named([UNIT] * 2), lambda x1, x2: 3.5 - 0.8 * abs(x1) - 0.6 * x2)
    given = ndtr((0.8 * abs(_U) - 3.5) / 0.6), np.minimum(2 * ndtr((0.6 * _U - 3.5) / 0.8), 1)
    return problem, [*map(index_of, given)]


def either():
    problem = Problem(named([UNIT] * 2), lambda x1, x2: np.minimum(3.5 - x1, 3.6 - x2))
    a, b = ndtr(-3.5), ndtr(-3.6)
    one = index_of(np.array([1, b]), np.array([a, 1 - a]))
    return problem, [one, index_of(np.array([1, a]), np.array([b, 1 - b]))]


def in_groups():
    """A plane, of which a correlated pair has 0.3, a vector 0.5 and one variable 0.2."""
    variables = {"a": UNIT, "b": UNIT, "v": UNIT.vector(10), "c": UNIT}

    def g(a, b, v, c):
        return 3.2 - math.sqrt(0.1) * (a + b) - math.sqrt(0.05) * sum(v) - math.sqrt(0.2) * c

    problem = Problem(variables, g, {("a", "b"): 0.5})
    return problem, [behind_a_plane(3.2, share) for share in (0.3, 0.5, 0.2)]


def with_states():
    states, chances = np.array([4.5, 3.5, 2.0]), np.array([0.9, 0.098, 0.002])
    problem = Problem({"k": Discrete(states, chances), "s": UNIT}, lambda k, s: k - s)
    return problem, [index_of(ndtr(-states), chances), index_of((states <= _U[:, None]) @ chances)]


FAILURES = {
    "truss": lambda: (truss().problem, TRUSS_FAILURE),
    **{each.__name__: each for each in (plane, two_sided, either, in_groups, with_states)},
    "mostly_fails": lambda: plane(-3.0),
}
