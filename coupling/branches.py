"""The branches of a finite element limit state, all of which one solve gives."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import femcore as fe
from femcore.extension import (
    Extreme,
    Scalar,
    Split,
    Splitter,
    as_limit_state,
    branches_of,
    split_outermost,
    written_out,
)
from reliability.extension import ONE_BRANCH, Branches, Gate, Tree

MOST_BRANCHES = 4096  # the gradient of each costs a substitution
_LONGEST_NAME = 100


@contextmanager
def compiling() -> Iterator[None]:
    """Pause the cycle collector, which would walk the growing expressions again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@dataclass(frozen=True, eq=False)
class BranchedResponse:
    """It is split, and then compiled, only when a method first asks."""

    analysis: fe.Analysis[fe.Solution]
    expression: Scalar
    members: Sequence[Scalar]  # the components of a system that are merged in it
    inputs: Sequence[str]
    constants: Mapping[str, float]

    @property
    def branches(self) -> Branches:
        return self._numbered[0]

    @cached_property
    def function(self) -> fe.ResponseFunction:
        """The expression itself, and then each branch."""
        outputs = self.expression, *self._numbered[1]
        with compiling():
            function = self.analysis.compile(*outputs, inputs=self.inputs, constants=self.constants)
            if function.has_gradient:  # on no sample, this only builds the adjoint
                function.gradients(np.empty((0, len(self.inputs))))
        return as_limit_state(function)

    @cached_property
    def _numbered(self) -> tuple[Branches, list[Scalar]]:
        splitter = Splitter(self.constants)

        def split_fully(expression: Scalar) -> Split:
            return splitter.as_margins(splitter.split(expression))

        with compiling():
            expression, *parts = written_out(self.analysis, [self.expression, *self.members])
        for split in (split_fully, split_outermost):
            whole = split(expression)
            if sum(1 for _ in branches_of(whole)) <= MOST_BRANCHES:
                break
        else:
            if not self.members:
                return ONE_BRANCH, [self.expression]
        if not isinstance(whole, Extreme):
            return ONE_BRANCH, [self.expression]
        numbering = _Numbering()
        tree = numbering.tree(whole)
        members = tuple(numbering.tree(split(each)) for each in parts) or (tree,)
        names = tuple(map(_name, numbering.branches))
        plain = set(branches_of(splitter.split(expression)))
        same_values = split is split_outermost or plain.issuperset(branches_of(whole))
        return Branches(tree, names, members, same_values), numbering.branches


class _Numbering:
    """Equal branches are computed once."""

    def __init__(self) -> None:
        self.branches: list[Scalar] = []
        self._numbers: dict[tuple[type, Scalar], int] = {}

    def tree(self, split: Split) -> Tree:
        if isinstance(split, Extreme):
            return Gate(split.is_least, tuple(map(self.tree, split.options)))
        number = self._numbers.setdefault((type(split), split), len(self.branches))
        if number == len(self.branches):
            self.branches.append(split)
        return number


def _name(branch: Scalar) -> str:
    text = repr(branch)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[:half]} ... {text[-half:]}"
