"""Running a layout's paths and their adjoints, on numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import iteration as it
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.driver import analyse
from femcore.analysis.nonlinear.lane import Job, Programme, Records
from femcore.analysis.nonlinear.layout import Layout
from femcore.analysis.nonlinear.loading import MOST_STEPS
from femcore.analysis.nonlinear.sensitivity import Adjoint, Slopes, adjoint_schedule, moving_with
from femcore.arrays import Array, Integers
from femcore.blocks.schedule import Schedule, content, schedule
from femcore.compiled.lanes import WIDTH, lane_rows
from femcore.elements.nonlinear import assembler as a

# Bytes of registers up to which each width is the quickest.
_ROOM = {WIDTH: 2**19, WIDTH // 2: 2**21, WIDTH // 4: 2**28}
_FEW = 2  # samples or responses: with no more, one lane is quicker than all
_FIRST_LOG = 64


class Paths(NamedTuple):
    points: Array  # (samples, points, rows)
    ends: Array
    log: Array

    def count(self, sample: int) -> int:
        return min(int(self.ends[sample, s.POINTS]), self.points.shape[1])


class Engine:
    """Threads may share it. Its machine code belongs to this process, and is never pickled."""

    def __init__(self, layout: Layout, programme: Programme, is_slack: bool) -> None:
        self._layout, self._programme, self._is_slack = layout, programme, is_slack
        assembler, equations = layout.assembler, layout.equations
        watched = None
        if programme.control == s.BY_DISPLACEMENT:
            watched = np.where(np.arange(equations.size) == programme.unknown, a.ONE, a.ZERO)
        elif programme.control == s.BY_ARC:
            drawn = np.arange(equations.size) < layout.structure.numbering.size
            watched = np.where(
                drawn & [each.is_translation for each in layout.unknowns], a.ONE, a.ZERO
            )
        self._phases = it.iteration(equations, layout.scales, layout.supports, watched)
        self._schedules: dict[tuple[Any, ...], Schedule] = {}
        kept = [
            equations.vector(which)
            for which in (e.CORRECTION, e.ANCHOR, e.ANCHOR_DIRECTION, e.GAUGE)
        ]
        self._job = Job(
            programme,
            equations.first,
            layout.scales[:, 0].copy(),
            furthest := layout.furthest(),
            float(furthest.min(initial=np.inf)),
            layout.floating,
            layout.structure.has_constant_loads,
            is_slack,
            any(law.cracks for law in assembler.laws),
            assembler.geometric,
            np.array(assembler.one_way, dtype=np.int64).reshape(-1, 2),
            not equations.is_symmetric,
            np.array(list(assembler.values.values()), dtype=np.int64),
            np.sort(np.concatenate([np.arange(it.ROWS), *kept, assembler.history_rows[0]])),
            np.zeros(0, dtype=np.int64),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self._layout, self._programme, self._is_slack)

    def content(self) -> object:
        return self._job, content(self._layout.equations.tasks), self._layout.scales

    @property
    def cost(self) -> float:
        """Rough seconds for one sample of a batch."""
        programme, layout = self._programme, self._layout
        rounds = 70 + 3 * len(programme.goals) + 5 * programme.arcs + 2 * self._time_steps
        return 2e-5 + 2e-10 * rounds * (layout.assembler.size + layout.equations.solver.work)

    @property
    def _time_steps(self) -> int:
        return int(self._programme.shaking.table.shape[1])

    def _width(self, count: int) -> int:
        """Results are the same at any width, so take the widest whose registers stay in cache."""
        if self._layout.equations.solver.one_lane:
            return 1
        assembler = self._layout.assembler
        lane = 8 * (assembler.size - len(assembler.history_rows[0]))
        fitting = [width for width, room in _ROOM.items() if width * lane <= room]
        return max(fitting, default=1) if count > _FEW else 1

    def follow(
        self, inputs: Array, rows: Integers, *, whole_path: bool = False, log: int = 0
    ) -> Paths:
        """Record `rows` at the end of the path of each row of `inputs`, or all along it."""
        programme, size = self._programme, self._layout.assembler.size
        width = self._width(len(inputs))
        if (width,) not in self._schedules:
            self._schedules[width,] = schedule(self._phases, size, width)
        most = (
            MOST_STEPS if np.isinf(programme.goals).any() else len(programme.goals) + programme.arcs
        )
        records = Records(
            np.empty((len(inputs), most + self._time_steps + 3 if whole_path else 1, len(rows))),
            np.empty((len(inputs), s.END_COLUMNS)),
            np.empty((log, s.LOG_HEADER + 2 * self._layout.equations.size)),
        )
        job, lanes = self._job._replace(wanted=rows), np.zeros(width, s.LANE)
        analyse(self._schedules[width,], job, inputs, lane_rows(size, width), lanes, records)
        return Paths(*records)

    def logged(self, inputs: Array, rows: Integers, *, whole_path: bool = False) -> Paths:
        """Follow one sample, keeping what its gradients need."""
        room = _FIRST_LOG + self._time_steps * 9 // 8
        paths = self.follow(inputs[None], rows, whole_path=whole_path, log=room)
        count = int(paths.ends[0, s.LOGGED])
        if count > room:
            paths = self.follow(inputs[None], rows, whole_path=whole_path, log=count)
        return paths._replace(log=paths.log[:count])

    def gradients(
        self, inputs: Array, paths: Paths, rows: Integers, seeds: Mapping[int, Array]
    ) -> Array:
        """By the inputs, of each column of `seeds` times `rows`, summed over steps of the log."""
        layout, log, outcome = self._layout, paths.log[: max(seeds) + 1], paths.ends[0, s.OUTCOME]
        count = seeds[max(seeds)].shape[1]
        width, forks = self._width(count), bool(outcome == s.BIFURCATION)
        if (width, forks) not in self._schedules:
            made = adjoint_schedule(layout.equations, layout.assembler.size, width, forks)
            self._schedules[width, forks] = made
        arguments = layout.equations, layout.assembler, self._schedules[width, forks]
        adjoint = Adjoint(*arguments, width, inputs, self._programme.unknown)
        histories, found = adjoint.replay(log), []
        marker = self._marker(adjoint, paths, histories[-1]) if outcome < s.REACHED else None
        for first in range(0, count, width):
            sources = {}
            for k, own in seeds.items():
                adjoint.linearise(log[k], histories[k])
                lanes = np.pad(own, ((0, 0), (0, -count % width)))[:, first : first + width]
                sources[k] = moving_with(adjoint.slopes(rows, lanes), marker)
            found.append(adjoint.back(log, histories, sources))
        return np.hstack(found)[:, :count]

    def _marker(self, adjoint: Adjoint, paths: Paths, history: Array) -> Slopes | None:
        """The slopes of what is unchanged at a collapse, wherever on the path that moves to."""
        last, ends, marker = paths.log[-1], paths.ends[0], None
        if ends[s.OUTCOME] != s.BIFURCATION or ends[s.HAS_YIELDED]:
            adjoint.linearise(last, history)
            marker = adjoint.corner(last, history, ends[s.BEYOND])
        if ends[s.OUTCOME] == s.BIFURCATION and marker is None:
            adjoint.linearise(last, history)
            marker = adjoint.softest(self._layout.equations.entries)
        return marker
