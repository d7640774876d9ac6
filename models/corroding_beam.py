"""A corroding steel beam over two spans, through 50 years.

An unpainted I-beam, 400 mm deep, carries a deck over two spans of 8 m. Every face loses
rate * t^0.8 of steel. The stored load changes every 5 years, and the snow every winter.
Units: N, m, years.
"""

import femcore as fe
from coupling import FELimitState
from reliability import Gumbel, Lognormal, Normal, Problem, standards

fy, KR, rate, G, Q, S, t = fe.parameters("fy KR rate G Q S t")
loss = 2 * rate * t**0.8
section = fe.ISection(depth=0.4 - loss, width=0.18 - loss, flange=0.0135 - loss, web=0.0086 - loss)

model = fe.Model()
left, middle, right = (model.node(x, 0) for x in (0, 8, 16))
spans = [model.beam(*ends, E=210e9, section=section) for ends in ((left, middle), (middle, right))]
for node in (left, middle, right):
    model.fix(node, "ux", "uy")
for span in spans:
    model.line_load(span, qy=-(G + Q + S))

problem = Problem(
    variables={
        "fy": standards.steel_strength(355e6, unit="Pa"),
        "KR": standards.resistance_model("steel bending"),
        "rate": Lognormal(mean=4e-5, cov=0.3).truncated(upper=1.5e-4),
        "G": Normal(mean=13e3, cov=0.1),
        "Q": Gumbel(mean=6e3, cov=0.4).every(5),
        "S": Gumbel(mean=4e3, cov=0.45).every(1),
    },
    limit_state=FELimitState(fe.Static(model), KR * fy * section.Wpl - spans[0].peak_moment),
    period=50,
    time="t",
    failure="The greatest bending moment reaches the plastic moment of the corroded section.",
    descriptions={"rate": "Corrosion in the first year", "Q": "Stored load", "S": "Snow"},
    units={"fy": "Pa", "rate": "m", "G": "N/m", "Q": "N/m", "S": "N/m", "t": "years"},
)
