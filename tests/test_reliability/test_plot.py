"""What the pictures of results draw."""

import dataclasses
import io
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.special import ndtr

import reliability as rel
from reliability import LimitState, Normal, Problem, ProblemError, Result, plot

UNIT = Normal(mean=0, std=1)
PARABOLA = Problem({"a": UNIT, "b": UNIT}, lambda a, b: 2.5 - b + 0.1 * a**2)
ODD_NAME = r"$\nosuch{$ <b>&"


@pytest.fixture
def ax():
    return Figure().subplots()


def made(**fields):
    return Result(
        **{"method": "m", "seed": 0, "pf": 0.01, "beta": 2.33, "status": "sampled"} | fields
    )


def line(ax, start):
    (found,) = [each for each in ax.lines if each.get_label().startswith(start)]
    return np.column_stack(found.get_data())


def contour(ax, name):
    (found,) = [each for each in ax.collections if each.get_gid() == name]
    return found.get_paths()[0].vertices.T


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_importance_of_a_plane_is_its_squared_cosines(ax):
    problem = Problem({"a": UNIT, "b": UNIT}, lambda a, b: 10 - 3 * a - 4 * b)
    assert plot.importance(rel.form(problem), ax=ax) is ax
    assert rows(ax) == ["b", "a"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([64, 36])


@pytest.mark.parametrize(
    ("options", "names", "widths"),
    [
        ({}, ["E", "P"], [60, 40]),
        ({"by_group": False, "largest": 2}, ["P", "E[0]", "2,999 others"], [40, 0.02, 59.98]),
    ],
)
def test_importance_of_thousands(ax, options, names, widths):
    shares = {f"E[{i}]": 0.6 / 3000 for i in range(3000)} | {"P": 0.4}
    plot.importance(made(importance=shares), ax=ax, **options)
    assert rows(ax) == names
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(widths)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=20), st.integers(1, 8))
def test_bars_add_up_to_the_whole(weights, largest):
    shares = {f"x{i}": weight / sum(weights) for i, weight in enumerate(weights)}
    ax = plot.importance(made(importance=shares), largest=largest, ax=Figure().subplots())
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(100)


@pytest.mark.parametrize(
    "name",
    [
        "auto",
        "monte_carlo",
        "importance_sampling",
        "adaptive_sampling",
        "directional_sampling",
        "line_sampling",
    ],
)
def test_convergence_ends_at_the_result(ax, name):
    result = rel.METHODS[name](PARABOLA, max_calls=5000)
    plot.convergence(result, ax=ax)
    assert line(ax, "estimate")[-1] == pytest.approx([result.calls, result.pf])
    assert ax.collections[-1].get_segments()[-1][:, 1] == pytest.approx(result.interval)


@pytest.mark.parametrize("method", [rel.weighted_rsm, rel.active_learning])
def test_convergence_of_a_surrogate_claims_no_interval(ax, method):
    result = method(PARABOLA, max_calls=30)
    plot.convergence(result, ax=ax)
    assert line(ax, "interim")[-1, 1] == pytest.approx(result.pf, rel=0.3)
    assert not ax.collections


def test_convergence_of_form_is_beta(ax):
    plot.convergence(rel.form(PARABOLA), ax=ax)
    assert line(ax, "design-point")[-1, 1] == pytest.approx(2.5, abs=1e-4)


def test_convergence_without_a_failure_is_the_bound(ax):
    result = rel.monte_carlo(Problem({"a": UNIT}, lambda a: 9 - a), max_calls=2000)
    plot.convergence(result, ax=ax)
    assert line(ax, "upper bound")[-1] == pytest.approx([2000, result.interval[1]])


def test_surface_draws_both_curves_and_the_points(ax):
    result = rel.classical_rsm(PARABOLA)
    plot.surface(result, ax=ax)
    for name in ("true limit state", "fitted surface"):
        a, b = contour(ax, name)
        assert b == pytest.approx(2.5 + 0.1 * a**2, abs=2e-3)
    assert line(ax, "support") == pytest.approx(result.details["support_points"])
    assert line(ax, "design point")[0] == pytest.approx([0, 2.5], abs=1e-3)


def test_a_slice_passes_through_the_design_point(ax):
    problem = Problem(dict.fromkeys("abc", UNIT), lambda a, b, c: 14 - 2 * a - 3 * b - 6 * c)
    result = rel.form(problem)
    plot.surface(result, problem, ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "c")
    other = plot.surface(result, problem, ("c", "a"), ax=Figure().subplots())
    c, a = contour(other, "true limit state")
    assert 2 * a + 6 * c == pytest.approx(14 - 3 * 6 / 7, abs=1e-4)


@pytest.mark.parametrize(
    ("vectorized", "max_calls", "spent"),
    [(True, None, 1600), (True, 0, 0), (False, None, 0), (False, 110, 100)],
)
def test_surface_spends_the_calls_that_it_states(ax, vectorized, max_calls, spent):
    sizes = []

    def g(a, b):
        sizes.append(np.size(a))
        return 3 - a - b

    result = rel.classical_rsm(Problem(PARABOLA.variables, LimitState(g, vectorized=vectorized)))
    sizes.clear()
    plot.surface(result, max_calls=max_calls, ax=ax)
    assert sum(sizes) == spent
    assert (f"{spent:,} further calls" if spent else "not drawn") in ax.get_title()


