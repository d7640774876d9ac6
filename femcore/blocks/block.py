"""A formula that is run over many items: it gathers rows of registers, computes, and scatters.

A block names its ports, and a table says which rows each item has at each port. An item may have
parts, as a section has fibres. They have ports of their own, and the item can total their values.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import Expression, Scalar, is_zero, make, slot, walk
from femcore.expressions.operations import Op


class Column(NamedTuple):
    """One row of each item, or of each part."""

    port: str
    place: int
    of_part: bool
    adjoint: bool = False  # whether it stands for that row's adjoint


class Write(NamedTuple):
    column: Column
    value: Scalar
    adds: bool
    is_tangent: bool = False  # a stiffness or a flag, on which the equilibrium does not depend


@dataclass(eq=False)
class Block:
    """A row that an item both reads and writes must be at the same port for both."""

    recipe: tuple[Any, ...] = ()
    reads: dict[Expression, Column] = field(default_factory=dict)
    writes: list[Write] = field(default_factory=list)
    totals: dict[Expression, Scalar] = field(default_factory=dict)
    # If this is zero in all lanes, the parts are passed over and their totals are zero. What the
    # item writes in a lane where it is zero must not depend on them.
    guard: Scalar = 1.0

    def read(self, port: str, count: int, *, of_part: bool = False) -> list[Scalar]:
        """The values in the `count` rows at `port`."""
        return [self._leaf(Column(port, place, of_part)) for place in range(count)]

    def one(self, port: str, *, of_part: bool = False) -> Scalar:
        """The value in the only row at `port`."""
        return self.read(port, 1, of_part=of_part)[0]

    def write(
        self,
        port: str,
        values: Iterable[Scalar],
        *,
        of_part: bool = False,
        adds: bool = False,
        is_tangent: bool = False,
    ) -> None:
        """Put `values` in the rows at `port`, or add them to what is there."""
        self.writes += [
            Write(Column(port, place, of_part), value, adds, is_tangent)
            for place, value in enumerate(values)
            if not (adds and is_zero(value))
        ]

    def write_at(self, port: str, place: int, value: Scalar, *, of_part: bool = False) -> None:
        """Put `value` in one of the rows at `port`."""
        self.writes.append(Write(Column(port, place, of_part), value, adds=False))

    def total(self, value: Scalar) -> Scalar:
        """The sum of `value` over the parts. For gradients, what is written is linear in it."""
        if is_zero(value):
            return 0.0
        self.totals[leaf := make(Op.SLOT, (), ("total", value))] = value
        return leaf

    def _leaf(self, column: Column) -> Expression:
        leaf = slot(f"{'adjoint' if column.adjoint else 'port'} {column.port}", column.place)
        self.reads[leaf] = column
        return leaf

    @functools.cached_property
    def columns(self) -> tuple[list[Column], list[Column]]:
        """Those in use: the item's, and the parts'."""
        roots = [self.guard, *self.totals.values(), *(write.value for write in self.writes)]
        read = (self.reads[node] for node in walk(roots) if node in self.reads)
        used = dict.fromkeys([*read, *(write.column for write in self.writes)])
        return [c for c in used if not c.of_part], [c for c in used if c.of_part]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe[0], self.recipe[1:]


def formula(write: Callable[..., None]) -> Callable[..., Block]:
    """Turn a function that fills a block, given some options, into one that returns the block."""

    @functools.wraps(write)
    @functools.cache
    def build(*options: Hashable) -> Block:
        block = Block((build, *options))
        write(block, *options)
        return block

    return build


@formula
def adjoint(back: Block, block: Block, with_tangents: bool) -> None:
    """Reverse mode: adds to the adjoint of each row that `block` reads, from those it writes."""
    back.reads, back.guard = dict(block.reads), block.guard
    writes = [write for write in block.writes if with_tangents or not write.is_tangent]

    def pulled(
        of_part: bool, seeded: list[tuple[Scalar, Scalar]], leaves: Sequence[Expression]
    ) -> list[Scalar]:
        seeded += [
            (write.value, back._leaf(write.column._replace(adjoint=True)))
            for write in writes
            if write.column.of_part == of_part
        ]
        return pull_back([value for value, _ in seeded], [seed for _, seed in seeded], leaves)

    leaves = list(block.reads)
    by_item = pulled(False, [], [*leaves, *block.totals])
    by_total = by_item[len(leaves) :]
    if not block.totals.keys().isdisjoint(walk(by_total)):
        raise TypeError("A block that is not linear in its totals has no adjoint.")
    by_part = pulled(True, list(zip(block.totals.values(), by_total)), leaves)
    # What the item writes may hold a total, whose value the adjoint then needs too.
    needed = set(walk(by_item))
    back.totals = {leaf: value for leaf, value in block.totals.items() if leaf in needed}
    for leaf, outer, inner in zip(leaves, by_item, by_part):
        column = block.reads[leaf]._replace(adjoint=True)
        value = inner if column.of_part else outer + back.total(inner)
        if not is_zero(value):
            back.writes.append(Write(column, value, adds=True))


@formula
def clear(block: Block) -> None:
    block.write("row", [0.0])
