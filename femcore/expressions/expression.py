"""The expression graph.

Expressions are immutable and interned: equal ones are the same object, so a product such as
E * A is computed once however many members share it. Arithmetic on plain numbers stays plain.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np

from femcore.arrays import Array
from femcore.collector import collector_paused
from femcore.errors import ModelError
from femcore.expressions.operations import ON_NUMBERS, Op

_LARGEST_MULTIPLIED_POWER = 16
_NO_VALUE = (
    "An expression has no value until the model is solved, so `if`, comparisons, min(), max(), "
    "float() and the math module cannot use it. Use fe.minimum, fe.maximum, abs, fe.sqrt and "
    "the like, or read its value with analysis.solve(...)[expression]."
)
_LINEAR, _MULTIPLY, _PARAMETER = Op.LINEAR, Op.MULTIPLY, Op.PARAMETER  # quicker to look up
_DEEPEST = 6
_MOST_TERMS = 8

LONG = 16  # arguments: so many may be one tuple that many sums share, and is looked at once

# A plain dict of references is several times quicker to fill than a WeakValueDictionary.
_interned: dict[Hashable, _Reference] = {}
_interning = threading.RLock()  # a collection inside `make` calls `_forget`


class Expression:
    """A number that depends on parameters or responses. Combine it by ordinary arithmetic."""

    __slots__ = ("__weakref__", "args", "data", "op")
    op: Op
    args: tuple[Scalar, ...]
    data: Any

    def __add__(self, other: Scalar) -> Scalar:
        return linear([(1.0, self), (1.0, other)]) if _is_scalar(other) else NotImplemented

    def __radd__(self, other: Scalar) -> Scalar:
        return self.__add__(other)

    def __sub__(self, other: Scalar) -> Scalar:
        return linear([(1.0, self), (-1.0, other)]) if _is_scalar(other) else NotImplemented

    def __rsub__(self, other: Scalar) -> Scalar:
        return linear([(-1.0, self), (1.0, other)]) if _is_scalar(other) else NotImplemented

    def __mul__(self, other: Scalar) -> Scalar:
        return multiply(self, other) if _is_scalar(other) else NotImplemented

    def __rmul__(self, other: Scalar) -> Scalar:
        return multiply(other, self) if _is_scalar(other) else NotImplemented

    def __truediv__(self, other: Scalar) -> Scalar:
        return divide(self, other) if _is_scalar(other) else NotImplemented

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return divide(other, self) if _is_scalar(other) else NotImplemented

    def __pow__(self, other: Scalar) -> Scalar:
        return power(self, other) if _is_scalar(other) else NotImplemented

    def __rpow__(self, other: Scalar) -> Scalar:
        return power(other, self) if _is_scalar(other) else NotImplemented

    def __neg__(self) -> Scalar:
        return linear([(-1.0, self)])

    def __pos__(self) -> Scalar:
        return self

    def __abs__(self) -> Scalar:
        return apply(Op.ABS, self)

    def _has_no_value(self, *_: object) -> NoReturn:
        raise TypeError(_NO_VALUE)

    __bool__ = __float__ = __int__ = __round__ = _has_no_value
    __lt__ = __le__ = __gt__ = __ge__ = _has_no_value

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Real):
            self._has_no_value()
        return self is other

    __hash__ = object.__hash__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from femcore.expressions.functions import apply_ufunc

        return (
            apply_ufunc(ufunc, inputs) if method == "__call__" and not options else NotImplemented
        )

    def __repr__(self) -> str:

        return describe(self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, because pickle would overflow the stack on a long chain.
        if _is_shallow(self):
            return make, (self.op, self.args, self.data)
        order = walk([self], stop=_is_shallow)
        place = {node: index for index, node in enumerate(order)}
        rows = [
            node
            if _is_shallow(node)
            else (
                node.op,
                [place[a] if isinstance(a, Expression) else a for a in node.args],
                node.data,
            )
            for node in order
        ]
        return _unflatten, (rows,)


class Parameter(Expression):
    """A named input, whose value is given when the model is solved."""

    __slots__ = ()

    @property
    def name(self) -> str:
        """The keyword by which its value is given."""
        return str(self.data)


Scalar: TypeAlias = float | Expression


def _is_scalar(value: object) -> bool:
    return isinstance(value, float | Expression | Real)


class Weights:
    """A long row of weights, which stays an array. It reads like a tuple of floats."""

    __slots__ = ("array",)

    def __init__(self, array: Array) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[float]:
        yield from self.array.tolist()

    def __getitem__(self, key: int | slice) -> Any:
        return self.array[key].tolist()

    def __hash__(self) -> int:
        return hash(self.array.tobytes())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Weights) and self.array.tobytes() == other.array.tobytes()


def is_row(node: Expression) -> bool:
    """Whether it is one of `weighted_sums`."""
    return node.op is _LINEAR and isinstance(node.data[1], Weights)


def _is_shallow(node: Expression) -> bool:
    """Then pickle keeps one copy of it, however many expressions hold it."""
    return not node.args or is_row(node)


def _unflatten(rows: list[Expression | tuple[Op, list[int | float], Any]]) -> Expression:
    nodes: list[Expression] = []
    for row in rows:
        if not isinstance(row, Expression):
            op, args, data = row
            row = make(op, tuple(nodes[a] if isinstance(a, int) else a for a in args), data)
        nodes.append(row)
    return nodes[-1]


class _Reference(weakref.ref[Expression]):
    __slots__ = ("key",)
    key: Hashable


def _forget(
    reference: _Reference,
    table: dict[Hashable, _Reference] = _interned,  # bound here, to outlast the module
    lock: Any = _interning,
) -> None:
    with lock:
        if table.get(reference.key) is reference:
            del table[reference.key]


def make(op: Op, args: tuple[Scalar, ...] = (), data: Hashable = None) -> Expression:
    """The one expression with these parts, exactly as given."""
    key = (op, args, data)
    with _interning:
        reference = _interned.get(key)
        node = None if reference is None else reference()
        if node is None:
            node = Parameter() if op is _PARAMETER else Expression()
            node.op, node.args, node.data = key
            _interned[key] = reference = _Reference(node, _forget)
            reference.key = key
    return node


@collector_paused()
def named(names: Iterable[str]) -> list[Expression]:
    """The parameters of these names, which are not checked."""
    return [make(_PARAMETER, (), name) for name in names]


def is_declared(name: str) -> bool:
    """Whether a parameter of this name exists anywhere."""
    return (_PARAMETER, (), name) in _interned


def slot(kind: str, index: int = 0) -> Expression:
    return make(Op.SLOT, (), (kind, index))


def response(owner: Hashable, quantity: str, *args: Scalar) -> Expression:
    """A `quantity` of an element or a node, `owner`, that an analysis gives its value."""
    return make(Op.RESPONSE, args, (owner, quantity))


def crest(value: Scalar, name: str) -> Scalar:
    """`value` as one smooth branch called `name`, whatever maxima are inside it."""
    return make(Op.REQUIRE, (value, 1.0), name) if isinstance(value, Expression) else value


def is_crest(node: Expression) -> bool:
    return node.op is Op.REQUIRE and node.data is not None


def as_scalar(value: object, what: str) -> Scalar:
    """`value` as a float or an expression, or an error that says what `what` must be."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    hint = ""
    if isinstance(value, tuple) and any(isinstance(item, Parameter) for item in value):
        hint = " fe.parameters returns a tuple: unpack it, or use fe.parameter for one name."
    elif callable(value):
        hint = " It is a function: call it, as in beam.moment(0.5)."
    raise ModelError(
        f"{what} must be a number or an expression of fe.parameters, not {value!r:.80}.{hint}"
    )


