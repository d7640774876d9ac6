"""Files saved by Gmsh from tests/data/gmsh/plate.geo."""

import math
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe

DATA = Path(__file__).parents[1] / "data" / "gmsh"
FORMATS = ["41_text", "41_binary", "22_text", "22_binary"]
NAMES = {"steel", "Beton süd", "plate", "hole", "loaded end", "joint", "40", "corner"}
quick = settings(max_examples=60, deadline=None, derandomize=True)


def contents(name):
    return (DATA / f"{name}.msh").read_bytes()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("gmsh") / "mesh.msh"

    def read(data):
        path.write_bytes(data)
        return fe.read_gmsh(path)

    return read


def legacy(nodes, elements):
    sections = (f"{len(lines)}\n" + "\n".join(lines) for lines in (nodes, elements))
    text = (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements"
    )
    return text.format(*sections).encode()


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_plate_and_its_groups(name):
    mesh = fe.read_gmsh(DATA / f"{name}.msh")
    assert set(mesh.names) == NAMES
    assert len(mesh) == len(mesh.part("plate")) == 20
    assert mesh.part("Beton süd").areas == pytest.approx([1] * 4)
    assert mesh.part("steel").areas.sum() == pytest.approx(4 - math.pi / 16, abs=2e-4)


def test_elements_outside_every_group_may_be_saved_too():
    mesh = fe.read_gmsh(DATA / "linear_all.msh")
    assert set(mesh.names) == NAMES
    assert mesh.areas.sum() == pytest.approx(8 - math.sin(math.pi / 4) / 4)


@pytest.mark.parametrize("name", ["41_text", "22_text"])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-8", " \n\n")]
)
def test_a_file_saved_by_an_editor_reads_the_same(read, name, encoding, newline):
    mesh = read(contents(name).decode().replace("\n", newline).encode(encoding))
    assert set(mesh.names) == NAMES
    assert np.array_equal(mesh.centroids, read(contents(name)).centroids)


@quick
@given(st.sampled_from(FORMATS), st.integers(0, 10**4))
def test_a_truncated_file_is_refused(read, name, cut):
    data = contents(name).rstrip()
    with pytest.raises(fe.ModelError, match=r"truncated|no Gmsh mesh|There is no \$"):
        read(data[: cut % len(data)])


@quick
@given(st.sampled_from(["41_text", "22_text"]), st.integers(0, 10**4))
def test_a_lost_line_of_nodes_or_elements_is_refused(read, name, which):
    lines = contents(name).splitlines(keepends=True)
    first = lines.index(b"$Nodes\n")
    del lines[first + which % (len(lines) - first)]
    with pytest.raises(fe.ModelError, match="Cannot read"):
        read(b"".join(lines))


NODES = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"]
QUAD = ["1 3 2 1 1 1 2 3 4"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (legacy([*NODES[:3], "4 0 0 1"], ["1 4 2 1 1 1 2 3 4"]), "3D mesh"),
        (legacy([*NODES[:3], "4 0 1 1"], QUAD), "not in an x-y plane"),
        (legacy([*NODES[:3], "4 0 nan 0"], QUAD), "not finite"),
        (legacy([*NODES[:3], "4 0 1,0 0"], QUAD), "'1,0', which is no number"),
        (legacy([*NODES[:3], "5 0 1 0"], QUAD), r"not in \$Nodes"),
        (legacy([*NODES, "4 0 2 0"], QUAD), "number 4 comes twice"),
        (legacy(NODES, ["1 3 2 1 1 2 3 4"]), "node missing"),
        (legacy(NODES, ["1 3 2 1 1 1 3 2 4"]), "twisted"),
        (legacy(NODES, [*QUAD, "2 2 2 1 1 1 2 3"]), "overlap"),
        (legacy(NODES, ["1 1 2 1 1 1 2"]), "Physical Surface"),
        (legacy(NODES, QUAD).replace(b"$Elements\n1", b"$Elements\n9000000"), "the limit"),
        (legacy(NODES, QUAD).replace(b"$Nodes\n4", b"$Nodes\n99999999999"), "holds less"),
        (legacy(NODES, QUAD).replace(b"2.2", b"3.0"), "Format 3.0"),
        (legacy(NODES, ["1 21 2 1 1" + " 1" * 10]), "order 1 or 2"),
        (contents("41_text").decode().encode("cp1252"), "not UTF-8"),
        ((DATA / "plate.geo").read_bytes(), "no Gmsh mesh"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_names_the_cause(read, data, cause):
    with pytest.raises(fe.ModelError, match=cause):
        read(data)


def test_missing_and_oversized_files(tmp_path, monkeypatch):
    with pytest.raises(fe.ModelError, match=r"absent\.msh"):
        fe.read_gmsh(tmp_path / "absent.msh")
    with pytest.raises(fe.ModelError, match="not a file"):
        fe.read_gmsh(tmp_path)
    monkeypatch.setattr("femcore.io.meshes.parsing.MOST_BYTES", 1000)
    with pytest.raises(fe.ModelError, match="the limit"):
        fe.read_gmsh(DATA / "41_text.msh")


def test_nine_node_quadrilaterals_become_q8():
    nine, eight = (fe.read_mesh(DATA / f"{name}.msh") for name in ("nine_nodes", "41_text"))
    assert set(nine.names) == NAMES
    assert len(nine.points) == len(eight.points)
    assert nine.centroids == pytest.approx(eight.centroids)


@pytest.mark.parametrize("run", [1, 2])
def test_binary_nodes_may_have_any_numbers(read, run):
    corners = {2_000_000_000: (0, 0), 7: (2, 0), 101: (2, 1), 3: (0, 1)}
    triangles = [(1, 5, 1, 2_000_000_000, 7, 101), (2, 6, 1, 2_000_000_000, 101, 3)]
    heads = [struct.pack("<3i", 2, run, 2), struct.pack("<3i", 2, 1, 2) * (run == 1)]
    mesh = read(
        b"$MeshFormat\n2.2 1 8\n\1\0\0\0\n$EndMeshFormat\n$Nodes\n4\n"
        + b"".join(struct.pack("<i3d", tag, x, y, 0) for tag, (x, y) in corners.items())
        + b"\n$EndNodes\n$Elements\n2\n"
        + b"".join(head + struct.pack("<6i", *each) for head, each in zip(heads, triangles))
        + b"\n$EndElements\n"
    )
    assert mesh.part("5").centroids[0] == pytest.approx([4 / 3, 1 / 3])
    assert mesh.part("6").centroids[0] == pytest.approx([2 / 3, 2 / 3])


def test_an_element_without_tags_takes_no_other_elements_group(read):
    mesh = read(legacy(NODES, ["1 2 0 1 2 3", "2 2 2 9 1 1 3 4"]))
    assert mesh.part("9").centroids == pytest.approx(np.array([[1 / 3, 2 / 3]]))
