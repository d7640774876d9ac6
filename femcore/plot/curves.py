"""Load paths and time histories."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from femcore.analysis.nonlinear.nonlinear import CollapseSolution, PathSolution
from femcore.analysis.transient.transient import TransientSolution
from femcore.errors import ModelError, checked_keywords
from femcore.expressions.expression import Scalar, as_scalar
from femcore.plot.canvas import BLUE, RED, axes_for, caption, figure_text
from femcore.plot.sample import check_solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_LABEL = 45


@checked_keywords
def load_path(
    solution: PathSolution,
    displacement: Scalar,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the load factor against a response, and return the axes.

    Args:
        solution: That of one sample, from `Nonlinear` or `Collapse`.
        displacement: A displacement, or any other response.
        label: The name of that response.
        ax: The axes to draw on, or None for new ones.
    """
    check_solution(solution, "load_path", PathSolution, " of fe.Nonlinear or fe.Collapse")
    analysis: Any = solution._analysis
    x, factors = solution.path(displacement), solution.path(analysis.load_factor)
    ax = axes_for(ax)
    ax.plot(x, factors, ".-", color=BLUE, markersize=4, gid="path")
    if isinstance(solution, CollapseSolution):
        peak, words = -1, f"collapse ({solution.kind}) at load factor"
    else:
        peak, words = int(np.argmax(factors)), "largest load factor"
    _mark(ax, x[peak], factors[peak])
    ax.locator_params(axis="x", nbins=5)  # long figures would run into each other
    title = f"Load path: {words} {figure_text(factors[peak])}"
    return caption(ax, title, _name(displacement, label), "Load factor")


@checked_keywords
def history(
    solution: TransientSolution,
    expression: Scalar,
    *,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a response against time, with its least and greatest values, and return the axes.

    Args:
        solution: That of one sample, from `Transient`.
        expression: The response.
        label: Its name.
        ax: The axes to draw on, or None for new ones.
    """
    check_solution(solution, "history", TransientSolution, " of fe.Transient")
    times, values = solution.times, solution.history(as_scalar(expression, "What a history shows"))
    if np.isnan(values).all():
        raise ModelError("There is no history: the structure falls before the ground moves.")
    ax = axes_for(ax)
    ax.plot(times, values, color=BLUE, linewidth=0.9, gid="history")
    ax.margins(x=0.0)
    words = []
    if np.isnan(values[-1]) and solution.collapsed:
        words.append(f"collapse at time {figure_text(times[np.isnan(values).argmax()])}")
        ax.grid(True, linewidth=0.4, alpha=0.6)
    else:
        for name, i in (("least", np.nanargmin(values)), ("greatest", np.nanargmax(values))):
            _mark(ax, times[i], values[i])
            words.append(f"{name} {figure_text(values[i])} at time {figure_text(times[i])}")
    return caption(ax, f"Time history\n{'; '.join(words)}", "Time", _name(expression, label))


def _mark(ax: Axes, x: float, y: float) -> None:
    ax.plot(x, y, "o", color=RED, markerfacecolor="none", markersize=8, gid="peak")
    ax.grid(True, linewidth=0.4, alpha=0.6)


def _name(expression: Scalar, label: str | None) -> str:
    if label is not None:
        return label
    text = repr(expression)
    return text if len(text) <= _LONGEST_LABEL else "Response"
