"""Series and parallel systems of named limit states."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar, cast, runtime_checkable

import numpy as np

from reliability.arrays import Array
from reliability.branches import Branches, BranchEvaluations, Gate, Tree, joined
from reliability.errors import ProblemError, listing
from reliability.function import LimitState
from reliability.limit_state import Bindable, BoundLimitState, Evaluations, digest
from reliability.vectors import group_names

T = TypeVar("T")
R = TypeVar("R")
_MOST_LOOK_UPS = 512  # in the parts' caches, for one batch
_MOST_COMPARED = 128  # rows of a batch: larger ones are random samples


@runtime_checkable
class SystemComponent(Bindable, Protocol):
    def uses(self, variables: Sequence[str]) -> Collection[str]:
        """Those of the variables that it takes."""


@runtime_checkable
class Mergeable(SystemComponent, Protocol):
    """A component that can be computed together with others, such as from one solve."""

    @property
    def source(self) -> Hashable:
        """Components with equal sources merge."""

    def merged(self, others: Sequence[Self], *, series: bool) -> Self: ...


Path = tuple[str, ...]  # a component's name, after those of the systems that it is in


class Part(NamedTuple):
    """What is computed at once, and the components in it, in the order of its branches."""

    component: SystemComponent
    paths: tuple[Path, ...]

    def under(self, name: str) -> "Part":
        return Part(self.component, tuple((name, *path) for path in self.paths))

    @property
    def source(self) -> Hashable:
        return self.component.source if isinstance(self.component, Mergeable) else object()


class System:
    """Named limit states, functions or other systems. Each takes the variables that it names."""

    series: ClassVar[bool]

    def __init__(self, components: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        kind = type(self).__name__
        if not isinstance(components, Mapping | None) or not (components or named):
            raise ProblemError(f"{kind} takes named limit states, such as {kind}(a=g1, b=g2).")
        if twice := [name for name in components or {} if name in named]:
            raise ProblemError(f"{kind} was given {listing(map(repr, twice))} twice.")
        self.components = {
            str(name): part if isinstance(part, SystemComponent) else LimitState(part)
            for name, part in {**(components or {}), **named}.items()
        }

    def uses(self, variables: Sequence[str]) -> Collection[str]:
        """Those of the `variables` that any component takes."""
        return {name for part in self.components.values() for name in part.uses(variables)}

    def bind(self, names: tuple[str, ...], constants: Mapping[str, float]) -> BoundLimitState:
        """The system on samples whose columns are `names`, with these `constants` fixed."""
        bound = Standalone(self).bind(names, constants)
        used = self.uses(names)
        if unused := [name for name in names if name not in used]:
            raise ProblemError(
                f"No component uses these random variables: {listing(group_names(unused))}."
            )
        return bound

    def descendants(self) -> Iterator[tuple[str, SystemComponent, bool]]:
        """Each component at any depth: its name, itself, and whether it alone fails the system."""
        for name, part in self.components.items():
            yield name, part, self.series
            if isinstance(part, System):
                for inner, each, fatal in part.descendants():
                    yield f"{name}/{inner}", each, fatal and self.series

    def fewest_parts(self) -> list[Part]:
        """The components, with those that can be computed together merged."""
        groups: dict[Hashable, list[Part]] = {}
        for name, component in self.components.items():
            for part in self._parts_in(component):
                groups.setdefault(part.source, []).append(part.under(name))
        return [self._merged(group) for group in groups.values()]

    def _parts_in(self, component: SystemComponent) -> list[Part]:
        if not isinstance(component, System):
            return [Part(component, ((),))]
        inner = component.fewest_parts()
        may_merge = any(isinstance(part.component, Mergeable) for part in inner)
        if len(inner) == 1 or (may_merge and component.series == self.series):
            return inner
        return [Part(component, tuple(path for part in inner for path in part.paths))]

    def _merged(self, group: list[Part]) -> Part:
        first, *rest = (part.component for part in group)
        if rest and isinstance(first, Mergeable):
            first = first.merged(cast(list[Mergeable], rest), series=self.series)
        return Part(first, tuple(path for part in group for path in part.paths))

    def trees(self, branches: Branches) -> dict[str, Tree]:
        """Each of the `descendants`, in terms of the branches of the bound system."""
        paths = (path for part in self.fewest_parts() for path in part.paths)
        return self._trees((), dict(zip(paths, branches.members, strict=True)))

    def _trees(self, above: Path, members: Mapping[Path, Tree]) -> dict[str, Tree]:
        trees: dict[str, Tree] = {}
        for name, part in self.components.items():
            path = (*above, name)
            if isinstance(part, System):
                inner = part._trees(path, members)
                trees[name] = Gate(part.series, tuple(inner[each] for each in part.components))
                trees |= {f"{name}/{each}": tree for each, tree in inner.items()}
            else:
                trees[name] = members[path]
        return trees

    def __repr__(self) -> str:
        return f"<{type(self).__name__} system of {listing(self.components)}>"


class Series(System):
    """A system that fails when any component fails: g is the least of theirs.

    Args:
        components: Functions, limit states or systems, by name. Each takes the variables it names.
        **named: The same, as keywords.
    """

    series = True


class Parallel(System):
    """A system that fails when all components fail: g is the greatest of theirs.

    Args:
        components: Functions, limit states or systems, by name. Each takes the variables it names.
        **named: The same, as keywords.
    """

    series = False


class Standalone:
    """A component as a problem's whole limit state, which may leave variables unused."""

    def __init__(self, part: SystemComponent) -> None:
        self.part = part

    def bind(self, names: tuple[str, ...], constants: Mapping[str, float]) -> BoundLimitState:
        part = self.part
        if isinstance(part, System):
            parts = [Standalone(each).bind(names, constants) for each, _ in part.fewest_parts()]
            if len(parts) == 1:
                return parts[0]
            return BoundSystem(parts, [list(range(len(names)))] * len(parts), part.series)
        used = part.uses([*names, *constants])
        columns = [k for k, name in enumerate(names) if name in used]
        fixed = {name: value for name, value in constants.items() if name in used}
        if not columns:
            raise ProblemError(_no_variable(part, names, constants))
        bound = part.bind(tuple(names[k] for k in columns), fixed)
        return bound if len(columns) == len(names) else BoundSystem([bound], [columns], True)


