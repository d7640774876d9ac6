import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coupling.memory_cache import MemoryCache
from reliability.limit_state import Evaluations


def solve(x, gradient):
    return Evaluations(
        np.where(x[:, 0] < 0, np.nan, (x**2).sum(axis=1)), 2 * x if gradient else None
    )


def check(cache, x, gradient):
    found, expected = cache.evaluate(x, solve, gradient), solve(x, gradient)
    np.testing.assert_array_equal(found.values, expected.values)
    np.testing.assert_array_equal(found.gradients, expected.gradients)
    return found.cache_hits


points = st.lists(st.tuples(st.integers(-1, 3), st.integers(0, 2)), min_size=1, max_size=8)


@given(st.integers(0, 4000), st.lists(st.tuples(points, st.booleans()), max_size=8))
def test_any_sequence_of_requests_gives_true_values_within_the_capacity(capacity, requests):
    cache = MemoryCache(capacity)
    for rows, gradient in requests:
        check(cache, np.array(rows, dtype=float), gradient)
        assert 0 <= cache.size <= capacity


def test_keys_are_exact_and_gradients_are_kept():
    cache, x = MemoryCache(10**6), np.array([[1.0, 2.0], [-1.0, 0.0]])
    assert [check(cache, x, gradient) for gradient in (False, True, False, True)] == [0, 0, 2, 2]
    assert check(cache, np.nextafter(x, 5), False) == 0


def test_the_least_recently_used_entry_goes_first():
    cache = MemoryCache(700)  # two entries
    hits = [check(cache, np.array([[x]]), False) for x in (1.0, 2.0, 1.0, 3.0, 1.0, 2.0)]
    assert hits == [0, 0, 1, 0, 1, 0]


def test_changing_a_result_does_not_change_the_cache():
    cache, x = MemoryCache(10**6), np.ones((1, 2))
    cache.evaluate(x, solve, True).gradients[:] = 0
    assert check(cache, x, True) == 1


def test_the_capacity_bounds_real_memory():
    cache, x = MemoryCache(500_000), np.random.default_rng(0).random((3000, 20))
    tracemalloc.start()
    cache.evaluate(x, solve, True)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 250_000 < held < 550_000


def test_threads_share_a_cache():
    cache = MemoryCache(5000)
    batches = np.random.default_rng(0).integers(0, 5, (200, 10, 2)).astype(float)
    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(lambda x: check(cache, x, x[0, 0] > 2), batches)) > 0
    assert 0 < cache.size <= 5000


def test_a_pickled_cache_is_empty():
    cache = MemoryCache(5000)
    check(cache, np.ones((1, 2)), False)
    copy = pickle.loads(pickle.dumps(cache))
    assert (copy.capacity, copy.size) == (5000, 0)
