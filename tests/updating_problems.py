"""Problems with evidence whose answers are known, by closed forms or quadrature."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from coupling import FELimitState
from models import truss23
from reliability import (
    Discrete,
    Exponential,
    Gumbel,
    Likelihood,
    Lognormal,
    Measured,
    Normal,
    Parallel,
    Problem,
    Series,
    Survived,
)

UNIT = Normal(mean=0, std=1)


class Case(NamedTuple):
    problem: Problem
    pf: float
    evidence: float | None = None


def margin(R, S):
    return R - S


BEAM = Problem({"R": Lognormal(mean=150, cov=0.2), "S": Gumbel(mean=60, cov=0.2)}, margin)


def proof_load(load=120):
    return BEAM.given(Survived(margin, at={"S": load}))


def inspection():
    variables = {"c": Lognormal(mean=6, cov=0.15), "a": Exponential(mean=1)}
    return Problem(variables, lambda c, a: c - a).given(Likelihood(lambda a: np.exp(-a / 1.5)))


def sag(reading, std):
    limit = truss23.problem.limit_state
    response = FELimitState(limit.analysis, 0.11 - limit.expression)
    loads = {f"P{k}": 40e3 for k in range(1, 7)}
    return truss23.problem.replace().given(Measured(response, reading, std=std, at=loads))


def two_storeys():
    """Two very different frames have the frequencies that were measured."""

    def agreement(t1, t2):
        k1, k2, m1, m2 = 29.7e6 * t1, 29.7e6 * t2, 16_500, 16_100
        trace, product = (k1 + k2) / m1 + k2 / m2, k1 * k2 / (m1 * m2)
        squares = (trace + np.array([[-1], [1]]) * np.sqrt(trace**2 - 4 * product)) / (8 * np.pi**2)
        return np.exp(-128 * ((squares / np.array([[3.13], [9.83]]) ** 2 - 1) ** 2).sum(axis=0))

    variables = {
        "t1": Lognormal.from_log(mu=0.51024, sigma=0.49787),
        "t2": Lognormal.from_log(mu=0.16958, sigma=0.62667),
        "H": Gumbel(mean=1.5e5, cov=0.25),
    }
    return Problem(variables, lambda t1, t2, H: 0.025 - H / (29.7e6 * t1)).given(
        Likelihood(agreement)
    )


def linear(count, readings, std, shared=0.0, seed=0):
    """Linear readings of many normal variables, with an error in common: Kalman's formulas."""
    random = np.random.default_rng(seed)
    rows = random.standard_normal((readings + 1, count)) / np.sqrt(count)
    g, D = rows[0] + rows[1], rows[1:]
    noise = std**2 * np.eye(readings) + shared**2
    y, S = D @ random.standard_normal(count), D @ D.T + noise
    gain = g @ D.T @ np.linalg.inv(S)
    limit = gain @ y + 4 * np.sqrt(g @ g - gain @ D @ g)
    responses = [lambda u, row=row: row @ u for row in D]
    responses = [(lambda f: lambda u: f(u))(each) for each in responses]
    problem = Problem({"u": UNIT.vector(count)}, lambda u: limit - g @ u)
    evidence = stats.multivariate_normal(cov=S).pdf(y)
    return Case(problem.given(Measured(responses, y, covariance=noise)), stats.norm.sf(4), evidence)


def on_a_grid(problem, likelihood, g, reach=8.0, count=2001):
    """For two standard normal variables a and b, and a third, c, that is subtracted from g."""
    a, b = np.meshgrid(*[np.linspace(-reach, reach, count)] * 2, sparse=True)
    weights = likelihood(a, b) * stats.norm.pdf(a) * stats.norm.pdf(b)
    return Case(problem, float((weights * stats.norm.sf(g(a, b))).sum() / weights.sum()))


def curved(reading, value, std, g):
    problem = Problem(dict.fromkeys("abc", UNIT), lambda a, b, c: g(a, b) - c)
    updated = problem.given(Measured(reading, value, std=std))
    return on_a_grid(updated, lambda a, b: stats.norm.pdf(reading(a, b), value, std), g)


def untested_member():
    """The proof load clears the member that governed, and leaves the other."""
    system = Series(weak=lambda a, c: 3 + 2 * a - c, strong=lambda b, c: 6 + b - c)
    problem = Problem(dict.fromkeys("abc", UNIT), system).given(Survived(lambda a: a - 1))
    return on_a_grid(
        problem,
        lambda a, b: np.clip((a - 1) / 0.008 + 0.5, 0, 1),
        lambda a, b: np.minimum(3 + 2 * a, 6 + b),
    )


