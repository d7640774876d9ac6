"""Data beside fitted distributions, on normal probability paper."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from reliability.arrays import Array
from reliability.checks import checked_keywords
from reliability.errors import ProblemError
from reliability.fitting.fit import Fit
from reliability.plot.canvas import BLUE, LITERAL, ORANGE, add_legend, axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHANCES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99, 0.999)
_STYLES = list(product(("0.55", "black"), ("--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)))))


@checked_keywords
def probability(fit: Fit, *, label: str = "value", ax: "Axes | None" = None) -> "Axes":
    """Draw the data, the fitted distribution and its rivals, out to their design fractiles.

    Args:
        fit: What `fit` returned.
        label: What the values are.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(fit, Fit):
        raise ProblemError(f"probability draws what fit returns, not a {type(fit).__name__}.")
    ax, exact = axes_or_new(ax), np.sort(fit.data.exact)
    reach = max(3.2, 0.2 - float(ndtri(0.5 / fit.count)))
    scores = np.linspace(-reach, reach, 101)
    ax.plot(fit.distribution.from_standard(scores), scores, color=BLUE, label=fit.family)
    for rival, (grey, style) in zip(fit.rivals, _STYLES):
        values = rival.distribution.from_standard(scores)
        ax.plot(values, scores, color=grey, lw=1, ls=style, label=rival.family)
    if len(exact):
        ranks = np.arange(1, len(exact) + 1) + _censored_below(fit, exact)
        ax.plot(exact, _score(ranks, fit.count), "o", color=ORANGE, ms=4, label="data")
    _draw_bounds(ax, fit, exact)
    ax.set_yticks(ndtri(_CHANCES), [f"{100 * p:g} %" for p in _CHANCES])
    ax.set_ylim(-reach, reach)
    ax.set_xlabel(label, **LITERAL)
    ax.set_ylabel("chance of a lower value")
    ax.grid(color="0.9")
    add_legend(ax)
    return ax


def _score(ranks: Array, count: int) -> Array:
    """Blom's plotting positions."""
    return np.asarray(ndtri((ranks - 0.375) / (count + 0.25)))


def _censored_below(fit: Fit, x: Array) -> Array:
    """How many censored values are expected below each x, by the fitted distribution."""
    law, total = fit.distribution, np.zeros(len(x))
    for (low, high), count in zip(*np.unique(fit.data.bounds, axis=0, return_counts=True)):
        share = (law.cdf(x) - law.cdf(low)) / max(law.cdf(high) - law.cdf(low), 1e-300)
        total += count * share.clip(0, 1)
    return total


def _draw_bounds(ax: "Axes", fit: Fit, exact: Array) -> None:
    """Each bound, at the share of the values that lie below it."""
    low, high = fit.data.bounds.T
    between = np.isfinite(low) & np.isfinite(high)
    for name, marker, ends in (
        ("at least", ">", low[np.isinf(high)]),
        ("at most", "<", high[np.isinf(low)]),
        ("ends of ranges", "|", fit.data.bounds[between]),
    ):
        if len(x := np.unique(ends)):
            ranks = np.searchsorted(exact, x) + _censored_below(fit, x) + 0.5
            ax.plot(x, _score(ranks, fit.count), marker, color=ORANGE, mfc="white", label=name)
