"""The loads on plane elements, recovered from the nodal forces that a model keeps of them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from femcore.arrays import Array
from femcore.elements.plane import Edge, PlaneElement, PlaneLoad
from femcore.expressions.expression import is_zero
from femcore.plot.canvas import unit
from femcore.plot.geometry import Geometry
from femcore.plot.loads import Spread

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# A run of loaded edges ends at a corner, where the cosine of the turn is below this.
_CORNER = 0.7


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
