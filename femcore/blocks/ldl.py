"""Sparse LDL' in registers, of a symmetric matrix that need not be definite.

There is no pivoting, so the count of negative pivots is the count of negative eigenvalues.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from femcore.arrays import Integers
from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, where, whole
from femcore.blocks.schedule import Phase, Task, task
from femcore.expressions.expression import Scalar, dot
from femcore.expressions.matrices import Rows, Vector
from femcore.linalg.batched_ldl import factor_entries
from femcore.linalg.ordering import Elimination

_LEAST_PIVOT = 1e-150
_WIDEST, _TALLEST_FRONT = 3, 6  # columns of a supernode; rows below one that is done in one block


class Solver(Protocol):
    """Factorises a matrix as L D L' and solves for two vectors, all in rows of registers.

    The caller scales the vectors by the `pivots` between `forward` and `backward`.
    """

    one_lane: bool  # whether it needs registers of one lane

    @property
    def entries(self) -> Integers:
        """The rows to clear before the matrix is added up."""

    @property
    def pivots(self) -> Integers:
        """For each unknown, the row that gets its item of D's inverse."""

    @property
    def work(self) -> int:
        """Roughly the multiplications in one factorisation."""

    def places(self, rows: Integers, columns: Integers) -> Integers:
        """The row of registers for each entry. An entry and its mirror image are one."""

    def factorise(self) -> Phase: ...

    def forward(self, vectors: Integers) -> Phase:
        """`vectors` has the two rows of each unknown."""

    def backward(self, vectors: Integers) -> Phase: ...


