"""The check of a model as drawn: what it tells of, what it leaves alone, and `accept`."""

import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.caveat import Caveat
from femcore.checking import check
from femcore.checking.drawing import near_segments
from femcore.meshes.cells import Cells, distance_to_segments

BEAM = {"E": 2e11, "A": 1e-2, "I": 1e-4}
SOLID = {"E": 3e10, "nu": 0.2, "plane": "stress"}


def told(model, **values):
    """The warnings of the check alone, whether or not the model can be solved."""
    function = fe.Static(model).compile(0.0, constants=values)
    return check.check_of(function._structure).caveats(function._at(np.zeros(0)))


def codes(model, **values):
    return sorted({each.code for each in told(model, **values)})


def frame(*lines, scale=1.0, shift=0.0, **properties):
    """Beams along polylines. Equal points share a node, unless a third item tells them apart."""
    m, at = fe.Model(), {}
    for line in lines:
        for point in line:
            if point not in at:
                at[point] = m.node(point[0] * scale + shift, point[1] * scale + shift)
        for a, b in pairwise(line):
            m.beam(at[a], at[b], **BEAM | properties)
    return m, at


def box(x0, y0, x1, y1, nx=1, ny=1, element="Q4", **more):
    return fe.Mesh.block([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], nx, ny, element, **more)


def ring(inner, outer, divisions, element):
    arcs = dict.fromkeys(("left", "right"), fe.Arc(centre=(0, 0)))
    corners = [(inner, 0), (outer, 0), (0, outer), (0, inner)]
    return fe.Mesh.block(corners, 1, divisions, element, curves=arcs)


def unmerged(a, b):
    """Two meshes as one with no node shared, as Gmsh writes surfaces that were not fragmented."""
    rows = np.where(b._cells.rows < 0, -1, b._cells.rows + len(a.points))
    return fe.Mesh(Cells(np.vstack([a.points, b.points]), np.vstack([a._cells.rows, rows])), {})


def meshed(mesh):
    m = fe.Model()
    return m, m.add_mesh(mesh, **SOLID)


def planes(*outlines):
    m, at = fe.Model(), {}
    for outline in outlines:
        m.plane([at.get(p) or at.setdefault(p, m.node(*p)) for p in outline], **SOLID)
    return m


FRAMES = {
    "twins": ("unjoined", [(0, 0), (4, 0)], [(4, 0, "b"), (8, 0)]),
    "rounded twins": ("unjoined", [(0, 0), (0.1 + 0.2, 0)], [(0.3, 0), (0.3, 1)]),
    "typed twins": ("unjoined", [(0, 0), (1 / 6, 0)], [(0.167, 0), (0.167, 0.2)]),
    "column on a span": ("unjoined", [(0, 0), (8, 0)], [(4, -3), (4, 0)]),
    "typed onto a rafter": ("unjoined", [(0, 0), (3, 1)], [(1, -1), (1, 0.333)]),
    "column past a floor": ("unjoined", [(0, 3), (4, 3), (8, 3)], [(4, 0), (4, 6)]),
    "twice": ("overlap", [(0, 0), (4, 1), (0, 0)]),
    "whole and in parts": ("overlap", [(0, 0), (2, 0), (4, 0), (0, 0)]),
    "lapped": ("overlap", [(0, 0), (3, 3)], [(2, 2), (5, 5)]),
    "within": ("overlap", [(0, 0), (9, 0)], [(2, 0), (5, 0)]),
    "crossing braces": (None, [(0, 0), (4, 3), (4, 0), (0, 3), (0, 0)]),
    "one brace divided": (None, [(0, 0), (2, 1.5), (4, 3), (4, 0), (0, 3)]),
    "both divided": (None, [(0, 0), (2, 1.5), (4, 3), (4, 0), (2, 1.5, "b"), (0, 3)]),
    "short members": (None, [(0, 0), (9, 0), (9, 1e-4), (9.0001, 1e-4), (20, 0)]),
    "graded": (None, [(0, 0), *[(2.0**k, 0) for k in range(-20, 5)]]),
    "shallow": (None, [(0, 0), (5, 0.05), (10, 0), (0, 0)]),
    "movement joint": (None, [(0, 0), (6, 0)], [(6.03, 0), (12, 0)]),
}


