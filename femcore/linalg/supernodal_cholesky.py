"""Left-looking supernodal Cholesky factors (Ng and Peyton, 1993), of matrices of one pattern.

A panel is a few neighbouring columns of L that share their rows, stored column after column.
Its first rows are its own columns. The diagonal holds reciprocals; what lies above it is scrap.

Given an array for `signs`, the kernels make L S L' of a matrix that need not be definite, where
the diagonal S holds the pivots' signs. Given None, they are compiled without that work.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Integers, Positions, positions
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.lanes import (
    WIDTH,
    Lanes,
    load_part,
    load_run,
    local_rows,
    splat,
    store,
    store_part,
    total,
)
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.nested_dissection import dissected
from femcore.linalg.ordering import Elimination, Ordering
from femcore.linalg.singularity import LARGEST_GROWTH, probes

_TILE = 4  # columns of a product that are kept in registers
_at: Any = np.uint64  # an unsigned index skips the test for a negative one
_WIDEST = 48
_LEAST_PIVOT = 1e-150
# A panel may store this many zeros, and this share of its entries, for the sake of being wider.
_FREE_ZEROS = 64
_SHARE_OF_ZEROS = 0.08


class Panels(NamedTuple):
    """Each `x_start` has an item for each panel, and one more for the end."""

    column_start: Integers
    row_start: Integers
    value_start: Integers
    update_start: Integers
    rows: Positions
    updates: Integers  # an earlier panel, and the range of its rows that are this one's columns


@inlined
def _extent(panels: Panels, panel: int) -> tuple[int, int, int, int]:
    """Where a panel's values and rows begin, and its width and height."""
    top = panels.row_start[panel]
    width = panels.column_start[panel + 1] - panels.column_start[panel]
    return panels.value_start[panel], top, width, panels.row_start[panel + 1] - top


@inlined
def _signed(value: float, signs: Array | None, column: int) -> float:
    if signs is None:
        return value
    return float(value * signs[_at(column)])


