"""The true limit state and a fitted surface, as contours of g = 0 in a plane of two variables."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.arrays import Array
from reliability.checks import check_count, checked_keywords
from reliability.errors import ProblemError, listing
from reliability.plot.canvas import (
    BLUE,
    GREY,
    LITERAL,
    ORANGE,
    add_legend,
    add_title,
    axes_or_new,
    check_result,
    method_text,
    pair_columns,
    shortened,
)
from reliability.problem import Problem
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TRUE_SIDE, _FITTED_SIDE, _LARGEST_SIDE = 40, 120, 300
_LEAST_CALLS = 9
_NUMBERS_PER_BATCH = 2_000_000
_FAILURE_SHADE = "0.9"
_FARTHEST = 8.0  # in standard deviations: remoter support points do not widen the picture


@dataclass(frozen=True)
class PlotPlane:
    """Two variables range over a window; the others keep their values at `anchor`."""

    columns: list[int]
    anchor: Array
    anchor_name: str
    window: Array  # (2, 2): the least and greatest value of each variable

    @classmethod
    def of(cls, result: Result, problem: Problem, variables: Sequence[str] | None) -> "PlotPlane":
        anchor, anchor_name = _anchor(result, problem)
        columns = _columns(result, problem, variables, anchor)
        shown = np.vstack([anchor, result.details.get("support_points", anchor)])
        window = []
        for column in columns:
            each = problem.distributions[column]
            z = np.asarray(each.to_standard(shown[:, column]))
            z = z[np.isfinite(z) & (np.abs(z) <= max(_FARTHEST, abs(z[0])))]
            z = np.append(z, z[:1] + np.array([[-0.8], [0.8]]))  # room around the anchor
            reach = 2.0 if len(shown) > 2 else 4.0
            ends = [min(z.min(initial=0) - 0.7, -reach), max(z.max(initial=0) + 0.7, reach)]
            window.append(each.from_standard(np.array(ends)))
        return cls(columns, anchor, anchor_name, np.array(window))

    def grid(self, side: int) -> tuple[Array, Array]:
        """The two variables' values at side x side points."""
        x, y = np.meshgrid(*(np.linspace(low, high, side) for low, high in self.window))
        return x, y

    def samples(self, x: Array, y: Array) -> Array:
        """The physical samples (N, n) at N points of the plane."""
        samples = np.tile(self.anchor, (len(x), 1))
        samples[:, self.columns] = np.column_stack([x, y])
        return samples


