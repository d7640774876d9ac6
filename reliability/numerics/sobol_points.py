"""Scrambled Sobol points, in standard normal space."""

import numpy as np
from scipy.special import ndtri

from reliability.arrays import Array

MOST_DIMENSIONS = 21201
_BITS = 30


def normal_scores(points: Array) -> Array:
    """For points of the unit cube."""
    return np.asarray(ndtri(np.clip(points, 2.0**-53, 1 - 2.0**-53)))


class SobolPoints:
    """One scrambled sequence. Its points are best balanced after each power of two."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._engine = qmc.Sobol(min(dimension, MOST_DIMENSIONS), bits=_BITS, rng=rng)
        self._dimension, self._rng = dimension, rng

    def take(self, size: int) -> Array:
        """The next points, (size, dimension). Dimensions beyond the tables are plainly random."""
        points = self._next(size)
        # Random digits below the engine's last, or the tails would end at |u| = 6.
        points += self._rng.random(points.shape) * 2.0**-_BITS
        if extra := self._dimension - points.shape[1]:
            points = np.hstack([points, self._rng.random((size, extra))])
        return normal_scores(points)

    def _next(self, size: int) -> Array:
        """In two parts, since SciPy warns of a first draw that is no power of two."""
        first = 1 << (size.bit_length() - 1)
        points: Array = self._engine.random(first)
        return points if first == size else np.vstack([points, self._engine.random(size - first)])
