"""The numbers behind a picture: one set of values of the parameters, and one solved state."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.analysis.eigen.modal import Modal
from femcore.analysis.inputs import expand_constants, require_values
from femcore.analysis.nonlinear.nonlinear import CollapseSolution, PathSolution
from femcore.analysis.static.static import Static
from femcore.analysis.transient.transient import Transient, TransientSolution, statics_of
from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, parameter_names
from femcore.expressions.tape import evaluated
from femcore.labels import as_mapping
from femcore.modelling.model import Model
from femcore.plot.canvas import figure_text
from femcore.plot.instant import Instant


class Sample:
    """Calling it turns a model's inputs into numbers."""

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values

    @classmethod
    def given(cls, model: Model, values: Mapping[str, Any] | None) -> "Sample":
        values = as_mapping(values, "values")
        if values is not None and not isinstance(values, Mapping):
            raise ModelError(f"values must be a dict by parameter name, not {values!r:.80}.")
        names = parameter_names(item.value for item in model._inputs.requirements)
        return cls(expand_constants(values or {}, names))

    @classmethod
    def of(cls, solution: Solution) -> "Sample":
        return cls(dict(zip(solution._names, solution._x[0].tolist(), strict=True)))

    def __call__(self, inputs: Iterable[Scalar]) -> Array:
        inputs = list(inputs)
        require_values(parameter_names(inputs), self.values)
        numbers = evaluated(inputs, self.values)
        if not np.isfinite(numbers).all():
            raise ModelError("With these values, a coordinate or a load is not a finite number.")
        return numbers


def check_solution(solution: object, picture: str, kind: type = Solution, of: str = "") -> None:
    if not isinstance(solution, kind):
        raise ModelError(f"{picture} needs the result of solve(){of}, not {solution!r:.80}.")
    if np.ndim(getattr(solution, "failed")):  # noqa: B009
        raise ModelError(f"{picture} draws one sample, and this solution is a batch.")


def is_nonlinear(state: Solution) -> bool:
    return isinstance(state, PathSolution) or (isinstance(state, Instant) and not state.is_linear)


def state_of(solution: Solution, picture: str, time: float | None = None) -> tuple[Solution, str]:
    """A solution that has displacements and forces, and the words that say which state it is."""
    check_solution(solution, picture)
    analysis: Any = solution._analysis
    if time is not None:
        if not isinstance(solution, TransientSolution):
            raise ModelError(f"time= needs a Transient solution, not a {type(analysis).__name__}.")
        solution = Instant(solution, time)
    if isinstance(solution, Instant):
        return solution, f" at time {figure_text(solution.time)}"
    if isinstance(solution, PathSolution):
        where = "at collapse, " if isinstance(solution, CollapseSolution) else "at "
        return solution, f" {where}load factor {figure_text(solution[analysis.load_factor])}"
    if isinstance(analysis, Modal | Transient):
        return _static_state(solution, picture), " under the static loads alone"
    return solution, "" if isinstance(analysis, Static) else " in the linear static state"


def _static_state(solution: Solution, picture: str) -> Solution:
    structure, analysis = solution._structure, solution._analysis
    if not (structure.has_constant_loads or structure.has_growing_loads):
        other = "mode" if isinstance(analysis, Modal) else "history, or give time="
        raise ModelError(
            f"For a {type(analysis).__name__} solution, {picture} shows the state under the static "
            f"loads, and this model has none. Use plot.{other}."
        )
    if structure.stale:
        raise ModelError("The model has changed since this solution was found. Solve it again.")
    static = statics_of(analysis)
    static._snapshot = structure
    return static.solve(**Sample.of(solution).values)
