"""What only a real process shows."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import coupling
from tests.test_coupling.sources import MARGIN, write

ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(coupling.__file__).parent.parent)}


def python(*arguments, cwd, stdout=subprocess.PIPE):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=cwd,
        env=ENVIRONMENT,
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
        timeout=120,
    )


@pytest.mark.parametrize("own", ["models.py", "models/__init__.py"])
def test_bundled_models_are_found_beside_a_users_own(tmp_path, own):
    write(tmp_path / own, "raise SystemExit('the wrong models')")
    done = python("-m", "coupling", "solve", "parabola", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["g"] == 2.5


def test_json_is_alone_on_standard_output(tmp_path):
    noisy = "import os\nprint('one')\nos.system('echo two')\n"
    write(tmp_path / "m.py", noisy + MARGIN.replace("return", "print('three'); return"))
    done = python("-m", "coupling", "solve", "m.py", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["g"] == 100
    assert done.stderr.split() == ["one", "two", "three"]


def test_list_loads_no_numerical_library(tmp_path):
    code = "import sys, coupling.cli; coupling.cli.main(['list']); print('numpy' in sys.modules)"
    out = python("-c", code, cwd=tmp_path).stdout
    assert "truss23" in out
    assert out.endswith("False\n")


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe differently")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_quiet(tmp_path, flags):
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "coupling", "list", *flags, cwd=tmp_path, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")
