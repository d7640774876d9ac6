"""Springs that break equilibrium, do nothing, or were entered twice."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from femcore.caveat import Caveat
from femcore.checking.drawing import Drawing, Parts
from femcore.checking.findings import Fault, Finding
from femcore.elements.spring import Spring
from femcore.expressions.expression import is_zero
from femcore.node import RZ, UX, UY, Node, dof

GAP = Fault(
    Caveat(
        "spring-gap",
        "A spring acts across the gap between its nodes, but has no lever arm, so the moment of "
        "its force is lost and the structure is out of equilibrium",
    ),
    "{}",
    "Put its nodes at one point, and span the gap with a stiff beam.",
)
TWICE = Fault(
    Caveat("overlap", "A spring has a duplicate on the same nodes, so its stiffness counts twice"),
    "{} and {}",
    "Remove one, or give one spring the whole stiffness.",
)
LOOSE = Fault(
    Caveat("idle-spring", "A spring pulls on a node that nothing holds, so it does nothing"),
    "{} on {}",
    "Fix that node in every direction of the spring, or leave it out for a spring to the ground.",
)
HELD = Fault(
    Caveat("idle-spring", "A spring acts in a direction that is fixed, so it does nothing"),
    "{}",
    "Fix only the other directions, or remove the spring.",
)
_BED = 3  # with so many springs at work, one more on a support is just the end of a foundation


def springs_across_gaps(drawing: Drawing) -> Iterator[Finding]:
    """Those whose lost moment has somewhere to go: into a member, a mesh or the spring's own krz.

    That of storey springs between masses has not, so a shear building is sound.
    """
    parts = drawing.parts
    framed = np.isin(parts.tied, parts.tied[parts.solid])
    for spring in parts.links:
        if not isinstance(spring, Spring) or spring.grounded:
            continue
        ends = [node.index for node in spring.nodes]
        acting = _acting(spring)
        gap = np.abs(drawing.points[ends[1]] - drawing.points[ends[0]])
        lever = max((gap[1 - way] for way in acting if way in (UX, UY)), default=0.0)
        matters = RZ in acting or framed[ends[0]]
        if matters and lever > drawing.reach[ends].min():
            yield Finding(GAP, (spring,))


def doubled_springs(parts: Parts) -> Iterator[Finding]:
    """Equal springs on the same nodes, except where each element at a node may bring its share."""
    first: dict[object, Spring] = {}
    shared = parts.meshed | (parts.degree > 1)
    for spring in parts.links:
        if isinstance(spring, Spring) and not any(shared[node.index] for node in spring.nodes):
            law = *spring.rates.items(), *spring.strengths.items(), spring.hardening
            other = first.setdefault((frozenset(spring.nodes), law), spring)
            if other is not spring:
                yield Finding(TWICE, (other, spring))


def idle_springs(parts: Parts) -> Iterator[Finding]:
    """Springs from the structure to a node with nothing else on it, and springs on supports."""
    springs = [link for link in parts.links if isinstance(link, Spring)]
    partners: dict[Node, set[Node | None]] = defaultdict(set)
    for link in parts.links:
        for node in link.nodes:
            partners[node].update([None] if link.grounded else set(link.nodes) - {node})
    held = {s: [way for way in _acting(s) if _is_held(parts, s, way)] for s in springs}
    working = Counter(way for s in springs for way in _acting(s) if way not in held[s])
    for spring in springs:
        # A joint between two supported nodes needs its stiffness in one direction only.
        idle = spring.grounded or held[spring] == _acting(spring)
        if idle and any(working[way] < _BED for way in held[spring]):
            yield Finding(HELD, (spring,))
        for node in spring.nodes if any(parts.solid[n.index] for n in spring.nodes) else ():
            bare = len(partners[node]) == 1 and not (
                parts.solid[node.index] or parts.loaded[node.index]
            )
            if bare and any(dof(node, way) not in parts.holds for way in _acting(spring)):
                yield Finding(LOOSE, (spring, node))


def _acting(spring: Spring) -> list[int]:
    return [way for way, rate in spring.rates.items() if not is_zero(rate)]


def _is_held(parts: Parts, spring: Spring, way: int) -> bool:
    if not all(parts.held[node.index, way] for node in spring.nodes):
        return False
    return spring.grounded or all(is_zero(parts.holds[dof(n, way)].offset) for n in spring.nodes)
