"""Values anywhere in a plane element, from those at its Gauss points."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from femcore.arrays import Array
from femcore.elements.shapes import Shape
from femcore.expressions.expression import Scalar, dot
from femcore.expressions.functions import maximum, sqrt

# The first 1, 3, 4, 6 or 9 make the polynomial through that many points.
_POWERS = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2), (2, 2))


@cache
def _fit(shape: Shape) -> Array:
    points = np.asarray(shape.points)
    return np.linalg.pinv(np.prod(points[:, None, :] ** np.array(_POWERS[: len(points)]), axis=2))


def weights_at(shape: Shape, xi: Scalar, eta: Scalar) -> list[Scalar]:
    """The share of each Gauss point's value in the value at (xi, eta)."""
    fit, across, up = _fit(shape), (1.0, xi, xi * xi), (1.0, eta, eta * eta)
    terms = [across[i] * up[j] for i, j in _POWERS[: len(fit)]]
    return [dot(column, terms) for column in fit.T.tolist()]


@cache
def corner_weights(shape: Shape) -> Array:
    return np.array([weights_at(shape, *xi) for xi in shape.nodes[: shape.corners].tolist()])


def within_strength(stress: Sequence[Scalar], strength: Scalar, *, thin: bool) -> list[Scalar]:
    """xx, yy, xy and zz, drawn back to a von Mises stress that extrapolation has overshot.

    The mean stress is kept, except in a `thin` sheet, where zz must stay zero.
    """
    xx, yy, xy, zz = stress
    square = 0.5 * ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) + 3.0 * xy**2
    scale = strength / sqrt(maximum(square, strength**2))
    rest = 0.0 if thin else (1.0 - scale) * (xx + yy + zz) / 3.0
    return [scale * xx + rest, scale * yy + rest, scale * xy, scale * zz + rest]
