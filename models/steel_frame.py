"""Collapse of a steel sway frame under gravity and wind.

Two bays and three storeys, with clamped bases, rigid joints and one beam to a member. The frame
leans with the wind, and its rolled sections have root fillets and residual stress. The imposed
load has its everyday value, and the wind is the greatest in 50 years. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem

LINES, LEVELS, LEAN = (0.0, 6.0, 12.0), (0.0, 4.5, 8.0, 11.5), 1 / 300

fy_columns, fy_girders, G, Q, W = fe.parameters("fy_columns fy_girders G Q W")
column_steel = fe.ElasticPlastic(E=210e9, fy=fy_columns)
girder_steel = fe.ElasticPlastic(E=210e9, fy=fy_girders)


def rolled(millimetres: tuple[float, ...], residual_stress: float | fe.Expression) -> fe.ISection:
    h, b, tf, tw, r = (size / 1000 for size in millimetres)
    return fe.ISection(
        depth=h, width=b, flange=tf, web=tw, root_radius=r, residual_stress=residual_stress
    )


heb180 = rolled((180, 180, 14, 8.5, 15), 0.5 * fy_columns)
heb220 = rolled((220, 220, 16, 9.5, 18), 0.5 * fy_columns)
ipe400 = rolled((400, 180, 13.5, 8.6, 21), 0.3 * fy_girders)

frame = fe.Model()
floors = [[frame.node(x + LEAN * y, y) for x in LINES] for y in LEVELS]
roof = floors[-1][0]
for base in floors[0]:
    frame.fix(base)
for below, floor, wind in zip(floors, floors[1:], (W, W, W / 2)):
    for foot, head, section in zip(below, floor, (heb180, heb220, heb180)):
        frame.beam(foot, head, section=section, material=column_steel)
    for left, right in zip(floor, floor[1:]):
        girder = frame.beam(left, right, section=ipe400, material=girder_steel)
        frame.line_load(girder, qy=-(G + Q))
    frame.load(floor[0], fx=wind)

collapse = fe.Collapse(frame)
problem = Problem(
    variables={
        "fy_columns": Lognormal(mean=300e6, cov=0.07),
        "fy_girders": Lognormal(mean=300e6, cov=0.07),
        "G": Normal(mean=24e3, cov=0.1),
        "Q": Gumbel(mean=8e3, cov=0.4),
        "W": Gumbel(mean=22e3, cov=0.35),
    },
    limit_state=FELimitState(collapse, collapse.load_factor - 1),
)
