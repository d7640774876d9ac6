"""A finite element response as a limit state."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np

import femcore as fe
from coupling.branches import BranchedResponse
from coupling.field_variables import field_doubts, fields_in
from coupling.finite_elements import finite_element_parts
from coupling.memory_cache import MemoryCache, through_memory
from coupling.over import Over
from coupling.threads import R, T, available_cores, map_in_threads, split_batch
from coupling.wrapper import Wrapper, check_workers
from femcore.extension import (
    Envelope,
    Scalar,
    as_limit_state,
    cases_of,
    collapse_at,
    collector_paused,
    parameter_names,
)
from reliability import Distribution
from reliability.arrays import Array
from reliability.checks import check_count
from reliability.errors import ProblemError, listing, suggestion, time_hint
from reliability.extension import (
    ONE_BRANCH,
    BoundLimitState,
    Branches,
    BranchEvaluations,
    Evaluations,
    note,
)
from reliability.vectors import group_names, split_entry

LONG_SOLVE = 0.3  # seconds; the main thread would be deaf to Ctrl-C during one


@dataclass(frozen=True, eq=False)
class FELimitState:
    """A limit state g that is an expression of a model's responses. Failure is g <= 0.

    The model's parameters take their values from the problem's variables of the same names.

    Args:
        analysis: What to solve, such as `femcore.Static(model)`.
        expression: g, such as `0.11 + node.uy`.
        over: Values by parameter, such as the positions of a moving load. g is then the least
            over all their combinations. Those parameters are no variables of the problem.
        workers: Threads that share the samples. By default, one for each available core.
        cache_size: Bytes of memory for remembering evaluations. 0 turns the cache off.

    Example:
        `Problem(variables, FELimitState(femcore.Static(model), 0.11 + node.uy))`
    """

    analysis: fe.Analysis[fe.Solution]
    expression: Scalar
    _: KW_ONLY
    over: Mapping[str, Iterable[Any]] | None = None
    workers: int | None = None
    cache_size: int = 64 * 2**20
    _members: tuple[Scalar, ...] = field(default=(), init=False, repr=False)  # if `merged`
    _over: Over | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.analysis, fe.Analysis):
            raise ProblemError(
                "FELimitState needs an analysis first, such as femcore.Static(model), "
                f"not {type(self.analysis).__name__}."
            )
        if not isinstance(self.expression, fe.Expression):
            raise ProblemError(
                "FELimitState needs an expression of the model's responses, such as "
                f"0.11 + node.uy, not {type(self.expression).__name__}."
            )
        check_count("cache_size", self.cache_size, 0)
        check_workers(self.workers)
        if self.over is not None:
            cases = cases_of(self.over, self._parameters)
            object.__setattr__(self, "_over", Over(cases, self.expression))

    def bind(self, names: tuple[str, ...], constants: Mapping[str, float]) -> BoundLimitState:
        """Compile the model with `names` as its input columns, and give the bound limit state.

        Args:
            names: The random variables of the `Problem`, which calls this.
            constants: Its fixed values, by name.
        """
        swept = self._swept
        if twice := [name for name in swept if name in names or name in constants]:
            raise ProblemError(
                f"{listing(group_names(twice))} takes its values from over=, "
                "so it cannot be a variable of the problem too."
            )
        _match_names([name for name in self._parameters if name not in swept], names, constants)
        with collector_paused():
            function = self._compiled(names, constants)
        branched = BranchedResponse(
            self.analysis, self.expression, self._members, names, dict(constants), self._over
        )
        return BoundFELimitState(function, self.workers, self.cache_size, branched)

    def _compiled(
        self, names: Sequence[str], constants: Mapping[str, float]
    ) -> fe.ResponseFunction:
        if self._over is not None:
            return self._over.compile(self.analysis, names, constants)
        function = self.analysis.compile(self.expression, inputs=names, constants=constants)
        return as_limit_state(function)

    def governing(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values from `over` at which g is least. It is empty if there is no `over`.

        Args:
            values: A number for each other parameter, such as a design point with the constants.
        """
        if self._over is None:
            return {}
        names = [name for name in self._parameters if name in values and name not in self._swept]
        function = self._over.compile(self.analysis, names, {})
        return function.governing([values[name] for name in names])

    @property
    def _positions(self) -> dict[str, set[float]]:
        rows = () if self._over is None else self._over.cases.rows
        return dict(zip(self._swept, map(set, zip(*rows))))

    @property
    def _swept(self) -> tuple[str, ...]:
        return () if self._over is None else self._over.cases.names

    def doubts_about(
        self, variables: Mapping[str, Distribution | float], pairs: Collection[tuple[str, str]]
    ) -> list[str]:
        """Warnings and notes on any random field in it that was not given its own variables.

        Args:
            variables: Those of the `Problem`, which calls this.
            pairs: The names that it correlates, or joins by a copula.
        """
        return field_doubts(fields_in(self.analysis, self.expression), variables, pairs)

    @property
    def _parameters(self) -> dict[str, None]:
        return dict.fromkeys([*self.analysis.parameters, *parameter_names([self.expression])])

    def uses(self, variables: Sequence[str]) -> Collection[str]:
        """Those of the variables that it takes. A system passes it no others.

        Args:
            variables: The names in the problem.
        """
        return self._parameters.keys() & variables

    @property
    def source(self) -> Hashable:
        """The components of a system that have one source share each solve."""
        solved = self.analysis.model if type(self.analysis) is fe.Static else self.analysis
        return solved if self._over is None else (solved, self._over.cases)

    def merged(self, others: Sequence[Self], *, series: bool) -> Self:
        """One limit state for several components, which then share each solve.

        Args:
            others: Components with the same `source`.
            series: Whether g is the least of theirs, or else the greatest.
        """
        parts = self, *others
        extreme = fe.minimum if series else fe.maximum
        whole = copy(self)
        object.__setattr__(whole, "expression", extreme([each.expression for each in parts]))
        members = tuple(member for each in parts for member in each._members or [each.expression])
        object.__setattr__(whole, "_members", members)
        if self._over is not None:
            rest = [each._over for each in others if each._over is not None]
            object.__setattr__(whole, "_over", self._over.merged(rest, series=series))
        return whole


