"""What is drawn, against closed forms."""

import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import femcore as fe
from femcore import plot
from femcore.plot.marks import draw_numbers, draw_shares
from femcore.plot.sample import Sample

STEEL = {"E": 1e4, "A": 10.0, "I": 2.0}
EI = 2e4


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, name):
    return next(artist for artist in ax.get_children() if artist.get_gid() == name)


def lines(ax, name):
    return [path.vertices for path in drawn(ax, name).get_paths()]


def arrows(ax, name):
    quiver = drawn(ax, name)
    vectors = np.column_stack([quiver.U, quiver.V])
    return quiver.get_offsets() + vectors, vectors


def texts(ax):
    return [text.get_text().replace("\N{MINUS SIGN}", "-") for text in ax.texts]


def span(*, backwards=False, prop=False, **options):
    model = fe.Model()
    a, b = model.node(0, 0), model.node(8, 0)
    beam = model.beam(*((b, a) if backwards else (a, b)), **STEEL, **options)
    model.fix(a, *(() if prop else ("ux", "uy")))
    model.fix(b, "uy")
    return model, beam


def block(element="Q8", plane="stress", **options):
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (4, 0), (4, 2), (0, 2)], 4, 2, element=element)
    region = model.add_mesh(mesh, E=1000.0, nu=0.25, plane=plane, thickness=0.3, **options)
    model.fix(region.edges(x=0), "ux")
    model.fix(region.node_at(0, 0), "uy")
    return model, region


def test_a_beam_is_drawn_on_its_elastic_curve(ax):
    model, beam = span()
    model.line_load(beam, qy=-fe.parameter("q"))
    assert plot.deformed(fe.Static(model).solve(q=3), 50, ax=ax) is ax
    x, y = lines(ax, "members")[0].T
    assert len(x) > 16
    assert_allclose(y, -50 * 3 * x * (512 - 16 * x**2 + x**3) / (24 * EI), atol=1e-12)
    assert "0.008" in ax.get_title()
    assert ax.get_aspect() == 1


@pytest.mark.parametrize("backwards", [False, True])
def test_moments_lie_on_the_tension_side_whichever_way_a_beam_runs(ax, backwards):
    model, beam = span(backwards=backwards, prop=True)
    model.line_load(beam, qy=-2)
    plot.diagram(fe.Static(model).solve(), "moment", ax=ax)
    x, y = lines(ax, "diagram")[0][1:-1].T
    assert y.max() > 0
    assert_allclose(-16 * y / y.max(), -16 + 10 * x - x**2, atol=1e-9)
    assert sorted(texts(ax)) == (["-9", "16"] if backwards else ["-16", "9"])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0.2, 0.9))
def test_the_peak_between_stations_is_labelled(end):
    model, beam = span()
    model.line_load(beam, qy=-5, end=end)
    ax = plot.diagram(fe.Static(model).solve(), ax=Figure().subplots())
    reaction = 5 * 8 * end * (1 - end / 2)
    x, y = lines(ax, "diagram")[0].T
    assert x[y.argmin()] == pytest.approx(reaction / 5)
    assert [float(text) for text in texts(ax)] == [pytest.approx(reaction**2 / 10, rel=5e-4)]


def test_shear_jumps_at_a_point_load(ax):
    model, beam = span()
    model.point_load(beam, 0.3, fy=-10)
    plot.diagram(fe.Static(model).solve(), "shear", ax=ax)
    x, y = lines(ax, "diagram")[0][1:-1].T
    assert_allclose(7 * y / y.max(), np.where(x < 2.4 - 1e-12, 7, -3))
    assert x[y > 0].max() == pytest.approx(2.4)
    assert texts(ax) == ["7", "-3"]


def test_rounding_error_is_not_drawn_as_a_moment(ax):
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(3.1, 4.3)
    model.beam(foot, head, **STEEL)
    model.fix(foot)
    model.load(head, fx=-3.1, fy=-4.3)
    plot.diagram(fe.Static(model).solve(), ax=ax)
    x, y = lines(ax, "diagram")[0].T
    assert_allclose(4.3 * x, 3.1 * y, atol=1e-12)
    assert not texts(ax)


def test_a_truss_has_its_forces_on_its_bars(ax):
    model = fe.Model()
    a, b, top = model.node(0, 0), model.node(8, 0), model.node(4, 3)
    for ends in ((a, b), (a, top), (top, b)):
        model.bar(*ends, E=1e4, A=1)
    model.fix(a)
    model.roller(b)
    model.load(top, fy=-6)
    solution = fe.Static(model).solve()
    plot.diagram(solution, "axial", ax=ax)
    places = {tuple(label.get_position()): text for label, text in zip(ax.texts, texts(ax))}
    assert places == {(4, 0): "+4", (2, 1.5): "-5", (6, 1.5): "-5"}
    assert_allclose(lines(ax, "pin")[0][0], (0, 0))
    with pytest.raises(fe.ModelError, match='"axial"'):
        plot.diagram(solution, "moment", ax=ax)


