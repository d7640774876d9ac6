"""The answer of a lifetime study, year by year."""

import math
from functools import partial
from typing import Any

from coupling.report.markup import Blocks, Cell, note, table, tag
from coupling.report.pictures import picture
from reliability import Lifetime, plot
from reliability.standards import Target

_ROWS_SHOWN = 25


def lifetime_verdict(found: Lifetime) -> Blocks:
    """Met or missed only by the intervals, and without warnings."""
    if found.target_beta is None:
        return []
    earliest, latest = found.first_missed_interval
    kind = "met" if earliest is None else "undecided" if latest is None else "missed"
    source = (
        f" Its source: {found.target_beta.source}." if isinstance(found.target_beta, Target) else ""
    )
    box = f"box {'undecided' if found.warnings else kind}"
    return [tag("p", tag("strong", found.message), source, kind=box)]


def year_by_year(found: Lifetime | None) -> Blocks:
    if found is None:
        return []
    curves = [
        (found.cumulative, found.cumulative_intervals, found.cumulative_beta),
        (found.annual, found.annual_intervals, found.annual_beta),
    ]
    rows: list[list[Cell]] = [
        [
            found.times[k],
            *(cell for curve in curves for cell in _cells(*(part[k] for part in curve))),
        ]
        for k in found.rows_shown(_ROWS_SHOWN)
    ]
    headers = [
        "Year",
        "Cumulative Pf",
        "95 % interval",
        "Beta",
        "Annual Pf",
        "95 % interval",
        "Beta",
    ]
    return [
        *picture("Pf through the years", partial(plot.lifetime, found), wide=True),
        *table(headers, rows, labels=0, most=len(rows)),
        note(
            "Cumulative is the probability of failure up to the end of the year. Annual is that of "
            "failure in the year, given survival to its start."
        ),
    ]


def _cells(pf: Any, interval: Any, beta: Any) -> list[Cell]:
    return [
        f"{pf:.2e}" if math.isfinite(pf) else None,
        " to ".join(f"{end:.2e}" for end in interval),
        f"{beta:.3f}" if math.isfinite(beta) else None,
    ]
