"""The water in a joint, by the rules for a cracked base under a gravity dam.

Its level is the reservoir's in a crack from the upstream end, the tailwater's in one from the
downstream end, and linear along the closed length between, with a kink at a line of drains.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femcore.blocks.choices import whole
from femcore.expressions.expression import Scalar, dot, total
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.matrices import Vector

_RULE = np.column_stack(np.polynomial.legendre.leggauss(3)).tolist()
_NEGLIGIBLE = 1e-9  # of the joint's length
# Drains fail once a crack reaches them. They fade over this last share of the way, since a sudden
# change would leave no path to follow.
_FADING = 0.05


class Seepage(NamedTuple):
    """Distances are along the joint from its upstream end, and levels are values of y."""

    length: Scalar
    upstream: Scalar
    downstream: Scalar
    drains: Scalar
    efficiency: Scalar

    def levels(self, from_upstream: Scalar, from_downstream: Scalar) -> list[tuple[Scalar, Scalar]]:
        """The corners (distance, level) of the water's level, with cracks of these lengths."""
        first = between(from_upstream, 0.0, self.length)
        last = between(self.length - from_downstream, first, self.length)
        drains, tiny = between(self.drains, first, last), _NEGLIGIBLE * self.length
        working = between((drains - first) / maximum(_FADING * self.drains, tiny), 0.0, 1.0)
        share = (1.0 - self.efficiency * working) * (last - drains) / maximum(last - first, tiny)
        return [
            (0.0, self.upstream),
            (first, self.upstream),
            (drains, whole(self.downstream + share * (self.upstream - self.downstream))),
            (last, self.downstream),
            (self.length, self.downstream),
        ]


def water_forces(
    corners: list[tuple[Scalar, Scalar]], span: Vector, heights: Vector, normals: Vector
) -> list[Scalar]:
    """The x and y of the force on each node of one edge. Water pushes, and never pulls.

    `span` has the distance to the edge and its length. `heights` has the y of its nodes, and
    `normals` the x and y at each of the force that a unit of head would put on the whole edge.
    """
    (start, length), count = span, len(heights)
    parts: list[list[Scalar]] = [[] for _ in normals]
    for (near, before), (far, after) in pairwise(corners):
        low, high = (between((each - start) / length, 0.0, 1.0) for each in (near, far))
        run = maximum(far - near, _NEGLIGIBLE * length)
        for point, weight in _RULE:
            at = whole(low + 0.5 * (1.0 + point) * (high - low))
            level = before + (after - before) * between((start + at * length - near) / run, 0, 1)
            shapes = _shapes(at, count)
            head = whole(0.5 * weight * (high - low) * maximum(level - dot(shapes, heights), 0.0))
            for way in range(2):
                push = whole(head * dot(shapes, normals[way::2]))
                for part, shape in zip(parts[way::2], shapes, strict=True):
                    part.append(shape * push)
    return [total(part) for part in parts]


def _shapes(at: Scalar, count: int) -> list[Scalar]:
    rest = whole(1.0 - at)
    return [rest, at] if count == 2 else [rest * (rest - at), 4.0 * at * rest, at * (at - rest)]


def between(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return minimum(maximum(value, low), high)
