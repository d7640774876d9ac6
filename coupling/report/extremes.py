"""The table of the largest responses."""

from collections.abc import Iterator, Mapping

import numpy as np

import femcore as fe
from coupling.report.cases import Analysis
from coupling.report.markup import Blocks, Cell, number, table
from coupling.responses import ROUNDING_NOISE, tabulate_responses
from femcore.extension import Geometry, ordinates, statics_of

_FORCES: dict[str, dict[str, np.ufunc]] = {
    "axial": {"Axial force, tension": np.positive, "Axial force, compression": np.negative},
    "shear": {"Shear": np.abs},
    "moment": {"Moment": np.abs},
}
_TIE = 1e-9


def extremes(analysis: Analysis, points: Mapping[str, Mapping[str, float]]) -> Blocks:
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
    tables = tabulate_responses(analysis, inputs)
    del tables["member_forces"]
    for kind, rows in tables.items():
        cells = [(label, *item) for label, row in rows.items() for item in row.items()]
        noise = ROUNDING_NOISE * max((abs(value) for *_, value in cells), default=0.0)
        for label, name, value in cells:
            quantity = _quantity(kind, name)
            if abs(value) > abs(peaks.get(quantity, (0.0,))[0]) + noise:
                peaks[quantity] = value, label
    peaks |= _along_members(analysis, inputs)
    return {quantity: (number(value), place) for quantity, (value, place) in peaks.items()}


def _along_members(
    analysis: Analysis, inputs: Mapping[str, float]
) -> Iterator[tuple[str, tuple[float, str]]]:
    """The peaks of the diagrams."""
    if isinstance(analysis, fe.Modal | fe.Transient):
        analysis = statics_of(analysis)
    state = analysis.solve(**{name: inputs[name] for name in analysis.parameters})
    whole = Geometry.of(state)
    for kind, quantities in _FORCES.items():
        members = [each for each in whole.members if kind == "axial" or isinstance(each, fe.Beam)]
        if not members:
            continue
        stations, values = ordinates(state, Geometry(whole.nodes, members, whole.sample), kind)
        for quantity, size in quantities.items():
            if (most := max(size(each).max() for each in values)) > 0:
                near = [size(each) >= most * (1 - _TIE) for each in values]
                m = next(k for k, flags in enumerate(near) if flags.any())
                k = int(near[m].argmax())
                place = "" if near[m].all() else _place(stations[m][k])
                yield quantity, (float(values[m][k]), members[m].label + place)


def _place(at: float) -> str:
    return {0.0: ", start", 1.0: ", end"}.get(round(at, 2), f", at {at:.2f} of its length")


def _quantity(kind: str, name: str) -> str:
    """A response's name in words."""
    prefixes = {"displacements": "displacement ", "spring_forces": "spring ", "joints": "joint "}
    words = "rotation rz" if name == "rz" else prefixes.get(kind, "") + name.replace("_", " ")
    return words.capitalize() + " (at nodes)" * (kind == "displacements")
