"""Where the nodes, members and plane elements of a model lie, as arrays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from femcore.analysis.analysis import Solution
from femcore.arrays import Array, Integers
from femcore.elements.element import Element, node_numbers
from femcore.elements.member import Member
from femcore.elements.plane import PlaneElement
from femcore.elements.shapes import Shape
from femcore.expressions.expression import slot
from femcore.expressions.tape import Program
from femcore.node import Node
from femcore.plot.canvas import FAINT, INK, Canvas, unit
from femcore.plot.instant import Instant
from femcore.plot.sample import Sample

_STEPS_ACROSS, _MOST_STEPS = 80, 32
_IN_LINE = 0.9  # the cosine of the sharpest turn within a run


class Geometry:
    """Rows of `points`, and of any array drawn in their place, follow the nodes' indices."""

    def __init__(self, nodes: Iterable[Node], elements: Sequence[Element], sample: Sample) -> None:
        self.nodes, self.elements, self.sample = list(nodes), elements, sample
        self.used = [node.index for node in self.nodes]
        self.points = np.zeros((max(self.used) + 1, 2))
        self.points[self.used] = sample(v for n in self.nodes for v in (n.x, n.y)).reshape(-1, 2)
        self.members = [element for element in elements if isinstance(element, Member)]
        self.ends = node_numbers(self.members).reshape(-1, 2)
        self.planes: dict[Shape, list[PlaneElement]] = defaultdict(list)
        for element in elements:
            if isinstance(element, PlaneElement):
                self.planes[element.shape].append(element)
        self.cells = {shape: node_numbers(group) for shape, group in self.planes.items()}

    @classmethod
    def of(cls, solution: Solution) -> "Geometry":
        return cls(solution._structure.nodes, solution._structure.elements, Sample.of(solution))

    def outlines(self, points: Array) -> list[Array]:
        """The nodes round each plane element, in the order of `planes`."""
        rings = (cells[:, _ring(shape)] for shape, cells in self.cells.items())
        return [outline for ring in rings for outline in points[ring]]

    @cached_property
    def boundary(self) -> Integers:
        """The pairs of nodes along the outline of the plane elements."""
        rings = [cells[:, _ring(shape)] for shape, cells in self.cells.items()]
        steps = [np.stack([ring, np.roll(ring, -1, axis=1)], -1).reshape(-1, 2) for ring in rings]
        pairs = np.vstack([np.empty((0, 2), dtype=np.int64), *steps])
        keys = pairs.min(axis=1) * len(self.points) + pairs.max(axis=1)
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        return np.asarray(pairs[first[counts == 1]])

    @cached_property
    def runs(self) -> list[list[Member]]:
        """The members as an engineer sees them: pieces in line, from joint to joint, in order."""
        ends, meeting = self.ends.tolist(), defaultdict(list)
        for m, pair in enumerate(ends):
            for node in pair:
                meeting[node].append(m)
        headings = unit(np.diff(self.points[self.ends], axis=1)[:, 0])
        left, runs = dict.fromkeys(range(len(ends)), True), []
        for first in (m for m in range(len(ends)) if left.pop(m, False)):
            run = [first]
            for node in ends[first]:
                while len(meeting[node]) == 2:
                    after = sum(meeting[node]) - run[-1]
                    if abs(headings[after] @ headings[run[-1]]) < _IN_LINE or after not in left:
                        break
                    del left[after]
                    run.append(after)
                    node = sum(ends[after]) - node
                run.reverse()
            runs.append([self.members[m] for m in reversed(run)])
        return runs

    def stations(self) -> list[Array]:
        """Fractions along each member, close enough for a smooth curve. They include the middle."""
        lengths = np.linalg.norm(np.diff(self.points[self.ends], axis=1)[:, 0], axis=1)
        shares = lengths / np.ptp(self.points[self.used], axis=0).max()
        steps = (min(4 * math.ceil(share * _STEPS_ACROSS / 4), _MOST_STEPS) for share in shares)
        return [np.linspace(0.0, 1.0, count + 1) for count in steps]

    def along(self, member: Member, fractions: Array) -> Array:
        start, end = (self.points[node.index] for node in member.nodes)
        return np.asarray(start + np.multiply.outer(fractions, end - start))

    def draw_mesh(self, canvas: Canvas, points: Array, fill: str) -> None:
        if self.cells:
            outlines = self.outlines(points)
            width = 0.5 if len(outlines) < 500 else 0.2
            canvas.areas("mesh", outlines, facecolors=fill, edgecolors=FAINT, linewidths=width)

    def draw_outline(self, canvas: Canvas, colour: str = INK, width: float = 1.0) -> None:
        lines = self.points[np.vstack([self.ends, self.boundary])]
        canvas.lines("outline", lines, colors=colour, linewidths=width, capstyle="round")


def read_along(
    state: Solution, members: Sequence[Member], response: str, stations: Sequence[Array]
) -> list[Array]:
    """A response at each member's stations. It is written out once, for any position."""
    if isinstance(state, Instant) or not members:
        asked = [getattr(m, response)(at) for m, e in zip(members, stations) for at in e.tolist()]
        return by_member(state[asked], stations) if members else []
    places = [slot("station", k) for k in range(len(members))]
    asked = [getattr(member, response)(at) for member, at in zip(members, places)]
    outputs = state._analysis._resolve(state._structure, asked)
    rows = max(map(len, stations))
    columns = np.column_stack([np.resize(each, rows) for each in stations])
    table = np.hstack([np.repeat(state._table, rows, axis=0), columns])
    values = Program([*state._leaves, *places], outputs)(table)
    return [values[: len(each), k] for k, each in enumerate(stations)]


def by_member(values: Array, stations: Sequence[Array]) -> list[Array]:
    return np.split(values, np.cumsum([len(each) for each in stations]))[:-1]


def _ring(shape: Shape) -> list[int]:
    return [node for side in shape.sides for node in side[:-1]]
