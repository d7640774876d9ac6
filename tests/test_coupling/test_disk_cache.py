import hashlib
import math
import os
import pickle
import re
import shutil
import signal
import sqlite3
import struct
import subprocess
import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliability
from coupling.cache.disk import open_cache
from coupling.cache.export import read_cache
from coupling.cache.sqlite import CacheError
from coupling.cache.store import Store
from reliability import LimitState, Normal, Problem, Series
from reliability.limit_state import Evaluations

VERSION_1 = Path(__file__).with_name("version1.cache")
ROOT = Path(__file__).parents[2]
POINTS = np.array([[5.0, 2.0], [4.0, 4.5], [-1.0, 0.0]])


class Stop(BaseException):
    pass


class Margin:
    """R - S - c, which notes its calls and can stop the run."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = [], stop_at

    def __call__(self, R, S, c):
        if len(self.calls) == self.stop_at:
            raise Stop
        self.calls.append((R, S))
        if R < 0:
            raise ValueError("negative strength")
        return R - S - c

    def problem(self, key="margin", c=0.5, std=1.0):
        options = {"vectorized": False, "on_error": "fail", "gradient": slopes}
        variables = {"R": Normal(mean=5, std=std), "S": Normal(mean=2, std=0.7), "c": c}
        return Problem(variables, LimitState(self, key=key, **options))


def slopes(R, S, c):
    return [1.0, -1.0]


@contextmanager
def cached(problem, path):
    with open_cache(path) as wrap:
        yield problem.wrapped(wrap)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a ?#%.cache"


def evaluate(path, x=POINTS, gradient=False, **changes):
    with cached(Margin().problem(**changes), path) as problem:
        return problem.bound.evaluate(x, gradient=gradient)


def told(result, code):
    return [each for each in (*result.warnings, *result.notes) if each.code == code]


def check_solves(result):
    return sum(int(re.search(r"took (\d+)", each)[1]) for each in told(result, "cache-check"))


def answer(result):
    return repr((result.pf, result.interval, result.status, result.warnings, result.failed_calls))


@pytest.mark.parametrize("name", reliability.METHODS)
def test_a_resumed_run_equals_an_unbroken_one(name, path):
    def run(problem):
        return reliability.METHODS[name](problem, seed=3, max_calls=120)

    whole = Margin()
    expected = run(whole.problem())
    first, second = Margin(stop_at=len(set(whole.calls)) // 2), Margin()
    with pytest.raises(Stop), cached(first.problem(), path) as problem:
        run(problem)
    with cached(second.problem(), path) as problem:
        resumed = run(problem)
    assert answer(resumed) == answer(expected)
    assert resumed.calls == len(second.calls) - check_solves(resumed)
    assert resumed.calls <= len(whole.calls) - sum(R >= 0 for R, _ in first.calls)
    assert resumed.calls + resumed.cache_hits == expected.calls


def test_a_value_first_and_its_gradient_later(path):
    assert evaluate(path).cache_hits == 0
    assert evaluate(path, gradient=True).cache_hits == 0
    values, gradients, hits = evaluate(path, gradient=True)
    np.testing.assert_equal(values, [2.5, -1, np.nan])
    np.testing.assert_equal(gradients, [[1, -1], [1, -1], [np.nan, np.nan]])
    assert hits == evaluate(path).cache_hits == 2  # an exception is tried again


def test_a_gradient_gives_the_value_unless_it_failed(path):
    evaluate(path, gradient=True)
    assert evaluate(path).cache_hits == 2


def test_the_reason_for_a_failure_is_kept(path):
    evaluate(path)
    [(reason,)] = execute(path, "SELECT reason FROM evaluations WHERE failed")
    assert "negative strength" in reason


@pytest.mark.parametrize(("change", "hits"), [({"std": 2}, 2), ({"c": 1}, 0), ({"key": "b"}, 0)])
def test_only_a_change_of_g_misses(path, change, hits):
    evaluate(path)
    assert evaluate(path, **change).cache_hits == hits


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(), min_size=3, max_size=3))
def test_every_bit_survives(tmp_path_factory, numbers):
    x, g, slope = np.array(numbers)[:, None, None]
    with closing(Store(tmp_path_factory.mktemp("bits") / "a")) as store:
        section = store.section("f", ["x"], {})
        section.add(x, Evaluations(g[0], slope), {})
        found, mirrored = section.find(np.vstack([x, -x]), gradient=True)
    assert (found.outputs, mirrored) == (struct.pack("<2d", *numbers[1:]), None)


def test_equal_digests_do_not_mix_points_up(path, monkeypatch):
    monkeypatch.setattr("coupling.cache.store.digest", lambda inputs: 7)
    evaluate(path)
    np.testing.assert_equal(evaluate(path).values, [2.5, -1, np.nan])


def test_many_variables_take_little_more_than_their_numbers(path):
    x = np.random.default_rng(0).random((100, 2435))
    with closing(Store(path)) as store:
        store.section("f", [], {}).add(x, Evaluations(x[:, 0]), {})
    assert path.stat().st_size < 1.1 * x.nbytes


def test_a_function_without_a_key_is_refused(path):
    keyed = LimitState(lambda R: R, key="a")
    for g in (lambda R: R, Series({"a": keyed, "b": lambda R: R + 1})):
        problem = Problem({"R": Normal(mean=1, std=1)}, g)
        with pytest.raises(CacheError, match="key="), cached(problem, path):
            pass


def test_a_system_stores_its_names(path):
    g = Series(
        {"a": LimitState(lambda S, c: c - S, key="a"), "b": LimitState(lambda R: R, key="b")}
    )
    with cached(Margin().problem().replace(limit_state=g), path) as problem:
        problem.bound.evaluate(POINTS)
    with read_cache(path) as contents:
        [stored] = contents.limit_states
    assert (stored.names, stored.constants) == (["R", "S"], {"c": 0.5})


def test_a_pickled_problem_leaves_the_file_behind(path):
    with cached(Margin().problem(), path) as problem:
        copy = pickle.loads(pickle.dumps(problem))
    assert copy.replace(variables={"c": 1}).evaluate([5, 2]) == copy.evaluate([5, 1.5]) - 1
    with pytest.raises(CacheError, match="closed"):
        problem.evaluate(POINTS)


def execute(path, *statements):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return [connection.execute(statement).fetchall() for statement in statements][-1]


def overwrite(path, start, data):
    old = path.read_bytes()
    path.write_bytes(old[:start] + data + old[start + len(data) :])


def foreign_with_a_log(path):
    other = path.with_name("other")
    with closing(sqlite3.connect(other, isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (a)")
        for suffix in ("", "-wal"):
            shutil.copy(f"{other}{suffix}", f"{path}{suffix}")


SPOILED = {
    "text": (lambda p: p.write_text("problem = 1\n" * 50), "not a ferel cache"),
    "one byte": (lambda p: p.write_text("\n"), "not a ferel cache"),
    "foreign": (lambda p: execute(p, "PRAGMA application_id = 5"), "not a ferel cache"),
    "foreign with a log": (foreign_with_a_log, "not a ferel cache"),
    "newer": (lambda p: execute(p, "PRAGMA user_version = 2"), "version 2.*upgrade"),
    "no table": (lambda p: execute(p, "DROP TABLE evaluations"), "damaged"),
    "cut at a page": (lambda p: os.truncate(p, 8192), "damaged"),
    "cut in a page": (lambda p: os.truncate(p, p.stat().st_size - 9), "damaged"),
    "bad page": (lambda p: overwrite(p, 4 * 4096, b"\xff" * 64), "damaged"),
    "bad schema": (lambda p: overwrite(p, p.read_bytes().index(b"CREATE"), b"\xff"), "damaged"),
    "bad number": (
        lambda p: overwrite(p, p.read_bytes().index(struct.pack("<d", 2.5)), b"\1"),
        "damaged.*checksum",
    ),
    "read-only": (lambda p: p.chmod(0o444), "read-only"),
    "directory": (lambda p: (p.unlink(), p.mkdir()), "is a directory"),
}


@pytest.mark.parametrize("kind", SPOILED)
def test_a_bad_file_is_refused_and_untouched(path, kind):
    def snapshot():
        return {file: file.is_file() and file.read_bytes() for file in path.parent.rglob("*")}

    spoil, message = SPOILED[kind]
    evaluate(path)
    spoil(path)
    before = snapshot()
    with pytest.raises(CacheError, match=message):
        evaluate(path)
    assert snapshot() == before


@pytest.mark.parametrize("name", ["", 3, "a\0b", "absent/a.cache", "x" * 300])
def test_a_bad_name_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CacheError):
        evaluate(name)
    assert not list(tmp_path.iterdir())


def test_runs_that_create_one_file_at_once_share_it(path):
    start = threading.Barrier(4)

    def run(number):
        start.wait()
        evaluate(path, np.vstack([POINTS, POINTS + number + 10]))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(4)))
    assert execute(path, "SELECT count(*) FROM evaluations") == [(15,)]


def test_a_full_disk_keeps_what_was_stored(path):
    x, margin = 1 + np.random.default_rng(0).random((500, 2)), Margin()
    with open_cache(path) as wrap:
        wrap._session.store.read("PRAGMA max_page_count = 9", [])
        with pytest.raises(CacheError, match=r"disk is full.*kept"):
            margin.problem().wrapped(wrap).evaluate(x)
    assert evaluate(path, x).cache_hits == len(margin.calls) - 1 > 0


KILLED = """
import os, signal, sys
from coupling.cache.disk import open_cache
from reliability import LimitState, Normal, Problem, monte_carlo

