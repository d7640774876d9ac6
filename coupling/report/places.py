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
MOST_CITED = 12  # numbers, names and ranges in one citation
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
        unnamed = sorted(part.index for part in parts if part.name is None)
        items = [
            *_ranges(unnamed),
            *dict.fromkeys(repr(p.name) for p in parts if p.name is not None),
        ]
        if len(items) <= MOST_CITED or (kind != "node" and len(items) <= 2 * MOST_CITED):
            several = len(items) > 1 or len(unnamed) > 1
            return f"{kind}{'s' * several} {', '.join(items)}"
    nodes = [n for each in places for n in ((each,) if isinstance(each, fe.Node) else each.nodes)]
    xs, ys = (sample(getattr(node, axis) for node in dict.fromkeys(nodes)) for axis in "xy")
    return f"{len(places):,} {kind}{'s' * (len(places) > 1)} at x = {span(xs)}, y = {span(ys)}"


def _ranges(numbers: list[int]) -> Iterator[str]:
    for _, group in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        run = [each for _, each in group]
        yield from [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)


def cited(model: fe.Model, text: str) -> list[Part]:
    """The parts that the text names. Of a range, its ends."""
    known: dict[tuple[str, str], list[Part]] = defaultdict(list)
    for part in parts_of(model):
        known[kind_of(part), str(part.index) if part.name is None else repr(part.name)].append(part)
    kinds = "|".join(map(re.escape, {kind for kind, _ in known}))
    pattern = rf"\b({kinds})s? ({ITEM}(?:(?:, | and | to ){ITEM})*)"
    found = re.findall(pattern, text, flags=re.IGNORECASE)
    keys = ((kind.lower(), item) for kind, items in found for item in re.findall(ITEM, items))
    return [part for key in dict.fromkeys(keys) for part in known.get(key, ())]
