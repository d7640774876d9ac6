"""A limit state that looks in a cache file before it solves, and stores what it solves."""

import copy
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from coupling.cache.format import FLOAT
from coupling.cache.sections import (
    CacheSession,
    LimitStateParts,
    SectionFinder,
    innermost,
    variables_of,
)
from coupling.cache.sqlite import CacheError
from coupling.cache.store import CacheSection, Store
from coupling.memory_cache import is_cheap_bulk
from coupling.threads import R, T
from coupling.wrapper import Wrapper, gathered
from reliability.arrays import Array
from reliability.extension import BoundLimitState, BoundSystem, BranchEvaluations, Evaluations, note

# A solve is worth storing if it takes a few times longer than storing it does. In seconds:
_WORTH_UNTIMED = 1e-3  # for a model, by its stated cost
_WORTH_IN_BULK = 1e-4  # likewise, for its plain samples
_WORTH_A_BATCH = 5e-4
_WORTH_A_ROW = 3e-5
_WORTH_AN_INPUT = 5e-7
_WORTH_A_SINGLE_CALL = 2.5e-4  # each is committed by itself
_LONGEST_MEMORY = 0.25  # of time saved or lost, so that neither a stall nor a quick solve decides
_LARGEST_BATCH = 2**15  # no method asks for more, so a function gets the batches that it would


