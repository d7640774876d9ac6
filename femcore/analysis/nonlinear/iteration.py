"""One iteration of Newton-Raphson, in all lanes at once.

Each lane gives its orders in the first rows below, and finds what was measured in the others.
Sizes are root mean squares of the unknowns: rotations, and translations over the structure's size.
"""

import numpy as np

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear.equations import Equations
from femcore.arrays import Integers
from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, at_least, where, whole
from femcore.blocks.ldl import Solver
from femcore.blocks.schedule import Phase, Task, task
from femcore.elements.nonlinear import assembler as a
from femcore.expressions.expression import Scalar
from femcore.expressions.functions import sqrt

_FIRST = a.FIRST_FREE_ROW
(
    # Orders that are carried out before the elements are evaluated, in this order.
    COMMIT,  # the trial history
    KEEP,  # make POINT and DIRECTION the anchor; with RENEW, once POINT is corrected
    SECANT,  # if not zero, keep this multiple of the last step in place of DIRECTION
    REGAUGE,  # and measure steps by the gauge that suits that point
    RENEW,  # CORRECTION = BALANCING + LOAD_CHANGE * DIRECTION
    LOAD_CHANGE,
    SHARE,  # add this much of CORRECTION to POINT
    PREDICT,  # or else put POINT at ANCHOR + ALONG * ANCHOR_DIRECTION
    # Orders that stand until they are changed.
    ALONG,
    BY_WORK,  # the gauge is RATE; or else it is the last step, in the unknowns that are watched
    AT_START,  # there is no last step, so DIRECTION stands for it
    WAS_AT_START,  # the same, of the iteration that is being kept
    DESCEND,  # 1 or 2: go downhill from a saddle, under a gauge or under a fixed load
    ESCAPE,  # BALANCING becomes a movement that has negative stiffness
    DAMPING,
    # Measurements. Those of a size are squared.
    UNBALANCE,
    LOADING,  # the size of RATE
    REACTION,
    OVERSHOOT,  # RESIDUAL . CORRECTION
    EXTENT,  # the size of POINT
    STEP,  # of POINT - ANCHOR
    DEPARTURE,  # of POINT less its prediction
    NEGATIVES,  # pivots that are not positive
    SADDLE,  # 1 if the energy could fall with the gauge held
    FLIPPED,  # 1 if the solution took the negative pivots as positive
    GAUGED_STEP,
    GAUGED_BALANCING,
    GAUGED_DIRECTION,
    NEXT_GAUGED_DIRECTION,
    NEXT_GAUGE,
    RESIDUAL_BALANCING,
    RESIDUAL_DIRECTION,
    BALANCING_BALANCING,
    BALANCING_DIRECTION,
    DIRECTION_DIRECTION,
    FORMER_UNBALANCE,  # where the correction began; kept only if the tangent is unsymmetric
    ROWS,
) = range(_FIRST, _FIRST + 37)


def _order(block: Block, row: int) -> Scalar:
    return block.read("scalars", ROWS)[row]


def _flag(block: Block, row: int) -> Scalar:
    return at_least(_order(block, row), 0.5)


def _report(block: Block, values: dict[int, Scalar]) -> None:
    for row, value in values.items():
        block.write_at("scalars", row, value)


def _vectors(block: Block) -> list[Scalar]:
    return block.read("vectors", e.VECTORS, of_part=True)


def _update(block: Block, values: dict[int, Scalar]) -> None:
    for which, value in values.items():
        block.write_at("vectors", which, value, of_part=True)


def _next_gauge(block: Block, follows: bool, at_start: int) -> Scalar:
    v = _vectors(block)
    if not follows:
        return v[e.RATE]
    moved = where(_flag(block, at_start), v[e.DIRECTION], v[e.POINT] - v[e.ANCHOR])
    return whole(
        where(_flag(block, BY_WORK), v[e.RATE], block.one("watched", of_part=True) * moved)
    )


def _correction(block: Block) -> Scalar:
    v = _vectors(block)
    return v[e.BALANCING] + _order(block, LOAD_CHANGE) * v[e.DIRECTION]