def _no_variable(
    part: SystemComponent, names: tuple[str, ...], constants: Mapping[str, float]
) -> str:
    text = "A response, or each component of a system, must depend on a random variable."
    try:
        part.bind(names, constants)
    except ProblemError as error:  # it names a misspelt argument
        return f"{text} {error}"
    return text


def _once_each(part: BoundLimitState, x: Array, gradient: bool) -> BranchEvaluations:
    """Differences in variables that a part does not take give it the same point many times."""
    if not 1 < len(x) <= _MOST_COMPARED:
        return part.evaluate_branches(x, gradient=gradient)
    places: dict[bytes, int] = {}
    firsts = [places.setdefault(row.tobytes(), k) for k, row in enumerate(x)]
    distinct, rows = np.unique(firsts, return_inverse=True)
    g, values, slopes, hits = part.evaluate_branches(x[distinct], gradient=gradient)
    hits = len(x) if hits == len(distinct) else hits
    return BranchEvaluations(g[rows], values[rows], None if slopes is None else slopes[rows], hits)


class BoundSystem(BoundLimitState):
    """The least or greatest of limit states, each on some columns. NaN in one is NaN in all."""

    def __init__(
        self, parts: Sequence[BoundLimitState], columns: Sequence[list[int]], series: bool
    ) -> None:
        self.parts, self.columns, self.series = parts, columns, series
        self.has_gradient = all(part.has_gradient for part in parts)
        self.is_surrogate = any(part.is_surrogate for part in parts)
        self.is_scalar = any(part.is_scalar for part in parts)
        self.is_vectorised = all(part.is_vectorised for part in parts)

    @property
    def cost(self) -> float:
        return sum(part.cost for part in self.parts)

    @property
    def fingerprint(self) -> str | None:
        prints = [part.fingerprint for part in self.parts]
        return None if None in prints else digest("system", self.series, prints, self.columns)

    def evaluate(self, x: Array, *, gradient: bool = False, bulk: bool = False) -> Evaluations:
        bulk = bulk or (len(self.parts) > 1 and len(x) * len(self.parts) > _MOST_LOOK_UPS)
        found = [
            part.evaluate(x[:, columns], gradient=gradient, bulk=bulk)
            for part, columns in zip(self.parts, self.columns)
        ]
        values = np.array([each.values for each in found])
        governing = values.argmin(axis=0) if self.series else values.argmax(axis=0)
        gradients = np.zeros(x.shape) if gradient else None
        for k, each in enumerate(found):
            if gradients is not None and each.gradients is not None:
                gradients[np.ix_(governing == k, self.columns[k])] = each.gradients[governing == k]
        hits = min(each.cache_hits for each in found)
        return Evaluations(values[governing, np.arange(len(x))], gradients, hits)

    @cached_property
    def branches(self) -> Branches:
        return joined([part.branches for part in self.parts], series=self.series)

    def evaluate_branches(self, x: Array, *, gradient: bool = False) -> BranchEvaluations:
        found = [
            _once_each(part, x[:, columns], gradient)
            for part, columns in zip(self.parts, self.columns)
        ]
        values = np.hstack([each.values for each in found])
        gradients = np.zeros((*values.shape, x.shape[1])) if gradient else None
        first = 0
        for each, columns in zip(found, self.columns):
            rows = slice(first, first := first + each.values.shape[1])
            if gradients is not None:
                gradients[:, rows, columns] = each.gradients
        g = (np.minimum if self.series else np.maximum).reduce([each.g for each in found])
        return BranchEvaluations(g, values, gradients, min(each.cache_hits for each in found))

    def map(self, task: Callable[[T], R], items: Sequence[T]) -> Iterable[R]:
        # A user's function need not be safe in threads, so only a lone part may choose them.
        return self.parts[0].map(task, items) if len(self.parts) == 1 else map(task, items)

    def explain(self, x: Array) -> str | None:
        causes = (part.explain(x[columns]) for part, columns in zip(self.parts, self.columns))
        return next(filter(None, causes), None)

    def caveats(self, x: Array) -> Sequence[str]:
        pairs = zip(self.parts, self.columns)
        return list(dict.fromkeys(c for part, columns in pairs for c in part.caveats(x[columns])))
