"""The picture of a model, with its supports and loads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.arrays import Array
from femcore.elements.member import Member
from femcore.elements.plane import PlaneElement
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import is_zero
from femcore.modelling.model import Model
from femcore.plot.canvas import INK, RED, Canvas, figure_text, spaced, unit
from femcore.plot.geometry import Geometry
from femcore.plot.loads import Loads, draw_spreads
from femcore.plot.pressures import plane_loads
from femcore.plot.sample import Sample
from femcore.plot.supports import draw_hinges, draw_supports, label_settlements

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_keywords
def structure(
    model: Model, values: Mapping[str, Any] | None = None, *, ax: Axes | None = None
) -> Axes:
    """The model with its supports, hinges, springs, masses and loads.

    `values` gives the parameters in its coordinates and loads; a vector by name or by entry.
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
    corners = np.array([(1.0, 1.0), (-1.0, 1.0), (1.0, -1.0), (-1.0, -1.0)])
    for node in geometry.nodes:
        if node.name is not None:
            point = geometry.points[node.index]
            any(canvas.label(str(node.name), point + 0.2 * canvas.symbol * c, c) for c in corners)
