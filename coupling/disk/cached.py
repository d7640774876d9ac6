"""A limit state that looks in a cache file before it solves, and stores what it solves."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from coupling.disk.errors import CacheError
from coupling.disk.format import FLOAT
from coupling.disk.store import Section, Store
from coupling.disk.variables import innermost, variables_of
from coupling.limit_state import COSTLY_SOLVE, BoundFELimitState, is_cheap_bulk
from coupling.wrapper import Wrapper
from reliability.arrays import Array
from reliability.limit_state import BoundLimitState, Evaluations

T = TypeVar("T")
R = TypeVar("R")

REASONS_STORED = 16  # in one run: a result quotes only the first, and finding one may cost a solve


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
        self._store = store

    def __call__(self, bound: BoundLimitState) -> BoundLimitState:
        return bound if self._store is None else CachedLimitState(bound, self._store)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Caching, ()


class CachedLimitState(Wrapper):
    """Only the process that opened the file uses it: a pickled copy is the inner limit state."""

    def __init__(self, inner: BoundLimitState, store: Store) -> None:
        super().__init__(inner)
        fingerprint = inner.fingerprint
        if fingerprint is None:
            raise CacheError(
                "A disk cache cannot tell when a Python function has changed. Name each one with "
                'LimitState(function, key="bridge v1"), and change the key whenever the '
                "function, or anything that it reads, changes."
            )
        self._fingerprint = fingerprint
        self._store = store
        self._section: Section | None = None
        self._core = innermost(inner)
        # A vectorised function has no known cost, and may hide a solver: its samples are kept.
        self._is_cheap = 0 < inner.cost < COSTLY_SOLVE
        # A model solved in this process can explain a failure afresh at any time.
        self._reasons_left = 0 if isinstance(inner, BoundFELimitState) else REASONS_STORED

    def __reduce__(self) -> tuple[Any, ...]:
        return _Caching(), (self.inner,)

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        x = np.asarray(x, dtype=np.float64)
        if not len(x) or (self._is_cheap and is_cheap_bulk(len(x), self.cost, bulk)):
            return self.inner.evaluate(x, gradient=gradient, bulk=bulk)
        section = self._section_for(x)
        outputs = np.empty((len(x), 1 + gradient * x.shape[1]))
        missing = _recall(section, x, outputs)
        hits = len(x) - len(missing)
        if missing:
            hits += self._solve(section, x, missing, outputs)
        else:
            self._core.evaluate(x[:0])  # raises if the model has changed since it was fingerprinted
        return Evaluations(outputs[:, 0].copy(), outputs[:, 1:].copy() if gradient else None, hits)

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        return BoundLimitState.evaluate_as_completed(self, x, gradient=gradient)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        run = self.inner.map if self._is_cheap else self.inner.map_locally
        return run(task, items)

    def explain(self, x: Array) -> str | None:
        stored = None if self._section is None else self._section.reason(x)
        return stored or self.inner.explain(x)

    def _section_for(self, x: Array) -> Section:
        if self._section is None:
            variables = variables_of(self._core, x.shape[1])
            self._section = self._store.section(self._fingerprint, *variables)
        return self._section

    def _solve(self, section: Section, x: Array, missing: list[int], outputs: Array) -> int:
        """Fill in the missing rows, storing each chunk as it ends. Gives the inner cache's hits."""
        hits, points = 0, x[missing]
        chunks = self.inner.evaluate_as_completed(points, gradient=outputs.shape[1] > 1)
        try:
            for rows, solved in chunks:
                section.add(points[rows], solved, self._first_reason(points[rows], solved))
                outputs[missing[rows], 0] = solved.values
                if outputs.shape[1] > 1:
                    outputs[missing[rows], 1:] = solved.gradients
                hits += solved.cache_hits
        finally:
            if close := getattr(chunks, "close", None):
                close()  # stops the solves that could no longer be stored
        return hits

    def _first_reason(self, x: Array, solved: Evaluations) -> dict[int, str]:
        failed = np.isnan(solved.values)
        if self._reasons_left <= 0 or not failed.any():
            return {}
        self._reasons_left -= 1
        row = int(failed.argmax())
        reason = self.inner.explain(x[row])
        return {row: reason} if reason else {}


def _recall(section: Section, x: Array, outputs: Array) -> list[int]:
    """Fill in the rows that are stored, and return the others."""
    missing, width = [], outputs.shape[1]
    for row, entry in enumerate(section.find(x, gradient=width > 1)):
        if entry is None:
            missing.append(row)
        else:
            outputs[row] = np.frombuffer(entry.outputs, FLOAT, width)
    return missing
