"""Roof sway of the five-storey frame, with shear deformation.

From Zhao, Shi and Tang (2016), example 3, with Timoshenko beams and a limit of 0.06 m. The paper's
failure probability fits this model, and its reliability index fits frame5_lognormal.
The paper's correlation matrix is positive definite only if A_i and I_j are correlated by 0.13 too,
as they are here. Its standard deviation of A8 is probably a misprint of 0.13954, and is kept.

As printed, the normal E, I and A can be negative, so they are truncated at zero. The tabulated
means and standard deviations are those before truncation, and the correlations are in normal
space. The bays (25, 30 and 25 ft) and storeys (16 ft, then 12 ft) are those of public
implementations of this frame; nothing is tuned. Units: kN, m.
"""

from itertools import combinations

import femcore as fe
from coupling import FELimitState
from reliability import Lognormal, Normal, Problem

POISSON = 0.3
COLUMN_LINES = [0.0, 7.62, 16.764, 24.384]
STOREYS = [  # floor level, load, sections of the columns below it, sections of its girders
    (4.8768, "P3", [3, 4, 4, 3], [7, 8, 7]),
    (8.5344, "P2", [2, 3, 3, 2], [6, 7, 6]),
    (12.192, "P1", [2, 3, 3, 2], [6, 7, 6]),
    (15.8496, "P1", [1, 2, 2, 1], [5, 6, 5]),
    (19.5072, "P1", [1, 2, 2, 1], [5, 6, 5]),
]
SECTIONS = {  # (mean, std) of I, and of A
    1: ((0.0081344, 0.0010834), (0.31256, 0.055815)),
    2: ((0.011509, 0.001298), (0.3721, 0.07442)),
    3: ((0.021375, 0.0025961), (0.50606, 0.093025)),
    4: ((0.025961, 0.0030288), (0.55815, 0.11163)),
    5: ((0.010812, 0.0025961), (0.25302, 0.093025)),
    6: ((0.014105, 0.0034615), (0.29117, 0.10232)),
    7: ((0.023279, 0.0056249), (0.37303, 0.12093)),
    8: ((0.025961, 0.0064902), (0.4186, 0.19537)),
}

E1, E2 = fe.parameters("E1 E2")  # girders, columns
frame = fe.Model()


def add_member(a: fe.Node, b: fe.Node, E: fe.Expression, section: int) -> None:
    A, I = fe.parameters(f"A{section} I{section}")
    frame.beam(a, b, E=E, A=A, I=I, G=E / (2 * (1 + POISSON)), shear_area=5 / 6 * A)


floor = [frame.node(x, 0.0) for x in COLUMN_LINES]
for base in floor:
    frame.fix(base)
for level, load, columns, girders in STOREYS:
    below, floor = floor, [frame.node(x, level) for x in COLUMN_LINES]
    for a, b, section in zip(below, floor, columns):
        add_member(a, b, E2, section)
    for a, b, section in zip(floor, floor[1:], girders):
        add_member(a, b, E1, section)
    frame.load(floor[0], fx=fe.parameter(load))

moduli = {"E1": (21738000.0, 1915200.0), "E2": (23796000.0, 1915200.0)}
inertias = {f"I{section}": I for section, (I, _) in SECTIONS.items()}
areas = {f"A{section}": A for section, (_, A) in SECTIONS.items()}

correlation = dict.fromkeys(combinations(inertias | areas, 2), 0.13)
correlation |= dict.fromkeys(zip(inertias, areas), 0.95)
correlation["E1", "E2"] = 0.9

problem = Problem(
    variables={
        "P1": Lognormal(mean=133.454, std=40.04),
        "P2": Lognormal(mean=88.97, std=35.59),
        "P3": Lognormal(mean=71.175, std=28.47),
        **{
            name: Normal(mean=mean, std=std).truncated(lower=0.0)
            for name, (mean, std) in (moduli | inertias | areas).items()
        },
    },
    limit_state=FELimitState(fe.Static(frame), 0.06 - floor[-1].ux),
    correlation=correlation,
    correlation_space="normal",
)
