"""Plane elements with yielding and large displacements."""

import functools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import femcore as fe
from femcore.materials.law import Law
from femcore.materials.von_mises import return_mapping
from tests.test_femcore.test_tangents import check_tangent

SHAPES = ["T3", "T6", "Q4", "Q8"]
PLANES = ["stress", "strain"]
COMPONENTS = ["xx", "yy", "xy", "zz"]
ROOT3 = np.sqrt(3.0)
SKEW = [(0, 0), (2, 0.2), (1.8, 1.3), (0, 1)]
triples = st.tuples(*[st.floats(-5.0, 5.0)] * 3)


def block(corners, nx, ny, shape, curves=None, **properties):
    model = fe.Model()
    sides = {side: side for side in ("bottom", "right", "top", "left")}
    mesh = fe.Mesh.block(corners, nx, ny, element=shape, sides=sides, curves=curves or {})
    return model, model.add_mesh(mesh, **properties)


def strip(length, depth, nx, ny, shape, **properties):
    corners = [(0, -depth / 2), (length, -depth / 2), (length, depth / 2), (0, depth / 2)]
    return block(corners, nx, ny, shape, **properties)


def cylinder(shape, count, fy=240.0, pressure=1.0, hardening=0.0):
    def arc(radius):
        return lambda t: (radius * np.cos(t * np.pi / 2), radius * np.sin(t * np.pi / 2))

    steel = fe.Bilinear(E=210e3, fy=fy, nu=0.3, hardening=hardening)
    corners = [(100, 0), (200, 0), (0, 200), (0, 100)]
    curves = {"right": arc(200), "left": lambda t: arc(100)(1 - t)}
    model, wall = block(corners, count, count, shape, curves, material=steel, plane="strain")
    model.fix(wall.edges("bottom"), "uy")
    model.fix(wall.edges("top"), "ux")
    model.pressure(wall.edges("left"), pressure)
    return model, wall