def test_supports_hinges_and_loads_are_where_the_model_has_them(ax):
    model, (x, P) = fe.Model(), (fe.parameter("x"), fe.vector("P", 2))
    a, b, c = model.node(0, 0, name="$a_$"), model.node(x, 0), model.node(10, 0)
    first, second = model.beam(a, b, hinges="end", **STEEL), model.beam(c, b, **STEEL)
    model.fix(a)
    model.roller(c, 30)
    model.spring(b, ky=5)
    model.load(b, fy=-P[0])
    model.point_load(second, 0.5, fx=P[1], mz=7)
    model.line_load(first, qy=(-1, -3), start=0.25, end=0.75)
    plot.structure(model, {"x": 4, "P": [20, 10]}, ax=ax).figure.draw_without_rendering()
    tips, vectors = arrows(ax, "forces")
    assert_allclose(tips, [(4, 0), (7, 0)], atol=1e-12)
    assert_allclose(np.sign(vectors), [(0, -1), (1, 0)])
    band = lines(ax, "line loads")[0][:4]
    assert_allclose(band / [1, band[3, 1]], [(1, 0), (3, 0), (3, 3), (1, 1)])
    (dx, dy), ground = np.diff(lines(ax, "roller")[3], axis=0)[0], lines(ax, "roller")[3]
    assert dy / dx == pytest.approx(np.tan(np.pi / 6))
    assert ground[:, 1].mean() < 0
    assert_allclose(lines(ax, "fixed")[0][:, 0], 0, atol=1e-12)
    assert 3.7 < drawn(ax, "hinges").get_xdata()[0] < 4
    assert_allclose(lines(ax, "springs")[0][[0, -1], 0], 4)
    arc = lines(ax, "moment")[0] - (7, 0)
    assert arc[0, 0] * arc[1, 1] - arc[0, 1] * arc[1, 0] > 0  # anticlockwise
    assert sorted(texts(ax)) == ["$a_$", "1", "10", "20", "3", "7"]


@pytest.mark.parametrize("element", ["T3", "Q4", "T6", "Q8"])
def test_water_pressure_grows_with_depth(ax, element):
    model, region = block(element, density=2.0)
    model.water(region.edges(x=4), level=3, unit_weight=10)
    model.body_force(region, bx=5)
    model.self_weight(10)
    plot.structure(model, ax=ax)
    tips, vectors = arrows(ax, "pressures arrows")
    assert_allclose(tips[:, 0], 4)
    assert_allclose(vectors / -vectors[:, 0].min(), np.outer(3 - tips[:, 1], [-1 / 3, 0]), 0, 1e-9)
    assert texts(ax) == ["30", "10"]
    assert "g = 10" in ax.get_title()
    assert "(12, 0)" in ax.get_title()


@pytest.mark.parametrize("element", ["T3", "Q4", "T6", "Q8"])
def test_a_stretched_block(element):
    model, region = block(element, plane="strain")
    model.traction(region.edges(x=4), tx=8)
    solution = fe.Static(model).solve()
    corner = np.vstack(lines(plot.deformed(solution, 10, ax=Figure().subplots()), "mesh")).max(0)
    assert_allclose(corner, [4 * (1 + 0.08 * (1 - 0.25**2)), 2 * (1 - 0.08 * 0.25 * 1.25)])
    for component, value in {"xx": 8, "zz": 2, "von_mises": 7.211}.items():
        ax = plot.stress(solution, component, ax=Figure().subplots())
        assert ax.get_title().endswith(f"{value} to {value}")


@pytest.mark.parametrize("nonlinear", [False, True])
def test_the_contours_of_pure_bending_are_level_lines(ax, nonlinear):
    model, region = block()
    model.traction(region.edges(x=4), tx=lambda x, y: 6 * (y - 1))
    analysis = fe.Nonlinear(model, geometric=False) if nonlinear else fe.Static(model)
    contours = plot.stress(analysis.solve(), "xx", ax=ax).collections[0]
    bands = zip(contours.get_paths(), contours.levels, contours.levels[1:])
    found = [(path.vertices[:, 1], low, high) for path, low, high in bands if len(path.vertices)]
    assert len(found) > 5
    for y, low, high in found:
        assert_allclose([y.min(), y.max()], 1 + np.clip([low, high], -6, 6) / 6, atol=1e-5)
    assert contours.colorbar is not None


