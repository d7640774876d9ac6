"""Responses at a point of a nonlinear path, in terms of the rows that are recorded there."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from femcore.analysis.nonlinear.layout import Layout
from femcore.blocks.choices import where
from femcore.elements.element import Element
from femcore.elements.nonlinear import assembler as a
from femcore.elements.nonlinear.plane import PLASTIC_STRAIN
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, slot, total
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite
from femcore.node import DIRECTIONS, REACTIONS, Node, dof

KIND = slot("outcome")


def row_of(leaf: Expression) -> int:
    return int(leaf.data[1])


class Responses:
    """It is also the `State` that elements read their responses from."""

    def __init__(self, layout: Layout, load_factor: Expression | None) -> None:
        self._layout, self.load_factor = layout, load_factor
        equations, result = layout.equations, layout.assembler.result
        load, later = result(a.LOAD), result(a.GROWING)
        self.growing, self.constant = where(later, load, 0.0), where(later, 1.0, load)
        # Less one while the constant loads are put on.
        self.factor = where(later, load, load - 1.0)
        self._structure = layout.structure.scaled(scaled=self.growing, constant=self.constant)
        self._displacements = [
            0.0 if row == a.ZERO else result(row) for row in equations.displacements.tolist()
        ]
        self._supports = {d: -result(int(equations.residuals[d])) for d in equations.held.tolist()}
        self.unknowns = [
            result(row) for row in equations.vector(0)[: layout.structure.numbering.size].tolist()
        ]
        self._results = list(layout.assembler.results)

    @cached_property
    def slots(self) -> list[Expression]:
        """All that a response may read."""
        assembler = self._layout.assembler
        reported = (assembler.result(row) for rows in assembler.reported for row in rows)
        return [*dict.fromkeys([*self._results, *reported]), KIND]

    def displacement(self, direction: int) -> Scalar:
        return self._displacements[direction]

    def loads(self, element: Element) -> Sequence[Any]:
        followers = self._layout.assembler.followers.get(element, ())
        return [*self._structure.carried.get(element, ()), *followers]

    def acceleration(self, direction: int) -> Scalar:
        row = self._layout.accelerations.get(direction)
        return 0.0 if row is None else self._layout.assembler.result(row)

    def resolve(self, expressions: Sequence[Scalar]) -> list[Scalar]:
        return rewrite(expressions, self._response)

    def _response(self, leaf: Expression) -> Scalar:
        if leaf is self.load_factor:
            return self.factor
        if leaf.op is not Op.RESPONSE:
            return leaf
        (owner, quantity), structure = leaf.data, self._structure
        if (
            quantity == PLASTIC_STRAIN
            and self.load_factor is not None
            and owner is self.load_factor.data[0]
        ):
            if int(leaf.args[0]) >= len(structure.elements):
                raise ModelError("The element in plastic_strain was added after solving.")
            return self._layout.readers[structure.elements[int(leaf.args[0])]](quantity, (), self)
        structure.check_owner(leaf)
        if not isinstance(owner, Node):
            return self._layout.readers[owner](quantity, leaf.args, self)
        if quantity in REACTIONS:
            number = dof(owner, REACTIONS.index(quantity))
            grounded = self._layout.assembler.ground_forces.get(number, ())
            return self._supports.get(number, 0.0) - total(grounded)
        number = dof(owner, DIRECTIONS.index(quantity))
        structure.numbering.require(number, "it cannot be read (beam.rz(at) gives a hinged end's)")
        return self.displacement(number)
