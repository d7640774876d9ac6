import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import femcore as fe
from coupling import FELimitState, RandomField
from coupling.random_field import read_sites
from reliability import Gumbel, Lognormal, Normal, Problem, ProblemError, auto, form, monte_carlo
from tests.test_coupling.test_vectors import UNIT, chain


def centres(count, length=1.0):
    return (np.arange(count) + 0.5) * length / count


def grid(count):
    return np.array([(x, y) for x in centres(count) for y in centres(count)])


def loadings(field):
    """Of a standard normal field: a row for each term."""
    return field.realisation(np.eye(field.terms))


def exponential_eigenvalues(span, length, count):
    """2 l / (1 + (w l)^2), where w span + 2 atan(w l) is a multiple of pi."""

    def phase(w, k):
        return w * span + 2 * np.arctan(w * length) - k * np.pi

    w = np.array([brentq(phase, 0, k * np.pi / span, args=(k,)) for k in range(1, count + 1)])
    return 2 * length / (1 + (w * length) ** 2)


@pytest.mark.parametrize("grading", [1, 2])
def test_eigenvalues_on_a_line_of_members_are_the_analytic_ones(grading):
    model = fe.Model()
    nodes = [model.node(6 * t, 8 * t) for t in np.linspace(0, 1, 301) ** grading]
    bars = [model.bar(a, b, E=1, A=1) for a, b in zip(nodes, nodes[1:])]
    field = RandomField("z", bars, UNIT, length=4, terms=6)
    exact = exponential_eigenvalues(10, 4, 6)
    assert field.eigenvalues == pytest.approx(exact, rel=1e-3)
    assert field.variance_kept == pytest.approx(exact.sum() / 10, rel=1e-3)


def test_the_fewest_terms_that_keep_the_variance_are_kept():
    kept = np.cumsum(exponential_eigenvalues(1, 0.5, 30))
    assert RandomField("z", centres(300), UNIT, length=0.5).terms == np.argmax(kept >= 0.95) + 1


@pytest.mark.parametrize(("kernel", "power"), [("exponential", 1), ("squared_exponential", 2)])
def test_samples_have_the_stated_moments_and_correlation(kernel, power):
    points, marginal = grid(5), Lognormal(mean=30, cov=0.3)
    field = RandomField("z", points, marginal, length=(1, 0.4), kernel=kernel, variance=1)
    samples = field.realisation(np.random.default_rng(0).standard_normal((40_000, field.terms)))
    distance = np.linalg.norm((points[:, None] - points) / (1, 0.4), axis=-1)
    assert np.corrcoef(np.log(samples).T) == pytest.approx(np.exp(-(distance**power)), abs=0.025)
    assert samples.mean(axis=0) == pytest.approx(30, rel=0.0075)
    assert samples.std(axis=0) == pytest.approx(9, rel=0.025)


def test_truncation_keeps_the_marginal_unless_told_not_to():
    options = {"length": 0.5, "variance": 0.85}
    whole = RandomField("z", grid(8), UNIT, **options)
    bare = RandomField("z", grid(8), UNIT, rescale=False, **options)
    assert (loadings(whole) ** 2).sum(axis=0) == pytest.approx(1)
    assert (loadings(bare) ** 2).sum(axis=0).mean() == pytest.approx(bare.variance_kept)

    skewed = RandomField("z", grid(8), Lognormal(mean=3, cov=0.5), rescale=False, **options)
    medians = skewed.realisation(np.zeros(skewed.terms))
    variances = (np.log(loadings(skewed) / medians) ** 2).sum(axis=0)
    assert medians * np.exp(variances / 2) == pytest.approx(3)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(6, 12), st.floats(1e-3, 1e3))
