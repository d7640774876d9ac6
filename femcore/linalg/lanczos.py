"""The least positive eigenvalues of many samples of one pencil, by `lanczos_kernels.py`."""

from itertools import accumulate, pairwise

import numpy as np
from scipy import sparse

from femcore.arrays import Array, Mask, positions
from femcore.compiled.packs import PACK
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.lanczos_kernels import STRIDE, Krylov, Matrices, Pencil, solve_packs
from femcore.linalg.ordering import Elimination, cheapest_elimination
from femcore.linalg.packed_ldl import fill_of, lower_triangle
from femcore.linalg.singularity import probes

# The choice rests on the model alone. Near these sizes, setting up costs a whole solve by ARPACK.
MOST_VALUES = 30
LARGEST_SIZE = 40_000
LARGEST_WORK = 400_000_000
_LARGEST_PACKED = 2_000_000  # rows of a workspace: 128 MB, of which most is seldom touched
_FEWEST_PACKED = 3  # samples for which a pack is quicker than one at a time
_SECONDS_PER_OPERATION = 1.5e-10


class Lanczos:
    """All that depends on the patterns alone. Threads may share it."""

    def __init__(self, a: AffineMatrix, b: AffineMatrix, elimination: Elimination) -> None:
        rank = np.argsort(elimination.order)
        (of_a, a_sums), (of_b, b_sums) = lower_triangle(a, rank), lower_triangle(b, rank)
        self._pencil = Pencil(fill_of(elimination), of_a, of_b)
        self._given = self._pencil, a_sums, b_sums, probes(a.size), positions(rank)
        self._size, self._work = a.size, elimination.work

    @staticmethod
    def if_suited(a: AffineMatrix, b: AffineMatrix) -> "Lanczos | None":
        if not (len(b.rows) and a.size <= LARGEST_SIZE):
            return None
        rows, columns = np.concatenate([a.rows, b.rows]), np.concatenate([a.columns, b.columns])
        edges = sparse.csr_array(((rows != columns) * 1.0, (rows, columns)), shape=(a.size,) * 2)
        elimination = cheapest_elimination((edges + edges.T).tocsr())
        return Lanczos(a, b, elimination) if elimination.work <= LARGEST_WORK else None

    def cost(self, count: int) -> float:
        """Rough seconds for one sample of a batch."""
        steps = min(self._size, 12 + 4 * count)
        step = 2 * (len(self._pencil.fill.row) + len(self._pencil.b.column)) + steps * self._size
        return 2e-6 + _SECONDS_PER_OPERATION * (3 * self._work + steps * step)

    def solve(self, a: Array, b: Array, count: int, shapes: bool) -> tuple[Array, Array, Mask]:
        """For rows of coefficients: values (N, count), vectors with x' A x = 1, and who has both.

        A sample's values are NaN unless all were found, and a count showed that none is missing.
        Without `shapes`, there is only the first vector, and it is right to about six digits.
        """
        lengths, samples, kept = self._lengths(count), len(a), count if shapes else 1
        odd = samples % PACK
        packed = samples - odd if odd < _FEWEST_PACKED else samples
        packed = packed if sum(lengths) <= _LARGEST_PACKED else 0
        found = np.zeros((samples, count + kept * self._size + 1))
        if packed:
            self._in_packs(a, b, lengths, shapes, found[:packed])
        if packed < samples:
            given, spaces = (a[packed:].copy(), b[packed:].copy()), _spaces(lengths, packed=False)
            solve_packs(*self._given, *given, *spaces, shapes, found[packed:])
        vectors = found[:, count:-1].reshape(samples, kept, self._size)
        return found[:, :count], vectors, found[:, -1] > 0

    def _in_packs(self, a: Array, b: Array, lengths: list[int], shapes: bool, found: Array) -> None:
        """Fill `found` from the leading rows. Copies of the last make up its pack."""
        samples = len(found)
        rows = np.minimum(np.arange(samples + -samples % PACK), samples - 1).reshape(-1, PACK)
        given = a[rows].swapaxes(1, 2).copy(), b[rows].swapaxes(1, 2).copy()
        packs = np.zeros((len(rows), found.shape[1], PACK))
        solve_packs(*self._given, *given, *_spaces(lengths, packed=True), shapes, packs)
        for lane in range(PACK):
            own = found[lane::PACK]
            own[:] = packs[: len(own), :, lane]

    def _lengths(self, count: int) -> list[int]:
        """The rows of each array of `Matrices`, then of `Krylov`."""
        (fill, a, b), size = self._pencil, self._size
        padded, steps = size + -size % STRIDE, min(size, 41 + 6 * count)
        matrices = [len(a.column), len(b.column), len(fill.row), size, size, padded]
        tridiagonal = [steps, steps, count + 1, steps, 2 * (steps + 1), count * (steps + 1)]
        return [*matrices, steps * padded, *tridiagonal]


def _spaces(lengths: list[int], *, packed: bool) -> tuple[Matrices, Krylov]:
    """Room that starts on a cache line. It is not cleared, since most of a basis is never used."""
    rows = sum(lengths)
    work: Array = np.empty((rows + 1) * PACK if packed else rows)
    if packed:
        work = work[-work.ctypes.data // 8 % PACK :][: rows * PACK].reshape(rows, PACK)
    parts = [work[first:end] for first, end in pairwise(accumulate(lengths, initial=0))]
    split = len(Matrices._fields)
    return Matrices(*parts[:split]), Krylov(*parts[split:])
