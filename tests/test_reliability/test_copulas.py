import pickle
from decimal import Decimal, localcontext
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_ndtr, ndtr, ndtri

import reliability as rel
from reliability import Copula, Gumbel, Lognormal, Normal, Problem, ProblemError, Series
from reliability.automatic.groups import symmetric_groups
from reliability.automatic.run import AutoRun
from tests.chance import assert_within_error
from tests.copula_problems import (
    EXACT,
    FAMILIES,
    LOAD,
    conditional,
    exceeding,
    standard_problem,
    two_loads,
)

UNIT = Normal(mean=0, std=1)
GUMBEL = Copula("gumbel", tau=0.5)
LOADS, JOINED = {"S1": LOAD, "S2": LOAD}, {("S1", "S2"): GUMBEL}
COPULAS = [
    *(Copula(family, tau=0.5) for family in FAMILIES),
    Copula("frank", tau=-0.3),
    Copula("student", tau=-0.6, degrees=1.5),
    *(
        Copula(family, tau=tau, rotation=rotation)
        for family in ("gumbel", "clayton")
        for tau, rotation in ((-0.4, 90), (0.3, 180), (-0.6, 270))
    ),
]
FAR = np.array(list(product([-30, -9, -0.7, 2, 9, 30], repeat=2)), dtype=float)


def scores(copula, names="ab"):
    return Problem(dict.fromkeys(names, UNIT), lambda **x: 1.0, copulas={tuple(names): copula})


def codes(result):
    return {each.code for each in result.warnings}


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_the_map_solves_the_textbook_equation_and_has_its_tau(copula):
    problem, random = scores(copula), np.random.default_rng(1)
    u = random.uniform(-3, 3, (200, 2))
    z = problem.to_physical(u)
    assert ndtri(conditional(copula, *ndtr(z.T))) == pytest.approx(u[:, 1], abs=1e-7)
    assert stats.kendalltau(*problem.sample(8000, random).T)[0] == pytest.approx(
        copula.tau, abs=0.04
    )
    again = Copula(
        copula.family, parameter=copula.parameter, degrees=copula.degrees, rotation=copula.rotation
    )
    assert again.tau == pytest.approx(copula.tau, rel=1e-12)
    assert eval(repr(copula)) == copula == pickle.loads(pickle.dumps(copula))


def decimal_tails(copula, z1, z2):
    """ln h and ln(1 - h), from the textbook formula in 480 digits."""
    with localcontext(prec=480):
        tails = (Decimal(float(log_ndtr(-abs(z)))).exp() for z in (z1, z2))
        a, b = (tail if z < 0 else 1 - tail for z, tail in zip((z1, z2), tails))
        if copula.family == "clayton":  # both have a theta of 2
            h = 1 / (1 + a**2 * (b**-2 - 1)).sqrt() ** 3
        elif copula.family == "gumbel":
            s = ((x := -a.ln()) ** 2 + b.ln() ** 2).sqrt()
            h = (x - s).exp() * x / s
        else:
            one, a, b = ((-Decimal(copula.parameter) * each).exp() for each in (1, a, b))
            h = a * (b - 1) / (one - 1 + (a - 1) * (b - 1))
        rest = 1 - h
    return float((+h).ln()), float((+rest).ln())


@pytest.mark.parametrize("family", ["gumbel", "clayton", "frank"])
def test_both_tails_keep_their_digits(family):
    u = np.array([(-30, -30), (-30, 30), (30, -30), (30, 30), (9, 0.5), (-0.5, 9)])
    for point, z in zip(u, scores(copula := Copula(family, tau=0.5)).to_physical(u)):
        found = decimal_tails(copula, *z)[int(point[1] > 0)]
        assert found == pytest.approx(log_ndtr(-abs(point[1])), rel=1e-10)


def test_the_student_map_is_that_of_the_closed_forms_far_out():
    """With one degree, the first variable is Cauchy's and the second, given it, has two."""
    u = FAR[np.abs(FAR).sum(axis=1) < 40]
    p, copula = ndtr(-np.abs(u)), Copula("student", parameter=0.6, degrees=1)
    first = np.sign(u[:, 0]) / np.tan(np.pi * p[:, 0])
    second = np.sign(u[:, 1]) * (1 - 2 * p[:, 1]) / np.sqrt(2 * p[:, 1] * (1 - p[:, 1]))
    y = 0.6 * first + 0.8 * np.hypot(1, first) / np.sqrt(2) * second
    expected = -np.sign(y) * ndtri(np.arctan(1 / np.abs(y)) / np.pi)
    assert scores(copula).to_physical(u)[:, 1] == pytest.approx(expected, abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(FAMILIES), st.floats(-0.95, 0.95), st.booleans())
