"""A three-storey steel office frame under imposed load, snow and wind, over 50 years.

The analysis is elastic and of second order, with an initial lean. Units: kN, m, years.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gamma, Gumbel, Normal, Problem, Series, standards

fy, KR, KE, G, Q, S, W = fe.parameters("fy KR KE G Q S W")
frame, members = fe.Model(), dict[str, fe.Expression | float]()
floors = [[frame.node(7 * i + 3.5 * j / 300, 3.5 * j) for i in range(3)] for j in range(4)]
frame.fix(floors[0])


def member(name: str, a: fe.Node, b: fe.Node, profile: str) -> fe.Beam:
    section = fe.Profile(profile, unit="m")
    beam = frame.beam(a, b, E=210e6, section=section, name=name)
    use = abs(beam.axial_force) / section.A + beam.peak_moment / section.Wpl
    members[name] = KR - KE * use / fy
    return beam


for j, (below, floor) in enumerate(zip(floors, floors[1:]), start=1):
    load, girder = (G + Q, "IPE400") if j < 3 else (0.7 * G + S, "IPE330")
    for line, foot, head in zip("ABC", below, floor):
        column = member(f"column {line}{j}", foot, head, "HEB200" if line == "B" else "HEB160")
        frame.line_load(column, qx=6 * W * (line == "A"))
    for bay, left, right in zip(("AB", "BC"), floor, floor[1:]):
        frame.line_load(member(f"beam {bay}{j}", left, right, girder), qy=-6 * load)

analysis = fe.Nonlinear(frame, fe.LoadControl(steps=1))
problem = Problem(
    variables={
        "fy": standards.steel_strength(355e3, unit="kPa"),
        "KR": standards.resistance_model("steel bending"),
        "KE": standards.load_effect("moment"),
        "G": Normal(mean=4.5, cov=0.1),
        "Q": Gamma(mean=0.9, cov=0.6).every(5),
        "S": Gumbel(mean=0.3, cov=0.5).every(1),
        "W": Gumbel(mean=0.55, cov=0.3).every(1),
    },
    limit_state=Series({name: FELimitState(analysis, g) for name, g in members.items()}),
    period=50,
    failure="Axial force and bending use up the plastic resistance of a section of any member.",
    descriptions={"G": "Permanent load", "Q": "Imposed load", "S": "Snow", "W": "Wind"},
    units={"fy": "kPa", **dict.fromkeys("GQSW", "kN/m²")},
)
