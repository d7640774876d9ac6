"""A model as it stood at one moment, numbered and ready for analysis."""

import copy
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import chain

import numpy as np

from femcore.elements.element import Element
from femcore.elements.member import Bar
from femcore.elements.stacks import Groups
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, is_zero, parameter_names, total
from femcore.expressions.matrices import Terms, congruence, terms_of
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite
from femcore.modelling.assembly import (
    Coefficients,
    GlobalMatrix,
    LinearSystem,
    Numbering,
    gather,
    vector_weights,
)
from femcore.modelling.loading import Loading, combine, nodal_forces
from femcore.modelling.model import Model
from femcore.node import DIRECTIONS, REACTIONS, RZ, Node, dof


class Structure:
    """An unchanging snapshot of a model, with its linear stiffness, loads and responses."""

    def __init__(self, model: Model) -> None:
        if not model._elements:
            raise ModelError("The model has no elements.")
        self.model, self.revision = model, model._revision
        self.nodes, self.elements = model.nodes, model.elements
        self.requirements = tuple(model._inputs.requirements)
        self._holds = model._supports.holds
        self.stand_ins = dict(model._mesh_nodes.stand_ins)
        self.remarks = model._remarks.snapshot()
        given = (each.gravity for each in (model._growing, model._constant))
        self.gravity = next((gravity for gravity in given if gravity is not None), None)
        self._growing = model._growing.snapshot(self.elements)
        self._constant = model._constant.snapshot(self.elements)
        self._point_masses = tuple(model._point_masses)
        self._masses: dict[bool, GlobalMatrix] = {}
        self._apply_loads(1.0, 1.0)
        for number, _ in self.nodal:
            self.numbering.require(number, "it cannot take a moment mz")
        self._refuse_turning_pins()

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self.nodes, self.elements)

    def scaled(self, *, scaled: Scalar, constant: Scalar) -> "Structure":
        """The same snapshot with factors on its growing loads and on its constant loads."""
        other = copy.copy(self)
        for name in ("forces", "system"):
            other.__dict__.pop(name, None)
        other._apply_loads(scaled, constant)
        return other

    def taut(self) -> "Structure":
        """The same snapshot with its bars stiff sideways too, as tension makes them."""
        other, sideways = self.scaled(scaled=1.0, constant=1.0), []
        for bar in (element for element in self.elements if isinstance(element, Bar)):
            cos, sin = bar.direction
            across = terms_of([[sin, -cos, -sin, cos]])
            sideways.append((bar.dofs, congruence(across, terms_of(bar.basic_stiffness()))))
        other.stiffness = self._stiffness_with(sideways)
        return other

    def _apply_loads(self, scaled: Scalar, constant: Scalar) -> None:
        holds = {
            number: hold._replace(offset=hold.offset * (constant if hold.constant else scaled))
            for number, hold in self._holds.items()
        }
        self.numbering = Numbering(self.nodes, self._groups.dofs, holds)
        self.nodal, self.carried = combine([(self._growing, scaled), (self._constant, constant)])

    @property
    def has_constant_loads(self) -> bool:
        return self._has_loads(self._constant, constant=True)

    @property
    def has_growing_loads(self) -> bool:
        return self._has_loads(self._growing, constant=False)

    def _has_loads(self, loading: Loading, *, constant: bool) -> bool:
        settles = (h.constant == constant and not is_zero(h.offset) for h in self._holds.values())
        return bool(loading.nodal or loading.carried) or any(settles)

    @property
    def stale(self) -> bool:
        return self.model._revision != self.revision

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        # Every input has a requirement, if only to be finite.
        return parameter_names(item.value for item in self.requirements)

    @cached_property
    def forces(self) -> dict[int, Scalar]:
        return nodal_forces(self.nodal, self.carried)

    @cached_property
    def stiffness(self) -> GlobalMatrix:
        return self._stiffness_with([])

    def _stiffness_with(self, blocks: list[tuple[list[int], Terms]]) -> GlobalMatrix:
        single = ((element.dofs, element.stiffness()) for element in self._groups.others)
        return gather(chain(single, blocks), self._groups.stiffness())

    def point_masses(self) -> list[tuple[list[int], Terms]]:
        for number, _ in self._point_masses:
            self.numbering.require(number, "it cannot have rotary inertia")
        return [([number], [(mass, np.ones((1, 1)))]) for number, mass in self._point_masses]

    def mass(self, lumped: bool) -> GlobalMatrix:
        if lumped not in self._masses:
            blocks = [(e.dofs, terms) for e in self._groups.others if (terms := e.mass(lumped))]
            self._masses[lumped] = gather(
                [*blocks, *self.point_masses()], self._groups.mass(lumped)
            )
        return self._masses[lumped]

    @property
    def has_mass(self) -> bool:
        return bool(self._point_masses) or any(e.mass(True) for e in self.elements)

    @cached_property
    def _ground_stiffness(self) -> GlobalMatrix:
        return gather((e.dofs, e.stiffness()) for e in self.elements if e.grounded)

    @cached_property
    def system(self) -> LinearSystem:
        coefficients = Coefficients()
        matrix = self.stiffness.reduced(self.numbering, coefficients)
        forces = vector_weights(self._reduced_forces(), coefficients, self.numbering.size)
        return LinearSystem(matrix, forces, coefficients.values, self.numbering.leaders // 3)

    def _reduced_forces(self) -> dict[int, Scalar]:
        """The load on each unknown, with the effect of settlements."""
        numbering = self.numbering
        restraint = [(d, -force) for d, force in self.stiffness.settlement_forces(numbering)]
        parts: dict[int, list[Scalar]] = defaultdict(list)
        for number, force in [*self.forces.items(), *restraint]:
            if numbering.index[number] >= 0:
                parts[numbering.index[number]].append(numbering.factor(number) * force)
        return {int(row): total(parts[row]) for row in sorted(parts)}

    def check_owner(self, leaf: Expression) -> None:
        owner = leaf.data[0]
        parts = self.nodes if isinstance(owner, Node) else self.elements
        if not isinstance(owner, Node | Element):
            raise ModelError(f"This analysis does not compute {leaf!r}.")
        actual = self.stand_ins.get(owner, owner) if isinstance(owner, Node) else owner
        if owner.index >= len(parts) or parts[owner.index] is not actual:
            raise ModelError(
                f"{owner.label}, in {leaf!r}, belongs to another model or was added after solving."
            )

    def resolve(self, expressions: Iterable[Scalar]) -> list[Scalar]:
        """The expressions with each response written in parameters and small displacements."""
        return rewrite(expressions, self.linear_response)

    def linear_response(self, leaf: Expression) -> Scalar:
        if leaf.op is not Op.RESPONSE:
            return leaf
        self.check_owner(leaf)
        owner, quantity = leaf.data
        if isinstance(owner, Element):
            u = [self.numbering.displacement(number) for number in owner.dofs]
            return owner.linear_response(quantity, leaf.args, u, self.carried.get(owner, ()))
        if quantity in REACTIONS:
            return self._reaction(dof(owner, REACTIONS.index(quantity)))
        number = dof(owner, DIRECTIONS.index(quantity))
        self.numbering.require(number, "it cannot be read (beam.rz(at) gives a hinged end's)")
        return self.numbering.displacement(number)

    def spring_reaction(self, number: int) -> Scalar:
        return -self._ground_stiffness.row_times(number, self.numbering.displacement)

    def _reaction(self, number: int) -> Scalar:
        springs = self.spring_reaction(number)
        if number not in self.numbering.holds:
            return springs
        elastic = self.stiffness.row_times(number, self.numbering.displacement)
        return elastic - self.forces.get(number, 0.0) + springs

    def _refuse_turning_pins(self) -> None:
        if not self.numbering.offsets:
            return
        on_beams = {node for e in self.elements if e.kind == "beam" for node in e.nodes}
        for number in self.numbering.offsets:
            node = self.nodes[number // 3]
            if number % 3 == RZ and not self.numbering.connected[number] and node not in on_beams:
                raise ModelError(f"{node.label} has no rotation rz to settle: it is on no beam.")
