"""Products of polynomials that are orthonormal under the standard normal density."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

from reliability.arrays import Array

MOST_DEGREE = 16
MOST_FACTORS = 5

Term = tuple[tuple[int, int], ...]  # (variable, degree) in order of variable; () is the constant
Mask = NDArray[np.bool_]


class Basis:
    """The polynomials at the points u, up to `degree` in each variable.

    They are Hermite's in u or, where `uniform`, Legendre's in 2 Phi(u) - 1.
    """

    def __init__(self, u: Array, uniform: Mask, degree: int = MOST_DEGREE) -> None:
        self._u, self._uniform = u.T, uniform[:, None]
        self._z = np.where(self._uniform, erf(self._u / np.sqrt(2)), self._u)
        order = np.arange(1.0, degree + 1)[:, None, None]
        # Orthonormal polynomials of a symmetric density: z p[k] = b[k] p[k + 1] + b[k - 1] p[k - 1]
        self._b = np.where(self._uniform, order / np.sqrt(4 * order**2 - 1), np.sqrt(order))
        self._table = np.ones((degree + 1, *self._z.shape))
        for k in range(degree):
            below = self._b[k - 1] * self._table[k - 1] if k else 0
            self._table[k + 1] = (self._z * self._table[k] - below) / self._b[k]
        self._rates: Array | None = None

    def values(self, terms: Sequence[Term]) -> Array:
        """Of shape (terms, points)."""
        variables, degrees = _padded(terms)
        product = self._table[degrees[0], variables[0]]
        for variable, degree in zip(variables[1:], degrees[1:]):
            product *= self._table[degree, variable]
        return np.asarray(product)

    def slopes(self, terms: Sequence[Term]) -> Array:
        """The derivatives in u, of shape (terms, variables, points)."""
        variables, degrees = _padded(terms)
        factors, rates = self._table[degrees, variables], self._derivatives()[degrees, variables]
        slopes = np.zeros((len(terms), *self._z.shape))
        for slot, variable in enumerate(variables):
            others = np.delete(factors, slot, axis=0).prod(axis=0)
            slopes[np.arange(len(terms)), variable] += rates[slot] * others
        return slopes

    def _derivatives(self) -> Array:
        if self._rates is None:
            rates, b = np.zeros_like(self._table), self._b
            for k in range(len(b)):
                below = b[k - 1] * rates[k - 1] if k else 0
                rates[k + 1] = (self._table[k] + self._z * rates[k] - below) / b[k]
            density = np.sqrt(2 / np.pi) * np.exp(-(self._u**2) / 2)
            self._rates = rates * np.where(self._uniform, density, 1.0)
        return self._rates


def raised(term: Term, variable: int, by: int) -> Term | None:
    """The term with a higher degree in one variable, or None past the limits."""
    degrees = dict(term)
    degrees[variable] = degrees.get(variable, 0) + by
    if degrees[variable] > MOST_DEGREE or len(degrees) > MOST_FACTORS:
        return None
    return tuple(sorted(degrees.items()))


def highest_degree(terms: Sequence[Term]) -> int:
    return max((degree for term in terms for _, degree in term), default=0)


def _padded(terms: Sequence[Term]) -> NDArray[np.intp]:
    """Variables and degrees, each of shape (factors, terms)."""
    width = max(1, *map(len, terms))
    return np.array([term + ((0, 0),) * (width - len(term)) for term in terms], np.intp).T
