"""Replacing the leaves of expressions."""

from collections.abc import Callable, Iterable, Mapping

from femcore.expressions.expression import (
    Expression,
    Parameter,
    Scalar,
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
    untouched: set[int] = set()  # long arguments that sums share
    for node in walk(roots):
        if id(node.args) in untouched:
            new[node] = node
            continue
        args = tuple(new[arg] if isinstance(arg, Expression) else arg for arg in node.args)
        if node.op >= Op.PARAMETER:
            new[node] = replace(make(node.op, args, node.data) if args else node)
        elif all(a is b for a, b in zip(args, node.args, strict=True)):
            new[node] = node
            if is_row(node):
                untouched.add(id(node.args))
        elif not keep_zeros and node.op in (Op.MULTIPLY, Op.CHAIN):
            new[node] = multiply(*args)
        else:
            new[node] = _rebuild(node, args)
    return [new[root] if isinstance(root, Expression) else root for root in roots]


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
