"""`ferel sensitivities`: what moves beta, design values and partial factors."""

import argparse
from collections.abc import Sequence
from typing import Any, cast

from rich.console import RenderableType

from coupling.cli.arguments import add_method_flags, add_model_argument, method_settings, open_run
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.output import ExitStatus, Output, UsageError
from coupling.cli.tables import MOST_ROWS, facts, figure, omission, table
from reliability import METHODS, Sensitivities, sensitivities
from reliability.extension import (
    characteristic_values,
    codes_of,
    over_a_period,
    percentage,
    warning,
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_model_argument(parser)
    parser.add_argument(
        "--characteristic",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a value, or a fractile such as R=5%%, for a partial factor; may be repeated",
    )
    add_method_flags(parser)


def execute(arguments: argparse.Namespace) -> Output:
    given, settings = _characteristic(arguments.characteristic), method_settings(arguments)
    with open_run(arguments) as problem, progress_bar("auto" if problem.varies else "form"):
        characteristic_values(problem, given)  # refuse a bad name before spending anything
        result = None if problem.varies else METHODS["form"](problem, **settings)
        if result is None:
            found = over_a_period(problem, given, **cast(dict[str, Any], settings))
        elif result.design_point is None or result.details["alpha"] is None:
            text = "FORM found no design point, so there are no sensitivities."
            reasons = [warning("no-convergence", text), *result.warnings]
            codes = codes_of(reasons)
            data = {"converged": False, "warnings": reasons, "notes": [], "codes": codes}
            return Output(data, message_lines(reasons), ExitStatus.NOT_CONVERGED)
        else:
            found = sensitivities(problem, result, given)
    beta = f"{found.beta:.4f}" + ("" if found.converged else " (NOT CONVERGED)")
    label = "Beta by sampling" if problem.varies else "Beta by FORM"
    display: list[RenderableType] = [
        facts([("Model", arguments.model), *period_row(found.period), (label, beta)])
    ]
    display += [*message_lines(found.warnings), *_variables(found), *_constants(found)]
    display += [*_factors(found), *message_lines(found.notes)]
    status = ExitStatus.SUCCESS if found.converged else ExitStatus.NOT_CONVERGED
    return Output(found.to_dict(), display, status)


def _characteristic(texts: Sequence[str]) -> dict[str, float | str]:
    given: dict[str, float | str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name:
            raise UsageError(f"--characteristic takes NAME=VALUE or NAME=5%, not {text!r}.")
        if name in given:
            raise UsageError(f"The characteristic value of {name!r} is given twice.")
        try:
            given[name] = float(value)
        except ValueError:
            given[name] = value
    return given


def _variables(found: Sensitivities) -> list[RenderableType]:
    rows = [
        (
            name,
            f"{percentage(found.importance[name])} %",
            found.design_values[name],
            figure(found.mean[name] + 0.0, ".4g"),
            figure(found.std[name] + 0.0, ".4g"),
        )
        for name in _ranked(found, list(found.mean))
    ]
    headers = ["Variable", "Importance", "Design value", "dBeta/dMean", "dBeta/dStd"]
    return [table(headers, rows), *omission(len(found.mean), "most important")]


def _constants(found: Sensitivities) -> list[RenderableType]:
    rows = [(name, figure(slope + 0.0, ".4g")) for name, slope in found.constants.items()]
    shown = table(["Constant", "dBeta/dValue"], rows[:MOST_ROWS])
    return [shown, *omission(len(rows), "first")] if rows else []


def _factors(found: Sensitivities) -> list[RenderableType]:
    rows = [
        (
            name,
            found.roles[name],
            found.characteristic[name],
            found.design_values[name],
            figure(found.partial_factors[name] + 0.0, ".3f"),
        )
        for name in _ranked(found, list(found.roles))
    ]
    headers = ["Variable", "Acts as", "Characteristic", "Design value", "Partial factor"]
    return [table(headers, rows), *omission(len(found.roles), "most important")] if rows else []


def _ranked(found: Sensitivities, names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: -round(found.importance[name], 9))[:MOST_ROWS]
