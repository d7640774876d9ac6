"""Abaqus, VTU and other files.

Gmsh 4.15 saved gmsh.inp and gmsh.bdf from tests/data/gmsh/plate.geo. VTK 9.7 saved the .vtu and
.vtk files from Gmsh's nine-node mesh of it, some with an array of the materials' names.
"""

import math
import re
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.io.meshes import other_formats
from tests.test_femcore.test_mesh_arrays import ELASTIC, region_of

DATA = Path(__file__).parents[1] / "data" / "meshes"
ASSEMBLY = (DATA / "assembly.inp").read_text()
FORMS = ["ascii", "binary", "appended", "raw", "raw_packed"]
NODES = "*NODE, NSET=Nall\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n"
QUAD = NODES + "*ELEMENT, TYPE=CPE4, ELSET=Eall\n1, 1, 2, 3, 4\n"
quick = settings(max_examples=40, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")

    def read(data, name="mesh.inp"):
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return fe.read_mesh(folder / name)

    return read


def positions(nodes):
    return [(node.x, node.y) for node in nodes]


def pulled(mesh):
    model = fe.Model()
    strip = model.add_mesh(mesh, **ELASTIC)
    model.fix(strip.nodes_at("Held"), "ux")
    model.fix(strip.node_at(0, 0), "uy")
    model.pressure(strip.edges("Pulled"), -10.0)
    return model, strip


def test_an_assembly_stretches_as_a_bar_does():
    model, strip = pulled(fe.read_mesh(DATA / "assembly.inp"))
    solution, corner = fe.Static(model).solve(), strip.node_at("Far corner")
    assert positions([corner]) == [(4, 1)]
    assert solution[corner.ux] == pytest.approx(10 * 4 / 200)
    assert solution[corner.uy] == pytest.approx(-0.25 * 10 / 200)
    assert not solution.warnings


def test_the_sets_of_a_part_go_by_instance_and_together():
    strip = region_of(fe.read_mesh(DATA / "assembly.inp"))
    assert positions(strip.nodes_at("Half-2.End")) == [(4, 0), (4, 1)]
    assert set(strip.edges("End")) == {*strip.edges(x=0), *strip.edges(x=4)}
    assert strip.part("Half-2").centroids[:, 0].min() > 2
    assert strip.part("All").areas.sum() == pytest.approx(4)


def test_a_name_that_two_parts_use_needs_its_instance(read):
    parts = "".join(f"*Part, name={name}\n{QUAD}*End Part\n" for name in "AB")
    instances = "*Instance, name=a, part=A\n*End Instance\n*Instance, name=b, part=B\n5, 0\n"
    mesh = read(f"{parts}*Assembly\n{instances}*End Instance\n*End Assembly\n")
    assert set(mesh.names) == {"a", "b", "a.Nall", "a.Eall", "b.Nall", "b.Eall"}
    assert mesh.part("b.Eall").centroids[0] == pytest.approx([6, 0.5])


def test_instances_that_are_not_tied_stay_apart(read):
    mesh = read(re.sub(r"\*Tie.*\n.*\n", "", ASSEMBLY))
    assert len(mesh.points) == 12
    assert len((mesh.part("Half-1") + mesh.part("Half-2")).points) == 10


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("*Element, type=SPRING2\n1, Half-1.10, 1", "SPRING2 elements"),
        ("*Equation\n2\nHalf-1.10, 1, 1., RP, 1, -1.", r"\*Equation"),
        ("*Tie, name=t\nPulled, Half-1.Seam", "do not match"),
        ("*Nset, nset=slip\n77", "node 77 of slip"),
        ("*Node\n2, 0, 0\n*Element, type=B21, elset=b\n1, 1, 2\n*Beam Section, elset=b", "of b"),
    ],
)
def test_what_is_left_out_is_a_warning_until_accepted(read, lines, told):
    mesh = read(ASSEMBLY.replace("*End Assembly", f"{lines}\n*End Assembly"))
    model, _ = pulled(mesh.part("All"))
    (warning,) = fe.Static(model).solve().warnings
    assert warning.code == "unread" and re.search(told, warning)
    model.accept("unread")
    assert not fe.Static(model).solve().warnings


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: text.replace("\n", "\n** Länge\n\n").encode("cp1252"),
        lambda text: re.sub(r"\*\w+|type=\w+|S\d\n|_Seam", lambda m: m[0].lower(), text),
        lambda text: text.replace(", name=", ",\n  NAME = ").replace("*End ", "*END"),
        lambda text: text.replace(" 20, 50", " 20,\n50").replace("1.\n", "0.1D+1,\n"),
        lambda text: text.replace("10,           0.,           0.", "10,,").replace(" 0.,", ","),
    ],
)
def test_an_assembly_reads_the_same_however_it_is_typed(read, change):
    mesh, clean = read(change(ASSEMBLY)), read(ASSEMBLY)
    assert np.array_equal(mesh.centroids, clean.centroids)
    assert region_of(mesh).nodes_at("Held") and len(mesh.points) == len(clean.points)


