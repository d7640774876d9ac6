"""Changing the load factor along a stable path, until a goal or a collapse."""

import math

import numpy as np

from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.critical import (
    CRACKED,
    begin_search,
    end_on_plateau,
    finish,
    searches_on,
)
from femcore.analysis.nonlinear.lane import Job, Lane, Records
from femcore.analysis.nonlinear.newton import (
    HOLD_GAUGE,
    HOLD_LOAD,
    LEAST_TAUTNESS,
    LOOSE,
    SETTLING_ITERATIONS,
    TIGHT,
    seek,
)
from femcore.analysis.nonlinear.slack import is_adrift, is_caught, lets_go, may_be_caught, peek
from femcore.analysis.nonlinear.stepping import (
    CROSS,
    FLAT,
    LAND,
    PEEK,
    RETURN,
    SETTLE,
    SHORTEST,
    STEP,
    commit,
    is_gentle,
    is_stable,
    log,
    moved,
    record,
    set_out,
    steepness,
)
from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import LOAD, TAUTNESS

MOST_STEPS = 2000
_PATIENCE = 14  # iterations, for a step that could be shorter
# Steps of load need a path as steep as this, and are taken if no more are needed.
_STEEP, _MOST_PARTS = 0.05, 1000
_FINEST = 0.01  # of the way come: a step that fails is cut no shorter, and is searched
_NO_STEP, _NO_RISE = 1e-14, 1e-7
_NO_WORK = 1e-200  # any less, and its reciprocal is not safe
# Of the work so far. Steps of less are lost in the rounding of the displacements.
_SLIGHT_WORK = 1e-12
_FIRST_TAUTNESS = 1e-3
_FURTHEST_SETTLING = 0.25
# A steepness, and the gain in slope over one step that comes of a change of shape alone.
_LEVEL, _LEAST_STIFFENING, _MOST_STIFFENING = 0.025, 1.01, 1.5
# A mechanism that has turned by an angle has a steepness of about its square. Any more is strength.
_BY_TURNING = 20.0


@kernel
def is_idle(lane: Lane) -> bool:
    """Whether the loads do no work at all."""
    return not abs(lane.anchor_pace) > _NO_WORK


@kernel
def _is_slight(lane: Lane, goal: float) -> bool:
    work = abs(lane.anchor_pace) * (goal - lane.anchor_load) ** 2
    return bool(is_idle(lane) or work < _SLIGHT_WORK * lane.largest_force * lane.largest_move)


@kernel
def step_towards(lane: Lane, r: Array, goal: float) -> None:
    """Where the path is steep, the way to a goal is cut into equal steps of load.

    Those do not move with the parameters, so differences of the results agree with the gradient.
    """
    along = goal - lane.anchor_load
    count = (
        1.0 if _is_slight(lane, goal) else max(np.ceil(along * lane.anchor_pace / lane.stride), 1.0)
    )
    is_steep = lane.travelled >= _STEEP * lane.anchor_pace * (lane.anchor_load - lane.origin)
    if count == 1 or (count < _MOST_PARTS and is_steep):
        lane.stage, lane.tried = LAND, along * lane.anchor_pace / count
        seek(lane, r, along / count, HOLD_LOAD, TIGHT if count == 1 else LOOSE, True)
        if count == 1:
            r[LOAD] = goal
        if not _is_slight(lane, goal):
            lane.most_iterations = _PATIENCE
    else:
        _step(lane, r, lane.stride)


@kernel
def _step(lane: Lane, r: Array, length: float) -> None:
    lane.stage, lane.tried = STEP, length
    seek(lane, r, length / lane.anchor_pace, HOLD_GAUGE, LOOSE, True)
    if length > 1.2 * SHORTEST * lane.travelled:  # a shorter step costs less than a long struggle
        lane.most_iterations = _PATIENCE


@kernel
def settle(lane: Lane, r: Array, load: float) -> None:
    """Find the shape in which slack bars carry a first small `load`."""
    seek(lane, r, 0.0, HOLD_LOAD, TIGHT, True)
    lane.stage, lane.tried, lane.settles = SETTLE, load, True
    r[LOAD], r[TAUTNESS], lane.most_iterations = load, _FIRST_TAUTNESS, SETTLING_ITERATIONS


