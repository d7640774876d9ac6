"""Variables that are drawn given others, as in Rosenblatt's transformation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.dependence.transformation import Transformation, joined
from reliability.distributions.conditional import Conditional

_IMAGINARY = 1e-100  # a complex step gives a derivative to full precision


class Hierarchy(Transformation):
    """`inner` gives the other variables, and the reduced value of each that is conditional."""

    def __init__(
        self,
        inner: Transformation,
        names: Sequence[str],
        laws: Mapping[str, Conditional],
        constants: Mapping[str, float],
    ) -> None:
        self._inner, self._constants = inner, constants
        self._columns = {name: k for k, name in enumerate(names)}
        self._laws = {self._columns[name]: law for name, law in laws.items()}

    def to_physical(self, u: Array) -> Array:
        return self._placed(self._inner.to_physical(u))

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._placed(self._inner.sample(size, rng))

    def to_standard(self, x: Array) -> Array:
        z = x.copy()
        with np.errstate(all="ignore"):
            for column, law in self._laws.items():
                z[:, column] = law.reduced(law.placing(self._values(law, x)), x[:, column])
        return self._inner.to_standard(z)

    def pull_back(self, u: Array, dg_dx: Array) -> Array:
        z, gradient = self._inner.to_physical(u), dg_dx.copy()
        with np.errstate(all="ignore"):
            for column, law in self._laws.items():
                values, own = self._values(law, z), dg_dx[:, column]
                placing = law.placing(values)
                gradient[:, column] = own * law.stretch(placing, law.value(placing, z[:, column]))
                for name in self._columns.keys() & law.names:
                    nudged = law.placing({**values, name: values[name] + _IMAGINARY * 1j})
                    slope = law.value(nudged, z[:, column]).imag / _IMAGINARY
                    gradient[:, self._columns[name]] += own * slope
        return self._inner.pull_back(u, gradient)

    def scores(self, u: Array) -> Array:
        return self._inner.scores(u)

    def influence(self, alpha: Array, u: Array | None = None) -> Array:
        return self._inner.influence(alpha, u)

    def mean_influence(self, u: Array, weights: Array | None = None) -> Array:
        return self._inner.mean_influence(u, weights)

    def blocks(self) -> list[tuple[int, ...]]:
        families = [
            [column, *(self._columns[name] for name in law.names if name in self._columns)]
            for column, law in self._laws.items()
        ]
        return joined([*self._inner.blocks(), *families])

    def _placed(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            for column, law in self._laws.items():
                x[:, column] = law.value(law.placing(self._values(law, x)), x[:, column])
        return x

    def _values(self, law: Conditional, x: Array) -> dict[str, Any]:
        return {
            name: x[:, self._columns[name]] if name in self._columns else self._constants[name]
            for name in law.names
        }