@pytest.mark.parametrize("case", FRAMES)
@pytest.mark.parametrize("placing", [{}, {"shift": 5e5}, {"scale": 1e4, "E": 2e5}])
def test_frames(case, placing):
    code, *lines = FRAMES[case]
    if case == "typed twins" and "scale" in placing:
        placing = placing | {"scale": 4e3}  # still within a millimetre or so
    assert codes(frame(*lines, **placing)[0]) == ([code] if code else [])


MESHES = {
    "conforming": ("unjoined", box(0, 0, 1, 1, 2, 2), box(1, 0, 2, 1, 2, 2)),
    "staggered": ("unjoined", box(0, 0, 1, 1, 1, 2), box(1, 0.1, 2, 0.9, 2, 3, "T3")),
    "mixed order": ("unjoined", box(0, 0, 1, 1), box(1, 0, 2, 1, element="T6")),
    "curved": ("unjoined", ring(1, 2, 3, "Q8"), ring(2, 3, 5, "Q8")),
    "faceted": ("unjoined", ring(1, 2, 4, "Q4"), ring(2, 3, 3, "Q4")),
    "inside": ("overlap", box(0, 0, 9, 9, 3, 3), box(4, 4, 5, 5, element="T6")),
    "crossed": ("overlap", box(0, 1, 9, 2), box(1, 0, 2, 9)),
    "slot": (None, box(0, 0, 1, 1), box(1.01, 0, 2, 1)),
}


@pytest.mark.parametrize("case", MESHES)
def test_surfaces(case):
    code, a, b = MESHES[case]
    for mesh in (unmerged(a, b), unmerged(b, a)):
        assert codes(meshed(mesh)[0]) == ([code] if code else [])


def test_a_mesh_on_top_of_its_copy_overlaps():
    assert "overlap" in codes(meshed(unmerged(*[box(0, 0, 2, 1, 2, 1, "T6")] * 2))[0])
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    assert codes(planes(square, square[::-1])) == codes(planes(square, square[:3])) == ["overlap"]


@pytest.mark.parametrize("x", [1.0, 0.95, 1.1])
def test_a_hanging_node_on_a_straight_or_curved_seam(x):
    left = [(0, 0), (1, 0), (1, 2), (0, 2)]
    right = [(1, 0), (2, 0), (2, 1), (x, 1)], [(x, 1), (2, 1), (2, 2), (1, 2)]
    assert "unjoined" in codes(planes(left, *right))


@pytest.mark.parametrize("element", ["T3", "T6", "Q4", "Q8"])
def test_sound_meshes_are_quiet(element):
    graded = [0, *np.geomspace(1e-5, 1, 12)]
    for mesh in (
        box(0, 0, 3, 1, graded, graded, element),
        box(0, 0, 1000, 1, 2, 3, element),
        ring(1, 1.1, 12, element) + ring(1.1, 3, 12, element),
        fe.Mesh.block([(0, 0), (10, 0), (20, 0.5), (10, 0.5)], 1, 1, element),
    ):
        assert told(meshed(mesh)[0]) == []
    assert told(planes([(0, 0), (10, 0), (5, 0.01)])) == []


@pytest.mark.parametrize(
    ("end", "expected"), [((0.5, 2), True), ((0.4, 1.3), True), ((1, 1.5), True), ((1, 2), False)]
)
def test_a_member_that_ends_on_a_mesh(end, expected):
    m, _ = meshed(box(0, 0, 2, 2, 2, 2))
    m.beam(m.node(-3, 5), m.node(*end), **BEAM)
    assert codes(m) == ["unjoined"] * expected


def test_a_beam_along_a_mesh_must_meet_its_corner_nodes():
    for length, expected in ((1, []), (2, ["unjoined"])):
        m, wall = meshed(box(0, 0, 2, 1, 2, 1, "Q8"))
        m.beam(wall.node_at(0, 1), wall.node_at(length, 1), **BEAM)
        assert codes(m) == expected


