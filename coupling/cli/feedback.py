"""What the commands say beside their tables: a compile notice, a progress bar, and messages."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console, RenderableType
from rich.text import Text

from coupling.advice import with_flags
from coupling.cli.output import notify
from reliability import Progress, watch_progress
from reliability.extension import as_message, years

QUIET_SECONDS = 1.0  # shorter work shows no bar


class _CompileNotice(logging.Filter):
    announced = False

    def filter(self, _: logging.LogRecord) -> bool:
        if not self.announced:
            self.announced = True
            notify("compiling the solver; later runs start at once")
        return False


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if a kernel is compiled inside the block. Loading from the cache is silent."""
    log, notice = logging.getLogger("femcore.compiled"), _CompileNotice()
    level = log.level
    log.setLevel(logging.INFO)
    log.addFilter(notice)
    try:
        yield
    finally:
        log.removeFilter(notice)
        log.setLevel(level)


@contextmanager
def progress_bar(label: str) -> Iterator[None]:
    """Show the progress of the methods run in the block, if they are slow and someone watches.

    Ctrl-C in the block carries the latest estimate with it.
    """
    bar, watched = _new_bar(), sys.stderr.isatty()
    task = bar.add_task(label, total=None, estimate="")
    started, estimate = time.monotonic(), None

    def show(progress: Progress) -> None:
        nonlocal estimate
        bar.update(task, completed=progress.calls, total=progress.total)
        if progress.pf is not None:
            estimate = progress
            bar.update(task, estimate=f"Pf {progress.pf:.3e}")
        if watched and time.monotonic() - started >= QUIET_SECONDS:
            bar.start()

    try:
        with watch_progress(show):
            yield
    except KeyboardInterrupt as stop:
        if estimate is not None:
            stop.add_note(_so_far(estimate))
        raise
    finally:
        if bar.live.is_started:
            bar.stop()


def _so_far(progress: Progress) -> str:
    interval = " (95 %: {:.3e} to {:.3e})".format(*progress.interval) if progress.interval else ""
    return (
        f"estimate so far, unchecked: Pf {progress.pf:.3e}{interval} after {progress.calls:,} calls"
    )


def _new_bar() -> bars.Progress:
    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.completed:,.0f} calls  {task.fields[estimate]}"),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )


def message_lines(*groups: Iterable[str], source: str = "") -> list[RenderableType]:
    """A paragraph for each message, which ends with its code."""
    lines: list[RenderableType] = []
    for message in (as_message(text) for group in groups for text in group):
        kind, style = ("Note", "bold") if message.is_note else ("Warning", "bold yellow")
        label = f"{kind} on {source}: " if source else f"{kind}: "
        lines.append(
            Text.assemble((label, style), with_flags(message), (f" [{message.code}]", "dim"))
        )
    return lines


def period_row(period: float | None) -> list[tuple[str, str]]:
    return [] if period is None else [("Period", years(period))]
