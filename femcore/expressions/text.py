"""Expressions as text, for messages."""

from femcore.expressions.expression import Expression, Scalar
from femcore.expressions.operations import Op

_DEEPEST = 6
_MOST_TERMS = 8
_SYMBOLS = {Op.MULTIPLY: "*", Op.DIVIDE: "/", Op.POWER: "**"}


def describe(value: Scalar, depth: int = 0) -> str:
    if not isinstance(value, Expression):
        return f"{value:g}"
    if value.op is Op.PARAMETER:
        return str(value.data)
    if value.op is Op.SLOT:
        return "{}[{}]".format(*value.data)
    if depth > _DEEPEST:
        return "..."
    if value.op is Op.LINEAR:
        return f"({_sum(value, depth)})" if depth else _sum(value, depth)
    args = [describe(arg, depth + 1) for arg in value.args]
    if value.op in _SYMBOLS:
        text = f" {_SYMBOLS[value.op]} ".join(args)
        return f"({text})" if depth else text
    if value.op is Op.RESPONSE:
        owner, quantity = value.data
        return f"{quantity}{'(' + ', '.join(args) + ')' if args else ''} of {owner.label}"
    return f"{value.op.name.lower()}({', '.join(args)})"


def _sum(value: Expression, depth: int) -> str:
    constant, weights = value.data
    parts = [f"{constant:g}"] if constant else []
    for weight, term in zip(weights[:_MOST_TERMS], value.args, strict=False):
        factor = {1.0: "", -1.0: "-"}.get(weight, f"{weight:g} * ")
        parts.append(factor + describe(term, depth + 1))
    rest = " + ..." if len(weights) > _MOST_TERMS else ""
    return " + ".join(parts).replace("+ -", "- ") + rest
