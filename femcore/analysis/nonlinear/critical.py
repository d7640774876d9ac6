"""Locating the first loss of stability within a step, confirming it, and saying which kind it is.

Nothing is committed meanwhile, so the search sees one fixed history. The anchor is the furthest
point known to be stable, and `high` is the length from there to the nearest that is not.
"""

import math

from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.lane import Job, Lane
from femcore.analysis.nonlinear.newton import HOLD_GAUGE, LOOSE, TIGHT, seek, visit
from femcore.analysis.nonlinear.stepping import (
    AHEAD,
    BEYOND,
    BRACKET,
    FLAT,
    GLANCE,
    RETURN,
    is_stable,
    keep,
    steepness,
)
from femcore.arrays import Array
from femcore.compiled.kernel import kernel

_LOAD_PRECISION = 1e-9
_LENGTH_PRECISION = 1e-6
_MOST_TRIALS = 100
_TRIAL_ITERATIONS = 25
_TRIAL_TOLERANCE = 1e-3  # of its length, and less as the nudge shrinks
_NUDGE, _NEAR_FORK = 0.02, 1e-4
_MANY_CORNERS = 0.005  # a bracket this wide is taken to hold a smooth peak
# Looks ahead, as shares of the way come so far, and the fall in load that confirms a peak.
_NEAR_LOOK, _FIRST_LOOK, _LAST_LOOK, _FALL = 0.003, 0.1, 0.5, 0.001
_NEARLY_FLAT = 0.003  # no steeper than this, a path that cannot be followed has levelled off
CRACKED = 0.01  # the movement by which a structure's first cracks are over
_LAST_RUB = 5.0  # the look by which a joint's crack has run its course


@kernel
def _note_high(lane: Lane, r: Array) -> None:
    """Its load is of use only if the point lies past a peak on the same path."""
    lane.high, lane.high_slope, lane.high_steepness = (
        lane.tried,
        1.0 / lane.pace,
        steepness(lane, r),
    )
    lane.high_negatives, lane.high_inelastic = lane.negatives, lane.inelastic
    past = lane.converged and not lane.saddle and lane.high_steepness <= FLAT
    lane.high_load = lane.load if past else math.nan
    # So near a fork, rounding alone can tip a trial on to the other branch.
    is_near = lane.tried < _NEAR_FORK * lane.travelled
    lane.forks = lane.forks or (lane.converged and lane.saddle and is_near and not lane.inelastic)
    if past and lane.negatives and lane.load * lane.heading < lane.lowest * lane.heading:
        lane.lowest = lane.load


@kernel
def _share(lane: Lane) -> float:
    """Where in the bracket the peak should be.

    It is often a corner, where one more fibre yields, and then lies where the two tangents meet.
    The share is nudged towards the middle, so that trials fall on both sides of it in turn.
    """
    rising, falling, width = 1.0 / lane.anchor_pace, lane.high_slope, lane.high / lane.travelled
    share = ((lane.high_load - lane.anchor_load) / lane.high - falling) / (rising - falling)
    if not 0 <= share <= 1 or lane.trials % 5 == 4 or lane.travelled == 0:
        return 0.5
    level = FLAT * (lane.anchor_load - lane.origin) / lane.travelled
    smooth = width > _MANY_CORNERS or abs(share - 0.5) < 0.02
    if not lane.high_inelastic or (smooth and falling / level < -1.0):
        weight = 0.5 if lane.high_inelastic else 1.0
        share += weight * (min(max((rising - level) / (rising - falling), 0.0), 1.0) - share)
    return float(share + min(_NUDGE, max(width, 0.2 * _LENGTH_PRECISION / width)) * (1 - 2 * share))


@kernel
def _try(lane: Lane, r: Array, stage: int, length: float) -> None:
    lane.stage, lane.tried, lane.trials = stage, length, lane.trials + 1
    width = length / (lane.travelled + length)
    tolerance = min(max(_TRIAL_TOLERANCE * width * min(width / _NUDGE, 1.0), TIGHT), LOOSE)
    tolerance = tolerance if lane.high_inelastic else TIGHT
    seek(lane, r, length / lane.anchor_pace, HOLD_GAUGE, tolerance, True)
    if stage != AHEAD:
        lane.most_iterations = _TRIAL_ITERATIONS


@kernel
def finish(lane: Lane, r: Array) -> None:
    """Go back to the anchor, where the path ends."""
    lane.stage, lane.hold = RETURN, HOLD_GAUGE
    visit(lane, r, 0.0)


@kernel
def end_on_plateau(lane: Lane, r: Array) -> None:
    """The load has levelled off, though the tangent is still positive."""
    lane.kind = s.PLATEAU
    finish(lane, r)


@kernel
def _look(lane: Lane, r: Array, ahead: float) -> None:
    lane.ahead = ahead
    _try(lane, r, AHEAD, ahead * lane.travelled)


@kernel
def _slides_off(lane: Lane, r: Array) -> bool:
    """Whether the path has levelled off in its movement, though the growing loads do no work on it.

    That is how a body slides under a constant push, when uplift takes away its friction.
    """
    move = math.sqrt(r[it.DIRECTION_DIRECTION]) * abs(lane.anchor_load - lane.origin)
    return bool(lane.inelastic and math.sqrt(r[it.EXTENT]) < FLAT * move)


