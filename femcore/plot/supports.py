"""Symbols for supports, springs, joints and hinges."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from femcore.arrays import Array
from femcore.elements.beam import Beam
from femcore.elements.joint import Joint
from femcore.elements.spring import Spring
from femcore.modelling.supports import Hold
from femcore.node import DIRECTIONS, RZ, UX, UY
from femcore.plot.canvas import INK, RED, Canvas, figure_text, left_of, spaced, unit
from femcore.plot.geometry import Geometry

_DOWN = np.array([0.0, -1.0])
_ALL_DRAWN = 30  # supports of one kind; more are thinned


def _ground(depth: float) -> list[Array]:
    hatches = [[(x, depth), (x + 0.25, depth + 0.3)] for x in np.linspace(-0.7, 0.45, 5)]
    return [np.array(line) for line in ([(-0.7, depth), (0.7, depth)], *hatches)]


def _wheels(depth: float) -> list[Array]:
    turn = np.linspace(0.0, 2.0 * np.pi, 13)
    wheel = 0.15 * np.column_stack([np.cos(turn), np.sin(turn) + 1.0])
    return [wheel + np.array([x, depth]) for x in (-0.28, 0.28)] + _ground(depth + 0.3)


# Each symbol has its node at the origin, and the ground towards +y.
_TRIANGLE = np.array([(0.0, 0.0), (-0.48, 0.8), (0.48, 0.8), (0.0, 0.0)])
_SYMBOLS = {
    "fixed": _ground(0.0),
    "pin": [_TRIANGLE, *_ground(0.8)],
    "roller": [_TRIANGLE, *_wheels(0.8)],
    "guide": [np.array([(-0.6, 0.0), (0.6, 0.0)]), *_wheels(0.0)],
    "clamp": [0.35 * np.array([(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)])],
}
_ZIGZAG = np.column_stack(
    [[0, 0, 0.3, -0.3, 0.3, -0.3, 0.3, -0.3, 0, 0], [0, 0.2, *np.linspace(0.25, 0.75, 6), 0.8, 1]]
)
_TURNS = np.linspace(0.0, 4.0 * np.pi, 49)
_SPIRAL = (_TURNS / _TURNS[-1] * 0.8 * np.array([np.sin(_TURNS), np.cos(_TURNS)])).T


def draw_supports(canvas: Canvas, geometry: Geometry, holds: Mapping[int, Hold]) -> None:
    """Supports, springs and joints."""
    supported = sorted({number // 3 for number in holds})
    outward = _outward(geometry, supported)
    turning = {n // 3 for e in geometry.elements if len(e.nodes) < 3 for n in e.dofs if n % 3 == RZ}
    on_mesh = set(geometry.boundary.ravel().tolist())
    groups: dict[str, list[tuple[Array, Array]]] = defaultdict(list)
    for node in supported:
        held = {way: holds[3 * node + way] for way in (UX, UY, RZ) if 3 * node + way in holds}
        if node not in turning:
            held.pop(RZ, None)
        if held:
            kind, towards = _support(geometry, held, outward[node], node in on_mesh)
            groups[kind].append((geometry.points[node], towards))
    for kind, group in groups.items():
        _draw_group(canvas, kind, np.array(group))
    _draw_springs(canvas, geometry, outward)
    _draw_joints(canvas, geometry)


def label_settlements(canvas: Canvas, geometry: Geometry, holds: Mapping[int, Hold]) -> None:
    offsets = geometry.sample(hold.offset for hold in holds.values())
    moved = [(number, offset) for number, offset in zip(holds, offsets) if offset]
    for number, offset in sorted(moved, key=lambda pair: -abs(pair[1]))[:8]:
        text = f"{DIRECTIONS[number % 3]} = {figure_text(offset)}"
        for depth in (1.4, 2.6, 3.8):
            point = geometry.points[number // 3] + depth * canvas.symbol * _DOWN
            if canvas.label(text, point, _DOWN, RED):
                break


def _outward(geometry: Geometry, supported: list[int]) -> Array:
    """At each node, the direction that leads away from its elements."""
    points, away = geometry.points, np.zeros_like(geometry.points)
    for pairs in (geometry.ends, geometry.ends[:, ::-1]):
        np.add.at(away, pairs[:, 0], unit(points[pairs[:, 0]] - points[pairs[:, 1]]))
    normals = -left_of(unit(np.diff(points[geometry.boundary], axis=1)))
    # At a corner, the side that is supported decides.
    along = np.isin(geometry.boundary, supported).all(axis=1)
    np.add.at(away, geometry.boundary, normals * np.where(along, 10.0, 1.0)[:, None, None])
    return unit(np.round(away, 9))


def _support(
    geometry: Geometry, held: Mapping[int, Hold], outward: Array, on_mesh: bool
) -> tuple[str, Array]:
    """The kind of symbol, and the direction from the node to the ground."""
    slides = [hold.slide for hold in held.values() if hold.slide is not None]
    if UX in held and UY in held and not slides:
        if RZ in held or on_mesh:
            axis = np.eye(2)[int(abs(outward[1]) >= abs(outward[0]) - 1e-9)]
            return "fixed" if RZ in held else "pin", _facing(axis, outward, 0.0)
        return "pin", _facing(_DOWN, outward, 0.9)
    if list(held) == [RZ]:
        return "clamp", _DOWN
    normal = left_of(geometry.sample(slides)) if slides else np.eye(2)[min(held)]
    sideways = abs(normal[1]) < 1e-9
    return "guide" if RZ in held else "roller", _facing(normal, outward, 0.0 if sideways else 0.9)


def _facing(axis: Array, outward: Array, reluctance: float) -> Array:
    """The end of an axis that points down, or else left, unless the structure lies that way."""
    usual = -axis if axis @ [1e-6, 1.0] > 0 else axis
    return -usual if usual @ outward < -reluctance else usual


def _placed(lines: list[Array], point: Array, towards: Array, size: float) -> list[Array]:
    return [point + size * line @ np.array([-left_of(towards), towards]) for line in lines]


def _draw_group(canvas: Canvas, kind: str, group: Array) -> None:
    size = canvas.symbol
    if len(group) > _ALL_DRAWN or len(spaced(group[:, 0], size)) < len(group):
        size *= 0.7
        group = group[spaced(group[:, 0], 1.5 * size)] if len(group) > 4 else group
    lines = [line for where in group for line in _placed(_SYMBOLS[kind], where[0], where[1], size)]
    canvas.lines(kind, lines, colors=INK, linewidths=0.8, zorder=3)


def _draw_springs(canvas: Canvas, geometry: Geometry, outward: Array) -> None:
    lines, size = [], canvas.symbol
    for spring in (element for element in geometry.elements if isinstance(element, Spring)):
        start, end = (geometry.points[spring.nodes[i].index] for i in (0, -1))
        if (length := float(np.linalg.norm(end - start))) > size:
            lines += _placed([_ZIGZAG * [size / length, 1.0]], start, unit(end - start), length)
            lines += _placed([_SPIRAL], start, _DOWN, size) if RZ in spring.rates else []
            continue
        for way in spring.rates:
            coil, depth = (_SPIRAL, 0.8) if way == RZ else (_ZIGZAG * [1.0, 1.8], 1.8)
            away = outward[spring.nodes[0].index]
            towards = -_DOWN if way == RZ else _facing(np.eye(2)[way], away, 0.9 * way)
            ground = _ground(depth) if spring.grounded else []
            lines += _placed([coil, *ground], start, towards, size)
    if lines:
        canvas.lines("springs", lines, colors=INK, linewidths=0.8, zorder=3)


def _draw_joints(canvas: Canvas, geometry: Geometry) -> None:
    """A dashed line, with hatching below it where it rests on the ground."""
    for joint in (element for element in geometry.elements if isinstance(element, Joint)):
        way, first = joint.faces[0].way, joint.faces[0].nodes[0]
        nodes = [first, *(node for face in joint.faces for node in face.nodes[1:])][::way]
        line = geometry.points[[node.index for node in nodes]]
        canvas.lines("joint", [line], colors=RED, linewidths=2.0, linestyles="--", zorder=4)
        if joint.grounded:
            middles, along = (line[:-1] + line[1:]) / 2.0, unit(np.diff(line, axis=0))
            tips = middles - 0.4 * canvas.symbol * (along + left_of(along))
            kept = spaced(middles, 0.3 * canvas.symbol)
            hatches = np.stack([middles, tips], axis=1)[kept]
            canvas.lines("ground", hatches, colors=INK, linewidths=0.8, zorder=3)


def draw_hinges(canvas: Canvas, geometry: Geometry) -> None:
    """A hinge is drawn just inside its member, unless nothing at the node is rigid."""
    beams = [member for member in geometry.members if isinstance(member, Beam)]
    rigid = {beam.nodes[end].index for beam in beams for end in beam.rigid_ends}
    hinges = {}
    for member, ends in zip(geometry.members, geometry.ends.tolist()):
        for end in {0, 1}.difference(member.rigid_ends if isinstance(member, Beam) else ()):
            here, there = geometry.points[[ends[end], ends[1 - end]]]
            inset = min(0.45 * canvas.symbol / (np.linalg.norm(there - here) or 1.0), 0.25)
            point = here + inset * (there - here) if ends[end] in rigid else here
            hinges[tuple(point)] = point
    size = 4.0 if len(hinges) < 100 else 2.0
    canvas.dots("hinges", list(hinges.values()), color="white", markersize=size)
