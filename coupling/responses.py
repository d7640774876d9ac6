"""The responses that an engineer checks first, as plain tables."""

from collections.abc import Mapping

import femcore as fe

Rows = dict[str, dict[str, float]]  # by the label of a node or an element, then by quantity
Wanted = dict[str, dict[str, fe.Expression]]

REACTIONS = {"ux": "reaction_x", "uy": "reaction_y", "rz": "reaction_moment"}
SPRING_FORCES = ("force_x", "force_y", "moment")


def tabulate_responses(analysis: fe.Analysis, inputs: Mapping[str, float]) -> dict[str, Rows]:
    """Displacements, reactions and internal forces, for one value of each parameter."""
    model = analysis.model
    solution = analysis.solve(**{name: inputs[name] for name in analysis.parameters})
    wanted: dict[str, Wanted] = {
        "displacements": {
            node.label: {name: getattr(node, name) for name in solution.directions(node)}
            for node in model.nodes
        },
        "reactions": {
            node.label: {
                REACTIONS[name]: getattr(node, REACTIONS[name])
                for name in solution.directions(node)
            }
            for node in model.supported_nodes
        },
        "member_forces": {
            element.label: _member_forces(element)
            for element in model.elements
            if isinstance(element, fe.Bar | fe.Beam)
        },
        "spring_forces": {
            element.label: _spring_forces(element)
            for element in model.elements
            if isinstance(element, fe.Spring)
        },
    }
    return {key: _evaluate(solution, rows) for key, rows in wanted.items()}


def _member_forces(member: fe.Bar | fe.Beam) -> dict[str, fe.Expression]:
    forces = {"axial_force": member.axial_force}
    if isinstance(member, fe.Beam):
        forces["shear_start"], forces["shear_end"] = member.shear(0.0), member.shear(1.0)
        for place, at in (("start", 0.0), ("middle", 0.5), ("end", 1.0)):
            forces[f"moment_{place}"] = member.moment(at)
    return forces


def _spring_forces(spring: fe.Spring) -> dict[str, fe.Expression]:
    names = [SPRING_FORCES[direction] for direction in spring.rates]
    return {name: getattr(spring, name) for name in names}


def _evaluate(solution: fe.Solution, rows: Wanted) -> Rows:
    expressions = [expression for row in rows.values() for expression in row.values()]
    values = iter(solution[expressions] if expressions else ())
    return {label: {name: float(next(values)) for name in row} for label, row in rows.items()}
