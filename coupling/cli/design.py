"""`ferel design`: the value of a constant or a mean that meets a target beta."""

import argparse

from rich.text import Text

from coupling.advice import with_flags
from coupling.cli.arguments import find_method, open_run
from coupling.cli.feedback import message_lines, period_row, progress_bar
from coupling.cli.output import ExitStatus, Output
from coupling.cli.reporting import read_target
from coupling.cli.tables import facts
from coupling.cli.varying import add_varying_flags, read_vary, run_settings, runs_table
from reliability import design

FORM = "NAME=LOW:HIGH"


def configure(parser: argparse.ArgumentParser) -> None:
    add_varying_flags(parser, FORM)
    parser.add_argument(
        "--target-beta",
        required=True,
        type=read_target,
        metavar="BETA",
        help="such as 3.8 or EN1990:RC2:50",
    )


def execute(arguments: argparse.Namespace) -> Output:
    name, (low, high) = read_vary(arguments.vary, FORM)
    method, settings = find_method(arguments.method), run_settings(arguments)
    target, hold = arguments.target_beta, arguments.hold
    with open_run(arguments) as problem, progress_bar(arguments.method):
        found = design(problem, name, low, high, target, method, hold=hold, **settings)
    cached = f" ({found.cache_hits:,} more from the cache)" if found.cache_hits else ""
    steering = "" if problem.discrete or problem.varies or problem.evidence else ", steered by FORM"
    about = [
        ("Model", arguments.model),
        ("Varied", found.varied),
        *period_row(problem.period),
        ("Method", f"{arguments.method}{steering}, seed {arguments.seed}"),
        ("Status", found.status.replace("_", " ")),
        ("Calls", f"{found.calls:,}{cached}"),
    ]
    display = [
        Text(with_flags(found.message), style="bold"),
        *message_lines(found.warnings, found.notes),
        facts(about),
        runs_table(name, found.values, found.results),
    ]
    if any(result.warnings for result in found.results):
        display.append(Text("* This run has warnings; --json gives them all."))
    status = ExitStatus.NOT_CONVERGED if found.value is None else ExitStatus.SUCCESS
    return Output(found.to_dict(), display, status)
