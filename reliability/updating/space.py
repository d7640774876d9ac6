"""The standard space of a problem and of its tests' own loads, and counted functions on it."""

import numpy as np
from numpy.typing import NDArray

from reliability.arrays import Array
from reliability.evaluator import BudgetExhausted, Evaluator
from reliability.observation import Bound, Observation
from reliability.progress import Progress

Indices = NDArray[np.intp]
_STEP = 1e-4  # for differences
_MOST_REMEMBERED = 8  # rows: larger batches are random samples, which will not recur


class Space:
    """A point has the problem's `shared` variables, less any time, and then the tests' own."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.problem = evaluator, evaluator.problem
        self.shared = self.problem.dimension - (self.problem.time is not None)
        self._own = [law for each in self.problem._observations for law in each.own.values()]
        self.dimension = self.shared + len(self._own)
        self.laws = [*self.problem.distributions[: self.shared], *self._own]
        self.discrete = np.flatnonzero([law.is_discrete for law in self.laws])

    def physical(self, u: Array) -> Array:
        x = self.problem.transformation.to_physical(self._padded(u))[:, : self.shared]
        own = (law.from_standard(u[:, self.shared + k]) for k, law in enumerate(self._own))
        return np.column_stack([x, *own]) if self._own else x

    def pull_back(self, u: Array, by_x: Array) -> Array:
        """Gradients at one point, a row for each."""
        points = np.tile(self._padded(u[None]), (len(by_x), 1))
        shared = self.problem.transformation.pull_back(points, self._padded(by_x))
        slopes = [law.slope(u[self.shared + k, None])[0] for k, law in enumerate(self._own)]
        return np.hstack([shared[:, : self.shared], by_x[:, self.shared :] * slopes])

    def snapped(self, u: Array) -> Array:
        """With each discrete variable in the middle of its step."""
        x, u = self.physical(u[None])[0], u.copy()
        for k in self.discrete.tolist():
            u[k] = self.laws[k].to_standard(x[k, None])[0]
        return u

    def support(self, columns: Indices) -> Indices:
        """The coordinates on which these physical variables depend smoothly."""
        touched = np.zeros((1, self.dimension))
        touched[0, columns] = 1 + np.sin(columns) / 2  # so that no two cancel
        reach = sum(
            np.abs(self.pull_back(np.full(self.dimension, u), touched)) for u in (-2.0, 4.0)
        )
        return np.flatnonzero(reach)

    def responses(self, number: int) -> list["Response"]:
        """Those of one of the problem's observations."""
        observations = self.problem._observations
        first = self.shared + sum(len(each.own) for each in observations[:number])
        columns = {name: k for k, name in enumerate(self.problem.names)}
        columns |= {name: first + k for k, name in enumerate(observations[number].own)}
        return [
            Response(self, observations[number], each, np.array([columns[n] for n in each.names]))
            for each in observations[number].responses
        ]

    def _padded(self, u: Array) -> Array:
        shared = u[:, : self.shared]
        return shared if self.problem.time is None else np.pad(shared, ((0, 0), (0, 1)))


def stencil(u: Array, support: Indices) -> Array:
    """The point, and then a step from it along each of these coordinates."""
    points = np.tile(u, (len(support) + 1, 1))
    points[1 + np.arange(len(support)), support] += _STEP
    return points


def differences(values: Array, support: Indices, dimension: int) -> Array:
    """A gradient for each column of `values`, which were taken at a `stencil`."""
    slopes = np.zeros((values.shape[1], dimension))
    with np.errstate(invalid="ignore"):
        slopes[:, support] = (values[1:] - values[0]).T / _STEP
    return slopes


class Response:
    """What a piece of evidence needs computed. Its calls count with those of the limit state."""

    def __init__(self, space: Space, owner: Observation, bound: Bound, columns: Indices) -> None:
        self.space, self.owner, self.columns = space, owner, columns
        self.names, self.function = bound
        for wrap in space.problem._wrappers:
            self.function = wrap(self.function)
        self.support = space.support(columns)
        self.is_exact = self.function.has_gradient and space.evaluator.allows_gradients

    def values(self, x: Array) -> Array:
        return self._evaluate(x, gradient=False)[0]

    def linearised(self, u: Array) -> tuple[float, Array]:
        space = self.space
        if not self.is_exact:
            values = self.values(space.physical(stencil(u, self.support)))
            return values[0], differences(values[:, None], self.support, space.dimension)[0]
        values, slopes = self._evaluate(space.physical(u[None]), gradient=True)
        by_x = np.zeros((1, space.dimension))
        by_x[:, self.columns] = slopes
        return values[0], space.pull_back(u, by_x)[0]

    def _evaluate(self, x: Array, *, gradient: bool) -> tuple[Array, Array | None]:
        evaluator = self.space.evaluator
        if len(x) > evaluator.remaining:
            raise BudgetExhausted
        if not len(x):
            return np.empty(0), None
        bulk = len(x) > _MOST_REMEMBERED
        values, slopes, hits = self.function.evaluate(
            x[:, self.columns], gradient=gradient, bulk=bulk
        )
        evaluator.record(len(x), hits, 0, None)
        evaluator.gradient_calls += gradient * (len(x) - hits)
        evaluator.report(Progress(evaluator.requested))
        return values, slopes
