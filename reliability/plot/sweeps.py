"""The probability of failure against a swept value."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from reliability.checks import check_number, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    GREY,
    LITERAL,
    add_legend,
    axes_or_new,
    scale_probability,
)
from reliability.plot.estimates import draw_estimates, marked_probability, probabilities
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@runtime_checkable
class Swept(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def values(self) -> ArrayLike: ...
    @property
    def results(self) -> Sequence[Result]: ...


@checked_keywords
def fragility(
    sweep: Swept, *, target_beta: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """pf and its interval at each value of a sweep, with a line at `target_beta` if given."""
    if not isinstance(sweep, Swept):
        raise ProblemError(f"fragility draws what sweep returns, not a {type(sweep).__name__}.")
    target = np.nan if target_beta is None else ndtr(-check_number("target_beta", target_beta))
    order = np.argsort(sweep.values)
    values, results = np.asarray(sweep.values)[order], [sweep.results[i] for i in order]
    ax = axes_or_new(ax)
    scale_probability(ax, "y", [*probabilities(results), target])
    ax.plot(values, [each.pf if each.pf > 0 else np.nan for each in results], color=BLUE, lw=1)
    draw_estimates(ax, values.tolist(), results, along="y")
    if missing := [v for v, each in zip(values, results) if np.isnan(marked_probability(each))]:
        foot, on_axis = [0.03] * len(missing), ax.get_xaxis_transform()
        ax.plot(missing, foot, "x", color=GREY, transform=on_axis, label="pf = 0, or no estimate")
    if target_beta is not None:
        ax.axhline(target, color=GREY, ls="--", lw=1, label=f"target: β = {target_beta:g}")
    ax.set_xlabel(sweep.name, **LITERAL)
    ax.locator_params(axis="x", nbins=6)
    _add_beta_scale(ax)
    add_legend(ax)
    return ax


def _add_beta_scale(ax: "Axes") -> None:
    """Round values of beta on the right, at their probabilities."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    low, high = ax.get_ylim()
    ends = -ndtri([min(high, 0.999), min(low, 0.99)])
    betas, last = [], -np.inf
    for beta in MaxNLocator(12, steps=[1, 2, 5, 10]).tick_values(*ends)[::-1]:
        height = (ax.transScale + ax.transLimits).transform((1, ndtr(-beta)))[1]
        if 0 <= height <= 1 and height - last > 0.07:  # they crowd as pf nears 1
            betas.append(beta)
            last = height
    right = ax.secondary_yaxis("right")
    right.set_ticks(ndtr(-np.array(betas)), [f"{beta + 0.0:g}" for beta in betas])
    right.yaxis.set_minor_locator(NullLocator())
    right.set_ylabel("reliability index β")
