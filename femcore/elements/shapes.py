"""Shape functions and quadrature of the plane elements, in natural coordinates.

Corners come first, anticlockwise, and then the midsides, as in Gmsh and VTK. The reference
triangle is (0, 0), (1, 0), (0, 1), and the reference square spans -1 to 1.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from femcore.arrays import Array

Rule = tuple[Array, Array]


def _square_rule(order: int) -> Rule:
    s, w = leggauss(order)
    return np.array([(a, b) for b in s for a in s]), np.outer(w, w).ravel()


def _triangle_rule(order: int) -> Rule:
    """The square's rule with one side collapsed: exact to degree 2 * order - 2."""
    points, weights = _square_rule(order)
    a, b = (points.T + 1.0) / 2.0
    return np.column_stack([a * (1.0 - b), b]), weights * (1.0 - b) / 4.0


class Shape:
    """A reference element.

    `points` and `weights` integrate its stiffness; the `fine_` ones its mass and loads.
    Each of `sides` lists its nodes in order along it, with the element on the left.
    """

    def __init__(
        self,
        name: str,
        corners: Sequence[tuple[int, int]],
        powers: Sequence[tuple[int, int]],
        rule: Rule,
        fine_rule: Rule,
    ) -> None:
        self.name, self.corners = name, len(corners)
        n, ends = len(corners), np.array(corners, dtype=float)
        quadratic = len(powers) > n
        middles = (ends + np.roll(ends, -1, axis=0)) / 2.0
        self.nodes: Array = np.vstack([ends, middles]) if quadratic else ends
        self.centre: Array = ends.mean(axis=0)
        self.sides = tuple(
            (i, n + i, (i + 1) % n) if quadratic else (i, (i + 1) % n) for i in range(n)
        )
        # The order of the nodes that turns clockwise into anticlockwise.
        self.mirrored = (0, *range(n - 1, 0, -1), *range(len(powers) - 1, n - 1, -1))
        self.points, self.weights = rule
        self.fine_points, self.fine_weights = fine_rule
        self._powers = np.array(powers)
        # The coefficients are multiples of a quarter, so rounding makes them exact.
        inverse = np.linalg.inv(_monomials(self.nodes, self._powers))
        self._coefficients = np.round(4.0 * inverse) / 4.0
        self.point_gradients = self.gradients(self.points)
        self.fine_values = self.values(self.fine_points)
        self.fine_gradients = self.gradients(self.fine_points)

    def values(self, xi: ArrayLike) -> Array:
        """The shape functions at points (..., 2), as (..., nodes)."""
        return np.asarray(_monomials(xi, self._powers) @ self._coefficients)

    def gradients(self, xi: ArrayLike) -> Array:
        """Their derivatives along both natural coordinates, as (..., 2, nodes)."""
        slopes = [
            self._powers[:, axis] * _monomials(xi, np.maximum(self._powers - step, 0))
            for axis, step in enumerate(np.eye(2, dtype=int))
        ]
        return np.asarray(np.stack(slopes, axis=-2) @ self._coefficients)

    def contains(self, xi: Array, tolerance: float = 1e-9) -> bool:
        if self.corners == 3:
            return bool(xi.min() >= -tolerance and xi.sum() <= 1.0 + tolerance)
        return bool(np.abs(xi).max() <= 1.0 + tolerance)

    def __reduce__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return self.name


def _monomials(xi: ArrayLike, powers: Array) -> Array:
    return np.asarray((np.asarray(xi, dtype=float)[..., None, :] ** powers).prod(axis=-1))


_TRIANGLE = [(0, 0), (1, 0), (0, 1)]
_SQUARE = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
_LINEAR = [(0, 0), (1, 0), (0, 1)]
_QUADRATIC = [*_LINEAR, (2, 0), (1, 1), (0, 2)]
_ONE_POINT = np.full((1, 2), 1 / 3), np.array([0.5])
_THREE_POINTS = np.array([(1, 1), (4, 1), (1, 4)]) / 6.0, np.full(3, 1 / 6)

T3 = Shape("T3", _TRIANGLE, _LINEAR, _ONE_POINT, _triangle_rule(3))
T6 = Shape("T6", _TRIANGLE, _QUADRATIC, _THREE_POINTS, _triangle_rule(4))
Q4 = Shape("Q4", _SQUARE, [*_LINEAR, (1, 1)], _square_rule(2), _square_rule(3))
Q8 = Shape("Q8", _SQUARE, [*_QUADRATIC, (2, 1), (1, 2)], _square_rule(3), _square_rule(4))

SHAPES = {shape.name: shape for shape in (T3, T6, Q4, Q8)}
BY_NODE_COUNT = {len(shape.nodes): shape for shape in SHAPES.values()}
