"""The pin-ended bar."""

from collections.abc import Sequence
from dataclasses import dataclass

from femcore.elements.member import Member
from femcore.elements.span import SpanLoad
from femcore.expressions.expression import Scalar


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bar(Member):
    """A member that carries axial force only, and passes loads across it to its nodes."""

    kind = "bar"

    @property
    def stress(self) -> Scalar:
        """Axial stress at mid-length, tension positive."""
        return self.axial_force / self.A

    def deflection(self, at: Scalar, forces: Sequence[Scalar], load: SpanLoad) -> Scalar:
        return 0.0
