"""Choosing, judging and committing steps.

The next step's length is a continuous function of the last two steps, and not of iteration
counts, so that results stay smooth in the parameters.
"""

from femcore.analysis.nonlinear import path as p
from femcore.analysis.nonlinear.path import Path, combine, copy, dot, size
from femcore.analysis.nonlinear.results import write_results
from femcore.analysis.nonlinear.sensitivity import Sensitivity
from femcore.analysis.nonlinear.state import YIELDING
from femcore.arrays import Array
from femcore.compiled.indirect import call_at
from femcore.compiled.kernel import inner_kernel

_FIRST_MOVE = 1e-4  # of the structure's size, or radians
_AIMED_BEND = 0.18
_LARGEST_BEND = 0.7
# Of the way come so far. No step need be shorter, for a path may have true corners.
_SHORTEST = 0.03


@inner_kernel
def step_from(path: Path, start: Array, direction: Array, length: float) -> bool:
    """Predict a further `length` from `start` along `direction`, and find equilibrium there."""
    v = path.vectors
    combine(start, length / dot(v[p.CONSTRAINT], direction), direction, v[p.POINT])
    return call_at(path.calls[p.FIND_EQUILIBRIUM], (path,)) != 0


@inner_kernel
def differentiate(path: Path, rates: Sensitivity, wanted: bool) -> None:
    """Differentiate a converged step if its results are `wanted`, or its history is changing."""
    if len(rates.inputs) and (wanted or path.state.scalars[YIELDING] > 0):
        call_at(path.calls[p.DIFFERENTIATE_STEP], (path, rates))


@inner_kernel
def settle(path: Path) -> None:
    """Make the point just linearised the base of the next step."""
    v = path.vectors
    copy(v[p.POINT], v[p.BASE])
    copy(v[p.DIRECTION], v[p.BASE_DIRECTION])
    copy(v[p.RATE], v[p.BASE_RATE])


@inner_kernel
def restart(path: Path) -> None:
    """Prepare to leave the base in any direction: every material point starts elastic."""
    copy(path.vectors[p.BASE], path.vectors[p.POINT])
    call_at(path.calls[p.VISIT], (path,))
    settle(path)
    path.numbers[p.TRAVELLED] = 0.0
    path.numbers[p.ORIGIN] = path.vectors[p.BASE, -1]


@inner_kernel
def first_stride(path: Path) -> None:
    """Propose a small first step under the present constraint."""
    v = path.vectors
    per_length = 1.0 / dot(v[p.CONSTRAINT], v[p.BASE_DIRECTION])
    for i in range(v.shape[1]):
        v[p.SECANT, i] = per_length * v[p.BASE_DIRECTION, i]
    # Restrained heating moves nothing at first, so a tenth of the load is a limit too.
    speed = max(size(v[p.WEIGHT], v[p.SECANT]) / _FIRST_MOVE, 10.0 * abs(per_length))
    path.numbers[p.STRIDE] = 1.0 / speed


@inner_kernel
def step_length(path: Path) -> float:
    v = path.vectors
    return dot(v[p.CONSTRAINT], v[p.POINT]) - dot(v[p.CONSTRAINT], v[p.BASE])


@inner_kernel
def bend(path: Path) -> float:
    """How far the step just tried departs from the one before: in shape, plus in stiffness."""
    v, per_length = path.vectors, 1.0 / step_length(path)
    change = scale = 0.0
    for i in range(v.shape[1] - 1):
        now = (v[p.POINT, i] - v[p.BASE, i]) * per_length
        change += (v[p.WEIGHT, i] * (now - v[p.SECANT, i])) ** 2
        scale += v[p.WEIGHT, i] ** 2 * 0.5 * (now**2 + v[p.SECANT, i] ** 2)
    slope, before = (v[p.POINT, -1] - v[p.BASE, -1]) * per_length, v[p.SECANT, -1]
    travelled = path.numbers[p.TRAVELLED] + step_length(path)
    mean_slope = abs(v[p.POINT, -1] - path.numbers[p.ORIGIN]) / travelled
    # The floor keeps rounding errors from counting when nothing moves.
    shape = (change / (scale + (1e-9 * per_length) ** 2)) ** 0.5
    return float(shape + abs(slope - before) / max(mean_slope, abs(slope), abs(before)))


@inner_kernel
def is_gentle(path: Path) -> bool:
    """Whether a converged step is short enough to have missed nothing."""
    shortest = _SHORTEST * path.numbers[p.TRAVELLED] + 1e-9 * path.numbers[p.STRIDE]
    return step_length(path) <= 1.01 * shortest or bend(path) <= _LARGEST_BEND


@inner_kernel
def _longest(path: Path) -> float:
    """Steps shorten as the path flattens, since a shallow peak hardly bends it."""
    v, length = path.vectors, step_length(path)
    travelled = path.numbers[p.TRAVELLED] + length
    gained = abs(v[p.POINT, -1] - path.numbers[p.ORIGIN]) + 1e-300
    steepness = abs(v[p.POINT, -1] - v[p.BASE, -1]) / length * travelled / gained
    return float(travelled * (_SHORTEST + steepness))


@inner_kernel
def commit(path: Path) -> None:
    """Accept the converged point, and propose the next step."""
    v, numbers, length = path.vectors, path.numbers, step_length(path)
    # A sliver of a step, as left before a goal, says nothing about the path's curvature.
    if length > 0.01 * numbers[p.STRIDE]:
        proposed = length * max(0.5, _AIMED_BEND / (bend(path) + 1e-12))
        shortest = _SHORTEST * (numbers[p.TRAVELLED] + length)
        proposed = min(proposed, _longest(path), 2.0 * max(length, numbers[p.STRIDE]))
        numbers[p.STRIDE] = max(proposed, min(shortest, 2.0 * length))
        for i in range(v.shape[1]):
            v[p.SECANT, i] = (v[p.POINT, i] - v[p.BASE, i]) / length
    numbers[p.TRAVELLED] += length
    numbers[p.LARGEST_LOAD] = max(numbers[p.LARGEST_LOAD], numbers[p.LOAD])
    numbers[p.LARGEST_MOVE] = max(numbers[p.LARGEST_MOVE], size(v[p.WEIGHT], v[p.POINT]))
    copy(path.state.trial, path.state.committed)
    settle(path)


@inner_kernel
def record(path: Path, rows: Array) -> None:
    """Keep the results at the point last evaluated. When rows run out, the last is reused."""
    row = min(int(path.numbers[p.RECORDED]), len(rows) - 1)
    write_results(path.held, path.vectors[p.POINT], path.state, rows[row])
    path.numbers[p.RECORDED] += 1
