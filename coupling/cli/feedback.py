"""Signs of life on standard error: a compile notice and a progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event
from rich import progress as bars
from rich.console import Console

from coupling.cli.streams import notify
from reliability.progress import Progress, watch_progress

QUIET_SECONDS = 1.0  # shorter work shows no bar


class _CompileNotice(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            self.announced = True
            notify("compiling the solver; later runs start at once")

    def on_end(self, _: object) -> None:
        """Required by numba."""


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so, once, if numba compiles inside the block. Loading from its cache is silent."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield


@contextmanager
def progress_bar(label: str) -> Iterator[None]:
    """Show the progress of the methods run in the block, if they are slow and someone watches."""
    if not sys.stderr.isatty():
        yield
        return
    bar = _new_bar()
    task = bar.add_task(label, total=None, estimate="")
    started = time.monotonic()

    def show(progress: Progress) -> None:
        bar.update(task, completed=progress.calls, total=progress.total)
        if progress.pf is not None:
            bar.update(task, estimate=f"Pf {progress.pf:.3e}")
        if time.monotonic() - started >= QUIET_SECONDS:
            bar.start()

    try:
        with watch_progress(show):
            yield
    finally:
        if bar.live.is_started:
            bar.stop()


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