def test_springs_tie_nodes_at_one_point_through_any_chain():
    m, at = frame([(0, 0), (4, 0)], [(4, 0, "b"), (8, 0)])
    chain = [at[4, 0], *(m.node(4, 0) for _ in range(30)), at[4, 0, "b"]]
    for a, b in pairwise(chain[:-1]):
        m.spring(a, b, kx=1e9, ky=1e9, krz=1e6)
    assert codes(m) == ["unjoined"]
    m.spring(*chain[-2:], ky=1e9)
    assert codes(m) == []


def test_twins_on_supports_are_quiet_only_if_joining_them_would_change_nothing():
    def check_with(hold):
        m, at = frame([(0, 0), (4, 0)], [(4, 0, "b"), (8, 0)])
        hold(m, at[4, 0], at[4, 0, "b"])
        return codes(m)

    assert check_with(lambda m, a, b: m.fix([a, b])) == []
    assert check_with(lambda m, a, b: m.fix([a, b], "ux", "uy")) == ["unjoined"]
    assert check_with(lambda m, a, b: (m.fix([a, b]), m.settle(a, uy=0.1))) == ["unjoined"]


def propped(x=4.0):
    m, at = frame([(0, 0), (8, 0)], density=7850)
    m.fix(list(at.values()))
    prop = m.node(x, 0, "prop")
    m.fix(prop, "ux", "uy")
    m.load(at[8, 0], fx=-1.0)
    return m, prop


def test_the_warning_reaches_the_solution_and_names_the_place():
    m, prop = propped()
    (warning,) = fe.Static(m).solve().warnings
    assert warning.code == "unjoined"
    assert "node 'prop' at (4, 0) on beam 0 from (0, 0) to (8, 0)" in warning
    assert warning.places == (prop, m.elements[0])


@pytest.mark.parametrize("analysis", [fe.Modal, fe.Buckling, fe.Nonlinear])
def test_every_analysis_makes_the_check(analysis):
    m, at = frame([(0, 0), (0, 4), (0, 8)], [(3, 2), (0, 2)], density=7850)
    m.fix([at[0, 0], at[3, 2]])
    m.load(at[0, 8], fy=-1e3)
    assert "unjoined" in [getattr(w, "code", None) for w in analysis(m).solve().warnings]


def test_geometry_is_judged_at_the_sample_and_searched_once_for_each(monkeypatch):
    searches, drawing = [], check.Drawing
    monkeypatch.setattr(check, "Drawing", lambda *args: searches.append(1) or drawing(*args))
    m, prop = propped(fe.parameter("x"))
    m.load(prop, fx=fe.parameter("P"))
    f = fe.Static(m).compile(prop.ux, inputs=["x", "P"])
    assert [len(f.caveats(x)) for x in ([4, 1], [4, 2], [9, 2])] == [1, 1, 0]
    assert len(searches) == 2


def test_a_mechanism_names_its_likely_cause():
    m, at = frame([(0, 0), (4, 0)], [(4, 0, "b"), (8, 0)])
    m.fix(at[0, 0])
    with pytest.raises(fe.MechanismError, match=r"likely cause.*node 1 at \(4, 0\) and node 2"):
        fe.Static(m).solve()
    m, at = frame([(0, 0), (4, 0)])
    m.load(m.node(1, 0), fy=1.0)
    with pytest.raises(fe.MechanismError, match=r"likely cause.*node 2 at \(1, 0\) on beam 0"):
        fe.Static(m).solve()


@pytest.mark.parametrize(
    ("far", "rates", "anchored", "expected"),
    [
        ((5, 0), {"kx": 1, "ky": 1}, False, True),
        ((4, 1), {"kx": 1}, False, True),
        ((5, 0), {"ky": 1, "krz": 1}, True, True),
        ((5, 0), {"kx": 1, "ky": 0, "krz": 1}, False, False),
        ((4, 1e-9), {"kx": 1, "ky": 1}, False, False),
        ((4, -1), {"kx": 1, "ky": 1}, True, True),
        ((3, 0), {"kx": 1}, True, False),
    ],
)
def test_a_spring_across_a_gap(far, rates, anchored, expected):
    m, at = frame([(0, 0), (4, 0)])
    other = m.node(*far)
    m.spring(at[4, 0], other, **rates)
    if anchored:
        m.fix(other)
    m.mass(other, 1.0)
    assert codes(m) == ["spring-gap"] * expected


