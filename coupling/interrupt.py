"""Stopping worker threads, which never see Ctrl-C themselves."""

import contextvars
import threading

_signals: contextvars.ContextVar[tuple[threading.Event, ...]] = contextvars.ContextVar(
    "signals", default=()
)


class Cancelled(BaseException):
    """Nobody waits for this work any more. Like KeyboardInterrupt, it is no ordinary error."""


def check() -> None:
    """Raise if the work that this thread is doing has been cancelled."""
    if any(signal.is_set() for signal in _signals.get()):
        raise Cancelled


def context_for(signal: threading.Event) -> contextvars.Context:
    """A copy of the caller's context, in which `check` also heeds `signal`."""
    context = contextvars.copy_context()
    context.run(_signals.set, (*_signals.get(), signal))
    return context
