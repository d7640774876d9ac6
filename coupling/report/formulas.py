"""Expressions as an engineer writes them, with a letter for each response."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import femcore as fe
from coupling.report.markup import number, span
from femcore import Expression
from femcore.extension import (
    Op,
    Scalar,
    Stress,
    is_row,
    linear,
    parameter_names,
    response,
    rewrite,
    walk,
)
from reliability.errors import listing
from reliability.vectors import group_names

DEEPEST, MOST_TERMS, MOST_KINDS = 10, 8, 4
LONGEST_PLAIN = 60  # of a formula in the variables alone
SUM, PRODUCT, ATOM = range(3)  # how tightly a text binds
MINUS = "\N{MINUS SIGN}"
SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
QUANTITIES = {
    "ux": ("ux", "horizontal displacement"),
    "uy": ("uy", "vertical displacement"),
    "rz": ("rz", "rotation"),
    "reaction_x": ("Rx", "horizontal reaction"),
    "reaction_y": ("Ry", "vertical reaction"),
    "reaction_moment": ("Rm", "moment reaction"),
    "axial_force": ("N", "axial force"),
    "shear": ("V", "shear force"),
    "moment": ("M", "bending moment"),
    "stress": (SIGMA, "normal stress"),
    "force_x": ("Fx", "horizontal force"),
    "force_y": ("Fy", "vertical force"),
    "resultant": ("Fr", "weighted sum of the forces"),
    "load_factor": ("\N{GREEK SMALL LETTER LAMDA}", "load factor"),
    "frequency": ("freq", "frequency"),
    "von_mises": (f"{SIGMA}v", "von Mises stress"),
    "largest_stress": (f"{SIGMA}max", "largest principal stress"),
    "smallest_stress": (f"{SIGMA}min", "smallest principal stress"),
    **{f"stress_{way}": (SIGMA + way, f"stress {way}") for way in ("xx", "yy", "xy", "zz")},
}
INVARIANTS = {"von_mises": "von_mises", "largest_stress": "largest", "smallest_stress": "smallest"}
TRIALS = Stress(3.0, 1.0, 2.0, 0.5), Stress(-7.0, 2.0, 1.5, -1.0), Stress(1.0, 5.0, -4.0, 3.0)
ENDS = {0.0: "the start", 0.5: "the middle", 1.0: "the end"}
Terms = list[tuple[float, Scalar]]


class Gauge(NamedTuple):
    """The owner of a response that stands for many, such as the force across a cut."""

    label: str
    link: str = "across"


class Formulas:
    """Writes expressions, and remembers the responses that its letters stand for."""

    def __init__(self, taken: Iterable[str] = (), digits: int = 4) -> None:
        self._taken, self._digits = set(taken), digits
        self._letters: dict[Expression, str] = {}
        self._shapes: dict[Expression, int] = {}
        self.is_abridged = False

    def __call__(self, value: Scalar) -> str:
        return self._text(value, SUM, 0)

    def legend(self) -> list[str]:
        return [f"{letter} is {self.words(leaf)}" for leaf, letter in list(self._letters.items())]

    def words(self, leaf: Expression, name: str = "") -> str:
        owner, quantity = leaf.data
        name = name or QUANTITIES.get(quantity, ("", quantity.replace("_", " ")))[1]
        if isinstance(owner, fe.Collapse | fe.Nonlinear):
            if quantity == "load_factor":
                at = "collapse" if isinstance(owner, fe.Collapse) else "the end of the path"
                return f"the load factor at {at}"
            owner = owner.model.elements[int(float(leaf.args[0]))]
        if isinstance(owner, fe.Bar | fe.Beam) and quantity in QUANTITIES and leaf.args:
            return f"the {name}{self._position(owner, leaf.args)} of {owner.label}"
        return f"the {name} {owner.link if isinstance(owner, Gauge) else 'of'} {owner.label}"

    def _position(self, member: object, args: Sequence[Scalar]) -> str:
        at = args[0]
        if any(node.op is Op.SLOT for node in walk([at])):  # it is in a `largest`
            return " at each point"
        if isinstance(member, fe.Bar) and not isinstance(at, Expression) and at == 0.5:
            return ""
        place = ENDS.get(at) if isinstance(at, float) else None
        height = f", at y = {self(args[1])}," if len(args) > 1 else ""
        return f" at {place or f'{self(at)} of the length'}{height}"

    def shape(self, value: Scalar) -> int:
        """Equal for expressions that differ only in their numbers and their places."""
        if not isinstance(value, Expression):
            return 0
        for node in [] if value in self._shapes else walk([value]):
            if node not in self._shapes:
                self._shapes[node] = hash((node.op, self._outline(node)))
        return self._shapes[value]

    def _outline(self, node: Expression) -> object:
        if node.op is Op.PARAMETER:
            return re.sub(r"\d+", "", node.data)
        inner = [self.shape(arg) for arg in node.args]
        if node.op is Op.RESPONSE:
            return node.data[1], inner[0] if is_summary(node) else 0
        if node.op is Op.LINEAR:
            return frozenset(zip((weight > 0 for weight in node.data[1]), inner))
        if node.op in (Op.MINIMUM, Op.MAXIMUM):
            return frozenset(map(self.shape, options(node)))
        return tuple(inner)

    def kinds(self, values: Iterable[Scalar]) -> list[list[Scalar]]:
        alike: dict[int, list[Scalar]] = defaultdict(list)
        for value in values:
            alike[self.shape(value)].append(value)
        return list(alike.values())

    def _text(self, value: Scalar, binding: int, depth: int) -> str:
        if not isinstance(value, Expression):
            text = number(value, self._digits).replace("-", MINUS)
            return f"({text})" if value < 0 and binding > SUM else text
        if depth > DEEPEST:
            return "…"
        text, own = self._written(value, depth + 1)
        if len(text) > LONGEST_PLAIN and value.op is not Op.PARAMETER and not responses([value]):
            self.is_abridged, names = True, parameter_names([value])
            return f"f({listing(group_names(names), 6)})"
        return f"({text})" if own < binding else text

    def _written(self, node: Expression, depth: int) -> tuple[str, int]:
        def inner(value: Scalar, binding: int = SUM) -> str:
            return self._text(value, binding, depth)

        op, args = node.op, node.args
        if op is Op.PARAMETER:
            return node.data, ATOM
        if op is Op.RESPONSE and isinstance(node.data[0], fe.Transient):
            kind = {"minimum": "least", "maximum": "peak"}.get(node.data[1])
            when = "" if kind else f" at step {inner(args[1])}"
            return f"{kind or ''}({inner(args[0])}{when})", ATOM
        if op is Op.RESPONSE and is_summary(node):
            return f"{node.data[1]}({inner(args[0])})", ATOM
        if op is Op.RESPONSE:
            return self._letter(node), ATOM
        if op is Op.LINEAR or (op is Op.SQRT and _invariant(node)):
            return self._sum(*terms(node), depth)
        if op is Op.REQUIRE:
            return inner(args[0], ATOM), ATOM
        if op is Op.ABS:
            return f"|{inner(args[0])}|", ATOM
        if op is Op.MULTIPLY and args[0] is args[1]:
            return f"{inner(args[0], ATOM)}²", PRODUCT
        if op is Op.POWER:
            return f"{inner(args[0], ATOM)}^{inner(args[1], ATOM)}", PRODUCT
        if op is Op.DIVIDE:
            return f"{inner(args[0], PRODUCT)} / {inner(args[1], ATOM)}", PRODUCT
        if op in (Op.MULTIPLY, Op.CHAIN):
            return f"{inner(args[0], PRODUCT)} · {inner(args[1], PRODUCT)}", PRODUCT
        if op in (Op.MINIMUM, Op.MAXIMUM):
            kinds = self.kinds(options(node))
            texts = [_and_alike(map(inner, kind), len(kind)) for kind in kinds[:MOST_KINDS]]
            texts += ["…"] * (len(kinds) > MOST_KINDS)
            return f"{op.name[:3].lower()}({', '.join(texts)})", ATOM
        return f"{op.name.lower()}({', '.join(map(inner, args))})", ATOM

    def _sum(self, constant: float, parts: Terms, depth: int) -> tuple[str, int]:
        pieces = []
        for weight, term in parts[:MOST_TERMS]:
            size = self._text(abs(weight), SUM, depth)
            factor = "" if size == "1" else f"{size} "
            pieces.append((weight < 0, factor + self._text(term, PRODUCT, depth)))
        if constant:
            pieces.insert(0, (constant < 0, self._text(abs(constant), SUM, depth)))
        pieces.sort(key=lambda piece: piece[0])
        text = "".join(f" {MINUS if negative else '+'} {piece}" for negative, piece in pieces)
        text = (MINUS if pieces[0][0] else "") + text[3:] + " + …" * (len(parts) > MOST_TERMS)
        return text, SUM if len(pieces) > 1 or pieces[0][0] else PRODUCT

    def _letter(self, leaf: Expression) -> str:
        if leaf not in self._letters:
            letter = QUANTITIES.get(leaf.data[1], (leaf.data[1],))[0]
            while letter in self._taken:
                letter += "\N{PRIME}"
            self._taken.add(letter)
            self._letters[leaf] = letter
        return self._letters[leaf]


def is_summary(leaf: Expression) -> bool:
    """Whether the response is one of another expression, over time or along a member."""
    return isinstance(leaf.data[0], fe.Transient) or leaf.data[1] == "largest"


def _and_alike(texts: Iterable[str], count: int) -> str:
    """The texts are written on demand, so that the others take no letters."""
    if count <= 2:
        return ", ".join(texts)
    return f"{next(iter(texts))}, and {count - 1:,} like it"


def options(node: Expression) -> list[Scalar]:
    """The arguments of nested minima, or of nested maxima."""
    found: dict[int, Scalar] = {}
    pending: list[Scalar] = [node]
    while pending:
        each = pending.pop()
        if isinstance(each, Expression) and each.op is node.op:
            pending += reversed(each.args)
        else:
            found[id(each)] = each
    return list(found.values())


def responses(values: Iterable[Scalar]) -> list[Expression]:
    return [node for node in walk(values, stop=is_row) if node.op is Op.RESPONSE]


def names_in(value: Scalar) -> tuple[str, ...]:
    """Its parameters' names. Those of a random field are read once for all the field's values."""
    leaves = [
        each for each in walk([value], stop=is_row) if each.op is Op.PARAMETER or is_row(each)
    ]
    return _names(tuple(each.args or (each,) for each in leaves))


@lru_cache(maxsize=16)
def _names(groups: tuple[tuple[Scalar, ...], ...]) -> tuple[str, ...]:
    return parameter_names(each for group in groups for each in group)


def terms(value: Expression) -> tuple[float, Terms]:
    """A constant and weighted terms. The forces on a cut, and a stress's parts, become one."""
    is_sum = value.op is Op.LINEAR
    constant, weights = value.data if is_sum else (0.0, (1.0,))
    groups: dict[str, Terms] = defaultdict(list)
    for weight, term in zip(weights, value.args if is_sum else (value,)):
        groups[_family(term)].append((weight, term))
    found = groups[""] + _across_cut(groups["cut"])
    if stresses := groups["stress"]:
        found += _invariant(linear(stresses)) or stresses
    return constant, found


