"""The nodes of a model, their supports and their loads."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from femcore.elements.element import Element
from femcore.elements.plane import Edge, PlaneElement
from femcore.errors import ModelError, OptionError, check_choice, checked_keywords
from femcore.expressions.expression import Expression, Scalar, is_zero
from femcore.expressions.requirements import Inputs
from femcore.meshes.cells import check_size
from femcore.modelling.loading import GRAVITY, Loading, Remarks, Statement
from femcore.modelling.mesh_nodes import MeshNodes
from femcore.modelling.supports import Supports
from femcore.node import DIRECTIONS, Node, label_of

_P = ParamSpec("_P")
_R = TypeVar("_R")
_M = TypeVar("_M", bound="ModelBase")

Nodes = Node | Edge | Iterable[Node | Edge]
Distributed = Scalar | Callable[[Scalar, Scalar], Scalar]
_E = TypeVar("_E", bound=Element)


def edit(method: Callable[Concatenate[_M, _P], _R]) -> Callable[Concatenate[_M, _P], _R]:
    """Mark a method that changes the model, so that what was compiled from it is known stale."""
    method.__qualname__ = f"Model.{method.__name__}"  # errors name the class that users know
    checked = checked_keywords(method)
    makes_nothing = method.__annotations__["return"] is None

    def stating(model: _M, /, *args: Any, **kwargs: Any) -> _R:
        listed = [_listed(each) for each in args], {k: _listed(v) for k, v in kwargs.items()}
        earlier = len(model._statements)
        made = checked(model, *listed[0], **listed[1])
        # It stands for any calls that it made itself.
        model._statements[earlier:] = [Statement.of(method.__name__, *listed)]
        return made

    @functools.wraps(method)
    def editing(model: _M, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        required = len(model._inputs.requirements)
        try:
            made = (stating if makes_nothing else checked)(model, *args, **kwargs)
        except Exception:
            del model._inputs.requirements[required:]
            raise
        model._revision += 1
        return made

    return editing


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, Iterator | KeysView | ValuesView) else value


class ModelBase:
    """The part of `Model` that does not depend on the kind of element."""

    def __init__(self) -> None:
        self._nodes: list[Node] = []
        self._elements: list[Element] = []
        self._supports = Supports()
        self._growing, self._constant = Loading(), Loading()
        self._inputs = Inputs()
        self._point_masses: list[tuple[int, Scalar]] = []
        self._mesh_nodes, self._remarks = MeshNodes(), Remarks()
        self._statements: list[Statement] = []
        self._revision = 0

    @property
    def nodes(self) -> tuple[Node, ...]:
        """Its nodes, in the order of their `index`."""
        return tuple(self._nodes)

    @property
    def elements(self) -> tuple[Element, ...]:
        """Its elements, in the order of their `index`."""
        return tuple(self._elements)

    @property
    def supported_nodes(self) -> tuple[Node, ...]:
        """The nodes that have a support, or a spring or a joint to the ground."""
        held = {number // 3 for number in self._supports.holds}
        held.update(node.index for each in self._elements if each.grounded for node in each.nodes)
        return tuple(self._nodes[index] for index in sorted(held))

    @edit
    def node(
        self, x: Scalar, y: Scalar, name: str | None = None, *, separate: bool = False
    ) -> Node:
        """Add a node and return it. At a node of a mesh, added before or after, it is that node.

        Args:
            x: Its coordinate to the right.
            y: Its coordinate upwards.
            name: Its name in messages and tables.
            separate: Whether it stays apart from a mesh's node at the same point.
        """
        label = label_of("node", len(self._nodes), name)
        x, y = self._inputs.finite(x, f"x of {label}"), self._inputs.finite(y, f"y of {label}")
        if not separate and (node := self._mesh_nodes.stand_in(x, y, name)):
            return node
        node = self._new_node(x, y, name)
        if separate:
            self._mesh_nodes.separate.add(node)
        return node

    def _new_node(self, x: Scalar, y: Scalar, name: str | None = None) -> Node:
        self._nodes.append(Node(len(self._nodes), x, y, name))
        return self._nodes[-1]

    @edit
    def fix(self, node: Nodes, *directions: str) -> None:
        """Hold nodes or edges still.

        Args:
            node: A node, an edge, or a list of them.
            *directions: Some of "ux", "uy" and "rz", or none for all three.
        """
        nodes, edges = self._nodes_and_edges(node)
        for direction in directions:
            check_choice("direction", direction, DIRECTIONS)
        self._supports.fix(nodes, [DIRECTIONS.index(name) for name in directions or DIRECTIONS])
        self._remarks.select("fix", edges)

    @edit
    def settle(
        self,
        node: Nodes,
        *,
        ux: Distributed | None = None,
        uy: Distributed | None = None,
        rz: Distributed | None = None,
        constant: bool = False,
    ) -> None:
        """Hold nodes or edges at given displacements, whether or not they were fixed.

        Args:
            node: A node, an edge, or a list of them.
            ux: The movement to the right: a value, or a function of (x, y).
            uy: The movement upwards, likewise.
            rz: The anticlockwise rotation in radians, likewise.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        nodes, edges = self._nodes_and_edges(node)
        given = {i: value for i, value in enumerate((ux, uy, rz)) if value is not None}
        if not given:
            raise ModelError(f"The settlement of {nodes[0].label} needs ux=, uy= or rz=.")
        values: dict[Node, dict[int, Scalar]] = {each: {} for each in nodes}
        for each in nodes:
            for direction, value in given.items():
                field = self._field(
                    value, f"The settlement {DIRECTIONS[direction]} of {each.label}"
                )
                values[each][direction] = field(each.x, each.y)
        self._supports.settle(values, constant)
        self._remarks.select("settle", edges)

    @edit
    def roller(
        self, node: Node, angle: Scalar = 0.0, *, settlement: Scalar = 0.0, constant: bool = False
    ) -> None:
        """Let a node slide only along a line.

        Args:
            node: The node.
            angle: That of the line, in degrees anticlockwise from x.
            settlement: The line's movement along its normal, which points at `angle` + 90.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        self._check_node(node)
        angle = self._inputs.finite(angle, f"The roller's angle at {node.label}")
        settlement = self._inputs.finite(settlement, f"The roller's settlement at {node.label}")
        self._supports.roller(node, angle, settlement, constant)

    @edit
    def load(
        self,
        node: Node,
        fx: Scalar = 0.0,
        fy: Scalar = 0.0,
        mz: Scalar = 0.0,
        *,
        constant: bool = False,
    ) -> None:
        """Add forces and a moment to a node.

        Args:
            node: The node.
            fx: The force to the right.
            fy: The force upwards.
            mz: The anticlockwise moment.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        if isinstance(node, Element):
            raise ModelError(
                f"model.load takes a node, not {node.label}. "
                "To load a member, use model.point_load or model.line_load."
            )
        self._check_node(node)
        forces = self._finite(f"of the load on {node.label}", fx=fx, fy=fy, mz=mz)
        acting = [(way, force) for way, force in enumerate(forces) if not is_zero(force)]
        self._mesh_nodes.enter(self._loading(constant).nodal, node, acting)

    @edit
    def self_weight(self, gravity: Scalar = GRAVITY, *, constant: bool = False) -> None:
        """Load every element that has a density with its weight, downwards.

        Args:
            gravity: The weight of a unit of mass: 9.81 for N and kg, 9810 for N and tonnes.
            constant: Whether it acts first and in full, while the load factor scales the rest.
        """
        if self._growing.gravity is not None or self._constant.gravity is not None:
            raise ModelError("The model already has its self_weight.")
        checked = self._inputs.not_negative(gravity, "gravity (which acts downwards)")
        self._loading(constant).gravity = checked
        self._remarks.default_gravity = gravity is GRAVITY

    @edit
    def add(self, element: _E) -> _E:
        """Add `element`, of your own subclass of `femcore.extension.Element`, and return it."""
        if not isinstance(element, Element) or type(element).__module__.startswith("femcore."):
            raise ModelError(f"add takes an element of a class of your own, not {element!r:.80}.")
        for node in element.nodes:
            self._check_node(node)
        what, size = f"the new {element.kind}", len(element.dofs)
        if element.index >= 0:
            raise ModelError(f"{element.label} is in a model already.")
        if not {number // 3 for number in element.dofs} <= {node.index for node in element.nodes}:
            raise ModelError(f"The dofs of {what} must be dof(node, direction), of its own nodes.")
        element.validate(self._inputs)
        # A parameter is known to the model by its requirement, if only to be finite.
        for name, value in vars(element).items():
            for each in value if isinstance(value, list | tuple) else [value]:
                if isinstance(each, float | Expression):
                    self._inputs.finite(each, f"{name} of {what}")
        for coefficient, matrix in element.stiffness() + element.mass(False):
            self._inputs.finite(coefficient, f"A coefficient of {what}")
            square = np.shape(matrix) == (size, size)
            if not (square and np.abs(matrix - matrix.T).max() <= 1e-9 * np.abs(matrix).max()):
                raise ModelError(
                    f"Each matrix of {what} must be symmetric, {size} by {size}. Make the terms "
                    "with terms_of, and write an entry and its mirror image as the same expression."
                )
        object.__setattr__(element, "index", len(self._elements))
        return self._add(element)

    def _loading(self, constant: bool) -> Loading:
        return self._constant if constant else self._growing

    def _finite(self, owner: str, **values: object) -> list[Scalar]:
        return [self._inputs.finite(value, f"{name} {owner}") for name, value in values.items()]

    def _taken_from(
        self, given: Mapping[str, Any], key: str, kind: type, names: Sequence[str], label: str
    ) -> dict[str, Any]:
        """Properties that are given either one by one, or by a material or a section."""
        source, direct = given[key], {name: given[name] for name in names}
        choice = f"{' and '.join(name + '=' for name in names)}, or {key}="
        if source is None:
            if type(None) in map(type, direct.values()):
                raise OptionError(f"{label} needs {choice}.")
            return direct
        if not isinstance(source, kind):
            raise ModelError(f"{key} of {label} must be an fe.{kind.__name__}, not {source!r:.80}.")
        if any(value is not None for value in direct.values()):
            raise ModelError(f"{label} takes {choice}, but not both.")
        self._inputs.requirements += source._inputs.requirements  # type: ignore[attr-defined]
        return {name: getattr(source, name) for name in names}

    def _field(self, value: Distributed, what: str) -> Callable[[Scalar, Scalar], Scalar]:
        """A value or a user's function of (x, y), as a function whose results are checked."""
        if not callable(value):
            uniform = self._inputs.finite(value, what)
            return lambda x, y: uniform
        try:
            inspect.signature(value).bind(0.0, 0.0)
        except TypeError:
            raise ModelError(f"{what} must be a value, or a function of (x, y).") from None
        except ValueError:
            pass  # some built-in functions have no signature
        return lambda x, y: self._inputs.finite(value(x, y), f"{what} at ({x!r:.9}, {y!r:.9})")

    def _nodes_and_edges(self, given: Nodes) -> tuple[list[Node], list[Edge]]:
        parts = one_or_many(given, "nodes or edges")
        nodes = [n for part in parts for n in (part.nodes if isinstance(part, Edge) else [part])]
        for node in nodes:
            self._check_node(node)
        return list(dict.fromkeys(nodes)), [part for part in parts if isinstance(part, Edge)]

    def _edges(self, given: Edge | Iterable[Edge]) -> list[Edge]:
        edges = one_or_many(given, "edges")
        for edge in edges:
            if not isinstance(edge, Edge):
                raise ModelError(
                    f"Expected edges, from region.edges(...) or element.edges, not {edge!r:.80}."
                )
            self._check_element(edge.element, PlaneElement, "the edge of a plane element")
        return edges

    def _plane_elements(self, given: PlaneElement | Iterable[PlaneElement]) -> list[PlaneElement]:
        elements = one_or_many(given, "elements")
        for element in elements:
            self._check_element(element, PlaneElement, "plane elements, or a region")
        return elements

    def _check_node(self, node: object) -> None:
        if not isinstance(node, Node):
            raise ModelError(f"Expected a node made by model.node(x, y), not {node!r:.80}.")
        node = self._mesh_nodes.actual(node)
        if node.index >= len(self._nodes) or self._nodes[node.index] is not node:
            raise ModelError(f"{node.label} belongs to another model.")

    def _check_element(self, element: object, kind: type, expected: str) -> None:
        if not (isinstance(element, Element) and isinstance(element, kind)):
            raise ModelError(f"Expected {expected}, not {element!r:.80}.")
        if element.index >= len(self._elements) or self._elements[element.index] is not element:
            raise ModelError(f"{element.label} belongs to another model.")

    def _add(self, element: _E) -> _E:
        check_size(len(self._elements) + 1, "The model")
        self._mesh_nodes.attach(element)
        self._elements.append(element)
        return element


def one_or_many(given: object, what: str) -> list[Any]:
    """The parts given, each once. Checking them is left to the caller."""
    if not isinstance(given, Iterable) or isinstance(given, str):
        return [given]
    parts = list(given)
    if not parts:
        raise ModelError(f"The selection of {what} is empty.")
    try:
        return list(dict.fromkeys(parts))
    except TypeError:
        return parts  # what cannot be hashed is no part of a model, as the caller will report
