"""Cites parts of a model in text, and finds those that a text cites."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import femcore as fe
from coupling.report.formulas import responses
from coupling.report.markup import span
from femcore.extension import Element, Sample, Scalar

Part = fe.Node | Element
MOST_NODES, MOST_MEMBERS = 20, 60  # numbers, names and ranges in one citation
QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
ITEM = rf"(?:\d+(?![\d.]\d)|{QUOTED})"


def kind_of(part: Part) -> str:
    return "node" if isinstance(part, fe.Node) else part.kind


def parts_of(model: fe.Model) -> list[Part]:
    return [*model.nodes, *model.elements]


def parts_in(expression: Scalar) -> list[Part]:
    """The nodes and elements whose responses it reads."""
    found: dict[Part, None] = {}
    for leaf in responses([expression]):
        owner, quantity = leaf.data
        if quantity == "plastic_strain":
            owner = owner.model.elements[int(float(leaf.args[0]))]
        if isinstance(owner, Part):
            found[owner] = None
    return list(found)


def cite(places: Iterable[Part | fe.Edge], sample: Sample) -> str:
    """By number or name, as in "beams 0 to 5, 9"; but the parts of a mesh by where they lie."""
    kinds: dict[str, list[Part | fe.Edge]] = defaultdict(list)
    for place in dict.fromkeys(places):
        kinds["edge" if isinstance(place, fe.Edge) else kind_of(place)].append(place)
    return "; ".join(_of_kind(kind, group, sample) for kind, group in kinds.items())


def _of_kind(kind: str, places: Sequence[Part | fe.Edge], sample: Sample) -> str:
    parts = [place for place in places if not isinstance(place, fe.Edge)]
    if kind != "edge" and (kind != "element" or len(places) == 1):
        items = list(_ranges(parts))
        if len(items) <= (MOST_NODES if kind == "node" else MOST_MEMBERS):
            several = len({part.label for part in parts}) > 1
            return f"{kind}{'s' * several} {', '.join(items)}"
    nodes = [n for each in places for n in ((each,) if isinstance(each, fe.Node) else each.nodes)]
    points = sample(value for node in dict.fromkeys(nodes) for value in (node.x, node.y))
    extent = f"x = {span(points[::2])}, y = {span(points[1::2])}"
    return f"{len(places):,} {kind}{'s' * (len(places) > 1)} at {extent}"


def _ranges(parts: Sequence[Part]) -> Iterator[str]:
    """Numbers in turn become a range, and so do names that end in such numbers."""
    keys: dict[str, tuple[str, int]] = {}
    for part in sorted(parts, key=lambda part: part.index):
        text = _word(part)
        counted = re.fullmatch(r"(.*?)(\d{1,9})\D?", text)
        keys[text] = (counted[1], int(counted[2])) if counted else (text, 0)
    ranked = {text: (stem, count - k) for k, (text, (stem, count)) in enumerate(keys.items())}
    for _, group in groupby(ranked, key=ranked.__getitem__):
        run = list(group)
        yield from [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run


def _word(part: Part) -> str:
    return str(part.index) if part.name is None else repr(part.name)


def cited(model: fe.Model, text: str) -> list[Part]:
    """The parts that the text names. Of a range, its ends."""
    known: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for part in parts_of(model):
        known[kind_of(part), _word(part)].append(part)
    kinds = "|".join(map(re.escape, {kind for kind, _ in known}))
    pattern = rf"\b({kinds})s? ({ITEM}(?:(?:, | and | to ){ITEM})*)"
    found = re.findall(pattern, text, flags=re.IGNORECASE)
    keys = ((kind.lower(), item) for kind, items in found for item in re.findall(ITEM, items))
    return [part for key in dict.fromkeys(keys) for part in known.get(key, ())]
