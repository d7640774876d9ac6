"""Signs that a path needed what geometric=False or material=False left out, or that it locks."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.responses import Responses
from femcore.analysis.suitability.checks import Suitability
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.nonlinear.plane import PlaneReader
from femcore.expressions.expression import Scalar

_CURE = "Check the units and the loads. If they are right, use material=True."


def switched_off(
    layout: Layout,
    responses: Responses,
    point: Suitability,
    evaluate: Callable[[Sequence[Scalar]], Array],
    *,
    collapsed: bool,
    check_yield: bool,
) -> list[Caveat]:
    """`evaluate` gives expressions at each recorded point of a path."""
    settings, found = (
        layout.settings,
        evaluate([responses.growing, responses.constant, *responses.unknowns]),
    )
    factors, states = found[:, 0], found[:, 2:]
    moves = np.abs(states).max(axis=1, initial=0.0)
    loaded = np.abs(factors) >= 0.5 * np.abs(factors).max()
    # A path may end unloaded, so the extremes of load and of movement are judged.
    chosen = [np.where(loaded, moves, -1.0).argmax(), factors.argmax(), factors.argmin()]
    if not moves.any():
        chosen[0] = np.abs(factors).argmax()
    picked = list(dict.fromkeys(map(int, chosen)))
    points = [point.scaled(*found[k, :2]) for k in picked]
    large: list[Caveat] = []
    overstressed: list[Caveat] = []

    def at_point(k: int, expressions: Sequence[Scalar]) -> Array:
        return evaluate(expressions)[k, None]

    for k, at in zip(picked, points, strict=True):
        if not settings.geometric and not large:
            # The movement on a plastic plateau is arbitrary, so the elastic one stands for it.
            actual = None if collapsed or k != picked[0] else states[k]
            large = at.large_displacement(at.static, actual=actual)
        if check_yield and not overstressed and not settings.material:
            overstressed = at.yield_ignored(
                states[k, None], cure=_CURE, evaluate=partial(at_point, k), large=settings.geometric
            )
    # Elements that yield in plane strain are not those of the linear analysis.
    planes = [each for each in layout.readers.values() if isinstance(each, PlaneReader)]
    if not planes or any(each.theory.yields and not each.theory.thin for each in planes):
        return large + overstressed
    return large + overstressed + points[0].locking(points[0].static)
