"""Passing a loss of stability that only takes up the slack of a one-way bar, or closes its gap.

The structure is let go under a little more load. It has not collapsed if it comes to rest nearby,
on a bar that was slack.
"""

from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear.lane import Job, Lane
from femcore.analysis.nonlinear.newton import (
    HOLD_LOAD,
    SETTLING_ITERATIONS,
    TIGHT,
    seek,
    visit,
)
from femcore.analysis.nonlinear.stepping import CROSS, PEEK, steepness
from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import LOAD, RECOVERY

_FURTHEST = 0.05  # of the structure's size, or radians
_STEEP = 0.01
_NO_LOAD = 1e-7  # of a first step
_JUST_BEYOND = 1e-3  # of the way come
# The load is raised by this share of what it has gained; or if it is more, by each of these shares
# of a first step in turn.
_OF_GAIN, _OF_FIRST_STEP = 0.002, (0.03, 1e-3, 1e-5)


@kernel
def is_adrift(lane: Lane) -> bool:
    """Whether the point found still carries no load, so that its slope is only rounding."""
    return bool(lane.converged and abs(lane.load - lane.origin) < _NO_LOAD * lane.first_step)


@kernel
def peek(lane: Lane, r: Array) -> None:
    """Look just beyond the anchor, with every bar and fibre at its first stiffness."""
    lane.stage = PEEK
    visit(lane, r, _JUST_BEYOND * lane.travelled / lane.anchor_pace)
    r[RECOVERY] = 1.0


@kernel
def may_be_caught(job: Job, lane: Lane, r: Array) -> bool:
    """After `peek`. False if no bar is slack, or if it buckles whatever its bars do."""
    any_slack, lane.trials = False, 0
    for force, was_slack in job.one_way:
        r[was_slack] = r[force] == 0
        any_slack = any_slack or r[force] == 0
    return bool(any_slack and lane.converged and lane.negatives == 0)


@kernel
def lets_go(lane: Lane, r: Array, goal: float) -> bool:
    """Order the next trial. False if all have been made."""
    least = _OF_GAIN * abs(lane.anchor_load - lane.origin)
    if lane.trials == len(_OF_FIRST_STEP) or (lane.trials and lane.tried == least):
        return False
    lane.tried = max(least, _OF_FIRST_STEP[lane.trials] * lane.first_step)
    seek(lane, r, 0.0, HOLD_LOAD, TIGHT, True)
    lane.stage, lane.trials, lane.furthest = CROSS, lane.trials + 1, _FURTHEST
    lane.settles, lane.most_iterations = True, SETTLING_ITERATIONS
    is_near = abs(goal - lane.anchor_load) < 2.0 * lane.tried
    r[LOAD] = goal if is_near else lane.anchor_load + lane.heading * lane.tried
    return True


@kernel
def is_caught(job: Job, lane: Lane, r: Array) -> bool:
    """After `lets_go`: whether it rests on a bar that was slack, or did not give way at all."""
    caught = abs(lane.length) <= 2.0 * abs(lane.pace * (r[LOAD] - lane.anchor_load))
    caught = caught and steepness(lane, r) > _STEEP
    for force, was_slack in job.one_way:
        caught = caught or (r[was_slack] != 0 and r[force] != 0)
    is_near = r[it.STEP] <= _FURTHEST**2
    return bool(caught and is_near and lane.converged and lane.negatives == 0)
