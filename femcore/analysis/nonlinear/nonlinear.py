"""The nonlinear analyses that users name, and their solutions."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from femcore.analysis.analysis import Analysis, Solution
from femcore.analysis.function import ResponseFunction
from femcore.analysis.inputs import require_values
from femcore.analysis.nonlinear.controls import Control, LoadControl
from femcore.analysis.nonlinear.function import KINDS, PathFunction
from femcore.analysis.nonlinear.lane import BY_LOAD, Programme
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.responses import KIND, Responses
from femcore.analysis.nonlinear.settings import Imperfections, checked_settings
from femcore.elements.nonlinear.plane import PLASTIC_STRAIN
from femcore.elements.plane import PlaneElement
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import (
    Expression,
    Scalar,
    as_scalar,
    parameter_names,
    response,
)
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure


class PathSolution(Solution):
    """Indexing gives the state at the end of the path."""

    def path(self, expression: Scalar) -> Any:
        """`expression` at each point from load factor 0. A batch is padded with NaN."""
        expressions = self._written_out([as_scalar(expression, "What a path shows")])
        require_values(parameter_names(expressions), self._names)
        function = cast(PathFunction, self._solver)
        paths = [function.path(sample, expressions)[:, 0] for sample in self._x]
        padded = np.full((len(paths), max(map(len, paths), default=0)), np.nan)
        for row, path in zip(padded, paths, strict=True):
            row[: len(path)] = path
        return self._shaped(padded)


class CollapseSolution(PathSolution):
    """Indexing gives the state at collapse."""

    @property
    def kind(self) -> Any:
        """One of "limit point", "bifurcation" and "plateau"; empty if there is no collapse."""
        codes = np.ravel(self[KIND])
        return self._shaped(np.array([KINDS.get(code, "") for code in codes], dtype=str))


S = TypeVar("S", bound=PathSolution, covariant=True)


class _PathAnalysis(Analysis[S]):
    def __init__(
        self,
        model: Model,
        geometric: bool,
        material: bool,
        imperfection: Imperfections,
        refine: int,
    ) -> None:
        super().__init__(model)
        self._settings = checked_settings(geometric, material, imperfection, refine)
        self._requirements = self._settings.requirements
        self._prepared: tuple[Layout, Responses] | None = None

    @property
    def label(self) -> str:
        """How messages refer to it."""
        return f"the {type(self).__name__} analysis"

    @property
    def load_factor(self) -> Expression:
        """The factor on the loads that are not constant."""
        return response(self, "load_factor")

    def plastic_strain(self, element: PlaneElement) -> Expression:
        """The largest equivalent plastic strain at the Gauss points of a plane `element`."""
        if not isinstance(element, PlaneElement):
            raise ModelError(f"plastic_strain takes a plane element, not {element!r:.80}.")
        elements = self.model._elements
        if element.index >= len(elements) or elements[element.index] is not element:
            raise ModelError(f"{element.label}, in plastic_strain, belongs to another model.")
        return response(self, PLASTIC_STRAIN, float(element.index))

    @abstractmethod
    def _programme(self, layout: Layout) -> Programme: ...

    def _prepare(self, structure: Structure) -> tuple[Layout, Responses]:
        prepared = self._prepared
        if prepared is None or prepared[0].structure is not structure:
            layout = Layout(structure, self._settings)
            self._prepared = prepared = layout, Responses(layout, self.load_factor)
        return prepared

    def _compile(
        self,
        structure: Structure,
        expressions: Sequence[Scalar],
        inputs: Sequence[str],
        constants: Mapping[str, float],
    ) -> ResponseFunction:
        layout, responses = self._prepare(structure)
        programme = self._programme(layout)
        finds_factor = programme.control != BY_LOAD or np.isinf(programme.goals).any()
        if finds_factor and not structure.has_growing_loads:
            raise ModelError("The model has no load that grows: give one without constant=True.")
        return PathFunction(
            layout, responses, programme, expressions, inputs, constants, self._requirements
        )

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return self._prepare(structure)[1].slots

    def _resolve(self, structure: Structure, expressions: Sequence[Scalar]) -> list[Scalar]:
        return self._prepare(structure)[1].resolve(expressions)


class Nonlinear(_PathAnalysis[PathSolution]):
    """A load path, by Newton-Raphson iteration.

    Args:
        model: The structure.
        control: How the path is driven: by default, up to the loads as given.
        geometric: False keeps displacements small.
        material: False keeps materials elastic.
        imperfection: An `Imperfection` or a `Bow`, or a list of them.
        refine: Cuts each beam internally into this many times the usual pieces.
    """

    _solution_type = PathSolution

    @checked_keywords
    def __init__(
        self,
        model: Model,
        control: Control | None = None,
        *,
        geometric: bool = True,
        material: bool = True,
        imperfection: Imperfections = None,
        refine: int = 1,
    ) -> None:
        super().__init__(model, geometric, material, imperfection, refine)
        self._control = LoadControl() if control is None else control
        if not isinstance(self._control, Control):
            raise ModelError(
                "control must be an fe.LoadControl, fe.DisplacementControl or fe.ArcLength, "
                f"not {control!r:.80}."
            )

    def _programme(self, layout: Layout) -> Programme:
        return self._control.programme(layout.unknown_of)


class Collapse(_PathAnalysis[CollapseSolution]):
    """Raises the loads to the first limit point, bifurcation or plastic plateau.

    If a fraction of the constant loads alone causes it, `load_factor` is that fraction minus one.

    Args:
        model: The structure.
        geometric: False keeps displacements small.
        material: False keeps materials elastic.
        imperfection: An `Imperfection` or a `Bow`, or a list of them.
        refine: Cuts each beam internally into this many times the usual pieces.
    """

    _solution_type = CollapseSolution

    @checked_keywords
    def __init__(
        self,
        model: Model,
        *,
        geometric: bool = True,
        material: bool = True,
        imperfection: Imperfections = None,
        refine: int = 1,
    ) -> None:
        super().__init__(model, geometric, material, imperfection, refine)

    def _programme(self, layout: Layout) -> Programme:
        return Programme(BY_LOAD, np.array([np.inf]))
