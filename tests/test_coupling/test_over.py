"""Moving loads, and the least g over their positions, against influence lines by hand."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import femcore as fe
from coupling import FELimitState, configured
from femcore.analysis.static import static
from reliability import Normal, Parallel, Problem, Series, auto, form, monte_carlo
from reliability.branches import combined
from reliability.errors import ProblemError
from tests.chance import assert_within_error

P, R, E, x = fe.parameters("P R E x")
VARIABLES = {"P": Normal(mean=10, std=2), "R": Normal(mean=45, std=4), "E": Normal(mean=1e4, std=9)}


def girder(stations=(0, 10), supports=(0, 10), axles=(0,), backwards=()):
    m = fe.Model()
    nodes = [m.node(at, 0) for at in stations]
    pairs = [pair[:: -1 if k in backwards else 1] for k, pair in enumerate(zip(nodes, nodes[1:]))]
    beams = [m.beam(*pair, E=E, A=1e3, I=1) for pair in pairs]
    for at in supports:
        m.fix(nodes[stations.index(at)], "uy")
    m.fix(nodes[0], "ux")
    for behind in axles:
        m.moving_load(beams, at=x - behind, fy=-P)
    return m, nodes, beams


def simple_span(positions, analysis=fe.Static, **options):
    m, _, (beam,) = girder(**options)
    return FELimitState(analysis(m), R - beam.peak_moment, over={"x": positions})


def codes(limit_state, variables=VARIABLES):
    problem = Problem(variables, limit_state)
    return [each.code for each in problem.caveats(problem.means)]


@pytest.mark.parametrize("backwards", [(), (0,), (1, 2)])
def test_the_influence_line_of_a_middle_support(backwards):
    m, nodes, _ = girder((0, 4, 10, 20), (0, 10, 20), backwards=backwards)
    at = np.array([-1, 0, 2, 4, 7, 10, 15, 20, 20.001])
    solution = fe.Static(m).solve(P=1, E=1e4, x=at)
    s = np.clip(1 - abs(at - 10) / 10, 0, 1)
    assert solution[nodes[2].reaction_y] == pytest.approx(s * (3 - s**2) / 2, abs=1e-12)
    assert solution[sum(n.reaction_y for n in nodes)] == pytest.approx([0, *[1] * 7, 0], abs=1e-12)
    slope = solution.gradient(nodes[2].reaction_y)["x"][1:-1]
    assert slope == pytest.approx((np.sign(10 - at) * 0.15 * (1 - s**2))[1:-1], abs=1e-12)


def ramp():
    """Two bars and a beam in a bent line, held at every node."""
    m = fe.Model()
    nodes = [m.node(*point) for point in ((0, 0), (3, 4), (6, 4), (8, 4))]
    route = [m.bar(nodes[1], nodes[0], E=1, A=1), m.bar(nodes[1], nodes[2], E=1, A=1)]
    route.append(m.beam(nodes[3], nodes[2], E=1, A=1, I=1))
    m.fix(nodes, "ux", "uy")
    m.moving_load(route, at=x, fx=2, fy=-1)
    reactions = [r for node in nodes for r in (node.reaction_x / -2, node.reaction_y)]
    return fe.Static(m).compile(*reactions, route[0].axial_force_at(0.1))


RAMP = ramp()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.sampled_from([0, 5, 8, 10]) | st.floats(-2, 12).map(lambda at: round(at, 5)))
def test_the_lever_rule(at):
    shares = [np.interp(at, [0, 5, 8, 10], hat, left=0, right=0) for hat in np.eye(4)]
    values, slopes = RAMP.gradients([[at]])
    assert values[0] == pytest.approx([*np.repeat(shares, 2), 0], abs=1e-12)
    if 0 <= at < 10:
        ahead = (RAMP.values([[at + 1e-6]]) - values) / 1e-6
        assert slopes[0, :, 0] == pytest.approx(ahead[0], abs=1e-6)


def test_bad_routes():
    m, nodes, beams = girder((0, 1, 2, 3), (0, 3))
    for route, message in [
        ([], "no members"),
        ([beams[0], beams[2]], "breaks between beam 0 and beam 2"),
        ([beams[1], beams[0], beams[2]], "breaks between beam 0 and beam 2"),
        ([beams[0], beams[0]], "twice"),
        (nodes, "a member made by"),
        (girder()[2], "another model"),
    ]:
        with pytest.raises(fe.ModelError, match=message):
            m.moving_load(route, at=1, fy=-1)


def test_the_absolute_maximum_moment_under_two_axles():
    g = simple_span(np.arange(0, 12.1, 0.5), axles=(0, 2))
    problem = Problem(VARIABLES, g)
    # 2 P (L / 2 - d / 4)^2 / L, with an axle d / 4 from the middle.
    values, slopes, _ = problem.bound.evaluate(np.array([[10.0, 45, 1e4]]), gradient=True)
    assert values == pytest.approx([45 - 40.5]) and slopes[0] == pytest.approx([-4.05, 1, 0])
    assert g.governing({"P": 10, "R": 45, "E": 1e4})["x"] in (5.5, 6.5)
    assert codes(g) == []


def test_the_probability():
    result = form(Problem(VARIABLES, simple_span(range(11))))
    assert not result.warnings
    assert result.pf == pytest.approx(ndtr(-20 / np.hypot(5, 4)), rel=1e-3)


@pytest.mark.parametrize("batched", [True, False])
def test_a_sample_has_the_same_bits_in_any_batch(batched, monkeypatch):
    if not batched:
        monkeypatch.setattr(static, "LARGEST_BATCHED_WORK", -1)
    function = Problem(VARIABLES, simple_span(np.linspace(0, 10, 7))).bound.function
    rows = np.random.default_rng(0).uniform(0.5, 2, (37, 3)) * [10, 45, 1e4]
    values, slopes = pickle.loads(pickle.dumps(function)).gradients(rows)
    for k in (0, 17, 36):
        alone = function.gradients(rows[k : k + 1])
        assert alone[0] == values[k] == function.values(rows)[k]
        assert (alone[1] == slopes[k]).all()


def test_one_factorisation_serves_all_positions(monkeypatch):
    monkeypatch.setattr(static, "LARGEST_BATCHED_WORK", -1)
    function = Problem(VARIABLES, simple_span(range(11))).bound.function
    cholesky, made = function._inner._solver._cholesky, []
    rows = [[10, 45, 1e4], [10, 45, 2e4]]
    function.values(rows)
    factorise = type(cholesky).factorise
    monkeypatch.setattr(type(cholesky), "factorise", lambda *a: made.append(1) or factorise(*a))
    function.values(rows)
    assert len(made) == 2


def quarter_points(positions):
    """The moments at the quarter points peak at 1.875 P, but never together."""
    m, _, (beam,) = girder()
    over, static = {"x": positions}, fe.Static(m)
    pairs = (("a", 0.25, 0), ("b", 0.75, 3), ("c", 0.5, 14))
    parts = {
        n: FELimitState(static, R + more - beam.moment(at), over=over) for n, at, more in pairs
    }
    both = fe.maximum(parts["a"].expression, parts["b"].expression)
    return parts, FELimitState(static, both, over=over)


@pytest.mark.parametrize("count", [5, 1001])
def test_systems_take_each_components_own_worst_position(count):
    parts, together = quarter_points(np.linspace(0, 10, count))
    pair = Parallel(a=parts["a"], b=parts["b"])
    rows = np.array([[8.0, 20, 1e4], [40.0, 20, 1e4]])
    for limit_state, by_hand in [
        (pair, [23 - 15, 23 - 75]),
        (Series(parts), [20 - 15, 34 - 100]),
        (Series(pair=pair, c=parts["c"]), [23 - 15, 34 - 100]),
        (together, None),
    ]:
        bound = Problem(VARIABLES, limit_state).bound
        g, slopes, _ = bound.evaluate(rows, gradient=True)
        if by_hand is None:
            assert (g > [23 - 15 + 1, 23 - 75 + 1]).all()
        else:
            assert g == pytest.approx(by_hand)
        found = bound.evaluate_branches(rows, gradient=True)
        assert len(bound.branches.names) == found.values.shape[1] <= 512
        assert found.g == pytest.approx(g)
        assert combined(bound.branches.tree, found.values.T) == pytest.approx(g)
        governing = abs(found.values - g[:, None]).argmin(axis=1)
        assert found.gradients[[0, 1], governing] == pytest.approx(slopes)


def test_each_pattern_of_loads_is_a_failure_mode():
    m, _, beams = girder((0, 10, 20), (0, 10, 20), axles=())
    for beam, on, load in zip(beams, fe.vector("on", 2), fe.vector("q", 2)):
        m.line_load(beam, qy=-on * load)
    g = 14 - fe.maximum(beam.moment(0.5) for beam in beams)
    limit_state = FELimitState(fe.Static(m), g, over={"on": [[1, 0], [0, 1], [1, 1]]})
    result = auto(Problem({"q": Normal(mean=1, std=0.15).vector(2), "E": 1e6}, limit_state))
    assert not result.warnings
    # One span loaded alone has 3 q L^2 / 32 at its middle.
    assert_within_error(result, 1 - ndtr((14 / 9.375 - 1) / 0.15) ** 2, 0.06)


def test_coarse_positions_are_warned_of():
    problem = Problem(VARIABLES, simple_span([0, 4, 8, 10]))
    (text,) = form(problem).warnings[:1]
    assert text.code == "coarse-positions" and "at x = 4, but" in text
    assert codes(simple_span([0, 10])) == ["coarse-positions"]
    assert codes(simple_span([0, 4.8, 10])) == []  # 0.16 % is missed
    for short in ([1, 2], [3], np.linspace(0, 1, 21), [100, 120], np.linspace(0, 1e4, 11)):
        assert codes(simple_span(short)) == ["coarse-positions"]
    assert "route from x = 0 to 10" in form(Problem(VARIABLES, simple_span([0, 1]))).warnings[0]
    assert codes(simple_span([5])) == codes(simple_span([0, 2.5, 5])) == []  # the worst is there
    small = VARIABLES | {"P": Normal(mean=0.01, std=0.001)}
    assert codes(simple_span([0, 4, 8, 10]), small) == []
    parked = simple_span([0, 4, 8, 10])
    parked.analysis.model.accept("coarse-positions")
    assert codes(parked) == []


def test_a_nonlinear_analysis_is_repeated():
    g = simple_span([2.5, 5, 7.5], lambda m: fe.Nonlinear(m, geometric=False))
    bound = Problem(VARIABLES, g).bound
    values, slopes, _ = bound.evaluate(np.array([[10.0, 45, 1e4]]), gradient=True)
    assert values == pytest.approx([20]) and slopes[0] == pytest.approx([-2.5, 1, 0], abs=1e-8)
    assert codes(g) == ["repeated-analysis"]


def test_a_case_that_fails_fails_the_sample():
    m, _, (beam,) = girder()
    g = FELimitState(fe.Static(m), R - beam.moment(x / 8), over={"x": [0, 4, 9]})
    problem = Problem(VARIABLES, g)
    assert np.isnan(problem.bound.evaluate(problem.means[None]).values).all()
    assert problem.bound.explain(problem.means).startswith("At x = 9: The expression is undefined")


def test_the_disk_cache_tells_positions_apart(tmp_path):
    def run(positions):
        with configured(
            Problem(VARIABLES, simple_span(positions)), cache=tmp_path / "c"
        ) as problem:
            return problem.bound.evaluate(problem.means[None])

    first, again, other = run([0, 5, 10]), run([10, 5, 0]), run([0, 1, 2])
    assert [each.cache_hits for each in (first, again, other)] == [0, 1, 0]
    assert [each.values[0] for each in (first, again, other)] == pytest.approx([20, 20, 29])


def test_workers_change_nothing():
    problem = Problem(VARIABLES | {"R": Normal(mean=30, std=4)}, simple_span(range(11)))
    results = []
    for workers in (1, 2):
        with configured(problem, workers=workers) as running:
            results.append(monte_carlo(running, max_calls=20_000))
    assert results[0].pf == results[1].pf > 0


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ([0, 1], "values by parameter"),
        ({}, "values by parameter"),
        ({"X": [0]}, "Did you mean 'x'"),
        ({"x": []}, "list of finite numbers"),
        ({"x": 5}, "list of finite numbers"),
        ({"x": "05"}, "list of finite numbers"),
        ({"x": [0, np.nan]}, "list of finite numbers"),
        ({"x": [[0, 1]]}, "list of finite numbers"),
        ({"x": range(10**12)}, "more than 10,000"),
        ({"x": range(200), "P": range(200)}, "40,000 combinations"),
    ],
)
def test_bad_values(over, message):
    m, _, (beam,) = girder()
    with pytest.raises(fe.ModelError, match=message):
        FELimitState(fe.Static(m), R - beam.peak_moment, over=over)


@pytest.mark.parametrize("value", [3.0, Normal(mean=3, std=1)])
def test_a_position_is_no_variable(value):
    for limit_state in (simple_span([5]), Series(a=simple_span([5]))):
        with pytest.raises(ProblemError, match="x takes its values from over="):
            Problem(VARIABLES | {"x": value}, limit_state)


def test_solve_and_the_report_show_the_governing_position(ferel, tmp_path):
    (tmp_path / "m.py").write_text(
        f"from {__name__} import *\nproblem = Problem(VARIABLES, simple_span(range(11)))"
    )
    data = ferel("solve", "m.py", "--json").data
    assert data["governing"] == {"x": 5} and "x" not in data["inputs"]
    assert data["member_forces"]["beam 0"]["peak_moment"] == pytest.approx(25)
    done = ferel("solve", "m.py", "--report", "r.html")
    assert "for x = 5, where g is least" in done.out and "Left out" not in done.err
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "x = 5" in page
