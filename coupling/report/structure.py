"""The structure as it was given, and how it fails."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

import femcore as fe
from coupling.report.cases import MEAN, Case, State
from coupling.report.extremes import extremes
from coupling.report.formulas import names_in
from coupling.report.inputs import geometry_rows, input_table, rows_of
from coupling.report.markup import Blocks, fold, note, number, row, span, table, tag
from coupling.report.pictures import can_draw, optional, picture
from coupling.report.places import Part, cited
from coupling.report.subject import Subject, about_the_mean
from coupling.report.variables import groups
from coupling.report.views import View, common_scale, views
from femcore import Expression, plot
from femcore.extension import (
    Sample,
    analysis_inventory,
    draw_numbers,
    model_inventory,
)
from reliability import Problem
from reliability.errors import listing
from reliability.vectors import split_entry

SLENDER = 2.2  # width over height, beyond which labels need the whole page
STRIP, MOST_STRIPS, CROWDED = 5, 3, 30  # so long a key to so many elements is cut up
SLIGHT = 0.05  # an importance
MOST_DRAWN, MOST_TABLED = 4, 12  # analyses
PROPERTIES = ("E", "fy", "fc", "nu", "thickness", "A", "I", "density")
READING = (
    "Figures are in the model's own units, and those in square brackets are with every variable "
    "at its mean. x points right and y up. Loads marked constant are not scaled by a load factor."
)


def how_it_fails(subject: Subject, cases: Sequence[Case]) -> tuple[Blocks, Blocks]:
    """The governing analysis at its likeliest failure, if one is known; and the folded rest."""
    if not cases:
        return [], []
    case = cases[0]
    point = list(case.points)[-1]
    shown, rest = _drawn(case, point)
    spread = fields(case.model, point, case.points[point], case.points[MEAN]) if can_draw() else []
    (shown if _vectors_matter(subject) else rest).extend(spread)
    blocks = [tag("p", _introduction(subject, case, point), *_positions(case)), *row(shown)]
    is_dynamic = isinstance(case.analysis, fe.Modal | fe.Transient)
    points = {MEAN: case.points[MEAN]} if is_dynamic else case.points
    largest = optional("the largest responses", partial(extremes, case.analysis, points))
    blocks += (
        fold("The largest responses under the static loads", largest) if is_dynamic else largest
    )
    return blocks, fold(case.titled(f"Other results at {point}"), row(rest)) + _others(cases)


def _vectors_matter(subject: Subject) -> bool:
    shares = (subject.located and subject.located.importance) or {}
    return sum(size for name, size in shares.items() if split_entry(name)[1] is not None) > SLIGHT


def _introduction(subject: Subject, case: Case, point: str) -> str:
    of = f" of {next(iter(case.limits))}" if subject.components else ""
    if point == MEAN:
        lack = " The method found no design point." if subject.result else ""
        median = ", or if it is discrete its median" * bool(subject.problem.discrete)
        more = about_the_mean(subject.problem) + lack
        return f"The structure is shown with every variable at its mean{median}.{more}"
    if subject.fragility:
        return f"The structure is shown at {point}, with every other variable at its mean."
    kind = "typical" if subject.problem.intervals or subject.problem.time else "the likeliest"
    text = f"The structure is shown at {point}{of}: {kind} values at which it fails."
    if (time := subject.problem.time) is not None:
        text += f" That is at {number(case.points[point][time])} years."
    return text + _own_values(subject, case.points[point]) + about_the_mean(subject.problem)


def _own_values(subject: Subject, inputs: Mapping[str, float]) -> str:
    """Those of a component's design point, if it is not the one that is tabled."""
    tabled = (subject.located and subject.located.design_point) or {}
    if all(inputs[name] == value for name, value in tabled.items()):
        return ""
    names = [name for name in subject.problem.names if name != subject.problem.time]
    values = (f"{label} = {span(inputs[n] for n in own)}" for label, own in groups(names))
    return f" These differ from the whole system's, which are tabled below: {listing(values, 12)}."


def _positions(case: Case) -> Iterator[str]:
    """The values from `over` that govern."""
    swept = case.governing._positions
    for point, inputs in reversed(list(case.points.items())) if swept else ():
        values = listing(f"{name} = {number(inputs[name], 6)}" for name in swept)
        yield f" At {point}, the results are for {values}, where g is least."


