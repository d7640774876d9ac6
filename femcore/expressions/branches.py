"""An expression as the least and greatest of smoother ones, by moving min, max and abs outwards.

They pass through any operation that is monotonic in them. Whether a product is so depends on the
sign of a factor, which is judged by its form: compare the result with the expression, in numbers.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple, TypeAlias

from femcore.expressions.expression import (
    Expression,
    Scalar,
    apply,
    divide,
    is_crest,
    linear,
    multiply,
    walk,
)
from femcore.expressions.operations import Op

_DEEPEST = 40  # operations, not counting a chain of minima or of maxima
_MOST_SPLIT_TERMS = 4  # a sum of many kinks is nearly smooth
_MOST_DENOMINATORS = 2  # that are multiplied out of one branch
_MOST_COMBINATIONS = 16  # by which a sum may multiply the branches of its largest term


class Extreme(NamedTuple):
    is_least: bool
    options: tuple["Split", ...]


Split: TypeAlias = Extreme | Scalar


def branches_of(split: Split) -> Iterator[Scalar]:
    if isinstance(split, Extreme):
        for option in split.options:
            yield from branches_of(option)
    else:
        yield split


def split_outermost(value: Scalar) -> Split:
    """Only the minima and maxima that are under no other operation."""
    if isinstance(value, Expression) and value.op in (Op.MINIMUM, Op.MAXIMUM):
        return Extreme(value.op is Op.MINIMUM, tuple(map(split_outermost, _chain(value))))
    return value


class Splitter:
    """Splits expressions, given the parameters that are constants."""

    def __init__(self, constants: Mapping[str, float]) -> None:
        self._constants = constants
        self._splits: dict[tuple[Expression, bool], Split] = {}
        self._signs: dict[Expression, int] = {}

    def split(self, value: Scalar, depth: int = 0, *, keeps_sign: bool = False) -> Split:
        """With `keeps_sign`, as in a denominator, whatever keeps a value positive stays whole."""
        if not isinstance(value, Expression) or depth > _DEEPEST:
            return value
        if (value, keeps_sign) not in self._splits:
            self._splits[value, keeps_sign] = self._split(value, depth + 1, keeps_sign)
        return self._splits[value, keeps_sign]

    def as_margins(self, split: Split, times: int = _MOST_DENOMINATORS) -> Split:
        """With 1 - S / R and R / |S| - 1 as R - S: the same sign, nearly linear, and no pole."""
        return _through(split, partial(self._as_margin, times=times)) if times else split

    def _as_margin(self, branch: Scalar, times: int) -> Split:
        if not isinstance(branch, Expression) or branch.op is not Op.LINEAR:
            return branch
        constant, weights = branch.data
        terms = list(zip(weights, branch.args))
        for k, (weight, term) in enumerate(terms):
            if isinstance(term, Expression) and term.op is Op.DIVIDE:
                above, below = term.args
                if self._sign(below) > 0 and not _has_response(below, signed=True):
                    rest = [(w, multiply(each, below)) for w, each in terms[:k] + terms[k + 1 :]]
                    margin = linear([(weight, above), (constant, below), *rest])
                    is_effect = _has_response(below)
                    return self.as_margins(self.split(margin) if is_effect else margin, times - 1)
        return branch

    def _split(self, node: Expression, depth: int, keeps_sign: bool) -> Split:
        inner = partial(self.split, depth=depth, keeps_sign=keeps_sign)
        positive = partial(self.split, depth=depth, keeps_sign=True)
        if node.op in (Op.MINIMUM, Op.MAXIMUM):
            options = _chain(node)
            has_limit = not all(isinstance(each, Expression) for each in options)
            if has_limit and (keeps_sign or not _has_response(node)):
                return node  # a clamp
            return Extreme(node.op is Op.MINIMUM, tuple(map(inner, options)))
        if node.op is Op.ABS and not keeps_sign:
            (arg,) = node.args
            whole = positive(arg)
            if isinstance(whole, Extreme) or self._is_size(arg):
                return node
            return Extreme(False, (arg, -arg))
        if keeps_sign and is_crest(node):
            return abs(node)  # the crest of -M is negative where all the member sags
        if node.op is Op.LINEAR:
            return _sum(node, list(map(inner, node.args)))
        if node.op is Op.EXP:
            return _through(inner(node.args[0]), partial(apply, Op.EXP))
        if node.op in (Op.SQRT, Op.LOG):
            return _through(positive(node.args[0]), partial(apply, node.op))
        if node.op in (Op.MULTIPLY, Op.DIVIDE, Op.POWER):
            return self._product(node, inner, positive)
        return node

    def _product(
        self,
        node: Expression,
        inner: Callable[[Scalar], Split],
        positive: Callable[[Scalar], Split],
    ) -> Split:
        a, b = node.args
        if node.op is Op.POWER or (node.op is Op.MULTIPLY and a is b):
            exponent = b if node.op is Op.POWER else 2.0
            if isinstance(exponent, Expression) or self._sign(a) <= 0:
                return node
            return _through(positive(a), lambda base: base**exponent, falling=exponent < 0)
        operation = multiply if node.op is Op.MULTIPLY else divide
        if isinstance(first := inner(a), Extreme) and (sign := self._sign(b)):
            return _through(first, lambda each: operation(each, b), falling=sign < 0)
        second = inner(b) if node.op is Op.MULTIPLY else positive(b)
        if not isinstance(second, Extreme):
            return node
        # An effect that is divided by a resistance is taken to be positive.
        sign = self._sign(a) if node.op is Op.MULTIPLY else -(self._sign(a) or 1)
        return _through(second, partial(operation, a), falling=sign < 0) if sign else node

    def _is_size(self, value: Scalar) -> bool:
        """Whether abs does nothing, by the value's form alone."""
        return isinstance(value, Expression) and value.op in (Op.ABS, Op.SQRT, Op.EXP)

    def _sign(self, value: Scalar) -> int:
        """The likely sign, or 0. Random parameters are taken to be positive."""
        if not isinstance(value, Expression):
            return (value > 0) - (value < 0)
        for node in [] if value in self._signs else walk([value]):
            if node not in self._signs:
                self._signs[node] = self._sign_from_arguments(node)
        return self._signs[value]

    def _sign_from_arguments(self, node: Expression) -> int:
        signs = list(map(self._sign, node.args))
        if node.op is Op.PARAMETER:
            return self._sign(float(self._constants.get(node.data, 1.0)))
        if node.op in (Op.MULTIPLY, Op.DIVIDE):
            return 1 if node.args[0] is node.args[1] else signs[0] * signs[1]
        if node.op is Op.LINEAR:
            constant, weights = node.data
            terms = {sign * self._sign(w) for sign, w in zip(signs, weights)}
            if len(terms) == 1 and constant * min(terms) >= 0 and 0 not in terms:
                return terms.pop()
            return int(constant > 0 or 1 in terms)  # a capacity less a reduction
        if node.op in (Op.MINIMUM, Op.MAXIMUM):
            return min(signs) if node.op is Op.MINIMUM else max(signs)
        return int(node.op in (Op.ABS, Op.SQRT, Op.EXP, Op.POWER, Op.COS))


