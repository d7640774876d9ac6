"""The arch's collapse factor in OpenSeesPy: the crown is pushed until the load falls."""

import itertools

import numpy as np
import openseespy.opensees as ops

from benchmarks.timing import elapsed
from reliability.arrays import Array

SPAN, RISE, WIDTH, ELEMENTS, LAYERS, GAUSS_POINTS = 30.0, 5.0, 36.0, 40, 20, 3
E, FY = 2.1e11, 2.4e8
CROWN = ELEMENTS // 2
STEP, MOST_STEPS = 0.002, 500
TOLERANCE = 1e-3  # metres; a tighter one takes longer and changes the factor by under 1e-5
SYSTEMS = ("BandGeneral", "ProfileSPD", "SparseSYM", "UmfPack")
MATERIALS = {"ElasticPP": (E, FY / E), "Steel01": (FY, E, 0.0)}


class OpenSeesArch:
    """Samples are rows of X1, X2 and t. The fibres depend on t, so each builds its own model."""

    def __init__(self) -> None:
        self.choice = SYSTEMS[0], next(iter(MATERIALS))

    def evaluate(self, x: Array) -> Array:
        return np.array([self._factor(*sample) for sample in x.tolist()])

    def choose_fastest(self, x: Array, repeats: int) -> None:
        times = {}
        for choice in itertools.product(SYSTEMS, MATERIALS):
            self.choice = choice
            times[choice] = min(elapsed(self.evaluate, x) for _ in range(repeats))
        self.choice = min(times, key=times.__getitem__)

    def _factor(self, X1: float, X2: float, t: float) -> float:
        system, material = self.choice
        _build(X1, X2, t, material)
        _prepare(system, STEP if X1 > 0 else -STEP)
        factors = [0.0]
        while len(factors) < 3 or factors[-1] > factors[-2]:
            if len(factors) > MOST_STEPS or ops.analyze(1):
                raise RuntimeError(f"OpenSees found no peak at {X1, X2, t}: {self.choice}")
            factors.append(ops.getLoadFactor(1))
        before, peak, after = factors[-3:]
        return peak - (after - before) ** 2 / (8 * (before - 2 * peak + after))


def _build(X1: float, X2: float, t: float, material: str) -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node in range(ELEMENTS + 1):
        share = node / ELEMENTS
        ops.node(node, SPAN * share, 4 * RISE * share * (1 - share))
    ops.fix(0, 1, 1, 0)
    ops.fix(ELEMENTS, 1, 1, 0)
    ops.uniaxialMaterial(material, 1, *MATERIALS[material])
    ops.section("Fiber", 1)
    ops.patch("rect", 1, LAYERS, 1, -t / 2, -WIDTH / 2, t / 2, WIDTH / 2)
    ops.beamIntegration("Legendre", 1, 1, GAUSS_POINTS)
    ops.geomTransf("Corotational", 1)
    for node in range(ELEMENTS):
        ops.element("dispBeamColumn", node + 1, node, node + 1, 1, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node in range(1, ELEMENTS):
        ops.load(node, 13 * X1 if node == CROWN else 0.0, -40 * X2 / ELEMENTS, 0.0)


def _prepare(system: str, step: float) -> None:
    ops.constraints("Plain")
    ops.numberer("Plain")  # the nodes are already in the best order
    ops.system(system)
    ops.test("NormDispIncr", TOLERANCE, 30)
    ops.algorithm("Newton")
    ops.integrator("DisplacementControl", CROWN, 1, step)
    ops.analysis("Static")
