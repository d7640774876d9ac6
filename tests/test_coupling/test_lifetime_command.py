"""`ferel lifetime`, and the other commands and executors on a problem with a period."""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtr

import femcore as fe
from coupling import FELimitState, configured, write_report
from coupling.cli import main
from models.corroding_beam import problem as beam
from reliability import LimitState, Normal, Problem, ProblemError, auto, lifetime

MODEL = '''"""A margin that shrinks."""
from reliability import Normal, Problem

problem = Problem(
    {"R": 4.5, "S": Normal(mean=0, std=1).every(1)},
    lambda R, S, t: R - 0.2 * t - S,
    period=8,
    time="t",
)
'''
ANNUAL = ndtr(0.2 * np.arange(1, 9) - 4.5)


@pytest.fixture
def ferel(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "margin.py").write_text(MODEL)

    def run(command, *flags, status=0):
        assert main([command, "margin.py", *flags]) == status
        printed = capfd.readouterr()
        return json.loads(printed.out) if "--json" in flags else printed.out + printed.err

    return run


def test_the_curves_in_json_and_in_files(ferel, tmp_path):
    files = "--csv", "life.csv", "--plot", "life.svg", "--report", "life.html"
    found = ferel("lifetime", "--target-beta", "3.6", "--json", *files)
    assert found["annual"] == pytest.approx(ANNUAL, rel=0.13)
    assert (found["period"], found["first_missed"], found["warnings"]) == (8, 5, [])
    with open(tmp_path / "life.csv", newline="") as file:
        assert [float(row["annual"]) for row in csv.DictReader(file)] == found["annual"]
    page = (tmp_path / "life.html").read_text(encoding="utf-8")
    assert "first missed in year 5" in page and "Annual Pf" in page and "every year" in page
    assert "<svg" in (tmp_path / "life.svg").read_text(encoding="utf-8")


def test_a_target_for_another_period_is_refused(ferel):
    assert "is for 50 years" in ferel("lifetime", "--target-beta", "EN1990:RC2:50", status=2)
    assert "first missed in year 1" in ferel("lifetime", "--target-beta", "EN1990:RC2:1")


def test_the_other_commands_state_the_period_or_refuse(ferel):
    assert ferel("run", "--json")["pf"] == pytest.approx(1 - np.prod(1 - ANNUAL), rel=0.08)
    assert ferel("solve", "--json")["inputs"]["t"] == 8
    for command in (["run"], ["sensitivities"], ["sweep", "--vary", "R=4:5:2"]):
        assert "8 years" in ferel(*command)
    assert "Use --method auto" in ferel("run", "--method", "form", status=2)


def test_a_report_judges_a_lifetime_by_its_own_target(tmp_path):
    problem = Problem({"S": Normal(mean=0, std=1).every(1)}, lambda S: 4 - S, period=3)
    found = lifetime(problem, 3.5)
    with pytest.raises(ProblemError, match="Give the target to lifetime"):
        write_report(tmp_path / "life.html", problem, found, target_beta=3.8)
    write_report(tmp_path / "life.html", problem, found)
    assert "is met in all 3 years" in (tmp_path / "life.html").read_text(encoding="utf-8")


def test_threads_do_not_change_the_answer():
    with configured(beam, workers=1) as one, configured(beam, workers=3) as three:
        first, second = (auto(each, max_calls=4000) for each in (one, three))
    assert (first.pf, first.design_point) == (second.pf, second.design_point)


def test_the_branches_of_g_have_their_shares():
    A, B = fe.parameters("A B")
    model = fe.Model()
    base, tip = model.node(0, 0), model.node(1, 0)
    model.bar(base, tip, E=1, A=1)
    model.fix(base, "ux", "uy")
    model.fix(tip, "uy")
    model.load(tip, fx=A)
    g, unit = fe.minimum(4 - tip.ux, 3.5 - B), Normal(mean=0, std=1)
    problem = Problem({"A": unit.every(1), "B": unit}, FELimitState(fe.Static(model), g), period=20)
    exact = np.array([20 * ndtr(-4), ndtr(-3.5)])
    shares = [each["share"] for each in auto(problem).details["modes"]]
    assert shares == pytest.approx(exact / exact.sum(), abs=0.05)


def margin(R, S, t):
    return 4 + R - 0.1 * t - S


def test_a_cache_resumes_a_study(tmp_path):
    variables = {"R": Normal(mean=0, std=0.5), "S": Normal(mean=0, std=1).every(1)}
    g = LimitState(margin, vectorized=False, key="margin")
    problem = Problem(variables, g, period=5, time="t")
    with configured(problem, cache=tmp_path / "study.cache") as running:
        first = auto(running)
    with configured(problem, cache=tmp_path / "study.cache") as running:
        second = auto(running)
    assert first.pf == second.pf == auto(problem).pf and second.calls == 0 < second.cache_hits
