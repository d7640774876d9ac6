"""Mapped blocks and joining."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe

KINDS = ["T3", "T6", "Q4", "Q8"]
SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
quick = settings(max_examples=25, deadline=None, derandomize=True)
counts = st.integers(1, 5)


def box(x0, y0, x1, y1, nx=2, ny=2, element="Q8", **options):
    return fe.Mesh.block([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], nx, ny, element, **options)


def ring(a, b, n, element="Q8"):
    arcs = {"left": fe.Arc((0, 0)), "right": fe.Arc((0, 0))}
    return fe.Mesh.block([(a, 0), (b, 0), (0, b), (0, a)], 2, n, element, curves=arcs)


def node_count(element, nx, ny):
    if element in ("T3", "Q4"):
        return (nx + 1) * (ny + 1)
    return (2 * nx + 1) * (2 * ny + 1) - (nx * ny if element == "Q8" else 0)


@quick
@given(
    st.sampled_from(KINDS), counts, counts, st.lists(st.floats(-0.2, 0.2), min_size=8, max_size=8)
)
def test_a_block_has_the_area_and_centroid_of_its_polygon(element, nx, ny, shifts):
    corners = np.array(SQUARE) + np.reshape(shifts, (4, 2))
    mesh = fe.Mesh.block(corners, nx, ny, element)
    following = np.roll(corners, -1, axis=0)
    swept = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
    assert len(mesh) == nx * ny * (2 if element[0] == "T" else 1)
    assert len(mesh.points) == node_count(element, nx, ny)
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(swept.sum() / 2)
    assert mesh.areas @ mesh.centroids == pytest.approx(swept @ (corners + following) / 6)


@quick
@given(
    st.sampled_from(KINDS),
    counts,
    counts,
    st.permutations([(0, 0), (0, 1), (1, 0), (1, 1)]),
    st.floats(0, 6.3),
    st.sampled_from([(1e-6, 0.0), (1.0, 0.0), (1.0, 5e6), (1e5, -3e5)]),
)
def test_blocks_join_in_any_order_place_and_unit(element, nx, ny, order, angle, frame):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    scale, origin = frame
    blocks = (np.add(SQUARE, shift) @ turn * scale + origin for shift in order)
    mesh = sum(fe.Mesh.block(corners, nx, ny, element) for corners in blocks)
    assert len(mesh.points) == node_count(element, 2 * nx, 2 * ny)
    assert mesh.areas.sum() == pytest.approx(4 * scale**2)


@quick
@given(st.sampled_from(KINDS), st.sampled_from(KINDS), counts, counts, st.booleans())
def test_blocks_join_exactly_when_divisions_and_order_agree(first, second, m, n, curved):
    a = ring(1, 2, m + 1, first) if curved else box(0, 0, 1, 1, 2, m, first)
    b = ring(2, 3, n + 1, second) if curved else box(1, 0, 2, 1, 3, n, second)
    quadratic = first in ("T6", "Q8")
    if m == n and quadratic == (second in ("T6", "Q8")):
        shared = (m + curved) * (1 + quadratic) + 1
        assert len((a + b).points) == len(a.points) + len(b.points) - shared
    else:
        with pytest.raises(fe.ModelError, match=r"do not match|overlap"):
            a + b


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ((1, 0.1, 2, 1.1), "do not match"),
        ((1.0001, 0, 2, 1), "do not match"),
        ((1, 0.1, 2, 0.2), "do not match"),
        ((0, 0, 1, 1), "overlap"),
        ((0.1, 0.1, 0.2, 0.2), "overlap"),
        ((-1, -1.2, 3, 3), "overlap"),
        ((0.83, 0.87, 2, 2), "overlap"),
    ],
)
def test_a_bad_fit_is_refused(other, cause):
    with pytest.raises(fe.ModelError, match=cause):
        box(0, 0, 1, 1) + box(*other)


def test_slots_openings_and_thin_layers_are_not_bad_fits():
    assert len((box(0, 0, 1, 1) + box(1.01, 0, 2, 1, 3, 3)).points) == 21 + 40
    piers = box(0, 0, 1, 1, 1, 1, "Q4") + box(2, 0, 3, 1, 1, 1, "Q4")
    assert len((piers + box(0, 1, 3, 2, 3, 1, "Q4")).points) == 12
    assert len(ring(9.99, 10, 12) + ring(10, 12, 12)) == 48


@pytest.mark.parametrize(("element", "rate"), [("T3", 2), ("Q4", 2), ("T6", 4), ("Q8", 4)])
def test_the_area_of_a_ring_converges(element, rate):
    coarse, fine = (ring(1, 2, n, element).areas.sum() - 0.75 * math.pi for n in (8, 16))
    assert math.log2(coarse / fine) == pytest.approx(rate, abs=0.05)


def test_half_rings_close_into_a_ring():
    def half(s):
        arcs = {"left": fe.Arc(through=(0, s)), "right": fe.Arc(through=(1.2 * s, 1.6 * s))}
        return fe.Mesh.block([(s, 0), (2 * s, 0), (-2 * s, 0), (-s, 0)], 1, 8, "Q4", curves=arcs)

    radii = np.hypot(*(half(1) + half(-1)).points.T)
    assert np.sort(radii) == pytest.approx([1] * 16 + [2] * 16)


@pytest.mark.parametrize("top", [lambda t: (t, 1 + t - t * t), lambda t: (1 - t, 1 + t - t * t)])
def test_a_curve_may_run_either_way_and_fractions_grade_it(top):
    mesh = fe.Mesh.block(SQUARE, [0, 0.25, 1], 1, curves={"top": top})
    assert mesh.areas == pytest.approx([1 / 4 + 1 / 32 - 1 / 192, 7 / 6 - 53 / 192])


def test_parts_of_one_name_merge():
    mesh = box(0, 0, 1, 1, name="a") + box(1, 0, 3, 1, name="b") + box(3, 0, 7, 1, name="a")
    assert mesh.part("a").areas.sum() == pytest.approx(5)
    assert mesh.part("a", where=lambda x, y: x > 1 and y < 0.5).areas.sum() == pytest.approx(2)
    assert mesh.part("b").names == ("b",)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"corners": SQUARE[::-1]}, "run clockwise"),
        ({"corners": [(0, 0), (1, 0), (0, 1), (1, 1)]}, "fold over"),
        ({"corners": [(0, 0), (1, 0), (1, 1), (1, 1)]}, "Two corners"),
        ({"corners": SQUARE[:3]}, "four points"),
        ({"corners": [(fe.parameter("a"), 0), *SQUARE[1:]]}, "plain finite numbers"),
        ({"corners": [(math.nan, 0), *SQUARE[1:]]}, "plain finite numbers"),
        ({"nx": 0}, "nx of the block"),
        ({"nx": 2.5}, "whole number"),
        ({"ny": [0.5, 0.5]}, "rise from 0 to 1"),
        ({"nx": 10**12}, "the limit"),
        ({"nx": 10**5, "ny": 10**5}, "the limit"),
        ({"element": "q8"}, "Did you mean 'Q8'"),
        ({"sides": {"botom": "base"}}, "Did you mean 'bottom'"),
        ({"side": {}}, "Did you mean 'sides'"),
        ({"curves": {"top": lambda t: (t, 2)}}, "its corners are"),
        ({"curves": {"top": fe.Arc((0, 0))}}, "no arc about"),
        ({"curves": {"top": fe.Arc((0.5, 1))}}, "half circle"),
        ({"curves": {"top": fe.Arc(through=(0.5, 1))}}, "in line"),
    ],
)
def test_a_bad_block_names_the_cause(change, cause):
    with pytest.raises(fe.ModelError, match=cause):
        fe.Mesh.block(**{"corners": SQUARE, "nx": 2, "ny": 2} | change)
