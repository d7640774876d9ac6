"""Elastic-plastic collapse of a parabolic arch (a calibrated reconstruction).

The material, the variables and the two loads are those of the shell in Roos and Bucher, section 4.
The paper does not give the shell's geometry. This plane arch is a reconstruction, with its span,
rise and width tuned to bring Pf near the paper's, so agreement with the paper confirms nothing.
Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Normal, Problem

SPAN, RISE, WIDTH, ELEMENTS = 30.0, 5.0, 36.0, 40

X1, X2, t = fe.parameters("X1 X2 t")
steel = fe.ElasticPlastic(E=2.1e11, fy=2.4e8)
section = fe.Rectangle(width=WIDTH, depth=t, layers=20)

arch = fe.Model()
fractions = [i / ELEMENTS for i in range(ELEMENTS + 1)]
nodes = [arch.node(SPAN * s, 4 * RISE * s * (1 - s)) for s in fractions]
crown = nodes[ELEMENTS // 2]
for a, b in zip(nodes, nodes[1:]):
    arch.beam(a, b, section=section, material=steel)
arch.fix(nodes[0], "ux", "uy")
arch.fix(nodes[-1], "ux", "uy")
arch.load(crown, fx=13 * X1)
for node in nodes[1:-1]:
    arch.load(node, fy=-40 * X2 / ELEMENTS)

collapse = fe.Collapse(arch)
problem = Problem(
    variables={
        "X1": Normal(mean=2.8e7, std=3e6),
        "X2": Normal(mean=2e7, std=1e6),
        "t": Normal(mean=0.5, std=0.005),
    },
    limit_state=FELimitState(collapse, collapse.load_factor - 1),
)
