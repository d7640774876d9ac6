"""Problems with a period whose answers are known by quadrature."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import femcore as fe
from coupling import FELimitState
from reliability import Gamma, Gumbel, Lognormal, Normal, Problem


class Case(NamedTuple):
    build: Callable[[], Problem]
    cumulative: dict[int, float]  # by year
    annual: dict[int, float]


def member(*, decays: bool) -> Problem:
    variables = {
        "R": Lognormal(mean=200, cov=0.15),
        "G": Normal(mean=60, cov=0.1),
        "Q": Gumbel(mean=30, cov=0.25).every(1),
    }
    if not decays:
        return Problem(variables, lambda R, G, Q: R - G - Q, period=50)
    variables["A"] = Lognormal(mean=0.004, cov=0.4)
    return Problem(variables, lambda R, G, Q, A, t: R * np.exp(-A * t) - G - Q, period=50, time="t")


def truss() -> Problem:
    """The 23-bar truss, with its loads renewed each year and its areas shrinking."""
    E1, E2, A1, A2, t, *loads = fe.parameters("E1 E2 A1 A2 t P1 P2 P3 P4 P5 P6")
    model = fe.Model()
    nodes = [model.node(2.0 * i, 2.0 * (i % 2)) for i in range(13)]
    for gap, E, A in ((2, E1, A1), (1, E2, A2)):
        for a, b in zip(nodes, nodes[gap:]):
            model.bar(a, b, E=E, A=A * (1 - 0.002 * t))
    model.fix(nodes[0], "ux", "uy")
    model.fix(nodes[-1], "uy")
    for node, load in zip(nodes[1::2], loads):
        model.load(node, fy=-load)
    means = {"E1": 2.1e11, "E2": 2.1e11, "A1": 2e-3, "A2": 1e-3}
    variables = {
        **{name: Lognormal(mean=mean, cov=0.1) for name, mean in means.items()},
        **{load.name: Gumbel(mean=5e4, std=7.5e3).every(1) for load in loads},
    }
    return Problem(
        variables, FELimitState(fe.Static(model), 0.14 + nodes[6].uy), period=50, time="t"
    )


def two_loads() -> Problem:
    variables = {
        "R": Lognormal(mean=150, cov=0.1),
        "Q": Gamma(mean=30, cov=0.4).every(5),
        "W": Gumbel(mean=30, cov=0.3).every(1),
    }
    return Problem(variables, lambda R, Q, W: R - Q - W, period=50)


def code_beam() -> Problem:
    """A steel beam sized by partial factors. Its load's maximum in 50 years is Gumbel(1, 0.26)."""
    variables = {
        "KR": Lognormal(mean=1.15, cov=0.05),
        "fy": Lognormal(mean=1, cov=0.05),
        "KE": Lognormal(mean=1, cov=0.1),
        "KQ": Lognormal(mean=1, cov=0.1),
        "G": Normal(mean=1, cov=0.1),
        "Q": Gumbel(mean=1, cov=0.26).maximum(1 / 50).every(1),
    }
    return Problem(
        variables,
        lambda KR, fy, KE, KQ, G, Q: 2.03313 * KR * fy - KE * (0.5 * G + 0.5 * KQ * Q),
        period=50,
    )


def independent_years(annual_beta: float) -> Problem:
    return Problem({"S": Normal(mean=0, std=1).every(1)}, lambda S: annual_beta - S, period=50)


CASES = {
    "member": Case(
        lambda: member(decays=False),
        {1: 1.688e-5, 10: 1.506e-4, 50: 6.249e-4},
        {10: 1.390e-5, 50: 1.062e-5},
    ),
    "decaying member": Case(
        lambda: member(decays=True),
        {1: 1.837e-5, 10: 2.459e-4, 50: 1.126e-2},
        {10: 3.318e-5, 50: 8.326e-4},
    ),
    "decaying truss": Case(
        truss, {1: 3.523e-5, 10: 3.558e-4, 50: 4.326e-3}, {10: 3.895e-5, 50: 2.047e-4}
    ),
    "two loads": Case(two_loads, {50: 4.670e-3}, {}),
    "code beam": Case(code_beam, {50: 3.852e-5}, {}),
    "independent years": Case(
        lambda: independent_years(4.7),
        {1: 1.3008e-6, 50: 6.5038e-5},
        {10: 1.3008e-6, 50: 1.3008e-6},
    ),
}
