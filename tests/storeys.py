"""A three-storey steel frame that yields in an earthquake, for the tests and a benchmark.

The reference is OpenSeesPy 3.8, with four corotational force-based beams to a member, 40 layers
and the same time step.
"""

from pathlib import Path

import femcore as fe

E, FY, HARDENING, GRAVITY, DRAG = 210e9, 275e6, 0.01, 9.81, 0.6
LINES, MASSES, STOREY = (0.0, 6.0, 12.0), (10e3, 20e3, 10e3), 3.5
COLUMN = {"depth": 0.24, "width": 0.24, "flange": 0.017, "web": 0.01}
GIRDER = {"depth": 0.33, "width": 0.16, "flange": 0.0115, "web": 0.0075}
MOTION = Path(__file__).parents[1] / "models" / "ground_motion.csv"
RECORD = fe.read_record(MOTION, column="ax_m_s2", unit="m/s2")
SCALE, DURATION = 3.0, 15.0
PEAKS = (0.1395, 0.0473, 0.0659, 0.0564)  # of the roof, and of each storey's drift


def storeys(fy=FY, ground=RECORD * SCALE, modulus=E, **options):
    """The analysis, and the peaks of the roof's movement and of the drifts."""
    model, steel = fe.Model(), fe.Bilinear(E=modulus, fy=fy, hardening=HARDENING)
    floors = [[model.node(x, STOREY * level) for x in LINES] for level in range(4)]
    model.fix(floors[0])
    for below, floor in zip(floors, floors[1:]):
        for foot, head, mass in zip(below, floor, MASSES):
            model.beam(foot, head, section=fe.ISection(**COLUMN), material=steel)
            model.mass(head, mx=mass)
            model.load(head, fy=-GRAVITY * mass)
        for left, right in zip(floor, floor[1:]):
            model.beam(left, right, section=fe.ISection(**GIRDER), material=steel)
    usual = {"damping": fe.Rayleigh(mass=DRAG), "duration": DURATION, "geometric": True}
    quake = fe.Transient(model, ground_x=ground, **(usual | options))
    sways = [floor[0].ux for floor in floors]
    moves = [sways[-1], *(upper - lower for lower, upper in zip(sways, sways[1:]))]
    return quake, [quake.maximum(abs(move)) for move in moves]
