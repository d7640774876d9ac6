"""`ferel optimise`: the cheapest design that meets its target betas."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from coupling.advice import with_flags
from coupling.cli.arguments import find_method, open_run, whole_number
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.formulas import model_names, read_formula
from coupling.cli.output import ExitStatus, Output, UsageError
from coupling.cli.reporting import Reporter, add_report_flag, read_target
from coupling.cli.sweep import check_files, save_picture, write_each
from coupling.cli.tables import MOST_ROWS, facts, omission, table
from coupling.cli.varying import add_varying_flags, read_vary, run_settings
from coupling.report.optimum import DESIGN_HEADERS, TARGET_HEADERS, design_rows, target_rows
from reliability import Optimum, Problem, optimise, plot
from reliability.extension import System

FORM = "NAME=LOW:HIGH"
_OWN_KEYWORDS = ("cost", "vary", "each", "subject_to", "starts")


def configure(parser: argparse.ArgumentParser) -> None:
    add_varying_flags(parser, FORM)
    parser.add_argument(
        "--target-beta",
        dest="targets",
        required=True,
        action="append",
        metavar="[COMPONENT=]BETA",
        help="of the system, such as 3.8 or EN1990:RC2:50; or of a component, and then repeated",
    )
    parser.add_argument(
        "--each", action="store_true", help="ask the target of each component, not of the system"
    )
    parser.add_argument(
        "--cost",
        metavar="FORMULA",
        help='such as "b * h", or a function of the model file (default: its function `cost`)',
    )
    parser.add_argument(
        "--subject-to",
        action="append",
        default=[],
        metavar="FORMULA",
        help='a side condition, such as "h <= 2 * b"; may be repeated',
    )
    parser.add_argument(
        "--starts",
        type=whole_number(1),
        metavar="N",
        help="designs to search from (default: 3, or 1 for a slow model)",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the betas in a .png, .svg or .pdf file"
    )
    add_report_flag(parser)


def execute(arguments: argparse.Namespace) -> Output:
    vary, targets = _ranges(arguments.vary), _targets(arguments.targets, each=arguments.each)
    method, settings = find_method(arguments.method), run_settings(arguments, _OWN_KEYWORDS)
    check_files(None, arguments.plot, {"cache": arguments.cache})
    reporter = Reporter("optimise", arguments)
    with open_run(arguments) as problem:
        cost = _cost(arguments.cost, problem)
        settings |= _goal(targets, problem, each=arguments.each)
        settings |= {"hold": arguments.hold, "starts": arguments.starts}
        conditions = [read_formula("--subject-to", text, problem) for text in arguments.subject_to]
        with progress_bar("optimise"):
            found = optimise(problem, cost, vary, method=method, subject_to=conditions, **settings)
        if arguments.report is not None:
            reporter.write(found.applied_to(problem), found.result, optimum=found)
    draw = partial(save_picture, draw=partial(plot.optimum, found))
    status = ExitStatus.NOT_CONVERGED if found.values is None else ExitStatus.SUCCESS
    status = write_each((arguments.plot, draw)) or status
    return reporter.finish(Output(found.to_dict(), _display(arguments, found), status))


def _ranges(given: list[str]) -> dict[str, tuple[float, float]]:
    ranges: dict[str, tuple[float, float]] = {}
    for name, (low, high) in (read_vary([text], FORM) for text in given):
        if name in ranges:
            raise UsageError(f"--vary gives {name} twice.")
        ranges[name] = low, high
    return ranges


def _targets(given: list[str], *, each: bool) -> dict[str, float]:
    """By component. One with no name is under ""."""
    targets: dict[str, float] = {}
    for name, _, text in (word.rpartition("=") for word in given):
        if name.strip() in targets:
            raise UsageError(f"--target-beta is given twice{f' for {name}' if name else ''}.")
        try:
            targets[name.strip()] = read_target(text)
        except argparse.ArgumentTypeError as error:
            raise UsageError(str(error)) from None
    if each and "" not in targets:
        raise UsageError("--each needs a --target-beta with no component's name.")
    if not each and "" in targets and len(targets) > 1:
        raise UsageError(
            "Give a target for the system, or targets by component. With --each, the target with "
            "no name is that of all the other components."
        )
    return targets


def _goal(targets: dict[str, float], problem: Problem, *, each: bool) -> dict[str, Any]:
    if list(targets) == [""]:
        return {"target_beta": targets[""], "each": each}
    named = {name: beta for name, beta in targets.items() if name}
    if each and isinstance(system := problem.limit_state, System):
        named = dict.fromkeys(system.components, targets[""]) | named
    return {"target_beta": named}


def _cost(text: str | None, problem: Problem) -> Callable[..., Any]:
    if text is None and not callable(model_names().get("cost")):
        raise UsageError(
            'Say what to minimise: give --cost "b * h", or define cost(b, h) in the model file.'
        )
    return read_formula("--cost", "cost" if text is None else text, problem)


def _display(arguments: argparse.Namespace, found: Optimum) -> list[RenderableType]:
    cached = f" ({found.cache_hits:,} more from the cache)" if found.cache_hits else ""
    about = [
        ("Model", arguments.model),
        *period_row(found.result.period),
        ("Method", f"{arguments.method}, seed {arguments.seed}"),
        ("Status", found.status.replace("_", " ")),
        ("Calls", f"{found.search_calls:,} to search, {found.sampling_calls:,} to confirm{cached}"),
    ]
    rows = target_rows(found)
    return [
        Text(with_flags(found.message), style="bold"),
        *message_lines(found.warnings, found.notes),
        facts(about),
        table(DESIGN_HEADERS, design_rows(found), labels=2),
        table(TARGET_HEADERS, rows[:MOST_ROWS]),
        *omission(len(rows), "nearest to their targets"),
    ]
