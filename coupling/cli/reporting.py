"""The flags --report and --target-beta."""

import argparse
import shlex
from collections.abc import Sequence
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from coupling.cli.arguments import method_settings
from coupling.cli.output import ExitStatus, Output, UsageError, notify
from coupling.destination import HTML, check_destination, save
from coupling.model_file import find_model
from coupling.report.subject import ModelSource, Subject
from coupling.report.verdict import check_target, judge
from reliability import (
    FailureIndices,
    Fragility,
    Lifetime,
    Optimum,
    Problem,
    ProblemError,
    Propagation,
    Result,
    standards,
)

# Those that can change a result. The cache, the workers and the scheduler cannot.
REPEATED_FLAGS = (
    "vary",
    "log",
    "hold",
    "hazard",
    "response",
    "indices",
    "quantile",
    "group",
    "method",
    "seed",
    "max_calls",
    "option",
    "time_limit",
    "target_beta",
    "targets",
    "each",
    "cost",
    "subject_to",
    "starts",
    "report",
)
STYLES = {"met": "bold green", "missed": "bold red", "undecided": "bold yellow"}


def add_report_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")


def read_target(text: str) -> float:
    """A number, or the name of a standard target."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return standards.target_named(text)
    except ProblemError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    add_report_flag(parser)
    parser.add_argument(
        "--target-beta",
        type=read_target,
        metavar="BETA",
        help="say whether this reliability index, such as 3.8 or EN1990:RC2:50, is met",
    )


class Reporter:
    """Made before the analysis, so that bad flags cost no solves."""

    def __init__(self, command: str, arguments: argparse.Namespace) -> None:
        self._command, self._arguments = command, arguments
        self._target, self._path = getattr(arguments, "target_beta", None), arguments.report
        self._source: ModelSource | None = None
        self._trouble: ExitStatus | None = None
        try:
            if self._target is not None:
                check_target(self._target)
            if self._path is not None:
                model, cache = find_model(arguments.model), getattr(arguments, "cache", None)
                check_destination(self._path, HTML, {"model file": model, "cache": cache})
                self._source = ModelSource.read(model, arguments.model)
        except ProblemError as error:
            raise UsageError(str(error)) from error

    def check(self, problem: Problem) -> None:
        """Refuse a target that is for another period."""
        standards.check_target(self._target, problem.period)

    def target_fields(self, result: Result | None) -> dict[str, Any]:
        return {} if self._target is None else {"target": judge(result, self._target).to_dict()}

    def target_lines(self, result: Result | None) -> list[RenderableType]:
        if self._target is None:
            return []
        found = judge(result, self._target)
        headline = f"The target {found.headline}. "
        return [Text.assemble((headline, STYLES[found.verdict]), found.reason)]

    def write(
        self,
        problem: Problem,
        result: Result | None = None,
        compared: Sequence[Result] = (),
        fragility: Fragility | None = None,
        lifetime: Lifetime | None = None,
        scatter: Propagation | FailureIndices | None = None,
        optimum: Optimum | None = None,
    ) -> None:
        """Write the page, if one was asked for. Whatever goes wrong, the result is printed."""
        if self._path is None:
            return
        from coupling.report.page import render
        from coupling.report.pictures import NO_MATPLOTLIB, can_draw

        settings = {} if result is None else method_settings(self._arguments)
        subject = Subject(
            problem=problem,
            result=result,
            compared=compared,
            fragility=fragility,
            lifetime=lifetime,
            scatter=scatter,
            optimum=optimum,
            target_beta=self._target,
            source=self._source,
            command=shlex.join(self._words()),
            options={key: value for key, value in settings.items() if key != "seed"},
        )
        try:
            save(self._path, render(subject))
        except KeyboardInterrupt:
            notify("interrupted; the report was not written")
            self._trouble = ExitStatus.INTERRUPTED
        except Exception as error:
            notify(f"error: the report was not written: {getattr(error, 'strerror', error)}")
            self._trouble = ExitStatus.BAD_INPUT
        else:
            notify(f"wrote {self._path}" + ("" if can_draw() else f". {NO_MATPLOTLIB}"))

    def finish(self, outcome: Output) -> Output:
        return outcome._replace(status=self._trouble or outcome.status)

    def _words(self) -> list[str]:
        words = ["ferel", self._command, self._arguments.model]
        for name in REPEATED_FLAGS:
            given = getattr(self._arguments, name, None)
            for value in given if isinstance(given, list) else [given]:
                if isinstance(value, bool):
                    words += [f"--{name}"] * value
                elif isinstance(value, standards.Target):
                    words += ["--target-beta", value.name]
                elif name == "targets" and value is not None:
                    words += ["--target-beta", value]
                elif value is not None:
                    text = f"{value[0]}={value[1]!r}" if name == "option" else str(value)
                    flag = f"--{name.replace('_', '-')}"
                    words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        return words
