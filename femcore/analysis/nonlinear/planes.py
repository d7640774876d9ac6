"""Plane elements on a nonlinear path: their rows in the tables, and their responses."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from femcore.analysis.nonlinear.recovery import weights_at, within_strength
from femcore.elements.nonlinear_plane import POINT_OUTPUTS
from femcore.elements.plane import PlaneElement
from femcore.elements.shapes import Shape
from femcore.expressions.expression import Expression, Scalar, dot
from femcore.expressions.functions import maximum

# How many of 1, xi and eta the mean stress keeps. T3's is constant already, and still locks.
MEAN_TERMS = {"T3": 0, "T6": 1, "Q4": 1, "Q8": 3}


@cache
def rule_inputs(shape: Shape) -> tuple[float, ...]:
    slopes = shape.point_gradients.swapaxes(1, 2).reshape(len(shape.points), -1)
    rows = np.column_stack([shape.weights, np.ones(len(slopes)), shape.points, slopes])
    return tuple(rows.ravel().tolist())


def property_inputs(element: PlaneElement) -> list[Scalar]:
    """As the kernel lists them, up to the coordinates."""
    E, nu, material = element.E, element.nu, element.material
    G = E / (2.0 + 2.0 * nu)
    plastic: list[Scalar] = [0.0, 0.0]
    if material is not None and material.fy is not None:
        plastic = [material.fy, material.plastic_modulus]
    if element.plane == "stress":
        return [E / (2.0 - 2.0 * nu), G, *plastic, 0.0, 1.0, element.thickness]
    return [3.0 * G, G, *plastic, E / (3.0 - 6.0 * nu), 1.0 / 3.0, element.thickness]


def output_count(shape: Shape) -> int:
    return 1 + len(shape.points) * len(POINT_OUTPUTS) + 2 * len(shape.nodes)


class PlaneOutputs:
    """What the kernel reports for one element."""

    def __init__(self, element: PlaneElement, outputs: Sequence[Expression], yields: bool) -> None:
        self._element, self._yields = element, yields
        step = len(POINT_OUTPUTS)
        end = 1 + len(element.shape.points) * step
        self.largest_strain, self.forces = outputs[0], outputs[end:]
        *self.stresses, self.plastic_strains = (outputs[1 + i : end : step] for i in range(step))

    def stress(self, xi: Scalar, eta: Scalar) -> list[Scalar]:
        """xx, yy, xy and zz at natural coordinates."""
        element, material = self._element, self._element.material
        weights = weights_at(element.shape, xi, eta)
        stress = [dot(weights, values) for values in self.stresses]
        if not self._yields:
            return stress
        assert material is not None and material.fy is not None
        flow = maximum(dot(weights, self.plastic_strains), 0.0)
        strength = material.fy + material.plastic_modulus * flow
        return within_strength(stress, strength, thin=element.plane == "stress")
