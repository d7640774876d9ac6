"""Snap-through of a shallow two-bar (von Mises) truss.

The truss spans 4 m, rises 0.5 m and is loaded at its apex. It snaps at 0.00565914 E A, so with
lognormal variables the reliability index has a closed form. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Lognormal, Problem

E, A, P = fe.parameters("E A P")

truss = fe.Model()
apex = truss.node(0.0, 0.5)
for x in (-2.0, 2.0):
    support = truss.node(x, 0.0)
    truss.fix(support)
    truss.bar(support, apex, E=E, A=A)
truss.load(apex, fy=-P)

collapse = fe.Collapse(truss)
problem = Problem(
    variables={
        "E": Lognormal(mean=2e11, cov=0.05),
        "A": Lognormal(mean=1e-4, cov=0.05),
        "P": Lognormal(mean=7e4, cov=0.15),
    },
    limit_state=FELimitState(collapse, collapse.load_factor - 1),
)
