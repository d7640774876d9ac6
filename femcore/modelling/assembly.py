"""Numbering the unknowns, and assembling K u = f with both sides linear in coefficients."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers
from femcore.elements.stacks import Stack
from femcore.errors import ModelError
from femcore.expressions.expression import (
    Expression,
    Scalar,
    is_zero,
    linear,
    slot,
    split,
    total,
    walk,
)
from femcore.expressions.matrices import Terms
from femcore.expressions.operations import Op
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.ordering import Ordering, best_ordering
from femcore.linalg.supernodal_cholesky import SupernodalCholesky
from femcore.modelling.supports import Hold
from femcore.node import DIRECTIONS, RZ, UY, Node, dof

_UNKNOWN = "unknown"


class Numbering:
    """Direction d moves by factor(d) * unknown[index[d]] + offset(d); index -1 is no unknown.

    Only the two directions of a roller share an unknown or have a factor other than one.
    """

    def __init__(self, nodes: Sequence[Node], joined: Integers, holds: Mapping[int, Hold]) -> None:
        self.nodes = nodes
        self.holds = dict(holds)
        self.connected = np.zeros(3 * len(nodes), dtype=bool)
        self.connected[joined] = True
        self.exists = self.connected.copy()
        self.exists[list(holds)] = True
        self.exists.reshape(-1, 3)[:, :RZ] = True
        self.slides = {d: hold.slide for d, hold in holds.items() if hold.slide is not None}
        self.offsets = {d: hold.offset for d, hold in holds.items() if not is_zero(hold.offset)}
        followers = [d for d in self.slides if d % 3 == UY]
        leads = self.exists.copy()
        leads[[d for d in holds if d not in self.slides] + followers] = False
        self.leaders = np.flatnonzero(leads)
        self.index = np.where(leads, np.cumsum(leads) - 1, -1)
        self.index[followers] = self.index[[d - 1 for d in followers]]

    @cached_property
    def unknowns(self) -> list[Expression]:
        return [slot(_UNKNOWN, i) for i in range(self.size)]

    @property
    def size(self) -> int:
        return len(self.leaders)

    def factor(self, number: int) -> Scalar:
        return self.slides.get(number, 1.0)

    def displacement(self, number: int) -> Scalar:
        index, offset = self.index[number], self.offsets.get(number, 0.0)
        return offset if index < 0 else self.factor(number) * slot(_UNKNOWN, int(index)) + offset

    def directions(self, node: Node) -> tuple[str, ...]:
        return tuple(name for i, name in enumerate(DIRECTIONS) if self.exists[dof(node, i)])

    def require(self, number: int, purpose: str) -> None:
        """Refuse the use of a rotation that a node does not have."""
        if not self.exists[number]:
            raise ModelError(
                f"{self.nodes[number // 3].label} has no rotation rz, so {purpose}: no beam is "
                "rigidly joined to it. It moves in ux and uy, and takes fx and fy."
            )

    def describe(self, unknown: int) -> str:
        number = int(self.leaders[unknown])
        way = "along its roller" if number in self.slides else f"in {DIRECTIONS[number % 3]}"
        return f"{self.nodes[number // 3].label} {way}"


def unknowns_in(expressions: Iterable[Scalar]) -> tuple[Integers, list[Expression]]:
    """The numbers of the unknowns that they hold, rising, and those unknowns."""
    slots = (node.data for node in walk(expressions) if node.op is Op.SLOT)
    numbers = sorted(index for kind, index in slots if kind == _UNKNOWN)
    return np.array(numbers, dtype=np.int64), [slot(_UNKNOWN, index) for index in numbers]


class Coefficients:
    """The distinct scalars that multiply a model's numeric matrices. The first is one."""

    def __init__(self) -> None:
        self.values: list[Scalar] = [1.0]
        self._place: dict[Expression, int] = {}

    def place(self, value: Scalar) -> tuple[int, float]:
        """The index of a coefficient, and the number by which it must be scaled."""
        scale, core = split(value)
        if not isinstance(core, Expression):
            return 0, scale
        if core not in self._place:
            self._place[core] = len(self.values)
            self.values.append(core)
        return self._place[core], scale

    def places(self, cores: Iterable[Scalar]) -> Integers:
        """The indices of many, which have no scale."""
        known = self._place
        found = [
            known.setdefault(core, len(known) + 1) if isinstance(core, Expression) else 0
            for core in cores
        ]
        self.values += islice(known, len(self.values) - 1, None)
        return np.array(found, dtype=np.int64)


