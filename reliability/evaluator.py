"""The one door to the limit state: it transforms, counts and keeps to the budget."""

import copy
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from reliability.arrays import Array
from reliability.branches import BranchEvaluations
from reliability.checks import check_choice
from reliability.dependence.transformation import Axes, Transformation, stepped_points
from reliability.errors import ProblemError, listing
from reliability.hits import Hits
from reliability.limit_state import Evaluations
from reliability.messages import Message, as_message, note, warning
from reliability.problem import Problem
from reliability.progress import Progress, report
from reliability.result import Result, Status

_FAILURES_KEPT = 64


class BudgetExhausted(Exception):
    """The next batch would pass `max_calls`. None of it was evaluated."""


def mildest_failure(x: Array, g: Array) -> Array | None:
    """The row of x that fails by the least, if any fails."""
    rows = np.flatnonzero(g <= 0)
    return x[rows[g[rows].argmax()]].copy() if len(rows) else None


class Evaluator:
    """Evaluates a problem's limit state in batches for one run of one method."""

    def __init__(
        self,
        problem: Problem,
        *,
        max_calls: int | None = None,
        gradient: str = "auto",
        quiet: bool = False,
    ) -> None:
        """`quiet` keeps the calls out of progress reports, as those of a surface should be."""
        check_choice("gradient", gradient, ("auto", "exact", "differences"))
        if gradient == "exact" and not problem.bound.has_gradient:
            raise ProblemError(
                'This limit state offers no exact gradient. Use gradient="differences", or '
                "give one with LimitState(function, gradient=...)."
            )
        self.problem = problem
        self.max_calls = max_calls
        self._quiet = quiet
        self.allows_gradients = gradient != "differences"
        self.exact_gradients = problem.bound.has_gradient and self.allows_gradients
        self.calls = 0
        self.gradient_calls = 0
        self.cache_hits = 0
        self.failed_calls = 0
        self.nearest_failure: Array | None = None  # in standard space, outside streamed samples
        self._first_failed: Array | None = None
        self._failures: deque[Array] = deque(maxlen=_FAILURES_KEPT)

    @property
    def requested(self) -> int:
        """What the budget is charged. Hits count, so that a cache never changes a result."""
        return self.calls + self.cache_hits

    @property
    def remaining(self) -> float:
        return math.inf if self.max_calls is None else self.max_calls - self.requested

    @property
    def calls_per_gradient(self) -> int:
        """By differences, not counting the point itself."""
        return 1 if self.exact_gradients else self.problem.dimension

    @contextmanager
    def stage(self, calls: float = math.inf, *, probing: bool = False) -> Iterator[None]:
        """End the block, quietly, before it spends more than `calls` or the budget.

        `probing` visits absurd inputs: that g is undefined there is counted, but is no doubt.
        """
        whole, first_failed = self.max_calls, self._first_failed
        if (allowed := min(calls, self.remaining)) < math.inf:
            self.max_calls = self.requested + int(allowed)
        try:
            with suppress(BudgetExhausted):
                yield
        finally:
            self.max_calls = whole
            if probing:
                self._first_failed = first_failed

    @contextmanager
    def in_space(self, transformation: Transformation) -> Iterator[Problem]:
        """Within the block, points are of another standard space for the same variables."""
        problem, exact, nearest = self.problem, self.exact_gradients, self.nearest_failure
        self.problem, self.exact_gradients, self.nearest_failure = copy.copy(problem), False, None
        self.problem.transformation, self.problem._known_points = transformation, ()
        try:
            yield self.problem
        finally:
            if self.nearest_failure is not None:
                self.remember_failure(self.problem.to_physical(self.nearest_failure))
            self.problem, self.exact_gradients, self.nearest_failure = problem, exact, nearest

    def values(self, u: Array) -> Array:
        """g at standard normal points (N, n); NaN where the evaluation failed."""
        return self._evaluate(self.problem.to_physical(u), u, gradient=False).values

    def values_stepped(self, u: Array, blocks: Iterable[Axes], step: float) -> Iterator[Array]:
        """g at one standard normal point (n,) moved along each axis in turn, a batch to a block."""
        stepped = self.problem.transformation.stepper(u, step)
        for axes in blocks:
            points = stepped_points(u, axes, step)
            yield self._evaluate(stepped(axes), points, gradient=False).values

    def values_physical(self, x: Array) -> Array:
        return self._evaluate(x, None, gradient=False).values

    def values_in_bulk(self, x: Array) -> Array:
        """g at many physical points that will not recur. No failure among them is kept."""
        g, _, hits = self.problem.bound.evaluate(x := self._affordable(x), bulk=True)
        failed = np.flatnonzero(np.isnan(g))
        self.record(len(x), hits, len(failed), x[failed[0]].copy() if len(failed) else None)
        self.report(Progress(self.requested))
        return g

    def values_and_gradients(self, u: Array) -> tuple[Array, Array]:
        """g and the exact dg/du at standard normal points (N, n)."""
        u = np.atleast_2d(u)
        values, gradients, _ = self._evaluate(self.problem.to_physical(u), u, gradient=True)
        if gradients is None:
            raise ProblemError("This limit state offers no exact gradient.")
        return values, self.problem.gradient_to_standard(u, gradients)

    def branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        """g and all its branches at physical points (N, n). Each point is one call."""
        found = self.problem.bound.evaluate_branches(x := self._affordable(x), gradient=gradient)
        self._count(x, None, found.g, found.cache_hits, gradient=gradient)
        return found

    def record(self, count: int, cache_hits: int, failed: int, first_failed: Array | None) -> None:
        """Count a batch. Samplers use this for the blocks that their workers evaluated."""
        self.calls += count - cache_hits
        self.cache_hits += cache_hits
        self.failed_calls += failed
        if self._first_failed is None:
            self._first_failed = first_failed

    def remember_failure(self, x: Array | None) -> None:
        """Keep a failing point, to stand in for the design point if the method gives none."""
        if x is not None:
            self._failures.append(x)

    def result(
        self,
        method: str,
        *,
        seed: int,
        pf: float | None = None,
        beta: float | None = None,
        status: Status,
        interval: tuple[float, float] | None = None,
        warnings: Iterable[str] = (),
        design_point_u: Array | None = None,
        importance: Mapping[str, float] | None = None,
        details: Mapping[str, Any] | None = None,
        hits: Hits | None = None,
    ) -> Result:
        """A result with this evaluator's counts. Either of pf and beta follows from the other."""
        if pf is None:
            pf = math.nan if beta is None else ndtr(-beta)
        if self.problem.bound.is_surrogate:
            interval, status = None, status if status == "not_converged" else "approximate"
        design_point = None
        beta = float(0.0 - ndtri(pf) if beta is None else beta)
        tails = self.problem._tail_caveats(beta, design_point_u)
        critical = None if status == "not_converged" else self._critical_point(design_point_u)
        if design_point_u is not None:
            design_point = self.problem.named(self.problem.to_physical(design_point_u))
            if importance is None and np.any(design_point_u):
                importance = self.problem.importance(design_point_u)
        return Result(
            method=method,
            seed=seed,
            pf=float(pf),
            beta=beta,
            period=self.problem.period,
            interval=None if interval is None else (float(interval[0]), float(interval[1])),
            status=status,
            warnings=(*warnings, *self._on_failed_calls(), *tails, *self._caveats(critical)),
            calls=self.calls,
            gradient_calls=self.gradient_calls,
            cache_hits=self.cache_hits,
            failed_calls=self.failed_calls,
            design_point=design_point,
            importance=importance,
            details=dict(details or {}),
            hits=None if self.problem.bound.is_surrogate else hits,
        )

    def _evaluate(self, x: Array, u: Array | None, *, gradient: bool) -> Evaluations:
        found = self.problem.bound.evaluate(x := self._affordable(x), gradient=gradient)
        self._count(x, u, found.values, found.cache_hits, gradient=gradient)
        return found

    def _affordable(self, x: Array) -> Array:
        x = np.atleast_2d(np.asarray(x, dtype=np.float64))
        if len(x) > self.remaining:
            raise BudgetExhausted(f"{len(x)} more calls would pass max_calls={self.max_calls}.")
        return x

    def _count(self, x: Array, u: Array | None, g: Array, hits: int, *, gradient: bool) -> None:
        failed = np.flatnonzero(np.isnan(g))
        self.record(len(x), hits, len(failed), x[failed[0]].copy() if len(failed) else None)
        if (failing := g <= 0).any():
            self._keep_nearest(
                self.problem.to_standard(x[failing]) if u is None else np.atleast_2d(u)[failing]
            )
        if gradient:
            self.gradient_calls += len(x) - hits
        self.report(Progress(self.requested))

    def _keep_nearest(self, u: Array) -> None:
        squares, known = np.einsum("ij,ij->i", u, u), self.nearest_failure
        if known is None or squares.min() < known @ known:
            self.nearest_failure = u[squares.argmin()].copy()

    def report(self, progress: Progress) -> None:
        if not (self._quiet or self.problem.bound.is_surrogate):
            report(progress)

    def _critical_point(self, design_point_u: Array | None) -> Array | None:
        """The design point in physical units, or else the likeliest failure that was seen."""
        if design_point_u is not None:
            return self.problem.to_physical(design_point_u)
        if self._failures:
            self._keep_nearest(self.problem.to_standard(np.array(self._failures)))
        return (
            None if self.nearest_failure is None else self.problem.to_physical(self.nearest_failure)
        )

    def _caveats(self, critical: Array | None) -> list[Message]:
        """The doubts at the median, and those of other kinds at the `critical` point."""
        problem = self.problem
        median = problem.to_physical(np.zeros(problem.dimension))
        caveats = [as_message(each) for each in problem.caveats(median)]
        if critical is not None and np.isfinite(critical).all():
            known = {each.code for each in caveats}
            there = map(as_message, problem.bound.caveats(critical))
            new = (each for each in there if each.code not in known)
            caveats += [each.reworded(f"At the design point: {each}") for each in new]
        return caveats

    def _on_failed_calls(self) -> list[str]:
        if not self.failed_calls:
            return []
        if self._first_failed is None:
            return [
                note(
                    "failed-probes",
                    f"{self.failed_calls:,} evaluations gave no number at remote points that were "
                    "tried in the search for failure. They do not enter the estimate.",
                )
            ]
        point = self.problem.named(self._first_failed)
        inputs = listing((f"{name}={value:.6g}" for name, value in point.items()), limit=10)
        reason = self.problem.bound.explain(self._first_failed)
        return [
            warning(
                "failed-evaluations",
                f"{self.failed_calls:,} of {self.requested:,} evaluations "
                f"({100 * self.failed_calls / self.requested:.3g} %) failed to give a number, the "
                f"first at {inputs}{': ' + reason.rstrip('.') if reason else ''}. Define g there, "
                "or truncate variables that take impossible values. After an outage or a time "
                "limit, run again.",
            )
        ]
