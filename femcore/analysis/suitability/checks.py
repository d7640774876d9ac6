"""The checks as an analysis calls them.

    point = Point(structure, self.inputs, x, self.constants)
    point.linear_caveats()        # in the static state
    point.linear_caveats(states)  # in rows of unknowns, such as the instants of a motion

Rows are whole values of `structure.numbering.unknowns`, the static part included. Each costs
about a pass over the elements, and only the worst few cost solves. So a transient analysis gives
all its instants if the model is small, and otherwise those at which the motion and the responses
peak. What is compiled is kept for each structure, and is never pickled.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from femcore.analysis.suitability.contact import Contacts
from femcore.analysis.suitability.large_displacement import Rotations
from femcore.analysis.suitability.links import Links, is_one_way, is_yielding_spring
from femcore.analysis.suitability.locking import Locking
from femcore.analysis.suitability.numeric import NumericStructure, Outline
from femcore.analysis.suitability.strength import Strength, strength_of
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.joint import Joint
from femcore.elements.plane import PlaneElement
from femcore.expressions.expression import Scalar, named
from femcore.modelling.structure import Structure

USE_NONLINEAR = "Check the units and the loads. If they are right, use Nonlinear or Collapse."
_TIGHTEN = "Give it more prestress, leave it out, or use Nonlinear or Collapse."
_REMEMBERED = 8
_FACTORS = "growing factor", "constant factor"  # the space keeps them apart from users' names


class _Compiled:
    def __init__(self, structure: Structure) -> None:
        self.outline = Outline(structure)
        self.strength: Strength | None = None
        self.links: Links | None = None
        self.contacts: Contacts | None = None
        # The components of a system, and the steps of a sweep, often share their median.
        self.static: dict[bytes, list[Caveat]] = {}


_compiled: WeakKeyDictionary[Structure, _Compiled] = WeakKeyDictionary()
_scalable: WeakKeyDictionary[Structure, Structure] = WeakKeyDictionary()


class Suitability:
    """A structure at one valid sample `x` of its `inputs`."""

    def __init__(
        self, structure: Structure, inputs: Sequence[str], x: Array, constants: Mapping[str, float]
    ) -> None:
        self._structure = structure
        values = {**constants, **dict(zip(inputs, x.tolist(), strict=True))}
        self._x = np.array([values[name] for name in structure.parameters], dtype=float)

    def scaled(self, growing: float, constant: float = 1.0) -> "Suitability":
        """The same sample with factors on its growing loads and on its constant loads."""
        structure = self._structure
        if structure not in _scalable:
            first, second = named(_FACTORS)
            scalable = structure.scaled(scaled=first, constant=second)
            scalable.parameters = (*structure.parameters, *_FACTORS)
            _scalable[structure] = scalable
        scalable = _scalable[structure]
        return Suitability(
            scalable, scalable.parameters, np.append(self._x, [growing, constant]), {}
        )

    @cached_property
    def _compiled(self) -> _Compiled:
        if self._structure not in _compiled:
            _compiled[self._structure] = _Compiled(self._structure)
        return _compiled[self._structure]

    @cached_property
    def _sample(self) -> NumericStructure:
        return NumericStructure(self._compiled.outline, self._x)

    @cached_property
    def static(self) -> Array:
        """The static state, as one row of unknowns; or no row, if there is none."""
        return _finite(self._sample.static()[None])

    def linear_caveats(
        self, states: Array | None = None, *, cure: str = USE_NONLINEAR
    ) -> list[Caveat]:
        """All the checks. `cure` says what to do about a material that would yield."""
        if states is not None:
            states = _finite(states)
            large = self.large_displacement(states) + self.slack_ignored(states)
            large += self.joint_ignored(states)
            return large + self.yield_ignored(states, cure=cure) + self.locking(states)
        known, key = self._compiled.static, self._x.tobytes() + cure.encode()
        caveats = known.pop(key, None)
        if caveats is None:
            caveats = self.linear_caveats(self.static, cure=cure)
        known[key] = caveats
        for old in list(known)[:-_REMEMBERED]:
            known.pop(old, None)
        return list(caveats)

    def large_displacement(self, states: Array, *, actual: Array | None = None) -> list[Caveat]:
        """`actual` are the unknowns after yielding, where `states` has the elastic ones."""
        sample = self._sample
        if not len(states) or not (sample.outline.members or sample.planes):
            return []
        rotations, rows = Rotations(sample), [0]
        if len(states) > 1:
            sizes = [rotations.severity(sample.displacements(row)) for row in states]
            rows = list(dict.fromkeys(np.argmax(sizes, axis=0).tolist()))
        for u in map(sample.displacements, states[rows]):
            if found := rotations.caveats(u, u if actual is None else sample.displacements(actual)):
                return found
        return []

    @property
    def can_yield(self) -> bool:
        return self._has_strengths or self._has_yielding_springs

    @cached_property
    def _has_strengths(self) -> bool:
        return any(strength_of(element) is not None for element in self._structure.elements)

    @cached_property
    def _has_yielding_springs(self) -> bool:
        return any(map(is_yielding_spring, self._structure.elements))

    @cached_property
    def has_one_way_bars(self) -> bool:
        return any(map(is_one_way, self._structure.elements))

    @property
    def _strength(self) -> Strength:
        if self._compiled.strength is None:
            self._compiled.strength = Strength(self._structure)
        return self._compiled.strength

    @property
    def _links(self) -> Links:
        if self._compiled.links is None:
            self._compiled.links = Links(self._structure)
        return self._compiled.links

    @property
    def limited_forces(self) -> list[Scalar]:
        """Those of one-way bars and of springs that have a strength."""
        return self._links.limited if self.has_one_way_bars or self._has_yielding_springs else []

    @property
    def has_planes(self) -> bool:
        return any(isinstance(element, PlaneElement) for element in self._structure.elements)

    def yield_ignored(
        self,
        states: Array,
        *,
        when: str = "",
        cure: str = USE_NONLINEAR,
        evaluate: Callable[[Sequence[Scalar]], Array] | None = None,
        large: bool = False,
    ) -> list[Caveat]:
        """Where members' forces do not follow linearly from the states, `evaluate` gives
        responses, with a row for each state. Plane elements may then turn by `large` angles.
        """
        found: list[Caveat] = []
        if self._has_strengths and len(states):
            forces = self._strength.forces(self._x, states, evaluate)
            found += self._strength.caveats(self._sample, states, forces, when, cure, large)
        if self._has_yielding_springs and len(states):
            forces = self._links.forces(self._x, states, evaluate)
            found += self._links.yielded(self._x, forces, when, cure)
        return found

    def softened(self, *, when: str, cure: str) -> list[Caveat]:
        """For a critical load: concrete, and steel with residual stress, soften before yield."""
        if not (self._has_strengths and len(self.static)):
            return []
        forces = self._strength.forces(self._x, self.static, None)
        return self._strength.softened(self._x, forces, when, cure)

    def slack_ignored(
        self,
        states: Array,
        *,
        when: str = "",
        cure: str = _TIGHTEN,
        evaluate: Callable[[Sequence[Scalar]], Array] | None = None,
    ) -> list[Caveat]:
        """One-way bars with the wrong sign. `evaluate` is as in `yield_ignored`."""
        if not (self.has_one_way_bars and len(states)):
            return []
        forces = self._links.forces(self._x, states, evaluate)
        return self._links.slack(self._sample, states, forces, when, cure)

    def slack_in_modes(self, modes: Array, *, when: str, cure: str = _TIGHTEN) -> list[Caveat]:
        """One-way bars that stiffen rows of unknowns, though the static state leaves them slack."""
        if not self.has_one_way_bars:
            return []
        # A structure that is free to move has modes but no static state.
        state = self.static if len(self.static) else np.zeros_like(modes[:1])
        return (
            self._links.slack_in_modes(self._sample, state, _finite(modes), when, cure)
            if len(state)
            else []
        )

    @cached_property
    def has_joints(self) -> bool:
        return any(isinstance(element, Joint) for element in self._structure.elements)

    def joint_ignored(
        self, states: Array, *, when: str = "", cure: str = "Use Nonlinear or Collapse."
    ) -> list[Caveat]:
        """Joints that would open or slide."""
        if not (self.has_joints and len(states)):
            return []
        if self._compiled.contacts is None:
            self._compiled.contacts = Contacts(self._structure)
        return self._compiled.contacts.caveats(self._x, states, when, cure)

    def locking(self, states: Array) -> list[Caveat]:
        """Judged in the state that moves furthest."""
        if not (self.has_planes and len(states)):
            return []
        furthest = states[np.linalg.norm(states, axis=1).argmax()]
        return Locking(self._sample).caveats(self._sample.displacements(furthest))

    def locking_of_modes(self, modes: Array) -> list[Caveat]:
        """Judged in each row of unknowns, with the supports at rest."""
        if not self.has_planes:
            return []
        sample, locking = self._sample, Locking(self._sample)
        return next(filter(None, (locking.caveats(sample.spread(v)) for v in _finite(modes))), [])


def _finite(states: Array) -> Array:
    return np.asarray(states[np.isfinite(states).all(axis=1)])