def test_any_copula_maps_back_and_has_the_jacobian_of_differences(family, tau, turned):
    one_sided = family in ("gumbel", "clayton")
    problem = scores(Copula(family, tau=tau, rotation=one_sided * (90 * (tau < 0) + 180 * turned)))
    assert problem.to_standard(problem.to_physical(FAR)) == pytest.approx(FAR, abs=1e-7)
    slopes = problem.gradient_to_standard(FAR, np.tile([0.0, 1.0], (len(FAR), 1)))
    for k, step in enumerate(1e-5 * np.eye(2)):
        change = problem.to_physical(FAR + step) - problem.to_physical(FAR - step)
        assert slopes[:, k] == pytest.approx(change[:, 1] / 2e-5, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("copula", COPULAS[:5], ids=repr)
def test_absurd_points_give_numbers_and_impossible_ones_are_infinitely_far(copula):
    wild = np.array(list(product([-1e6, -37.4, 0, 37.4, 1e6], repeat=2)))
    assert np.isfinite(scores(copula).to_physical(wild)).all()
    assert np.isfinite(scores(copula).gradient_to_standard(wild, np.ones_like(wild))).all()
    uniform = rel.Uniform(lower=0, upper=1)
    problem = Problem({"a": uniform, "b": uniform}, lambda a, b: a, copulas={("a", "b"): copula})
    u = problem.to_standard([(0.5, 2), (-1, 0.5), (2, 2), (0, 1)])
    assert np.isinf(u).any(axis=1).all() and not np.isnan(u).any()
    assert problem.to_physical(np.empty((0, 2))).shape == (0, 2)


def mixed():
    variables = {name: Lognormal(mean=5 + k, cov=0.2) for k, name in enumerate("abcdefghij")}
    variables |= {"q": rel.Conditional(Normal, mean="d", std=1), "v": LOAD.vector(2)}
    copulas = {
        ("j", "a", "e"): Copula("student", tau=0.3, degrees=3),
        ("d", "b"): GUMBEL,
        ("v[0]", "v[1]"): GUMBEL,
        ("g", "h"): Copula("clayton", tau=-0.4, rotation=90),
    }
    return Problem(variables, lambda **x: 1.0, {("c", "f"): 0.4}, copulas=copulas)


def test_copulas_beside_correlations_and_a_conditional():
    problem, random = mixed(), np.random.default_rng(2)
    assert problem.transformation.blocks() == [
        (0, 4, 9),
        (1, 3, 10),
        (2, 5),
        (6, 7),
        (8,),
        (11, 12),
    ]
    u, by_x = 2 * random.standard_normal((2, 13))
    assert problem.to_standard(problem.to_physical(u)) == pytest.approx(u)
    change = problem.to_physical(u + 1e-6 * np.eye(13)) - problem.to_physical(u - 1e-6 * np.eye(13))
    assert problem.gradient_to_standard(u, by_x) == pytest.approx(change @ by_x / 2e-6, rel=1e-5)
    for x in (problem.sample(6000, random), problem.to_physical(random.normal(size=(6000, 13)))):
        assert x.mean(axis=0) == pytest.approx(problem.means, rel=0.02)
        for i, j, tau in (
            (0, 4, 0.3),
            (4, 9, 0.3),
            (1, 3, 0.5),
            (11, 12, 0.5),
            (6, 7, -0.4),
            (3, 11, 0),
        ):
            assert stats.kendalltau(x[:, i], x[:, j])[0] == pytest.approx(tau, abs=0.045)
    only_e = problem.gradient_to_standard(u, np.eye(13)[4])
    assert problem.importance(only_e, u)["e"] == pytest.approx(1)


def test_three_student_variables_have_the_density_of_scipy():
    copula = Copula("student", parameter=0.4, degrees=3)
    problem, u = scores(copula, "abc"), np.array([1.5, -2.0, 3.0])
    z, volume = (
        problem.to_physical(u),
        np.linalg.det(problem.gradient_to_standard([u] * 3, np.eye(3))),
    )
    t = stats.t.ppf(ndtr(z), 3)
    joint = stats.multivariate_t(shape=0.4 + 0.6 * np.eye(3), df=3).pdf(t)
    expected = joint * np.prod(stats.norm.pdf(z) / stats.t.pdf(t, 3))
    assert np.prod(stats.norm.pdf(u)) / volume == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("copula", COPULAS[:5], ids=repr)
def test_tail_dependence_is_the_limit(copula):
    z = np.linspace(-14, -13, 400) * (-1 if copula.family == "gumbel" else 1)
    given = scores(copula).to_standard(np.column_stack([z, np.full(400, z[-1])]))[:, 1]
    also = np.average(ndtr(given * -np.sign(z)), weights=stats.norm.pdf(z))
    assert also == pytest.approx(copula.tail_dependence, abs=0.01)


@pytest.mark.parametrize(("name", "family"), list(product(EXACT, FAMILIES)))
def test_the_standard_problems_in_either_order(name, family):
    for swapped in (False, True):
        result = rel.importance_sampling(standard_problem(name, family, swapped=swapped))
        assert_within_error(result, EXACT[name][family], 0.15)


@pytest.mark.parametrize("method", sorted(set(rel.METHODS) - {"monte_carlo"}))
def test_no_method_drops_the_copula(method):
    """Without it, Pf is 66 times smaller."""
    result = rel.METHODS[method](standard_problem("C1", "gumbel"), max_calls=8000)
    assert 0.4 < result.pf / EXACT["C1"]["gumbel"] < 2.5


@pytest.mark.parametrize("sampler", ["plain", "sobol"])
def test_monte_carlo(sampler):
    problem = Problem(LOADS, lambda S1, S2: 330 - S1 - S2, copulas=JOINED)
    result = rel.monte_carlo(problem, max_calls=2**15, sampler=sampler, target_cov=None)
    assert result.pf == pytest.approx(exceeding(GUMBEL, LOAD, LOAD, lambda a: 330 - a), rel=0.15)


@pytest.mark.parametrize("family", FAMILIES)
def test_form_warns_just_where_the_copula_misleads_it(family):
    result = rel.form(problem := standard_problem("C1", family))
    is_off = result.pf < 0.6 * EXACT["C1"][family]
    assert is_off == (family in ("clayton", "frank")) == ("check-disagrees" in codes(result))
    system = Series({"sum": two_loads, "far": lambda S1: 900 - S1})
    whole = rel.form(problem.replace(limit_state=system))
    assert is_off == bool(whole.warnings) == ("rough-component" in codes(whole.components["sum"]))


def test_a_plane_that_the_copula_parts_into_two_regions():
    """The slope at the median leads to the first load's peak, which holds under 1 % of Pf."""
    copula, second = Copula("gumbel", tau=-0.85, rotation=270), Gumbel(mean=100, cov=0.2)
    first = Lognormal(mean=100, cov=0.2)
    pf = exceeding(copula, first, second, lambda a: 340 - a)
    system = Series({"sum": lambda a, b: 340 - a - b, "far": lambda c: 8 - c})
    problem = Problem({"a": first, "b": second, "c": UNIT}, system, copulas={("a", "b"): copula})
    assert rel.form(problem).pf == pytest.approx(pf, rel=0.3)
    assert_within_error(rel.auto(problem, max_calls=400), pf, 0.3)


@pytest.mark.parametrize("family", ["student", "gumbel", "clayton"])
def test_sensitivities_are_the_differences_of_form(family):
    variables = {"S2": Gumbel(mean=80, std=20), "R": Lognormal(mean=400, cov=0.1), "S1": LOAD}
    copulas = {("S1", "S2"): Copula(family, tau=0.5)}
    problem = Problem(variables, lambda R, S1, S2: R - S1 - S2, copulas=copulas)
    tight = {"tolerance": 1e-6, "check": False}
    found = rel.sensitivities(problem, rel.form(problem, **tight), {"S2": "98%", "R": "5%"})
    for name, (mean, std) in {"S1": (100, 30), "S2": (80, 20)}.items():
        laws = (Gumbel(mean=mean + by, std=std) for by in (-0.5, 0.5))
        low, high = (rel.form(problem.replace(variables={name: x}), **tight).beta for x in laws)
        assert found.mean[name] == pytest.approx(high - low, rel=2e-3)
    assert found.roles == {"S2": "load", "R": "resistance"}


def test_a_variable_that_g_ignores_has_no_importance():
    system = Series({"one": lambda S1: 330 - S1, "two": lambda S2: 300 - S2})
    problem = Problem(LOADS, lambda S1, S2: 300 - S2, copulas=JOINED)
    assert rel.form(problem).importance["S1"] < 1e-3
    assert rel.form(problem.replace(limit_state=system)).components["two"].importance["S1"] < 1e-3


def test_two_loads_that_are_renewed_together():
    strength, (z, w) = Lognormal(mean=650, cov=0.08), np.polynomial.hermite_e.hermegauss(24)
    annual = exceeding(GUMBEL, LOAD, LOAD, lambda a: strength.from_standard(z)[:, None] - a)
    variables = {"S2": LOAD.every(1), "R": strength, "S1": LOAD.every(1)}
    problem = Problem(variables, lambda R, S1, S2: R - S1 - S2, copulas=JOINED, period=50)
    result = rel.auto(problem)
    assert_within_error(result, np.average(1 - (1 - annual) ** 50, weights=w), 0.1)
    assert result.importance["S1"] == pytest.approx(result.importance["S2"], abs=0.2)
    with pytest.raises(ProblemError, match="S1, S2 are joined by a copula"):
        rel.turkstra(problem)


def test_a_reading_of_one_load_tells_of_the_other():
    problem = Problem(LOADS, lambda S1, S2: 280 - S2, copulas=JOINED)
    z = np.linspace(-7, 7, 2001)
    weights = stats.norm.pdf(z) * stats.norm.pdf(LOAD.from_standard(z), 190, 10)
    pf = np.average(1 - conditional(GUMBEL, ndtr(z), LOAD.cdf(280.0)), weights=weights)
    assert_within_error(rel.auto(problem.given(rel.Measured(lambda S1: S1, 190, std=10))), pf, 0.1)
    tested = rel.auto(
        problem.given(rel.Survived(lambda S1, S2: 330 - S1 - S2)), max_calls=30_000, target_cov=0.1
    )
    chance = tested.details["given"][0]["chance_of_failing"]["pf"]
    assert chance == pytest.approx(exceeding(GUMBEL, LOAD, LOAD, lambda a: 330 - a), rel=0.4)


def test_studies_that_rebuild_the_problem_keep_the_copula():
    problem = Problem({**LOADS, "c": 450.0}, lambda S1, S2, c: c - S1 - S2, copulas=JOINED)
    pf = EXACT["C1"]["gumbel"]
    assert rel.sweep(problem, "c", [480, 500], method="form").results[1].pf == pytest.approx(
        pf, 0.02
    )
    found = rel.design(problem, "c", 400, 600, target_beta=-ndtri(pf), method="sorm")
    assert found.value == pytest.approx(500, abs=1)
    curve = rel.fragility(problem.replace(variables={"c": 330}), "S1", [100, 150], max_calls=20_000)
    assert curve.results[0].pf == pytest.approx(
        exceeding(GUMBEL, LOAD, LOAD, lambda a: 330 - a), 0.2
    )
    lasting = Problem({**LOADS, "Q": LOAD.every(1)}, lambda **x: 1.0, copulas=JOINED, period=9)
    assert rel.turkstra(lasting)["Q"].copulas == JOINED
    assert ("j", "e") in mixed().replace(variables={"a": 1.0}).copulas
    assert not problem.replace(variables={"S1": 100}).correlated


def test_a_joined_pair_is_one_group_of_the_scatter():
    """Hoeffding's formula gives the covariance."""
    uniform, t = rel.Uniform(lower=0, upper=1), (np.arange(400) + 0.5) / 400
    covariance = np.mean((t**-2 + t[:, None] ** -2 - 1) ** -0.5 - np.outer(t, t))
    copulas = {("b", "a"): Copula("clayton", parameter=2)}
    problem = Problem(dict.fromkeys("acb", uniform), lambda a, b, c: a + b + c, copulas=copulas)
    found, variance = rel.propagate(problem, indices=True), 3 / 12 + 2 * covariance
    assert found.std**2 == pytest.approx(variance, rel=0.01)
    share = 1 / 12 / variance
    assert found.first_order == pytest.approx({"a, b": 1 - share, "c": share}, abs=0.01)
    assert rel.propagate(problem, response=lambda a: a).std ** 2 == pytest.approx(1 / 12, rel=0.01)
    with pytest.raises(ProblemError, match="must be in one group"):
        rel.propagate(problem, indices=True, groups={"some": ["a", "c"]})


def test_joined_variables_are_not_shuffled_as_if_independent():
    def groups(copulas):
        problem = Problem({"v": LOAD.vector(6)}, lambda v: 400 - v.max(axis=0), copulas=copulas)
        return symmetric_groups(
            AutoRun(problem, seed=0, budget=99, target_cov=None, gradient="auto")
        )

    assert groups(None) and not groups({("v[0]", "v[1]"): GUMBEL})


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("gumble", {"tau": 0.5}, "Did you mean 'gumbel'"),
        ("t", {"tau": 0.5}, "Did you mean 'student'"),
        (Gumbel, {"tau": 0.5}, "Did you mean 'gumbel'"),
        ("gumbel", {}, "exactly one of tau="),
        ("gumbel", {"tau": 0.5, "parameter": 2}, "exactly one of tau="),
        ("gumbel", {"tau": -0.5}, "rotation=90, which ties low values of the first with high"),
        ("clayton", {"tau": 0.5, "rotation": 90}, "give tau=-0.5"),
        ("gumbel", {"tau": 2}, "as parameter="),
        ("frank", {"tau": 1}, "one variable in both places"),
        ("frank", {"parameter": 1e300}, "one variable in both places"),
        ("frank", {"tau": "0.5"}, "tau must be a number"),
        ("frank", {"tau": np.nan}, "finite"),
        ("frank", {"tau": 0.5, "rotation": 180}, "takes no rotation"),
        ("gumbel", {"tau": 0.5, "rotation": 45}, "0, 90, 180 or 270"),
        ("gumbel", {"parameter": 0.5}, "at least 1"),
        ("student", {"parameter": 2}, "between -1 and 1"),
        ("gumbel", {"tau": 0.5, "degrees": 4}, 'belongs to a "student"'),
        ("student", {"tau": 0.5, "degrees": np.inf}, 'use "gaussian"'),
        ("student", {"tau": 0.5, "degree": 4}, "Did you mean 'degrees'"),
    ],
)
def test_bad_copulas_are_refused(family, options, message):
    with pytest.raises(ProblemError, match=message):
        Copula(family, **options)


