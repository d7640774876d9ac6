"""Roof sway of the five-storey frame under correlated Gumbel loads.

From Li, Lu and Qiao (2010), example 5, with Euler-Bernoulli beams and a limit of 0.061 m.

As printed, the normal E, I and A can be negative, so they are truncated at zero. The tabulated
means and standard deviations are those before truncation, and the correlations are in normal
space. The bays (25, 30 and 25 ft) and storeys (16 ft, then 12 ft) are those of public
implementations of this frame; nothing is tuned. Units: kN, m.
"""

from itertools import combinations

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Normal, Problem

COLUMN_LINES = [0.0, 7.62, 16.764, 24.384]
STOREYS = [  # floor level, load, sections of the columns below it, sections of its girders
    (4.8768, "P3", [3, 4, 4, 3], [7, 8, 7]),
    (8.5344, "P2", [2, 3, 3, 2], [6, 7, 6]),
    (12.192, "P1", [2, 3, 3, 2], [6, 7, 6]),
    (15.8496, "P1", [1, 2, 2, 1], [5, 6, 5]),
    (19.5072, "P1", [1, 2, 2, 1], [5, 6, 5]),
]
SECTIONS = {  # (mean, std) of I, and of A
    1: ((0.00813443, 0.00108344), (0.312564, 0.055815)),
    2: ((0.01150936, 0.001298048), (0.3721, 0.07442)),
    3: ((0.02137452, 0.00259609), (0.50606, 0.093025)),
    4: ((0.02596095, 0.003028778), (0.55815, 0.11163)),
    5: ((0.01081706, 0.002596095), (0.253028, 0.093025)),
    6: ((0.01410545, 0.00346146), (0.29116825, 0.1023275)),
    7: ((0.02327852, 0.005624873), (0.37303, 0.1209325)),
    8: ((0.02596095, 0.006490238), (0.4186, 0.1395375)),
}

E1, E2 = fe.parameters("E1 E2")  # girders, columns
frame = fe.Model()


def add_member(a: fe.Node, b: fe.Node, E: fe.Expression, section: int) -> None:
    A, I = fe.parameters(f"A{section} I{section}")
    frame.beam(a, b, E=E, A=A, I=I)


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

moduli = {"E1": (21737520.0, 1915200.0), "E2": (23796360.0, 1915200.0)}
inertias = {f"I{section}": I for section, (I, _) in SECTIONS.items()}
areas = {f"A{section}": A for section, (_, A) in SECTIONS.items()}

correlation = dict.fromkeys(combinations(inertias | areas, 2), 0.13)
correlation |= dict.fromkeys(zip(inertias, areas), 0.95)
correlation["E1", "E2"] = 0.9
# A Pearson correlation of 0.95 between the loads.
correlation |= dict.fromkeys(combinations(["P1", "P2", "P3"], 2), 0.95283913)

problem = Problem(
    variables={
        "P1": Gumbel(mean=133.454, std=40.04),
        "P2": Gumbel(mean=88.97, std=35.59),
        "P3": Gumbel(mean=71.175, std=28.47),
        **{
            name: Normal(mean=mean, std=std).truncated(lower=0.0)
            for name, (mean, std) in (moduli | inertias | areas).items()
        },
    },
    limit_state=FELimitState(fe.Static(frame), 0.061 - floor[-1].ux),
    correlation=correlation,
    correlation_space="normal",
)
