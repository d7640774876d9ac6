"""Samples of two variables, which show how they depend on each other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from reliability.checks import check_count, checked_keywords
from reliability.errors import ProblemError
from reliability.plot.canvas import (
    BLUE,
    LITERAL,
    ORANGE,
    add_legend,
    add_title,
    axes_or_new,
    pair_columns,
    shortened,
)
from reliability.problem import Problem, check_problem, refuse_evidence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SAMPLES = 1_000_000
_NUMBERS_PER_BATCH = 2_000_000
_EXTREME = 0.02


@checked_keywords
def dependence(
    problem: Problem,
    variables: Sequence[str] | None = None,
    *,
    size: int = 3000,
    seed: int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw samples of two variables, and mark those in which both are extreme. g is not called.

    Args:
        problem: The variables, with their copulas or correlations.
        variables: Two names; by default those of the first copula, or of the first correlation.
        size: The number of samples.
        seed: Fixes the random numbers.
        ax: The axes to draw on; by default, those of a new figure.

    Returns:
        The axes.
    """
    refuse_evidence("dependence", check_problem("dependence", problem))
    if (size := check_count("size", size)) > _MOST_SAMPLES:
        raise ProblemError(f"size must be at most {_MOST_SAMPLES:,}, not {size:,}.")
    if problem.dimension < 2:
        raise ProblemError("A picture of dependence needs two random variables.")
    if variables is None:
        variables = [*problem.copulas, *problem.correlations, problem.names][0][:2]
    columns = pair_columns(problem.names, variables)
    random = np.random.default_rng(check_count("seed", seed, 0))
    batch = max(_NUMBERS_PER_BATCH // problem.dimension, 1)
    counts = (min(batch, size - start) for start in range(0, size, batch))
    x = np.vstack([problem.sample(count, random)[:, columns] for count in counts])
    low, high = np.quantile(x, [_EXTREME, 1 - _EXTREME], axis=0)
    both = ((x < low) | (x > high)).all(axis=1)
    ax = axes_or_new(ax)
    ax.plot(*x[~both].T, ".", color=BLUE, ms=3, mew=0, alpha=0.5, label="samples")
    ax.plot(*x[both].T, "x", color=ORANGE, ms=4, label=f"both in a {100 * _EXTREME:g} % tail")
    ax.set_xlabel(_label(problem, variables[0]), **LITERAL)
    ax.set_ylabel(_label(problem, variables[1]), **LITERAL)
    for names, copula in problem.copulas.items():
        if set(variables) <= set(names):
            add_title(ax, f"{copula.family.capitalize()} copula, tau = {copula.tau:.3g}")
    add_legend(ax)
    return ax


def _label(problem: Problem, name: str) -> str:
    unit = problem.units.get(name)
    return shortened(name) + (f" ({unit})" if unit else "")
