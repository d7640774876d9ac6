"""A 30 m gravity dam in a flood, which slides or overturns on a cracked base.

The joint's stiffness stands for that of the rock, and there are no drains. Water enters the crack
from the heel, and only the closed part has cohesion. The weight acts first, and the load factor
scales all the water's pressures. `level` is that of the year's greatest flood, and the water that
spills over the crest is left out. Units: N, m, for one metre of dam.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem

HEIGHT, BASE, CREST, TAILWATER = 30.0, 23.0, 4.0, 2.0

level, density, friction, cohesion = fe.parameters("level density friction cohesion")
outline = [(0, 0), (BASE, 0), (CREST, HEIGHT), (0, HEIGHT)]
mesh = fe.Mesh.block(outline, 8, 4, element="Q8", sides={"left": "upstream", "right": "downstream"})

model = fe.Model()
dam = model.add_mesh(mesh, E=25e9, nu=0.2, density=density, plane="strain")
base = model.joint(
    dam.edges(y=0),
    friction=friction,
    cohesion=cohesion,
    stiffness=4e8,
    heads=(level, TAILWATER),
    name="base",
)
model.self_weight(constant=True)
model.water(dam.edges("upstream"), level=level)
model.water(dam.edges("downstream"), level=TAILWATER)

collapse = fe.Collapse(model, geometric=False)
problem = Problem(
    variables={
        "level": Gumbel(mean=27.0, std=0.7),
        "density": Normal(mean=2400, cov=0.03),
        "friction": Lognormal(mean=1.0, cov=0.15),
        "cohesion": Lognormal(mean=0.2e6, cov=0.5),
    },
    limit_state=FELimitState(collapse, collapse.load_factor - 1),
)
