"""A limit state that is evaluated by the workers of a Dask cluster. Dask is imported on use."""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any, cast
from uuid import uuid4

import numpy as np

from coupling.executors.dask_worker import ClusterError, Reply, check_point, solve_rows, sum_blocks
from coupling.executors.executor import Chunk, Ended, Executor, LostChunk
from coupling.executors.reference import PointSolve
from coupling.executors.serialisation import CannotSend, Payload, dumps
from coupling.executors.verification import VerificationLog, Verifier
from coupling.finite_elements import is_finite_element
from coupling.memory_cache import MemoryCache, through_memory
from coupling.threads import LANES, R, T, map_in_threads
from coupling.wrapper import Wrapper, components, gathered
from reliability import Problem
from reliability.arrays import Array
from reliability.extension import (
    Block,
    BlockSums,
    BlockTask,
    BoundLimitState,
    BoundSystem,
    BranchEvaluations,
    Evaluations,
)

if TYPE_CHECKING:  # Dask is an extra
    from distributed import Client

    from coupling.executors.dask_dispatch import Call, Dispatcher

CONNECT_SECONDS = 10.0
DIED = "its Dask worker died, and so did the one that tried it again"
_LONGEST_TASK = 0.5  # seconds
_SHORTEST_TASK = 0.02  # seconds: Dask takes a few milliseconds over each


@contextmanager
def cluster_workers(
    address_or_client: "str | Client",
    time_limit: float | None = None,
    problem: Problem | None = None,
) -> Iterator[Callable[[BoundLimitState], BoundLimitState]]:
    """Give a function that moves a limit state to the cluster. A client passed is left open.

    `problem` gives the points at which workers are checked before they are used.
    """
    if time_limit is not None:
        raise ClusterError(
            "A time limit cannot be kept on a cluster: Dask has no way to stop a running solve. "
            "Use local workers, or have the function stop itself and return NaN, as with "
            "subprocess.run(..., timeout=)."
        )
    try:
        import distributed  # noqa: F401
    except ImportError as error:
        raise ClusterError(
            "A cluster needs Dask. Install ferel's `cluster` extra, or: pip install distributed"
        ) from error
    from coupling.executors.dask_dispatch import Dispatcher

    with _connected(address_or_client) as client, closing(Dispatcher(client)) as dispatcher:
        log = VerificationLog(problem)
        yield lambda bound: DaskExecutor(bound, dispatcher, log)


def _connected(target: object) -> "AbstractContextManager[Client]":
    from distributed import Client

    if isinstance(target, Client):
        if target.status != "running" or target.asynchronous:
            raise ClusterError("The Dask client must be open, and not asynchronous.")
        return nullcontext(target)
    if not (isinstance(target, str) and (address := target.strip())):
        raise ClusterError(
            "The cluster must be a scheduler's address, such as 'tcp://10.0.0.5:8786', or a "
            f"distributed.Client, not {target!r:.80}."
        )
    try:
        return closing(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address!r}: {str(error).rstrip('.')}. Give the "
            "address that `dask scheduler` prints, of the form tcp://HOST:PORT."
        ) from error


