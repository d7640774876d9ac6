"""The four plane elements as a family, against closed forms and other solvers."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import femcore as fe
from femcore.elements.shapes import SHAPES
from tests.test_femcore.plane_builders import KINDS, Grid, cook, dense

family = pytest.mark.parametrize("kind", KINDS)
QUADRATIC = ("T6", "Q8")


@family
def test_shape_functions(kind):
    shape, xi = SHAPES[kind], np.array([0.21, 0.37])
    assert_allclose(shape.values(shape.nodes), np.eye(len(shape.nodes)), atol=1e-15)
    assert_allclose(shape.values(shape.fine_points).sum(axis=1), 1.0)
    slopes = [(shape.values(xi + h) - shape.values(xi - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(shape.gradients(xi), slopes, atol=1e-9)


@family
@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([1e-6, 1.0, 1e5]), mirror=st.booleans())
def test_only_rigid_motions_are_free(kind, seed, size, mirror):
    points = SHAPES[kind].nodes * [-1 if mirror else 1, 1] + 100.0
    points += np.random.default_rng(seed).uniform(-0.03, 0.03, points.shape)
    m = fe.Model()
    e = m.plane([m.node(*p) for p in size * points], E=1.0, nu=0.3, plane="strain")
    k, (x, y) = dense(e.stiffness()), e.coordinates.T / size
    for motion in ((x**0, 0 * x), (0 * x, x**0), (-y, x)):
        assert_allclose(k @ np.column_stack(motion).ravel(), 0.0, atol=1e-10)
    assert np.linalg.eigvalsh(k)[3] > 1e-2


@family
@pytest.mark.parametrize("plane", ["stress", "strain"])
def test_patch(kind, plane):
    def place(s, t):
        bulge = s * (1 - s) * t * (1 - t)
        return 2 * s + 0.3 * t + (0.9 * bulge if kind != "T6" else 0.3 * s * t), t + 0.2 * s

    grid = Grid(kind, 2, 2, place, nu=0.25, plane=plane)
    grid.model.settle(
        grid.boundary, ux=lambda x, y: (x + 3 * y) / 1e3, uy=lambda x, y: (4 * x - 2 * y) / 1e3
    )
    xx, yy = (1600 / 3e3, -5600 / 3e3) if plane == "stress" else (0.4, -2.0)
    zz = 0.0 if plane == "stress" else 0.25 * (xx + yy)
    low, high = np.linalg.eigvalsh([[xx, 2.8], [2.8, yy]])
    mises = math.sqrt(((high - low) ** 2 + (high - zz) ** 2 + (low - zz) ** 2) / 2)
    m = grid.model
    for s in (grid.elements[1].stress(), m.stress_at(1.3, 0.5), m.nodal_stress(grid.at[2, 2])):
        found = grid.solve([s.xx, s.yy, s.xy, s.zz, s.largest, s.smallest, s.von_mises])
        assert_allclose(found, [xx, yy, 2.8, zz, high, low, mises], atol=1e-11)


@family
def test_convergence_rate(kind):
    """ux = sin(pi x) sin(pi y) with lambda = mu = 1. The error is that of the strain energy."""

    def error(n):
        grid, pi = Grid(kind, n, n, E=2.5, nu=0.25, plane="strain"), math.pi
        grid.model.fix(grid.boundary)
        grid.model.body_force(
            grid.elements,
            bx=lambda x, y: 4 * pi**2 * math.sin(pi * x) * math.sin(pi * y),
            by=lambda x, y: -2 * pi**2 * math.cos(pi * x) * math.cos(pi * y),
        )
        u = grid.solve([d for e in grid.elements for n in e.nodes for d in (n.ux, n.uy)])
        parts = zip(grid.elements, u.reshape(len(grid.elements), -1), strict=True)
        return math.sqrt(pi**2 - sum(v @ dense(e.stiffness()) @ v for e, v in parts))

    rate = math.log(error(4) / error(8), 2)
    assert rate == pytest.approx(2 if kind in QUADRATIC else 1, abs=0.15)


@family
@pytest.mark.parametrize("lumped", [False, True])
def test_mass(kind, lumped):
    grid = Grid(kind, 2, 1, cook, density=3.0, thickness=0.5)
    masses = [dense(e.mass(lumped)) for e in grid.elements]
    assert sum(m[::2, ::2].sum() for m in masses) == pytest.approx(1.5 * 1440)
    assert sum(e.area for e in grid.elements) == pytest.approx(1440)
    assert sum(e.area * e.centroid[0] for e in grid.elements) == pytest.approx(1440 * 912 / 45)
    assert min(np.linalg.eigvalsh(m)[0] for m in masses) > 0
    if not lumped:
        xs = [e.coordinates[:, 0] for e in grid.elements]
        inertia = sum(x @ m[1::2, 1::2] @ x for x, m in zip(xs, masses, strict=True))
        assert inertia == pytest.approx(1.5 * 48**3 * (44 / 3 - 7))


@pytest.mark.parametrize(
    ("kind", "n", "expected"),
    [
        ("Q4", 4, (18.29917, 18.61851)),
        ("Q4", 16, (23.43041, 24.27199)),
        ("Q8", 4, (23.70829, 24.54449)),
    ],
)
def test_cooks_membrane_matches_scikit_fem(kind, n, expected):
    grid = Grid(kind, n, n, cook, E=1.0, nu=1 / 3)
    grid.model.fix(grid.left)
    grid.model.traction(grid.right, ty=1 / 16)
    assert_allclose(grid.solve([grid.at[2 * n, n].uy, grid.corner.uy]), expected, atol=1e-5)


@pytest.mark.parametrize(("n", "expected"), [(4, 92.002), (8, 93.135)])
def test_nafems_le1_matches_scikit_fem(n, expected):
    def place(s, t):
        angle = t * math.pi / 2
        return (2 + 1.25 * s) * math.cos(angle), (1 + 1.75 * s) * math.sin(angle)

    grid = Grid("Q8", n, 2 * n, place, E=210e3, thickness=0.1)
    m = grid.model
    m.fix(grid.bottom, "uy")
    m.fix(grid.top, "ux")
    m.pressure(grid.right, -10.0)
    found = grid.solve([m.nodal_stress(grid.at[0, 0]).yy, m.stress_at(2, 0).yy])
    assert_allclose(found, expected, atol=1e-3)


@family
def test_clockwise_nodes_are_reordered(kind):
    grid = Grid(kind, 1, 1, lambda s, t: (s, 1 - t))
    grid.model.fix(grid.left, "ux")
    grid.model.fix(grid.at[0, 0])
    grid.model.pressure(grid.right, -1.0)
    assert grid.solve(grid.corner.ux) == pytest.approx(0.001)


def test_bars_and_beams_share_the_load():
    grid = Grid("Q4", 1, 1, nu=0.0)
    m = grid.model
    bar = m.bar(grid.at[0, 0], grid.at[2, 0], E=1000.0, A=0.5)
    m.beam(grid.at[0, 2], grid.corner, E=1000.0, A=0.5, I=1.0)
    m.fix(grid.left)
    m.traction(grid.right, tx=4.0)
    found = grid.solve([grid.corner.ux, bar.axial_force, m.cut(grid.left).force_x])
    assert_allclose(found, [0.002, 1.0, -2.0])


@pytest.mark.parametrize("kind", QUADRATIC)
def test_a_strip_buckles_at_the_euler_load(kind):
    grid = Grid(
        kind, 8, 1, lambda s, t: (0.6 * t + 32 * s, 0.8 * t - 24 * s), nu=0.0, thickness=2.0
    )
    grid.model.fix(grid.left)
    grid.model.pressure(grid.right, 1.0)
    buckling = fe.Buckling(grid.model)
    euler = math.pi**2 * 1000 / 12 / 80**2
    assert buckling.solve()[buckling.factor(1)] == pytest.approx(euler, rel=0.01)


VALUES = {"E": 900.0, "nu": 0.2, "t": 0.7, "w": 2.0, "h": 1.5, "rho": 0.4, "level": 0.9, "d": 0.8}


def wall(kind, E, nu, t, w, h, rho, level, d):
    def place(s, r):
        return w * s + 0.2 * r * r, h * r + 0.1 * r * r * (1 - s)

    grid = Grid(kind, 1, 2, place, E=E, nu=nu, thickness=t, density=rho, plane="strain")
    m = grid.model
    m.fix(grid.bottom)
    m.self_weight()
    m.water(grid.left, level=level, unit_weight=10.0)
    m.uplift(grid.bottom, heads=[(0, level), (d, 0.3), (w, 0)], unit_weight=10.0)
    m.traction(grid.right, tx=lambda x, y: y)
    base, stress = m.cut(grid.bottom), m.nodal_stress(grid.at[0, 2])
    return grid, [grid.corner.ux, stress.von_mises, base.force_y, base.moment(about=(w, 0))]


@pytest.mark.parametrize(
    ("kind", "names"),
    [("Q8", "E nu t rho level d"), ("T3", " ".join(VALUES)), ("Q4", "nu w h"), ("T6", "h level")],
)
def test_parameters_give_the_values_and_slopes_of_numbers(kind, names):
    def with_numbers(**changed):
        grid, outputs = wall(kind, **VALUES | changed)
        return grid.solve(outputs)

    values = {name: VALUES[name] for name in names.split()}
    grid, outputs = wall(kind, **VALUES | {name: fe.parameter(name) for name in values})
    solution, expected = fe.Static(grid.model).solve(**values), with_numbers()
    assert_allclose(solution[outputs], expected, rtol=1e-10)
    slopes = solution.gradient(sum(o / e for o, e in zip(outputs, expected.tolist(), strict=True)))
    for name, value in values.items():
        up, down = (with_numbers(**{name: value * (1 + h)}) for h in (1e-5, -1e-5))
        assert slopes[name] * value == pytest.approx(
            ((up - down) / expected).sum() / 2e-5, abs=1e-6
        )


@family
@pytest.mark.parametrize("lumped", [False, True])
def test_mass_with_coordinates_as_parameters(kind, lumped):
    def element(w):
        return Grid(kind, 1, 1, lambda s, t: (w * s, t + s * t), density=2.0).elements[0]

    terms = element(fe.parameter("w")).mass(lumped)
    m = fe.Model()
    m.spring(m.node(0, 0), kx=fe.parameter("w"), ky=1.0)
    values = fe.Static(m).solve(w=3.0)[[c for c, _ in terms]]
    found = sum(value * matrix for value, (_, matrix) in zip(values, terms, strict=True))
    assert_allclose(found, dense(element(3.0).mass(lumped)), atol=1e-14)


def test_a_sample_that_turns_an_element_inside_out_is_flagged():
    m, a = fe.Model(), fe.parameter("a")
    nodes = [m.node(0, 0), m.node(1, 0), m.node(a, a), m.node(0, 1)]
    m.plane(nodes, E=1.0, nu=0.3, plane="stress", name="web")
    m.fix(nodes[:2])
    assert fe.Static(m).solve(a=[1.0, 0.45, -1.0]).failed.tolist() == [False, True, True]
    with pytest.raises(fe.ModelError, match=r"element 'web'.*inside out"):
        fe.Static(m).solve(a=0.45)
