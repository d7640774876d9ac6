"""Evidence with random fields, caches, workers, the command line and the report."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import femcore as fe
from coupling import FELimitState, RandomField, configured
from reliability import LimitState, Measured, Normal, Problem, Survived, auto
from tests.updating_problems import BEAM, margin

MODEL = """
from reliability import Gumbel, Lognormal, Problem, Survived

def margin(R, S):
    return R - S

variables = {"R": Lognormal(mean=150, cov=0.2), "S": Gumbel(mean=60, cov=0.2).%s}
test = Survived(margin, at={"S": 120}, name="<b>Test")
problem = Problem(variables, margin, period=2).given(test)
"""


def test_a_reading_of_a_model_with_a_random_field():
    """A bar's stretch is linear in a normal field of loads, so the answer is Kalman's."""
    model = fe.Model()
    nodes = [model.node(x, 0) for x in range(21)]
    bars = [model.bar(a, b, E=1e4, A=1.0) for a, b in zip(nodes, nodes[1:])]
    model.fix(nodes, "uy")
    model.fix(nodes[0])
    field = RandomField("q", bars, Normal(mean=1, std=0.3), length=5.0, terms=12)
    for bar, value in zip(bars, field.values):
        model.line_load(bar, qx=value)
    tip, middle = (FELimitState(fe.Static(model), nodes[k].ux) for k in (20, 8))
    basis = np.vstack([np.zeros(12), np.eye(12)])
    values = [Problem(field.variables, each).evaluate(basis) for each in (tip, middle)]
    (g0, g), (r0, r) = ((each[0], each[1:] - each[0]) for each in values)
    gain = g @ r / (r @ r + 1e-4**2)
    limit = g0 + gain * 1e-3 + 3.5 * np.sqrt(g @ g - gain * g @ r)
    problem = Problem(field.variables, FELimitState(fe.Static(model), limit - nodes[20].ux))
    result = auto(problem.given(Measured(middle, r0 + 1e-3, std=1e-4)), max_calls=40_000)
    assert result.pf == pytest.approx(stats.norm.sf(3.5), rel=0.12)


def test_a_cache_and_workers_change_nothing(tmp_path):
    def tested(R, P):
        return R - P

    g, test = (LimitState(f, vectorized=False, key=f.__name__) for f in (margin, tested))
    problem = BEAM.replace(limit_state=g).given(Survived(test, at={"P": Normal(mean=120, std=6)}))
    plain, counts = auto(problem, max_calls=600), []
    for workers in (2, None):
        with configured(problem, cache=tmp_path / "a.cache", workers=workers) as running:
            counts.append((found := auto(running, max_calls=600)).calls)
        assert found.pf == plain.pf
    assert counts[1] < counts[0] / 10


@pytest.mark.parametrize("load", ["maximum(2)", "every(1)"])
def test_the_command_and_the_report_show_prior_beside_posterior(ferel, load):
    Path("m.py").write_text(MODEL % load)
    run, page = ferel("run", "m.py", "--report", "m.html"), Path("m.html")
    for text in (run.out, page.read_text(encoding="utf-8")):
        assert "fails with a chance of 0.1" in text
        assert "Posterior: median" in text
    assert "<b>Test" not in page.read_text(encoding="utf-8")
    ferel("sensitivities", "m.py").assert_refused("cannot take evidence")