def governing_case(
    limit_state: object, part: FELimitState, values: Mapping[str, float]
) -> dict[str, float]:
    """The values from `over` at which to show `part` and the components that share its solves."""
    if part.over is None:
        return {}
    others = [each for each in finite_element_parts(limit_state) if each.source == part.source]
    return part.merged(others, series=True).governing(values)


def branch_expressions(bound: BoundLimitState) -> list[Scalar | None]:
    """Each of its branches, or None for one that is no finite element response."""
    if isinstance(bound, BoundFELimitState) and bound.branched is not None:
        return list(bound.branched.expressions)
    inner = [bound.inner] if isinstance(bound, Wrapper) else getattr(bound, "parts", ())
    found = [each for part in inner for each in branch_expressions(part)]
    count = len(bound.branches.names)
    return found if len(found) == count else [None] * count


def _match_names(
    parameters: Sequence[str], names: Sequence[str], constants: Mapping[str, float]
) -> None:
    """Every parameter needs a variable, and every random variable a parameter."""
    variables = dict.fromkeys([*names, *constants])
    needed = set(parameters)
    spare = [name for name in variables if name not in needed]
    missing = [name for name in parameters if name not in variables]
    unused = [name for name in names if name not in needed]
    if missing or spare:
        _match_sizes(parameters, variables)
    if missing:
        absent, idle = _whole(missing, variables), _whole(spare, needed)
        hints = [(name, suggestion(name, group_names(idle))) for name in absent[:5]]
        raise ProblemError(
            f"The problem has no variable for these parameters of the model: {listing(absent)}."
            + time_hint(absent)
            + "".join(f"\n  {name}:{hint}" for name, hint in hints if hint.endswith("?"))
            + (f"\nVariables that nothing uses: {listing(idle)}." if idle else "")
        )
    if unused:
        raise ProblemError(
            "Neither the model nor the limit state uses these random variables: "
            f"{listing(_whole(unused, needed))}. Put femcore.parameter({unused[0]!r}) where it "
            "belongs in the model, or remove it."
        )


def _whole(names: Sequence[str], others: Iterable[str]) -> list[str]:
    """The names, with a vector named once if `others` has none of its entries."""
    partial = set(group_names(others))
    groups = ((name, split_entry(name)[0]) for name in names)
    return list(dict.fromkeys(name if group in partial else group for name, group in groups))


def _match_sizes(parameters: Collection[str], variables: Collection[str]) -> None:
    in_model, in_problem = _sizes(parameters), _sizes(variables)
    for name, size in in_model.items():
        given = in_problem.get(name, size)
        if given != size and not (name in parameters and name in variables):
            cure = f"distribution.vector({size}) or a list of {size}" if size else "one value"
            raise ProblemError(
                f"{name} is {_kind(size)} in the model, but {_kind(given)} in the problem. "
                f"Give it {cure}."
                + (" For a RandomField, give **field.variables instead." if size else "")
            )


def _sizes(names: Iterable[str]) -> dict[str, int]:
    """The size of each vector, and 0 for each single name."""
    sizes: dict[str, int] = {}
    for group, index in map(split_entry, names):
        sizes[group] = max(sizes.get(group, 0), 0 if index is None else index + 1)
    return sizes


