"""A bar through any rotation, of any material law."""

from collections.abc import Sequence
from dataclasses import dataclass

from femcore.blocks.block import Block, formula
from femcore.elements.member import Bar
from femcore.elements.nonlinear import mechanics as m
from femcore.elements.nonlinear.assembler import FORCES, Assembler, Reader, State, nonlinear_form
from femcore.elements.span import combined, mechanical
from femcore.expressions.expression import Scalar, total
from femcore.materials.law import Kind, Law, linear
from femcore.materials.material import Material
from femcore.materials.one_way import one_way


@formula
def bar(block: Block, kind: Kind, geometric: bool) -> None:
    line, load = m.chord(block, block.read("u", 4), geometric), block.one("load")
    area, length, imposed = block.one("area"), block.read("chord", 3)[2], block.read("imposed", 2)

    def strained(strain: Scalar, turn: Scalar, load: Scalar) -> list[Scalar]:
        return [strain - m.applied(block, load, *imposed), turn]

    values = [line.strain, line.turn, load]
    stress, tangent = m.material_point(block, kind, strained(*values)[0])
    volume, modulus = area * length, block.one("constants")
    sideways = block.one("tautness") * modulus * volume if geometric else 0.0
    own = m.side_by_side(m.single(stress * volume, tangent * volume), m.single(0.0, sideways))
    m.resist(block, m.at_the_ends(block, m.pulled(own, strained, values), line, geometric))
    block.write("force", [stress * area])


def _areas(member: Bar) -> list[tuple[Material | None, Scalar]]:
    """Its area by material."""
    if member.section is not None and member.material is not None:
        parts = member.section.parts(member.material)
        if len(parts) > 1:
            return [(part.material, total(area for _, area, _ in part.fibres)) for part in parts]
    return [(member.material, member.A)]


@nonlinear_form(Bar)
def lay_out_bar(member: Bar, assembler: Assembler) -> Reader:
    (xa, ya), (xb, yb) = (assembler.coordinates[node.index] for node in member.nodes)
    loads, forces = [combined(group) for group in assembler.loads_on(member)], []
    for group, load in enumerate(loads):
        if load.along or load.across:
            assembler.load(member.dofs, member.nodal_forces([mechanical(load)]), group)
    for material, area in _areas(member) if assembler.material else [(None, member.A)]:
        law = assembler.law(material) or Law(linear, ((material or member).E,))
        law = one_way(law, member.carries) if member.carries else law
        history, row = assembler.history(law.history), assembler.rows(1)
        assembler.run(
            FORCES,
            bar(law.kind, assembler.geometric),
            member.dofs,
            chord=assembler.inputs(m.chord_inputs(xb - xa, yb - ya)),
            area=assembler.inputs([area]),
            imposed=assembler.inputs(load.strain for load in loads),
            constants=assembler.inputs(law.constants),
            committed=history.committed,
            trial=history.trial,
            force=row,
        )
        if member.carries:
            assembler.one_way.append((row[0], assembler.rows(1)[0]))
        forces.append(assembler.result(row[0]))
    return BarReader(member, total(forces))


@dataclass(frozen=True)
class BarReader:
    member: Bar
    mean_force: Scalar

    def __call__(self, quantity: str, args: Sequence[Scalar], state: State) -> Scalar:
        member, load = self.member, combined(state.loads(self.member))
        restrained = member.basic_stiffness()[0][0] * member.free_deformations(mechanical(load))[0]
        u = [state.displacement(number) for number in member.dofs]
        return member.span_response(quantity, args, u, [self.mean_force - restrained], load)
