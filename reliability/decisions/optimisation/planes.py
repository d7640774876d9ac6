"""The beta of planes that keep their directions, as a smooth function of their distances.

`modes.multinormal.Union` counts samples, and so moves in steps that stall an optimiser. Here each
plane takes the part of space in which it is the deepest, integrated exactly along its normal.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri_exp

from reliability.arrays import Array
from reliability.modes.multinormal import Polyhedron

_BLUR = 0.02  # each plane's own scatter, which rounds the corner between parallel ones
_NEGLIGIBLE = math.log(1e-5)
_LINES = 128, 4096  # the least and the most
_WORK = 2e6  # lines times pairs of planes
_DEEPEST = -1.0  # an intersection of planes nearer than this is nearly certain, and so flat


def blurred(normals: Array) -> Array:
    """Linearly independent unit normals with nearly the same angles, in as many dimensions."""
    cosines = (1 - _BLUR**2) * normals @ normals.T
    np.fill_diagonal(cosines, 1.0)
    return np.asarray(np.linalg.cholesky(cosines), dtype=np.float64)


def intersection(normals: Array, distances: Array) -> tuple[float, Array]:
    """Beta beyond all the planes at once, and its slope by each distance."""
    lift = max(_DEEPEST - distances.max(), 0.0)
    planes = Polyhedron(blurred(normals), np.minimum(distances + lift, 30.0))
    z = np.zeros((256, len(distances)))
    logs = np.array(
        [
            np.logaddexp.reduce(planes.sample(z, np.random.default_rng(0), face)[1])
            for face in (None, *range(len(distances)))
        ]
    ) - math.log(len(z))
    beta = -float(ndtri_exp(min(logs[0], -1e-9)))
    slopes = np.exp(np.minimum(logs[1:] + (beta**2 + math.log(math.tau)) / 2, 3.0))
    slopes[distances.argmax()] += (1 - slopes.sum()) * (lift > 0)
    return beta - lift, slopes


class SmoothUnion:
    """Below `floor` the planes are moved out together, since a Pf near 1 has no slope."""

    def __init__(self, normals: Array, floor: float) -> None:
        self._normals, self._floor = normals, max(floor, 1.0)
        self._scores: Array | None = None

    def beta(self, distances: Array) -> tuple[float, Array]:
        """Also its slope by each distance."""
        lift = max(self._floor - distances.min(), 0.0)
        tails = log_ndtr(-(distances + lift))
        kept, slopes = np.flatnonzero(tails >= tails.max() + _NEGLIGIBLE), np.zeros(len(distances))
        if len(kept) == 1:
            slopes[kept] = 1.0
            return float(distances.min()), slopes
        near = distances[kept] + lift
        parts, exposed = self._parts(kept, near)
        beta = -float(ndtri_exp(min(np.logaddexp.reduce(parts), math.log(ndtr(2.0)))))
        slopes[kept] = exposed * np.exp((beta**2 - near**2) / 2)
        slopes[distances.argmin()] += (1 - slopes.sum()) * (lift > 0)
        return beta - lift, np.maximum(slopes, 0.0)

    def _parts(self, kept: NDArray[np.intp], near: Array) -> tuple[Array, Array]:
        """Each plane's log probability, and the share of its face that no other covers."""
        if self._scores is None:
            lines = int(np.clip(_WORK / len(kept) ** 2, *_LINES)) // 2
            factor = blurred(self._normals)
            z = np.random.default_rng(0).standard_normal((len(factor), lines))
            self._scores, self._cosines = factor @ np.hstack([z, -z]), factor @ factor.T
        scores, cosines = self._scores[kept], self._cosines[np.ix_(kept, kept)]
        parts, exposed = np.empty((2, len(kept)))
        for k, cosine in enumerate(cosines):
            depths = scores - np.outer(cosine, scores[k] - near[k]) - near[:, None]  # on face k
            depths[k] = 0.0
            beyond = (depths / np.maximum(1 - cosine, 1e-9)[:, None]).max(axis=0)
            tails = log_ndtr(-near[k] - beyond)
            parts[k] = tails.max() + math.log(np.exp(tails - tails.max()).mean())
            exposed[k] = np.mean(beyond <= 0)
        return parts, exposed