@inlined
def _tile(
    values: Array, left: int, right: int, height: int, depth: int, signs: Array | None, own: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """WIDTH rows of a panel times the transpose of _TILE rows, over `depth` columns from `own`."""
    a = b = c = d = splat(0.0)
    for k in range(depth):
        run = load_run(values, left)
        if signs is not None:
            run *= splat(signs[_at(own + k)])
        a += run * splat(values[_at(right)])
        b += run * splat(values[_at(right + 1)])
        c += run * splat(values[_at(right + 2)])
        d += run * splat(values[_at(right + 3)])
        left += height
        right += height
    return a, b, c, d


@inlined
def _subtract(values: Array, first: int, count: int, run: Lanes) -> None:
    store_part(values, first, count, load_run(values, first) - run)


@kernel
def _update(
    values: Array, source: int, height: int, depth: int, columns: int, places: Positions,
    target: int, target_height: int, signs: Array | None, own: int,
) -> None:  # fmt: skip
    """Subtract a source panel's share from a target, in which its rows lie at `places`."""
    tile = local_rows()
    for i in range(0, len(places), WIDTH):
        count, first = min(WIDTH, len(places) - i), places[_at(i)]
        unbroken = places[_at(i + count - 1)] - first == count - 1
        for j in range(0, min(columns, i + count), _TILE):
            a, b, c, d = _tile(values, source + i, source + j, height, depth, signs, own)
            store(tile, 0, a)
            store(tile, 1, b)
            store(tile, 2, c)
            store(tile, 3, d)
            for k in range(min(_TILE, columns - j)):
                column = target + target_height * places[_at(j + k)]
                if unbroken:
                    _subtract(values, column + first, count, load_run(tile, k * WIDTH))
                else:
                    for r in range(count):
                        values[_at(column + places[_at(i + r)])] -= tile[_at(k), _at(r)]


@kernel
def _factorise_panel(
    values: Array, start: int, width: int, height: int, signs: Array | None, own: int
) -> bool:
    for j in range(0, width, _TILE):
        columns = min(_TILE, width - j)
        for i in range(j, height if j else 0, WIDTH):
            a, b, c, d = _tile(values, start + i, start + j, height, j, signs, own)
            first = start + j * height + i
            _subtract(values, first, height - i, a)
            if columns > 1:
                _subtract(values, first + height, height - i, b)
            if columns > 2:
                _subtract(values, first + 2 * height, height - i, c)
            if columns > 3:
                _subtract(values, first + 3 * height, height - i, d)
        for k in range(j, j + columns):
            diagonal = start + k * height + k
            if not _finish_column(values, diagonal, height - k, k - j, height, signs, own + k):
                return False
    return True


@inlined
def _finish_column(
    values: Array,
    diagonal: int,
    length: int,
    pending: int,
    height: int,
    signs: Array | None,
    column: int,
) -> bool:
    """Subtract the `pending` columns just before this one, and divide by the pivot's root."""
    pivot = values[_at(diagonal)]
    for k in range(1, pending + 1):
        entry = values[_at(diagonal - k * height)]
        pivot -= entry * _signed(entry, signs, column - k)
    if signs is not None:
        signs[_at(column)] = 1.0 if pivot >= _LEAST_PIVOT else -1.0
        pivot = max(abs(pivot), _LEAST_PIVOT)
    elif not 0.0 < pivot < math.inf:
        return False
    values[_at(diagonal)] = 1.0 / math.sqrt(pivot)
    scale = _signed(values[_at(diagonal)], signs, column)
    for i in range(1, length, WIDTH):
        run = load_run(values, diagonal + i)
        for k in range(1, pending + 1):
            earlier = diagonal - k * height
            run -= load_run(values, earlier + i) * splat(
                _signed(values[_at(earlier)], signs, column - k)
            )
        store_part(values, diagonal + i, length - i, run * splat(scale))
    return True


@kernel
def factorise_panels(
    panels: Panels, values: Array, place_of_row: Positions, places: Positions, signs: Array | None
) -> bool:
    """Factorise the matrix in `values`. Without `signs`, False at a pivot that is not positive."""
    rows, updates = panels.rows, panels.updates
    for panel in range(len(panels.row_start) - 1):
        start, top, width, height = _extent(panels, panel)
        for i in range(height):
            place_of_row[rows[_at(top + i)]] = i
        for u in range(panels.update_start[panel], panels.update_start[panel + 1]):
            source, source_top, depth, source_height = _extent(panels, updates[u, 0])
            skipped, columns = updates[u, 1], updates[u, 2] - updates[u, 1]
            count = source_height - skipped
            for i in range(count):
                places[_at(i)] = place_of_row[rows[_at(source_top + skipped + i)]]
            source, own = source + skipped, panels.column_start[updates[u, 0]]
            _update(
                values, source, source_height, depth, columns, places[:count], start, height,
                signs, own,
            )  # fmt: skip
        if not _factorise_panel(values, start, width, height, signs, panels.column_start[panel]):
            return False
    return True


@kernel
def scatter(entries: Array, places: Integers, values: Array) -> None:
    for i in range(len(values)):
        values[i] = 0.0
    for i in range(len(places)):
        values[_at(places[i])] = entries[i]


@kernel
def substitute_forward(panels: Panels, values: Array, x: Array) -> None:
    """Solve L y = x in place, for two right-hand sides whose items alternate in x."""
    rows, sums = panels.rows, local_rows()
    for panel in range(len(panels.row_start) - 1):
        start, top, width, height = _extent(panels, panel)
        own = 2 * panels.column_start[panel]
        for j in range(width):
            column = start + j * height
            p = x[_at(own + 2 * j)] * values[_at(column + j)]
            q = x[_at(own + 2 * j + 1)] * values[_at(column + j)]
            x[_at(own + 2 * j)], x[_at(own + 2 * j + 1)] = p, q
            for i in range(j + 1, width):
                entry = values[_at(column + i)]
                r, s = x[_at(own + 2 * i)] - entry * p, x[_at(own + 2 * i + 1)] - entry * q
                x[_at(own + 2 * i)], x[_at(own + 2 * i + 1)] = r, s
        for i in range(width, height, WIDTH):
            a = b = splat(0.0)
            for j in range(width):
                run = load_run(values, start + j * height + i)
                a += run * splat(x[_at(own + 2 * j)])
                b += run * splat(x[_at(own + 2 * j + 1)])
            store(sums, 0, a)
            store(sums, 1, b)
            for k in range(min(WIDTH, height - i)):
                row = 2 * np.int64(rows[_at(top + i + k)])
                x[_at(row)] -= sums[0, _at(k)]
                x[_at(row + 1)] -= sums[1, _at(k)]


@kernel
def substitute_back(panels: Panels, values: Array, x: Array, known: Array) -> None:
    """Solve L' y = x likewise. `known` has room for two columns of the tallest panel."""
    rows, second = panels.rows, len(known) // 2
    for panel in range(len(panels.row_start) - 2, -1, -1):
        start, top, width, height = _extent(panels, panel)
        own, below = 2 * panels.column_start[panel], height - width
        for i in range(below):
            row = 2 * np.int64(rows[_at(top + width + i)])
            known[_at(i)], known[_at(second + i)] = x[_at(row)], x[_at(row + 1)]
        for j in range(width - 1, -1, -1):
            column = start + j * height
            a = b = splat(0.0)
            for i in range(0, below, WIDTH):
                run = load_part(values, column + width + i, below - i)
                a += run * load_part(known, i, below - i)
                b += run * load_part(known, second + i, below - i)
            p, q = x[_at(own + 2 * j)] - total(a), x[_at(own + 2 * j + 1)] - total(b)
            for i in range(width - 1, j, -1):
                p -= values[_at(column + i)] * x[_at(own + 2 * i)]
                q -= values[_at(column + i)] * x[_at(own + 2 * i + 1)]
            scale = values[_at(column + j)]
            x[_at(own + 2 * j)], x[_at(own + 2 * j + 1)] = p * scale, q * scale


@kernel
def copy_pair_in(columns: Array, first: int, place: Integers, pair: Array) -> None:
    """Interleave two columns in the factor's order. A last odd column is taken twice."""
    second = min(first + 1, columns.shape[1] - 1)
    for i in range(len(place)):
        pair[_at(2 * place[i])] = columns[i, first]
        pair[_at(2 * place[i] + 1)] = columns[i, second]


@kernel
def copy_pair_out(columns: Array, first: int, place: Integers, pair: Array) -> None:
    second = min(first + 1, columns.shape[1] - 1)
    for i in range(len(place)):
        columns[i, second] = pair[_at(2 * place[i] + 1)]
        columns[i, first] = pair[_at(2 * place[i])]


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


class Factors:
    """L L' for one matrix. Threads may share it."""

    def __init__(self, panels: Panels, column_of: Integers, values: Array) -> None:
        self._panels, self._column_of, self._values = panels, column_of, values
        self._room = 2 * (int(np.diff(panels.row_start).max(initial=0)) + WIDTH)

    def solve(self, b: Array) -> Array:
        """The solution for a right-hand side of shape (n,), or for each column of (n, k)."""
        x, size = np.array(b, dtype=float, order="C"), len(self._column_of)
        if x.ndim not in (1, 2) or len(x) != size:
            raise ValueError(f"A right-hand side needs {size} rows, but its shape is {x.shape}.")
        columns = x.reshape(size, 1) if x.ndim == 1 else x
        pair, known = np.empty(2 * size), np.zeros(self._room)
        for first in range(0, columns.shape[1], 2):
            copy_pair_in(columns, first, self._column_of, pair)
            substitute_forward(self._panels, self._values, pair)
            substitute_back(self._panels, self._values, pair, known)
            copy_pair_out(columns, first, self._column_of, pair)
        return x


class SupernodalCholesky:
    """All that depends on the pattern alone. Threads may share it."""

    def __init__(self, matrix: AffineMatrix, ordering: Ordering) -> None:
        block, node_of = ordering.block, ordering.nodes.order[ordering.rows // ordering.block]
        nodes = min(ordering.nodes, dissected(ordering.nodes), key=lambda each: each.work)
        self.work = nodes.work * block**3  # roughly the multiplications in one factorisation
        self.column_of, column_start = group_columns(nodes, block, node_of)
        a, b = self.column_of[matrix.rows], self.column_of[matrix.columns]
        self.panels, self.places = lay_out(column_start, np.maximum(a, b), np.minimum(a, b))
        diagonal = np.flatnonzero(a == b)
        self._diagonal = diagonal[np.argsort(a[diagonal])]
        self._probes = probes(matrix.size)[np.argsort(self.column_of)]

    def factorise(self, entries: Array) -> Factors | None:
        """The factors, or None if the matrix is singular, indefinite or not finite."""
        entries = np.require(entries, float, ["C", "W"])
        if entries.shape != self.places.shape:
            raise ValueError(f"The matrix has {len(self.places)} entries, not {entries.shape}.")
        # Kernels read whole runs, and so up to WIDTH items past the last.
        values = np.empty(self.panels.value_start[-1] + WIDTH)
        scatter(entries, self.places, values)
        place_of_row, places = np.empty((2, len(self.column_of)), dtype=np.uint32)
        if not factorise_panels(self.panels, values, place_of_row, places, None):
            return None
        if not self._growth(entries, values) < LARGEST_GROWTH:
            return None
        return Factors(self.panels, self.column_of, values)

    def _growth(self, entries: Array, values: Array) -> float:
        loads = (np.sqrt(entries[self._diagonal])[:, None] * self._probes).ravel()
        substitute_forward(self.panels, values, loads)
        return float(np.einsum("i,i", loads, loads))
