"""What all analyses and their solutions share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.function import UNDEFINED, Constants, Expressions, Names, ResponseFunction
from femcore.analysis.inputs import as_rows, expand_constants, expand_inputs, require_values
from femcore.analysis.mechanism import refuse_loose_nodes
from femcore.arrays import Array
from femcore.collector import collector_paused
from femcore.elements.peaks import expanded
from femcore.errors import ModelError, SolveError
from femcore.expressions.expression import (
    Expression,
    Scalar,
    as_scalar,
    named,
    parameter_names,
)
from femcore.expressions.requirements import Requirement
from femcore.expressions.tape import Program
from femcore.labels import as_mapping
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure
from femcore.node import Node
from femcore.vectors import entry_places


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
        return [*named(self._names), *self._slots]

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
        """The directions that `node` has: "ux", "uy", and "rz" unless it is a pin."""
        self._structure.check_owner(node.ux)
        return self._structure.numbering.directions(node)

    def __getitem__(self, key: Scalar | Iterable[Scalar]) -> Any:
        values = self._evaluate(listed(key))
        if not self._shape and np.isnan(values).any():
            raise SolveError(UNDEFINED)
        return self._shaped(values if isinstance(key, Iterable) else values[:, 0])

    def _evaluate(self, expressions: list[Scalar]) -> Array:
        require_values(parameter_names(expressions), self._names)
        outputs = self._analysis._resolve(self._structure, self._written_out(expressions))
        values = Program(self._leaves, outputs)(self._table)
        values[self._failed] = np.nan
        return values

    def _written_out(self, expressions: Expressions) -> list[Scalar]:
        return self._analysis._written_out(self._structure, expressions)

    def gradient(self, expression: Scalar) -> dict[str, Any]:
        """The exact derivatives of `expression`, as a dict by parameter.

        A vector has one item, under its name: an array whose last axis runs over its entries.
        """
        outputs = self._written_out([as_scalar(expression, "What is differentiated")])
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


S = TypeVar("S", bound=Solution, covariant=True)


class Analysis(ABC, Generic[S]):
    """An analysis of `model`. It follows later changes to the model."""

    _solution_type: type[S]
    _requirements: Sequence[Requirement] = ()  # on the analysis's own inputs
    _is_linear_statics = False  # whether its members' responses are those of Static

    def __init__(self, model: Model) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"{type(self).__name__} needs an fe.Model, not {model!r:.80}.")
        self.model = model
        self._snapshot: Structure | None = None
        self._solver: ResponseFunction | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that need values."""
        own = parameter_names(item.value for item in self._requirements)
        return tuple(dict.fromkeys((*self._structure.parameters, *own)))

    def solve(self, /, **values: ArrayLike) -> S:
        """The solution for one value of each parameter, or for a batch given as arrays.

        A single sample that cannot be solved is an error. In a batch it gives NaN, and is `failed`.

        Args:
            **values: By parameter. A vector takes an array (n,), or (N, n), or one number for all.
        """
        structure = self._structure
        names, x, shape = as_rows(values, self.parameters)
        solver = self._solver
        if solver is None or solver.stale or solver.inputs != names:
            # The leading zero turns NaN when a sample fails, even if nothing is unknown.
            outputs: list[Scalar] = [0.0, *self._state(structure)]
            with collector_paused():
                self._solver = solver = self._compile(structure, outputs, names, {})
        state = solver.values(x)
        if not shape and np.isnan(state).any():
            raise solver.failure(x[0]) or SolveError("The analysis gave no number.")
        return self._solution_type(self, structure, solver, x, state, shape)

    @collector_paused()
    def compile(
        self,
        *expressions: Scalar,
        inputs: Sequence[str] | None = None,
        constants: Mapping[str, ArrayLike] | None = None,
    ) -> ResponseFunction:
        """A fast function from rows of values to responses. A vector's name stands for its entries.

        Args:
            *expressions: The responses.
            inputs: The names of the columns: by default, the parameters that are not `constants`.
            constants: Fixed values, by parameter.
        """
        outputs = [as_scalar(expression, "A response") for expression in expressions]
        needed = tuple(dict.fromkeys((*self.parameters, *parameter_names(outputs))))
        fixed = expand_constants(
            {} if constants is None else as_mapping(constants, "constants"), needed
        )
        if inputs is None:
            inputs = [name for name in needed if name not in fixed]
        elif not isinstance(inputs, str):
            inputs = expand_inputs(inputs, needed)
        if isinstance(inputs, str) or len({*inputs, *fixed}) != len(inputs) + len(fixed):
            raise ModelError("inputs must be a list of distinct names, none of them a constant.")
        return self._compile(self._structure, written_out(self, outputs), inputs, fixed)

    def _written_out(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        exact = self._is_linear_statics
        return expanded(expressions, structure.carried, structure.check_owner, exact=exact)

    @property
    def _structure(self) -> Structure:
        if self._snapshot is None or self._snapshot.stale:
            structure = Structure(self.model)
            refuse_loose_nodes(structure)
            self._snapshot = structure
        return self._snapshot

    @abstractmethod
    def _compile(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> ResponseFunction: ...

    @abstractmethod
    def _state(self, structure: Structure) -> Sequence[Expression]:
        """The slots that a solve fills in, from which every response follows."""

    @abstractmethod
    def _resolve(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        """The expressions in terms of parameters and the state."""


def written_out(analysis: Analysis[Solution], expressions: Expressions) -> list[Scalar]:
    """With each largest value along a member as the greatest of ordinary responses."""
    return analysis._written_out(analysis._structure, expressions)


def requirements_of(analysis: Analysis[Solution]) -> tuple[Structure, Sequence[Requirement]]:
    """The model as it is now, with its `requirements`, and those on the analysis's own inputs."""
    return analysis._structure, analysis._requirements
