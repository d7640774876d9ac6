"""The analyses of a problem, each with the limit states that it serves."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any

import femcore as fe
from coupling.limit_state import FELimitState, governing_case
from coupling.report.formulas import options
from coupling.report.subject import Subject
from femcore import Expression
from femcore.extension import Op, Scalar, rewrite
from reliability.errors import listing
from reliability.extension import System

Analysis = fe.Analysis[fe.Solution]
MEAN = "the mean"


@dataclass(frozen=True, eq=False)
class Case:
    """Its limit states are in order of their shares, and so are the cases."""

    name: str  # empty if the problem has no other
    limits: Mapping[str, FELimitState]
    points: Mapping[str, Mapping[str, float]]  # the inputs, by name: the mean, and then a failure

    @property
    def governing(self) -> FELimitState:
        return next(iter(self.limits.values()))

    @property
    def analysis(self) -> Analysis:
        return self.governing.analysis

    @property
    def model(self) -> fe.Model:
        return self.analysis.model

    def titled(self, text: str) -> str:
        return f"{text} ({self.name})" if self.name else text


@dataclass(frozen=True, eq=False)
class State:
    """One limit state, solved at one point."""

    limit: FELimitState
    inputs: Mapping[str, float]

    @cached_property
    def solution(self) -> Any:
        return self.limit.analysis.solve(**self.inputs)

    @cached_property
    def deciding(self) -> list[Expression]:
        """The responses in g, less those in the branches of its minima and maxima that lose."""
        nodes = _outer(self.limit.expression, {})
        leaves = [node for node in nodes if node.op is Op.RESPONSE]
        if len(leaves) < 2:
            return leaves
        known: dict[Expression, float] = dict(zip(leaves, self.solution[leaves].tolist()))
        values = _values(nodes, known, self.inputs)
        return [node for node in _outer(self.limit.expression, values) if node in known]


def _outer(root: Scalar, values: Mapping[Expression, float]) -> list[Expression]:
    """The expressions down to the responses. With `values`, only along the branches that win."""
    found: dict[Expression, None] = {}
    pending = [root]
    while pending:
        node = pending.pop()
        if not isinstance(node, Expression) or node in found:
            continue
        found[node] = None
        if values and node.op in (Op.MINIMUM, Op.MAXIMUM):
            sign = 1.0 if node.op is Op.MINIMUM else -1.0
            pending.append(min(options(node), key=lambda each: sign * _value(each, values)))
        elif node.op is not Op.RESPONSE:
            pending += reversed(node.args)
    return list(found)


def _value(value: Scalar, values: Mapping[Expression, float]) -> float:
    return values[value] if isinstance(value, Expression) else value


def _values(
    nodes: list[Expression], known: Mapping[Expression, float], inputs: Mapping[str, float]
) -> dict[Expression, float]:
    # Responses go first, while their arguments are as they were written.
    plain = rewrite(nodes, lambda leaf: known.get(leaf, leaf))
    return dict(zip(nodes, map(float, rewrite(plain, lambda leaf: inputs[leaf.data]))))


def cases(subject: Subject) -> list[Case]:
    limit_state = subject.problem.limit_state
    parts: list[tuple[str, object]] = [("", limit_state)]
    if isinstance(limit_state, System):
        order = {name: k for k, name in enumerate(subject.components)}
        parts = [(name, part) for name, part, _ in limit_state.descendants()]
        parts.sort(key=lambda each: order.get(each[0], len(order)))
    groups: dict[object, dict[str, FELimitState]] = {}
    for name, part in parts:
        if isinstance(part, FELimitState):
            groups.setdefault(part.source, {})[name] = part
    names = [_name(list(limits)) if len(groups) > 1 else "" for limits in groups.values()]
    counts = Counter(names)
    return [
        Case(
            name if counts[name] == 1 else listing(limits, 1),
            limits,
            _placed(subject, limits),
        )
        for name, limits in zip(names, groups.values())
    ]


def _name(components: list[str]) -> str:
    levels = zip(*(name.split("/") for name in components))
    shared = takewhile(lambda names: len(set(names)) == 1, levels)
    return "/".join(names[0] for names in shared) or listing(components, 2)


def _placed(subject: Subject, limits: Mapping[str, FELimitState]) -> dict[str, dict[str, float]]:
    """With any moving load where it governs."""
    name, first = next(iter(limits.items()))
    points, whole = _points(subject, name), subject.problem.limit_state
    for point, inputs in points.items():
        is_its_own = point != MEAN and name in subject.components
        inputs |= first.governing(inputs) if is_its_own else governing_case(whole, first, inputs)
    return points


def _points(subject: Subject, component: str) -> dict[str, dict[str, float]]:
    mean = {**subject.mean, **subject.problem.constants}
    own = subject.components.get(component)
    located = own if own is not None and own.design_point else subject.located
    if located and located.design_point:
        return {MEAN: mean, "the design point": mean | dict(located.design_point)}
    curve = subject.fragility
    if curve and curve.median_interval is not None and curve.name in mean:
        return {MEAN: mean, f"the median {curve.name}": mean | {curve.name: curve.median}}
    return {MEAN: mean}
