"""The cores of this machine: threads for compiled models, processes for scalar functions."""

import copy
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from coupling.executors.processes import ProcessExecutor, ProcessPool, may_start_processes
from coupling.executors.verification import VerificationLog
from coupling.finite_elements import is_finite_element
from coupling.threads import available_cores
from coupling.wrapper import Wrapper
from reliability import Problem, ProblemError
from reliability.arrays import Array
from reliability.extension import BoundFunction, BoundLimitState, BoundSystem, Evaluations, note

START_SECONDS = 1.0  # to start workers
CHECK_SOLVES = 10  # the check of the workers takes about as long as this many solves
QUICKEST = 1e-3  # seconds: sending a quicker solve costs much of what it saves


@contextmanager
def local_workers(
    count: int | None = None, time_limit: float | None = None, problem: Problem | None = None
) -> Iterator[Callable[[BoundLimitState], BoundLimitState]]:
    """Give a function that puts a limit state on workers, which last as long as the block.

    Args:
        count: Threads or processes. By default a compiled model has a thread for each available
            core, and a scalar function stays in one process.
        time_limit: Seconds that one call of a scalar function may take.
        problem: Gives the points at which processes are checked before they are used.
    """
    with ExitStack() as stack:
        pool = ProcessPool(int(count or 1), time_limit)
        stack.callback(pool.close)
        yield _Placement(count, pool, VerificationLog(problem, time_limit), stack).wrap


class _Placement:
    """Decides where each limit state, or each part of a system, is solved."""

    def __init__(
        self, count: int | None, pool: ProcessPool, log: VerificationLog, stack: ExitStack
    ) -> None:
        self._count, self._pool, self._log, self._stack = count, pool, log, stack
        self._timing = Timing(available_cores())
        self._blas_limited = False
        self._has_scalar_function = False

    def wrap(self, bound: BoundLimitState) -> BoundLimitState:
        placed = self._place(bound)
        # Remembered between calls, since a system's other components are also wrapped alone.
        if self._pool.time_limit is not None and not self._has_scalar_function:
            raise ProblemError(
                "A time limit applies only to a function that is called one sample at a time, "
                "as with LimitState(function, vectorized=False). Compiled models and vectorised "
                "functions solve many samples at once. Leave the time limit out."
            )
        return placed

    def _place(self, bound: BoundLimitState) -> BoundLimitState:
        if isinstance(bound, BoundSystem):
            bound = copy.copy(bound)
            bound.parts = [self._place(part) for part in bound.parts]
        elif is_finite_element(bound):
            self._limit_blas()
            bound = copy.copy(bound)
            bound.threads = self._count or bound.threads
        elif isinstance(bound, BoundFunction) and bound.is_scalar:
            self._limit_blas()
            self._has_scalar_function = True
            if self._pool.time_limit is not None or self._pool.size > 1:
                return ProcessExecutor(bound, self._pool, self._log)
            if self._count is None and may_start_processes():
                return Timed(bound, self._timing)
        return bound

    def _limit_blas(self) -> None:
        """One thread even for one worker: BLAS rounds differently with its number of threads."""
        if not self._blas_limited:
            import scipy.linalg  # noqa: F401  (only a BLAS that is loaded can be limited)
            from threadpoolctl import threadpool_limits

            self._stack.enter_context(threadpool_limits(1))
            self._blas_limited = True


@dataclass
class Timing:
    """Shared by the components of a system and the problems of a sweep."""

    cores: int
    solves: int = 0
    seconds: float = 0.0
    saving: float = 0.0

    def add(self, solves: int, seconds: float, batch: int) -> None:
        self.solves += solves
        self.seconds += seconds
        self.saving += seconds * (1 - 1 / max(1, min(self.cores, batch)))

    @property
    def workers_would_pay(self) -> bool:
        each = self.seconds / max(self.solves, 1)
        return each >= QUICKEST and self.saving > START_SECONDS + CHECK_SOLVES * each


class Timed(Wrapper):
    """The clock decides only whether there is a note."""

    def __init__(self, inner: BoundLimitState, timing: Timing) -> None:
        super().__init__(inner)
        self._timing = timing

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        start = time.perf_counter()
        found = self.inner.evaluate(x, gradient=gradient, bulk=bulk)
        self._timing.add(len(x), time.perf_counter() - start, len(x))
        return found

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        start = time.perf_counter()
        for rows, found in self.inner.evaluate_as_completed(x, gradient=gradient):
            self._timing.add(len(found.values), time.perf_counter() - start, len(x))
            yield rows, found
            start = time.perf_counter()

    def caveats(self, x: Array) -> Sequence[str]:
        if not self._timing.workers_would_pay:
            return self.inner.caveats(x)
        text = (
            "The limit-state function is slow, and ran in one process. If calls to it can run at "
            f"the same time, with no file in common, workers={self._timing.cores} would be quicker."
        )
        return [*self.inner.caveats(x), note("workers-would-help", text)]
