"""A fibre section: from axial strain and curvature to axial force and moment."""

from collections.abc import Sequence
from typing import NamedTuple

from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, at_least, where, whole
from femcore.elements.nonlinear.assembler import MORE_STRESSES, STRESSES, Assembler
from femcore.elements.nonlinear.mechanics import recovered
from femcore.expressions.expression import Scalar, is_zero, total
from femcore.expressions.functions import maximum
from femcore.materials.law import Kind, Law, is_inelastic, linear
from femcore.sections.section import Part

# N, M, and their derivatives by strain, by both and by curvature.
RESULTANTS = 5
_CLEARLY_ELASTIC = 0.999


@formula
def fibres(block: Block, kind: Kind, residual: bool, adds: bool) -> None:
    strain, curvature = block.read("strains", 2)
    limit, reach, axial, coupling, bending = block.read("section", 5)
    # Most sections never leave the elastic range, and need no look at their fibres.
    beyond = abs(strain) + reach * abs(curvature) - limit
    block.guard = strained = at_least(where(above(block.one("scarred"), 0.0), 0.0, beyond), 0.0)
    y, area, locked = block.read("fibre", 3, of_part=True)
    stress, tangent, history = kind.trial(
        whole(strain - y * curvature + (locked if residual else 0.0)),
        block.read("committed", kind.history, of_part=True),
        block.read("constants", kind.constants),
    )
    block.write("trial", history, of_part=True)
    arm, tangent = area * y, whole(tangent)
    summed = stress * area, -stress * arm, tangent * area, -tangent * arm, tangent * arm * y
    stiffness = axial, coupling, bending
    elastic = axial * strain + coupling * curvature, coupling * strain + bending * curvature
    force, moment, *tangents = (
        whole(where(strained, block.total(value), otherwise))
        for value, otherwise in zip(summed, (*elastic, *stiffness), strict=True)
    )
    block.write("forces", [force, moment], adds=adds)
    softened = [recovered(block, *pair) for pair in zip(tangents, stiffness, strict=True)]
    block.write("tangents", softened, adds=adds, is_tangent=True)
    block.write("strained", [strained], is_tangent=True)
    block.write("inelastic", [is_inelastic(tangents[0], axial)], adds=True, is_tangent=True)


class Layers(NamedTuple):
    """The fibres of one material, as rows of inputs that all its sections share."""

    law: Law
    reach: Scalar
    residual: bool
    section: list[int]
    fibres: list[int]
    constants: list[int]


def layers_of(part: Part, assembler: Assembler) -> Layers:
    law = assembler.law(part.material) or Law(linear, (part.material.E,), elastic_limit=1e300)
    E = law.constants[0]
    locked = maximum(abs(stress) for *_, stress in part.fibres) / E
    reach = maximum(abs(y) for y, *_ in part.fibres)
    moments = [E * total((-y) ** power * area for y, area, _ in part.fibres) for power in range(3)]
    return Layers(
        law,
        reach,
        not is_zero(locked),
        assembler.inputs([_CLEARLY_ELASTIC * law.elastic_limit - locked, reach, *moments]),
        assembler.inputs(x for y, area, stress in part.fibres for x in (y, area, stress / E)),
        assembler.inputs(law.constants),
    )


def lay_out_section(
    layers: Sequence[Layers], strains: Sequence[int], assembler: Assembler
) -> Sequence[int]:
    """The rows of the RESULTANTS, for those of a strain and a curvature."""
    resultants = assembler.rows(RESULTANTS)
    for k, each in enumerate(layers):
        count, strained = len(each.fibres) // 3, assembler.rows(1)
        history = assembler.history(count * each.law.history, strained[0])
        assembler.run(
            MORE_STRESSES if k else STRESSES,
            fibres(each.law.kind, each.residual, k > 0),
            parts=count,
            strains=strains,
            section=each.section,
            constants=each.constants,
            scarred=[history.scarred],
            strained=strained,
            forces=resultants[:2],
            tangents=resultants[2:],
            fibre=each.fibres,
            committed=history.committed,
            trial=history.trial,
        )
    return resultants
