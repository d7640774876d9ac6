"""Stresses of an elastic analysis that its materials could not carry."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from femcore.analysis.suitability.numeric import (
    NumericStructure,
    Planes,
    ValueTable,
    once_for_alike,
)
from femcore.arrays import Array
from femcore.caveat import Caveat
from femcore.elements.beam import END, START, Beam
from femcore.elements.element import Element
from femcore.elements.member import Member
from femcore.elements.plane import PlaneElement
from femcore.elements.span import SpanLoad, combined
from femcore.expressions.expression import Scalar, is_zero, named, parameter_names
from femcore.expressions.tape import Program
from femcore.materials.concrete import Concrete
from femcore.materials.material import Material
from femcore.modelling.structure import Structure
from femcore.sections.section import Part, Reinforced

# A limit state of strength has 1 at its design point, be it first yield or a plastic hinge.
MOST_UTILISATION = 1.1
# A peak at a corner or a point load yields harmlessly. So plane elements count if the excess holds
# this share of their energy, or if the mean stress of one is this many times fy.
_LARGEST_SHARE, _HIGHEST_PEAK = 0.05, 2.0
_MOST_AXES = 64
_LEAST_TENSION = 1e-6  # of fc: concrete's, so that rounding in an idle member is no overload
_STIFF_CONCRETE = 0.2  # of fc: up to here the parabola keeps nine tenths of its first slope


def strength_of(element: Element) -> Scalar | None:
    """The stress at which it yields or is crushed, if it is."""
    material = element.material if isinstance(element, Member | PlaneElement) else None
    if isinstance(material, Concrete):
        return material.fc
    return None if material is None else material.fy


def allows_for_yield(structure: Structure, expressions: Sequence[Scalar]) -> bool:
    """Whether the expressions read a yield stress, as a column curve beside a factor does."""
    strengths = (fy for e in structure.elements if (fy := strength_of(e)) is not None)
    return not set(parameter_names(strengths)).isdisjoint(parameter_names(expressions))


class Strength:
    def __init__(self, structure: Structure) -> None:
        strengths = {e: fy for e in structure.elements if (fy := strength_of(e)) is not None}
        self._members = [e for e in strengths if isinstance(e, Member)]
        self._planes = len(strengths) > len(self._members)
        self._fy_at = np.array([e.index for e in strengths], dtype=np.int64)
        self._count = len(structure.elements)
        self._loads = [combined(structure.carried.get(member, ())) for member in self._members]
        forces = [_end_forces(*pair, structure) for pair in zip(self._members, self._loads)]
        spans = list(once_for_alike(_simple_span, self._members, structure))
        self._owner = np.repeat(np.arange(len(forces)), [len(each) // 3 for each in spans])
        leaves = [*named(structure.parameters), *structure.numbering.unknowns]
        self._forces = Program(leaves, [value for each in forces for value in each])
        kinds: dict[object, list[int]] = defaultdict(list)
        for k, e in enumerate(self._members):
            kinds[_kind(e)].append(k)
        self._rows = [np.flatnonzero(np.isin(self._owner, each)) for each in kinds.values()]
        firsts = [self._members[each[0]] for each in kinds.values()]
        self._bends = [isinstance(e, Beam) for e in firsts]
        self._table = ValueTable(
            structure.parameters,
            fy=list(strengths.values()),
            spans=[value for each in spans for value in each],
            members=[v for e in self._members for v in (e.A, *_elastic_limits(e))],
            **{str(k): _fibres(e) for k, e in enumerate(firsts)},
        )

    def forces(
        self, x: Array, states: Array, evaluate: Callable[[Sequence[Scalar]], Array] | None
    ) -> Array:
        """The members' section forces in each state: the linear ones, or those of `evaluate`."""
        if evaluate is None:
            at, along, bending = self._table(x)["spans"].reshape(-1, 3).T
            ends = self._forces(np.tile(x, (len(states), 1)), states)
            axial, start, end = (ends[:, k::3][:, self._owner] for k in range(3))
            pairs = np.dstack([axial + along, start * (1.0 - at) + end * at + bending])
            return pairs.reshape(len(states), -1)
        responses = [
            value
            for e, load in zip(self._members, self._loads, strict=True)
            for at in _stations(e, load)
            for value in (e.axial_force_at(at), e.moment(at) if isinstance(e, Beam) else 0.0)
        ]
        return evaluate(responses)

    def caveats(
        self,
        sample: NumericStructure,
        states: Array,
        forces: Array,
        when: str,
        cure: str,
        large: bool,
    ) -> list[Caveat]:
        """Judge rows of unknowns. `when` follows the finding, and `cure` ends the message."""
        values, fy = self._table(sample.x), np.full(self._count, np.inf)
        fy[self._fy_at] = values["fy"]
        found: dict[Element, float] = {}
        if self._members:
            ratios = self._utilisations(forces, values, fy[[e.index for e in self._members]])
            found.update(zip(self._members, ratios.tolist(), strict=True))
        for unknowns in states if self._planes else ():
            u = sample.displacements(unknowns)
            for element, ratio in _overstressed(sample.planes, u, fy, large):
                found[element] = max(ratio, found.get(element, 0.0))
        places = sorted((e for e in found if found[e] > MOST_UTILISATION), key=lambda e: -found[e])
        if not places:
            return []
        worst = places[0]
        what = "its fc" if isinstance(getattr(worst, "material", None), Concrete) else "its fy"
        if isinstance(worst, Beam):
            what = "what its fully plastic section resists"
        finding = f"The stress in {worst.label} is {found[worst]:.3g} times {what}"
        ignored = "yield"
        if isinstance(worst, Member) and isinstance(worst.material, Concrete):
            finding = f"The forces in {worst.label} are more than its concrete and any bars resist"
            ignored = "cracking, crushing and yield"
            if found[worst] < 100:
                finding = finding.replace("more than", f"{found[worst]:.3g} times what")
        text = f"{finding}{when}, but this analysis keeps it elastic and ignores {ignored}. {cure}"
        return [Caveat("yield-ignored", text, places)]

    def softened(self, x: Array, forces: Array, when: str, cure: str) -> list[Caveat]:
        """On compression under which a member has lost stiffness, though not yet strength."""
        area, limit, *_ = self._table(x)["members"].reshape(-1, 4).T
        ratios = self._largest(-forces[:, 0::2]) / (area * limit)
        over = [k for k in np.argsort(-ratios).tolist() if ratios[k] > MOST_UTILISATION]
        if not over:
            return []
        text = (
            f"The compression in {self._members[over[0]].label}{when} is {ratios[over[0]]:.3g} "
            f"times that at which it starts to lose stiffness, but this analysis keeps it elastic. "
            f"{cure}"
        )
        return [Caveat("yield-ignored", text, [self._members[k] for k in over])]

    def _utilisations(self, forces: Array, values: dict[str, Array], strengths: Array) -> Array:
        """For each member, the least factor on its strengths with which it carries its forces."""
        area, _, cracking, modulus = values["members"].reshape(-1, 4)[self._owner].T
        axial, moment = forces[:, 0::2], forces[:, 1::2]
        needed = np.zeros_like(axial)
        for k, (rows, bends) in enumerate(zip(self._rows, self._bends, strict=True)):
            fibres = values[str(k)].reshape(-1, 5)
            needed[:, rows] = _plastic(
                axial[:, rows] / area[rows], moment[:, rows] / area[rows], fibres, bends
            )
        # Concrete's tension is brittle, so it counts only in a section that has not cracked.
        mean, bending = axial / area, np.abs(moment) / modulus
        uncracked = np.maximum(
            bending - mean, (bending + mean) / np.maximum(cracking, _LEAST_TENSION)
        )
        return (
            self._largest(np.where(cracking > 0, np.minimum(needed, uncracked), needed)) / strengths
        )

    def _largest(self, at_stations: Array) -> Array:
        largest = np.zeros(len(self._members))
        np.fmax.at(largest, self._owner, at_stations.max(axis=0))
        return largest


