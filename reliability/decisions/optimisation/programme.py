"""The deterministic step of SORA, by SciPy's SLSQP: the cheapest design, or else the safest."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from reliability.arrays import Array
from reliability.decisions.optimisation.space import DesignFunction, DesignSpace
from reliability.errors import ProblemError

Slacks = Callable[[Array, bool], tuple[Array, Array]]
SHORTFALL = 1e-3  # of beta, that still counts as met
_BREACH = 1e-6  # likewise of a side condition, in z
_STILL = 2e-4  # a step in z that is not worth its solves
_FAMILIAR = 0.1  # in z: so near to a known optimum, a search would only find it again
_MOST_ITERATIONS = 100
NOTHING_ALLOWED = "No design in the ranges was found to satisfy subject_to."


class _Arrived(Exception):
    def __init__(self, z: Array) -> None:
        self.z = z


class Programme:
    def __init__(
        self,
        space: DesignSpace,
        cost: DesignFunction,
        conditions: Sequence[DesignFunction],
        slacks: Slacks,
        box: tuple[Array, Array] | None = None,
    ) -> None:
        self._cost, self._conditions, self._slacks = cost, conditions, slacks
        ends = np.clip((0 * space.spans, space.spans) if box is None else box, 0, space.spans)
        self._bounds: list[tuple[float, float]] = list(zip(*ends))
        centre = space.spans / 2
        lengths = [np.linalg.norm(each.slopes(centre), axis=1) for each in conditions]
        self._scales = [np.where(each > 0, each, 1.0) for each in lengths]

    def solve(self, start: Array, known: Array | None = None) -> Array:
        """It ends at `known` if it comes near it."""
        z = self._cheapest(start, known)
        if z is known or self._meets(z):
            return z
        safest = self._safest(max(start, z, key=self._worst))
        if not self._meets(safest):
            return safest
        z = self._cheapest(safest, known)
        return z if self._meets(z) else safest

    def allows(self, z: Array) -> bool:
        return bool(self._sides(z).min(initial=0.0) > -_BREACH)

    def allowed(self, z: Array) -> Array:
        """The nearest design that meets the side conditions."""
        if not self.allows(z):
            start, sides = z, (self._sides, self._side_slopes)
            z = _slsqp(
                lambda y: (np.sum((y - start) ** 2) / 2, y - start), z, self._bounds, *sides, 1e-9
            )
        if not self.allows(z):
            raise ProblemError(NOTHING_ALLOWED)
        return z

    def _meets(self, z: Array) -> bool:
        return self.allows(z) and self._worst(z) > -SHORTFALL

    def _worst(self, z: Array) -> float:
        return float(self._slacks(z, False)[0].min())

    def _sides(self, z: Array) -> Array:
        return np.concatenate([[], *(f(z) / s for f, s in zip(self._conditions, self._scales))])

    def _side_slopes(self, z: Array) -> Array:
        rows = (f.slopes(z) / s[:, None] for f, s in zip(self._conditions, self._scales))
        return np.vstack([np.empty((0, len(z))), *rows])

    def _cheapest(self, start: Array, known: Array | None) -> Array:
        cost, iterate, stalls = self._cost, None, 0
        first = cost(start)[0]
        reach = max(abs(cost(corner)[0] - first) for corner in np.transpose(self._bounds))
        scale = max(np.linalg.norm(cost.slopes(start)), 1e-3 * min(abs(first), reach)) or 1.0

        def values(z: Array) -> Array:
            nonlocal stalls
            if known is not None and np.abs(z - known).max() < _FAMILIAR:
                raise _Arrived(known)
            if iterate is not None and 0 < np.abs(z - iterate).max() < _STILL:
                if self._meets(iterate) and abs(self._worst(z) - self._worst(iterate)) < SHORTFALL:
                    raise _Arrived(iterate)
                if (stalls := stalls + 1) > 5:
                    raise _Arrived(iterate)
            return np.concatenate([self._slacks(z, False)[0], self._sides(z)])

        def slopes(z: Array) -> Array:
            nonlocal iterate
            iterate = z.copy()
            return np.vstack([self._slacks(z, True)[1], self._side_slopes(z)])

        def objective(z: Array) -> tuple[float, Array]:
            return (cost(z)[0] - first) / scale, cost.slopes(z)[0] / scale

        return _slsqp(objective, start, self._bounds, values, slopes, 1e-5)

    def _safest(self, start: Array) -> Array:
        """Raises the least slack, which is a last coordinate, to a little over 0."""
        size = len(self._slacks(start, False)[0])
        scale = max(1.0, -self._worst(start))

        def values(y: Array) -> Array:
            slacks = self._slacks(y[:-1], False)[0] / scale
            return np.concatenate([slacks - y[-1], self._sides(y[:-1])])

        def slopes(y: Array) -> Array:
            rows = np.vstack([self._slacks(y[:-1], True)[1] / scale, self._side_slopes(y[:-1])])
            return np.column_stack([rows, -1.0 * (np.arange(len(rows)) < size)])

        def objective(y: Array) -> tuple[float, Array]:
            return -y[-1], -np.eye(1, len(y), len(y) - 1)[0]

        bounds = [*self._bounds, (-np.inf, 0.01)]
        first = np.append(start, min(self._worst(start) / scale, 0.0))
        return _slsqp(objective, first, bounds, values, slopes, 1e-6)[:-1]


def _slsqp(
    objective: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: list[tuple[float, float]],
    values: Callable[[Array], Array],
    slopes: Callable[[Array], Array],
    tolerance: float,
) -> Array:
    from scipy.optimize import minimize  # slow to import

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                objective,
                start,
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints={"type": "ineq", "fun": values, "jac": slopes},
                options={"ftol": tolerance, "maxiter": _MOST_ITERATIONS},
            )
    except _Arrived as stop:
        return stop.z
    return np.asarray(found.x) if np.isfinite(found.x).all() else start
