"""The event of failure at one time, and its branches as smooth limits."""

import math

import numpy as np

from reliability.arrays import Array
from reliability.branches import Gate, Tree
from reliability.updating.space import Space, differences, stencil

Cut = tuple[int, ...]  # branches that fail it if they all fail


class Failure:
    def __init__(self, space: Space, time: float | None = None) -> None:
        self.space, self.time, self._evaluator = space, time, space.evaluator
        self.tree = space.problem.bound.branches.tree
        self.is_exact = self._evaluator.exact_gradients
        self._support = space.support(np.arange(space.shared))
        self.calls_per_gradient = 1 if self.is_exact else 1 + len(self._support)

    def inputs(self, x: Array) -> Array:
        shared = x[:, : self.space.shared]
        return (
            shared
            if self.time is None
            else np.pad(shared, ((0, 0), (0, 1)), constant_values=self.time)
        )

    def values(self, x: Array) -> Array:
        return self._evaluator.values_in_bulk(self.inputs(x))

    def branches(self, u: Array) -> Array:
        return self._evaluator.branches(self.inputs(self.space.physical(u))).values

    def linearised(self, u: Array) -> tuple[Array, Array]:
        """Every branch, and its gradient."""
        space = self.space
        if not self.is_exact:
            values = self.branches(stencil(u, self._support))
            return values[0], differences(values, self._support, space.dimension)
        found = self._evaluator.branches(self.inputs(space.physical(u[None])), gradient=True)
        assert found.gradients is not None
        by_x = np.zeros((found.values.shape[1], space.dimension))
        by_x[:, : space.shared] = found.gradients[0, :, : space.shared]
        return found.values[0], space.pull_back(u, by_x)

    def cuts(self, distances: Array) -> list[Cut]:
        """One for each way to fail that stands in series, the nearest first."""
        distances = np.nan_to_num(distances, nan=math.inf, posinf=math.inf)
        found = sorted(_nearest(each, distances) for each in _in_series(self.tree))
        return list(dict.fromkeys(cut for _, cut in found))


def _in_series(tree: Tree) -> list[Tree]:
    if isinstance(tree, Gate) and (tree.series or len(tree.inputs) == 1):
        return [leaf for each in tree.inputs for leaf in _in_series(each)]
    return [tree]


def _nearest(tree: Tree, distances: Array) -> tuple[float, Cut]:
    if isinstance(tree, int):
        return float(distances[tree]), (tree,)
    found = [_nearest(each, distances) for each in tree.inputs]
    if tree.series:
        return min(found)
    return max(found)[0], tuple(sorted({branch for _, cut in found for branch in cut}))
