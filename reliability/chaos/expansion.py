"""A sparse polynomial chaos, with the moments and Sobol indices that its coefficients give.

See Blatman and Sudret (2011), and Sudret (2008) for the indices.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reliability.arrays import Array
from reliability.chaos.basis import Basis, Mask, Term, highest_degree
from reliability.chaos.selection import MOST_TERMS, Observed, Regression, Selection, select

_FOLDS = 8
_BLOCK_ENTRIES = 200_000  # keeps the table of polynomials in the processor's cache


@dataclass(frozen=True, eq=False)
class Chaos:
    """A sum of orthonormal terms, the constant first, fitted to what was `seen`."""

    terms: list[Term]
    coefficients: Array
    uniform: Mask
    seen: Observed
    most_terms: int = MOST_TERMS

    def __call__(self, u: Array) -> Array:
        degree, y = highest_degree(self.terms), np.empty(len(u))
        step = max(_BLOCK_ENTRIES // (len(self.terms) + (degree + 1) * u.shape[1]), 64)
        for start in range(0, len(u), step):
            basis = Basis(u[start : start + step], self.uniform, degree)
            y[start : start + step] = self.coefficients @ basis.values(self.terms)
        return y

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    @property
    def variance(self) -> float:
        return float(np.sum(self.coefficients[1:] ** 2))

    def first_order(self, columns: Iterable[int]) -> float:
        """The share of the variance in terms of these variables alone."""
        group = set(columns)
        return self._share([all(each in group for each, _ in term) for term in self.terms[1:]])

    def total(self, columns: Iterable[int]) -> float:
        """The share of the variance in terms with any of these variables."""
        group = set(columns)
        return self._share([any(each in group for each, _ in term) for term in self.terms[1:]])

    @cached_property
    def error(self) -> float:
        """The mean square error at points left out, over the variance of the response.

        The terms are chosen anew without those points. Leaving a point out of the coefficients
        alone, as is usual, flatters a fit whose terms were picked from many.
        """
        u, y, _ = self.seen
        squares = sum(float(np.sum((chaos(u[out]) - y[out]) ** 2)) for chaos, out in self._checks)
        return squares / (len(y) * float(np.var(y))) if np.ptp(y) else 0.0

    def replicates(self, count: int, rng: np.random.Generator) -> list["Chaos"]:
        """Expansions that scatter about this one by its standard error: a grouped jackknife."""
        return self._scattered([chaos for chaos, _ in self._folds(count, rng)])

    @property
    def free_replicates(self) -> list["Chaos"]:
        """Those that the refits behind `error` give, at no further cost."""
        return self._scattered([chaos for chaos, _ in self._checks])

    @cached_property
    def _checks(self) -> list[tuple["Chaos", Mask]]:
        return list(self._folds(_FOLDS, np.random.default_rng(0)))

    def _scattered(self, refits: list["Chaos"]) -> list["Chaos"]:
        table: dict[Term, Array] = defaultdict(lambda: np.zeros(1 + len(refits)))
        for row, chaos in enumerate([self, *refits]):
            for term, coefficient in zip(chaos.terms, chaos.coefficients):
                table[term][row] = coefficient
        own, *others = np.array(list(table.values())).T
        spread = math.sqrt(len(refits) - 1) * (others - np.mean(others, axis=0))
        return [replace(self, terms=list(table), coefficients=own + each) for each in spread]

    def _share(self, among: list[bool]) -> float:
        part = float(np.sum(self.coefficients[1:][np.array(among, bool)] ** 2))
        return part / self.variance if part else 0.0

    def _folds(self, count: int, rng: np.random.Generator) -> Iterator[tuple["Chaos", Mask]]:
        labels = rng.permutation(len(self.seen.y)) % count
        for label in np.unique(labels):
            rest = self.seen.part(labels != label)
            found = select(Regression(rest, self.uniform), self.most_terms)
            yield Chaos(found.terms, found.coefficients, self.uniform, rest), labels == label


def fit_chaos(
    u: Array,
    y: Array,
    gradients: Array | None = None,
    bounded: Mask | None = None,
    most_terms: int = MOST_TERMS,
) -> Chaos:
    """Fit finite values y, and any gradients dy/du, at three or more points of standard space.

    `bounded` marks the variables with two bounds, for which Legendre's polynomials may do better.
    """
    seen = Observed(u, y, np.full(u.shape, np.nan) if gradients is None else gradients)
    regression, found = best_family(seen, bounded, most_terms)
    return Chaos(found.terms, found.coefficients, regression.uniform, seen, most_terms)


def best_family(
    seen: Observed, bounded: Mask | None, most_terms: int = MOST_TERMS
) -> tuple[Regression, Selection]:
    """The better of Hermite's polynomials throughout, and Legendre's for the bounded variables."""
    hermite = np.zeros(seen.u.shape[1], bool)
    legendre = ~hermite if bounded is None else np.asarray(bounded, bool)
    regressions = [Regression(seen, each) for each in [hermite, legendre][: 1 + legendre.any()]]
    return min(
        ((each, select(each, most_terms)) for each in regressions), key=lambda pair: pair[1].cost
    )