def _family(term: Scalar) -> str:
    if not isinstance(term, Expression) or term.op not in (Op.RESPONSE, Op.SQRT):
        return ""
    leaves = [node for node in walk([term]) if node.op >= Op.PARAMETER]
    names = {node.data[1] if node.op is Op.RESPONSE else "" for node in leaves}
    if names <= {"nodal_force", "moved_moment"} and term.op is Op.RESPONSE:
        return "cut"
    return "stress" if all(name.startswith("stress_") for name in names) else ""


def _across_cut(forces: Terms) -> Terms:
    if not forces:
        return []
    leaves = responses(term for _, term in forces)
    ways = [int(float(e.args[0])) % 2 if e.data[1] == "nodal_force" else None for e in leaves]
    weights = Counter((way, weight) for way, (weight, _) in zip(ways, forces))
    nodes = [
        e.data[0].nodes[int(float(e.args[0])) // 2] for e, w in zip(leaves, ways) if w is not None
    ]
    xs, ys = [node.x for node in nodes], [node.y for node in nodes]
    is_fixed = nodes and not any(isinstance(value, Expression) for value in xs + ys)
    cut = Gauge(f"the cut at x = {span(xs)}, y = {span(ys)}" if is_fixed else "the cut")
    if None in ways or len(weights) > len(set(ways)):
        return [(1.0, response(cut, "resultant"))]
    return [(weight, response(cut, "force_y" if way else "force_x")) for way, weight in weights]


def _invariant(value: Scalar) -> Terms:
    """A multiple of a named stress, recognised by its values. Else nothing."""
    if not isinstance(value, Expression) or value.op is Op.RESPONSE:
        return []
    if not all(map(_family, value.args if value.op is Op.LINEAR else [value])):
        return []
    owners = tuple(dict.fromkeys(leaf.data[0] for leaf in responses([value])))
    place = Gauge(f"a point of {owners[0].label}", "at")
    found = [_under(value, trial) for trial in TRIALS]
    plain = {f"stress_{way}": way for way in ("xx", "yy", "xy", "zz")}
    for quantity, name in (INVARIANTS | plain).items():
        ratios = [each / getattr(trial, name) for each, trial in zip(found, TRIALS)]
        if ratios[0] and max(ratios) - min(ratios) <= 1e-9 * abs(ratios[0]):
            return [(ratios[0], response(place, quantity))]
    return []


def _under(value: Expression, stress: Stress) -> float:
    return float(rewrite([value], lambda leaf: getattr(stress, leaf.data[1][-2:]))[0])