def test_shear_stress_is_that_of_the_elements(ax):
    model, region = block("Q4")
    model.load(region.node_at(4, 2), fx=1, fy=-3)
    solution = fe.Static(model).solve()
    own = solution[[e.stress(xi).xy for e in region for xi in e.shape.nodes]]
    contours = plot.stress(solution, "xy", ax=ax).collections[0]
    assert_allclose([contours.zmin, contours.zmax], [own.min(), own.max()], atol=1e-4)


def test_a_field_colours_each_element_with_its_own_value(ax):
    _, region = block("T3")
    plot.field(region, region.centroids @ [1, 10], label="$E_$", ax=ax)
    ax.figure.draw_without_rendering()
    centres = np.array([outline[:3].mean(axis=0) for outline in lines(ax, "field")])
    assert_allclose(drawn(ax, "field").get_array(), centres @ [1, 10])


@pytest.mark.parametrize("analysis", [fe.Modal, fe.Buckling])
def test_the_second_mode_of_a_pinned_beam_is_a_full_sine(ax, analysis):
    model = fe.Model()
    nodes = [model.node(x, 0) for x in range(9)]
    for ends in zip(nodes, nodes[1:]):
        model.beam(*ends, E=1e4, A=100, I=0.01, density=0.01)
    model.fix(nodes[0], "ux", "uy")
    model.roller(nodes[-1])
    model.load(nodes[-1], fx=-1)
    plot.mode(analysis(model, modes=2).solve(), 2, ax=ax)
    x, y = np.vstack(lines(ax, "members")).T
    assert_allclose(y / y.max(), np.sin(np.pi * x / 4), atol=2e-3)
    # 2 pi sqrt(EI / m) / L^2, and 4 pi^2 EI / L^2
    assert ("frequency 0.982" if analysis is fe.Modal else "factor 61.69") in ax.get_title()


def test_a_load_path_is_that_of_a_yielding_bar(ax):
    model = fe.Model()
    a, b = model.node(0, 0), model.node(2, 0)
    model.bar(a, b, material=fe.ElasticPlastic(E=1000, fy=5), A=3)
    model.fix(a)
    model.roller(b)
    model.load(b, fx=10)
    solution = fe.Collapse(model, geometric=False).solve()
    u, factor = drawn(plot.load_path(solution, b.ux, ax=ax), "path").get_data()
    assert_allclose(factor, np.minimum(150 * u, 1.5), atol=1e-4)
    assert "at collapse, load factor 1.5" in plot.deformed(solution, ax=ax).get_title()


def test_a_transient_solution_has_a_history_and_a_static_state(ax):
    model = fe.Model()
    node = model.node(0, 0)
    model.spring(node, kx=4 * np.pi**2)
    model.mass(node, mx=1)
    model.fix(node, "uy")
    shaking = fe.Transient(model, ground_x=fe.Record(np.ones(501), dt=0.002))
    t, u = drawn(plot.history(shaking.solve(), node.ux, ax=ax), "history").get_data()
    assert_allclose(u, (np.cos(2 * np.pi * t) - 1) / (4 * np.pi**2), atol=1e-5)
    with pytest.raises(fe.ModelError, match=r"has none\. Use plot\.history"):
        plot.deformed(shaking.solve(), ax=ax)
    model.load(node, fx=np.pi**2)
    plot.deformed(shaking.solve(), 1, ax=ax)
    assert_allclose(drawn(ax, "sprung nodes").get_xydata(), [(0.25, 0)])
    assert "static loads alone" in ax.get_title()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m, s: plot.structure(m), "No value is given for the parameter q"),
        (lambda m, s: plot.structure(m, {"q": np.nan}), "not a finite"),
        (lambda m, s: plot.structure(s), "needs an fe.Model"),
        (lambda m, s: plot.deformed(m), "result of solve"),
        (lambda m, s: plot.deformed(s, 0), "positive number"),
        (lambda m, s: plot.deformed(s, scael=2), "Did you mean 'scale'"),
        (lambda m, s: plot.deformed(s, ax=3), "matplotlib Axes"),
        (lambda m, s: plot.deformed(fe.Static(m).solve(q=[1, 2])), "batch"),
        (lambda m, s: plot.diagram(s, "moments"), "Did you mean 'moment'"),
        (lambda m, s: plot.stress(s), "has none"),
        (lambda m, s: plot.field(m.elements, [1, 2]), "needs 1 values"),
        (lambda m, s: plot.mode(s), "fe.Modal"),
        (lambda m, s: plot.load_path(s, 0), "fe.Nonlinear"),
        (lambda m, s: plot.history(s, 0), "fe.Transient"),
    ],
)
def test_bad_input_is_named(draw, message):
    model, beam = span()
    model.line_load(beam, qy=-fe.parameter("q"))
    with pytest.raises(fe.ModelError, match=message):
        draw(model, fe.Static(model).solve(q=1))


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"`plot` extra, or: pip install matplotlib$"):
        plot.structure(span()[0])


