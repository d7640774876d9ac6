"""A structure prepared for nonlinear analysis: its registers, and its inputs in symbols."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import femcore.elements.nonlinear.bar
import femcore.elements.nonlinear.beam
import femcore.elements.nonlinear.joint
import femcore.elements.nonlinear.plane
import femcore.elements.nonlinear.spring  # noqa: F401
from femcore.analysis.nonlinear import iteration
from femcore.analysis.nonlinear.bodies import floating_bodies
from femcore.analysis.nonlinear.equations import Equations
from femcore.analysis.nonlinear.imperfection import Bow, Imperfection, bows, coordinates
from femcore.analysis.nonlinear.inertia import Dynamics, add_inertia
from femcore.analysis.nonlinear.settings import Settings
from femcore.arrays import Array, Integers
from femcore.blocks.choices import above, where
from femcore.elements.element import Element
from femcore.elements.nonlinear.assembler import Assembler, Direction, Reader, lay_out
from femcore.elements.nonlinear.division import shares
from femcore.elements.nonlinear.plane import PlaneReader
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, is_zero
from femcore.expressions.functions import maximum, minimum
from femcore.modelling.structure import Structure
from femcore.node import DIRECTIONS, RZ, Node, dof

# Translations over the structure's size, and radians.
_RUN_AWAY, _FALLEN = (1.0, 7.0), (0.25, 0.35)


class Layout:
    def __init__(self, structure: Structure, settings: Settings) -> None:
        self.structure, self.settings = structure, settings
        groups = [structure.scaled(scaled=float(k), constant=1.0 - k) for k in range(2)]
        self.assembler = assembler = _assembler(structure, settings, groups)
        for group, each in enumerate(groups):
            for direction, force in each.nodal:
                assembler.load([direction], [force], group)
        self.readers: dict[Element, Reader] = {}
        added = {}
        for element in structure.elements:
            first = len(assembler.added)
            self.readers[element] = lay_out(element, assembler)
            added[element] = range(first, len(assembler.added))
        assembler.inputs(settings.extra)
        self.accelerations = self._add_inertia(settings.dynamics) if settings.dynamics else {}
        self.equations = equations = Equations(assembler, *(each.numbering for each in groups))
        self.extent = _extent(structure.nodes)
        self.floating = self._floating(added)
        nodal = [Direction(way != RZ) for way in range(3)]
        self.unknowns = [*(nodal[d % 3] for d in structure.numbering.leaders), *assembler.added]
        self._spread = math.sqrt(max(1.0, sum(each.weight**2 for each in self.unknowns)))
        kinds = {each: self._scales(each) for each in dict.fromkeys([*nodal, *self.unknowns])}
        self.scales = np.array([kinds[each] for each in self.unknowns], np.int64).reshape(-1, 3)
        per_weights = [kinds[nodal[d % 3]][1] for d in equations.held]
        self.supports = np.column_stack([equations.residuals[equations.held], per_weights]).astype(
            np.int64
        )

    @property
    def can_yield(self) -> bool:
        planes = (each for each in self.readers.values() if isinstance(each, PlaneReader))
        return bool(self.assembler.laws) or any(each.theory.yields for each in planes)

    def _add_inertia(self, dynamics: Dynamics) -> dict[int, int]:
        assembler, numbering = self.assembler, self.structure.numbering
        assembler.masses += self.structure.point_masses()
        added = len(numbering.index) + np.arange(len(assembler.added))
        free = [*np.flatnonzero(numbering.index >= 0).tolist(), *added.tolist()]
        return add_inertia(assembler, dynamics, free, set(numbering.holds) - set(numbering.slides))

    def _scales(self, direction: Direction) -> list[int]:
        size = self._spread / direction.weight * (self.extent if direction.is_translation else 1.0)
        per_trust = 0.0 if is_zero(direction.trust) else 1.0 / direction.trust
        return self.assembler.inputs([1.0 / size, size, per_trust])

    def _floating(self, added: dict[Element, range]) -> Integers:
        """Rows of an unknown and, on the last of a body, the row of the spread that is a fall."""
        rows: list[tuple[int, int]] = []
        if self.settings.dynamics and self.settings.geometric:
            for nodes, unknowns in floating_bodies(self.structure, self.assembler, added):
                (limit,) = self.assembler.inputs([_FALLEN[0] * _extent(nodes)])
                rows += [*((each, -1) for each in unknowns[:-1]), (unknowns[-1], limit)]
        return np.array(rows, np.int64).reshape(-1, 2)

    def furthest(self) -> Array:
        """The weighted movement of each unknown that shows a fall, or that there will be none."""
        shift, turn = _FALLEN if self.settings.dynamics else _RUN_AWAY
        limits = np.array([shift if each.is_translation else turn for each in self.unknowns])
        limits[self.floating[:, 0]] = np.inf
        if not self.settings.geometric:
            # The last fibres of a hinge yield late, which does no harm in first-order theory.
            limits *= np.inf if self.settings.dynamics else 30.0
        return np.asarray(limits / self._spread)

    def unknown_of(self, displacement: Expression) -> int:
        self.structure.check_owner(displacement)
        node, direction = displacement.data
        number = dof(node, DIRECTIONS.index(direction))
        numbering = self.structure.numbering
        numbering.require(number, "it cannot be controlled")
        on_level_roller = number in numbering.slides and is_zero(numbering.slides[number] - 1.0)
        if number in numbering.holds and not on_level_roller:
            raise ModelError(f"A control cannot use {displacement!r}, which a support holds.")
        return int(numbering.index[number])

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.structure, self.settings)


def _assembler(structure: Structure, settings: Settings, groups: list[Structure]) -> Assembler:
    moves = [each for each in settings.imperfections if isinstance(each, Imperfection)]
    carriers = dict.fromkeys(element for each in groups for element in each.carried)
    constant, growing = (each.carried for each in groups)
    return Assembler(
        coordinates(structure.nodes, moves),
        {element: (constant.get(element, ()), growing.get(element, ())) for element in carriers},
        settings.geometric,
        settings.material,
        perfect=not moves,
        bows=bows(structure.elements, (e for e in settings.imperfections if isinstance(e, Bow))),
        shares=shares(structure.elements, {number // 3 for number in structure.numbering.holds}),
        refine=settings.refine,
        lumped=settings.dynamics.lumped if settings.dynamics else None,
        size=iteration.ROWS,
    )


def _span(values: list[Scalar]) -> Scalar:
    numbers = [value for value in values if not isinstance(value, Expression)]
    ends: list[Scalar] = [value for value in values if isinstance(value, Expression)]
    ends += [min(numbers), max(numbers)] if numbers else []
    return maximum(ends) - minimum(ends)


def _extent(nodes: Sequence[Node]) -> Scalar:
    """The larger side of the box around the nodes, or 1 if they are all at one point."""
    axes = [node.x for node in nodes], [node.y for node in nodes]
    side = maximum(map(_span, axes))
    return where(above(side, 0.0), side, 1.0)
