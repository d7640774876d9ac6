"""The matrices of a buckling problem, over the nodes' unknowns and then the elements' own."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from femcore.analysis.static.static import StaticFunction
from femcore.arrays import Array
from femcore.elements.element import Element
from femcore.expressions.expression import Expression, dot, make
from femcore.expressions.matrices import Terms
from femcore.expressions.operations import Op
from femcore.linalg.eigen import form_slopes
from femcore.modelling.assembly import Coefficients, gather
from femcore.modelling.numbering import Numbering
from femcore.modelling.structure import Structure

Blocks = Iterator[tuple[Sequence[int], Terms]]


def hidden_parameter(kind: str, index: int) -> Expression:
    """An input that we fill in ourselves. The space keeps it apart from users' names."""
    return make(Op.PARAMETER, (), f"{kind} {index}")


def _interiors(structure: Structure) -> Iterator[tuple[Element, list[int]]]:
    first = 3 * len(structure.nodes)
    for element in structure.elements:
        yield element, list(range(first, first + element.interior_unknowns))
        first += element.interior_unknowns


def _with_interiors(structure: Structure) -> Numbering:
    numbering = copy.copy(structure.numbering)
    extra = np.arange(sum(element.interior_unknowns for element in structure.elements))
    index, leaders = numbering.size + extra, len(numbering.index) + extra
    numbering.index = np.concatenate([numbering.index, index])
    numbering.leaders = np.concatenate([numbering.leaders, leaders])
    return numbering


def elastic(structure: Structure) -> Blocks:
    for element, interior in _interiors(structure):
        yield element.dofs, element.stiffness()
        yield interior, element.interior_stiffness()


def geometric(structure: Structure, sign: float) -> Blocks:
    for element, interior in _interiors(structure):
        u = [structure.numbering.displacement(number) for number in element.dofs]
        terms = element.geometric_stiffness(u, structure.carried.get(element, ()))
        yield element.dofs + interior, [(c, sign * matrix) for c, matrix in terms]


class StateMatrix:
    """A matrix whose coefficients are responses of a structure's linear static state."""

    def __init__(
        self,
        structure: Structure,
        blocks: Blocks,
        inputs: Sequence[str],
        constants: Mapping[str, float],
    ) -> None:
        coefficients = Coefficients()
        self.matrix = gather(blocks).reduced(_with_interiors(structure), coefficients)
        self._terms = coefficients.values[: self.matrix.terms]
        self._structure, self._constants = structure, constants
        self.coefficients = StaticFunction(structure, self._terms, inputs, constants)

    @cached_property
    def _weighted_sum(self) -> StaticFunction:
        weights = [hidden_parameter("weight", i) for i in range(len(self._terms))]
        inputs = [*self.coefficients.inputs, *(weight.data for weight in weights)]
        return StaticFunction(self._structure, [dot(weights, self._terms)], inputs, self._constants)

    def form_gradients(self, x: Array, vectors: Array) -> Array:
        """The derivatives of v' M v with v held still, from one adjoint solve for each sample."""
        rows = np.hstack([x, form_slopes(self.matrix, vectors)])
        return self._weighted_sum._gradients(rows)[1][:, 0, : x.shape[1]]
