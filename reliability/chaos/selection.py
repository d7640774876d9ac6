"""Choosing the few terms that matter, by forward regression on a basis that grows.

Orthogonal least squares (Chen, Billings and Luo, 1989) adds the term that most lowers the residual.
Each term taken brings its neighbours of higher degree into the pool (Jakeman, Eldred and Sargsyan,
2015). A term must gain more than the best of as many useless ones would by chance.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy  # which loads its linalg on use

from reliability.arrays import Array
from reliability.chaos.basis import Basis, Mask, Term, raised

MOST_TERMS = 250
_SLOPE_ROWS = 5000
_POOL_ENTRIES = 3_000_000
_POOL = 1500
_FIRST_POOL = 300
_PARTNERS = 16  # the leading variables, in which a term's neighbours are sought
_PATIENCE = 20  # terms added without a gain before the search ends
_CHANCE = 1.8  # the best of p useless terms lowers log RSS by up to 2 log(p) / freedom
_SHRINK = 0.05  # holds back terms that are small at the points but large elsewhere
_ROUNDING = 1e-22


class Observed(NamedTuple):
    """Points of standard space, a response, and its gradients (NaN where there is none)."""

    u: Array
    y: Array
    gradients: Array

    def part(self, kept: Mask) -> "Observed":
        return Observed(*(column[kept] for column in self))


class Regression:
    """The rows of the least-squares problem: each value, then the first points' gradients."""

    def __init__(self, seen: Observed, uniform: Mask) -> None:
        self.uniform, self.points, self.size = uniform, *seen.u.shape
        sloped = np.flatnonzero(np.isfinite(seen.gradients).all(axis=1))
        self.sloped = sloped[: max(_SLOPE_ROWS // self.size, 2)]
        self._at_values, self._at_slopes = (
            Basis(seen.u, uniform),
            Basis(seen.u[self.sloped], uniform),
        )
        self.target = np.concatenate([seen.y, seen.gradients[self.sloped].T.ravel()])

    def columns(self, terms: Sequence[Term]) -> Array:
        """Of shape (terms, rows)."""
        values = self._at_values.values(terms)
        if not len(self.sloped):
            return values
        return np.hstack([values, self._at_slopes.slopes(terms).reshape(len(terms), -1)])


class Selection(NamedTuple):
    """`cost` is the log of the residual, plus what its terms would have gained by chance."""

    terms: list[Term]
    coefficients: Array
    cost: float
    runners_up: list[Term]


def select(regression: Regression, most_terms: int = MOST_TERMS) -> Selection:
    """The terms, with the constant first, and their least-squares coefficients."""
    search = _ForwardSearch(regression, most_terms)
    best, cost = 1, search.cost
    while len(search.taken) < min(search.most, best + _PATIENCE) and search.advance():
        if search.cost < cost:
            best, cost = len(search.taken), search.cost
    terms, coefficients, squares = _pruned(regression, search.taken[:best], search.floor)
    chance = sum(_chance(len(regression.target), k) for k in range(1, len(terms)))
    spare = [term for term in search.taken if term not in terms] + search.pool.leaders(_PATIENCE)
    return Selection(terms, coefficients, math.log(squares) + chance, spare)


def _chance(rows: int, terms: int) -> float:
    return _CHANCE * math.log(_FIRST_POOL) / max(rows - terms, 1)


class _Pool:
    """Candidates, each with its product with the residual and its square outside the taken ones."""

    def __init__(self, rows: int, capacity: int, shrink: float) -> None:
        self.terms: list[Term] = [()] * capacity
        self.columns = np.zeros((capacity, rows))
        self.pulls, self.squares = np.zeros(capacity), np.full(capacity, np.inf)
        self._shrink, self._used = shrink, 0

    def gains(self) -> Array:
        return np.asarray(self.pulls**2 / (np.maximum(self.squares, 0) + self._shrink))

    def leaders(self, count: int) -> list[Term]:
        ranked = np.argsort(-self.gains())[:count]
        return [self.terms[slot] for slot in ranked if np.isfinite(self.squares[slot])]

    def admit(self, terms: list[Term], columns: Array, taken: Array, residual: Array) -> list[Term]:
        """Put the terms in the places of the least promising, and return those."""
        if self._used + len(terms) <= len(self.terms):
            slots = np.arange(self._used, self._used + len(terms))
        else:
            slots = np.argpartition(self.gains(), len(terms))[: len(terms)]
        self._used = max(self._used, int(slots.max()) + 1)
        ousted = [self.terms[slot] for slot in slots if np.isfinite(self.squares[slot])]
        for slot, term in zip(slots, terms):
            self.terms[slot] = term
        self.columns[slots], self.pulls[slots] = columns, columns @ residual
        self.squares[slots] = np.sum(columns**2, axis=1) - np.sum((columns @ taken.T) ** 2, axis=1)
        return ousted

    def remove(self, direction: Array, amount: float) -> None:
        """Account for a unit direction that has taken `amount` from the residual."""
        along = self.columns[: self._used] @ direction
        self.pulls[: self._used] -= amount * along
        self.squares[: self._used] -= along**2


class _ForwardSearch:
    def __init__(self, regression: Regression, most_terms: int) -> None:
        self._regression, rows, size = regression, len(regression.target), regression.size
        self.most = min(max(most_terms, size + 50), 2 * rows // 3)
        capacity = max(min(_POOL, _POOL_ENTRIES // rows), 2 * size + 4 * _PARTNERS)
        self.pool = _Pool(rows, capacity, _SHRINK * regression.points)
        self._directions = np.empty((self.most + 1, rows))
        self._residual = regression.target.copy()
        self.floor = _ROUNDING * float(self._residual @ self._residual) + 1e-300
        self.taken: list[Term] = []
        self._known: set[Term] = {()}
        self._partners = list(range(size)) if size <= _PARTNERS else []
        self._price = 0.0
        self._take((), regression.columns([()])[0])
        self._offer(_first_terms(size, min(_FIRST_POOL, capacity - 1)))

    @property
    def cost(self) -> float:
        return math.log(float(self._residual @ self._residual) + self.floor) + self._price

    def advance(self) -> bool:
        """Take the best candidate, unless nothing is left to explain."""
        gains = self.pool.gains()
        slot = int(np.argmax(gains))
        if gains[slot] <= self.floor or self._residual @ self._residual <= self.floor:
            return False
        term = self.pool.terms[slot]
        self.pool.squares[slot] = np.inf
        self._price += _chance(len(self._residual), len(self.taken))
        self._take(term, self.pool.columns[slot])
        own = [variable for variable, _ in term]
        self._partners = list(dict.fromkeys(self._partners + own))[:_PARTNERS]
        # A step of two passes over terms that symmetry removes.
        variables = dict.fromkeys(own + self._partners)
        self._offer(raised(term, variable, by) for variable in variables for by in (1, 2))
        return True

    def _take(self, term: Term, column: Array) -> None:
        taken = self._directions[: len(self.taken)]
        direction = column - (taken @ column) @ taken
        direction -= (taken @ direction) @ taken
        length = np.linalg.norm(direction)
        if length <= 1e-7 * np.linalg.norm(column):
            return
        direction /= length
        amount = float(direction @ self._residual)
        self._residual -= amount * direction
        self._directions[len(self.taken)] = direction
        self.taken.append(term)
        self.pool.remove(direction, amount)

    def _offer(self, terms: Iterable[Term | None]) -> None:
        new = [term for term in dict.fromkeys(terms) if term and term not in self._known]
        if new:
            self._known.update(new)
            taken, columns = self._directions[: len(self.taken)], self._regression.columns(new)
            self._known.difference_update(self.pool.admit(new, columns, taken, self._residual))


def _first_terms(size: int, room: int) -> list[Term]:
    """Each variable and its square, and all terms of the total degrees that there is room for."""
    terms: list[Term] = [((variable, degree),) for degree in (1, 2) for variable in range(size)]
    for total in range(2, 5):
        if math.comb(size + total, total) > room:
            break
        for factors in combinations_with_replacement(range(size), total):
            terms.append(tuple((each, factors.count(each)) for each in sorted(set(factors))))
    return terms


def _pruned(
    regression: Regression, terms: list[Term], floor: float
) -> tuple[list[Term], Array, float]:
    """Drop the terms that later ones made needless. Gives the terms, coefficients and residual."""
    columns, rows = regression.columns(terms), len(regression.target)
    orthogonal, triangle = scipy.linalg.qr(columns.T, mode="economic", check_finite=False)
    root = scipy.linalg.solve_triangular(triangle, np.eye(len(terms)))
    coefficients, spread = root @ (orthogonal.T @ regression.target), root @ root.T
    squares = float(np.sum((regression.target - coefficients @ columns) ** 2)) + floor
    kept = list(range(len(terms)))
    while len(kept) > 1:
        losses = coefficients[kept[1:]] ** 2 / np.diag(spread)[kept[1:]]
        least = int(np.argmin(losses))
        if math.log1p(losses[least] / squares) > _chance(rows, len(kept)):
            break
        dropped = kept.pop(least + 1)
        shares = spread[dropped] / spread[dropped, dropped]
        coefficients = coefficients - coefficients[dropped] * shares
        spread = spread - np.outer(spread[dropped], shares)
        squares += float(losses[least])
    return [terms[k] for k in kept], coefficients[kept], squares
