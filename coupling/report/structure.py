"""The structure, and its state at the mean and at the design point."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import femcore as fe
from coupling.limit_state import finite_element_parts, governing_case
from coupling.report.markup import Blocks, Cell, note, number, table, tag
from coupling.report.pictures import can_draw, optional, picture
from coupling.report.subject import Subject
from coupling.responses import ROUNDING_NOISE, tabulate_responses
from femcore import Expression, plot
from femcore.extension import Geometry, Op, Sample, Scalar, parameter_names, statics_of, walk
from reliability.vectors import split_entry

MOST_HISTORIES = 2
SLENDER = 4  # width over height, beyond which labels need the whole page
SWAY = 0.06  # the largest movement as drawn, over the size of the structure
MOST_ANALYSES = 3
LONGEST_FORMULA = 200
PROPERTIES = ("E", "fy", "fc", "nu", "thickness", "A", "I", "density")

Analysis = fe.Analysis[fe.Solution]
Points = Mapping[str, Mapping[str, float]]  # the inputs, by the name of the point
View = tuple[str, Callable[..., object]]  # a caption, and a function of a solution and `ax`


def layout(analysis: Analysis, points: Points) -> Blocks:
    return picture(
        "The structure, with its supports and its loads at the mean",
        lambda ax: plot.structure(analysis.model, _needed(analysis, points["the mean"]), ax=ax),
        wide=True,
    )


def views(
    analysis: Analysis, expressions: list[Scalar], points: Points, *, statics: bool
) -> Blocks:
    """The analysis's own pictures, then its state. `statics` asks for a linear static state too."""
    solutions = _solve(analysis, points)
    blocks = _rows(_own_views(analysis, expressions), solutions)
    if isinstance(analysis, fe.Collapse | fe.Nonlinear):
        moment = " at collapse" if isinstance(analysis, fe.Collapse) else ""
        return blocks + _state(analysis.model, solutions, moment)
    if not statics:
        return blocks
    if isinstance(analysis, fe.Static):
        return blocks + _state(analysis.model, solutions, "")
    static = statics_of(analysis)
    return blocks + _state(static.model, _solve(static, points), " under the static loads")


def _state(model: fe.Model, solutions: Mapping[str, fe.Solution], moment: str) -> Blocks:
    if not (largest := max(_largest_move(model, each) for each in solutions.values())):
        return []
    width, height = np.ptp(Geometry.of(solutions["the mean"]).points, axis=0)
    # One scale for both points, or the mean could look the more deformed.
    scale = max(float(f"{SWAY * max(width, height) / largest:.0e}"), 1.0)
    return _rows(_state_views(model, moment, scale), solutions, wide=width > SLENDER * height)


def _solve(analysis: Analysis, points: Points) -> dict[str, fe.Solution]:
    return {name: analysis.solve(**_needed(analysis, inputs)) for name, inputs in points.items()}


def _largest_move(model: fe.Model, solution: fe.Solution) -> float:
    beams = [element for element in model.elements if isinstance(element, fe.Beam)]
    moves = [move for node in model.nodes for move in (node.ux, node.uy)]
    moves += [way(at) for beam in beams for way in (beam.ux, beam.uy) for at in (0.25, 0.5, 0.75)]
    return float(np.abs(solution[moves]).max())


def _rows(
    shown: Iterable[View], solutions: Mapping[str, fe.Solution], *, wide: bool = False
) -> Blocks:
    """Each view at each point: side by side, or one above the other if they are wide."""
    blocks: Blocks = []
    for caption, view in shown:
        for name, solution in solutions.items():
            blocks += picture(f"{caption}, at {name}", partial(view, solution), wide=wide)
    return blocks if wide or not blocks else [tag("div", *blocks, kind="row")]


def _needed(analysis: Analysis, inputs: Mapping[str, float]) -> dict[str, float]:
    # A transient solution integrates on request, and its histories may use any variable.
    names = inputs if isinstance(analysis, fe.Transient) else analysis.parameters
    return {name: inputs[name] for name in names}


def _own_views(analysis: Analysis, expressions: list[Scalar]) -> Iterator[View]:
    if isinstance(analysis, fe.Collapse | fe.Nonlinear):
        yield "Load path", partial(_load_path, analysis.model)
    if isinstance(analysis, fe.Modal | fe.Buckling):
        yield "First mode", plot.mode
    if isinstance(analysis, fe.Transient):
        peaks = [n for n in walk(expressions) if n.op is Op.RESPONSE and n.data[0] is analysis]
        for watched in list(dict.fromkeys(peak.args[0] for peak in peaks))[:MOST_HISTORIES]:
            yield "History of the response in g", partial(plot.history, expression=watched)


def _load_path(model: fe.Model, solution: Any, ax: Any) -> None:
    """The path of the node that moves furthest."""
    moves = [move for node in model.nodes for move in (node.ux, node.uy)]
    plot.load_path(solution, moves[int(np.abs(solution[moves]).argmax())], ax=ax)


def _state_views(model: fe.Model, moment: str, scale: float) -> Iterator[View]:
    def has(kind: type) -> bool:
        return any(isinstance(element, kind) for element in model.elements)

    yield f"Deformed shape{moment}", partial(plot.deformed, scale=scale)
    if has(fe.Beam):
        yield f"Bending moment{moment}", lambda solved, ax: plot.diagram(solved, "moment", ax=ax)
    if has(fe.Beam) or has(fe.Bar):
        yield f"Axial force{moment}", lambda solved, ax: plot.diagram(solved, "axial", ax=ax)
    if has(fe.PlaneElement):
        yield f"Von Mises stress{moment}", lambda done, ax: plot.stress(done, "von_mises", ax=ax)


