"""The checks of the arrays that a user gives for a mesh."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.labels import by_axis, column_labels
from femcore.meshes.block import coordinates
from femcore.meshes.cells import check_size
from femcore.meshes.draft import PLACES, Draft, rows_of
from femcore.meshes.groups import checked_name

_CELLS = "a row of 3, 4, 6, 8 or 9 node numbers for each element, or a list of such tables"


def drafted(points: Any, cells: Any, parts: Any, sides: Any, nodes: Any) -> Draft:
    points = _points(points)
    counts, flat = _connectivity(cells)
    flat = _numbers(flat, len(points), "cells", "points")
    draft = Draft(points, rows_of(counts, flat, np.cumsum(counts) - counts))
    for name, given in _items(parts, "parts"):
        draft.name("part", name, _members(given, len(counts), f"Part {name!r}", "elements"))
    for name, given in _items(nodes, "nodes"):
        draft.name("node set", name, _members(given, len(points), f"Node set {name!r}", "points"))
    for name, given in _items(sides, "sides"):
        ends = _numbers(given, len(points), f"Side {name!r}", "points")
        if ends.ndim != 2 or ends.shape[1] != 2:
            raise ModelError(f"Side {name!r} must be pairs of corner nodes, not {given!r:.80}.")
        draft.name_side(name, ends)
        draft.lines = np.vstack([draft.lines, ends])
    return draft


def _points(given: Any) -> Array:
    if (labels := column_labels(given)) is not None:
        given = by_axis(given, "points", ("x", "y", "z")[: 3 if len(labels) > 2 else 2])
    expected = "a row (x, y) or (x, y, z) for each node"
    points = coordinates(given, (-1, -1), "points", expected)
    if points.shape[1] not in (2, 3):
        hint = " Transpose it." * (len(points) in (2, 3))
        raise ModelError(f"points must be {expected}, not of shape {points.shape}.{hint}")
    return points


def _connectivity(cells: Any) -> tuple[Integers, Any]:
    """The number of nodes of each element, and all their nodes in one row."""
    try:
        if hasattr(cells, "shape") and np.asarray(cells).dtype != object:
            tables = [np.asarray(cells)]
        elif np.ndim(next(iter(cells))) == 2:
            tables = [np.asarray(table) for table in cells]
        else:
            check_size(len(cells), "The mesh")
            tables = [np.array(list(run)) for _, run in itertools.groupby(cells, key=len)]
        shapes = np.array([table.shape for table in tables]).reshape(len(tables), 2)
    except ModelError:
        raise
    except (TypeError, ValueError, StopIteration):
        raise ModelError(f"cells must be {_CELLS}, not {cells!r:.80}.") from None
    check_size(int(shapes[:, 0].sum()), "The mesh")
    for count, width in shapes[~np.isin(shapes[:, 1], list(PLACES))].tolist():
        hint = " Transpose it." * (count in PLACES and len(shapes) == 1)
        raise ModelError(f"cells must be {_CELLS}, but an element has {width}.{hint}")
    return np.repeat(shapes[:, 1], shapes[:, 0]), np.concatenate([each.ravel() for each in tables])


def _items(given: Any, what: str) -> Iterator[tuple[str, Any]]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"{what} must be a dict by name, not {given!r:.80}.")
    return ((checked_name(name), members) for name, members in (given or {}).items())


def _members(given: Any, size: int, what: str, of: str) -> Integers:
    members = _array(given)
    # As numbers, three or more zeros and ones would repeat.
    is_flags = members.size > 2 and members.dtype.kind in "iuf" and np.isin(members, (0, 1)).all()
    if members.dtype == bool or (is_flags and members.ndim == 1):
        if members.shape != (size,):
            raise ModelError(f"{what} has a mask of shape {members.shape}, for {size} {of}.")
        members = np.flatnonzero(members)
    return _numbers(members, size, what, of).ravel()


def _numbers(given: Any, size: int, what: str, of: str) -> Integers:
    numbers = _array(given)
    if not numbers.size:
        raise ModelError(f"{what} is empty.")
    if numbers.dtype.kind not in "iuf" or (numbers != np.round(numbers)).any():
        raise ModelError(f"{what} must hold whole numbers, not {given!r:.80}.")
    low, high = numbers.min(), numbers.max()
    if low < 0 or high >= size:
        hint = " If yours count from 1, subtract 1." * bool(low > 0 and high == size)
        raise ModelError(
            f"{what} has the number {low if low < 0 else high:.0f}, but the {of} are numbered "
            f"from 0 to {size - 1}.{hint}"
        )
    return np.asarray(numbers, dtype=np.int64)


def _array(given: Any) -> Any:
    try:
        return np.asarray(sorted(given) if isinstance(given, set | frozenset) else given)
    except (TypeError, ValueError):
        return np.array(None)
