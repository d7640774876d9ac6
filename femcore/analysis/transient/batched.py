"""The summaries of a small linear model's histories, for WIDTH samples at a time.

Each sample is taken to coordinates in which Newmark's effective stiffness is the identity and
the stiffness is tridiagonal. Nothing is left out, as with all the modes; but the reduction does
not iterate, so every lane does the same work. Arrays have the lanes along their last axis.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femcore.analysis.transient.lane_kernels import (
    GAUGES_AT_ONCE,
    Chain,
    Ground,
    Readings,
    Workspace,
    shake,
)
from femcore.analysis.transient.simulation import Simulation
from femcore.arrays import Array, Integers, Mask
from femcore.compiled.lanes import WIDTH, lane_rows
from femcore.linalg import dense_lanes
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.singularity import LARGEST_GROWTH, probes

_SECONDS_PER_OPERATION, _SECONDS_OF_PYTHON = 6e-11, 1e-5


class _Block(NamedTuple):
    """The numbers of WIDTH samples, with the unknowns in the order of the band."""

    stiffness: Array
    mass: Array
    forces: Array
    inertias: Array  # a row for each direction, with its record's scale
    damping: Array


class BatchedSimulation:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, problem = simulation, simulation.problem
        equations, summaries = problem.equations, simulation.summaries
        self._matrices = equations.stiffness.affine, equations.mass.affine
        order, self._first = _band(*self._matrices)
        self._rank, self._size = np.argsort(order), len(order)
        self._forces = sparse.csr_array(equations.system.forces)[order]
        self._inertias = sparse.vstack([table[order] for table in equations.inertias], "csr")
        self._probes = probes(self._size).T[..., None]
        displaced, accelerated, lagged, plain = (
            used.astype(np.int64) for used in simulation.histories.used
        )
        units = np.eye(self._size)[self._rank, :, None]
        self._displaced, self._accelerated = units[displaced], units[accelerated]
        self._of_ground = np.concatenate([lagged, len(problem.ground.directions) + plain])

        layout = simulation.histories.layout
        count, last = len(layout.input_columns), len(problem.ground.accelerations) - 1
        padded = np.minimum(np.arange(count + -count % GAUGES_AT_ONCE), count - 1)
        self._gauge_rows = layout.input_columns[padded]
        spans = [(s.step, s.step) if s.kind == "at" else (0, last) for s in summaries]
        self._steps = max((end for _, end in spans), default=0) + 1
        self._readings = Readings(
            layout.input_registers[padded],
            simulation.histories.stage,
            np.array([-1.0 if s.kind == "minimum" else 1.0 for s in summaries]),
            np.reshape(spans, (-1, 2)) + np.array([-0.5, 0.5]),
        )

    @property
    def cost(self) -> float:
        n, instructions = self._size, len(self._readings.stage.code)
        step = n * (20 + len(self._gauge_rows)) + 4 * instructions + 60
        return _SECONDS_OF_PYTHON + _SECONDS_PER_OPERATION * (2 * n**3 + self._steps * step)

    def summaries(self, x: Array, records: Array, columns: Integers) -> tuple[Array, Mask]:
        """For valid samples, each shaken by its `columns` of `records`; and which are stiff."""
        found, stiff = np.empty((len(x), len(self._readings.signs))), np.empty(len(x), dtype=bool)
        records = np.require(records[: self._steps], requirements=["C", "W"])
        for first in range(0, len(x), WIDTH):
            rows = np.minimum(np.arange(first, first + WIDTH), len(x) - 1)
            ground, own = Ground(records, columns[rows].T.copy()), slice(first, first + WIDTH)
            with np.errstate(all="ignore"):
                block = self._assemble(x[rows])
                static, stiff[rows] = self._static(block)
                if found.size:
                    found[own] = self._shake(x[own], ground, *self._reduce(block, static))
        return found, stiff

    def _assemble(self, x: Array) -> _Block:
        stiffness, mass, damping, scales = self._simulation.numbers(x)
        inertias = (self._inertias @ mass).reshape(-1, self._size, WIDTH) * scales[:, None]
        k, m = map(self._dense, self._matrices, (stiffness, mass))
        return _Block(k, m, self._forces @ stiffness, inertias, damping)

    def _dense(self, matrix: AffineMatrix, coefficients: Array) -> Array:
        dense = _zeros(self._size, self._size)
        rows, columns = self._rank[matrix.rows], self._rank[matrix.columns]
        dense[rows, columns] = dense[columns, rows] = matrix.entries(coefficients)
        return dense

    def _static(self, block: _Block) -> tuple[Array, Mask]:
        """The displacements that are read, and the test of `singularity.py`."""
        factor = self._factor(block.stiffness)
        scaled = self._probes * np.sqrt(block.stiffness.diagonal().T)
        growth = (self._forward(factor, scaled) ** 2).sum(axis=(0, 1))
        static = self._between(factor, self._displaced, block.forces[None])
        return static[:, 0], growth < LARGEST_GROWTH

    def _reduce(self, block: _Block, static: Array) -> tuple[Chain, Array]:
        """The tridiagonal system, and the gauges: rows that read each slot from its state."""
        n, ways, displaced = self._size, len(block.inertias), len(self._displaced)
        accelerating = self._accelerations(block)
        chain, shapes = self._chain(block, self._displaced, accelerating[:, :n])
        moving, count = len(shapes), len(shapes) + len(self._of_ground)
        gauges = _zeros(count, n + 2 * ways + 1)
        gauges[:moving, :n] = shapes
        gauges[:displaced, -1] = static
        gauges[displaced:moving, n : n + ways] = accelerating[:, n:]
        gauges[np.arange(moving, count), n + self._of_ground] = 1.0
        return chain, gauges

    def _shake(self, x: Array, ground: Ground, chain: Chain, gauges: Array) -> Array:
        histories, ways, size = self._simulation.histories, len(ground.columns), gauges.shape[1]
        motion, trail = _zeros(size + self._size + 4 * ways), _zeros(size * WIDTH)
        motion[size - 1] = 1.0
        motion[-3 * ways : -ways] = np.tile(ground.accelerations[0, ground.columns], (2, 1))
        steps, registers = np.arange(float(WIDTH))[None], histories.layout.allocate()
        work = Workspace(motion, trail, trail.ravel(), _zeros(size * WIDTH), steps, registers)
        by_sample = np.moveaxis(gauges[self._gauge_rows, :, : len(x)], -1, 0).copy()
        parameters = x[:, histories.columns.astype(np.int64)].copy()
        peaks = np.full((len(x), len(self._readings.signs), WIDTH), -np.inf)
        shake(chain, ground, self._readings, by_sample, parameters, work, peaks)
        return np.asarray(peaks.max(axis=2) * self._readings.signs)

    def _accelerations(self, block: _Block) -> Array:
        """The rows of -M^-1 (K, inertias) that are read: zero for an unknown with no mass."""
        if not len(self._accelerated):
            return _zeros(0, self._size + len(block.inertias))
        heavy, mass, each = block.mass.diagonal().T > 0, block.mass.copy(), np.arange(self._size)
        mass[each, each] += ~heavy
        picks = -self._accelerated * heavy
        return self._between(self._factor(mass), picks, block.stiffness, block.inertias)

    def _chain(self, block: _Block, *gauges: Array) -> tuple[Chain, Array]:
        """The tridiagonal system, and rows that read displacements as rows that read it."""
        n, dt, (alpha, beta) = self._size, self._simulation.problem.ground.dt, block.damping
        a, b = 4 / dt**2 + 2 * alpha / dt, 1 + 2 * beta / dt
        factor = self._factor(a * block.mass + b * block.stiffness)
        rows, beside = self._forward(factor, block.stiffness, -block.inertias, *gauges), _zeros(n)
        dense_lanes.forward(self._first, factor, _flat(rows), n, 1, n)
        dense_lanes.tridiagonalise(_flat(rows), beside, _zeros(n))
        loads, shapes = np.split(rows[n:], [len(block.inertias)])
        # With loads near one, whether the motion has died away does not depend on the units.
        unit = np.ldexp(1.0, np.frexp(np.abs(loads).max(axis=(0, 1)))[1])
        loads /= unit
        shapes *= unit
        factors = np.array([b, 8 / (a * dt**2), np.exp(-dt / np.abs(beta))])
        return Chain(_joined(rows.diagonal().T), beside, _flat(loads), factors), shapes

    def _factor(self, matrix: Array) -> Array:
        factor = _flat(_joined(matrix))
        dense_lanes.cholesky(self._first, factor)
        return factor

    def _forward(self, factor: Array, *vectors: Array) -> Array:
        rows = _joined(*vectors)
        dense_lanes.forward(self._first, factor, _flat(rows), len(rows), self._size, 1)
        return rows

    def _between(self, factor: Array, left: Array, *right: Array) -> Array:
        """left A^-1 right', for the factor of A."""
        first, second = self._forward(factor, left), self._forward(factor, *right)
        out = _zeros(len(first), len(second))
        dense_lanes.products(_flat(first), _flat(second), self._size, _flat(out))
        return out


def _band(*matrices: AffineMatrix) -> tuple[Integers, Integers]:
    """An order of the unknowns with a narrow band, and the column at which each row then starts."""
    pattern = np.eye(matrices[0].size, dtype=bool)
    for matrix in matrices:
        pattern[matrix.rows, matrix.columns] = pattern[matrix.columns, matrix.rows] = True
    order = reverse_cuthill_mckee(sparse.csr_matrix(pattern), symmetric_mode=True)
    return order, pattern[np.ix_(order, order)].argmax(axis=1).astype(np.int64)


def _zeros(*shape: int) -> Array:
    return lane_rows(math.prod(shape)).reshape(*shape, WIDTH)


def _joined(*parts: Array) -> Array:
    """A copy of the parts, one after another, in every lane."""
    joined, start = _zeros(sum(map(len, parts)), *parts[0].shape[1:-1]), 0
    for part in parts:
        joined[start : start + len(part)] = part
        start += len(part)
    return joined


def _flat(array: Array) -> Array:
    return array.reshape(-1, WIDTH)
