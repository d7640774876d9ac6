"""The places at which a function of the position may change too sharply for a grid to see.

A notch or a patch is written with a kink or a bump, such as abs(at - 0.36) or
exp(-((at - p) / w) ** 2). Its place is where something linear in the position is zero.
"""

from collections.abc import Collection
from itertools import islice, product

from femcore.expressions.expression import Expression, Scalar, apply, linear, walk
from femcore.expressions.functions import maximum
from femcore.expressions.operations import Op

Line = tuple[Scalar, Scalar]  # its value at 0, and its slope
_MOST_LINES = 64
_TINY = 1e-300


def features(body: Scalar, at: Expression, varying: Collection[Expression]) -> list[Scalar]:
    """The places, of which fixed ones are within (0, 1). `varying` nodes depend on `at`."""
    pieces: dict[Expression, list[Line]] = {at: [(0.0, 1.0)]}
    zeros: list[Line] = []
    for node in walk([body]):
        if node is at or node not in varying or node.op in (Op.RESPONSE, Op.REQUIRE):
            continue
        moves = [isinstance(arg, Expression) and arg in varying for arg in node.args]
        args: list[list[Line]] = [
            pieces.get(arg, []) if isinstance(arg, Expression) and arg in varying else [(arg, 0.0)]
            for arg in node.args
        ]
        pieces[node], found = _through(node, args, moves)
        zeros += found
    places = (_zero(*line) for line in zeros if isinstance(line[1], Expression) or line[1])
    return [x for x in dict.fromkeys(places) if isinstance(x, Expression) or 0 < x < 1]


def _through(
    node: Expression, args: list[list[Line]], moves: list[bool]
) -> tuple[list[Line], list[Line]]:
    """The node's linear pieces, if it has any, and the lines at whose zeros it may turn."""
    choices = list(islice(product(*args), _MOST_LINES))
    if node.op is Op.LINEAR:
        constant, weights = node.data
        sums = (tuple(zip(*choice)) for choice in choices)
        return [(linear(zip(weights, a), constant), linear(zip(weights, b))) for a, b in sums], []
    if node.op in (Op.MULTIPLY, Op.DIVIDE) and not moves[1]:
        return [(apply(node.op, a, c), apply(node.op, b, c)) for (a, b), (c, _) in choices], []
    if node.op is Op.MULTIPLY and not moves[0]:
        return [(c * a, c * b) for (c, _), (a, b) in choices], []
    lines = [line for arg, moving in zip(args, moves) if moving for line in arg]
    if node.op is Op.ABS:
        return lines + [(-a, -b) for a, b in lines], lines
    if node.op in (Op.MINIMUM, Op.MAXIMUM):
        return [*args[0], *args[1]], [(a - c, b - d) for (a, b), (c, d) in choices]
    is_taper = node.op is Op.DIVIDE or (node.op is Op.MULTIPLY and not choices)
    return [], [] if is_taper else lines


def _zero(start: Scalar, slope: Scalar) -> Scalar:
    if isinstance(slope, Expression):
        return apply(Op.DIVIDE, -start * slope, maximum(slope * slope, _TINY))
    place = -start / slope
    return place if isinstance(place, Expression) else round(place, 14)
