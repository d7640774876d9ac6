"""Where to evaluate next, and how far the probability can still be wrong."""

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.kriging.gaussian_process import squared_distances
from reliability.kriging.integration import REACH, given_failure
from reliability.kriging.surrogate import Surrogate

_MARGIN = 2.5  # standard deviations of the process within which a point may yet fail
_CHAINS = 250
_CANDIDATES = 300
_FIRST_RADIUS = 4.5


def first_design(count: int, size: int, rng: np.random.Generator) -> Array:
    """The median, and points spread far enough around it to meet several failure regions."""
    radius = max(_FIRST_RADIUS, 1.4 * np.sqrt(size))
    pool = _ball(max(10 * count, 300), size, radius, rng)
    chosen, gaps = [np.zeros(size)], np.sum(pool**2, axis=1)
    while len(chosen) < count:
        chosen.append(pool[np.argmax(gaps)])
        gaps = np.minimum(gaps, np.sum((pool - chosen[-1]) ** 2, axis=1))
    return np.array(chosen)


class LearningFunction:
    """The points that may fail under a process whose deviations are multiplied by `distrust`.

    `error` bounds the relative error of Pf: the probability expected to lie on the wrong side of
    the surrogate, plus two standard deviations of the net error, over Pf.
    """

    def __init__(self, process: Surrogate, distrust: float, rng: np.random.Generator) -> None:
        self._process, self._distrust, self._rng = process, distrust, rng
        population = given_failure(self._lowest, process.problem.dimension, _CHAINS, rng)
        mean, deviation = self._predict(population.u)
        scores = np.minimum(np.abs(mean) / deviation, 30)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        drawn = rng.choice(len(mean), _CANDIDATES, p=density / density.sum())
        if not population.reached:
            drawn = np.argsort(mean)[:_CANDIDATES]
        self._candidates = population.u[drawn]
        self._covariance = process.covariance(self._candidates)
        # How fast the failing share grows as the process falls at each candidate.
        self._weights = np.sqrt(process.variance) * distrust / deviation[drawn]
        net = np.sqrt(max(self._weights @ self._covariance @ self._weights, 0))
        doubt = ndtr(-scores).mean() + 2 * net * density.mean() / _CANDIDATES
        failing = float(np.mean(mean <= 0))
        self.pf = population.probability * failing
        self.error = float(doubt / failing) if failing else np.inf
        self._beta = max(-float(ndtri(self.pf or population.probability)), 0.0)

    def refine(self, count: int) -> Array:
        """Points that each remove the most doubt about Pf, given those before them."""
        covariance = self._covariance.copy()
        chosen: list[int] = []
        for _ in range(min(count, _CANDIDATES)):
            variances = np.maximum(np.diag(covariance), 0) + self._process.nugget
            gains = self._weights @ covariance**2 / variances
            gains[chosen] = -1
            best = int(np.argmax(gains))
            chosen.append(best)
            covariance -= np.outer(covariance[best], covariance[best] / variances[best])
        return np.unique(self._candidates[chosen], axis=0)

    def explore(self, count: int, tried: Array) -> Array:
        """Points in the gaps of the design, where an unseen failure region would still matter."""
        size = tried.shape[1]
        pool = _ball(600, size, np.sqrt(self._beta**2 + 4 + size), self._rng)
        mean, deviation = self._predict(pool)
        suspicion = np.sqrt(deviation / (np.abs(mean) + _MARGIN * deviation))
        gaps, chosen = squared_distances(pool, tried).min(axis=1), []
        for _ in range(count):
            chosen.append(int(np.argmax(gaps * suspicion)))
            gaps = np.minimum(gaps, np.sum((pool - pool[chosen[-1]]) ** 2, axis=1))
        return pool[chosen]

    def _predict(self, u: Array) -> tuple[Array, Array]:
        mean, deviation = self._process.predict(u)
        return mean, self._distrust * deviation

    def _lowest(self, u: Array) -> Array:
        mean, deviation = self._predict(u)
        return mean - _MARGIN * deviation


def _ball(count: int, size: int, radius: float, rng: np.random.Generator) -> Array:
    directions = rng.standard_normal((count, size))
    lengths = radius * rng.random(count) ** (1 / size) / np.linalg.norm(directions, axis=1)
    return np.asarray(np.clip(directions * lengths[:, None], -REACH, REACH))
