"""The designs to choose from: their scaled coordinates, their cost and their side conditions."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from reliability.arrays import Array
from reliability.decisions.sizing import read_range
from reliability.decisions.variation import Hold, Variation, entries_of, stated
from reliability.errors import ProblemError, listing, suggestion
from reliability.labels import as_mapping
from reliability.problem import Problem
from reliability.vectors import group_names

Formula = Callable[..., Any]
MOST_NAMES = 200  # SLSQP's matrices are dense
_LINEAR_SPAN = 3.0  # as wide as a range of 1 to 20 is in logarithms
_STEP = 1e-6


class DesignSpace:
    """A design is a point z from 0 to `spans`. A positive range is taken in logarithms."""

    def __init__(self, problem: Problem, vary: Mapping[str, Any], hold: Hold | None) -> None:
        vary = as_mapping(vary, "vary")
        if not isinstance(vary, Mapping) or not 0 < len(vary) <= MOST_NAMES:
            raise ProblemError(
                f'vary must give 1 to {MOST_NAMES} names their ranges, as in {{"A": (1, 5)}}.'
            )
        self.problem, self.names = problem, list(vary)
        self.variations = variations(problem, self.names, hold)
        self.low, self.high = np.array([_range(name, vary[name]) for name in vary]).T
        self._is_log = self.low > 0
        self._ends = self._warped(self.low), self._warped(self.high)
        widths = self._ends[1] - self._ends[0]
        self.spans = np.where(self._is_log, np.maximum(widths, 1), _LINEAR_SPAN)

    @cached_property
    def bare(self) -> Problem:
        """The variables, with no model to compile."""
        return self.problem.prior.replace(limit_state=lambda **_: math.nan)

    def values(self, z: Array) -> dict[str, float]:
        share = np.clip(z / self.spans, 0, 1)
        values = self._ends[0] + share * (self._ends[1] - self._ends[0])
        values[self._is_log] = np.exp(values[self._is_log])
        values = np.where(share < 1e-9, self.low, np.where(share > 1 - 1e-9, self.high, values))
        return dict(zip(self.names, values.tolist()))

    def at(self, z: Array, problem: Problem | None = None) -> Problem:
        """The problem, or another with the same variables, with this design."""
        return applied(problem or self.problem, self.variations, self.values(z))

    def starts(self) -> Iterator[Array]:
        """The model's own design; then opposite pairs of a Kronecker sequence through the range."""
        own = [np.mean(model_values(self.problem, name)) for name in self.names]
        yield self._scaled(np.clip(own, self.low, self.high))
        ratio = 2.0
        for _ in range(30):
            ratio = (1 + ratio) ** (1 / (len(self.names) + 1))
        for count in range(1, 10**6):
            offsets = (0.5 + (2 * count + 1) / ratio ** np.arange(1, len(own) + 1)) % 1
            for share in (0.05 + 0.9 * offsets, 0.95 - 0.9 * offsets):
                yield self._scaled(self.low + share * (self.high - self.low))

    def neighbours(self, z: Array, step: float = _STEP) -> tuple[Array, Array]:
        """A design for each forward difference, within the range; and the signed steps."""
        steps = np.where(z + step > self.spans, -step, step)
        return z + np.diag(steps), steps

    def _scaled(self, values: Array) -> Array:
        low, high = self._ends
        return np.asarray(self.spans * (self._warped(values) - low) / (high - low))

    def _warped(self, values: Array) -> Array:
        return np.where(self._is_log, np.log(np.where(self._is_log, values, 1)), values)