calls = []
def g(R, S, c):
    calls.append(R)
    if len(calls) > 70:
        os.kill(os.getpid(), signal.SIGKILL)
    return R - S - c

variables = {"R": Normal(mean=5, std=1), "S": Normal(mean=2, std=0.7), "c": 0.5}
problem = Problem(variables, LimitState(g, vectorized=False, on_error="fail", key="margin"))
with open_cache(sys.argv[1]) as wrap:
    monte_carlo(problem.wrapped(wrap), max_calls=200)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_loses_no_finished_solve(path):
    run = subprocess.run([sys.executable, "-c", KILLED, path], cwd=ROOT)
    assert run.returncode == -signal.SIGKILL
    with cached(Margin().problem(), path) as problem:
        resumed = reliability.monte_carlo(problem, max_calls=200)
    assert (resumed.cache_hits, resumed.calls) == (70, 130)
    assert answer(resumed) == answer(reliability.monte_carlo(Margin().problem(), max_calls=200))


def test_format_version_1_is_still_read(path):
    """The file must never be made again: it stands for those that users have."""
    shutil.copyfile(VERSION_1, path)
    with cached(Margin().problem(), path) as problem:
        np.testing.assert_equal(problem.bound.evaluate(POINTS), ([2.5, -1, math.nan], None, 2))
        _, gradients, hits = problem.bound.evaluate(POINTS[:1], gradient=True)
        assert (gradients.tolist(), hits) == ([[1, -1]], 1)
        assert "negative strength" in problem.bound.explain(POINTS[2])
    assert evaluate(path, POINTS + 1).cache_hits == 0


