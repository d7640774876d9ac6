"""Nodal forces equivalent to tractions and pressures on the side of a plane element.

A position s runs from -1 to 1 along the side. Forces have a row of x and y for each of its nodes,
per unit of thickness.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss

from femcore.elements.isoparametric import Scalars, coordinates_of, is_numeric, scalars, weighted
from femcore.elements.plane import Edge, PlaneLoad
from femcore.expressions.expression import Expression, Scalar, apply
from femcore.expressions.functions import hypot, maximum, minimum, sqrt
from femcore.expressions.operations import Op

Field = Callable[[Scalar, Scalar], Scalar]
# Rows give the coefficients of 1, s and s^2 from the values at the nodes.
_POWERS = {
    2: np.array([[0.5, 0.5], [-0.5, 0.5], [0.0, 0.0]]),
    3: np.array([[0.0, 1.0, 0.0], [-0.5, 0.0, 0.5], [0.5, -1.0, 0.5]]),
}
_SMOOTH_RULE = np.column_stack(leggauss(5)).tolist()
# A shape function, times the normal, times a depth, is of degree five at most.
_RAMP_RULE = np.column_stack(leggauss(3)).tolist()
_NEGLIGIBLE = 1e-12  # as a share of the side's length


class Side:
    """The curve of an edge."""

    def __init__(self, edge: Edge) -> None:
        self.edge = edge
        self.coordinates = coordinates_of(edge.nodes)
        self._powers = _POWERS[len(self.coordinates)]
        self._curve = weighted(self._powers, self.coordinates).astype(object)

    def load(self, forces: Scalars) -> PlaneLoad:
        element = self.edge.element
        spread = np.zeros((len(element.nodes), 2), dtype=object)
        spread[list(element.shape.sides[self.edge.side])] = forces * element.thickness
        return PlaneLoad([f if isinstance(f, Expression) else float(f) for f in spread.ravel()])

    def traction(self, tx: Field, ty: Field) -> Scalars:
        parts = []
        for s, weight in _SMOOTH_RULE:
            point, length = self._point(s), weight * hypot(*self._inward(s))
            parts.append(np.outer(self._values(s), [tx(*point) * length, ty(*point) * length]))
        return np.asarray(np.sum(parts, axis=0))

    def pressure(self, p: Field) -> Scalars:
        if not is_numeric(self.coordinates):
            return self._pushes([(s, weight * p(*self._point(s))) for s, weight in _SMOOTH_RULE])
        s, weights = np.transpose(_SMOOTH_RULE)
        curve, powers = self._powers @ self.coordinates, np.vander(s, 3, increasing=True)
        inward = (curve[1] + 2.0 * np.outer(s, curve[2]))[:, ::-1] * (-1.0, 1.0)
        shares = (weights * (powers @ self._powers).T)[:, None] * inward.T
        return weighted(shares, scalars([[p(x, y)] for x, y in (powers @ curve).tolist()]))[..., 0]

    def ramp(self, depths: Sequence[Scalar]) -> Scalars:
        """A pressure of max(depth, 0), from the depths at the nodes, integrated exactly."""
        c, b, a = weighted(self._powers, np.array(depths, dtype=object)[:, None])[:, 0]
        tiny = _NEGLIGIBLE * hypot(*self._inward(0.0))
        samples = []
        for start, end in pairwise([-1.0, *_sign_changes(a, b, c, tiny), 1.0]):
            middle, half = 0.5 * (start + end), 0.5 * (end - start)
            for point, weight in _RAMP_RULE:
                s = middle + half * point
                samples.append((s, weight * half * maximum(c + s * (b + s * a), 0.0)))
        return self._pushes(samples)

    def _pushes(self, samples: Sequence[tuple[Scalar, Scalar]]) -> Scalars:
        parts = [np.outer(self._values(s), self._inward(s) * push) for s, push in samples]
        return np.asarray(np.sum(parts, axis=0))

    def _values(self, s: Scalar) -> Scalars:
        return weighted(self._powers.T, np.array([[1.0], [s], [s * s]], dtype=object))[:, 0]

    def _point(self, s: Scalar) -> Scalars:
        return np.asarray(self._curve[0] + (self._curve[1] + self._curve[2] * s) * s)

    def _inward(self, s: Scalar) -> Scalars:
        """The normal into the element, times the length per unit of s."""
        dx, dy = self._curve[1] + self._curve[2] * (2.0 * s)
        return np.array([-dy, dx], dtype=object)


def _sign_changes(a: Scalar, b: Scalar, c: Scalar, tiny: Scalar) -> list[Scalar]:
    """Ascending positions that include every root of a s^2 + b s + c. Others do no harm."""
    if not isinstance(a, Expression) and a == 0:
        return [_clipped_ratio(-c, b, tiny)]
    q = -0.5 * (b + _sign(b) * sqrt(maximum(b * b - 4.0 * a * c, tiny * tiny)))
    roots = _clipped_ratio(c, q, tiny), _clipped_ratio(q, a, tiny)
    return [minimum(*roots), maximum(*roots)]


def _sign(value: Scalar) -> Scalar:
    return 2.0 * apply(Op.STEP, value) - 1.0


def _clipped_ratio(top: Scalar, bottom: Scalar, tiny: Scalar) -> Scalar:
    """top / bottom, kept between -1 and 1 even when `bottom` is zero."""
    return top * _sign(bottom) / maximum(abs(top), abs(bottom), tiny)