@given(
    strain=triples,
    plastic=triples,
    k=st.one_of(st.just(3.0), st.floats(0.3, 9.0)),
    H=st.sampled_from([0.0, 0.3]),
)
def test_material(strain, plastic, k, H):
    moduli = np.array([k, 1.0, 1.0])

    def trial(at):
        found = return_mapping(at, [*plastic, 0.0], moduli, 1.5, H, radial=k == 3.0)
        return moduli * (at - found.history[:3]), found

    def mises(stress, history):
        return np.sqrt((stress - H * np.array(history[:3]) / [1, 3, 3]) ** 2 @ [1, 3, 3])

    at = np.array(strain)
    overstress = mises(moduli * (at - plastic), plastic) - 1.5
    assume(abs(overstress) > 1e-3)
    stress, (history, tangent, yields) = trial(at)
    assert yields == (overstress > 0)
    assert mises(stress, history) == pytest.approx(min(1.5, 1.5 + overstress), rel=1e-12)
    slopes = [(trial(at + h)[0] - trial(at - h)[0]) / 2e-6 for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(slopes, tangent, atol=1e-6)


@pytest.mark.parametrize("geometric", [True, False])
@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize("shape", SHAPES)
def test_tangent(shape, plane, geometric):
    material = fe.Bilinear(E=9.0, fy=0.05, hardening=0.2, nu=0.3)
    model, region = block(SKEW, 2, 1, shape, material=material, plane=plane, thickness=0.7)
    model.settle(region.node_at(0, 0), ux=0.01, uy=0.0)
    model.roller(region.node_at(2, 0.2), 30.0)
    model.body_force(region.elements, bx=0.3, by=-1.0)
    assert check_tangent(model, geometric, turn=0.0)


@pytest.mark.parametrize("plane", PLANES)
@pytest.mark.parametrize("shape", SHAPES)
def test_equals_static_with_both_switches_off(shape, plane):
    material = fe.ElasticPlastic(E=90.0, fy=0.1, nu=0.3)
    model, region = block(SKEW, 2, 2, shape, material=material, plane=plane, thickness=0.7)
    model.fix(region.edges("left"))
    model.body_force(region.elements, by=-1.0, constant=True)
    model.pressure(region.edges("top"), 0.4)
    tip, cut = region.node_at(2, 0.2), model.cut(region.edges("left"))
    responses = [tip.uy, cut.force_y, cut.moment(about=(0, 0)), model.stress_at(0.7, 0.4).xy]
    responses += [model.nodal_stress(tip).von_mises, region.node_at(0, 0).reaction_x]
    linear = fe.Static(model).solve()
    solution = fe.Nonlinear(model, geometric=False, material=False).solve()
    assert [solution[r] for r in responses] == pytest.approx([linear[r] for r in responses])


@pytest.mark.parametrize("shape", SHAPES)
def test_stress_turns_with_the_element_and_turning_adds_none(shape):
    pull, angle = fe.parameter("pull"), 2.0
    material = fe.ElasticPlastic(E=1e3, fy=5.0, nu=0.0)
    model, region = strip(2, 1, 1, 1, shape, material=material, plane="strain")
    cos, sin = np.cos(angle), np.sin(angle)
    for node in region.nodes:
        x, y = node.x * (1 + pull), node.y
        model.settle(node, ux=cos * x - sin * y - node.x, uy=sin * x + cos * y - node.y)
    anchor, free = model.node(9, 0), model.node(10, 0)
    model.bar(anchor, free, E=1.0, A=1.0)
    model.fix(anchor)
    model.fix(free, "uy")
    model.load(free, fx=0.01)
    stress = region.elements[0].stress()
    for strain in (0.0, 0.002):
        solution = fe.Nonlinear(model, material=False).solve(pull=strain)
        expected = 1e3 * strain * np.array([cos * cos, sin * sin, sin * cos, 0.0])
        found = [solution[getattr(stress, name)] for name in COMPONENTS]
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("geometric", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_uniaxial_cycle(shape, geometric):
    material = fe.Bilinear(E=1e5, fy=100.0, hardening=0.1, nu=0.3)
    model, region = strip(1, 2, 1, 2, shape, material=material, plane="stress", thickness=0.5)
    model.fix(region.edges("left"), "ux")
    model.fix(region.nodes_at(y=0), "uy")
    model.traction(region.edges("right"), tx=100.0)
    control = fe.LoadControl([1.2, 0.0, -1.2], steps=1)
    analysis = fe.Nonlinear(model, control, geometric=geometric)
    solution = analysis.solve()
    stretch = solution.path(region.node_at(1, 0).ux)
    assert stretch == pytest.approx([0, 3e-3, 1.8e-3, -3e-3], abs=1e-9)
    stress = model.nodal_stress(region.node_at(1, 1))
    assert solution.path(stress.xx) == pytest.approx([0, 120, 0, -120], abs=1e-5)
    flow = solution.path(analysis.plastic_strain(region.elements[0]))
    assert flow == pytest.approx([0, 1.8e-3, 1.8e-3, 5.4e-3], abs=1e-9)
    assert solution[model.cut(region.edges("left")).force_x] == pytest.approx(120.0)


@pytest.mark.parametrize("plane", PLANES)
def test_shear_and_unloading(plane):
    material = fe.Bilinear(E=2.6e5, fy=100 * ROOT3, hardening=0.1, nu=0.3)
    model, region = strip(1, 1, 1, 1, "Q4", material=material, plane=plane)
    model.fix(region.edges("bottom"))
    model.fix(region.edges("top"), "uy")
    model.traction(region.edges("top"), tx=150.0)
    solution = fe.Nonlinear(model, fe.LoadControl([1, 0], steps=1), geometric=False).solve()
    left = 3 * 50 / (2.6e5 / 9)
    assert solution.path(region.node_at(1, 0.5).ux) == pytest.approx([0, 1.5e-3 + left, left])


@pytest.mark.parametrize("geometric", [True, False])
@pytest.mark.parametrize(("plane", "strength"), [("stress", 1.0), ("strain", 2 / ROOT3)])
def test_a_tie_collapses_at_its_strength(plane, strength, geometric):
    material = fe.ElasticPlastic(E=2e5, fy=fe.parameter("fy"), nu=0.3)
    model, region = strip(3, 1, 3, 2, "Q8", material=material, plane=plane)
    model.fix(region.edges("left"), "ux")
    model.fix(region.node_at(0, 0), "uy")
    model.traction(region.edges("right"), tx=100.0)
    collapse = fe.Collapse(model, geometric=geometric)
    solution = collapse.solve(fy=250.0)
    assert solution[collapse.load_factor] == pytest.approx(2.5 * strength, rel=1e-3)
    assert solution.gradient(collapse.load_factor)["fy"] == pytest.approx(strength / 100, rel=1e-3)


@pytest.mark.parametrize("shape", ["Q4", "Q8", "T6"])
def test_thick_cylinder_limit(shape):
    model, wall = cylinder(shape, 8)
    collapse = fe.Collapse(model, geometric=False)
    solution = collapse.solve()
    assert solution[collapse.load_factor] == pytest.approx(480 / ROOT3 * np.log(2), rel=5e-3)
    assert solution.kind == "plateau"
    assert not solution.warnings
    bore = model.nodal_stress(wall.node_at(100, 0))
    assert 235 < solution[bore.von_mises] <= 240 * (1 + 1e-12)
    hoop = model.cut(wall.edges("bottom")).force_y
    assert solution[hoop] == pytest.approx(-100 * solution[collapse.load_factor])


def test_thick_cylinder_path():
    """The values are from OpenSees' bbarQuad: 24 x 24 for the path, and 8 x 8 for its end."""
    pressures = {}
    for shape in ("Q8", "Q4"):
        model, wall = cylinder(shape, 8)
        control = fe.DisplacementControl(wall.node_at(100, 0).ux, 1.0, steps=10)
        analysis = fe.Nonlinear(model, control, geometric=False)
        pressures[shape] = analysis.solve().path(analysis.load_factor)[[2, 3, 5, 10]]
    assert pressures["Q8"] == pytest.approx([165.59, 185.21, 191.71, 192.13], rel=2e-3)
    assert pressures["Q4"][-1] == pytest.approx(192.67, rel=1e-4)


def test_triangles_that_lock_are_reported():
    model, _ = cylinder("T3", 3, pressure=170.0)
    assert "lock" in " ".join(fe.Nonlinear(model, geometric=False).solve().warnings)
    elastic = fe.Nonlinear(model, geometric=False, material=False).solve()
    assert [warning.code for warning in elastic.warnings] == ["yield-ignored"]


@pytest.mark.parametrize("shape", ["Q4", "T3"])
def test_linear_elements_too_coarse_for_bending_are_reported(shape):
    material = fe.ElasticPlastic(E=2e5, fy=250.0, nu=0.3)
    model, region = strip(10, 1, 5, 2, shape, material=material, plane="stress")
    model.fix(region.edges("left"))
    model.traction(region.edges("right"), ty=1.0)
    collapse = fe.Collapse(model, geometric=False)
    solution = collapse.solve()
    assert solution[collapse.load_factor] > 1.1 * 250 / 40
    assert "too coarse" in " ".join(solution.warnings)


def test_large_strains_are_reported():
    model, region = strip(1, 1, 1, 1, "Q4", E=1.0, nu=0.3, plane="stress")
    model.fix(region.edges("left"))
    model.traction(region.edges("right"), tx=0.3)
    assert "strains" in " ".join(fe.Nonlinear(model).solve().warnings)


def test_elastica():
    """A cantilever under a tip load of 2 E I / L^2, against Mattiasson's elliptic integrals."""
    model, region = strip(1, 0.01, 40, 1, "Q8", E=12e6, nu=0.0, plane="stress")
    model.fix(region.edges("left"))
    model.traction(region.edges("right"), ty=200.0)
    solution, tip = fe.Nonlinear(model).solve(), region.node_at(1, 0)
    assert [solution[tip.ux], solution[tip.uy]] == pytest.approx([-0.16064, 0.49346], rel=3e-3)
    moment = model.cut(region.edges("left")).moment(about=(0, 0))
    assert solution[moment] == pytest.approx(-2 * (1 + solution[tip.ux]), rel=1e-4)


@pytest.mark.parametrize("shape", ["Q8", "T6"])
def test_a_column_bifurcates(shape):
    model, region = strip(1, 0.02, 16, 1, shape, E=fe.parameter("E"), nu=0.0, plane="stress")
    model.fix(region.edges("left"))
    model.traction(region.edges("right"), tx=-50.0)
    collapse = fe.Collapse(model)
    solution = collapse.solve(E=1.5e6)
    factor = solution[collapse.load_factor]
    assert factor == pytest.approx(np.pi**2 / 4, rel=2e-3)
    assert solution.kind == "bifurcation" or shape == "T6"  # its diagonals make it lopsided
    assert solution.gradient(collapse.load_factor)["E"] == pytest.approx(factor / 1.5e6, rel=1e-4)


@pytest.mark.parametrize("plane", PLANES)
def test_gradients_with_every_shape_and_a_beam(plane):
    values = {"E": 200.0, "nu": 0.3, "fy": 1.0, "h": 0.1, "t": 0.8, "x": 1.1, "P": 0.15, "I": 0.01}
    E, nu, fy, h, t, x, P, inertia = fe.parameters(values)
    model = fe.Model()
    a, b, c, d, e = [model.node(*xy) for xy in [(0, 0), (x, 0), (1, 1), (0, 1), (2, 0.5)]]
    f, i, j, k, g = (model.node(*xy) for xy in [(4, 0), (5, 0), (5, 1), (4, 1.1), (3, 0.4)])
    common = {"material": fe.Bilinear(E=E, fy=fy, hardening=h, nu=nu), "thickness": t}

    @functools.cache
    def middle(ends):
        return model.node(sum(end.x for end in ends) / 2, sum(end.y for end in ends) / 2)

    def with_middles(*nodes):
        return [*nodes, *(middle(frozenset(pair)) for pair in zip(nodes, [*nodes[1:], nodes[0]]))]

    elements = [(a, b, c, d), with_middles(f, i, j, k), with_middles(f, k, g), (b, e, c)]
    elements = [model.plane(nodes, plane=plane, **common) for nodes in elements]
    beam = model.beam(e, g, E=E, A=1e-3, I=inertia)
    for node in (a, d, i, j):
        model.fix(node)
    model.load(e, fy=-P)
    model.point_load(beam, 0.7, fy=-P)
    model.body_force(elements, by=-0.01, constant=True)
    analysis = fe.Nonlinear(model, fe.LoadControl([1.0, 0.3], steps=20))
    flow = analysis.plastic_strain(elements[1])
    responses = [g.uy, beam.moment(0.5), elements[1].stress().xx, flow]
    solution = analysis.solve(**values)
    assert min(solution[analysis.plastic_strain(each)] for each in elements[:2]) > 1e-4
    for name, value in values.items():
        up, down = (analysis.solve(**{**values, name: value * (1 + s)}) for s in (1e-6, -1e-6))
        for response in responses:
            exact, scale = solution.gradient(response)[name], abs(solution[response] / value)
            slope = (up[response] - down[response]) / (2e-6 * value)
            # Differences also feel the automatic steps move, which the exact gradient holds.
            assert exact == pytest.approx(slope, rel=2e-3, abs=2e-3 * scale), name


def test_moment_across_a_cut_that_has_moved():
    model, region = strip(1, 0.02, 10, 1, "Q8", E=1.5e6, nu=0.0, plane="stress")
    model.fix(region.edges("left"))
    tip = region.node_at(1, 0)
    model.load(tip, fy=2.0)
    cut = model.cut(region.part(where=lambda x, y: x > 0.5).edges(x=0.5))
    solution = fe.Nonlinear(model).solve()
    assert solution[cut.force_y] == pytest.approx(-2.0)
    assert solution[cut.moment(about=(0, 0))] == pytest.approx(-2 * (1 + solution[tip.ux]))


def test_a_missed_collapse_names_the_locking_triangles():
    model, _ = cylinder("T3", 3, hardening=0.1)
    with pytest.raises(fe.SolveError, match=r"No collapse.*lock"):
        fe.Collapse(model).solve()


def test_plastic_strain_refuses_other_elements():
    (model, _), (_, other) = cylinder("Q4", 2), cylinder("Q4", 2)
    with pytest.raises(fe.ModelError, match="another model"):
        fe.Nonlinear(model).plastic_strain(other.elements[0])
    with pytest.raises(fe.ModelError, match="takes a plane element"):
        fe.Nonlinear(model).plastic_strain(other)


def test_a_material_of_another_law_is_refused():
    class Rubbery(fe.Elastic):
        def law(self):
            return Law(lambda strain, history, E: (E * strain * (1 + strain), []), (self.E,))

    model, region = strip(1, 1, 1, 1, "Q4", material=Rubbery(E=1.0, nu=0.3), plane="stress")
    model.fix(region.edges("left"))
    model.traction(region.edges("right"), tx=0.01)
    with pytest.raises(fe.ModelError, match="Rubbery, but plane elements yield by von Mises"):
        fe.Nonlinear(model).solve()
    assert fe.Nonlinear(model, material=False).solve()[region.node_at(1, 0.5).ux] > 0
