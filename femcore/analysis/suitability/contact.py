"""Joints, which a linear analysis takes to be closed and stuck."""

import numpy as np

from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.joint import Joint
from femcore.expressions.expression import named
from femcore.expressions.tape import Program
from femcore.modelling.structure import Structure

_LEAST_CRACK = 0.02  # of the length
_MOST_SHEAR = 1.01  # of the strength: a limit state of sliding has 1 at its design point
_NO_FORCE = 1e-9  # of the force that would move the joint as far as anything moves


class Contacts:
    def __init__(self, structure: Structure) -> None:
        self._joints = [each for each in structure.elements if isinstance(each, Joint)]
        values = [
            value
            for joint in self._joints
            for value in (
                joint.open_length / joint.length,
                joint.normal_force,
                joint.shear_force,
                joint.friction,
                joint.cohesion * joint.area,
                joint._rate(joint.faces[0]) * joint.area,
            )
        ]
        leaves = [*named(structure.parameters), *structure.numbering.unknowns]
        self._program = Program(leaves, structure.resolve(values))

    def caveats(self, x: Array, states: Array, when: str, cure: str) -> list[Caveat]:
        values = self._program(np.tile(x, (len(states), 1)), states).reshape(len(states), -1, 6)
        opened, normal, shear, friction, bond, stiffness = values.T
        noise = _NO_FORCE * stiffness * np.abs(states).max(initial=0.0)
        strength = friction * np.maximum(normal, 0.0) + bond
        slides = (np.abs(shear) > _MOST_SHEAR * strength + noise).any(axis=1)
        faults = {}
        for joint, share, slid in zip(self._joints, opened.max(axis=1), slides, strict=True):
            signs = [f"is in tension over {share:.0%} of its length"] * int(share > _LEAST_CRACK)
            if signs := signs + ["has more shear than it can carry"] * int(slid):
                faults[joint] = " and ".join(signs)
        if not faults:
            return []
        joint, fault = next(iter(faults.items()))
        text = f"This analysis keeps {joint.label} closed and stuck, but it {fault}{when}. {cure}"
        return [Caveat("joint-ignored", text, faults)]