def redundant_pair():
    system = Parallel(one=lambda a, c: 4 + a - c, other=lambda b, c: 4 + b - c)
    problem = Problem(dict.fromkeys("abc", UNIT), system)
    updated = problem.given(Measured(lambda a, b: a + b, -1.0, std=0.05))
    return on_a_grid(
        updated, lambda a, b: stats.norm.pdf(a + b, -1, 0.05), lambda a, b: 4 + np.maximum(a, b)
    )


def hidden_damage():
    """A rare broken state, which a rough reading makes a little more likely."""
    states, chances = np.array([0.0, 3.0, 6.0]), np.array([0.989, 0.01, 0.001])
    variables = {"d": Discrete(states, chances), "a": UNIT, "c": UNIT}
    problem = Problem(variables, lambda d, a, c: 6.5 + a - d - c)
    weights = chances * stats.norm.pdf(2.0, states, np.sqrt(2))
    pf = (
        weights @ stats.norm.cdf((states - 6.5 + (2.0 - states) / 2) / np.sqrt(1.5)) / weights.sum()
    )
    return Case(problem.given(Measured(lambda d, a: d - a, 2.0, std=1.0)), pf, weights.sum())


CASES = {
    "U1 proof load": lambda: Case(proof_load(), 1.210e-4, 0.8480),
    "U1 uncertain load": lambda: Case(proof_load(Normal(mean=120, cov=0.05)), 1.356e-4, 0.8419),
    "U1 inspection": lambda: Case(inspection(), 1.148e-4, 0.6),
    "U2a": lambda: Case(sag(0.058, 0.001), 9.516e-7, 44.97),
    "U2b": lambda: Case(sag(0.058, 0.0001), 6.705e-7, 45.33),
    "U2c": lambda: Case(sag(0.075, 0.001), 1.401e-2, 15.73),
    "U3": lambda: Case(two_storeys(), 2.293e-4, 1.5095e-3),
    "6 readings of 100 variables": lambda: linear(100, 6, 0.01, shared=0.1),
    "4 exact readings of 8": lambda: linear(8, 4, 1e-5),
    "parabolic ridge": lambda: curved(
        lambda a, b: b - 0.3 * a**2, -0.5, 0.02, lambda a, b: 6 - a - 0.5 * b
    ),
    "ring": lambda: curved(lambda a, b: a**2 + b**2, 4.0, 0.1, lambda a, b: 5.5 - a + 0 * b),
    "two signs": lambda: curved(
        lambda a, b: abs(a) + 0.2 * b, 2.0, 0.05, lambda a, b: 5 + 0.7 * a - b
    ),
    "untested member": untested_member,
    "redundant pair": redundant_pair,
    "hidden damage": hidden_damage,
    "common failure": lambda: curved(lambda a, b: a + b, 3.0, 0.1, lambda a, b: 1.5 - a + 0 * b),
}


def ageing(*evidence):
    variables = {
        "R": Lognormal(mean=200, cov=0.15),
        "G": Normal(mean=60, cov=0.1),
        "A": Lognormal(mean=0.004, cov=0.4),
        "Q": Gumbel(mean=30, cov=0.25).every(1),
    }
    return Problem(variables, decaying, period=50, time="t").given(*evidence)


def decaying(R, G, A, Q, t):
    return R * np.exp(-A * t) - G - Q


def ageing_by_quadrature(likelihood, served=0):
    """The chance of a first failure in each year, given the evidence and the years served."""
    z, weights = np.polynomial.hermite_e.hermegauss(24)
    fine = np.linspace(-7, 5, 400)
    R = Lognormal(mean=200, cov=0.15).from_standard(fine)[:, None, None]
    G, A = 60 + 6 * z[::, None], Lognormal(mean=0.004, cov=0.4).from_standard(z)
    mass = stats.norm.pdf(fine)[:, None, None] * weights[:, None] * weights * likelihood(R, G, A)
    scale, alive, first = 7.5 * np.sqrt(6) / np.pi, [], []
    for t in range(1, 51):
        reduced = (R * np.exp(-A * t) - G - 30) / scale + np.euler_gamma
        failing = mass * -np.expm1(-np.exp(-reduced))
        alive, first, mass = [*alive, mass.sum()], [*first, failing.sum()], mass - failing
    return np.array(first[served:]) / alive[served]
