"""The loads on a model."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from femcore.elements.element import Element
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, is_zero, total


@dataclass
class Loading:
    """Loads as they were given. Gravity reaches elements made before or after it."""

    nodal: list[tuple[int, Scalar]] = field(default_factory=list)
    carried: list[tuple[Element, Any]] = field(default_factory=list)
    gravity: Scalar | None = None

    def by_element(self, elements: Sequence[Element]) -> dict[Element, list[Any]]:
        loads: dict[Element, list[Any]] = defaultdict(list)
        for element, load in self.carried:
            loads[element].append(load)
        if self.gravity is not None:
            weights = [(e, load) for e in elements for load in e.weight(self.gravity)]
            if not weights:
                raise ModelError("The model has self_weight, but no element has a density=.")
            for element, load in weights:
                loads[element].append(load)
        return dict(loads)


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
