"""The largest value of an expression along a member, written in responses at fixed stations.

Between the points where loads start and stop, each response is a polynomial in linear statics,
and close to one otherwise. The result is the greatest of the values at those points and of one
crest for each stretch and sign, so that each is a failure mode of its own.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import count, pairwise, product
from typing import Any, NamedTuple

from femcore.blocks.choices import at_least, where
from femcore.elements.element import Element
from femcore.elements.features import features
from femcore.elements.maximise import (
    Peak,
    around,
    highest,
    of_function,
    of_polynomial,
    stations,
    through,
    value_of,
)
from femcore.elements.span import Singularity, combined
from femcore.errors import ModelError
from femcore.expressions.expression import (
    Expression,
    Scalar,
    apply,
    as_scalar,
    crest,
    linear,
    response,
    slot,
    walk,
)
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite

LARGEST, PLACE = "largest", "place of the largest"
AT = slot("at")
_SMOOTH = 8  # the degree that stands for a response that is no polynomial
_JUST_BEFORE = 1e-11  # of the length
_MOST_SIGNS = 16
_REACH, _MOST_SEARCHES = 1 / 32, 6  # round the features of a function, as a part of the length
_fresh = count(1)

Loads = Mapping[Element, Sequence[Any]]


class _Shape(NamedTuple):
    degree: int  # in an unloaded member
    along: int | None  # how many times the loads along it are integrated to give this
    across: int | None


_SHAPES = {
    "axial_force": _Shape(0, 1, None),
    "shear": _Shape(0, None, 1),
    "moment": _Shape(1, None, 2),
    "stress": _Shape(1, 1, 2),
    "rz": _Shape(2, None, 3),
    "ux": _Shape(3, 2, 4),
    "uy": _Shape(3, 2, 4),
}


def largest(member: Element, function: Callable[[Expression], Scalar]) -> Expression:
    """A leaf, which `expanded` writes out once the loads are known."""
    if not callable(function):
        raise ModelError(
            "largest takes a function of the position, such as lambda at: abs(beam.moment(at)), "
            f"not {function!r:.80}."
        )
    own = slot("at", next(_fresh))
    given = as_scalar(function(own), f"What is made largest along {member.label}")

    def renamed(leaf: Expression) -> Scalar:
        if leaf.op is Op.SLOT and leaf.data[0] == "at" and leaf not in (own, AT):
            raise ModelError("A largest within another cannot use the outer one's position.")
        return AT if leaf is own else leaf

    (body,) = rewrite([given], renamed)
    _responses_along(body)
    return response(member, LARGEST, body)


def place_of(peak: Expression) -> Expression:
    """Where a member's `largest` lies, as a fraction of its length. It has no gradient."""
    return response(peak.data[0], PLACE, *peak.args)


def expanded(
    expressions: Iterable[Scalar], loads: Loads, check: Callable[[Expression], None], *, exact: bool
) -> list[Scalar]:
    """Without any `largest`. With `exact`, the responses are those of linear statics."""

    def replace(leaf: Expression) -> Scalar:
        if not _is_peak(leaf):
            return leaf
        check(leaf)
        peaks = list(_Along(leaf.args[0], leaf.data[0], loads, exact).peaks())
        return highest(peaks).place if leaf.data[1] == PLACE else maximum(p.value for p in peaks)

    expressions = list(expressions)
    return rewrite(expressions, replace) if any(map(_is_peak, walk(expressions))) else expressions


def _is_peak(node: Expression) -> bool:
    return node.op is Op.RESPONSE and node.data[1] in (LARGEST, PLACE)


def _varying(body: Scalar, steady: Iterable[Expression] = ()) -> set[Expression]:
    """Its parts that depend on the position, other than through the `steady` ones."""
    found, steady = {AT}, set(steady)
    for node in walk([body]):
        if node not in steady and not _is_peak(node) and any(_is_in(a, found) for a in node.args):
            found.add(node)
    return found


def _is_in(value: Scalar, nodes: set[Expression]) -> bool:
    return isinstance(value, Expression) and value in nodes


