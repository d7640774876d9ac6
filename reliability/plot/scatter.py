"""The histogram of a response, and Sobol indices."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.checks import check_count, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    GREY,
    LITERAL,
    ORANGE,
    PALE,
    add_legend,
    add_title,
    axes_or_new,
    label_rows,
    shortened,
)
from reliability.propagation.failure import FailureIndices
from reliability.propagation.study import Propagation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKED = (0.05, 0.95)


@checked_keywords
def histogram(found: Propagation, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a response's probability density with its intervals, its mean and two quantiles.

    Args:
        found: What `reliability.propagate` returns.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(found, Propagation):
        raise ProblemError(f"histogram draws what propagate returns, not a {type(found).__name__}.")
    ax, (edges, chances, intervals, below, above) = axes_or_new(ax), found.histogram
    widths = np.diff(edges)
    ax.stairs(chances / widths, edges, fill=True, facecolor=PALE, edgecolor=BLUE, lw=1)
    ax.vlines(edges[:-1] + widths / 2, *(intervals.T / widths), color=BLUE, lw=0.8)
    ax.axvline(found.mean, color=ORANGE, label="mean")
    for p, style in zip(_MARKED, ("--", ":")):
        if p in found.quantiles:
            ax.axvline(found.quantiles[p], color=GREY, ls=style, lw=1, label=f"{100 * p:g} %")
    outside = f" ({100 * (below + above):.2g} % lies outside)" if below + above > 0.002 else ""
    ax.set_xlabel(shortened(found.response or "response") + outside, **LITERAL)
    ax.set(ylabel="probability density", xlim=(edges[0] - widths[0], edges[-1] + widths[-1]))
    ax.set_ylim(bottom=0)
    ax.spines[["top", "right"]].set_visible(False)
    add_title(ax, f"Scatter by {found.route}{' (has warnings)' if found.warnings else ''}")
    add_legend(ax)
    return ax


@checked_keywords
def indices(
    found: Propagation | FailureIndices, *, largest: int = 12, ax: "Axes | None" = None
) -> "Axes":
    """Draw Sobol indices as bars, with their intervals.

    Args:
        found: What `propagate(problem, indices=True)` or `failure_indices` returns.
        largest: How many groups are drawn.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not (isinstance(found, Propagation | FailureIndices) and found.first_order):
        raise ProblemError(
            "indices draws what propagate(problem, indices=True) or failure_indices returns."
        )
    names = found.ranked[: check_count("largest", largest)]
    series = [("first order", found.first_order, found.first_order_intervals, BLUE)]
    if isinstance(found, Propagation):
        series.append(("total", found.total, found.total_intervals, PALE))
    ax, height = axes_or_new(ax), min(0.7, 0.15 * len(names)) / len(series)
    for k, (label, values, intervals, colour) in enumerate(series):
        rows = np.arange(len(names)) + (k - (len(series) - 1) / 2) * height
        ax.barh(rows, [values[n] for n in names], height, color=colour, edgecolor=BLUE, label=label)
        ax.hlines(rows, *np.array([intervals[name] for name in names]).T, color=ORANGE, lw=1.5)
    label_rows(ax, names)
    ax.set(xlabel="share of the variance", ylabel="variable")
    ax.spines[["top", "right"]].set_visible(False)
    title = "Sobol indices" + " of failure" * isinstance(found, FailureIndices)
    title += f", the largest {len(names)}" * (len(names) < len(found.first_order))
    add_title(ax, title + " (has warnings)" * bool(found.warnings))
    add_legend(ax)
    return ax
