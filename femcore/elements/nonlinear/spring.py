"""Springs on a nonlinear path. Each direction follows a law of its own, and does not turn."""

from collections.abc import Sequence
from dataclasses import dataclass

from femcore.blocks.block import Block, formula
from femcore.elements.nonlinear import mechanics as m
from femcore.elements.nonlinear.assembler import FORCES, Assembler, Reader, State, nonlinear_form
from femcore.elements.spring import FORCE_NAMES, Spring
from femcore.expressions.expression import Scalar
from femcore.materials.law import Kind, Law, linear
from femcore.node import dof


def _stretch(*values: Scalar) -> list[Scalar]:
    *u, _load = values
    return [u[1] - u[0] if len(u) == 2 else u[0]]


@formula
def link(block: Block, kind: Kind, ends: int) -> None:
    values = [*block.read("u", ends), block.one("load")]
    force, tangent = m.material_point(block, kind, _stretch(*values)[0])
    m.resist(block, m.pulled(m.single(force, tangent), _stretch, values))
    block.write("force", [force])


@nonlinear_form(Spring)
def lay_out_spring(spring: Spring, assembler: Assembler) -> Reader:
    forces: dict[str, Scalar] = {}
    for way, k in spring.rates.items():
        law = assembler.uses(spring.law(way) if assembler.material else None) or Law(linear, (k,))
        history, row = assembler.history(law.history), assembler.rows(1)
        assembler.run(
            FORCES,
            link(law.kind, len(spring.nodes)),
            [dof(node, way) for node in spring.nodes],
            constants=assembler.inputs(law.constants),
            committed=history.committed,
            trial=history.trial,
            force=row,
        )
        forces[FORCE_NAMES[way]] = assembler.result(row[0])
        if spring.grounded:
            assembler.ground_forces[dof(spring.nodes[0], way)].append(forces[FORCE_NAMES[way]])
    return SpringReader(forces)


@dataclass(frozen=True)
class SpringReader:
    forces: dict[str, Scalar]

    def __call__(self, quantity: str, args: Sequence[Scalar], state: State) -> Scalar:
        return self.forces[quantity]
