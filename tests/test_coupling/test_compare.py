import pytest

import reliability
from coupling.comparison import Comparison
from reliability import LimitState, Normal, Problem


def methods(*names):
    return [word for name in names for word in ("--method", name)]


def without_time(records):
    return {record["method"]: {**record, "seconds": None} for record in records}


def test_the_order_of_the_methods_does_not_matter(ferel):
    forwards = ferel("compare", "truss23", *methods("form", "sorm"), "--json").data
    backwards = ferel("compare", "truss23", *methods("sorm", "form"), "--json").data
    assert [record["method"] for record in backwards] == ["sorm", "form"]
    assert without_time(forwards) == without_time(backwards)
    alone = ferel("run", "truss23", "--method", "sorm", "--json").data
    assert forwards[1]["calls"] == alone["calls"] + alone["cache_hits"]


def test_the_error_is_against_a_sampled_reference(ferel):
    (record,) = ferel("compare", "parabola", *methods("form"), "--json").data
    assert record["reference"]["pf"] == pytest.approx(4.2073e-3, rel=0.02)
    assert record["relative_error"] == pytest.approx(6.2097e-3 / 4.2073e-3 - 1, abs=0.03)


def test_the_table_has_a_row_for_every_method(ferel):
    run = ferel("compare", "parabola")
    assert run.status == 0
    for name in reliability.METHODS:
        assert name.replace("_", "-") + " " in run.out


def test_a_method_that_raises_does_not_stop_the_rest(ferel):
    options = ("--option", "formula=wrong", "--json")
    run = ferel("compare", "parabola", *methods("sorm", "form"), *options)
    broken, working = run.data
    assert (run.status, broken["status"], broken["pf"]) == (0, "not_converged", None)
    assert "formula" in broken["warnings"][0]
    assert working["beta"] == pytest.approx(2.5)
    assert ferel("compare", "parabola", *methods("sorm"), *options).status == 1


def test_unknown_methods_and_options_are_refused(ferel):
    ferel("compare", "parabola", *methods("from")).assert_refused("form")
    run = ferel("compare", "parabola", *methods("form", "sorm"), "--option", "formla=tvedt")
    run.assert_refused("formla", "formula")


def test_a_scalar_function_is_never_asked_the_same_point_twice():
    asked = []

    def g(x, y):
        asked.append((x, y))
        return 3 - x - 0.5 * y

    variables = dict.fromkeys("xy", Normal(mean=0, std=1))
    problem = Problem(variables, LimitState(g, vectorized=False))
    comparison = Comparison(problem, ["form", "sorm"], {})
    calls = [comparison.run(name).result.calls for name in ("form", "sorm")]
    assert len(asked) == len(set(asked)) < sum(calls)
