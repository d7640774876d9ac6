import dataclasses
import pickle

import numpy as np
import pytest

import femcore as fe
import reliability
from coupling import FELimitState
from models import truss23
from reliability import Lognormal, Normal, Problem
from reliability.errors import ProblemError

VARIABLES = {"E": Lognormal(mean=2.1e11, std=2.1e10), "P": Lognormal(mean=2e4, std=4e3)}


def cantilever(**options):
    """g = 0.02 - P L^3 / (3 E I), with L = 3 and I = 8e-5."""
    E, P = fe.parameters("E P")
    model = fe.Model()
    root, tip = model.node(0, 0), model.node(3, 0)
    model.beam(root, tip, E=E, A=0.01, I=8e-5)
    model.fix(root)
    model.load(tip, fy=-P)
    return FELimitState(fe.Static(model), 0.02 + tip.uy, **options)


def truss(**options):
    limit_state = dataclasses.replace(truss23.problem.limit_state, **options)
    return truss23.problem.replace(limit_state=limit_state)


def samples(problem, count):
    return problem.to_physical(np.random.default_rng(0).standard_normal((count, problem.dimension)))


@pytest.mark.parametrize("count", [0, 1, 17, 100_003])
@pytest.mark.parametrize("workers", [1, 3])
def test_values_and_gradients_match_the_closed_form(count, workers):
    problem = Problem(VARIABLES, cantilever(workers=workers))
    x = samples(problem, count)
    deflection = 9 * x[:, 1] / (8e-5 * x[:, 0])
    np.testing.assert_allclose(problem.evaluate(x), 0.02 - deflection, atol=1e-14)
    gradients = problem.bound.evaluate(x, gradient=True).gradients
    np.testing.assert_allclose(gradients, deflection[:, None] / x * [1, -1], rtol=1e-10)


def test_variables_bind_by_name_in_any_order():
    problem = Problem(dict(reversed(VARIABLES.items())), cantilever())
    assert reliability.form(problem).beta == pytest.approx(2.8807, abs=1e-4)


def test_constants_and_parameters_of_the_expression_alone():
    beam = cantilever()
    limit_state = FELimitState(beam.analysis, beam.expression + fe.parameter("slack"))
    problem = Problem({"slack": Normal(mean=0, std=1), "E": 2e11, "P": 1.6e4}, limit_state)
    assert problem.evaluate(np.array([[0.5]])) == pytest.approx([0.02 - 0.009 + 0.5])


def test_a_parameter_without_a_variable_is_listed_with_the_nearest_name():
    variables = dict(truss23.problem.variables)
    variables["Area1"] = variables.pop("A1")
    del variables["P6"]
    with pytest.raises(ProblemError, match=r"(?s)A1, P6.*Area1"):
        Problem(variables, truss23.problem.limit_state)


def test_an_unused_random_variable_is_refused():
    with pytest.raises(ProblemError, match="uses these random variables: I"):
        Problem({**VARIABLES, "I": Normal(mean=8e-5, cov=0.1)}, cantilever())


@pytest.mark.parametrize(
    "change",
    [
        {"workers": 0},
        {"workers": 1.5},
        {"workers": 10**6},
        {"cache_size": -1},
        {"analysis": fe.Model()},
        {"expression": 0.02},
    ],
)
def test_bad_arguments_are_named(change):
    with pytest.raises(ProblemError, match=next(iter(change))):
        dataclasses.replace(cantilever(), **change)


def test_a_changed_model_never_gives_stale_numbers():
    limit_state = cantilever()
    problem = Problem(VARIABLES, limit_state)
    x = np.array([[2e11, 1.6e4]])
    assert problem.bound.evaluate(x).values == pytest.approx([0.02 - 0.009])
    model = limit_state.analysis.model
    model.load(model.nodes[1], fy=-1.6e4)
    for evaluate in (problem.evaluate, problem.bound.evaluate):
        with pytest.raises(fe.ModelError, match="changed after"):
            evaluate(x)
    assert Problem(VARIABLES, limit_state).evaluate(x) == pytest.approx([0.02 - 0.018])


def test_a_repeated_search_is_served_from_the_cache():
    problem = truss()
    first, second = reliability.form(problem), reliability.form(problem)
    assert (second.calls, second.cache_hits) == (0, first.calls + first.cache_hits)
    assert second.beta == first.beta


def test_bulk_sampling_of_a_cheap_model_bypasses_the_cache():
    problem = truss()
    x = samples(problem, 5)
    problem.evaluate(x)
    assert problem.bound.evaluate(x).cache_hits == 0
    assert problem.bound.evaluate(x).cache_hits == 5
    assert problem.bound.evaluate(x, bulk=True).cache_hits == 0


def test_a_cached_value_is_the_same_whether_or_not_a_gradient_came_with_it():
    problem = truss(cache_size=0)
    x = samples(problem, 100)
    with_gradients = problem.bound.evaluate(x, gradient=True)
    np.testing.assert_array_equal(with_gradients.values, problem.evaluate(x))


@pytest.mark.parametrize("method", ["form", "sorm", "monte_carlo", "importance_sampling"])
def test_workers_and_cache_never_change_a_result(method):
    def outcome(problem):
        result = reliability.METHODS[method](problem, seed=3)
        return result.pf, result.interval, result.design_point, result.calls + result.cache_hits

    plain, cached = outcome(truss(workers=1, cache_size=0)), truss(workers=2)
    assert outcome(cached) == plain
    assert outcome(cached) == plain  # now that the cache is full
    assert outcome(truss(workers=2, cache_size=2000)) == plain


def test_a_used_problem_pickles():
    problem = truss(workers=2)
    x = samples(problem, 50_000)
    problem.bound.evaluate(x[:3])
    expected = problem.evaluate(x)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(problem)).evaluate(x), expected)


def test_an_invalid_sample_is_flagged_and_explained():
    problem = Problem(VARIABLES, cantilever())
    x = np.array([[2e11, 1e4], [-2e11, 1e4]])
    assert np.isnan(problem.evaluate(x)).tolist() == [False, True]
    assert problem.bound.explain(x[0]) is None
    assert "positive" in problem.bound.explain(x[1])


def test_exact_gradients_pass_through_a_copula():
    truss = truss23.problem

    copulas = {
        ("P3", "P4"): reliability.Copula("gumbel", tau=0.6),
        ("E1", "A1", "E2"): reliability.Copula("student", tau=0.3),
    }
    problem = Problem(truss.variables, truss.limit_state, copulas=copulas)
    exact, rough = (
        reliability.form(problem, gradient=way, check=False) for way in ("exact", "differences")
    )
    assert exact.details["alpha"] == pytest.approx(rough.details["alpha"], abs=2e-3)
    assert exact.beta == pytest.approx(rough.beta, abs=1e-3)
    assert exact.calls < rough.calls / 5 and exact.beta < reliability.form(truss).beta - 0.2
