"""Inertia and Rayleigh damping in the equations of one time step: Newmark's average acceleration.

With R the elements' unbalanced forces and y = absolute acceleration + alpha * velocity,

    R + beta dR/dt - M y = 0.

Damping in proportion to dR/dt is that of the tangent stiffness, so a hinge that flows, or a member
that only turns, meets no viscous force. The equation is divided by 1 + 2 beta / dt, which leaves
the elements' own terms as they are. RATE becomes what the next step adds, so that its first
iteration is solved with this one's last.

That rule gains energy each time a stiff contact opens. So a model with impacts takes the rule of
Hilber, Hughes and Taylor, which is of second order too but damps what the step cannot resolve.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph

from femcore.blocks.block import Block, formula
from femcore.blocks.choices import above, where, whole
from femcore.elements.nonlinear import assembler as a
from femcore.elements.nonlinear.assembler import Assembler
from femcore.expressions.expression import Scalar, dot, is_zero, linear
from femcore.expressions.functions import maximum
from femcore.expressions.matrices import Rows, Terms, Vector
from femcore.node import UX, UY

_MOTION, _DAMPING, _INERTIA = range(a.FORCES + 1, a.FORCES + 4)
_LAG = 1 / 3  # the greatest of that rule: it halves the highest modes at each step
_GAMMA, _BETA = 0.5 + _LAG, 0.25 * (1.0 + _LAG) ** 2


class Dynamics(NamedTuple):
    lumped: bool
    alpha: Scalar
    beta: Scalar
    scales: tuple[Scalar, Scalar]  # of the ground's acceleration in x and y


@formula
def _factors(block: Block, has_impacts: bool) -> None:
    per_step, (alpha, beta) = block.one("per_step"), block.read("rayleigh", 2)
    stiffening = per_step * (per_step + alpha)
    if has_impacts:
        stiffening = per_step * (per_step / (1.0 - _LAG) + 2.0 * _GAMMA * alpha) / (4.0 * _BETA)
    block.write("factors", [1.0 / (1.0 + beta * per_step), stiffening])


@formula
def _motion(block: Block) -> None:
    u, per_step, alpha = block.one("u"), block.one("per_step"), block.one("rayleigh")
    before, speed, acceleration = block.read("committed", 3)
    scale, now, later = block.read("ground", 3)
    velocity = whole(per_step * (u - before) - speed)
    absolute = whole(per_step * (velocity - speed) + scale * now - acceleration)
    block.write("trial", [u, velocity, absolute])
    block.write("pull", [pull := whole(absolute + alpha * velocity)])
    held_still = scale * later - absolute - (2.0 * per_step + alpha) * velocity
    block.write("gain", [held_still - pull], is_tangent=True)


def _stepped(per_step: Scalar, u: Scalar, state: Vector, ground: Scalar) -> list[Scalar]:
    """Displacement, velocity, and relative and absolute acceleration, from those a step earlier."""
    before, speed, former, absolute = state
    rate, dt = 0.5 * per_step, above(per_step, 0.0) * 2.0 / maximum(per_step, 1e-30)
    unforced = whole(rate * (u - before) - speed)
    relative = whole((rate * unforced - (0.5 - _BETA) * former) / _BETA)
    velocity = whole(speed + _GAMMA / _BETA * unforced + (1.0 - 0.5 * _GAMMA / _BETA) * dt * former)
    return [u, velocity, relative, whole((relative + ground - _LAG * absolute) / (1.0 - _LAG))]


@formula
def _dissipating_motion(block: Block) -> None:
    u, per_step, alpha = block.one("u"), block.one("per_step"), block.one("rayleigh")
    scale, now, later = block.read("ground", 3)
    state = _stepped(per_step, u, block.read("committed", 4), 0.5 * scale * now)
    held_still = _stepped(per_step, u, state, 0.5 * scale * later)
    pull, next_pull = (whole(each[3] + alpha * each[1]) for each in (state, held_still))
    block.write("trial", state)
    block.write("pull", [pull])
    block.write("gain", [next_pull - pull], is_tangent=True)


@formula
def _unbalanced(block: Block) -> None:
    """A copy, since the adjoint needs R after the other forces have been added to it."""
    block.write("force", [block.one("residual")])


@formula
def _damping(block: Block, viscous: bool) -> None:
    gain: Scalar = 0.0
    if viscous:
        lag, share = block.read("rayleigh", 2)[1] * block.one("per_step"), block.one("factors")
        force, (before, resisted) = block.one("force"), block.read("committed", 2)
        viscosity = whole(lag * (force - before) - resisted)
        block.write("trial", [force, viscosity])
        block.write("residual", [-share * (lag * before + resisted)], adds=True)
        gain = -2.0 * share * viscosity
    is_shaking = above(block.one("per_step"), 0.0)
    block.write("rate", [where(is_shaking, gain, block.one("rate"))], is_tangent=True)


@formula
def _inertia(block: Block, size: int) -> None:
    flat, (share, stiffening) = block.read("mass", size * (size + 1) // 2), block.read("factors", 2)
    i, j = np.indices((size, size))
    places = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
    mass, shares = [[flat[k] for k in row] for row in places], block.read("shares", size)
    for port, source in (("residual", "pull"), ("rate", "gain")):
        forces = [-own * dot(row, block.read(source, size)) for own, row in zip(shares, mass)]
        block.write(port, forces, adds=True, is_tangent=port == "rate")
    stiffness = [whole(share * stiffening) * entry for entry in flat]
    block.write("tangent", stiffness, adds=True, is_tangent=True)


def _parts(directions: Sequence[int], terms: Terms) -> Iterator[tuple[list[int], Rows]]:
    """A mass matrix as those of the groups of directions that it couples."""
    pattern = np.any([matrix != 0 for _, matrix in terms], axis=0)
    group = csgraph.connected_components(pattern, directed=False)[1]
    for each in np.unique(group[pattern.diagonal()]):
        own = np.flatnonzero(group == each).tolist()
        rows = [
            [linear((matrix[i, j], c) for c, matrix in terms) for j in own[: k + 1]]
            for k, i in enumerate(own)
        ]
        yield [directions[i] for i in own], rows


def add_inertia(
    assembler: Assembler, dynamics: Dynamics, free: Sequence[int], held: Collection[int]
) -> dict[int, int]:
    """Returns the row of y for each direction with mass. `held` are those that cannot move."""
    factors = assembler.rows(2)
    rayleigh = assembler.inputs([dynamics.alpha, dynamics.beta])
    shared: dict[str, Any] = {"rayleigh": rayleigh, "factors": factors}
    assembler.run(a.STRAINS, _factors(assembler.has_impacts), **shared)
    motion, remembered = (_dissipating_motion(), 4) if assembler.has_impacts else (_motion(), 3)
    grounds = {
        way: [*assembler.inputs([dynamics.scales[way]]), a.GROUND_X + way, a.NEXT_X + way]
        for way in (UX, UY)
    }
    parts = [part for each in assembler.masses if each[1] for part in _parts(*each)]
    rows = {d: assembler.rows(2) for d in sorted({d for own, _ in parts for d in own})}
    for direction, (pull, gain) in rows.items():
        history = assembler.history(remembered)
        ground = grounds.get(assembler.way(direction), [a.ZERO] * 3)
        ports: dict[str, Any] = {"committed": history.committed, "trial": history.trial}
        ports["ground"] = ground
        assembler.run(_MOTION, motion, [direction], pull=[pull], gain=[gain], **ports, **shared)
    viscous = not is_zero(dynamics.beta)
    for direction in free:
        history = assembler.history(2 * viscous)
        ports = {"committed": history.committed, "trial": history.trial}
        if viscous:
            ports["force"] = assembler.rows(1)
            assembler.run(_MOTION, _unbalanced(), [direction], force=ports["force"])
        assembler.run(_DAMPING, _damping(viscous), [direction], **ports, **shared)
    for own, matrix in parts:
        assembler.run(
            _INERTIA,
            _inertia(len(own)),
            own,
            mass=assembler.inputs(entry for row in matrix for entry in row),
            shares=[a.ONE if d in held else factors[0] for d in own],
            pull=[rows[d][0] for d in own],
            gain=[rows[d][1] for d in own],
            **shared,
        )
    return {direction: own[0] for direction, own in rows.items()}
