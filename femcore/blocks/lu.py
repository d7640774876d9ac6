"""Sparse L D U in registers, of a matrix whose pattern is symmetric though its entries are not.

U' is kept in a second set of rows that is laid out as L is. There is no pivoting.
"""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from femcore.arrays import Integers
from femcore.blocks import ldl
from femcore.blocks.block import Block, formula
from femcore.blocks.choices import whole
from femcore.blocks.ldl import RegisterLdl
from femcore.blocks.schedule import Phase, Task, task
from femcore.expressions.expression import Scalar, dot
from femcore.linalg.ordering import Elimination


@formula
def _mirror(block: Block) -> None:
    block.write("upper", [block.one("lower")], is_tangent=True)


@formula
def _panel(block: Block, size: int) -> None:
    lower, upper, inverses = list[list[Scalar]](), list[list[Scalar]](), list[Scalar]()
    for row, column in zip(*(ldl.triangle(block, port, size) for port in ("own", "own_upper"))):
        scaled, left = ldl.eliminated(row, upper, inverses)
        right = ldl.eliminated(column, lower, inverses)[1]
        inverses.append(ldl.inverse_of(whole(row[-1] - dot(scaled, right))))
        lower.append(left)
        upper.append(right)
    for side, own, other in (("", lower, upper), ("_upper", upper, lower)):
        block.write(f"own{side}", [x for row, d in zip(own, inverses) for x in (*row, d)])
        below = block.read(f"below{side}", size, of_part=True)
        scaled, factors = ldl.eliminated(below, other, inverses)
        block.write(f"scaled{side}", scaled, of_part=True)
        block.write(f"below{side}", factors, of_part=True)


class RegisterLu(RegisterLdl):
    """Add up a symmetric matrix at `places`, `mirror` it, and then add the rest at `directed`."""

    def __init__(self, elimination: Elimination, allot: Callable[[int], Sequence[int]]) -> None:
        super().__init__(elimination, allot)
        self.work *= 2
        # A copy of the entries and of the scratch rows, which follow them.
        first, count = int(self.entries[0]), len(self.entries) + len(self._scratch)
        self._upper = allot(count)[0] - first
        self._shifts = 0, self._upper

    def mirror(self) -> Task:
        rows = self.entries
        return task(_mirror(), len(rows), lower=rows, upper=rows + self._upper)

    def directed(self, rows: Integers, columns: Integers) -> Integers:
        """The row of registers for each entry, which is not that of its mirror image."""
        is_upper = self._step[rows] < self._step[columns]
        return np.asarray(self.places(rows, columns) + self._upper * is_upper)

    def transposed(self) -> "RegisterLu":
        """It substitutes for the transpose, with the same factors."""
        other = copy.copy(self)
        other._shifts = self._shifts[::-1]
        return other

    def factorise(self) -> Phase:
        tasks, turns, up = [], [], self._upper
        for group in self._grouped(lambda count: 0):
            (items, size), (own, below) = group.columns.shape, self._factors(group)
            scaled, parts, earlier, updated = self._updates(group)
            ports = {"own": own, "below": below, "scaled": scaled}
            ports |= {f"{port}_upper": rows + up for port, rows in ports.items()}
            tasks.append(task(_panel(size), items, group.counts, **ports))
            for shift in (0, up):
                ports = {"scaled": scaled + shift, "updated": updated + shift}
                factors = (below + up - shift)[earlier]
                tasks.append(task(ldl.update(size), len(parts), parts, below=factors, **ports))
            turns += [group.turns, *[np.repeat(group.turns, group.counts)] * 2]
        return ldl.in_turn(tasks, turns)
