"""The benchmark structures as plain data, from which each solver builds its own model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

import femcore as fe
from coupling import FELimitState
from models import frame5_lognormal, truss23
from reliability import Gumbel, Lognormal, Normal, Problem

Quantity = float | str  # a number, or the name of a variable
DIRECTIONS = ("ux", "uy", "rz")


class Member(NamedTuple):
    start: int
    end: int
    properties: dict[str, Quantity]  # E and A for a bar; I too for a beam


class Action(NamedTuple):
    """A load or a displacement: `sign` times the value in one direction of a node."""

    node: int
    direction: int
    sign: float


@dataclass(frozen=True)
class Structure:
    """Fails when the `watched` displacement passes `limit`. It is all bars or all beams."""

    name: str
    points: list[tuple[Quantity, Quantity]]
    members: list[Member]
    supports: dict[int, tuple[int, ...]]
    loads: list[tuple[Action, str]]
    watched: Action
    limit: float
    variables: dict[str, Any]

    def limit_state(self) -> tuple[fe.Static, fe.Expression]:
        model = fe.Model()
        nodes = [model.node(_expression(x), _expression(y)) for x, y in self.points]
        for start, end, properties in self.members:
            given: dict[str, Any] = {key: _expression(value) for key, value in properties.items()}
            (model.beam if "I" in given else model.bar)(nodes[start], nodes[end], **given)
        for node, held in self.supports.items():
            model.fix(nodes[node], *(DIRECTIONS[direction] for direction in held))
        for (node, direction, sign), name in self.loads:
            model.load(nodes[node], **{("fx", "fy", "mz")[direction]: sign * fe.parameter(name)})
        node, direction, sign = self.watched
        return fe.Static(model), self.limit - sign * getattr(nodes[node], DIRECTIONS[direction])

    def problem(self, workers: int = 1) -> Problem:
        return Problem(self.variables, FELimitState(*self.limit_state(), workers=workers))

    def shuffled(self) -> Self:
        """The same structure with its nodes and members numbered at random."""
        rng = np.random.default_rng(0)
        new = rng.permutation(len(self.points)).tolist()
        members = [Member(new[a], new[b], properties) for a, b, properties in self.members]
        return replace(
            self,
            name=f"{self.name}, shuffled",
            points=[self.points[old] for old in np.argsort(new)],
            members=[members[i] for i in rng.permutation(len(members))],
            supports={new[node]: held for node, held in self.supports.items()},
            loads=[(load._replace(node=new[load.node]), name) for load, name in self.loads],
            watched=self.watched._replace(node=new[self.watched.node]),
        )

    def with_random_coordinates(self) -> Self:
        names = [(f"x{i}", f"y{i}") for i in range(len(self.points))]
        coordinates = {
            name: Normal(mean=float(mean), std=0.01)
            for pair, point in zip(names, self.points)
            for name, mean in zip(pair, point)
        }
        return replace(self, points=list(names), variables=self.variables | coordinates)


def truss() -> Structure:
    chords = [Member(i, i + 2, {"E": "E1", "A": "A1"}) for i in range(11)]
    diagonals = [Member(i, i + 1, {"E": "E2", "A": "A2"}) for i in range(12)]
    return Structure(
        name="23-bar truss",
        points=[(2.0 * i, 2.0 * (i % 2)) for i in range(13)],
        members=chords + diagonals,
        supports={0: (0, 1), 12: (1,)},
        loads=[(Action(2 * i + 1, 1, -1.0), f"P{i + 1}") for i in range(6)],
        watched=Action(6, 1, -1.0),
        limit=0.11,
        variables=dict(truss23.problem.variables),
    )


def five_storey_frame() -> Structure:
    storeys, lines = frame5_lognormal.STOREYS, frame5_lognormal.COLUMN_LINES
    members, loads = [], []
    for storey, (_, load, columns, girders) in enumerate(storeys, start=1):
        left = 4 * storey
        for i, k in enumerate(columns, start=left):
            members.append(Member(i - 4, i, {"E": "E2", "A": f"A{k}", "I": f"I{k}"}))
        for i, k in enumerate(girders, start=left):
            members.append(Member(i, i + 1, {"E": "E1", "A": f"A{k}", "I": f"I{k}"}))
        loads.append((Action(left, 0, 1.0), load))
    return Structure(
        name="five-storey frame",
        points=[(x, y) for y in [0.0, *(storey[0] for storey in storeys)] for x in lines],
        members=members,
        supports=dict.fromkeys(range(4), (0, 1, 2)),
        loads=loads,
        watched=Action(23, 0, 1.0),
        limit=0.06,
        variables=dict(frame5_lognormal.problem.variables),
    )


def tall_frame(sections: int = 60, bays: int = 10, storeys: int = 30) -> Structure:
    """A frame with a random load on each floor: by default 630 members and 990 unknowns.

    The members, from the ground up, share `sections` independent random sets of E, A and I.
    With none, only the loads are random.
    """
    lines = bays + 1
    means = {"E": 3e7, "A": 0.3, "I": 0.01}
    joints = range(lines, lines * (storeys + 1))
    ends = [(a, b) for b in joints for a in (b - lines, b - 1) if a != b - 1 or b % lines]

    def section(member: int) -> dict[str, Quantity]:
        group = member * sections // len(ends)
        return {key: f"{key}{group}" if sections else mean for key, mean in means.items()}

    loads = [(Action(lines * floor, 0, 1.0), f"P{floor}") for floor in range(1, storeys + 1)]
    stiffnesses = {
        f"{key}{group}": Lognormal(mean=mean, cov=0.1)
        for group in range(sections)
        for key, mean in means.items()
    }
    return Structure(
        name=f"{bays}-bay, {storeys}-storey frame",
        points=[(6.0 * i, 3.5 * j) for j in range(storeys + 1) for i in range(lines)],
        members=[Member(a, b, section(i)) for i, (a, b) in enumerate(ends)],
        supports=dict.fromkeys(range(lines), (0, 1, 2)),
        loads=loads,
        watched=Action(joints[-1], 0, 1.0),
        limit=0.1,
        variables={**stiffnesses, **{name: Gumbel(mean=50.0, cov=0.3) for _, name in loads}},
    )


def _expression(quantity: Quantity) -> float | fe.Expression:
    return fe.parameter(quantity) if isinstance(quantity, str) else quantity
