"""Rows of samples as the keyword arguments of a Python function."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError, listing
from reliability.vectors import group_places


class Arguments:
    """A vector is one argument, whose first axis runs over its entries: E[0] is "E[0]"."""

    def __init__(self, names: tuple[str, ...], constants: Mapping[str, float]) -> None:
        self._names, self.constants = names, dict(constants)
        self._numbers = np.array(list(constants.values()), dtype=np.float64)
        places = group_places([*names, *constants])
        self.keywords = list(places)
        self._singles = {k: p for k, p in places.items() if isinstance(p, int) and p < len(names)}
        self._fixed = {k: constants[k] for k in places if k in constants}
        self.vectors = {k: np.array(p) for k, p in places.items() if isinstance(p, list)}

    def of_batch(self, x: Array) -> dict[str, Any]:
        """Variables as (N,), vectors as (n, N), and constant vectors as (n, 1)."""
        # The copy makes each variable contiguous, and lets the function change its inputs.
        columns = x.T.copy()
        singles = {name: columns[place] for name, place in self._singles.items()}
        return singles | self._vectors(columns) | self._fixed

    def of_sample(self, point: Array) -> dict[str, Any]:
        """Variables as floats, and vectors as (n,)."""
        singles = {name: point.item(place) for name, place in self._singles.items()}
        vectors = {name: rows[:, 0] for name, rows in self._vectors(point[:, None]).items()}
        return singles | vectors | self._fixed

    def describe(self, point: Array) -> str:
        """One sample for a message. Single variables come first, so that the cut spares them."""
        values = dict(zip(self._names, point.tolist()), **self.constants)
        ordered = dict.fromkeys([*self._singles, *self._fixed, *values])
        return listing((f"{name}={values[name]!r}" for name in ordered), limit=50)

    def vector_derivatives(self, name: str, given: Array, count: int) -> tuple[Any, Array]:
        """The columns of a vector's random entries, and their derivatives as (N, columns)."""
        places = self.vectors[name]
        size, random = len(places), places < len(self._names)
        if given.shape not in ((), (size,), (size, 1), (size, count)):
            raise ProblemError(
                f"The gradient function gave shape {given.shape} for the vector {name!r}; it "
                f"must give ({size}, {count}): a row for each entry, a column for each sample."
            )
        rows = np.broadcast_to(given[:, None] if given.ndim == 1 else given, (size, count))
        return places[random], rows[random].T

    def _vectors(self, columns: Array) -> dict[str, Array]:
        return {name: self._gather(places, columns) for name, places in self.vectors.items()}

    def _gather(self, places: Any, columns: Array) -> Array:
        random = places < len(columns)
        if random.all():
            return np.asarray(np.take(columns, places, axis=0))
        rows = np.empty((len(places), columns.shape[1] if random.any() else 1))
        rows[~random] = self._numbers[places[~random] - len(columns), None]
        if random.any():
            rows[random] = columns[places[random]]
        return rows
