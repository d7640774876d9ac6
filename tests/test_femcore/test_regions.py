"""Meshes in a model: properties, selection, and results through them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from tests.test_femcore.test_gmsh import DATA, FORMATS
from tests.test_femcore.test_meshes import KINDS, box

ELASTIC = {"E": 1000.0, "nu": 0.25, "plane": "stress"}


def points(nodes):
    return [(node.x, node.y) for node in nodes]


def length(edges):
    return sum(math.dist(*points([edge.nodes[0], edge.nodes[-1]])) for edge in edges)


@pytest.fixture(scope="module")
def wall():
    footing = box(-2, -1, 4, 0, 6, 1, name="footing")
    stem = box(0, 0, 2, 3, 2, 3, name="stem", sides={"bottom": "base", "left": "wet"})
    return fe.Model().add_mesh(footing + stem, **ELASTIC)


def test_the_dam_has_its_published_counts_and_faces():
    faces = {"left": "upstream", "right": "downstream"}
    concrete = (
        fe.Mesh.block([(0, 0), (136, 0), (76, 80), (16, 80)], 16, 16, sides=faces)
        + fe.Mesh.block([(16, 80), (76, 80), (31, 140), (16, 140)], 16, 12, sides=faces)
        + fe.Mesh.block([(16, 140), (31, 140), (31, 160), (16, 160)], 16, 4, sides=faces)
    )
    ground = sum(
        fe.Mesh.block([(a, -240), (b, -240), (b, 0), (a, 0)], n, 24)
        for a, b, n in [(-240, 0, 32), (0, 136, 16), (136, 376, 32)]
    )
    m = fe.Model()
    dam = m.add_mesh(concrete, E=35e9, nu=0.18, density=2450, plane="strain")
    rock = m.add_mesh(ground, E=40e9, nu=0.25, plane="strain")
    held = rock.nodes_at(along=[(-240, 0), (-240, -240), (376, -240), (376, 0)])
    assert (len(m.elements), len(m.nodes), 2 * (len(m.nodes) - len(held))) == (2432, 7569, 14624)
    assert dam.areas.sum() == pytest.approx(10390)
    assert length(dam.edges(y=0)) == pytest.approx(136)
    assert length(dam.edges("downstream")) == pytest.approx(195)
    assert dam.edges("upstream") == dam.edges(along=[(0, 0), (16, 80), (16, 160)])
    assert points([dam.node_at(16, 160)]) == [(16, 160)]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.integers(1, 3), st.floats(0.1, 0.9), st.booleans())
def test_joined_blocks_carry_a_uniform_stress(element, ny, split, separately):
    left = fe.Mesh.block([(0, 0), (1, 0), (1.4, 1), (0, 1)], [0, split, 1], ny, element)
    right = fe.Mesh.block([(1, 0), (2, 0), (2, 1), (1.4, 1)], 1, ny, element)
    m = fe.Model()
    regions = [m.add_mesh(x, **ELASTIC) for x in ([left, right] if separately else [left + right])]
    m.fix(regions[0].edges(x=0), "ux")
    m.fix(regions[0].node_at(0, 0), "uy")
    m.traction(regions[-1].edges(x=2), tx=1.0)
    corner = regions[-1].node_at(2, 1)
    assert fe.Static(m).solve()[[corner.ux, corner.uy]] == pytest.approx([2e-3, -0.25e-3])


def test_names_and_positions_select_alike(wall):
    stem = wall.part("stem")
    assert wall.edges("base") == stem.edges(y=0) == stem.edges(where=lambda x, y: y < 0.1)
    assert {edge.element for edge in wall.edges("base")} <= set(stem)
    assert wall.edges("wet") == wall.edges(along=[(0, 3), (0, 0)])
    assert length(wall.edges("wet", where=lambda x, y: y >= 1)) == pytest.approx(2)
    assert length(wall.edges(y=0)) == pytest.approx(4)
    assert length(wall.boundary) == pytest.approx(20)
    assert [node.x for node in wall.nodes_at("base")] == pytest.approx([0, 0.5, 1, 1.5, 2])
    assert wall.nodes_at(where=lambda x, y: x == 1.5) == wall.nodes_at(x=1.5)
    assert wall.nodes_at(x=2, y=3) == (stem.node_at(2.0001, 3),)
    assert wall.part(where=lambda x, y: y > 0).elements == stem.elements
    assert stem.centroids == pytest.approx(np.array([element.centroid for element in stem]))


@pytest.mark.parametrize(
    ("select", "cause"),
    [
        (lambda r: r.edges("bsae"), "Did you mean 'base'"),
        (lambda r: r.edges("stem"), "is a part"),
        (lambda r: r.edges(x=9), r"No edge matches x=9. The region spans \(-2, -1\)"),
        (lambda r: r.edges(y=1), "inside the region"),
        (lambda r: r.edges(along=[(0, 0), (0, 2.5)]), r"stops at \(0, 2.5\)"),
        (lambda r: r.edges(along=[(0, 0)]), "two or more points"),
        (lambda r: r.edges(), "needs a name"),
        (lambda r: r.edges(x=fe.parameter("a")), "plain finite numbers"),
        (lambda r: r.node_at(2, 3.1), r"nearest is at \(2, 3\)"),
        (lambda r: r.node_at("base"), "5 nodes"),
        (lambda r: r.nodes_at(where=lambda x, y: False), "No node"),
        (lambda r: r.part(where=lambda x, y: False), "No element"),
        (lambda r: r.part(where=3), "function of x and y"),
    ],
)
def test_a_bad_selection_names_the_cause(wall, select, cause):
    with pytest.raises(fe.ModelError, match=cause):
        select(wall)


def test_properties_go_by_element_or_by_part():
    mesh = box(0, 0, 1, 1, 2, 1, name="a") + box(1, 0, 2, 1, 1, 1, name="b")
    E = {"b": 3, "a": [1, 2]}
    region = fe.Model().add_mesh(mesh, E=E, nu=np.array([0.1, 0.2, 0.3]), plane="strain")
    assert [(e.E, e.nu) for e in region] == [(1, 0.1), (2, 0.2), (3, 0.3)]


@pytest.mark.parametrize(
    ("mesh", "change", "cause"),
    [
        (box(1, 0, 2, 1), {"E": [1, 2]}, "2 values, but the mesh has 4"),
        (box(1, 0, 2, 1), {"E": [1, 2, 3, -4]}, "E of element 7"),
        (box(1, 0, 2, 1), {"E": {}}, "no value for the element"),
        (box(1, 0, 2, 1), {"plane": None}, "needs plane="),
        (box(1, 0, 2, 1, 3, 3), {}, "do not match"),
        (box(0, 0, 1, 1), {}, "overlap"),
        ("plate.msh", {}, "read_gmsh"),
    ],
)
def test_a_refused_mesh_leaves_the_model_as_it_was(mesh, change, cause):
    m = fe.Model()
    m.add_mesh(box(0, 0, 1, 1), **ELASTIC)
    with pytest.raises(fe.ModelError, match=cause):
        m.add_mesh(mesh, **ELASTIC | change)
    assert (len(m.nodes), len(m.elements)) == (21, 4)


def test_a_mesh_takes_the_node_at_its_point_unless_there_are_two():
    m = fe.Model()
    anchor = m.node(0.1 + 0.2, 1)
    assert m.add_mesh(box(0, 0, 0.3, 1), **ELASTIC).node_at(0.3, 1) is anchor
    m.spring(m.node(5, 5), m.node(5, 5), kx=1)
    with pytest.raises(fe.ModelError, match=r"Two separate nodes lie at \(5, 5\)"):
        m.add_mesh(box(5, 5, 6, 6), **ELASTIC)


@pytest.mark.parametrize("name", [*FORMATS, "linear_all"])
def test_gmsh_groups_select_and_load_the_plate(name):
    m = fe.Model()
    plate = m.add_mesh(fe.read_gmsh(DATA / f"{name}.msh"), **ELASTIC)
    assert plate.edges("loaded end") == plate.edges(x=4)
    for half in (lambda x, y: y >= 1, lambda x, y: y <= 1):
        assert length(plate.edges(x=4, where=half)) == pytest.approx(1)
    assert [math.hypot(*p) for p in points(plate.nodes_at("hole"))[:3]] == pytest.approx([0.5] * 3)
    with pytest.raises(fe.ModelError, match="inside the region"):
        plate.edges("joint")
    assert length(plate.part("steel").edges("joint")) == pytest.approx(2)
    m.fix(plate.edges(x=0), "ux")
    m.fix(plate.edges("40"), "uy")
    m.pressure(plate.boundary, 1.0)
    corner = plate.node_at("corner")
    assert fe.Static(m).solve()[[corner.ux, corner.uy]] == pytest.approx([-3e-3, -1.5e-3])