def test_terms_do_not_depend_on_order_origin_or_unit(seed, terms, unit):
    """A square has repeated eigenvalues, and some counts of terms cut through a pair."""
    points, order = grid(7), np.random.default_rng(seed).permutation(49)
    field = RandomField("z", points, UNIT, length=2, terms=terms)
    moved = RandomField("z", unit * (points[order] + 5), UNIT, length=2 * unit, terms=terms)
    assert field.eigenvalues[1] == pytest.approx(field.eigenvalues[2], rel=1e-12)
    assert loadings(moved) == pytest.approx(loadings(field)[:, order], abs=1e-8)
    assert (loadings(field)[0] > 0).all()


def test_a_repeated_eigenvalue_is_kept_whole():
    first = RandomField("z", grid(7), UNIT, length=5, terms=1).variance_kept
    assert RandomField("z", grid(7), UNIT, length=5, variance=first + 1e-3).terms == 3


def test_a_mesh_its_region_and_its_elements_weigh_by_area():
    mesh = fe.Mesh.block([(0, 0), (3, 0), (2, 2), (0, 1)], 5, 4, element="Q4")
    region = fe.Model().add_mesh(mesh, E=1, nu=0, plane="stress")
    by_hand = RandomField("z", mesh.centroids, UNIT, length=2, variance=1, weights=mesh.areas)
    assert by_hand.eigenvalues.sum() == pytest.approx(4)
    for where in (mesh, region, list(region)):
        field = RandomField("z", where, UNIT, length=2, variance=1)
        assert field.eigenvalues == pytest.approx(by_hand.eigenvalues)


def test_mixed_and_curved_elements_are_measured_as_they_measure_themselves():
    model, arc = fe.Model(), {"top": lambda t: (t, 1 + t * (1 - t))}
    for k, kind in enumerate(["T3", "Q8", "Q4", "T6"]):
        corners = [(x + 2 * k, y) for x, y in [(0, 0), (1, 0.2), (1, 1), (0, 1)]]
        mesh = fe.Mesh.block(corners, 2, 1, element=kind)
        model.add_mesh(mesh, E=1, nu=0, plane="stress")
    mesh = fe.Mesh.block([(0, 0), (1, 0), (1, 1), (0, 1)], 2, 1, curves=arc)
    curved = fe.Model().add_mesh(mesh, E=1, nu=0, plane="stress")
    for where, elements in [(model.elements, model.elements), (mesh, curved), (curved, curved)]:
        sites = read_sites(where, None)
        assert sites.points == pytest.approx(np.array([each.centroid for each in elements]))
        assert sites.weights == pytest.approx([each.area for each in elements])
        extents = [np.ptp([(n.x, n.y) for n in each.nodes], axis=0) for each in elements]
        assert sites.extents == pytest.approx(np.array(extents))


def test_a_member_that_moves_with_a_parameter_is_named():
    model = fe.Model()
    nodes = [model.node(x, 0) for x in (0, 1, fe.parameter("L"))]
    bars = [model.bar(a, b, E=1, A=1) for a, b in zip(nodes, nodes[1:])]
    with pytest.raises(ProblemError, match=f"position of {bars[1].label} depends"):
        RandomField("z", bars, UNIT, length=1)


def test_a_bar_with_a_lognormal_modulus_stretches_as_the_closed_form():
    """The stretch is the integral of 1 / E, whose logarithm has an exponential correlation."""
    span, length, marginal = 2.0, 1.0, Lognormal(mean=5, cov=0.2)
    field = RandomField("z", centres(40, span), marginal, length=length, variance=1)
    model, stretch = chain(field.values, span)
    scores = np.random.default_rng(0).standard_normal((20_000, field.terms))
    found = fe.Static(model).solve(z=scores, P=1)[stretch]
    assert found == pytest.approx(span * (1 / field.realisation(scores)).mean(axis=1))

    mean, gap = span * 1.04 / 5, centres(1000, span)
    covariance = np.expm1(marginal.sigma**2 * np.exp(-gap / length))
    assert found.mean() == pytest.approx(mean, rel=0.005)
    cov = np.sqrt((2 * (1 - gap / span) * covariance).mean())
    assert found.std() == pytest.approx(mean * cov, rel=0.025)


