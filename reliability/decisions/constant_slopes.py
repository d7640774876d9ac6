"""The derivatives of FORM's beta by the constants: dg/dc over the length of dg/du."""

import math
from collections.abc import Callable

import numpy as np

from reliability.approximation.gradients import STEPS, row_blocks
from reliability.arrays import Array
from reliability.distributions.normal import Normal
from reliability.errors import LimitStateError, ProblemError
from reliability.problem import Problem

# g at the design point, once for each of these constants, with that one alone set to its value.
Probe = Callable[[list[str], Array], Array]

_MOST_BOUND_SINGLY = 16
_SMOOTH_STEP, _ROUGH_STEP = 1e-5, 0.02  # shares of the constant
_STEPS_FROM_ZERO = (1e-7, 1e-4, 1e-1, 1e2)  # zero has no scale: these are tried until g responds
_CLEAR_CHANGE = 1e-6  # of beta


def constant_slopes(problem: Problem, u: Array, alpha: Array, step: float | None) -> Array:
    """`step` is that of FORM's differences. NaN where g cannot be evaluated to either side."""
    if not problem.constants:
        return np.empty(0)
    step = step or STEPS[0]
    inside, centre, outside = problem.evaluate(
        problem.to_physical(u + np.outer([-step, 0.0, step], alpha))
    )
    steepness = float(_central(outside, centre, inside, step))
    if not steepness > 0:
        return np.full(len(problem.constants), np.nan)
    x, rough = problem.to_physical(u), step > STEPS[0]
    if len(problem.constants) > _MOST_BOUND_SINGLY:
        try:
            return _slopes(problem, _as_inputs(problem, x), centre, steepness, rough)
        except (ProblemError, LimitStateError):
            pass  # g needs its constants as plain numbers
    return _slopes(problem, _singly(problem, x), centre, steepness, rough)


def _slopes(problem: Problem, probe: Probe, centre: float, steepness: float, rough: bool) -> Array:
    names, values = list(problem.constants), np.array(list(problem.constants.values()))
    slopes, rows = np.zeros(len(names)), np.arange(len(names))
    for from_zero in _STEPS_FROM_ZERO:
        chosen, at = [names[row] for row in rows], values[rows]
        steps = np.where(at == 0, from_zero, np.abs(at) * (_ROUGH_STEP if rough else _SMOOTH_STEP))
        below, above = probe(chosen, at - steps), probe(chosen, at + steps)
        slopes[rows] = _central(below, centre, above, steps) / steepness
        rows = rows[(at == 0) & (np.abs(slopes[rows] * steps) < _CLEAR_CHANGE)]
    return slopes


def _central(below: Array, centre: float, above: Array, step: Array | float) -> Array:
    """A central difference, or a one-sided one where a side has no value."""
    backward, forward = (centre - below) / step, (above - centre) / step
    one_sided = np.where(np.isnan(forward), backward, forward)
    return np.where(np.isnan(backward + forward), one_sided, (backward + forward) / 2)


def _singly(problem: Problem, x: Array) -> Probe:
    def value(name: str, number: float) -> float:
        try:
            return float(problem.replace(variables={name: number}).evaluate(x)[0])
        except (ValueError, LimitStateError):  # a count, say, or a value at the end of its range
            return math.nan

    return lambda names, numbers: np.array(list(map(value, names, numbers.tolist())))


def _as_inputs(problem: Problem, x: Array) -> Probe:
    """Binds g once, with the constants as further columns."""
    opened = problem.replace(variables=dict.fromkeys(problem.constants, Normal(mean=0, std=1)))
    known = problem.named(x) | problem.constants
    point = np.array([known[name] for name in opened.names])
    column = {name: index for index, name in enumerate(opened.names)}

    def probe(names: list[str], numbers: Array) -> Array:
        values = np.empty(len(names))
        for rows in row_blocks(len(names)):
            points = np.tile(point, (len(names[rows]), 1))
            points[np.arange(len(points)), [column[name] for name in names[rows]]] = numbers[rows]
            values[rows] = opened.evaluate(points)
        return values

    return probe
