"""One real cluster of two processes, on 127.0.0.1 only."""

import _thread
import os
import socket
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import reliability as rel
from coupling import configured
from coupling.executors import dask, dask_dispatch, dask_worker
from coupling.executors.dask import ClusterError, cluster_workers
from coupling.model_file import ModelFileError, find_model, open_model
from reliability.errors import LimitStateError
from tests.generated_problems import generate
from tests.updating_problems import sag

VARIABLES = {"R": rel.Normal(mean=5, std=1), "S": rel.Normal(mean=3, std=1)}


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **local) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def on(target, problem):
    with cluster_workers(target) as wrap:
        yield problem.wrapped(wrap)


def outcome(result):
    return result.pf, result.interval, result.calls, result.cache_hits, result.warnings


def sample(problem, calls=2000):
    return outcome(rel.monte_carlo(problem, seed=1, max_calls=calls, target_cov=None))


def scalar(function, **options):
    return rel.Problem(VARIABLES, rel.LimitState(function, vectorized=False, **options))


def test_the_cluster_listens_on_loopback_only(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [each for pid in pids for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_an_address_gives_the_local_result(client):
    problem = rel.Problem(VARIABLES, rel.Series(a=lambda R, S: R - S, b=lambda R: R - 3))
    with on(client.scheduler.address, problem) as remote:
        assert sample(remote, 50_000) == sample(problem, 50_000)
        assert outcome(rel.form(remote)) == outcome(rel.form(problem))
    with pytest.raises(ClusterError, match="has ended"):
        sample(remote)


@pytest.mark.parametrize("name", ["truss23", "snap_through", "oscillator"])
def test_finite_element_models_give_the_same_bits(client, name):
    with open_model(find_model(name)) as problem, on(client, problem) as remote:
        x = problem.sample(40, np.random.default_rng(0))
        gradient = problem.bound.has_gradient
        for _ in range(2):  # the second time from memory
            here, there = (p.bound.evaluate(x, gradient=gradient) for p in (problem, remote))
            np.testing.assert_equal(tuple(there), tuple(here))
        assert sample(remote, 256) == sample(problem, 256)
    assert client.status == "running"


def test_evidence_is_solved_on_the_cluster(client):
    problem = sag(0.075, 0.001)
    with on(client, problem) as remote:
        assert rel.auto(remote, max_calls=400).pf == rel.auto(problem, max_calls=400).pf


def test_a_model_file_travels_with_its_siblings(client, tmp_path):
    (tmp_path / "cluster_sibling.py").write_text(
        "def margin(R, S):\n    return R - S + 0 / (R < 9)"
    )
    path = tmp_path / "model.py"
    path.write_text(
        "import cluster_sibling\nfrom reliability import *\n"
        "def g(R, S):\n    return cluster_sibling.margin(R, S)\n"
        "variables = {'R': Normal(mean=5, std=1), 'S': Normal(mean=3, std=1)}\n"
        "problem = Problem(variables, LimitState(g, vectorized=False))"
    )
    with open_model(path) as problem, on(client, problem) as remote:
        assert sample(remote, 300) == sample(problem, 300)
    with (
        pytest.raises(ModelFileError, match=r"sibling.py, line 2.*ZeroDivision.*R=10"),
        open_model(path) as problem,
        on(client, problem) as remote,
    ):
        remote.evaluate([10, 1])


def test_the_model_is_sent_once_and_samples_never(client, monkeypatch):
    ballast = np.ones(2**17)
    problem = rel.Problem(VARIABLES, lambda R, S: R - S * ballast[0])
    submit, sent = client.submit, []

    def counting(function, release, keys, payloads, call, *rest, **options):
        sent.append(len(call) + sum(map(len, payloads.values())))
        return submit(function, release, keys, payloads, call, *rest, **options)

    monkeypatch.setattr(client, "submit", counting)
    with on(client, problem) as remote:
        assert sample(remote, 2_000_000) == sample(problem, 2_000_000)
    assert 0 < sum(sent) - 2 * ballast.nbytes < 100_000  # the samples are 32 MB


def test_an_exception_shows_the_inputs(client):
    class Awkward(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} {code}")

    def g(R, S):
        if R > 6:
            raise Awkward(7, "solver stopped with")
        return R - S

    with on(client, scalar(g)) as remote, pytest.raises(LimitStateError, match=r"with 7 at R=8"):
        remote.evaluate([[5, 1], [8, 1]])
    with on(client, scalar(g, on_error="fail")) as remote:
        assert sample(remote, 200) == sample(scalar(g, on_error="fail"), 200)


def test_another_solver_is_refused(client):
    def pretend(release):
        tasks = sys.modules["coupling.executors.dask_worker"]
        tasks.solver_digest = release
        tasks.release.cache_clear()

    problem = scalar(lambda R, S: R - S)
    with on(client, problem) as remote:
        sample(remote, 64)
        client.run(pretend, lambda: "another")
        try:
            with pytest.raises(ClusterError, match="solver another"):
                sample(remote)
        finally:
            client.run(pretend, dask_worker.solver_digest)


def test_a_component_that_differs_on_one_worker_is_refused_though_another_governs(client):
    def far(R):
        return R + 100 + float(os.environ.get("FEREL_TEST_OLD", 0))

    problem = rel.Problem(VARIABLES, rel.Series(near=lambda R, S: R - S, far=far))
    with configured(problem, cluster=client) as remote:
        result = rel.monte_carlo(remote, seed=1, max_calls=2000, target_cov=None)
    assert outcome(result) == sample(problem)
    assert "workers-checked" in [each.code for each in result.notes]
    odd = max(client.nthreads())
    client.run(lambda: os.environ.update(FEREL_TEST_OLD="1"), workers=[odd])
    try:
        with (
            configured(problem, cluster=client) as remote,
            pytest.raises(rel.ProblemError, match=f"{odd}.*old code"),
        ):
            sample(remote)
    finally:
        client.run(lambda: os.environ.pop("FEREL_TEST_OLD", None))


def test_a_worker_that_joins_later_is_checked_before_it_is_used(client, monkeypatch):
    everyone = client.nthreads()
    late = max(everyone)
    late_pid = client.run(os.getpid)[late]
    monkeypatch.setattr(client, "nthreads", lambda: {min(everyone): 2})
    problem = scalar(lambda R, S: R - S + (os.getpid() == late_pid))
    with configured(problem, cluster=client) as remote:
        assert remote.evaluate([5, 1]) == [4]
        monkeypatch.undo()
        monkeypatch.setattr(dask_dispatch, "_POLL_SECONDS", 0)
        with pytest.raises(rel.ProblemError, match=late):
            remote.evaluate([5, 2])


def test_a_worker_that_forgot_the_model_gets_it_again(client):
    with on(client, scalar(lambda R, S: R - S)) as remote:
        before = sample(remote, 64)
        client.run(lambda: sys.modules["coupling.executors.dask_worker"]._payloads.clear())
        assert sample(remote, 64) == before


def test_ctrl_c_cancels_the_tasks(client, tmp_path):
    started, finish = tmp_path / "started", tmp_path / "finish"

    def g(R, S):
        started.touch()
        while not finish.exists():
            time.sleep(0.01)
        return R - S

    def press():
        while not started.exists():
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=press, daemon=True).start()
    try:
        with pytest.raises(KeyboardInterrupt), on(client, scalar(g)) as remote:
            sample(remote)
        assert not any(client.processing().values())
    finally:
        finish.touch()


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    def g(R, S):
        if R > 7 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), 9)
        return R - S

    with on(client, scalar(g)) as remote:
        assert sample(remote) == sample(scalar(lambda R, S: R - S))
    assert (tmp_path / "killed").exists()