@kernel
def _classify(lane: Lane, r: Array, slides: bool) -> None:
    """From the tangent at the high end of a bracket that has closed."""
    after, inelastic = lane.high_steepness, lane.high_inelastic
    before = lane.travelled / (lane.anchor_pace * (lane.anchor_load - lane.origin))
    lane.kind = s.LIMIT_POINT
    if lane.forks and before > 0.1:
        lane.kind = s.BIFURCATION
    elif not math.isfinite(after) or (lane.high_negatives == 0 and after > FLAT):
        is_level = slides or (inelastic and 0 < before < _NEARLY_FLAT)
        lane.kind = s.PLATEAU if is_level else s.DIVERGED
    elif abs(after) <= FLAT:
        lane.kind = s.PLATEAU
    elif after > 0 and (not inelastic or after < 1.001 * before):
        # Yielding cannot stiffen a path that goes on rising; a steeper one has turned back.
        lane.kind = s.BIFURCATION
    lane.trials, lane.rises, lane.behind = 0, False, 0.0
    if lane.kind == s.DIVERGED:
        _look(lane, r, _NEAR_LOOK)
    elif (
        not lane.cracks
        and (lane.lowest - lane.anchor_load) / (lane.anchor_load - lane.origin) < -_FALL
    ):
        lane.kind = s.LIMIT_POINT
        finish(lane, r)
    elif inelastic or lane.kind == s.PLATEAU:
        _look(lane, r, _FIRST_LOOK)
    else:
        finish(lane, r)


@kernel
def _narrow(lane: Lane, r: Array) -> None:
    width, gained = lane.high / (lane.travelled + lane.high), lane.anchor_load - lane.origin
    rise = lane.high / (lane.anchor_pace * gained)
    if (width > _LENGTH_PRECISION or rise > _LOAD_PRECISION) and lane.trials <= _MOST_TRIALS:
        _try(lane, r, BRACKET, _share(lane) * lane.high)
    elif lane.forks or abs((lane.high_load - lane.anchor_load) / gained) < _LENGTH_PRECISION:
        _classify(lane, r, False)
    else:  # twice the width, so as to be clear of the yield tolerance
        _try(lane, r, BEYOND, 2.0 * lane.high)


@kernel
def begin_search(lane: Lane, r: Array) -> None:
    """The step just tried has passed a loss of stability, or found no equilibrium."""
    lane.trials, lane.lowest, lane.forks = 0, lane.heading * math.inf, False
    _note_high(lane, r)
    _narrow(lane, r)


@kernel
def _looks_on(job: Job, lane: Lane, r: Array) -> bool:
    """Judge a point ahead of the peak. False if the load rises on from there."""
    gain = (lane.load - lane.anchor_load) / (lane.anchor_load - lane.origin)
    slope, sound = steepness(lane, r), lane.converged and not lane.saddle
    rising, higher = (
        sound and lane.negatives == 0 and slope > FLAT,
        sound and gain > FLAT * lane.ahead,
    )
    may_rise = lane.high_inelastic or lane.kind == s.DIVERGED
    if may_rise and rising and (higher or lane.rises):
        return False
    is_first = lane.trials == 1 or (lane.kind == s.DIVERGED and lane.ahead < _FIRST_LOOK / 3)
    if is_first and sound and lane.kind != s.BIFURCATION and gain < _FALL:
        flat = abs(slope) <= FLAT and (lane.kind != s.LIMIT_POINT)
        lane.kind = s.PLATEAU if flat or (lane.kind == s.PLATEAU and slope > 0) else s.LIMIT_POINT
    lane.rises = lane.rises or higher
    cracking = lane.cracks and r[it.EXTENT] < CRACKED**2
    if job.has_friction:  # once it slides as a whole, no more can change
        cracking = lane.cracks and lane.ahead < _LAST_RUB and not (sound and abs(slope) <= FLAT)
    fallen = sound and gain < (-10.0 * _FALL if rising else -_FALL)
    if not may_rise or (lane.rises and lane.trials > 10):
        finish(lane, r)
    elif lane.rises:  # a higher peak lies between the last two looks
        _look(lane, r, 0.5 * (lane.behind + lane.ahead))
    elif (cracking and lane.trials < 16) or not (fallen or lane.ahead > _LAST_LOOK):
        lane.behind = lane.ahead
        _look(lane, r, (2.0 if cracking else 3.0) * lane.ahead)
    else:
        finish(lane, r)
    return True


@kernel
def _falls_short(lane: Lane, r: Array) -> bool:
    """Trials can fail a little before a corner, so a glance may not yet have passed it."""
    is_same = lane.negatives == 0 and steepness(lane, r) > _NEARLY_FLAT
    return bool(is_same and 0 < lane.tried < _LENGTH_PRECISION * lane.travelled)


@kernel
def searches_on(job: Job, lane: Lane, r: Array) -> bool:
    """Use the point found. False if the search is over, with a stable point from which to go on."""
    if lane.stage == AHEAD:
        return _looks_on(job, lane, r)
    if lane.stage == GLANCE and _falls_short(lane, r):
        lane.tried *= 10.0
        visit(lane, r, lane.tried / lane.anchor_pace)
        return True
    tipped = lane.forks and not 0.5 < lane.pace / lane.anchor_pace < 2.0
    if lane.stage != GLANCE and is_stable(lane, r) and not tipped:
        if lane.stage == BEYOND:
            return False
        lane.high -= lane.tried
        keep(job, lane, r)
    else:
        _note_high(lane, r)
    if lane.stage == BRACKET:
        _narrow(lane, r)
    elif lane.stage == GLANCE or (lane.converged and r[it.DEPARTURE] < 1e-8 * r[it.EXTENT]):
        _classify(lane, r, job.has_friction and _slides_off(lane, r))
    else:  # no equilibrium lies near, so the path turns back
        lane.stage = GLANCE
        visit(lane, r, lane.tried / lane.anchor_pace)
    return True
