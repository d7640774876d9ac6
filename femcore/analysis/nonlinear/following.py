"""Following a path through limit points, by displacement or by arc length."""

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.lane import Job, Lane, Records
from femcore.analysis.nonlinear.newton import (
    HOLD_GAUGE,
    HOLD_WATCHED,
    LOOSE,
    SETTLING_ITERATIONS,
    TIGHT,
    seek,
    watched,
)
from femcore.analysis.nonlinear.stepping import LAND, STEP, commit, is_gentle, record
from femcore.arrays import Array
from femcore.compiled.kernel import kernel

_MOST_STEPS = 5000
_STUCK, _MOST_LEAPS = 1e-3, 4
_SHORTEST_CUT = 1e-9
SHORTEST_START = 1e-7  # of the way to a goal, however small the loads as given


@kernel
def _land(lane: Lane, r: Array, goal: float) -> None:
    lane.stage = LAND
    along = (goal - lane.anchor_watched) / lane.anchor_watched_rate
    seek(lane, r, along, HOLD_WATCHED, TIGHT, lane.trials % 2 == 1)


@kernel
def step_on(job: Job, lane: Lane, r: Array, goal: float) -> None:
    """Order the next step: to `goal` if it is near, or to the end of the present arc."""
    if job.programme.control == s.BY_DISPLACEMENT:
        lane.remaining = abs(goal - lane.anchor_watched)
    last = lane.remaining < 1.2 * lane.stride
    lane.stage, lane.tried = STEP, lane.remaining if last else lane.stride
    if last and job.programme.control == s.BY_DISPLACEMENT:
        _land(lane, r, goal)
    else:
        # Unstable paths are followed too, so going downhill is only a second try.
        along = lane.tried / lane.anchor_pace
        seek(lane, r, along, HOLD_GAUGE, TIGHT if last else LOOSE, lane.trials % 2 == 1)


@kernel
def _can_leap(job: Job, lane: Lane) -> bool:
    is_stuck = lane.settles or lane.tried < _STUCK * lane.travelled
    is_pushed = job.programme.control == s.BY_DISPLACEMENT
    return bool(is_stuck and is_pushed and lane.inelastic and lane.leaps < _MOST_LEAPS)


@kernel
def _leap(lane: Lane, r: Array, goal: float) -> None:
    """Where a material softens, the load can drop at once while the displacement is held."""
    lane.tried = min(_STUCK * 4.0 ** (lane.leaps + 1) * lane.travelled, lane.remaining)
    lane.stage = LAND if lane.tried == lane.remaining else STEP
    seek(lane, r, lane.tried / lane.anchor_pace, HOLD_WATCHED, TIGHT, True)
    lane.settles, lane.most_iterations, lane.leaps = True, SETTLING_ITERATIONS, lane.leaps + 1


@kernel
def follow_towards(job: Job, lane: Lane, r: Array, records: Records, goal: float) -> int:
    """Use the point found. Returns BUSY; REACHED, with it committed; or why the path ends."""
    programme = job.programme
    if not (lane.converged and (lane.settles or is_gentle(lane, r))):
        if _can_leap(job, lane):
            _leap(lane, r, goal)
            return s.BUSY
        lane.stride, lane.trials = 0.4 * lane.tried, lane.trials + (not lane.converged)
        if not lane.stride > _SHORTEST_CUT * (lane.travelled + lane.remaining):
            return s.DIVERGED
    elif lane.stage == LAND:
        commit(job, lane, r, records)
        lane.leaps = 0
        return s.REACHED
    elif (
        programme.unknown >= 0
        and (goal - lane.anchor_watched) * (goal - watched(job, r, e.POINT)) <= 0
    ):
        _land(lane, r, goal)
        return s.BUSY
    else:
        commit(job, lane, r, records)
        lane.remaining, lane.trials, lane.leaps = lane.remaining - lane.tried, 0, 0
        if lane.steps > _MOST_STEPS + 20 * programme.arcs:
            return s.DIVERGED
        if programme.control == s.BY_ARC and lane.remaining == 0:
            if lane.recorded == programme.arcs:
                return s.REACHED if programme.unknown < 0 else s.OUT_OF_STEPS
            record(job, lane, r, records)
            lane.remaining = programme.arc
    step_on(job, lane, r, goal)
    return s.BUSY
