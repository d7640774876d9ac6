"""Midspan deflection of a 23-bar Warren truss.

The truss spans 24 m, is 2 m deep and carries six loads on its top chord. It may deflect by 0.11 m.
From Basaga, Bayraktar and Kaymaz (2012), example 5, and Li, Lu and Qiao (2010), example 4, with the
geometry that is usual in the literature. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Problem

E1, E2, A1, A2, *loads = fe.parameters("E1 E2 A1 A2 P1 P2 P3 P4 P5 P6")

truss = fe.Model()
nodes = [truss.node(2.0 * i, 2.0 * (i % 2)) for i in range(13)]
for a, b in zip(nodes, nodes[2:]):
    truss.bar(a, b, E=E1, A=A1)
for a, b in zip(nodes, nodes[1:]):
    truss.bar(a, b, E=E2, A=A2)
truss.fix(nodes[0], "ux", "uy")
truss.fix(nodes[-1], "uy")
for node, load in zip(nodes[1::2], loads):
    truss.load(node, fy=-load)

problem = Problem(
    variables={
        "E1": Lognormal(mean=2.1e11, cov=0.1),
        "E2": Lognormal(mean=2.1e11, cov=0.1),
        "A1": Lognormal(mean=2e-3, cov=0.1),
        "A2": Lognormal(mean=1e-3, cov=0.1),
        **{load.name: Gumbel(mean=5e4, std=7.5e3) for load in loads},
    },
    limit_state=FELimitState(fe.Static(truss), 0.11 + nodes[6].uy),
)
