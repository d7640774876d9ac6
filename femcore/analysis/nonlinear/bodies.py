"""Bodies that rest on springs or joints, and so may move far as a whole without falling."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from femcore.checking.drawing import components
from femcore.elements.element import Element
from femcore.elements.member import Member
from femcore.elements.nonlinear.assembler import Assembler
from femcore.elements.plane import PlaneElement
from femcore.expressions.expression import is_zero
from femcore.modelling.structure import Structure
from femcore.node import UX, UY, Node, dof


class Floating(NamedTuple):
    """A body's nodes, and its unknowns in one direction in which no support holds it."""

    nodes: list[Node]
    unknowns: list[int]


def floating_bodies(
    structure: Structure, assembler: Assembler, added: Mapping[Element, range]
) -> Iterator[Floating]:
    """A body is what members and plane elements join. `added` has each element's own unknowns."""
    numbering, solids = (
        structure.numbering,
        [e for e in added if isinstance(e, Member | PlaneElement)],
    )
    pairs = [(e.nodes[0].index, node.index) for e in solids for node in e.nodes[1:]]
    body = components(len(structure.nodes), *np.array(pairs, np.int64).reshape(-1, 2).T)
    nodes, inner = defaultdict(list), defaultdict(list)
    for node in structure.nodes:
        nodes[body[node.index]].append(node)
    for element in solids:
        for k in added[element]:
            inner[body[element.nodes[0].index], assembler.added[k].way].append(numbering.size + k)
    for label, own in nodes.items():
        for way in (UX, UY):
            numbers = [dof(node, way) for node in own]
            unknowns = numbering.index[numbers].tolist()
            if min(unknowns) >= 0 and all(is_zero(numbering.factor(d) - 1.0) for d in numbers):
                yield Floating(own, unknowns + inner[label, way])
