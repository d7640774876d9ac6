"""Exact gradients of a path by the discrete adjoint, at a cost that no count of parameters changes.

The path is replayed from its log. Going back along it, each step that changed the history takes
one linear solve and two reverse sweeps of the elements' own blocks. Step lengths are held fixed.
Each lane carries the adjoint of one response.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from femcore.analysis.nonlinear import equations as e
from femcore.analysis.nonlinear import lane as s
from femcore.analysis.nonlinear.equations import Equations
from femcore.analysis.nonlinear.iteration import solving
from femcore.analysis.nonlinear.newton import HOLD_GAUGE, HOLD_LOAD, LEAST_TAUTNESS
from femcore.arrays import Array, Integers
from femcore.blocks.lu import RegisterLu
from femcore.blocks.schedule import Phase, Schedule, run, schedule
from femcore.compiled.lanes import lane_rows
from femcore.elements.nonlinear import assembler as a
from femcore.elements.nonlinear.assembler import Assembler
from femcore.materials.law import LEAST_TANGENT

_EVALUATE, _FACTORISE, _FORWARD, _BACKWARD, _REVERSE, _TRANSPOSED = range(6)
_MODE_ITERATIONS = 4
_REACHES = (20.0, -20.0, 200.0)  # rounding may leave the last point on either side of a corner
_CORNER = 0.01  # of the slope: a change that shows well above rounding
_SLIGHT = 1e-3


def adjoint_schedule(equations: Equations, rows: int, width: int, with_tangents: bool) -> Schedule:
    back = [each.reversed(with_tangents=with_tangents) for each in reversed(equations.tasks)]
    phases = [
        Phase(equations.tasks),
        equations.solver.factorise(),
        *solving(equations, equations.solver),
        Phase(back),
    ]
    if isinstance(equations.solver, RegisterLu):
        phases += solving(equations, equations.solver.transposed())
    return schedule(phases, 2 * rows, width, adjoints=rows)


class Slopes(NamedTuple):
    """The derivatives of something at a point, a column for each lane."""

    inputs: Array
    history: Array  # by that which was committed before the step
    along: Array  # by the step's length


def _combined(a: Slopes, scale: Array | float, b: Slopes) -> Slopes:
    return Slopes(*(x + scale * y for x, y in zip(a, b, strict=True)))


class Adjoint:
    def __init__(
        self,
        equations: Equations,
        assembler: Assembler,
        schedule: Schedule,
        width: int,
        inputs: Array,
        watched: int,
    ) -> None:
        self._equations, self._schedule, self._watched = equations, schedule, watched
        self._registers = lane_rows(2 * assembler.size, width)
        self._values, self._adjoints = np.split(self._registers, 2)
        self._inputs = np.array(list(assembler.values.values()))
        self._committed, self._trial, self._guards = assembler.history_rows
        self._values[self._inputs] = inputs[:, None]
        self._values[a.RECOVERY], self._values[a.TAUTNESS] = LEAST_TANGENT, LEAST_TAUTNESS
        self._point, self._residual, self._rate, self._balancing, self._direction = (
            slice(equations.first + which, equations.first + e.VECTORS * equations.size, e.VECTORS)
            for which in (e.POINT, e.RESIDUAL, e.RATE, e.BALANCING, e.DIRECTION)
        )

    def _run(self, *phases: int) -> None:
        for phase in phases:
            run(self._schedule, phase, self._registers)

    def _evaluate(self, step: Array, history: Array) -> None:
        values = self._values
        values[: s.LOG_HOLD] = step[: s.LOG_HOLD, None]
        values[self._point] = step[s.LOG_HEADER :][: self._equations.size, None]
        values[self._committed] = history[:, None]
        self._run(_EVALUATE)

    def replay(self, log: Array) -> list[Array]:
        """The history before each step. After one that changed nothing it is the same array."""
        histories = [np.zeros(len(self._committed))]
        for step in log[:-1]:
            history = histories[-1]
            if len(history):
                self._evaluate(step, history)
                values = self._values[:, 0]
                new = np.where(values[self._guards] != 0, values[self._trial], history)
                history = new if (new != history).any() else history
            histories.append(history)
        return histories

    def _solve(self, first: Array, second: Array, transposed: bool = False) -> tuple[Array, Array]:
        values, is_symmetric = self._values, not isinstance(self._equations.solver, RegisterLu)
        forward = _FORWARD if is_symmetric or not transposed else _TRANSPOSED
        values[self._balancing], values[self._direction] = first, second
        self._run(forward)
        pivots = values[self._equations.solver.pivots]
        values[self._balancing] *= pivots
        values[self._direction] *= pivots
        self._run(forward + 1)
        return values[self._balancing].copy(), values[self._direction].copy()

    def linearise(self, step: Array, history: Array) -> None:
        """Go to a point, and find the path's direction there and the step's constraint."""
        self._evaluate(step, history)
        self._run(_FACTORISE)
        gauge, self._by_load = np.zeros(self._equations.size), 0.0
        if step[s.LOG_HOLD] == HOLD_GAUGE:
            gauge, self._by_load = step[s.LOG_HEADER + len(gauge) :], step[s.LOG_GAUGE_LOAD]
        elif step[s.LOG_HOLD] == HOLD_LOAD:
            self._by_load = 1.0
        else:
            gauge[self._watched] = 1.0
        self._gauge, rate = gauge[:, None], self._values[self._rate].copy()
        self.direction = self._solve(rate, rate)[0][:, 0]
        self.pace = float(gauge @ self.direction + self._by_load)
        if step[s.LOG_HOLD] == HOLD_GAUGE and not self._equations.is_symmetric:
            self._gauge_a_slide(step)

    def _gauge_a_slide(self, step: Array) -> None:
        """The loads may do no work on a body that slides off, so its movement must be the gauge."""
        point = step[s.LOG_HEADER :][: len(self.direction)]
        move, size, extent = (
            float(np.linalg.norm(v)) for v in (self.direction, self._gauge, point)
        )
        if (
            extent < _SLIGHT * move * abs(step[s.LOG_LOAD])
            and abs(self.pace) < _SLIGHT * size * move
        ):
            self._gauge, self._by_load = size / move * self.direction[:, None], 0.0
            self.pace = size * move

    def _sweep(self, rows: Integers, seeds: Array, multipliers: Array | None) -> None:
        self._adjoints.fill(0.0)
        self._adjoints[rows] = seeds
        if multipliers is not None:
            self._adjoints[self._residual] += multipliers
        self._run(_REVERSE)

    def slopes(self, rows: Integers, seeds: Array) -> Slopes:
        """Of the sum of seed * row, at the point last linearised, which stays in equilibrium."""
        self._sweep(rows, seeds, None)
        by_point = self._adjoints[self._point]
        along = (self._adjoints[a.LOAD] + self.direction @ by_point) / self.pace
        forces = by_point - along * self._gauge
        self._sweep(rows, seeds, self._solve(forces, forces, transposed=True)[0])
        return Slopes(self._adjoints[self._inputs], self._adjoints[self._committed], along)

    def corner(self, step: Array, history: Array, beyond: float) -> Slopes | None:
        """Of a quantity that is zero at a peak: the load here less that on the branch just beyond.

        None where the path's slope does not change near here, as at a bifurcation.
        """
        load, ones = np.array([a.LOAD]), np.ones((1, self._values.shape[1]))
        near, pace, tangent = self.slopes(load, ones), self.pace, np.zeros_like(step)
        tangent[s.LOG_LOAD], tangent[s.LOG_HEADER :][: len(self.direction)] = 1.0, self.direction
        for reach in _REACHES:
            self.linearise(step + reach * beyond * tangent, history)
            if abs(pace / self.pace - 1.0) > _CORNER:
                return _combined(near, -1.0, self.slopes(load, ones))
        return None

    def softest(self, entries: tuple[Integers, Integers, Integers]) -> Slopes:
        """Of the stiffness of the softest mode. `entries` has each one's row and two unknowns."""
        size, width = self._equations.size, self._values.shape[1]
        # Nothing symmetric is square to this.
        mode = np.tile((np.arange(1, size + 1) * 0.6180339887498949 % 1.0 - 0.3)[:, None], width)
        left = right = mode
        for _ in range(_MODE_ITERATIONS):
            left, right = self._solve(left, left, transposed=True)[0], self._solve(right, right)[0]
            left, right = left / np.abs(left).max(), right / np.abs(right).max()
        rows, i, j = entries
        rows, entry = np.unique(rows, return_inverse=True)
        seeds = np.zeros((len(rows), width))
        np.add.at(seeds, entry, left[i] * right[j])
        return self.slopes(rows, seeds)

    def back(self, log: Array, histories: list[Array], sources: Mapping[int, Slopes]) -> Array:
        """Derivatives by the inputs of a sum of quantities, each at a step of the log."""
        last = max(sources)
        by_inputs, by_history, _ = sources[last]
        for k in reversed(range(last)):
            if histories[k + 1] is not histories[k] and by_history.any():
                self.linearise(log[k], histories[k])
                earlier = self.slopes(self._trial, by_history)
                by_inputs, by_history = by_inputs + earlier.inputs, earlier.history
            if k in sources:
                by_inputs, by_history = (
                    by_inputs + sources[k].inputs,
                    by_history + sources[k].history,
                )
        return by_inputs


def moving_with(slopes: Slopes, marker: Slopes | None) -> Slopes:
    """`slopes` at a point that moves along the path so as to keep `marker` unchanged."""
    if marker is None or not marker.along.all():
        return slopes
    return _combined(slopes, -slopes.along / marker.along, marker)
