"""Further design points of linearised modes, which a copula can make of one plane in x.

Two loads that seldom peak together fail their sum in two places, and the slope at the median may
lead to the remoter. The models cost no calls, so each copula's own space is scanned.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from reliability.arrays import Array
from reliability.modes.mode import Linearised, Mode, locate
from reliability.numerics.ray_search import Indices
from reliability.problem import Problem

_RADII = np.arange(1.0, 9.1, 0.25)
_DIRECTIONS = 64
_REMOTER = 1.5  # in beta, than the best point of its own branches: it then adds nothing
_LEAST_REST = 0.15  # of a branch's slope: it smooths the grid where the copula acts alone
_SAME_POINT = 0.5
_MOST_STARTS = 256


def rivals(problem: Problem, modes: Sequence[Mode]) -> list[Mode]:
    """Modes with the same models as these, which have been located, at other design points."""
    if not (problem.copulas and modes):
        return []
    starts = sorted(_starts(problem, modes), key=lambda each: each[0])[:_MOST_STARTS]
    tried = []
    for _, mode, u in starts:
        tried.append(rival := Mode(mode.cut, mode.anchor, mode.offsets, mode.slopes))
        rival.u, rival.beta = u, 0.0
    locate(problem, tried)
    known: dict[object, list[Mode]] = {}
    for mode in modes:
        known.setdefault(mode.cut, []).append(mode)
    found = []
    for rival in sorted(tried, key=lambda each: each.beta):
        twins = known[rival.cut]
        is_new = all(np.linalg.norm(rival.u - each.u) > _SAME_POINT for each in twins)
        if is_new and 0 < rival.beta < min(each.beta for each in twins) + _REMOTER:
            twins.append(rival)
            found.append(rival)
    return found


def copula_columns(problem: Problem) -> list[list[int]]:
    column = {name: k for k, name in enumerate(problem.names)}
    return [[column[name] for name in names] for names in problem.copulas]


def _starts(problem: Problem, modes: Sequence[Mode]) -> Iterator[tuple[float, Mode, Array]]:
    """Each dip in a mode's distance as the direction in a copula's space turns, with that distance.

    The variables outside the copula make up the rest of the margin, along their tangent.
    """
    sets, models = copula_columns(problem), Linearised(problem, modes)
    grid = np.zeros((_DIRECTIONS, len(_RADII), problem.dimension))
    for columns in sets:
        grid[..., columns] = _directions(len(columns))[0][:, None] * _RADII[:, None]
    x = problem.to_physical(grid.reshape(-1, problem.dimension)).reshape(grid.shape)
    here = problem.to_physical(np.array([mode.u for mode in modes]))
    block_of = {k: list(block) for block in problem.transformation.blocks() for k in block}
    for columns in sets:
        block = block_of[columns[0]]
        is_moved = np.add.reduceat(models.slopes[:, block].any(axis=1), models.starts) > 0
        for k in np.flatnonzero(is_moved).tolist():
            mode, rest = modes[k], modes[k].u.copy()
            rest[columns] = 0.0
            changes = (x[..., block] - here[k, block]) @ mode.slopes[:, block].T
            values = mode.offsets + mode.slopes @ here[k] + changes
            distances = _distances(mode, rest, columns, values)
            least = distances.min(axis=1)
            is_dip = (least[:, None] <= least[_directions(len(columns))[1]]).all(axis=1)
            for row in np.flatnonzero(is_dip & (least < np.linalg.norm(mode.u) + _REMOTER)):
                u = rest.copy()
                u[columns] = grid[row, distances[row].argmin(), columns]
                yield float(least[row]), mode, u


def _distances(mode: Mode, rest: Array, columns: list[int], values: Array) -> Array:
    """To failure by way of each point of the grid. `values` are the branches' there, at `rest`."""
    normals = mode.planes.normals
    outside = np.sqrt(np.maximum(1 - np.square(normals[:, columns]).sum(axis=1), _LEAST_REST**2))
    with np.errstate(all="ignore"):
        gaps = (values / (mode.rates + 1e-300) + normals @ rest) / outside
        return np.asarray(np.hypot(_RADII, np.nan_to_num(gaps.max(-1), nan=np.inf).clip(min=0)))


@functools.cache
def _directions(size: int) -> tuple[Array, Indices]:
    """Unit vectors, and the nearest neighbours of each."""
    angles = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
    units = np.column_stack([np.cos(angles), np.sin(angles)])
    if size > 2:
        scattered = np.random.default_rng(0).standard_normal((_DIRECTIONS, size))
        units = np.vstack([np.eye(size), -np.eye(size), scattered])[:_DIRECTIONS]
        units /= np.linalg.norm(units, axis=1, keepdims=True)
    return units, np.argsort(-units @ units.T, axis=1)[:, 1 : min(2 * size - 1, 7)]
