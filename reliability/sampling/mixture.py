"""A proposal made of normal densities in standard normal space, each round about a ray."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.problem import Problem
from reliability.sampling.stream import Draw


class Targets(NamedTuple):
    """Where the hits of each region are expected."""

    rays: Array  # (regions, n) unit vectors from the origin
    radii: Array  # of the centres along the rays
    widths: Array  # standard deviations across the rays
    shares: Array  # of the probability

    @property
    def centres(self) -> Array:
        return self.radii[:, None] * self.rays


@dataclass(frozen=True)
class Mixture:
    rays: Array
    radii: Array
    along: Array  # standard deviations
    across: Array
    shares: Array

    @classmethod
    def around(cls, targets: Targets) -> "Mixture":
        """A fitted, a unit and a wider density at each centre; a unit and a wide at the origin.

        The wider ones reach where g = 0 bends inwards; they narrow as n grows, or their weights
        would degenerate. The unit density at the origin keeps every weight below 20.
        """
        count, dimension = targets.rays.shape
        unit, extra = np.ones(count), 1 / np.sqrt(dimension)
        at_origin = [1.0, 1 + 2 * extra]
        shares = np.sqrt(targets.shares)  # lesser regions get more: a share is only an estimate
        shares /= shares.sum()
        return cls(
            rays=np.vstack([targets.rays] * 3 + [targets.rays[0]] * 2),
            radii=np.concatenate([targets.radii] * 3 + [np.zeros(2)]),
            along=np.concatenate([unit, unit, unit + extra, at_origin]),
            across=np.concatenate([targets.widths, unit, unit + extra, at_origin]),
            shares=np.concatenate([0.55 * shares, 0.15 * shares, 0.2 * shares, [0.05, 0.05]]),
        )

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        chosen = rng.choice(len(self.shares), size, p=self.shares)
        rays, across = self.rays[chosen], self.across[chosen]
        u = rng.standard_normal((size, self.rays.shape[1]))
        shift = self.radii[chosen] + (self.along[chosen] - across) * np.einsum("ij,ij->i", u, rays)
        u *= across[:, None]
        u += shift[:, None] * rays
        return u

    def log_weights(self, u: Array) -> Array:
        """log(standard normal density / this density)."""
        # einsum, unlike BLAS, sums in one order whatever the number of threads.
        squares = np.einsum("ij,ij->i", u, u)
        heights = np.einsum("kj,ij->ki", self.rays, u)
        distances = ((heights - self.radii[:, None]) / self.along[:, None]) ** 2
        distances += (squares - heights**2) / self.across[:, None] ** 2
        offsets = np.log(self.shares / self.along) - (u.shape[1] - 1) * np.log(self.across)
        return -log_sum(offsets[:, None] + (squares - distances) / 2)

    def draw(self, problem: Problem, rng: np.random.Generator, size: int) -> Draw:
        u = self.sample(rng, size)
        return Draw(problem.to_physical(u), self.log_weights(u))


def log_sum(terms: Array) -> Array:
    """log(sum(exp(terms))) down each column, without overflow."""
    largest = terms.max(axis=0)
    total: Array = largest + np.log(np.exp(terms - largest).sum(axis=0))
    return total
