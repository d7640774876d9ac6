"""Tip deflection of a concrete wall bracket whose modulus is a random field.

The bracket is 4 m long, 1 m deep and 0.3 m thick. It is built in on the left, carries a uniform
load on top, and may deflect by 12 mm. The concrete was cast in lifts, so its modulus varies faster
over the depth than along the length. Units: N, m.
"""

import femcore as fe
from coupling import FELimitState, RandomField
from reliability import Gumbel, Lognormal, Problem

mesh = fe.Mesh.block([(0, 0), (4, 0), (4, 1), (0, 1)], 16, 4, element="Q8")
modulus = RandomField(
    "E",
    mesh,
    Lognormal(mean=30e9, cov=0.2),
    length=(2.0, 0.5),
    kernel="squared_exponential",
    variance=0.99,
)

bracket = fe.Model()
concrete = bracket.add_mesh(mesh, E=modulus.values, nu=0.2, thickness=0.3, plane="stress")
bracket.fix(concrete.edges(x=0))
bracket.pressure(concrete.edges(y=1), fe.parameter("p"))
tip = concrete.node_at(4, 0.5)

problem = Problem(
    variables={**modulus.variables, "p": Gumbel(mean=5e5, cov=0.1)},
    limit_state=FELimitState(fe.Static(bracket), 0.012 + tip.uy),
)
