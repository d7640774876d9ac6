"""A piece of a beam: its chord turns through any angle, and it bows moderately about that chord.

Its directions are ux and uy of both ends, their rotations, the higher modes of curvature and, if it
can yield, those of axial strain. Its own loads keep their direction as it turns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from femcore.blocks.block import Block, formula
from femcore.blocks.choices import whole
from femcore.elements.nonlinear import mechanics as m
from femcore.elements.nonlinear.fibres import RESULTANTS
from femcore.elements.nonlinear.modes import (
    BOWING,
    LOBATTO,
    MODES,
    UNEVEN_BOWING,
    curvatures,
)
from femcore.expressions.expression import Scalar, apply, dot, total
from femcore.expressions.matrices import Rows, Vector
from femcore.expressions.operations import Op

RESULTS = ("turn", "axial_force", "start_moment", "end_moment")


class Options(NamedTuple):
    yields: bool
    geometric: bool
    loaded: bool  # whether it has loads or a bow of its own

    @property
    def directions(self) -> int:
        return 4 + MODES + (MODES - 1) * self.yields


class PieceLoad(NamedTuple):
    """The work that a piece's own loads do on each mode, and the strains that they impose."""

    across: Vector  # on each of curvature
    along: Vector  # likewise, once the piece has turned to lie across them
    stretching: Vector  # on each of axial strain but the first
    strain: Scalar
    bend: Scalar  # curvature times length

    def flat(self) -> list[Scalar]:
        return [*self.across, *self.along, *self.stretching, self.strain, self.bend]


_LOAD_SIZE = 3 * MODES + 1


def _form(matrix: Rows, a: Vector, b: Vector) -> Scalar:
    return total(x * whole(dot(row, b)) for row, x in zip(matrix, a, strict=True))


class _Kinematics:
    """Each step's variables come from those of the one before, and end with the load factor."""

    def __init__(self, block: Block, options: Options) -> None:
        self._block, self._options = block, options
        u = block.read("u", options.directions)
        self.line = line = m.chord(block, u, options.geometric)
        self.turn = line.turn
        if options.geometric:  # the chord has made as many whole turns as its ends have
            self.turn += 2 * math.pi * apply(Op.ROUND, (u[4] - line.turn) / (2 * math.pi))
        self.basic = [line.strain, whole(self.turn), *u[4:], block.one("load")]

    def modal(self, strain: Scalar, turn: Scalar, *rest: Scalar) -> list[Scalar]:
        """The chord's strain and turn, the modes of curvature, and those of axial strain."""
        start, end, *higher = rest
        return [strain, turn, end - start, 3.0 * (start + end - 2.0 * turn), *higher]

    def strained(self, strain: Scalar, turn: Scalar, *rest: Scalar) -> list[Scalar]:
        """The modes of curvature and of axial strain that cause stress."""
        bent, stretched = rest[:MODES], rest[MODES:-1]
        shape = bent
        if not self._options.yields:  # shear takes a share of the ends' rotations, and bows nothing
            shape = (bent[0], bent[1] * self._block.one("bending_share"), bent[2])
        if self._options.geometric:
            strain += 0.5 * self._bowing(shape, shape)
        if self._options.loaded:
            load = self._load(rest[-1])
            strain += self._bowing(shape, self._block.read("bow", MODES)) - load.strain
            bent = (bent[0] - load.bend, *bent[1:])
        return [*bent, strain, *stretched]

    def _bowing(self, a: Vector, b: Vector) -> Scalar:
        if not self._options.yields:
            return _form(BOWING, a, b)
        # By the middle section alone, so that those at the ends carry just the moments there.
        return whole(dot(curvatures(0.5), a)) * whole(dot(curvatures(0.5), b)) / 12.0

    def _load(self, factor: Scalar) -> PieceLoad:
        groups = (self._block.read(port, _LOAD_SIZE) for port in ("constant_load", "growing_load"))
        flat = [whole(m.applied(self._block, factor, *pair)) for pair in zip(*groups, strict=True)]
        return PieceLoad(flat[:MODES], flat[MODES : 2 * MODES], flat[2 * MODES : -2], *flat[-2:])

    def potential(self, strain: Scalar, swing: Scalar, *rest: Scalar) -> list[Scalar]:
        """That of its own loads, to second order in a further `swing` of the chord."""
        bent, stretched, load = rest[:MODES], rest[MODES:-1], self._load(rest[-1])
        ahead = dot(load.across, bent) + dot(load.stretching[: len(stretched)], stretched)
        if not self._options.geometric:
            return [-ahead]
        ahead -= 1.5 * load.stretching[0] * _form(UNEVEN_BOWING, bent, bent)
        aside, c, s = dot(load.along, bent), self.line.cos, self.line.sin
        now, turning = whole(c * ahead - s * aside), whole(-s * ahead - c * aside)
        return [-(now * (1.0 - 0.5 * swing * swing) + turning * swing)]


def _section_strains(per_length: Scalar, modes: Sequence[Scalar]) -> list[Scalar]:
    """Strain and curvature at each section in turn."""
    shapes = [curvatures(at) for at in LOBATTO.points]
    pairs = [(dot(p, modes[MODES:]), dot(p, modes[:MODES]) * per_length) for p in shapes]
    return [value for pair in pairs for value in pair]


@formula
def section_strains(block: Block, options: Options) -> None:
    piece = _Kinematics(block, options)
    modes = [whole(each) for each in piece.strained(*map(whole, piece.modal(*piece.basic)))]
    block.write("strains", _section_strains(block.read("chord", 4)[3], modes))


def _of_sections(block: Block) -> m.Resistance:
    length, per_length = block.read("chord", 4)[2:]
    values, sections = block.read("resultants", RESULTANTS * MODES), []
    for i, weight in enumerate(LOBATTO.weights):
        force, moment, axial, coupling, bending = (
            weight * value for value in values[RESULTANTS * i : RESULTANTS * (i + 1)]
        )
        stiffness = [[axial * length, coupling], [coupling, bending * per_length]]
        sections.append(m.Resistance([force * length, moment], stiffness))
    nothing = [0.0] * (2 * MODES)
    return m.pulled(m.side_by_side(*sections), lambda *x: _section_strains(1.0, x), nothing)


@formula
def piece_forces(block: Block, options: Options) -> None:
    piece = _Kinematics(block, options)
    modal = [whole(each) for each in piece.modal(*piece.basic)]
    if options.yields:
        own = _of_sections(block)
    else:
        pairs = zip(block.read("stiffness", MODES + 1), piece.strained(*modal), strict=True)
        own = m.side_by_side(*(m.single(k * mode, k) for k, mode in pairs))
    own = m.pulled(own, piece.strained, modal)
    if options.loaded:
        own = m.together(own, m.pulled(m.single(1.0, 0.0), piece.potential, [0.0, 0.0, *modal[2:]]))
    basic = m.pulled(own, piece.modal, piece.basic)
    m.resist(block, m.at_the_ends(block, basic, piece.line, options.geometric))
    force = basic.forces[0] * block.read("chord", 4)[3]
    block.write("results", [piece.turn, force, -basic.forces[2], basic.forces[3]])
