import os
import signal
import threading

import pytest

from coupling import interrupt
from coupling.threads import map_in_threads
from tests.test_coupling.sources import write

INTERRUPTED_LATE = """
from reliability import Normal, Problem
seen = []
def g(a):
    seen.append(len(a))
    if sum(seen) > 50_000:
        raise KeyboardInterrupt
    return 1 - a
problem = Problem({"a": Normal(mean=0, std=1)}, g)
"""


def test_ctrl_c_prints_the_estimate_so_far(ferel, tmp_path):
    path = write(tmp_path / "m.py", INTERRUPTED_LATE)
    run = ferel("run", path, "--method", "monte-carlo", "--max-calls", "1e6")
    assert run.status == 130
    assert float(run.err.split("Pf ")[1].split()[0]) == pytest.approx(0.1587, abs=0.015)


@pytest.mark.parametrize(("workers", "items"), [(2, 50), (1, 1)])
def test_ctrl_c_stops_running_tasks_and_drops_the_rest(workers, items):
    started, stopped, first = [], [], threading.Lock()

    def endless(item):
        started.append(item)
        if first.acquire(blocking=False):
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            while True:
                interrupt.check()
        finally:
            stopped.append(item)

    with pytest.raises(KeyboardInterrupt):
        list(map_in_threads(endless, range(items), workers, detached=True))
    assert sorted(stopped) == sorted(started) == list(range(workers))