def linear(terms: Iterable[tuple[float, Scalar]], constant: float = 0.0) -> Scalar:
    """`constant` plus the sum of weight * term, with like terms collected."""
    weights: dict[Scalar, float] = {}
    for weight, term in terms:
        if not isinstance(term, Expression):
            constant += weight * float(term)
        elif term.op is _LINEAR:
            constant += weight * term.data[0]
            for inner, part in zip(term.data[1], term.args, strict=True):
                weights[part] = weights.get(part, 0.0) + weight * inner
        else:
            weights[term] = weights.get(term, 0.0) + weight
    kept = {term: float(weight) for term, weight in weights.items() if weight != 0}
    if not kept:
        return float(constant)
    if constant == 0 and list(kept.values()) == [1.0]:
        return next(iter(kept))
    return make(_LINEAR, tuple(kept), (float(constant), tuple(kept.values())))


@collector_paused()
def weighted_sums(terms: Iterable[Parameter], offsets: Array, weights: Array) -> list[Expression]:
    """`offsets[i] + weights[i] @ terms` for each row. A long one is a single instruction."""
    shared, table = tuple(terms), np.array(weights, dtype=float, order="C")
    table.flags.writeable = False
    rows = map(Weights, table) if len(shared) > LONG else map(tuple, table.tolist())
    return [make(_LINEAR, shared, data) for data in zip(offsets.tolist(), rows, strict=True)]


