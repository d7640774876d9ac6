"""A block as LLVM text, for one lane or for many.

Every operation is written out, fused multiply-adds included, and LLVM may rearrange none of them.
So a sample gives the same bits at any width.

The function takes the registers, a table and the count of items. For each item the table has its
rows, the count of its parts, and the rows of each part. A row is given by its first number's place.
"""

import struct
from collections import Counter
from typing import NamedTuple

from femcore.blocks.block import Block, Column, Write
from femcore.blocks.choices import above, where, whole
from femcore.expressions.expression import Expression, Scalar, apply, walk
from femcore.expressions.operations import Op

ENTRY = "formula_entry"
_PRODUCTS = (Op.MULTIPLY, Op.CHAIN)
_FUNCTIONS = {
    Op.SQRT: "sqrt",
    Op.ABS: "fabs",
    Op.ROUND: "rint",
    Op.POWER: "pow",
    Op.EXP: "exp",
    Op.LOG: "log",
    Op.SIN: "sin",
    Op.COS: "cos",
}
_QUARTER_PI, _TAN_EIGHTH_PI = 0.7853981633974483, 0.41421356237309503
_TERMS = 18


def _arctangent(y: Scalar, x: Scalar) -> Scalar:
    low, high = apply(Op.MINIMUM, abs(x), abs(y)), apply(Op.MAXIMUM, abs(x), abs(y))
    far = above(low, _TAN_EIGHTH_PI * high)
    t = whole((low - far * high) / (high + far * low + 1e-300))
    # Taylor's series, as two chains that the processor can run side by side.
    chains: list[Scalar] = [0.0, 0.0]
    for k in reversed(range(_TERMS)):
        chains[k % 2] = whole(chains[k % 2] * t**4 + 1.0 / (2 * k + 3))
    angle = whole(t + t**3 * (t**2 * chains[1] - chains[0]) + where(far, _QUARTER_PI, 0.0))
    angle = whole(where(above(abs(y), abs(x)), 2.0 * _QUARTER_PI - angle, angle))
    angle = whole(where(above(0.0, x), 4.0 * _QUARTER_PI - angle, angle))
    return where(above(0.0, y), -angle, angle)


class _Known(NamedTuple):
    """What has been computed on the way to the present instruction."""

    values: dict[Expression, str]
    instructions: dict[str, str]


