"""Locating the first loss of stability within a step, and saying which kind it is.

Steps here are measured in the work of the growing loads, which keeps rising through a limit point
or along a plateau. Nothing is committed, so bisection sees one fixed history.
"""

import math

from femcore.analysis.nonlinear import path as p
from femcore.analysis.nonlinear.path import Path, combine, copy, dot
from femcore.analysis.nonlinear.state import YIELDING
from femcore.analysis.nonlinear.stepping import step_from, step_length
from femcore.compiled.indirect import call_at
from femcore.compiled.kernel import inner_kernel

# The load has levelled off once doubling the displacements would add less than this share of it.
_FLAT = 1e-4
_LOAD_PRECISION = 1e-9
_LENGTH_PRECISION = 1e-6
_MOST_TRIALS = 200
_NUDGE = 0.02
_LOOK_AHEAD = 0.03
STILL_STABLE = -1


@inner_kernel
def steepness(path: Path) -> float:
    """d(log load) / d(log displacement) at POINT: one while linear, zero at a limit."""
    v, numbers = path.vectors, path.numbers
    travelled = numbers[p.TRAVELLED] + step_length(path)
    gained = v[p.POINT, -1] - numbers[p.ORIGIN]
    return float(travelled / (dot(v[p.CONSTRAINT], v[p.DIRECTION]) * gained))


@inner_kernel
def is_stable(path: Path) -> bool:
    return path.numbers[p.NEGATIVES] == 0 and steepness(path) > _FLAT


@inner_kernel
def _far_end(path: Path, converged: bool) -> tuple[float, float]:
    """The load at POINT if that lies past a peak, else NaN; and the path's slope there."""
    v = path.vectors
    load = v[p.POINT, -1] if converged and steepness(path) <= _FLAT else math.nan
    return load, 1.0 / dot(v[p.CONSTRAINT], v[p.DIRECTION])


@inner_kernel
def _corner(path: Path, width: float, load: float, slope: float) -> float:
    """Where the tangent at LOW meets that at the bracket's far end, as a share of the bracket.

    A peak is often a corner, where one more fibre yields. The share is nudged towards the middle,
    so that trials fall on both sides of it in turn.
    """
    v = path.vectors
    rising = 1.0 / dot(v[p.CONSTRAINT], v[p.LOW_DIRECTION])
    share = ((load - v[p.LOW, -1]) / width - slope) / (rising - slope)
    return share + _NUDGE * (0.5 - share) if 0 <= share <= 1 else 0.5


@inner_kernel
def _bracket(path: Path, high: float, converged: bool) -> tuple[float, float]:
    """Narrow the step to the stable LOW, and an unstable or unsolved length just beyond it."""
    v, low, steep = path.vectors, 0.0, 1.0
    copy(v[p.BASE], v[p.LOW])
    copy(v[p.BASE_DIRECTION], v[p.LOW_DIRECTION])
    high_load, high_slope = _far_end(path, converged)
    for trial in range(_MOST_TRIALS):
        width = (high - low) / (path.numbers[p.TRAVELLED] + high)
        if width < _LENGTH_PRECISION and width * steep < _LOAD_PRECISION:
            break
        share = 0.5 if trial % 5 == 4 else _corner(path, high - low, high_load, high_slope)
        middle = low + share * (high - low)
        converged = step_from(path, v[p.LOW], v[p.LOW_DIRECTION], middle - low)
        if converged and is_stable(path):
            low, steep = middle, min(steepness(path), 1.0)
            copy(v[p.POINT], v[p.LOW])
            copy(v[p.DIRECTION], v[p.LOW_DIRECTION])
        else:
            high = middle
            high_load, high_slope = _far_end(path, converged)
    return low, high


@inner_kernel
def _visit(path: Path, length: float) -> None:
    """Linearise a further `length` from LOW, without correcting."""
    v = path.vectors
    along = length / dot(v[p.CONSTRAINT], v[p.LOW_DIRECTION])
    combine(v[p.LOW], along, v[p.LOW_DIRECTION], v[p.POINT])
    call_at(path.calls[p.VISIT], (path,))


@inner_kernel
def _trigger(path: Path) -> int:
    """A material point that is elastic at POINT and yields just beyond, or -1."""
    for k in range(len(path.beyond)):
        if path.beyond[k] > 0 and not path.state.overstress[k] > 0:
            return k
    return -1


@inner_kernel
def locate(path: Path, length: float, converged: bool) -> tuple[int, int]:
    """The kind of collapse within a step and its trigger, leaving POINT just before it.

    If a careful approach finds none that lasts, the outcome is STILL_STABLE, with a converged
    POINT from which to go on.
    """
    v = path.vectors
    low, high = _bracket(path, length, converged)
    # Twice the width, so as to be clear of the yield tolerance.
    gap = 2.0 * (high - low)
    if step_from(path, v[p.LOW], v[p.LOW_DIRECTION], gap):
        if is_stable(path):
            return STILL_STABLE, -1
    else:
        _visit(path, gap)
        if is_stable(path) or not math.isfinite(steepness(path)):
            return p.DIVERGED, -1
    after, negatives = steepness(path), path.numbers[p.NEGATIVES]
    copy(path.state.overstress, path.beyond)
    # When one more fibre yields, a part may wobble and find its feet at once as another unloads.
    if abs(after) <= _FLAT or path.state.scalars[YIELDING] > 0:
        ahead = _LOOK_AHEAD * (path.numbers[p.TRAVELLED] + low)
        if step_from(path, v[p.LOW], v[p.LOW_DIRECTION], ahead):
            gain = (v[p.POINT, -1] - v[p.LOW, -1]) / (v[p.LOW, -1] - path.numbers[p.ORIGIN])
            if negatives > 0 and is_stable(path) and gain > _FLAT * _LOOK_AHEAD:
                return STILL_STABLE, -1
            if abs(after) <= _FLAT:
                after = min(steepness(path), 0.0)
    _visit(path, 0.0)
    trigger = _trigger(path)
    if abs(after) <= _FLAT:
        return p.PLATEAU, trigger
    # Yielding cannot stiffen a path that goes on rising; a steeper one has turned back.
    rises = negatives > 0 and after > 0 and (trigger < 0 or after < 1.001 * steepness(path))
    return (p.BIFURCATION if rises else p.LIMIT_POINT), trigger
