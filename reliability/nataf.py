"""The Nataf map between independent standard normal points u and physical points x."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import Distribution


class Nataf:
    """z = L u on the correlated variables, then x = F^-1(Phi(z)) on each.

    Points are rows outside. Inside, each variable is a contiguous row, and neighbours that
    share a distribution are mapped in one call.
    """

    def __init__(
        self, distributions: Sequence[Distribution], coupled: Sequence[int], factor: Array
    ) -> None:
        self._dimension = len(distributions)
        self._coupled = list(coupled)
        self._factor = factor
        self._runs = _runs(enumerate(distributions))
        tied = set(coupled)
        self._free_runs = _runs(item for item in enumerate(distributions) if item[0] not in tied)

        self._coupled_runs = _runs(enumerate(distributions[index] for index in coupled))

    def to_physical(self, u: Array) -> Array:
        return self._each(self._correlate(u), lambda d, z: d.from_standard(z)).T

    def to_standard(self, x: Array) -> Array:
        z = self._each(x.T.copy(), lambda d, values: d.to_standard(values))
        if self._coupled:
            z[self._coupled] = np.linalg.solve(self._factor, z[self._coupled])
        return z.T

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        """dg/du from dg/dx."""
        slopes = self._each(self._correlate(u), lambda d, z: d.slope(z))
        with np.errstate(invalid="ignore", over="ignore"):
            gradient: Array = dg_dx * slopes.T
            if self._coupled:
                gradient[:, self._coupled] = gradient[:, self._coupled] @ self._factor
        return gradient

    def influence(self, alpha: Array) -> Array:
        """A gradient in u as a gradient in z, where each axis belongs to one variable."""
        gradient = alpha.copy()
        if self._coupled:
            gradient[self._coupled] = np.linalg.solve(self._factor.T, alpha[self._coupled])
        return gradient

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Only correlated variables go through normal space; the others have cheaper routes."""
        x = np.empty((self._dimension, size))
        for rows, distribution in self._free_runs:
            distribution.fill(x[rows], rng)
        if self._coupled:
            z = self._factor @ rng.standard_normal((len(self._coupled), size))
            for rows, distribution in self._coupled_runs:
                x[self._coupled[rows]] = distribution.from_standard(z[rows])
        return x.T

    def _correlate(self, u: Array) -> Array:
        z = u.T.copy()
        if self._coupled:
            z[self._coupled] = self._factor @ z[self._coupled]
        return z

    def _each(self, values: Array, function: Callable[[Distribution, Array], Array]) -> Array:
        for rows, distribution in self._runs:
            values[rows] = function(distribution, values[rows])
        return values


def _runs(indexed: Iterable[tuple[int, Distribution]]) -> list[tuple[slice, Distribution]]:
    """Stretches of consecutive indices that have the same distribution."""
    runs: list[tuple[slice, Distribution]] = []
    for index, distribution in indexed:
        start = index
        if runs and runs[-1][0].stop == index and runs[-1][1] == distribution:
            start = runs.pop()[0].start
        runs.append((slice(start, index + 1), distribution))
    return runs
