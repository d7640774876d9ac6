"""Stresses and other fields, in colours that also read in grey."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from femcore.analysis.analysis import Solution
from femcore.arrays import Array
from femcore.elements.member import Member
from femcore.elements.plane import PlaneElement, Stress
from femcore.elements.shapes import Shape
from femcore.errors import ModelError, check_choice, checked_keywords
from femcore.expressions.expression import Expression, slot
from femcore.expressions.tape import Program
from femcore.labels import by_number
from femcore.plot.canvas import Canvas, figure_text
from femcore.plot.geometry import Geometry
from femcore.plot.movement import displacements
from femcore.plot.sample import Sample, is_nonlinear, state_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMPONENTS = {
    "von_mises": "Von Mises stress",
    **{name: f"Stress {name}" for name in ("xx", "yy", "xy", "zz")},
    "largest": "Largest principal stress",
    "smallest": "Smallest principal stress",
}
# The triangles that fill an element, by its number of nodes.
_TRIANGLES = {
    3: [(0, 1, 2)],
    4: [(0, 1, 2), (0, 2, 3)],
    6: [(0, 3, 5), (1, 4, 3), (2, 5, 4), (3, 4, 5)],
    8: [(0, 4, 7), (1, 5, 4), (2, 6, 5), (3, 7, 6), (4, 5, 6), (4, 6, 7)],
}
_COLOURS = "viridis"


@checked_keywords
def stress(
    solution: Solution,
    component: str = "von_mises",
    *,
    time: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw contours of stress, and return the axes. Jumps between elements are not smoothed.

    Args:
        solution: That of one sample.
        component: "von_mises", "xx", "yy", "xy", "zz", "largest" or "smallest".
        time: The instant of a `Transient` to show, or None for the static loads alone.
        ax: The axes to draw on, or None for new ones.
    """
    check_choice("stress", component, _COMPONENTS)
    state, when = state_of(solution, "stress", time)
    geometry = Geometry.of(state)
    if not geometry.cells:
        raise ModelError("stress draws plane elements, and this model has none. Use plot.diagram.")
    values = _nodal_stresses(state, geometry, component)
    canvas = Canvas(ax, geometry.points)
    colour_bar(canvas, _fill_contours(canvas, geometry, values), _COMPONENTS[component])
    geometry.draw_outline(canvas, width=0.8)
    return canvas.finish(f"{_COMPONENTS[component]}{when}\n{_range(values)}")


@checked_keywords
def field(
    elements: Iterable[PlaneElement | Member],
    values: ArrayLike,
    *,
    label: str = "Value",
    ax: Axes | None = None,
) -> Axes:
    """Colour elements by numbers, such as a random field's realisation, and return the axes.

    Args:
        elements: A region, or a list of elements.
        values: One number for each.
        label: The name of the values.
        ax: The axes to draw on, or None for new ones.
    """
    chosen = list(elements) if isinstance(elements, Iterable) else []
    if not chosen or not all(isinstance(each, PlaneElement | Member) for each in chosen):
        raise ModelError(f"field needs a region, or a list of elements, not {elements!r:.80}.")
    by_element = dict(zip(chosen, numbers := _one_each(values, len(chosen))))
    nodes = dict.fromkeys(node for element in chosen for node in element.nodes)
    if any(isinstance(value, Expression) for node in nodes for value in (node.x, node.y)):
        raise ModelError("field needs elements whose coordinates are numbers, not parameters.")
    geometry = Geometry(nodes, chosen, Sample({}))
    canvas = Canvas(ax, geometry.points[geometry.used])
    style = {"cmap": _COLOURS, "clim": _limits(numbers)}
    on_planes = [by_element[element] for group in geometry.planes.values() for element in group]
    outlines = geometry.outlines(geometry.points)
    areas = canvas.areas("field", outlines, array=on_planes, edgecolors="face", lw=0.3, **style)
    geometry.draw_outline(canvas, width=0.8)
    on_members = [by_element[member] for member in geometry.members]
    canvas.lines("members", geometry.points[geometry.ends], array=on_members, lw=4.0, **style)
    colour_bar(canvas, areas, label)
    return canvas.finish(f"{label}\n{_range(numbers)}")


def _one_each(values: ArrayLike, count: int) -> Array:
    values = by_number(values, "The values of the field")
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            "field needs numbers. For expressions, give solution[expressions]."
        ) from None
    if numbers.shape != (count,):
        raise ModelError(f"field needs {count} values, one per element, not shape {numbers.shape}.")
    if not np.isfinite(numbers).all():
        raise ModelError(f"Value {np.isfinite(numbers).argmin()} of the field is not finite.")
    return numbers


