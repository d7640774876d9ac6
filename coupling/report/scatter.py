"""The scatter of a response, and Sobol indices."""

import math
from functools import partial

from coupling.report.answer import accepted, message_boxes
from coupling.report.markup import Blocks, facts, note, number, table, tag
from coupling.report.pictures import picture
from coupling.report.subject import Subject
from coupling.scatter_tables import (
    FIGURES,
    FIRST_ORDER,
    OF_FAILURE,
    TOTAL,
    figure_rows,
    index_table,
    route_text,
)
from reliability import FailureIndices, Propagation, plot
from reliability.extension import years


def scatter(subject: Subject, found: Propagation) -> Blocks:
    name, lead = found.response or "The limit state g", "The response gave too few numbers."
    if not math.isnan(found.mean):
        lead = f"The response has a mean of {number(found.mean)}"
        lead += f" and a standard deviation of {number(found.std)}."
    cost = f"Method: {route_text(found)}, with {found.calls:,} evaluations"
    cost += f" and {found.cache_hits:,} more from the cache." if found.cache_hits else "."
    period = [] if found.period is None else [("Period", years(found.period))]
    return [
        tag("p", lead, kind="lead"),
        tag("p", cost),
        facts([("Response", name), *period]),
        *message_boxes(found.warnings, found.notes),
        *accepted(subject),
        *picture("The distribution of the response", partial(plot.histogram, found), wide=True),
        *table(FIGURES, figure_rows(found)),
    ]


def sobol_indices(found: Propagation | FailureIndices | None) -> Blocks:
    if found is None or not found.first_order:
        return []
    blocks = [
        *picture("Sobol indices, with their intervals", partial(plot.indices, found), wide=True),
        *table(*index_table(found), most=15, noun="variables"),
    ]
    if isinstance(found, Propagation):
        return [*blocks, note(f"{FIRST_ORDER} {TOTAL}")]
    own = [text for text in found.warnings if text not in found.result.warnings]
    return [
        *blocks,
        note(OF_FAILURE),
        *(message_boxes(own, found.notes) if own or found.notes else []),
    ]
