"""How long `ferel run` takes the first time, when it compiles, and afterwards."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import best_of_turns, effort_from_command_line

CHECKOUT = Path(__file__).parents[1]
FORMULA, TRUSS, ARCH = "cubic", "truss23", "arch"
# What any program on these libraries must wait for.
LIBRARIES = "import numba, scipy.sparse.linalg, scipy.special"


def cpu_time(*arguments: str, cache: str) -> float:
    """Of a new Python, with its kernels cached in this folder."""
    before, environment = os.times(), os.environ | {"NUMBA_CACHE_DIR": cache}
    command = [sys.executable, *arguments]
    run = subprocess.run(command, cwd=CHECKOUT, env=environment, capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{run.stderr}")
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("scipy")
    print_header("`ferel run MODEL --method form`", "Model", "First run", "Later runs", "Target")
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            partial(
                cpu_time,
                *("-m", "coupling", "run", model, "--method", "form"),
                cache=os.path.join(folder, model),
            )
            for model in (FORMULA, TRUSS, ARCH)
        ]
        first = [run() for run in runs]
        libraries = partial(cpu_time, "-c", LIBRARIES, cache=folder)
        *later, floor = best_of_turns(*runs, libraries, repeats=min(4, effort.repeats))
    targets = (
        verdict("later, 0.9 s", later[0] <= 0.9),
        verdict("first, 11 s; later, 1.5 s", first[1] <= 11 and later[1] <= 1.5),
        verdict("first, twice the truss's", first[2] <= 2 * first[1]),
    )
    for model, cold, warm, target in zip((FORMULA, TRUSS, ARCH), first, later, targets):
        print_row(model, f"{cold:.1f} s", f"{warm:.2f} s", target)
    print_row(f"`{LIBRARIES}` alone", "", f"{floor:.2f} s", "")


if __name__ == "__main__":
    main()
