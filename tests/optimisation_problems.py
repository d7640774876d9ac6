"""Published problems of reliability-based design, with true betas from quadrature."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem, Series


class Case(NamedTuple):
    problem: Problem
    arguments: dict[str, Any]  # of optimise
    least_cost: float
    true_betas: Callable[..., Any]  # of the values, in order
    target: float


def normal_grid(count):
    u = np.linspace(-8, 8, count)
    return u, np.exp(-(u**2) / 2) / np.exp(-(u**2) / 2).sum()


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov))


def three_curves():
    """O1: two means, with their standard deviations held."""
    system = Series(
        g1=lambda X1, X2: X1**2 * X2 / 20 - 1,
        g2=lambda X1, X2: (X1 + X2 - 5) ** 2 / 30 + (X1 - X2 - 12) ** 2 / 120 - 1,
        g3=lambda X1, X2: 80 / (X1**2 + 8 * X2 + 5) - 1,
    )

    def betas(d1, d2):
        u, weights = normal_grid(2001)
        x, below = d1 + 0.3 * u, stats.norm(d2, 0.3).cdf
        half, constant = 3 * x - 8, 4 * (x - 5) ** 2 + (x - 12) ** 2 - 120  # of 120 g2, in X2
        root = np.sqrt(np.maximum(half**2 - 5 * constant, 0))
        between = below((root - half) / 5) - below((-root - half) / 5)
        above = ndtr((d2 - (75 - x**2) / 8) / 0.3)
        return -ndtri(np.array([below(20 / x**2), between, above]) @ weights)

    problem = Problem(dict.fromkeys(("X1", "X2"), Normal(mean=5, std=0.3)), system)
    vary = {"X1": (0, 10), "X2": (0, 10)}
    arguments = {"cost": lambda X1, X2: X1 + X2, "vary": vary, "target_beta": 3, "each": True}
    return Case(problem, arguments, 6.7289, betas, 3)


def short_column():
    """O2: correlated loads, and a start that is far from safe."""
    variables = {
        "b": 5.0,
        "h": 15.0,
        "P": Normal(mean=500, cov=0.2),
        "M": Normal(mean=2000, cov=0.2),
        "Y": Lognormal(mean=5, cov=0.1),
    }

    def g(b, h, P, M, Y):
        return 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2

    def beta(b, h):
        u, weights = normal_grid(121)
        y = lognormal(5, 0.1).isf(ndtr(-u.clip(-5.5)))[:, None]
        capacity = (1 - ((500 + 100 * u) / (b * h * y)) ** 2) * b * h**2 * y / 4
        return -ndtri(weights @ ndtr((2000 + 200 * u - capacity) / (400 * 0.75**0.5)) @ weights)

    vary = {"b": (5, 15), "h": (15, 25)}
    arguments = {"cost": lambda b, h: b * h, "vary": vary, "target_beta": 2.5}
    return Case(Problem(variables, g, {("P", "M"): 0.5}), arguments, 216.20, beta, 2.5)


def euler_column():
    """The side condition h <= b binds."""
    moments = {"k": (0.6, 0.1), "E": (1e4, 0.05), "L": (3000, 0.01)}
    variables = {name: Lognormal(mean=mean, cov=cov) for name, (mean, cov) in moments.items()}

    def g(b, h, k, E, L):
        return k * np.pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6

    def beta(b, h):
        medians = [lognormal(*each).median() for each in moments.values()]
        spread = np.sqrt(np.log1p(np.array([0.1, 0.05, 0.01]) ** 2) @ [1, 1, 4])
        return np.log1p(g(b, h, *medians) / 1.4622e6) / spread

    arguments = {
        "cost": lambda b, h: b * h,
        "vary": dict.fromkeys("bh", (150, 350)),
        "target_beta": -ndtri(0.05),
        "subject_to": lambda b, h: b - h,
    }
    problem = Problem({"b": 300.0, "h": 200.0, **variables}, g)
    return Case(problem, arguments, 238.4525**2, beta, -ndtri(0.05))


NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = (
    np.array([(5, 3), (3, 1), (6, 4), (4, 2), (3, 4), (1, 2), (5, 4), (6, 3), (3, 2), (4, 1)]) - 1
)
SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)


def ten_bar_influences(areas):
    """Ten stresses, and E times two sags, under a unit load at node 2 and at node 4."""
    strains = np.zeros((10, 6, 2))
    strains[range(10), BARS[:, 1]] = SPANS / LENGTHS[:, None] ** 2
    strains[range(10), BARS[:, 0]] = -SPANS / LENGTHS[:, None] ** 2
    strains = strains[:, :4].reshape(10, 8)
    stiffness = strains.T @ ((areas * LENGTHS)[:, None] * strains)
    moves = np.linalg.solve(stiffness, -np.eye(8)[:, [3, 7]])
    return np.vstack([strains @ moves, -moves[[1, 3]]])


def ten_bar_betas(*areas):
    u, weights = normal_grid(81)
    scale = 1e4 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(1e5 - np.euler_gamma * scale, scale).isf(ndtr(-u.clip(-5.5)))
    first, second = ten_bar_influences(np.array(areas)).T[:, :, None, None]
    effects = np.abs(first * load[:, None] + second * load)
    fails = lognormal(4e4, 0.08).cdf(effects[:10]), lognormal(1e7, 0.05).cdf(effects[10:] / 4)
    return -ndtri(np.concatenate(fails) @ weights @ weights)


def ten_bar():
    """O3: ten areas, and a target for each of ten stresses and two sags."""
    E, fy, P2, P4 = fe.parameters("E fy P2 P4")
    truss = fe.Model()
    nodes = [truss.node(*point) for point in NODES]
    areas = fe.vector("A", 10)
    bars = [truss.bar(nodes[a], nodes[b], E=E, A=A) for (a, b), A in zip(BARS, areas)]
    for node in nodes[4:]:
        truss.fix(node, "ux", "uy")
    truss.load(nodes[1], fy=-P2)
    truss.load(nodes[3], fy=-P4)
    check = partial(FELimitState, fe.Static(truss))
    checks = {f"bar {k}": check(fy - abs(bar.axial_force) / bar.A) for k, bar in enumerate(bars, 1)}
    checks |= {f"node {k + 1}": check(4 + nodes[k].uy) for k in (0, 1)}
    variables = {
        "A": [20.0] * 10,
        "E": Lognormal(mean=1e7, cov=0.05),
        "fy": Lognormal(mean=4e4, cov=0.08),
        **dict.fromkeys(("P2", "P4"), Gumbel(mean=1e5, cov=0.1)),
    }
    vary = {f"A[{k}]": (0.1, 40) for k in range(10)}
    arguments = {"cost": lambda A: 0.1 * LENGTHS @ A, "vary": vary, "target_beta": 3, "each": True}
    return Case(Problem(variables, Series(checks)), arguments, 3773.3, ten_bar_betas, 3)


CASES = {"O1": three_curves, "O2": short_column, "Euler column": euler_column, "O3": ten_bar}