@dataclass(frozen=True)
class GlobalMatrix:
    """A symmetric matrix over all of a model's directions, held or not, with both triangles."""

    rows: Integers
    columns: Integers
    terms: Integers
    weights: Array
    coefficients: Sequence[Scalar]

    @cached_property
    def _by_row(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.rows, kind="stable")
        return order, self.rows[order]

    def row_times(self, row: int, vector: Callable[[int], Scalar]) -> Scalar:
        """One row times a vector, which gives the entry of each direction."""
        order, rows = self._by_row
        first, last = np.searchsorted(rows, [row, row + 1])
        by_term: dict[int, list[tuple[float, Scalar]]] = defaultdict(list)
        for k in order[first:last]:
            by_term[self.terms[k]].append((self.weights[k], vector(self.columns[k])))
        return total(self.coefficients[term] * linear(parts) for term, parts in by_term.items())

    def settlement_forces(self, numbering: Numbering) -> list[tuple[int, Scalar]]:
        """The forces that hold all else still while the supports settle."""
        return [
            (int(self.rows[k]), self._entry(k) * numbering.offsets[self.columns[k]])
            for k in np.flatnonzero(np.isin(self.columns, list(numbering.offsets))).tolist()
        ]

    def reduced(self, numbering: Numbering, coefficients: Coefficients) -> AffineMatrix:
        """The lower triangle over the unknowns, in terms of `coefficients`."""
        rows, columns = numbering.index[self.rows], numbering.index[self.columns]
        kept = np.flatnonzero((rows >= columns) & (columns >= 0))
        rows, columns, weights = rows[kept], columns[kept], self.weights[kept]
        terms = coefficients.places(self.coefficients)[self.terms[kept]]
        slides = np.zeros(len(numbering.index), dtype=bool)
        slides[list(numbering.slides)] = True
        for i in np.flatnonzero((slides[self.rows] | slides[self.columns])[kept]).tolist():
            k = kept[i]
            both = numbering.factor(self.rows[k]) * numbering.factor(self.columns[k])
            terms[i], weights[i] = coefficients.place(both * self._entry(k))
        return AffineMatrix.summed(numbering.size, rows, columns, terms, weights)

    def _entry(self, k: int) -> Scalar:
        return float(self.weights[k]) * self.coefficients[int(self.terms[k])]


def gather(
    blocks: Iterable[tuple[Sequence[int], Terms]], stacks: Iterable[Stack] = ()
) -> GlobalMatrix:
    """The sum of matrices, each over its own directions."""
    coefficients = Coefficients()
    none = np.zeros(0, dtype=np.int64)
    parts = [(none, none, none, np.zeros(0))]
    parts += [_entries(s.dofs, coefficients.places(s.coefficients), s.matrices) for s in stacks]
    by_size: dict[int, list[tuple[Sequence[int], int, float, Array]]] = defaultdict(list)
    for dofs, terms in blocks:
        for coefficient, matrix in terms:
            by_size[len(dofs)].append((dofs, *coefficients.place(coefficient), matrix))
    for group in by_size.values():
        numbers, places, scales, matrices = (np.array(part) for part in zip(*group, strict=True))
        parts.append(_entries(numbers, places, matrices * scales[:, None, None]))
    rows, columns, indices, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
    return GlobalMatrix(rows, columns, indices, weights, coefficients.values)


def _entries(
    numbers: Integers, places: Integers, matrices: Array
) -> tuple[Integers, Integers, Integers, Array]:
    used = matrices != 0
    labels = numbers[:, :, None], numbers[:, None, :], places[:, None, None]
    row, column, place = (np.broadcast_to(label, used.shape)[used] for label in labels)
    return row, column, place, matrices[used]


@dataclass(frozen=True)
class LinearSystem:
    matrix: AffineMatrix
    forces: Sparse  # CSR, unknowns by coefficients
    coefficients: Sequence[Scalar]
    nodes: Integers  # the node of each unknown

    @cached_property
    def ordering(self) -> Ordering:
        return best_ordering(self.matrix, self.nodes)

    @cached_property
    def cholesky(self) -> SupernodalCholesky:
        return SupernodalCholesky(self.matrix, self.ordering)


def vector_weights(entries: Mapping[int, Scalar], coefficients: Coefficients, size: int) -> Sparse:
    """The matrix that gives `entries`, by row, from `coefficients`, which grow to suit."""
    rows, terms, weights = [], [], []
    for row, entry in entries.items():
        for weight, part in _addends(entry):
            term, scale = coefficients.place(part)
            rows.append(row)
            terms.append(term)
            weights.append(weight * scale)
    shape = (size, len(coefficients.values))
    table = sparse.csr_array((weights, (rows, terms)), shape=shape, dtype=float)
    table.eliminate_zeros()
    return table


def _addends(value: Scalar) -> list[tuple[float, Scalar]]:
    if isinstance(value, Expression) and value.op is Op.LINEAR:
        return [(value.data[0], 1.0), *zip(value.data[1], value.args, strict=True)]
    return [] if is_zero(value) else [(1.0, value)]