def _responses_along(body: Scalar) -> list[Expression]:
    varying = _varying(body)
    found = [node for node in walk([body]) if node.op is Op.RESPONSE and node in varying]
    for node in found:
        at, *rest = node.args
        is_here = isinstance(at, Expression) and at.op is Op.REQUIRE and at.args[0] is AT
        if node.data[1] not in _SHAPES:
            raise ModelError(
                "largest can pass its position only to a member's responses. For a time history, "
                "put it inside, as in transient.maximum(beam.largest(...))."
            )
        if not is_here or any(_is_in(arg, varying) for arg in rest):
            raise ModelError(
                f"In largest, give the {node.data[1]} of {node.data[0].label} the position "
                "just as it comes, as in beam.moment(at), and nothing else that depends on it."
            )
    return found


class _Along:
    """One expression along one member."""

    def __init__(self, body: Scalar, member: Element, loads: Loads, exact: bool) -> None:
        self._body, self._member, self._exact = body, member, exact
        self._terms = {leaf: self._felt(leaf, loads) for leaf in _responses_along(body)}
        self._features = features(body, AT, _varying(body))

    def peaks(self) -> Iterator[Peak]:
        terms = [pair for pairs in self._terms.values() for pair in pairs]
        jumps = any(degree <= 0 for _, degree in terms)
        for start, end in pairwise(_in_order(x for t, _ in terms for x in (t.at, t.until))):
            if jumps and (isinstance(end, Expression) or end < 1.0):
                end = maximum(start, end - _JUST_BEFORE)
            yield from (Peak(self._at(self._body, x), x) for x in (start, end))
            for name, peak in self._crests(start, end):
                text = f"crest of {name!r} along {self._member.label}".replace(repr(AT), "at")
                yield Peak(crest(peak.value, text), _between(start, end, peak.place))

    def _felt(self, leaf: Expression, loads: Loads) -> list[tuple[Singularity, int]]:
        """The loads that shape a response, each with the degree that it gives."""
        load, shape = combined(loads.get(leaf.data[0], ())), _SHAPES[leaf.data[1]]
        felt = []
        for terms, times in ((load.along, shape.along), (load.across, shape.across)):
            if times is not None or not self._exact:  # a member that turns mixes the two
                felt += [(term, term.order + (times or 1 + shape.degree)) for term in terms]
        return felt

    def _degree(self, leaf: Expression, start: Scalar) -> int:
        if not self._exact:
            return _SMOOTH
        terms = [(t.at, degree) for t, degree in self._terms[leaf]]
        reached = (d for at, d in terms if not _is_before(start, at))
        return max([_SHAPES[leaf.data[1]].degree, *reached])

    def _crests(self, start: Scalar, end: Scalar) -> Iterator[tuple[Scalar, Peak]]:
        degrees = {leaf: self._degree(leaf, start) for leaf in self._terms}
        signs = _Signs(self._body, [leaf for leaf, degree in degrees.items() if degree == 0])

        def sampled(value: Scalar, degree: int) -> list[Scalar]:
            return [self._at(value, _between(start, end, s)) for s in stations(degree)]

        if signs.branches is None:
            fits = {leaf: through(sampled(leaf, degree)) for leaf, degree in degrees.items()}

            def fitted(s: Scalar) -> Scalar:
                known = {leaf: value_of(fit, s) for leaf, fit in fits.items()}
                return _replaced(self._body, known, _between(start, end, s))

            yield self._body, of_function(fitted)
            yield from ((self._body, peak) for peak in self._local(fitted, start, end))
        elif (degree := max(degrees.values(), default=0)) > 1:
            for branch in signs.branches:
                peak = of_polynomial(sampled(branch, degree if degree <= 3 else _SMOOTH))
                if signs.factors:
                    holds = at_least(self._at(minimum(signs.factors), start), 0.0)
                    peak = Peak(where(holds, peak.value, self._at(self._body, start)), peak.place)
                yield branch, peak

    def _local(
        self, fitted: Callable[[Scalar], Scalar], start: Scalar, end: Scalar
    ) -> Iterator[Peak]:
        """The best at or near the features in one stretch, which its grid may step over."""
        places = [x for x in self._features if not (_is_before(x, start) or _is_before(end, x))]
        if not places:
            return
        scale = 2.0 / maximum(end - start, _JUST_BEFORE)
        own = [minimum(maximum((x - start) * scale - 1.0, -1.0), 1.0) for x in places]
        searched: dict[Scalar, Scalar] = {}
        for x, s in zip(places, own):
            if not any(_is_before(abs(x - other), _REACH / 2) for other in searched):
                searched[x] = s
        reach = minimum(_REACH * scale, 1.0)
        peaks = [around(fitted, s, reach) for s in list(searched.values())[:_MOST_SEARCHES]]
        yield from peaks[1:]
        yield highest([peaks[0], *(Peak(fitted(s), s) for s in own)])

    def _at(self, value: Scalar, x: Scalar) -> Scalar:
        return rewrite([value], lambda leaf: x if leaf is AT else leaf)[0]


