"""Blocks with their tables, in the order in which they run."""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from femcore.arrays import Array, Integers, Positions
from femcore.blocks.block import Block, Column, adjoint
from femcore.blocks.llvm import ENTRY, llvm_text
from femcore.compiled.indirect import call_formula
from femcore.compiled.kernel import kernel
from femcore.errors import ModelError


class Task(NamedTuple):
    """A block, and the items to run it on."""

    block: Block
    items: int
    ports: Mapping[str, Integers]  # a row of the table for each item, or for each part
    parts: Integers  # how many each item has

    def reversed(self, *, with_tangents: bool) -> "Task":
        return self._replace(block=adjoint(self.block, with_tangents))


def task(block: Block, items: int, parts: ArrayLike = 0, **ports: ArrayLike) -> Task:
    """A port is given as (items or parts, rows), or as the one row of each, or as a row for all."""
    arrays = {name: np.asarray(rows, dtype=np.int64) for name, rows in ports.items()}
    tables = {
        name: rows if rows.ndim == 2 else rows.reshape(-1, 1) for name, rows in arrays.items()
    }
    return Task(block, items, tables, np.broadcast_to(np.asarray(parts, dtype=np.int64), items))


class Call(NamedTuple):
    """A compiled function that is called as a block is, with a table of its own making."""

    address: Callable[[], int]
    table: Positions
    items: int  # its last argument, which is positive


class Schedule(NamedTuple):
    """Phases that are ready to run in this process, on registers of one width."""

    phase_start: Integers
    calls: Integers  # rows of (address, place in the table, items)
    table: Positions


@kernel
def run(schedule: Schedule, phase: int, registers: Array) -> None:
    calls = schedule.calls
    for k in range(schedule.phase_start[phase], schedule.phase_start[phase + 1]):
        call_formula(calls[k, 0], registers, schedule.table, calls[k, 1], calls[k, 2])


class Phase(NamedTuple):
    """Tasks that run one after another, or in the `order` of rows of (task, first, end item)."""

    tasks: Sequence[Task | Call]
    order: Integers | None = None


def schedule(phases: Sequence[Phase], rows: int, width: int, adjoints: int = 0) -> Schedule:
    """For registers of `rows` rows, in which a row's adjoint lies `adjoints` rows further on."""
    if rows * width >= 2**32:
        raise ModelError("The model is too large for a nonlinear analysis: it needs over 32 GB.")
    tables, calls, size = [np.zeros(0, np.uint32)], [], 0
    for tasks, order in phases:
        if order is None:
            order = np.array([(k, 0, each.items) for k, each in enumerate(tasks)], dtype=np.int64)
        order = order.reshape(-1, 3)
        own = np.zeros((len(order), 3), dtype=np.int64)
        own[:, 2] = order[:, 2] - order[:, 1]
        for k, each in enumerate(tasks):
            mine = order[:, 0] == k
            if isinstance(each, Call):
                table, own[mine, :2] = each.table, (each.address(), size)
            elif each.items and each.block.writes:
                table, starts = _table(each, rows, width, adjoints)
                own[mine, 0] = _address(each.block, width)
                own[mine, 1] = size + starts[order[mine, 1]]
            else:
                continue
            tables.append(table)
            size += len(table)
        calls.append(own[(own[:, 0] != 0) & (own[:, 2] > 0)])
    phase_start = np.cumsum([0, *map(len, calls)], dtype=np.int64)
    return Schedule(phase_start, np.concatenate(calls), np.concatenate(tables))


def _table(each: Task, rows: int, width: int, adjoints: int) -> tuple[Positions, Integers]:
    """The table as `llvm.py` describes it, and where each item starts in it."""
    own, of_parts = each.block.columns
    head = len(own) + bool(of_parts)
    starts = np.concatenate([[0], np.cumsum(head + each.parts * len(of_parts))])

    def packed(columns: list[Column], count: int, size: int) -> Positions:
        found, by_port = np.empty((count, size), dtype=np.uint32), defaultdict(list)
        for k, column in enumerate(columns):
            by_port[column.port].append((k, column.place, adjoints * column.adjoint))
        for port, triples in by_port.items():
            targets, sources, shifts = np.array(triples).T
            places = each.ports[port][:, sources] + shifts
            # The compiled code checks no index.
            if places.size and not 0 <= places.min() <= places.max() < rows:
                raise IndexError(f"The port {port} lies outside the registers.")
            found[:, targets] = places * width
        return found

    heads = packed(own, each.items, head)
    if not of_parts:
        return heads.ravel(), starts
    heads[:, -1] = each.parts
    lengths = np.column_stack([np.full(each.items, head), each.parts * len(of_parts)]).ravel()
    is_head = np.repeat(np.tile([True, False], each.items), lengths)
    table = np.empty(starts[-1], dtype=np.uint32)
    table[is_head] = heads.ravel()
    table[~is_head] = packed(of_parts, each.parts.sum(), len(of_parts)).ravel()
    return table, starts


@functools.cache
def _address(block: Block, width: int) -> int:
    from femcore.compiled.machine_code import load_function  # which imports numba

    return load_function(_text(block, width), ENTRY)


_text = functools.lru_cache(maxsize=64)(llvm_text)


def content(tasks: Sequence[Task]) -> list[Any]:
    """All that decides what these tasks compute, for a fingerprint."""
    return [
        (
            hashlib.sha256(_text(each.block, 1).encode()).hexdigest(),
            each.parts,
            *each.ports.values(),
        )
        for each in tasks
    ]
