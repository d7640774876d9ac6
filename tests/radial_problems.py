"""Problems in two and three variables whose safe set is star-shaped about the origin.

The probabilities come from closed forms or quadrature, which test_support.py repeats.
"""

import numpy as np

from reliability import Normal
from tests.hard_problems import ROOT2, numbered, standard


def _shell(horizontal, vertical, thickness):
    t = thickness / 0.5
    return 1 - (horizontal / (5.3e7 * t)) ** 2 - (vertical / (3.4e7 * t**2)) ** 2


def _ellipsoid(a, b, c):
    return 1 - (a / 4.65) ** 2 - (b / 5.5) ** 2 - (c / 6.5) ** 2


def _four_branch(a, b):
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / ROOT2, 6 / ROOT2 - abs(a - b))


_SHELL = [Normal(mean=2.8e7, std=3e6), Normal(mean=2e7, std=1e6), Normal(mean=0.5, std=0.005)]

RADIAL_PROBLEMS = {
    "plane": (numbered(standard(2), lambda a, b: 4.378 - (a + b) / ROOT2), 5.989e-6),
    "paraboloid": (numbered(standard(3), lambda a, b, c: 4.25 - c + 0.1 * (a**2 + b**2)), 5.59e-6),
    "shell-like": (numbered(_SHELL, _shell), 5.95e-6),
    "ellipsoid": (numbered(standard(3), _ellipsoid), 9.87e-6),
    "four-branch": (numbered(standard(2), _four_branch), 4.457e-3),
}
