"""Vectors of parameters and of variables, on a chain of bars whose stretch is P sum(1 / E)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from coupling import FELimitState
from reliability import LimitState, Lognormal, Normal, Problem, ProblemError, form

UNIT = Normal(mean=0, std=1)


def chain(moduli, length=None):
    """Bars of unit area in a row, pulled by P: the model and its stretch."""
    step = 1.0 if length is None else length / len(moduli)
    model = fe.Model()
    nodes = [model.node(step * i, 0) for i in range(len(moduli) + 1)]
    for a, b, modulus in zip(nodes, nodes[1:], moduli):
        model.bar(a, b, E=modulus, A=1.0)
        model.fix(b, "uy")
    model.fix(nodes[0], "ux", "uy")
    model.load(nodes[-1], fx=fe.parameter("P"))
    return model, nodes[-1].ux


@pytest.fixture(scope="module")
def bars():
    model, stretch = chain(fe.vector("Ev", 3))
    return fe.Static(model), stretch


def test_a_vector_takes_an_array_a_batch_or_one_number(bars):
    static, stretch = bars
    assert static.solve(Ev=[1, 2, 4], P=2)[stretch] == pytest.approx(3.5)
    assert static.solve(Ev=2, P=2)[stretch] == pytest.approx(3)
    assert static.solve(Ev=[1, 2, 4], P=[1, 2, 4])[stretch] == pytest.approx([1.75, 3.5, 7])
    assert static.solve(Ev=[[1, 2, 4], [1, 1, 1]], P=[2, 1])[stretch] == pytest.approx([3.5, 3])
    assert static.solve(Ev=[[1], [3]], P=1)[stretch] == pytest.approx([3, 1])


def test_the_gradient_of_a_vector_is_an_array(bars):
    static, stretch = bars
    moduli = np.array([[1.0, 2, 4], [2, 5, 1]])
    gradient = static.solve(P=2, Ev=moduli).gradient(stretch)
    assert gradient.keys() == {"P", "Ev"}
    assert gradient["Ev"] == pytest.approx(-2 / moduli**2)
    assert static.solve(P=2, Ev=moduli[0]).gradient(stretch)["Ev"].shape == (3,)


def test_compile_takes_vectors_by_name(bars):
    static, stretch = bars
    by_input = static.compile(stretch, inputs=["Ev"], constants={"P": 2})
    by_constant = static.compile(stretch, constants={"Ev": [1, 2, 4]})
    assert by_input.values(np.array([[1.0, 2, 4]])) == pytest.approx(3.5)
    assert by_constant.values(np.array([[2.0]])) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"Ev": [1, 2]}, r"vector of 3 parameters, but its values have shape \(2,\)"),
        ({"Ev": [1]}, "vector of 3"),
        ({"Ev": np.ones((3, 4))}, "vector of 3"),
        ({"ev": [1, 2, 3]}, "parameter Ev. Is 'ev' meant to be 'Ev'"),
        ({"Ev": 1, "Ev[1]": 2}, "given twice"),
    ],
)
def test_wrong_values_for_a_vector_are_refused(bars, values, message):
    with pytest.raises(fe.ModelError, match=message):
        bars[0].solve(P=1, **values)


@pytest.mark.parametrize("size", [0, -1, 2.5, True, "3", 10**9])
def test_a_wrong_size_is_refused(size):
    with pytest.raises(fe.ModelError, match="size"):
        fe.vector("E", size)
    with pytest.raises(ProblemError, match="vector"):
        UNIT.vector(size)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"Ev": UNIT.vector(2)}, "a vector of 3 in the model, but a vector of 2"),
        ({"Ev": UNIT.vector(4)}, "a vector of 3 in the model, but a vector of 4"),
        ({"Ev": [1.0] * 4}, "a vector of 3 in the model, but a vector of 4"),
        ({"Ev": UNIT}, r"but a single number in the problem. Give it distribution.vector\(3\)"),
        ({"EV": UNIT.vector(3)}, "model: Ev.\n  Ev: Did you mean 'EV'"),
        ({"Ev": []}, "must have 1 to"),
        ({"Ev": UNIT.vector(3), "Ev[0]": UNIT}, "given twice"),
    ],
)
def test_a_problem_must_match_the_model(bars, variables, message):
    with pytest.raises(ProblemError, match=message):
        Problem({"P": UNIT, **variables}, FELimitState(*bars))


def test_a_constant_vector_reaches_the_model(bars):
    problem = Problem({"P": UNIT, "Ev": np.array([1, 2, 4])}, FELimitState(*bars))
    assert problem.evaluate([[2.0]]) == pytest.approx(3.5)
    assert problem.replace(variables={"Ev[2]": 2}).evaluate([[2.0]]) == pytest.approx(4)
    assert problem.replace(variables={"Ev": 1}).evaluate([[2.0]]) == pytest.approx(6)
    with pytest.raises(ProblemError, match="Ev has 3 entries"):
        problem.replace(variables={"Ev[3]": 2})


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_function_gets_vectors_as_arrays(vectorized):
    def margin(x, w, k):
        return k - (w * x).sum(axis=0) + x[0]

    variables = {"x": [UNIT, 5.0, UNIT], "w": [1, 2, 3], "k": UNIT}
    problem = Problem(variables, LimitState(margin, vectorized=vectorized))
    assert problem.names == ("x[0]", "x[2]", "k")
    assert problem.evaluate([[7, 1, 0], [8, 2, 1], [9, 3, 2]]) == pytest.approx([-13, -15, -17])


def test_importance_is_added_up_by_group():
    n = 2500
    limit_state = LimitState(
        lambda x, s: 6 - x.sum(axis=0) / 50 - np.sqrt(3) * s,
        gradient=lambda x, s: {"x": np.full_like(x, -1 / 50), "s": -np.sqrt(3)},
    )
    result = form(Problem({"x": UNIT.vector(n), "s": UNIT}, limit_state))
    assert result.beta == pytest.approx(3)
    assert result.to_dict()["importance_by_group"] == pytest.approx({"x": 0.25, "s": 0.75})
    assert "by group: s 75.0%, x 25.0%" in repr(result)
    assert "] 0.010%" in repr(result)
    assert len(repr(result)) < 1000


def test_a_gradient_of_the_wrong_shape_is_refused():
    limit_state = LimitState(lambda x: 3 - x[0], gradient=lambda x: {"x": [1, 0]})
    with pytest.raises(ProblemError, match=r"shape \(2,\) for the vector 'x'"):
        form(Problem({"x": UNIT.vector(3)}, limit_state))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([Normal, Lognormal]), st.integers(30, 70), st.integers(0, 99))
def test_unequal_entries_map_as_each_would_alone(family, size, seed):
    rng = np.random.default_rng(seed)
    entries = [family(mean=m, cov=c) for m, c in rng.uniform(0.1, 2, (size, 2))]
    problem = Problem({"x": entries}, lambda x: x[0])
    u = rng.standard_normal((4, size))
    x = np.column_stack([each.from_standard(column) for each, column in zip(entries, u.T)])
    slopes = np.column_stack([each.slope(column) for each, column in zip(entries, u.T)])
    assert problem.to_physical(u) == pytest.approx(x)
    assert problem.to_standard(x) == pytest.approx(u)
    assert problem.gradient_to_standard(u, np.ones_like(u)) == pytest.approx(slopes)
    scores = problem.to_standard(problem.sample(200, rng))
    assert np.abs(scores.mean(axis=0)).max() < 5 / np.sqrt(200)


MANY = """
from reliability import LimitState, Normal, Problem
unit = Normal(mean=0, std=1)
margin = LimitState(
    lambda x, s, w: 5 - x.sum(axis=0) * 0.06 - 0.8 * s + w[0],
    gradient=lambda x, s, w: {"x": -0.06, "s": -0.8},
)
problem = Problem({"x": unit.vector(100), "s": unit, "w": [0, 7]}, margin)
"""


def test_the_commands_print_vectors_briefly(ferel, tmp_path):
    (tmp_path / "many.py").write_text(MANY)
    run = " ".join(ferel("run", "many", "--method", "form").out.split())
    assert "s 1 64.0 % x 100 36.0 %" in run
    assert "The 11 most important of 101 rows" in run
    data = ferel("run", "many", "--method", "form", "--json").data
    assert data["importance_by_group"] == pytest.approx({"x": 0.36, "s": 0.64})
    assert "x (100) 0 s 0 w (2) 0 to 7" in " ".join(ferel("solve", "many").out.split())
