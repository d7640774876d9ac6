"""An old concrete beam: six cores, a proof load, and the 30 years that it should still last.

It is 40 years old, and its bars lose a share `rate` of their area each year. It has stood so far,
and has just held a test of 42 kN/m. The cores are made up. Units: kN, m, years.
"""

from pathlib import Path

import femcore as fe
from coupling import FELimitState, read_values
from reliability import Gumbel, Lognormal, Normal, Problem, Survived, standards

fc, fy, KR, rate, G, Q, t = fe.parameters("fc fy KR rate G Q t")
model = fe.Model()
left, right = model.node(0, 0), model.node(7, 0)
beam = model.beam(left, right, E=30e6, section=fe.Rectangle(width=0.3, depth=0.6))
model.fix(left, "ux", "uy")
model.fix(right, "uy")
model.line_load(beam, qy=-(G + Q))

pull = 1963e-6 * fe.exp(-rate * t) * fy * 1e3  # four bars of 25 mm
block = fe.minimum(pull / (0.3 * fc * 1e3), 0.54)
bending = FELimitState(
    fe.Static(model), KR * 300 * fc * block * (0.54 - block / 2) - beam.peak_moment
)

unproven = Problem(
    variables={
        "fc": Lognormal.from_tests(read_values(Path(__file__).with_name("cores.csv"))),
        "fy": Lognormal(mean=460, cov=0.08),
        "KR": standards.resistance_model("concrete bending"),
        "rate": Lognormal(mean=0.001, cov=0.5),
        "G": Normal(mean=22, cov=0.08),
        "Q": Gumbel(mean=14, cov=0.25).every(1),
    },
    limit_state=bending,
    period=70,
    time="t",
    failure="The moment at mid-span reaches the resistance of the corroded section.",
    descriptions={"fc": "Concrete strength, from six cores", "Q": "Greatest load of a year"},
    units={"fc": "MPa", "fy": "MPa", "rate": "1/year", "G": "kN/m", "Q": "kN/m", "t": "years"},
)
test = Survived(bending, at={"Q": 42, "t": 40}, name="Proof load")
problem = unproven.given(Survived(years=40), test)
