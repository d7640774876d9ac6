"""Like elements taken together, so that their matrices cost a few NumPy calls for each group.

That needs coordinates that are numbers. Any other element gives its own matrices, one at a time.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array, Integers
from femcore.elements.beam import Beam
from femcore.elements.element import Element, node_numbers
from femcore.elements.isoparametric import adjugates, determinants
from femcore.elements.member import NEGLIGIBLE_COSINE, Bar
from femcore.elements.plane import PlaneElement, both_ways, isotropic_forms, lame_ratios
from femcore.expressions.expression import Expression, Scalar, is_zero, multiply, split
from femcore.node import Node


class Stack(NamedTuple):
    """One term of each element's matrix: a coefficient times numbers, over its directions."""

    dofs: Integers  # (elements, size)
    coefficients: Sequence[Scalar]
    matrices: Array  # (elements, size, size)


class _Group:
    def __init__(self, elements: Sequence[Any], numbers: Integers, points: Array) -> None:
        self.elements, self._numbers = elements, numbers
        self._places = points[numbers] - points[numbers[:, :1]]  # from each one's first node

    @cached_property
    def dofs(self) -> Integers:
        first = self.elements[0]
        nodes = tuple(Node(index, 0.0, 0.0) for index in range(len(first.nodes)))
        positions, directions = np.divmod(replace(first, nodes=nodes).dofs, 3)
        return np.asarray(3 * self._numbers[:, positions] + directions)

    def _stack(self, matrices: Array, *factors: Iterable[Scalar]) -> Stack:
        """The matrices times the product of some properties of each element."""
        scales, cores = np.ones(len(self.elements)), None
        for values in map(list, factors):
            if set(map(type, values)) == {float}:
                scales *= np.array(values)
                continue
            sizes, parts = zip(*map(split, values))
            scales *= sizes
            cores = parts if cores is None else tuple(map(multiply, cores, parts))
        return Stack(self.dofs, cores or [1.0] * len(scales), matrices * scales[:, None, None])

    def _of(self, name: str) -> list[Scalar]:
        return [getattr(element, name) for element in self.elements]


class _Members(_Group):
    """Without shear deformation, the stiffness is linear in E A and in E I."""

    def stiffness(self) -> list[Stack]:
        spans = self._places[:, 1]
        length = np.sqrt((spans * spans).sum(axis=1))
        cosines = spans.T / length
        unit = self._unit(length, np.where(abs(cosines) < NEGLIGIBLE_COSINE, 0.0, cosines))
        rows, basic = map(self._array, (unit.deformation_rows(), unit.basic_stiffness()))
        parts = [(slice(1), "A"), (slice(1, None), "I")][: rows.shape[1]]
        return [
            self._stack(
                rows[:, k].swapaxes(1, 2) @ basic[:, k, k] @ rows[:, k],
                self._of("E"),
                self._of(name),
            )
            for k, name in parts
        ]

    def mass(self, lumped: bool) -> list[Stack]:
        spans = self._places[:, 1]
        _, firsts, kinds = np.unique(spans, axis=0, return_index=True, return_inverse=True)
        units = (replace(self.elements[i], density=1.0, A=1.0).mass(lumped) for i in firsts)
        matrices = np.array([sum(c * matrix for c, matrix in terms) for terms in units])
        return [self._stack(matrices[kinds.ravel()], self._of("density"), self._of("A"))]

    def _unit(self, length: Array, direction: Array) -> Any:
        """A member with properties of one, whose formulas then work on all the geometries."""
        first = self.elements[0]
        unit = replace(first, **dict.fromkeys("EAI" if isinstance(first, Beam) else "EA", 1.0))
        vars(unit).update(length=length, direction=tuple(direction))
        return unit

    def _array(self, rows: Sequence[Sequence[Any]]) -> Array:
        found = np.empty((len(self.elements), len(rows), len(rows[0])))
        for i, row in enumerate(rows):
            for j, entry in enumerate(row):
                found[:, i, j] = entry
        return found


class _Planes(_Group):
    def stiffness(self) -> list[Stack]:
        first, nu = self.elements[0], self._of("nu")
        gradients = first.shape.point_gradients
        jacobian = gradients @ self._places[:, None]
        weights = first.shape.weights / determinants(jacobian)
        forms = isotropic_forms(adjugates(jacobian) @ gradients, weights)
        scale = self._of("E"), self._of("thickness")
        if isinstance(first.nu, Expression):
            ratios = zip(*map(cache(lambda value: lame_ratios(value, first.plane)), nu))
            return [self._stack(form, *scale, ratio) for form, ratio in zip(forms, ratios)]
        lame, shear = lame_ratios(np.array(nu)[:, None, None], first.plane)
        return [self._stack(lame * forms[0] + shear * forms[1], *scale)]

    def mass(self, lumped: bool) -> list[Stack]:
        shape = self.elements[0].shape
        values = shape.fine_values
        areas = determinants(shape.fine_gradients @ self._places[:, None]) * shape.fine_weights
        if lumped:
            diagonals = areas @ values**2
            diagonals *= (areas.sum(axis=1) / diagonals.sum(axis=1))[:, None]
            matrices = diagonals[:, None] * np.eye(values.shape[1])
        else:
            matrices = values.T * areas[:, None] @ values
        return [self._stack(both_ways(matrices), self._of("density"), self._of("thickness"))]


def _likeness(element: Element) -> Hashable:
    """None if it is like no other. A subclass may have formulas of its own."""
    if type(element) is PlaneElement:
        return element.shape, element.plane, isinstance(element.nu, Expression)
    if type(element) is Beam:
        return element.rigid_ends if element.shear_rigidity is None else None
    return Bar if type(element) is Bar else None


class Groups:
    """A model's elements in groups of like ones, and the `others`."""

    def __init__(self, nodes: Sequence[Node], elements: Sequence[Element]) -> None:
        points = np.array([_place(node) for node in nodes])
        by_likeness: dict[Hashable, list[Element]] = defaultdict(list)
        for element in elements:
            by_likeness[_likeness(element)].append(element)
        self.others = by_likeness.pop(None, [])
        self._groups: list[_Members | _Planes] = []
        for like in by_likeness.values():
            numbers = node_numbers(like)
            placed = np.isfinite(points[numbers, 0]).all(axis=1)
            self.others += [like[i] for i in np.flatnonzero(~placed)]
            if kept := [like[i] for i in np.flatnonzero(placed).tolist()]:
                kind = _Planes if isinstance(kept[0], PlaneElement) else _Members
                self._groups.append(kind(kept, numbers[placed], points))

    @cached_property
    def dofs(self) -> Integers:
        """The directions that any element connects."""
        single = np.array([number for e in self.others for number in e.dofs], dtype=np.int64)
        return np.concatenate([single, *(group.dofs.ravel() for group in self._groups)])

    def stiffness(self) -> Iterable[Stack]:
        return (stack for group in self._groups for stack in group.stiffness())

    def mass(self, lumped: bool) -> Iterable[Stack]:
        heavy = (g for g in self._groups if not all(map(is_zero, g._of("density"))))
        return (stack for group in heavy for stack in group.mass(lumped))


def _place(node: Node) -> tuple[Scalar, Scalar]:
    moves = isinstance(node.x, Expression) or isinstance(node.y, Expression)
    return (np.nan, np.nan) if moves else (node.x, node.y)
