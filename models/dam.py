"""A 160 m gravity dam that may start to slide in an earthquake: 2435 variables.

A reconstruction of the study by Chen, Xu, Li and Fan (2010), whose text gives neither the full
geometry nor the record. Each element has its own modulus, as there; the random cohesion,
friction and record scale are chosen here. Units: N, m, s.
"""

from pathlib import Path

import femcore as fe
from coupling import FELimitState
from reliability import Lognormal, Normal, Problem

WATER, TAILWATER, BASE = 155.0, 10.0, 136.0  # m
# Height, upstream x and downstream x at each break of the profile.
PROFILE = [(0, 0, BASE), (80, 16, 76), (140, 16, 31), (160, 16, 31)]
# Left x, right x and columns of elements in each block of rock.
FOUNDATION = [(-240, 0, 32), (0, BASE, 16), (BASE, 376, 32)]

FACES = {"left": "upstream", "right": "downstream"}
lower, middle, upper = (
    fe.Mesh.block(
        [(a, y), (b, y), (d, top), (c, top)], 16, (top - y) // 5, element="Q8", sides=FACES
    )
    for (y, a, b), (top, c, d) in zip(PROFILE, PROFILE[1:])
)
left, under, right = (
    fe.Mesh.block([(a, -240), (b, -240), (b, 0), (a, 0)], columns, 24, element="Q8")
    for a, b, columns in FOUNDATION
)
body, ground = lower + middle + upper, left + under + right

E_dam, E_rock = fe.vector("E_dam", len(body)), fe.vector("E_rock", len(ground))
cohesion, friction, scale = fe.parameters("cohesion friction scale")

model = fe.Model()
dam = model.add_mesh(body, E=E_dam, nu=0.18, density=2450, plane="strain")
rock = model.add_mesh(ground, E=E_rock, nu=0.25, plane="strain")  # massless
for side in (rock.edges(x=-240), rock.edges(y=-240), rock.edges(x=376)):
    model.fix(side, "ux", "uy")

model.self_weight(9.81)
model.water(dam.edges("upstream"), level=WATER)
model.water(dam.edges("downstream"), level=TAILWATER)
model.uplift(dam.edges(y=0), heads=[(0, WATER), (17, 46.25), (BASE, TAILWATER)])  # drains at 17 m
model.added_mass(dam.edges("upstream"), level=WATER)

RECORD = Path(__file__).with_name("ground_motion.csv")  # synthetic; horizontal peak 0.35 g
earthquake = fe.Transient(
    model,
    ground_x=fe.read_record(RECORD, unit="m/s2", column="ax_m_s2") * scale,
    ground_y=fe.read_record(RECORD, unit="m/s2", column="ay_m_s2") * scale,
    damping=fe.Rayleigh(mass=0.9165, stiffness=0.002156),  # 5 % in the mean dam's modes 1 and 3
)

crest = dam.node_at(16, 160)
joint = model.cut(rock.edges(along=[(0, 0), (BASE, 0)]))
normal, shear = -joint.force_y, joint.force_x
sliding_factor = (cohesion * BASE + friction * normal) / abs(shear)

problem = Problem(
    variables={
        "cohesion": Lognormal(mean=0.62e6, cov=0.3),
        "friction": Lognormal(mean=0.8, cov=0.15),
        "scale": Lognormal(mean=0.2, cov=0.3),
        "E_dam": Normal(mean=35e9, cov=0.1).vector(len(body)),
        "E_rock": Normal(mean=40e9, cov=0.1).vector(len(ground)),
    },
    limit_state=FELimitState(earthquake, earthquake.minimum(sliding_factor) - 1),
)
