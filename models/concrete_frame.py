"""Collapse of a reinforced concrete sway frame under gravity and wind.

Two bays and two storeys, with clamped bases and one beam to a member. The concrete takes no
tension and does not crush, and shear and bond are taken to hold. `a` is the distance from a face
to the centre of its bars. The imposed load has its everyday value, and the wind is the greatest
in 50 years. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem

LINES, LEVELS, LEAN = (0.0, 6.0, 12.0), (0.0, 4.5, 8.0), 1 / 200

fc, fy, a, G, Q, W = fe.parameters("fc fy a G Q W")
concrete = fe.Concrete(fc=fc)
steel = fe.Bilinear(E=200e9, fy=fy, hardening=0.01)
column_bars = [(0.15 - a, 942e-6), (a - 0.15, 942e-6)]  # three of 20 mm at each face
girder_bars = [(0.275 - a, 1571e-6), (a - 0.275, 1257e-6)]  # five at the top, four at the bottom
column = fe.Rectangle(width=0.3, depth=0.3).reinforced(column_bars, material=steel)
girder = fe.Rectangle(width=0.3, depth=0.55).reinforced(girder_bars, material=steel)

frame = fe.Model()
floors = [[frame.node(x + LEAN * y, y) for x in LINES] for y in LEVELS]
roof = floors[-1][0]
for base in floors[0]:
    frame.fix(base)
for below, floor, wind in zip(floors, floors[1:], (W, W / 2)):
    for foot, head in zip(below, floor):
        frame.beam(foot, head, section=column, material=concrete)
    for left, right in zip(floor, floor[1:]):
        frame.line_load(frame.beam(left, right, section=girder, material=concrete), qy=-(G + Q))
    frame.load(floor[0], fx=wind)

collapse = fe.Collapse(frame)
problem = Problem(
    variables={
        "fc": Lognormal(mean=38e6, cov=0.15),
        "fy": Lognormal(mean=560e6, cov=0.055),
        "a": Normal(mean=0.05, std=0.005),
        "G": Normal(mean=30e3, cov=0.1),
        "Q": Gumbel(mean=8e3, cov=0.4),
        "W": Gumbel(mean=36e3, cov=0.35),
    },
    limit_state=FELimitState(collapse, collapse.load_factor - 1),
)
