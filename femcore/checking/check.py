"""The check of one structure, at any sample of its parameters."""

from collections.abc import Iterable
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking import contact, joints, loads, reinforcement, springs, surfaces
from femcore.checking.drawing import Drawing, Parts
from femcore.checking.findings import Finding, worded
from femcore.checking.units import UnitCheck
from femcore.modelling.structure import Structure

_OF_GEOMETRY = (
    joints.unjoined_twins,
    joints.nodes_on_members,
    joints.doubled_members,
    surfaces.surface_faults,
    joints.slits,
    springs.springs_across_gaps,
    loads.on_inner_edges,
)


class ModelCheck:
    """Finds slips in a structure. It searches the geometry again only when that has changed."""

    def __init__(self, structure: Structure) -> None:
        self._model, self._remarks = structure.model, structure.remarks
        self._gravity, self._parts = structure.gravity, Parts(structure)
        self._coordinates = [value for node in structure.nodes for value in (node.x, node.y)]
        meshes = (region._mesh for region in self._model._mesh_nodes.regions)
        self._of_files = dict.fromkeys(caveat for mesh in meshes for caveat in mesh._caveats)
        self._searched: tuple[object, list[Finding]] = None, []

    def caveats(self, evaluate: loads.Evaluate) -> list[Caveat]:
        points = self._points(evaluate)
        if not np.isfinite(points).all():
            return []
        units = UnitCheck(self._parts, points, evaluate)
        findings = [
            *self._of_geometry(points, units.millimetre),
            *springs.doubled_springs(self._parts),
            *springs.idle_springs(self._parts),
            *loads.weight_twice(self._remarks, self._gravity, evaluate),
            *loads.water_twice(self._remarks),
            *loads.overtightened(self._parts.members, evaluate),
            *contact.joint_faults(self._parts, self._remarks, evaluate),
        ]
        return [
            *worded(findings, points, self._model._accepted_at),
            *units.gravity(self._gravity, self._remarks.default_gravity),
            *(units.weights() if units.is_earthly(self._gravity) else ()),
            *units.water(self._remarks),
            *(list(units.sections()) or units.profiles()),
            *reinforcement.mixed_units(self._parts, evaluate),
            *self._of_files,
        ]

    def shaking(self, evaluate: loads.Evaluate, peak: float = 0.0) -> list[Caveat]:
        """On the unit of mass, and that of a ground acceleration that has this peak."""
        units = UnitCheck(self._parts, self._points(evaluate), evaluate)
        return [*units.shaking(peak), *(() if units.is_earthly(self._gravity) else units.weights())]

    def likely_cause(self, evaluate: loads.Evaluate) -> str:
        """What to add to the message of a mechanism: the parts that are not joined, if any."""
        causes = [each for each in self.caveats(evaluate) if each.code == "unjoined"]
        return " The likely cause: " + " ".join(causes) if causes else ""

    def not_accepted(self, caveats: Iterable[str]) -> list[str]:
        """The caveats that have a place which the model does not accept."""
        accepted_at = cache(self._model._accepted_at)

        def is_accepted(caveat: Caveat) -> bool:
            accepted = accepted_at(caveat.code)
            return (
                all(p in accepted for p in caveat.places) if caveat.places else accepted.everywhere
            )

        return [each for each in caveats if not (isinstance(each, Caveat) and is_accepted(each))]

    def _points(self, evaluate: loads.Evaluate) -> Array:
        return evaluate(self._coordinates).reshape(-1, 2)

    def _of_geometry(self, points: Array, millimetre: float) -> list[Finding]:
        key, searched = (points.tobytes(), millimetre), self._searched
        if searched[0] != key:
            drawing = Drawing(self._parts, points, millimetre)
            found = [finding for find in _OF_GEOMETRY for finding in find(drawing)]
            found += [*joints.loose_ends(drawing, found)]
            self._searched = searched = key, found
        return searched[1]


_checks: WeakKeyDictionary[Structure, ModelCheck] = WeakKeyDictionary()


def check_of(structure: Structure) -> ModelCheck:
    """The one check that all the functions of a structure share."""
    return _checks.get(structure) or _checks.setdefault(structure, ModelCheck(structure))
