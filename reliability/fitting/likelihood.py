"""The greatest likelihood within one family."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import Distribution
from reliability.errors import ProblemError
from reliability.fitting.families import SHAPES, Family, Parameters
from reliability.fitting.observations import Observations

_FURTHEST = 12.0  # in the logarithm of the spread; a search that goes there has no end
_SEARCH = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 3000}
_HALF_CHI_SQUARE = 1.920729  # 95 %, with one degree of freedom


class Estimate(NamedTuple):
    parameters: Parameters
    distribution: Distribution
    log_likelihood: float


class Likelihood:
    """A point is the centre in units of the data's spread, the log of the spread, and any shape."""

    def __init__(self, family: Family, data: Observations) -> None:
        self._family, self._data = family, data
        self._centre, self._spread = family.scale_of(data.typical)

    def greatest(self) -> Estimate | None:
        """None if the data have no likeliest member of the family."""
        point = self._climb(np.zeros(self._family.size))
        if point is None:
            return None
        parameters = self._parameters(point)
        law = self._family.make(**parameters)
        return Estimate(parameters, law, self._data.log_likelihood(law))

    def shape_interval(self, best: Estimate) -> tuple[float, float]:
        """The 95 % interval of the profile likelihood, within `SHAPES`."""
        from scipy.optimize import brentq

        def excess(shape: float) -> float:
            point = self._climb(np.zeros(2), shape)
            cost = math.inf if point is None else self._cost(point, shape) * self._data.size
            return max(_HALF_CHI_SQUARE - best.log_likelihood - cost, -1e3)

        shape = best.parameters["shape"]
        low, high = (e if excess(e) >= 0 else brentq(excess, shape, e, xtol=1e-3) for e in SHAPES)
        return float(low), float(high)

    def _parameters(self, point: Array, *held: float) -> Parameters:
        centre, *rest = point.tolist()
        if rest:
            rest[0] = self._spread * math.exp(rest[0])
        return self._family.native(self._centre + self._spread * centre, *rest, *held)

    def _cost(self, point: Array, *held: float) -> float:
        if not all(SHAPES[0] <= shape <= SHAPES[1] for shape in (*point[2:], *held)):
            return math.inf
        try:
            law = self._family.make(**self._parameters(point, *held))
        except (ProblemError, OverflowError, ZeroDivisionError):
            return math.inf
        return -self._data.log_likelihood(law) / self._data.size

    def _climb(self, start: Array, *held: float) -> Array | None:
        from scipy.optimize import minimize

        point = start.copy()
        # A wider distribution reaches every value.
        while len(point) > 1 and math.isinf(self._cost(point, *held)) and point[1] < _FURTHEST:
            point[1] += 0.5
        if math.isinf(self._cost(point, *held)):
            return None
        for step in (0.2, 0.02):  # afresh, since a simplex can flatten short of the top
            options = {
                **_SEARCH,
                "initial_simplex": point + step * np.eye(len(point) + 1, len(point), -1),
            }
            with np.errstate(invalid="ignore"):
                found = minimize(self._cost, point, held, "Nelder-Mead", options=options)
            point = found.x
        return point if found.success and (np.abs(point[1:2]) < _FURTHEST).all() else None