def total(terms: Iterable[Scalar]) -> Scalar:
    """The sum, in one step."""
    return linear((1.0, term) for term in terms)


def dot(left: Iterable[Scalar], right: Iterable[Scalar]) -> Scalar:
    return total(multiply(a, b) for a, b in zip(left, right, strict=True))


def split(value: Scalar) -> tuple[float, Scalar]:
    """`value` as a numeric scale times a core, which is 1.0 for a plain number."""
    if not isinstance(value, Expression):
        return float(value), 1.0
    if value.op is _LINEAR and value.data[0] == 0 and len(value.args) == 1:
        return value.data[1][0], value.args[0]
    return 1.0, value


def is_zero(value: Scalar) -> bool:
    return not isinstance(value, Expression) and value == 0


def multiply(a: Scalar, b: Scalar) -> Scalar:
    if not isinstance(a, Expression):
        return linear([(float(a), b)]) if isinstance(b, Expression) else float(a) * float(b)
    if not isinstance(b, Expression):
        return linear([(float(b), a)])
    if a.op is not _LINEAR and b.op is not _LINEAR:
        return make(_MULTIPLY, (a, b))
    (scale_a, core_a), (scale_b, core_b) = split(a), split(b)
    return linear([(scale_a * scale_b, make(_MULTIPLY, (core_a, core_b)))])


def divide(a: Scalar, b: Scalar) -> Scalar:
    if not isinstance(b, Expression):
        if b == 0:
            raise ModelError("An expression divides by zero.")
        return linear([(1.0 / float(b), a)]) if isinstance(a, Expression) else float(a) / float(b)
    (scale_a, core_a), (scale_b, core_b) = split(a), split(b)
    return linear([(scale_a / scale_b, make(Op.DIVIDE, (core_a, core_b)))])


def power(base: Scalar, exponent: Scalar) -> Scalar:
    if isinstance(exponent, Expression) or not isinstance(base, Expression):
        return apply(Op.POWER, base, exponent)
    if exponent == 0.5:
        return apply(Op.SQRT, base)
    if not float(exponent).is_integer() or abs(exponent) > _LARGEST_MULTIPLIED_POWER:
        return apply(Op.POWER, base, exponent)
    if exponent < 0:
        return divide(1.0, power(base, -exponent))
    if exponent == 0:
        return 1.0
    half = power(base, exponent // 2)
    square = multiply(half, half)
    return multiply(square, base) if exponent % 2 else square


def apply(op: Op, *args: Scalar) -> Scalar:
    """An operation on the arguments: a number at once if they all are numbers."""
    args = tuple(a if isinstance(a, Expression) else float(a) for a in args)
    if any(isinstance(a, Expression) for a in args):
        return make(op, args)
    with np.errstate(all="ignore"):
        return float(ON_NUMBERS[op](*args))


def walk(
    roots: Iterable[Scalar], stop: Callable[[Expression], bool] | None = None
) -> list[Expression]:
    """Every expression in `roots`, once, after its arguments; but not those of one to `stop` at."""
    done: dict[Expression, None] = {}
    shared: set[int] = set()
    path: list[Expression] = []
    pending = [iter(roots)]  # the roots, and then the arguments of each expression on the path
    while pending:
        for node in pending[-1]:
            if isinstance(node, Expression) and node not in done:
                args = node.args
                if not args or id(args) in shared or (stop and stop(node)):
                    done[node] = None
                    continue
                if len(args) > LONG:
                    shared.add(id(args))
                path.append(node)
                pending.append(iter(args))
                break
        else:
            pending.pop()
            if path:
                done[path.pop()] = None
    return list(done)


def parameter_names(roots: Iterable[Scalar]) -> tuple[str, ...]:
    return tuple([node.data for node in walk(roots) if node.op is _PARAMETER])


_SYMBOLS = {Op.MULTIPLY: "*", Op.DIVIDE: "/", Op.POWER: "**"}


def describe(value: Scalar, depth: int = 0) -> str:
    if not isinstance(value, Expression):
        return f"{value:g}"
    if value.op is Op.PARAMETER or is_crest(value):
        return str(value.data)
    if value.op is Op.REQUIRE:
        return describe(value.args[0], depth)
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
