"""Whether the duration, the time step, the members' lengths and linear theory suit the answer."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from femcore.analysis.suitability.checks import Suitability
from femcore.analysis.suitability.strength import strength_of
from femcore.analysis.transient.equations import Equations
from femcore.analysis.transient.ground_motion import GroundMotion
from femcore.analysis.transient.newmark import Motion, full_motion, reduced_motion
from femcore.analysis.transient.simulation import Simulation, TimeHistory
from femcore.analysis.transient.summaries import Summary
from femcore.arrays import Array, Integers
from femcore.caveat import Caveat
from femcore.checking.loads import Evaluate
from femcore.elements.beam import END, START, Beam
from femcore.elements.element import Element
from femcore.elements.member import Bar, Member
from femcore.elements.plane import PlaneElement
from femcore.errors import listing
from femcore.expressions.expression import Expression, Scalar, is_zero, response, walk
from femcore.expressions.functions import maximum, sqrt
from femcore.expressions.operations import Op
from femcore.expressions.rewriting import rewrite, with_constants
from femcore.expressions.tape import Program
from femcore.materials.concrete import Concrete
from femcore.modelling.structure import Structure
from femcore.node import Node

_COARSE_STEP = 0.02  # of the swing, when the time step is halved
_LONG_MEMBER = 0.05  # likewise, when members are divided
_ROUNDING = 1e-12  # of the terms that make up a response
# Wavenumber times length up to which one element's frequencies are right to about 0.2 %.
_AXIAL_WAVE, _BENDING_WAVE = 0.22, 1.3
_FEW_PIECES, _MANY_PIECES, _PIECES_IN_ALL = 4, 8, 200
_MOST_TRIED_ALONE = 8
# I / (A L^2) of the pieces of a bar: enough to keep them in line, whatever their axial waves.
_STRAIGHT = 10.0
_CURE = "Check the units, the loads and the record's scale. If they are right, use material=True."
_TOLERANCE = 0.01  # of the largest strain energy
_VOTERS = 200
_FEWEST_STEPS, _MOST_STEPS, _WORK = 4, 64, 20_000  # the last is steps times unknowns


def short_duration(
    missed: float | None, ground: GroundMotion, summaries: Sequence[Summary]
) -> list[Caveat]:
    if missed is None or {summary.kind for summary in summaries} == {"at"}:
        return []
    text = (
        f"The analysis ends at time {ground.times[-1]:g}, but the record is stronger after that, "
        f"with a peak at {missed:g}. Give Transient a longer duration, or none."
    )
    return [Caveat("short-duration", text)]


def unshaken(structure: Structure, directions: Sequence[int], evaluate: Evaluate) -> list[Caveat]:
    """On a record that acts on no mass that can move."""
    numbering, found = structure.numbering, []
    solids = (e for e in structure.elements if isinstance(e, Member | PlaneElement))
    dense = [e for e in solids if not is_zero(e.density)]
    masses = [*structure._point_masses, *((d, e.density) for e in dense for d in e.dofs)]
    for way in directions:
        free = {
            (m, numbering.factor(d)) for d, m in masses if d % 3 == way and numbering.index[d] >= 0
        }
        # A beam's span can move between ends that are held.
        moving = [
            *(m * share for m, share in free),
            *{e.density for e in dense if isinstance(e, Beam)},
        ]
        if not evaluate([0.0, *moving]).any():
            text = (
                f"No mass is free to move in {'xy'[way]}, so ground_{'xy'[way]} deforms nothing. "
                "Put mass in that direction on nodes that no support holds, or give a density."
            )
            found.append(Caveat("no-free-mass", text))
    return found


class RefinementCheck:
    """Reruns one sample more finely, and tells what that changes."""

    def __init__(self, simulation: Simulation, x: Array, run: TimeHistory) -> None:
        self._simulation, self._x, self._run = simulation, x, run
        self._problem = simulation.problem
        self._members = [e for e in self._problem.structure.elements if isinstance(e, Member)]

    def caveats(self) -> Iterator[Caveat]:
        summaries = self._simulation.summaries
        yield from short_duration(self._problem.missed, self._problem.ground, summaries)
        if summaries:
            yield from self._coarse_step()
        if counts := self._pieces():
            judge = self if self._simulation.summaries else self._of(_overall(self._members))
            yield from judge._long_members(counts)

    def _of(self, responses: Sequence[Scalar]) -> "RefinementCheck":
        """A judge of the maxima of other responses."""
        other = self._simulation.of_maxima(responses)
        return RefinementCheck(other, self._x, other.run(self._x) or self._run)

    def _coarse_step(self) -> Iterator[Caveat]:
        ground = self._problem.ground
        fine = self._simulation.run(self._x, ground.halved())
        change = self._change(self._run, fine, _COARSE_STEP, steps=2)
        if change > _COARSE_STEP:
            yield Caveat(
                "coarse-time-step",
                f"The time step {ground.dt:g} is coarse: halving it changes a response by "
                f"{change:.0%} of its dynamic swing. Give Transient a smaller dt.",
            )

    def _long_members(self, counts: Mapping[Member, int]) -> Iterator[Caveat]:
        fine = self._divided(counts, list(counts))
        change = self._change(self._run, fine, _LONG_MEMBER, floor=0.5)
        if fine is None or not change > _LONG_MEMBER:
            return
        members = sorted(self._to_blame(counts, fine), key=lambda member: member.index)
        cure = "Cut each into several elements"
        if any(isinstance(member, Bar) for member in members):
            cure += ", with beams for a bar's pieces"
        if self._problem.equations.lumped:
            cure += ', or try mass="consistent"'
        yield Caveat(
            "long-member",
            f"One element is too long to follow the motion of {listing(m.label for m in members)}"
            f": dividing changes a response by {change:.0%}. {cure}.",
            members,
        )

    def _to_blame(self, counts: Mapping[Member, int], fine: TimeHistory) -> list[Member]:
        """Few members whose division does nearly all that dividing every one does."""

        def enough(members: list[Member]) -> bool:
            run, limit = self._divided(counts, members), _LONG_MEMBER / 2
            return run is not None and self._change(run, fine, limit, floor=0.5) <= limit

        leaves = walk(self._simulation.responses)
        asked = {leaf.data[0] for leaf in leaves if leaf.op is Op.RESPONSE}
        ranked, size = sorted(counts, key=lambda member: member not in asked), 1
        while size < len(ranked) and not enough(ranked[:size]):
            size *= 2 if size < _MOST_TRIED_ALONE else 4
        members = ranked[:size]
        for member in members[::-1] if len(members) <= _MOST_TRIED_ALONE else []:
            others = [each for each in members if each is not member]
            if others and enough(others):
                members = others
        return members

    def _divided(self, counts: Mapping[Member, int], members: list[Member]) -> TimeHistory | None:
        chosen = {member: counts[member] for member in members}
        return divided(self._simulation, self._x, self._run.static, chosen).run(self._x)

    def _pieces(self) -> dict[Member, int]:
        """How to divide the members that the quickest motion might find long, the longest first."""
        heavy = [member for member in self._members if not is_zero(member.density)]
        if not heavy:
            return {}
        quickest, own = np.pi / self._problem.ground.dt, self._simulation
        lengths = with_constants([_length_in_waves(m, quickest) for m in heavy], own.constants)
        needed = Program(own.parameters, lengths)(self._x[None])[0]
        # Lumping errs however slow the motion is.
        least = _FEW_PIECES if self._problem.equations.lumped else 1
        most = max(_FEW_PIECES, min(_MANY_PIECES, _PIECES_IN_ALL // len(heavy)))
        counts = np.ceil(needed).clip(least, most) * (needed > 0)
        return {heavy[i]: int(counts[i]) for i in np.argsort(-needed) if counts[i] > 1}

    def _change(
        self,
        coarse: TimeHistory,
        fine: TimeHistory | None,
        limit: float,
        *,
        steps: int = 1,
        floor: float = 0.0,
    ) -> float:
        """The largest change in a summary as a share of its swing, or of `floor` times its value.

        One over `limit` does not count if it is all rounding, as the moment at a pin is.
        """
        largest = 0.0
        if fine is None:
            return largest
        for k, summary in enumerate(self._simulation.summaries):
            a, b = coarse.histories[:, k], fine.histories[:, k]
            before = a[summary.step_of(a)]
            after = b[summary._replace(step=steps * summary.step).step_of(b)]
            if not np.isfinite([before, after, b[0]]).all():
                continue
            swing = np.ptp(b) / 2 if summary.kind == "at" else abs(after - b[0])
            size = max(swing or abs(before - b[0]), floor * abs(after))
            if not size > 1e-9 * abs(b[0]) or (change := abs(after - before) / size) <= largest:
                continue
            if change <= limit or abs(after - before) > self._noise(k):
                largest = float(change)
        return largest

    def _noise(self, k: int) -> float:
        return _ROUNDING * self._simulation.magnitude(self._x, self._run, k)


def _length_in_waves(member: Member, omega: float) -> Scalar:
    """How many elements it takes to follow the member's waves at a circular frequency."""
    inertia = member.density * member.A * omega**2
    wavenumbers = [sqrt(inertia / (member.E * member.A)) / _AXIAL_WAVE]
    if isinstance(member, Beam):
        wavenumbers.append(sqrt(sqrt(inertia / (member.E * member.I))) / _BENDING_WAVE)
        if member.shear_rigidity is not None:
            wavenumbers.append(sqrt(inertia / member.shear_rigidity) / _AXIAL_WAVE)
    return member.length * maximum(wavenumbers)


