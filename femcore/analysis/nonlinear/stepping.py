"""Choosing, judging and committing steps.

The next step's length is a continuous function of the last, and not of iteration counts, so that
results stay smooth in the parameters.
"""

import math

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.lane import Job, Lane, Records
from femcore.analysis.nonlinear.newton import force_size, visit, watched
from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import IMPOSED_WORK, LOAD, LOGGED, RECOVERY

# What the equilibrium being sought is for.
OPEN, SETTLE, STEP, LAND, BRACKET, BEYOND, GLANCE, AHEAD, RETURN, PEEK, CROSS, SHAKE = range(12)

# The load has levelled off once doubling the displacements would add less than this share of it.
FLAT = 1e-4
_FIRST_MOVE = 1.5e-3  # of the structure's size, or radians
_FIRST_RUB = 0.3  # of the movement so far, since friction is set by the loads that made it
# A path that yields has corners, which no shorter step would smooth.
_AIMED_BEND, _LARGEST_ELASTIC_BEND, _LARGEST_BEND = 0.3, 0.7, 1.2
# Of the way come so far. No step need be shorter, for a path may have true corners.
SHORTEST, _SHORTEST_SWERVE = 0.05, 0.01
# The size of a step over that predicted; and the size of a first step that may swerve so.
_SWERVE, _LEAST_SWERVE = 1.6, 1e-4
_FLAT_STEP, _STEEP_STEP = 0.08, 0.3  # likewise, where the path is flat, and more where it is not
_GROWTH, _WILD = 2.5, 8.0
_NO_FALL = 5e-4  # of the load: well above what a loose tolerance leaves in it


@kernel
def steepness(lane: Lane, r: Array) -> float:
    """d(log load) / d(log displacement) at the point found: one while linear, zero at a limit."""
    return float((lane.travelled + lane.length) / (lane.pace * (r[LOAD] - lane.origin)))


@kernel
def is_stable(lane: Lane, r: Array) -> bool:
    """Whether the point found is in equilibrium, is stable, and is reached without a fall."""
    gained = lane.heading * (lane.load - lane.anchor_load) >= -_NO_FALL * abs(r[LOAD])
    return bool(lane.converged and lane.negatives == 0 and gained and steepness(lane, r) > FLAT)


@kernel
def _departure(r: Array) -> float:
    """How far the step ended from its prediction, over its size."""
    # The floor keeps rounding errors from counting when nothing moves.
    return math.sqrt(r[it.DEPARTURE] / (r[it.STEP] + 1e-16 * r[it.EXTENT] + 1e-24))


@kernel
def bend(lane: Lane, r: Array) -> float:
    """How far the step just made departs from a straight line: in shape, plus in stiffness."""
    start, end = 1.0 / lane.anchor_pace, 1.0 / lane.pace
    secant = (r[LOAD] - lane.anchor_load) / lane.length
    shape = _departure(r)
    if lane.travelled == 0 and lane.inelastic:
        # What goes slack, cracks or flows on at once makes a corner at the very start.
        start, shape = secant, 0.0
    mean = abs(r[LOAD] - lane.origin) / (lane.travelled + lane.length)
    return float(shape + (abs(secant - start) + abs(end - secant)) / max(mean, abs(start)))


@kernel
def _may_hide_a_peak(lane: Lane, r: Array) -> bool:
    """A member that buckles can make a peak and a dip within one step, which leaves only traces."""
    swerved = r[it.STEP] > (_SWERVE * lane.step_size) ** 2
    if lane.travelled == 0 or not r[it.BY_WORK]:
        return bool(swerved and r[it.STEP] > _LEAST_SWERVE**2)
    start, end = lane.heading / lane.anchor_pace, lane.heading / lane.pace
    secant = lane.heading * (r[LOAD] - lane.anchor_load) / lane.length
    lost = (start - secant) * lane.length > 0.03 * abs(r[LOAD] - lane.origin)
    sagged = (min(start, end) - secant) * lane.length > 1e-3 * abs(r[LOAD] - lane.origin)
    return bool(swerved or (end > 0 and (sagged or (lost and end < 0.3 * start))))


@kernel
def is_gentle(lane: Lane, r: Array) -> bool:
    """Whether a converged step is short enough to have missed nothing."""
    if r[it.STEP] < 1e-18 or lane.tried <= 1.01 * _SHORTEST_SWERVE * lane.travelled:
        return True
    if _may_hide_a_peak(lane, r):
        return False
    largest = _LARGEST_BEND if lane.inelastic else _LARGEST_ELASTIC_BEND
    return bool(lane.tried <= 1.01 * SHORTEST * lane.travelled or bend(lane, r) <= largest)


@kernel
def keep(job: Job, lane: Lane, r: Array) -> None:
    """Predict from the point found."""
    r[it.KEEP], lane.anchor_load, lane.anchor_pace = 1.0, lane.load, lane.pace
    r[it.RENEW], r[it.LOAD_CHANGE] = lane.is_corrected, lane.load - r[LOAD]
    lane.travelled += lane.length
    if job.programme.unknown >= 0:
        lane.anchor_watched = watched(job, r, e.POINT)
        lane.anchor_watched_rate = watched(job, r, e.DIRECTION)
        if lane.is_corrected:
            lane.anchor_watched += watched(job, r, e.BALANCING)
            lane.anchor_watched += r[it.LOAD_CHANGE] * lane.anchor_watched_rate


