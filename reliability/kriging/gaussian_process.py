"""Kriging: a Gaussian process with a linear trend, conditioned on values and gradients of g."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its linalg on use

from reliability.arrays import Array
from reliability.kriging.surrogate import Surrogate
from reliability.kriging.warping import Coordinates, Warps

_BLOCK_ENTRIES = 40_000  # keeps the kernel's temporaries in the processor's cache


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


class Data(NamedTuple):
    """Points of standard space and g there. `gradients` is NaN where there is none."""

    u: Array
    g: Array
    gradients: Array


class Observations:
    """Data in one set of coordinates, with a column of `targets` for each warp.

    Only the gradients nearest to g = 0 are kept, as many as make `slope_rows` numbers.
    """

    def __init__(self, data: Data, coordinates: Coordinates, slope_rows: int) -> None:
        size = data.u.shape[1]
        nearest = np.argsort(np.abs(data.g))
        kept = nearest[np.isfinite(data.gradients[nearest]).all(axis=1)][: slope_rows // size]
        self.coordinates, self.warps = coordinates, Warps(data.g)
        self.points = coordinates.of(data.u)
        self.sloped = self.points[kept]
        gradients, volume = coordinates.gradients(data.u[kept], data.gradients[kept])
        values, rates = self.warps.apply(data.g)
        self.slopes = gradients[..., None] * rates[kept, None]
        self.targets = np.vstack([values, self.slopes.reshape(-1, values.shape[1])])
        self.basis = np.vstack(
            [_trend(self.points), np.tile(np.eye(size, size + 1, 1), (len(kept), 1))]
        )
        self.freedom = len(self.basis) - size - 1
        stretch = np.log(rates).sum(axis=0) + size * np.log(rates[kept]).sum(axis=0) + volume
        # What makes likelihoods comparable between warps and between coordinates.
        self.offsets = -self.freedom * stretch / len(self.basis)
        self.offsets -= np.linalg.slogdet(self.basis.T @ self.basis)[1] / 2


class GaussianProcess(Surrogate):
    """The process for one kernel, with the likeliest warp. `cost` is -log of its likelihood."""

    def __init__(self, seen: Observations, kernel: Kernel) -> None:
        self.seen = seen
        self.kernel, self._factor = _factorise(seen, kernel)
        self._basis, self._triangle = np.linalg.qr(self._whiten(seen.basis))
        targets = self._whiten(seen.targets)
        fitted = self._basis.T @ targets
        residuals = targets - self._basis @ fitted
        squares = np.sum(residuals**2, axis=0) + 1e-24 * np.sum(targets**2, axis=0) + 1e-300
        costs = seen.freedom / 2 * np.log(squares) + seen.offsets
        costs[1:] += 2  # a warp has to earn its constant
        best = self.warp_index = int(np.argmin(costs))
        pivots = np.concatenate([np.diag(self._factor), np.abs(np.diag(self._triangle))])
        self.cost = float(costs[best] + np.log(pivots).sum())
        self.variance = float(squares[best] / seen.freedom)
        self.trend = scipy.linalg.solve_triangular(self._triangle, fitted[:, best])
        self.weights = scipy.linalg.solve_triangular(
            self._factor, residuals[:, best], lower=True, trans="T"
        )
        self.problem, self.warp = seen.coordinates.problem, seen.warps[best]
        self.nugget, self.observations = self.kernel.nugget, len(self.weights)

    def mean(self, u: Array) -> Array:
        z, seen = self.seen.coordinates.of(u), self.seen
        mean = _trend(z) @ self.trend
        step = _BLOCK_ENTRIES // len(seen.points)
        for start in range(0, len(z), step):
            block = slice(start, start + step)
            mean[block] += self.kernel.weighted_sum(
                z[block], seen.points, seen.sloped, self.weights
            )
        return np.asarray(mean)

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, known, unknown = self._project(self.seen.coordinates.of(u))
        share = 1 - np.einsum("ij,ij->i", known, known) + np.einsum("ij,ij->i", unknown, unknown)
        return mean, np.sqrt(self.variance * (np.maximum(share, 0) + self.kernel.nugget))

    def covariance(self, u: Array) -> Array:
        z = self.seen.coordinates.of(u)
        _, known, unknown = self._project(z)
        prior = self.kernel.value(self.kernel.distances(z, z))
        return np.asarray(prior - known @ known.T + unknown @ unknown.T)

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "gaussian_process",
            "coordinates": self.seen.coordinates.kind,
            "warp": self.warp._asdict(),
            "kernel": self.kernel.kind,
            "lengths": (1 / self.kernel.rates).tolist(),
            "nugget": self.nugget,
            "trend": self.trend.tolist(),
        }

    def cost_gradient(self) -> Array:
        """With respect to the logs of the rates and of the nugget. For values alone."""
        inverse = self._inverse_factor
        trend = self._basis.T @ inverse
        pull = inverse.T @ inverse - trend.T @ trend
        pull -= np.outer(self.weights, self.weights / self.variance)
        nugget = self.kernel.nugget * np.trace(pull) / 2
        points = self.seen.points
        pull *= self.kernel.decay(self.kernel.distances(points, points))
        w = points * self.kernel.rates
        return np.append(np.sum(w * (pull @ w), axis=0) - pull.sum(axis=0) @ w**2, nugget)

    @cached_property
    def _inverse_factor(self) -> Array:
        return np.asarray(scipy.linalg.lapack.dtrtri(self._factor, lower=True)[0])

    @cached_property
    def _inverse_triangle(self) -> Array:
        return np.asarray(np.linalg.inv(self._triangle))

    def _whiten(self, columns: Array) -> Array:
        return np.asarray(
            scipy.linalg.solve_triangular(self._factor, columns, lower=True, check_finite=False)
        )

    def _project(self, z: Array) -> tuple[Array, Array, Array]:
        across, trend = self.kernel.across(z, self.seen.points, self.seen.sloped), _trend(z)
        mean = trend @ self.trend + across @ self.weights
        known = scipy.linalg.blas.dtrmm(
            1.0, self._inverse_factor, across.T, lower=True, overwrite_b=True
        ).T
        return mean, known, trend @ self._inverse_triangle - known @ self._basis


def _trend(z: Array) -> Array:
    return np.column_stack([np.ones(len(z)), z])


def _factorise(seen: Observations, kernel: Kernel) -> tuple[Kernel, Array]:
    """The Cholesky factor, with a larger nugget if rounding calls for one."""
    while True:
        try:
            matrix = kernel.among(seen.points, seen.sloped)
            return kernel, scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            if kernel.nugget > 1:
                raise
            kernel = kernel._replace(nugget=100 * kernel.nugget)
