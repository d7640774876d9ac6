"""A limit state that is evaluated by the workers of a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import ceil
from typing import Any, TypeVar, cast

from coupling.limit_state import BoundFELimitState, through_memory
from coupling.memory_cache import MemoryCache
from coupling.threads import LANES, map_in_threads
from coupling.workers.chunks import gathered, undefined
from coupling.workers.cluster_dispatch import Dispatcher, Job
from coupling.workers.cluster_parcels import pack_model, pack_sampler
from coupling.workers.cluster_tasks import Reasons, solve_rows, sum_blocks
from coupling.wrapper import Wrapper
from reliability.arrays import Array
from reliability.limit_state import BoundLimitState, Evaluations
from reliability.sampling.blocks import Block, BlockSums, BlockTask
from reliability.systems import BoundSystem

T = TypeVar("T")
R = TypeVar("R")

DIED = "its Dask worker died, and so did the one that tried it again"
_LONGEST_TASK = 0.5  # seconds
_SHORTEST_TASK = 0.02  # seconds: Dask takes a few milliseconds over each
_PIECES = 32  # of a batch whose worker died
_REASONS_KEPT = 10_000


class OnCluster(Wrapper):
    """The clock decides how work is cut into tasks, which changes no number."""

    def __init__(self, inner: BoundLimitState, dispatcher: Dispatcher) -> None:
        super().__init__(inner)
        self._dispatcher = dispatcher
        self._model = pack_model(inner)
        parts = list(_parts(inner))
        self._compiled = [part for part in parts if isinstance(part, BoundFELimitState)]
        # A user's function need not be safe in threads, and only its worker knows why it failed.
        self._all_compiled = len(self._compiled) == len(parts)
        capacity = min(part._cache.capacity for part in self._compiled) if self._all_compiled else 0
        self._cache = MemoryCache(capacity)
        self._seconds_per_solve: float | None = None
        self._reasons: Reasons = {}

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        self._check_unchanged()
        return through_memory(self._cache, self._solve, x, self.cost, gradient, bulk)

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        def job(rows: range, is_retry: bool = False) -> Job:
            arguments = x[rows.start : rows.stop], gradient, not self._all_compiled
            return Job(rows, solve_rows, arguments, is_retry)

        self._check_unchanged()
        jobs, again = map(job, self._batches(len(x))), deque[Job]()
        ended = self._dispatcher.run([self._model], jobs, again, thread_safe=self._all_compiled)
        for (rows, _, _, is_retry), reply in ended:
            if reply is not None:
                found, reasons = reply.value
                self._learn(reply.seconds / len(rows), reasons)
                yield slice(rows.start, rows.stop), found
            elif len(rows) > 1:
                size = ceil(len(rows) / _PIECES)
                again.extend(job(rows[k : k + size]) for k in range(0, len(rows), size))
            elif not is_retry:
                again.append(job(rows, is_retry=True))
            else:
                self._reasons[x[rows.start].tobytes()] = DIED
                yield slice(rows.start, rows.stop), undefined(1, x.shape[1], gradient)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        if isinstance(task, BlockTask) and self._is_behind(task.problem.bound):
            return cast(Iterable[R], self._sample(task, cast(Sequence[Block], items)))
        return self.map_locally(task, items)

    def map_locally(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        # These threads only wait, so there is one for each block that the workers could take.
        return map_in_threads(task, items, 1 << self._slots().bit_length())

    def explain(self, x: Array) -> str | None:
        return self._reasons.get(x.tobytes()) or self.inner.explain(x)

    def _solve(self, x: Array, gradient: bool) -> Evaluations:
        return gathered(x, gradient, self.evaluate_as_completed(x, gradient=gradient))

    def _sample(self, task: BlockTask, blocks: Sequence[Block]) -> Iterator[BlockSums]:
        self._check_unchanged()
        parcels = [self._model, pack_sampler(task)]
        jobs = (
            Job(span, sum_blocks, ([blocks[k] for k in span], not self._all_compiled))
            for span in self._spans(len(blocks), max((each.size for each in blocks), default=1))
        )
        ready: dict[int, BlockSums] = {}
        given = 0
        ended = self._dispatcher.run(parcels, jobs, deque(), thread_safe=self._all_compiled)
        for job, reply in ended:
            if reply is None:  # drawn here, so that `evaluate` can single out a fatal sample
                sums = [task(blocks[k]) for k in job.span]
            else:
                sums, reasons = reply.value
                self._learn(reply.seconds / sum(each.size for each in sums), reasons)
            ready.update(zip(job.span, sums))
            while given in ready:
                yield ready.pop(given)
                given += 1

    def _batches(self, samples: int) -> Iterator[range]:
        if self.cost == 0:  # the last digits of a vectorised function may depend on its batch
            return iter([range(samples)] if samples else [])
        return self._spans(samples, 1)

    def _spans(self, count: int, solves_each: int) -> Iterator[range]:
        """Runs of items, each sized when it is asked for, by the pace seen until then."""
        share = ceil(count / (2 * self._slots()))
        start = 0
        while start < count:
            size = 1
            if pace := self._seconds_per_solve or (self._all_compiled and self.cost):
                seconds = pace * solves_each
                size = int(min(max(share, _SHORTEST_TASK / seconds), _LONGEST_TASK / seconds))
            if size > LANES and solves_each == 1:
                size = LANES * ceil(size / LANES)
            span = range(start, min(start + max(size, 1), count))
            yield span
            start = span.stop

    def _slots(self) -> int:
        return self._dispatcher.slots(thread_safe=self._all_compiled)

    def _learn(self, seconds_per_solve: float, reasons: Reasons) -> None:
        self._seconds_per_solve = seconds_per_solve
        if len(self._reasons) < _REASONS_KEPT:
            self._reasons.update(reasons)

    def _check_unchanged(self) -> None:
        for part in self._compiled:
            part._check_unchanged()

    def _is_behind(self, bound: Any) -> bool:
        """Whether `bound` is this limit state, under wrappers that change no value."""
        while bound is not self and isinstance(bound, Wrapper):
            bound = bound.inner
        return bound is self


def _parts(bound: BoundLimitState) -> Iterator[BoundLimitState]:
    if isinstance(bound, BoundSystem):
        for part in bound.parts:
            yield from _parts(part)
    else:
        yield bound
