"""Parses the command line, runs one command, and turns what happens into an exit status."""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from difflib import get_close_matches
from importlib import import_module

from coupling.cli.output import (
    ExitStatus,
    Output,
    UsageError,
    flush_open_files,
    notify,
    print_json,
    print_tables,
    stdout_to_stderr,
)
from coupling.model_file import ModelFileError
from coupling.version import __version__

YOUNG_OBJECTS = 100_000  # between collections; Python's 700 would slow the solver's import

COMMANDS = {
    "list": ("coupling.cli.list_models", "List the bundled example models"),
    "new": ("coupling.cli.new", "Copy a bundled model, as a starting point"),
    "solve": ("coupling.cli.solve", "Analyse a model once, with every variable at its mean"),
    "run": ("coupling.cli.run", "Estimate a model's probability of failure"),
    "compare": ("coupling.cli.compare", "Run several methods on a model, beside a reference"),
    "sensitivities": ("coupling.cli.sensitivities", "Show what moves beta, and partial factors"),
    "propagate": ("coupling.cli.propagate", "Find a response's scatter, and its Sobol indices"),
    "sweep": ("coupling.cli.sweep", "Tabulate beta and Pf against a constant or a mean"),
    "fragility": ("coupling.cli.fragility", "Fit Pf against an intensity; find the annual rate"),
    "lifetime": ("coupling.cli.lifetime", "Follow the cumulative and annual Pf through the years"),
    "design": ("coupling.cli.design", "Find the constant or mean that meets a target beta"),
    "optimise": ("coupling.cli.optimise", "Find the cheapest design that meets target betas"),
    "fit": ("coupling.cli.fit", "Fit a distribution to the results of tests in a CSV file"),
    "cache": ("coupling.cli.cache", "Summarise a cache file, or export its evaluations"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `ferel` with these arguments, by default the process's, and return the exit status."""
    if argv is None:
        atexit.register(flush_open_files)
    try:
        status = _run(sys.argv[1:] if argv is None else argv, owns_process=argv is None)
        sys.stdout.flush()
    except (ModelFileError, UsageError) as error:
        notify(f"error: {_worded(error)}")
        return ExitStatus.BAD_INPUT
    except KeyboardInterrupt as stop:
        notify("; ".join(["interrupted", *getattr(stop, "__notes__", [])]))
        from coupling.threads import is_busy

        if argv is None and is_busy():  # Python would wait for a solve that cannot be stopped
            os._exit(ExitStatus.INTERRUPTED)
        return ExitStatus.INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return ExitStatus.CLOSED_PIPE
    return status


def _worded(error: Exception) -> str:
    """Advice from a run names flags. Advice on a model file stays Python."""
    if isinstance(error, ModelFileError) or error.__cause__ is None:
        return str(error)
    from coupling.advice import with_flags

    return with_flags(str(error))


@contextmanager
def _lasting_imports() -> Iterator[None]:
    """Hide the libraries from the collector, whose search of them is a fifth of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(YOUNG_OBJECTS)
        gc.enable()


def _run(argv: Sequence[str], *, owns_process: bool) -> int:
    try:
        with _lasting_imports() if owns_process else nullcontext():
            arguments = _parse(argv)
    except SystemExit as stop:  # argparse has printed the help, the version or an error
        return ExitStatus.BAD_INPUT if stop.code else ExitStatus.SUCCESS
    with warnings.catch_warnings(), stdout_to_stderr() if arguments.json else nullcontext():
        warnings.showwarning = lambda message, *_, **__: notify(f"warning: {message}")
        outcome: Output = arguments.execute(arguments)
    if arguments.json:
        from coupling.advice import data_with_flags

        print_json(data_with_flags(outcome.data))
    else:
        print_tables(outcome.display)
    return outcome.status


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ferel", description="Structural reliability on a batched finite element solver."
    )
    parser.add_argument("--version", action="version", version=f"ferel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in argv:  # only the chosen command pays for its imports
            module = import_module(module_name)
            module.configure(command)
            command.add_argument("--json", action="store_true", help="print JSON and nothing else")
            command.set_defaults(execute=module.execute)
    arguments, unknown = parser.parse_known_args(argv or ["--help"])
    if unknown:
        if argv[0] not in COMMANDS:
            raise UsageError(f"Put the command first, and {argv[0]} after it.")
        raise UsageError(_unknown_argument(unknown[0], commands.choices[argv[0]]))
    return arguments


def _unknown_argument(word: str, command: argparse.ArgumentParser) -> str:
    flags = [text.strip("[],") for text in command.format_usage().split() if "[--" in text]
    nearest = get_close_matches(word.partition("=")[0], flags, n=1)
    advice = f"Did you mean {nearest[0]}?" if nearest else f"See `{command.prog} --help`."
    return f"Unknown argument {word!r}. {advice}"
