"""Tables of what a model and its analysis were given. Equal items share a row."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

import femcore as fe
from coupling.report.formulas import MINUS, Formulas, names_in, responses
from coupling.report.markup import Blocks, Cell, fold, span, table
from coupling.report.places import cite
from femcore import Expression
from femcore.extension import Element, Item, Sample, evaluated
from reliability.errors import listing
from reliability.vectors import group_names

DIGITS, FEW = 6, 3
MOST_ROWS = 12  # beyond it, items that differ only in their figures share a row
LONGEST_FORMULA, LONGEST_LIST = 50, 8
SPACE = "\N{NO-BREAK SPACE}"
Rows = list[list[Cell]]


def rows_of(items: Sequence[Item], sample: Sample, elements: int = 0) -> tuple[Rows, Rows]:
    """The rows to show; and if they give only ranges, a row for each distinct item."""
    writer = _Writer(items, sample.values, elements)
    exact = _grouped(items, writer.form)
    if len(exact) <= MOST_ROWS:
        return [writer.row(group, sample) for group in exact], []
    rough = _grouped(items, lambda value: _blanked(writer.form(value), value), blank=True)
    if len(rough) == len(exact):
        return [writer.row(group, sample) for group in exact], []
    return [writer.row(g, sample) for g in rough], [writer.row(g, sample) for g in exact[:300]]


def input_table(heading: str, rows: Rows, details: Rows) -> Blocks:
    def tabled(rows: Rows, most: int) -> Blocks:
        width = 3 if any(row[2] for row in rows) else 2
        headers = ["Kind", "Values", "Where"][:width]
        cells = [row[:width] for row in rows]
        return table(headers, cells, labels=width, most=most, noun=f"rows of {name}", kind="inputs")

    name = heading[0].lower() + heading[1:]
    return tabled(rows, 30) + fold(f"The {name}, one by one", tabled(details, 300))


def _grouped(items: Sequence[Item], form: Any, *, blank: bool = False) -> list[list[Item]]:
    groups: dict[object, list[Item]] = defaultdict(list)
    for item in items:
        kind = re.sub(r"^Record \d+", "Records", item.kind) if blank else item.kind
        values = {k: v for k, v in item.values.items() if not (blank and k == "checksum")}
        key = kind, *((name, form(value)) for name, value in values.items())
        groups[key].append(Item(kind, values, item.places))
    return list(groups.values())


def _blanked(form: str, value: object) -> str:
    return form if isinstance(value, str) else re.sub(rf"{MINUS}|[\d.]+(e.?\d+)? ?", "", form)


class _Writer:
    """Writes each value as a formula, with its range at the mean."""

    def __init__(self, items: Sequence[Item], mean: Mapping[str, float], elements: int) -> None:
        self._elements = elements
        flat = (each for item in items for value in item.values.values() for each in _flat(value))
        symbols = list(dict.fromkeys(each for each in flat if isinstance(each, Expression)))
        plain = [each for each in symbols if not responses([each])]
        self._means = dict(zip(plain, evaluated(plain, mean).tolist()))
        self._forms = {each: _formula(each) for each in symbols}

    def form(self, value: Any) -> str:
        if isinstance(value, Expression):
            return self._forms[value]
        if isinstance(value, str | bool):
            return str(value)
        if isinstance(value, Real):
            return Formulas(digits=DIGITS)(float(value))
        return f"({listing(map(self.form, _listed(value)), LONGEST_LIST)})"

    def row(self, group: Sequence[Item], sample: Sample) -> list[Cell]:
        first = group[0]
        values = (self._value(name, [item.values[name] for item in group]) for name in first.values)
        places = [place for item in group for place in item.places]
        repeated = len(set(places)) < len(places) and len(group) > 1
        is_all = FEW < self._elements == len({p for p in places if isinstance(p, Element)})
        where = f"all {self._elements:,} elements" if is_all else cite(places, sample)
        where += " (on some more than once)" * repeated
        return [first.kind, "; ".join(values), where]

    def _value(self, name: str, values: list[Any]) -> str:
        first, name = values[0], name.replace("_", " ")
        forms = list(dict.fromkeys(map(self.form, values)))
        if isinstance(first, bool):
            return name if first else f"not {name}"
        if isinstance(first, str):
            return f"{name}{'' if name == 'in' else ':'} {first}"
        if all(isinstance(value, Real) for value in values):
            return f"{name}{SPACE}={SPACE}{_signed(span(values, DIGITS))}"
        text = forms[0] if len(forms) == 1 else f"{forms[0]} and the like"
        means = [self._means.get(v, math.nan) for v in values if isinstance(v, Expression)]
        known = means and np.isfinite(means).all()
        return f"{name}{SPACE}={SPACE}{text}" + (
            f"{SPACE}[{_signed(span(means))}]" if known else ""
        )


def _signed(text: str) -> str:
    return text.replace("-", MINUS)


def _formula(value: Expression) -> str:
    formulas, names = Formulas(digits=DIGITS), names_in(value)
    if not names:
        return " ".join(map(formulas.words, responses([value])))
    text = formulas(value) if len(names) <= LONGEST_LIST else ""
    if 0 < len(text) <= LONGEST_FORMULA and not formulas.is_abridged:
        return re.sub(r"\[\d+\]", "[i]", text)
    return _function_of(names)


@lru_cache(maxsize=16)
def _function_of(names: tuple[str, ...]) -> str:
    return f"a function of {listing(group_names(names), 5)}"


def _listed(value: Any) -> list[Any]:
    return list(value.to_numpy() if hasattr(value, "to_numpy") else value)


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        for each in _listed(value):
            yield from _flat(each)
    else:
        yield value


def geometry_rows(model: fe.Model, sample: Sample) -> tuple[Rows, Rows]:
    """The nodes of the members and springs, and those elements."""
    lines = [each for each in model.elements if isinstance(each, fe.Bar | fe.Beam | fe.Spring)]
    nodes = sorted({node for each in lines for node in each.nodes}, key=lambda node: node.index)

    def name(part: Any) -> str:
        return f"{part.index}" + ("" if part.name is None else f" ({part.name})")

    points = sample(value for node in nodes for value in (node.x, node.y)).reshape(-1, 2)
    return (
        [[name(node), *(span([v], DIGITS) for v in xy)] for node, xy in zip(nodes, points)],
        [[name(each), each.kind, ", ".join(map(name, each.nodes))] for each in lines],
    )