def _overall(members: Sequence[Member]) -> list[Scalar]:
    """What is judged when no response is named: the members' largest movement and stress."""
    places = [(member, at) for member in members for at in (0.0, 0.5, 1.0)]
    movements = [abs(move(at)) for member, at in places for move in (member.ux, member.uy)]
    return [maximum(movements), maximum(map(largest_stress, members))]


def divided(
    simulation: Simulation, x: Array, static: Array, counts: Mapping[Member, int]
) -> Simulation:
    """The same responses at `x`, with each of some members in a number of equal pieces.

    Statics is exact for any length, so the pieces carry no loads and the `static` values are added.
    """
    problem = simulation.problem
    whole = problem.structure
    known: dict[Expression, float] = dict(zip(simulation.parameters, x.tolist(), strict=True))
    known.update(zip(whole.numbering.unknowns, static.tolist(), strict=True))

    def fixed(leaf: Expression) -> Scalar:
        if leaf.op is Op.PARAMETER and leaf.data in simulation.constants:
            return simulation.constants[leaf.data]
        return known.get(leaf, leaf)

    def number(value: Scalar) -> Scalar:
        return rewrite([value], fixed)[0]

    nodes, elements = list(whole.nodes), list(whole.elements)
    pieces = {m: _divide(nodes, elements, m, count, number) for m, count in counts.items()}

    def moved(leaf: Expression) -> Scalar:
        if leaf.op is not Op.RESPONSE:
            return fixed(leaf)
        still, (owner, quantity) = number(whole.linear_response(leaf)), leaf.data
        if owner not in pieces:
            return still + leaf
        at, count = float(leaf.args[0]) * counts[owner], counts[owner]
        k = sum(at >= end for end in range(1, count))
        return still + response(pieces[owner][k], quantity, at - k, *leaf.args[1:])

    structure = _unloaded(whole, nodes, elements)
    equations = Equations(structure, problem.ground.directions, problem.equations.lumped)
    return Simulation(
        replace(problem, structure=structure, equations=equations),
        rewrite(simulation.responses, moved),
        simulation.summaries,
        simulation.parameters,
        simulation.constants,
    )


