"""Correlations between the values and gradients of a stationary Gaussian process."""

from typing import NamedTuple

import numpy as np

from reliability.arrays import Array


def squared_distances(a: Array, b: Array) -> Array:
    q = a @ (-2 * b.T)
    q += np.einsum("ij,ij->i", a, a)[:, None]
    q += np.einsum("ij,ij->i", b, b)
    return np.asarray(np.maximum(q, 0, out=q))


class Kernel(NamedTuple):
    """Of kind "smooth" (inverse multiquadric) or "rough" (Matern 3/2, for kinks).

    It is a function of q, the squared distance after each coordinate is multiplied by its rate.
    `sloped` are the points whose gradients are observed: their rows follow those of the values.
    """

    kind: str
    rates: Array
    nugget: float

    def distances(self, a: Array, b: Array) -> Array:
        return squared_distances(a * self.rates, b * self.rates)

    def value(self, q: Array) -> Array:
        if self.kind == "smooth":
            return 1 / np.sqrt(1 + q)
        r = np.sqrt(q)
        return np.asarray((1 + r) * np.exp(-r))

    def decay(self, q: Array) -> Array:
        """-2 dk/dq."""
        return 1 / ((1 + q) * np.sqrt(1 + q)) if self.kind == "smooth" else np.exp(-np.sqrt(q))

    def bend(self, q: Array) -> Array:
        """4 d2k/dq2."""
        if self.kind == "smooth":
            return 3 * (1 + q) ** -2.5
        r = np.sqrt(q)
        return np.asarray(np.exp(-r) / np.maximum(r, 1e-12))

    def across(self, z: Array, points: Array, sloped: Array) -> Array:
        """Between the values at z and all the observations."""
        values = self.value(self.distances(z, points))
        if not len(sloped):
            return values
        slopes = self._offsets(z, sloped)
        slopes *= self.decay(self.distances(z, sloped))[..., None]
        return np.hstack([values, slopes.reshape(len(z), -1)])

    def among(self, points: Array, sloped: Array) -> Array:
        """Between the observations, with the nugget."""
        matrix = self.across(points, points, sloped)
        if len(sloped):
            lower = np.hstack([matrix[:, len(points) :].T, self._among_slopes(sloped)])
            matrix = np.vstack([matrix, lower])
        matrix[np.diag_indices_from(matrix)] *= 1 + self.nugget
        return matrix

    def weighted_sum(self, z: Array, points: Array, sloped: Array, weights: Array) -> Array:
        """`across(...) @ weights`, without forming the gradients' columns."""
        total = self.value(self.distances(z, points)) @ weights[: len(points)]
        if len(sloped):
            pulls = weights[len(points) :].reshape(sloped.shape) * self.rates**2
            along = z @ pulls.T - np.sum(sloped * pulls, axis=1)
            total += np.einsum("ij,ij->i", self.decay(self.distances(z, sloped)), along)
        return total

    def _offsets(self, a: Array, b: Array) -> Array:
        return np.asarray((a * self.rates**2)[:, None] - b * self.rates**2)

    def _among_slopes(self, sloped: Array) -> Array:
        q, offsets = self.distances(sloped, sloped), self._offsets(sloped, sloped)
        blocks = np.einsum("abi,abj->aibj", -self.bend(q)[..., None] * offsets, offsets, order="C")
        each = np.arange(len(self.rates))
        blocks[:, each, :, each] += self.rates[:, None, None] ** 2 * self.decay(q)
        return np.asarray(blocks.reshape(sloped.size, sloped.size))
