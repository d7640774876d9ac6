"""`ferel lifetime`: the cumulative and the annual Pf through a model's period."""

import argparse
import csv
import math
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from coupling.cli.arguments import add_method_flags, add_model_argument, method_settings, open_run
from coupling.cli.feedback import message_lines, progress_bar
from coupling.cli.output import ExitStatus, Output, UsageError
from coupling.cli.reporting import Reporter, add_report_flag, read_target
from coupling.cli.sweep import add_file_flags, check_files, save_picture, write_each
from coupling.cli.tables import Cell, facts, figure, table
from coupling.destination import replacing
from reliability import Lifetime, lifetime, plot
from reliability.extension import years

ROWS_SHOWN = 12
_COLUMNS = [
    f"{curve}{part}"
    for curve in ("cumulative", "annual")
    for part in ("", "_low", "_high", "_beta")
]


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "--target-beta",
        type=read_target,
        metavar="BETA",
        help="find the year in which this is first missed: an annual index such as 3.7, or a "
        "standard one such as JCSS:moderate:normal or EN1990:RC2:50",
    )
    add_method_flags(parser)
    add_file_flags(parser)
    add_report_flag(parser)


def execute(arguments: argparse.Namespace) -> Output:
    settings: dict[str, Any] = method_settings(arguments)
    if taken := [key for key in settings if key in ("problem", "target_beta")]:
        raise UsageError(f"{taken[0]} is not an option of a method. See --help for its flag.")
    check_files(arguments.csv, arguments.plot, {"cache": arguments.cache})
    reporter = Reporter("lifetime", arguments)
    with open_run(arguments) as problem:
        with progress_bar("lifetime"):
            found = lifetime(problem, arguments.target_beta, **settings)
        reporter.write(problem, found.result, lifetime=found)
    hits = found.result.cache_hits
    about = [
        ("Model", arguments.model),
        ("Period", years(found.period)),
        ("Seed", str(arguments.seed)),
        ("Calls", f"{found.calls:,}" + (f" ({hits:,} more from the cache)" if hits else "")),
    ]
    display: list[RenderableType] = [facts(about)]
    display += [Text(found.message, style="bold")] if found.message else []
    display += [*_table(found), *message_lines(found.warnings, found.notes)]
    trouble = write_each(
        (arguments.csv, partial(_write_csv, found=found)),
        (arguments.plot, partial(save_picture, draw=partial(plot.lifetime, found))),
    )
    failed = found.result.status == "not_converged"
    status = ExitStatus.NOT_CONVERGED if failed else ExitStatus.SUCCESS
    return reporter.finish(Output(found.to_dict(), display, trouble or status))


def _figures(found: Lifetime) -> list[tuple[float, ...]]:
    """For each time, the numbers of `_COLUMNS`."""
    curves = (
        zip(found.cumulative, *zip(*found.cumulative_intervals), found.cumulative_beta),
        zip(found.annual, *zip(*found.annual_intervals), found.annual_beta),
    )
    return [(*cumulative, *annual) for cumulative, annual in zip(*curves)]


def _table(found: Lifetime) -> list[RenderableType]:
    def cells(pf: float, low: float, high: float, beta: float) -> list[Cell]:
        return [figure(pf, ".3e"), f"{low:.2e} to {high:.2e}", figure(beta, ".3f")]

    figures, shown = _figures(found), found.rows_shown(ROWS_SHOWN)
    rows = [[found.times[k], *cells(*figures[k][:4]), *cells(*figures[k][4:])] for k in shown]
    headers = ["Year", "Cumulative", "95 % interval", "Beta", "Annual", "95 % interval", "Beta"]
    rest = " --json and --csv give every year." if len(shown) < len(figures) else ""
    return [table(headers, rows, labels=0), f"Annual figures are given survival so far.{rest}"]


def _write_csv(path: Path, found: Lifetime) -> None:
    with replacing(path) as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(["year", *_COLUMNS, "codes"])
        for time, numbers in zip(found.times, _figures(found)):
            cells = [number if math.isfinite(number) else "" for number in numbers]
            writer.writerow([time, *cells, " ".join(found.codes)])
