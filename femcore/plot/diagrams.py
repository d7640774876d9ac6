"""Diagrams of axial force, shear force and bending moment."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.arrays import Array
from femcore.elements.beam import Beam
from femcore.elements.span import combined
from femcore.errors import ModelError, check_choice, checked_keywords
from femcore.expressions.expression import Scalar
from femcore.plot.canvas import BLUE, RED, Canvas, figure_text, left_of, unit
from femcore.plot.geometry import Geometry, read_along
from femcore.plot.sample import state_of
from femcore.plot.supports import draw_hinges, draw_supports

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The response, the title, the convention, and the side of local y that a positive value goes to.
_KINDS = {
    "axial": ("axial_force_at", "Axial force", "tension positive, compression hatched", 1.0),
    "shear": ("shear", "Shear force", "negative values hatched", 1.0),
    "moment": ("moment", "Bending moment", "drawn on the tension side", -1.0),
}
_JUST_BEFORE = 1e-9
_MOST_LABELS = 14


@checked_keywords
def diagram(
    solution: Solution,
    kind: Literal["axial", "shear", "moment"] = "moment",
    *,
    time: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a force along every member, with its peak values, and return the axes.

    Args:
        solution: That of one sample.
        kind: Which force. Moments lie on the tension side.
        time: The instant of a `Transient` to show, or None for the static loads alone.
        ax: The axes to draw on, or None for new ones.
    """
    check_choice("diagram", kind, _KINDS)
    _, title, convention, side = _KINDS[kind]
    state, when = state_of(solution, "diagram", time)
    whole = Geometry.of(state)
    members = [member for member in whole.members if kind == "axial" or isinstance(member, Beam)]
    if not members:
        other = 'diagram(solution, "axial")' if whole.members else "stress(solution)"
        raise ModelError(f"No element of this model has a {kind} diagram. Use plot.{other}.")
    geometry = Geometry(whole.nodes, members, whole.sample)
    stations, values = ordinates(state, geometry, kind)
    canvas = Canvas(ax, whole.points)
    if any(isinstance(member, Beam) for member in members):
        _draw(canvas, geometry, stations, values, side, hatched=kind != "moment")
        whole.draw_outline(canvas, width=1.3)
    else:
        _draw_truss(canvas, geometry, stations, values)
        whole.draw_outline(canvas, width=0.6)
    draw_supports(canvas, whole, state._structure._holds)
    draw_hinges(canvas, whole)
    low, high = (figure_text(end(np.concatenate(values))) for end in (np.min, np.max))
    return canvas.finish(f"{title}{when}\n{low} to {high}; {convention}")


def ordinates(state: Solution, geometry: Geometry, kind: str) -> tuple[list[Array], list[Array]]:
    """For each member, the stations of its diagram and the values there."""
    members, stations = geometry.members, _stations(state, geometry)
    if kind == "moment":
        shears = read_along(state, members, "shear", stations)
        stations = [_with_zeros(at, shear) for at, shear in zip(stations, shears)]
    values = read_along(state, members, _KINDS[kind][0], stations)
    return stations, _without_noise(state, geometry, kind, values)


def _stations(state: Solution, geometry: Geometry) -> list[Array]:
    """Even steps, and both sides of every point where a load starts or stops."""
    stations = []
    for member, even in zip(geometry.members, geometry.stations()):
        load = combined(state._structure.carried.get(member, ()))
        breaks = geometry.sample(v for t in load.along + load.across for v in (t.at, t.until))
        breaks = breaks[(breaks > _JUST_BEFORE) & (breaks < 1.0)]
        stations.append(np.unique(np.concatenate([even, breaks, breaks - _JUST_BEFORE])))
    return stations


def _with_zeros(at: Array, shear: Array) -> Array:
    """The stations, and the points between them where the moment peaks."""
    i = np.flatnonzero(shear[:-1] * shear[1:] < 0)
    return np.union1d(at, at[i] + (at[i + 1] - at[i]) * shear[i] / (shear[i] - shear[i + 1]))


def _without_noise(
    state: Solution, geometry: Geometry, kind: str, values: list[Array]
) -> list[Array]:
    """Rounding error becomes zero, lest it be blown up to a diagram."""
    forces: list[Scalar] = [member.axial_force for member in geometry.members]
    forces += [m.moment(0.25) / m.length for m in geometry.members if isinstance(m, Beam)]
    lever = np.ptp(geometry.points, axis=0).max() if kind == "moment" else 1.0
    noise = 1e-10 * max(lever * np.abs(state[forces]).max(), np.abs(np.concatenate(values)).max())
    return [np.where(np.abs(each) > noise, each, 0.0) for each in values]


def _draw(
    canvas: Canvas,
    geometry: Geometry,
    stations: Sequence[Array],
    values: Sequence[Array],
    side: float,
    *,
    hatched: bool,
) -> None:
    chords = np.diff(geometry.points[geometry.ends], axis=1)[:, 0]
    normals = side * left_of(unit(chords))
    scale = _height(canvas, geometry, chords) / (np.abs(np.concatenate(values)).max() or 1.0)
    axes = [geometry.along(member, at) for member, at in zip(geometry.members, stations)]
    curves = [a + scale * np.outer(v, n) for a, v, n in zip(axes, values, normals)]
    for sign in (1.0, -1.0):
        parts = [_part(a, v, scale * n, sign) for a, v, n in zip(axes, values, normals)]
        _fill(canvas, parts, sign, hatched=hatched)
    canvas.lines("diagram", _closed(geometry, curves), colors="#44546a", linewidths=0.7)
    _label_peaks(canvas, geometry, curves, values, normals)


