"""Signs that a nonlinear result for a joint is not what the user meant, or is beyond its theory."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from femcore.analysis.nonlinear.layout import Layout
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking.contact import waters_beside
from femcore.checking.loads import Evaluate
from femcore.elements.joint import Joint
from femcore.expressions.expression import Scalar, is_zero

Histories = Callable[[Sequence[Scalar]], Array]  # a row for each point of a path

_FEWEST_SEGMENTS = 6
_NOTHING_CARRIED = -0.999
_FURTHEST_SLIP = 0.05  # of the length
_MOST_DRAG = 0.05  # the rate of damping by mass, times the time that a slide takes
_SLID = 3.0  # times the greatest elastic slip
_AT_REST = 0.05  # of the greatest speed


def joints_of(layout: Layout) -> list[Joint]:
    return [each for each in layout.structure.elements if isinstance(each, Joint)]


def growing_weight(layout: Layout) -> list[Caveat]:
    joints = joints_of(layout)
    if layout.structure.has_constant_loads or not joints:
        return []
    text = (
        f"All the loads grow together, so whether {joints[0].label} holds hardly depends on the "
        "load factor, which is no margin against sliding or overturning. Give the weight "
        "constant=True."
    )
    return [Caveat("growing-weight", text, joints)]


def unseated(layout: Layout, factor: float) -> list[Caveat]:
    """A factor of -1 says that no share at all of the constant loads is carried."""
    joints = joints_of(layout)
    if not joints or factor > _NOTHING_CARRIED:
        return []
    text = (
        f"The constant loads alone make {joints[0].label} slide, overturn or lift, however small "
        "they are, so the load factor of -1 is no margin. Check that the joint's edges are those "
        "that the body rests on, and make the weight alone constant=True."
    )
    return [Caveat("constant-overload", text, joints)]


def uneven_water(layout: Layout, evaluate: Evaluate) -> Iterator[Caveat]:
    """A reservoir and its uplift are one load. Tailwater may well be held as they grow."""
    waters = layout.structure.remarks.waters
    for joint in joints_of(layout):
        edges = {face.edge for face in joint.faces}
        below = [w for w in waters if w.call in ("joint", "uplift") and edges.intersection(w.edges)]
        ends = waters_beside(joint, waters, evaluate)
        deepest = max(ends, key=lambda end: end.depth)
        kinds = {each.constant for each in deepest.waters}
        if below and deepest.depth > 0 and kinds.isdisjoint(each.constant for each in below):
            held, grown = ("uplift", "water")[:: 1 if below[0].constant else -1]
            text = (
                f"At {joint.label} the load factor scales the {grown}, but the {held} is constant. "
                "Give both the same constant=. If it is intended, call "
                "model.accept('uneven-water', where)."
            )
            yield Caveat("uneven-water", text, [joint])


def why_no_start(layout: Layout) -> list[str]:
    """Loads in a fixed proportion that a joint cannot hold leave no equilibrium at any factor."""
    joints = joints_of(layout)
    if not joints:
        return []
    return [
        f"The first loads may make {joints[0].label} slide, overturn or lift, however small they "
        "are. Check that its edges are those that the body rests on. To find by how much it "
        "fails, make the weight alone constant=True."
    ]


def joint_caveats(layout: Layout, histories: Histories) -> Iterator[Caveat]:
    for joint in joints_of(layout):
        opened, slip = histories([joint.open_length, joint.slip / joint.length]).max(axis=0)
        count = sum(len(face.segments) for face in joint.faces)
        follows_crack = joint.heads is not None or not is_zero(joint.cohesion)
        if follows_crack and opened > 0 and count < _FEWEST_SEGMENTS:
            text = (
                f"With only {count + 1} nodes along it, {joint.label} cracks too late, and so has "
                "too much cohesion or too little uplift. Use more elements along it."
            )
            yield Caveat("coarse-mesh", text, [joint])
        if slip > _FURTHEST_SLIP and not joint.grounded:
            text = (
                f"The meshes at {joint.label} slide by {slip:.0%} of its length, but the analysis "
                "keeps the same nodes facing each other. Limit the slip to less."
            )
            yield Caveat("large-displacement", text, [joint])


def has_slid(joint: Joint, histories: Histories) -> bool:
    give = abs(joint.shear_force) / (joint._rate(joint.faces[0]) * joint.area)
    slip, elastic = histories([joint.slip, give]).T
    return bool(np.ptp(slip) > _SLID * elastic.max())


def dragged_slip(layout: Layout, histories: Histories, dt: float) -> Iterator[Caveat]:
    """Damping by mass acts on the speed over the ground, and so brakes a body that slides."""
    dynamics = layout.settings.dynamics
    if dynamics is None or is_zero(dynamics.alpha):
        return
    for joint in joints_of(layout):
        if not has_slid(joint, histories):
            continue
        slip, alpha = histories([joint.slip, dynamics.alpha]).T
        moves = np.abs(np.diff(slip))
        stops = np.flatnonzero(moves < _AT_REST * moves.max())
        longest = max(np.split(moves, stops), key=np.sum)
        if alpha[0] * dt * longest.sum() / longest.max() > _MOST_DRAG:
            text = (
                f"Damping in proportion to mass brakes what slides on {joint.label}, so the slip "
                "is too short. Use Rayleigh(stiffness=...) alone."
            )
            yield Caveat("dragged-slip", text, [joint])
