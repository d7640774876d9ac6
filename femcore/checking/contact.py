"""Joints that supports keep from moving, and water in them that is at odds with other loads."""

from collections.abc import Iterator

import numpy as np

from femcore.caveat import Caveat
from femcore.checking.drawing import Parts
from femcore.checking.findings import Fault, Finding
from femcore.checking.loads import Evaluate
from femcore.elements.joint import Joint
from femcore.modelling.loading import Remarks
from femcore.node import RZ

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


def joint_faults(parts: Parts, remarks: Remarks, evaluate: Evaluate) -> Iterator[Finding]:
    for joint in (link for link in parts.links if isinstance(link, Joint)):
        yield from _held(joint, parts)
        if joint.heads is None:
            continue
        lifted = {edge for each in remarks.waters if each.call == "uplift" for edge in each.edges}
        edges = (edge for face in joint.faces for edge in (face.edge, face.beyond) if edge)
        yield from [Finding(UPLIFT_TWICE, (joint, edge)) for edge in edges if edge in lifted][:1]
        yield from _reversed(joint, remarks, evaluate)


def _held(joint: Joint, parts: Parts) -> Iterator[Finding]:
    """One direction of one node may well be held, as on a line of symmetry."""
    pairs = joint.ties or [(node, node) for node in joint.nodes]
    indices = [[node.index for node in pair] for pair in pairs]
    held = np.asarray(parts.held[indices, :RZ].all(axis=1))
    stuck = held.all(axis=1) | held.all(axis=0).any()
    if stuck.any():
        yield Finding(HELD, (joint, pairs[stuck.argmax()][0]))


def _reversed(joint: Joint, remarks: Remarks, evaluate: Evaluate) -> Iterator[Finding]:
    ends, depths = [], []
    for face, end in ((joint.faces[0], 0), (joint.faces[-1], -1)):
        nodes = {face.nodes[end], *face.opposite[end:][:1]}
        beside = (w for w in remarks.waters if any(nodes.intersection(e.nodes) for e in w.edges))
        levels = [w.surface[0] - face.nodes[end].y for w in beside if w.call == "water"]
        ends.append(face.nodes[end])
        depths.append(evaluate([0.0, *levels]).max())
    heads = evaluate(joint.heads or ())
    if (heads[0] - heads[1]) * (depths[0] - depths[1]) < 0:
        yield Finding(REVERSED, (joint, ends[heads.argmin()]))