def test_figures_under_a_column_stay_apart(ax):
    model = fe.Model()
    model.beam(model.node(0, 0), model.node(0, 5), **STEEL)
    ax.figure.set_size_inches(4, 3)
    plot.structure(model, ax=ax).figure.draw_without_rendering()
    low, high = ax.get_xlim()
    shown = [text for text in ax.get_xticklabels() if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent().padded(3) for text in shown]
    assert boxes and all(box.count_overlaps(boxes) == 1 for box in boxes)


def storeys(pieces):
    model = fe.Model()
    joints = {(i, j): model.node(7 * i, 3.5 * j) for i in range(3) for j in range(4)}
    for (i, j), a in joints.items():
        if j == 0:
            model.fix(a)
        for b, q in ((joints.get((i, j + 1)), 0), (joints.get((i + 1, j)) if j else None, 30)):
            if b is not None:
                inner = np.linspace((a.x, a.y), (b.x, b.y), pieces + 1)[1:-1]
                nodes = [a, *(model.node(x, y) for x, y in inner), b]
                for ends in zip(nodes, nodes[1:]):
                    model.line_load(model.beam(*ends, **STEEL), qy=-q)
    return model


def test_dividing_the_members_changes_neither_a_diagram_nor_the_loads():
    found = []
    for pieces in (1, 10):
        model = storeys(pieces)
        ax = plot.diagram(fe.Static(model).solve(), ax=Figure().subplots())
        loads = plot.structure(model, ax=Figure().subplots())
        found.append((np.vstack(lines(ax, "diagram"))[:, 1].max(), set(texts(ax)), texts(loads)))
    assert found[1][0] == pytest.approx(found[0][0]) and found[0][0] > 11
    assert found[1][1:] == found[0][1:]


def assert_apart(ax):
    ax.figure.draw_without_rendering()
    boxes = [text.get_bbox_patch() for text in ax.texts]
    paths = [box.get_transform().transform_path(box.get_path()) for box in boxes]
    assert len(paths) > 3
    assert not any(a.intersects_path(b) for a, b in combinations(paths, 2))


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.floats(2.5, 9), st.floats(2.5, 6))
def test_labels_stay_apart_on_any_figure_even_one_that_shrinks(width, height):
    ax = Figure(figsize=(width, height), dpi=150).subplots()
    plot.diagram(fe.Static(storeys(2)).solve(), ax=ax)
    assert_apart(ax)
    ax.figure.set_size_inches(0.8 * width, 0.8 * height)
    assert_apart(ax)


def test_every_cited_part_is_numbered_however_crowded(ax):
    model = storeys(10)
    cited = [*model.nodes[20:26], *model.elements[11:17]]
    draw_numbers(model, Sample({}), cited, ax)
    assert {str(part.index) for part in cited} <= set(texts(ax))
    assert_apart(ax)


def test_members_are_coloured_by_their_shares(ax):
    model = storeys(1)
    first, second = model.elements[:2]
    draw_shares(model, Sample({}), {first: 0.75, second: 0.25}, "Share", ax)
    assert drawn(ax, "shares").get_array().tolist() == [25, 75]
    assert_allclose(lines(ax, "shares")[1], [(0, 0), (0, 3.5)])
    assert texts(ax) == ["beam 0: 75 %", "beam 1: 25 %"]


@pytest.mark.parametrize("method", ["ritz", "full"])
def test_an_instant_of_a_shaken_wall_has_its_own_stresses(method):
    model, region = block(density=0.5)
    model.self_weight(1)
    record = fe.Record(np.sin(np.arange(60) / 3), dt=0.05)
    quake = fe.Transient(model, ground_x=record, method=method, tolerance=1e-6)
    solution = quake.solve()
    own = [quake.at(e.stress(xi).largest, 1.5) for e in region for xi in e.shape.nodes]
    ax = plot.stress(solution, "largest", time=1.5, ax=Figure().subplots())
    assert "at time 1.5" in ax.get_title()
    assert ax.collections[0].zmax == pytest.approx(solution[own].max(), rel=1e-3)
    with pytest.raises(fe.ModelError, match="needs a Transient"):
        plot.stress(fe.Static(model).solve(), time=1.5)
