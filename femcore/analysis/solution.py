"""The result of an analysis."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.analysis.function import UNDEFINED, ResponseFunction
from femcore.analysis.inputs import require_values
from femcore.arrays import Array
from femcore.errors import SolveError
from femcore.expressions.expression import Expression, Scalar, as_scalar, make, parameter_names
from femcore.expressions.operations import Op
from femcore.expressions.tape import Program
from femcore.modelling.node import Node
from femcore.modelling.structure import Structure
from femcore.vectors import entry_places

if TYPE_CHECKING:
    from femcore.analysis.analysis import Analysis


class Solution:
    """Index it by any expression: a float for one sample, an array for a batch.

    A list of expressions gives an array whose last axis runs over the list.
    """

    def __init__(
        self,
        analysis: Analysis[Solution],
        structure: Structure,
        solver: ResponseFunction,
        x: Array,
        state: Array,
        shape: tuple[int, ...],
    ) -> None:
        self._analysis, self._structure = analysis, structure
        self._solver, self._names, self._x, self._shape = solver, solver.inputs, x, shape
        self._failed = np.isnan(state).any(axis=1)
        self._table = np.hstack([x, state[:, 1:]])
        self._slots = analysis._state(structure)

    @cached_property
    def _leaves(self) -> list[Expression]:
        return [*(make(Op.PARAMETER, (), name) for name in self._names), *self._slots]

    @property
    def failed(self) -> Any:
        """For each sample, whether it was invalid or could not be solved."""
        return self._shaped(self._failed)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about the model, judged on the first sample that was solved."""
        solved = self._x[~self._failed]
        return tuple(self._solver.caveats(solved[0])) if len(solved) else ()

    def directions(self, node: Node) -> tuple[str, ...]:
        """The directions that a node has: "ux", "uy", and "rz" unless it is a pin."""
        self._structure.check_owner(node.ux)
        return self._structure.numbering.directions(node)

    def __getitem__(self, key: Scalar | Iterable[Scalar]) -> Any:
        values = self._evaluate(listed(key))
        if not self._shape and np.isnan(values).any():
            raise SolveError(UNDEFINED)
        return self._shaped(values if isinstance(key, Iterable) else values[:, 0])

    def _evaluate(self, expressions: list[Scalar]) -> Array:
        require_values(parameter_names(expressions), self._names)
        outputs = self._analysis._resolve(self._structure, expressions)
        values = Program(self._leaves, outputs)(self._table)
        values[self._failed] = np.nan
        return values

    def gradient(self, expression: Scalar) -> dict[str, Any]:
        """The exact derivative of an expression with respect to each parameter.

        A vector has one item, under its name: an array whose last axis runs over its entries.
        """
        outputs = [as_scalar(expression, "What is differentiated")]
        function = self._analysis._compile(self._structure, outputs, self._names, {})
        _, gradients = function.gradients(self._x)
        columns = _columns_by_name(tuple(self._names))
        return {name: self._shaped(gradients[:, 0, place]) for name, place in columns.items()}

    def _shaped(self, values: Any) -> Any:
        shaped = values.reshape(self._shape + values.shape[1:])
        return shaped if shaped.ndim else shaped.item()

    def __repr__(self) -> str:
        kind = type(self._analysis).__name__
        return f"<{kind} solution of {len(self._x)} samples, {self._failed.sum()} failed>"


def listed(key: Scalar | Iterable[Scalar]) -> list[Scalar]:
    items = key if isinstance(key, Iterable) and not isinstance(key, str) else [key]
    return [as_scalar(item, "What a solution is indexed by") for item in items]


def _columns_by_name(names: tuple[str, ...]) -> dict[str, int | list[int]]:
    """The column of each single parameter, and the columns of each whole vector."""
    vectors = {
        name: [places[index] for index in range(len(places))]
        for name, places in entry_places(names).items()
        if max(places) + 1 == len(places) and name not in names
    }
    taken = {place for places in vectors.values() for place in places}
    return {**{name: place for place, name in enumerate(names) if place not in taken}, **vectors}
