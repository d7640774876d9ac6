"""The materials that a model can use."""

import math

from femcore.errors import checked_keywords
from femcore.expressions.expression import Scalar
from femcore.expressions.requirements import Inputs
from femcore.materials.law import Law
from femcore.materials.plasticity import checked_hardening, yielding


class Material:
    """Young's modulus `E`, and for a material that yields, its strength and hardening.

    Only plane elements use Poisson's ratio `nu`, and they need it. `crushing_strain` is the
    shortening from which it loses strength, if it does.
    """

    fy: Scalar | None = None
    hardening: Scalar = 0.0
    crushing_strain: Scalar | None = None

    def __init__(self, E: Scalar, nu: Scalar | None = None) -> None:
        self._inputs = Inputs()
        self.E = self._inputs.positive(E, f"E of the {type(self).__name__} material")
        if nu is not None:
            what, highest = f"nu of the {type(self).__name__} material", math.nextafter(0.5, 1.0)
            nu = self._inputs.within(nu, what, "above -1 and at most 0.5", -1.0, highest)
        self.nu = nu

    @property
    def plastic_modulus(self) -> Scalar:
        """The slope of stress against plastic strain."""
        return self.E * self.hardening / (1.0 - self.hardening)

    def law(self) -> Law | None:
        """Its stress along a bar or a fibre, or None if that is always E times the strain."""
        if self.fy is None:
            return None
        return yielding(self.E, self.fy, self.hardening)

    def _set_strength(self, fy: Scalar) -> None:
        self.fy = self._inputs.positive(fy, f"fy of the {type(self).__name__} material")


class Elastic(Material):
    """A linear elastic material, with Young's modulus `E` and Poisson's ratio `nu`."""

    @checked_keywords
    def __init__(self, *, E: Scalar, nu: Scalar | None = None) -> None:
        super().__init__(E, nu)


class ElasticPlastic(Material):
    """Elastic, then perfectly plastic. It unloads elastically.

    Args:
        E: Young's modulus.
        fy: The yield stress.
        nu: Poisson's ratio, which plane elements need.
    """

    @checked_keywords
    def __init__(self, *, E: Scalar, fy: Scalar, nu: Scalar | None = None) -> None:
        super().__init__(E, nu)
        self._set_strength(fy)


class Bilinear(Material):
    """Elastic, then plastic with linear kinematic hardening.

    Args:
        E: Young's modulus.
        fy: The yield stress.
        hardening: The slope after yield, as a fraction of `E`.
        nu: Poisson's ratio, which plane elements need.
    """

    @checked_keywords
    def __init__(
        self, *, E: Scalar, fy: Scalar, hardening: Scalar, nu: Scalar | None = None
    ) -> None:
        super().__init__(E, nu)
        self._set_strength(fy)
        self.hardening = checked_hardening(self._inputs, hardening, "the Bilinear material", "E")
