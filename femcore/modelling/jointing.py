"""The part of a model that makes joints, and parts the meshes along them."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from femcore.elements.joint import Face, Joint
from femcore.elements.plane import Edge, PlaneElement
from femcore.errors import ModelError, OptionError, check_choice
from femcore.expressions.expression import Expression, Scalar
from femcore.expressions.functions import maximum
from femcore.labels import is_series
from femcore.modelling.base import edit
from femcore.modelling.continuum import Continuum
from femcore.modelling.cuts import elements_behind
from femcore.modelling.loading import WATER_WEIGHT, Water
from femcore.modelling.plane_loads import Edges
from femcore.node import Node, label_of

_ABOVE_ONE, _BELOW_ZERO = math.nextafter(1.0, 2.0), math.nextafter(0.0, -1.0)
_STEEPEST_FRICTION = 5.0  # 79 degrees


class Jointing(Continuum):
    """The method of `Model` for joints."""

    @edit
    def joint(
        self,
        edges: Edges,
        *,
        friction: Scalar,
        cohesion: Scalar = 0.0,
        stiffness: Scalar | None = None,
        heads: tuple[Scalar, Scalar] | None = None,
        unit_weight: Scalar = WATER_WEIGHT,
        drains: tuple[Scalar, Scalar] | None = None,
        upstream: Literal["left", "right"] = "left",
        constant: bool = False,
        name: str | None = None,
    ) -> Joint:
        """Add a joint that takes no tension and can slide, and return it.

        It parts the edges from the elements beyond them or, if there are none, rests them on the
        ground. Add the meshes first.

        Args:
            edges: One unbroken line of edges, all from one side.
            friction: The coefficient of friction, which is the tangent of its angle.
            cohesion: Shear strength per area of the closed part.
            stiffness: Stress per movement, across and along it. By default, 100 E / its length.
            heads: The depths of water at its upstream and downstream ends. Uplift follows a crack.
            unit_weight: The water's weight per volume, by default in N/m3.
            drains: Their distance from the upstream end, and their efficiency from 0 to 1.
            upstream: Which end that is. Of an upright joint, the lower end counts as the left.
            constant: Whether the uplift acts first and in full, and is not scaled.
            name: Its name in messages and tables.
        """
        number = sum(isinstance(each, Joint) for each in self._elements)
        label, inputs = label_of(Joint.kind, number, name), self._inputs
        check_choice("upstream", upstream, ("left", "right"))
        by_default = unit_weight is WATER_WEIGHT
        if heads is None and (drains is not None or constant or not by_default):
            raise OptionError(f"{label} has no heads=, so no drains=, unit_weight= or constant=.")
        if heads is not None:
            first, last = _pair(heads, f"heads of {label}", "upstream, downstream")
            what = f"A head of {label}"
            heads = inputs.not_negative(first, what), inputs.not_negative(last, what)
        if drains is not None:
            distance, share = _pair(drains, f"drains of {label}", "distance, efficiency")
            what = f"The efficiency of the drains of {label}"
            drains = (
                inputs.positive(distance, f"The distance to the drains of {label}"),
                inputs.within(share, what, "from 0 to 1", _BELOW_ZERO, _ABOVE_ONE),
            )
        if stiffness is not None:
            stiffness = inputs.positive(stiffness, f"stiffness of {label}")
        rule = f"the tangent of the angle of friction, from 0 to below {_STEEPEST_FRICTION:g}"
        joint = Joint(
            index=len(self._elements),
            number=number,
            nodes=(),
            name=name,
            faces=self._faces(self._edges(edges), upstream, label),
            friction=inputs.within(
                friction, f"friction of {label}", rule, _BELOW_ZERO, _STEEPEST_FRICTION
            ),
            cohesion=inputs.not_negative(cohesion, f"cohesion of {label}"),
            given_stiffness=stiffness,
            heads=heads,
            unit_weight=inputs.not_negative(unit_weight, f"unit_weight of {label}"),
            drains=drains,
            constant=bool(constant),
        )
        if drains is not None:
            what = f"The distance to the drains of {label}, over its length,"
            inputs.within(drains[0] / joint.length, what, "below 1", upper=1.0)
        if not joint.grounded:
            self._part(joint)
        nodes = (node for face in joint.faces for node in (*face.nodes, *face.opposite))
        object.__setattr__(joint, "nodes", tuple(dict.fromkeys(nodes)))
        self._jointed.update(dict.fromkeys(joint.nodes, joint))
        if heads is not None:
            self._fill(joint, heads, by_default)
        return self._add(joint)

    def _fill(self, joint: Joint, heads: tuple[Scalar, Scalar], by_default: bool) -> None:
        for face, forces in zip(joint.faces, joint._closed_uplift, strict=True):
            self._loading(joint.constant).carried += face.pushes(forces)
        edges, weight = [face.edge for face in joint.faces], joint.unit_weight
        water = Water(
            "joint", edges, heads, maximum(heads), "unit_weight", weight, by_default, joint.constant
        )
        self._remarks.waters.append(water)

    def _faces(self, edges: Sequence[Edge], upstream: str, label: str) -> tuple[Face, ...]:
        for other in dict.fromkeys(self._jointed.values()):
            taken = {edge for face in other.faces for edge in (face.edge, face.beyond)}
            for edge in (each for each in edges if each in taken):
                raise ModelError(f"{edge.label} is in {other.label} already.")
        line = _in_line(edges, label)
        beyond = [self._beyond(edge) for edge in line]
        if any(beyond) and not all(beyond):
            raise ModelError(
                f"{label} has elements beyond some of its edges, but none beyond "
                f"{line[beyond.index(None)].label}. Take only edges that the other mesh touches."
            )
        start, end = line[0].nodes[0], line[-1].nodes[-1]
        run, rise = end.x - start.x, end.y - start.y
        if isinstance(run, float) and isinstance(rise, float) and abs(run) <= 1e-9 * abs(rise):
            run = rise
        if isinstance(run, Expression):
            rule = "positive: take the edges from the part that stands on the joint"
            self._inputs.within(run, f"The width of {label}", rule, 0.0)
        way = 1 if (isinstance(run, Expression) or run >= 0) == (upstream == "left") else -1
        return tuple(Face(edge, other, way) for edge, other in zip(line, beyond))[::way]

    def _beyond(self, edge: Edge) -> Edge | None:
        sides = (side for each in self._touching()[edge.nodes[0]] for side in each.edges)
        return next((side for side in sides if side.nodes == edge.nodes[::-1]), None)

    def _part(self, joint: Joint) -> None:
        """Give the elements beyond the joint nodes of their own."""
        touching = self._touching()
        behind = elements_behind([face.edge for face in joint.faces], touching, "joint")
        held = {number // 3 for number in self._supports.holds}
        for node in behind:
            if node in self._jointed:
                raise ModelError(
                    f"{joint.label} meets {self._jointed[node].label} at {node.label}, but a joint "
                    "between meshes can neither meet nor cross another."
                )
            if node.index in held:
                raise ModelError(
                    f"{joint.label} would part {node.label}, which has a support. Add the joint "
                    "first, and then the supports of each side."
                )
        for node, near in behind.items():
            far: list[PlaneElement] = [each for each in touching[node] if each not in near]
            self._mesh_nodes.split(node, self._new_node(node.x, node.y), far)
        self._cached_lookup = None


def _pair(given: object, what: str, names: str) -> tuple[object, object]:
    is_list = isinstance(given, tuple | list) or (hasattr(given, "ndim") and not is_series(given))
    items: Any = given if is_list else ()
    try:
        first, second = items
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a pair ({names}), not {given!r:.80}.") from None
    return first, second


def _in_line(edges: Sequence[Edge], label: str) -> list[Edge]:
    """The edges from one end to the other, each with its element on the left."""
    starting: dict[Node, Edge] = {edge.nodes[0]: edge for edge in edges}
    ends = {edge.nodes[-1] for edge in edges}
    line = [edge for edge in edges if edge.nodes[0] not in ends][:1]
    while line and line[-1].nodes[-1] in starting:
        line.append(starting.pop(line[-1].nodes[-1]))
    if len(set(line)) != len(edges) or len({len(edge.nodes) for edge in edges}) > 1:
        raise ModelError(
            f"The edges of {label} must make one unbroken line with two ends, all from one side "
            "and all linear or all quadratic. Add a joint for each such line."
        )
    return line
