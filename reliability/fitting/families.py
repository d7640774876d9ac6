"""The families that can be fitted, each in coordinates that suit a search."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import Distribution
from reliability.distributions.extreme import Exponential, Frechet, Gumbel, GumbelMin, Weibull
from reliability.distributions.gamma import Gamma
from reliability.distributions.gev import GEV
from reliability.distributions.normal import Lognormal, Normal
from reliability.errors import ProblemError, suggestion

# Below -0.5 the estimate is not regular (Smith, 1985), and from 1 there is no mean.
SHAPES = (-0.5, 1.0)
Parameters = dict[str, float]


class Family(NamedTuple):
    """`native` maps a centre, a spread and any shape to the keywords of `make`."""

    name: str
    make: Callable[..., Distribution]
    native: Callable[..., Parameters]
    size: int = 2
    is_logarithmic: bool = False  # whether the centre and the spread are those of log X

    @property
    def call(self) -> str:
        """How a model file names `make`."""
        return self.name if isinstance(self.make, type) else f"{self.name}.{self.make.__name__}"

    def scale_of(self, values: Array) -> tuple[float, float]:
        """The centre and the spread of these values."""
        values = np.log(values[values > 0]) if self.is_logarithmic else values
        return float(values.mean()), float(values.std()) or 0.1 * abs(float(values.mean())) or 1.0


def _located(centre: float, spread: float) -> Parameters:
    return {"location": centre, "scale": spread}


def _powered(centre: float, spread: float) -> Parameters:
    return {"shape": 1 / spread, "scale": math.exp(centre)}


def _gamma(centre: float, spread: float) -> Parameters:
    return {"shape": spread**-2, "scale": math.exp(centre) * spread**2}


_ALL = (
    Family("Normal", Normal, lambda m, s: {"mean": m, "std": s}),
    Family("Lognormal", Lognormal.from_log, lambda m, s: {"mu": m, "sigma": s}, 2, True),
    Family("Gamma", Gamma.from_shape_scale, _gamma, 2, True),
    Family("Gumbel", Gumbel.from_location_scale, _located),
    Family("GumbelMin", GumbelMin.from_location_scale, _located),
    Family("Weibull", Weibull.from_shape_scale, _powered, 2, True),
    Family("Frechet", Frechet.from_shape_scale, _powered, 2, True),
    Family("GEV", GEV.from_parameters, lambda m, s, shape: {**_located(m, s), "shape": shape}, 3),
    Family("Exponential", Exponential, lambda m: {"mean": math.exp(m)}, 1, True),
)
FAMILIES = {family.name: family for family in _ALL}


def families_named(given: Any) -> list[Family]:
    """From a class, a name, or a list of them."""
    several = isinstance(given, Sequence) and not isinstance(given, str)
    if several and not given:
        raise ProblemError("The list of families is empty. Give None for all.")
    return list(dict.fromkeys(map(_family, given if several else [given])))


def _family(given: Any) -> Family:
    name = given if isinstance(given, str) else getattr(given, "__name__", "")
    for family in _ALL:
        if family.name.lower() == name.lower().replace("-", "").replace("_", ""):
            return family
    hint = suggestion(name, FAMILIES)
    raise ProblemError(
        f"family must be one of {', '.join(FAMILIES)}, not {given!r:.60}."
        + (hint if hint.endswith("?") else "")
    )