def structure(subject: Subject) -> Blocks:
    limits: dict[object, tuple[Analysis, list[Scalar]]] = {}
    for part in finite_element_parts(subject.problem.limit_state):
        limits.setdefault(part.source, (part.analysis, []))[1].append(part.expression)
    points = {"the mean": {**subject.mean, **subject.problem.constants}}
    if (located := subject.located) and located.design_point:
        points["the design point"] = {**located.design_point, **subject.problem.constants}
    blocks: Blocks = []
    shown: list[Analysis] = []
    for source, (analysis, expressions) in list(limits.items())[:MOST_ANALYSES]:
        earlier = [each for each in shown if each.model is analysis.model]
        placed, notes = _placed(subject, source, points)
        blocks += _analysis(analysis, expressions, placed, earlier) + notes
        shown.append(analysis)
    if len(limits) > MOST_ANALYSES:
        blocks.append(note(f"The first {MOST_ANALYSES} of {len(limits)} analyses are shown."))
    if limits and subject.result is not None and len(points) == 1:
        blocks.append(note("The method found no design point, so only the mean is shown."))
    return blocks


def _placed(subject: Subject, source: object, points: Points) -> tuple[Points, Blocks]:
    """With any moving load where it governs, and a note on where that is."""
    whole = subject.problem.limit_state
    part = next(each for each in finite_element_parts(whole) if each.source == source)
    cases = {name: governing_case(whole, part, inputs) for name, inputs in points.items()}
    notes = [
        note(f"At {name}, these are for {', '.join(f'{k} = {v:g}' for k, v in case.items())}.")
        for name, case in cases.items()
        if case
    ]
    return {name: {**inputs, **cases[name]} for name, inputs in points.items()}, notes


def _analysis(
    analysis: Analysis, expressions: list[Scalar], points: Points, earlier: list[Analysis]
) -> Blocks:
    """One analysis, less what the `earlier` ones of the same model have shown."""
    paths = fe.Collapse | fe.Nonlinear
    new_state = isinstance(analysis, paths) or all(isinstance(each, paths) for each in earlier)
    blocks = _described(analysis, expressions) + ([] if earlier else layout(analysis, points))
    if can_draw():
        if not earlier:
            blocks += fields(analysis.model, *list(points.items())[-1])
        drawn = partial(views, analysis, expressions, points, statics=new_state)
        blocks += optional("the pictures of the response", drawn)
    if new_state:
        blocks += optional("the largest responses", partial(_extremes, analysis, points))
    return blocks


def _described(analysis: Analysis, expressions: list[Scalar]) -> Blocks:
    model = analysis.model
    size = f"Nodes: {len(model.nodes):,}. Elements: {len(model.elements):,}."
    heading = tag("h3", f"{type(analysis).__name__} analysis")
    blocks = [heading, tag("p", f"{size} Figures are in the model's own units.")]
    if len(expressions) == 1 and len(formula := repr(expressions[0])) <= LONGEST_FORMULA:
        blocks.append(tag("p", "Failure is g ≤ 0, where g = ", tag("code", formula)))
    return blocks


def _extremes(analysis: Analysis, points: Points) -> Blocks:
    found = [_largest(analysis, inputs) for inputs in points.values()]
    rows: list[list[Cell]] = [
        [quantity, *(cell for each in found for cell in each.get(quantity, (None, None)))]
        for quantity in sorted({quantity for each in found for quantity in each})
    ]
    state = " at collapse" if isinstance(analysis, fe.Collapse) else ""
    if isinstance(analysis, fe.Modal | fe.Transient):
        state = " under the static loads"
    headers = [f"Largest{state}", *(text for name in points for text in (f"At {name}", "Where"))]
    return table(headers, rows)


def _largest(analysis: Analysis, inputs: Mapping[str, float]) -> dict[str, tuple[str, str]]:
    """The value of each quantity that is largest in size, and its place."""
    peaks: dict[str, tuple[float, str]] = {}
    for kind, rows in tabulate_responses(analysis, inputs).items():
        cells = [(label, *item) for label, row in rows.items() for item in row.items()]
        noise = ROUNDING_NOISE * max((abs(value) for *_, value in cells), default=0.0)
        for label, name, value in cells:
            quantity, place = _quantity(kind, name, value)
            if abs(value) > abs(peaks.get(quantity, (0.0,))[0]) + noise:
                peaks[quantity] = value, label + place
    return {quantity: (number(value), place) for quantity, (value, place) in peaks.items()}


def _quantity(kind: str, name: str, value: float) -> tuple[str, str]:
    """A response's name in words, and where along a member it is taken."""
    if name == "axial_force":
        return f"Axial force, {'tension' if value > 0 else 'compression'}", ""
    stem, _, place = name.rpartition("_")
    if place in ("start", "middle", "end"):
        return f"{stem.capitalize()} (ends{' and middle' * (stem == 'moment')})", f", {place}"
    prefixes = {"displacements": "displacement ", "spring_forces": "spring ", "joints": "joint "}
    words = "rotation rz" if name == "rz" else prefixes.get(kind, "") + name.replace("_", " ")
    return words.capitalize(), ""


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
