"""A sparse polynomial surface of any order."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.problem import Problem
from reliability.surfaces.fitting import Fit, least_squares
from reliability.surfaces.space import Space
from reliability.surfaces.surface import Surface

Term = tuple[tuple[int, int], ...]  # (variable, power) for each factor; empty for the constant


def marginal_space(problem: Problem) -> Space:
    """w_i = (F_i^-1(Phi(u_i)) - mean_i) / sd_i: the scaled variables, were they independent."""
    if problem.correlated:
        problem = Problem(problem.variables, problem.limit_state)
    return Space(problem, "scaled")


class Polynomial(Surface):
    """A sum of monomials in the variables w of `marginal_space`."""

    def __init__(self, marginals: Space, problem: Problem, terms: Sequence[Term], values: Array):
        super().__init__(Space(problem, "standard") if problem.correlated else marginals)
        self.marginals = marginals
        self.terms = tuple(terms)
        self.coefficients = values

    def at(self, z: Array) -> Array:
        z = np.atleast_2d(z)
        w = z if self.space is self.marginals else self.marginals.from_standard(z)
        total = np.zeros(len(w))
        with np.errstate(over="ignore", invalid="ignore"):
            for coefficient, column in zip(self.coefficients, monomials(w, self.terms)):
                total += coefficient * column
        return total

    def describe(self) -> dict[str, Any]:
        names = self.space.problem.names
        terms = [
            {"powers": {names[i]: power for i, power in term}, "coefficient": float(coefficient)}
            for term, coefficient in zip(self.terms, self.coefficients)
        ]
        variables = "(F^-1(Phi(u)) - mean) / std"
        return {"kind": "polynomial", "polynomial_in": variables, "terms": terms}

    def independent(self) -> "Polynomial":
        """The same function of u over independent variables, which is cheaper to sample."""
        return Polynomial(self.marginals, self.marginals.problem, self.terms, self.coefficients)


def fit_polynomial(w: Array, values: Array, terms: Sequence[Term]) -> Fit:
    return least_squares(np.column_stack(list(monomials(w, terms))), values)


def monomials(w: Array, terms: Sequence[Term]) -> Iterator[Array]:
    """Each term at the rows of w. Powers are built by products, as `**` is far slower."""
    powers = [[column] for column in np.ascontiguousarray(w.T)]

    def power(index: int, exponent: int) -> Array:
        known = powers[index]
        while len(known) < exponent:
            known.append(known[-1] * known[0])
        found: Array = known[exponent - 1]
        return found

    for term in terms:
        column = power(*term[0]) if term else np.ones(len(w))
        for factor in term[1:]:
            column = column * power(*factor)
        yield column
