"""Threads over samples. The kernels release the GIL, so threads use every core."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cache
from math import ceil
from typing import Any, TypeVar

from coupling import interrupt

T = TypeVar("T")
R = TypeVar("R")

SHORTEST_CHUNK = 2.5e-4  # seconds: less does not repay handing it to a thread
LONGEST_CHUNK = 0.1  # seconds: Ctrl-C is only seen between chunks
CHUNKS_PER_WORKER = 4  # evens out cores that are not equally free
LANES = 16  # samples that the kernels solve at once
QUICK = 1e-3  # seconds for a sample, below which even a small batch goes in whole lanes
GRACE = 0.7  # seconds

_this_thread = threading.local()
_abandoned: list[Future[Any]] = []


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def split_batch(samples: int, cost: float, workers: int) -> list[slice]:
    """Chunks of a batch whose samples take about `cost` seconds each."""
    total = samples * cost
    if total < 2 * SHORTEST_CHUNK:
        return [slice(0, samples)]
    threads = _usable(workers)
    share = total / (CHUNKS_PER_WORKER * threads) if threads > 1 else total
    seconds = min(max(share, SHORTEST_CHUNK), LONGEST_CHUNK)
    # A time history runs in lanes too, and wastes those that a chunk leaves empty.
    fills_lanes = samples >= LANES * threads and LANES * cost <= GRACE
    unit = LANES if cost < QUICK or fills_lanes else 1
    size = unit * ceil(seconds / cost / unit)
    return [slice(start, min(start + size, samples)) for start in range(0, samples, size)]


def map_in_threads(
    task: Callable[[T], R],
    items: Sequence[T],
    workers: int,
    *,
    detached: bool = False,
    ordered: bool = True,
) -> Iterator[R]:
    """`map` in threads. A call from inside a task stays on its thread, as does a single item.

    With `detached` the caller never runs a task itself, and so can always be interrupted.
    """
    if _is_worker() or not (detached or (workers > 1 and len(items) > 1)):
        for item in items:
            interrupt.check()
            yield task(item)
        return
    pending: deque[Future[R]] = deque()
    stop = threading.Event()
    try:
        for item in items:
            # The caller's context carries settings such as np.errstate.
            pending.append(_pool(workers).submit(interrupt.context_for(stop).run, task, item))
            if len(pending) > CHUNKS_PER_WORKER * workers:
                yield _take(pending, ordered)
        while pending:
            yield _take(pending, ordered)
    finally:
        stop.set()
        # Running tasks get a moment to store what they have finished.
        running = [future for future in pending if not future.cancel()]
        _abandoned[:] = wait(running, timeout=GRACE).not_done


def is_busy() -> bool:
    """Whether a thread is still in a task that was given up."""
    return not all(future.done() for future in _abandoned)


def _take(pending: deque[Future[R]], ordered: bool) -> R:
    future = pending[0] if ordered else wait(pending, return_when=FIRST_COMPLETED).done.pop()
    result = future.result()
    pending.remove(future)
    return result


def _is_worker() -> bool:
    return getattr(_this_thread, "is_worker", False)


def _usable(workers: int) -> int:
    # A task that waited for its own pool would deadlock.
    return 1 if _is_worker() else workers


def _mark_as_worker() -> None:
    _this_thread.is_worker = True


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="ferel", initializer=_mark_as_worker)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # threads do not survive a fork
