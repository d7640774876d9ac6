import pytest

from tests.test_coupling.sources import write

BEAM = """
import femcore as fe
model = fe.Model()
foot, tip = model.node(0, 0), model.node(1, 0)
beam = model.beam(foot, tip, E=1, A=1, I=1)
"""


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ("from reliability import LogNormal", "Did you mean 'Lognormal'?"),
        ("foot.moment", "Did you mean 'reaction_moment'?"),
        ("model.lineload(beam, qy=1)", "Did you mean 'line_load'?"),
        ("fe.static(model)", "Did you mean 'Static'?"),
        ("abs(beam.moment)", "needs its brackets"),
        ("0.02 + beam.uy", "needs its brackets"),
        ("fe.parameter('M') - beam.moment", "needs its brackets"),
        ("model.spring(foot, kr=1)", "Model.spring has no option 'kr'"),
        ("model.node((0, 1))", "Model.node() missing"),
        ("model.load(beam, fx=1)", "model.point_load"),
    ],
)
def test_a_slip_gets_advice(ferel, tmp_path, slip, advice):
    ferel("solve", write(tmp_path / "m.py", BEAM + slip)).assert_refused("line 6", advice)


def test_nothing_is_suggested_where_nothing_is_near(ferel, tmp_path):
    run = ferel("solve", write(tmp_path / "m.py", BEAM + "foot.qqqq"))
    run.assert_refused("qqqq")
    assert "Did you mean" not in run.err


@pytest.mark.parametrize(("g", "noted"), [("3 - x", False), ("x - 3", True)])
def test_a_reversed_limit_state_is_pointed_out(ferel, tmp_path, g, noted):
    source = f"""
from reliability import Normal, Problem
problem = Problem(dict(x=Normal(mean=0, std=1)), lambda x: {g})
"""
    run = ferel("run", write(tmp_path / "m.py", source), "--method", "form")
    assert ("more likely than not" in run.out) == noted


@pytest.mark.parametrize(("g", "marked"), [("a - x", False), ("a - abs(x)", True)])
def test_design_explains_its_asterisks(ferel, tmp_path, g, marked):
    source = f"""
from reliability import Normal, Problem
problem = Problem(dict(x=Normal(mean=0.01, std=1), a=3), lambda x, a: {g})
"""
    flags = ("--vary", "a=2:4", "--target-beta", 3, "--method", "form")
    run = ferel("design", write(tmp_path / "m.py", source), *flags)
    assert ("approximate *" in run.out) == ("* This run has warnings" in run.out) == marked
