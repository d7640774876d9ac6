"""Estimates of pf with their intervals: method by method, or as a fragility curve."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from reliability.checks import check_number, check_positive, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    GREY,
    LITERAL,
    ORANGE,
    add_legend,
    axes_or_new,
    calls_text,
    check_result,
    label_rows,
    scale_probability,
)
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COMMON = 0.3  # a fitted curve that passes this Pf is drawn on a linear scale, as is the custom


@checked_keywords
def comparison(
    results: Iterable[Result] | Mapping[str, Result],
    reference: float | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw each result's pf, interval and calls, and mark those that have warnings.

    Args:
        results: A list, or a dict that names the rows.
        reference: A probability of failure, drawn as a line.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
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


@runtime_checkable
class Swept(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def values(self) -> ArrayLike: ...
    @property
    def results(self) -> Sequence[Result]: ...


@runtime_checkable
class Fitted(Protocol):
    @property
    def median(self) -> float: ...
    @property
    def dispersion(self) -> float: ...


@checked_keywords
def fragility(
    sweep: Swept, *, target_beta: float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw pf and its interval against a swept value.

    Args:
        sweep: What `fragility`, `sweep` or `design` returns.
        target_beta: A reliability index, drawn as a line.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(sweep, Swept):
        raise ProblemError(f"fragility draws what sweep returns, not a {type(sweep).__name__}.")
    target = np.nan if target_beta is None else ndtr(-check_number("target_beta", target_beta))
    order = np.argsort(sweep.values)
    values, results = np.asarray(sweep.values)[order], [sweep.results[i] for i in order]
    ax = axes_or_new(ax)
    scale_probability(ax, "y", [*probabilities(results), target])
    if isinstance(sweep, Fitted) and math.isfinite(sweep.median):
        if max(each.pf for each in results) > _COMMON and target_beta is None:
            ax.set(yscale="linear", ylim=(-0.02, 1.02))
        x = np.geomspace(values[0], values[-1], 200)
        label = f"median {sweep.median:.3g}, dispersion {sweep.dispersion:.2f}"
        ax.plot(x, ndtr(np.log(x / sweep.median) / sweep.dispersion), color=BLUE, lw=1, label=label)
    else:
        ax.plot(values, [each.pf if each.pf > 0 else np.nan for each in results], color=BLUE, lw=1)
    draw_estimates(ax, values.tolist(), results, along="y")
    if missing := [v for v, each in zip(values, results) if np.isnan(marked_probability(each))]:
        foot, on_axis = [0.03] * len(missing), ax.get_xaxis_transform()
        ax.plot(missing, foot, "x", color=GREY, transform=on_axis, label="pf = 0, or no estimate")
    if target_beta is not None:
        ax.axhline(target, color=GREY, ls="--", lw=1, label=f"target: β = {target_beta:g}")
    ax.set_xlabel(sweep.name, **LITERAL)
    ax.locator_params(axis="x", nbins=6)
    add_beta_scale(ax)
    add_legend(ax)
    return ax


def add_beta_scale(ax: "Axes") -> None:
    """Round values of beta on the right, at their probabilities."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    low, high = ax.get_ylim()
    ends = -ndtri([min(high, 0.999), min(low, 0.99) if low > 0 else 0.001])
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
