"""Compiling expressions to flat instructions over a file of registers."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from femcore.arrays import Array, Positions, positions
from femcore.collector import collector_paused
from femcore.compiled.lanes import lane_rows
from femcore.expressions.expression import Expression, Scalar, is_row, named, parameter_names, walk
from femcore.expressions.machine import DOT, InputRows, Stage, run_all
from femcore.expressions.operations import Op

_LINEAR, _PARAMETER = Op.LINEAR, Op.PARAMETER  # quicker to look up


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
        self._column_of = dict(zip(inputs, range(len(inputs))))
        self._columns = len(inputs)
        self._register_of: dict[Expression, int] = {}
        self._constants: dict[float, int] = {}
        self._inputs: dict[int, int] = {}
        self._runs: dict[int, tuple[int, object]] = {}  # copies in a row of long arguments
        self._size = 0
        self._code = array("I")
        self._weights: list[float] = []
        self._long: list[tuple[int, Array]] = []  # instructions with a row of weights

    def blank(self, count: int) -> int:
        """Consecutive new registers. Returns the first."""
        self._size += count
        return self._size - count

    def reserve(self, slots: Sequence[Expression]) -> int:
        """Give consecutive registers to values that a solver writes. Returns the first."""
        first = self.blank(len(slots))
        self.place(slots, range(first, self._size))
        return first

    def place(self, slots: Sequence[Expression], registers: Iterable[int]) -> None:
        """Let values be read from registers that are already reserved."""
        self._register_of.update(zip(slots, map(int, registers), strict=True))

    def further_inputs(self, count: int) -> range:
        """The registers of so many more columns, which no expression names."""
        registers = range(self.blank(count), self._size)
        self._inputs.update(enumerate(registers, self._columns))
        self._columns += count
        return registers

    def stage(self, outputs: Iterable[Scalar]) -> Stage:
        return self.finish(self.compute(outputs))

    @collector_paused()
    def compute(self, values: Iterable[Scalar]) -> list[int]:
        """Add what is needed to the stage in hand, and give the registers of the values."""
        values, known = list(values), self._register_of
        order = walk(values, known.__contains__ if known else None)
        leaves = [node for node in order if not node.args and node not in known]
        registers = range(self.blank(len(leaves)), self._size)
        self._inputs.update(zip(map(self._column_of.__getitem__, leaves), registers))
        known.update(zip(leaves, registers))
        for node in order:
            if node not in known:
                known[node] = self._operation(node)
        return [known[v] if isinstance(v, Expression) else self.register(v) for v in values]

    def register(self, value: Scalar) -> int:
        if isinstance(value, Expression):
            found = self._register_of.get(value)
            return self.compute([value])[0] if found is None else found
        if value not in self._constants:
            self._constants[value] = self.blank(1)
        return self._constants[value]

    def emit(self, op: int, a: int, b: int, weight: float = 0.0, target: int | None = None) -> int:
        """One instruction, into a new register unless there is a `target`."""
        if target is None:
            target, self._size = self._size, self._size + 1
        self._code.extend((op, target, a, b))
        self._weights.append(weight)
        return target

    def emit_long(self, op: int, a: int, first: int, weights: Array) -> int:
        self._long.append((len(self._weights), weights))
        return self.emit(op, a, first)

    def emit_sum(self, terms: Iterable[tuple[float, int]], constant: float = 0.0) -> int:
        """Of weights times registers."""
        running, target = self.register(constant), self.blank(1)
        for weight, register in terms:
            running = self.emit(_LINEAR, register, running, weight, target)
        return running

    def finish(self, outputs: Sequence[int]) -> Stage:
        """The stage of all instructions since the last."""
        parts: list[Any] = [self._weights]
        places: dict[int, int] = {}
        end = len(self._weights)
        for instruction, row in self._long:
            if id(row) not in places:
                places[id(row)], end = end, end + 1 + len(row)
                parts += [len(row)], row
            self._weights[instruction] = places[id(row)]
        code, weights = positions(self._code).reshape(-1, 4), np.concatenate(parts, dtype=float)
        self._code, self._weights, self._long = array("I"), [], []
        return Stage(code, weights, positions(outputs))

    def registers(self) -> Registers:
        return Registers(
            self._size,
            positions(list(self._constants.values())),
            np.array(list(self._constants), dtype=float),
            positions(list(self._inputs)),
            positions(list(self._inputs.values())),
        )

    def _input(self, leaf: Expression) -> int:
        self._inputs[self._column_of[leaf]] = register = self.blank(1)
        return register

    def _operation(self, node: Expression) -> int:
        op, args = node.op, node.args
        if op is not _LINEAR:
            if op >= _PARAMETER:
                return self._input(node)
            return self.emit(op, self.register(args[0]), self.register(args[-1]))
        constant, weights = node.data
        if is_row(node):
            return self.emit_long(DOT, self.register(constant), self._run(args), weights.array)
        return self.emit_sum(zip(weights, map(self.register, args), strict=True), constant)

    def _run(self, args: Sequence[Scalar]) -> int:
        if id(args) not in self._runs:
            sources, zero = self.compute(args), self.register(0.0)
            copies = [self.emit(_LINEAR, source, zero, 1.0) for source in sources]
            self._runs[id(args)] = copies[0], args  # held, so that its id stays its own
        return self._runs[id(args)][0]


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
