"""A beam's own loads, shared between the nodes at its cuts and the pieces between them.

Each piece is a simple span: its ends take its loads by the lever rule, and the moment and axial
force that remain within it do work on its modes.
"""

from collections.abc import Sequence
from itertools import pairwise

from femcore.elements.beam import Beam
from femcore.elements.nonlinear.modes import GAUSS, LOBATTO, MODES, moments
from femcore.elements.nonlinear.piece import PieceLoad
from femcore.elements.span import Singularity, SpanLoad, integral, mechanical
from femcore.expressions.expression import Scalar
from femcore.expressions.matrices import Vector

_JUST_INSIDE = 1e-9  # a section at a piece's end lies before a point load there


class _SimpleSpans:
    """The pieces under the loads in one direction."""

    def __init__(self, terms: Sequence[Singularity], length: Scalar, cuts: Vector) -> None:
        self._terms, self._length, self._cuts = terms, length, cuts
        inner = [integral(terms, 2, length, at) for at in cuts[1:-1]]
        self.levels: list[Scalar] = [0.0, *inner, integral(terms, 2, length)]
        pairs = zip(pairwise(self.levels), pairwise(cuts), strict=True)
        self._slopes = [(high - low) / ((b - a) * length) for (low, high), (a, b) in pairs]

    def at_cuts(self) -> list[Scalar]:
        passed = [0.0, *self._slopes, integral(self._terms, 1, self._length)]
        return [after - before for before, after in pairwise(passed)]

    def moment(self, piece: int, at: Scalar) -> Scalar:
        """At the fraction `at` of the whole beam."""
        straight = self._slopes[piece] * ((at - self._cuts[piece]) * self._length)
        return integral(self._terms, 2, self._length, at) - self.levels[piece] - straight

    def shear(self, piece: int, at: Scalar) -> Scalar:
        return integral(self._terms, 1, self._length, at) - self._slopes[piece]


class DividedLoad:
    def __init__(self, beam: Beam, load: SpanLoad, cuts: Vector) -> None:
        self._beam, self._load, self._cuts = beam, load, cuts
        self.along, self.across = (
            _SimpleSpans(terms, beam.length, cuts) for terms in (load.along, load.across)
        )
        # Kept, since a beam is read at many places.
        self._shapes: dict[Scalar, tuple[Scalar, Scalar]] = {}
        self._modes: dict[int, list[Scalar]] = {}

    @property
    def bends(self) -> bool:
        return bool(self._load.across)

    def slip(self, piece: int, at: Scalar) -> Scalar:
        """How far the loads along it move a point beyond an even stretching of its piece."""
        return -self.along.moment(piece, at) / (self._beam.E * self._beam.A)

    def at_cuts(self) -> list[tuple[Scalar, Scalar]]:
        """The force at each, in global axes."""
        pairs = zip(self.along.at_cuts(), self.across.at_cuts(), strict=True)
        return [self._beam.to_global(*pair) for pair in pairs]

    def on_piece(self, piece: int, stiffness: Vector | None) -> PieceLoad:
        """For one that yields, or else is elastic with this `stiffness` in its modes."""
        start, span = self._cuts[piece], self._cuts[piece + 1] - self._cuts[piece]
        rule, length = LOBATTO if stiffness is None else GAUSS, span * self._beam.length
        places = [start + span * min(at, 1.0 - _JUST_INSIDE) for at in rule.points]
        across: Vector = [0.0] * MODES
        along = stretching = across
        if self._load.across:
            across = moments(rule, [self.across.moment(piece, at) for at in places])
        if self._load.along:
            along = moments(rule, [self.along.moment(piece, at) for at in places])
            stretching = moments(rule, [-self.along.shear(piece, at) * length for at in places])
        if stiffness is not None and self._load.across:
            # Quadrature would miss the kink under a point load, and shear.
            first, last = (self._whole_span_moment(k) for k in (piece, piece + 1))
            bent = self.elastic_modes(piece)
            exact = (
                stiffness[0] * bent[0] - (first + last) / 2,
                stiffness[1] * bent[1] - (last - first) / 6,
            )
            across = [*exact, *across[2:]]
        return PieceLoad(
            across, along, stretching[1:], self._load.strain, self._load.curvature * length
        )

    def _whole_span_moment(self, cut: int) -> Scalar:
        return self.across.levels[cut] - self._cuts[cut] * self.across.levels[-1]

    def elastic_shape(self, piece: int, at: Scalar) -> tuple[Scalar, Scalar]:
        """Deflection and rotation from the piece's chord, were the whole beam a simple span."""
        start, end = self._cuts[piece : piece + 2]
        (first, _), (here, turn), (last, _) = map(self._simple_shape, (start, at, end))
        rise = (last - first) / (end - start)
        return here - first - rise * (at - start), turn - rise / self._beam.length

    def _simple_shape(self, at: Scalar) -> tuple[Scalar, Scalar]:
        if at not in self._shapes:
            beam, load = self._beam, mechanical(self._load)
            pinned = [0.0] * (1 + len(beam.rigid_ends))
            turn = beam.span_response("rz", [at], [0.0] * 4, pinned, load)
            self._shapes[at] = beam.deflection(at, pinned, load), turn
        return self._shapes[at]

    def loaded_modes(self, piece: int, stiffness: Vector) -> list[Scalar]:
        """All the modes of curvature that its loads give an elastic piece."""
        if piece not in self._modes:
            work = self.on_piece(piece, stiffness).across
            higher = (w / k for w, k in zip(work[2:], stiffness[2:]))
            self._modes[piece] = [*self.elastic_modes(piece), *higher]
        return self._modes[piece]

    def elastic_modes(self, piece: int) -> list[Scalar]:
        """The first two modes of curvature in that shape."""
        start, end = (self.elastic_shape(piece, at)[1] for at in self._cuts[piece : piece + 2])
        return [end - start, 3.0 * (start + end)]