def test_the_file_is_as_documented(path):
    evaluate(path, POINTS[:1], gradient=True)
    inputs, outputs = struct.pack("<2d", 5, 2), struct.pack("<3d", 2.5, 1, -1)
    [(_, fingerprint, names, constants, _)] = execute(path, "SELECT * FROM limit_states")
    [digest] = struct.unpack_from("<q", hashlib.sha256(inputs).digest())
    checksum = zlib.crc32(fingerprint.encode() + inputs + outputs)
    row = (1, 1, digest, 1, 0, checksum, None, outputs, inputs)
    assert execute(path, "SELECT * FROM evaluations") == [row]
    assert (names, constants) == ('["R", "S"]', '{"c": 0.5}')
    assert path.read_bytes()[60:72] == b"\0\0\0\1\0\0\0\0FERL"


@pytest.mark.parametrize(("cost", "is_stored"), [(3e-4, True), (1e-6, False)])
def test_plain_samples_of_a_model_are_stored_or_a_note_says_not(
    tmp_path, monkeypatch, cost, is_stored
):
    from models.truss23 import problem

    monkeypatch.setattr("femcore.analysis.static.static.StaticFunction.cost", cost)
    for _ in range(2):
        with open_cache(tmp_path / "a.cache") as wrap:
            result = reliability.monte_carlo(problem.replace().wrapped(wrap), max_calls=500)
    assert result.cache_hits == 500 * is_stored
    assert ("cache-skipped" in result.codes) != is_stored
