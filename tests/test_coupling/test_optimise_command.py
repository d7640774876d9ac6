"""`ferel optimise`, and optimisation through a cache and workers."""

import pytest

from coupling import configured, write_report
from reliability import LimitState, Normal, Problem, optimise

MODEL = '''"""Two members."""
from reliability import Normal, Problem, Series

unit = Normal(mean=0, std=1)
members = Series({"p<i>": lambda a, x: a - x, "q": lambda b, y: b - y})
problem = Problem({"a": 5.0, "b": 5.0, "x": unit, "y": unit}, members)


def cost(a, b):
    return a + 2 * b
'''
BASE = "optimise", "two.py", "--vary", "a=1:9", "--vary", "b=1:9", "--method", "form"


@pytest.fixture(autouse=True)
def model(tmp_path):
    (tmp_path / "two.py").write_text(MODEL)


def test_targets_by_component_with_a_picture_and_a_report(ferel, tmp_path):
    files = "--plot", "betas.svg", "--report", "two.html"
    run = ferel(*BASE, "--each", "--target-beta", 3, "--target-beta", "q=2", "--json", *files)
    assert run.status == 0 and run.data["targets"] == {"p<i>": 3, "q": 2}
    assert run.data["values"] == pytest.approx({"a": 3, "b": 2}, abs=0.002)
    page = (tmp_path / "two.html").read_text()
    assert "--target-beta q=2 --each" in page and "p&lt;i&gt;" in page and "p<i>" not in page
    assert "the system" in page and (tmp_path / "betas.svg").stat().st_size


def test_formulas_for_the_cost_and_a_side_condition(ferel):
    flags = "--cost", "a * sqrt(b)", "--subject-to", "1 <= b - a <= 4"
    targets = "--target-beta", "p<i>=3", "--target-beta", "q=3"
    found = ferel(*BASE, *targets, *flags, "--json").data
    assert found["cost"] == pytest.approx(6, rel=1e-3)


def test_one_target_for_each_component(ferel):
    found = ferel(*BASE, "--each", "--target-beta", 3, "--starts", 1, "--json").data
    assert found["values"] == pytest.approx({"a": 3, "b": 3}, abs=0.002)


def test_an_infeasible_range_ends_with_status_1(ferel):
    run = ferel(*BASE, "--target-beta", 9.5)
    assert run.status == 1 and run.out.startswith("Infeasible")


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        (["--cost", "a +"], "takes a formula"),
        (["--cost", "a^2"], "h**2"),
        (["--cost", "a * bb"], "uses 'bb'"),
        (["--subject-to", "a < b"], "only with <= or >="),
        (["--vary", "a=2:3"], "a twice"),
        (["--target-beta", "q=2"], "With --each"),
        (["--each", "--target-beta", "r=2"], "no component 'r'"),
        (["--option", "each=true"], "not an option of a method"),
    ],
)
def test_bad_flags(ferel, flags, phrase):
    ferel(*BASE, "--target-beta", 3, *flags).assert_refused(phrase)


def test_a_second_run_comes_from_the_cache(tmp_path):
    g = LimitState(lambda a, b, x: a * b - x, vectorized=False, key="product")
    problem = Problem({"a": 3.0, "b": 3.0, "x": Normal(mean=5, std=1)}, g)
    arguments = lambda a, b: a + 2 * b, dict.fromkeys("ab", (1, 9)), 3, "form"
    runs = [optimise(problem, *arguments)]
    for _ in range(2):
        with configured(problem, cache=tmp_path / "a.cache") as running:
            runs.append(optimise(running, *arguments))
    assert runs[0].values == runs[1].values == runs[2].values
    assert runs[0].cost == pytest.approx(8, rel=1e-3)
    assert runs[2].search_calls == 0 < runs[1].search_calls
    with pytest.raises(ValueError, match="its own targets"):
        write_report(tmp_path / "a.html", problem, runs[0], target_beta=3)
