"""The text of small model files."""

# beta = 100 / sqrt(20^2 + 20^2)
MARGIN_BETA = 3.5355339
MARGIN = """\
from reliability import Normal, Problem

def g(R, S):
    return R - S  # résistance

problem = Problem({"R": Normal(mean=200, std=20), "S": Normal(mean=100, std=20)}, g)
"""

# A simply supported 4 m span under q = 3.
SPAN = """\
import femcore as fe
from coupling import FELimitState
from reliability import Normal, Problem

E, q = fe.parameters("E q")
m = fe.Model()
a, b, c = m.node(0, 0, name="[bold]left"), m.node(2, 0), m.node(4, 0)
for member in m.beam(a, b, E=E, A=1, I=1), m.beam(b, c, E=E, A=1, I=1):
    m.line_load(member, qy=-q)
m.fix(a, "ux", "uy")
m.fix(c, "uy")
problem = Problem({"E": 1e3, "q": Normal(mean=3, std=1)}, FELimitState(fe.Static(m), 0.02 + b.uy))
"""


def write(path, source):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(source, encoding="utf-8")
    return path