def test_calculix_may_name_its_mesh_as_gmsh_does(read):
    assert read(QUAD, "all.msh").part("Eall").areas == pytest.approx([2])


def test_included_files_are_read_in_place(tmp_path):
    (tmp_path / "the mesh").mkdir()
    (tmp_path / "the mesh" / "all.msh").write_text("*NODE\n1,0,0\n*INCLUDE,INPUT=more")
    (tmp_path / "the mesh" / "more").write_text("2,2,0\n3,2,1")
    (tmp_path / "cells").write_text("8,1,2,3\n")
    (tmp_path / "job.INP").write_text(
        '*ELSET,ELSET=a\n8\n*include, input="the mesh\\all.msh"\n*ELEMENT,TYPE=CPE3,INPUT=cells'
    )
    assert fe.read_mesh(tmp_path / "job.INP").part("a").areas == pytest.approx([1])


@pytest.mark.parametrize(
    ("text", "centroid"),
    [
        ("*SYSTEM\n10, 20, 0\n" + QUAD, (11, 20.5)),
        ("*SYSTEM\n10, 0, 0, 10, 1, 0\n" + QUAD, (9.5, 1)),
        ("*SYSTEM\n0, 0, 0, 1, 0, 0\n0, -1, 0\n" + QUAD, (1, -0.5)),
        ("*SYSTEM\n10, 20, 0\n*SYSTEM\n" + QUAD, (1, 0.5)),
        ("*NODE,SYSTEM=C\n1,0,0\n2,3,90\n3,6,180\n*ELEMENT,TYPE=CPS3\n1,1,2,3", (-2, 1)),
    ],
)
def test_local_systems_place_the_nodes(read, text, centroid):
    assert read(text).centroids[0] == pytest.approx(centroid)