def test_surface_marks_where_g_is_undefined(ax):
    problem = PARABOLA.replace(limit_state=lambda a, b: np.where(a < -3, np.nan, 2 - b))
    plot.surface(rel.form(PARABOLA), problem, ax=ax)
    assert line(ax, "g gave no number")[:, 0].max() < -3


def test_comparison_marks_each_kind_of_result(ax):
    results = {
        "sampled": made(interval=(0.008, 0.012), calls=12000),
        "doubtful": made(pf=0.02, warnings=("Doubt.",), calls=5, cache_hits=7),
        "bound": made(pf=0.0, interval=(0.0, 0.3), status="bound"),
        "lost": made(pf=np.nan, status="not_converged"),
        "plain": made(pf=0.005, status="approximate"),
    }
    plot.comparison(results, 0.011, ax=ax)
    assert rows(ax) == list(results)
    marks = {"sampled": (0.01, 0), "has w": (0.02, 1), "no fail": (0.3, 2), "approx": (0.005, 4)}
    for label, point in marks.items():
        assert line(ax, label)[0] == pytest.approx(point)
    assert ax.collections[0].get_segments()[0][:, 0] == pytest.approx([0.008, 0.012])
    assert line(ax, "reference")[0, 0] == 0.011
    assert {"12,000", "5 + 7 cached", "no estimate"} <= {each.get_text() for each in ax.texts}


def test_fragility_follows_the_closed_form(ax):
    problem = Problem({"R": Normal(mean=10, std=1), "S": 5.0}, lambda R, S: R - S)
    swept = rel.sweep(problem, "S", [8.0, 6.0, 10.0], method=rel.form)
    plot.fragility(swept, target_beta=3.8, ax=ax)
    loads, pf = ax.lines[0].get_data()
    assert list(loads) == [6, 8, 10]
    assert pf == pytest.approx(ndtr([-4, -2, 0]), rel=1e-4)
    assert line(ax, "target")[0, 1] == pytest.approx(7.2348e-5, rel=1e-4)
    (right,) = ax.child_axes
    assert len(rows(right)) >= 4
    assert right.get_yticks() == pytest.approx([ndtr(-float(beta)) for beta in rows(right)])


def test_names_are_not_read_as_mathematics():
    problem = Problem({ODD_NAME: UNIT, "b": UNIT}, lambda **x: 3 - x[ODD_NAME] - x["b"])
    result, figure = rel.form(problem), Figure()
    first, second, third = figure.subplots(3)
    plot.importance(result, ax=first)
    plot.surface(result, problem, ax=second)
    plot.comparison({ODD_NAME: result}, ax=third)
    figure.savefig(io.BytesIO(), format="svg")  # as mathematics the name is an error
    assert ODD_NAME in rows(first) and second.get_xlabel() == ODD_NAME and rows(third) == [ODD_NAME]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.importance(made()), "no importance factors"),
        (lambda: plot.importance(PARABOLA), "Expected the result"),
        (lambda: plot.importance(made(), larges=3), "Did you mean 'largest'"),
        (lambda: plot.convergence(rel.classical_rsm(PARABOLA)), "classical_rsm has no history"),
        (lambda: plot.surface(made()), "Give the problem too"),
        (lambda: plot.surface(made(), PARABOLA, max_calls=0), "give max_calls"),
        (lambda: plot.surface(made(), PARABOLA, ("A", "b")), "Did you mean 'a'"),
        (lambda: plot.surface(made(), PARABOLA, "ab"), "two different names"),
        (lambda: plot.surface(made(design_point={"z": 1.0}), PARABOLA), "a problem in z"),
        (lambda: plot.surface(made(), Problem({"a": UNIT}, lambda a: a)), "two random variables"),
        (lambda: plot.comparison([]), "no results"),
        (lambda: plot.comparison([made()], 3.8), "is a probability"),
        (lambda: plot.comparison([made()], ax=Figure()), "one matplotlib Axes"),
        (lambda: plot.fragility([made()]), "what sweep returns"),
    ],
)
def test_bad_input_is_named(draw, message):
    with pytest.raises(ProblemError, match=message):
        draw()


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="`plot` extra, or: pip install matplotlib"):
        plot.comparison([made()])


def test_matplotlib_is_imported_only_on_use():
    code = "import sys, reliability.plot; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_notebook_shows_the_summary_with_names_as_text():
    result = made(interval=(0.008, 0.012), importance={ODD_NAME: 1.0}, warnings=("<i>Doubt.",))
    result = dataclasses.replace(result, components={"<u>": made(method="form")})
    table = ElementTree.fromstring(result._repr_html_())
    assert [[cell.text for cell in row] for row in table] == [
        ["m: pf = 0.01, beta = 2.3300 (sampled)"],
        ["warning", "<i>Doubt."],
        ["95 % interval", "0.008 to 0.012"],
        ["calls", "0"],
        ["most important", f"{ODD_NAME} 100.0%"],
        ["<u>", "beta = 2.3300 by FORM"],
    ]
