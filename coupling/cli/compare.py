"""`ferel compare`: several methods on one model, in one table."""

import argparse
import math
from typing import Any

from rich.console import RenderableType

import reliability
from coupling.cli.arguments import (
    add_method_flags,
    add_model_argument,
    dashed,
    find_method,
    method_settings,
    open_run,
)
from coupling.cli.feedback import message_lines, progress_bar
from coupling.cli.output import ExitStatus, Output
from coupling.cli.reporting import Reporter, add_report_flags
from coupling.cli.tables import Cell, facts, figure, table
from coupling.comparison import Comparison, TimedResult, relative_error
from reliability import Result

HEADERS = ("Method", "Beta", "Pf", "Error", "Calls", "Time, s", "Status")


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "--method",
        action="append",
        metavar="NAME",
        help="a method to include; may be repeated (default: all)",
    )
    add_method_flags(parser)
    add_report_flags(parser)


def execute(arguments: argparse.Namespace) -> Output:
    chosen = [find_method(name).__name__ for name in arguments.method or reliability.METHODS]
    names, settings = list(dict.fromkeys(chosen)), method_settings(arguments)
    reporter, entries = Reporter("compare", arguments), []
    with open_run(arguments) as problem:
        reporter.check(problem)
        comparison = Comparison(problem, names, settings)
        for name in names:
            with progress_bar(dashed(name)):
                entries.append(comparison.run(name))
        with progress_bar("reference"):
            reference = comparison.reference(arguments.max_calls).result
        reporter.write(problem, reference, [entry.result for entry in entries])
    answered = any(entry.result.status != "not_converged" for entry in entries)
    heading, *rest = _display(arguments.model, entries, reference)
    outcome = Output(
        [_record(entry, reference, reporter) for entry in entries],
        [heading, *reporter.target_lines(reference), *rest],
        ExitStatus.SUCCESS if answered else ExitStatus.NOT_CONVERGED,
    )
    return reporter.finish(outcome)


def _record(entry: TimedResult, reference: Result, reporter: Reporter) -> dict[str, Any]:
    error, plain = relative_error(entry.result, reference), reference.to_dict()
    summary = {
        key: plain[key]
        for key in ("pf", "interval", "status", "warnings", "notes", "codes", "calls")
    }
    return entry.result.to_dict() | {
        "seconds": entry.seconds,
        "relative_error": error if math.isfinite(error) else None,
        "reference": summary | reporter.target_fields(reference),
        **reporter.target_fields(entry.result),
    }


def _display(model: str, entries: list[TimedResult], reference: Result) -> list[RenderableType]:
    labelled = [(dashed(entry.result.method), entry.result) for entry in entries]
    messages = [
        line
        for label, result in [("the reference", reference), *labelled]
        for line in message_lines(result.warnings, source=label)
    ]
    messages += message_lines(reference.notes, source="the reference")
    rows = [_row(entry, reference) for entry in entries]
    heading = facts([("Model", model), ("Reference", _describe(reference))])
    return [heading, table(HEADERS, rows), *messages]


def _describe(reference: Result) -> str:
    if reference.status != "sampled" or reference.interval is None:
        return "none: sampling gave no estimate"
    lower, upper = reference.interval
    return (
        f"Pf {reference.pf:.3e} (95 %: {lower:.3e} to {upper:.3e}), beta {reference.beta:.4f}, "
        f"by {reference.method.replace('_', ' ')} with {reference.calls:,} calls"
    )


def _row(entry: TimedResult, reference: Result) -> list[Cell]:
    result = entry.result
    doubtful = result.warnings and result.status != "not_converged"
    return [
        dashed(result.method),
        figure(result.beta, ".4f"),
        figure(result.pf, ".3e"),
        figure(relative_error(result, reference), "+.1%"),
        f"{result.calls:,}",
        f"{entry.seconds:.2f}",
        result.status.replace("_", " ") + ("*" if doubtful else ""),
    ]
