"""The figures of `propagate` and `failure_indices` as rows, for the command line and the report."""

import math

from reliability import FailureIndices, Propagation

FIGURES = ("Figure", "Value", "95 % interval")
FIRST_ORDER = "First order is the share of the variance that knowing a variable would remove."
TOTAL = "Total is the share that would be left if all the others were known."
OF_FAILURE = (
    "Each index is the share of the variance of failing or not that knowing one variable would "
    "remove. They add up to far less than 1 when failure is rare, and are not FORM's importances."
)


def route_text(found: Propagation) -> str:
    if found.fit_error is None:
        return "scrambled Sobol samples"
    return f"a polynomial chaos, which misses {100 * found.fit_error:.2g} % of the variance"


def figure_rows(found: Propagation) -> list[list[str]]:
    rows = [
        ["Mean", *_cells(found.mean, found.mean_interval, ".6g")],
        ["Standard deviation", *_cells(found.std, found.std_interval, ".6g")],
    ]
    return rows + [
        [f"{100 * p:.10g} % quantile", *_cells(value, found.quantile_intervals[p], ".6g")]
        for p, value in found.quantiles.items()
    ]


def index_table(found: Propagation | FailureIndices) -> tuple[list[str], list[list[str]]]:
    """The headers, and the rows with the largest first."""
    first = found.first_order, found.first_order_intervals
    if isinstance(found, Propagation):
        columns, style = (
            {"First order": first, "Total": (found.total, found.total_intervals)},
            ".4f",
        )
    else:
        columns, style = {"Index of failure": first}, ".3g"
    rows = [
        [
            name,
            *(cell for x, ends in columns.values() for cell in _cells(x[name], ends[name], style)),
        ]
        for name in found.ranked
    ]
    return ["Variable", *(text for title in columns for text in (title, "95 % interval"))], rows


def _cells(value: float, interval: tuple[float, float], style: str) -> list[str]:
    if math.isnan(value):
        return ["-", "-"]
    return [format(value, style), " to ".join(format(end, style) for end in interval)]