def _plastic(axial: Array, moment: Array, fibres: Array, bends: bool) -> Array:
    """The least strength for forces per area, by the kinematic theorem.

    A section may stretch evenly, or turn about any fibre.
    """
    y, share, tension, compression, is_bar = fibres.T
    pull, push = share * tension, share * compression
    needed = np.maximum(axial / pull.sum(), -axial / push.sum())
    if not bends:
        return np.asarray(needed)
    levels = (np.unique(y[is_bar == kind]) for kind in (0, 1))
    axes = np.concatenate([[y.max()], *(each[:: 1 + len(each) // _MOST_AXES] for each in levels)])
    below, above = np.maximum(axes[:, None] - y, 0.0), np.maximum(y - axes[:, None], 0.0)
    sagging, hogging = below @ pull + above @ push, above @ pull + below @ push
    for n, m, least in zip(axial, moment, needed, strict=True):
        work = m[:, None] + n[:, None] * axes
        least[:] = np.maximum(least, np.maximum(work / sagging, -work / hogging).max(axis=1))
    return np.asarray(needed)


def _parts(member: Member) -> list[Part]:
    assert member.material is not None
    if member.section is None:
        return [Part(member.material, ((0.0, member.A, 0.0),))]
    return member.section.parts(member.material)


def _kind(member: Member) -> object:
    """What members must share to have the same `_fibres`."""
    if not isinstance(member.material, Concrete) and not isinstance(member.section, Reinforced):
        return member.section if isinstance(member, Beam) else None
    return type(member), member.section, member.material


def _fibres(member: Member) -> list[Scalar]:
    """For each: y, its share of A, its strengths over the member's, and whether it is a bar."""
    strength, values = strength_of(member), []
    assert strength is not None
    for k, part in enumerate(_parts(member)):
        pull, push = (1.0 if f is strength else f / strength for f in _strengths(part.material))
        for y, area, _ in part.fibres:
            values += [y, area / member.A, pull, push, float(k > 0)]
    return values


def _strengths(material: Material) -> tuple[Scalar, Scalar]:
    """In tension and in compression. Bars that never yield are given a strain of one."""
    if isinstance(material, Concrete):
        return _LEAST_TENSION * material.fc, material.fc
    strength = material.E if material.fy is None else material.fy
    return strength, strength


def _elastic_limits(member: Member) -> tuple[Scalar, Scalar, Scalar]:
    """The mean compression at which it softens; any ft over fc, and the W that goes with it."""
    material, section = member.material, member.section
    if isinstance(material, Concrete):
        cracks = section is not None and isinstance(member, Beam) and not is_zero(material.ft)
        modulus = section.W if section is not None and cracks else 1.0
        return _STIFF_CONCRETE * material.fc, material.ft / material.fc, modulus
    assert material is not None and material.fy is not None
    return material.fy - (0.0 if section is None else section._residual), 0.0, 1.0


def _end_forces(member: Member, load: SpanLoad, structure: Structure) -> list[Scalar]:
    """The axial force at the end, and the moments at both ends."""
    u = [structure.numbering.displacement(number) for number in member.dofs]
    axial, *moments = member.basic_forces(u, load)
    held = dict(zip(member.rigid_ends if isinstance(member, Beam) else (), moments, strict=True))
    return [axial, held.get(START, 0.0), held.get(END, 0.0)]


def _simple_span(member: Member, load: SpanLoad) -> list[Scalar]:
    """Each station, with the axial force and moment there when the end forces are zero."""
    none, bends = [0.0] * len(member.dofs), isinstance(member, Beam)
    forces = none[3:]
    return [
        value
        for at in _stations(member, load)
        for value in (
            at,
            member.span_response("axial_force", (at,), none, forces, load),
            member.span_response("moment", (at,), none, forces, load) if bends else 0.0,
        )
    ]


def _stations(member: Member, load: SpanLoad) -> list[Scalar]:
    """Where the section forces may be largest."""
    loaded = bool(load.across) or not is_zero(member.density)  # inertia loads a span too
    between = [0.2, 0.35, 0.5, 0.65, 0.8] if isinstance(member, Beam) and loaded else []
    return list(dict.fromkeys([0.0, 1.0, *between, *(t.at for t in (*load.along, *load.across))]))


def _overstressed(
    groups: Sequence[Planes], u: Array, fy: Array, large: bool
) -> list[tuple[Element, float]]:
    """Plane elements with their largest von Mises stress over fy, unless the excess is local."""
    found: list[tuple[Element, float]] = []
    energy = excess = peak = 0.0
    for planes in groups:
        strength = fy[[e.index for e in planes.elements]][:, None]
        strains = planes.strains(u, large=large)
        ratios = _von_mises(planes, strains) / strength
        weights = planes.volumes * np.where(np.isinf(strength), 0.0, strength) ** 2
        weights /= planes.shear[:, None]
        energy += np.sum(weights * ratios**2)
        excess += np.sum(weights * np.maximum(ratios**2 - MOST_UTILISATION**2, 0.0))
        peak = max(peak, (_von_mises(planes, strains.mean(1, keepdims=True)) / strength).max())
        largest = ratios.max(axis=1)
        over = np.flatnonzero(largest > MOST_UTILISATION).tolist()
        found += [(planes.elements[i], float(largest[i])) for i in over]
    return found if excess > _LARGEST_SHARE * energy or peak > _HIGHEST_PEAK else []


def _von_mises(planes: Planes, strains: Array) -> Array:
    xx, yy, xy = np.moveaxis(strains * planes.shear[:, None, None], -1, 0)
    # The mean stress in the plane, less the stress across it.
    swelling = (strains[..., 0] + strains[..., 1]) * planes.lame[:, None]
    mean = xx + yy + swelling * (1.0 - planes.in_strain[:, None])
    return np.asarray(np.sqrt(mean**2 + 3.0 * ((xx - yy) ** 2 + xy**2)))
