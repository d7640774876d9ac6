"""Weight and water that are applied twice, and loads and supports inside a solid."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking.drawing import Drawing
from femcore.checking.findings import Fault, Finding
from femcore.elements.member import Bar, Member
from femcore.elements.plane import PlaneElement
from femcore.expressions.expression import Scalar, is_zero
from femcore.materials.one_way import SIGNS
from femcore.meshes.cells import ABSENT
from femcore.modelling.loading import Remarks

Evaluate = Callable[[Sequence[Scalar]], Array]

WEIGHT_TWICE = Fault(
    Caveat("load-twice", "An element has self_weight and a load equal to it, so it weighs double"),
    "{}",
    "Remove that load, or the element's density.",
)
WATER_TWICE = Fault(
    Caveat("load-twice", "The same water, uplift or added_mass is applied twice to an edge"),
    "{}",
    "Give each edge once.",
)
INSIDE = Fault(
    Caveat("inner-edge", "A load or support for a face acts on an edge inside the solid"),
    "{}",
    "Select the outer face alone, as with edges(x=...): a named side keeps the edges that a "
    "later block covers.",
)
PRESTRESS = Fault(
    Caveat("prestress", "A bar's prestress is far above the force at which it yields"),
    "{}",
    "Give prestress as a force, not as a stress.",
)
_MOST_PRESTRESS = 1.5  # of the yield force: some is lost as the structure gives
_SAME = 2e-3
_ROUNDED_GRAVITY = 10 / 9.81  # as in 25 kN/m3 for 2.5 t/m3


def weight_twice(remarks: Remarks, gravity: Scalar | None, evaluate: Evaluate) -> Iterator[Finding]:
    loads = [(e, q) for e, q in remarks.even_loads if not is_zero(getattr(e, "density", 0.0))]
    if gravity is None or not loads:
        return
    rows = [(q, getattr(e, "density", 0.0), getattr(e, "A", 1.0), gravity) for e, q in loads]
    load, *factors = evaluate([value for row in rows for value in row]).reshape(-1, 4).T
    weights = np.prod(factors, axis=0) * np.array([[1.0], [_ROUNDED_GRAVITY]])
    for i in np.flatnonzero((np.abs(load + weights) < _SAME * weights).any(axis=0)).tolist():
        yield Finding(WEIGHT_TWICE, (loads[i][0],))


def overtightened(members: Sequence[Member], evaluate: Evaluate) -> Iterator[Finding]:
    """A prestress of the sign that a one-way bar does not carry is only its slack."""
    tight = (each for each in members if isinstance(each, Bar) and not is_zero(each.prestress))
    limits = {e: e.material.fy * e.A for e in tight if e.material and e.material.fy is not None}
    if not limits:
        return
    rows = evaluate([value for bar in limits for value in (bar.prestress, limits[bar])])
    for bar, (force, strength) in zip(limits, rows.reshape(-1, 2), strict=True):
        carried = force * SIGNS[bar.carries] if bar.carries else abs(force)
        if carried > _MOST_PRESTRESS * strength:
            yield Finding(PRESTRESS, (bar,))


def water_twice(remarks: Remarks) -> Iterator[Finding]:
    seen = set()
    for water in remarks.waters:
        for edge in water.edges:
            key = water.call, water.surface, water.value, edge
            if key in seen:
                yield Finding(WATER_TWICE, (edge,))
            seen.add(key)


def on_inner_edges(drawing: Drawing) -> Iterator[Finding]:
    """Water on a seam, and any selection of outer edges that takes in a seam too.

    A seam alone may be meant: for uplift, for a support, or for a load between two materials.
    """
    parts = drawing.parts
    first = {plane: 4 * i for i, plane in enumerate(parts.planes)} if parts.selections else {}
    for call, edges in parts.selections:
        twins = drawing.cells.twins[[first[edge.element] + edge.side for edge in edges]].tolist()
        inner = {e: parts.planes[t // 4] for e, t in zip(edges, twins, strict=True) if t != ABSENT}
        if not inner:
            continue
        slip = len(inner) < len(edges) or call in ("water", "added_mass")
        if call == "uplift":  # under more than one level
            x = drawing.points[[[e.nodes[0].index, e.nodes[-1].index] for e in edges], 0]
            slip |= np.ptp(x, axis=1).sum() > (1 + _SAME) * np.ptp(x)
        elif call in ("pressure", "traction"):
            slip |= all(_made_of(edge.element) == _made_of(other) for edge, other in inner.items())
        yield from (Finding(INSIDE, (edge,)) for edge in inner if slip)


def _made_of(plane: PlaneElement) -> tuple[Scalar, ...]:
    return plane.E, plane.nu, plane.density, plane.thickness
