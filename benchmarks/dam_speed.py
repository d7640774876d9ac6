"""The dam beside scikit-fem on one thread, and how its cost grows with the mesh."""

import os
import resource
import runpy
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from threadpoolctl import threadpool_limits

import femcore as fe
from benchmarks.report import print_header, print_machine, print_row, verdict
from benchmarks.timing import best_of_turns, draw, effort_from_command_line, elapsed
from reliability.arrays import Array

SOURCE = Path(__file__).resolve().parents[1] / "models" / "dam.py"


def refined_dam(factor: float) -> dict[str, Any]:
    """The model file's names, with `factor` times the elements along each side of each block."""
    block = fe.Mesh.block

    def finer(corners: Any, nx: int, ny: int, **options: Any) -> fe.Mesh:
        return block(corners, round(factor * nx), round(factor * ny), **options)

    with patch.object(fe.Mesh, "block", finer):
        return runpy.run_path(str(SOURCE))


def side_by_side(repeats: int) -> None:
    from benchmarks.skfem_dam import PeerDam

    dam = refined_dam(1)
    problem, quake, crest = dam["problem"], dam["earthquake"], dam["crest"]
    x, peer = draw(problem, 1), PeerDam(dam["model"], crest)
    moduli, ground = x[0, 3:], x[0, 2] * quake._ground.accelerations
    sample = quake.compile(
        problem.limit_state.expression, quake.maximum(crest.ux), inputs=problem.names
    )
    static = fe.Static(dam["model"]).compile(crest.ux, inputs=problem.names)
    print_header("One sample", "Work", "ferel", "scikit-fem", "Ratio", "Target", "Difference")
    peak = partial(peer.peak_ux, moduli, ground, 0.01, 0.9165, 0.002156)
    compare("assembly, statics and 1500 steps", sample, x, peak, 25, repeats)
    compare("assembly and statics", static, x, partial(peer.static_ux, moduli), 3, repeats)
    function = problem.bound.function
    function.gradients(x)
    turns = [partial(elapsed, work, x) for work in (function.values, function.gradients)]
    alone, both = best_of_turns(*turns, repeats=3 * repeats)
    print(f"\nWith its {x.shape[1]} derivatives a sample costs {both / alone:.2f} analyses.")


def compare(
    name: str,
    ours: fe.ResponseFunction,
    x: Array,
    peer: Callable[[], float],
    target: int,
    repeats: int,
) -> None:
    difference = abs(ours.values(x)[0, -1] / peer() - 1)
    if not difference < 1e-3:
        raise SystemExit(f"The solvers disagree by {difference:.1e} on {name}.")
    mine, theirs = best_of_turns(
        partial(elapsed, ours.values, x), partial(elapsed, peer), repeats=repeats
    )
    met = verdict(f"{target}x", theirs / mine >= target)
    print_row(
        name, f"{mine:.3f} s", f"{theirs:.2f} s", f"{theirs / mine:.0f}x", met, f"{difference:.0e}"
    )


def one_size(factor: float) -> None:
    """Run in a process of its own, so that the peak memory is this mesh's."""
    started = time.perf_counter()
    dam = refined_dam(factor)
    function, x = dam["problem"].bound.function, draw(dam["problem"], 1)
    function.gradients(x)
    setup = time.perf_counter() - started
    (sample,) = best_of_turns(partial(elapsed, function.values, x), repeats=3)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print_row(
        len(dam["model"].elements), f"{setup:.1f} s", f"{sample:.3f} s", f"{megabytes:.0f} MB"
    )


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("scipy", "scikit-fem")
    with threadpool_limits(1):
        side_by_side(min(effort.repeats, 3))
    print_header("Finer meshes", "Elements", "Set-up", "A sample", "Peak memory")
    for factor in (1,) if effort.quick else (1, 3.25):
        program = f"from benchmarks.dam_speed import one_size; one_size({factor})"
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([sys.executable, "-c", program], check=True, env=environment)


if __name__ == "__main__":
    main()
