"""The answer of a fragility study."""

from functools import partial

from coupling.report.answer import accepted, message_boxes
from coupling.report.failure import definition
from coupling.report.markup import Blocks, Cell, facts, fold, number, table, tag
from coupling.report.pictures import picture
from coupling.report.subject import Subject
from reliability import Fragility, plot
from reliability.extension import MOST_VALUES


def fragility(subject: Subject, found: Fragility) -> Blocks:
    lead = "The estimates do not fix a lognormal curve."
    if found.median_interval is not None:
        lead = f"Pf reaches a half at {found.name} = {number(found.median, 3)}."
    if found.annual_rate and found.annual_rate_interval:
        lead += f" The annual rate of failure is {number(found.annual_rate, 3)}."
    cost = (
        f"The same {found.samples:,} samples were analysed at {len(found.values):,} values of "
        f"{found.varied}. The lognormal curve is fitted by maximum likelihood."
    )
    rows: list[list[Cell]] = [
        [
            value,
            each.pf,
            " to ".join(number(end, 3) for end in each.interval or ()),
            f"{each.failed_calls:,}",
        ]
        for value, each in zip(found.values, found.results)
    ]
    blocks = [
        tag("p", lead, kind="lead"),
        tag("p", cost),
        *definition(subject),
        facts(found.figures()),
        *message_boxes(found.warnings, found.notes),
        *accepted(subject),
        *picture("The fragility curve", partial(plot.fragility, found), wide=True),
        *table(
            [found.name, "Pf", "95 % interval", "Failed evaluations"],
            rows,
            labels=0,
            most=MOST_VALUES,
        ),
    ]
    if found.hazard:
        headers = [found.name, "Annual rate of exceedance"]
        blocks += fold("The hazard curve", table(headers, found.hazard, labels=0, most=MOST_VALUES))
    return blocks
