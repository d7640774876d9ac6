"""Standard models and targets, against the codes' own figures and SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from coupling import write_report
from coupling.report.verdict import judge
from reliability import Normal, Problem, ProblemError, auto, design, standards
from reliability.distributions.student import LogStudent, Student


def margin(**options):
    return Problem({"R": 10.0, "S": Normal(mean=5, std=1)}, lambda R, S: R - S, **options)


@pytest.mark.parametrize(("unit", "per_mpa"), [("Pa", 1e6), ("MPa", 1), ("ksi", 1 / 6.894757)])
def test_the_codes_figures_hold_in_any_unit(unit, per_mpa):
    steels = [standards.steel_strength(355 * per_mpa, unit=unit, k=k) for k in (1.5, 2)]
    assert [each.mean / per_mpa for each in steels] == pytest.approx([374.3, 388.3], abs=0.05)
    concrete = standards.concrete_strength("C25", unit=unit)
    assert concrete.quantile(0.05) / per_mpa == pytest.approx(29.93, abs=0.005)
    assert all("JCSS" in each.source for each in (*steels, concrete))


def test_a_strength_in_another_unit_is_refused():
    with pytest.raises(ProblemError, match="Check unit"):
        standards.steel_strength(355, unit="Pa")


@pytest.mark.parametrize("degrees", [1, 2, 4.5, 10, 200])
def test_students_distribution(degrees):
    law, peer, u = Student(3.0, 2.0, degrees), stats.t(degrees, 3, 2), np.linspace(-5, 5, 41)
    x = law.from_standard(u)
    assert_allclose(peer.cdf(x), stats.norm.cdf(u), rtol=1e-9)
    assert_allclose(law.pdf(x), peer.pdf(x), rtol=1e-9)
    far = np.array([-20.0, -9.0, 1e-3, 9.0, 20.0])
    assert_allclose(law.to_standard(law.from_standard(far)), far, rtol=1e-5)


def test_a_strength_without_a_mean_gives_its_own_fractile():
    law = standards.concrete_strength("C35", unit="MPa")
    assert isinstance(law, LogStudent)
    exact = stats.t(10).cdf((np.log(25) - 3.85) / (0.09 * np.sqrt(4 / 3)))
    assert auto(Problem({"fc": law}, lambda fc: fc - 25)).pf == pytest.approx(exact, rel=0.15)


def test_targets_are_as_printed_and_keep_their_source():
    target = pickle.loads(pickle.dumps(standards.target_named("en1990:rc2:50")))
    assert (target, target.period) == (3.8, 50)
    assert "EN 1990" in judge(None, target).headline
    assert standards.en1990_target("RC1", period=50) == 3.3  # independent years would give 3.209
    assert standards.jcss_target("large", cost="small") == 4.7
    with pytest.raises(ProblemError, match="1 and 50 years"):
        standards.en1990_target("RC2", period=100)


@pytest.mark.parametrize(("options", "words"), [({}, "states none")])
def test_a_target_for_another_period_is_refused(options, words, tmp_path):
    problem, target = margin(**options), standards.jcss_target("moderate")
    with pytest.raises(ProblemError, match=words):
        design(problem, "R", 6, 12, target)
    with pytest.raises(ProblemError, match=words):
        write_report(tmp_path / "page.html", problem, target_beta=target)


def test_words_follow_a_problem_and_must_name_its_variables():
    problem = margin(failure="It breaks", descriptions={"S": "Load"}, units={"R": "kN"})
    other = problem.replace(variables={"R": 11.0})
    assert (other.failure, other.descriptions, other.units) == (
        "It breaks",
        {"S": "Load"},
        {"R": "kN"},
    )
    assert problem.replace(limit_state=lambda R, S: 2 * R - S).failure == ""
    with pytest.raises(ProblemError, match="units names 's'"):
        margin(units={"s": "kN"})
