"""All the evidence as one likelihood L: at many points, or to second order at one."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError
from reliability.evidence import Likelihood, Measured, Survived
from reliability.updating.space import Response, Space

_BEND_STEP = 1e-3
_MOST_BENT = 10  # coordinates of a likelihood for which all its second differences are taken


class Local(NamedTuple):
    """-ln L is half the square of `misfits`, plus `cost`. Each of `limits` must be below zero."""

    misfits: Array
    misfit_slopes: Array
    cost: float
    cost_slope: Array
    bends: Array  # the Hessian of `cost` is taken as bends' bends
    limits: Array
    limit_slopes: Array


class Levels(NamedTuple):
    misfits: Array
    cost: float
    limits: Array


class JointLikelihood:
    """`undefined` counts the samples, by observation, at which a response gave no number."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.readings: list[tuple[Measured, list[Response]]] = []
        self.tests: list[Response] = []
        self.others: list[tuple[Likelihood, Response]] = []
        self.responses: list[Response] = []
        self.undefined: dict[Response, tuple[int, Array]] = {}
        for number, each in enumerate(space.problem._observations):
            self.responses += (responses := space.responses(number))
            if isinstance(each.evidence, Measured):
                self.readings.append((each.evidence, responses))
            elif isinstance(each.evidence, Survived):
                self.tests += responses
            elif isinstance(each.evidence, Likelihood):
                self.others.append((each.evidence, responses[0]))
        self.reading_calls = sum(len(responses) for _, responses in self.readings)
        self.is_exact = all(each.is_exact for each in self.responses)

    def logs(self, x: Array, *, probing: bool = False) -> Array:
        """ln L at physical points. A point that one piece of evidence rules out costs no more."""
        logs = np.zeros(len(x))

        def alive(response: Response) -> Array:
            rows, values = np.flatnonzero(logs > -math.inf), np.full(len(x), -math.inf)
            if len(rows):
                values[rows] = response.values(x[rows])
            if (lost := np.isnan(values)).any() and not probing:
                count, first = self.undefined.get(response, (0, x[lost.argmax()]))
                self.undefined[response] = count + int(lost.sum()), first
            return values

        for response in self.tests:
            logs[~(alive(response) > 0)] = -math.inf
        for evidence, response in self.others:
            is_alive = logs > -math.inf
            logs[is_alive] -= _costs(evidence, response, alive(response)[is_alive])
        for reading, responses in self.readings:
            misfits = _misfits(reading, np.column_stack([alive(each) for each in responses]))
            scale = np.log(np.diag(reading.whitening) / math.sqrt(2 * math.pi)).sum()
            with np.errstate(over="ignore"):
                logs += np.nan_to_num(
                    scale - 0.5 * (misfits**2).sum(axis=1), nan=-math.inf, neginf=-math.inf
                )
        return logs

    def misfits(self, u: Array) -> Array:
        """Of all the readings, in units of their errors, (N, readings)."""
        x = self.space.physical(u)
        found = (
            _misfits(reading, np.column_stack([each.values(x) for each in responses]))
            for reading, responses in self.readings
        )
        return np.hstack([np.empty((len(u), 0)), *found])

    def levels(self, u: Array) -> Levels:
        x = self.space.physical(u[None])
        cost = sum(_costs(kind, each, each.values(x))[0] for kind, each in self.others)
        limits = np.array([-each.values(x)[0] for each in self.tests])
        return Levels(self.misfits(u[None])[0], float(cost), limits)

    def local(self, u: Array) -> Local:
        none = np.empty((0, len(u)))
        misfits, slopes, bends = [np.empty(0)], [none], [none]
        for reading, responses in self.readings:
            values, rows = map(np.array, zip(*(each.linearised(u) for each in responses)))
            misfits.append(_misfits(reading, values[None])[0])
            slopes.append(reading.whitening @ rows[reading.places])
        cost, cost_slope = 0.0, np.zeros(len(u))
        for evidence, response in self.others:
            own, slope, bend = self._second_order(evidence, response, u)
            cost, cost_slope = cost + own, cost_slope + slope
            bends.append(bend)
        tests = [each.linearised(u) for each in self.tests]
        limits, normals = (
            np.array([-v for v, _ in tests]),
            np.vstack([none, *(-s for _, s in tests)]),
        )
        stacked = np.concatenate(misfits), np.vstack(slopes)
        return Local(*stacked, cost, cost_slope, np.vstack(bends), limits, normals)

    def _second_order(
        self, evidence: Likelihood, response: Response, u: Array
    ) -> tuple[float, Array, Array]:
        """By central differences. With many coordinates, it is bent along its gradient alone."""

        def costs(steps: Array) -> Array:
            x = self.space.physical(u + _BEND_STEP * steps)
            return _costs(evidence, response, response.values(x))

        if len(response.support) <= _MOST_BENT:
            axes = np.eye(len(u))[response.support]
        else:
            slope = np.nan_to_num(response.linearised(u)[1])
            axes = slope[None] / (np.linalg.norm(slope) or 1.0)
        count, pairs = len(axes), list(combinations(range(len(axes)), 2))
        found = costs(np.vstack([0 * u, axes, -axes, *(axes[i] + axes[j] for i, j in pairs)]))
        if not np.isfinite(found).all():  # at the edge of what is possible
            return float(found[0]), 0 * u, axes[:0]
        ahead, behind, both = np.split(found[1:] - found[0], [count, 2 * count])
        hessian = np.diag(ahead + behind)
        for (i, j), value in zip(pairs, both):
            hessian[i, j] = hessian[j, i] = value - ahead[i] - ahead[j]
        sizes, directions = np.linalg.eigh(hessian / _BEND_STEP**2)
        bends = (directions * np.sqrt(sizes.clip(0))).T @ axes
        return float(found[0]), (ahead - behind) / (2 * _BEND_STEP) @ axes, bends[sizes > 0]


def _misfits(reading: Measured, values: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((values[:, reading.places] - reading.readings) @ reading.whitening.T)


def _costs(evidence: Likelihood, response: Response, values: Array) -> Array:
    """-ln L, which is infinite where L has no value."""
    if (values == math.inf).any() or (not evidence.log and (values < -1e-12).any()):
        worst = values[(values == math.inf) | (values < 0)][0]
        raise ProblemError(
            f"{response.owner.label} gave {worst:g}, but a likelihood is finite and not below "
            "zero. For its logarithm, give log=True."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        costs = -(values if evidence.log else np.log(np.maximum(values, 0.0)))
    return np.where(np.isnan(costs), math.inf, costs)
