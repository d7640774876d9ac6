"""A 40 m Pratt truss of 61 bars under a moving vehicle, with its members ranked.

Each bar has its own yield strength, and buckles by curve a of EN 1993-1-1. The bars are hollow
sections with I = A^2. The vehicle has two equal axles, 2.5 m apart. Units: kN, m.
"""

from math import hypot, pi

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem, Series

E, G, Q, theta, x, bottom, top, web = fe.parameters("E G Q theta x bottom top web")

truss = fe.Model()
low = [truss.node(2.5 * i, 0) for i in range(17)]
high = [low[0], *(truss.node(2.5 * i, 3.5) for i in range(1, 16)), low[16]]
ends = {f"bottom {i + 1}": (low[i], low[i + 1], bottom) for i in range(16)}
ends |= {f"top {i + 1}": (high[i], high[i + 1], top) for i in range(16)}
ends |= {f"vertical {i}": (low[i], high[i], web) for i in range(1, 16)}
ends |= {f"diagonal {i + 1}": (high[i + (i > 7)], low[i + (i < 8)], web) for i in range(1, 15)}
bars = {n: truss.bar(a, b, E=E, A=A, density=7.85, name=n) for n, (a, b, A) in ends.items()}
truss.fix(low[0], "ux", "uy")
truss.fix(low[16], "uy")
truss.self_weight()
deck = list(bars.values())[:16]
for bar in deck:
    truss.line_load(bar, qy=-G)
for axle in (x, x - 2.5):
    truss.moving_load(deck, at=axle, fy=-Q / 2)

members, positions = {}, {"x": [2.5 * i for i in range(1, 17)]}
for (name, bar), fy in zip(bars.items(), fe.vector("fy", 61)):
    slenderness = bar.length / pi * fe.sqrt(fy / (E * bar.A))
    phi = (1 + 0.21 * (slenderness - 0.2) + slenderness**2) / 2
    chi = fe.minimum(1, 1 / (phi + fe.sqrt(phi**2 - slenderness**2)))
    use = theta * bar.axial_force / (bar.A * fy)
    g = fe.minimum(1 - use, 1 + use / chi)
    members[name] = FELimitState(fe.Static(truss), g, over=positions)

problem = Problem(
    variables={
        "E": Lognormal(mean=2.1e8, cov=0.03),
        "G": Normal(mean=20, cov=0.1),
        "Q": Gumbel(mean=217, std=60).maximum(50),
        "theta": Lognormal(mean=1, cov=0.07),
        "fy": Lognormal(mean=400e3, cov=0.07).vector(61),
        "bottom": 110e-4,  # the areas of the three groups of bars
        "top": 110e-4,
        "web": 36e-4,
    },
    limit_state=Series(members),
    period=50,
    failure="a bar yields or buckles, with the vehicle anywhere on the bridge",
    descriptions={"G": "Deck's weight", "Q": "Heaviest vehicle", "theta": "Model factor on forces"},
    units={"E": "kN/m²", "G": "kN/m", "Q": "kN", "fy": "kN/m²"},
)


def cost(bottom: float, top: float, web: float) -> float:
    """Tonnes of steel, for `ferel optimise`."""
    post = hypot(2.5, 3.5)
    return 7.85 * (40 * bottom + (35 + 2 * post) * top + (15 * 3.5 + 14 * post) * web)
