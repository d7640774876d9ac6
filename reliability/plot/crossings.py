"""Where the lines of line sampling cross the limit state."""

from typing import TYPE_CHECKING

import numpy as np

from reliability.checks import checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    GREY,
    ORANGE,
    add_legend,
    add_title,
    axes_or_new,
    check_result,
    method_text,
)
from reliability.result import Result, percentage

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = (BLUE, "o"), (ORANGE, "s"), ("black", "^")


@checked_keywords
def lines(result: Result, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each line's root against its distance from the axis, with the tangent planes dashed.

    Roots below a region's plane add to FORM's probability, and those above it take away.

    Args:
        result: A result of `line_sampling`.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    crossings = check_result(result).details.get("crossings")
    if crossings is None:
        raise ProblemError(
            f"This result of {result.method} has no lines to draw. They come from a finished run "
            "of line_sampling."
        )
    ax, regions = axes_or_new(ax), result.details["regions"]
    owners, x, y = (np.asarray(crossings[key]) for key in ("region", "offset", "height"))
    for k, (region, (colour, marker)) in enumerate(zip(regions, _STYLES)):
        label = f"region {k + 1}: {percentage(region['share'])} %"
        ax.plot(
            x[owners == k], y[owners == k], marker, color=colour, ms=3.5, mfc="none", label=label
        )
        ax.axhline(region["distance"], color=colour, ls="--", lw=1)
    if (more := len(regions) - len(_STYLES)) > 0:
        rest = owners >= len(_STYLES)
        ax.plot(x[rest], y[rest], ".", color=GREY, ms=3, zorder=1, label=f"{more:,} more")
    middle, (low, high) = regions[0]["distance"], ax.get_ylim()
    ax.set_ylim(min(low, middle - 0.1), max(high, middle + 0.1))  # rounding must not fill it
    ax.set(xlabel="distance of the line from the axis", ylabel="root, in standard deviations")
    add_title(ax, f"Roots of {method_text(result)}")
    add_legend(ax)
    return ax
