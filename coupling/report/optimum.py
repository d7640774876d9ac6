"""The answer of an optimisation: the design, and each beta beside its target."""

from functools import partial

from scipy.special import ndtri

from coupling.advice import with_flags
from coupling.report.answer import accepted, message_boxes
from coupling.report.failure import definition
from coupling.report.markup import Blocks, Cell, note, table, tag
from coupling.report.pictures import picture
from coupling.report.subject import Subject
from reliability import Optimum, Result, plot
from reliability.extension import beta_text, source_text

DESIGN_HEADERS = ["Name", "Varied", "Value", "Low", "High"]
TARGET_HEADERS = ["Limit state", "Target", "Beta", "95 % interval", "By", "Binds"]


def optimum(subject: Subject, found: Optimum, governing: str) -> Blocks:
    is_met = found.status == "confirmed" and not found.warnings
    kind = "met" if is_met else "missed" if found.status == "infeasible" else "undecided"
    cost = (
        f"The search took {found.search_calls:,} evaluations of the limit state, and the runs that "
        f"correct and confirm it {found.sampling_calls:,}. The rest of this page is about the "
        f"design in the table{'' if found.values else ', which is not safe to use'}."
    )
    return [
        tag("p", tag("strong", with_flags(found.message)), kind=f"box {kind}"),
        tag("p", cost),
        *definition(subject, governing),
        *message_boxes(found.warnings, found.notes),
        *accepted(subject),
        *table(DESIGN_HEADERS, design_rows(found), labels=2),
        *table(TARGET_HEADERS, target_rows(found)),
        note("A beta that binds may truly lie a little below its target. Round to the safe side."),
        *picture("Each beta beside its target", partial(plot.optimum, found), wide=True),
    ]


def design_rows(found: Optimum) -> list[list[Cell]]:
    return [[name, found.varied[name], v, *found.ranges[name]] for name, v in found.tried.items()]


def target_rows(found: Optimum) -> list[list[Cell]]:
    """The whole system first, if it has no target; then those nearest to their targets."""
    names = sorted(found.targets, key=lambda name: found.results[name].beta - found.targets[name])
    rows: list[list[Cell]] = [
        [name, found.targets[name], *_cells(found.results[name]), "yes" * (name in found.binding)]
        for name in names
    ]
    is_listed = any(each is found.result for each in found.results.values())
    return rows if is_listed else [["the system", None, *_cells(found.result), ""], *rows]


def _cells(result: Result) -> list[Cell]:
    ends = result.interval[::-1] if result.interval and result.status == "sampled" else ()
    source = source_text(result) if result.interval or result.method == "form" else "approximation"
    return [beta_text(result), " to ".join(f"{-ndtri(pf):.3f}" for pf in ends) or None, source]
