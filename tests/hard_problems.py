"""Sixteen public benchmark problems, from the RP set of TNO's RPrepo and from otbenchmark.

The references are exact, except RP8 and RP55 (as published) and RP60 (a long Monte Carlo run).
"""

from typing import NamedTuple

import numpy as np

from reliability import Exponential, Lognormal, Normal, Problem, Uniform

ROOT2 = np.sqrt(2)


class HardProblem(NamedTuple):
    problem: Problem
    pf: float
    character: str


def numbered(distributions, g):
    """A problem in x1, x2, ..., whose g takes them by position."""
    names = [f"x{i + 1}" for i in range(len(distributions))]
    return Problem(dict(zip(names, distributions, strict=True)), lambda **x: g(*map(x.get, names)))


def standard(count):
    return [Normal(mean=0, std=1)] * count


def _hard(pf, character, distributions, g):
    return HardProblem(numbered(distributions, g), pf, character)


def _rp55(a, b):
    gap = abs(a - b)
    return np.minimum(0.2 + 0.6 * gap**4 - gap / ROOT2, 5 / ROOT2 - 2.2 - gap)


def _rp60(a, b, c, d, load):
    weakest = np.minimum(b, c)
    pair = np.maximum(np.minimum(weakest, d) - load / 2, np.maximum(d, weakest) - load)
    return np.minimum(a - load, pair)


def _four_branch(a, b):
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / ROOT2, 7 / ROOT2 - abs(a - b))


HARD_PROBLEMS = {
    "RP8": _hard(
        7.8979e-4,
        "linear in lognormals",
        [Lognormal(mean=120, std=12)] * 4 + [Lognormal(mean=m, cov=0.2) for m in (50, 40)],
        lambda a, b, c, d, e, f: a + d + 2 * (b + c) - 5 * (e + f),
    ),
    "RP22": _hard(
        4.2073055e-3,
        "parabola",
        standard(2),
        lambda a, b: 2.5 + 0.1 * (a - b) ** 2 - (a + b) / ROOT2,
    ),
    "RP25": _hard(
        4.1485663e-5,
        "parallel system, design point on a corner",
        standard(2),
        lambda a, b: np.maximum(16 + a**2 - 8 * b, 32 + b - 16 * a),
    ),
    "RP31": _hard(3.2266812e-3, "narrow quartic", standard(2), lambda a, b: 2 + (4 * a) ** 4 - b),
    "RP33": _hard(
        2.5755978e-3,
        "series of two planes",
        standard(3),
        lambda a, b, c: np.minimum(3 * np.sqrt(3) - a - b - c, 3 - c),
    ),
    "RP53": _hard(
        3.1320486e-2,
        "wavy, several local design points",
        [Normal(mean=1.5, std=1), Normal(mean=2.5, std=1)],
        lambda a, b: 2 + np.sin(2.5 * a) - 0.05 * (a**2 + 4) * (b - 1),
    ),
    "RP54": _hard(
        9.9060307e-4,
        "20 exponentials, curved in standard normal space",
        [Exponential(mean=1)] * 20,
        lambda *x: sum(x) - 8.951,
    ),
    "RP55": _hard(
        0.56001443,
        "Pf above a half with a safe median; kink at the mean",
        [Uniform(lower=-1, upper=1)] * 2,
        _rp55,
    ),
    "RP60": _hard(
        4.48358e-2,
        "nested system",
        [Lognormal(mean=m, cov=0.1) for m in (2200, 2100, 2300, 2000)]
        + [Lognormal(mean=1200, std=480)],
        _rp60,
    ),
    "RP63": _hard(
        3.7694361e-4,
        "100 variables; the mean fails although Pf is small",
        standard(100),
        lambda first, *rest: 0.1 * sum(x**2 for x in rest) - 4.5 - first,
    ),
    "RP77": _hard(
        2.6908440e-7,
        "discontinuous",
        [Normal(mean=10, std=0.5), Normal(mean=0, std=1), Normal(mean=4, std=1)],
        lambda a, b, c: np.where(c > 5, c - b, a - b - c),
    ),
    "RP89": _hard(
        5.4712805e-3,
        "the branch active at the mean is the unimportant one",
        standard(2),
        lambda a, b: np.minimum(8 - a**2 - b, 6 - 0.2 * a - b),
    ),
    "RP111": _hard(
        8.0350860e-7,
        "four design points, zero gradient at the mean",
        standard(2),
        lambda a, b: 12.5 - abs(a * b),
    ),
    "four-branch": _hard(2.2227951e-3, "four design points", standard(2), _four_branch),
    "R-S": _hard(
        7.8649604e-2, "plane", [Normal(mean=4, std=1), Normal(mean=2, std=1)], lambda r, s: r - s
    ),
    "axial-beam": _hard(
        2.9198195e-2,
        "nearly a plane",
        [Lognormal(mean=300, std=30), Normal(mean=75e3, std=5e3)],
        lambda strength, force: strength - force / (100 * np.pi),
    ),
}
