"""Natural frequencies and buckling factors per second, beside OpenSeesPy, on one thread each."""

import time
from collections.abc import Iterator

import numpy as np
import openseespy.opensees as ops

import femcore as fe
from benchmarks.opensees import NUMBERERS, check_agreement
from benchmarks.report import microseconds, print_header, print_machine, print_row, verdict
from benchmarks.timing import (
    Effort,
    best_of_turns,
    draw,
    effort_from_command_line,
    elapsed,
    per_sample,
)
from coupling import FELimitState
from reliability import Lognormal, Problem
from reliability.arrays import Array

BAY, STOREY, AREA, INERTIA = 6.0, 3.5, 0.3, 0.01


class Frame:
    """Each storey has its own random modulus, and its own random mass at each of its nodes."""

    def __init__(self, bays: int, storeys: int) -> None:
        self.lines, self.storeys = bays + 1, storeys
        self.points = [(BAY * i, STOREY * j) for j in range(storeys + 1) for i in range(bays + 1)]
        self.variables = {
            "E": Lognormal(mean=3e10, cov=0.1).vector(storeys),
            "m": Lognormal(mean=1e4, cov=0.1).vector(storeys),
        }

    def joints(self) -> Iterator[tuple[int, int, list[int]]]:
        """Each free node, its storey, and the earlier nodes to which members join it."""
        for node in range(self.lines, len(self.points)):
            left = [node - 1] if node % self.lines else []
            yield node, node // self.lines - 1, [node - self.lines, *left]

    def model(self) -> fe.Model:
        E, m = fe.vector("E", self.storeys), fe.vector("m", self.storeys)
        model = fe.Model()
        nodes = [model.node(*point) for point in self.points]
        for base in nodes[: self.lines]:
            model.fix(base)
        for node, storey, others in self.joints():
            model.mass(nodes[node], m[storey])
            model.load(nodes[node], fx=0.2 * m[storey], fy=-9.81 * m[storey])
            for other in others:
                model.beam(nodes[other], nodes[node], E=E[storey], A=AREA, I=INERTIA)
        return model


class OpenSeesModes:
    """One model, updated in place, on ARPACK: its other solver for K and M is dense."""

    def __init__(self, frame: Frame, modes: int, x: Array) -> None:
        self._frame, self._modes = frame, modes
        self._build(min(NUMBERERS[:2], key=lambda numberer: self._trial(numberer, x)))

    def solve(self, x: Array) -> tuple[Array, float]:
        """The frequencies, and the seconds that a sample spends in `eigen` alone."""
        found, seconds, storeys = [], 0.0, self._frame.storeys
        for sample in x.tolist():
            for tag, modulus in enumerate(sample[:storeys], start=1):
                ops.updateParameter(tag, modulus)
            for node, storey, _ in self._frame.joints():
                ops.mass(node + 1, *[sample[storeys + storey]] * 2, 0.0)
            start = time.perf_counter()
            found.append(ops.eigen("-genBandArpack", self._modes))
            seconds += time.perf_counter() - start
        return np.sqrt(found) / (2 * np.pi), seconds / len(x)

    def _trial(self, numberer: str, x: Array) -> float:
        self._build(numberer)
        return min(self.solve(x[:2])[1] for _ in range(3))

    def _build(self, numberer: str) -> None:
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.geomTransf("Linear", 1)
        for tag, point in enumerate(self._frame.points, start=1):
            ops.node(tag, *point)
        ops.fixY(0.0, 1, 1, 1)
        members = [(a, b, storey) for b, storey, others in self._frame.joints() for a in others]
        for tag, (a, b, storey) in enumerate(members, start=1):
            ops.element("elasticBeamColumn", tag, a + 1, b + 1, AREA, 1.0, INERTIA, 1)
            first = tag == 1 or members[tag - 2][2] != storey
            (ops.parameter if first else ops.addToParameter)(storey + 1, "element", tag, "E")
        ops.constraints("Plain")
        ops.numberer(numberer)
        ops.system("BandSPD")
        ops.algorithm("Linear")
        ops.integrator("LoadControl", 0.0)
        ops.analysis("Static")


def compare(frame: Frame, modes: int, target: int | None, effort: Effort) -> None:
    """OpenSeesPy has no buckling, so factors stand beside as many frequencies of the frame."""
    model = frame.model()
    modal, buckling = fe.Modal(model), fe.Buckling(model, modes=modes)
    higher = range(min(2, modes), modes + 1)
    states = {
        "Frequencies": FELimitState(modal, sum(map(modal.frequency, higher)), workers=1),
        "Buckling factors": FELimitState(buckling, sum(map(buckling.factor, higher)), workers=1),
    }
    problems = [Problem(frame.variables, state) for state in states.values()]
    x = draw(problems[0], 8)
    peer = OpenSeesModes(frame, modes, x)
    sums = peer.solve(x)[0][:, higher.start - 1 :].sum(axis=1)
    difference = check_agreement(problems[0].evaluate(x), sums, float(sums.mean()))
    theirs, *ours = best_of_turns(
        lambda: peer.solve(x)[1],
        *(per_sample(problem.evaluate, problem, effort.seconds) for problem in problems),
        repeats=effort.repeats,
    )
    for name, problem, seconds in zip(states, problems, ours):
        print_row(
            3 * frame.lines * frame.storeys,
            f"{name}: {' and '.join(map(str, higher))}",
            microseconds(seconds),
            microseconds(theirs),
            f"{theirs / seconds:.1f}x",
            verdict(f"{target}x", theirs / seconds >= target) if target else "",
            microseconds(min(elapsed(problem.evaluate, row[None]) for row in draw(problem, 5, 1))),
            f"{difference:.0e}" if problem is problems[0] else "",
        )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    columns = "ferel", "OpenSeesPy", "Ratio", "Target", "A lone sample", "Difference"
    print_header("A sample, with random stiffness and mass", "Unknowns", "Modes", *columns)
    for bays, storeys, modes, target in (5, 20, 3, 3), (5, 20, 1, 3), (19, 60, 3, None):
        compare(Frame(bays, storeys), modes, target, effort)


if __name__ == "__main__":
    main()
