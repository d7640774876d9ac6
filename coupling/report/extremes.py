"""The table of the largest responses."""

from collections.abc import Mapping

import femcore as fe
from coupling.report.cases import Analysis
from coupling.report.markup import Blocks, Cell, number, table
from coupling.responses import ROUNDING_NOISE, tabulate_responses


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
