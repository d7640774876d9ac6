"""The formats that meshio reads for us, with checks for what it drops in silence."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from femcore.arrays import Integers
from femcore.errors import ModelError, advice
from femcore.io.meshes.grid import Grid, titles_in, unpack_sets
from femcore.io.meshes.parsing import by_label, contents, whole
from femcore.meshes.draft import Draft

_VTK_TYPES = {"vertex": 1, "line": 3, "line3": 21, "triangle": 5, "polygon": 7, "pixel": 8}
_VTK_TYPES |= {"quad": 9, "triangle6": 22, "quad8": 23, "quad9": 28, "VTK_LAGRANGE_CURVE": 68}
_VTK_TYPES |= {"VTK_LAGRANGE_TRIANGLE": 69, "VTK_LAGRANGE_QUADRILATERAL": 70}
# The time that meshio may take: far more than it needs on a busy machine.
_SECONDS, _SECONDS_PER_MB = 60.0, 5.0
# What meshio prints as it skips something that is no part of the mesh.
_HARMLESS = re.compile(
    r"keyword (Required|Tangent|Ridges)|Gmf(Corners|Ridges|Required|Normal)|tags|time"
)
_NASTRAN = (".bdf", ".fem", ".nas")
# By suffix: how a text file starts, and what must then be near its end.
_ENDINGS = {
    ".mesh": (rb"\s*MeshVersion", rb"\bEnd\b"),
    ".stl": (rb"\s*solid.*\s+facet", rb"endsolid"),
    ".wkt": (rb"", rb"\)\s*\)\s*\)\s*$"),
    ".dato": (rb"", rb"\$FIN"),
}
# By format: where a file states its number of elements.
_COUNTS = {"vtk": rb"CELL_TYPES +(\d+)", "su2": rb"NELEM *= *(\d+)"}
# By format: text in a file that meshio would misread, and why.
_REFUSED = {
    "nastran": [
        (rb"(?im)^C(TRIAX|TRAX|QUADX)", "It is axisymmetric; only plane meshes are supported."),
        (rb"(?im)^INCLUDE", "INCLUDE is not followed. Save the mesh in one file."),
    ],
    "tecplot": [(rb"(?ims)^\s*ZONE\b.*^\s*ZONE\b", "It has several zones. Save one to a file.")],
}


def read(path: Path) -> Draft:
    data = contents(path)
    start, end = _ENDINGS.get(path.suffix.lower(), (b"", b""))
    if re.match(start, data) and not re.search(end, data[-1000:]):
        raise ModelError("The file is truncated: it does not end as its format should.")
    found = _from_meshio(path, data)
    for name, dimension, _ in sorted(found["cells"], key=lambda block: -block[1]):
        if dimension == 3:
            raise ModelError(f"It is a 3D mesh ({name}). Mesh a surface in the x-y plane.")
        if name not in _VTK_TYPES:
            raise ModelError(f"Its {name} elements are not supported. Use order 1 or 2.")
    if not any(dimension == 2 for _, dimension, _ in found["cells"]):
        raise ModelError("It has no triangles or quadrilaterals.")
    _check_complete(found, data)
    grid = _grid(found)
    if b"written by meshio" in data[:200]:
        grid.cell_sets |= unpack_sets(grid.cell_arrays, of_cells=True)
        grid.point_sets |= unpack_sets(grid.point_arrays, of_cells=False)
    return grid.draft()


def _from_meshio(path: Path, data: bytes) -> dict[str, Any]:
    found, printed = _run(path, data)
    if missing := found.get("missing"):
        extra = "Install ferel's `mesh` extra, or" if missing == "meshio" else "Install it"
        raise ImportError(f"Reading {path.name} needs {missing}. {extra}: pip install {missing}")
    if "suffixes" in found:
        raise ModelError(
            f"Its suffix {path.suffix!r} names no format. Use .inp, .vtu, .msh or another "
            f"that meshio reads. {advice(path.suffix, found['suffixes'])}"
        )
    if "error" in found:
        raise ModelError(f"It is damaged, or beyond meshio: {found['error']:.200}")
    for warning in printed.split("Warning:")[1:]:
        if not _HARMLESS.search(warning := " ".join(warning.split())):
            raise ModelError(f"meshio would read only a part of it: {warning:.200}")
    return found


def _run(path: Path, data: bytes) -> tuple[dict[str, Any], str]:
    """What meshio found, and what it printed."""
    script = Path(__file__).with_name("meshio_process.py")
    seconds = _SECONDS + _SECONDS_PER_MB * len(data) / 1e6
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONWARNINGS": "ignore"}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "mesh")
        if path.suffix.lower() in _NASTRAN and b"BEGIN BULK" not in data:  # as meshers write it
            path = Path(folder, path.name)
            path.write_bytes(b"BEGIN BULK\n" + data)
        try:
            process = subprocess.run(
                [sys.executable, "-P", script, path, output],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=environment | {"TERM": "dumb"},
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise ModelError(f"meshio had not read it after {seconds:.0f} s.") from None
        printed = process.stderr.decode(errors="replace")
        if process.returncode or not output.exists():
            raise ModelError(f"meshio stopped on it. {printed.strip()[-200:]}")
        return pickle.loads(output.read_bytes()), printed


def _check_complete(found: dict[str, Any], data: bytes) -> None:
    name, cells = found["format"], found["cells"]
    for pattern, cause in _REFUSED.get(name, []):
        if re.search(pattern, data):
            raise ModelError(cause)
    if np.any(found["point_data"].get("nastran:ref", 0)):
        raise ModelError("Its nodes are in local systems. Save them in the basic system.")
    count = sum(len(rows) for _, dimension, rows in cells if dimension == 2 or name == "vtk")
    if name == "nastran":
        promised = len(re.findall(rb"(?im)^ *C(?:QUAD|TRIA|SHEAR|[QT]PSTN|PLST[NS])", data))
    else:
        stated = _COUNTS.get(name) and re.search(_COUNTS[name], data)
        promised = int(stated[1]) if stated else count
    if promised != count:
        raise ModelError(f"It should have {promised:,} elements, but meshio reads {count:,}.")


def _grid(found: dict[str, Any]) -> Grid:
    blocks = [(name, np.asarray(rows)) for name, _, rows in found["cells"]]
    sizes = [len(rows) for _, rows in blocks]
    arrays = {name: np.concatenate(each) for name, each in found["cell_data"].items() if len(each)}
    grid = Grid(
        np.asarray(found["points"], dtype=float),
        np.repeat([_VTK_TYPES[name] for name, _ in blocks], sizes),
        np.repeat([rows.shape[-1] for _, rows in blocks], sizes),
        np.concatenate([whole(rows.ravel(), "A cell") for _, rows in blocks]),
        {name: values for name, values in arrays.items() if len(values) == sum(sizes)},
        {name: np.asarray(values) for name, values in found["point_data"].items()},
        titles=titles_in({name: np.asarray(each) for name, each in found["field_data"].items()}),
    )
    firsts = np.cumsum([0, *sizes])
    for name, pieces in found["cell_sets"].items():
        own = [
            first + np.asarray(each, int) for first, each in zip(firsts, pieces) if each is not None
        ]
        grid.cell_sets[name] = np.concatenate([firsts[:0], *own])
    grid.point_sets = {name: np.asarray(each, int) for name, each in found["point_sets"].items()}
    if found["format"] == "med":
        grid.cell_sets |= _families(grid.cell_arrays.pop("cell_tags", ()), found["cell_tags"])
        grid.point_sets |= _families(grid.point_arrays.pop("point_tags", ()), found["point_tags"])
    return grid


def _families(labels: Any, names: dict[int, list[str]]) -> dict[str, Integers]:
    """The groups of a MED file, in which each label stands for a list of names."""
    groups: dict[str, list[Integers]] = {}
    for label, members in by_label(np.asarray(labels)):
        for name in names.get(label, []):
            groups.setdefault(name, []).append(members)
    return {name: np.concatenate(pieces) for name, pieces in groups.items()}