def test_a_shear_building_is_quiet_until_a_spring_is_repeated():
    m = fe.Model()
    floors = [m.node(0, 3 * k) for k in range(4)]
    m.fix(floors, "uy")
    m.fix(floors[0])
    for a, b in pairwise(floors):
        m.spring(a, b, kx=1e6)
    assert codes(m) == []
    m.spring(floors[2], floors[1], kx=1e6)
    assert codes(m) == ["overlap"]


def test_each_member_may_bring_its_share_of_a_foundation():
    m, _ = frame([(0, 0), (1, 0), (2, 0)])
    for node in (node for beam in m.elements for node in beam.nodes):
        m.spring(node, ky=1e6)
    assert codes(m) == []


@pytest.mark.parametrize(("q", "expected"), [(-245.25, True), (-250, True), (-300, False)])
def test_weight_given_twice(q, expected):
    m, _ = frame([(4, 1), (0, 0)], density=2500)
    m.line_load(m.elements[0], qy=q)
    solid = fe.Model()
    solid.body_force(solid.add_mesh(box(0, 0, 1, 1), density=2500, **SOLID), by=100 * q)
    for model in (m, solid):
        assert codes(model) == []
        model.self_weight()
        assert codes(model) == ["load-twice"] * expected


def test_water_given_twice():
    m, wall = meshed(box(0, 0, 2, 5))
    m.water(wall.edges(x=0), level=5)
    m.water(wall.edges(x=0), level=2, unit_weight=4000)  # silt
    assert codes(m) == []
    m.water(wall.boundary, level=5)
    assert codes(m) == ["load-twice"]


@pytest.mark.parametrize(
    ("length", "E", "A", "density", "expected"),
    [
        (6000, 2.1e5, 5000, 7.85e-9, True),  # N, mm, t
        (80, 3e4, 20, 2.5e-9, True),
        (6000, 2.1e5, 5000, 7850, True),  # mm, with the density left in kg/m3
        (900, 2.1e5, 20, 7850, True),
        (600, 2.1e4, 50, 7.85e-8, True),  # kN, cm
        (240, 29e6, 10, 7.3e-4, True),  # lb, in
        (2000, 2.1e11, 2, 7850, False),
        (2000, 3.5e7, 120, 2.5, False),  # kN, m, t
        (2000, 3.5e4, 120, 2.5e-3, False),  # MN, m
        (6, 1e16, 1, 7850, False),  # rigid
        (1, 1, 1, 1, False),
    ],
)
def test_default_gravity(length, E, A, density, expected):
    for given_gravity in ((), (9.81,)):
        m, _ = frame([(0, 0), (length, 0)], E=fe.parameter("E"), A=A, density=density)
        m.self_weight(*given_gravity)
        plain = not given_gravity or (length, density) == (6000, 7.85e-9)
        assert codes(m, E=E) == ["default-units"] * (expected and plain)


@pytest.mark.parametrize(("E", "kg"), [(2.1e5, 7.85e-6), (3e4, 2.4e-6), (1.1e4, 4.5e-7)])
def test_in_millimetres_the_gravity_must_suit_the_density(E, kg):
    for density, right in ((kg, 9.81), (kg / 1000, 9810)):
        for gravity in ((), (9.81,), (9810,)):
            m, at = frame([(0, 0), (3000, 0), (6000, 0)], E=E, A=8450, I=2e8, density=density)
            m.fix(at[0, 0])
            m.self_weight(*gravity)
            advice = [each.split("Give ")[1] for each in told(m)]
            assert advice == [f"gravity={right}."] * ((*gravity, 9.81)[0] != right)
        assert any("inertia" in w for w in fe.Modal(m, modes=1).solve().warnings) == (density == kg)