def _has_response(value: Scalar, *, signed: bool = False) -> bool:
    """With `signed`, one that is under no abs or root."""
    found: set[Expression] = set()
    for node in walk([value]):
        inherits = not (signed and node.op in (Op.ABS, Op.SQRT))
        inner = (arg in found for arg in node.args if isinstance(arg, Expression))
        if node.op is Op.RESPONSE or (inherits and any(inner)):
            found.add(node)
    return isinstance(value, Expression) and value in found


def _chain(node: Expression) -> list[Scalar]:
    """The arguments of nested minima, or of nested maxima."""
    found: list[Scalar] = []
    seen: set[Expression] = set()
    pending: list[Scalar] = [node]
    while pending:
        each = pending.pop()
        if not isinstance(each, Expression):
            found.append(each)
        elif each not in seen:
            seen.add(each)
            if each.op is node.op:
                pending.extend(reversed(each.args))
            else:
                found.append(each)
    return found


def _through(split: Split, function: Callable[[Scalar], Split], *, falling: bool = False) -> Split:
    """A monotonic function of the split value."""
    if not isinstance(split, Extreme):
        return function(split)
    options = tuple(_through(each, function, falling=falling) for each in split.options)
    return Extreme(split.is_least != falling, options)


def _sum(node: Expression, splits: list[Split]) -> Split:
    constant, weights = node.data
    sizes = {k: sum(1 for _ in branches_of(each)) for k, each in enumerate(splits)}
    kinked = sorted((k for k in sizes if sizes[k] > 1), key=lambda k: -sizes[k])
    if not 0 < len(kinked) <= _MOST_SPLIT_TERMS:
        return node
    chosen, combinations = kinked[:1], 1
    for k in kinked[1:]:
        if combinations * sizes[k] <= _MOST_COMBINATIONS:
            chosen, combinations = [*chosen, k], combinations * sizes[k]
    total: Split = linear(((weights[k], node.args[k]) for k in sizes if k not in chosen), constant)
    for k in chosen:
        total = _through(total, partial(_plus, weights[k], splits[k]))
    return total


def _plus(weight: float, term: Split, rest: Scalar) -> Split:
    return _through(term, lambda each: linear([(1.0, rest), (weight, each)]), falling=weight < 0)
