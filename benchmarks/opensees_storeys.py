"""The three-storey frame's time history in OpenSeesPy, at its quickest setting within 4 %.

That is one corotational force-based beam to a member, with five Lobatto points and ten layers.
"""

import os
from itertools import pairwise

import numpy as np
import openseespy.opensees as ops

import femcore as fe
from reliability.arrays import Array
from tests import storeys as frame

POINTS, LAYERS, TOLERANCE, MOST_ITERATIONS, PARTS = 5, 10, 1e-4, 25, 10
COLUMN, GIRDER, X = 1, 2, 1
FLOORS = np.arange(1, 13).reshape(4, 3).tolist()  # the tags of the nodes
FIBRES = {
    tag: fe.ISection(**sizes, layers=LAYERS).fibres
    for tag, sizes in ((COLUMN, frame.COLUMN), (GIRDER, frame.GIRDER))
}
GROUND = frame.RECORD.values.tolist()


def peaks(fy: float, scale: float) -> Array:
    """Of the roof's movement and of each storey's drift; NaN if a step does not converge."""
    _enter_structure(fy)
    _prepare("Static", "LoadControl", 0.0)
    ops.analyze(1)
    ops.wipeAnalysis()
    dt = frame.RECORD.dt
    ops.timeSeries("Path", 2, "-dt", dt, "-values", *GROUND, "-factor", scale)
    ops.pattern("UniformExcitation", 2, X, "-accel", 2)
    ops.rayleigh(frame.DRAG, 0.0, 0.0, 0.0)
    _prepare("Transient", "Newmark", 0.5, 0.25)
    watched, sways = [floor[0] for floor in FLOORS[1:]], []
    for _ in range(round(frame.DURATION / dt)):
        if ops.analyze(1, dt) and ops.analyze(PARTS, dt / PARTS):
            return np.full(len(FLOORS), np.nan)
        sways.append([ops.nodeDisp(tag, X) for tag in watched])
    moves = np.column_stack([np.array(sways)[:, -1], np.diff(sways, prepend=0.0)])
    return np.asarray(np.abs(moves).max(axis=0))


def _enter_structure(fy: float) -> None:
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    kinematic = frame.E * frame.HARDENING / (1 - frame.HARDENING)
    ops.uniaxialMaterial("Hardening", 1, frame.E, fy, 0.0, kinematic)
    for tag, fibres in FIBRES.items():
        ops.section("Fiber", tag)
        for y, area in fibres:
            ops.fiber(y, 0.0, area, 1)
        ops.beamIntegration("Lobatto", tag, tag, POINTS)
    ops.geomTransf("Corotational", 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for level, floor in enumerate(FLOORS):
        for tag, x, mass in zip(floor, frame.LINES, frame.MASSES):
            ops.node(tag, x, frame.STOREY * level)
            if level:
                ops.mass(tag, mass, 0.0, 0.0)
                ops.load(tag, 0.0, -frame.GRAVITY * mass, 0.0)
            else:
                ops.fix(tag, 1, 1, 1)
    members = [(*ends, COLUMN) for pair in pairwise(FLOORS) for ends in zip(*pair)]
    members += [(*ends, GIRDER) for floor in FLOORS[1:] for ends in pairwise(floor)]
    for tag, (start, end, section) in enumerate(members, start=1):
        ops.element("forceBeamColumn", tag, start, end, 1, section)


def _prepare(analysis: str, *integrator: str | float) -> None:
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.test("NormDispIncr", TOLERANCE, MOST_ITERATIONS)
    ops.algorithm("Newton")
    ops.integrator(*integrator)
    ops.analysis(analysis)
