"""The response of one study: where it is solved, and what a route makes of it."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError, suggestion
from reliability.evaluator import Evaluator
from reliability.function import LimitState
from reliability.limit_state import Bindable
from reliability.problem import Problem
from reliability.progress import Progress, report
from reliability.propagation.spread import Figure, Spread
from reliability.systems import Standalone, System, SystemComponent

Route = Literal["sampling", "chaos"]
_SECONDS_A_BATCH = 2.0
_SMALLEST_BATCH, _LARGEST_BATCH = 64, 2**15  # enough to share among workers; as in any method


class Shares(NamedTuple):
    """What a route finds. The indices are those of the groups that it was given."""

    route: Route
    spread: Spread
    first_order: list[Figure]
    total: list[Figure]
    told: list[str]
    fit_error: float | None = None


def with_response(problem: Problem, response: Any) -> Problem:
    """The problem with this in place of its limit state, on the same cache and workers."""
    if response is None:
        return problem
    if isinstance(response, str):
        response = _component(problem.limit_state, response)
    part = response if isinstance(response, Bindable) else LimitState(response)
    whole = Standalone(part) if isinstance(part, SystemComponent) else part
    return problem.replace(limit_state=whole).wrapped(*problem._wrappers)


def _component(system: object, name: str) -> SystemComponent:
    if not isinstance(system, System):
        raise ProblemError(
            f"The limit state is no system, so it has no component {name!r}. A response can also "
            "be a function or an FELimitState."
        )
    parts = {name: part for name, part, _ in system.descendants()}
    if name not in parts:
        raise ProblemError(f"The system has no component {name!r}.{suggestion(name, parts)}")
    return parts[name]


class Response:
    """Points have the `columns` that can matter. The other variables stay at their medians."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.columns = _columns_used(self.problem)
        self.infinite = 0
        self._expected: int | None = None

    def expect(self, calls: int) -> None:
        """So many more are coming."""
        self._expected = self.evaluator.requested + calls

    def physical(self, u: Array) -> Array:
        return self.problem.to_physical(self._whole(u))

    def values(self, x: Array) -> Array:
        found = [self.evaluator.values_in_bulk(batch) for batch in self._batches(x)]
        return self._counted(np.concatenate(found))

    def values_and_gradients(self, u: Array) -> tuple[Array, Array]:
        found = [
            self.evaluator.values_and_gradients(each) for each in self._batches(self._whole(u))
        ]
        values, gradients = map(np.concatenate, zip(*found))
        return self._counted(values), gradients[:, self.columns]

    def _counted(self, values: Array) -> Array:
        self.infinite += int(np.isinf(values).sum())
        return values

    def _whole(self, u: Array) -> Array:
        if len(self.columns) == self.problem.dimension:
            return u
        whole = np.zeros((len(u), self.problem.dimension))
        whole[:, self.columns] = u
        return whole

    def _batches(self, points: Array) -> Iterator[Array]:
        seconds = max(self.problem.bound.cost, _SECONDS_A_BATCH / _LARGEST_BATCH)
        size = max(int(_SECONDS_A_BATCH / seconds), _SMALLEST_BATCH)
        for start in range(0, len(points), size):
            yield points[start : start + size]
            report(Progress(self.evaluator.requested, self._expected))


def _columns_used(problem: Problem) -> list[int]:
    """Those that the limit state takes, and all that depend on them."""
    whole = problem.limit_state
    if not isinstance(whole, Standalone):
        return list(range(problem.dimension))
    used = set(whole.part.uses(problem.names))
    blocks = problem.transformation.blocks()
    return sorted(
        k for block in blocks if any(problem.names[j] in used for j in block) for k in block
    )
