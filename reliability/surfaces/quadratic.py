"""Linear and quadratic surfaces about a centre."""

from typing import Any, Literal

import numpy as np

from reliability.arrays import Array
from reliability.surfaces.fitting import Fit, least_squares
from reliability.surfaces.space import Space
from reliability.surfaces.surface import Surface

Terms = Literal["linear", "separable", "full"]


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
) -> tuple[Quadratic, Fit]:
    d, n = points - centre, len(centre)
    columns = [np.ones((len(d), 1)), d] + ([] if terms == "linear" else [d * d])
    if terms == "full":
        i, j = np.triu_indices(n, 1)
        columns.append(d[:, i] * d[:, j])
    fit = least_squares(np.hstack(columns), values, weights)
    constant, linear, squares, products = np.split(fit.coefficients, [1, n + 1, 2 * n + 1])
    cross = None
    if terms == "full":
        cross = np.zeros((n, n))
        cross[i, j] = cross[j, i] = products
    fitted_squares = squares if len(squares) else None
    return Quadratic(space, centre, float(constant[0]), linear, fitted_squares, cross), fit
