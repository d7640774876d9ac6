"""The probability of failure against time."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from reliability.checks import checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import BLUE, GREY, ORANGE, add_legend, axes_or_new, scale_probability
from reliability.plot.estimates import add_beta_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DECADES = 10  # below the greatest probability; earlier years leave the picture
_MOST_MARKED = 12


@runtime_checkable
class Life(Protocol):
    @property
    def times(self) -> ArrayLike: ...
    @property
    def cumulative(self) -> ArrayLike: ...
    @property
    def cumulative_intervals(self) -> ArrayLike: ...
    @property
    def annual(self) -> ArrayLike: ...
    @property
    def annual_intervals(self) -> ArrayLike: ...
    @property
    def target_beta(self) -> float | None: ...
    @property
    def target_curve(self) -> str: ...
    @property
    def first_missed(self) -> float | None: ...


@checked_keywords
def lifetime(life: Life, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cumulative and the annual Pf with their intervals, and any target.

    Args:
        life: What `reliability.lifetime` returns.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(life, Life):
        raise ProblemError(f"lifetime draws what lifetime returns, not a {type(life).__name__}.")
    ax, times = axes_or_new(ax), np.asarray(life.times, dtype=float)
    curves = [
        ("cumulative", life.cumulative, life.cumulative_intervals, BLUE, "-"),
        ("annual, given survival", life.annual, life.annual_intervals, ORANGE, "-."),
    ]
    target = np.nan if life.target_beta is None else float(ndtr(-life.target_beta))
    values = np.nan_to_num(np.array([life.cumulative, life.annual], dtype=float)).ravel()
    shown = values[values > values.max() * 10.0**-_MOST_DECADES]
    scale_probability(ax, "y", [*shown.tolist(), target])
    marker = "o" if len(times) <= _MOST_MARKED else None
    for label, curve, intervals, colour, style in curves:
        y, (lower, upper) = np.asarray(curve, dtype=float), np.asarray(intervals, dtype=float).T
        ax.fill_between(times, lower, upper, where=(y >= 0).tolist(), color=colour, alpha=0.2, lw=0)
        ax.plot(times, np.where(y > 0, y, np.nan), style, color=colour, marker=marker, label=label)
    if life.target_beta is not None:
        label = f"{life.target_curve} target: β = {life.target_beta:g}"
        ax.axhline(target, color=GREY, ls="--", lw=1, label=label)
    if life.first_missed is not None:
        label = f"first missed in year {life.first_missed:g}"
        ax.axvline(life.first_missed, color=GREY, ls=":", lw=1, label=label)
    ax.set(xlabel="years", xlim=(0, 1.01 * times[-1]))
    add_beta_scale(ax)
    add_legend(ax)
    return ax
