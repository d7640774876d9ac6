"""Values in units other than those of the rest of a model.

Size alone proves nothing. The best evidence is E / density, the square of the speed of sound,
which depends on the unit of length alone and is from 1e4 to 3e8 m2/s2 for whatever is built with.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.checking.drawing import Parts, components
from femcore.checking.loads import Evaluate
from femcore.elements.beam import Beam
from femcore.elements.member import Member
from femcore.elements.plane import PlaneElement
from femcore.errors import listing
from femcore.expressions.expression import Scalar, is_zero
from femcore.modelling.loading import GRAVITY, WATER_WEIGHT, Remarks, Water
from femcore.sections.profile import Profile

_FASTEST_SOUND = 3e9  # squared, in metres; steel has 4e10 in inches and 3e13 in millimetres
_LIGHTEST = {"kg/m3": 30.0, "t/m3": 0.02, "kt/m3": 1e-7}  # a density below these is in no such unit
_STIFFEST_IN_MPA = 1e6
_STIFFEST_IN_SMALL_UNITS = 5e7  # steel has 2.1e7 N/cm2 and 2.9e7 psi, but 2.1e8 kN/m2
_LARGEST_STRAIN = 0.5
_FAINTEST_SHAKING = 30.0  # mm/s2: 0.003 g, and more than any earthquake in m/s2
_MOST_JUDGED = 200
_KG_PER_MM3 = (1e-7, 2.5e-5)  # from cork to the heaviest metal
_SOUND_IN_MM = 1e12  # squared; masonry has 3e12, and steel in centimetres 3e11
# A radius of gyration is absurd at these multiples of the structure's size, or of the length
# between joints. Rigid girders have such a radius too, but make up less of a frame than _MOST.
_OF_EXTENT, _OF_RUN, _MOST = 2.0, 10.0, 0.9
# Ranges of E, and of a density that is really a weight per volume: concrete and steel in N and in
# kN. Members may carry a floor's mass as density, so only plane elements get the wider range.
_WEIGHTS = [
    (1.5e10, 5e10, 23e3, 25.5e3),
    (1.8e11, 2.2e11, 76e3, 79e3),
    (1.5e7, 5e7, 23.0, 25.5),
    (1.8e8, 2.2e8, 76.0, 79.0),
]
_GROUND_WEIGHTS = (1e6, 1e11, 14e3, 30e3)  # soil, rock and masonry
_CURES = {
    "unit_weight": "9810 N/m3, 9.81 kN/m3 or 9.81e-6 N/mm3",
    "density": "1000 kg/m3, 1 t/m3 or 1e-9 t/mm3",
}


class UnitCheck:
    """What the typical numbers of a model say about its units."""

    def __init__(self, parts: Parts, points: Array, evaluate: Evaluate) -> None:
        self._parts, self._points, self._evaluate = parts, points, evaluate
        self._bodies: list[Member | PlaneElement] = [*parts.members, *parts.planes]
        self._extent = float(np.ptp(points, axis=0).max())

    @property
    def millimetre(self) -> float:
        """The likely length of a millimetre, which is good enough for a tolerance."""
        large = self._extent > 500 and self._typical(self._bodies, "E") < _STIFFEST_IN_MPA
        return 1.0 if large else 1e-3

    def gravity(self, gravity: Scalar | None, by_default: bool) -> Iterator[Caveat]:
        """Kilograms weigh newtons at 9.81 whatever the unit of length, and tonnes at 9810."""
        if gravity is None:
            return
        (value,) = self._evaluate([gravity])
        right = {"kg/mm3": GRAVITY, "t/mm3": 1000 * GRAVITY}.get(self._density_unit)
        if right is not None and not 0.01 < value / right < 100 and value > 1:
            yield Caveat(
                "default-units",
                f"self_weight has a gravity of {value:g}, but the model seems to be in N and mm "
                f"with density in {self._density_unit}: {self._not_metres}. Give "
                f"gravity={right:g}.",
                self._dense,
            )
        elif right is None and by_default and self._not_metres:
            yield Caveat(
                "default-units",
                f"self_weight uses the default gravity of {GRAVITY:g} m/s2, but the model's unit "
                f"of length does not seem to be the metre: {self._not_metres}. Give gravity= in "
                "the model's units: 9810 for N, mm and tonnes.",
                self._dense,
            )

    def is_earthly(self, gravity: Scalar | None) -> bool:
        """Whether it is that of the earth in m/s2. With a gravity of 1, density may be a weight."""
        return gravity is not None and bool(9.0 < self._evaluate([gravity])[0] < 11.0)

    def weights(self) -> Iterator[Caveat]:
        """On a weight per volume that is given as a density."""
        kinds = defaultdict(list)
        for each in self._dense:
            kinds[each.E, each.density, isinstance(each, PlaneElement)].append(each)
        values = self._evaluate([0.0, *(value for kind in kinds for value in kind[:2])])[1:]
        heavy: list[Member | PlaneElement] = []
        found = 0.0
        for (kind, own), (E, density) in zip(kinds.items(), values.reshape(-1, 2), strict=True):
            ranges = _WEIGHTS + [_GROUND_WEIGHTS] * kind[2]
            if any(a <= E <= b and c <= density <= d for a, b, c, d in ranges):
                heavy += own
                found = density
        if heavy:
            yield Caveat(
                "default-units",
                f"A density of {found:.5g}, as in {heavy[-1].label}, looks like "
                f"a weight per volume. Give the mass per volume, {found / GRAVITY:.4g}. If it is "
                "intended, call model.accept('default-units').",
                heavy,
            )

    def water(self, remarks: Remarks) -> Iterator[Caveat]:
        for call in dict.fromkeys(water.call for water in remarks.waters):
            waters = [w for w in remarks.waters if w.call == call and w.by_default]
            if waters and (evidence := self._not_metres or self._not_newtons(waters)):
                keyword = waters[0].keyword
                yield Caveat(
                    "default-units",
                    f"{call} uses the default {keyword} of {waters[0].value:g}, but the model's "
                    f"units do not seem to be N, m and kg: {evidence}. Give {keyword}= in the "
                    f"model's units, such as {_CURES[keyword]}.",
                    [edge for water in waters for edge in water.edges],
                )

    def shaking(self, peak: float) -> Iterator[Caveat]:
        """On mass in kilograms, or a ground acceleration in m/s2, with newtons and millimetres."""
        if self._density_unit == "kg/mm3":
            yield Caveat(
                "default-units",
                f"The model seems to be in N and mm with density in kg/mm3: {self._not_metres}. "
                "Its inertia is then 1,000 times too large. Give density in t/mm3, such as "
                "7.85e-9 for steel, and gravity=9810.",
                self._dense,
            )
        if 0 < peak < _FAINTEST_SHAKING and self._not_metres and self.millimetre == 1.0:
            yield Caveat(
                "default-units",
                f"The ground acceleration peaks at {peak:.3g}, as if in m/s2 or g, but the model's "
                f"unit seems to be the millimetre: {self._not_metres}. Read the record with "
                "to=\"mm/s2\". If it is intended, call model.accept('default-units').",
            )

    def sections(self) -> Iterator[Caveat]:
        """On beams that are nearly all far deeper than they are long."""
        parts = self._parts
        chosen = np.flatnonzero([isinstance(member, Beam) for member in parts.members])
        beams: list[Any] = [parts.members[i] for i in chosen.tolist()]
        I, A = self._evaluate([v for beam in beams for v in (beam.I, beam.A)]).reshape(-1, 2).T
        ends, radii = parts.ends[chosen], np.sqrt(I / A)
        lengths = np.hypot(*np.ptp(self._points[ends], axis=1).T)
        if not (radii > _OF_EXTENT * lengths).any():
            return
        beam, end = np.nonzero((np.bincount(ends.ravel()) == 2)[ends])
        run = components(len(beams) + len(parts.nodes), beam, len(beams) + ends[beam, end])
        run = run[: len(beams)]  # a label for the beams between two joints
        usual = np.average(np.bincount(run, lengths)[run], weights=lengths)
        absurd = radii > min(_OF_EXTENT * self._extent, _OF_RUN * usual)
        if parts.links or len(beams) < len(self._bodies) or not absurd.all():
            # A round number beside something flexible is meant to be rigid.
            absurd &= [float(f"{value:.0e}") != value for value in I]
        if lengths[absurd].sum() > max(_MOST * lengths.sum(), self._extent / 4):
            deep = [beams[i] for i in np.flatnonzero(absurd).tolist()]
            yield Caveat(
                "section-size",
                f"The radius of gyration, sqrt(I / A), of {listing(each.label for each in deep)} "
                f"is about {np.median(radii[absurd]):.3g}, in a structure {self._extent:.4g} "
                "across. Give I, A and the coordinates in one unit of length: 1 cm4 is 1e-8 m4 "
                "or 1e4 mm4. If the beams are meant to be rigid, call "
                "model.accept('section-size').",
                deep,
            )

    def profiles(self) -> Iterator[Caveat]:
        """On rolled sections in a smaller unit than the model's, which are far too strong."""
        by_unit: dict[str, list[Any]] = defaultdict(list)
        for member in self._parts.members:
            if isinstance(section := getattr(member, "section", None), Profile):
                by_unit[section.unit].append(member)
        for unit, members in by_unit.items():
            depth, E = max(each.section.depth for each in members), self._typical(members, "E")
            if unit != "m" and depth > self._extent:
                evidence = f"it is {depth:.4g} deep, in a structure {self._extent:.4g} across"
            elif unit in ("cm", "mm", "in") and E > _STIFFEST_IN_SMALL_UNITS:
                evidence = f"E is {E:.3g}, as if per square metre"
            else:
                continue
            yield Caveat(
                "section-size",
                f"The Profile of {listing(each.label for each in members)} has unit={unit!r}, but "
                f"{evidence}. Give the unit of the model's coordinates. If it is intended, call "
                "model.accept('section-size').",
                members,
            )

    @cached_property
    def _density_unit(self) -> str:
        """Its name, if the model is plainly in newtons and millimetres."""
        E, density = (self._typical(self._dense, name) for name in ("E", "density"))
        if not (self._not_metres and _FASTEST_SOUND * density < E < _STIFFEST_IN_MPA):
            return ""
        if _KG_PER_MM3[0] <= density <= _KG_PER_MM3[1]:
            return "kg/mm3"
        return "t/mm3" if _SOUND_IN_MM * density < E and self.millimetre == 1.0 else ""

    @cached_property
    def _dense(self) -> list[Member | PlaneElement]:
        return [element for element in self._bodies if not is_zero(element.density)]

    @cached_property
    def _not_metres(self) -> str | None:
        """The evidence, if there is any."""
        members, ends = self._parts.members, self._points[self._parts.ends]
        E, density = (self._typical(self._dense, name) for name in ("E", "density"))
        area = self._typical(members, "A")
        # A rigid part has a high speed of sound in any unit, so something else must agree.
        fast = _FASTEST_SOUND * density < E and (density < _LIGHTEST["t/m3"] or area > 100)
        light = density < _LIGHTEST["kt/m3"] and self._extent > 100
        mixed = density > 100 and self.millimetre == 1.0  # kg/m3 with N and mm
        if density > 0 and (fast or light or mixed):
            return f"E is about {E:.3g} and density {density:.3g}"
        if area > 100 and not 0 < density < _LIGHTEST["t/m3"] and self._extent > 500:
            E, length = self._typical(members, "E"), np.median(np.hypot(*np.ptp(ends, axis=1).T))
            if E < _STIFFEST_IN_MPA:
                return f"members are about {length:.4g} long, with A = {area:.4g} and E = {E:.3g}"
        return None

    def _not_newtons(self, waters: Sequence[Water]) -> str | None:
        wet = [edge.element for water in waters for edge in water.edges]
        density = self._typical(
            [e for e in wet if not is_zero(e.density)] or self._dense, "density"
        )
        if 0 < density < _LIGHTEST["kg/m3"]:
            return f"the density of the solid is about {density:.3g}"
        E, depth = self._typical(wet, "E"), self._evaluate([w.depth for w in waters]).max()
        if (pressure := WATER_WEIGHT * depth) > _LARGEST_STRAIN * E:
            return f"water {depth:.4g} deep would press with {pressure:.3g}, and E is {E:.3g}"
        return None

    def _typical(self, elements: Sequence[Any], name: str) -> float:
        """The lower median of a property, or NaN if there are no elements."""
        some = elements[:: len(elements) // _MOST_JUDGED + 1]
        values = np.sort(self._evaluate([getattr(element, name) for element in some]))
        return float(values[(len(values) - 1) // 2]) if some else np.nan
