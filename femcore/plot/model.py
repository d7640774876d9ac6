"""The picture of a model, with arrows for the loads on its nodes, members and plane elements."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.elements.member import Bar, Member
from femcore.elements.plane import Edge, PlaneElement, PlaneLoad
from femcore.elements.span import (
    COUPLE,
    FORCE,
    RAMP,
    UNIFORM,
    Prestress,
    Singularity,
    SpanLoad,
    combined,
)
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Scalar, is_zero, total
from femcore.modelling.model import Model
from femcore.node import RZ
from femcore.plot.canvas import BLUE, INK, RED, Canvas, figure_text, left_of, spaced, unit
from femcore.plot.geometry import Geometry
from femcore.plot.sample import Sample
from femcore.plot.supports import draw_hinges, draw_supports, label_settlements

_UP = np.array([0.0, 1.0])
_ALL_LABELLED = 8  # equal loads; more share one label
_MOST_ARROWS = 60
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# A run of loaded edges ends at a corner, where the cosine of the turn is below this.
_CORNER = 0.7
if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Spread(NamedTuple):
    """A distributed load: points along a line, and the load's x and y at each."""

    points: Array
    intensity: Array


class Loads:
    """The loads to draw. Those at one point, or along one stretch, are added together."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        self._actions: dict[tuple[float, float], Array] = defaultdict(lambda: np.zeros(3))
        self._heated: list[tuple[Array, str]] = []
        self.spreads: list[Spread] = []

    def add_nodal(self, nodal: Sequence[tuple[int, Scalar]]) -> None:
        for (number, _), size in zip(nodal, self._geometry.sample(force for _, force in nodal)):
            x, y = self._geometry.points[number // 3]
            self._actions[x, y][number % 3] += size

    def add_span(self, member: Member, loads: Sequence[SpanLoad]) -> None:
        load, sample = combined(loads), self._geometry.sample
        start, end = self._geometry.along(member, np.array([0.0, 1.0]))
        axis = unit(end - start)
        terms = np.vstack([self._terms(load.along, axis), self._terms(load.across, left_of(axis))])
        for size, at, order, _, *direction in terms[terms[:, 2] < UNIFORM]:
            x, y = start + at * (end - start)
            action = [*direction, 0.0] if order == FORCE else [0.0, 0.0, -float(order == COUPLE)]
            self._actions[x, y] += size * np.array(action)
        self._add_spreads(start, end, terms[terms[:, 2] >= UNIFORM])
        prestress = member.prestress if isinstance(member, Bar) else 0.0
        thermal = total(each.strain for each in loads if not isinstance(each, Prestress))
        strain, curvature, alpha, force = sample([thermal, load.curvature, member.alpha, prestress])
        heat = (("\N{GREEK CAPITAL LETTER DELTA}T", strain), ("dT/dy", -curvature))
        words = [f"{name} = {figure_text(value / alpha)}" for name, value in heat if value]
        words += [f"prestress = {figure_text(force)}"] if force else []
        if words:
            self._heated.append(((start + end) / 2.0, ", ".join(words)))

    def _terms(self, terms: Sequence[Singularity], direction: Array) -> Array:
        """Rows of size, at, order, until, and the x and y of the direction."""
        rows = self._geometry.sample(value for term in terms for value in term).reshape(-1, 4)
        return np.hstack([rows, np.tile(direction, (len(rows), 1))])

    def _add_spreads(self, start: Array, end: Array, terms: Array) -> None:
        size, at, order, until = terms[:, :4].T
        breaks = np.unique([at, until])
        for stretch in np.column_stack([breaks[:-1], breaks[1:]]):
            reach = (stretch[:, None] - at) * np.linalg.norm(end - start)
            acts = (at < stretch.mean()) & (stretch.mean() < until)
            intensity = (acts * size * np.where(order == RAMP, reach, 1.0)) @ terms[:, 4:]
            if intensity.any():
                self.spreads.append(Spread(start + np.outer(stretch, end - start), intensity))

    def draw(self, canvas: Canvas) -> None:
        points = np.reshape(list(self._actions), (-1, 2))
        actions = np.reshape(list(self._actions.values()), (-1, 3))
        largest = np.abs(actions[:, :RZ]).max(initial=0.0)
        rows, ways = np.nonzero(np.abs(actions[:, :RZ]) > 1e-12 * largest)
        _draw_forces(canvas, points[rows], np.eye(2)[ways] * actions[rows, ways, None])
        for point, moment in zip(points, actions[:, RZ]):
            if moment:
                _draw_moment(canvas, point, moment)
        draw_spreads(canvas, "line loads", _joined(self.spreads), 1.8)
        for point, text in self._heated:
            canvas.label(text, point, -_UP, RED)


def _joined(spreads: Sequence[Spread]) -> list[Spread]:
    """An even load that carries on along the next piece of a line becomes one with it."""
    ending: dict[tuple[float, ...], int] = {}
    joined: list[Spread] = []
    for spread in spreads:
        (start, end), (first, last) = spread
        kind = np.round([*unit(end - start), *unit(first)], 6).tolist()
        kind.append(float(f"{np.linalg.norm(first):.6g}"))
        is_even = np.allclose(first, last, rtol=0.0, atol=1e-9 * np.abs(first).max())
        place = ending.pop((*np.round(start, 9), *kind), None) if is_even else None
        if place is None:
            place = len(joined)
            joined.append(spread)
        else:
            joined[place] = Spread(np.array([joined[place].points[0], end]), spread.intensity)
        if is_even:
            ending[*np.round(end, 9), *kind] = place
    return joined


def draw_spreads(canvas: Canvas, name: str, spreads: Sequence[Spread], height: float) -> None:
    """Bands of arrows to one scale, the largest `height` symbols long, with their peak values."""
    sizes = [np.linalg.norm(spread.intensity, axis=1) for spread in spreads]
    if not (largest := max((size.max() for size in sizes), default=0.0)):
        return
    scale = height * canvas.symbol / largest
    tails = [spread.points - scale * spread.intensity for spread in spreads]
    bands = [np.vstack([spread.points, tail[::-1]]) for spread, tail in zip(spreads, tails)]
    canvas.areas(name, bands, facecolors=(BLUE, 0.15), edgecolors=BLUE, linewidths=0.6, zorder=2)
    tips, vectors = np.hstack([_evenly(spread, 0.8 * canvas.symbol) for spread in spreads])
    long = np.linalg.norm(vectors, axis=1) * scale > 0.25 * canvas.symbol
    kept = np.flatnonzero(long)[spaced((tips - scale * vectors / 2)[long], 0.45 * canvas.symbol)]
    canvas.arrows(f"{name} arrows", tips[kept], scale * vectors[kept], BLUE, 0.008)
    labels = [mark for each in zip(spreads, tails, sizes) for mark in _peak_labels(*each)]
    _write(canvas, labels, BLUE, "{}")


def _peak_labels(spread: Spread, tails: Array, sizes: Array) -> list[tuple[float, Array, Array]]:
    if np.ptp(sizes) <= 1e-6 * sizes.max():
        middle = tails[[(len(tails) - 1) // 2, len(tails) // 2]].mean(axis=0)
        return [(sizes[0], middle, -spread.intensity[len(tails) // 2])]
    places = dict.fromkeys([int(sizes.argmax()), 0, len(sizes) - 1])
    shown = (i for i in places if sizes[i] > 0.03 * sizes.max())
    return [(sizes[i], tails[i], -spread.intensity[i]) for i in shown]


def _evenly(spread: Spread, gap: float) -> Array:
    """The points and intensities at even steps along a load."""
    steps = np.linalg.norm(np.diff(spread.points, axis=0), axis=1)
    reach = np.concatenate([[0.0], np.cumsum(steps)])
    places = np.linspace(0.0, reach[-1], int(reach[-1] / gap) + 2)
    return np.array([[np.interp(places, reach, c) for c in part.T] for part in spread]).swapaxes(
        1, 2
    )


def _draw_forces(canvas: Canvas, points: Array, forces: Array) -> None:
    sizes = np.linalg.norm(forces, axis=1)
    lengths = canvas.symbol * (1.4 + 2.0 * sizes / sizes.max(initial=0.0))
    vectors = unit(forces) * lengths[:, None]
    kept = np.argsort(-sizes, kind="stable")
    if len(kept) > _MOST_ARROWS:
        kept = kept[spaced((points - vectors)[kept], 0.6 * canvas.symbol)]
    width = 0.016 if len(kept) < 25 else 0.01
    canvas.arrows("forces", points[kept], vectors[kept], RED, width)
    _write(canvas, list(zip(sizes, points - vectors, -vectors)), RED, "{} each")


def _write(
    canvas: Canvas, labels: Sequence[tuple[float, Array, Array]], colour: str, shared: str
) -> None:
    """Label the largest loads first. Many equal ones share a label, in the form `shared`."""
    labels = sorted(labels, key=lambda label: -label[0])
    counts, seen = Counter(figure_text(size) for size, _, _ in labels), Counter[str]()
    for size, point, away in labels:
        text = figure_text(size)
        seen[text] += 1
        if counts[text] <= _ALL_LABELLED:
            canvas.label(text, point, away, colour)
        elif seen[text] > counts[text] // 2 and canvas.label(
            shared.format(text), point, away, colour
        ):
            seen[text] = -counts[text]


def _draw_moment(canvas: Canvas, point: Array, moment: float) -> None:
    turn = np.pi / 2.0 + np.sign(moment) * np.linspace(-2.1, 2.1, 25)
    arc = point + 1.1 * canvas.symbol * np.column_stack([np.cos(turn), np.sin(turn)])
    back = 0.45 * canvas.symbol * unit(arc[-4] - arc[-1])
    head = arc[-1] + np.array([back + 0.5 * left_of(back), [0, 0], back - 0.5 * left_of(back)])
    canvas.lines("moment", [arc, head], colors=RED, linewidths=1.2, zorder=4)
    beside = np.array([0.7, 0.7])
    canvas.label(figure_text(abs(moment)), point + 1.3 * canvas.symbol * beside, beside, RED)


def plane_loads(
    geometry: Geometry, loads: Sequence[tuple[PlaneElement, PlaneLoad]]
) -> tuple[list[Spread], dict[PlaneElement, Array]]:
    """The tractions along each run of loaded edges, and each element's total body force."""
    numbers = geometry.sample(force for _, load in loads for force in load.forces).reshape(-1, 2)
    parts = np.split(numbers, np.cumsum([len(element.nodes) for element, _ in loads]))
    on_edges: dict[Edge, Array] = defaultdict(lambda: np.zeros((1, 2)))
    within: dict[PlaneElement, Array] = defaultdict(lambda: np.zeros(2))
    for (element, load), forces in zip(loads, parts):
        if not forces.any():
            continue
        if (edge := _loaded_edge(element, load)) is None:
            within[element] += forces.sum(axis=0)
        else:
            on_edges[edge] = on_edges[edge] + forces[list(element.shape.sides[edge.side])]
    thicknesses = geometry.sample(edge.element.thickness for edge in on_edges)
    spreads = {
        edge: _traction(geometry.points[[node.index for node in edge.nodes]], forces / thickness)
        for (edge, forces), thickness in zip(on_edges.items(), thicknesses)
    }
    return _runs(spreads), within


