"""Grouping the columns of a Cholesky factor into dense panels, once for each pattern."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from femcore.arrays import Integers, positions
from femcore.linalg.ordering import Elimination
from femcore.linalg.panels import Panels

_WIDEST = 48
# A panel may store this many zeros, and this share of its entries, for the sake of being wider.
_FREE_ZEROS = 64
_SHARE_OF_ZEROS = 0.08


def group_columns(nodes: Elimination, block: int, node_of: Integers) -> tuple[Integers, Integers]:
    """The column of each unknown, and the column at which each panel starts, then the end."""
    step = np.argsort(nodes.order)[node_of]
    group = _merge(nodes, block)[step]
    order = np.lexsort((step, group))
    bounds = [*np.unique(group[order], return_index=True)[1].tolist(), len(order)]
    firsts = [first for a, b in pairwise(bounds) for first in range(a, b, _WIDEST)]
    return np.argsort(order), np.array([*firsts, len(order)], dtype=np.int64)


def _merge(nodes: Elimination, block: int) -> Integers:
    """The last node of each node's supernode: children join parents while few zeros come in."""
    below, size = (nodes.counts * block).tolist(), len(nodes.order)
    widths, zeros, last = [block] * size, [0] * size, list(range(size))
    children = np.lexsort((-nodes.counts, nodes.parent))
    for child, parent in zip(children.tolist(), nodes.parent[children].tolist(), strict=True):
        if parent < 0:
            continue
        added = widths[child] * (widths[parent] + below[parent] - below[child])
        width, wasted = widths[child] + widths[parent], zeros[child] + zeros[parent] + added
        if wasted <= _FREE_ZEROS + _SHARE_OF_ZEROS * width * (width / 2 + below[parent]):
            widths[parent], zeros[parent], last[child] = width, wasted, parent
    for node in reversed(range(size)):
        last[node] = last[last[node]]
    return np.array(last, dtype=np.int64)


def lay_out(column_start: Integers, rows: Integers, columns: Integers) -> tuple[Panels, Integers]:
    """The panels for a lower triangle with such entries, and each entry's place in the values."""
    size, widths = column_start[-1], np.diff(column_start)
    panel_of = np.repeat(np.arange(len(widths)), widths)
    panel = panel_of[columns]
    lists = _row_lists(column_start, panel_of, rows, panel)
    heights = np.array([len(each) for each in lists], dtype=np.int64)
    all_rows = np.concatenate([np.zeros(0, dtype=np.int64), *lists])
    owner = np.repeat(np.arange(len(widths)), heights)
    row_start, value_start = _running(heights), _running(heights * widths)
    within = np.searchsorted(owner * size + all_rows, panel * size + rows) - row_start[panel]
    places = value_start[panel] + (columns - column_start[panel]) * heights[panel] + within
    update_start, updates = _updates(owner, panel_of[all_rows], row_start)
    panels = Panels(
        column_start, row_start, value_start, update_start, positions(all_rows), updates
    )
    return panels, places


def _row_lists(
    column_start: Integers, panel_of: Integers, rows: Integers, panel: Integers
) -> list[Integers]:
    """Each panel's rows: its columns, the matrix's rows, and those that its children hand on."""
    shape = (len(column_start) - 1, len(panel_of))
    given = sparse.csr_array((np.ones(len(rows), dtype=bool), (panel, rows)), shape=shape)
    handed: list[list[Integers]] = [[] for _ in range(shape[0])]
    lists = []
    for i, (first, end) in enumerate(pairwise(column_start.tolist())):
        own = given.indices[given.indptr[i] : given.indptr[i + 1]]
        merged = np.sort(np.concatenate([np.arange(first, end), own, *handed[i]]))
        lists.append(merged[np.concatenate([[True], merged[1:] != merged[:-1]])])
        if len(below := lists[i][end - first :]):
            handed[panel_of[below[0]]].append(below)
    return lists


def _updates(owner: Integers, target: Integers, row_start: Integers) -> tuple[Integers, Integers]:
    """Runs of one panel's rows that are columns of one later panel, sorted by the later."""
    count = len(row_start) - 1
    bounds = np.flatnonzero(np.diff(owner * count + target, prepend=-1, append=-1))
    runs = np.flatnonzero(owner[bounds[:-1]] != target[bounds[:-1]])
    runs = runs[np.argsort(target[bounds[runs]], kind="stable")]
    first, end = bounds[runs], bounds[runs + 1]
    top = row_start[owner[first]]
    updates = np.column_stack([owner[first], first - top, end - top])
    return _running(np.bincount(target[first], minlength=count)), updates


def _running(counts: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