class _Writer:
    def __init__(self, block: Block, width: int) -> None:
        self._block, self._width = block, width
        self._real, self._flag = (t if width == 1 else f"<{width} x {t}>" for t in ("double", "i1"))
        self._lines: list[str] = []
        self._declarations: dict[str, None] = {}
        self._known = _Known({}, {})
        self._places = {c: k for group in block.columns for k, c in enumerate(group)}
        roots = [block.guard, *block.totals.values(), *(write.value for write in block.writes)]
        operands = [*roots, *(arg for node in walk(roots) for arg in node.args)]
        self._uses = Counter(each for each in operands if isinstance(each, Expression))

    def text(self) -> str:
        block, (own, of_parts) = self._block, self._block.columns
        self._lines += [
            f"define void @{ENTRY}(double* noalias %registers, i32* noalias %table, i64 %count) {{",
            "start: br label %item",
            "item: %rows = phi i32* [%table, %start], [%next, %finish]",
            "%left = phi i64 [%count, %start], [%fewer, %finish]",
            f"%after = getelementptr i32, i32* %rows, i64 {len(own)}",
        ]
        self._load_written(of_part=False)
        if of_parts:
            self._parts(len(of_parts))
        else:
            self._lines += ["%next = getelementptr i32, i32* %after, i64 0", "br label %finish"]
            self._lines.append("finish:")
        for write in (write for write in block.writes if not write.column.of_part):
            self._store(write)
        self._lines += [
            "%fewer = sub i64 %left, 1",
            "%done = icmp eq i64 %fewer, 0",
            "br i1 %done, label %end, label %item",
            "end: ret void }",
        ]
        return "\n".join([*self._lines, *self._declarations])

    def _parts(self, size: int) -> None:
        block, real, zero = self._block, self._real, self._number(0.0)
        writes = [write for write in block.writes if write.column.of_part]
        self._lines += [
            "%parts = load i32, i32* %after",
            "%first = getelementptr i32, i32* %after, i64 1",
            "%many = zext i32 %parts to i64",
            f"%skip = mul i64 %many, {size}",
            "%next = getelementptr i32, i32* %first, i64 %skip",
            "%some = icmp ne i32 %parts, 0",
            f"%wanted = and i1 %some, {self._in_any_lane(block.guard)}",
            "br i1 %wanted, label %prepare, label %finish",
            "prepare:",
        ]
        outside = self._known
        self._known = _Known(dict(outside.values), dict(outside.instructions))
        self._hoist([*block.totals.values(), *(write.value for write in writes)])
        self._lines += ["br label %part", "part: %own = phi i32* [%first, %prepare], [%on, %part]"]
        top, sums = len(self._lines), []
        self._load_written(of_part=True)
        for k, value in enumerate(block.totals.values()):
            sums.append(self._sum(f"%sum{k}", value))
        for write in writes:
            self._store(write)
        self._lines[top:top] = [
            f"%sum{k} = phi {real} [{zero}, %prepare], [{name}, %part]"
            for k, name in enumerate(sums)
        ]
        self._lines += [
            f"%on = getelementptr i32, i32* %own, i64 {size}",
            "%last = icmp eq i32* %on, %next",
            "br i1 %last, label %finish, label %part",
            "finish:",
        ]
        self._known = outside
        for leaf, name in zip(block.totals, sums, strict=True):
            outside.values[leaf] = self._new(f"phi {real} [{zero}, %item], [{name}, %part]")

    def _hoist(self, roots: list[Scalar]) -> None:
        """Compute before the loop over parts all that is the same for each."""
        varying = {leaf for leaf, column in self._block.reads.items() if column.of_part}
        for node in walk(roots):
            operands = [arg for arg in node.args if isinstance(arg, Expression)]
            if not varying.isdisjoint(operands):
                varying.add(node)
                for arg in (arg for arg in operands if arg not in varying):
                    self._uses[arg] += 1  # so that it is not fused into a sum in the loop
                    self._value(arg)

    def _load_written(self, *, of_part: bool) -> None:
        written = {write.column for write in self._block.writes if write.column.of_part == of_part}
        for leaf, column in self._block.reads.items():
            if column in written and self._uses[leaf]:
                self._value(leaf)

    def _in_any_lane(self, guard: Scalar) -> str:
        if not isinstance(guard, Expression):
            return "true"
        flags = self._op(f"fcmp une {self._real} {self._value(guard)}, {self._number(0.0)}")
        bits = self._op(f"bitcast {self._flag} {flags} to i{self._width}")
        return self._op(f"icmp ne i{self._width} {bits}, 0")

    def _new(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _op(self, instruction: str) -> str:
        """An instruction that gives the same result each time, and so is written once."""
        if instruction not in self._known.instructions:
            self._known.instructions[instruction] = self._new(instruction)
        return self._known.instructions[instruction]

    def _number(self, value: float) -> str:
        word = f"0x{struct.pack('>d', value).hex()}"
        return word if self._width == 1 else f"<{', '.join([f'double {word}'] * self._width)}>"

    def _address(self, column: Column) -> str:
        rows = "%own" if column.of_part else "%rows"
        entry = self._op(f"getelementptr i32, i32* {rows}, i64 {self._places[column]}")
        row = self._op(f"zext i32 {self._op(f'load i32, i32* {entry}')} to i64")
        first = self._op(f"getelementptr double, double* %registers, i64 {row}")
        return f"{self._real}* {self._op(f'bitcast double* {first} to {self._real}*')}, align 8"

    def _load(self, column: Column) -> str:
        return self._new(f"load {self._real}, {self._address(column)}")

    def _store(self, write: Write) -> None:
        if write.adds and isinstance(write.value, Expression) and self._uses[write.value] == 1:
            value = self._sum(self._load(write.column), write.value)
        elif write.adds:
            value = self._binary("fadd", self._value(write.value), self._load(write.column))
        else:
            value = self._value(write.value)
        self._lines.append(f"store {self._real} {value}, {self._address(write.column)}")

    def _binary(self, name: str, a: str, b: str) -> str:
        a, b = sorted((a, b)) if name in ("fadd", "fmul") else (a, b)
        return self._op(f"{name} {self._real} {a}, {b}")

    def _call(self, function: str, *args: str) -> str:
        real, lanes = self._real, "" if self._width == 1 else f"v{self._width}"
        name = f"@llvm.{function}.{lanes}f64"
        self._declarations[f"declare {real} {name}({', '.join([real] * len(args))})"] = None
        return self._op(f"call {real} {name}({', '.join(f'{real} {arg}' for arg in args)})")

    def _select(self, flag: str, then: str, otherwise: str) -> str:
        real = self._real
        return self._op(f"select {self._flag} {flag}, {real} {then}, {real} {otherwise}")

    def _value(self, node: Scalar) -> str:
        if not isinstance(node, Expression):
            return self._number(node)
        if node not in self._known.values:
            self._known.values[node] = self._compute(node)
        return self._known.values[node]

    def _compute(self, node: Expression) -> str:
        if node.op >= Op.PARAMETER:
            return self._load(self._block.reads[node])
        if _is_flag(node):
            return self._select(self._truth(node), self._number(1.0), self._number(0.0))
        if node.op is Op.LINEAR:
            return self._sum(None, node)
        if node.op is Op.ATAN2:
            return self._value(_arctangent(*node.args))
        if node.op in _PRODUCTS and any(map(_is_flag, node.args)):
            flag, other = node.args if _is_flag(node.args[0]) else node.args[::-1]
            return self._select(self._truth(flag), self._value(other), self._number(0.0))
        args = [self._value(arg) for arg in node.args]
        if node.op in _FUNCTIONS:
            return self._call(_FUNCTIONS[node.op], *args)
        if node.op is Op.REQUIRE:
            if not isinstance(node.args[1], Expression):
                return args[0]
            met = self._op(f"fcmp oge {self._real} {args[1]}, {self._number(0.0)}")
            return self._select(met, args[0], self._number(float("nan")))
        if node.op in (Op.MINIMUM, Op.MAXIMUM):
            order = "olt" if node.op is Op.MINIMUM else "ogt"
            return self._select(self._op(f"fcmp {order} {self._real} {args[0]}, {args[1]}"), *args)
        return self._binary("fdiv" if node.op is Op.DIVIDE else "fmul", *args)

    def _truth(self, flag: Scalar) -> str:
        assert isinstance(flag, Expression)
        if flag.op is Op.STEP:
            a, b = map(self._value, _sides(flag.args[0]))
            return self._op(f"fcmp oge {self._real} {a}, {b}")
        parts = [self._truth(arg) for arg in flag.args]
        if flag.op in _PRODUCTS:
            return self._op(f"and {self._flag} {parts[0]}, {parts[1]}")
        return self._op(f"icmp eq {self._flag} {parts[0]}, zeroinitializer")

    def _sum(self, start: str | None, node: Scalar) -> str:
        """`start` plus `node`, with each product that is used only here fused into the sum."""
        terms: list[tuple[float, Scalar]] = [(1.0, node)]
        if isinstance(node, Expression) and node.op is Op.LINEAR and not _is_flag(node):
            terms = list(zip(node.data[1], node.args, strict=True))
            terms += [(1.0, node.data[0])] if node.data[0] else []
        choices, terms = _choices(terms)
        for flag, *sides in choices:
            chosen = self._select(self._truth(flag), *map(self._value, sides))
            start = chosen if start is None else self._binary("fadd", start, chosen)
        # A sum that starts from a plain term needs no lone multiplication.
        terms.sort(key=lambda term: abs(term[0]) != 1 or self._is_fusable(term[1]))
        for weight, term in terms:
            if abs(weight) == 1 and self._is_fusable(term):
                assert isinstance(term, Expression)
                factors = [self._value(arg) for arg in term.args]
            else:
                factors = [self._value(term), *[self._number(abs(weight))] * (abs(weight) != 1)]
            if weight < 0:
                factors[0] = self._op(f"fneg {self._real} {factors[0]}")
            if len(factors) == 1:
                start = factors[0] if start is None else self._binary("fadd", start, factors[0])
            elif start is None:
                start = self._binary("fmul", *factors)
            else:
                start = self._call("fmuladd", *factors, start)
        assert start is not None
        return start

    def _is_fusable(self, node: Scalar) -> bool:
        return (
            isinstance(node, Expression)
            and node.op in _PRODUCTS
            and self._uses[node] <= 1
            and not any(map(_is_flag, node.args))
        )


Terms = list[tuple[float, Scalar]]


def _choices(terms: Terms) -> tuple[list[tuple[Scalar, Scalar, Scalar]], Terms]:
    """Each `where` in a sum, as its flag and its two sides; and the other terms."""
    switched: dict[Scalar, tuple[int, Scalar]] = {}
    for k, (weight, term) in enumerate(terms):
        if isinstance(term, Expression) and term.op in _PRODUCTS and not _is_flag(term):
            for flag, other in (term.args, term.args[::-1]):
                if _is_flag(flag):
                    switched.setdefault(flag, (k, weight * other))
    choices, used = [], set[int]()
    for flag, (k, then) in switched.items():
        if k not in used and (opposite := 1.0 - flag) in switched:
            choices.append((flag, then, switched[opposite][1]))
            used |= {k, switched[opposite][0]}
    return choices, [term for k, term in enumerate(terms) if k not in used]


def _sides(difference: Scalar) -> tuple[Scalar, Scalar]:
    """Two values to compare in place of their `difference` with zero."""
    if isinstance(difference, Expression) and difference.op is Op.LINEAR:
        if difference.data == (0.0, (1.0, -1.0)):
            return difference.args[0], difference.args[1]
        if difference.data[1] in ((1.0,), (-1.0,)):
            constant, value = difference.data[0], difference.args[0]
            return (value, -constant) if difference.data[1][0] > 0 else (constant, value)
    return difference, 0.0


def _is_flag(node: Scalar) -> bool:
    """Whether it is a comparison, its opposite, or several that must all hold."""
    if not isinstance(node, Expression):
        return False
    negates = node.op is Op.LINEAR and node.data == (1.0, (-1.0,))
    return node.op is Op.STEP or (
        (negates or node.op in _PRODUCTS) and all(map(_is_flag, node.args))
    )


def llvm_text(block: Block, width: int) -> str:
    return _Writer(block, width).text()