class DesignFunction:
    """The user's cost or side condition, as a function of z."""

    def __init__(self, role: str, function: Formula, space: DesignSpace) -> None:
        if not callable(function):
            raise ProblemError(
                f"{role} must be a function of the varied names, not a {type(function).__name__}."
            )
        self._role, self._function, self._space = role, function, space
        self._keywords = _keywords(role, function, space)

    def __call__(self, z: Array) -> Array:
        values = self._space.values(z)
        try:
            given = self._function(**{k: self._argument(k, values) for k in self._keywords})
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ProblemError(f"{self._role} raised {cause}, at {in_words(values)}.") from error
        numbers = np.ravel(given)
        if numbers.dtype.kind == "b":
            raise ProblemError(f"{self._role} must return a number, such as b - h and not h <= b.")
        if numbers.dtype.kind not in "fiu" or not numbers.size or not np.isfinite(numbers).all():
            raise ProblemError(
                f"{self._role} must return a finite number, but gave {given!r:.60} at "
                f"{in_words(values)}."
            )
        return numbers.astype(float)

    def slopes(self, z: Array) -> Array:
        """A row for each number that it returns."""
        designs, steps = self._space.neighbours(z)
        return np.asarray((np.array([self(each) for each in designs]) - self(z)).T / steps)

    def _argument(self, name: str, values: Mapping[str, float]) -> float | Array:
        if name in values:
            return values[name]
        entries, own = (
            entries_of(self._space.problem, name),
            model_values(self._space.problem, name),
        )
        numbers = [values.get(entry, value) for entry, value in zip(entries, own)]
        return numbers[0] if entries == [name] else np.array(numbers)


def variations(problem: Problem, names: Sequence[str], hold: Hold | None) -> list[Variation]:
    """`hold` is for those of the names that are random, if any is."""
    random = [name for name in names if set(entries_of(problem, name)) & set(problem.names)]
    found = [Variation(problem, n, hold if n in random or not random else None) for n in names]
    entries = [entry for each in found for entry in each.entries]
    if twice := [name for name in names if entries.count(name) > 1]:
        raise ProblemError(f"{twice[0]!r} is varied twice: by itself and in its vector.")
    return found


def applied(problem: Problem, varied: Sequence[Variation], values: Mapping[str, float]) -> Problem:
    try:
        changes = [each.changes(values[each.name]) for each in varied]
        return problem.replace(variables={k: v for each in changes for k, v in each.items()})
    except ProblemError as error:
        raise ProblemError(f"With {in_words(values)}: {error}") from None


def model_values(problem: Problem, name: str) -> list[float]:
    """The constant or the mean of each entry, as the model states it."""
    return [
        problem.constants[entry]
        if entry in problem.constants
        else stated(problem.distributions[problem.names.index(entry)]).mean
        for entry in entries_of(problem, name)
    ]


def in_words(values: Mapping[str, float]) -> str:
    return listing((f"{name} = {value:.6g}" for name, value in values.items()), limit=12)


def _range(name: str, given: Any) -> tuple[float, float]:
    if not isinstance(given, Sequence | np.ndarray) or np.shape(given) != (2,):
        raise ProblemError(f"The range of {name!r} must be (low, high), not {given!r:.60}.")
    try:
        low, high = read_range(*given)
    except ProblemError as error:
        raise ProblemError(f"For {name!r}: {error}") from None
    if math.isclose(low, high, rel_tol=1e-9):
        raise ProblemError(f"The range of {name!r} is too narrow. Leave it out of vary.")
    return low, high


def _keywords(role: str, function: Formula, space: DesignSpace) -> list[str]:
    """The names that it takes: those that vary, their vectors, and others of the problem."""
    try:
        taken = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return space.names
    problem = space.problem
    known = {*space.names, *problem.variables, *group_names(space.names)}
    named = [p for p in taken if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if missing := [p.name for p in named if p.default is p.empty and p.name not in known]:
        raise ProblemError(
            f"{role} takes {listing(map(repr, missing))}, but the problem has no such name."
            + suggestion(missing[0], known)
        )
    varied = {*space.names, *group_names(space.names)}
    keywords = [p.name for p in named if p.name in varied or p.default is p.empty]
    if any(p.kind is p.VAR_KEYWORD for p in taken):
        keywords += [name for name in space.names if group_names([name])[0] not in keywords]
    if varied.isdisjoint(keywords):
        raise ProblemError(
            f"{role} takes none of the varied names by keyword: {listing(space.names)}."
        )
    return keywords
