"""The kernel decorator, in a copy of the package whose files can be edited."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import femcore

HEADER = "from femcore.compiled.kernel import kernel\n"
CALLER = "from femcore.callee import inner\n@kernel\ndef outer():\n    return 2 * inner()\n"
PROBE = "from femcore.caller import outer; print(outer(), len(outer.entry.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    root = tmp_path / "femcore"
    (root / "compiled").mkdir(parents=True)
    for name in ("compiled/kernel.py", "compiled/pipeline.py", "collector.py"):
        shutil.copy(Path(femcore.__file__).parent / name, root / name)
    (root / "__init__.py").touch()
    (root / "caller.py").write_text(HEADER + CALLER)
    set_callee(root, 1)
    return root


def set_callee(root, value):
    (root / "callee.py").write_text(f"{HEADER}@kernel\ndef inner():\n    return {value}\n")


def value_and_cache_hits(root):
    environment = {**os.environ, "XDG_CACHE_HOME": str(root.parent / "home")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-c", PROBE]
    output = subprocess.check_output(command, cwd=root.parent, env=environment, text=True)
    return tuple(map(int, output.split()))


def test_an_edit_to_a_callee_in_another_file_is_seen(package):
    assert value_and_cache_hits(package) == (2, 0)
    assert value_and_cache_hits(package) == (2, 1)
    assert [file.name.partition("-")[0] for file in package.rglob("*.nbc")] == ["caller.outer"]
    set_callee(package, 15)
    assert value_and_cache_hits(package) == (30, 0)


def test_a_read_only_install_runs_and_caches_where_it_can(package):
    # A file in the folder's place blocks writing even for root.
    (package / "__pycache__").touch()
    home = package.parent / "home"
    home.touch()
    assert value_and_cache_hits(package) == (2, 0)
    home.unlink()
    assert value_and_cache_hits(package) == (2, 0)
    assert value_and_cache_hits(package) == (2, 1)