def _others(cases: Sequence[Case]) -> Blocks:
    first, blocks = cases[0], list[Any]()
    if len(first.points) > 1:
        blocks += fold(first.titled("The response at the mean"), row(_drawn(first, MEAN, 2)[0]))
    for case in cases[1:MOST_DRAWN]:
        own = [] if case.model is first.model else _layout(case, wide=_aspect(case) > SLENDER)
        drawn = _drawn(case, list(case.points)[-1], 1)[0]
        blocks += fold(f"The analysis for {case.name}", row(own + drawn))
    if len(cases) > MOST_DRAWN and can_draw():
        blocks.append(note(f"The {MOST_DRAWN} weightiest of {len(cases):,} analyses are drawn."))
    return blocks


def _drawn(case: Case, point: str, most: int | None = None) -> tuple[Blocks, Blocks]:
    """The pictures that explain the failure, and the rest. With `most`, only some of the first."""
    rest: Blocks = []

    def draw(chosen: list[View]) -> Iterator[Any]:
        for view in chosen:
            wide = _aspect(case) > SLENDER if view.wide is None else view.wide
            yield from picture(case.titled(f"{view.caption}, at {point}"), view.draw, wide=wide)

    def build() -> Blocks:
        states = {name: State(case.governing, inputs) for name, inputs in case.points.items()}
        found = views(states[point], None if most == 1 else common_scale(list(states.values())))
        rest.extend(draw([view for view in found if not (most or view.explains)]))
        return list(draw([view for view in found if view.explains][:most]))

    return optional(case.titled(f"the pictures at {point}"), build) if can_draw() else [], rest


def _aspect(case: Case) -> float:
    points = Sample(case.points[MEAN])(v for node in case.model.nodes for v in (node.x, node.y))
    width, height = np.ptp(points.reshape(-1, 2), axis=0)
    return float(width / (height or 1e-3 * width or 1.0))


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
    sample, count = Sample(case.points[MEAN]), len(case.model.elements)
    return {heading: rows_of(each, sample, count) for heading, each in items.items()}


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


def overview(problem: Problem, cases: Sequence[Case], text: str) -> Blocks:
    """The loads, and a key to the parts that `text` cites for each distinct shape of model."""
    if not cases:
        return []
    first = cases[0]
    which = f" This is the weightiest of {len(cases):,}: that for {first.name}." * (len(cases) > 1)
    blocks, shapes = _layout(first), list[object]()
    for case in cases[:MOST_DRAWN]:
        parts = cited(case.model, text)
        if parts and (shape := _shape(case) if len(cases) > 1 else None) not in shapes:
            caption = "The numbers and names that this report cites"
            blocks += _key(case, parts, case.titled(caption) if shapes else caption)
            shapes.append(shape)
    return [tag("p", _size(first) + which), *row(blocks), note(READING + about_the_mean(problem))]


def _key(case: Case, parts: list[Part], caption: str) -> Blocks:
    members = sum(isinstance(each, fe.Bar | fe.Beam) for each in case.model.elements)
    count = int(np.clip(min(_aspect(case) // STRIP, members // CROWDED), 1, MOST_STRIPS))
    draw = partial(draw_numbers, case.model, Sample(case.points[MEAN]), parts)
    return [
        figure
        for k in range(count)
        for figure in picture(
            caption + f", part {k + 1} of {count}" * (count > 1),
            partial(draw, strip=(k, count)),
            wide=True,
        )
    ]


def fields(
    model: fe.Model, point: str, inputs: Mapping[str, float], mean: Mapping[str, float]
) -> Blocks:
    """Each such property at the point of that name."""
    blocks: Blocks = []
    for name in PROPERTIES:
        if len(spread := dict(_spread(model, name))) > 1:
            draw = partial(_draw_field, name, spread, Sample(inputs), Sample(mean))
            blocks += picture(f"{name} of each element, at {point}", draw, wide=True)
    return blocks


def _spread(model: fe.Model, name: str) -> Iterator[tuple[Any, Expression]]:
    """The elements in which the property depends on a vector, with its expression."""
    for element in model.elements:
        value = getattr(element, name, getattr(getattr(element, "material", None), name, None))
        if isinstance(value, Expression) and any(
            split_entry(parameter)[1] is not None for parameter in names_in(value)
        ):
            yield element, value


def _draw_field(
    name: str, spread: Mapping[Any, Expression], sample: Sample, mean: Sample, ax: Any
) -> None:
    values, means = sample(spread.values()), mean(spread.values())
    # Between materials, the means would differ by far more than the values do from them.
    if np.ptp(means) > SLIGHT * np.abs(means).max() and means.all() and (values != means).any():
        values, name = values / means, f"{name} over its mean"
    plot.field(spread, values, label=name, ax=ax)