@pytest.mark.parametrize(
    ("size", "column", "girder", "expected"),
    [
        (1, (8.45e-3, 23130), (8.45e-3, 23130), True),  # cm4 in metres
        (1, (8450, 2.313e8), (2850, 1.943e7), True),  # sections in millimetres
        (1, (8.45e-3, 2.313e-4), (8.45e-3, 2.313e4), False),  # rigid girders
        (1, (1, 1), (1, 1e9), False),
        (1, (1e3, 1), (1e3, 1), False),
        (0.1, (1, 1), (1, 1), False),
    ],
)
@pytest.mark.parametrize("bays", [1, 12])
def test_sections_in_another_unit(size, column, girder, expected, bays):
    m = fe.Model()
    heads = [m.node(8 * i * size, 3 * size) for i in range(bays + 1)]
    for head in heads:
        m.beam(m.node(head.x, 0), head, E=2e11, A=column[0], I=column[1])
    for a, b in pairwise(heads):
        m.beam(a, b, E=2e11, A=girder[0], I=girder[1])
    assert codes(m) == ["section-size"] * expected


def test_a_rigid_beam_on_springs_is_quiet():
    m, at = frame([(0, 0), (6, 0)], I=1e6)
    assert codes(m) == ["section-size"]
    m.spring(at[6, 0], ky=1e6)
    assert codes(m) == []


IN_MM = {"scale": 1e3, "E": 2e5}


@pytest.mark.parametrize(
    ("pieces", "placing"), [(1, {}), (1, IN_MM), (6, {}), (6, IN_MM), (700, {})]
)
@pytest.mark.parametrize("gap", [0, 0.004, 0.02, 0.05])
def test_a_free_end_that_just_misses(pieces, placing, gap):
    def line(a, b):
        return list(map(tuple, np.linspace(a, b, pieces + 1).tolist()))

    left, right = line((0, 4), (6, 5)), line((12, 4), (6, 5 + gap))
    apex = [(0, 0), *left], [(12, 0), *right]
    closed = ([(12, 4), (12, 0), (0, 0), *left], right)
    short = [(0, 0), (0, 4), (6, 4), (12, 4)], line((6, 0), (6, 4 - gap))
    for lines in (apex, closed, short):
        assert [each.code for each in told(frame(*lines, **placing)[0])] == ["unjoined"] * (
            0 < gap < 0.05
        )


@pytest.mark.parametrize("divisions", [1, 12])
@pytest.mark.parametrize(("gap", "expected"), [(0, False), (0.005, True), (0.025, False)])
def test_a_gap_beside_a_mesh(divisions, gap, expected):
    m, wall = meshed(box(0, 0, 4, 6, 2, divisions))
    m.add_mesh(box(4 + gap, 0, 8, 6, 2, divisions), **SOLID)
    assert codes(m) == ["unjoined"] * expected
    m, wall = meshed(box(0, 0, 4, 6, 2, divisions))
    m.beam(m.node(4 + gap, 6), m.node(9, 6), **BEAM)
    m.beam(wall.node_at(0, 6), m.node(-0.005, 6), **BEAM)  # a stub is joined
    assert codes(m) == ["unjoined"] * expected


def test_a_slot_within_one_mesh_is_quiet():
    base = box(0, -1, 2, 0) + box(2, -1, 2.01, 0) + box(2.01, -1, 4, 0)
    assert codes(meshed(base + box(0, 0, 2, 3) + box(2.01, 0, 4, 3))[0]) == []


@pytest.mark.parametrize(
    ("apply", "side", "on_seam_alone"),
    [
        (lambda m, edges: m.water(edges, level=2), "left", True),
        (lambda m, edges: m.added_mass(edges, level=2), "left", True),
        (lambda m, edges: m.pressure(edges, 1.0), "left", True),
        (lambda m, edges: m.traction(edges, tx=1.0), "bottom", True),
        (lambda m, edges: m.uplift(edges, heads=[(0, 1), (2, 0)]), "bottom", False),
        (lambda m, edges: m.fix(edges), "bottom", False),
        (lambda m, edges: m.settle(edges, uy=0.1), "bottom", False),
    ],
)
def test_a_named_side_that_takes_in_a_seam(apply, side, on_seam_alone):
    axis, second = ("x", (1, 0, 2, 1)) if side == "left" else ("y", (0, 1, 1, 2))
    mesh = box(0, 0, 1, 1, sides={side: "face"}) + box(*second, sides={side: "face"})
    for where, expected in (({}, True), ({axis: 0}, False), ({axis: 1}, on_seam_alone)):
        m, wall = meshed(mesh)
        apply(m, wall.edges("face", **where))
        assert codes(m) == ["inner-edge"] * expected


