"""Newton-Raphson in one lane, under one linear constraint, which is how every control is expressed.

Where materials are inelastic it minimises the energy: it searches along a correction that
overshoots, damps one that is wild, goes downhill from a saddle, and steps off one that it has
converged on.
"""

import math

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear.lane import Job, Lane
from femcore.arrays import Array
from femcore.compiled.kernel import kernel
from femcore.elements.nonlinear.assembler import INELASTIC, LOAD, RECOVERY, TAUTNESS
from femcore.materials.law import LEAST_TANGENT

# What corrections leave unchanged.
HOLD_GAUGE, HOLD_LOAD, HOLD_WATCHED = range(3)
# What the iteration under way is for.
_ITERATE, _VISIT, _SEARCH, _UNDAMP, _PROBE, _ESCAPE = range(6)

TIGHT, LOOSE = 1e-9, 1e-5
MOST_ITERATIONS, SETTLING_ITERATIONS = 60, 300
_SLOW, _ROUGH = 8, 1e-7
LEAST_TAUTNESS = 1e-14
_MOST_SEARCHES, _MOST_ESCAPES = 4, 3
_LEAST_ESCAPE = 1e-4  # where it settles, since it may not have moved at all yet
# The residual's work on a correction, at its end over that at its start, that ends a search along
# it; and that which shows it to be wild.
_ENOUGH, _WILD = 0.7, 50.0
# Stiffness given back after a wild correction, by the unbalance; to the next step; and how much of
# it is kept after each sound correction.
_DAMPING, _FIRST_DAMPING, _EASING = 0.1, 1e-3, 0.1
# Rounding in very stiff members leaves a residual that no iteration can remove.
_ROUNDING = 1e-12
_FURTHEST_CORRECTION = 10.0  # times the step; further than this is another branch


@kernel
def watched(job: Job, r: Array, vector: int) -> float:
    return float(r[job.first + e.VECTORS * job.programme.unknown + vector])


@kernel
def visit(lane: Lane, r: Array, along: float) -> None:
    """Linearise at the load factor `along` from the anchor, on its tangent, without correcting."""
    r[it.PREDICT], r[it.ALONG], r[LOAD] = 1.0, along, lane.anchor_load + along
    r[it.DESCEND], r[it.DAMPING], r[RECOVERY] = 0.0, 0.0, LEAST_TANGENT
    lane.task = _VISIT


@kernel
def seek(lane: Lane, r: Array, along: float, hold: int, tolerance: float, descend: bool) -> None:
    """Find equilibrium from that prediction. The history is not changed."""
    visit(lane, r, along)
    r[it.DAMPING] = 1.0
    if lane.was_wild:
        r[RECOVERY] = _FIRST_DAMPING
    lane.task, lane.hold, lane.tolerance = _ITERATE, hold, tolerance
    lane.descends, lane.escapes = descend, _MOST_ESCAPES if descend else 0
    lane.iterations, lane.most_iterations, lane.before = 0, MOST_ITERATIONS, 0.0
    lane.was_wild, lane.settles, lane.furthest = False, False, math.inf


@kernel
def force_size(lane: Lane, r: Array) -> float:
    now = math.sqrt(r[it.LOADING]) * abs(r[LOAD]) + math.sqrt(r[it.REACTION])
    return float(max(lane.largest_force, now))


@kernel
def _load_change(job: Job, lane: Lane, r: Array) -> float:
    if lane.hold == HOLD_LOAD:
        return 0.0
    if lane.hold == HOLD_WATCHED:
        return -watched(job, r, e.BALANCING) / watched(job, r, e.DIRECTION)
    return float(-r[it.GAUGED_BALANCING] / (r[it.GAUGED_DIRECTION] + lane.gauge_load))


@kernel
def _size(r: Array, change: float) -> float:
    """Of BALANCING + change * DIRECTION. Near a peak the two all but cancel."""
    square = change * (2.0 * r[it.BALANCING_DIRECTION] + change * r[it.DIRECTION_DIRECTION])
    return math.sqrt(abs(r[it.BALANCING_BALANCING] + square))


