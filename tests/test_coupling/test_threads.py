import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coupling.threads import map_in_threads, split_batch


@given(st.integers(0, 50_000), st.floats(1e-9, 10), st.integers(1, 64))
def test_chunks_cover_the_batch_once(samples, cost, workers):
    chunks = split_batch(samples, cost, workers)
    assert [0] + [chunk.stop for chunk in chunks] == [chunk.start for chunk in chunks] + [samples]


def test_time_histories_go_in_whole_lanes():
    assert not any((each.stop - each.start) % 16 for each in split_batch(400, 0.015, workers=2))
    assert len(split_batch(8, 0.015, workers=2)) > 1


def test_a_small_batch_stays_on_the_calling_thread():
    chunks = split_batch(1000, 5e-8, workers=8)
    threads = map_in_threads(lambda _: threading.current_thread(), chunks, 8)
    assert list(threads) == [threading.current_thread()]


def test_tasks_run_at_once_and_return_in_order():
    both = threading.Barrier(2, timeout=20)

    def task(item):
        both.wait()
        return item

    assert list(map_in_threads(task, range(40), 2)) == list(range(40))


def test_a_task_does_not_start_threads_of_its_own():
    def task(_):
        inner = map_in_threads(lambda _: threading.get_ident(), range(4), 2)
        return set(inner) == {threading.get_ident()}

    assert all(map_in_threads(task, range(6), 2))


def test_an_error_stops_the_remaining_tasks():
    started = []

    def task(item):
        started.append(item)
        return 1 / item

    with pytest.raises(ZeroDivisionError):
        list(map_in_threads(task, range(1000), 2))
    assert len(started) < 20
