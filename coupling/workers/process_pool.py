"""Worker processes that can be lost one at a time.

A loky executor fails all its work when one process dies, so each worker has an executor of its own.
"""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from coupling import interrupt
from coupling.workers import child
from coupling.workers.parcel import CannotSend, Parcel, Raised
from reliability.arrays import Array
from reliability.errors import ProblemError

R = TypeVar("R")

POLL_SECONDS = 0.02
_NOT_STARTED = -1
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}
# Kills a process group when its input closes, as it does however this process ends. Unlike a thread
# in the worker, it still works when a solve holds the GIL.
_GUARD = 'read _; kill -s KILL -- "-$0"'
_launching = threading.Lock()  # loky hands file descriptors to a new process through shared state


class Lost(NamedTuple):
    row: int  # of the chunk: the one being solved
    reason: str


class _Overdue(Exception):
    """A solve has passed the time limit."""


class ProcessPool:
    """Up to `size` workers, each started when first needed and tended by one thread."""

    def __init__(self, size: int, time_limit: float | None) -> None:
        self.size, self.time_limit = size, time_limit
        self._closing = threading.Event()
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="ferel-process")
        self._workers = [_Worker(time_limit, self._closing) for _ in range(size)]
        self._idle = self._workers[:]  # a stack, so that running workers are used first

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    def load(self, parcel: Parcel) -> None:
        """Try a limit state on one worker. Raises CannotSend."""
        future = self._threads.submit(self._on_worker, lambda worker: worker.load(parcel))
        while not wait([future], POLL_SECONDS).done:
            interrupt.check()
        future.result()

    def submit(
        self, parcel: Parcel, x: Array, gradient: bool, abandoned: threading.Event
    ) -> "Future[child.Solved | Lost]":
        """Solve a chunk. Setting `abandoned` stops it, even in the middle of a solve."""
        return self._threads.submit(
            self._on_worker, lambda worker: worker.solve(parcel, x, gradient, abandoned)
        )

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown()
        for worker in self._workers:
            worker.kill()

    def _on_worker(self, job: "Callable[[_Worker], R]") -> R:
        worker = self._idle.pop()
        try:
            return job(worker)
        finally:
            self._idle.append(worker)


class _Worker:
    def __init__(self, time_limit: float | None, closing: threading.Event) -> None:
        self._time_limit, self._closing = time_limit, closing
        self._executor: Any = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._loaded: set[str] = set()
        self._row = memoryview(bytearray(8)).cast("q")

    def load(self, parcel: Parcel) -> None:
        if parcel.key in self._loaded:
            return
        try:
            if self._executor is None:
                self._start()
            failure = self._call(child.load, parcel)
        except (BrokenExecutor, OSError) as error:
            self.kill()
            failure = _death(error) if isinstance(error, BrokenExecutor) else str(error)
        if failure:
            raise CannotSend(failure)
        self._loaded.add(parcel.key)

    def solve(
        self, parcel: Parcel, x: Array, gradient: bool, abandoned: threading.Event
    ) -> child.Solved | Lost:
        if abandoned.is_set() or self._closing.is_set():
            raise CancelledError
        was_idle = parcel.key in self._loaded
        self._ready(parcel)
        self._row[0] = _NOT_STARTED
        try:
            outcome = self._call(child.solve, parcel.key, x, gradient, abandoned=abandoned)
        except (BrokenExecutor, _Overdue) as error:
            row = self._row[0]
            self.kill()
            if row == _NOT_STARTED and was_idle:  # it died between chunks: no sample is to blame
                return self.solve(parcel, x, gradient, abandoned)
            return Lost(max(row, 0), str(error) if isinstance(error, _Overdue) else _death(error))
        if isinstance(outcome, Raised):
            raise outcome.rebuilt()
        return outcome

    def kill(self) -> None:
        """End the process and all that it has started."""
        executor, guard, self._executor, self._guard = self._executor, self._guard, None, None
        self._loaded.clear()
        if executor is not None:
            # First, while descendants that left the group can still be traced to the worker.
            executor.shutdown(kill_workers=True)
        if guard is not None:
            guard.communicate()

    def _ready(self, parcel: Parcel) -> None:
        with suppress(CannotSend):  # it has loaded before, so this may be chance
            return self.load(parcel)
        try:
            self.load(parcel)
        except CannotSend as error:
            raise ProblemError(f"A worker process could not be started: {error}.") from error

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        redirected = sys.stdout is not sys.__stdout__
        with _launching:
            self._executor = ProcessPoolExecutor(
                1, initializer=child.start, initargs=(os.getpid(), redirected), env=_ONE_THREAD
            )
            started = self._executor.submit(os.getpid)
        pid = self._wait(started, None)
        if os.name == "posix":
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(pid)],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._share_row()

    def _share_row(self) -> None:
        descriptor, path = tempfile.mkstemp(prefix="ferel-")
        try:
            os.write(descriptor, bytes(8))
            self._row = child.shared_integer(descriptor)
            self._call(child.report_rows_to, path)
        finally:
            os.close(descriptor)
            with suppress(OSError):  # Windows keeps a file that is mapped
                os.unlink(path)

    def _call(
        self,
        function: Callable[..., R],
        *arguments: object,
        abandoned: threading.Event | None = None,
    ) -> R:
        future: Future[R] = self._executor.submit(function, *arguments)
        return self._wait(future, abandoned)

    def _wait(self, future: "Future[R]", abandoned: threading.Event | None) -> R:
        """Only a solve comes with `abandoned`, and only a solve is timed."""
        limit = None if abandoned is None else self._time_limit
        row, since = _NOT_STARTED, 0.0
        while not wait([future], POLL_SECONDS).done:
            if self._closing.is_set() or (abandoned is not None and abandoned.is_set()):
                self.kill()
                raise CancelledError
            if self._row[0] != row:
                row, since = self._row[0], time.monotonic()
            elif limit and row != _NOT_STARTED and time.monotonic() - since > limit:
                raise _Overdue(f"the solve passed the time limit of {limit:g} s")
        return future.result()


def _death(error: BaseException) -> str:
    code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
    return f"the worker process died with {code[1]}" if code else "the worker process died"
