"""The structure as it was given, and how it fails."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import femcore as fe
from coupling.report.cases import MEAN, Case
from coupling.report.extremes import extremes
from coupling.report.inputs import geometry_rows, input_table, rows_of
from coupling.report.markup import Blocks, fold, note, number, row, table, tag
from coupling.report.pictures import can_draw, optional, picture
from coupling.report.places import cited
from coupling.report.subject import Subject
from coupling.report.views import View, views
from femcore import Expression, plot
from femcore.extension import (
    Sample,
    analysis_inventory,
    draw_numbers,
    model_inventory,
    parameter_names,
)
from reliability.errors import listing
from reliability.vectors import split_entry

SLENDER = 2.2  # width over height, beyond which labels need the whole page
MOST_DRAWN, MOST_TABLED = 4, 12  # analyses
PROPERTIES = ("E", "fy", "fc", "nu", "thickness", "A", "I", "density")
READING = (
    "Figures are in the model's own units, and those in square brackets are with every variable "
    "at its mean. x points right and y up. Loads marked constant are not scaled by a load factor."
)


def how_it_fails(subject: Subject, cases: Sequence[Case]) -> Blocks:
    """The governing analysis, at the likeliest failure if one is known."""
    if not cases:
        return []
    case = cases[0]
    point = list(case.points)[-1]
    blocks = [tag("p", _introduction(subject, case, point), *_positions(case))]
    blocks += _drawn(case, point, explaining=True) + fields(case.model, point, case.points[point])
    largest = partial(extremes, case.analysis, case.points)
    tabled = optional("the largest responses", largest)
    if isinstance(case.analysis, fe.Modal | fe.Transient):
        return blocks + fold("The largest responses under the static loads", tabled)
    return blocks + tabled


def _introduction(subject: Subject, case: Case, point: str) -> str:
    of = f" of {next(iter(case.limits))}" if subject.components else ""
    if point == MEAN:
        lack = " The method found no design point." if subject.result else ""
        return f"The structure is shown with every variable at its mean.{lack}"
    if subject.fragility:
        return f"The structure is shown at {point}, with every other variable at its mean."
    return f"The structure is shown at {point}{of}: the likeliest values at which it fails."


def _positions(case: Case) -> Iterator[str]:
    """The values from `over` that govern."""
    swept = case.governing._positions
    for point, inputs in reversed(list(case.points.items())) if swept else ():
        values = listing(f"{name} = {number(inputs[name], 6)}" for name in swept)
        yield f" At {point}, the results are for {values}, where g is least."


def other_pictures(cases: Sequence[Case]) -> Blocks:
    if not cases or not can_draw():
        return []
    first = cases[0]
    point = list(first.points)[-1]
    blocks = fold(first.titled(f"Other results at {point}"), _drawn(first, point, explaining=False))
    if point != MEAN:
        blocks += fold(
            first.titled("The response at the mean"), _drawn(first, MEAN, explaining=True)
        )
    for case in cases[1:MOST_DRAWN]:
        drawn = _drawn(case, list(case.points)[-1], explaining=True, most=1)
        own = [] if case.model is first.model else _layout(case, wide=_is_slender(case))
        blocks += fold(f"The analysis for {case.name}", row(own + drawn))
    if len(cases) > MOST_DRAWN:
        blocks.append(note(f"The {MOST_DRAWN} weightiest of {len(cases):,} analyses are drawn."))
    return blocks


def _drawn(case: Case, point: str, *, explaining: bool, most: int | None = None) -> Blocks:
    def draw(view: View) -> Blocks:
        is_curve = view.caption in ("History", "Load path")
        wide = not is_curve and _is_slender(case)
        return picture(case.titled(f"{view.caption}, at {point}"), view.draw, wide=wide)

    def build() -> Blocks:
        chosen = [view for view in views(case.state(point)) if view.explains == explaining]
        figures = [figure for view in chosen[:most] for figure in draw(view)]
        return figures if most else row(figures)

    return optional(case.titled(f"the pictures at {point}"), build) if can_draw() else []


def _is_slender(case: Case) -> bool:
    points = Sample(case.points[MEAN])(v for node in case.model.nodes for v in (node.x, node.y))
    width, height = np.ptp(points.reshape(-1, 2), axis=0)
    return bool(width > SLENDER * height)


def _layout(case: Case, *, wide: bool = True) -> Blocks:
    def draw(ax: Any) -> None:
        known = case.points[MEAN]
        plot.structure(case.model, {name: known[name] for name in case.analysis.parameters}, ax=ax)

    return picture(case.titled("The supports, and the loads at the mean"), draw, wide=wide)


def tables(cases: Sequence[Case]) -> Blocks:
    """In full for the governing analysis. For the others, only the tables that differ."""
    if not cases:
        return []
    first, *others = cases
    known = _rows(first)
    blocks: Blocks = []
    for heading, rows in known.items():
        blocks += [tag("h3", heading), *input_table(heading, *rows)]
    blocks += _geometry(first)
    for case in others[: MOST_TABLED - 1]:
        own, inner = _rows(case), [tag("p", _size(case))]
        for heading, rows in own.items():
            if rows != known.get(heading):
                inner += [tag("h4", case.titled(heading))]
                inner += input_table(case.titled(heading), *rows)
        if absent := [heading.lower() for heading in known if heading not in own]:
            inner.append(tag("p", f"It has no {' and no '.join(absent)}."))
        if _shape(case) != _shape(first):
            inner += _geometry(case)
        blocks += fold(f"What differs in the analysis for {case.name}", inner)
    if len(cases) > MOST_TABLED:
        blocks.append(note(f"The {MOST_TABLED} weightiest of {len(cases):,} analyses are tabled."))
    return blocks


def _rows(case: Case) -> dict[str, Any]:
    items = model_inventory(case.model) | analysis_inventory(case.analysis)
    return {heading: rows_of(each, Sample(case.points[MEAN])) for heading, each in items.items()}


def _shape(case: Case) -> object:
    model = case.model
    nodes = [(node.label, repr(node.x), repr(node.y)) for node in model.nodes]
    return nodes, [(e.label, [node.index for node in e.nodes]) for e in model.elements]


def _geometry(case: Case) -> Blocks:
    nodes, elements = geometry_rows(case.model, Sample(case.points[MEAN]))
    listed = table(["Node", "x", "y"], nodes, most=300, kind="narrow")
    listed += table(["Element", "Kind", "Nodes"], elements, labels=3, most=300, kind="narrow")
    return fold(
        case.titled("Coordinates and connections"), listed and [tag("div", *listed, kind="columns")]
    )


def _size(case: Case) -> str:
    model, kind = case.model, type(case.analysis).__name__
    return f"{kind} analysis. Nodes: {len(model.nodes):,}. Elements: {len(model.elements):,}."


def overview(cases: Sequence[Case], text: str) -> Blocks:
    """The loads, and a key to the parts that `text` cites for each distinct shape of model."""
    if not cases:
        return []
    first = cases[0]
    which = f" This is the governing one of {len(cases):,}: that for {first.name}." * (
        len(cases) > 1
    )
    blocks, shapes = _layout(first), list[object]()
    for case in cases[:MOST_DRAWN]:
        parts = cited(case.model, text)
        if parts and (shape := _shape(case) if len(cases) > 1 else None) not in shapes:
            draw = partial(draw_numbers, case.model, Sample(case.points[MEAN]), parts)
            caption = "The numbers and names that this report cites"
            blocks += picture(case.titled(caption) if shapes else caption, draw, wide=True)
            shapes.append(shape)
    return [tag("p", _size(first) + which), *row(blocks), note(READING)]


def fields(model: fe.Model, point: str, inputs: Mapping[str, float]) -> Blocks:
    """Each such property at the point of that name."""
    blocks: Blocks = []
    for name in PROPERTIES:
        if len(spread := dict(_spread(model, name))) > 1:
            draw = partial(_draw_field, name, spread, Sample(inputs))
            blocks += picture(f"{name} of each element, at {point}", draw, wide=True)
    return blocks


def _spread(model: fe.Model, name: str) -> Iterator[tuple[Any, Expression]]:
    """The elements in which the property depends on a vector, with its expression."""
    for element in model.elements:
        value = getattr(element, name, getattr(getattr(element, "material", None), name, None))
        if isinstance(value, Expression) and any(
            split_entry(parameter)[1] is not None for parameter in parameter_names([value])
        ):
            yield element, value


def _draw_field(name: str, spread: Mapping[Any, Expression], sample: Sample, ax: Any) -> None:
    plot.field(spread, sample(spread.values()), label=name, ax=ax)
