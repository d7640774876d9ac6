"""The part of a model that loads plane elements."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from femcore.elements.edge_loads import Side
from femcore.elements.isoparametric import Scalars, is_numeric, scalars
from femcore.elements.plane import Edge, PlaneElement
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, is_zero
from femcore.expressions.functions import maximum, minimum
from femcore.labels import as_records
from femcore.modelling.base import Distributed, ModelBase, edit
from femcore.modelling.loading import WATER_WEIGHT, Water

Edges = Edge | Iterable[Edge]
# How far, as a share of their range, edges may pass the ends of the uplift heads.
_OVERHANG = 1e-6


class PlaneLoads(ModelBase):
    """The methods of `Model` for loads on plane elements. Each is multiplied by the thickness."""

    @edit
    def body_force(
        self,
        elements: PlaneElement | Iterable[PlaneElement],
        bx: Distributed = 0.0,
        by: Distributed = 0.0,
        *,
        constant: bool = False,
    ) -> None:
        """Add a force per volume.

        Args:
            elements: Plane elements, or a region.
            bx: The force to the right: a value, or a function of (x, y).
            by: The force upwards, likewise.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        fx, fy = self._field(bx, "bx of the body force"), self._field(by, "by of the body force")
        loads = []
        for element in self._plane_elements(elements):
            varies = callable(bx) or callable(by)
            points = element.fine_positions.tolist() if varies else [(0.0, 0.0)]
            force = scalars([(fx(x, y), fy(x, y)) for x, y in points])
            loads.append((element, element.body_load(force)))
        self._loading(constant).carried += loads
        if not callable(by):
            self._remarks.even_loads += [(element, fy(0.0, 0.0)) for element, _ in loads]

    @edit
    def traction(
        self, edges: Edges, tx: Distributed = 0.0, ty: Distributed = 0.0, *, constant: bool = False
    ) -> None:
        """Add a force per area of edge.

        Args:
            edges: The edges, as from `Region.edges`.
            tx: The force to the right: a value, or a function of (x, y).
            ty: The force upwards, likewise.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        fx, fy = self._field(tx, "tx of the traction"), self._field(ty, "ty of the traction")
        self._load_sides("traction", edges, lambda side: side.traction(fx, fy), constant)

    @edit
    def pressure(self, edges: Edges, p: Distributed, *, constant: bool = False) -> None:
        """Add a pressure that pushes into the edges' elements.

        Args:
            edges: The edges, as from `Region.edges`.
            p: A value, or a function of (x, y).
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        field = self._field(p, "The pressure")
        self._load_sides("pressure", edges, lambda side: side.pressure(field), constant)

    @edit
    def water(
        self,
        edges: Edges,
        *,
        level: Scalar,
        unit_weight: Scalar = WATER_WEIGHT,
        constant: bool = False,
    ) -> None:
        """Add the pressure of still water.

        Args:
            edges: The face. Edges above the surface get nothing.
            level: The y of the surface.
            unit_weight: Weight per volume, by default in N/m3.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        edges, by_default = self._edges(edges), unit_weight is WATER_WEIGHT
        level = self._inputs.finite(level, "The level of the water")
        unit_weight = self._inputs.not_negative(unit_weight, "unit_weight of the water")

        def load(side: Side) -> Scalars:
            depths = [level - node.y for node in side.edge.nodes]
            return side.ramp(depths) * unit_weight

        self._load_sides("water", edges, load, constant)
        depth = level - minimum(node.y for edge in edges for node in edge.nodes)
        water = Water(
            "water", edges, (level,), depth, "unit_weight", unit_weight, by_default, bool(constant)
        )
        self._remarks.waters.append(water)

    @edit
    def uplift(
        self,
        edges: Edges,
        *,
        heads: Iterable[tuple[Scalar, Scalar]],
        unit_weight: Scalar = WATER_WEIGHT,
        constant: bool = False,
    ) -> None:
        """Add water pressure under a base.

        Args:
            edges: The base, on the part that stands above it.
            heads: Pairs (x, head) that cover the edges. The head is linear between them.
            unit_weight: Weight per volume, by default in N/m3.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        edges, by_default = self._edges(edges), unit_weight is WATER_WEIGHT
        xs, values = self._heads(heads)
        unit_weight = self._inputs.not_negative(unit_weight, "unit_weight of the uplift")
        pieces = zip(pairwise(xs), pairwise(values), strict=True)
        slopes = [0.0, *((h1 - h0) / (x1 - x0) for (x0, x1), (h0, h1) in pieces)]

        def load(side: Side) -> Scalars:
            self._check_base(side, xs[0], xs[-1])
            forces = side.pressure(lambda *_: values[0])
            for x, (before, after) in zip(xs, pairwise(slopes), strict=False):
                beyond = [node.x - x for node in side.edge.nodes]
                forces = forces + side.ramp(beyond) * (after - before)
            return forces * unit_weight

        self._load_sides("uplift", edges, load, constant)
        surface, depth = (*xs, *values), maximum(values)
        water = Water(
            "uplift", edges, surface, depth, "unit_weight", unit_weight, by_default, bool(constant)
        )
        self._remarks.waters.append(water)

    def _load_sides(
        self, call: str, edges: Edges, load: Callable[[Side], Scalars], constant: bool
    ) -> None:
        loads = [(side, load(side)) for side in map(Side, self._edges(edges))]
        self._loading(constant).carried += [(s.edge.element, s.load(f)) for s, f in loads]
        self._remarks.select(call, [s.edge for s, f in loads if not all(map(is_zero, f.flat))])

    def _heads(
        self, heads: Iterable[tuple[Scalar, Scalar]]
    ) -> tuple[Sequence[Scalar], Sequence[Scalar]]:
        heads = as_records(heads, "heads=", ("x", "head"))
        try:
            pairs = [(x, head) for x, head in heads]
        except (TypeError, ValueError):
            pairs = []
        if len(pairs) < 2:
            raise ModelError(f"heads= must be two or more pairs (x, head), not {heads!r:.80}.")
        xs = [self._inputs.finite(x, "An x in heads=") for x, _ in pairs]
        for before, after in pairwise(xs):
            self._inputs.positive(after - before, "The step from one x in heads= to the next")
        return xs, [self._inputs.not_negative(head, "A head of the uplift") for _, head in pairs]

    def _check_base(self, side: Side, first: Scalar, last: Scalar) -> None:
        edge = side.edge
        if is_numeric(side.coordinates):
            dx, dy = side.coordinates[-1] - side.coordinates[0]
            if dx < -_OVERHANG * abs(dy):
                raise ModelError(
                    f"Uplift would push down on {edge.label}, which faces upwards. Take the edges "
                    "from the part that stands on the base."
                )
        rule = "from 0 to 1, since heads= must cover the edges"
        for node in edge.nodes:
            share = (node.x - first) / (last - first)
            what = f"The position of {node.label} between the first and last x of the uplift"
            self._inputs.within(share, what, rule, -_OVERHANG, 1.0 + _OVERHANG)