def test_a_dry_seam_and_pressure_between_materials_are_quiet():
    m, rock = meshed(box(0, 0, 2, 1, 2))
    dam = m.add_mesh(box(1, 1, 2, 2), density=2400, **SOLID)
    m.pressure(dam.edges(y=1), 1.0)
    m.water(rock.boundary, level=0.5)
    assert codes(m) == []


@pytest.mark.parametrize(
    ("then", "expected"),
    [
        (lambda m, tip, far: None, True),
        (lambda m, tip, far: m.fix(far, "ux", "uy"), True),  # krz has nothing to turn against
        (lambda m, tip, far: m.fix([tip, far]), True),
        (lambda m, tip, far: m.fix(far), False),
        (lambda m, tip, far: (m.fix([tip, far]), m.settle(far, uy=0.1)), False),
        (lambda m, tip, far: m.mass(far, my=10), False),
        (lambda m, tip, far: m.load(far, fy=1), False),
        (lambda m, tip, far: m.spring(far, kx=1, ky=1, krz=1), False),
    ],
)
def test_a_spring_that_does_nothing(then, expected):
    m, at = frame([(0, 0), (6, 0)])
    far = m.node(6, 0)
    m.spring(at[6, 0], far, kx=1e6, ky=1e6, krz=1e6)
    then(m, at[6, 0], far)
    assert codes(m) == ["idle-spring"] * expected


@pytest.mark.parametrize(("count", "expected"), [(1, True), (6, False)])
def test_a_spring_on_a_support_is_a_slip_unless_it_ends_a_foundation(count, expected):
    m, _ = frame([(x, 0) for x in range(6)])
    m.fix(m.nodes[0], "ux", "uy")
    for node in m.nodes[:count]:
        m.spring(node, ky=1e6)
    assert codes(m) == ["idle-spring"] * expected


@pytest.mark.parametrize(("duration", "steady"), [(1, False), (3, False), (None, False), (1, True)])
def test_a_duration_that_ends_before_the_strong_motion(duration, steady):
    m, t = fe.Model(), np.arange(0, 4, 0.005)
    top = m.node(0, 0)
    m.spring(top, kx=1e3, ky=1e3)
    m.mass(top, 10)
    record = fe.Record(np.sin(13 * t) * (1 if steady else np.sin(np.pi * t / 4) ** 2), dt=0.005)
    quake = fe.Transient(m, ground_x=record, duration=duration)
    for response, at_risk in ((quake.maximum(top.ux), True), (quake.at(top.ux, 0.5), False)):
        found = [each.code for each in quake.compile(response).caveats([])]
        assert found == ["short-duration"] * (at_risk and duration == 1 and not steady)


@pytest.mark.parametrize(
    ("size", "E", "density", "expected"),
    [
        (5000, 3e4, 0, True),
        (5000, 3e4, 2.4e-9, True),
        (5, 3e7, 2.4, True),
        (2000, 3e4, 2400, True),
        (2000, 3e10, 2400, False),
        (10, 2e7, 0, False),
    ],
)
def test_default_water(size, E, density, expected):
    calls = {
        "water": (lambda wall: wall.edges(x=0), {"level": size}, {"unit_weight": 9810}),
        "uplift": (lambda w: w.edges(y=0), {"heads": [(0, size), (size, 0)]}, {"unit_weight": 1}),
        "added_mass": (lambda wall: wall.edges(x=0), {"level": size}, {"density": 1000.0}),
    }
    for call, (edges, options, explicit) in calls.items():
        for more in ({}, explicit):
            m = fe.Model()
            wall = m.add_mesh(box(0, 0, size, size), **SOLID | {"E": E, "density": density})
            getattr(m, call)(edges(wall), **options, **more)
            assert codes(m) == ["default-units"] * (expected and not more)


def test_a_record_in_metres_on_a_model_in_millimetres():
    def doubts(peak, **properties):
        m, _ = frame([(0, 0), (0, 3000)], **properties)
        return len(check.check_of(fe.Static(m)._structure).shaking(np.array, peak))

    assert [doubts(peak, E=2.1e5, A=5000) for peak in (0.35, 3.4, 3400)] == [1, 1, 0]
    assert doubts(3.4, density=7850) == 0


