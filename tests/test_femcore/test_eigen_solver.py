import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, eigh

from femcore.linalg import lanczos
from femcore.linalg.affine import AffineMatrix
from femcore.linalg.eigen import EigenSolver


def affine(*terms):
    stack = np.tril(np.array(terms, dtype=float))
    term, rows, columns = np.nonzero(stack)
    return AffineMatrix.summed(len(terms[0]), rows, columns, term, stack[term, rows, columns])


def network(rng, size):
    """The stiffness of random springs, each between three unknowns."""
    matrix = np.diag(rng.uniform(0.01, 0.1, size))
    for _ in range(size):
        ends, way = rng.permutation(size)[:3], rng.standard_normal(min(size, 3))
        matrix[np.ix_(ends, ends)] += np.outer(way, way)
    return matrix


def with_values(values, rng):
    """A full pencil that has these eigenvalues."""
    modes = np.eye(len(values)) + 0.3 * np.linalg.qr(rng.standard_normal((len(values),) * 2))[0]
    return modes @ modes.T, modes / values @ modes.T


def check(a, b, values, vectors):
    reciprocals = eigh(b, a, eigvals_only=True)[::-1][: len(values)]
    finite = reciprocals > 1e-9 * np.abs(b).max() / np.abs(a).max()
    assert np.isinf(values[~finite]).all()
    values, x = values[finite], vectors[finite].T
    np.testing.assert_allclose(values, 1 / reciprocals[finite], rtol=2e-9)
    np.testing.assert_allclose(x.T @ a @ x, np.eye(len(values)), atol=1e-7)
    np.testing.assert_allclose(b @ x * values, a @ x, atol=1e-7 * np.abs(a @ x).max(initial=0))


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 70),
    count=st.integers(1, 6),
    massless=st.sampled_from([0.0, 0.5, 0.9]),
    tension=st.sampled_from([0.0, 1.0, 1e3]),
    unit=st.sampled_from([1e-60, 1.0, 1e60]),
)
def test_any_pencil_agrees_with_lapack_and_has_the_same_bits_in_any_batch(
    seed, size, count, massless, tension, unit
):
    rng, count = np.random.default_rng(seed), min(count, size)
    has_mass = (rng.random(size) >= massless) | (np.arange(size) == 0)
    pulled = np.diag(rng.random(size) < 0.3) * -tension
    a = np.array([network(rng, size), network(rng, size)])
    b = unit * np.array([network(rng, size) * np.outer(has_mass, has_mass), pulled])
    solver, (p, q) = EigenSolver(affine(*a), affine(*b)), rng.lognormal(0.0, 1.0, (2, 11, 2))
    p[4] = np.nan
    values, vectors, _ = solver.least(p, q, count, shapes=True)
    assert np.isnan(values[4]).all()
    np.testing.assert_array_equal(solver.least(p, q, count, shapes=False).values, values)
    for row in (0, 5, 10):
        check(np.tensordot(p[row], a, 1), np.tensordot(q[row], b, 1), values[row], vectors[row])
        alone = solver.least(p[row, None], q[row, None], count, shapes=True)
        np.testing.assert_array_equal(alone.values[0], values[row])
        np.testing.assert_array_equal(alone.vectors[0], vectors[row])


@pytest.mark.parametrize("gap", [0.0, 1e-13, 1e-10, 1e-8, 1e-7, 1e-6, 1e-4])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_close_and_repeated_values_appear_as_often_as_they_occur(gap, count):
    spectrum = np.concatenate(
        [[1.0, 1.0 + gap, 3.0, 3.0 + gap, 3.0 + 2 * gap], 9 * 1.2 ** np.r_[:45]]
    )
    a, b = with_values(spectrum, np.random.default_rng(count))
    ones = np.ones((1, 1))
    values, vectors, _ = EigenSolver(affine(a), affine(b)).least(ones, ones, count, shapes=True)
    check(a, b, values[0], vectors[0])


@pytest.mark.parametrize(
    "spectrum",
    [
        np.arange(1.0, 100.0) ** 4,
        1.0 + 1e-3 * np.arange(99.0),
        np.concatenate([[1.0, 2.0, 3.0], np.full(50, np.inf)]),
        np.concatenate([[1.0, 2.0, 3.0], np.arange(3.0, 50.0) ** 2 / 3]),
    ],
    ids=["apart", "crowded", "few masses", "the last repeated"],
)
@pytest.mark.parametrize("tension", [0.0, 1e3])
def test_lanczos_needs_no_help_with(spectrum, tension):
    rng = np.random.default_rng(0)
    (a, b), (c, d) = with_values(spectrum, rng), with_values(np.arange(1.0, 30.0), rng)
    a, b = block_diag(a, c), block_diag(b, -tension * d)
    ones = np.ones((1, 1))
    values, vectors, whole = lanczos.Lanczos.if_suited(affine(a), affine(b)).solve(
        ones, ones, 3, True
    )
    assert whole.all()
    check(a, b, values[0], vectors[0])


def test_a_matrix_that_is_not_definite_is_told_from_one_that_is_not_finite():
    a = network(np.random.default_rng(0), 20)
    solver = EigenSolver(affine(a, np.eye(20)), affine(np.eye(20)))
    rows = np.array([[1.0, 0.0], [1.0, -1.0], [np.inf, 0.0]])
    values, _, indefinite = solver.least(rows, np.ones((3, 1)), 2, shapes=False)
    assert np.isnan(values).all(axis=1).tolist() == [False, True, True]
    assert indefinite.tolist() == [False, True, False]
