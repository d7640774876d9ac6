"""OpenSeesPy at its best: one model, updated in place, on its fastest linear solver."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import openseespy.opensees as ops

from benchmarks.structures import Structure
from benchmarks.timing import elapsed
from reliability.arrays import Array

# The usual winners come first, so that a hopeless choice is dropped after one solve.
NUMBERERS = ("RCM", "Plain", "AMD")
SYSTEMS = ("BandSPD", "ProfileSPD", "SparseSYM", "BandGeneral", "UmfPack", "SuperLU")

Choice = tuple[str, str]  # numberer, system


class OpenSeesLoop:
    """A structure's limit state, a sample at a time. OpenSees holds one model: the latest."""

    def __init__(self, structure: Structure, names: Sequence[str]) -> None:
        self._structure, self._names = structure, names
        self.choice: Choice = (NUMBERERS[0], SYSTEMS[0])
        self._build()

    def evaluate(self, x: Array) -> Array:
        # The response is linear, so one step from the last sample's state is exact: no reset.
        node, direction, sign = self._structure.watched
        update, analyze, displacement = ops.updateParameter, ops.analyze, ops.nodeDisp
        found = []
        for sample in x.tolist():
            for tag, value in enumerate(sample, start=1):
                update(tag, value)
            if analyze(1):
                raise RuntimeError(f"OpenSees failed on the {self._structure.name}: {self.choice}")
            found.append(displacement(node + 1, direction + 1))
        return self._structure.limit - sign * np.array(found, dtype=np.float64)

    def choose_fastest(self, x: Array, seconds: float) -> None:
        """Try each numberer with each system for about `seconds`, then the best four again."""
        times: dict[Choice, float] = {}
        for choice in itertools.product(NUMBERERS, SYSTEMS):
            times[choice] = self._time(choice, x, seconds, min(times.values(), default=np.inf))
        for choice in sorted(times, key=times.__getitem__)[:4]:
            times[choice] = min(times[choice], self._time(choice, x, 2 * seconds, np.inf))
        self.choice = min(times, key=times.__getitem__)
        self._build()

    def _time(self, choice: Choice, x: Array, seconds: float, best: float) -> float:
        self.choice = choice
        self._build()
        first = elapsed(self.evaluate, x[:1])  # includes numbering and allocation
        if first > max(0.05, 30 * best):
            return first
        count = int(np.clip(seconds / 3 / elapsed(self.evaluate, x[:1]), 1, len(x)))
        return min(elapsed(self.evaluate, x[:count]) for _ in range(3)) / count

    def _build(self) -> None:
        ops.wipe()
        _add_nodes(self._structure)
        uses = _add_members(self._structure) | _add_loads(self._structure)
        for tag, name in enumerate(self._names, start=1):
            ops.parameter(tag, *uses[name][0])
            for use in uses[name][1:]:
                ops.addToParameter(tag, *use)
        ops.constraints("Plain")
        ops.numberer(self.choice[0])
        ops.system(self.choice[1])
        ops.algorithm("Linear")
        ops.integrator("LoadControl", 0.0)
        ops.analysis("Static")


def check_agreement(ours: Array, theirs: Array, scale: float, tolerance: float = 1e-9) -> float:
    """The largest difference as a share of `scale`. Stops the benchmark if it is too large."""
    difference = float(np.max(np.abs(ours - theirs))) / scale
    if not difference <= tolerance:
        raise SystemExit(f"ferel and OpenSeesPy disagree by {difference:.1e}")
    return difference


Uses = dict[str, list[tuple[str | int, ...]]]  # where in the model each variable acts


def _add_nodes(structure: Structure) -> None:
    directions = 3 if "I" in structure.members[0].properties else 2
    ops.model("basic", "-ndm", 2, "-ndf", directions)
    for tag, point in enumerate(structure.points, start=1):
        ops.node(tag, *map(float, point))
    for node, held in structure.supports.items():
        ops.fix(node + 1, *(int(direction in held) for direction in range(directions)))


def _add_members(structure: Structure) -> Uses:
    uses: Uses = defaultdict(list)
    if "I" in structure.members[0].properties:
        ops.geomTransf("Linear", 1)
    for tag, (start, end, properties) in enumerate(structure.members, start=1):
        value = {key: 1.0 if isinstance(given, str) else given for key, given in properties.items()}
        if "I" in value:
            section = value["A"], value["E"], value["I"]
            ops.element("elasticBeamColumn", tag, start + 1, end + 1, *section, 1)
        else:
            ops.uniaxialMaterial("Elastic", tag, value["E"])
            ops.element("Truss", tag, start + 1, end + 1, value["A"], tag)
        for key, given in properties.items():
            if isinstance(given, str):
                uses[given].append(("element", tag, key))
    return uses


def _add_loads(structure: Structure) -> Uses:
    uses: Uses = defaultdict(list)
    patterns = {sign: tag for tag, sign in enumerate({a.sign for a, _ in structure.loads}, start=1)}
    for sign, tag in patterns.items():
        ops.timeSeries("Constant", tag, "-factor", sign)
        ops.pattern("Plain", tag, tag)
        for load, name in structure.loads:
            if load.sign == sign:
                ops.load(load.node + 1, *[0.0] * ops.getNDF(load.node + 1)[0])
                use = ("loadPattern", tag, "loadAtNode", load.node + 1, load.direction + 1)
                uses[name].append(use)
    return uses
