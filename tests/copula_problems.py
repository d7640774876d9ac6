"""Problems with a copula, and their answers by quadrature of the textbook formulas."""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from reliability import Copula, Gumbel, Lognormal, Problem

FAMILIES = ("gaussian", "student", "gumbel", "clayton", "frank")
LOAD, STRENGTH = Gumbel(mean=100, cov=0.3), Lognormal(mean=100, cov=0.2)
EXACT = {
    "C1": dict(zip(FAMILIES, (4.072e-4, 6.232e-4, 7.803e-4, 2.960e-5, 4.956e-5))),
    "C2": dict(zip(FAMILIES, (7.487e-4, 1.144e-3, 3.610e-4, 1.606e-3, 7.960e-5))),
}


def two_loads(S1, S2):
    return 500 - S1 - S2


def two_strengths(R1, R2):
    return R1 + R2 - 110


def standard_problem(name, family, *, swapped=False):
    """C1, a sum of two loads, or C2, a sum of two strengths."""
    law, g, pair = {
        "C1": (LOAD, two_loads, ("S1", "S2")),
        "C2": (STRENGTH, two_strengths, ("R1", "R2")),
    }[name]
    pair = pair[::-1] if swapped else pair
    return Problem(dict.fromkeys(pair, law), g, copulas={pair: Copula(family, tau=0.5)})


def conditional(copula, a, b):
    """dC(a, b)/da, in plain arithmetic, which holds to a normal score of about 6."""
    t = copula.parameter
    if copula.rotation:
        plain = Copula(copula.family, parameter=t)
        a = a if copula.rotation == 270 else 1 - a
        return (
            conditional(plain, a, b) if copula.rotation == 90 else 1 - conditional(plain, a, 1 - b)
        )
    if copula.family == "gaussian":
        return ndtr((ndtri(b) - t * ndtri(a)) / np.sqrt(1 - t * t))
    if copula.family == "student":
        n = copula.degrees
        x, y = stats.t.ppf(a, n), stats.t.ppf(b, n)
        return stats.t.cdf((y - t * x) / np.sqrt((n + x * x) * (1 - t * t) / (n + 1)), n + 1)
    if copula.family == "clayton":
        return (1 + a**t * (b**-t - 1)) ** (-1 - 1 / t)
    if copula.family == "gumbel":
        x, y = -np.log(a), -np.log(b)
        s = (x**t + y**t) ** (1 / t)
        return np.exp(x - s) * (x / s) ** (t - 1)
    both = np.expm1(-t * a) * np.expm1(-t * b)
    return np.exp(-t * a) * np.expm1(-t * b) / (np.expm1(-t) + both)


def exceeding(copula, first, second, limit):
    """P(second > limit(first)), along the last axis if `limit` gives several rows."""
    z = np.linspace(-7.5, 7.5, 3001)
    b = second.cdf(limit(first.from_standard(z))).clip(1e-15, 1 - 1e-15)
    return (1 - conditional(copula, ndtr(z), b)) @ stats.norm.pdf(z) * (z[1] - z[0])
