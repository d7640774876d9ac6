"""What a command imports. Each test needs an interpreter of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

import femcore
import femcore.extension

CHECKOUT = Path(femcore.__file__).parents[1]
PROBE = """
import sys
from coupling.cli import main
for command in sys.argv[1:]:
    assert main(command.split("|")) == 0, command
    print("imported:", *sys.modules, file=sys.stderr)
"""
LOGGING_MODEL = """
from reliability import Normal, Problem
log = open(__file__ + ".log", "w")
def g(x):
    log.write("called")
    return 3 - x
problem = Problem({"x": Normal(mean=0, std=1)}, g)
"""


def imported_after(*commands):
    """The modules that are loaded after each of these commands, run in one process."""
    words = ["|".join(map(str, command)) for command in commands]
    run = subprocess.run(
        [sys.executable, "-c", PROBE, *words], cwd=CHECKOUT, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return [set(line.split()) for line in run.stderr.splitlines() if line.startswith("imported:")]


def test_a_formula_never_loads_numba(tmp_path):
    tests = tmp_path / "tests.csv"
    tests.write_text("strength\n31\n29.5\n33\n30.2\n28.4\n")
    form = "parabola", "--method", "form"
    first, *_, last = imported_after(
        ("run", *form),
        ("run", *form, "--report", tmp_path / "a.html"),
        ("solve", "parabola"),
        ("sensitivities", "parabola"),
        ("fit", tests),
    )
    assert not first & {"femcore.modelling", "scipy.optimize", "scipy.stats"}
    assert "coupling.report.page" in last
    assert not last & {"numba", "llvmlite"}


def test_a_file_beside_the_model_does_not_hide_a_module_from_the_solver(tmp_path):
    for name in ("timeit", "random", "signal"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    model = tmp_path / "truss.py"
    model.write_bytes((CHECKOUT / "models" / "truss23.py").read_bytes())
    (loaded,) = imported_after(("solve", model))
    assert "numba.core" in loaded


def test_a_file_that_the_model_leaves_open_is_written_at_exit(tmp_path):
    model = tmp_path / "logged.py"
    model.write_text(LOGGING_MODEL)
    command = sys.executable, "-m", "coupling", "run", model, "--method", "form"
    subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=True)
    assert (tmp_path / "logged.py.log").read_text().startswith("called")


@pytest.mark.parametrize("module", [femcore, femcore.extension])
def test_names_that_are_imported_on_use_behave_as_others_do(module):
    assert set(module.__all__) <= set(dir(module))
    assert all(hasattr(module, name) for name in module.__all__)
    with pytest.raises(AttributeError, match="has no attribute 'Modle'"):
        _ = module.Modle