def _nodal_stresses(state: Solution, geometry: Geometry, component: str) -> Array:
    """The component at each node of each element, in the order of `geometry.planes`."""
    if is_nonlinear(state):
        stresses = (
            element.stress(xi)
            for shape, group in geometry.planes.items()
            for element, points in zip(group, _reading_points(geometry, shape))
            for xi in points
        )
        return np.asarray(state[[getattr(each, component) for each in stresses]])
    moves = displacements(state, geometry)
    table = np.vstack([_elastic(geometry, shape, moves) for shape in geometry.planes])
    parts = [slot("stress", i) for i in range(4)]
    return Program(parts, [getattr(Stress(*parts), component)])(table)[:, 0]


def _reading_points(geometry: Geometry, shape: Shape) -> Array:
    """Each element's nodes in natural coordinates, moved inside where its stress is unbounded."""
    points = geometry.points[geometry.cells[shape]]
    scales = np.linalg.det(shape.gradients(shape.nodes) @ points[:, None])
    degenerate = scales < 1e-6 * scales.max(axis=1, keepdims=True)
    return np.where(degenerate[..., None], (shape.nodes + shape.centre) / 2.0, shape.nodes)


def _elastic(geometry: Geometry, shape: Shape, moves: Array) -> Array:
    """Rows of xx, yy, xy and zz. Arrays are far quicker here than an expression for each."""
    cells, group = geometry.cells[shape], geometry.planes[shape]
    gradients = shape.gradients(_reading_points(geometry, shape))
    slopes = np.linalg.solve(
        gradients @ geometry.points[cells][:, None], gradients @ moves[cells][:, None]
    )
    constants = geometry.sample(v for e in group for v in (e.E, *e.lame_ratios)).reshape(-1, 3, 1)
    lame, shear = (constants[:, 0] * constants[:, i] for i in (1, 2))
    swelling = lame * (slopes[..., 0, 0] + slopes[..., 1, 1])
    xx, yy = (swelling + 2.0 * shear * slopes[..., i, i] for i in (0, 1))
    xy = shear * (slopes[..., 0, 1] + slopes[..., 1, 0])
    zz = swelling * np.array([[element.plane == "strain"] for element in group])
    return np.stack([xx, yy, xy, zz], axis=-1).reshape(-1, 4)


def _fill_contours(canvas: Canvas, geometry: Geometry, values: Array) -> Any:
    from matplotlib.ticker import MaxNLocator
    from matplotlib.tri import Triangulation

    triangles, first = [], 0
    for cells in geometry.cells.values():
        own = first + np.arange(cells.size).reshape(cells.shape)
        triangles.append(own[:, _TRIANGLES[cells.shape[1]]].reshape(-1, 3))
        first += cells.size
    x, y = geometry.points[np.concatenate([cells.ravel() for cells in geometry.cells.values()])].T
    levels = np.array(MaxNLocator(12).tick_values(*_limits(values)))
    # Rounding error must neither speckle a stress that equals a level, nor leave it unfilled.
    nudge = 1e-6 * (levels[1] - levels[0])
    inside = np.clip(values + nudge, levels[0] + nudge, levels[-1] - nudge)
    mesh = Triangulation(x, y, np.vstack(triangles))
    return canvas.ax.tricontourf(mesh, inside, levels=levels, cmap=_COLOURS)


def _limits(values: Array) -> Sequence[float]:
    low, high, size = values.min(), values.max(), np.abs(values).max()
    margin = 0.0 if high - low > 1e-6 * size else 0.05 * size or 1.0
    return low - margin, high + margin


def _range(values: Array) -> str:
    ends = np.array([values.min(), values.max()])
    return " to ".join(map(figure_text, ends * (np.abs(ends) > 1e-10 * np.abs(ends).max())))


def colour_bar(canvas: Canvas, colours: Any, label: str) -> None:
    width, height = np.maximum(canvas.ax.dataLim.size, 0.2 * canvas.extent)
    tall = max(1.0, 0.3 * width / height)  # a slender structure still gets a readable bar
    beside = canvas.ax.inset_axes((1.03, (1.0 - tall) / 2.0, 0.03 * canvas.extent / width, tall))
    bar = canvas.ax.figure.colorbar(colours, cax=beside)
    bar.set_label(label, parse_math=False)
    bar.ax.tick_params(labelsize=8)
