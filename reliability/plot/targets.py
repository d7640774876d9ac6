"""The betas of an optimised design, beside their targets."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from scipy.special import ndtri

from reliability.checks import check_count, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    ORANGE,
    PALE,
    add_legend,
    add_title,
    axes_or_new,
    label_rows,
)
from reliability.result import Result, beta_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@runtime_checkable
class Optimised(Protocol):
    @property
    def status(self) -> str: ...
    @property
    def cost(self) -> float | None: ...
    @property
    def targets(self) -> Mapping[str, float]: ...
    @property
    def results(self) -> Mapping[str, Result]: ...
    @property
    def result(self) -> Result: ...
    @property
    def binding(self) -> Sequence[str]: ...


@checked_keywords
def optimum(found: Optimised, *, largest: int = 12, ax: "Axes | None" = None) -> "Axes":
    """Draw each beta as a bar, with its target. Under a system's come its weakest components.

    Args:
        found: What `reliability.optimise` returns.
        largest: The most bars to draw.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    if not isinstance(found, Optimised):
        raise ProblemError(f"optimum draws what optimise returns, not a {type(found).__name__}.")
    rows = _rows(found)[: check_count("largest", largest)]
    names, results, targets = zip(*rows)
    reach = 2 * max(found.targets.values())  # remote betas would squeeze those that matter
    betas = np.clip(np.nan_to_num([_least_beta(each) for each in results]), -reach, reach)
    ax, places = axes_or_new(ax), range(len(rows))
    height = min(0.7, 0.15 * len(rows))
    colours = [BLUE if name in found.binding else PALE for name in names]
    bars = ax.barh(places, betas, height, color=colours, edgecolor=BLUE)
    ax.bar_label(bars, [beta_text(each) for each in results], padding=8, fontsize="small")
    ax.plot(targets, places, "D", color=ORANGE, markeredgecolor="white", label="target")
    label_rows(ax, names)
    ax.set(xlabel="reliability index β (dark where the target binds)")
    ax.set_xlim(min(1.4 * betas.min(), 0), 1.2 * max(betas.max(), reach / 2))
    ax.spines[["top", "right"]].set_visible(False)
    status = found.status.replace("_", " ")
    add_title(
        ax, f"No design: {status}" if found.cost is None else f"Cost {found.cost:.5g}, {status}"
    )
    add_legend(ax)
    return ax


def _rows(found: Optimised) -> list[tuple[str, Result, float]]:
    rows = [(name, each, found.targets[name]) for name, each in found.results.items()]
    if rows[0][1] is not found.result:
        rows.sort(key=lambda row: row[1].beta - row[2])
        return [("the system", found.result, np.nan), *rows]
    return rows + [(name, each, np.nan) for name, each in (found.result.components or {}).items()]


def _least_beta(result: Result) -> float:
    is_bound = result.status == "bound" and result.pf == 0
    return -float(ndtri(result.interval[1])) if is_bound and result.interval else result.beta
