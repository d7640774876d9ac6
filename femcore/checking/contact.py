"""Joints that supports keep from moving, and water in them that is at odds with other loads."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking.drawing import Parts
from femcore.checking.findings import Fault, Finding
from femcore.checking.loads import Evaluate
from femcore.elements.joint import Joint
from femcore.modelling.loading import Remarks, Water
from femcore.node import RZ, Node

HELD = Fault(
    Caveat("held-joint", "Supports hold a joint, so it cannot open or slide as it would"),
    "{} at {}",
    "Remove those supports: the joint itself carries its edges.",
)
UPLIFT_TWICE = Fault(
    Caveat("load-twice", "A joint with heads= has uplift too, so its water counts twice"),
    "{} at {}",
    "Remove the call of uplift.",
)
REVERSED = Fault(
    Caveat("reversed-heads", "A joint has its lower head at the end where the water is deeper"),
    "{} at {}",
    'Give heads=(upstream, downstream), and upstream="right" if the reservoir is on the right.',
)
WRONG_HEAD = Fault(
    Caveat("wrong-head", "A joint's head is not the depth of the water beside it"),
    "{} at {}",
    "Give heads= as depths above the joint's ends, and not as levels.",
)
_SAME_DEPTH = 0.02  # of the greatest


def joint_faults(parts: Parts, remarks: Remarks, evaluate: Evaluate) -> Iterator[Finding]:
    for joint in (link for link in parts.links if isinstance(link, Joint)):
        yield from _held(joint, parts)
        if joint.heads is None:
            continue
        lifted = {edge for each in remarks.waters if each.call == "uplift" for edge in each.edges}
        edges = (edge for face in joint.faces for edge in (face.edge, face.beyond) if edge)
        yield from [Finding(UPLIFT_TWICE, (joint, edge)) for edge in edges if edge in lifted][:1]
        yield from _heads(joint, remarks, evaluate)


def _held(joint: Joint, parts: Parts) -> Iterator[Finding]:
    """One direction of one node may well be held, as on a line of symmetry."""
    pairs = joint.ties or [(node, node) for node in joint.nodes]
    indices = [[node.index for node in pair] for pair in pairs]
    held = np.asarray(parts.held[indices, :RZ].all(axis=1))
    stuck = held.all(axis=1) | held.all(axis=0).any()
    if stuck.any():
        yield Finding(HELD, (joint, pairs[stuck.argmax()][0]))


class End(NamedTuple):
    """An end of a joint, the calls of `water` that reach it, and the depth of each there."""

    node: Node
    waters: list[Water]
    depths: Array

    @property
    def depth(self) -> float:
        return float(self.depths.max(initial=0.0))


def waters_beside(joint: Joint, waters: Sequence[Water], evaluate: Evaluate) -> list[End]:
    """Upstream, and then downstream."""
    ends = []
    for face, end in ((joint.faces[0], 0), (joint.faces[-1], -1)):
        node, nodes = face.nodes[end], {face.nodes[end], *face.opposite[end:][:1]}
        touching = (w for w in waters if any(nodes.intersection(e.nodes) for e in w.edges))
        beside = [w for w in touching if w.call == "water"]
        depths = evaluate([0.0, *(w.surface[0] - node.y for w in beside)])[1:]
        ends.append(End(node, beside, np.maximum(depths, 0.0)))
    return ends


def _heads(joint: Joint, remarks: Remarks, evaluate: Evaluate) -> Iterator[Finding]:
    ends, heads = waters_beside(joint, remarks.waters, evaluate), evaluate(joint.heads or ())
    if (heads[0] - heads[1]) * (ends[0].depth - ends[1].depth) < 0:
        yield Finding(REVERSED, (joint, ends[heads.argmin()].node))
        return
    slack = _SAME_DEPTH * max(*heads, *(end.depth for end in ends))
    for end, head in zip(ends, heads, strict=True):
        if end.waters and np.abs(end.depths - head).min() > slack:
            case = f"{{}} has {head:.4g} at {{}}, where the water is {end.depth:.4g} deep"
            yield Finding(WRONG_HEAD._replace(case=case), (joint, end.node))
            return