def test_accepting_one_place_leaves_the_others_and_every_number():
    columns = [[(x, -3), (x, 0)] for x in range(1, 101)]
    m, at = frame([(0, 0), (101, 0)], *columns)
    m.fix([at[0, 0], *(at[foot] for foot, _ in columns)])
    f = fe.Static(m).compile(at[1, 0].ux)
    (warning,) = f.caveats([])
    assert "and 97 more" in warning and len(warning) < 600
    m.accept("overlap")
    m.accept("unjoined", [at[0, 0], at[1, 0], m.elements[2:-1]])
    for each in (f, pickle.loads(pickle.dumps(f))):
        (warning,) = each.caveats([])
        assert "(100, 0)" in warning and "more" not in warning
    assert not f.stale and f.fingerprint == fe.Static(m).compile(at[1, 0].ux).fingerprint
    m.accept("unjoined")
    assert f.caveats([]) == []
    assert m.accepted == (
        ("overlap", "everywhere"),
        ("unjoined", "node 0 at (0.0, 0.0), node 3 at (1.0, 0.0), beam 2 and 97 more"),
        ("unjoined", "everywhere"),
    )


@pytest.mark.parametrize("kind", ["region", "mesh", "edges"])
def test_a_crack_is_accepted_by_either_of_its_sides(kind):
    mesh = unmerged(box(0, 0, 1, 1, 1, 2), box(1, 0, 2, 1, 1, 3))
    for side in (lambda x, y: x < 1, lambda x, y: x > 1):
        m, region = meshed(mesh)
        m.beam(m.node(0.5, 5), m.node(0.5, 3), **BEAM)
        m.beam(m.node(-1, 4), m.node(0.5, 4), **BEAM)
        part = region.part(where=side)
        where = {"region": part, "mesh": mesh.part(where=side), "edges": part.edges(x=1)}[kind]
        assert len(told(m)) == 2
        m.accept("unjoined", where)
        (left,) = told(m)
        assert "(0.5, 4)" in left


def test_an_analysis_caveat_goes_once_all_its_places_are_accepted(monkeypatch):
    m, at = frame([(0, 0), (1, 0), (2, 0)])
    m.fix(at[0, 0])
    f = fe.Static(m).compile(0.0)
    own = [Caveat("locking", "local", m.elements), Caveat("locking", "whole"), "plain"]
    monkeypatch.setattr(f, "_caveats", lambda x: own)
    for where, left in ((m.elements[0], own), (m.elements[1], own[1:]), (None, own[2:])):
        m.accept("locking", where)
        assert f.caveats([]) == left


@pytest.mark.parametrize(
    ("code", "where", "cause"),
    [
        ("unjoint", None, "Did you mean 'unjoined'"),
        ("unjoined", [], "empty"),
        ("unjoined", (4, 0), "takes nodes"),
        ("unjoined", "crack", "takes nodes"),
        ("unjoined", fe.Model().node(0, 0), "another model"),
        ("unjoined", box(0, 0, 1, 1), "add_mesh before"),
    ],
)
def test_a_bad_acceptance_is_refused(code, where, cause):
    m, _ = propped()
    with pytest.raises(fe.ModelError, match=cause):
        m.accept(code, where)
    assert m.accepted == ()


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_the_search_misses_no_point_that_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(400, 2)) * 10 ** rng.uniform(-3, 0, (400, 1))
    starts, ends = points[rng.integers(400, size=(2, 30))]
    widths = 10 ** rng.uniform(-4, -1, 30)
    near = distance_to_segments(points, starts[:, None], ends[:, None]) < widths[:, None]
    found = set(zip(*near_segments(points, starts, ends, widths), strict=True))
    assert set(map(tuple, np.argwhere(near))) <= found


def test_long_segments_meet_only_the_points_along_them():
    grid = np.indices((100, 100)).reshape(2, -1).T.astype(float)
    segment, _ = near_segments(grid, grid[:1], grid[-1:], np.array([0.1]))
    assert 100 <= len(segment) < 10 * math.sqrt(len(grid))