def test_a_fatal_solve_is_retried_once_and_costs_no_other(client, tmp_path):
    def g(R, S):
        if R == 0:
            with (tmp_path / "tries").open("a") as file:
                file.write("x")
            os._exit(1)
        return R - S

    x = np.column_stack([np.arange(20.0), np.ones(20)])
    with on(client, scalar(g)) as remote:
        np.testing.assert_array_equal(remote.evaluate(x), [np.nan, *range(19)])
        assert "worker died" in remote.bound.explain(x[0])
    assert (tmp_path / "tries").read_text() == "xx"


def test_a_model_that_cannot_travel_is_refused(client):
    lock = threading.Lock()
    problem = scalar(lambda R, S: R - S + lock.locked())
    with pytest.raises(ClusterError, match=r"cannot be sent.*lock"), on(client, problem):
        pass


def test_no_workers(client, monkeypatch):
    monkeypatch.setattr(client, "nthreads", dict)
    monkeypatch.setattr(dask_dispatch, "FIRST_WORKER_SECONDS", 0.1)
    with pytest.raises(ClusterError, match="no workers"), cluster_workers(client):
        pass


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ClusterError, match="Cannot reach"), cluster_workers(address):
            pass


@pytest.mark.parametrize("target", ["", 8786, None])
def test_what_is_no_address(target):
    with pytest.raises(ClusterError, match="scheduler's address"), cluster_workers(target):
        pass


def test_a_time_limit_is_refused(client):
    with pytest.raises(ClusterError, match="time limit"), cluster_workers(client, 5):
        pass


def test_the_extra_is_named(client, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match="`cluster` extra"), cluster_workers(client):
        pass


def test_branches_are_solved_on_the_cluster(client):
    problem = generate(1, "truss").problem
    with on(client, problem) as remote:
        assert outcome(rel.form(remote)) == outcome(rel.form(problem))
