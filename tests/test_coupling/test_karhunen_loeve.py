from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from coupling import karhunen_loeve, leading_pairs
from coupling.karhunen_loeve import TooRoughError, expand
from coupling.point_groups import grouped
from tests.test_coupling.test_random_field import centres, exponential_eigenvalues, grid

POWERS = {"exponential": 1, "squared_exponential": 2}


def correlations(points, kernel):
    return np.exp(-(cdist(points, points) ** POWERS[kernel]))


def dense_shares(points, weights, kernel):
    roots = np.sqrt(weights / weights.sum())
    return np.linalg.eigvalsh(roots[:, None] * correlations(points, kernel) * roots)[::-1]


def irregular(seed, count, stretch=1.0):
    """Points that crowd into a corner, with weights that differ a thousandfold."""
    random = np.random.default_rng(seed)
    points = random.random((count, 2)) ** 2 * (2 * stretch, 2 / stretch)
    return points, np.exp(1.2 * random.standard_normal(count))


def layers(count, each):
    """Like rows of points that know nothing of each other, so every eigenvalue is repeated."""
    points = np.array([(x, 1e3 * y) for x in centres(each) for y in range(count)])
    return points, np.ones(len(points))


@pytest.fixture
def few_centres(monkeypatch):
    monkeypatch.setattr(karhunen_loeve, "MOST_CENTRES", 300)
    monkeypatch.setattr(leading_pairs, "_SMALL", 100)


@pytest.mark.parametrize("kernel", POWERS)
@pytest.mark.parametrize("sites", [irregular(0, 700), (2 * grid(27), np.ones(729))])
@pytest.mark.parametrize(("terms", "variance"), [(40, None), (100, 0.85)])
def test_lanczos_gives_the_terms_of_the_direct_solution(
    monkeypatch, kernel, sites, terms, variance
):
    with monkeypatch.context() as patch:
        patch.delattr(leading_pairs, "_direct")
        found = expand(*sites, kernel, terms, variance)
    monkeypatch.setattr(leading_pairs, "_SMALL", 1000)
    direct = expand(*sites, kernel, terms, variance)
    assert found.loadings == pytest.approx(direct.loadings, abs=1e-6)
    exact = dense_shares(*sites, kernel)[: len(found.shares)]
    assert found.shares == pytest.approx(exact, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize(
    "sites",
    [layers(35, 20), (1e4 * grid(26), np.ones(676)), (np.ones((650, 2)), np.ones(650))],
    ids=["layers", "unrelated", "coincident"],
)
def test_no_copy_of_an_eigenvalue_is_missed(sites):
    exact = dense_shares(*sites, "exponential")[:40]
    assert expand(*sites, "exponential", 40, None).shares == pytest.approx(exact[exact > 1e-12])


@pytest.mark.usefixtures("few_centres")
def test_groups_miss_no_copy_either():
    sites = layers(20, 30)
    exact = dense_shares(*sites, "exponential")[:20]
    assert expand(*sites, "exponential", 20, None).shares == pytest.approx(exact, rel=0.01)


@pytest.mark.usefixtures("few_centres")
def test_many_points_at_a_few_places_are_those_places():
    places, counts = irregular(0, 30)[0], np.arange(1, 31)
    found = expand(np.repeat(places, counts, axis=0), np.ones(465), "exponential", 100, None)
    assert found.shares == pytest.approx(dense_shares(places, counts, "exponential"))


@pytest.mark.usefixtures("few_centres")
def test_points_of_no_weight_follow_the_one_that_has_it_all():
    points, weights = grid(20), np.append(1e300, np.full(399, 1e-300))
    (loadings,) = expand(points, weights, "exponential", 5, None).loadings.T
    assert loadings == pytest.approx(correlations(points, "exponential")[0])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(list(POWERS)), st.floats(1, 4), st.booleans())
def test_groups_keep_nearly_the_most_variance_and_claim_no_more(seed, kernel, stretch, by_variance):
    points, weights = irregular(seed, 500, stretch)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(karhunen_loeve, "MOST_CENTRES", 250)
        limits = (100, 0.8) if by_variance else (10, None)
        shares, loadings = expand(points, weights, kernel, *limits)
    exact = dense_shares(points, weights, kernel)[: len(shares)]
    # Each term misses its part of what varies within the groups: less than one group's share.
    assert shares == pytest.approx(exact, abs=(1 - exact.sum()) / 250)
    assert (shares <= exact + 1e-12).all()
    assert not by_variance or shares[:-1].sum() < 0.8 <= shares.sum()
    products = loadings.T * weights @ loadings / weights.sum()
    assert products == pytest.approx(np.diag(shares), abs=1e-12)
    # What is left out is itself a covariance.
    assert np.linalg.eigvalsh(correlations(points, kernel) - loadings @ loadings.T)[0] > -1e-9


@pytest.mark.usefixtures("few_centres")
def test_many_points_on_a_line_have_the_analytic_eigenvalues():
    points = np.column_stack([centres(20_000, 3), np.zeros(20_000)])
    found = expand(points, np.ones(20_000), "exponential", 8, None)
    assert 3 * found.shares == pytest.approx(exponential_eigenvalues(3, 1, 8), rel=1e-3)


@pytest.mark.usefixtures("few_centres")
def test_a_variance_that_the_groups_overstate_is_still_reached(monkeypatch):
    monkeypatch.setattr(
        karhunen_loeve, "_at_points", tries := Mock(wraps=karhunen_loeve._at_points)
    )
    shares = expand(6 * grid(30), np.ones(900), "exponential", 290, 0.8).shares
    assert tries.call_count > 1
    assert shares.sum() >= 0.8


@pytest.mark.usefixtures("few_centres")
@pytest.mark.parametrize("side", [30, 37])
def test_grouped_terms_keep_symmetry_and_depend_on_no_order_origin_or_unit(side):
    points, weights = 2 * grid(side), np.ones(side**2)
    order = np.random.default_rng(0).permutation(side**2)
    found = expand(points, weights, "exponential", 7, None)
    moved = expand(points[order] + 5.3, 0.7 * weights, "exponential", 7, None)
    assert found.shares[1] == pytest.approx(found.shares[2], rel=1e-10)
    assert moved.loadings == pytest.approx(found.loadings[order], abs=1e-7)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 200), st.floats(0.01, 100))
def test_groups_fill_their_room_and_keep_the_weight_and_its_centre(seed, most, stretch):
    points, weights = irregular(seed, 400, stretch)
    places, totals = grouped(points, weights, most)
    assert 0.9 * most <= len(places) <= most
    assert totals.sum() == pytest.approx(weights.sum())
    assert totals @ places == pytest.approx(weights @ points)


def test_the_terms_are_the_same_bit_for_bit_with_any_threads():
    def loadings(threads):
        with threadpool_limits(threads):
            return expand(*irregular(0, 700), "exponential", 30, None).loadings

    assert np.array_equal(loadings(1), loadings(2))


def test_a_rough_field_is_refused_early_with_a_true_bound(monkeypatch):
    points, weights = 20 * grid(28), np.ones(784)
    monkeypatch.delattr(leading_pairs, "_direct")
    with pytest.raises(TooRoughError) as refusal:
        expand(points, weights, "exponential", 300, 0.95)
    assert dense_shares(points, weights, "exponential")[:300].sum() <= refusal.value.kept < 0.95
