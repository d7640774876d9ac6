"""What an element asks for on a nonlinear path: rows of registers, and blocks to run on them.

Blocks read committed history and write trial history. Committing copies the one to the other;
reverting is simply not doing so, which is what lets a step be cut and tried again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from femcore.arrays import Integers
from femcore.blocks.block import Block
from femcore.elements.element import Element
from femcore.errors import ModelError
from femcore.expressions.expression import Expression, Scalar, is_zero, slot
from femcore.expressions.matrices import Terms
from femcore.materials.law import Law
from femcore.materials.material import Material
from femcore.node import RZ, UX, UY

# The first rows, which every block may read or add to at the ports of `SHARED`.
(
    LOAD,  # the factor on the loads that are changing at this stage
    GROWING,  # 0 while the constant loads are put on, and 1 afterwards
    PER_STEP,  # 2 / dt under ground motion, and 0 until then
    GROUND_X,  # the sums of the ground's acceleration at both ends of the time step
    GROUND_Y,
    NEXT_X,  # and of the next
    NEXT_Y,
    LOGGED,  # how many points had been committed when this one was recorded
    RECOVERY,  # the share of its lost stiffness that a material's tangent is given back
    TAUTNESS,  # a strain that stiffens bars sideways, in the tangent alone
    INELASTIC,  # a sum: positive if any material has not its first stiffness
    IMPOSED_WORK,  # a sum: the energy's second derivative by the load factor
    ZERO,
    ONE,
    WASTE,  # takes what is not wanted
    FIRST_FREE_ROW,
) = range(16)
SHARED = {
    "load": LOAD,
    "growing": GROWING,
    "per_step": PER_STEP,
    "recovery": RECOVERY,
    "tautness": TAUTNESS,
    "inelastic": INELASTIC,
    "imposed_work": IMPOSED_WORK,
}
# Blocks run by stage: an earlier one may write what a later one reads.
STRAINS, STRESSES, MORE_STRESSES = range(3)
FORCES = 3
"""The last stage, in which elements add their forces and stiffness."""

Pair = tuple[Scalar, Scalar]


class Direction(NamedTuple):
    """An unknown that an element adds."""

    is_translation: bool
    weight: float = 1.0  # how much it counts in the size of a movement
    trust: Scalar = 0.0  # if not zero, about the most that one correction should change it by
    way: int = RZ  # UX or UY if the ground's movement that way carries it along


class History(NamedTuple):
    committed: Sequence[int]
    trial: Sequence[int]
    guard: int  # a row that is 1 when the trial rows have been written
    scarred: int  # one that is 1 once they have been committed


class Item(NamedTuple):
    directions: Sequence[int]
    parts: int
    ports: Mapping[str, Any]


class State(Protocol):
    """A point of the path, in symbols."""

    def displacement(self, direction: int) -> Scalar: ...

    def loads(self, element: Element) -> Sequence[Any]: ...

    def acceleration(self, direction: int) -> Scalar:
        """What its mass is multiplied by under ground motion, and else zero."""


# The value of `response(element, quantity, *args)`.
Reader = Callable[[str, Sequence[Scalar], State], Scalar]


@dataclass
class Assembler:
    """Directions are numbered as in `dof`, and those that elements add come after the nodes'."""

    coordinates: Sequence[Pair]  # of the nodes, with their imperfections
    loads: Mapping[Element, tuple[Sequence[Any], Sequence[Any]]]  # constant, and growing
    geometric: bool = True
    material: bool = True
    perfect: bool = True  # whether no node has an imperfection
    bows: Mapping[Element, Scalar] = field(default_factory=dict)
    shares: Mapping[Element, float] = field(default_factory=dict)  # of a beam in its member
    refine: int = 1
    lumped: bool | None = None  # the form of the masses, or None if they play no part
    size: int = FIRST_FREE_ROW
    values: dict[Scalar, int] = field(default_factory=lambda: {0.0: ZERO, 1.0: ONE})
    added: list[Direction] = field(default_factory=list)
    histories: list[History] = field(default_factory=list)
    laws: list[Law] = field(default_factory=list)
    one_way: list[tuple[int, int]] = field(default_factory=list)  # rows: a force, and a spare
    forces: dict[int, tuple[list[Scalar], list[Scalar]]] = field(default_factory=dict)
    items: dict[tuple[int, Block], list[Item]] = field(default_factory=lambda: defaultdict(list))
    results: dict[Expression, int] = field(default_factory=dict)
    reported: list[range] = field(default_factory=list)  # rows that may become results later
    # By direction, the forces of elements that are supports, which count as reactions.
    ground_forces: dict[int, list[Scalar]] = field(default_factory=lambda: defaultdict(list))
    # Each with its directions. A form that gives none for its element gets `Element.mass`.
    masses: list[tuple[Sequence[int], Terms]] = field(default_factory=list)
    # By element, the loads on it that the state changes and that blocks apply, in results.
    followers: dict[Element, list[Any]] = field(default_factory=lambda: defaultdict(list))
    has_impacts: bool = False  # whether stiff contacts open and close
    shared: dict[Any, Any] = field(default_factory=dict)  # for what elements have in common

    def inputs(self, values: Iterable[Scalar]) -> list[int]:
        """Rows that hold these numbers or expressions of parameters. Equal ones share a row."""
        return [self.values.get(v) or self.values.setdefault(v, self.rows(1)[0]) for v in values]

    def rows(self, count: int) -> range:
        """New rows, for one block to write and later ones or responses to read."""
        self.size += count
        return range(self.size - count, self.size)

    def history(self, count: int, guard: int = ONE) -> History:
        """Rows that start at zero. A block must write all the trial ones, or 0 in `guard`."""
        if not count:
            return History((), (), guard, ZERO)
        self.histories.append(History(self.rows(count), self.rows(count), guard, self.rows(1)[0]))
        return self.histories[-1]

    @cached_property
    def history_rows(self) -> tuple[Integers, Integers, Integers]:
        """All the committed rows, with each one's trial row and guard. Ask when all are made."""
        triples = [
            triple
            for each in self.histories
            for triple in zip(
                [*each.committed, each.scarred], [*each.trial, each.guard], repeat(each.guard)
            )
        ]
        committed, trial, guards = np.array(triples, dtype=np.int64).reshape(-1, 3).T.copy()
        return committed, trial, guards

    def direction(self, direction: Direction) -> int:
        self.added.append(direction)
        return 3 * len(self.coordinates) + len(self.added) - 1

    def node(self) -> list[int]:
        """The directions of a new node."""
        return [self.direction(Direction(way != RZ, way=way)) for way in (UX, UY, RZ)]

    def way(self, direction: int) -> int:
        added = direction - 3 * len(self.coordinates)
        return direction % 3 if added < 0 else self.added[added].way

    def law(self, material: Material | None) -> Law | None:
        """How it behaves in this analysis: None for elastically."""
        law = material.law() if self.material and material is not None else None
        if law is not None and not isinstance(law, Law):
            raise ModelError(f"law() of {type(material).__name__} must return a Law, or None.")
        return self.uses(law)

    def uses(self, law: Law | None) -> Law | None:
        if law is not None:
            self.laws.append(law)
        return law

    def loads_on(self, element: Element) -> tuple[Sequence[Any], Sequence[Any]]:
        """Its constant loads, and its growing ones."""
        return self.loads.get(element, ((), ()))

    def load(self, directions: Sequence[int], forces: Sequence[Scalar], group: int) -> None:
        """Add forces that keep their direction: constant ones (`group` 0), or growing ones."""
        for direction, force in zip(directions, forces, strict=True):
            if not is_zero(force):
                self.forces.setdefault(direction, ([], []))[group].append(force)

    def run(
        self, stage: int, block: Block, directions: Sequence[int] = (), parts: int = 0, **ports: Any
    ) -> None:
        """Run `block` on one more item, with a list of rows at each port.

        A port of the parts lists all the first part's rows, then the second's. The ports "u",
        "residual", "rate", "tangent" and "unsymmetric" follow from `directions`: see `mechanics`.
        """
        self.items[stage, block].append(Item(directions, parts, ports))

    def result(self, row: int) -> Expression:
        """What a row holds at a point of the path, for use in responses."""
        self.results[leaf := slot("row", row)] = row
        return leaf

    def report(self, count: int) -> range:
        """New rows of which `result` may be asked at any time, so that most need no expression."""
        self.reported.append(self.rows(count))
        return self.reported[-1]


Form = Callable[[Any, Assembler], Reader]
_F = TypeVar("_F", bound=Form)
_FORMS: dict[type, Form] = {}


def nonlinear_form(kind: type) -> Callable[[_F], _F]:
    """Register a function of (element, assembler) that lays out elements of just this class.

    It returns a function of (quantity, args, state) that gives the element's responses.
    """

    def register(form: _F) -> _F:
        _FORMS[kind] = form
        return form

    return register


def lay_out(element: Element, assembler: Assembler) -> Reader:
    # A subclass may have other mechanics, so it inherits no form.
    if type(element) not in _FORMS:
        raise ModelError(f"{element.label} has no nonlinear form. Use a linear analysis.")
    masses, reader = len(assembler.masses), _FORMS[type(element)](element, assembler)
    if assembler.lumped is not None and len(assembler.masses) == masses:
        assembler.masses.append((element.dofs, element.mass(assembler.lumped)))
    if element.grounded and not all(number in assembler.ground_forces for number in element.dofs):
        raise ModelError(f"The form of {element.label}, a support, must give its ground_forces.")
    return reader
