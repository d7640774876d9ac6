"""`Mesh.from_arrays`, and the repairs that every mesh from elsewhere gets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.elements.shapes import SHAPES

ELASTIC = {"E": 200.0, "nu": 0.25, "plane": "stress"}
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
NINE = [*SQUARE, (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)]


def region_of(mesh):
    return fe.Model().add_mesh(mesh, **ELASTIC)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(list(SHAPES)), st.integers(0, 10**6))
def test_numbering_direction_and_unused_points_change_nothing(element, seed):
    block = fe.Mesh.block([(0, 0), (3, 0), (4, 2), (0, 1)], 3, 2, element)
    random, cells = np.random.default_rng(seed), np.array(block._connectivity())
    turned = random.random(len(cells)) < 0.5
    cells[turned] = cells[turned][:, SHAPES[element].mirrored]
    places = random.permutation(len(block.points) + 5)[: len(block.points)]
    points = random.random((len(block.points) + 5, 3))
    points[places] = np.column_stack([block.points, np.full(len(places), 7.0)])
    left = places[block.points[:, 0] == 0]
    mesh = fe.Mesh.from_arrays(points, places[cells], parts={"a": [0, 3]}, nodes={"left": left})
    assert len(mesh.points) == len(block.points)
    assert mesh.areas == pytest.approx(block.areas)
    assert mesh.part("a").centroids == pytest.approx(block.centroids[[0, 3]])
    region = region_of(mesh)
    assert region.edges("left") == region.edges(x=0)


@pytest.mark.parametrize(
    "cells",
    [
        [[0, 1, 2, 3], [1, 4, 2]],
        [np.array([[0, 1, 2, 3]]), np.array([[1.0, 4.0, 2.0]])],
        np.array([[0, 1, 2, 3], [1, 4, 2, 2]], dtype=np.uint8),
        pd.DataFrame([[0, 1, 2, 3], [2, 4, 1, 2]]),
    ],
)
def test_elements_may_be_mixed(cells):
    points = pd.DataFrame([(y, x) for x, y in [*SQUARE, (2, 0)]], columns=["Y", "X"])
    mesh = fe.Mesh.from_arrays(points, cells, parts={"tip": [False, True]}, sides={"s": [(2, 4)]})
    assert mesh.part("tip").centroids[0] == pytest.approx([4 / 3, 1 / 3])
    (edge,) = region_of(mesh).edges("s")
    assert [(node.x, node.y) for node in edge.nodes] == [(2, 0), (1, 1)]


def test_a_centre_node_leaves_a_wider_set():
    mesh = fe.Mesh.from_arrays(NINE, [range(9)], nodes={"middle": [7, 8, 5]})
    assert len(mesh) == 1
    assert [node.x for node in region_of(mesh).nodes_at("middle")] == [0, 1]


def test_a_centre_node_that_is_named_alone_is_kept():
    names = {"nodes": {"gauge": [8]}, "parts": {"all": [0]}, "sides": {"top": [(2, 3)]}}
    region = region_of(fe.Mesh.from_arrays(NINE, [range(9)], **names))
    assert region.node_at("gauge") is region.node_at(0.5, 0.5)
    assert region.part("all").areas == pytest.approx([0.5, 0.5])
    assert region.edges("top") == region.edges(y=1)


def test_a_quarter_point_node_is_allowed():
    points = [*NINE[:4], (0.25, 0), *NINE[5:7], (0, 0.25)]
    assert region_of(fe.Mesh.from_arrays(points, [range(8)])).areas == pytest.approx([1])


def test_a_node_set_is_not_the_part_of_its_name_after_joining_or_taking():
    names = {"parts": {"base": [0, 1]}, "nodes": {"base": [1]}}
    mesh = fe.Mesh.from_arrays(SQUARE, [[0, 1, 2], [0, 2, 3]], **names)
    beside = fe.Mesh.block([(1, 0), (2, 0), (2, 1), (1, 1)], 1, 1, "Q4", sides={"bottom": "base"})
    region = region_of(beside + mesh)
    assert [(node.x, node.y) for node in region.nodes_at("base")] == [(1, 0), (2, 0)]
    with pytest.raises(fe.ModelError, match="No node matches"):
        region.part(where=lambda x, y: y > x).nodes_at("base")


def test_the_edges_of_a_node_set_cut_no_corner():
    mesh = fe.Mesh.from_arrays(SQUARE, [[0, 1, 2], [0, 2, 3]], nodes={"bend": [0, 1, 2]})
    region = region_of(mesh)
    assert set(region.edges("bend")) == {*region.edges(y=0), *region.edges(x=1)}


@pytest.mark.parametrize(
    ("points", "cells", "names", "cause"),
    [
        (SQUARE, [[1, 2, 3, 4]], {}, "subtract 1"),
        (SQUARE, [[0, 1, 2, -1]], {}, "number -1"),
        (SQUARE, [[0, 1, 2.5]], {}, "whole numbers"),
        (SQUARE, [[0, 1]], {}, "an element has 2"),
        (SQUARE, [0, 1, 2], {}, "for each element"),
        (SQUARE, [], {}, "for each element"),
        (SQUARE, np.zeros((0, 3), dtype=int), {}, "empty"),
        (SQUARE, np.broadcast_to([0, 1, 2], (10**8, 3)), {}, "the limit"),
        (SQUARE, [[0, 1, 3, 2]], {}, "twisted"),
        (SQUARE, [[0, 1, 1]], {}, "no area"),
        (SQUARE, [[0, 1, 2], [2, 1, 0]], {}, "overlap"),
        (np.transpose(SQUARE), [[0, 1, 2]], {}, "Transpose"),
        ([(0, 0), (1, 0), (np.nan, 1)], [[0, 1, 2]], {}, "finite"),
        (np.eye(3), [[0, 1, 2]], {}, "x-y plane"),
        (SQUARE, [range(4)], {"parts": {"a": [1]}}, "from 0 to 0"),
        (SQUARE, [range(4)], {"nodes": {"a": [True]}}, "mask"),
        (SQUARE, [range(4)], {"sides": {"a": [(0, 2)]}}, "ends of a side"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arrays_name_the_cause(points, cells, names, cause):
    with pytest.raises(fe.ModelError, match=cause):
        fe.Mesh.from_arrays(points, cells, **names)


def test_zeros_and_ones_are_a_mask():
    flags, model = np.array([0, 1, 1, 0]), fe.Model()
    mesh = fe.Mesh.from_arrays(SQUARE, [range(4)], nodes={"right": flags})
    body = model.add_mesh(mesh, E=1, nu=0, plane="stress")
    assert [node.x for node in body.nodes_at("right")] == [1, 1]
    with pytest.raises(fe.ModelError, match="mask"):
        fe.Mesh.from_arrays(SQUARE, [range(4)], nodes={"right": flags[:3]})
