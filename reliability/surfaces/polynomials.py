"""Quadratic and higher polynomial response surfaces, and their fit by weighted least squares."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.numerics.surface import Space, Surface
from reliability.problem import Problem

_SMALLEST_SINGULAR_VALUE = 1e-10  # of the largest, with every column scaled to unit length
Terms = Literal["linear", "separable", "full"]
Term = tuple[tuple[int, int], ...]  # (variable, power) for each factor; empty for the constant


class LeastSquaresFit(NamedTuple):
    coefficients: Array
    rank: int
    full_rank: bool


def least_squares(matrix: Array, values: Array, weights: Array | None = None) -> LeastSquaresFit:
    """Minimise the sum of weight * residual^2 by SVD. Rows without a finite value are left out."""
    usable = np.isfinite(values)
    roots = np.sqrt(weights[usable]) if weights is not None else np.ones(usable.sum())
    weighted = matrix[usable] * roots[:, None]
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths <= 1e-14 * lengths.max(initial=0.0)] = np.inf  # a column of rounding errors
    solution, _, rank, _ = np.linalg.lstsq(
        weighted / lengths, values[usable] * roots, rcond=_SMALLEST_SINGULAR_VALUE
    )
    return LeastSquaresFit(solution / lengths, int(rank), bool(rank == matrix.shape[1]))


class Quadratic(Surface):
    """constant + linear . d + squares . d^2 + the sum over i < j of cross[i, j] d_i d_j.

    d is the offset from `centre`. `cross` is symmetric with a zero diagonal, or None.
    """

    def __init__(
        self,
        space: Space,
        centre: Array,
        constant: float,
        linear: Array,
        squares: Array | None = None,
        cross: Array | None = None,
    ) -> None:
        super().__init__(space)
        self.centre, self.constant, self.linear, self.cross = centre, constant, linear, cross
        self.squares = np.zeros_like(linear) if squares is None else squares

    def at(self, z: Array) -> Array:
        d = np.atleast_2d(z) - self.centre
        values: Array = self.constant + d @ self.linear + d * d @ self.squares
        return values if self.cross is None else values + np.sum(d @ self.cross * d, axis=1) / 2

    def gradient(self, z: Array) -> Array:
        d = z - self.centre
        separable: Array = self.linear + 2 * self.squares * d
        return separable if self.cross is None else separable + d @ self.cross

    def hessian(self) -> Array:
        return np.diag(2 * self.squares) + (0.0 if self.cross is None else self.cross)

    def linear_part(self) -> "Quadratic":
        return Quadratic(self.space, self.centre, self.constant, self.linear)

    def describe(self) -> dict[str, Any]:
        names = ("centre", "constant", "linear", "squares", "cross")
        return {"kind": "quadratic", **{name: getattr(self, name) for name in names}}


def term_count(dimension: int, terms: Terms) -> int:
    n = dimension
    return {"linear": n + 1, "separable": 2 * n + 1, "full": (n + 1) * (n + 2) // 2}[terms]


def axial_design(centre: Array, step: float | Array) -> Array:
    """The centre moved forwards along each axis, then backwards along each."""
    offsets = np.eye(len(centre)) * step
    return np.vstack([centre + offsets, centre - offsets])


def fit_quadratic(
    space: Space,
    centre: Array,
    points: Array,
    values: Array,
    *,
    terms: Terms = "separable",
    weights: Array | None = None,
) -> tuple[Quadratic, LeastSquaresFit]:
    fit = least_squares(quadratic_columns(points - centre, terms), values, weights)
    return quadratic_from(space, centre, fit.coefficients, terms), fit


def quadratic_columns(offsets: Array, terms: Terms) -> Array:
    """The design matrix: ones, then offsets, squares and products as far as `terms` goes."""
    columns = [np.ones((len(offsets), 1)), offsets] + ([] if terms == "linear" else [offsets**2])
    if terms == "full":
        i, j = np.triu_indices(offsets.shape[1], 1)
        columns.append(offsets[:, i] * offsets[:, j])
    return np.hstack(columns)


def quadratic_from(space: Space, centre: Array, coefficients: Array, terms: Terms) -> Quadratic:
    """The surface with these coefficients of `quadratic_columns`."""
    n, cross = len(centre), None
    constant, linear, squares, products = np.split(coefficients, [1, n + 1, 2 * n + 1])
    if terms == "full":
        cross, (i, j) = np.zeros((n, n)), np.triu_indices(n, 1)
        cross[i, j] = cross[j, i] = products
    fitted_squares = squares if len(squares) else None
    return Quadratic(space, centre, float(constant[0]), linear, fitted_squares, cross)


def marginal_space(problem: Problem) -> Space:
    """w_i = (F_i^-1(Phi(u_i)) - mean_i) / sd_i: the scaled variables, were they independent."""
    if problem.correlated:
        problem = Problem(problem.variables, problem.limit_state, period=problem.period)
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


def fit_polynomial(w: Array, values: Array, terms: Sequence[Term]) -> LeastSquaresFit:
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
