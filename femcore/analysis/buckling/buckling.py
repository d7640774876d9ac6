"""The linear buckling analysis."""

from collections.abc import Mapping, Sequence

from femcore.analysis.analysis import Analysis
from femcore.analysis.buckling.function import BucklingFunction
from femcore.analysis.function import ResponseFunction
from femcore.analysis.modes import (
    MOST_MODES,
    Mode,
    ModeSolution,
    eigenvalue_slot,
    mode_number,
    mode_slots,
    number_of_mode,
)
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Expression, Scalar, response
from femcore.expressions.rewriting import rewrite
from femcore.modelling.model import Model
from femcore.modelling.structure import Structure


class Buckling(Analysis[ModeSolution]):
    """The factors on the loads at which the undeformed, elastic structure loses its stiffness.

    Constant loads are applied in full and are not multiplied. Responses other than the factors
    are those of the linear static state under the loads as given.
    """

    _solution_type = ModeSolution

    @checked_keywords
    def __init__(self, model: Model, *, modes: int = 1) -> None:
        super().__init__(model)
        self._modes = mode_number(modes, "modes", MOST_MODES)

    @property
    def load_factor(self) -> Expression:
        """The least positive factor, or infinity if there is none.

        If a fraction of the constant loads alone buckles the structure, it is that fraction - 1.
        """
        return self.factor(1)

    def factor(self, k: int) -> Expression:
        """The k-th least positive factor, from 1."""
        return response(Mode("buckling", self.model, self._mode(k)), "load_factor")

    def _mode(self, k: int) -> int:
        return mode_number(k, "The mode", self._modes, " Ask Buckling for more with modes=.")

    def _compile(
        self,
        structure: Structure,
        expressions: Sequence[Scalar],
        inputs: Sequence[str],
        constants: Mapping[str, float],
    ) -> ResponseFunction:
        if not structure.has_growing_loads:
            raise ModelError("Buckling needs a load to multiply: add one without constant=True.")
        outputs = rewrite(expressions, self._factor_slot)
        return BucklingFunction(structure, outputs, inputs, constants, self._modes)

    def _state(self, structure: Structure) -> Sequence[Expression]:
        return [*structure.numbering.unknowns, *mode_slots(structure, self._modes)]

    def _resolve(self, structure: Structure, expressions: Sequence[Scalar]) -> list[Scalar]:
        return structure.resolve(rewrite(expressions, self._factor_slot))

    def _factor_slot(self, leaf: Expression) -> Scalar:
        number = number_of_mode(leaf, "buckling", self.model)
        return leaf if number is None else eigenvalue_slot(self._mode(number))
