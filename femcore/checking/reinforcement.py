"""Reinforced sections whose numbers are in more than one system of units."""

from collections.abc import Iterator

from femcore.caveat import Caveat
from femcore.checking.drawing import Parts
from femcore.checking.loads import Evaluate
from femcore.elements.member import Member
from femcore.errors import listing
from femcore.expressions.expression import total

# A slip of units is a factor of 1,000 or more; real bars lie well inside these.
_MODULAR_RATIO = (0.1, 500.0)
_LEAST_AREA = 2e-5  # of the section's


def mixed_units(parts: Parts, evaluate: Evaluate) -> Iterator[Caveat]:
    alike: dict[object, list[Member]] = {}
    for member in parts.members:
        if member.section is not None and member.material is not None:
            alike.setdefault((member.section, member.material), []).append(member)
    for members in alike.values():
        if fault := _fault(members[0], evaluate):
            names = listing(member.label for member in members)
            yield Caveat("reinforcement", f"The bars in {names} {fault}", members)


def _fault(member: Member, evaluate: Evaluate) -> str:
    assert member.section is not None and member.material is not None
    _, *bars = member.section.parts(member.material)
    if not bars:
        return ""
    area = total(area for part in bars for _, area, _ in part.fibres)
    share, *ratios = evaluate([area / member.A, *(part.material.E / member.E for part in bars)])
    for ratio in ratios:
        if not _MODULAR_RATIO[0] < ratio < _MODULAR_RATIO[1]:
            return (
                f"have {ratio:.3g} times the modulus of the material around them. Give fc, fy and "
                "E in one unit: 30 MPa is 30e6 in N and m, or 30 in N and mm."
            )
    if share < _LEAST_AREA:
        return f"make up only {share:.3g} of the section. Give their areas in the model's units."
    return ""
