"""Whole nonlinear analyses, compiled. A lane that finishes a sample takes the next."""

import math

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.following import SHORTEST_START, follow_towards, step_on
from femcore.analysis.nonlinear.lane import Job, Lane, Records
from femcore.analysis.nonlinear.loading import is_idle, load_towards, settle, step_towards
from femcore.analysis.nonlinear.newton import HOLD_LOAD, LEAST_TAUTNESS, is_finished, watched
from femcore.analysis.nonlinear.shaking import begin_shaking, shake_on
from femcore.analysis.nonlinear.stepping import OPEN, SHAKE, log, record, reopen, set_out
from femcore.arrays import Array
from femcore.blocks.schedule import Schedule, run
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import GROWING, LOAD, RECOVERY, TAUTNESS
from femcore.materials.law import LEAST_TANGENT

_BEYOND = 1e-7  # of the way come: a first look for the other side of a peak
_FIRST_SETTLING = 0.1  # of the first load


@kernel
def _goal(job: Job, lane: Lane, r: Array) -> float:
    goals = job.programme.goals
    return 1.0 if not r[GROWING] else (goals[lane.goal] if len(goals) else math.nan)


@kernel
def _gap(job: Job, lane: Lane, r: Array) -> float:
    """From the point last evaluated to the next goal."""
    return _goal(job, lane, r) - (r[LOAD] if r[it.BY_WORK] else watched(job, r, e.POINT))


@kernel
def _grow(job: Job, lane: Lane, r: Array) -> None:
    r[GROWING], lane.anchor_load = 1.0, 0.0
    r[it.BY_WORK] = job.programme.control == s.BY_LOAD
    reopen(lane, r)


@kernel
def _passes_goals(job: Job, lane: Lane, r: Array, records: Records) -> bool:
    """Record the goals that the point last evaluated meets. True if none is left."""
    while lane.goal < len(job.programme.goals) and _gap(job, lane, r) == 0:
        record(job, lane, r, records)
        lane.goal += 1
    return bool(lane.goal == len(job.programme.goals))


@kernel
def _open(job: Job, lane: Lane, r: Array, records: Records) -> int:
    """Set out from the point just visited."""
    programme = job.programme
    if r[GROWING] and lane.recorded == 0:
        record(job, lane, r, records)
        lane.hold = HOLD_LOAD
        log(job, lane, r, records)
    by_arc = r[GROWING] and programme.control == s.BY_ARC
    if r[GROWING] and not by_arc and _passes_goals(job, lane, r, records):
        return s.REACHED
    goal, gap = _goal(job, lane, r), programme.arc if by_arc else _gap(job, lane, r)
    way = gap if r[it.BY_WORK] or by_arc else gap * watched(job, r, e.DIRECTION)
    lane.trials, lane.remaining = 0, programme.arc
    set_out(job, lane, r, 1.0 if way > 0 else -1.0)
    lane.onward = 1.0 if gap > 0 else -1.0
    if not lane.converged:
        return s.DIVERGED
    if not r[it.BY_WORK]:
        if r[it.LOADING] == 0:
            return s.UNLOADED
        lane.stride = max(lane.stride, SHORTEST_START * abs(gap))
        step_on(job, lane, r, goal)
    elif is_idle(lane) and math.isinf(goal):
        return s.UNLOADED
    elif job.is_slack and lane.largest_force == 0 and not is_idle(lane):
        settle(lane, r, _FIRST_SETTLING * lane.heading * min(abs(goal), 1.0))
    else:
        step_towards(lane, r, goal)
    return s.BUSY


@kernel
def _advance(job: Job, lane: Lane, r: Array, records: Records) -> int:
    """Use the point that the lane has found, and order the next. Returns BUSY, or the outcome."""
    if lane.stage == OPEN:
        return _open(job, lane, r, records)
    if lane.stage == SHAKE:
        return shake_on(job, lane, r, records)
    if r[it.BY_WORK]:
        towards = load_towards(job, lane, r, records, _goal(job, lane, r))
    else:
        towards = follow_towards(job, lane, r, records, _goal(job, lane, r))
    if towards == s.BUSY:
        return s.BUSY
    if towards == s.REACHED and not r[GROWING]:
        _grow(job, lane, r)
        return s.BUSY
    if towards == s.REACHED and job.programme.shaking.table.shape[1]:
        begin_shaking(job, lane, r, records)
        return s.BUSY
    record(job, lane, r, records)
    lane.goal, lane.steps = lane.goal + 1, 0
    if (
        towards != s.REACHED
        or job.programme.control == s.BY_ARC
        or _passes_goals(job, lane, r, records)
    ):
        return towards
    if _gap(job, lane, r) * lane.onward < 0:
        reopen(lane, r)
    elif r[it.BY_WORK]:
        step_towards(lane, r, _goal(job, lane, r))
    else:
        step_on(job, lane, r, _goal(job, lane, r))
    return s.BUSY


@kernel
def _begin(job: Job, lane: Lane, r: Array, sample: int, inputs: Array) -> None:
    for row in job.cleared:
        r[row] = 0.0
    for k in range(len(job.inputs)):
        r[job.inputs[k]] = inputs[k]
    r[RECOVERY], r[TAUTNESS], r[it.BY_WORK] = LEAST_TANGENT, LEAST_TAUTNESS, 1.0
    lane.sample = sample
    lane.goal = lane.recorded = lane.logged = lane.steps = lane.rounds = 0
    lane.largest_force = lane.largest_move = lane.anchor_load = lane.high = 0.0
    lane.gauge_scale = lane.gauge_load = 0.0
    lane.was_wild, lane.cracks, lane.leaps, lane.has_peeked = False, job.cracks, 0, False
    if job.has_constant_loads:
        reopen(lane, r)
    else:
        _grow(job, lane, r)


@kernel
def _end(lane: Lane, r: Array, outcome: int, ends: Array) -> None:
    ends[s.OUTCOME], ends[s.POINTS], ends[s.LOGGED] = outcome, lane.recorded, lane.logged
    ends[s.REACHED_LOAD] = lane.anchor_load - (1.0 - r[GROWING])
    ends[s.BEYOND], ends[s.ROUNDS] = _BEYOND * lane.travelled / lane.anchor_pace, lane.rounds
    ends[s.HAS_YIELDED], lane.sample = lane.high_inelastic, -1


@kernel
def analyse(
    schedule: Schedule, job: Job, inputs: Array, registers: Array, lanes: Lane, records: Records
) -> None:
    """Follow the path of each row of `inputs`. A sample's course depends on no other lane."""
    waiting, busy = 0, 0
    for k in range(len(lanes)):
        lanes[k].sample = -1
    while True:
        for k in range(len(lanes)):
            lane, r = lanes[k], registers[:, k]
            if lane.sample >= 0:
                for order in range(it.COMMIT, it.PREDICT + 1):
                    r[order] = 0.0
                lane.rounds += 1
                if is_finished(job, lane, r):
                    outcome = _advance(job, lane, r, records)
                    if outcome != s.BUSY:
                        _end(lane, r, outcome, records.ends[lane.sample])
                        busy -= 1
            if lane.sample < 0 and waiting < len(inputs):
                _begin(job, lane, r, waiting, inputs[waiting])
                waiting, busy = waiting + 1, busy + 1
        if busy == 0:
            return
        for phase in range(len(schedule.phase_start) - 1):
            run(schedule, phase, registers)
