"""The responses that an engineer checks first, as plain tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import femcore as fe
from femcore.extension import Element, place_of, statics_of

Rows = dict[str, dict[str, float]]  # by the label of a node or an element, then by quantity
Wanted = dict[str, fe.Expression]
Part = TypeVar("Part", bound=fe.Node | Element)

REACTIONS = {"ux": "reaction_x", "uy": "reaction_y", "rz": "reaction_moment"}
SPRING_FORCES = ("force_x", "force_y", "moment")
PEAKS = ("peak_moment", "peak_at")
ROUNDING_NOISE = 1e-12  # of the largest value in a table


def tabulate_responses(
    analysis: fe.Analysis[fe.Solution], inputs: Mapping[str, float], *, peaks: bool = False
) -> dict[str, Rows]:
    """Displacements, reactions and internal forces, for one value of each parameter.

    For a dynamic analysis they are those of the static state about which it moves.
    With `peaks`, each beam's forces include the `PEAKS`: its largest moment, and where that is.
    """
    model = analysis.model
    if isinstance(analysis, fe.Modal | fe.Transient):
        analysis = statics_of(analysis)
    solution = analysis.solve(**{name: inputs[name] for name in analysis.parameters})
    members = [part for part in model.elements if isinstance(part, fe.Bar | fe.Beam)]
    springs = [part for part in model.elements if isinstance(part, fe.Spring)]
    joints = [part for part in model.elements if isinstance(part, fe.Joint)]

    def displacements(node: fe.Node) -> Wanted:
        return {name: getattr(node, name) for name in solution.directions(node)}

    def reactions(node: fe.Node) -> Wanted:
        names = [REACTIONS[direction] for direction in solution.directions(node)]
        return {name: getattr(node, name) for name in names}

    def member_forces(member: fe.Bar | fe.Beam) -> Wanted:
        if not (peaks and isinstance(member, fe.Beam)):
            return _member_forces(member)
        peak = member.peak_moment
        return _member_forces(member) | dict(zip(PEAKS, (peak, place_of(peak))))

    return {
        "displacements": _tabulate(solution, model.nodes, displacements),
        "reactions": _tabulate(solution, model.supported_nodes, reactions),
        "member_forces": _tabulate(solution, members, member_forces),
        "spring_forces": _tabulate(solution, springs, _spring_forces),
    } | ({"joints": _tabulate(solution, joints, _joint_responses)} if joints else {})


def _member_forces(member: fe.Bar | fe.Beam) -> Wanted:
    forces = {"axial_force": member.axial_force}
    if isinstance(member, fe.Beam):
        forces["shear_start"], forces["shear_end"] = member.shear(0.0), member.shear(1.0)
        for place, at in (("start", 0.0), ("middle", 0.5), ("end", 1.0)):
            forces[f"moment_{place}"] = member.moment(at)
    return forces


def _spring_forces(spring: fe.Spring) -> Wanted:
    names = [SPRING_FORCES[direction] for direction in spring.rates]
    return {name: getattr(spring, name) for name in names}


def _joint_responses(joint: fe.Joint) -> Wanted:
    names = "open_length", "slip", "normal_force", "shear_force"
    return {name: getattr(joint, name) for name in names}


def _tabulate(
    solution: fe.Solution, parts: Sequence[Part], wanted: Callable[[Part], Wanted]
) -> Rows:
    rows = dict(zip(_distinct_labels(parts), map(wanted, parts)))
    expressions = [expression for row in rows.values() for expression in row.values()]
    values = iter(solution[expressions] if expressions else ())
    return {label: {name: float(next(values)) for name in row} for label, row in rows.items()}


def _distinct_labels(parts: Sequence[fe.Node | Element]) -> list[str]:
    """Parts that share a name are told apart by their index."""
    counts = Counter(part.label for part in parts)
    return [f"{p.label} ({p.index})" if counts[p.label] > 1 else p.label for p in parts]
