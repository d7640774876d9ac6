"""A distribution whose parameters are other variables of the problem."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np

from reliability.arrays import Array
from reliability.distributions.base import ROOT_WEIGHTS, SCORES, Distribution
from reliability.distributions.extreme import Exponential, Frechet, Gumbel, GumbelMin, Weibull
from reliability.distributions.gamma import Gamma
from reliability.distributions.gev import GEV
from reliability.distributions.normal import Lognormal, Normal
from reliability.errors import ProblemError, listing, suggestion

_PLAIN = {"mean": 1.0, "std": 1.0, "cov": 1.0, "location": 0.0, "scale": 1.0}
_LOGARITHMIC = {"mean": 1.0, "std": 1.0, "cov": 1.0, "mu": 0.0, "sigma": 1.0, "median": 1.0}
_SCALED = {"mean": 1.0, "scale": 1.0}
# For each family, the parameters that may vary, each with the value that it has in `unit`.
_FREE: dict[type, dict[str, float]] = {
    Lognormal: _LOGARITHMIC,
    **dict.fromkeys((Normal, Gumbel, GumbelMin, GEV), _PLAIN),
    **dict.fromkeys((Gamma, Weibull, Frechet, Exponential), _SCALED),
}
_NODES = 12


class Conditional(Distribution):
    """A variable whose distribution has parameters that are themselves variables or constants.

    They are drawn first, and last through any period. Its `cdf` and the like are known only within
    a `Problem`, and are those at the medians of its parameters.

    Args:
        family: A class such as `Gumbel`, or one of its constructors.
        **parameters: Its keywords. A name stands for that variable of the problem.

    Examples:
        >>> Conditional(Gumbel.from_location_scale, location="mode", scale=3).maximum(50)
        Conditional(Gumbel.from_location_scale, location='mode', scale=3).maximum(50)
    """

    unit: Distribution  # of the reduced value, from which `placing` gives the variable
    parameters: dict[str, Any]
    names: tuple[str, ...]
    _kind: type
    _text: str
    _typical: tuple[float, float] | None = None

    def __init__(self, family: Callable[..., Distribution], **parameters: Any) -> None:
        kind: Any = getattr(family, "__self__", family)
        if not (isinstance(kind, type) and kind in _FREE):
            known = ", ".join(each.__name__ for each in _FREE)
            raise ProblemError(f"Conditional takes one of {known}, not {family!r:.60}.")
        free, varying = _FREE[kind], [k for k, v in parameters.items() if isinstance(v, str)]
        is_scaled = free is _SCALED
        if any(isinstance(value, Distribution) for value in parameters.values()) or not varying:
            raise ProblemError(
                'Give Conditional the name of a variable as a parameter, such as mean="m", and '
                'give the problem a variable "m".'
            )
        if (
            not set(varying) <= set(free)
            or (is_scaled and "std" in parameters)
            or "value" in parameters
        ):
            raise ProblemError(
                f"Of a {kind.__name__}, only {listing(free)} can be a variable"
                + (", with cov or shape held." if is_scaled else ".")
            )
        family(**{**parameters, **{k: free[k] for k in varying}})  # refuses what is amiss
        unit = family(**{k: free.get(k, v) for k, v in parameters.items()})
        call = kind.__name__ + ("" if family is kind else f".{family.__name__}")
        keywords = ", ".join(f"{key}={value!r}" for key, value in parameters.items())
        self._set(unit=Normal(mean=0, std=1) if kind is Lognormal else unit, _kind=kind)
        self._set(parameters=parameters, _text=f"Conditional({call}, {keywords})")
        self._set(names=tuple(dict.fromkeys(parameters[key] for key in varying)))
        self._set(
            mean=math.nan,
            std=math.nan,
            meaning=f"Drawn given {listing(self.names)}: {call}({keywords}).",
        )
        self._set(
            support=(0.0, math.inf) if is_scaled or kind is Lognormal else Distribution.support
        )

    def placing(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """a and b, where X is a + b z, or its logarithm is. b is NaN where it is impossible."""
        p = {k: values[v] if isinstance(v, str) else v for k, v in self.parameters.items()}
        a: Any
        if _FREE[self._kind] is _SCALED:
            a, b = 0.0, p["mean"] if "mean" in p else p["scale"]
        elif "mean" not in p:
            a = np.log(p["median"]) if "median" in p else p.get("mu", p.get("location"))
            b = p.get("sigma", p.get("scale"))
        else:
            std = p["std"] if "std" in p else p["cov"] * p["mean"] * np.sign(np.real(p["mean"]))
            a, b = p["mean"] - std, std
            if self._kind is Lognormal:
                b = np.sign(np.real(std)) * np.sqrt(np.log(1 + (std / p["mean"]) ** 2))
                a = np.log(p["mean"]) - b * b / 2
        return a, np.where(np.real(b) > 0, b, np.nan)

    def value(self, placing: tuple[Any, Any], z: Array) -> Array:
        x = placing[0] + placing[1] * z
        return np.asarray(np.exp(x) if self._kind is Lognormal else x)

    def reduced(self, placing: tuple[Any, Any], x: Array) -> Array:
        return np.asarray(((np.log(x) if self._kind is Lognormal else x) - placing[0]) / placing[1])

    def stretch(self, placing: tuple[Any, Any], x: Array) -> Array:
        """dx/dz."""
        return np.asarray(placing[1] * (x if self._kind is Lognormal else np.ones_like(x)))

    def among(self, variables: Mapping[str, Distribution | float]) -> "Conditional":
        """A copy that knows its parameters, which are taken as independent for its moments."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        tables = []
        for name in self.names:
            if name not in variables:
                hint = suggestion(name, variables)
                raise ProblemError(f"{self!r} names {name!r}, which is no lasting variable.{hint}")
            law = variables[name]
            tables.append(
                law.from_standard(np.append(nodes, 0.0))
                if isinstance(law, Distribution)
                else np.full(_NODES + 1, law)
            )
        with np.errstate(all="ignore"):
            typical = self.placing({name: table[-1] for name, table in zip(self.names, tables)})
            grid = np.array(list(itertools.product(range(_NODES), repeat=len(tables)))).T
            placings = self.placing({n: t[k, None] for n, t, k in zip(self.names, tables, grid)})
            x = self.value(placings, self.unit.from_standard(SCORES[725:-725:5]))
        if not np.isfinite(typical).all():
            raise ProblemError(f"{self!r} is impossible at the medians of its parameters.")
        shares = np.isfinite(x) * np.outer(
            weights[grid].prod(axis=0), ROOT_WEIGHTS[725:-725:5] ** 2
        )
        x = np.nan_to_num(x, posinf=0.0)
        mean = float(np.average(x, weights=shares))
        std = math.sqrt(np.average((x - mean) ** 2, weights=shares))
        return copy.copy(self)._set(_typical=tuple(map(float, typical)), mean=mean, std=std)

    def truncated(self, *, lower: float | None = None, upper: float | None = None) -> NoReturn:
        raise ProblemError("A Conditional cannot be truncated. Truncate its parameters instead.")

    def every(self, interval: float, *, present: float = 1.0) -> Distribution:
        if present != 1:
            raise ProblemError("For a Conditional that is often absent, multiply it by a Discrete.")
        return super().every(interval)

    def _maximum(self, n: float) -> Distribution:
        return copy.copy(self)._set(unit=self.unit.maximum(n), _text=f"{self._text}.maximum({n:g})")

    @property
    def _placed(self) -> tuple[float, float]:
        if self._typical is None:
            raise ProblemError(f"{self!r} has no distribution until it is in a Problem.")
        return self._typical

    def _cdf(self, x: Array) -> Array:
        return self.unit.cdf(self.reduced(self._placed, x))

    def _sf(self, x: Array) -> Array:
        return self.unit.sf(self.reduced(self._placed, x))

    def _log_pdf(self, x: Array) -> Array:
        return np.log(self.unit.pdf(self.reduced(self._placed, x)) / self.stretch(self._placed, x))

    def _invert(self, below: Array, above: Array) -> Array:
        return self.value(self._placed, self.unit._invert(below, above))

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        return self._text
