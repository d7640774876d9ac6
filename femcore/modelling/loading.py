"""The loads on a model, and what the model check needs to know of them beyond nodal forces."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from femcore.elements.element import Element
from femcore.elements.plane import Edge
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, is_zero, total


@dataclass
class Loading:
    """One group of loads, as they were given. Gravity reaches elements made before or after it."""

    nodal: list[tuple[int, Scalar]] = field(default_factory=list)
    carried: list[tuple[Element, Any]] = field(default_factory=list)
    gravity: Scalar | None = None

    def snapshot(self, elements: Sequence[Element]) -> "Loading":
        """A copy in which gravity has become loads on the elements."""
        if self.gravity is None:
            return Loading(list(self.nodal), list(self.carried))
        weights = [(e, load) for e in elements for load in e.weight(self.gravity)]
        if not weights:
            raise ModelError("The model has self_weight, but no element has a density=.")
        return Loading(list(self.nodal), self.carried + weights)


def combine(
    groups: Sequence[tuple[Loading, Scalar]],
) -> tuple[list[tuple[int, Scalar]], dict[Element, list[Any]]]:
    """The nodal loads, and the loads by element, of groups that each have a factor."""
    nodal: list[tuple[int, Scalar]] = []
    carried: dict[Element, list[Any]] = defaultdict(list)
    for loading, factor in groups:
        if not is_zero(factor):
            nodal += [(number, factor * force) for number, force in loading.nodal]
            for element, load in loading.carried:
                carried[element].append(load.times(factor))
    return nodal, dict(carried)


def nodal_forces(
    nodal: Sequence[tuple[int, Scalar]], carried: dict[Element, list[Any]]
) -> dict[int, Scalar]:
    """The total force on each loaded direction, by global number."""
    pairs = list(nodal)
    for element, loads in carried.items():
        pairs += zip(element.dofs, element.nodal_forces(loads), strict=True)
    parts: dict[int, list[Scalar]] = defaultdict(list)
    for number, force in pairs:
        if not is_zero(force):
            parts[number].append(force)
    return {number: total(forces) for number, forces in parts.items()}


class Default(float):
    """A default value that has units, told apart from the same number given on purpose."""


GRAVITY, WATER_WEIGHT, WATER_DENSITY = Default(9.81), Default(9810.0), Default(1000.0)


class Water(NamedTuple):
    """One call of `water`, `uplift` or `added_mass`."""

    call: str
    edges: Sequence[Edge]
    surface: tuple[Scalar, ...]  # the level, or the heads and their positions
    depth: Scalar
    keyword: str
    value: Scalar  # of that keyword
    by_default: bool
    constant: bool = False


class Statement(NamedTuple):
    """A call that gave supports, loads or masses, as it was written. Reports table these."""

    call: str
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    @classmethod
    def of(cls, call: str, args: Sequence[Any], keywords: Mapping[str, Any]) -> "Statement":
        return cls(call, tuple(map(_kept, args)), {k: _kept(v) for k, v in keywords.items()})


def _kept(value: object) -> object:
    """A list may change later, and a function may not pickle."""
    if isinstance(value, list):
        return tuple(value)
    return "a function of x and y" if callable(value) else value


@dataclass
class Remarks:
    default_gravity: bool = False
    waters: list[Water] = field(default_factory=list)
    # Even vertical loads on whole elements: per length of a member, per volume of a plane element.
    even_loads: list[tuple[Element, Scalar]] = field(default_factory=list)
    # Each call that acts on edges, with those on which it does something.
    selections: list[tuple[str, Sequence[Edge]]] = field(default_factory=list)
    positions: list[Scalar] = field(default_factory=list)  # of loads along members and routes
    # For each moving load, its distance along its route and the route's length.
    routes: list[tuple[Scalar, Scalar]] = field(default_factory=list)

    def select(self, call: str, edges: Sequence[Edge]) -> None:
        if edges:
            self.selections.append((call, edges))

    def snapshot(self) -> "Remarks":
        lists = self.waters[:], self.even_loads[:], self.selections[:], self.positions[:]
        return Remarks(self.default_gravity, *lists, self.routes[:])
