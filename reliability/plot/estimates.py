"""Results as points with intervals, marked by how far to trust them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from reliability.plot.canvas import BLUE, ORANGE
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def probabilities(results: Sequence[Result]) -> list[float]:
    """All that the axis must show."""
    return [value for each in results for value in (each.pf, *(each.interval or ()))]


def marked_probability(result: Result) -> float:
    """pf, or its upper bound if no failure was seen. NaN if there is nothing to mark."""
    value = result.interval[1] if result.pf == 0 and result.interval else result.pf
    return value if value > 0 else math.nan


def draw_estimates(
    ax: "Axes", places: Sequence[float], results: Sequence[Result], *, along: str
) -> None:
    """Draw each result at its place. The probability axis, `along`, is already scaled."""
    floor = (ax.get_xlim() if along == "x" else ax.get_ylim())[0]
    draw_interval = ax.hlines if along == "x" else ax.vlines
    kinds: dict[tuple[str, str, str, str], list[tuple[float, float]]] = {}
    for place, result in zip(places, results):
        value = marked_probability(result)
        if math.isnan(value):
            continue
        kind = _kind(result, along)
        kinds.setdefault(kind, []).append((value, place) if along == "x" else (place, value))
        if result.interval is not None:
            draw_interval(place, max(result.interval[0], floor), result.interval[1], color=kind[2])
    for (label, marker, edge, face), points in kinds.items():
        x, y = zip(*points)
        ax.plot(x, y, ls="", marker=marker, ms=5.5, color=edge, mfc=face, label=label, zorder=3)


def _kind(result: Result, along: str) -> tuple[str, str, str, str]:
    """The label, the marker, and its edge and face colours."""
    if result.pf == 0:
        return "no failure seen: upper bound", "<" if along == "x" else "v", ORANGE, "white"
    if result.warnings or result.status == "not_converged":
        return "has warnings", "X", ORANGE, ORANGE
    if result.interval is None:
        return "approximate: no interval", "s", BLUE, "white"
    return "sampled, 95 % interval", "o", BLUE, BLUE
