"""What the commands that vary a name share: the flags that say what varies, and a table."""

import argparse
import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich.table import Table

from coupling.cli.arguments import (
    add_method_choice,
    add_method_flags,
    add_model_argument,
    method_settings,
)
from coupling.cli.output import UsageError
from coupling.cli.tables import Cell, figure, table
from reliability import Result

_NOT_OPTIONS = ("problem", "name", "values", "low", "high", "target_beta", "method", "hold")


def add_varying_flags(
    parser: argparse.ArgumentParser, form: str, *, any_method: bool = True
) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "--vary",
        required=True,
        action="append",
        metavar=form,
        help="a constant, a variable (its mean moves) or a vector (every entry moves)",
    )
    parser.add_argument(
        "--hold",
        choices=("cov", "std"),
        help="what stays as a mean moves (default: whichever the model file gives)",
    )
    if any_method:
        add_method_choice(parser)
    add_method_flags(parser, options=any_method)


def read_vary(given: Sequence[str], form: str) -> tuple[str, list[float]]:
    """The name and the numbers of a --vary that has the given form."""
    if len(given) > 1:
        raise UsageError("Give --vary once: one name varies at a time.")
    name, _, numbers = given[0].rpartition("=")
    try:
        values = [float(part) for part in numbers.split(":")]
    except ValueError:
        values = []
    if not name.strip() or len(values) != form.count(":") + 1:
        raise UsageError(f"--vary takes {form}, not {given[0]!r}.")
    if not 0 < values[1] - values[0] < math.inf:
        raise UsageError(f"--vary needs finite numbers with LOW below HIGH, not {given[0]!r}.")
    return name.strip(), values


def run_settings(arguments: argparse.Namespace, own: Sequence[str] = ()) -> dict[str, Any]:
    settings = method_settings(arguments)
    if taken := [key for key in settings if key in (*_NOT_OPTIONS, *own)]:
        raise UsageError(f"{taken[0]} is not an option of a method. See --help for its flag.")
    return settings


def runs_table(name: str, values: Iterable[float], results: Iterable[Result]) -> Table:
    headers = [name, "Beta", "Pf", "95 % interval", "Calls", "Status"]
    return table(headers, map(_row, values, results), labels=0)


def _row(value: float, result: Result) -> list[Cell]:
    return [
        value,
        figure(result.beta, ".4f"),
        None if math.isnan(result.pf) else f"{result.pf:.3e}",
        None if result.interval is None else "{:.2e} to {:.2e}".format(*result.interval),
        f"{result.calls:,}",
        result.status.replace("_", " ") + (" *" if result.warnings else ""),
    ]
