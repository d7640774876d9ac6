"""Points where a history just fails, which are all that a small change can tip either way."""

import math

import numpy as np

from reliability.arrays import Array
from reliability.periods.components import later_steps
from reliability.periods.failures import Failures
from reliability.periods.histories import Histories, Timeline
from reliability.periods.regions import Survey
from reliability.schedule import Indices

_HISTORIES = 6000
_MOST_CALLS = 1_000_000
_LAYER = 0.15  # its depth: thin against the curvature, and yet a third of the failures
_STEP = 1e-3


def boundary(found: Failures, survey: Survey) -> tuple[Array, Array, Array]:
    """Points on g = 0 in the problem's standard space, their normals, and their probability
    densities, whose sum is the rise of Pf as the surface moves out by a unit.

    Each history whose worst step lies in a thin layer is carried along the normal to the surface.
    """
    timeline = survey.timeline
    calls = min(timeline.evaluator.remaining, _MOST_CALLS)
    size = max(int(min(_HISTORIES, calls / (2 * timeline.evaluator.calls_per_gradient + 8))), 1)
    u, steps, g = _worst(found.resampled(survey.random, size), survey, int(calls / 3))
    slopes = _gradients(timeline, u, steps, g)
    with np.errstate(all="ignore"):
        rates = np.linalg.norm(slopes, axis=1)
        normals, depths = -slopes / rates[:, None], -g / rates
    rows = np.flatnonzero((depths < _LAYER) & np.isfinite(rates))
    surface = u[rows] - depths[rows, None] * normals[rows]
    # Where another mode fails too, this one's surface bounds nothing.
    is_open = ~timeline.fails(surface - _LAYER / 3 * normals[rows], steps[rows])
    rows, surface = rows[is_open], surface[is_open]
    gains = np.exp((np.square(u[rows]).sum(axis=1) - np.square(surface).sum(axis=1)) / 2)
    densities = found.probability().value / size * gains / _LAYER
    return timeline.standard(surface, steps[rows]), timeline.padded(normals[rows]), densities


def _worst(histories: Histories, survey: Survey, calls: int) -> tuple[Array, Indices, Array]:
    everything = np.arange(len(histories))
    rows, steps, _ = later_steps(histories, survey, calls)
    rows, steps = np.append(everything, rows), np.append(histories.steps, steps)
    size = survey.timeline.batch
    parts = [(rows[k : k + size], steps[k : k + size]) for k in range(0, len(rows), size)]
    g = np.concatenate([survey.timeline.values(histories.at(*part), part[1]) for part in parts])
    order = np.argsort(np.nan_to_num(g, nan=-math.inf), kind="stable")
    worst = order[np.unique(rows[order], return_index=True)[1]]
    return histories.at(everything, steps[worst]), steps[worst], g[worst]


def _gradients(timeline: Timeline, u: Array, steps: Indices, g: Array) -> Array:
    if timeline.evaluator.exact_gradients:
        slopes = timeline.evaluator.values_and_gradients(timeline.standard(u, steps))[1]
        return slopes[:, : timeline.dimension]
    shifted = (u + _STEP * axis for axis in np.eye(timeline.dimension))
    with np.errstate(invalid="ignore"):
        return np.array([timeline.values(each, steps) - g for each in shifted]).T / _STEP
