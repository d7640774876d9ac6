"""A beam on a nonlinear path: a row of pieces that the user does not see, and its responses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

from femcore.blocks.choices import at_least
from femcore.elements.beam import END, START, Beam
from femcore.elements.nonlinear import division
from femcore.elements.nonlinear.assembler import (
    FORCES,
    STRAINS,
    Assembler,
    Direction,
    Pair,
    Reader,
    State,
    nonlinear_form,
)
from femcore.elements.nonlinear.fibres import Layers, lay_out_section, layers_of
from femcore.elements.nonlinear.mechanics import chord_inputs
from femcore.elements.nonlinear.modes import GAUSS, MODES, deflections, moments, slopes
from femcore.elements.nonlinear.piece import RESULTS, Options, piece_forces, section_strains
from femcore.elements.nonlinear.piece_loads import DividedLoad
from femcore.elements.span import SpanLoad, combined
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, dot, is_zero, total
from femcore.expressions.functions import cos, maximum, sin
from femcore.expressions.matrices import Terms, Vector
from femcore.node import RZ, UX, UY, dof

_LEAST_YIELD_STRAIN = 1e-3
_TRUST = 2.0  # yield strains
_MODE_WEIGHT = 0.05


class Piece(NamedTuple):
    directions: list[int]
    results: dict[str, Scalar]
    bow: Vector  # its modes of curvature before it is loaded
    stiffness: Vector | None  # in its modes of curvature and of axial strain, if it is elastic
    bending_share: Scalar


def _layers(beam: Beam, assembler: Assembler) -> list[Layers]:
    """None if it stays elastic."""
    if not assembler.material or beam.section is None or beam.material is None:
        return []
    key = beam.section, beam.material
    if key not in assembler.shared:
        parts = beam.section.parts(beam.material)
        elastic = all(part.material.law() is None for part in parts)
        assembler.shared[key] = [] if elastic else [layers_of(part, assembler) for part in parts]
    if assembler.shared[key] and beam.shear_rigidity is not None:
        raise ModelError(f"{beam.label} yields, so it cannot deform in shear: leave out G=.")
    return list(assembler.shared[key])


def _nodes(beam: Beam, count: int, assembler: Assembler) -> list[list[int]]:
    """The directions at each cut. A hinged end turns by an unknown of its own."""

    def end(which: int) -> list[int]:
        node, rigid = beam.nodes[which], which in beam.rigid_ends
        turn = dof(node, RZ) if rigid else assembler.direction(Direction(False))
        return [dof(node, UX), dof(node, UY), turn]

    return [end(START), *(assembler.node() for _ in range(count - 2)), end(END)]


def _chords(beam: Beam, cuts: Vector, assembler: Assembler) -> list[Pair]:
    (xa, ya), (xb, yb) = (assembler.coordinates[node.index] for node in beam.nodes)
    dx, dy, bow = xb - xa, yb - ya, assembler.bows.get(beam, 0.0) / beam.length
    chords = []
    for start, end in pairwise(cuts):
        rise = bow * (sin(math.pi * end) - sin(math.pi * start))
        chords.append(((end - start) * dx - rise * dy, (end - start) * dy + rise * dx))
    return chords


def _bow(beam: Beam, start: Scalar, end: Scalar, assembler: Assembler) -> Vector:
    if beam not in assembler.bows:
        return [0.0] * MODES
    peak = -(math.pi**2) * (end - start) * assembler.bows[beam] / beam.length
    samples = [peak * sin(math.pi * (start + (end - start) * at)) for at in GAUSS.points]
    return [(2 * k + 1) * moment for k, moment in enumerate(moments(GAUSS, samples))]


def _higher_modes(layers: Sequence[Layers], length: Scalar, assembler: Assembler) -> list[int]:
    if not layers:
        return [assembler.direction(Direction(False, _MODE_WEIGHT)) for _ in range(MODES - 2)]
    strain = _TRUST * maximum(layers[0].law.elastic_limit, _LEAST_YIELD_STRAIN)
    reach = maximum(1e-3 * length, *(each.reach for each in layers))
    trusts = [strain * length / reach] * (MODES - 2) + [strain] * (MODES - 1)
    return [assembler.direction(Direction(False, _MODE_WEIGHT, trust)) for trust in trusts]


def _elastic(beam: Beam, length: Scalar) -> tuple[list[Scalar], Scalar]:
    """The stiffness in each mode; and the share of the second that is bending, and not shear."""
    bending = beam.E * beam.I / length
    share: Scalar = 1.0
    if beam.shear_rigidity is not None:
        share = 1.0 / (1.0 + 12.0 * bending / (beam.shear_rigidity * length))
    stiffness = [bending / (2 * k + 1) * (share if k == 1 else 1.0) for k in range(MODES)]
    return [*stiffness, beam.E * beam.A * length], share


def _has_spread_mass(beam: Beam, assembler: Assembler) -> bool:
    return assembler.lumped is False and not is_zero(beam.density)


def _mass(beam: Beam, chord: Pair) -> Terms:
    a, b = beam.nodes
    ends = replace(a, x=0.0, y=0.0), replace(b, x=chord[0], y=chord[1])
    return replace(beam, nodes=ends, hinges=None).mass(lumped=False)


def _cuts(
    beam: Beam, loads: Sequence[SpanLoad], layers: Sequence[Layers], assembler: Assembler
) -> Vector:
    bowed = beam in assembler.bows
    share = 1.0 if bowed else assembler.shares.get(beam, 1.0)
    if layers:
        soft = any(each.residual or is_zero(each.law.elastic_limit) for each in layers)
        return division.yielding_cuts(loads, share, assembler.refine, bowed=bowed, soft=soft)
    if assembler.geometric or bowed or _has_spread_mass(beam, assembler):
        return division.elastic_cuts(beam, share, assembler.refine)
    return [0.0, 1.0]


@nonlinear_form(Beam)
def lay_out_beam(beam: Beam, assembler: Assembler) -> Reader:
    layers, loads = _layers(beam, assembler), [combined(g) for g in assembler.loads_on(beam)]
    cuts = _cuts(beam, loads, layers, assembler)
    nodes = _nodes(beam, len(cuts), assembler)
    loaded = beam in assembler.bows or not all(load.is_nothing for load in loads)
    options = Options(bool(layers), assembler.geometric, loaded)
    divided = [DividedLoad(beam, load, cuts) for load in loads] if loaded else []
    for group, each in enumerate(divided):
        for node, force in zip(nodes, each.at_cuts(), strict=True):
            assembler.load(node[:2], force, group)
    pieces = []
    for k, chord in enumerate(_chords(beam, cuts, assembler)):
        geometry, (a, b) = chord_inputs(*chord), nodes[k : k + 2]
        directions = [*a[:2], *b[:2], a[2], b[2], *_higher_modes(layers, geometry[2], assembler)]
        stiffness, share = (None, 1.0) if layers else _elastic(beam, geometry[2])
        bow = _bow(beam, cuts[k], cuts[k + 1], assembler)
        inputs = {
            "chord": geometry,
            "bow": bow,
            "bending_share": [share],
            "stiffness": stiffness or (),
        }
        for port, each in zip(("constant_load", "growing_load"), divided):
            inputs[port] = each.on_piece(k, stiffness).flat()
        ports: dict[str, Any] = {port: assembler.inputs(values) for port, values in inputs.items()}
        strains, results = assembler.rows(2 * MODES * bool(layers)), assembler.rows(len(RESULTS))
        if layers:
            assembler.run(STRAINS, section_strains(options), directions, strains=strains, **ports)
            sections = (strains[2 * i : 2 * i + 2] for i in range(MODES))
            ports["resultants"] = [
                r for s in sections for r in lay_out_section(layers, s, assembler)
            ]
        assembler.run(FORCES, piece_forces(options), directions, results=results, **ports)
        if _has_spread_mass(beam, assembler):
            assembler.masses.append((directions[:6], _mass(beam, chord)))
        named = dict(zip(RESULTS, map(assembler.result, results), strict=True))
        pieces.append(Piece(directions, dict(named), bow, stiffness, share))
    mass = beam.density * beam.A if _has_spread_mass(beam, assembler) else 0.0
    return BeamReader(beam, cuts, pieces, assembler.geometric, mass)


@dataclass(frozen=True)
class BeamReader:
    beam: Beam
    cuts: Vector
    pieces: Sequence[Piece]
    geometric: bool
    mass: Scalar  # per length, as far as its pieces carry it
    _divided: dict[SpanLoad, DividedLoad] = field(default_factory=dict, compare=False)

    @property
    def yields(self) -> bool:
        return self.pieces[0].stiffness is None

    def __call__(self, quantity: str, args: Sequence[Scalar], state: State) -> Scalar:
        beam, at = self.beam, args[0]
        if quantity == "stress":
            if self.yields:
                raise ModelError(
                    f"{beam.label} can yield, so its stress is not N / A - M y / I. "
                    "Use its axial force and moment."
                )
            force, moment = (self(name, [at], state) for name in ("axial_force", "moment"))
            return force / beam.A - moment * args[1] / beam.I
        if (carried := combined(state.loads(beam))) not in self._divided:
            self._divided[carried] = DividedLoad(beam, carried, self.cuts)
        load = self._divided[carried]
        past = [1.0, *(at_least(at + 1e-12, cut) for cut in self.cuts[1:-1]), 0.0]
        return total(
            (here - beyond) * _Place(self, k, at, load, state).response(quantity)
            for k, (here, beyond) in enumerate(pairwise(past))
            if not is_zero(here - beyond)
        )


class _Place:
    """A position on a beam, as seen from one of its pieces."""

    def __init__(
        self, beam: BeamReader, k: int, at: Scalar, load: DividedLoad, state: State
    ) -> None:
        self._beam, self._k, self._at, self._load = beam, k, at, load
        self._piece, span = beam.pieces[k], beam.cuts[k + 1] - beam.cuts[k]
        self._share, self._length = (at - beam.cuts[k]) / span, span * beam.beam.length
        self._u = [state.displacement(number) for number in self._piece.directions]
        # Its own inertia, taken as an even load on a piece whose ends the modes hold still.
        xa, ya, xb, yb = map(state.acceleration, self._piece.directions[:4])
        weight = -0.5 * beam.mass * self._length
        self._inertia = beam.beam.to_local(weight * (xa + xb), weight * (ya + yb))
        self._turn = self._piece.results["turn"]
        self._cos, self._sin = (cos(self._turn), sin(self._turn)) if beam.geometric else (1.0, 0.0)

    def response(self, quantity: str) -> Scalar:
        results, k, at, share = self._piece.results, self._k, self._at, self._share
        along, across, force = self._load.along, self._load.across, results["axial_force"]
        if quantity == "axial_force":
            force -= self._inertia[0] * (share - 0.5)
            return force - self._cos * along.shear(k, at) - self._sin * across.shear(k, at)
        if quantity == "rz":
            return self._turn + self._bent()[1]
        if quantity in ("ux", "uy"):
            axis = ("ux", "uy").index(quantity)
            x, y = self._beam.beam.to_global(self._load.slip(k, at), self._bent()[0])
            offset = (self._cos * x - self._sin * y, self._sin * x + self._cos * y)[axis]
            return (1.0 - share) * self._u[axis] + share * self._u[2 + axis] + offset
        deflection, slope = self._bent() if self._beam.geometric else (0.0, 0.0)
        start, end, bow = results["start_moment"], results["end_moment"], self._piece.bow
        if quantity == "moment":
            arm = deflection + self._length * dot(bow, deflections(share))
            own = self._cos * across.moment(k, at) - self._sin * along.moment(k, at)
            own += self._inertia[1] * self._length * (1.0 / 6.0 - share * (1.0 - share)) / 2.0
            return (1.0 - share) * start + share * end + own + force * arm
        own = self._cos * across.shear(k, at) - self._sin * along.shear(k, at)
        own += self._inertia[1] * (share - 0.5)
        slope += dot(bow, slopes(share))
        return (end - start) / self._length + own + force * slope

    def _bent(self) -> Pair:
        """The deflection and the section's rotation, from the piece's chord."""
        piece, (start, end) = self._piece, self._u[4:6]
        modes = [end - start, 3.0 * (start + end - 2.0 * self._turn), *self._u[6 : 4 + MODES]]
        deflection: Scalar = 0.0
        rotation: Scalar = 0.0
        if piece.stiffness is not None and self._load.bends:
            # The modes cannot follow a point load, so its elastic shape is taken out of them.
            loaded = self._load.loaded_modes(self._k, piece.stiffness)
            modes = [mode - part for mode, part in zip(modes, loaded, strict=True)]
            deflection, rotation = self._load.elastic_shape(self._k, self._at)
        sheared = (1.0 - piece.bending_share) * modes[1]
        modes[1] -= sheared
        deflection += self._length * dot(modes, deflections(self._share))
        return deflection, rotation + sheared / 6.0 + dot(modes, slopes(self._share))
