"""The branches of a finite element limit state, all of which one solve gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import femcore as fe
from coupling.over import Over
from femcore.extension import (
    Cases,
    Extreme,
    Scalar,
    Split,
    Splitter,
    as_limit_state,
    branches_of,
    collector_paused,
    split_outermost,
    written_out,
)
from reliability.extension import ONE_BRANCH, Branches, Gate, Tree

MOST_BRANCHES = 4096  # the gradient of each costs a substitution
MOST_OVER = 512  # past this many branches, neighbouring positions of a load share one
_LONGEST_NAME = 100


@dataclass(frozen=True, eq=False)
class BranchedResponse:
    """It is split, and then compiled, only when a method first asks."""

    analysis: fe.Analysis[fe.Solution]
    expression: Scalar
    members: Sequence[Scalar]  # the components of a system that are merged in it
    inputs: Sequence[str]
    constants: Mapping[str, float]
    over: Over | None = None

    @property
    def branches(self) -> Branches:
        return self._numbered[0]

    @property
    def expressions(self) -> list[Scalar]:
        return self._numbered[1]

    @cached_property
    def function(self) -> fe.ResponseFunction:
        """The expression itself, and then each branch."""
        branches, inputs, constants = self._numbered[1], self.inputs, self.constants
        with collector_paused():
            function: fe.ResponseFunction
            if self.over is None:
                outputs = self.expression, *branches
                function = self.analysis.compile(*outputs, inputs=inputs, constants=constants)
            else:
                distinct = branches[: len(branches) // self._numbered[2]]
                groups = self._numbered[2]
                function = self.over.compile(self.analysis, inputs, constants, distinct, groups)
            if function.has_gradient:  # on no sample, this only builds the adjoint
                function.gradients(np.empty((0, len(self.inputs))))
        return as_limit_state(function)

    @cached_property
    def _numbered(self) -> tuple[Branches, list[Scalar], int]:
        """Also the expression of each branch, and into how many runs the cases are grouped."""
        splitter = Splitter(self.constants)

        def split_fully(expression: Scalar) -> Split:
            return splitter.as_margins(splitter.split(expression))

        terms = self.expression if self.over is None else self.over.terms
        given = [*branches_of(terms), *self.members]
        with collector_paused():
            written = dict(zip(given, written_out(self.analysis, given)))

        def leaves(split: Callable[[Scalar], Split]) -> list[Scalar]:
            return [
                each for term in branches_of(terms) for each in branches_of(split(written[term]))
            ]

        for split in (split_fully, split_outermost):
            if len(found := leaves(split)) <= MOST_BRANCHES:
                break
        else:
            if not self.members:
                return ONE_BRANCH, [self.expression], 1
        if len(found) == 1 and self.over is None:
            return ONE_BRANCH, [self.expression], 1
        numbering = _Numbering() if self.over is None else _OverCases(self.over.cases, len(found))

        def tree_of(term: Split) -> Tree:
            if isinstance(term, Extreme):
                return Gate(term.is_least, tuple(map(tree_of, term.options)))
            return numbering.tree(split(written[term]))

        trees, names, expressions = numbering.finished(list(map(tree_of, [terms, *self.members])))
        same_values = split is split_outermost or set(leaves(splitter.split)).issuperset(found)
        branches = Branches(trees[0], names, tuple(trees[1:] or trees), same_values)
        return branches, expressions, len(expressions) // len(numbering.branches)


class _Numbering:
    """Equal branches are computed once."""

    def __init__(self) -> None:
        self.branches: list[Scalar] = []
        self._numbers: dict[tuple[type, Scalar], int] = {}

    def tree(self, split: Split) -> Tree:
        return self._tree(split)

    def _tree(self, split: Split) -> Tree:
        if isinstance(split, Extreme):
            return Gate(split.is_least, tuple(map(self._tree, split.options)))
        number = self._numbers.setdefault((type(split), split), len(self.branches))
        if number == len(self.branches):
            self.branches.append(split)
        return number

    def finished(self, trees: list[Tree]) -> tuple[list[Tree], tuple[str, ...], list[Scalar]]:
        """The trees, and the name and the expression of each branch."""
        return trees, tuple(map(_name, self.branches)), self.branches


class _OverCases(_Numbering):
    """Each branch in each run of neighbouring cases: in each case, if there are few enough."""

    def __init__(self, cases: Cases, branches: int) -> None:
        super().__init__()
        self._cases, self._groups = cases, max(1, min(len(cases.rows), MOST_OVER // branches))
        self._terms: list[Tree] = []

    def tree(self, split: Split) -> Tree:
        """A number that stands for the whole term, until all the branches are known."""
        is_grouped = self._groups < len(self._cases.rows)
        self._terms.append(self._tree(_in_series(split) if is_grouped else split))
        return len(self._terms) - 1

    def finished(self, trees: list[Tree]) -> tuple[list[Tree], tuple[str, ...], list[Scalar]]:
        count = len(self.branches)

        def over_cases(term: int) -> Tree:
            runs = range(0, count * self._groups, count)
            return Gate(True, tuple(_mapped(self._terms[term], first.__add__) for first in runs))

        plain = list(map(_name, self.branches))
        names = tuple(f"{name}, {run}" for run in self._cases.runs(self._groups) for name in plain)
        return [_mapped(tree, over_cases) for tree in trees], names, self.branches * self._groups


def _mapped(tree: Tree, leaf: Callable[[int], Tree]) -> Tree:
    if isinstance(tree, int):
        return leaf(tree)
    return Gate(tree.series, tuple(_mapped(each, leaf) for each in tree.inputs))


def _in_series(split: Split) -> Split:
    """With each greatest as one branch, since its parts must fail in the same case."""
    if not isinstance(split, Extreme):
        return split
    if split.is_least:
        return Extreme(True, tuple(map(_in_series, split.options)))
    return _joined(split)


def _joined(split: Split) -> Scalar:
    if not isinstance(split, Extreme):
        return split
    return (fe.minimum if split.is_least else fe.maximum)(map(_joined, split.options))


def _name(branch: Scalar) -> str:
    text = repr(branch)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]} ... {text[-half:]}"
