"""What the pictures share: axes, colours and text. matplotlib is imported on use."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reliability.errors import ProblemError, suggestion
from reliability.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each colour also differs in lightness or has its own marker, so that it survives grey print.
BLUE, PALE, ORANGE, GREY = "#1f4e79", "#c9dcee", "#c8500a", "#666666"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for names that users chose
_LONGEST_NAME = 28


def axes_or_new(ax: "Axes | None") -> "Axes":
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            "Pictures need matplotlib. Install ferel's `plot` extra, or: pip install matplotlib"
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ProblemError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def check_result(result: object) -> Result:
    if not isinstance(result, Result):
        raise ProblemError(
            f"Expected the result of a method, such as form(problem), not {result!r:.60}."
        )
    return result


def pair_columns(names: tuple[str, ...], variables: Sequence[str]) -> list[int]:
    pair = list(variables) if isinstance(variables, list | tuple) else []
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ProblemError(
            f"variables must be two different names, such as {names[:2]}, not {variables!r}."
        )
    for name in pair:
        if name not in names:
            raise ProblemError(f"There is no random variable {name!r}.{suggestion(name, names)}")
    return [names.index(name) for name in pair]


def method_text(result: Result) -> str:
    return f"{result.method} (has warnings)" if result.warnings else result.method


def calls_text(result: Result) -> str:
    """With cache hits, or a method that ran second would look free."""
    cached = f" + {result.cache_hits:,} cached" if result.cache_hits else ""
    return f"{result.calls:,}{cached}"


def shortened(name: str) -> str:
    """Both ends of a long name, since entries of a vector differ only at the end."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def label_rows(ax: "Axes", names: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [shortened(name) for name in names], **LITERAL)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def add_title(ax: "Axes", text: str) -> None:
    ax.set_title(text, fontsize="medium", **LITERAL)


def add_legend(ax: "Axes") -> None:
    """Under the axis label, where it hides nothing."""
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.48, ax.figure.dpi_scale_trans)
    count = len(ax.get_legend_handles_labels()[0])
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=2 if count == 4 else 3,
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )


def scale_probability(ax: "Axes", which: str, values: Sequence[float]) -> None:
    """Fit the axis "x" or "y" to these probabilities: logarithmic unless they are close."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

    shown = [value for value in values if 0 < value < math.inf] or [1e-6, 1.0]
    low, high = min(shown), max(shown)
    margin = max((high / low) ** 0.07, 1.02)
    wide = high > 4 * low
    limits = (low / margin, min(high * margin, 1.5 if wide else 1.02))
    ax.set(**{f"{which}scale": "log" if wide else "linear", f"{which}lim": limits})
    axis = ax.xaxis if which == "x" else ax.yaxis
    if not wide:
        axis.set_major_locator(MaxNLocator(5 if which == "x" else 7, steps=[1, 2, 5, 10]))
    elif high < 50 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text("probability of failure")
    axis.grid(color="0.9")
    ax.set_axisbelow(True)


def _tick(value: float) -> str:
    if value >= 0.01:
        return f"{value:.4g}"
    return np.format_float_scientific(value, precision=3, trim="-", exp_digits=1).replace(".e", "e")
