"""What a command hands back."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from rich.console import RenderableType


class ExitStatus(IntEnum):
    SUCCESS = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130  # as a shell reports SIGINT
    CLOSED_PIPE = 141  # and SIGPIPE


class Outcome(NamedTuple):
    data: object  # printed with --json
    display: Sequence[RenderableType]  # printed otherwise
    status: ExitStatus = ExitStatus.SUCCESS


class UsageError(ValueError):
    """Bad input on the command line."""