@formula
def _keep(block: Block, follows: bool) -> None:
    v, keep = _vectors(block), _flag(block, KEEP)
    block.guard, secant = keep, _order(block, SECANT)
    direction = where(above(abs(secant), 0.0), secant * (v[e.POINT] - v[e.ANCHOR]), v[e.DIRECTION])
    kept = {
        e.ANCHOR: where(keep, v[e.POINT] + _flag(block, RENEW) * _correction(block), v[e.ANCHOR]),
        e.ANCHOR_DIRECTION: where(keep, direction, v[e.ANCHOR_DIRECTION]),
    }
    gauge = where(_flag(block, REGAUGE), _next_gauge(block, follows, WAS_AT_START), v[e.GAUGE])
    _update(block, {e.GAUGE: gauge, **kept})


@formula
def _move(block: Block) -> None:
    v = _vectors(block)
    correction = whole(where(_flag(block, RENEW), _correction(block), v[e.CORRECTION]))
    share = _order(block, SHARE)
    corrected = v[e.POINT] + above(abs(share), 0.0) * (share * correction)
    ahead = above(abs(_order(block, ALONG)), 0.0) * (_order(block, ALONG) * v[e.ANCHOR_DIRECTION])
    point = where(_flag(block, PREDICT), v[e.ANCHOR] + ahead, corrected)
    _update(block, {e.CORRECTION: correction, e.POINT: point})


@formula
def _measure(block: Block) -> None:
    v, (weight, per_weight, per_trust) = _vectors(block), block.read("scales", 3, of_part=True)
    residual, step = v[e.RESIDUAL], whole(v[e.POINT] - v[e.ANCHOR])
    sums = {
        UNBALANCE: (residual * per_weight) ** 2,
        LOADING: (v[e.RATE] * per_weight) ** 2,
        OVERSHOOT: residual * v[e.CORRECTION],
        EXTENT: (v[e.POINT] * weight) ** 2,
        STEP: (step * weight) ** 2,
        DEPARTURE: ((step - _order(block, ALONG) * v[e.ANCHOR_DIRECTION]) * weight) ** 2,
        GAUGED_STEP: step * v[e.GAUGE],
    }
    _report(block, {row: block.total(value) for row, value in sums.items()})
    _update(block, {e.BALANCING: residual, e.DIRECTION: v[e.RATE]})
    # Levenberg-Marquardt: a section that has lost all its stiffness is not sent far.
    damping = _order(block, DAMPING) * above(block.one("inelastic"), 0.0)
    block.write("diagonal", [damping * per_trust * abs(residual)], of_part=True, adds=True)


@formula
def _remember(block: Block) -> None:
    former = where(_flag(block, RENEW), _order(block, UNBALANCE), _order(block, FORMER_UNBALANCE))
    _report(block, {FORMER_UNBALANCE: former})


@formula
def _excuse(block: Block) -> None:
    """With no energy to judge by, a correction that lessens the unbalance has not overshot."""
    is_better = above(_order(block, FORMER_UNBALANCE), _order(block, UNBALANCE))
    _report(block, {OVERSHOOT: where(is_better, 0.0, _order(block, OVERSHOOT))})


@formula
def _reactions(block: Block) -> None:
    force, per_weight = block.read("support", 2, of_part=True)
    _report(block, {REACTION: block.total((force * per_weight) ** 2)})


@formula
def _inertia(block: Block) -> None:
    pivot, forward = block.one("pivot", of_part=True), _vectors(block)[e.DIRECTION]
    negatives, work = block.total(at_least(0.0, pivot)), block.total(forward * forward * pivot)
    saddle = above(negatives - above(0.0, work), 0.5)
    descend = _order(block, DESCEND)
    flipped = where(above(descend, 1.5), above(negatives, 0.5), above(descend, 0.5) * saddle)
    _report(block, {NEGATIVES: negatives, SADDLE: saddle, FLIPPED: flipped})


