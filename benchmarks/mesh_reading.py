"""Reading and checking a large mesh, beside meshio, which reads it without checks."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import meshio
import numpy as np

import femcore as fe
from benchmarks.report import print_header, print_machine, print_row
from benchmarks.timing import effort_from_command_line

CORNERS = [(0, 0), (5, 0), (5, 4), (0, 4)]
# By label: the suffix, and how meshio writes it.
FORMS = {
    "Abaqus": (".inp", {}),
    "VTU, compressed": (".vtu", {}),
    "Gmsh 4.1, text": (".msh", {"file_format": "gmsh", "binary": False}),
    "Gmsh 2.2, text": (".msh", {"file_format": "gmsh22", "binary": False}),
}


def processor_time(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    scale = 2 if effort_from_command_line(__doc__).quick else 100
    block = partial(fe.Mesh.block, CORNERS, 5 * scale, 4 * scale, "Q4")
    mesh = block()
    points, cells = mesh.points, np.array(mesh._connectivity())
    source = meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [("quad", cells)])
    print_machine()
    print_header(f"{len(mesh):,} Q4", "Source", "ferel", "meshio")
    print_row("Mesh.block", f"{processor_time(block):.2f} s", "")
    from_arrays = partial(fe.Mesh.from_arrays, points, cells)
    print_row("Mesh.from_arrays", f"{processor_time(from_arrays):.2f} s", "")
    with tempfile.TemporaryDirectory() as folder:
        for label, (suffix, options) in FORMS.items():
            path = Path(folder, "plate" + suffix)
            with contextlib.redirect_stderr(io.StringIO()):
                source.write(path, **options)
            peer = partial(meshio.read, path, "gmsh" if suffix == ".msh" else None)
            times = [processor_time(read) for read in (partial(fe.read_mesh, path), peer)]
            print_row(label, *(f"{each:.2f} s" for each in times))


if __name__ == "__main__":
    main()
