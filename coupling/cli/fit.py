"""`ferel fit`: a distribution for the values in a CSV file."""

import argparse
import re
from pathlib import Path

from rich.console import RenderableType
from rich.text import Text

from coupling.cli.feedback import message_lines
from coupling.cli.output import ExitStatus, Output, UsageError, notify
from coupling.cli.sweep import check_files
from coupling.cli.tables import facts, table
from coupling.data_file import Data, read_data
from reliability import Distribution, Fit, Lognormal, Normal, ProblemError, fit
from reliability.plot import probability

_MOST_PASTED = 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.csv", help="the results of the tests")
    parser.add_argument(
        "--column", metavar="NAME", help="the heading of their column, or its place from 0"
    )
    parser.add_argument(
        "--family",
        action="append",
        metavar="NAME",
        help="such as lognormal or gev; may be repeated. By default all are ranked",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw a probability plot in a .png, .svg or .pdf file",
    )


def execute(arguments: argparse.Namespace) -> Output:
    check_files(None, arguments.plot, {"data": arguments.file})
    column = arguments.column
    try:
        data = read_data(arguments.file, int(column) if _is_place(column) else column)
        found = fit(data.values, arguments.family)
    except ProblemError as error:
        raise UsageError(
            re.sub("column=(:?)", r"--column\1 ", str(error)).replace(":  ", ": ")
        ) from None
    notes, predicted = (*found.notes, *data.notes), _predictive(found, arguments.family)
    line = predicted[0] if predicted else _fitted_line(found, data)
    about = [
        ("File", str(arguments.file)),
        *([("Column", data.name)] if data.name else []),
        (
            "Values",
            f"{found.count:,}" + (f", of which {found.censored} are bounds" * bool(found.censored)),
        ),
        ("Best fit", found.code),
    ]
    if found.shape_interval:
        about.append(("Shape", "{:.3g} to {:.3g} (95 %)".format(*found.shape_interval)))
    display: list[RenderableType] = [
        facts(about),
        _ranking(found, predicted and predicted[1]),
        *message_lines(found.warnings, notes),
        Text("For a model:", style="bold"),
        Text(line),
    ]
    fields = {"column": data.name, "model_line": line, "notes": list(notes)}
    codes = [*found.codes, *(getattr(each, "code", "") for each in data.notes)]
    status = _draw(arguments.plot, found, data)
    return Output({**found.to_dict(), **fields, "codes": codes}, display, status)


def _is_place(column: str | None) -> bool:
    """A larger number is a heading, such as a year."""
    return column is not None and column.isdecimal() and len(column) < 3


def _fitted_line(found: Fit, data: Data) -> str:
    """A fit to a few values is made in the model, so that its results carry the warning."""
    if "few-values" in found.codes and found.count < _MOST_PASTED:
        return f"fit({data.values}, {found.family!r}).distribution"
    return found.code


def _predictive(found: Fit, asked: list[str] | None) -> tuple[str, Distribution] | None:
    """What to use in place of a fit to a few values, where there is something."""
    if "few-values" not in found.codes or found.censored or found.count < 3:
        return None
    name = found.family if asked else ("Lognormal" if found.data.is_positive else "Normal")
    if name not in ("Normal", "Lognormal"):
        return None
    values = found.data.exact.tolist()
    law = (Normal if name == "Normal" else Lognormal).from_tests(values)
    return f"{name}.from_tests([{', '.join(f'{value:.10g}' for value in values)}])", law


def _ranking(found: Fit, predicted: Distribution | None) -> RenderableType:
    rows: list[list[str | None]] = [
        [
            each.family + (" *" if each is found or each in found.rivals else ""),
            f"{each.log_likelihood:.3f}",
            f"{each.aic - found.aic:+.2f}",
            *(f"{value:.5g}" for value in each.fractiles.values()),
        ]
        for each in (found, *found.others)
    ]
    if predicted:
        rows.append(
            ["from_tests", None, None, *(f"{predicted.quantile(p):.5g}" for p in found.fractiles)]
        )
    headers = [
        "Family (* fits as well)",
        "ln L",
        "AIC",
        *(f"{100 * p:g} %" for p in found.fractiles),
    ]
    return table(headers, rows)


def _draw(path: Path | None, found: Fit, data: Data) -> ExitStatus:
    if path is None:
        return ExitStatus.SUCCESS
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4.6), layout="constrained")
    probability(found, label=data.name or "value", ax=figure.subplots())
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        notify(f"error: Cannot write {path}: {error.strerror}.")
        return ExitStatus.BAD_INPUT
    notify(f"wrote {path}")
    return ExitStatus.SUCCESS