def _kind(size: int) -> str:
    return f"a vector of {size}" if size else "a single number"


class BoundFELimitState(BoundLimitState):
    """A compiled response, evaluated through a memory cache and in threads."""

    def __init__(
        self,
        function: fe.ResponseFunction,
        workers: int | None,
        cache_size: int,
        branched: BranchedResponse | None = None,
    ) -> None:
        self.function = function
        self.branched = branched
        self.has_gradient = function.has_gradient
        self.threads = workers  # None for one on each core
        self.cache = MemoryCache(cache_size)
        self._caveats: dict[Hashable, Sequence[str]] = {}  # the latest asked for comes last

    @property
    def cost(self) -> float:
        return self.function.cost

    @property
    def fingerprint(self) -> str:
        return self.function.fingerprint

    @property
    def workers(self) -> int:
        # Looked up on use: a pickled copy may run on another machine.
        return int(self.threads or available_cores())

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        self.check_unchanged()
        return through_memory(self.cache, self._solve, x, gradient, bulk, self.is_slow)

    @property
    def branches(self) -> Branches:
        return ONE_BRANCH if self.branched is None else self.branched.branches

    def evaluate_branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        if self.branched is None or len(self.branches.names) == 1:
            return super().evaluate_branches(x, gradient=gradient)
        self.check_unchanged()
        function = self.branched.function
        values = np.empty((len(x), 1 + len(self.branches.names)))
        slopes = np.empty((*values.shape, x.shape[1])) if gradient else None

        def fill(chunk: slice) -> None:
            if slopes is None:
                values[chunk] = function.values(x[chunk])
            else:
                values[chunk], slopes[chunk] = function.gradients(x[chunk])

        chunks = split_batch(len(x), self.cost, self.workers)
        list(map_in_threads(fill, chunks, self.workers, detached=self.cost >= LONG_SOLVE))
        return BranchEvaluations(
            values[:, 0], values[:, 1:], None if slopes is None else slopes[:, 1:]
        )

    def evaluate_as_completed(
        self, x: Array, *, gradient: bool = False
    ) -> Iterator[tuple[slice, Evaluations]]:
        self.check_unchanged()

        def solve(chunk: slice) -> tuple[slice, Evaluations]:
            return chunk, self._solve(x[chunk], gradient)  # the caller is a cache itself

        chunks = split_batch(len(x), self.cost, self.workers)
        yield from map_in_threads(solve, chunks, self.workers, ordered=False)

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        return map_in_threads(task, items, self.workers)

    def explain(self, x: Array) -> str | None:
        self.check_unchanged()
        return self.function.explain(x)

    def caveats(self, x: Array) -> Sequence[str]:
        key = x.tobytes(), self.function.accepted
        known = self._caveats
        found = known[key] if key in known else [*self.function.caveats(x), *self._notes(x)]
        others = [item for item in known.items() if item[0] != key]
        self._caveats = dict([*others[-1:], (key, found)])  # the median, and a design point
        return found

    def _notes(self, x: Array) -> Iterator[str]:
        if how := collapse_at(self.function, x):
            yield note("collapse", f"{how} That counts as failure, and g is minus infinity.")
        if isinstance(self.function, Envelope) and self.function.analyses > 1:
            yield note(
                "repeated-analysis",
                f"Each call of g makes {self.function.analyses:,} whole analyses, one for each "
                "of the values in over=.",
            )
        if not self.has_gradient:
            yield note(
                "no-gradient",
                "This analysis has no exact gradient, so a method that needs one takes finite "
                "differences, at one more solve for each variable.",
            )

    def check_unchanged(self) -> None:
        if self.function.stale:
            raise fe.ModelError(
                "The model was changed after the Problem was made. "
                "Finish the model first, or make the Problem again."
            )

    def _solve(self, x: Array, gradient: bool) -> Evaluations:
        chunks = split_batch(len(x), self.cost, self.workers)
        if len(chunks) == 1 and self.cost < LONG_SOLVE:
            return self._solve_chunk(x, gradient)
        values = np.empty(len(x))
        gradients = np.empty(x.shape) if gradient else None

        def fill(chunk: slice) -> None:  # on the solving thread: gathering afterwards is slower
            solved = self._solve_chunk(x[chunk], gradient)
            values[chunk] = solved.values
            if gradients is not None:
                gradients[chunk] = solved.gradients

        list(map_in_threads(fill, chunks, self.workers, detached=self.cost >= LONG_SOLVE))
        return Evaluations(values, gradients)

    def _solve_chunk(self, x: Array, gradient: bool) -> Evaluations:
        if not gradient:
            return Evaluations(self.function.values(x)[:, 0], None)
        values, gradients = self.function.gradients(x)
        return Evaluations(values[:, 0], gradients[:, 0])
