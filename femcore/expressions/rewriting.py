"""Replacing the leaves of expressions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from femcore.expressions.expression import (
    LONG,
    Expression,
    Parameter,
    Scalar,
    Weights,
    apply,
    is_row,
    is_zero,
    linear,
    make,
    multiply,
    walk,
)
from femcore.expressions.operations import Op

Replace = Callable[[Expression], Scalar]


def rewrite(roots: Iterable[Scalar], replace: Replace, *, keep_zeros: bool = True) -> list[Scalar]:
    """`roots` with every parameter, slot and response passed through `replace`.

    With `keep_zeros` a zero factor stays, so that a NaN beside it still shows.
    """
    roots = list(roots)
    new: dict[Expression, Scalar] = {}
    rows: dict[int, Replace] = {}  # by the long arguments that sums share
    for node in walk(roots):
        if is_row(node):
            if id(node.args) not in rows:
                rows[id(node.args)] = _for_rows(node.args, new)
            new[node] = rows[id(node.args)](node)
            continue
        args = tuple(new[arg] if isinstance(arg, Expression) else arg for arg in node.args)
        if node.op >= Op.PARAMETER:
            new[node] = replace(make(node.op, args, node.data) if args else node)
        elif all(a is b for a, b in zip(args, node.args, strict=True)):
            new[node] = node
        elif not keep_zeros and node.op in (Op.MULTIPLY, Op.CHAIN):
            new[node] = multiply(*args)
        else:
            new[node] = _rebuild(node, args)
    return [new[root] if isinstance(root, Expression) else root for root in roots]


def _for_rows(terms: Sequence[Any], new: Mapping[Expression, Scalar]) -> Replace:
    """Rewrites a long sum of these terms. It keeps its array if some only become numbers."""
    args = tuple(new[term] for term in terms)
    kept = np.array([a is b for a, b in zip(args, terms, strict=True)])
    if kept.all():
        return lambda row: row
    left, others = tuple(compress(args, kept)), list(compress(args, ~kept))
    if len(left) <= LONG or any(isinstance(each, Expression) for each in others):
        return lambda row: _rebuild(row, args)

    def shortened(row: Expression) -> Scalar:
        constant, weights = row.data[0], row.data[1].array
        return make(
            Op.LINEAR, left, (constant + float(weights[~kept] @ others), Weights(weights[kept]))
        )

    return shortened


def _rebuild(node: Expression, args: tuple[Scalar, ...]) -> Scalar:
    if node.op is Op.LINEAR:
        return linear(zip(node.data[1], args, strict=True), node.data[0])
    if node.op is Op.MULTIPLY and not any(map(is_zero, args)):
        return multiply(*args)
    return apply(node.op, *args)


def with_constants(roots: Iterable[Scalar], constants: Mapping[str, float]) -> list[Scalar]:
    """`roots` with these parameters replaced by their values."""
    if not constants:
        return list(roots)
    return rewrite(
        roots, lambda leaf: constants.get(leaf.name, leaf) if isinstance(leaf, Parameter) else leaf
    )
