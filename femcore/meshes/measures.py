"""Where the elements of a mesh or a model lie, and how large they are, as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Integers
from femcore.meshes.cells import ABSENT, COLUMNS, Cells
from femcore.meshes.mesh import Mesh


class Measures(NamedTuple):
    centroids: Array  # (elements, 2)
    areas: Array  # (elements,)
    extents: Array  # (elements, 2) of the nodes, along x and y


def mesh_measures(mesh: Mesh) -> Measures:
    return _measures(mesh._cells)


def plane_measures(places: Array, counts: Sequence[int] | Integers) -> Measures:
    """Of plane elements with `counts` nodes each, which lie at `places`, element after element."""
    counts = np.asarray(counts)
    starts, rows = np.cumsum(counts) - counts, np.full((len(counts), 8), ABSENT)
    for count, columns in COLUMNS.items():
        alike = np.flatnonzero(counts == count)[:, None]
        rows[alike, columns] = starts[alike] + np.arange(count)
    return _measures(Cells(places, rows))


def _measures(cells: Cells) -> Measures:
    nodes = np.where(cells.rows == ABSENT, cells.rows[:, :1], cells.rows)
    return Measures(cells.centroids, cells.areas, np.ptp(cells.points[nodes], axis=1))
