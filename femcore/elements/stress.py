"""The state of stress at a point of a plane element."""

from collections.abc import Sequence
from dataclasses import dataclass

from femcore.expressions.expression import Scalar, linear
from femcore.expressions.functions import hypot, sqrt

# The names of the responses behind xx, yy, xy and zz. Their arguments are natural coordinates.
STRESSES = ("stress_xx", "stress_yy", "stress_xy", "stress_zz")


@dataclass(frozen=True, eq=False)
class Stress:
    """Stresses in global axes, tension positive. `zz` acts across the plane."""

    xx: Scalar
    yy: Scalar
    xy: Scalar
    zz: Scalar

    @property
    def von_mises(self) -> Scalar:
        """The equivalent stress, which takes `zz` into account."""
        normal = (self.xx - self.yy) ** 2 + (self.yy - self.zz) ** 2 + (self.zz - self.xx) ** 2
        return sqrt(0.5 * normal + 3.0 * self.xy**2)

    @property
    def largest(self) -> Scalar:
        """The more tensile of the two principal stresses in the plane."""
        return 0.5 * (self.xx + self.yy) + self._radius

    @property
    def smallest(self) -> Scalar:
        """The more compressive of the two principal stresses in the plane."""
        return 0.5 * (self.xx + self.yy) - self._radius

    @property
    def _radius(self) -> Scalar:
        return hypot(0.5 * (self.xx - self.yy), self.xy)


def averaged(stresses: Sequence[Stress]) -> Stress:
    components = zip(*((s.xx, s.yy, s.xy, s.zz) for s in stresses), strict=True)
    return Stress(*(linear((1.0 / len(stresses), part) for part in parts) for parts in components))