def _unloaded(whole: Structure, nodes: list[Node], elements: list[Element]) -> Structure:
    """The same supports and point masses, on other parts."""
    structure = copy.copy(whole)
    for name, attribute in vars(Structure).items():
        if isinstance(attribute, cached_property):
            vars(structure).pop(name, None)
    structure.nodes, structure.elements, structure._masses = tuple(nodes), tuple(elements), {}
    structure._apply_loads(0.0, 0.0)
    return structure


def _divide(
    nodes: list[Node],
    elements: list[Element],
    member: Member,
    count: int,
    number: Callable[[Scalar], Scalar],
) -> list[Beam]:
    """Put two or more pieces in a member's place."""
    a, b = member.nodes
    x, y, dx, dy = map(number, (a.x, a.y, b.x - a.x, b.y - a.y))
    first = len(nodes) - 1
    inner = [Node(first + k, x + dx * k / count, y + dy * k / count) for k in range(1, count)]
    nodes += inner
    E, A, density = map(number, (member.E, member.A, member.density))
    I, rigidity, hinges = _STRAIGHT * A * (dx * dx + dy * dy), None, {0: "start", count - 1: "end"}
    if isinstance(member, Beam):
        I = number(member.I)
        rigidity = None if member.shear_rigidity is None else number(member.shear_rigidity)
        for end in member.rigid_ends:
            del hinges[{START: 0, END: count - 1}[end]]
    pieces = [
        Beam(
            index=len(elements) + k - 1 if k else member.index,
            nodes=ends,
            E=E,
            A=A,
            I=I,
            density=density,
            shear_rigidity=rigidity,
            hinges=hinges.get(k),
        )
        for k, ends in enumerate(zip([a, *inner], [*inner, b], strict=True))
    ]
    elements[member.index] = pieces[0]
    elements += pieces[1:]
    return pieces


