"""Deformed shapes and mode shapes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.analysis.eigen.modal import Modal
from femcore.analysis.eigen.modes import ModeSolution, eigenvalue_slot
from femcore.arrays import Array
from femcore.errors import ModelError, checked_keywords
from femcore.plot.canvas import BLUE, FAINT, Canvas, figure_text
from femcore.plot.geometry import Geometry, by_member, read_along
from femcore.plot.instant import Instant
from femcore.plot.sample import check_solution, is_nonlinear, state_of
from femcore.plot.supports import draw_supports

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The largest movement is drawn at about this share of the picture's width.
_SWAY = 0.07


@checked_keywords
def deformed(
    solution: Solution,
    scale: float | None = None,
    *,
    time: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the deformed shape over the undeformed one, and return the axes.

    Args:
        solution: That of one sample.
        scale: The factor on the displacements, or None for one that shows them well.
        time: The instant of a `Transient` to show, or None for the static loads alone.
        ax: The axes to draw on, or None for new ones.
    """
    if scale is not None and not (isinstance(scale, Real) and 0 < scale < math.inf):
        raise ModelError(f"scale must be a positive number, not {scale!r:.80}.")
    state, when = state_of(solution, "deformed", time)
    geometry = Geometry.of(state)
    stations = geometry.stations()
    ways = (read_along(state, geometry.members, way, stations) for way in ("ux", "uy"))
    spans = np.column_stack([np.concatenate([[], *each]) for each in ways])
    nodal = displacements(state, geometry)
    canvas, largest = Canvas(ax, geometry.points), _largest(nodal, spans)
    if scale is None:
        scale = _round_down(_SWAY * canvas.extent / largest) if largest else 1.0
        # Large rotations look wrong at any scale but their own.
        scale = max(scale, 1.0) if is_nonlinear(state) else scale
    _draw(canvas, state, geometry, stations, scale * nodal, scale * spans)
    size = f"largest displacement {figure_text(largest)}"
    drawn = f"drawn \N{MULTIPLICATION SIGN} {figure_text(scale)}"
    return canvas.finish(f"Deformed shape{when}\n{size}, {drawn}")


@checked_keywords
def mode(solution: ModeSolution, k: int = 1, *, ax: Axes | None = None) -> Axes:
    """Draw a mode of vibration or of buckling, and return the axes.

    Args:
        solution: That of one sample, from `Modal` or `Buckling`.
        k: The mode, from 1.
        ax: The axes to draw on, or None for new ones.
    """
    check_solution(solution, "mode", ModeSolution, " of fe.Modal or fe.Buckling")
    shape, geometry = solution.mode_shape(k), Geometry.of(solution)
    stations = geometry.stations()
    spans = geometry.sample(
        member.linear_response(way, [at], shape.ravel()[member.dofs].tolist(), [])
        for member, each in zip(geometry.members, stations)
        for at in each.tolist()
        for way in ("ux", "uy")
    ).reshape(-1, 2)
    canvas, largest = Canvas(ax, geometry.points), _largest(shape[:, :2], spans)
    scale = _SWAY * canvas.extent / (largest or 1.0)
    _draw(canvas, solution, geometry, stations, scale * shape[:, :2], scale * spans)
    hidden = "" if largest else "\nNo node moves: cut the members into elements to see it"
    return canvas.finish(_mode_title(solution, k) + hidden)


def displacements(state: Solution, geometry: Geometry) -> Array:
    """ux and uy of each node of a plane element or a spring; zero elsewhere."""
    members = set(geometry.members)
    moving = {n // 3 for e in geometry.elements if e not in members for n in e.dofs if n % 3 < 2}
    nodes = [geometry.nodes[index] for index in sorted(moving)]
    moves = np.zeros_like(geometry.points)
    wanted = [way for node in nodes for way in (node.ux, node.uy)]
    if wanted:
        found = state.displacements(wanted) if isinstance(state, Instant) else state[wanted]
        moves[sorted(moving)] = found.reshape(-1, 2)
    return moves


def _mode_title(solution: ModeSolution, k: int) -> str:
    value = solution._table[0, solution._leaves.index(eigenvalue_slot(k))]
    if isinstance(solution._analysis, Modal):
        return f"Mode {k}: frequency {figure_text(value)}, period {figure_text(1.0 / value)}"
    return f"Buckling mode {k}: load factor {figure_text(value)}"


def _largest(nodal: Array, spans: Array) -> float:
    return float(np.linalg.norm(np.vstack([nodal, spans]), axis=1).max())


def _round_down(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * max((step for step in (2, 5) if step * decade <= value), default=1)


def _draw(
    canvas: Canvas,
    solution: Solution,
    geometry: Geometry,
    stations: Sequence[Array],
    nodal: Array,
    spans: Array,
) -> None:
    moved = geometry.points + nodal
    geometry.draw_mesh(canvas, moved, "#e3edf8")
    geometry.draw_outline(canvas, "#777777" if geometry.cells else FAINT, 0.8)
    draw_supports(canvas, geometry, solution._structure._holds)
    shifts = zip(geometry.members, stations, by_member(spans, stations))
    curves = [geometry.along(member, at) + shift for member, at, shift in shifts]
    style = {"colors": BLUE, "capstyle": "round", "zorder": 3}
    canvas.lines("members", curves, linewidths=1.8, **style)
    canvas.lines("boundary", moved[geometry.boundary], linewidths=1.2, **style)
    sprung = sorted({n.index for e in geometry.elements if e.kind == "spring" for n in e.nodes})
    canvas.dots("sprung nodes", moved[sprung], color=BLUE, markersize=3.5)
