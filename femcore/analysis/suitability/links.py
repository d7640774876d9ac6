"""One-way bars and springs with a strength, which a linear analysis takes to act without limit."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from femcore.analysis.suitability.numeric import NumericStructure, ValueTable
from femcore.analysis.suitability.strength import MOST_UTILISATION
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.beam import Beam
from femcore.elements.element import Element, node_numbers
from femcore.elements.member import Bar, Member
from femcore.elements.spring import STRENGTH_NAMES, Spring
from femcore.expressions.expression import Scalar, named
from femcore.expressions.tape import Program
from femcore.materials.one_way import SIGNS
from femcore.modelling.structure import Structure
from femcore.node import Node

# Of the forces at a bar's ends. A limit state of slackening has zero at its design point.
_NO_FORCE = 1e-3
_ROUNDING = 1e-12  # of the largest displacement
_LEAST_SHARE = 0.01  # of a mode's strain energy


def is_one_way(element: Element) -> bool:
    return isinstance(element, Bar) and element.carries is not None


def is_yielding_spring(element: Element) -> bool:
    return isinstance(element, Spring) and bool(element.strengths)


class Links:
    """`responses` are the springs' forces, the bars' forces, and those of members beside them."""

    def __init__(self, structure: Structure) -> None:
        elements = structure.elements
        self._springs = [(e, way) for e in elements if isinstance(e, Spring) for way in e.strengths]
        self._bars = [e for e in elements if isinstance(e, Bar) and is_one_way(e)]
        self._signs = np.array([SIGNS[str(bar.carries)] for bar in self._bars])
        self._ends = node_numbers(self._bars).reshape(-1, 2)
        beside = _forces_at({node for bar in self._bars for node in bar.nodes}, elements)
        self._beside = np.array([node.index for node in beside for _ in beside[node]], dtype=int)
        self.responses: list[Scalar] = [
            *(spring._force(way) for spring, way in self._springs),
            *(bar.axial_force for bar in self._bars),
            *(force for forces in beside.values() for force in forces),
        ]
        leaves = [*named(structure.parameters), *structure.numbering.unknowns]
        self._linear = Program(leaves, structure.resolve(self.responses))
        self._table = ValueTable(
            structure.parameters,
            strength=[spring.strengths[way] for spring, way in self._springs],
            stiffness=[bar.E * bar.A / bar.length for bar in self._bars],
            prestress=[bar.prestress for bar in self._bars],
        )

    @property
    def limited(self) -> list[Scalar]:
        """The forces that have a limit."""
        return self.responses[: len(self._springs) + len(self._bars)]

    def forces(
        self, x: Array, states: Array, evaluate: Callable[[Sequence[Scalar]], Array] | None
    ) -> Array:
        """The `responses` in each state: the linear ones, or those of `evaluate`."""
        if evaluate is None:
            return self._linear(np.tile(x, (len(states), 1)), states)
        return evaluate(self.responses)

    def yielded(self, x: Array, forces: Array, when: str, cure: str) -> list[Caveat]:
        ratios = np.abs(forces[:, : len(self._springs)]).max(axis=0) / self._table(x)["strength"]
        over = [k for k in np.argsort(-ratios).tolist() if ratios[k] > MOST_UTILISATION]
        if not over:
            return []
        spring, way = self._springs[over[0]]
        text = (
            f"The force in {spring.label} is {ratios[over[0]]:.3g} times its {STRENGTH_NAMES[way]}"
            f"{when}, but this analysis keeps it elastic and ignores yield. {cure}"
        )
        return [Caveat("yield-ignored", text, dict.fromkeys(self._springs[k][0] for k in over))]

    def slack(
        self, sample: NumericStructure, states: Array, forces: Array, when: str, cure: str
    ) -> list[Caveat]:
        """On bars with a force of the sign that they cannot carry."""
        least, negligible = self._least(sample, states, forces)
        wrong = [k for k in np.argsort(least).tolist() if least[k] < -negligible[k]]
        if not wrong:
            return []
        bar = self._bars[wrong[0]]
        text = (
            f"The axial force in {bar.label} is {least[wrong[0]] * self._signs[wrong[0]]:.3g}"
            f"{when}, though it carries {bar.carries} only: this analysis lets it act both ways. "
            f"{cure}"
        )
        return [Caveat("slack-ignored", text, [self._bars[k] for k in wrong])]

    def slack_in_modes(
        self, sample: NumericStructure, static: Array, modes: Array, when: str, cure: str
    ) -> list[Caveat]:
        """On bars that a mode strains, with no force in the `static` state to keep them acting."""
        least, negligible = self._least(sample, static, self.forces(sample.x, static, None))
        chords = np.diff(sample.coordinates[self._ends], axis=1)[:, 0]
        axes = chords / np.linalg.norm(chords, axis=1, keepdims=True)
        stiffness = self._table(sample.x)["stiffness"] * (least <= negligible)
        for mode in modes:
            moves = np.diff(sample.spread(mode).reshape(-1, 3)[self._ends, :2], axis=1)[:, 0]
            energies = stiffness * (moves * axes).sum(axis=1) ** 2
            if energies.sum() > _LEAST_SHARE * (mode @ (sample.matrix @ mode)):
                strained = np.flatnonzero(energies > _ROUNDING * energies.max())
                bars = [self._bars[k] for k in strained[np.argsort(-energies[strained])]]
                text = (
                    f"The mode strains {bars[0].label}, which carries {bars[0].carries} only and "
                    f"has none{when}, but this analysis lets it act both ways. {cure}"
                )
                return [Caveat("slack-ignored", text, bars)]
        return []

    def _least(self, sample: NumericStructure, states: Array, forces: Array) -> tuple[Array, Array]:
        """Each bar's least force, positive if it can carry it; and the size that counts as none."""
        values, start = self._table(sample.x), len(self._springs)
        own, beside = np.hsplit(forces[:, start:], [len(self._bars)])
        at_nodes = np.zeros(len(sample.coordinates))
        np.maximum.at(at_nodes, self._beside, np.abs(beside).max(axis=0))
        largest = np.maximum(at_nodes[self._ends].max(axis=1), np.abs(values["prestress"]))
        noise = _ROUNDING * values["stiffness"] * np.abs(states).max(initial=0.0)
        return (own * self._signs).min(axis=0), _NO_FORCE * largest + noise


def _forces_at(nodes: set[Node], elements: Sequence[Element]) -> dict[Node, list[Scalar]]:
    """The axial forces and end shears of the members that meet at each of the nodes."""
    forces: dict[Node, list[Scalar]] = defaultdict(list)
    for member in (e for e in elements if isinstance(e, Member)):
        for end, node in enumerate(member.nodes):
            if node in nodes:
                shear = [member.shear(float(end))] if isinstance(member, Beam) else []
                forces[node] += [member.axial_force, *shear]
    return forces
