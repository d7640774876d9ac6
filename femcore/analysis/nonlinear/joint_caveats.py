"""Signs that a nonlinear result for a joint is not what the user meant, or is beyond its theory."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from femcore.analysis.nonlinear.layout import Layout
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.joint import Joint
from femcore.expressions.expression import Scalar, is_zero

Histories = Callable[[Sequence[Scalar]], Array]  # a row for each point of a path

_FEWEST_SEGMENTS = 6
_FURTHEST_SLIP = 0.05  # of the length
_NEARLY_FALLEN = 0.24  # of the structure's size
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


def why_no_start(layout: Layout) -> list[str]:
    """Loads in a fixed proportion that a joint cannot hold leave no equilibrium at any factor."""
    joints = joints_of(layout)
    if not joints:
        return []
    return [
        f"The first loads may make {joints[0].label} slide, overturn or lift, however small they "
        "are. To find by how much, make the weight alone constant=True."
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


def slides_far(layout: Layout, histories: Histories) -> bool:
    """Whether slip alone is about the movement that counts as a fall in second-order theory."""
    slips = [joint.slip / layout.extent for joint in joints_of(layout)]
    return bool(slips and histories(slips).max() > _NEARLY_FALLEN)


def dragged_slip(layout: Layout, histories: Histories, dt: float) -> Iterator[Caveat]:
    """Damping by mass acts on the speed over the ground, and so brakes a body that slides."""
    dynamics = layout.settings.dynamics
    if dynamics is None or is_zero(dynamics.alpha):
        return
    for joint in joints_of(layout):
        give = abs(joint.shear_force) / (joint._rate(joint.faces[0]) * joint.area)
        slip, elastic, alpha = histories([joint.slip, give, dynamics.alpha]).T
        if not np.ptp(slip) > _SLID * elastic.max():
            continue
        moves = np.abs(np.diff(slip))
        stops = np.flatnonzero(moves < _AT_REST * moves.max())
        longest = max(np.split(moves, stops), key=np.sum)
        if alpha[0] * dt * longest.sum() / longest.max() > _MOST_DRAG:
            text = (
                f"Damping in proportion to mass brakes what slides on {joint.label}, so the slip "
                "is too short. Use Rayleigh(stiffness=...) alone."
            )
            yield Caveat("dragged-slip", text, [joint])
