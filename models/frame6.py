"""Roof sway of a two-bay, six-storey frame (a calibrated reconstruction).

The variables and the limit of 0.11 m are from Basaga, Bayraktar and Kaymaz (2012), example 4. The
geometry could not be found: it is a reconstruction, calibrated to the paper's reliability index,
so agreement with the paper confirms nothing. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Lognormal, Normal, Problem

BAYS, BAY_WIDTH, STOREY_HEIGHT = 2, 7.5, 3.0
# Horizontal, at the left end of each floor, from the first floor to the roof.
MEAN_LOADS = {"P1": 25e3, "P2": 28e3, "P3": 29e3, "P4": 30e3, "P5": 31e3, "P6": 32e3}

Ec, Ic, Eb, Ib = fe.parameters("Ec Ic Eb Ib")

frame = fe.Model()
floors = [
    [frame.node(BAY_WIDTH * line, STOREY_HEIGHT * level) for line in range(BAYS + 1)]
    for level in range(len(MEAN_LOADS) + 1)
]
for base in floors[0]:
    frame.fix(base)
for below, floor, load in zip(floors, floors[1:], MEAN_LOADS):
    for a, b in zip(below, floor):
        frame.beam(a, b, E=Ec, A=0.1, I=Ic)
    for a, b in zip(floor, floor[1:]):
        frame.beam(a, b, E=Eb, A=0.15, I=Ib)
    frame.load(floor[0], fx=fe.parameter(load))

problem = Problem(
    variables={
        "Ec": Lognormal(mean=2e10, cov=0.1),
        "Ic": Lognormal(mean=1e-3, cov=0.1),
        "Eb": Lognormal(mean=2e10, cov=0.1),
        "Ib": Lognormal(mean=1.5e-3, cov=0.1),
        **{load: Normal(mean=mean, cov=0.25) for load, mean in MEAN_LOADS.items()},
    },
    limit_state=FELimitState(fe.Static(frame), 0.11 - floors[-1][-1].ux),
)
