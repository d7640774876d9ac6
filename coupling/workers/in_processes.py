"""A scalar function whose samples are shared among worker processes."""

import math
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple, TypeVar

from coupling import interrupt
from coupling.threads import map_in_threads
from coupling.workers.child import Solved
from coupling.workers.chunks import gathered, undefined
from coupling.workers.parcel import CannotSend, Parcel, pack
from coupling.workers.process_pool import POLL_SECONDS, Lost, ProcessPool
from coupling.wrapper import Wrapper
from reliability.arrays import Array
from reliability.errors import ProblemError
from reliability.limit_state import BoundLimitState, Evaluations

T = TypeVar("T")
R = TypeVar("R")

CHUNK_SECONDS = 0.05
REASONS_KEPT = 4096


class _Chunk(NamedTuple):
    start: int
    stop: int
    is_retry: bool = False


class InProcesses(Wrapper):
    """The clock decides in which chunks samples are solved, but never a value."""

    def __init__(self, inner: BoundLimitState, pool: ProcessPool) -> None:
        super().__init__(inner)
        self._pool = pool
        self._parcel: Parcel | None = None
        self._unsendable = False
        self._lock = threading.RLock()
        self._solves = 0
        self._seconds = 0.0
        self._reasons: dict[bytes, str] = {}

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        return gathered(x, gradient, self.evaluate_as_completed(x, gradient=gradient))

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        interrupt.check()
        if len(x) and (parcel := self._sent()):
            yield from self._solve_in_workers(parcel, x, gradient)
            return
        done = 0
        while done < len(x):
            interrupt.check()
            rows = slice(done, min(done + self._chunk_size(), len(x)))
            yield rows, self._solve_here(x[rows], gradient)
            done = rows.stop

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        return map_in_threads(task, items, self._pool.size if self._sent() else 1)

    def map_locally(self, task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        return self.map(task, items)

    def explain(self, x: Array) -> str | None:
        return self._reasons.get(x.tobytes()) or self.inner.explain(x)

    def _sent(self) -> Parcel | None:
        """The function as the workers have it, or None if it must run in this process."""
        if self._pool.closed:
            return None
        with self._lock:
            if self._parcel is None and not self._unsendable:
                self._send()
            return self._parcel

    def _send(self) -> None:
        try:
            parcel = pack(self.inner)
            self._pool.load(parcel)
        except CannotSend as error:
            problem = f"The limit-state function cannot be sent to a worker process ({error})."
            cure = "Create open files, locks, connections and caches inside the function"
            if self._pool.time_limit is not None:
                raise ProblemError(f"{problem} {cure}, or leave the time limit out.") from error
            self._unsendable = True
            message = f"{problem} It runs on one core. {cure}, or ask for one worker."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        else:
            self._parcel = parcel

    def _chunk_size(self) -> int:
        """It grows with what is known, so that one quick solve cannot make a chunk long."""
        fitting = CHUNK_SECONDS * self._solves / max(self._seconds, 1e-9)
        return max(1, min(int(fitting), self._solves))

    def _solve_here(self, x: Array, gradient: bool) -> Evaluations:
        with self._lock:  # a user's function need not be safe in threads
            start = time.perf_counter()
            solved = self.inner.evaluate(x, gradient=gradient)
            self._seconds += time.perf_counter() - start
            self._solves += len(x)
        return solved

    def _solve_in_workers(
        self, parcel: Parcel, x: Array, gradient: bool
    ) -> Iterator[tuple[slice, Evaluations]]:
        share = math.ceil(len(x) / self._pool.size)
        waiting = deque([_Chunk(0, len(x))])
        running: dict[Future[Solved | Lost], _Chunk] = {}
        abandoned = threading.Event()
        try:
            while waiting or running:
                while waiting and len(running) < 2 * self._pool.size:
                    chunk = _take(waiting, min(self._chunk_size(), share))
                    samples = x[chunk.start : chunk.stop]
                    running[self._pool.submit(parcel, samples, gradient, abandoned)] = chunk
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    chunk, outcome = running.pop(future), future.result()
                    if isinstance(outcome, Solved):
                        yield self._accept(outcome, chunk, x, waiting)
                    elif chunk.is_retry:
                        yield self._give_up(outcome, chunk.start, x, gradient)
                    else:
                        waiting.extendleft(_around(chunk, chunk.start + outcome.row))
                interrupt.check()
        finally:
            abandoned.set()

    def _accept(
        self, solved: Solved, chunk: _Chunk, x: Array, waiting: deque[_Chunk]
    ) -> tuple[slice, Evaluations]:
        count = len(solved.evaluations.values)
        with self._lock:
            self._solves += count
            self._seconds += solved.seconds
        for row, reason in solved.reasons.items():
            self._remember(x[chunk.start + row], reason)
        if chunk.start + count < chunk.stop:
            waiting.appendleft(_Chunk(chunk.start + count, chunk.stop))
        return slice(chunk.start, chunk.start + count), solved.evaluations

    def _give_up(self, lost: Lost, row: int, x: Array, gradient: bool) -> tuple[slice, Evaluations]:
        self._remember(x[row], f"{lost.reason}, on the second of two tries")
        return slice(row, row + 1), undefined(1, x.shape[1], gradient)

    def _remember(self, point: Array, reason: str) -> None:
        if len(self._reasons) < REASONS_KEPT:
            self._reasons[point.tobytes()] = reason


def _take(waiting: deque[_Chunk], most: int) -> _Chunk:
    chunk = waiting.popleft()
    if chunk.stop - chunk.start <= most:
        return chunk
    waiting.appendleft(_Chunk(chunk.start + most, chunk.stop))
    return _Chunk(chunk.start, chunk.start + most)


def _around(chunk: _Chunk, culprit: int) -> list[_Chunk]:
    """A lost chunk in pieces, of which only the culprit uses up its retry."""
    pieces = (
        _Chunk(culprit + 1, chunk.stop),
        _Chunk(culprit, culprit + 1, is_retry=True),
        _Chunk(chunk.start, culprit),
    )
    return [piece for piece in pieces if piece.start < piece.stop]
