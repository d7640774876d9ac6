"""The structure, and its state at the mean and at the design point."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import femcore as fe
from coupling.limit_state import finite_element_parts
from coupling.report.markup import Blocks, Cell, note, number, table, tag
from coupling.report.pictures import can_draw, optional, picture, side_by_side
from coupling.report.study import Study
from coupling.responses import tabulate_responses
from femcore.expressions.expression import Scalar, walk
from femcore.expressions.operations import Op

Analysis = fe.Analysis[fe.Solution]
Points = Mapping[str, Mapping[str, float]]  # the inputs, by the name of the point
View = tuple[str, Callable[..., object]]  # a caption, and a function of a solution and `ax`

MOST_ANALYSES = 3
MOST_HISTORIES = 2
LONGEST_FORMULA = 200
ROUNDING_NOISE = 1e-12  # of the largest value in a table


def structure(study: Study) -> Blocks:
    limits: dict[object, tuple[Analysis, list[Scalar]]] = {}
    for part in finite_element_parts(study.problem.limit_state):
        limits.setdefault(part.source, (part.analysis, []))[1].append(part.expression)
    points = {"the mean": {**study.mean, **study.problem.constants}}
    if (located := study.located) and located.design_point:
        points["the design point"] = {**located.design_point, **study.problem.constants}
    blocks: Blocks = []
    for analysis, expressions in list(limits.values())[:MOST_ANALYSES]:
        blocks += _described(analysis, expressions)
        if can_draw():
            blocks += optional("the pictures", partial(_pictures, analysis, expressions, points))
        blocks += optional("the largest responses", partial(_extremes, analysis, points))
    if len(limits) > MOST_ANALYSES:
        blocks.append(note(f"The first {MOST_ANALYSES} of {len(limits)} analyses are shown."))
    if limits and study.result is not None and len(points) == 1:
        blocks.append(note("The method found no design point, so only the mean is shown."))
    return blocks


def _described(analysis: Analysis, expressions: list[Scalar]) -> Blocks:
    model = analysis.model
    size = f"{len(model.nodes):,} nodes and {len(model.elements):,} elements"
    blocks = [tag("p", f"{type(analysis).__name__} analysis of {size}, in the model's units.")]
    if len(expressions) == 1 and len(formula := repr(expressions[0])) <= LONGEST_FORMULA:
        blocks.append(tag("p", "Failure is g ≤ 0, where g = ", tag("code", formula)))
    return blocks


def _pictures(analysis: Analysis, expressions: list[Scalar], points: Points) -> Blocks:
    from femcore import plot

    model, mean = analysis.model, points["the mean"]
    blocks = picture(
        "The structure, with its supports and its loads at the mean",
        lambda ax: plot.structure(model, _needed(analysis, mean), ax=ax),
        wide=True,
    )
    steps = [(analysis, list(_own_views(analysis, expressions)))]
    if isinstance(analysis, fe.Transient | fe.Modal | fe.Buckling):
        if not isinstance(analysis, fe.Modal):
            steps.append((fe.Static(model), list(_state_views(model, " under the static loads"))))
    else:
        moment = " at collapse" if isinstance(analysis, fe.Collapse) else ""
        steps[0][1].extend(_state_views(model, moment))
    for each, views in steps:
        blocks += _rows(each, views, points)
    return blocks


def _rows(analysis: Analysis, views: list[View], points: Points) -> Blocks:
    """A row for each view, with the mean beside the design point."""
    solutions, blocks = {}, []
    for name, inputs in points.items():
        try:
            solutions[name] = analysis.solve(**_needed(analysis, inputs))
        except (fe.SolveError, fe.ModelError) as error:
            blocks.append(note(f"There is no solution at {name}: {error}"))
    rows = [
        [
            block
            for name, solution in solutions.items()
            for block in picture(f"{caption}, at {name}", partial(_draw, view, solution))
        ]
        for caption, view in views
    ]
    return blocks + side_by_side([block for row in rows for block in row])


def _draw(view: Callable[..., object], solution: fe.Solution, ax: Any) -> None:
    view(solution, ax=ax)


def _needed(analysis: Analysis, inputs: Mapping[str, float]) -> dict[str, float]:
    # A transient solution integrates on request, and its histories may use any variable.
    names = inputs if isinstance(analysis, fe.Transient) else analysis.parameters
    return {name: inputs[name] for name in names}


def _own_views(analysis: Analysis, expressions: list[Scalar]) -> Iterator[View]:
    from femcore import plot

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
    from femcore import plot

    moves = [move for node in model.nodes for move in (node.ux, node.uy)]
    plot.load_path(solution, moves[int(np.abs(solution[moves]).argmax())], ax=ax)


def _state_views(model: fe.Model, moment: str) -> Iterator[View]:
    from femcore import plot

    def has(kind: type) -> bool:
        return any(isinstance(element, kind) for element in model.elements)

    yield f"Deformed shape{moment}", plot.deformed
    if has(fe.Beam):
        yield f"Bending moment{moment}", lambda solved, ax: plot.diagram(solved, "moment", ax=ax)
    if has(fe.Beam) or has(fe.Bar):
        yield f"Axial force{moment}", lambda solved, ax: plot.diagram(solved, "axial", ax=ax)
    if has(fe.PlaneElement):
        yield (
            f"Von Mises stress{moment}",
            lambda solved, ax: plot.stress(solved, "von_mises", ax=ax),
        )


def _extremes(analysis: Analysis, points: Points) -> Blocks:
    found = [_largest(analysis, inputs) for inputs in points.values()]
    rows: list[list[Cell]] = [
        [quantity, *(cell for each in found for cell in each.get(quantity, (None, None)))]
        for quantity in dict.fromkeys(quantity for each in found for quantity in each)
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
        return "Tension" if value > 0 else "Compression", ""
    stem, _, place = name.rpartition("_")
    if place in ("start", "middle", "end"):
        return f"{stem.capitalize()} (ends{' and middle' * (stem == 'moment')})", f", {place}"
    prefix = {"displacements": "displacement ", "spring_forces": "spring "}.get(kind, "")
    words = "rotation rz" if name == "rz" else prefix + name.replace("_", " ")
    return words.capitalize(), ""
