"""Compiling expressions to flat instructions over a file of registers."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array, Positions, positions
from femcore.compiled.lanes import lane_rows
from femcore.expressions.expression import Expression, Scalar, named, parameter_names, walk
from femcore.expressions.machine import InputRows, Stage, run_all
from femcore.expressions.operations import Op


class Registers(NamedTuple):
    """The layout of a register file: its size, its constants and its inputs."""

    size: int
    constant_registers: Positions
    constants: Array
    input_columns: Positions
    input_registers: Positions

    def allocate(self) -> Array:
        registers = lane_rows(self.size)
        registers[self.constant_registers] = self.constants[:, None]
        return registers

    def samples(self, x: Array) -> InputRows:
        if not (x.flags.c_contiguous or x.flags.f_contiguous) or not x.flags.aligned:
            x = x.copy()
        rows, columns = x.shape
        row_step, column_step = (columns, 1) if x.flags.c_contiguous else (1, rows)
        flat = x.ravel("K")
        flat.flags.writeable = False  # a view; writable and frozen input then share one kernel
        return InputRows(
            flat, rows, row_step, column_step, self.input_columns, self.input_registers
        )


class Tape:
    """Builds stages that share registers: a later one reuses what an earlier one computed."""

    def __init__(self, inputs: Sequence[Expression]) -> None:
        self._column_of = {leaf: column for column, leaf in enumerate(inputs)}
        self._register_of: dict[Expression, int] = {}
        self._constants: dict[float, int] = {}
        self._inputs: dict[int, int] = {}
        self._size = 0

    def reserve(self, slots: Sequence[Expression]) -> int:
        """Give consecutive registers to values that a solver writes. Returns the first."""
        first = self._size
        for leaf in slots:
            self._register_of[leaf] = self._new_register()
        return first

    def place(self, slots: Sequence[Expression], registers: Iterable[int]) -> None:
        """Let values be read from registers that are already reserved."""
        self._register_of.update(zip(slots, map(int, registers), strict=True))

    def stage(self, outputs: Iterable[Scalar]) -> Stage:
        outputs = list(outputs)
        rows: list[tuple[int, int, int, int, float]] = []
        for node in walk(outputs):
            if node not in self._register_of:
                self._register_of[node] = target = self._new_register()
                rows += self._instructions(node, target)
        code = positions([row[:4] for row in rows]).reshape(-1, 4)
        weights = np.array([row[4] for row in rows], dtype=float)
        return Stage(code, weights, positions([self._register(output) for output in outputs]))

    def registers(self) -> Registers:
        return Registers(
            self._size,
            positions(list(self._constants.values())),
            np.array(list(self._constants), dtype=float),
            positions(list(self._inputs)),
            positions(list(self._inputs.values())),
        )

    def _new_register(self) -> int:
        self._size += 1
        return self._size - 1

    def _register(self, value: Scalar) -> int:
        if isinstance(value, Expression):
            return self._register_of[value]
        if value not in self._constants:
            self._constants[value] = self._new_register()
        return self._constants[value]

    def _instructions(
        self, node: Expression, target: int
    ) -> list[tuple[int, int, int, int, float]]:
        if node.op >= Op.PARAMETER:
            self._inputs[self._column_of[node]] = target
            return []
        args = [self._register(arg) for arg in node.args]
        if node.op is not Op.LINEAR:
            return [(node.op, target, args[0], args[-1], 0.0)]
        constant, weights = node.data
        sums = [self._register(constant)] + [target] * (len(args) - 1)
        return [(node.op, target, *row) for row in zip(args, sums, weights, strict=True)]


class Program:
    """Expressions compiled to a function from rows of inputs to rows of outputs."""

    def __init__(self, inputs: Sequence[Expression], outputs: Iterable[Scalar]) -> None:
        tape = Tape(inputs)
        self.stage = tape.stage(outputs)
        self.layout = tape.registers()

    def __call__(self, *blocks: Array) -> Array:
        """The outputs (N, m) for inputs given as blocks of columns, side by side."""
        x = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
        result = np.empty((len(x), len(self.stage.outputs)))
        run_all(self.stage, self.layout.samples(x), self.layout.allocate(), result)
        return result


def evaluated(values: Sequence[Scalar], known: Mapping[str, float]) -> Array:
    """Numbers and expressions as numbers, where a parameter that is not `known` is NaN."""
    numbers = np.array([0.0 if isinstance(v, Expression) else v for v in values], dtype=float)
    if places := [i for i, value in enumerate(values) if isinstance(value, Expression)]:
        symbols = [values[i] for i in places]
        names = parameter_names(symbols)
        x = np.array([[known.get(name, np.nan) for name in names]], dtype=float)
        numbers[places] = Program(named(names), symbols)(x)[0]
    return numbers


def any_values(names: Iterable[str]) -> dict[str, float]:
    """Values a little above one, in no special ratio, for what must follow from a model alone."""
    return {name: 1.0 + 0.1 * (k * 0.6180339887498949 % 1.0) for k, name in enumerate(names, 1)}


def at_any_values(values: Sequence[Scalar]) -> Array:
    return evaluated(values, any_values(parameter_names(values)))
