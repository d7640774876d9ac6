"""Progress reports from a running method."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Progress(NamedTuple):
    """Evaluations so far, the number expected, and the current estimate. None where unknown."""

    calls: int
    total: int | None = None
    pf: float | None = None
    interval: tuple[float, float] | None = None


_watcher: ContextVar[Callable[[Progress], object] | None] = ContextVar("watcher", default=None)


@contextmanager
def watch_progress(callback: Callable[[Progress], object]) -> Iterator[None]:
    """Have methods run inside the block call `callback`, on this thread, after each batch."""
    token = _watcher.set(callback)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(progress: Progress) -> None:
    callback = _watcher.get()
    if callback is not None:
        callback(progress)
