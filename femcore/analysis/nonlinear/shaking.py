"""Stepping through time under ground motion, from equilibrium under the static loads.

A step that does not converge is halved, and the parts grow again as they succeed.
"""

import math

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.lane import Job, Lane, Records
from femcore.analysis.nonlinear.newton import HOLD_LOAD, seek
from femcore.analysis.nonlinear.stepping import SHAKE, accept, keep, moved, record
from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import GROUND_X, LOAD, NEXT_X, PER_STEP

_LEAST_PART = 2.0**-10
_PATIENCE = 25  # iterations, for a step that could be shorter
_ELASTIC_ALLOWANCE = 4.0  # a structure that has never yielded may swing this much further


@kernel
def _step(job: Job, lane: Lane, r: Array, is_predicted: bool) -> None:
    """Order the next part of a step. The ground's rows hold the sums of its values at both ends."""
    shaking, step = job.programme.shaking, lane.recorded - 1
    for way in range(2):
        values = shaking.table[shaking.firsts[way] + int(r[shaking.choices[way]] + 0.5)]
        first, last = values[step], values[step + 1]
        r[GROUND_X + way] = 2.0 * first + (2.0 * lane.done + lane.part) * (last - first)
        r[NEXT_X + way] = last + values[min(step + 2, len(values) - 1)]
    seek(lane, r, 1.0 if is_predicted else 0.0, HOLD_LOAD, shaking.tolerance, True)
    r[LOAD], r[PER_STEP] = 1.0, 2.0 / (shaking.dt * lane.part)
    lane.stage, lane.settles = SHAKE, True
    if lane.part > 0.2:
        lane.most_iterations = _PATIENCE


@kernel
def begin_shaking(job: Job, lane: Lane, r: Array, records: Records) -> None:
    lane.recorded, lane.done, lane.part, lane.high_inelastic = 0, 0.0, 1.0, lane.inelastic
    record(job, lane, r, records)
    _step(job, lane, r, False)


@kernel
def _has_tipped(job: Job, r: Array, allowance: float) -> bool:
    """A body on springs or joints is judged by how far its points move apart, not by its travel."""
    low, high = math.inf, -math.inf
    for unknown, limit in job.floating:
        move = r[job.first + e.VECTORS * unknown]
        low, high = min(low, move), max(high, move)
        if limit >= 0:
            if high - low > allowance * r[limit]:
                return True
            low, high = math.inf, -math.inf
    return False


@kernel
def _has_fallen(job: Job, lane: Lane, r: Array) -> bool:
    allowance = 1.0 if lane.high_inelastic else _ELASTIC_ALLOWANCE
    is_far = math.sqrt(r[it.EXTENT]) > job.nearest * allowance and moved(job, r) > allowance
    return bool(is_far or _has_tipped(job, r, allowance))


@kernel
def shake_on(job: Job, lane: Lane, r: Array, records: Records) -> int:
    """Use the point found. Returns BUSY, or how the motion ends."""
    if not lane.converged:
        lane.part *= 0.5
        if lane.part < _LEAST_PART:
            return s.DIVERGED
        _step(job, lane, r, False)
        return s.BUSY
    accept(job, lane, r, records)
    keep(job, lane, r)
    lane.done, lane.high_inelastic = lane.done + lane.part, lane.high_inelastic or lane.inelastic
    is_whole = lane.part == 1
    if _has_fallen(job, lane, r):
        return s.FALLEN
    if lane.done % (2.0 * lane.part) == 0:
        lane.part *= 2.0
    if lane.done == 1:
        lane.done = 0.0
        record(job, lane, r, records)
        if lane.recorded == job.programme.shaking.table.shape[1]:
            return s.REACHED
    _step(job, lane, r, is_whole)
    return s.BUSY