@checked_keywords
def surface(
    result: Result,
    problem: Problem | None = None,
    variables: Sequence[str] | None = None,
    *,
    max_calls: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the true limit state, and a result's fitted surface and support points if it has them.

    Args:
        result: The result of any method.
        problem: Needed only if the result has no surface.
        variables: Two names; by default the most important. Any others stay at the design point.
        max_calls: For the true limit state, on a square grid. By default 1,600, or none if a call
            takes a millisecond or more, or is to a scalar function, whose cost is unknown.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    fitted = check_result(result).details.get("surface")
    problem = _checked_problem(result, problem)
    side = _true_side(problem, max_calls)
    if fitted is None and not side:
        raise ProblemError(
            f"This result of {result.method} has no fitted surface, and the true limit state is "
            "drawn only with calls to spend on it: give max_calls, such as 400."
        )
    plane = PlotPlane.of(result, problem, variables)
    ax = axes_or_new(ax)
    if side:
        _draw_true(ax, *_tabulate(problem.evaluate, plane, side))
    if fitted is not None:
        table = _tabulate(fitted, plane, _FITTED_SIDE)
        _draw_zero(ax, *table, "fitted surface", color=ORANGE, linestyle="--")
    _draw_points(ax, result, problem, plane)
    _label(ax, result, problem, plane, side)
    return ax


def _anchor(result: Result, problem: Problem) -> tuple[Array, str]:
    if result.design_point is not None:
        return np.array([result.design_point[name] for name in problem.names]), "design point"
    points = np.asarray(result.details.get("support_points", ()))
    if len(points) and len(failing := points[np.asarray(result.details["support_values"]) <= 0]):
        distances = np.linalg.norm(problem.to_standard(failing), axis=1)
        return failing[np.argmin(distances)], "nearest failure"
    return problem.to_physical(np.zeros(problem.dimension)), "medians"


def _columns(
    result: Result, problem: Problem, variables: Sequence[str] | None, anchor: Array
) -> list[int]:
    names = problem.names
    if len(names) < 2:
        raise ProblemError("A picture of the limit state needs two random variables.")
    if variables is None:
        shares = result.importance or problem.named(np.abs(problem.to_standard(anchor)))
        return sorted(sorted(range(len(names)), key=lambda i: -shares[names[i]])[:2])
    return pair_columns(names, variables)


def _checked_problem(result: Result, problem: Problem | None) -> Problem:
    fitted = result.details.get("surface")
    if problem is None and fitted is None:
        raise ProblemError(
            f"This result of {result.method} has no fitted surface. Give the problem too, to "
            "draw the true limit state, or use a method such as classical_rsm."
        )
    own = None if fitted is None else fitted.space.problem
    problem = own if problem is None else problem
    if not isinstance(problem, Problem):
        raise ProblemError(f"problem must be a Problem, not a {type(problem).__name__}.")
    names = own.names if own else tuple(result.design_point or problem.names)
    if names != problem.names:
        raise ProblemError(
            f"The result is for a problem in {listing(names)}, not in {listing(problem.names)}."
        )
    return problem


def _true_side(problem: Problem, max_calls: int | None) -> int:
    if max_calls is None:
        return 0 if problem.bound.is_slow else _TRUE_SIDE
    calls = check_count("max_calls", max_calls, minimum=0)
    if 0 < calls < _LEAST_CALLS:
        raise ProblemError(f"max_calls must be 0, or at least {_LEAST_CALLS}, not {calls}.")
    return min(math.isqrt(calls), _LARGEST_SIDE)


def _tabulate(g: Callable[[Array], Any], plane: PlotPlane, side: int) -> tuple[Array, Array, Array]:
    x, y = plane.grid(side)
    batches = math.ceil(x.size * len(plane.anchor) / _NUMBERS_PER_BATCH)
    parts = np.array_split(np.arange(x.size), min(batches, x.size))
    values = np.concatenate([g(plane.samples(x.flat[part], y.flat[part])) for part in parts])
    # An infinite g still says which side it is on, but a contour needs finite numbers.
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    return x, y, np.clip(values, -largest, largest).reshape(x.shape)


def _draw_true(ax: "Axes", x: Array, y: Array, g: Array) -> None:
    _draw_zero(ax, x, y, g, "true limit state", color="black", linestyle="-")
    if (g <= 0).any():
        ax.contourf(x, y, g, levels=[2 * np.nanmin(g) - 1, 0], colors=[_FAILURE_SHADE], zorder=0)
        ax.fill([], [], color=_FAILURE_SHADE, label="failure")
    if (failed := np.isnan(g)).any():
        ax.plot(x[failed], y[failed], "x", color=GREY, ms=2, mew=0.5, label="g gave no number")


def _draw_zero(
    ax: "Axes", x: Array, y: Array, g: Array, label: str, *, color: str, linestyle: str
) -> None:
    if (g <= 0).any() and (g > 0).any():
        ax.contour(x, y, g, levels=[0], colors=[color], linestyles=linestyle).set_gid(label)
    else:
        label += ": not in view"
    ax.plot([], [], color=color, linestyle=linestyle, label=label)


def _draw_points(ax: "Axes", result: Result, problem: Problem, plane: PlotPlane) -> None:
    projected = ", projected" if problem.dimension > 2 else ""
    if "support_points" in result.details:
        x, y = np.asarray(result.details["support_points"])[:, plane.columns].T
        size = 4.5 if len(x) < 60 else 2.5
        ax.plot(
            x, y, "o", color=BLUE, mfc="none", mew=0.8, ms=size, label=f"support points{projected}"
        )
    x, y = problem.to_physical(np.zeros(problem.dimension))[plane.columns]
    ax.plot(x, y, "+", color="black", ms=11, label=f"median{projected}")
    if result.design_point is not None:
        x, y = plane.anchor[plane.columns]
        ax.plot(x, y, "*", color=ORANGE, mec="black", mew=0.6, ms=12, label="design point")


def _label(ax: "Axes", result: Result, problem: Problem, plane: PlotPlane, side: int) -> None:
    across, up = (shortened(problem.names[column]) for column in plane.columns)
    ax.set_xlabel(across, **LITERAL)
    ax.set_ylabel(up, **LITERAL)
    ax.set(xlim=plane.window[0], ylim=plane.window[1])
    ax.locator_params(nbins=6)
    where = f": slice through the {plane.anchor_name}" if problem.dimension > 2 else ""
    cost = f"from {side**2:,} further calls" if side else "not drawn: it needs max_calls"
    add_title(ax, f"{method_text(result)}{where}\ntrue limit state {cost}")
    add_legend(ax)
