"""The histories of some responses for one sample, and their derivatives at one step.

Forces are the elastic ones, K u. They balance the static loads and -M y, where y is the
pseudo-acceleration: with Rayleigh damping a M + b K,

    y + b y' = absolute acceleration + a * relative velocity.

So y is the absolute acceleration when there is no damping. At a support it is the ground's,
lagged by b; elsewhere it follows from the balance itself, with no difference in time.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from femcore.analysis.transient.equations import Equations, SampleMatrices
from femcore.analysis.transient.ground_motion import GroundMotion
from femcore.analysis.transient.newmark import (
    Motion,
    Slopes,
    dynamic_slopes,
    full_motion,
    reduced_motion,
)
from femcore.analysis.transient.summaries import Histories, Summary
from femcore.arrays import Array
from femcore.elements.element import Element
from femcore.expressions.adjoint import AdjointProgram
from femcore.expressions.expression import Expression, Scalar, dot, slot, total
from femcore.expressions.operations import Op
from femcore.expressions.requirements import Requirement
from femcore.expressions.rewriting import rewrite, with_constants
from femcore.expressions.tape import Program
from femcore.modelling.structure import Structure
from femcore.node import REACTIONS, RZ, UX, UY, Node, dof

_FEW_ACCELERATIONS = 32  # up to here, one solve for each costs less than one for each shape


class Forces:
    """Writes responses in parameters and `slots`.

    These are four groups: the unknowns, their pseudo-accelerations relative to the ground, and
    each record's lagged and plain acceleration before its scale.
    """

    def __init__(
        self,
        structure: Structure,
        directions: Sequence[int],
        scales: Sequence[Scalar],
        lumped: bool,
    ) -> None:
        self._structure, self._numbering, self._lumped = structure, structure.numbering, lumped
        self._relative = [slot("acceleration", i) for i in range(self._numbering.size)]
        lagged, plain = ([slot(kind, way) for way in directions] for kind in ("lagged", "ground"))
        self.slots = self._numbering.unknowns, self._relative, lagged, plain
        self._lagged, self._plain = (
            {way: scale * each for way, scale, each in zip(directions, scales, slots, strict=True)}
            for slots in (lagged, plain)
        )

    def resolve(self, expressions: Iterable[Scalar]) -> list[Scalar]:
        return rewrite(expressions, self._response)

    def _response(self, leaf: Expression) -> Scalar:
        if leaf.op is not Op.RESPONSE:
            return leaf
        structure, (owner, quantity) = self._structure, leaf.data
        structure.check_owner(leaf)
        if isinstance(owner, Element):
            u = [self._numbering.displacement(number) for number in owner.dofs]
            y = [self._acceleration(number) for number in owner.dofs]
            loads = structure.carried.get(owner, ())
            return owner.shaken_response(quantity, leaf.args, u, loads, y, self._lumped)
        still = structure.linear_response(leaf)
        if quantity in REACTIONS:
            way = REACTIONS.index(quantity)
            if dof(owner, way) in self._numbering.holds:
                mass = structure.mass(self._lumped)
                inertia = mass.row_times(dof(owner, way), self._acceleration)
                return still + inertia + self._unlagged(owner, way)
        return still

    def _acceleration(self, number: int) -> Scalar:
        index, ground = int(self._numbering.index[number]), self._lagged.get(number % 3, 0.0)
        if index < 0:
            return ground
        return ground + self._numbering.factor(number) * self._relative[index]

    def _unlagged(self, node: Node, way: int) -> Scalar:
        """A point mass bears on its support with nothing elastic between, and so with no lag."""
        if way == RZ:
            return 0.0
        forces = [
            total(self._point_masses[dof(node, each)])
            * (self._plain.get(each, 0.0) - self._lagged.get(each, 0.0))
            for each in (UX, UY)
        ]
        slide = [self._numbering.slides.get(dof(node, each), 0.0) for each in (UX, UY)]
        return forces[way] - slide[way] * dot(slide, forces)

    @cached_property
    def _point_masses(self) -> dict[int, list[Scalar]]:
        masses: dict[int, list[Scalar]] = defaultdict(list)
        for number, mass in self._structure._point_masses:
            masses[number].append(mass)
        return masses


@dataclass(frozen=True)
class TransientProblem:
    """All that a `Transient` fixes."""

    analysis: object
    structure: Structure
    equations: Equations
    ground: GroundMotion
    factors: Sequence[Scalar]  # the two of the damping, then each record's scale
    tolerance: float | None  # None for the full system
    requirements: Sequence[Requirement]
    missed: float | None = None  # the time of a stronger motion, which the duration cuts off

    @cached_property
    def forces(self) -> Forces:
        scales, lumped = self.factors[2:], self.equations.lumped
        return Forces(self.structure, self.ground.directions, scales, lumped)


class Gauges:
    """Reads from a motion the slots that some histories use, for one sample.

    The relative pseudo-accelerations are -M^-1 (K u + inertias * lagged ground acceleration).
    """

    def __init__(
        self,
        histories: Histories,
        sample: SampleMatrices,
        ground: GroundMotion,
        static: Array,
        inertias: Array,
    ) -> None:
        self._sample = sample
        self._displaced, self._accelerated, lagged, plain = histories.used
        accelerating = len(self._accelerated) > 0
        self.moving = accelerating or len(self._displaced) > 0
        passed = ground.accelerations
        if accelerating or len(lagged):
            passed = ground.lagged(sample.stiffness_damping)
        self._static = static[self._displaced]
        self._from_ground = np.zeros((len(passed), 0))
        if accelerating:
            self._from_ground = -passed @ sample.accelerations(inertias)[self._accelerated].T
        self._ground = np.hstack([passed[:, lagged], ground.accelerations[:, plain]])
        self._ground[0] = 0.0  # time 0 is the moment before the ground moves

    def observe(self, shapes: Array) -> Array:
        displacements, sample = shapes[:, self._displaced], self._sample
        if not len(self._accelerated):
            return displacements
        if len(self._accelerated) <= _FEW_ACCELERATIONS:
            accelerations = shapes @ self._influences
        else:
            accelerations = sample.accelerations(sample.stiffness @ shapes.T)[self._accelerated].T
        return np.hstack([displacements, -accelerations])

    @cached_property
    def _influences(self) -> Array:
        units = np.zeros((self._sample.stiffness.shape[0], len(self._accelerated)))
        units[self._accelerated, np.arange(len(self._accelerated))] = 1.0
        return np.asarray(self._sample.stiffness @ self._sample.accelerations(units))

    def __call__(self, motion: Motion) -> Array:
        """A row of the slots for each time."""
        states = np.hstack([motion.of(self.observe), self._ground])
        first, last = len(self._displaced), len(self._displaced) + len(self._accelerated)
        states[:, :first] += self._static
        states[:, first:last] += self._from_ground
        return states


class TimeHistory(NamedTuple):
    sample: SampleMatrices
    static: Array
    inertias: Array  # (unknowns, directions)
    scales: Array
    gauges: Gauges
    motion: Motion
    histories: Array


class Simulation:
    """`responses` vary with time, and `summaries` say what matters in each."""

    def __init__(
        self,
        problem: TransientProblem,
        responses: Sequence[Scalar],
        summaries: Sequence[Summary],
        parameters: Sequence[Expression],
        constants: Mapping[str, float],
    ) -> None:
        self.problem, self.responses, self.summaries = problem, responses, summaries
        self.parameters, self.constants = parameters, constants
        self._outputs = with_constants(problem.forces.resolve(responses), constants)
        equations = problem.equations
        groups = equations.system.coefficients, equations.mass_coefficients, problem.factors
        self._symbols = with_constants([value for group in groups for value in group], constants)
        self._cuts = np.cumsum([len(groups[0]), len(groups[1]), 2])
        self._numbers = Program(parameters, self._symbols)
        self.histories = Histories(parameters, problem.forces.slots, self._outputs)

    def content(self) -> object:
        problem, histories = self.problem, self.histories
        equations = problem.equations
        return (
            (equations.system.matrix, equations.system.forces),
            (equations.mass.affine, equations.inertias, problem.ground, problem.tolerance),
            (histories.stage, histories.layout, histories.used, histories.columns),
            (self._numbers, self.summaries),
        )

    def numbers(self, x: Array) -> list[Array]:
        """The coefficients of stiffness and of mass, the damping and the scales, by samples."""
        return np.split(np.ascontiguousarray(self._numbers(x).T), self._cuts)

    def run(
        self, x: Array, ground: GroundMotion | None = None, *, keep_all: bool = False
    ) -> TimeHistory | None:
        """None if the stiffness is singular. `slope` needs a run with `keep_all`."""
        equations, ground = self.problem.equations, ground or self.problem.ground
        stiffness, mass, damping, scales = (each[:, 0] for each in self.numbers(x[None]))
        entries = equations.system.matrix.entries(stiffness)
        factors = equations.system.cholesky.factorise(entries)
        if factors is None:
            return None
        sample = SampleMatrices(
            equations, entries, equations.mass.affine.entries(mass), factors, *damping
        )
        static = factors.solve(equations.system.forces @ stiffness)
        inertias = np.column_stack([table @ mass for table in equations.inertias])
        gauges = Gauges(self.histories, sample, ground, static, inertias * scales)
        motion, histories = self._shake(x, sample, gauges, ground, -inertias * scales, keep_all)
        return TimeHistory(sample, static, inertias, scales, gauges, motion, histories)

    def of_maxima(self, responses: Sequence[Scalar]) -> "Simulation":
        """The same problem, for the maxima of other responses."""
        summaries = [Summary("maximum")] * len(responses)
        return Simulation(self.problem, responses, summaries, self.parameters, self.constants)

    def replay(self, x: Array, run: TimeHistory, motion: Motion) -> Array:
        """The histories in a whole motion of the same sample, found for other responses."""
        inertias = run.inertias * run.scales
        gauges = Gauges(self.histories, run.sample, self.problem.ground, run.static, inertias)
        return self.histories(x, gauges(motion))

    def _shake(
        self,
        x: Array,
        sample: SampleMatrices,
        gauges: Gauges,
        ground: GroundMotion,
        patterns: Array,
        keep_all: bool,
    ) -> tuple[Motion, Array]:
        tolerance, loads = self.problem.tolerance, (ground.dt, patterns, ground.means)

        def measure(motion: Motion) -> Array:
            return self.histories(x, gauges(motion))

        def agree(coarse: Array, fine: Array) -> bool:
            triples = zip(self.summaries, coarse.T, fine.T)
            return all(summary.change(a, b) <= (tolerance or 0.0) for summary, a, b in triples)

        if not gauges.moving:
            still = Motion(np.zeros((len(ground.times), 0)), np.zeros((0, len(patterns))))
            return still, measure(still)
        if tolerance and (found := reduced_motion(sample, *loads, measure, agree)):
            return found
        motion = full_motion(sample, *loads, None if keep_all else gauges.observe)
        return motion, measure(motion)

    def magnitude(self, x: Array, run: TimeHistory, k: int) -> float:
        """Roughly the size of the terms that make up summary k, all of which may cancel."""
        step = self.summaries[k].step_of(run.histories[:, k])
        _, by_displacement, by_acceleration, *_ = self._partials(x, run, k, step)
        peaks = np.abs(run.scales * self.problem.ground.accelerations).max(axis=0)
        swaying = run.sample.factors.solve(run.inertias * peaks)
        largest = np.abs(np.column_stack([swaying, run.static])).max(initial=0.0)
        return float(
            np.abs(by_displacement).sum() * largest + np.abs(by_acceleration).sum() * peaks.max()
        )

    @cached_property
    def _by_slots(self) -> Program:
        """A history's derivatives by parameter and slot."""
        return AdjointProgram([*self.parameters, *self.histories.slots], self._outputs)

    @cached_property
    def _by_numbers(self) -> Program:
        """Seeds on the numbers that make a sample, carried to the parameters."""
        return AdjointProgram(self.parameters, self._symbols)

    def _partials(self, x: Array, run: TimeHistory, k: int, step: int) -> list[Array]:
        """Of history k at a step: by the parameters, then by each whole group of slots."""
        selected = np.eye(1, len(self._outputs), k)[0]
        flat = self._by_slots(np.concatenate([x, run.gauges(run.motion)[step], selected])[None])[0]
        parts, start = [flat[: len(x)]], len(x)
        for group, used in zip(self.problem.forces.slots, self.histories.used, strict=True):
            parts.append(np.zeros(len(group)))
            parts[-1][used] = flat[start : start + len(used)]
            start += len(used)
        return parts

    def slope(self, x: Array, run: TimeHistory, k: int) -> Array:
        """The gradient of summary k."""
        step = self.summaries[k].step_of(run.histories[:, k])
        direct, *weights, _ = self._partials(x, run, k, step)
        if not all(np.isfinite(each).all() for each in weights):
            return np.full(len(x), np.nan)
        by_displacement, by_acceleration, by_lagged = weights
        seeds = np.zeros(len(self._symbols))
        self._seed_static(seeds, run, by_displacement)
        if step and by_acceleration.any():
            adjoint = run.sample.accelerations(by_acceleration[:, None])[:, 0]
            self._seed_balance(seeds, run, step, adjoint)
            by_displacement = by_displacement - run.sample.stiffness @ adjoint
            by_lagged = by_lagged - adjoint @ run.inertias * run.scales
        if step and by_lagged.any():
            slope = self.problem.ground.lagged_slope(run.sample.stiffness_damping)[step]
            seeds[self._cuts[1] + 1] += by_lagged @ slope
        if step and by_displacement.any():
            self._seed_motion(seeds, run, step, by_displacement)
        return np.asarray(direct + self._by_numbers(x[None], seeds[None])[0])

    def _seed_static(self, seeds: Array, run: TimeHistory, weights: Array) -> None:
        """Add the derivative of `weights` . static displacements by each number."""
        system, adjoint = self.problem.equations.system, run.sample.factors.solve(weights)
        seeds[: self._cuts[0]] += adjoint @ system.forces
        seeds[: system.matrix.terms] -= system.matrix.pull_back(adjoint, run.static)

    def _seed_motion(self, seeds: Array, run: TimeHistory, step: int, weights: Array) -> None:
        """Likewise, of `weights` . dynamic displacements at `step`."""
        problem = self.problem
        slopes = dynamic_slopes(
            run.sample, problem.ground, run.motion, step, weights, problem.tolerance
        )
        self._add(seeds, run, slopes)

    def _seed_balance(self, seeds: Array, run: TimeHistory, step: int, adjoint: Array) -> None:
        """Likewise, of `adjoint` . M y, with the displacements and the lag held still."""
        sample, equations = run.sample, self.problem.equations
        lagged = self.problem.ground.lagged(sample.stiffness_damping)[step]
        u = run.motion.expand(run.motion.coordinates[step])
        forces = sample.stiffness @ u + run.inertias @ (run.scales * lagged)
        y = -sample.accelerations(forces[:, None])[:, 0]
        stiffness = -equations.stiffness.affine.pull_back(adjoint, u)
        mass = -equations.mass.affine.pull_back(adjoint, y)
        self._add(seeds, run, Slopes(stiffness, mass, np.outer(adjoint, lagged), 0.0, 0.0))

    def _add(self, seeds: Array, run: TimeHistory, slopes: Slopes) -> None:
        stiffness, mass, damping, scales = np.split(seeds, self._cuts)
        stiffness[: len(slopes.stiffness)] += slopes.stiffness
        mass[: len(slopes.mass)] += slopes.mass
        for table, scale, loads in zip(self.problem.equations.inertias, run.scales, slopes.loads.T):
            mass -= scale * (loads @ table)
        damping += slopes.mass_damping, slopes.stiffness_damping
        scales -= np.sum(slopes.loads * run.inertias, axis=0)
