"""The transient analysis and its solution."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Literal, cast

import numpy as np

from femcore.analysis.analysis import Analysis, Solution, listed
from femcore.analysis.function import Constants, Expressions, Names
from femcore.analysis.nonlinear.inertia import Dynamics
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.nonlinear import Nonlinear
from femcore.analysis.nonlinear.settings import Imperfections, Settings, checked_settings
from femcore.analysis.static.static import Static
from femcore.analysis.transient.equations import Equations, Rayleigh
from femcore.analysis.transient.ground_motion import (
    GroundMotion,
    Record,
)
from femcore.analysis.transient.linear_function import SuiteFunction, TransientFunction
from femcore.analysis.transient.nonlinear_function import ShakingFunction
from femcore.analysis.transient.shaking_problem import ShakingProblem
from femcore.analysis.transient.simulation import TransientProblem
from femcore.analysis.transient.suite import ChosenRecord, Motions, Suite
from femcore.arrays import Array
from femcore.errors import ModelError, check_choice, checked_keywords
from femcore.expressions.expression import Expression, Scalar, as_scalar, response
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure
from femcore.node import UX, UY

AnyFunction = TransientFunction | SuiteFunction | ShakingFunction


class TransientSolution(Solution):
    """No motion is stored: each request integrates afresh, so ask for a list at once."""

    @property
    def times(self) -> Array:
        """The time of each step, from 0."""
        return self._transient._ground.times

    @property
    def collapsed(self) -> Any:
        """For each sample, whether the structure fell. Its maxima are then infinite."""
        function = self._function([])
        found = (
            function.collapsed(self._x)
            if isinstance(function, ShakingFunction)
            else np.zeros(len(self._x))
        )
        return self._shaped(found > 0)

    def _evaluate(self, expressions: list[Scalar]) -> Array:
        return self._function(expressions).values(self._x)

    def history(self, key: Scalar | Iterable[Scalar]) -> Any:
        """The expression `key` at each of `times`. A list of them adds a last axis."""
        expressions = listed(key)
        distinct = list(dict.fromkeys(self._transient.at(each, 0.0) for each in expressions))
        columns = [distinct.index(self._transient.at(each, 0.0)) for each in expressions]
        function = self._function(distinct)
        values = np.array([function.histories(x)[0][:, columns] for x in self._x])
        return self._shaped(values if isinstance(key, Iterable) else values[..., 0])

    def basis_size(self, expression: Scalar) -> Any:
        """How many Ritz vectors are used for `expression`: a minimum, maximum or value `at`."""
        function = self._function([expression])
        return self._shaped(np.array([function.histories(x)[1] for x in self._x]))

    @property
    def _transient(self) -> "Transient":
        return cast(Transient, self._analysis)

    def _function(self, expressions: Expressions) -> AnyFunction:
        outputs = self._written_out(expressions)
        return self._transient._compile(self._structure, outputs, self._names, {})


class Transient(Analysis[TransientSolution]):
    """Response to ground acceleration, from rest under the static loads.

    It follows materials that yield. Rayleigh damping then uses the tangent stiffness.
    Displacements are relative to the ground. Forces are the materials', and balance all inertia.

    Args:
        model: The structure, which needs mass.
        ground_x: The acceleration to the right.
        ground_y: The acceleration upwards.
        damping: None for no damping.
        dt: The time step, by default and at most that of the finest record.
        duration: By default, that of the longest record.
        mass: The form of the elements' mass matrices.
        method: Whether to integrate a linear model on Ritz vectors, or on the full system.
        tolerance: Vectors are added until the histories change by less than this of their swing.
            In a nonlinear model, it sets how closely each step is balanced.
        material: False keeps materials elastic.
        geometric: True follows large displacements, and so P-Delta effects.
        imperfection: As in `Nonlinear`.
        refine: As in `Nonlinear`.
    """

    _solution_type = TransientSolution
    label = "the Transient analysis"
    _ground: GroundMotion
    _factors: list[Scalar]
    _lumped: bool
    _tolerance: float
    _motions: Motions
    _settings: Settings
    _method: str

    @checked_keywords
    def __init__(
        self,
        model: Model,
        *,
        ground_x: Record | ChosenRecord | None = None,
        ground_y: Record | ChosenRecord | None = None,
        damping: Rayleigh | None = None,
        dt: float | None = None,
        duration: float | None = None,
        mass: Literal["consistent", "lumped"] = "consistent",
        method: Literal["ritz", "full"] = "ritz",
        tolerance: float = 1e-3,
        material: bool = True,
        geometric: bool = False,
        imperfection: Imperfections = None,
        refine: int = 1,
    ) -> None:
        super().__init__(model)
        check_choice("mass", mass, ("consistent", "lumped"))
        check_choice("method", method, ("ritz", "full"))
        records = {way: r for way, r in ((UX, ground_x), (UY, ground_y)) if r is not None}
        if any(isinstance(record, Suite) for record in records.values()):
            raise ModelError('Choose a record from the suite, as in suite[fe.parameter("record")].')
        if not records or not all(isinstance(r, Record | ChosenRecord) for r in records.values()):
            raise ModelError("Transient needs ground_x= or ground_y=, as an fe.Record.")
        damping = Rayleigh() if damping is None else damping
        if not isinstance(damping, Rayleigh):
            raise ModelError(
                "damping must be an fe.Rayleigh, such as Rayleigh.from_ratio(0.05, 2, 5)."
            )
        if not isinstance(tolerance, Real) or not 0 < tolerance < 1:
            raise ModelError(f"tolerance must lie between 0 and 1, not {tolerance!r:.80}.")
        self._motions = motions = Motions(records, dt, duration)
        self._ground, self._lumped = motions.all, mass == "lumped"
        self._factors = [damping.mass, damping.stiffness, *motions.scales]
        self._method, self._tolerance = method, tolerance
        scales = dict(zip(motions.directions, motions.scales, strict=True))
        both = scales.get(UX, 0.0), scales.get(UY, 0.0)
        self._settings = checked_settings(geometric, material, imperfection, refine)._replace(
            dynamics=Dynamics(self._lumped, damping.mass, damping.stiffness, both),
            extra=tuple(motions.choices),
        )
        own = damping._inputs.requirements, motions.requirements, self._settings.requirements
        self._requirements = [item for each in own for item in each]
        self._prepared: tuple[Structure, TransientProblem | ShakingProblem] | None = None

    def minimum(self, expression: Scalar) -> Expression:
        """The least value of `expression` over time."""
        return response(self, "minimum", as_scalar(expression, "The argument of minimum"))

    def maximum(self, expression: Scalar) -> Expression:
        """The greatest value of `expression` over time. For a peak of either sign, use abs(...)."""
        return response(self, "maximum", as_scalar(expression, "The argument of maximum"))

    def at(self, expression: Scalar, time: float) -> Expression:
        """The value of `expression` at `time`, a multiple of dt. At 0 it is the static value."""
        step = float(self._ground.step_at(time))
        return response(self, "at", as_scalar(expression, "The argument of at"), step)

    def _is_linear(self, structure: Structure) -> bool:
        geometric, material, imperfections, refine, *_ = self._settings
        if geometric or imperfections or refine > 1:
            return False
        return not any(e.is_inelastic or (material and e.can_yield) for e in structure.elements)

    def _problem(self, structure: Structure) -> TransientProblem | ShakingProblem:
        if self._prepared is None or self._prepared[0] is not structure:
            if not structure.has_mass:
                raise ModelError("The model has no mass: give a density=, or use model.mass.")
            self._prepared = structure, self._new_problem(structure)
        return self._prepared[1]

    def _new_problem(self, structure: Structure) -> TransientProblem | ShakingProblem:
        motions, requirements = self._motions, self._requirements
        if not self._is_linear(structure):
            layout = Layout(structure, self._settings)
            return ShakingProblem(self, layout, motions, motions.all, self._tolerance, requirements)
        ground, missed = motions.chosen(np.zeros(len(motions.directions)))
        equations = Equations(structure, motions.directions, self._lumped)
        tolerance = self._tolerance if self._method == "ritz" else None
        return TransientProblem(
            self, structure, equations, ground, self._factors, tolerance, requirements, missed
        )

    def _compile(
        self, structure: Structure, expressions: Expressions, inputs: Names, constants: Constants
    ) -> AnyFunction:
        problem = self._problem(structure)
        if isinstance(problem, ShakingProblem):
            return ShakingFunction(problem, expressions, inputs, constants)
        if self._motions.is_fixed:
            return TransientFunction(problem, expressions, inputs, constants)
        return SuiteFunction(problem, self._motions, expressions, inputs, constants)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return []

    def _resolve(self, structure: Structure, expressions: Expressions) -> list[Scalar]:
        raise ModelError("A transient solution keeps no state; ask it for a history or a summary.")


def statics_of(analysis: Analysis[Solution]) -> Analysis[Solution]:
    """The analysis of the state under the static loads, about which a dynamic one moves."""
    if not isinstance(analysis, Transient) or analysis._is_linear(analysis._structure):
        return Static(analysis.model)
    settings = analysis._settings
    return Nonlinear(
        analysis.model,
        geometric=settings.geometric,
        material=settings.material,
        imperfection=settings.imperfections,
        refine=settings.refine,
    )
