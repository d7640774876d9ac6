"""Nonlinear time histories as limit states: collapse, suites, caches, workers and reports."""

from pathlib import Path

import numpy as np
import pytest

import femcore as fe
from coupling import FELimitState, configured
from reliability import Discrete, Lognormal, Problem, Uniform, form, monte_carlo
from tests.chance import ERRORS
from tests.test_femcore.test_nonlinear_transient import PULSES, A, oscillator, toppling
from tests.test_femcore.test_suites import NUMBER, SUITE

MODEL = """
from coupling import FELimitState
from reliability import Lognormal, Problem
from tests.test_femcore.test_nonlinear_transient import toppling

quake, head = toppling()
g = FELimitState(quake, 0.7 - quake.maximum(abs(head.ux)))
problem = Problem({"a": Lognormal(mean=60, cov=0.3), "b": 1.0}, g)
"""


def scatter(result):
    return np.sqrt(result.pf * (1 - result.pf) / result.calls)


def falling(margin, **options):
    quake, head = toppling(**options)
    variables = {"a": Uniform(lower=1, upper=60), "b": 1.0}
    return quake, Problem(variables, FELimitState(quake, margin(quake, head.ux)))


@pytest.mark.parametrize(
    "margin",
    [
        lambda quake, u: 9 - quake.maximum(abs(u)),
        lambda quake, u: 9 + quake.maximum(u) + quake.minimum(u),
        lambda quake, u: fe.minimum(9 - quake.at(u, 6), 9 + quake.at(u, 0.1)),
        lambda quake, u: 9 + quake.at(u, 6),
    ],
)
def test_a_collapse_fails_whatever_the_formula(margin):
    _, problem = falling(margin)
    x = np.array([[1.0], [60.0]])
    for values in (
        problem.evaluate(x),
        problem.bound.evaluate(x, gradient=True).values,
        problem.bound.evaluate_branches(x)[0],
    ):
        assert values[0] > 8 and values[1] == -np.inf


def test_collapses_are_counted_stored_and_told(tmp_path):
    quake, problem = falling(lambda quake, u: 9 + quake.at(u, 6), dt=0.001)
    share = quake.solve(a=np.linspace(1, 60, 64), b=1.0).collapsed.mean()
    results = []
    for workers in (1, 2):
        with configured(problem, cache=tmp_path / "c.db", workers=workers) as stored:
            results.append(monte_carlo(stored, max_calls=128))
    first, again = results
    assert 0.1 < share < 0.9 and abs(first.pf - share) < ERRORS * scatter(first) + 1 / 64
    assert first.pf == again.pf and again.cache_hits and not first.failed_calls
    assert "collapse" in first.codes


def test_the_command_line_reports_a_collapse(ferel):
    Path("m.py").write_text(MODEL)
    run = ferel("solve", "m.py", "--json", "--report", "r.html")
    assert run.status == 0 and run.data["g"] is None and "collapse" in run.data["codes"]
    page = Path("r.html").read_text(encoding="utf-8")
    assert "collapses at time" in page and "Left out" not in page
    assert "-inf (fails)" in ferel("solve", "m.py").out


def swinging(ground, **variables):
    model, node, _ = oscillator(strength_x=1.0, hardening=0.2)
    quake = fe.Transient(model, ground_x=ground, damping=fe.Rayleigh(mass=1.0))
    g = FELimitState(quake, 0.05 - quake.maximum(abs(node.ux)))
    return Problem({"a": Lognormal(mean=1, cov=0.5), **variables}, g)


def test_a_suites_probability_is_the_mean_of_its_records():
    problem = swinging(SUITE[NUMBER] * A, record=Discrete(range(3)))
    each = [form(problem.replace(variables={"record": k})).pf for k in range(3)]
    result = monte_carlo(problem, max_calls=3000)
    assert abs(result.pf - np.mean(each)) < ERRORS * scatter(result)


def test_a_history_too_large_for_a_gradient_takes_differences_and_says_so(monkeypatch):
    exact = form(swinging(PULSES * A))
    monkeypatch.setattr("femcore.analysis.transient.nonlinear_function._MOST_REMEMBERED", 10)
    rough = form(swinging(PULSES * A))
    assert rough.beta == pytest.approx(exact.beta, abs=1e-3)
    assert "no-gradient" in rough.codes and not exact.codes
