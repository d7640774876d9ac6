"""Reverse-mode differentiation. The derivatives are expressions themselves."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from femcore.expressions.expression import (
    Expression,
    Scalar,
    apply,
    divide,
    is_zero,
    linear,
    multiply,
    power,
    slot,
    total,
    walk,
)
from femcore.expressions.operations import Op
from femcore.expressions.tape import Program


def _step(x: Scalar) -> Scalar:
    return apply(Op.STEP, x)


def _either(first: Scalar) -> tuple[Scalar, Scalar]:
    return first, 1.0 - first


def _atan2(_: Expression, y: Scalar, x: Scalar) -> tuple[Scalar, Scalar]:
    square = x * x + y * y
    return divide(x, square), divide(-y, square)


# The partial derivatives of a node with respect to its arguments.
_PARTIALS: dict[Op, Callable[..., Sequence[Scalar]]] = {
    Op.LINEAR: lambda node, *_: node.data[1],
    Op.MULTIPLY: lambda _, a, b: (b, a),
    Op.CHAIN: lambda _, a, b: (b, a),
    Op.DIVIDE: lambda node, _, b: (apply(Op.DIVIDE, 1.0, b), -apply(Op.DIVIDE, node, b)),
    Op.SQRT: lambda node, _: (0.5 / node,),
    Op.ABS: lambda _, a: (2.0 * _step(a) - 1.0,),
    Op.MINIMUM: lambda _, a, b: _either(_step(b - a)),
    Op.MAXIMUM: lambda _, a, b: _either(_step(a - b)),
    Op.STEP: lambda *_: (0.0,),
    Op.ROUND: lambda *_: (0.0,),
    Op.REQUIRE: lambda *_: (1.0, 0.0),
    Op.POWER: lambda node, a, b: (b * power(a, b - 1.0), _chain(node, apply(Op.LOG, a))),
    Op.EXP: lambda node, _: (node,),
    Op.LOG: lambda _, a: (1.0 / a,),
    Op.SIN: lambda _, a: (apply(Op.COS, a),),
    Op.COS: lambda _, a: (-apply(Op.SIN, a),),
    Op.ATAN2: _atan2,
}


def partials(node: Expression) -> Sequence[Scalar]:
    """By each of its arguments."""
    return _PARTIALS[node.op](node, *node.args)


def _chain(a: Scalar, b: Scalar) -> Scalar:
    both_vary = isinstance(a, Expression) and isinstance(b, Expression)
    return apply(Op.CHAIN, a, b) if both_vary else multiply(a, b)


def pull_back(
    outputs: Sequence[Scalar], seeds: Sequence[Scalar], leaves: Sequence[Expression]
) -> list[Scalar]:
    """The sum over outputs of seed * d(output)/d(leaf), for each leaf.

    One sweep gives them all, at a few times the cost of the outputs.
    """
    order = walk(outputs)
    active = set(leaves)
    for node in order:
        if any(isinstance(arg, Expression) and arg in active for arg in node.args):
            active.add(node)
    shares: dict[Expression, list[Scalar]] = defaultdict(list)
    for output, seed in zip(outputs, seeds, strict=True):
        if isinstance(output, Expression):
            shares[output].append(seed)
    for node in reversed(order):
        if node.args and node in active:
            if is_zero(adjoint := total(shares.pop(node, []))):
                continue
            for arg, partial in zip(node.args, partials(node), strict=True):
                if isinstance(arg, Expression) and arg in active:
                    shares[arg].append(_chain(adjoint, partial))
    return [total(shares[leaf]) for leaf in leaves]


def tangent_program(leaves: Sequence[Expression], outputs: Sequence[Scalar]) -> Program:
    """Forward mode: from the leaves and then their rates, to the outputs and then their rates."""
    given = [slot("direction", i) for i in range(len(leaves))]
    rates: dict[Scalar, Scalar] = dict(zip(leaves, given))
    for node in walk(outputs):
        if node.args:
            pairs = zip(partials(node), (rates.get(arg, 0.0) for arg in node.args), strict=True)
            rates[node] = linear(
                (1.0, _chain(part, rate)) if isinstance(part, Expression) else (part, rate)
                for part, rate in pairs
            )
    return Program([*leaves, *given], [*outputs, *(rates.get(each, 0.0) for each in outputs)])


def partials_program(outputs: Sequence[Scalar], leaves: Sequence[Expression]) -> Program:
    """The derivative of each of a few outputs by every leaf, output by output."""
    return Program(
        leaves, [part for output in outputs for part in pull_back([output], [1.0], leaves)]
    )
