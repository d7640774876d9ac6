"""The modal analysis."""

from collections.abc import Mapping, Sequence
from typing import Literal

from femcore.analysis.analysis import Analysis
from femcore.analysis.function import ResponseFunction
from femcore.analysis.modal.function import ModalFunction
from femcore.analysis.modal.problem import Vibration
from femcore.analysis.modes import (
    MOST_MODES,
    Mode,
    ModeSolution,
    eigenvalue_slot,
    mode_number,
    mode_slots,
    number_of_mode,
)
from femcore.errors import ModelError, check_choice, checked_keywords
from femcore.expressions.expression import Expression, Scalar, response
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure


class Modal(Analysis[ModeSolution]):
    """The lowest natural frequencies of the undamped, elastic structure. Loads play no part."""

    _solution_type = ModeSolution

    @checked_keywords
    def __init__(
        self, model: Model, *, modes: int = 3, mass: Literal["consistent", "lumped"] = "consistent"
    ) -> None:
        super().__init__(model)
        check_choice("mass", mass, ("consistent", "lumped"))
        self._modes, self._lumped = mode_number(modes, "modes", MOST_MODES), mass == "lumped"
        self._latest: Vibration | None = None

    def frequency(self, k: int = 1) -> Expression:
        """The k-th lowest frequency, from 1, in cycles per unit of time (Hz)."""
        return response(Mode("vibration", self.model, self._mode(k)), "frequency")

    def period(self, k: int = 1) -> Scalar:
        """The k-th longest period, from 1."""
        return 1.0 / self.frequency(k)

    def _mode(self, k: int) -> int:
        return mode_number(k, "The mode", self._modes, " Ask Modal for more with modes=.")

    def _vibration(self, structure: Structure) -> Vibration:
        if self._latest is None or self._latest.structure is not structure:
            self._latest = Vibration(structure, self._lumped)
        return self._latest

    def _compile(
        self,
        structure: Structure,
        expressions: Sequence[Scalar],
        inputs: Sequence[str],
        constants: Mapping[str, float],
    ) -> ResponseFunction:
        outputs = self._resolve(structure, expressions)
        return ModalFunction(self._vibration(structure), outputs, inputs, constants)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return mode_slots(structure, self._modes)

    def _resolve(self, structure: Structure, expressions: Sequence[Scalar]) -> list[Scalar]:
        return rewrite(expressions, lambda leaf: self._frequency_slot(structure, leaf))

    def _frequency_slot(self, structure: Structure, leaf: Expression) -> Scalar:
        if leaf.op is not Op.RESPONSE:
            return leaf
        number = number_of_mode(leaf, "vibration", self.model)
        if number is None:
            raise ModelError(
                f"Modal does not compute {leaf!r}: a free vibration has no amplitude. Use "
                "frequency(k), period(k) or solution.mode_shape(k), or fe.Static or fe.Transient "
                "for displacements and forces."
            )
        if number > (most := self._vibration(structure).modes):
            raise ModelError(
                f"The structure has no mode {number}: it has {most}, one for each free direction "
                "that carries mass. Add masses, or cut members that have density into elements."
            )
        return eigenvalue_slot(self._mode(number))