@kernel
def regauge(job: Job, lane: Lane, r: Array) -> None:
    """Predict from the point found, and measure steps as suits it.

    Under load control that is by the work of the loads, which goes on rising through a limit point
    or along a plateau.
    """
    keep(job, lane, r)
    r[it.REGAUGE], r[it.WAS_AT_START], r[it.AT_START] = 1.0, r[it.AT_START], 0.0
    if r[it.BY_WORK]:
        lane.gauge_scale, lane.gauge_load = lane.heading, abs(r[IMPOSED_WORK])
    else:
        way = lane.heading if r[it.WAS_AT_START] else 1.0
        lane.gauge_scale, lane.gauge_load = way / math.sqrt(r[it.NEXT_GAUGE]), 0.0
    lane.anchor_pace = lane.gauge_scale * (r[it.NEXT_GAUGED_DIRECTION] + lane.gauge_load)


@kernel
def reopen(lane: Lane, r: Array) -> None:
    """Prepare to leave the anchor in any direction: every yielded point starts elastic."""
    lane.stage, r[it.AT_START] = OPEN, 1.0
    visit(lane, r, 0.0)
    r[RECOVERY] = 1.0


@kernel
def set_out(job: Job, lane: Lane, r: Array, heading: float) -> None:
    """Start from the point just visited, and propose a small first step."""
    lane.heading = heading
    regauge(job, lane, r)
    lane.travelled, lane.origin = 0.0, r[LOAD]
    lane.level_from, lane.level_load = 0.0, r[LOAD]
    move = _FIRST_MOVE
    if job.has_friction and lane.largest_move > 0:
        move = min(move, _FIRST_RUB * lane.largest_move)
    along = move / math.sqrt(r[it.DIRECTION_DIRECTION])
    # Restrained heating moves nothing at first, so a share of the load is a limit too.
    if r[IMPOSED_WORK] != 0 or not math.isfinite(along):
        along = min(along, 0.25)
    lane.stride = along * abs(lane.anchor_pace)
    if lane.stage == OPEN:
        lane.first_step = along


@kernel
def log(job: Job, lane: Lane, r: Array, records: Records) -> None:
    if lane.logged < len(records.log):
        row, size = records.log[lane.logged], len(job.scales)
        for k in range(s.LOG_HOLD):
            row[k] = r[k]
        row[s.LOG_HOLD], row[s.LOG_GAUGE_LOAD] = lane.hold, lane.gauge_load
        for i in range(size):
            first = job.first + e.VECTORS * i
            row[s.LOG_HEADER + i], row[s.LOG_HEADER + size + i] = r[first], r[first + e.GAUGE]
    lane.logged += 1


@kernel
def accept(job: Job, lane: Lane, r: Array, records: Records) -> None:
    """Commit the history at the point found."""
    lane.largest_force = force_size(lane, r)
    lane.largest_move = max(lane.largest_move, math.sqrt(r[it.EXTENT]))
    log(job, lane, r, records)
    r[it.COMMIT], lane.steps = 1.0, lane.steps + 1


@kernel
def moved(job: Job, r: Array) -> float:
    """The furthest that anything has gone, as a share of the most allowed."""
    most = 0.0
    for i in range(len(job.scales)):
        most = max(most, abs(r[job.first + e.VECTORS * i] * r[job.scales[i]]) / job.furthest[i])
    return most


@kernel
def commit(job: Job, lane: Lane, r: Array, records: Records) -> None:
    """Accept the point found, and propose the next step."""
    length = lane.length
    # A sliver of a step, as left before a goal, says nothing about the path's curvature.
    if length > 0.01 * lane.stride:
        travelled = lane.travelled + length
        rise = abs(r[LOAD] - lane.anchor_load) / (abs(r[LOAD] - lane.origin) + 1e-300)
        slope = min(rise * travelled / length, 1.0)
        if lane.inelastic:
            # A rule that fed on the corners of the path would make the result rough.
            proposed = travelled * (_FLAT_STEP + _STEEP_STEP * slope**2)
        else:  # steps shorten as the path flattens, since a shallow peak hardly bends it
            proposed = length * max(0.5, _AIMED_BEND / (bend(lane, r) + 1e-12))
            proposed = min(proposed, travelled * (_FLAT_STEP + 2.0 * slope))
        longest = _GROWTH * max(length, lane.stride)
        lane.stride = min(max(proposed, SHORTEST * travelled), longest)
    accept(job, lane, r, records)
    change = r[LOAD] - lane.anchor_load
    regauge(job, lane, r)
    # Two hinges that could share their flow in any way make the tangent useless for predicting.
    wild = r[it.DIRECTION_DIRECTION] * (length / lane.pace) ** 2 > _WILD**2 * r[it.STEP]
    if wild and lane.inelastic and length > 0 and change != 0:
        r[it.SECANT], lane.anchor_pace = 1.0 / change, length / change


@kernel
def record(job: Job, lane: Lane, r: Array, records: Records) -> None:
    """Keep the results at the point last evaluated."""
    row = records.points[lane.sample, min(lane.recorded, records.points.shape[1] - 1)]
    r[LOGGED] = lane.logged
    for k in range(len(job.wanted)):
        row[k] = r[job.wanted[k]]
    lane.recorded += 1