@pytest.mark.parametrize(
    ("element", "face", "ends"),
    [
        ("CPE4\n1, 1, 2, 3, 4", "1, S2", [(2, 0), (2, 1)]),
        ("CPS4R\n1, 1, 4, 3, 2", "1, S2", [(0, 1), (2, 1)]),
        ("CPS4I\n1, 1, 2, 2, 3", "1, S3", [(2, 0), (2, 1)]),
        ("CPE3H\n1, 1, 2, 3", "1, S3", [(0, 0), (2, 1)]),
        ("S4R\n1, 1, 2, 3, 4", "1, E1", [(0, 0), (2, 0)]),
        ("S4\n1, 1, 2, 3, 4", "1, S3", [(0, 0), (2, 0)]),
        ("CPS3\n1, 1, 2, 3\n2, 1, 3, 4", "1,", [(0, 0), (2, 0), (2, 1)]),
    ],
)
def test_a_surface_is_the_faces_as_the_file_numbers_them(read, element, face, ends):
    region = region_of(read(f"{NODES}*ELEMENT,TYPE={element}\n*SURFACE,NAME=s\n{face}"))
    assert positions(region.nodes_at("s")) == ends
    assert len(region.edges("s")) == len(ends) - 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QUAD.replace("CPE4", "CAX4R"), r"\*ELEMENT at line 6: CAX4R is axisymmetric"),
        (QUAD.replace("CPE4", "C3D4"), "3D mesh"),
        (QUAD.replace("CPE4", "U1"), "only U1 elements"),
        (QUAD.replace("CPE4", "CPE8R"), "Element 1 does not have the 8 nodes"),
        (QUAD.replace("3, 4\n", "3\n2, 1, 2, 3, 4, 4\n"), "Element 1 does not have"),
        (QUAD.replace("3, 2, 1\n", ""), "node 3 is used"),
        (QUAD.replace("3, 2, 1", "3, 2,5, 1,5"), "decimal points"),
        (QUAD.replace("3, 2, 1", "3, <b>, 1"), "'<b>', which is no number"),
        (QUAD.replace("3, 2, 1", "3, 2, 1, 1"), "x-y plane"),
        (QUAD + "*NODE\n3, 5, 5", "comes twice"),
        (QUAD + "*ELSET,ELSET=a\n1, 2", "element 2 is used"),
        (QUAD + "*ELSET,ELSET=a\nb", "no ELSET 'b'"),
        (QUAD + "*NSET,NSET=a,GENERATE\n1, 4, 0", "first, last, step"),
        (QUAD + "*SURFACE,NAME=a\n1, S5", "face that its element lacks"),
        (QUAD + "*ELGEN\n1, 5", r"\*ELGEN at line 8 is not supported"),
        (QUAD + "*INCLUDE,INPUT=lost.inp", "no file 'lost.inp'"),
        ("*INCLUDE,INPUT=mesh.inp", "without end"),
        (ASSEMBLY.partition("*End Assembly")[0], "truncated"),
        (ASSEMBLY.partition("*Assembly")[0], r"no \*Instance"),
        ("", r"no \*Element"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_abaqus_input_names_the_cause(read, text, cause):
    with pytest.raises(fe.ModelError, match=cause):
        read(text)


@pytest.mark.parametrize("name", ["gmsh.inp", "pieces.vtu", *(f"{form}.vtu" for form in FORMS)])
def test_the_plate_is_the_same_in_every_form(name):
    mesh, plate = fe.read_mesh(DATA / name), fe.read_gmsh(DATA.parent / "gmsh" / "41_text.msh")
    assert (len(mesh), len(mesh.points)) == (len(plate), len(plate.points))
    assert np.sort(mesh.areas) == pytest.approx(np.sort(plate.areas))
    steel, hole = {"gmsh.inp": ("steel", "hole"), "pieces.vtu": ("1", "4")}.get(
        name, ("steel", "4")
    )
    assert mesh.part(steel).areas.sum() == pytest.approx(4 - math.pi / 16, abs=2e-4)
    nodes = region_of(mesh).nodes_at(hole)
    assert np.hypot(*np.transpose(positions(nodes))) == pytest.approx([0.5] * 5)


@pytest.mark.parametrize("suffix", [".inp", ".vtu"])
@pytest.mark.parametrize(
    ("element", "kind"), [("T3", "triangle"), ("Q4", "quad"), ("T6", "triangle6"), ("Q8", "quad8")]
)
def test_what_meshio_writes_keeps_its_sets(tmp_path, suffix, element, kind):
    block = fe.Mesh.block([(0, 0), (2, 0), (2, 1), (0, 1)], 2, 2, element)
    points, west = block.points, block.centroids[:, 0] < 1
    meshio.Mesh(
        points,
        [(kind, np.array(block._connectivity()))],
        point_sets={"held": np.flatnonzero(points[:, 0] == 0)},
        cell_sets={"Set-1": [np.flatnonzero(west)], "rock": [np.flatnonzero(~west)]},
    ).write(tmp_path / f"block{suffix}")
    region = region_of(fe.read_mesh(tmp_path / f"block{suffix}"))
    assert region.part("Set-1").centroids == pytest.approx(block.centroids[west])
    assert region.edges("held") == region.edges(x=0)


def test_appended_data_survives_an_editor(read):
    text = (DATA / "appended.vtu").read_text().replace("\n", "\r\n")
    assert read(text.encode("utf-16"), "mesh.vtu").part("Beton süd").areas == pytest.approx([1] * 4)


def vtu(kind=9, nodes="0 1 3 2", cell_data="", point_data=""):
    def array(name, values):
        return f'<DataArray type="Int32" Name="{name}">{values}</DataArray>'

    return (
        '<VTKFile type="UnstructuredGrid"><UnstructuredGrid>'
        '<Piece NumberOfPoints="4" NumberOfCells="1"><Points>'
        '<DataArray type="Float32" NumberOfComponents="3">0 0 0 2 0 0 0 1 0 2 1 0</DataArray>'
        f"</Points><Cells>{array('connectivity', nodes)}{array('offsets', len(nodes.split()))}"
        f"{array('types', kind)}</Cells><CellData>{cell_data and array('region', cell_data)}"
        f"</CellData><PointData>{point_data and array('held', point_data)}</PointData>"
        "</Piece></UnstructuredGrid></VTKFile>"
    )


@pytest.mark.parametrize(("kind", "nodes"), [(8, "0 1 2 3"), (7, "0 2 3 1"), (70, "0 1 3 2")])
def test_arrays_of_labels_and_flags_are_names(read, kind, nodes):
    region = region_of(read(vtu(kind, nodes, "7", "1 0 1 0"), "mesh.vtu"))
    assert region.part("region=7").areas == region.part("7").areas == pytest.approx([2])
    assert region.edges("held") == region.edges(x=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (vtu(kind=10), "3D mesh"),
        (vtu(kind=6), "VTK type 6"),
        (vtu(kind=5), "with 4 nodes"),
        (vtu(kind=3, nodes="0 1"), "no triangles"),
        (vtu(nodes="0 1 3 -2"), "point -2"),
        (vtu(cell_data="1 2"), "2 values in place of 1"),
        (vtu().replace('Cells="1"', 'Cells="9000000"'), "the limit"),
        (vtu().replace("UnstructuredGrid", "PolyData"), "PolyData"),
        (vtu().replace("<VTKFile", '<VTKFile compressor="vtkLZ4DataCompressor"'), "ZLib"),
        (QUAD, "no VTU file"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_vtu_file_names_the_cause(read, text, cause):
    with pytest.raises(fe.ModelError, match=cause):
        read(text, "mesh.vtu")


@quick
@given(st.sampled_from(FORMS), st.integers(0, 10**5))
def test_a_truncated_vtu_file_is_refused(read, form, cut):
    data = (DATA / f"{form}.vtu").read_bytes()
    with pytest.raises(fe.ModelError, match=r"truncated|no VTU file"):
        read(data[: cut % (len(data) - 20)], "mesh.vtu")


@pytest.mark.parametrize(("name", "area"), [("legacy.vtk", 7.8038), ("gmsh.bdf", 7.8232)])
def test_meshio_reads_other_formats(name, area):
    mesh = fe.read_mesh(DATA / name)
    assert mesh.areas.sum() == pytest.approx(area, abs=1e-4)
    assert mesh.part("2").areas == pytest.approx([1] * 4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("exits.vtk", "nonsense", "damaged"),
        ("loops.bdf", "BEGIN BULK\n", "truncated"),
        ("drops.bdf", (DATA / "gmsh.bdf").read_text().replace("CQUAD4 ", "cquad4 "), "reads 16"),
        ("mesh.docx", "", "names no format"),
    ],
    ids=lambda value: value[:10],
)
def test_meshio_neither_exits_nor_hangs_nor_drops_elements(read, name, text, cause):
    with pytest.raises(fe.ModelError, match=cause):
        read(text, name)


def test_without_meshio_the_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "meshio.py").write_text("raise ModuleNotFoundError(name='meshio')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match="`mesh` extra"):
        fe.read_mesh(DATA / "legacy.vtk")


def test_meshio_has_a_time_limit(monkeypatch):
    monkeypatch.setattr(other_formats, "_SECONDS", -1)
    with pytest.raises(fe.ModelError, match="had not read it"):
        fe.read_mesh(DATA / "legacy.vtk")
