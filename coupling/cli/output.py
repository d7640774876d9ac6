"""What a command hands back. Results go to standard output, and all else to standard error."""

import ctypes
import gc
import io
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from enum import IntEnum
from typing import NamedTuple

from rich.console import Console, RenderableType

STDOUT, STDERR = 1, 2


class ExitStatus(IntEnum):
    SUCCESS = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # as a shell reports SIGINT
    CLOSED_PIPE = 141  # and SIGPIPE


class Output(NamedTuple):
    data: object  # printed with --json
    display: Sequence[RenderableType]  # printed otherwise
    status: ExitStatus = ExitStatus.SUCCESS


class UsageError(ValueError):
    """Bad input on the command line."""


def notify(message: str) -> None:
    """One message on standard error."""
    print(f"ferel: {message}", file=sys.stderr, flush=True)


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_tables(display: Sequence[RenderableType]) -> None:
    """Print with a blank line between items. Users' names are never read as markup."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 100
    # Captured, because rich would answer a closed pipe with the status of a failed analysis.
    with console.capture() as capture:
        for index, item in enumerate(display):
            if index:
                console.line()
            console.print(item)
    for line in capture.get().splitlines():
        print(line.rstrip())


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert all that a model prints: from Python, a compiled library or another program."""
    _flush_stdout()
    original = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_stdout()
        os.dup2(original, STDOUT)
        os.close(original)


def flush_open_files() -> None:
    """Save what a model wrote to a file it never closed. Python's exit does so only by luck."""
    kinds = io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom
    for each in gc.get_objects():
        if type(each) in kinds:
            with suppress(OSError, ValueError):
                each.flush()


def _flush_stdout() -> None:
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)  # the C library keeps a buffer of its own
