import gc

import numpy as np
import pytest
from scipy import stats

import femcore as fe
from coupling import FELimitState, RandomField
from reliability import Copula, Lognormal, Normal, Parallel, Problem, ProblemError, Series, form

POINTS = np.arange(4) + 0.5
UNIT = Normal(mean=0, std=1)


def field_of(name="E", marginal=None, length=6.0, terms=3):
    return RandomField(
        name, POINTS, marginal or Lognormal(mean=2, cov=0.1), length=length, terms=terms
    )


def stretch(moduli, areas=(1.0,) * 4):
    model = fe.Model()
    nodes = [model.node(float(x), 0.0) for x in range(5)]
    for a, b, E, A in zip(nodes, nodes[1:], moduli, areas):
        model.bar(a, b, E=E, A=A)
        model.fix(b, "uy")
    model.fix(nodes[0])
    model.load(nodes[-1], fx=fe.parameter("P"))
    return FELimitState(fe.Static(model), 2.6 - nodes[-1].ux)


def problem_of(limit_state, variables, pairs=None):
    return Problem({**variables, "P": Normal(mean=1, std=0.05)}, limit_state, pairs)


def codes(problem):
    told = problem.caveats(problem.to_physical(np.zeros(problem.dimension)))
    return [each.code for each in told if each.code.startswith("field")]


@pytest.fixture(params=["alone", "series", "nested"])
def wrap(request):
    return {
        "alone": lambda g: g,
        "series": lambda g: Series(g=g, load=lambda P: 9 - P),
        "nested": lambda g: Parallel(inner=Series(g=g), load=lambda P: -P),
    }[request.param]


@pytest.mark.parametrize("marginal", [Lognormal(mean=2, cov=0.1), Normal(mean=2, cov=0.1)])
def test_the_property_is_refused_in_place_of_the_scores(wrap, marginal):
    field = field_of(marginal=marginal)
    limit_state, right = wrap(stretch([1.5 * E for E in field.values])), field.variables
    del field
    gc.collect()
    for wrong in (marginal.vector(3), [30e9] * 3, Normal(mean=355, cov=0.1).vector(3)):
        with pytest.raises(ProblemError, match=r"\*\*field.variables"):
            problem_of(limit_state, {"E": wrong})
        with pytest.raises(ProblemError, match=r"\*\*field.variables"):
            problem_of(limit_state, right).replace(variables={"E": wrong})
    for count in (2, 4):
        with pytest.raises(ProblemError, match="E"):
            problem_of(limit_state, {"E": UNIT.vector(count)})


def test_other_variables_reach_the_result_as_a_warning(wrap):
    field = field_of()
    limit_state = wrap(stretch(field.values))
    right = problem_of(limit_state, field.variables)
    wrong = [
        right.replace(variables={"E[1]": Normal(mean=0, std=0.1)}),
        right.replace(variables={"E": 2.0}),
        right.replace(variables={"E": field_of("F").variables["F"]}),
        right.replace(variables=field_of(length=3.0).variables),
        problem_of(limit_state, field.variables, {("E[0]", "E[2]"): 0.4}),
        Problem(right.variables, limit_state, copulas={("E[0]", "E[2]"): Copula("student", tau=0)}),
    ]
    assert [codes(each) for each in wrong] == [["field-variables"]] * len(wrong)
    assert "field-variables" in [each.code for each in form(wrong[0]).warnings]
    assert not codes(wrong[0].replace(variables=field.variables))


def test_deliberate_choices_stay_quiet(wrap):
    field, area = field_of(), field_of("A", Lognormal(mean=1, cov=0.05))
    limit_state = wrap(stretch(field.values, area.values))
    right = problem_of(limit_state, field.variables | area.variables, {("E[0]", "A[0]"): 0.5})
    for scores in (0.0, [1.0, UNIT, -2.0], UNIT.vector(3), [stats.norm()] * 3):
        assert not codes(right.replace(variables={"E": scores}))
    plain = problem_of(stretch(fe.vector("E", 4)), {"E": field.marginal.vector(4)})
    assert not codes(plain)


def test_fields_of_one_name_get_a_note():
    field, area = field_of(), field_of("E", Lognormal(mean=1, cov=0.05))
    result = form(problem_of(stretch(field.values, area.values), field.variables | area.variables))
    assert "field-shared" in [each.code for each in result.notes]


def test_a_field_keeps_its_doubts_with_plain_variables():
    with pytest.warns(UserWarning, match="keeps only"):
        field = field_of(length=1.0, terms=1)
    for variables in (field.variables, {"E": [UNIT]}):
        assert codes(problem_of(stretch(field.values), variables)) == ["field-variance"]


def test_a_realisation_refuses_the_property():
    with pytest.raises(ProblemError, match="property itself"):
        field_of(marginal=Lognormal(mean=355, cov=0.1)).realisation([350.0, 360.0, 340.0])