@kernel
def _settled(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    if not (lane.converged and lane.negatives == 0 and moved(job, r) < _FURTHEST_SETTLING):
        lane.trials += 1
        if lane.trials == 4:
            return s.SLACK
        settle(lane, r, 0.01 * lane.tried)
        return s.BUSY
    origin = lane.origin
    lane.length, r[TAUTNESS] = 0.0, LEAST_TAUTNESS
    commit(job, lane, r, records)
    set_out(job, lane, r, lane.heading)
    lane.origin, lane.travelled = origin, lane.anchor_pace * (r[LOAD] - origin)
    lane.stride = min(lane.stride, lane.travelled)
    step_towards(lane, r, goal)
    return s.BUSY


@kernel
def _can_shorten(lane: Lane, r: Array, shortest: float) -> bool:
    return bool(lane.tried > shortest * lane.travelled and not r[it.STEP] < _NO_STEP**2)


@kernel
def _shorten(lane: Lane, r: Array, goal: float) -> int:
    lane.stride, lane.steps = 0.4 * lane.tried, lane.steps + 1
    if lane.steps > MOST_STEPS or not lane.stride > _NO_WORK:
        return s.DIVERGED
    step_towards(lane, r, goal)
    return s.BUSY


@kernel
def _go_on(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    commit(job, lane, r, records)
    if lane.stage == LAND and r[LOAD] == goal:
        return s.REACHED
    # The least stiffness of a very short hinge can make a level path look steep.
    if abs(lane.load - lane.level_load) > 0.1 * FLAT * abs(lane.load - lane.origin):
        lane.level_from, lane.level_load = lane.travelled, lane.load
    elif lane.inelastic and lane.travelled > 2.0 * lane.level_from > 0:
        end_on_plateau(lane, r)
        return s.BUSY
    if math.isinf(goal):
        record(job, lane, r, records)
        if r[it.EXTENT] > job.nearest**2 and moved(job, r) > 1.0:
            return s.NO_COLLAPSE
    if lane.steps > MOST_STEPS:
        return s.DIVERGED
    step_towards(lane, r, goal)
    return s.BUSY


@kernel
def _landed(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    """After a step of load."""
    if _is_slight(lane, goal):
        lane.length = 0.0
        sound = lane.converged and (lane.negatives == 0 or is_idle(lane))
        return _go_on(job, lane, r, records, goal) if sound else s.DIVERGED
    stable = is_stable(lane, r)
    if lane.tried == 0:  # it went back to the goal, from a point that a search had found
        return _go_on(job, lane, r, records, goal) if stable else s.DIVERGED
    # What goes slack or cracks at once is softer than was predicted, however short the step.
    longest = lane.stride if lane.travelled else lane.first_step * abs(lane.anchor_pace)
    if stable and lane.length <= 2.0 * max(longest, lane.stride) and is_gentle(lane, r):
        return _go_on(job, lane, r, records, goal)
    if _can_shorten(lane, r, _FINEST if stable else SHORTEST):
        return _shorten(lane, r, goal)
    _step(lane, r, lane.tried)
    return s.BUSY


@kernel
def _hangs(lane: Lane, r: Array) -> bool:
    """Whether a level path has begun to curve gently up, as that of a mechanism does by sagging."""
    stiffening = lane.anchor_pace / lane.pace
    is_level = lane.inelastic and steepness(lane, r) < min(_LEVEL, _BY_TURNING * r[it.EXTENT])
    cracking = lane.cracks and r[it.EXTENT] < CRACKED**2
    return bool(is_level and not cracking and _LEAST_STIFFENING < stiffening < _MOST_STIFFENING)


@kernel
def _stepped(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    """After a step of work."""
    stable, can_shorten = is_stable(lane, r), _can_shorten(lane, r, _FINEST)
    passed = lane.converged and lane.heading * (r[LOAD] - goal) > 0
    too_long = not (lane.converged and is_gentle(lane, r) and (stable or lane.travelled > 0))
    if len(job.one_way) and is_adrift(lane):
        end_on_plateau(lane, r)
        return s.BUSY
    if passed or (can_shorten and too_long):
        return _shorten(lane, r, goal)
    rise = abs((lane.load - lane.anchor_load) / (lane.load - lane.origin))
    if not stable:
        begin_search(lane, r)
    elif (can_shorten and rise < _NO_RISE) or (
        math.isinf(goal) and job.geometric and _hangs(lane, r)
    ):
        end_on_plateau(lane, r)
    else:
        return _go_on(job, lane, r, records, goal)
    return s.BUSY


@kernel
def _ended(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    """Stability is lost at the anchor. The path ends there, unless a slack bar takes the load."""
    if lane.stage == RETURN and (lane.has_peeked or not len(job.one_way)):
        log(job, lane, r, records)
        return int(lane.kind)
    if lane.stage == RETURN:
        lane.has_peeked = True
        peek(lane, r)
    elif lane.stage == CROSS and is_caught(job, lane, r):
        lane.has_peeked, lane.length = False, 0.0
        commit(job, lane, r, records)
        set_out(job, lane, r, lane.heading)
        if r[LOAD] == goal:
            return s.REACHED
        if math.isinf(goal):
            record(job, lane, r, records)
        step_towards(lane, r, goal)
    elif not ((lane.stage == CROSS or may_be_caught(job, lane, r)) and lets_go(lane, r, goal)):
        finish(lane, r)
    return s.BUSY


@kernel
def _used(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    if lane.stage == SETTLE:
        return _settled(job, lane, r, records, goal)
    if lane.stage == LAND:
        return _landed(job, lane, r, records, goal)
    if lane.stage == STEP:
        return _stepped(job, lane, r, records, goal)
    if lane.stage in (RETURN, PEEK, CROSS):
        return _ended(job, lane, r, records, goal)
    if lane.heading * (r[LOAD] - goal) > 0 and is_stable(lane, r):
        # The goal lies before the point found, and any dip in the load before that.
        lane.stage, lane.tried = LAND, 0.0
        seek(lane, r, r[it.ALONG], HOLD_LOAD, TIGHT, True)
        r[it.PREDICT], r[LOAD] = 0.0, goal
        return s.BUSY
    return s.BUSY if searches_on(job, lane, r) else _go_on(job, lane, r, records, goal)


@kernel
def load_towards(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    """Use the point found. Returns BUSY; REACHED, with it committed; or why the path ends there.

    With an infinite goal, every step is recorded.
    """
    outcome = _used(job, lane, r, records, goal)
    if outcome != s.DIVERGED or lane.has_peeked or not len(job.one_way):
        return outcome
    lane.kind = s.DIVERGED  # it may be adrift between slack bars
    finish(lane, r)
    return s.BUSY
