"""A look for regions across g = 0 beyond the one that a design-point search has found."""

import numpy as np
from numpy.typing import NDArray

from reliability.approximation.design_point import find_local_design_point
from reliability.approximation.gradients import length, row_blocks
from reliability.arrays import Array
from reliability.evaluator import BudgetExhausted, Evaluator

_MAX_SEARCHES = 16
_MAX_FRUITLESS = 4
_SAME_POINT = 1.0  # a unit normal density at one point covers another this near
_EXPLAINED = 0.85


class Regions:
    """The centres, in standard normal space, of failure regions (safe ones if the origin fails)."""

    def __init__(
        self, evaluator: Evaluator, centres: list[Array], *, origin_fails: bool = False
    ) -> None:
        self.evaluator = evaluator
        self.centres = list(centres)
        self.origin_fails = origin_fails

    def contain(self, u: Array) -> NDArray[np.bool_]:
        """Evaluate points, and say which lie across g = 0. A failed evaluation is a failure."""
        inside: NDArray[np.bool_] = (self.evaluator.values(u) > 0) == self.origin_fails
        return inside

    def explore(self, random: np.random.Generator, *, count: int, reach: float) -> None:
        """Scatter `count` points, and descend from those that no known region explains."""
        try:
            self._search_from(self._scatter(random, count, reach))
        except BudgetExhausted:
            return  # the centres found so far stand

    def _scatter(self, random: np.random.Generator, count: int, reach: float) -> Array:
        """The hits among points spread so that one in twenty passes any plane at `reach`."""
        hits = [np.empty((0, self.evaluator.problem.dimension))]
        for rows in row_blocks(count):
            u = random.standard_normal((rows.stop - rows.start, self.evaluator.problem.dimension))
            # No single variable need go far beyond the plane, and models break at absurd inputs.
            u = np.clip(u * max(1.0, reach / 1.645), -reach - 2, reach + 2)
            hits.append(u[self.contain(u)])
        return np.vstack(hits)

    def _search_from(self, hits: Array) -> None:
        fruitless = 0
        for attempt in range(_MAX_SEARCHES):
            hits = hits[self._depth(hits) < _EXPLAINED]
            if not len(hits) or fruitless == _MAX_FRUITLESS:
                return
            # By turns, the likeliest point and the one that known regions explain least.
            by_distance = attempt % 2 == 0 or not self.centres
            pick = int(np.argmin((hits**2).sum(axis=1) if by_distance else self._depth(hits)))
            centre = self._descend(hits[pick])
            hits = np.delete(hits, pick, axis=0)
            if self._is_known(centre):
                fruitless += 1
            else:
                self.centres.append(centre)

    def _depth(self, u: Array) -> Array:
        """How far each point has gone towards a centre's tangent plane, which is at 1."""
        depths = np.full(len(u), -np.inf)
        for centre in self.centres:
            depths = np.maximum(depths, u @ centre / max(length(centre) ** 2, 1e-12))
        return depths

    def _is_known(self, u: Array) -> bool:
        return any(length(u - centre) < _SAME_POINT for centre in self.centres)

    def _descend(self, hit: Array) -> Array:
        outside, inside = self._bracket(hit)
        design = find_local_design_point(
            self.evaluator, outside, origin_fails=self.origin_fails, abandon=self._is_known
        )
        if design.plane is not None and self._is_known(design.plane.point.u):
            return design.plane.point.u
        return design.u if design.u is not None and length(design.u) < length(inside) else inside

    def _bracket(self, hit: Array) -> tuple[Array, Array]:
        """Two near points with g = 0 between them, on the way from the origin to `hit`."""
        outside, inside = np.zeros_like(hit), hit
        for _ in range(6):
            middle = (outside + inside) / 2
            if self.contain(middle[None])[0]:
                inside = middle
            else:
                outside = middle
        return outside, inside
