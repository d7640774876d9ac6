"""Kernels that run a tape of instructions on WIDTH samples at once."""

import math
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Positions
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.lanes import (
    WIDTH,
    load,
    magnitude,
    root,
    splat,
    store,
    strided,
    where_greater,
)
from femcore.expressions.operations import Op

# Instructions on consecutive registers from b. Their weight is the place in `weights` of a count,
# which their own weights follow.
DOT = len(Op)  # a + the weighted sum of those registers
SPREAD = DOT + 1  # adds the weights times a to them


class Stage(NamedTuple):
    """Instructions, and the registers in which they leave their results."""

    code: Positions  # rows of (operation, target, a, b)
    weights: Array  # LINEAR computes weight * a + b
    outputs: Positions


class InputRows(NamedTuple):
    """A matrix of inputs in either memory order, so that one compilation serves both."""

    flat: Array
    rows: int
    row_step: int
    column_step: int
    columns: Positions  # the columns in use
    registers: Positions  # where each of them goes


@inlined
def read_samples(samples: InputRows, first: int, registers: Array) -> None:
    """Fill the lanes from row `first` on, repeating the last row past the end."""
    for k in range(len(samples.columns)):
        start, step = samples.columns[k] * samples.column_step, samples.row_step
        if first + WIDTH <= samples.rows:
            store(
                registers, samples.registers[k], strided(samples.flat, start + first * step, step)
            )
        else:
            for lane in range(WIDTH):
                row = min(first + lane, samples.rows - 1)
                registers[samples.registers[k], lane] = samples.flat[start + row * step]


@inlined
def write_outputs(outputs: Positions, registers: Array, first: int, result: Array) -> None:
    for k in range(len(outputs)):
        for lane in range(min(WIDTH, len(result) - first)):
            result[np.uint64(first + lane), k] = registers[outputs[k], lane]


@kernel
def _on_one_lane(op: int, a: float, b: float) -> float:
    if op == Op.STEP:
        return 1.0 if a >= 0 else (0.0 if a < 0 else a)
    if op == Op.REQUIRE:
        return a if b >= 0 else math.nan
    if op == Op.POWER:
        return math.pow(a, b) if a == a and b == b else math.nan
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.ROUND:
        return float(np.rint(a))
    return math.atan2(a, b)


@kernel
def run(stage: Stage, registers: Array) -> None:
    code, zero = stage.code, splat(0.0)
    for i in range(len(code)):
        op, target = code[i, 0], code[i, 1]
        a, b = load(registers, code[i, 2]), load(registers, code[i, 3])
        if op == Op.LINEAR:
            store(registers, target, splat(stage.weights[i]) * a + b)
        elif op == Op.MULTIPLY:
            store(registers, target, a * b)
        elif op == Op.DIVIDE:
            store(registers, target, a / b)
        elif op == Op.SQRT:
            store(registers, target, root(a))
        elif op == Op.ABS:
            store(registers, target, magnitude(a))
        elif op == Op.MINIMUM or op == Op.MAXIMUM:
            # Neither is greater when they are equal or one is NaN, which must survive.
            tie = splat(0.5) * a + splat(0.5) * b
            first, second = (a, b) if op == Op.MAXIMUM else (b, a)
            store(registers, target, where_greater(a, b, first, where_greater(b, a, second, tie)))
        elif op == Op.CHAIN:
            tiny = splat(5e-324)
            product = where_greater(tiny, magnitude(b), zero, a * b)
            store(registers, target, where_greater(tiny, magnitude(a), zero, product))
        elif op >= DOT:
            first, place = code[i, 3], np.uint64(stage.weights[i])
            for k in range(np.uint64(stage.weights[place])):
                weight = splat(stage.weights[place + k + np.uint64(1)])
                if op == DOT:
                    a = weight * load(registers, first + k) + a
                else:
                    store(registers, first + k, weight * a + load(registers, first + k))
            store(registers, target, a)
        else:
            for lane in range(WIDTH):
                x, y = registers[code[i, 2], lane], registers[code[i, 3], lane]
                registers[target, lane] = _on_one_lane(op, x, y)


@kernel
def run_all(stage: Stage, samples: InputRows, registers: Array, result: Array) -> None:
    for first in range(0, samples.rows, WIDTH):
        read_samples(samples, first, registers)
        run(stage, registers)
        write_outputs(stage.outputs, registers, first, result)
