import csv
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from reliability import LimitState, Normal, Problem
from tests.test_coupling.test_disk_cache import VERSION_1, cached, evaluate


@pytest.fixture
def cache(tmp_path):
    return Path(shutil.copyfile(VERSION_1, tmp_path / "a.cache"))


def rows(name):
    """Quoted cells as text, and the others as numbers."""
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


@pytest.mark.parametrize("mode", [0o644, 0o444])
def test_the_summary_changes_nothing(ferel, cache, mode):
    cache.chmod(mode)
    [stored] = ferel("cache", cache, "--json").data["limit_states"]
    assert [stored[key] for key in ("evaluations", "gradients", "failed")] == [4, 1, 1]
    assert (stored["names"], stored["constants"]) == (["R", "S"], {"c": 0.5})
    assert "R, S" in ferel("cache", cache).out
    assert (os.listdir(), cache.read_bytes()) == ([cache.name], VERSION_1.read_bytes())


def test_the_export(ferel, cache):
    evaluate(cache, np.array([[1 / 3, 0.0]]), c=0)
    assert ferel("cache", cache, "--csv", "a.csv").status == 0
    assert rows("a.csv") == [
        ["limit_state", "R", "S", "c", "g", "failed", "reason", "dg/d(R)", "dg/d(S)"],
        [1, 5, 2, 0.5, 2.5, 0, "", "", ""],
        [1, 4, 4.5, 0.5, -1, 0, "", "", ""],
        [1, -1, 0, 0.5, "", 1, "the function raised ValueError: negative strength", "", ""],
        [1, 5, 2, 0.5, 2.5, 0, "", 1, -1],
        [2, 1 / 3, 0, 0, 1 / 3, 0, "", "", ""],
    ]
    ferel("cache", cache, "--csv", "a.csv", "--limit-state", 2)
    assert len(rows("a.csv")) == 2


def test_names_stay_text_while_a_run_has_the_file_open(ferel):
    risky = ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "1e5", "TRUE", "'a", "[bold]a"]
    plain = ['a,"b"\n', "a'); DROP TABLE evaluations", "é"]
    variables = dict.fromkeys([*risky, *plain, "g"], Normal(mean=0, std=1))
    problem = Problem(variables, LimitState(lambda **x: x["g"], key="k"))
    with cached(problem, "a.cache") as problem:
        problem.bound.evaluate(np.ones((1, len(variables))))
        assert ferel("cache", "a.cache", "--csv", "a.csv").status == 0
    header, _ = rows("a.csv")
    assert header[1:-2] == [*(f"'{name}" for name in risky), *plain, "g_", "g"]


def test_the_export_never_replaces_a_cache(ferel, cache):
    os.symlink(cache, "soft")
    os.link(cache, "hard")
    shutil.copy(cache, "other")
    for target in ("a.cache", "soft", "hard", "a.cache-wal", "other"):
        ferel("cache", cache, "--csv", target).assert_refused("Export elsewhere")
    assert cache.read_bytes() == Path("other").read_bytes() == VERSION_1.read_bytes()


def test_bad_input(ferel, cache):
    Path("text").write_text("hello")
    ferel("cache", "absent").assert_refused("There is no cache")
    ferel("cache", "text").assert_refused("not a ferel cache")
    ferel("cache", cache, "--limit-state", 9).assert_refused("It has: 1")
    ferel("cache", cache, "--csv", "absent/a.csv").assert_refused("Cannot write")
    ferel("cache", cache, "--csv", ".").assert_refused("not a regular file")
    assert sorted(os.listdir()) == ["a.cache", "text"]
