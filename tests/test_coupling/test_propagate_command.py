"""`ferel propagate`, and `ferel run --indices`."""

import csv
from pathlib import Path

import pytest

from coupling import write_report
from reliability import ProblemError, failure_indices, importance_sampling, propagate
from tests.sobol_problems import plane

MODEL = '''"""Two checks."""
from reliability import LimitState, Normal, Problem, Series

def one(a, b):
    return 3 - 0.8 * a - 0.6 * b

two = LimitState(lambda c: 9 - c, key="2")
system = Series({"<one>": LimitState(one, key="1", vectorized=False), "two": two})
problem = Problem(dict.fromkeys("abc", Normal(mean=0, std=1)), system)
'''


@pytest.fixture(autouse=True)
def model(ferel):
    Path("checks.py").write_text(MODEL)


def test_a_response_of_the_truss(ferel):
    flags = "--response=-nodes[6].uy", "--quantile", "99.9%", "--group", "chords=E1,A1"
    data = ferel("propagate", "truss23", "--indices", *flags, "--max-calls", 2e5, "--json").data
    assert (data["response"], data["warnings"]) == ("-nodes[6].uy", [])
    assert (data["mean"], data["std"]) == pytest.approx((0.079401, 0.011084), rel=2e-3)
    assert data["quantiles"] == pytest.approx({"0.999": 0.12227}, rel=0.02)
    assert data["total"]["P3"] == pytest.approx(0.0776, abs=0.01)
    assert data["groups"]["chords"] == ["E1", "A1"]


def test_tables_files_and_the_cache(ferel):
    words = "propagate", "checks.py", "--indices", "--response", "<one>", "--max-calls", 32
    files = "--csv", "bins.csv", "--plot", "both.svg", "--report", "page.html"
    run = ferel(*words, *files, "--cache", "solves.cache")
    assert run.status == 0
    assert "polynomial chaos" in run.out
    assert "0.6400" in run.out
    with open("bins.csv") as file:
        chances = [float(row["probability"]) for row in csv.DictReader(file)]
    assert sum(chances) == pytest.approx(0.999, abs=1e-3)
    assert Path("both.svg").read_text().count('<g id="axes_') == 2
    page = Path("page.html").read_text()
    assert "a mean of 3 and a standard deviation of 1." in page
    assert "Sobol indices" in page
    assert "&lt;one&gt;" in page
    assert "<one>" not in page
    again = ferel(*words, "--cache", "solves.cache", "--json").data
    assert (again["calls"], again["cache_hits"]) == (0, 32)
    assert again["total"] == pytest.approx({"a": 0.64, "b": 0.36, "c": 0})


def test_indices_of_failure_cost_no_calls(ferel):
    words = "run", "truss23", "--method", "monte-carlo", "--json"
    plain, data = ferel(*words).data, ferel(*words, "--indices").data
    assert data.pop("failure_indices")["first_order"]["E1"] == pytest.approx(0.0596, rel=0.35)
    assert data == plain
    assert "Index of failure" in ferel(*words[:-1], "--indices").out
    without = ferel("run", "truss23", "--method", "form", "--indices", "--json")
    assert (without.status, without.data["failure_indices"]) == (0, None)
    assert "holds no samples" in without.err


def test_reports_from_python(monkeypatch):
    monkeypatch.setattr("coupling.report.pictures.can_draw", lambda: False)
    problem, _ = plane()
    write_report("page.html", problem, failure_indices(problem, importance_sampling(problem)))
    assert "Index of failure" in Path("page.html").read_text()
    with pytest.raises(ProblemError, match="no beta"):
        write_report("page.html", problem, propagate(problem, max_calls=16), target_beta=3)


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--response", "twoo"], "Did you mean 'two'"),
        (["--response", "3"], "must be a function"),
        (["--quantile", "high"], "--quantile takes"),
        (["--group", "x=a,b"], "needs --indices"),
        (["--indices", "--group", "a"], "NAME=A,B"),
        (["--option", "indices=true"], "its flag"),
        (["--max-calls", 3], "Raise --max-calls"),
    ],
)
def test_bad_flags_are_refused(ferel, flags, text):
    ferel("propagate", "checks.py", *flags).assert_refused(text)
