"""Newmark's average acceleration on a tridiagonal system, one sample to a SIMD lane.

With damping alpha M + beta K, a step solves (a M + b K) change = 2 (load - K z) + a M v, where
a = 4 / dt^2 + 2 alpha / dt, b = 1 + 2 beta / dt and v = 4 velocity / (a dt). In coordinates that
make a M + b K the identity there is nothing to solve, and one product with K serves:

    change = 2 load + v - K (2 z + b v),    next v = c change - v,    c = 8 / (a dt^2).

After each WIDTH steps the states are turned about, and each sample's responses are read with a
step in each lane. A lone sample thus pays for its own responses only.
"""

import math
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Integers, Positions
from femcore.compiled.kernel import kernel
from femcore.compiled.lanes import (
    WIDTH,
    load,
    local_rows,
    magnitude,
    splat,
    store,
    strided,
    where_greater,
)
from femcore.expressions.machine import Stage, run

# Arithmetic on denormal numbers is slow, so a motion that has died away is set to zero, while
# even its square is still a normal number.
_AT_REST = 1e-140
GAUGES_AT_ONCE = 4  # they share each load of the state


class Chain(NamedTuple):
    """The system in its tridiagonal coordinates."""

    diagonal: Array
    beside: Array  # the last is zero
    loads: Array  # for each direction, under a unit acceleration
    factors: Array  # b, c, and the share of the ground's first jump that outlasts a step


class Ground(NamedTuple):
    accelerations: Array  # (steps, records)
    columns: Integers  # (directions, WIDTH): each lane's records


class Readings(NamedTuple):
    """Summary k is the greatest of signs[k] times output k, over the steps within windows[k]."""

    targets: Positions  # the register that each gauge fills
    stage: Stage
    signs: Array
    windows: Array


class Workspace(NamedTuple):
    """The state is z, the lagged and the plain accelerations of the ground, and a one."""

    motion: Array  # the state, then v, then the ground's own rows
    trail: Array  # for each item of the state, its latest WIDTH values
    flat_trail: Array
    turned: Array  # for each sample, its states with a step in each lane
    steps: Array  # one row: the number of each of those steps
    registers: Array


@kernel
def _move_ground(ground: Ground, step: int, factors: Array, seen: Array, own: Array) -> None:
    """`seen` holds the lagged, then the plain accelerations, as `GroundMotion.lagged` has them.

    `own` holds for each direction the sum over this step, the first value, what is left of
    that jump, and the lagged rest.
    """
    ways = len(ground.columns)
    for way in range(ways):
        before = load(seen, ways + way) if step > 1 else load(own, ways + way)
        for lane in range(WIDTH):
            seen[ways + way, lane] = ground.accelerations[step, ground.columns[way, lane]]
        both, start = before + load(seen, ways + way), load(own, ways + way)
        left, rest = load(own, 2 * ways + way) * load(factors, 2), load(own, 3 * ways + way)
        rest += (both - splat(2.0) * (start + rest)) / load(factors, 0)
        store(own, way, both)
        store(own, 2 * ways + way, left)
        store(own, 3 * ways + way, rest)
        store(seen, way, rest + (start - left))


@kernel
def _move_chain(chain: Chain, sums: Array, z: Array, v: Array) -> None:
    """`z` and `v` run on past the chain's end, where `beside` is zero."""
    n, b, c = len(chain.diagonal), load(chain.factors, 0), load(chain.factors, 1)
    here, from_before = splat(2.0) * load(z, 0) + b * load(v, 0), splat(0.0)
    for i in range(n):
        after, beside = splat(2.0) * load(z, i + 1) + b * load(v, i + 1), load(chain.beside, i)
        force = from_before + load(chain.diagonal, i) * here + beside * after
        change = load(v, i) - force + load(chain.loads, i) * load(sums, 0)
        if len(chain.loads) > n:
            change += load(chain.loads, n + i) * load(sums, 1)
        store(z, i, load(z, i) + change)
        store(v, i, c * change - load(v, i))
        here, from_before = after, beside * here


@kernel
def _advance(chain: Chain, ground: Ground, first: int, motion: Array, trail: Array) -> None:
    """Take WIDTH steps from `first` on, or as many as are left."""
    n, size = len(chain.diagonal), len(trail) // WIDTH
    seen, v, own = motion[n:], motion[size:], motion[size + n :]
    for i in range(len(motion)):
        value = load(motion, i)
        store(motion, i, where_greater(splat(_AT_REST), magnitude(value), splat(0.0), value))
    for step in range(first, min(first + WIDTH, len(ground.accelerations))):
        if step:
            _move_ground(ground, step, chain.factors, seen, own)
            _move_chain(chain, own, motion, v)
        for i in range(size):
            store(trail, i * WIDTH + step - first, load(motion, i))


@kernel
def _read(targets: Positions, gauges: Array, states: Array, registers: Array) -> None:
    for g in range(0, len(gauges), GAUGES_AT_ONCE):
        sums = local_rows()
        for k in range(GAUGES_AT_ONCE):
            store(sums, k, splat(0.0))
        for i in range(gauges.shape[1]):
            for k in range(GAUGES_AT_ONCE):
                store(sums, k, load(sums, k) + splat(gauges[np.uint64(g + k), i]) * load(states, i))
        for k in range(GAUGES_AT_ONCE):
            store(registers, targets[g + k], load(sums, k))


@kernel
def _keep_peaks(readings: Readings, steps: Array, registers: Array, peaks: Array) -> None:
    never = splat(-math.inf)
    for k in range(len(peaks)):
        value = splat(readings.signs[k]) * load(registers, readings.stage.outputs[k])
        value = where_greater(load(steps, 0), splat(readings.windows[k, 0]), value, never)
        value = where_greater(splat(readings.windows[k, 1]), load(steps, 0), value, never)
        # A NaN is taken, and then kept.
        kept = where_greater(magnitude(value), splat(-1.0), load(peaks, k), value)
        store(peaks, k, where_greater(value, kept, value, kept))


@kernel
def shake(
    chain: Chain,
    ground: Ground,
    readings: Readings,
    gauges: Array,
    parameters: Array,
    work: Workspace,
    peaks: Array,
) -> None:
    """`gauges`, `parameters` and `peaks` are by sample. Each peak is that of a lane of steps."""
    registers, size = work.registers, gauges.shape[2]
    for first in range(0, len(ground.accelerations), WIDTH):
        _advance(chain, ground, first, work.motion, work.trail)
        for i in range(size):
            for sample in range(len(gauges)):
                values = strided(work.flat_trail, i * WIDTH * WIDTH + sample, WIDTH)
                store(work.turned, sample * size + i, values)
        for sample in range(len(gauges)):
            for k in range(parameters.shape[1]):
                store(registers, k, splat(parameters[sample, k]))
            _read(readings.targets, gauges[sample], work.turned[sample * size :], registers)
            run(readings.stage, registers)
            _keep_peaks(readings, work.steps, registers, peaks[sample])
        store(work.steps, 0, load(work.steps, 0) + splat(WIDTH))
