"""The pictures of a solved state, sorted into those that explain the failure and the rest."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

import femcore as fe
from coupling.report.cases import State
from coupling.report.formulas import Formulas, responses
from coupling.report.markup import number
from femcore import Expression, plot
from femcore.extension import Geometry, Instant, Scalar

LONGEST_LABEL = 40
SWAY = 0.06  # the largest movement as drawn, over the size of the structure
MOVES = {"ux", "uy", "rz", "slip", "open_length"}
DIAGRAMS = {
    "moment": ("Bending moment", {"moment", "stress", "reaction_moment"}),
    "axial": ("Axial force", {"axial_force"}),
    "shear": ("Shear force", {"shear"}),
}


class View(NamedTuple):
    caption: str
    draw: Callable[..., object]  # on `ax`
    explains: bool
    wide: bool | None = None  # by default, if the structure is slender


def common_scale(states: Sequence[State]) -> float | None:
    """One for the deformed shapes of all, or the mean could look the more deformed."""
    analysis = states[0].limit.analysis
    if len(states) < 2 or isinstance(analysis, fe.Modal | fe.Buckling | fe.Transient):
        return None
    model = analysis.model
    beams = [element for element in model.elements if isinstance(element, fe.Beam)]
    moves = [move for node in model.nodes for move in (node.ux, node.uy)]
    moves += [way(0.5) for beam in beams for way in (beam.ux, beam.uy)]
    largest = max(np.abs(state.solution[moves]).max() for state in states)
    size = np.ptp(Geometry.of(states[0].solution).points, axis=0).max()
    return max(float(f"{SWAY * size / largest:.0e}"), 1.0) if largest else None


def views(state: State, scale: float | None = None) -> list[View]:
    analysis, solution = state.limit.analysis, state.solution
    asked = {leaf.data[1] for leaf in responses(state.deciding)}
    if isinstance(analysis, fe.Transient):
        return list(_shaken(state, asked))
    if isinstance(analysis, fe.Modal | fe.Buckling):
        numbers = (getattr(leaf.data[0], "number", 0) for leaf in state.deciding)
        k = next(filter(None, numbers), 1)
        shape = View(f"Mode {k}", partial(plot.mode, solution, k), True)
        if isinstance(analysis, fe.Modal):
            return [shape]
        return [shape, *_forces(analysis.model, solution, {"axial_force"}, "")]
    when = " at collapse" if isinstance(analysis, fe.Collapse) else ""
    moved = bool(asked & MOVES) or "load_factor" in asked
    found = [View(f"Deformed shape{when}", partial(plot.deformed, solution, scale), moved)]
    found += _forces(analysis.model, solution, asked, when)
    if isinstance(analysis, fe.Collapse | fe.Nonlinear):
        path = partial(_load_path, analysis.model, solution)
        found.insert(0, View("Load path", path, "load_factor" in asked, wide=False))
    return found


def _forces(model: fe.Model, solution: Any, asked: set[str], when: str) -> Iterator[View]:
    """Those that g reads explain it. If it reads none, the model's chief one does."""
    kinds = {type(element) for element in model.elements}
    present = ["moment", "axial", "shear"] if fe.Beam in kinds else ["axial"] * (fe.Bar in kinds)
    read = [kind for kind in present if asked & DIAGRAMS[kind][1]]
    in_plane = any(name.startswith(("stress_", "nodal_", "plastic_")) for name in asked)
    for kind in present:
        explains = kind in (read or ([] if in_plane else present[:1]))
        if explains or kind != "shear":
            draw = partial(plot.diagram, solution, cast(Any, kind))
            yield View(DIAGRAMS[kind][0] + when, draw, explains)
    if fe.PlaneElement in kinds:
        for name, component in _stresses(model, asked).items():
            draw = partial(plot.stress, solution, component)
            yield View(name + when, draw, in_plane or not read, wide=True)


def _stresses(model: fe.Model, asked: set[str]) -> dict[str, str]:
    """Von Mises' stress suits only a metal. Concrete, rock and masonry get the principal ones."""
    materials = {each.material for each in model.elements if isinstance(each, fe.PlaneElement)}
    yielding = [each is not None and each.fy is not None for each in materials]
    checked = "stress_zz" in asked
    found = {"Von Mises stress": "von_mises"} if checked or any(yielding) else {}
    if not found or not (checked or all(yielding)):
        found |= {"Largest principal stress": "largest", "Smallest principal stress": "smallest"}
    return found


def _load_path(model: fe.Model, solution: Any, ax: Any) -> None:
    """The path of the node that moves furthest."""
    moves = [move for node in model.nodes for move in (node.ux, node.uy)]
    furthest = moves[int(np.abs(solution[moves]).argmax())]
    plot.load_path(solution, furthest, label=_label(furthest), ax=ax)


def _shaken(state: State, asked: set[str]) -> Iterator[View]:
    """The history that decides g, and the structure at the instant that decides it."""
    solution, model = state.solution, state.limit.analysis.model
    if not state.deciding:
        return
    summary = state.deciding[0]
    kind, watched = summary.data[1], summary.args[0]
    values = solution.history(watched)
    yield View("History", partial(_history, solution, watched, values, kind), True, wide=False)
    if np.isnan(values).all():
        return
    if np.isnan(values[-1]):
        step, what = int(np.flatnonzero(~np.isnan(values))[-1]), "the last instant before collapse"
    elif kind == "at":
        step, what = int(float(summary.args[1])), "the instant that is checked"
    else:
        step = int(values.argmin() if kind == "minimum" else values.argmax())
        what = "the worst instant"
    time = float(solution.times[step])
    when = f" at {what} (time {number(time)})"
    instant = Instant(solution, time)
    yield View(f"Deformed shape{when}", partial(plot.deformed, instant), bool(asked & MOVES))
    yield from _forces(model, instant, asked, when)


def _history(solution: Any, watched: Scalar, values: Any, kind: str, ax: Any) -> None:
    plot.history(solution, watched, label=_label(watched), ax=ax)
    low, high = np.nanpercentile(values, [0, 100] if kind == "at" else [5, 95])
    least, most = np.nanmin(values), np.nanmax(values)
    # A safety factor may pass through infinity, which would flatten all that matters.
    if kind == "minimum" and most - least > 3 * (high - least) > 0:
        ax.set_ylim(least - 0.1 * (high - least), high + 0.5 * (high - least))
    if kind == "maximum" and least < 0 and most - least > 10 * (most - low) > 0:
        ax.set_ylim(low - 0.5 * (most - low), most + 0.1 * (most - low))


def _label(watched: Scalar) -> str:
    if isinstance(watched, Expression) and responses([watched]) == [watched]:
        return Formulas().words(watched).removeprefix("the ").capitalize()
    text = repr(watched)
    if len(text) > LONGEST_LABEL:
        text = Formulas()(watched)
    return text if len(text) <= LONGEST_LABEL else "The response in g"
