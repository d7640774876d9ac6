"""The CPU time from an empty model to a first gradient or answer, on one thread."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import large_jobs as jobs
from benchmarks.report import print_header, print_machine, print_row

HERE = Path(__file__).resolve().parents[1]
JOBS = {"frame": 10_000, "mesh": 20_000, "field": 2000, "series": 200, "correlated": 1000}
LARGER = {"frame": 100_000, "mesh": 200_000, "field": 50_000, "series": 2000, "correlated": 3000}


def opensees_frame(members: int) -> float:
    import openseespy.opensees as ops

    width, ends = jobs.grid(members)
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for k in range(width**2):
        ops.node(k + 1, jobs.BAY * (k % width), jobs.STOREY * (k // width))
    ops.geomTransf("Linear", 1)
    for tag, (a, b) in enumerate(ends, 1):
        ops.element("elasticBeamColumn", tag, a + 1, b + 1, *map(jobs.MEMBER.get, "AEI"), 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for k in range(width):
        ops.fix(k + 1, 1, 1, 1)
        ops.load(k * width + 1, 50.0, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("SparseSYM")
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    ops.analyze(1)
    return float(ops.nodeDisp(width**2, 1))


def skfem_mesh(elements: int) -> float:
    import skfem
    from skfem.models.elasticity import linear_elasticity

    rows, nu = jobs.rows_of(elements), jobs.POISSON
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 4, 4 * rows + 1), np.linspace(0, 1, rows + 1))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
    moduli = jobs.MODULUS * nu / (1 - nu**2), jobs.MODULUS / (2 + 2 * nu)
    top = basis.boundary(lambda x: np.isclose(x[1], 1))
    forces = skfem.LinearForm(lambda v, _: -jobs.PRESSURE * v[1]).assemble(top)
    held = basis.get_dofs(lambda x: np.isclose(x[0], 0))
    u = skfem.solve(*skfem.condense(linear_elasticity(*moduli).assemble(basis), forces, D=held))
    return float(u[basis.nodal_dofs[1, mesh.p.sum(axis=0).argmax()]])


PEERS: dict[str, Callable[[int], float]] = {"frame": opensees_frame, "mesh": skfem_mesh}


def run(name: str, size: int, checkout: Path) -> list[float]:
    """Seconds, megabytes and the answer."""
    command = [sys.executable, jobs.__file__, name, str(size)]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(checkout)}, stdout=subprocess.PIPE, check=True
    )
    return list(json.loads(done.stdout))


def beside_peer(name: str, size: int, answer: float) -> str:
    if name not in PEERS:
        return ""
    PEERS[name](16)
    start = time.process_time()
    if abs(PEERS[name](size) / answer - 1) > 1e-7:
        raise SystemExit(f"The peer disagrees on the {name}.")
    return f"{time.process_time() - start:.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", type=Path, help="an older checkout, to take turns with")
    parser.add_argument("--repeats", type=int, default=3, help="of which the best counts")
    parser.add_argument("--larger", action="store_true", help="run ten times the work too")
    options = parser.parse_args()
    print_machine("openseespy", "scikit-fem")
    columns = "Job", "Size", "Time", "Peak memory", "Before", "Ratio", "A peer's one solve"
    print_header("Large models", *columns)
    checkouts = [HERE, options.before.resolve()] if options.before else [HERE]
    for name, size in JOBS.items():
        turns = [[run(name, size, each) for each in checkouts] for _ in range(options.repeats)]
        (seconds, megabytes, answer), *older = map(min, zip(*turns))
        gain = (f"{older[0][0]:.1f} s", f"{older[0][0] / seconds:.1f}x") if older else ("", "")
        peer = beside_peer(name, size, answer)
        print_row(name, f"{size:,}", f"{seconds:.2f} s", f"{megabytes:.0f} MB", *gain, peer)
    for name, size in LARGER.items() if options.larger else ():
        seconds, megabytes, _ = run(name, size, HERE)
        print_row(name, f"{size:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB", "", "", "")


if __name__ == "__main__":
    main()