@formula
def _unsymmetric_inertia(block: Block, can_buckle: bool) -> None:
    """After the solution. With no energy there is no way downhill, so pivots keep their signs.

    Friction can turn two pivots at once on a stable path. Only buckling gives a pair a meaning.
    """
    v, negatives = _vectors(block), block.total(at_least(0.0, block.one("pivot", of_part=True)))
    if not can_buckle:
        negatives = negatives - 2.0 * (above(negatives, 1.5) + above(negatives, 3.5))
    saddle = above(negatives - above(0.0, block.total(v[e.RATE] * v[e.DIRECTION])), 0.5)
    _report(block, {NEGATIVES: negatives, SADDLE: saddle})


@formula
def _scale(block: Block) -> None:
    v, pivot = _vectors(block), block.one("pivot", of_part=True)
    used = whole(where(_flag(block, FLIPPED), abs(pivot), pivot))
    _update(block, {which: v[which] * used for which in (e.BALANCING, e.DIRECTION)})


@formula
def _escape(block: Block) -> None:
    """After `_scale`, where BALANCING has the sign that leads uphill at a negative pivot."""
    balancing, pivot = _vectors(block)[e.BALANCING], block.one("pivot", of_part=True)
    block.guard = escape = _flag(block, ESCAPE)
    size = at_least(0.0, pivot) * sqrt(abs(pivot))
    _update(
        block, {e.BALANCING: where(escape, where(above(balancing, 0.0), -size, size), balancing)}
    )


@formula
def _products(block: Block, follows: bool) -> None:
    v, weight = _vectors(block), block.one("scales", of_part=True)
    balancing, direction, gauge = (
        v[e.BALANCING],
        v[e.DIRECTION],
        _next_gauge(block, follows, AT_START),
    )
    sums = {
        GAUGED_BALANCING: v[e.GAUGE] * balancing,
        GAUGED_DIRECTION: v[e.GAUGE] * direction,
        NEXT_GAUGED_DIRECTION: gauge * direction,
        NEXT_GAUGE: gauge * gauge if follows else 0.0,
        RESIDUAL_BALANCING: v[e.RESIDUAL] * balancing,
        RESIDUAL_DIRECTION: v[e.RESIDUAL] * direction,
        BALANCING_BALANCING: (weight * balancing) ** 2,
        BALANCING_DIRECTION: (weight * balancing) * (weight * direction),
        DIRECTION_DIRECTION: (weight * direction) ** 2,
    }
    _report(block, {row: block.total(value) for row, value in sums.items()})


def solving(equations: Equations, solver: Solver) -> tuple[Phase, Phase]:
    """Forward and back substitution for BALANCING and DIRECTION."""
    pair = np.column_stack([equations.vector(e.BALANCING), equations.vector(e.DIRECTION)])
    return solver.forward(pair), solver.backward(pair)


def iteration(
    equations: Equations, scales: Integers, supports: Integers, watched: Integers | None
) -> list[Phase]:
    """`scales` has the rows of each unknown's weight, its reciprocal, and that of its trust.

    `supports` has those of each held direction's force and reciprocal weight. `watched` has ONE
    for each unknown that a control follows, and else ZERO; or is None under load control.
    """
    size, solver, follows = equations.size, equations.solver, watched is not None
    everything = np.arange(size)
    ports = {
        **a.SHARED,
        "scalars": np.arange(ROWS)[None],
        "vectors": equations.vector(0)[:, None] + np.arange(e.VECTORS),
        "scales": scales,
        "support": supports,
        "pivot": solver.pivots,
        "diagonal": solver.places(everything, everything),
        "watched": watched if watched is not None else a.ZERO,
    }

    def over(*blocks: Block, parts: int = size) -> list[Task]:
        return [task(block, 1, parts, **ports) for block in blocks]

    forward, backward = solving(equations, solver)
    measured = [*over(_measure()), *over(_reactions(), parts=len(supports))]
    before, after = [_inertia()], []
    if not equations.is_symmetric:
        before, after = [], [_unsymmetric_inertia(equations.geometric)]
        measured = [*over(_remember(), parts=0), *measured, *over(_excuse(), parts=0)]
    return [
        Phase(
            [equations.commit(COMMIT), *over(_keep(follows), _move()), *equations.tasks, *measured]
        ),
        solver.factorise(),
        forward,
        Phase(over(*before, _scale(), _escape())),
        backward,
        Phase(over(*after, _products(follows))),
    ]
