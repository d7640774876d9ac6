"""The base of limit states that stand in front of another: caches and pools of workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from coupling.threads import R, T
from reliability.arrays import Array
from reliability.checks import check_count
from reliability.errors import ProblemError
from reliability.extension import (
    BoundLimitState,
    BoundSystem,
    Branches,
    BranchEvaluations,
    Evaluations,
)

MOST_WORKERS = 1024


def check_workers(workers: int | None) -> None:
    if workers is not None and check_count("workers", workers, 1) > MOST_WORKERS:
        raise ProblemError(f"workers must be at most {MOST_WORKERS}, not {workers}.")


class Wrapper(BoundLimitState):
    """Passes everything on. A subclass overrides what it changes."""

    runs_on: str | None = None  # "processes" or "cluster", if it solves outside this process

    def __init__(self, inner: BoundLimitState) -> None:
        self.inner = inner
        self.has_gradient, self.is_surrogate = inner.has_gradient, inner.is_surrogate
        self.is_scalar, self.is_vectorised = inner.is_scalar, inner.is_vectorised

    @property
    def cost(self) -> float:
        return self.inner.cost

    @property
    def fingerprint(self) -> str | None:
        return self.inner.fingerprint

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        return self.inner.evaluate(x, gradient=gradient, bulk=bulk)

    @property
    def branches(self) -> Branches:
        return self.inner.branches

    def evaluate_branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        if len(self.branches.names) == 1:  # it is g, which a subclass may store or send away
            return super().evaluate_branches(x, gradient=gradient)
        return self.inner.evaluate_branches(x, gradient=gradient)

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        return self.inner.evaluate_as_completed(x, gradient=gradient)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        return self.inner.map(task, items)

    def map_locally(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        return self.inner.map_locally(task, items)

    def explain(self, x: Array) -> str | None:
        return self.inner.explain(x)

    def caveats(self, x: Array) -> Sequence[str]:
        return self.inner.caveats(x)


def components(bound: BoundLimitState) -> list[BoundLimitState]:
    """The limit state itself or, of a system, the parts that are no systems."""
    if isinstance(bound, BoundSystem):
        return [each for part in bound.parts for each in components(part)]
    return [bound]


def undefined(samples: int, inputs: int, gradient: bool) -> Evaluations:
    """Evaluations that all failed."""
    gradients = np.full((samples, inputs), np.nan) if gradient else None
    return Evaluations(np.full(samples, np.nan), gradients)


def gathered(x: Array, gradient: bool, chunks: Iterable[tuple[slice, Evaluations]]) -> Evaluations:
    """The evaluations of all rows of `x`, from chunks in any order."""
    whole = undefined(len(x), x.shape[1], gradient)
    for rows, found in chunks:
        whole.values[rows] = found.values
        if whole.gradients is not None:
            whole.gradients[rows] = found.gradients
    return whole