class DaskExecutor(Executor):
    """Sends rows, or whole blocks of a sampler, to the workers that have passed their check."""

    runs_on = "cluster"

    def __init__(
        self, inner: BoundLimitState, dispatcher: "Dispatcher", log: VerificationLog
    ) -> None:
        super().__init__(inner, log)
        self._dispatcher, self._model, self._packing = dispatcher, _pack(inner), threading.Lock()
        parts = components(inner)
        self._verifiers = [
            Verifier(part, _ComponentWorkers(dispatcher, lambda: self._model, number), log)
            for number, part in enumerate(parts)
        ]
        self._compiled = [part for part in parts if is_finite_element(part)]
        # A user's function need not be safe in threads, and only its worker knows why it failed.
        self._all_compiled = len(self._compiled) == len(parts)
        capacity = min(part.cache.capacity for part in self._compiled) if self._all_compiled else 0
        self._cache = MemoryCache(capacity)
        self._seconds_per_solve: float | None = None

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        self._check_unchanged()
        return through_memory(self._cache, self._solve, x, gradient, bulk, self.is_slow)

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        self._check_unchanged()
        if len(x):
            yield from self._solve_in_chunks(x, gradient)

    def evaluate_branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        count = len(self.branches.names)
        if count == 1:
            return super().evaluate_branches(x, gradient=gradient)
        self._check_unchanged()
        g, values = np.empty(len(x)), np.empty((len(x), count))
        slopes = np.empty((*values.shape, x.shape[1])) if gradient else None
        for rows, found in self._branches_in_chunks(x, gradient) if len(x) else ():
            g[rows], values[rows] = found.g, found.values
            if slopes is not None:
                slopes[rows] = found.gradients
        return BranchEvaluations(g, values, slopes)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        if isinstance(task, BlockTask) and self._is_behind(task.problem.bound):
            return cast(Iterable[R], self._sample(task, cast(Sequence[Block], items)))
        return self.map_locally(task, items)

    def map_locally(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        # These threads only wait, so there is one for each block that the workers could take.
        return map_in_threads(task, items, 1 << self._slots().bit_length())

    def _solve(self, x: Array, gradient: bool) -> Evaluations:
        return gathered(x, gradient, self.evaluate_as_completed(x, gradient=gradient))

    def _branches_in_chunks(
        self, x: Array, gradient: bool
    ) -> Iterator[tuple[slice, BranchEvaluations]]:
        for rows, found in self._solve_in_chunks(x, gradient, partial(self._run, branches=True)):
            if isinstance(found, BranchEvaluations):
                yield rows, found
            else:  # a fatal solve
                yield rows, BranchEvaluations(found.values, found.values, found.gradients)

    def _run(
        self, x: Array, gradient: bool, waiting: deque[Chunk], *, branches: bool = False
    ) -> Ended:
        def call(chunk: Chunk) -> tuple[Any, Any]:
            rows = x[chunk.span.start : chunk.span.stop]
            return solve_rows, (rows, gradient, not self._all_compiled, branches)

        # The last digits of a vectorised function may depend on its batch.
        size = (lambda: len(x)) if self.is_vectorised else self._sizing(len(x), 1)
        for chunk, reply in self._dispatch([], call, waiting, size, x[0], gradient):
            yield chunk, LostChunk(DIED) if reply is None else self._accept(reply, len(chunk.span))

    def _sample(self, task: BlockTask, blocks: Sequence[Block]) -> Iterator[BlockSums]:
        def call(chunk: Chunk) -> tuple[Any, Any]:
            return sum_blocks, ([blocks[k] for k in chunk.span], not self._all_compiled)

        self._check_unchanged()
        median = task.problem.to_physical(np.zeros(task.problem.dimension))
        data = _pack(replace(task, problem=task.problem.detached())).data
        sampler = Payload(hashlib.sha256(data).hexdigest(), data)  # the same in every round
        waiting = deque([Chunk(range(len(blocks)))] if blocks else [])
        size = self._sizing(len(blocks), max((each.size for each in blocks), default=1))
        ready: dict[int, BlockSums] = {}
        given = 0
        for (span, *_), reply in self._dispatch([sampler], call, waiting, size, median, False):
            if reply is None:  # drawn here, so that `evaluate` can single out a fatal sample
                sums = [task(blocks[k]) for k in span]
            else:
                sums = self._accept(reply, sum(blocks[k].size for k in span))
            ready.update(zip(span, sums))
            while given in ready:
                yield ready.pop(given)
                given += 1

    def _dispatch(
        self,
        more: list[Payload],
        call: "Call",
        waiting: deque[Chunk],
        size: Callable[[], int],
        row: Array,
        gradient: bool,
    ) -> Iterator[tuple[Chunk, Reply | None]]:
        def admit() -> set[Hashable]:
            pairs = zip(self._verifiers, _own_entries(self.inner, row))
            return set.intersection(*(set(each.verify(own, gradient)) for each, own in pairs))

        with self._packing:
            if not (self._current or self._all_compiled):
                model = _pack(self.inner)
                self._model = self._model if model.data == self._model.data else model
            self._current = True
        return self._dispatcher.run(
            [self._model, *more], call, waiting, size, thread_safe=self._all_compiled, admit=admit
        )

    def _sizing(self, count: int, solves_each: int) -> Callable[[], int]:
        """How many of `count` items the next task takes, by the pace seen until then."""
        share = ceil(count / (2 * self._slots()))

        def size() -> int:
            if not (pace := self._seconds_per_solve or (self._all_compiled and self.cost)):
                return 1
            seconds = pace * solves_each
            most = max(1, int(min(max(share, _SHORTEST_TASK / seconds), _LONGEST_TASK / seconds)))
            return LANES * ceil(most / LANES) if most > LANES and solves_each == 1 else most

        return size

    def _slots(self) -> int:
        return self._dispatcher.slots(thread_safe=self._all_compiled)

    def _accept(self, reply: Reply, solves: int) -> Any:
        value, reasons, samples = reply.value
        self._seconds_per_solve = pace = reply.seconds / solves
        for number, sample in samples.items():
            self._verifiers[number].audit(sample, pace)
        self._remember(reasons)
        return value

    def _check_unchanged(self) -> None:
        for part in self._compiled:
            part.check_unchanged()

    def _is_behind(self, bound: Any) -> bool:
        """Whether `bound` is this limit state, under wrappers that change no value."""
        while bound is not self and isinstance(bound, Wrapper):
            bound = bound.inner
        return bound is self


class _ComponentWorkers:
    """Where one component is checked. In a system's g, another could hide it."""

    causes = (
        "It is the same each time, so that worker sees something else. One cause is old code: "
        "a worker keeps the modules that it has imported, so install the current ones and restart "
        "the workers. Others are state set in a module that is not beside the model file or "
        "script, and other data files, environment variables or working directory."
    )

    def __init__(self, dispatcher: "Dispatcher", model: Callable[[], Payload], number: int) -> None:
        self._dispatcher, self._model, self._number = dispatcher, model, number

    def workers(self) -> Sequence[Hashable]:
        return self._dispatcher.workers()

    def solve(self, points: Mapping[Hashable, Array], gradient: bool) -> dict[Hashable, PointSolve]:
        def call(chunk: Chunk) -> tuple[Any, Any]:
            return check_point, (self._number, points[chunk.worker], gradient)

        waiting = deque(Chunk(range(1), worker=worker) for worker in points)
        ended = self._dispatcher.run([self._model()], call, waiting, lambda: 1, thread_safe=False)
        died = PointSolve(None, "its Dask worker died")
        return {job.worker: died if reply is None else reply.value for job, reply in ended}

    def paused(self) -> AbstractContextManager[None]:
        return self._dispatcher.paused()


def _own_entries(bound: BoundLimitState, row: Array) -> list[Array]:
    """The entries of `row` that each of the `components` takes."""
    if not isinstance(bound, BoundSystem):
        return [row]
    pairs = zip(bound.parts, bound.columns)
    return [each for part, columns in pairs for each in _own_entries(part, row[columns])]


def _pack(value: object) -> Payload:
    """Its key is new, so that a worker never answers with the state of an earlier run."""

    def alone(item: object) -> Any:  # a cache's hits would depend on which worker got which sample
        return (
            (type(item), (item.function, 1, 0, item.branched)) if is_finite_element(item) else None
        )

    try:
        return Payload(uuid4().hex, dumps(value, alone))
    except CannotSend as error:
        raise ClusterError(
            f"The model cannot be sent to the cluster: {error}. "
            "Open files, locks and connections inside the function, not outside it."
        ) from error
