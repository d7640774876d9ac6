"""Results of every kind of analysis, recorded with the version of the numerics that gave them.

After raising `NUMERICS`, record them again with `python -m tests.test_femcore.numerics`.
A new case is recorded by the same command, and needs no new version.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

import femcore as fe
from femcore.analysis.fingerprint import NUMERICS

RECORD = Path(__file__).with_name("numerics.json")
ROUNDING = 1e-7  # of a response, or of its largest derivative
POINTS = np.array([[1.0, 1.0], [0.9, 1.3]])
E, P = fe.parameters("E P")
GROUND = fe.Record([0.0, 1.0, 2.5, -1.0, -3.0, 0.5, 2.0, -0.7, 0.0, 0.3, 0.0], 0.02)


def frame():
    model = fe.Model()
    nodes = [model.node(*xy) for xy in [(0, 0), (0, 3), (4, 3.5), (4, 0)]]
    member = {"material": fe.ElasticPlastic(E=2e11 * E, fy=2.4e8), "density": 7850.0}
    section = fe.ISection(depth=0.2, width=0.1, flange=0.01, web=0.006)
    column = model.beam(nodes[0], nodes[1], section=section, **member)
    girder = model.beam(nodes[1], nodes[2], section=fe.Rectangle(width=0.05, depth=0.15), **member)
    tube = fe.Tube(diameter=0.15, thickness=0.008)
    model.beam(nodes[2], nodes[3], section=tube, hinges="end", **member)
    brace = model.bar(nodes[0], nodes[2], E=2e11, A=2e-6, density=7850.0)
    model.fix(nodes[0])
    model.fix(nodes[3])
    model.spring(nodes[1], kx=1e4)
    model.mass(nodes[2], 300.0)
    model.self_weight()
    model.load(nodes[1], fx=1e4 * P, fy=-5e4)
    model.line_load(girder, qy=-4e3 * P)
    forces = [nodes[0].reaction_x, column.moment(0.0), girder.moment(0.4), brace.axial_force]
    return model, [nodes[1].ux, nodes[2].rz, *forces]


def wall(element, plane="strain"):
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (1, 0), (0.8, 2), (0, 2)], 2, 3, element=element)
    material = fe.ElasticPlastic(E=3e10 * E, fy=3e6, nu=0.2)
    region = model.add_mesh(mesh, material=material, plane=plane, density=2400.0)
    base = region.edges(y=0)
    model.fix(base)
    model.self_weight()
    model.traction(region.edges(y=2), tx=2e5 * P)
    model.water(region.edges(x=0), level=1.5 * P)
    top = max(model.nodes, key=lambda node: (node.y, node.x))
    return model, [top.ux, region.elements[0].stress().von_mises, model.cut(base).force_x]


def static(structure):
    model, responses = structure()
    return fe.Static(model), responses


def modal(structure, **options):
    analysis = fe.Modal(structure()[0], modes=2, **options)
    return analysis, [analysis.frequency(1), analysis.frequency(2)]


def buckling():
    analysis = fe.Buckling(frame()[0], modes=2)
    return analysis, [analysis.factor(1), analysis.factor(2)]


def transient(structure, scale=1.0, **options):
    model, responses = structure()
    damping = fe.Rayleigh(mass=0.5, stiffness=1e-3)
    analysis = fe.Transient(
        model, ground_x=GROUND * (scale * P), damping=damping, **({"material": False} | options)
    )
    return analysis, [analysis.maximum(abs(each)) for each in responses]


def nonlinear(structure, factor, **options):
    model, responses = structure()
    return fe.Nonlinear(model, control=fe.LoadControl(factor, steps=5), **options), responses


def collapse(**options):
    analysis = fe.Collapse(frame()[0], **options)
    return analysis, [analysis.load_factor]


CASES = {
    "Static frame": partial(static, frame),
    **{f"Static {e}": partial(static, partial(wall, e)) for e in ("T3", "T6", "Q4", "Q8")},
    "Static plane stress": partial(static, partial(wall, "Q4", "stress")),
    "Modal frame": partial(modal, frame),
    "Modal lumped": partial(modal, frame, mass="lumped"),
    "Modal wall": partial(modal, partial(wall, "Q8")),
    "Buckling frame": buckling,
    "Transient frame": partial(transient, frame),
    "Transient full": partial(transient, frame, method="full", mass="lumped"),
    "Transient wall": partial(transient, partial(wall, "Q4")),
    "Transient yielding": partial(transient, frame, material=True, geometric=True, scale=30.0),
    "Nonlinear elastic": partial(nonlinear, frame, 3.0, material=False),
    "Nonlinear yielding": partial(nonlinear, frame, 2.9),
    "Nonlinear wall": partial(nonlinear, partial(wall, "Q8"), 2.6, geometric=False),
    "Collapse frame": collapse,
}


def results(case):
    """For each point and response: the value, and its derivatives."""
    analysis, responses = CASES[case]()
    function = analysis.compile(*responses, inputs=("E", "P"))
    values = function.values(POINTS)[..., None]
    if not function.has_gradient:
        return values
    return np.concatenate([values, function.gradients(POINTS)[1]], axis=-1)


def is_unchanged(recorded, found):
    recorded = np.array(recorded)
    if recorded.shape != found.shape:
        return False
    scale = np.abs(recorded).max(axis=-1, keepdims=True)
    return bool((np.abs(found - recorded) <= ROUNDING * scale).all())


def record(path=RECORD, version=NUMERICS):
    """Write the results, unless that would hide a change under the same version."""
    old = json.loads(path.read_text()) if path.exists() else {"version": 0, "results": {}}
    found = {case: results(case) for case in CASES}
    known = found.keys() & old["results"].keys()
    changed = sorted(case for case in known if not is_unchanged(old["results"][case], found[case]))
    if version < old["version"] or (changed and version == old["version"]):
        sys.exit(
            f"Raise NUMERICS in femcore/analysis/fingerprint.py to {old['version'] + 1} first. "
            f"Changed: {', '.join(changed) or 'nothing'}."
        )
    kept = old["results"] if version == old["version"] else {}
    rows = {case: kept.get(case, each.tolist()) for case, each in found.items()}
    lines = (f'  "{case}": {json.dumps(row, allow_nan=False)}' for case, row in rows.items())
    path.write_text(f'{{"version": {version}, "results": {{\n' + ",\n".join(lines) + "\n}}\n")


if __name__ == "__main__":
    record()
