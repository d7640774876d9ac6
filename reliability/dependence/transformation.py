"""What the methods need of a joint distribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array

Axes = NDArray[np.intp]


class Transformation(ABC):
    """A map between independent standard normal points u and physical points x, both (N, n)."""

    @abstractmethod
    def to_physical(self, u: Array) -> Array: ...

    def stepper(self, u: Array, step: float) -> Callable[[Axes], Array]:
        """Gives the physical points for one point u, (n,), moved along some axes in turn."""
        return lambda axes: self.to_physical(stepped_points(u, axes, step))

    @abstractmethod
    def to_standard(self, x: Array) -> Array: ...

    @abstractmethod
    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        """dg/du from dg/dx."""

    @abstractmethod
    def scores(self, u: Array) -> Array:
        """Each variable's own normal score, Phi^-1(F(x)), as rows (n, N)."""

    @abstractmethod
    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        """A gradient in u as a gradient in the scores, where each axis belongs to one variable.

        With a copula it depends on the point `u`. Leave that out only if `alpha` is the point.
        """

    def mean_influence(self, u: Array, weights: Array | None = None) -> Array:
        """How fast a shift of each score adds to the probability of a set that `u` samples.

        It is the mean of -d ln(density) / d(scores), which without a copula is linear in u.
        """
        return self.influence(np.average(u, axis=0, weights=weights))

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Random physical points."""

    @abstractmethod
    def blocks(self) -> list[tuple[int, ...]]:
        """The sets of columns that are independent of each other, in x and in u alike.

        Each column is in one block, and a block's x depends on that block's u alone. The columns
        of a block rise, and so do the blocks' first columns.
        """


def stepped_points(u: Array, axes: Axes, step: float) -> Array:
    points = np.tile(u, (len(axes), 1))
    points[np.arange(len(axes)), axes] += step
    return points


def joined(sets: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """These sets of columns, with those that overlap made into one, in the order of `blocks`."""
    owner: dict[int, list[int]] = {}
    for columns in sets:
        met = {id(each): each for each in (owner.setdefault(k, [k]) for k in columns)}
        largest, *others = sorted(met.values(), key=len, reverse=True)
        for other in others:
            largest += other
            owner.update(dict.fromkeys(other, largest))
    return sorted(tuple(sorted(each)) for each in {id(b): b for b in owner.values()}.values())
