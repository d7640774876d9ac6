"""Random steel frames, with collapse factors from OpenSeesPy 3.8 that are converged to 0.7 %.

They have one to three bays and one to four storeys, lean towards +x, and are made of I-sections
without fillets. A brace is pinned at both ends and bowed in a half sine. Units: N, m.
"""

import json
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import femcore as fe

E, LEAN, BOW = 210e9, 1 / 300, 1 / 500


class Member(NamedTuple):
    kind: str  # "column", "girder" or "brace"
    start: tuple[int, int]  # a joint, as (column line, level)
    end: tuple[int, int]
    profile: str
    load: float = 0.0  # downwards, per metre


class QuickSetting(NamedTuple):
    """The cheapest of six settings with which OpenSeesPy comes within 1 % of the factor."""

    column: int  # elements to a member
    girder: int
    brace: int
    points: int  # Lobatto points to an element
    step: float  # of displacement
    growth: float  # or this share of the displacement so far, if that is longer


class Frame(NamedTuple):
    """Lists run from the left, and from the ground up."""

    number: int
    factor: float
    spans: list[float]
    heights: list[float]
    columns: list[str]  # for each storey, its profiles with spaces between
    girders: list[str]
    braces: list[str]  # one to a storey, or none
    brace_lines: list[int]  # the column lines of a brace's foot and head
    line_loads: list[float]
    joint_loads: list[list[float]]
    wind: list[float]  # on the left column line
    fy: float
    hardening: float
    pinned: bool
    gravity_held: bool  # so that only the wind grows
    quick: QuickSetting | None

    def joints(self):
        xs, ys = np.cumsum([0, *self.spans]).tolist(), np.cumsum([0, *self.heights]).tolist()
        return {(i, j): (x + LEAN * y, y) for j, y in enumerate(ys) for i, x in enumerate(xs)}

    def members(self):
        for j, load in enumerate(self.line_loads):
            for i, profile in enumerate(self.columns[j].split()):
                yield Member("column", (i, j), (i, j + 1), profile)
            for i, profile in enumerate(self.girders[j].split()):
                yield Member("girder", (i, j + 1), (i + 1, j + 1), profile, load)
        for j, profile in enumerate(self.braces):
            foot, head = self.brace_lines
            yield Member("brace", (foot, j), (head, j + 1), profile)

    def weights(self):
        """The downward load on each joint."""
        floors = enumerate(self.joint_loads, start=1)
        return {(i, j): load for j, floor in floors for i, load in enumerate(floor)}


_DATA = json.loads((Path(__file__).parent / "data" / "frames.json").read_text())
PROFILES = {
    name: {key: mm / 1e3 for key, mm in zip(("depth", "width", "web", "flange"), sizes)}
    for name, sizes in _DATA["profiles"].items()
}
FRAMES = [
    Frame(**row | {"quick": row["quick"] and QuickSetting(*row["quick"])})
    for row in _DATA["frames"]
]


def inner_points(start, end, pieces, bow=0.0):
    """The points that divide a member, with a half sine of `bow` times its length to its left."""
    (x, y), (dx, dy) = start, np.subtract(end, start)
    along = np.arange(1, pieces) / pieces
    across = bow * np.sin(np.pi * along)
    return np.c_[x + along * dx - across * dy, y + along * dy + across * dx].tolist()


def build(frame, *, fy=None, wind=1.0, divide_braces=False):
    """The model, with one beam to a member, and the braces' bows for `imperfection=`.

    `fy` and the factor `wind` may be parameters. With `divide_braces`, each brace is four straight
    beams between points of its bow.
    """
    fy = frame.fy if fy is None else fy
    if frame.hardening:
        steel = fe.Bilinear(E=E, fy=fy, hardening=frame.hardening)
    else:
        steel = fe.ElasticPlastic(E=E, fy=fy)
    sections = {name: fe.ISection(**sizes) for name, sizes in PROFILES.items()}
    model, joints, bows = fe.Model(), frame.joints(), []
    nodes = {joint: model.node(*point) for joint, point in joints.items()}
    for member in frame.members():
        made_of = {"section": sections[member.profile], "material": steel}
        a, b = nodes[member.start], nodes[member.end]
        ends = joints[member.start], joints[member.end]
        if member.kind != "brace":
            beam = model.beam(a, b, **made_of)
            if member.load:
                model.line_load(beam, qy=-member.load, constant=frame.gravity_held)
        elif divide_braces:
            chain = [a, *(model.node(*point) for point in inner_points(*ends, 4, BOW)), b]
            for first, second, hinges in zip(chain, chain[1:], ("start", None, None, "end")):
                model.beam(first, second, hinges=hinges, **made_of)
        else:
            brace = model.beam(a, b, hinges="both", **made_of)
            bows.append(fe.Bow([brace], BOW * math.dist(*ends)))
    held = ("ux", "uy") if frame.pinned else ("ux", "uy", "rz")
    for line in range(len(frame.spans) + 1):
        model.fix(nodes[line, 0], *held)
    for joint, load in frame.weights().items():
        model.load(nodes[joint], fy=-load, constant=frame.gravity_held)
    for level, force in enumerate(frame.wind, start=1):
        model.load(nodes[0, level], fx=wind * force)
    return model, bows


def collapse_of(frame, **options):
    """The `Collapse` of `build(frame, **options)`."""
    model, bows = build(frame, **options)
    return fe.Collapse(model, imperfection=bows or None)
