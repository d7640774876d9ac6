"""`ferel fragility`: Pf against an intensity, its lognormal fit and the annual rate."""

import argparse
from pathlib import Path

from coupling.cli.arguments import open_run
from coupling.cli.feedback import message_lines, progress_bar
from coupling.cli.output import ExitStatus, Output, UsageError
from coupling.cli.reporting import Reporter, add_report_flag
from coupling.cli.sweep import FORM, add_file_flags, check_files, read_values, write_files
from coupling.cli.tables import facts
from coupling.cli.varying import add_varying_flags, runs_table
from coupling.hazard_file import read_hazard
from reliability import ProblemError, fragility


def configure(parser: argparse.ArgumentParser) -> None:
    add_varying_flags(parser, FORM, any_method=False)
    parser.add_argument(
        "--log", action="store_true", help="space the intensities by equal ratios, not equal steps"
    )
    parser.add_argument(
        "--hazard",
        type=Path,
        metavar="FILE",
        help="a CSV file of intensities with their annual rates, return periods or probabilities "
        "of exceedance, as its header says",
    )
    add_file_flags(parser)
    add_report_flag(parser)


def execute(arguments: argparse.Namespace) -> Output:
    name, values = read_values(arguments.vary, by_ratios=arguments.log)
    check_files(
        arguments.csv, arguments.plot, {"cache": arguments.cache, "hazard curve": arguments.hazard}
    )
    reporter = Reporter("fragility", arguments)
    try:
        hazard = None if arguments.hazard is None else read_hazard(arguments.hazard, name)
    except ProblemError as error:
        raise UsageError(str(error)) from None
    with open_run(arguments) as problem:
        with progress_bar("fragility"):
            found = fragility(
                problem,
                name,
                values,
                hazard,
                seed=arguments.seed,
                max_calls=arguments.max_calls,
                hold=arguments.hold,
            )
        reporter.write(problem, fragility=found)
    about = [
        ("Model", arguments.model),
        ("Varied", found.varied),
        ("Samples", f"{found.samples:,} at each value, seed {arguments.seed}"),
        *found.figures(),
    ]
    runs = runs_table(name, found.values, found.results)
    display = [facts(about), runs, *message_lines(found.warnings, found.notes)]
    failed = found.median_interval is None or any(
        each.status == "not_converged" for each in found.results
    )
    status = ExitStatus.NOT_CONVERGED if failed else ExitStatus.SUCCESS
    return reporter.finish(
        Output(found.to_dict(), display, write_files(arguments, found) or status)
    )
