"""A linear static problem in symbols, with its adjoint.

With K u = f and K adjoint = dg/du, the derivative of g through any coefficient c of the system
is adjoint' (df/dc - dK/dc u). Those numbers seed one reverse sweep that reaches every parameter.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import Expression, Scalar, slot
from femcore.expressions.rewriting import with_constants
from femcore.modelling.structure import Structure


class Plan:
    def __init__(
        self,
        structure: Structure,
        expressions: Sequence[Scalar],
        parameters: Sequence[Expression],
        constants: Mapping[str, float],
    ) -> None:
        self.system = structure.system
        self.parameters = parameters
        self.unknowns = structure.numbering.unknowns
        self.coefficients = with_constants(self.system.coefficients, constants)
        self.outputs = with_constants(structure.resolve(expressions), constants)

    @cached_property
    def selectors(self) -> list[Expression]:
        """One for the output being differentiated, zero for the rest."""
        return [slot("selector", i) for i in range(len(self.outputs))]

    @cached_property
    def seeds(self) -> list[Expression]:
        return [slot("seed", i) for i in range(len(self.coefficients))]

    def adjoint_forces(self) -> list[Scalar]:
        return pull_back(self.outputs, self.selectors, self.unknowns)

    def derivatives(self) -> list[Scalar]:
        outputs, seeds = [*self.outputs, *self.coefficients], [*self.selectors, *self.seeds]
        return pull_back(outputs, seeds, self.parameters)