def _closed(geometry: Geometry, curves: Sequence[Array]) -> list[Array]:
    """Each curve returns to the axis at the ends of its run, and meets the next piece within it."""
    tips = dict(zip(geometry.members, (curve[[0, -1]] for curve in curves)))
    meeting = geometry.points.copy()
    for before, after in (pair for run in geometry.runs for pair in pairwise(run)):
        for node in set(before.nodes).intersection(after.nodes):
            meeting[node.index] = tips[after][after.nodes.index(node)]
    return [np.vstack([a, curve, b]) for curve, (a, b) in zip(curves, meeting[geometry.ends])]


def _draw_truss(
    canvas: Canvas, geometry: Geometry, stations: Sequence[Array], values: Sequence[Array]
) -> None:
    """Bands and labels lie on the bars. To one side they would seem to belong to a neighbour."""
    ends = geometry.points[geometry.ends]
    peaks = np.array([each[np.abs(each).argmax()] for each in values])
    chords = ends[:, 1] - ends[:, 0]
    half = min(0.9 * canvas.symbol, 0.45 * _height(canvas, geometry, chords))
    normals = left_of(unit(chords)) * half / (np.abs(peaks).max() or 1.0)
    axes = [geometry.along(member, at) for member, at in zip(geometry.members, stations)]
    for sign in (1.0, -1.0):
        bands = [
            np.vstack([_part(a, v, n, sign), _part(a, v, -n, sign)[::-1]])
            for a, v, n in zip(axes, values, normals)
        ]
        _fill(canvas, bands, sign, hatched=True)
    for m in np.argsort(-np.abs(peaks), kind="stable"):
        plus = "+" if peaks[m] > 0 else ""  # or the bar itself reads as a minus
        canvas.label_line(plus + figure_text(peaks[m]), ends[m, 0], ends[m, 1])


def _fill(canvas: Canvas, outlines: Sequence[Array], sign: float, *, hatched: bool) -> None:
    colour, hatch = (RED, "/////") if hatched and sign < 0 else (BLUE, None)
    style = {"facecolors": (colour, 0.25), "edgecolors": (colour, 0.5), "linewidths": 0.0}
    canvas.areas("positive" if sign > 0 else "negative", outlines, hatch=hatch, **style)


def _height(canvas: Canvas, geometry: Geometry, chords: Array) -> float:
    """The length of the largest ordinate. Where members branch, neighbours leave less room."""
    if np.bincount(geometry.ends.ravel()).max() < 3:
        return 0.11 * canvas.extent
    lengths = dict(zip(geometry.members, np.linalg.norm(chords, axis=1)))
    typical = np.median([sum(lengths[piece] for piece in run) for run in geometry.runs])
    return min(0.11 * canvas.extent, 0.3 * float(typical))


def _part(axis: Array, values: Array, ordinate: Array, sign: float) -> Array:
    """The outline of the part of a member's diagram that has one sign."""
    steps = np.arange(len(values), dtype=float)
    places = _with_zeros(steps, values)
    x, y, sizes = (np.interp(places, steps, column) for column in (*axis.T, sign * values))
    curve = np.column_stack([x, y]) + np.outer(sign * np.maximum(sizes, 0.0), ordinate)
    return np.vstack([axis[0], curve, axis[-1]])


def _label_peaks(
    canvas: Canvas,
    geometry: Geometry,
    curves: Sequence[Array],
    values: Sequence[Array],
    normals: Array,
) -> None:
    peaks = sorted(_peaks(geometry, values), key=lambda peak: -abs(values[peak[0]][peak[1]]))
    joints, written = np.bincount(geometry.ends.ravel()) > 2, 0
    for m, first, last in peaks:
        value, (start, end) = values[m][first], geometry.ends[m]
        if written == _MOST_LABELS or abs(value) < 0.02 * abs(values[peaks[0][0]][peaks[0][1]]):
            break
        text, point = figure_text(value), (curves[m][first] + curves[m][last]) / 2.0
        # At a joint the label moves along its own member, clear of the others.
        inward = int(first == 0 and joints[start]) - int(last == len(values[m]) - 1 and joints[end])
        heading = unit(geometry.points[end] - geometry.points[start])
        written += canvas.label_aside(text, point, np.sign(value) * normals[m], inward * heading)


def _peaks(geometry: Geometry, values: Sequence[Array]) -> list[tuple[int, int, int]]:
    """The member, and the first and last station, of each local peak or plateau."""
    beyond, peaks = _past_the_ends(geometry, values), []
    for m, each in enumerate(values):
        tie = 1e-7 * np.abs(each).max()
        firsts = np.flatnonzero(np.abs(np.diff(each, prepend=np.inf)) > tie)
        lasts = np.append(firsts[1:], len(each)) - 1
        levels = np.concatenate([[beyond[m, 0]], each[firsts], [beyond[m, 1]]])
        signs, sizes = np.sign(levels[1:-1]), np.abs(levels[1:-1]) + tie
        high = (signs != 0) & (sizes >= signs * levels[:-2]) & (sizes >= signs * levels[2:])
        peaks += [(m, i, j) for i, j in zip(firsts[high].tolist(), lasts[high].tolist())]
    return peaks


def _past_the_ends(geometry: Geometry, values: Sequence[Array]) -> Array:
    """The value a little way into the next member, where just one carries on; else zero."""
    ends, beyond = geometry.ends, np.zeros((len(values), 2))
    headings = unit(np.diff(geometry.points[ends], axis=1)[:, 0])
    counts = np.bincount(ends.ravel())
    starting = {node: m for m, node in enumerate(ends[:, 0].tolist()) if counts[node] == 2}
    for m, node in enumerate(ends[:, 1].tolist()):
        if (after := starting.get(node)) is not None and headings[m] @ headings[after] > 0.9:
            beyond[m, 1], beyond[after, 0] = values[after][1], values[m][-2]
    return beyond
