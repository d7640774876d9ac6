"""Plane elements on a nonlinear path: their rows, and their responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femcore.elements.nonlinear import continuum
from femcore.elements.nonlinear.assembler import (
    FORCES,
    STRAINS,
    STRESSES,
    Assembler,
    Reader,
    State,
    nonlinear_form,
)
from femcore.elements.nonlinear.continuum import Theory
from femcore.elements.nonlinear.recovery import weights_at, within_strength
from femcore.elements.plane import MOVED_MOMENT, NODAL_FORCE, PlaneElement
from femcore.elements.plane import STRESSES as STRESS_NAMES
from femcore.errors import ModelError
from femcore.expressions.expression import Scalar, dot, total
from femcore.expressions.functions import maximum
from femcore.materials.plasticity import kinematic_hardening
from femcore.materials.von_mises import HISTORY_COUNT
from femcore.node import UX, UY, dof

# A response of the analysis. Its argument is the index of a plane element.
PLASTIC_STRAIN = "plastic_strain"
# How many of 1, xi and eta the mean stress keeps. T3's is constant already, and still locks.
_MEAN_TERMS = {"T3": 0, "T6": 1, "Q4": 1, "Q8": 3}


def _yields(element: PlaneElement, assembler: Assembler) -> bool:
    law, material = assembler.law(element.material), element.material
    if law is None or material is None:
        return False
    if material.fy is None or law.rule is not kinematic_hardening:
        raise ModelError(
            f"{element.label} is of the material {type(material).__name__}, but plane elements "
            "yield by von Mises' law only. Use Elastic, ElasticPlastic or Bilinear, or "
            "material=False."
        )
    return True


def _common(element: PlaneElement, assembler: Assembler) -> tuple[Theory, dict[str, Any]]:
    """The theory and the ports of all elements of this shape and material."""
    shape, material, E, nu = element.shape, element.material, element.E, element.nu
    thin, yields, G = element.plane == "stress", _yields(element, assembler), E / (2.0 + 2.0 * nu)
    slopes = shape.point_gradients[:, :, 1:].reshape(len(shape.points), -1)
    values = {
        "rule": np.column_stack([shape.weights, shape.points, slopes]).ravel().tolist(),
        "elasticity": [E / (2.0 - 2.0 * nu), G] if thin else [3.0 * G, G, E / (3.0 - 6.0 * nu)],
    }
    if yields:
        assert material is not None
        values["plasticity"] = [material.fy, material.plastic_modulus]
    terms = _MEAN_TERMS[shape.name] if yields and not thin else 0
    theory = Theory(len(shape.nodes), thin, assembler.geometric, yields, terms)
    return theory, {port: assembler.inputs(each) for port, each in values.items()}


@nonlinear_form(PlaneElement)
def lay_out_plane(element: PlaneElement, assembler: Assembler) -> Reader:
    key = element.shape, element.plane, element.material, element.E, element.nu
    if key not in assembler.shared:
        assembler.shared[key] = _common(element, assembler)
    (theory, common), points, dofs = assembler.shared[key], len(element.shape.points), element.dofs
    for group, loads in enumerate(assembler.loads_on(element)):
        if loads:
            assembler.load(dofs, element.nodal_forces(loads), group)
    outputs = {
        "forces": assembler.report(len(dofs)),
        "stresses": assembler.report(4 * points),
        "sizes": assembler.report(2 * points * theory.geometric),
        "plastic_strain": assembler.report(points * theory.yields),
    }
    xy = [value for node in element.nodes for value in assembler.coordinates[node.index]]
    ports = {
        **common,
        **outputs,
        "coordinates": assembler.inputs(xy),
        "thickness": assembler.inputs([element.thickness]),
    }
    if theory.yields:
        strained = assembler.rows(1)
        history = assembler.history(HISTORY_COUNT * points, strained[0])
        ports |= {
            "strains": assembler.rows(3 * points),
            "beyond": assembler.rows(1),
            "projection": assembler.rows(theory.projection_size),
            "moduli": assembler.rows(len(continuum.LOWER) * points),
            "strained": strained,
            "scarred": [history.scarred],
            "committed": history.committed,
            "trial": history.trial,
        }
        assembler.run(STRAINS, continuum.strains(theory), dofs, points, **ports)
        assembler.run(STRESSES, continuum.flow(theory.thin), (), points, **ports)
    assembler.run(FORCES, continuum.forces(theory), dofs, points, **ports)
    return PlaneReader(element, assembler, theory, outputs)


@dataclass(frozen=True)
class PlaneReader:
    element: PlaneElement
    assembler: Assembler
    theory: Theory
    outputs: Mapping[str, range]

    @property
    def is_linear(self) -> bool:
        """Whether it behaves exactly as in `Static`."""
        return self.assembler.perfect and not self.theory.geometric and not self.theory.yields

    def results(self, port: str) -> list[Scalar]:
        """What `continuum.forces` writes at a port, point after point."""
        return [self.assembler.result(row) for row in self.outputs[port]]

    def __call__(self, quantity: str, args: Sequence[Scalar], state: State) -> Scalar:
        if quantity == PLASTIC_STRAIN:
            return maximum(self.results("plastic_strain") or 0.0)
        if quantity == MOVED_MOMENT:
            return self._moved_moment(int(args[0]), state)
        if quantity == NODAL_FORCE:
            return self._nodal_force(int(args[0]), state)
        if self.is_linear:
            u = [state.displacement(number) for number in self.element.dofs]
            return self.element.linear_response(quantity, args, u, state.loads(self.element))
        return self._stress(*args)[STRESS_NAMES.index(quantity)]

    def _nodal_force(self, k: int, state: State) -> Scalar:
        force: Scalar = self.assembler.result(self.outputs["forces"][k])
        if self.assembler.lumped is not None:
            pulls = [state.acceleration(number) for number in self.element.dofs]
            force += total(
                c * dot(m[k], pulls) for c, m in self.element.mass(self.assembler.lumped)
            )
        return force - total(load.forces[k] for load in state.loads(self.element))

    def _moved_moment(self, i: int, state: State) -> Scalar:
        node = self.element.nodes[i]
        x, y = self.assembler.coordinates[node.index]
        dx, dy = x - node.x, y - node.y
        if self.theory.geometric:
            dx, dy = dx + state.displacement(dof(node, UX)), dy + state.displacement(dof(node, UY))
        return dx * self._nodal_force(2 * i + 1, state) - dy * self._nodal_force(2 * i, state)

    def _stress(self, xi: Scalar, eta: Scalar) -> list[Scalar]:
        """xx, yy, xy and zz at natural coordinates."""
        material, at_points = self.element.material, self.results("stresses")
        weights = weights_at(self.element.shape, xi, eta)
        stress = [dot(weights, at_points[i::4]) for i in range(4)]
        if not self.theory.yields:
            return stress
        assert material is not None and material.fy is not None
        flow = maximum(dot(weights, self.results("plastic_strain")), 0.0)
        strength = material.fy + material.plastic_modulus * flow
        return within_strength(stress, strength, thin=self.theory.thin)