def triangle(block: Block, port: str, size: int) -> list[list[Scalar]]:
    """A lower triangle, by rows."""
    flat = iter(block.read(port, size * (size + 1) // 2))
    return [[next(flat) for _ in range(i + 1)] for i in range(size)]


def eliminated(row: Vector, factors: Rows, inverses: Vector) -> tuple[list[Scalar], list[Scalar]]:
    """A row's entries under the pivots: of L D, and of L."""
    scaled: list[Scalar] = []
    for entry, own in zip(row, factors):
        scaled.append(whole(entry - dot(scaled, own)))
    return scaled, [whole(entry * inverse) for entry, inverse in zip(scaled, inverses, strict=True)]


def inverse_of(pivot: Scalar) -> Scalar:
    return 1.0 / where(above(_LEAST_PIVOT, abs(pivot)), -_LEAST_PIVOT, pivot)


def _pivot_block(block: Block, size: int) -> tuple[list[list[Scalar]], list[Scalar]]:
    factors, inverses = list[list[Scalar]](), list[Scalar]()
    for row in triangle(block, "own", size):
        scaled, own = eliminated(row, factors, inverses)
        pivot = whole(row[-1] - dot(scaled, own))
        factors.append(own)
        inverses.append(inverse_of(pivot))
    block.write("own", [x for own, inverse in zip(factors, inverses) for x in (*own, inverse)])
    return factors, inverses


@formula
def _front(block: Block, size: int, below: int) -> None:
    """All the work of a small supernode, in the processor's own registers."""
    pivots, flat = _pivot_block(block, size), block.read("below", below * size)
    rows = [eliminated(flat[i * size : (i + 1) * size], *pivots) for i in range(below)]
    block.write("below", [entry for _, factors in rows for entry in factors])
    updates = [-dot(rows[i][0], rows[j][1]) for i in range(below) for j in range(i + 1)]
    block.write("updated", updates, adds=True)


@formula
def _panel(block: Block, size: int) -> None:
    scaled, factors = eliminated(
        block.read("below", size, of_part=True), *_pivot_block(block, size)
    )
    block.write("scaled", scaled, of_part=True)
    block.write("below", factors, of_part=True)


@formula
def update(block: Block, size: int) -> None:
    product = dot(block.read("scaled", size), block.read("below", size, of_part=True))
    block.write("updated", [-product], of_part=True, adds=True)


@formula
def _forward(block: Block, size: int) -> None:
    factors, below = triangle(block, "own", size), block.read("below", size, of_part=True)
    for side in ("first", "second"):
        solved: list[Scalar] = []
        for value, row in zip(block.read(side, size), factors, strict=True):
            solved.append(whole(value - dot(solved, row[:-1])))
        block.write(side, solved)
        block.write(f"later_{side}", [-dot(solved, below)], of_part=True, adds=True)


@formula
def _backward(block: Block, size: int) -> None:
    factors, below = triangle(block, "own", size), block.read("below", size, of_part=True)
    for side in ("first", "second"):
        later, solved = block.one(f"later_{side}", of_part=True), block.read(side, size)
        for j in reversed(range(size)):
            known = dot(solved[j + 1 :], [row[j] for row in factors[j + 1 :]])
            solved[j] = whole(solved[j] - block.total(below[j] * later) - known)
        block.write(side, solved)


class _Supernodes(NamedTuple):
    """Runs of equally many columns, each run with the same rows below it."""

    turns: Integers  # the place of each in the elimination
    columns: Integers
    counts: Integers  # of the rows below
    below: Integers  # those rows, one supernode after another


def in_turn(tasks: list[Task], turns: list[Integers], *, backwards: bool = False) -> Phase:
    """Each item of each task at its turn. Neighbours from one task make one call."""
    none = [np.zeros(0, np.int64)]
    owner = np.repeat(np.arange(len(tasks)), [len(each) for each in turns])
    item = np.concatenate([*none, *(np.arange(len(each)) for each in turns)])
    order = np.argsort(np.concatenate([*none, *turns]) * (-1 if backwards else 1), kind="stable")
    owner, item = owner[order], item[order]
    firsts = np.flatnonzero((np.diff(owner, prepend=-1) != 0) | (np.diff(item, prepend=-2) != 1))
    ends = item[firsts] + np.diff(firsts, append=len(item))
    return Phase(tasks, np.column_stack([owner[firsts], item[firsts], ends]))


def _ranges(firsts: Integers, counts: Integers) -> Integers:
    """The numbers from each of `firsts` on, one run after another."""
    return np.asarray(
        np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )


class RegisterLdl:
    """Right-looking, by supernodes. It lists every operation, and suits frames and small meshes."""

    one_lane = False

    def __init__(self, elimination: Elimination, allot: Callable[[int], Sequence[int]]) -> None:
        self._order, self.work = elimination.order, elimination.work
        self._size, self._step = len(elimination.order), np.argsort(elimination.order)
        rows, columns = factor_entries(elimination)
        diagonal = np.arange(self._size)
        self._keys = np.sort(
            np.concatenate([columns * self._size + rows, diagonal * (self._size + 1)])
        )
        self.entries = np.array(allot(len(self._keys)), dtype=np.int64)
        self.pivots = self._at(self._step, self._step)
        self._scratch = allot(_WIDEST * int(elimination.counts.max(initial=0)) + 1)
        self._shifts = 0, 0  # from `entries` to the factors for going forward, and back
        counts, parent = elimination.counts.tolist(), elimination.parent.tolist()
        runs: list[list[int]] = []
        for j in range(self._size):
            joins = j and parent[j - 1] == j and counts[j - 1] == counts[j] + 1
            if joins and len(runs[-1]) < _WIDEST:
                runs[-1].append(j)
            else:
                runs.append([j])
        self._runs = runs
        self._counts = elimination.counts

    def places(self, rows: Integers, columns: Integers) -> Integers:
        a, b = self._step[rows], self._step[columns]
        return self._at(np.maximum(a, b), np.minimum(a, b))

    def _at(self, rows: Integers, columns: Integers) -> Integers:
        return np.asarray(self.entries[np.searchsorted(self._keys, columns * self._size + rows)])

    def _grouped(
        self, shape: Callable[[int], int], *, backwards: bool = False
    ) -> Iterator[_Supernodes]:
        """The supernodes by their width and by `shape` of the count of their rows below."""
        groups: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
        for run in self._runs[:: -1 if backwards else 1]:
            groups[len(run), shape(int(self._counts[run[-1]]))].append(run)
        for runs in groups.values():
            columns = np.array(runs, dtype=np.int64)
            counts, diagonals = self._counts[columns[:, -1]], columns[:, -1] * (self._size + 1)
            entries = _ranges(np.searchsorted(self._keys, diagonals) + 1, counts)
            yield _Supernodes(columns[:, 0], columns, counts, self._keys[entries] % self._size)

    def _factors(self, group: _Supernodes) -> tuple[Integers, Integers]:
        """The rows of L within each supernode, and below it."""
        i, j = np.tril_indices(group.columns.shape[1])
        below = self._at(group.below[:, None], np.repeat(group.columns, group.counts, axis=0))
        return self._at(group.columns[:, i], group.columns[:, j]), below

    def _updates(self, group: _Supernodes) -> tuple[Integers, Integers, Integers, Integers]:
        """For each row below: its scratch rows, and how many entries it updates.

        Then for each of those: the earlier row that it is multiplied by, and the entry.
        """
        place, size = _ranges(0 * group.counts, group.counts), group.columns.shape[1]
        scaled = self._scratch[0] + size * place[:, None] + np.arange(size)
        earlier = _ranges(np.arange(len(place)) - place, place + 1)
        updated = self._at(np.repeat(group.below, place + 1), group.below[earlier])
        return scaled, place + 1, earlier, updated

    def factorise(self) -> Phase:
        tasks, turns = [], []
        for group in self._grouped(lambda count: min(count, _TALLEST_FRONT + 1)):
            (items, size), (own, below), counts = (
                group.columns.shape,
                self._factors(group),
                group.counts,
            )
            if counts[0] <= _TALLEST_FRONT:
                rows, (i, j) = group.below.reshape(items, -1), np.tril_indices(counts[0])
                ports = {
                    "below": below.reshape(items, -1),
                    "updated": self._at(rows[:, i], rows[:, j]),
                }
                tasks.append(task(_front(size, int(counts[0])), items, own=own, **ports))
                turns.append(group.turns)
                continue
            scaled, parts, earlier, updated = self._updates(group)
            tasks += [
                task(_panel(size), items, counts, own=own, below=below, scaled=scaled),
                task(
                    update(size),
                    len(parts),
                    parts,
                    scaled=scaled,
                    below=below[earlier],
                    updated=updated,
                ),
            ]
            turns += [group.turns, np.repeat(group.turns, counts)]
        return in_turn(tasks, turns)

    def forward(self, vectors: Integers) -> Phase:
        return self._substitute(_forward, vectors, backwards=False)

    def backward(self, vectors: Integers) -> Phase:
        return self._substitute(_backward, vectors, backwards=True)

    def _substitute(
        self, block: Callable[[int], Block], vectors: Integers, *, backwards: bool
    ) -> Phase:
        tasks, turns = [], []
        for group in self._grouped(lambda count: 0, backwards=backwards):
            own, below = (rows + self._shifts[backwards] for rows in self._factors(group))
            ports = {"own": own, "below": below}
            for side, rows in zip(("first", "second"), vectors[self._order].T, strict=True):
                ports |= {side: rows[group.columns], f"later_{side}": rows[group.below]}
            items, size = group.columns.shape
            tasks.append(task(block(size), items, group.counts, **ports))
            turns.append(group.turns)
        return in_turn(tasks, turns, backwards=backwards)
