"""The greatest value of a function on [-1, 1], as an expression that is the same for any sample.

The place of a maximum is held still in derivatives: moving it changes nothing to first order
(Danskin's theorem), and its own slope may be infinite.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from femcore.blocks.choices import above, at_least, where, whole
from femcore.expressions.expression import Scalar, apply, dot
from femcore.expressions.functions import maximum, minimum, sqrt
from femcore.expressions.operations import Op

_TINY = 1e-300
_GRAIN = 2.0**-40  # to which a place is rounded
_NEWTON_STEPS, _LONGEST_STEP = 3, 0.2
_GRID, _HALVINGS = 32, 22


class Peak(NamedTuple):
    value: Scalar
    place: Scalar


@cache
def stations(degree: int) -> list[float]:
    """Where to sample a polynomial: the Chebyshev-Lobatto points."""
    points = -np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))
    return list(np.round(points, 14).tolist())


@cache
def _fit(degree: int) -> list[list[float]]:
    inverse = np.linalg.inv(np.vander(stations(degree), increasing=True))
    return list(np.where(abs(inverse) < 1e-12, 0.0, inverse).tolist())


def through(samples: Sequence[Scalar]) -> list[Scalar]:
    """The polynomial through values at the `stations`, in rising powers."""
    held = list(map(whole, samples))
    return [dot(row, held) for row in _fit(len(samples) - 1)]


def value_of(polynomial: Sequence[Scalar], s: Scalar) -> Scalar:
    value = polynomial[-1]
    for coefficient in polynomial[-2::-1]:
        value = value * s + coefficient
    return value


def highest(peaks: Sequence[Peak]) -> Peak:
    """The first, of equal ones."""
    best = peaks[0]
    for peak in peaks[1:]:
        place = where(above(peak.value, best.value), peak.place, best.place)
        best = Peak(maximum(best.value, peak.value), place)
    return best


def of_polynomial(samples: Sequence[Scalar]) -> Peak:
    """From its values at the `stations`. Up to a cubic it is in closed form."""
    polynomial = through(samples)
    sampled = [Peak(*pair) for pair in zip(samples, stations(len(samples) - 1), strict=True)]
    if len(samples) <= 4:
        place = _crest(*polynomial[1:])
    else:
        place = _climbed(polynomial, highest(sampled[1:-1]).place)
    place = _held(place)
    return highest([*sampled, Peak(value_of(polynomial, place), place)])


def _crest(c1: Scalar, c2: Scalar, c3: Scalar = 0.0) -> Scalar:
    """The root of a cubic's slope at which it falls, by the formula that does not cancel."""
    root = sqrt(maximum(c2 * c2 - 3.0 * c1 * c3, 0.0))
    concave = apply(Op.DIVIDE, c1, maximum(root - c2, _TINY))
    return where(at_least(0.0, c2), concave, apply(Op.DIVIDE, root + c2, -3.0 * c3))


def _climbed(polynomial: Sequence[Scalar], s: Scalar) -> Scalar:
    """By Newton's method, which here goes only uphill."""
    slope = [k * c for k, c in enumerate(polynomial)][1:]
    bend = [k * c for k, c in enumerate(slope)][1:]
    for _ in range(_NEWTON_STEPS):
        step = apply(Op.DIVIDE, value_of(slope, s), maximum(-value_of(bend, s), _TINY))
        s = _within(s + _within(step, _LONGEST_STEP))
    return s


def of_function(function: Callable[[Scalar], Scalar]) -> Peak:
    """Of any continuous one: on a grid, and then by bisection beside the best point."""
    grid = [Peak(function(s), s) for s in np.linspace(-1.0, 1.0, _GRID + 1).tolist()]
    s, reach = highest(grid[1:-1]).place, 2.0 / _GRID
    near = reach * 2.0**-_HALVINGS
    for _ in range(_HALVINGS):
        reach /= 2.0
        rises = above(function(s + near / 2.0), function(s - near / 2.0))
        s = whole(s + reach * (2.0 * rises - 1.0))
    s = _held(s)
    far_left, left, right, far_right = (function(_within(s + k * near)) for k in (-4, -2, 2, 4))
    # At a kink that moves, each side counts in proportion to the other's steepness.
    rise, fall = abs(left - far_left), abs(right - far_right)
    share = _held(apply(Op.DIVIDE, fall, maximum(rise + fall, _TINY)))
    return highest([*grid, Peak(share * left + (1.0 - share) * right, s)])


def around(function: Callable[[Scalar], Scalar], centre: Scalar, reach: Scalar) -> Peak:
    """As `of_function`, within `reach` of the `centre`."""
    centre, reach = whole(centre), whole(reach)
    peak = of_function(lambda s: function(_within(centre + reach * s)))
    return Peak(peak.value, _within(centre + reach * peak.place))


def _within(value: Scalar, limit: float = 1.0) -> Scalar:
    return minimum(maximum(value, -limit), limit)


def _held(s: Scalar) -> Scalar:
    return _GRAIN * apply(Op.ROUND, _within(s) / _GRAIN)
