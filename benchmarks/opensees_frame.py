"""A steel frame's collapse factor in OpenSeesPy, with corotational force-based fibre beams."""

import math
import os
import time
from collections import defaultdict

import openseespy.opensees as ops

import femcore as fe
from tests.frames import BOW, PROFILES, E, Frame, Member, inner_points

LAYERS = 10
LEAST_HARDENING = 1e-4  # a force-based element cannot invert a section with no stiffness
TOLERANCE = 1e-4  # metres
FALL = 1e-5  # of the load, which shows that the peak is past
FURTHEST = 0.6  # metres
PATIENCE = 1.0  # seconds; a force-based element that does not converge can churn for minutes
FALLBACKS = (("KrylovNewton",), ("NewtonLineSearch", "-type", "Bisection"))
X, Y = 1, 2


class OpenSeesFrame:
    """A frame at its quick setting. The mesh is worked out once, and entered for each sample."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._setting = frame, frame.quick
        joints = frame.joints()
        self._points = list(joints.values())  # a node's tag is its place here
        self._tags = {joint: tag for tag, joint in enumerate(joints)}
        self._fixed = {tag: not frame.pinned for (_, j), tag in self._tags.items() if j == 0}
        self._watched = [(tag, X) for (i, j), tag in self._tags.items() if i == 0 and j > 0]
        self._weights = defaultdict(float, {self._tags[j]: w for j, w in frame.weights().items()})
        self._profiles = sorted({member.profile for member in frame.members()})
        self._fibres = [fe.ISection(**PROFILES[p], layers=LAYERS).fibres for p in self._profiles]
        self._pins: list[tuple[int, int]] = []
        self._elements: list[tuple[int, int, int]] = []
        for member in frame.members():
            self._divide(member)
        ops.logFile(os.devnull, "-noEcho")

    def factor(self, fy: float, wind: float) -> float:
        """The peak of the load, or NaN if none is reached."""
        self._enter_structure(fy)
        _prepare()
        return self._push() if self._enter_loads(wind) else math.nan

    def _divide(self, member: Member) -> None:
        """Line loads are lumped at the nodes, since a corotational beam takes none."""
        first, last = self._tags[member.start], self._tags[member.end]
        ends, pieces = (
            (self._points[first], self._points[last]),
            getattr(self._setting, member.kind),
        )
        bow = 0.0
        if member.kind == "brace":
            first, last, bow = self._pin(first), self._pin(last), BOW
        chain = [first, *map(self._node, inner_points(*ends, pieces, bow)), last]
        if pieces > 1:
            self._watched.append((chain[len(chain) // 2], X if member.kind == "column" else Y))
        for pair in zip(chain, chain[1:]):
            self._elements.append((*pair, self._profiles.index(member.profile) + 1))
            for tag in pair if member.load else ():
                self._weights[tag] += member.load * math.dist(*ends) / pieces / 2

    def _node(self, point: tuple[float, float]) -> int:
        self._points.append(point)
        return len(self._points) - 1

    def _pin(self, joint: int) -> int:
        tag = self._node(self._points[joint])
        if joint in self._fixed:
            self._fixed[tag] = False
        else:
            self._pins.append((joint, tag))
        return tag

    def _enter_structure(self, fy: float) -> None:
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        for tag, point in enumerate(self._points):
            ops.node(tag, *point)
        for tag, clamped in self._fixed.items():
            ops.fix(tag, 1, 1, int(clamped))
        for pair in self._pins:
            ops.equalDOF(*pair, X, Y)
        hardening = max(self._frame.hardening, LEAST_HARDENING)
        ops.uniaxialMaterial("Hardening", 1, E, fy, 0.0, E * hardening / (1 - hardening))
        for tag, fibres in enumerate(self._fibres, start=1):
            ops.section("Fiber", tag)
            for y, area in fibres:
                ops.fiber(y, 0.0, area, 1)
            ops.beamIntegration("Lobatto", tag, tag, self._setting.points)
        ops.geomTransf("Corotational", 1)
        for tag, (start, end, section) in enumerate(self._elements, start=1):
            ops.element("forceBeamColumn", tag, start, end, 1, section, "-iter", 30, 1e-9)

    def _enter_loads(self, wind: float) -> bool:
        """False if gravity that is to be held cannot be carried."""
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        for tag, weight in self._weights.items():
            ops.load(tag, 0.0, -float(weight), 0.0)
        if self._frame.gravity_held:
            if ops.analyze(4):
                return False
            ops.loadConst("-time", 0.0)
            ops.pattern("Plain", 2, 1)
        for level, force in enumerate(self._frame.wind, start=1):
            ops.load(self._tags[0, level], wind * force, 0.0, 0.0)
        return True

    def _push(self) -> float:
        """Drive whichever watched point moved most in the last step, until the load falls."""
        shortest, deadline = self._setting.step, time.process_time() + PATIENCE
        before = self._displacements()
        ops.integrator("LoadControl", 0.05)
        ops.analyze(1)
        now, peak, step, control = self._displacements(), ops.getTime(), shortest, None
        while step >= shortest / 1000 and time.process_time() < deadline:
            moves = [new - old for new, old in zip(now, before)]
            move, watched = max(zip(moves, self._watched), key=lambda pair: abs(pair[0]))
            if control != (wanted := (*watched, math.copysign(step, move))):
                ops.integrator("DisplacementControl", *(control := wanted))
            if not _advance(insist=step < shortest / 10):
                step /= 4
                continue
            before, now, load = now, self._displacements(), ops.getTime()
            if load < peak * (1 - FALL):
                return peak
            if (furthest := max(map(abs, now))) > FURTHEST:
                break
            peak = max(peak, load)
            step = min(2 * step, max(shortest, self._setting.growth * furthest))
        return math.nan

    def _displacements(self) -> list[float]:
        return [ops.nodeDisp(*watched) for watched in self._watched]


def _prepare() -> None:
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    _iterate_by(("Newton",), 15)
    ops.integrator("LoadControl", 0.25)
    ops.analysis("Static")


def _iterate_by(algorithm: tuple[str, ...], most: int) -> None:
    ops.test("NormDispIncr", TOLERANCE, most)
    ops.algorithm(*algorithm)


def _advance(insist: bool) -> bool:
    """Take a step by Newton's method, or if `insist`, by any that converges."""
    converged = ops.analyze(1) == 0
    if insist and not converged:
        for algorithm in FALLBACKS:
            _iterate_by(algorithm, 60)
            if converged := ops.analyze(1) == 0:
                break
        _iterate_by(("Newton",), 15)
    return converged