def test_beta_of_a_bar_with_a_normal_compliance_is_the_closed_form():
    """The average of an exponential field over r lengths has variance 2 (r - 1 + e^-r) / r^2."""
    field = RandomField("z", centres(60), Normal(mean=1, std=0.1), length=0.5, rescale=False)
    model, stretch = chain([1 / value for value in field.values], 1.0)
    std = 0.1 * np.sqrt(2 * (1 + np.exp(-2)) / 4)
    limit_state = FELimitState(fe.Static(model), 1 + 2 * std - stretch)
    problem = Problem({**field.variables, "P": 1}, limit_state)
    assert form(problem).beta == pytest.approx(2, abs=1e-3)
    assert monte_carlo(problem, target_cov=0.02).pf == pytest.approx(0.02275, rel=0.08)


@pytest.mark.parametrize("method", [auto, form, monte_carlo])
@pytest.mark.filterwarnings("ignore:The random field")
def test_a_result_repeats_the_doubts_of_its_field_once(method):
    def doubts(terms):
        field = RandomField("z", centres(50), UNIT, length=0.2, terms=terms)
        problem = Problem({**field.variables, "c": 2.0}, lambda z, c: c - z[0])
        result = method(problem.replace(variables={"c": 1.0}), max_calls=20_000)
        return [text for text in result.warnings if "random field" in text]

    (doubt,) = doubts(1)
    assert "'z' keeps only 33%" in doubt
    assert not doubts(8)


def test_a_field_given_wrongly_to_a_problem_points_to_its_variables():
    field = RandomField("z", centres(4), UNIT, length=5.0, terms=2)
    model, stretch = chain(field.values, 1.0)
    for wrong in (field, field.variables, field.marginal):
        with pytest.raises(ProblemError, match=r"\*\*field.variables"):
            Problem({"z": wrong, "P": 1}, FELimitState(fe.Static(model), stretch))


def test_doubtful_fields_warn():
    with pytest.warns(UserWarning, match="keeps only 33%"):
        RandomField("z", centres(50), UNIT, length=0.2, terms=1)
    with pytest.warns(UserWarning, match="elements 2 correlation lengths long"):
        RandomField("z", chain([1.0] * 5)[0].elements, UNIT, length=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"marginal": Gumbel(mean=1, cov=0.1)}, "Normal or Lognormal"),
        ({"kernel": "exponental"}, "Did you mean 'exponential'"),
        ({"lenght": 1}, "Did you mean 'length'"),
        ({"length": 0}, "must be positive"),
        ({"length": (1, 2, 3)}, "one for x and one for y"),
        ({"variance": 95}, "such as 0.95"),
        ({"variance": 0.9, "terms": 2}, "not both"),
        ({"terms": 11}, "at most 10 terms"),
        ({"where": []}, "not 0"),
        ({"where": centres(500_001)}, "1 to 500,000"),
        ({"where": centres(500_000), "terms": 201}, "at most 200 terms"),
        ({"where": centres(2000), "terms": 1001}, "at most 1,000 terms"),
        ({"where": [0, np.nan]}, "finite points"),
        ({"where": np.ones((4, 3))}, r"shape \(4, 3\)"),
        ({"where": "wall"}, "lies on a mesh"),
        ({"where": [0, 0.1, 1e3], "terms": 1}, "does not vary at point 2"),
        ({"weights": [1, 2]}, "10 positive numbers"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ProblemError, match=message):
        RandomField(**{"name": "z", "where": centres(10), "marginal": UNIT, "length": 1, **changes})


def test_a_field_too_rough_for_the_size_limit_is_refused(monkeypatch):
    monkeypatch.setattr("coupling.random_field.MOST_COEFFICIENTS", 200)
    kept = exponential_eigenvalues(1, 0.2, 2).sum()
    with pytest.raises(ProblemError, match=f"at most 2 terms, which keep {kept:.2f}"):
        RandomField("z", centres(100), UNIT, length=0.2)
