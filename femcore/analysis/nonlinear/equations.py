"""The elements' blocks joined into the structure's unbalanced forces and tangent.

A direction is free, and then is an unknown; or is held still; or is guided by a roller or a support
that settles. The elements' terms in a guided direction are gathered apart, and then carried over.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, compress, product

import numpy as np
from scipy import sparse

from femcore.arrays import Integers
from femcore.blocks.block import Block, clear, formula
from femcore.blocks.choices import at_least, where
from femcore.blocks.ldl import RegisterLdl, Solver
from femcore.blocks.lu import RegisterLu
from femcore.blocks.panel_ldl import PanelLdl, lower_triangle
from femcore.blocks.schedule import Task, task
from femcore.elements.nonlinear import assembler as a
from femcore.elements.nonlinear.assembler import Assembler, Item
from femcore.elements.nonlinear.mechanics import applied, changing
from femcore.errors import ModelError
from femcore.expressions.expression import total
from femcore.linalg.affine import Sparse
from femcore.linalg.ordering import (
    best_ordering,
    cheapest_elimination,
    eliminate_in_order,
)
from femcore.modelling.assembly import Numbering

# Each unknown has a row of each of these, side by side.
(
    POINT,
    RESIDUAL,
    RATE,  # the forces that a unit of load factor adds
    BALANCING,  # the tangent's solution for RESIDUAL
    DIRECTION,  # and for RATE: the tangent to the path
    CORRECTION,
    ANCHOR,  # the point from which steps are predicted, with its direction
    ANCHOR_DIRECTION,
    GAUGE,  # a step's length is GAUGE . (POINT - ANCHOR)
    VECTORS,
) = range(10)
# Multiplications in a factorisation, in all and for each unknown, from which panels are used. In a
# batch they draw level at 2.5 million; but from 1 million, listing operations doubles the set-up.
_PANEL_WORK, _PANEL_WORK_EACH = 1_000_000, 300
_FEWEST_FOR_PANELS = 1000
# Panels cannot serve an unsymmetric tangent, and listing more operations takes gigabytes.
_MOST_LISTED_WORK = 60_000_000


@formula
def _loads(block: Block) -> None:
    forces = block.read("forces", 2, of_part=True)
    block.write("residual", [applied(block, block.one("load"), *forces)], of_part=True)
    block.write("rate", [changing(block, *forces)], of_part=True, is_tangent=True)
    block.write("inelastic", [0.0], is_tangent=True)
    block.write("imposed_work", [0.0], is_tangent=True)


@formula
def _guide(block: Block) -> None:
    factor, *offsets = block.read("guide", 3)
    moved = factor * block.one("unknown") + applied(block, block.one("load"), *offsets)
    block.write("u", [moved])


@formula
def _carry_tangent(block: Block) -> None:
    """One entry of the tangent, between two directions of which at least one is guided."""
    (first, *moves), (second, *others) = (block.read(port, 3) for port in ("guide", "other"))
    k, count = block.one("entry"), block.read("counts", 2)
    speeds = changing(block, *moves), changing(block, *others)
    block.write("tangent", [count[0] * first * second * k], adds=True, is_tangent=True)
    rates = -first * k * speeds[1], -count[1] * second * k * speeds[0]
    block.write("rate", rates, adds=True, is_tangent=True)
    work = (1.0 + count[1]) * k * speeds[0] * speeds[1]
    block.write("imposed_work", [work], adds=True, is_tangent=True)


@formula
def _carry_unsymmetric(block: Block) -> None:
    """One entry that does not stand for its mirror image, between any two directions."""
    (first, *moves), (second, *others) = (block.read(port, 3) for port in ("guide", "other"))
    k, speed = block.one("entry"), changing(block, *others)
    block.write("tangent", [first * second * k], adds=True, is_tangent=True)
    block.write("rate", [-first * k * speed], adds=True, is_tangent=True)
    block.write("imposed_work", [changing(block, *moves) * k * speed], adds=True, is_tangent=True)


@formula
def _carry_forces(block: Block) -> None:
    factor, (force, rate) = block.one("guide"), block.read("forces", 2)
    block.write("residual", [factor * force], adds=True)
    block.write("rate", [factor * rate], adds=True, is_tangent=True)


@formula
def _commit(block: Block) -> None:
    block.guard = now = block.one("commit") * block.one("guard")
    now = at_least(now, 0.5)
    old, new = (block.one(port, of_part=True) for port in ("committed", "trial"))
    block.write("committed", [where(now, new, old)], of_part=True)
    block.write("scarred", [where(now, 1.0, block.one("scarred"))])


class Equations:
    """Unknowns are numbered as in the `Numbering`, and those that elements add come after."""

    def __init__(self, assembler: Assembler, constant: Numbering, growing: Numbering) -> None:
        self._assembler, added = assembler, len(assembler.added)
        self.size, self.geometric = constant.size + added, assembler.geometric
        self.unknown = np.concatenate([constant.index, constant.size + np.arange(added)])
        self.first = assembler.rows(VECTORS * self.size + 1)[0]
        guided = sorted({*constant.slides, *constant.offsets, *growing.offsets})
        self._guided, self.held = (
            np.array(guided, dtype=np.int64),
            np.array(sorted(constant.holds), dtype=np.int64),
        )
        self._guides = np.tile([a.ONE, a.ZERO, a.ZERO], (len(self.unknown), 1))
        for d in guided:
            offsets = (each.offsets.get(d, 0.0) for each in (constant, growing))
            self._guides[d] = assembler.inputs([constant.factor(d), *offsets])
        self._own_rows()
        groups = sorted(assembler.items.items(), key=lambda group: group[0][0])
        directions = [_table([item.directions for item in items]) for _, items in groups]
        used = [{column.port for column in block.columns[0]} for (_, block), _ in groups]
        stiff = (bool(ports & {"tangent", "unsymmetric"}) for ports in used)
        uneven = [each.ravel() for each, ports in zip(directions, used) if "unsymmetric" in ports]
        self.is_symmetric = not uneven
        self._pattern = self._graph(list(compress(directions, stiff)))
        nodes = np.asarray(constant.leaders, dtype=np.int64) // 3
        self.solver: Solver = (
            self._unsymmetric_solver(nodes, np.concatenate(uneven))
            if uneven
            else self._solver(nodes)
        )
        self._apart: dict[tuple[int, int], int] = {}
        self._unsymmetric: dict[tuple[int, int], int] = {}
        elements = [
            self._task(block, items, table)
            for ((_, block), items), table in zip(groups, directions, strict=True)
        ]
        self.tasks = [*self._before(), *elements, *self._after(), *self._unevenly()]

    def _solver(self, nodes: Integers) -> Solver:
        """`nodes` has the node of each unknown of the `Numbering`."""
        allot, pattern, added = self._assembler.rows, self._pattern, self.size - len(nodes)
        # Ordering whole nodes is quicker, but what elements add belongs to none.
        if not added or self.size > _FEWEST_FOR_PANELS:
            matrix = lower_triangle(pattern)
            ordering = best_ordering(matrix, self._with_added(nodes))
            if ordering.work > max(_PANEL_WORK, _PANEL_WORK_EACH * self.size):
                return PanelLdl(matrix, ordering, allot)
            if not added:
                return RegisterLdl(eliminate_in_order(pattern, np.argsort(ordering.rows)), allot)
        return RegisterLdl(cheapest_elimination(pattern), allot)

    def _with_added(self, nodes: Integers) -> Integers:
        further = len(self._assembler.coordinates) + np.arange(self.size - len(nodes)) // 3
        return np.concatenate([nodes, further])

    def _unsymmetric_solver(self, nodes: Integers, directions: Integers) -> Solver:
        """A joint's own unknowns go last, so the other pivots are those with its cracks held."""
        ordering = best_ordering(lower_triangle(self._pattern), self._with_added(nodes))
        if ordering.work > _MOST_LISTED_WORK:
            fitting = self.size * (_MOST_LISTED_WORK / ordering.work) ** (2 / 3)
            raise ModelError(
                f"The model has {self.size:,} unknowns, but a nonlinear analysis with a joint "
                f"takes only about {round(fitting, -2):,.0f} in a mesh of this kind. Use fewer "
                "elements away from the joint."
            )
        order, own = np.argsort(ordering.rows), np.unique(self.unknown[directions])
        last = own[own >= len(nodes)][::-1]
        order = np.concatenate([order[~np.isin(order, last)], last])
        return RegisterLu(eliminate_in_order(self._pattern, order), self._assembler.rows)

    def vector(self, which: int) -> Integers:
        """The rows of one of the VECTORS."""
        return self.first + which + VECTORS * np.arange(self.size)

    @cached_property
    def entries(self) -> tuple[Integers, Integers, Integers]:
        """The row of each entry in the tangent, and its two unknowns. Mirror images may be one."""
        whole, diagonal = self._pattern.tocoo(), np.arange(self.size)
        i, j = np.concatenate([whole.row, diagonal]), np.concatenate([whole.col, diagonal])
        solver = self.solver
        return (solver.directed if isinstance(solver, RegisterLu) else solver.places)(i, j), i, j

    def _own_rows(self) -> None:
        """The rows of each direction's displacement, unbalanced force and rate."""
        self._unknowns = np.column_stack(
            [
                np.append(self.vector(which), spare)[self.unknown]
                for which, spare in ((POINT, a.ZERO), (RESIDUAL, a.WASTE), (RATE, a.WASTE))
            ]
        )
        self.displacements, self.residuals, self._rates = self._unknowns.T.copy()
        for d in self.held:
            self.residuals[d], self._rates[d] = self._assembler.rows(2)
        self.displacements[self._guided] = self._assembler.rows(len(self._guided))

    def _graph(self, tables: Sequence[Integers]) -> Sparse:
        graph = sparse.csr_array((self.size, self.size))
        for directions in tables:
            item, place = np.nonzero(self.unknown[directions] >= 0)
            entries = (np.ones(len(item)), (item, self.unknown[directions[item, place]]))
            touches = sparse.csr_array(entries, shape=(len(directions), self.size))
            graph = graph + touches.T @ touches
        return sparse.csr_array(graph - sparse.diags_array(graph.diagonal(), shape=graph.shape))

    def places(self, first: Integers, second: Integers) -> Integers:
        """The rows of the tangent's entries between these directions."""
        rows, columns = self.unknown[first], self.unknown[second]
        places, free = np.full(rows.shape, a.WASTE), (rows >= 0) & (columns >= 0)
        places[free] = self.solver.places(rows[free], columns[free])
        return places

    def _task(self, block: Block, items: Sequence[Item], directions: Integers) -> Task:
        own, of_parts = ({column.port for column in group} for group in block.columns)
        parts = np.array([item.parts for item in items])
        ports: dict[str, object] = {**a.SHARED, "u": self.displacements[directions]}
        if own & {"residual", "rate"}:
            ports |= {"residual": self.residuals[directions], "rate": self._rates[directions]}
        if "tangent" in own:
            first, second = (directions[:, k] for k in np.tril_indices(directions.shape[1]))
            ports["tangent"] = places = self.places(first, second)
            for at in zip(
                *np.nonzero(np.isin(first, self._guided) | np.isin(second, self._guided))
            ):
                pair = max(first[at], second[at]), min(first[at], second[at])
                places[at] = self._apart.get(pair) or self._apart.setdefault(
                    pair, self._assembler.rows(1)[0]
                )
        if "unsymmetric" in own:
            rows_of, allot = self._unsymmetric, self._assembler.rows
            ports["unsymmetric"] = [
                [rows_of.get(p) or rows_of.setdefault(p, allot(1)[0]) for p in product(each, each)]
                for each in directions.tolist()
            ]
        for port in (port for port in items[0].ports if port in own | of_parts):
            rows = np.fromiter(chain.from_iterable(item.ports[port] for item in items), np.int64)
            ports[port] = rows.reshape(parts.sum() if port in of_parts else len(items), -1)
        return task(block, len(items), parts, **ports)  # type: ignore[arg-type]

    def _before(self) -> list[Task]:
        assembler, guided = self._assembler, self._guided
        forces = np.full((len(self.unknown), 2), a.ZERO)
        for direction, groups in assembler.forces.items():
            forces[direction] = assembler.inputs(map(total, groups))
        used = self.residuals != a.WASTE
        sliding = self._unknowns[guided][self.unknown[guided] >= 0, 1:].ravel()
        apart = [*self._apart.values(), *self._unsymmetric.values()]
        cleared = np.concatenate([np.sort(self.solver.entries), apart, sliding, [a.WASTE]])
        return [
            task(clear(), len(cleared), row=cleared),
            task(
                _loads(),
                1,
                used.sum(),
                forces=forces[used],
                residual=self.residuals[used],
                rate=self._rates[used],
                **a.SHARED,
            ),
            task(
                _guide(),
                len(guided),
                guide=self._guides[guided],
                unknown=self._unknowns[guided, 0],
                u=self.displacements[guided],
                **a.SHARED,
            ),
        ]

    def _after(self) -> list[Task]:
        guided, (first, second) = (
            self._guided,
            np.array(list(self._apart), dtype=np.int64).reshape(-1, 2).T,
        )
        # Off the diagonal an entry stands for its mirror image too.
        mirrored = first != second
        twice = mirrored & (self.unknown[first] == self.unknown[second])
        two = self._assembler.inputs([2.0])[0]
        tangent = task(
            _carry_tangent(),
            len(first),
            guide=self._guides[first],
            other=self._guides[second],
            entry=list(self._apart.values()),
            counts=np.column_stack(
                [np.where(twice, two, a.ONE), np.where(mirrored, a.ONE, a.ZERO)]
            ),
            tangent=self.places(first, second),
            rate=np.column_stack([self._unknowns[first, 2], self._unknowns[second, 2]]),
            **a.SHARED,
        )
        forces = task(
            _carry_forces(),
            len(guided),
            guide=self._guides[guided],
            forces=np.column_stack([self.residuals[guided], self._rates[guided]]),
            residual=self._unknowns[guided, 1],
            rate=self._unknowns[guided, 2],
        )
        return [tangent, forces]

    def _unevenly(self) -> list[Task]:
        """Once the symmetric part of the tangent is whole, add the rest."""
        if not isinstance(self.solver, RegisterLu):
            return []
        first, second = np.array(list(self._unsymmetric), dtype=np.int64).T
        rows, columns = self.unknown[first], self.unknown[second]
        places, free = np.full(rows.shape, a.WASTE), (rows >= 0) & (columns >= 0)
        places[free] = self.solver.directed(rows[free], columns[free])
        carry = task(
            _carry_unsymmetric(),
            len(first),
            guide=self._guides[first],
            other=self._guides[second],
            entry=list(self._unsymmetric.values()),
            tangent=places,
            rate=self._unknowns[first, 2],
            **a.SHARED,
        )
        return [self.solver.mirror(), carry]

    def commit(self, flag: int) -> Task:
        """Copies trial history to committed, in the lanes where the row `flag` is 1."""
        histories = self._assembler.histories
        return task(
            _commit(),
            len(histories),
            [len(each.trial) for each in histories],
            commit=flag,
            guard=[each.guard for each in histories],
            scarred=[each.scarred for each in histories],
            committed=[row for each in histories for row in each.committed],
            trial=[row for each in histories for row in each.trial],
        )


def _table(rows: Sequence[Sequence[int]]) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(len(rows), len(rows[0]))
