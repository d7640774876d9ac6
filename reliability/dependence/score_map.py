"""What a copula does, in normal scores, where both tails keep their digits."""

from abc import ABC, abstractmethod

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import LOG_ROOT_TWO_PI


class ScoreMap(ABC):
    """Rosenblatt's (1952) map from independent scores u to dependent ones z, both (d, N)."""

    @abstractmethod
    def forward(self, u: Array) -> Array:
        """z, for |u| of at most `REACH`."""

    @abstractmethod
    def backward(self, z: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, u: Array) -> Array:
        """dz_i/du_j, (d, d, N). It is lower triangular."""


REACH = 37.0  # a tail probability, and its inverse, are still ordinary numbers


class Mirrored(ScoreMap):
    """`inner` with the variables whose sign is -1 turned over, which rotates a copula."""

    def __init__(self, inner: ScoreMap, signs: tuple[int, ...]) -> None:
        self._inner, self._signs = inner, np.array(signs, dtype=np.float64)[:, None]

    def forward(self, u: Array) -> Array:
        return self._signs * self._inner.forward(self._signs * u)

    def backward(self, z: Array) -> Array:
        return self._signs * self._inner.backward(self._signs * z)

    def jacobian(self, u: Array) -> Array:
        return self._signs[:, None] * self._inner.jacobian(self._signs * u) * self._signs


def log_density(z: Array) -> Array:
    """Of the standard normal distribution."""
    return -z * z / 2 - LOG_ROOT_TWO_PI