@kernel
def _correct(lane: Lane, r: Array, change: float, share: float, work: float) -> None:
    r[it.RENEW], r[it.LOAD_CHANGE], r[it.SHARE] = 1.0, change, share
    r[LOAD] += share * change
    lane.task, lane.load_change, lane.at, lane.before = _ITERATE, change, share, work
    if lane.descends and (lane.inelastic or lane.settles):
        r[it.DESCEND] = 2.0 if lane.hold == HOLD_LOAD else 1.0


@kernel
def _slide(lane: Lane, r: Array, to: float) -> None:
    r[it.SHARE] = to - lane.at
    r[LOAD] += (to - lane.at) * lane.load_change
    lane.at = to


@kernel
def _searches_on(lane: Lane, r: Array) -> bool:
    """Step back along a correction that overshot, as it does when a yielded part must unload.

    A root of the residual's work on the correction is the least energy along the line.
    """
    work = r[it.OVERSHOOT]
    if lane.task != _SEARCH:
        lane.near, lane.near_work, lane.searches = 0.0, lane.before, 0
        if not (lane.before > 0 and work < 0 and (lane.inelastic or r[INELASTIC] > 0)):
            return False
        if work < -_WILD * lane.before and lane.inelastic and r[RECOVERY] < 0.1:
            # A part that has lost all its stiffness was sent far: give it some back (Marquardt).
            r[RECOVERY] = min(max(10.0 * r[RECOVERY], _DAMPING * lane.unbalance), 1.0)
            _slide(lane, r, 0.0)
            lane.before, lane.was_wild = 0.0, True
            return True
    if abs(work) < _ENOUGH * lane.before or lane.searches == _MOST_SEARCHES:
        return False
    if work > 0:
        lane.near, lane.near_work = lane.at, work
    else:
        lane.far, lane.far_work = lane.at, work
    share = min(max(lane.near_work / (lane.near_work - lane.far_work), 0.25), 0.9)
    _slide(lane, r, lane.near + share * (lane.far - lane.near))
    lane.task, lane.searches = _SEARCH, lane.searches + 1
    return True


@kernel
def _describe(lane: Lane, r: Array, converged: bool) -> None:
    lane.converged, lane.negatives, lane.saddle = converged, r[it.NEGATIVES], r[it.SADDLE]
    lane.pace = lane.gauge_scale * (r[it.GAUGED_DIRECTION] + lane.gauge_load)
    gauged = r[it.GAUGED_STEP] + lane.gauge_load * (r[LOAD] - lane.anchor_load)
    lane.length, lane.load, lane.is_corrected = lane.gauge_scale * gauged, r[LOAD], False


@kernel
def _extent(lane: Lane, r: Array) -> float:
    return float(max(lane.largest_move, math.sqrt(r[it.EXTENT]), _ROUNDING))


@kernel
def _reach(lane: Lane, r: Array) -> float:
    return float(_FURTHEST_CORRECTION * lane.step_size + 0.01 * _extent(lane, r))


@kernel
def _seems_stiff(lane: Lane) -> bool:
    """Whether the tangent is well above the step's secant, as damping makes it on a level path."""
    secant_over_tangent = (lane.load - lane.anchor_load) * lane.pace / lane.length
    return bool(lane.hold == HOLD_GAUGE and not lane.negatives and secant_over_tangent < 0.7)