@pytest.mark.parametrize(
    ("copulas", "message"),
    [
        (GUMBEL, "must be a dict"),
        ({"ab": GUMBEL}, "key is a pair"),
        ({("a", "b"): 0.5}, "must be a Copula"),
        ({("a", "a"): GUMBEL}, "names a variable twice"),
        ({("a", "B"): GUMBEL}, "Did you mean 'b'"),
        ({("a", "k"): GUMBEL}, "'k' is a constant"),
        ({("a", "v"): GUMBEL}, r"such as 'v\[0\]'"),
        ({("a", "v[2]"): GUMBEL}, "not a random variable"),
        ({("a", "n"): GUMBEL}, "'n' is discrete"),
        ({("a", "q"): GUMBEL}, "'q' is a Conditional"),
        ({("a", "b", "c"): GUMBEL}, "joins two variables"),
        ({("a", "b", "c"): Copula("gaussian", tau=-0.4)}, "above -0.5"),
        ({("a", "b"): GUMBEL, ("c", "b"): GUMBEL}, r"also in the copula of \('a', 'b'\)"),
        ({("a", "d"): GUMBEL}, "also in the correlation of 'd' and 'e'"),
        ({("a", "Q"): GUMBEL}, "joined by a copula, as they are not drawn at the same times"),
        ({("Q", "P"): GUMBEL}, "joined by a copula, as present="),
    ],
)
def test_bad_keys_are_refused(copulas, message):
    variables = {**dict.fromkeys("abcde", UNIT), "k": 1.0, "v": UNIT.vector(2)}
    variables |= {"n": rel.Discrete([0, 1]), "q": rel.Conditional(Normal, mean="a", std=1)}
    variables |= {"Q": LOAD.every(1), "P": LOAD.every(1, present=0.5)}
    with pytest.raises(ProblemError, match=message):
        Problem(variables, lambda **x: 1.0, {("d", "e"): 0.3}, copulas=copulas, period=50)


def test_the_picture_marks_the_corner_that_is_tied():
    from matplotlib.figure import Figure

    ax = rel.plot.dependence(standard_problem("C1", "gumbel"), ax=Figure().add_subplot())
    plain, both = (line.get_xdata() for line in ax.lines)
    assert len(plain) + len(both) == 3000 and (both > 100).sum() > (both < 100).sum()
    assert (ax.get_xlabel(), ax.get_title()) == ("S1", "Gumbel copula, tau = 0.5")
    with pytest.raises(ProblemError, match="no random variable 'S3'"):
        rel.plot.dependence(standard_problem("C1", "gumbel"), ("S1", "S3"))