def _loaded_edge(element: PlaneElement, load: PlaneLoad) -> Edge | None:
    loaded = {k // 2 for k, force in enumerate(load.forces) if not is_zero(force)}
    sides = zip(element.edges, element.shape.sides)
    return next((edge for edge, nodes in sides if loaded.issubset(nodes)), None)


def _traction(points: Array, forces: Array) -> Spread:
    """The traction, interpolated like the edge, that has these nodal forces."""
    count = len(points)
    coefficients = np.linalg.inv(np.vander(np.linspace(-1.0, 1.0, count), increasing=True))
    values = np.polynomial.polynomial.polyval(_POINTS, coefficients)
    slopes = np.polynomial.polynomial.polyval(
        _POINTS, np.polynomial.polynomial.polyder(coefficients)
    )
    lengths = _WEIGHTS * np.linalg.norm(slopes.T @ points, axis=1)
    return Spread(points, np.linalg.solve((values * lengths) @ values.T, forces).astype(float))


def _runs(spreads: dict[Edge, Spread]) -> list[Spread]:
    starting = {edge.nodes[0]: edge for edge in spreads}
    heading = {edge: unit(each.points[-1] - each.points[0]) for edge, each in spreads.items()}
    following = {
        edge: after
        for edge in spreads
        if (after := starting.get(edge.nodes[-1])) and heading[edge] @ heading[after] > _CORNER
    }
    inner, left, runs = set(following.values()), dict(spreads), []
    for first in sorted(spreads, key=inner.__contains__):
        run, edge = [], first
        while edge in left:
            run.append(left.pop(edge))
            edge = following.get(edge, edge)
        if run:
            runs.append(Spread(*(np.vstack(part) for part in zip(*run))))
    return runs


@checked_keywords
def structure(
    model: Model, values: Mapping[str, Any] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a model with its supports, hinges, springs, masses and loads, and return the axes.

    Args:
        model: The structure.
        values: The parameters in its coordinates and loads; a vector by name or by entry.
        ax: The axes to draw on, or None for new ones.
    """
    if not isinstance(model, Model):
        raise ModelError(f"structure needs an fe.Model, not {model!r:.80}.")
    if not model.nodes:
        raise ModelError("The model has no nodes to draw.")
    geometry = Geometry(model.nodes, model.elements, Sample.given(model, values))
    loads, on_planes = _gathered(model, geometry)
    pressures, body_forces = plane_loads(geometry, on_planes)
    canvas = Canvas(ax, geometry.points)
    geometry.draw_mesh(canvas, geometry.points, "#f4f4f4")
    notes = _draw_weight(canvas, geometry, model) + _draw_masses(canvas, geometry, model)
    geometry.draw_outline(canvas, width=0.9 if geometry.cells else 1.5)
    draw_supports(canvas, geometry, model._supports.holds)
    draw_hinges(canvas, geometry)
    loads.draw(canvas)
    draw_spreads(canvas, "pressures", pressures, 3.0)
    notes += _draw_body_forces(canvas, geometry, body_forces)
    label_settlements(canvas, geometry, model._supports.holds)
    _draw_nodes(canvas, geometry)
    return canvas.finish("\n".join(filter(None, ["Structure and loads", "; ".join(notes)])))


def _gathered(model: Model, geometry: Geometry) -> tuple[Loads, list[Any]]:
    loads, spans, on_planes = Loads(geometry), defaultdict(list), []
    loads.add_nodal(model._growing.nodal + model._constant.nodal)
    for element, load in model._growing.carried + model._constant.carried:
        if isinstance(element, Member):
            spans[element].append(load)
        else:
            on_planes.append((element, load))
    for member, carried in spans.items():
        loads.add_span(member, carried)
    return loads, on_planes


def _draw_weight(canvas: Canvas, geometry: Geometry, model: Model) -> list[str]:
    given = [each.gravity for each in (model._growing, model._constant) if each.gravity is not None]
    if not given:
        return []
    heavy = [e for e in geometry.elements if not is_zero(getattr(e, "density", 0.0))]
    if not heavy:
        return ["self-weight, but no element has a density"]
    part = Geometry(geometry.nodes, heavy, geometry.sample)
    canvas.areas("weight", part.outlines(part.points), facecolors=(INK, 0.2), edgecolors="none")
    canvas.lines("weight", part.points[part.ends], colors=(INK, 0.2), linewidths=5.0)
    return [f"shaded: self-weight, g = {figure_text(geometry.sample(given)[0])}"]


def _draw_masses(canvas: Canvas, geometry: Geometry, model: Model) -> list[str]:
    points = geometry.points[sorted({number // 3 for number, _ in model._point_masses})]
    kept = points[spaced(points, 0.6 * canvas.symbol)]
    canvas.dots("masses", kept, color=INK, markersize=7.0 if len(kept) == len(points) else 2.5)
    return ["dots: added mass"] if len(points) else []


def _draw_body_forces(
    canvas: Canvas, geometry: Geometry, forces: Mapping[PlaneElement, Array]
) -> list[str]:
    if not forces:
        return []
    centres = np.array([geometry.points[[n.index for n in e.nodes]].mean(axis=0) for e in forces])
    kept, totals = spaced(centres, 2.0 * canvas.symbol), np.array(list(forces.values()))
    vectors = canvas.symbol * unit(totals[kept])
    canvas.arrows("body forces", centres[kept] + vectors / 2.0, vectors, RED, 0.008)
    return [f"body force, ({', '.join(map(figure_text, totals.sum(axis=0)))}) in all"]


def _draw_nodes(canvas: Canvas, geometry: Geometry) -> None:
    """Names, and a cross on any node that no element joins."""
    joined = {node.index for element in geometry.elements for node in element.nodes}
    if loose := [index for index in geometry.used if index not in joined]:
        canvas.ax.plot(*geometry.points[loose].T, "x", color=RED, gid="loose nodes")
    for node in geometry.nodes:
        if node.name is not None:
            canvas.label_near(str(node.name), geometry.points[node.index], rings=1)
