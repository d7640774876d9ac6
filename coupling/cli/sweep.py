"""`ferel sweep`: beta and Pf against a constant or a variable's mean."""

import argparse
import csv
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from coupling.advice import with_flags
from coupling.cache.export import as_text, distinct
from coupling.cli.arguments import find_method, open_run
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.output import ExitStatus, Output, UsageError, notify
from coupling.cli.tables import facts
from coupling.cli.varying import add_varying_flags, read_vary, run_settings, runs_table
from coupling.destination import StrPath, check_destination, replacing
from reliability import ProblemError, Sweep, sweep
from reliability.extension import MOST_VALUES
from reliability.plot import fragility

FORM = "NAME=LOW:HIGH:COUNT"
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_COLUMNS = ("beta", "pf", "pf_low", "pf_high", "status", "calls", "cache_hits", "warnings", "codes")


def configure(parser: argparse.ArgumentParser) -> None:
    add_varying_flags(parser, FORM)
    add_file_flags(parser)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the table to a .csv file")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the curve in a .png, .svg or .pdf file"
    )


def read_values(given: Sequence[str], *, by_ratios: bool = False) -> tuple[str, list[float]]:
    name, (low, high, count) = read_vary(given, FORM)
    if not (2 <= count <= MOST_VALUES and count.is_integer()):
        raise UsageError(f"COUNT must be a whole number from 2 to {MOST_VALUES:,}, not {count:g}.")
    if by_ratios and low <= 0:
        raise UsageError(f"With --log, LOW must be positive, not {low:g}.")
    spaced = (np.geomspace if by_ratios else np.linspace)(low, high, int(count))
    return name, [float(f"{value:.15g}") for value in spaced]


def execute(arguments: argparse.Namespace) -> Output:
    name, values = read_values(arguments.vary)
    method, settings = find_method(arguments.method), run_settings(arguments)
    check_files(arguments.csv, arguments.plot, {"cache": arguments.cache})
    with open_run(arguments) as problem, progress_bar(arguments.method):
        found = sweep(problem, name, values, method, hold=arguments.hold, **settings)
    about = [
        ("Model", arguments.model),
        ("Varied", found.varied),
        *period_row(problem.period),
        ("Method", f"{arguments.method}, seed {arguments.seed}"),
    ]
    runs = runs_table(name, found.values, found.results)
    display = [facts(about), runs, *message_lines(found.warnings, found.notes)]
    failed = any(result.status == "not_converged" for result in found.results)
    status = ExitStatus.NOT_CONVERGED if failed else ExitStatus.SUCCESS
    return Output(found.to_dict(), display, write_files(arguments, found) or status)


def write_files(arguments: argparse.Namespace, found: Sweep) -> ExitStatus:
    return write_each(
        (arguments.csv, partial(write_csv, sweep=found)),
        (arguments.plot, partial(save_picture, draw=partial(fragility, found))),
    )


def write_each(*files: tuple[Path | None, Callable[[Path], None]]) -> ExitStatus:
    """A file that cannot be written does not lose the result."""
    status = ExitStatus.SUCCESS
    for path, write in files:
        try:
            if path is not None:
                write(path)
                notify(f"wrote {path}")
        except OSError as error:
            notify(f"error: Cannot write {path}: {error.strerror}.")
            status = ExitStatus.BAD_INPUT
    return status


def check_files(
    table: Path | None, picture: Path | None, inputs: Mapping[str, StrPath | None]
) -> None:
    """Called before the sweep, so that a bad name costs no solves."""
    for path, suffixes in ((table, (".csv",)), (picture, PICTURE_SUFFIXES)):
        try:
            if path is not None:
                check_destination(path, suffixes, inputs)
        except ProblemError as error:
            raise UsageError(str(error)) from error
    if picture is not None and find_spec("matplotlib") is None:
        raise UsageError(
            "--plot needs matplotlib. Install ferel's `plot` extra, or: pip install matplotlib"
        )


def write_csv(path: Path, sweep: Sweep) -> None:
    *columns, name = distinct([*_COLUMNS, as_text(sweep.name)])
    with replacing(path) as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([name, *columns])
        for value, result in zip(sweep.values, sweep.results):
            numbers = (result.beta, result.pf, *(result.interval or (math.nan, math.nan)))
            cells = [number if math.isfinite(number) else "" for number in numbers]
            texts = with_flags(" ".join(result.warnings)), " ".join(result.codes)
            counts = result.calls, result.cache_hits
            writer.writerow([value, *cells, result.status, *counts, *map(as_text, texts)])


def save_picture(path: Path, draw: Callable[..., object], *beside: Callable[..., object]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6 + 5 * len(beside), 4), layout="constrained")
    for each, ax in zip((draw, *beside), figure.subplots(1, 1 + len(beside), squeeze=False)[0]):
        each(ax=ax)
    figure.savefig(path, dpi=150)
