"""Several methods on one problem, beside a sampled reference."""

import inspect
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from coupling.cache.sqlite import CacheError
from coupling.finite_elements import is_finite_element
from coupling.memory_cache import MemoryCache
from coupling.threads import R, T
from coupling.wrapper import Wrapper
from reliability import METHODS, Problem, ProblemError, Result, auto, importance_sampling
from reliability.arrays import Array
from reliability.errors import suggestion
from reliability.extension import (
    LEAST_SAMPLING_BUDGET,
    BoundLimitState,
    Evaluations,
    default_budget,
    warning,
)

REFERENCE_COV = 0.005
_CACHE_BYTES = 64 * 2**20


class TimedResult(NamedTuple):
    result: Result
    seconds: float


class Comparison:
    """Runs methods through one cache, and charges each for every point that it asks for."""

    def __init__(self, problem: Problem, names: Sequence[str], settings: Mapping[str, Any]) -> None:
        self._settings = {name: _accepted(METHODS[name], settings) for name in names}
        for key in settings:
            if not any(key in taken for taken in self._settings.values()):
                known = {k for name in names for k in inspect.signature(METHODS[name]).parameters}
                hint = suggestion(key, sorted(known - {"problem"}))
                raise ProblemError(f"None of the methods compared has an option {key!r}.{hint}")
        self._seed = int(settings.get("seed", 0))
        self._problem = problem.wrapped(_Shared)

    def run(self, name: str) -> TimedResult:
        return self._guarded(METHODS[name], self._settings[name])

    def reference(self, max_calls: int | None = None) -> TimedResult:
        budget = default_budget(self._problem) if max_calls is None else max_calls
        # Another seed, so that no method compared shares the reference's own error.
        settings = {"seed": self._seed + 1, "max_calls": budget, "target_cov": REFERENCE_COV}
        # A reference must be sampled, which auto's answer is not on the smallest budgets.
        sampler = auto if budget >= LEAST_SAMPLING_BUDGET else importance_sampling
        return self._guarded(sampler, settings)

    def _guarded(self, method: Callable[..., Result], settings: Mapping[str, Any]) -> TimedResult:
        started = time.perf_counter()
        try:
            result = method(self._problem, **settings)
        except CacheError:
            raise
        except Exception as error:  # one method's failure must not cost the others' results
            result = Result(
                method=method.__name__,
                seed=self._seed,
                pf=math.nan,
                beta=math.nan,
                period=self._problem.period,
                status="not_converged",
                warnings=(
                    warning("error", f"It stopped with an error: {error or type(error).__name__}"),
                ),
            )
        return TimedResult(result, time.perf_counter() - started)


def relative_error(result: Result, reference: Result) -> float:
    usable = reference.status == "sampled" and reference.pf > 0
    return result.pf / reference.pf - 1 if usable else math.nan


def _accepted(method: Callable[..., Result], settings: Mapping[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(method).parameters
    return {key: value for key, value in settings.items() if key in parameters}


class _Shared(Wrapper):
    """A limit state behind a cache whose hits are reported as calls."""

    def __init__(self, inner: BoundLimitState) -> None:
        super().__init__(inner)
        worth_it = self.is_slow and not is_finite_element(inner)
        self._cache = MemoryCache(_CACHE_BYTES) if worth_it else None

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        def solve(rows: Array, with_gradient: bool) -> Evaluations:
            return self.inner.evaluate(rows, gradient=with_gradient, bulk=bulk)

        found = self._cache.evaluate(x, solve, gradient) if self._cache else solve(x, gradient)
        return found._replace(cache_hits=0)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        return (self.inner.map_locally if self._cache else self.inner.map)(task, items)