@contextmanager
def open_cache(
    path: str | os.PathLike[str],
) -> Iterator[Callable[[BoundLimitState], BoundLimitState]]:
    """Open or create a cache file, and give the function that puts a limit state behind it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise CacheError(f'The cache must be a file\'s name, such as "a.cache", not {path!r:.80}.')
    with closing(Store(Path(os.path.expanduser(path)))) as store:
        yield _Caching(store)


class _Caching:
    """Puts limit states behind a store. A pickled copy has no store, and changes nothing."""

    def __init__(self, store: Store | None = None) -> None:
        self._session = None if store is None else CacheSession(store, store.listed())

    def __call__(self, bound: BoundLimitState) -> BoundLimitState:
        return bound if self._session is None else CachedLimitState(bound, self._session)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Caching, ()


class CachedLimitState(Wrapper):
    """Only the process that opened the file uses it: a pickled copy is the inner limit state.

    The clock decides which solves are worth storing, but never a value.
    """

    def __init__(self, inner: BoundLimitState, session: CacheSession) -> None:
        super().__init__(inner)
        fingerprint = inner.fingerprint
        if fingerprint is None:
            raise CacheError(
                "A disk cache cannot tell when a Python function has changed. Name each one with "
                'LimitState(function, key="bridge v1"), and change the key whenever the '
                "function, or anything that it reads, changes."
            )
        self._fingerprint = fingerprint
        self._session = session
        self._core = innermost(inner)
        self._parts = LimitStateParts(inner)
        self._finder: SectionFinder | None = None
        self._by_parts: BoundSystem | None = None
        self._has_skipped = self._has_passed_over = False
        # Only a model's cost is known beforehand. A function may be a formula or hide a solver.
        is_model = bool(self._parts.models) and not self._parts.functions
        self._is_cheap_model = is_model and inner.cost < _WORTH_IN_BULK
        self._is_costly_model = sum(each.cost for each in self._parts.models) >= _WORTH_UNTIMED

    def __reduce__(self) -> tuple[Any, ...]:
        return _Caching(), (self.inner,)

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        x = np.asarray(x, dtype=np.float64)
        if not len(x) or is_cheap_bulk(len(x), bulk, not self._is_cheap_model):
            self._has_passed_over |= bool(len(x))
            return self.inner.evaluate(x, gradient=gradient, bulk=bulk)
        finder = self._opened(x.shape[1])
        is_free = self._take_free_rows(x)
        if not is_free and self._is_quick():
            started = time.perf_counter()
            solved = self.inner.evaluate(x, gradient=gradient, bulk=bulk)
            self._keep(finder, x, solved, time.perf_counter() - started, is_free=False)
            return solved
        if len(x) <= _LARGEST_BATCH:
            return self._look_up_or_solve(finder, x, gradient, is_free)
        pieces = [slice(k, k + _LARGEST_BATCH) for k in range(0, len(x), _LARGEST_BATCH)]
        found = [(rows, self.evaluate(x[rows], gradient=gradient, bulk=bulk)) for rows in pieces]
        hits = sum(each.cache_hits for _, each in found)
        return gathered(x, gradient, found)._replace(cache_hits=hits)

    def evaluate_branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        """The file holds one value for each solve, so a system's parts are stored one by one."""
        if not isinstance(self.inner, BoundSystem) or len(self.branches.names) == 1:
            return super().evaluate_branches(x, gradient=gradient)
        if self._by_parts is None:
            self._by_parts = copy.copy(self.inner)
            self._by_parts.parts = [CachedLimitState(p, self._session) for p in self.inner.parts]
        return self._by_parts.evaluate_branches(x, gradient=gradient)

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        return BoundLimitState.evaluate_as_completed(self, x, gradient=gradient)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        is_formula = self.is_vectorised and self._has_skipped and self._is_quick()
        self._has_passed_over |= self._is_cheap_model
        run = self.inner.map if self._is_cheap_model or is_formula else self.inner.map_locally
        return run(task, items)

    def caveats(self, x: Array) -> Sequence[str]:
        messages = list(self.inner.caveats(x))
        for finder in self._finders():
            finder.may_have_changed = True  # a result is being made: the user's code may run next
            messages += finder.messages
        if hits := self._session.hits:
            text = f"{hits:,} solves have come from the cache since it was opened."
            messages.append(note("cache-used", text))
        if solves := self._session.check_solves:
            text = (
                f"Checking the cache took {solves:,} fresh solves of stored points, which are not "
                "counted as calls. A few points can miss an edit to a data file or another "
                "program: change the key after one."
            )
            messages.append(note("cache-check", text))
        if self._has_passed_over or (self._has_skipped and self._parts.functions):
            text = "Some solves were left out of the cache, as they are quicker to repeat."
            messages.append(note("cache-skipped", text))
        return messages

    def _finders(self) -> Iterator[SectionFinder]:
        if self._finder:
            yield self._finder
        for part in self._by_parts.parts if self._by_parts else ():
            if isinstance(part, CachedLimitState):
                yield from part._finders()

    def _opened(self, columns: int) -> SectionFinder:
        if self._finder is None:
            variables = variables_of(self._core, columns)
            self._finder = self._session.finder(self._fingerprint, self._parts, variables)
        self._finder.open(self.inner)
        return self._finder

    def _is_quick(self) -> bool:
        return not self._is_costly_model and self._finder is not None and self._finder.saving < 0

    def _take_free_rows(self, x: Array) -> bool:
        """Hits take them too, so that the same run again adds nothing to the file."""
        rows = 2 + len(x) * (1 + x.shape[1] / 50)
        with self._session.lock:
            if rows > self._session.free_rows:
                return False
            self._session.free_rows -= rows
        return True

    def _look_up_or_solve(
        self, finder: SectionFinder, x: Array, gradient: bool, is_free: bool
    ) -> Evaluations:
        outputs = np.empty((len(x), 1 + gradient * x.shape[1]))
        section = finder.section
        missing = list(range(len(x))) if section is None else _recall(section, x, outputs)
        hits = len(x) - len(missing)
        with self._session.lock:
            self._session.hits += hits
        if missing:
            hits += self._solve(finder, x, missing, outputs, is_free)
        else:
            self._core.evaluate(x[:0])  # raises if the model has changed since it was fingerprinted
        return Evaluations(outputs[:, 0].copy(), outputs[:, 1:].copy() if gradient else None, hits)

    def _solve(
        self, finder: SectionFinder, x: Array, missing: list[int], outputs: Array, is_free: bool
    ) -> int:
        """Fill in the missing rows, storing each chunk as it ends. Gives the inner cache's hits."""
        hits, points, started = 0, x[missing], time.perf_counter()
        chunks = self._chunks(points, gradient=outputs.shape[1] > 1)
        try:
            for rows, solved in chunks:
                self._keep(finder, points[rows], solved, time.perf_counter() - started, is_free)
                outputs[missing[rows], 0] = solved.values
                if outputs.shape[1] > 1:
                    outputs[missing[rows], 1:] = solved.gradients
                hits += solved.cache_hits
                started = time.perf_counter()
        finally:
            if close := getattr(chunks, "close", None):
                close()  # stops the solves that could no longer be stored
        return hits

    def _chunks(self, x: Array, gradient: bool) -> Iterator[tuple[slice, Evaluations]]:
        if self.is_vectorised:  # the last digits of a vectorised function may depend on its batch
            return iter([(slice(0, len(x)), self.inner.evaluate(x, gradient=gradient))])
        return self.inner.evaluate_as_completed(x, gradient=gradient)

    def _keep(
        self, finder: SectionFinder, x: Array, solved: Evaluations, seconds: float, is_free: bool
    ) -> None:
        """Store solves that took so long, unless solves like them are quicker to repeat."""
        saving = finder.saving + seconds - self._worth(x)
        finder.saving = min(max(saving, -_LONGEST_MEMORY), _LONGEST_MEMORY)
        if not is_free and self._is_quick():
            self._has_skipped = True
            return
        has_value = ~np.isnan(solved.values)
        is_whole = has_value.copy()
        if solved.gradients is not None:
            is_whole &= ~np.isnan(solved.gradients).any(axis=1)
        causes = {
            row: cause
            for row in np.flatnonzero(~is_whole).tolist()
            if (cause := self._parts.cause(x[row], has_value=bool(has_value[row]))) is not None
        }
        finder.add(x, solved, causes)

    def _worth(self, x: Array) -> float:
        each: float = _WORTH_A_ROW + _WORTH_AN_INPUT * x.shape[1]
        if not self.is_scalar:
            return _WORTH_A_BATCH + len(x) * each
        # Many workers make a slow solve look quick.
        return len(x) * (each if self._parts.is_remote else max(each, _WORTH_A_SINGLE_CALL))


def _recall(section: CacheSection, x: Array, outputs: Array) -> list[int]:
    """Fill in the rows that are stored, and return the others."""
    missing, width = [], outputs.shape[1]
    for row, entry in enumerate(section.find(x, gradient=width > 1)):
        if entry is None:
            missing.append(row)
        else:
            outputs[row] = np.frombuffer(entry.outputs, FLOAT, width)
    return missing
