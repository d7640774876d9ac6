"""A linear time history of the five-storey frame, in batches, beside OpenSeesPy."""

import os
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import openseespy.opensees as ops

import femcore as fe
from benchmarks.opensees import check_agreement
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import best_of_turns, draw, effort_from_command_line, elapsed, per_sample
from coupling import FELimitState
from models.frame5_lognormal import COLUMN_LINES, SECTIONS, STOREYS
from reliability import Lognormal, Problem
from reliability.arrays import Array
from tests.storeys import RECORD

TARGET, STEPS, PEER_BATCH = 80, 1500, 3
SYSTEMS = ("BandSPD", "ProfileSPD", "SparseSYM", "BandGeneral")
MEANS = {"E1": 2.17e7, "E2": 2.38e7, "mass": 20.0, "alpha": 0.4, "beta": 0.003, "scale": 1.0}
# From rest, OpenSees takes the first acceleration to be zero.
GROUND = fe.Record(np.append(0.0, RECORD.values[1 : STEPS + 1]), RECORD.dt)
POINTS = [(x, y) for y in (0.0, *(storey[0] for storey in STOREYS)) for x in COLUMN_LINES]
FLOORS = np.arange(len(POINTS)).reshape(-1, len(COLUMN_LINES)).tolist()
DRIFTS = list(pairwise(floor[0] for floor in FLOORS))
MEMBERS = [  # the ends, the modulus and the section; the first is a column at the base
    (*ends, modulus, section)
    for (below, above), (*_, columns, girders) in zip(pairwise(FLOORS), STOREYS)
    for pairs, modulus, sections in (
        (zip(below, above), "E2", columns),
        (pairwise(above), "E1", girders),
    )
    for ends, section in zip(pairs, sections)
]
CASES = {"Largest drift of a storey": "drift", "Moment at a column's foot": "moment"}


def problem_of(response: str) -> Problem:
    p, model = {name: fe.parameter(name) for name in MEANS}, fe.Model()
    nodes, beams = [model.node(*point) for point in POINTS], []
    for a, b, modulus, section in MEMBERS:
        (I, _), (A, _) = SECTIONS[section]
        beams.append(model.beam(nodes[a], nodes[b], E=p[modulus], A=A, I=I))
    for number, node in enumerate(nodes):
        if number in FLOORS[0]:
            model.fix(node)
        else:
            model.mass(node, p["mass"])
    damping = fe.Rayleigh(mass=p["alpha"], stiffness=p["beta"])
    quake = fe.Transient(model, ground_x=GROUND * p["scale"], damping=damping, mass="lumped")
    drift = fe.maximum(*(abs(nodes[b].ux - nodes[a].ux) for a, b in DRIFTS))
    peak = quake.maximum(drift if response == "drift" else abs(beams[0].moment(0.0)))
    variables = {name: Lognormal(mean=mean, cov=0.15) for name, mean in MEANS.items()}
    return Problem(variables, FELimitState(quake, peak, workers=1, cache_size=0))


def opensees_peak(response: str, system: str, sample: Sequence[float]) -> float:
    """One factorisation and one call for all the steps, with a recorder in place of Python."""
    p = dict(zip(MEANS, sample))
    _enter_structure(p)
    ops.timeSeries("Path", 1, "-dt", GROUND.dt, "-values", *GROUND.values.tolist(), "-useLast")
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1, "-fact", p["scale"])
    ops.rayleigh(p["alpha"], 0.0, p["beta"], 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system(system)
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "history")
        if response == "drift":
            tops = [top for _, top in DRIFTS]
            ops.recorder("Node", "-binary", file, "-node", *tops, "-dof", 1, "disp")
        else:
            ops.recorder("Element", "-binary", file, "-ele", 0, "basicForce")
        ops.analyze(STEPS, GROUND.dt)
        ops.wipe()
        width = len(DRIFTS) if response == "drift" else 3
        rows = np.fromfile(file, dtype=[("values", float, width), ("end", "u1")])["values"]
    return float(np.abs(np.diff(rows, prepend=0.0) if response == "drift" else rows[:, 1]).max())


def _enter_structure(p: dict[str, float]) -> None:
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, point in enumerate(POINTS):
        ops.node(tag, *point)
        if tag in FLOORS[0]:
            ops.fix(tag, 1, 1, 1)
        else:
            ops.mass(tag, p["mass"], p["mass"], 0.0)
    ops.geomTransf("Linear", 1)
    for tag, (a, b, modulus, section) in enumerate(MEMBERS):
        (I, _), (A, _) = SECTIONS[section]
        ops.element("elasticBeamColumn", tag, a, b, A, p[modulus], I, 1)


def _peer(response: str, system: str, x: Array) -> Array:
    return np.array([opensees_peak(response, system, row) for row in x.tolist()])


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    columns = "Response", "ferel", "OpenSeesPy", "Ratio", "Agree to", "ferel, alone", "Target"
    print_header(f"60 unknowns and {STEPS:,} steps: a sample, on one thread", *columns)
    for name, case in CASES.items():
        problem = problem_of(case)
        x = draw(problem, PEER_BATCH)
        peers = [partial(_peer, case, system) for system in SYSTEMS]
        peer = min(peers, key=lambda each: min(elapsed(each, x[:1]) for _ in range(3)))
        values = problem.evaluate(x)
        difference = check_agreement(values, peer(x), values.max())
        ours, theirs, alone = best_of_turns(
            per_sample(problem.evaluate, problem, effort.seconds),
            partial(elapsed, peer, x[:1]),
            partial(elapsed, problem.evaluate, x[:1]),
            repeats=effort.repeats,
        )
        print_row(
            name,
            f"{ours * 1e3:.3g} ms",
            f"{theirs * 1e3:.3g} ms",
            f"{theirs / ours:.0f}x",
            f"{difference:.0e}",
            f"{alone * 1e3:.2g} ms",
            verdict(f"{TARGET}x", theirs / ours >= TARGET),
        )


if __name__ == "__main__":
    main()