def _replaced(body: Scalar, known: Mapping[Expression, Scalar], x: Scalar) -> Scalar:
    """With `known` values for its responses, and `x` for the position where it stands alone."""
    marks = {leaf: slot("fitted", k) for k, leaf in enumerate(known)}
    values = {AT: x, **{marks[leaf]: value for leaf, value in known.items()}}
    (marked,) = rewrite([body], lambda leaf: marks.get(leaf, leaf))
    return rewrite([marked], lambda leaf: values.get(leaf, leaf))[0]


class _Signs:
    """An expression as the greatest of `branches` that are linear in the responses, if it is so.

    That holds where none of the `factors`, which multiply an abs or a maximum, is negative.
    """

    def __init__(self, body: Scalar, steady: Iterable[Expression]) -> None:
        self._varying = _varying(body, steady)
        self.factors: list[Scalar] = []
        self.branches = self._split(body)

    def _split(self, node: Scalar) -> list[Scalar] | None:
        if not isinstance(node, Expression) or node not in self._varying or node.op is Op.RESPONSE:
            return [node]
        parts = [part for arg in node.args if (part := self._split(arg)) is not None]
        if len(parts) < len(node.args):
            return None
        found = self._joined(node, parts)
        return found if found is None or len(found) <= _MOST_SIGNS else None

    def _joined(self, node: Expression, parts: list[list[Scalar]]) -> list[Scalar] | None:
        if node.op is Op.MAXIMUM:
            return [*parts[0], *parts[1]]
        if node.op is Op.ABS and len(parts[0]) == 1:
            return [parts[0][0], -parts[0][0]]
        if node.op is Op.LINEAR:
            constant, weights = node.data
            kinked = [weight for weight, part in zip(weights, parts) if len(part) > 1]
            if min(kinked, default=0.0) < 0 or 2 ** len(kinked) > _MOST_SIGNS:
                return None
            return [linear(zip(weights, terms), constant) for terms in product(*parts)]
        steady = [arg for arg in node.args if not _is_in(arg, self._varying)]
        if steady and (
            node.op is Op.MULTIPLY or (node.op is Op.DIVIDE and steady[0] is node.args[1])
        ):
            self.factors += steady * (max(map(len, parts)) > 1)
            return [apply(node.op, *pair) for pair in product(*parts)]
        return None


def _between(start: Scalar, end: Scalar, s: Scalar) -> Scalar:
    if not isinstance(s, Expression) and abs(s) == 1.0:
        return start if s < 0 else end
    return start + (end - start) * (0.5 + 0.5 * s)


def _is_before(a: Scalar, b: Scalar) -> bool:
    return not isinstance(a, Expression) and not isinstance(b, Expression) and a < b


def _in_order(positions: Iterable[Scalar]) -> list[Scalar]:
    """0, the positions in order, and 1. Those that are expressions are sorted at each sample."""
    positions = list(positions)
    inner: list[Scalar] = [
        *sorted({x for x in positions if not isinstance(x, Expression)} - {0, 1})
    ]
    carried: Scalar
    for carried in dict.fromkeys(x for x in positions if isinstance(x, Expression)):
        for k, other in enumerate(inner):
            inner[k], carried = minimum(other, carried), maximum(carried, other)
        inner.append(carried)
    return [0.0, *inner, 1.0]
