"""`ferel propagate`: the scatter of a response, and its Sobol indices."""

import argparse
import csv
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import RenderableType

import femcore as fe
from coupling.cli.arguments import add_method_flags, add_model_argument, method_settings, open_run
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.output import ExitStatus, Output, UsageError
from coupling.cli.reporting import Reporter, add_report_flag
from coupling.cli.sweep import check_files, save_picture, write_each
from coupling.cli.tables import MOST_ROWS, facts, omission, table
from coupling.destination import replacing
from coupling.finite_elements import finite_element_parts
from coupling.model_file import evaluate_in_model
from coupling.scatter_tables import (
    FIGURES,
    FIRST_ORDER,
    TOTAL,
    figure_rows,
    index_table,
    route_text,
)
from reliability import Problem, Propagation, plot, propagate
from reliability.errors import suggestion
from reliability.extension import System

_HAVE_FLAGS = ("problem", "indices", "response", "quantiles", "groups")


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument("--indices", action="store_true", help="find the Sobol indices too")
    parser.add_argument(
        "--response",
        metavar="NAME",
        help="in place of g: a system's component, or a name or an expression from the model "
        "file, such as 'nodes[6].uy'",
    )
    parser.add_argument(
        "--quantile",
        action="append",
        metavar="P",
        help="a probability to tabulate, such as 0.95 or 95%%; may be repeated",
    )
    parser.add_argument(
        "--group",
        action="append",
        metavar="NAME=A,B",
        help="variables that get one index together; may be repeated",
    )
    add_method_flags(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the histogram's bins")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the histogram and any indices in a .png, .svg or .pdf file",
    )
    add_report_flag(parser)


def execute(arguments: argparse.Namespace) -> Output:
    settings: dict[str, Any] = method_settings(arguments)
    if taken := [key for key in settings if key in _HAVE_FLAGS]:
        raise UsageError(f"{taken[0]} is not set with --option. See --help for its flag.")
    if arguments.group and not arguments.indices:
        raise UsageError("--group needs --indices.")
    settings["quantiles"] = arguments.quantile and list(map(_chance, arguments.quantile))
    settings["groups"] = arguments.group and _groups(arguments.group)
    check_files(arguments.csv, arguments.plot, {"cache": arguments.cache})
    reporter = Reporter("propagate", arguments)
    with open_run(arguments) as problem:
        response = None if arguments.response is None else _response(problem, arguments.response)
        with progress_bar("propagate"):
            found = propagate(problem, arguments.indices, response=response, **settings)
        found = replace(found, response=arguments.response)
        reporter.write(problem, scatter=found)
    draws = [partial(plot.histogram, found), *[partial(plot.indices, found)] * arguments.indices]
    trouble = write_each(
        (arguments.csv, partial(_write_csv, found=found)),
        (arguments.plot, lambda path: save_picture(path, *draws)),
    )
    status = ExitStatus.NOT_CONVERGED if math.isnan(found.mean) else ExitStatus.SUCCESS
    display = _display(arguments.model, found)
    return reporter.finish(Output(found.to_dict(), display, trouble or status))


def _chance(text: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        return float(number if number == text.strip() else f"{float(number) / 100:.15g}")
    except ValueError:
        raise UsageError(f"--quantile takes a number such as 0.95 or 95%, not {text!r}.") from None


def _groups(texts: Sequence[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for text in texts:
        name, _, listed = (part.strip() for part in text.partition("="))
        if not (name and listed):
            raise UsageError(f"--group takes NAME=A,B, such as loads=P1,P2, not {text!r}.")
        if name in groups:
            raise UsageError(f"The group {name!r} is given twice.")
        groups[name] = [each.strip() for each in listed.split(",")]
    return groups


def _response(problem: Problem, text: str) -> object:
    """A component's name comes first. An expression of the model is solved as g is."""
    whole = problem.limit_state
    names = [name for name, _, _ in whole.descendants()] if isinstance(whole, System) else []
    if text in names:
        return text
    try:
        found = evaluate_in_model(text)
    except Exception as error:
        raise UsageError(
            f"The response {text!r} is no component, and nothing that the model file defines "
            f"({type(error).__name__}: {error}).{suggestion(text, names)}"
        ) from None
    if not isinstance(found, fe.Expression):
        return found
    parts = finite_element_parts(whole)
    if len({part.source for part in parts}) != 1:
        raise UsageError(
            f"The problem has no single analysis to solve {text!r} with. Define "
            "FELimitState(analysis, response) in the model file, and give its name."
        )
    from coupling.limit_state import FELimitState

    return FELimitState(parts[0].analysis, found, over=parts[0].over)


def _display(model: str, found: Propagation) -> list[RenderableType]:
    extras = {
        "with gradients": found.gradient_calls,
        "failed": found.failed_calls,
        "more from the cache": found.cache_hits,
    }
    counts = ", ".join(f"{count:,} {kind}" for kind, count in extras.items() if count)
    about = [
        ("Model", model),
        ("Response", found.response or "g"),
        *period_row(found.period),
        ("Method", f"{route_text(found)}; seed {found.seed}"),
        ("Calls", f"{found.calls:,}" + (f" ({counts})" if counts else "")),
    ]
    display = [facts(about), *message_lines(found.warnings), table(FIGURES, figure_rows(found))]
    if found.total:
        headers, rows = index_table(found)
        display += [table(headers, rows[:MOST_ROWS]), *omission(len(rows), "largest")]
        display.append(f"{FIRST_ORDER}\n{TOTAL}")
    return display + message_lines(found.notes)


def _write_csv(path: Path, found: Propagation) -> None:
    edges, chances, intervals, _, _ = found.histogram
    with replacing(path) as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(
            ["from", "to", "probability", "probability_low", "probability_high", "codes"]
        )
        for row in zip(edges, edges[1:], chances, *intervals.T):
            writer.writerow([*map(float, row), " ".join(found.codes)])