@kernel
def _accepts(job: Job, lane: Lane, r: Array) -> bool:
    """The point is in equilibrium. False if there is more to learn about it."""
    if r[RECOVERY] > LEAST_TANGENT:
        r[RECOVERY], r[it.DAMPING], lane.task = LEAST_TANGENT, 0.0, _UNDAMP
        return False
    _describe(lane, r, lane.settles or math.sqrt(r[it.DEPARTURE]) <= _reach(lane, r))
    # The correction that was not needed is still worth making to what is predicted from here.
    change = _load_change(job, lane, r)
    if _size(r, change) < 0.01 * lane.step_size and not r[it.FLIPPED]:
        lane.load, lane.is_corrected = r[LOAD] + change, True
    if r[it.DAMPING] and lane.inelastic and _seems_stiff(lane):
        r[it.DAMPING], lane.task = 0.0, _UNDAMP
        return False
    falls = lane.saddle or (lane.hold == HOLD_LOAD and lane.negatives > 0)
    if not (lane.converged and falls and lane.escapes and (lane.inelastic or lane.settles)):
        return True
    r[RECOVERY], lane.task, lane.escapes = 1.0, _PROBE, lane.escapes - 1
    return False


@kernel
def _iterate(job: Job, lane: Lane, r: Array) -> bool:
    change, force, extent = _load_change(job, lane, r), force_size(lane, r), _extent(lane, r)
    move, work = _size(r, change), r[it.RESIDUAL_BALANCING] + change * r[it.RESIDUAL_DIRECTION]
    if lane.iterations == 1:
        lane.step_size = math.sqrt(r[it.STEP])
    unbalance = math.sqrt(r[it.UNBALANCE])
    # Where two mechanisms carry all but the same load, no iteration settles which of them moves.
    tolerance, is_slow = lane.tolerance, lane.iterations > _SLOW
    if lane.iterations > 2 * _SLOW:
        tolerance = max(tolerance, _ROUGH)
    is_light = is_slow or abs(work) <= tolerance**2 * force * extent
    small = is_light and unbalance <= (1.0 if is_slow else 10.0) * tolerance * force
    still = move <= _ROUNDING * extent and abs(change) * math.sqrt(r[it.LOADING]) <= TIGHT * force
    if small or still:
        return _accepts(job, lane, r)
    is_lost = r[it.STEP] > (2.0 * lane.furthest) ** 2 or not math.isfinite(move + work)
    if is_lost or lane.iterations >= lane.most_iterations:
        _describe(lane, r, False)
        return True
    if lane.before > 0:
        r[RECOVERY] = max(_EASING * r[RECOVERY], LEAST_TANGENT)
    r[TAUTNESS], lane.unbalance = max(0.5 * r[TAUTNESS], LEAST_TAUTNESS), unbalance / force
    longest = 0.05 if lane.settles else (0.2 * _reach(lane, r) if lane.inelastic else math.inf)
    _correct(lane, r, change, min(min(longest, 0.2 * lane.furthest) / move, 1.0), work)
    return False


@kernel
def is_finished(job: Job, lane: Lane, r: Array) -> bool:
    """Judge the iteration just made, and order the next unless the lane now describes a point."""
    lane.iterations += 1
    if lane.task == _UNDAMP:
        return _accepts(job, lane, r)
    if lane.task == _PROBE:
        # A saddle that is stable once the materials unload is a fork at which the load may rise.
        r[RECOVERY] = LEAST_TANGENT
        if r[it.NEGATIVES] > 0 and not lane.settles:
            return True
        r[it.ESCAPE], r[it.DESCEND], lane.task = 1.0, 0.0, _ESCAPE
        return False
    if lane.task == _ESCAPE:
        change = _load_change(job, lane, r)
        r[it.ESCAPE], r[it.DAMPING] = 0.0, 1.0
        size = max(lane.step_size, 1e-3 * _extent(lane, r), _LEAST_ESCAPE * lane.settles)
        _correct(lane, r, change, 0.3 * size / _size(r, change), 0.0)
        lane.most_iterations = lane.iterations + MOST_ITERATIONS
        return False
    if lane.task != _VISIT and _searches_on(lane, r):
        return False
    lane.inelastic = r[INELASTIC] > 0
    if lane.task != _VISIT:
        return _iterate(job, lane, r)
    _describe(lane, r, math.isfinite(r[it.UNBALANCE]))
    return True
