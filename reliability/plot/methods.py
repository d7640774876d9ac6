"""Several methods' answers to one problem, side by side."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from reliability.checks import check_positive, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    GREY,
    add_legend,
    axes_or_new,
    calls_text,
    check_result,
    label_rows,
    scale_probability,
)
from reliability.plot.estimates import draw_estimates, marked_probability, probabilities
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@checked_keywords
def comparison(
    results: Iterable[Result] | Mapping[str, Result],
    reference: float | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each result's pf, interval and calls, with those that have warnings marked.

    A dict names the rows. `reference` is a probability of failure, drawn as a line.
    """
    names, rows = _named(results)
    if reference is not None and check_positive("reference", reference) > 1:
        raise ProblemError(f"reference is a probability of failure, not {reference:g}.")
    ax = axes_or_new(ax)
    scale_probability(ax, "x", [*probabilities(rows), reference or math.nan])
    draw_estimates(ax, range(len(rows)), rows, along="x")
    if reference is not None:
        ax.axvline(reference, color=GREY, ls="--", lw=1, label=f"reference: {reference:.3g}")
    label_rows(ax, names)
    ax.set_ylabel("method")
    ax.tick_params(axis="y", labelsize="small")
    _write_rows(ax, rows)
    if ax.get_legend_handles_labels()[0]:
        add_legend(ax)
    return ax


def _named(results: Iterable[Result] | Mapping[str, Result]) -> tuple[list[str], list[Result]]:
    if not isinstance(results, Iterable):
        raise ProblemError(f"results must be a list or a dict, not a {type(results).__name__}.")
    if isinstance(results, Mapping):
        names, rows = list(map(str, results)), list(map(check_result, results.values()))
    else:
        rows = list(map(check_result, results))
        names = [each.method for each in rows]
    if not rows:
        raise ProblemError("There are no results to compare.")
    return names, rows


def _write_rows(ax: "Axes", rows: list[Result]) -> None:
    """A column of calls to the right, and a word in each row that has no point."""
    in_row = ax.get_yaxis_transform()
    for row, result in enumerate(rows):
        ax.text(1.02, row, calls_text(result), transform=in_row, va="center", size="small")
        if math.isnan(marked_probability(result)):
            note = "pf = 0" if result.pf == 0 else "no estimate"
            note += ", has warnings" if result.warnings else ""
            ax.text(0.02, row, note, transform=in_row, va="center", size="small", color=GREY)
    ax.text(1.02, 1.01, "calls", transform=ax.transAxes, va="bottom", size="small", weight="bold")
