"""Pictures that point out parts of a model: by their numbers, or by their shares of something."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.arrays import Array
from femcore.elements.element import Element
from femcore.elements.member import Member
from femcore.modelling.model import Model
from femcore.node import Node
from femcore.plot.canvas import BLUE, FAINT, INK, Canvas
from femcore.plot.contours import colour_bar
from femcore.plot.geometry import Geometry
from femcore.plot.sample import Sample
from femcore.plot.supports import draw_hinges, draw_supports

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Part = Node | Element
Strip = tuple[int, int]  # which of how many equal lengths, from the left
_ALL_NUMBERED = 80  # members, and joints between them
_MOST_SHARES, _LEAST_SHARE = 8, 0.005  # that get a label
_SLENDER, _FEW = 5.0, 3
_BOXED: dict[str, Any] = {
    "color": BLUE,
    "bbox": {"facecolor": "white", "edgecolor": BLUE, "linewidth": 0.4, "pad": 0.7},
}


def draw_numbers(
    model: Model, sample: Sample, cited: Collection[Part], ax: Axes, strip: Strip = (0, 1)
) -> Axes:
    """Label the `cited` parts, and in a small model the other members and joints that fit."""
    geometry, canvas = _background(model, sample, ax, INK, strip)
    shown = {*geometry.nodes, *geometry.elements}
    cited = [part for part in cited if part in shown]
    wanted = set(cited)
    members = list(_members(geometry, wanted))
    for text, group in members:
        if not wanted.isdisjoint(group):
            _label_member(canvas, geometry, text, group, insist=True)
    for part in (each for each in cited if not isinstance(each, Member)):
        style = {} if isinstance(part, Node) else _BOXED
        canvas.label_near(_name(part), _place(geometry, part), **style)
    nodes = [node for node in geometry.nodes if node in wanted]
    if len(members) <= _ALL_NUMBERED:
        ends = {node for run in geometry.runs for node in _ends(run)} - wanted
        for node in sorted(ends, key=lambda node: node.index):
            if canvas.label_near(_name(node), _place(geometry, node), rings=1):
                nodes.append(node)
        for text, group in members:
            if wanted.isdisjoint(group):
                _label_member(canvas, geometry, text, group, insist=False)
    canvas.dots("nodes", [_place(geometry, node) for node in nodes], color=INK, markersize=2.5)
    return canvas.finish("Nodes in black; elements in blue boxes")


def draw_shares(
    model: Model, sample: Sample, shares: Mapping[Part, float], title: str, ax: Axes
) -> Axes:
    """Colour members, plane elements and nodes by fractions. The other parts stay grey."""
    from matplotlib import colormaps, colors

    geometry, canvas = _background(model, sample, ax, FAINT)
    scale = colors.ListedColormap(colormaps["YlOrRd"](np.linspace(0.25, 1.0, 64)))
    style = {"cmap": scale, "clim": (0.0, 100.0 * (max(shares.values()) or 1.0)), "zorder": 3}
    ordered = sorted(shares, key=shares.__getitem__)

    def percent(parts: list[Part]) -> Array:
        return np.array([100.0 * shares[part] for part in parts])

    members: list[Part] = [part for part in ordered if isinstance(part, Member)]
    lines = [geometry.points[[node.index for node in _nodes(each)]] for each in members]
    widths = 2.0 + 4.0 * percent(members) / (100.0 * max(shares.values()) or 1.0)
    drawn = canvas.lines("shares", lines, array=percent(members), linewidths=widths, **style)
    planes = [element for group in geometry.planes.values() for element in group]
    areas = {e: o for e, o in zip(planes, geometry.outlines(geometry.points)) if e in shares}
    canvas.areas("shared areas", list(areas.values()), array=percent(list(areas)), **style)
    if rest := [part for part in ordered if not isinstance(part, Member) and part not in areas]:
        x, y = np.transpose([_place(geometry, part) for part in rest])
        low, high = drawn.get_clim()
        dots = {"cmap": scale, "vmin": low, "vmax": high, "edgecolors": INK, "linewidths": 0.5}
        ax.scatter(x, y, c=percent(rest), s=45, zorder=5, gid="shared nodes", **dots)
    _label_shares(canvas, geometry, shares)
    colour_bar(canvas, drawn, f"{title}, %")
    return canvas.finish(title)


def _label_shares(canvas: Canvas, geometry: Geometry, shares: Mapping[Part, float]) -> None:
    groups: list[tuple[str, list[Part]]] = [
        (text, [member for member in group if member in shares])
        for text, group in _members(geometry, set())
    ]
    groups += [(_name(part), [part]) for part in shares if not isinstance(part, Member)]
    found = [(max(shares[part] for part in group), text, group) for text, group in groups if group]
    width, height = np.ptp(geometry.points, axis=0)
    clear = 0.4 + (width > _SLENDER * height) * 0.5 * height / canvas.symbol  # of the whole depth
    for share, text, group in sorted(found, key=lambda each: -each[0])[:_MOST_SHARES]:
        if share >= _LEAST_SHARE:
            worst = [_place(geometry, part) for part in group if shares[part] == share]
            first = group[0]
            kind = "" if first.name else "node " if isinstance(first, Node) else f"{first.kind} "
            middle = (worst[(len(worst) - 1) // 2] + worst[len(worst) // 2]) / 2.0
            canvas.label_near(f"{kind}{text}: {100 * share:.0f} %", middle, clear=clear)


def _background(
    model: Model, sample: Sample, ax: Axes, colour: str, strip: Strip = (0, 1)
) -> tuple[Geometry, Canvas]:
    geometry = Geometry(model.nodes, model.elements, sample)
    if strip[1] > 1:
        edges = np.linspace(geometry.points[:, 0].min(), geometry.points[:, 0].max(), strip[1] + 1)
        places = np.searchsorted(edges[1:-1], [_place(geometry, e)[0] for e in model.elements])
        elements = [e for e, k in zip(model.elements, places) if k == strip[0]] or geometry.elements
        geometry = Geometry(dict.fromkeys(n for e in elements for n in e.nodes), elements, sample)
    canvas, used = Canvas(ax, geometry.points[geometry.used]), set(geometry.used)
    holds = {number: hold for number, hold in model._supports.holds.items() if number // 3 in used}
    geometry.draw_mesh(canvas, geometry.points, "#f4f4f4")
    geometry.draw_outline(canvas, colour)
    draw_supports(canvas, geometry, holds)
    draw_hinges(canvas, geometry)
    return geometry, canvas


def _members(geometry: Geometry, cited: set[Part]) -> Iterator[tuple[str, list[Member]]]:
    """A label for the pieces of a run that share a name, or that are numbered in turn."""
    for run in geometry.runs:
        by_name: dict[str | None, list[Member]] = defaultdict(list)
        for member in run:
            by_name[member.name].append(member)
        unnamed = by_name.pop(None, [])
        yield from ((str(name), group) for name, group in by_name.items())
        steps = {b.index - a.index for a, b in pairwise(unnamed)}
        if steps in ({1}, {-1}) and len(unnamed) > _FEW and cited.isdisjoint(unnamed[1:-1]):
            low, high = sorted((unnamed[0].index, unnamed[-1].index))
            yield f"{low}\N{EN DASH}{high}", unnamed
        else:
            yield from ((str(member.index), [member]) for member in unnamed)


def _label_member(
    canvas: Canvas, geometry: Geometry, text: str, group: list[Member], *, insist: bool
) -> None:
    pair = group[(len(group) - 1) // 2], group[len(group) // 2]
    middle = np.mean([_place(geometry, member) for member in pair], axis=0)
    chords = [np.diff(geometry.along(member, np.array([0.0, 1.0])), axis=0)[0] for member in group]
    half = chords[len(group) // 2] * len(group) / 2.0
    for shift in (0.0, 0.4, -0.4)[: 3 if len(group) == 1 else 1]:  # braces cross at their middles
        centre = middle + shift * half
        if canvas.label_line(text, centre - half, centre + half, **_BOXED):
            return
    if insist:
        canvas.label_near(text, middle, **_BOXED)


def _ends(run: list[Member]) -> set[Node]:
    ends: set[Node] = set()
    for member in run:
        ends ^= set(member.nodes)
    return ends


def _name(part: Part) -> str:
    return str(part.index if part.name is None else part.name)


def _nodes(part: Part) -> tuple[Node, ...]:
    return (part,) if isinstance(part, Node) else part.nodes


def _place(geometry: Geometry, part: Part) -> Array:
    return np.asarray(geometry.points[[node.index for node in _nodes(part)]].mean(axis=0))