def beyond_linear_theory(
    point: Suitability, simulation: Simulation, x: Array, run: TimeHistory
) -> list[Caveat]:
    motion = _whole_motion(simulation, run)
    steps = _peaks(motion, len(run.static))

    def states(at: Integers) -> Array:
        return np.asarray(run.static + motion.expand(motion.coordinates[at].T).T)

    def histories(responses: Sequence[Scalar]) -> Array:
        return simulation.of_maxima(responses).replay(x, run, motion)

    caveats = point.large_displacement(states(steps)) + point.locking(states(steps))
    elements = simulation.problem.structure.elements
    return caveats + yield_in_motion(point, elements, steps, states, histories)


def yield_in_motion(
    point: Suitability,
    elements: Sequence[Element],
    steps: Integers,
    states: Callable[[Integers], Array],
    histories: Callable[[Sequence[Scalar]], Array],
    *,
    large: bool = False,
) -> list[Caveat]:
    """Judged at `steps`, and wherever the forces that have a limit peak."""
    if yielding := [e for e in elements if isinstance(e, Member) and strength_of(e) is not None]:
        stresses = histories([largest_stress(member) for member in yielding])
        steps = np.union1d(steps, stresses.argmax(axis=0))
    # What is weaker one way than the other is judged at both extremes.
    uneven = [e for e in yielding if isinstance(e.material, Concrete)]
    if signed := [*point.limited_forces, *(f for member in uneven for f in _signed_forces(member))]:
        forces = histories(signed)
        steps = np.union1d(steps, [forces.argmin(axis=0), forces.argmax(axis=0)])

    def at_steps(responses: Sequence[Scalar]) -> Array:
        return np.asarray(histories(responses)[steps])

    return point.yield_ignored(
        states(steps), when=" during the motion", cure=_CURE, evaluate=at_steps, large=large
    )


def _signed_forces(member: Member) -> list[Scalar]:
    moments = [member.moment(at) for at in (0.0, 0.5, 1.0)] if isinstance(member, Beam) else []
    return [member.axial_force, *moments]


def largest_stress(member: Member) -> Scalar:
    """At its ends and its middle, for a section whose area lies at the radius of gyration."""
    return maximum(
        abs(member.axial_force_at(at)) / member.A
        + (abs(member.moment(at)) / sqrt(member.A * member.I) if isinstance(member, Beam) else 0.0)
        for at in (0.0, 0.5, 1.0)
    )


def _whole_motion(simulation: Simulation, run: TimeHistory) -> Motion:
    """The motion of every unknown, which a run keeps only if it has a basis."""
    if not len(run.static) or (run.gauges.moving and not run.motion.observed):
        return run.motion
    ground = simulation.problem.ground
    loads = ground.dt, -run.inertias * run.scales, ground.means

    def energies(motion: Motion) -> Array:
        return np.asarray((motion.coordinates**2).sum(axis=1))

    def agree(coarse: Array, fine: Array) -> bool:
        return bool(np.abs(fine - coarse).max() <= _TOLERANCE * fine.max())

    found = reduced_motion(run.sample, *loads, energies, agree)
    return found[0] if found else full_motion(run.sample, *loads, None)


def _peaks(motion: Motion, size: int) -> Integers:
    if not size:
        return np.zeros(1, dtype=np.int64)
    voters = np.random.default_rng(0).permutation(size)[:_VOTERS]
    return voted_peaks(motion.of(lambda shapes: shapes[:, voters]), size)


def voted_peaks(moves: Array, size: int) -> Integers:
    """The steps at which most columns of `moves` peak, in a model of `size` unknowns."""
    peaks = np.concatenate([moves.argmin(axis=0), moves.argmax(axis=0)])
    steps, votes = np.unique(peaks, return_counts=True)
    count = min(max(_WORK // max(size, 1), _FEWEST_STEPS), _MOST_STEPS)
    furthest = np.linalg.norm(moves, axis=1).argmax()
    return np.union1d(steps[np.argsort(-votes, kind="stable")[:count]], furthest)
