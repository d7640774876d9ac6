"""The equations K u = f of a linear structure, with both sides linear in coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from scipy import sparse

from femcore.arrays import Integers
from femcore.expressions.expression import Expression, Scalar, is_zero
from femcore.expressions.operations import Op
from femcore.linalg.affine import AffineMatrix, Sparse
from femcore.linalg.ordering import Ordering, best_ordering
from femcore.linalg.supernodal import Cholesky
from femcore.modelling.assembly import Coefficients


@dataclass(frozen=True)
class LinearSystem:
    matrix: AffineMatrix
    forces: Sparse  # CSR, unknowns by coefficients
    coefficients: Sequence[Scalar]
    nodes: Integers  # the node of each unknown

    @cached_property
    def ordering(self) -> Ordering:
        return best_ordering(self.matrix, self.nodes)

    @cached_property
    def cholesky(self) -> Cholesky:
        return Cholesky(self.matrix, self.ordering)


def vector_weights(entries: Sequence[Scalar], coefficients: Coefficients) -> Sparse:
    """The matrix that gives `entries` when it multiplies `coefficients`, which grow to suit."""
    rows, terms, weights = [], [], []
    for row, entry in enumerate(entries):
        for weight, part in _addends(entry):
            term, scale = coefficients.place(part)
            rows.append(row)
            terms.append(term)
            weights.append(weight * scale)
    shape = (len(entries), len(coefficients.values))
    table = sparse.csr_array((weights, (rows, terms)), shape=shape, dtype=float)
    table.eliminate_zeros()
    return table


def _addends(value: Scalar) -> list[tuple[float, Scalar]]:
    if isinstance(value, Expression) and value.op is Op.LINEAR:
        return [(value.data[0], 1.0), *zip(value.data[1], value.args, strict=True)]
    return [] if is_zero(value) else [(1.0, value)]
