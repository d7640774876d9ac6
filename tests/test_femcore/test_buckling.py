import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import jv

import femcore as fe
from coupling import FELimitState
from femcore.linalg import eigen
from reliability import Lognormal, Problem, form

PI2 = math.pi**2
PINNED, CLAMPED = ("ux", "uy"), ("ux", "uy", "rz")
EULER = [
    (CLAMPED, (), PI2 / 4),
    (PINNED, ("ux",), PI2),
    (CLAMPED, ("ux",), 4.493409457909064**2),
    (CLAMPED, ("ux", "rz"), 4 * PI2),
]


def column(count=1, foot=PINNED, head=("ux",), m=None, x=0.0, **section):
    m = m or fe.Model()
    nodes = [m.node(x, i / count) for i in range(count + 1)]
    section = {"E": 1.0, "A": 1e4, "I": 1.0} | section
    beams = [m.beam(nodes[i], nodes[i + 1], **section) for i in range(count)]
    for node, held in ((nodes[0], foot), (nodes[-1], head)):
        if held:
            m.fix(node, *held)
    return m, nodes, beams


def loaded(*args, fy=-1.0, **options):
    m, nodes, _ = column(*args, **options)
    m.load(nodes[-1], fy=fy)
    return m


def factors(m, modes=1, **values):
    buckling = fe.Buckling(m, modes=modes)
    return buckling.solve(**values)[[buckling.factor(k + 1) for k in range(modes)]]


@pytest.mark.parametrize(("count", "tolerance"), [(1, 1e-3), (4, 1e-7), (60, 1e-7)])
@pytest.mark.parametrize(("foot", "head", "exact"), EULER)
def test_euler_columns(count, tolerance, foot, head, exact):
    assert factors(loaded(count, foot, head)) == pytest.approx([exact], rel=tolerance)


@pytest.mark.parametrize(("hinges", "case"), [("both", 1), ("start", 2), ("end", 2)])
def test_hinges(hinges, case):
    m = loaded(1, CLAMPED, ("ux", "rz"), hinges=hinges)
    assert factors(m) == pytest.approx([EULER[case][2]], rel=1e-3)


@pytest.mark.parametrize("case", [0, 1, 3])
def test_shear_follows_engesser(case):
    foot, head, euler = EULER[case]
    m = loaded(3, foot, head, G=30.0, shear_area=1.0)
    assert factors(m) == pytest.approx([euler / (1 + euler / 30)], rel=1e-5)


def test_shear_in_a_propped_column_with_a_hinge():
    k = brentq(lambda k: math.tan(k) - k / (1 + k * k / 30), 3.5, 4.6)
    m = loaded(1, CLAMPED, ("ux",), hinges="end", G=30.0, shear_area=1.0)
    assert factors(m) == pytest.approx([k * k / (1 + k * k / 30)], rel=1e-3)


@pytest.mark.parametrize(("count", "tolerance"), [(1, 1e-4), (4, 1e-8)])
def test_greenhill(count, tolerance):
    m, _, _ = column(count, CLAMPED, (), density=1e-4)
    m.self_weight(1.0)
    exact = (1.5 * brentq(lambda z: jv(-1 / 3, z), 1, 3)) ** 2
    assert factors(m) == pytest.approx([exact], rel=tolerance)


def portal(angle=0.0, height=1.0, area=1e7, thrust=0.0):
    m, (c, s) = fe.Model(), (math.cos(angle), math.sin(angle))
    corners = [(0, 0), (0, height), (1, height), (1, 0)]
    nodes = [m.node(c * x - s * y, s * x + c * y) for x, y in corners]
    beams = [m.beam(nodes[i], nodes[i + 1], E=1.0, A=area, I=1.0) for i in range(3)]
    for foot, top in ((0, 1), (3, 2)):
        m.fix(nodes[foot], *PINNED)
        m.load(nodes[top], fx=s, fy=-c)
    m.line_load(beams[0], qx=thrust, axes="local")
    return m


def test_sway_portal():
    exact = brentq(lambda k: k * math.tan(k) - 6, 0.1, 1.5) ** 2
    assert factors(portal()) == pytest.approx([exact], rel=1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.5, 2), st.floats(-2, 2))
def test_rotation_changes_nothing(angle, height, thrust):
    turned, upright = (factors(portal(a, height, 1e3, thrust), 2) for a in (angle, 0.0))
    assert turned == pytest.approx(upright, rel=1e-8)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-3, 3), st.floats(0.5, 2), st.floats(-20, 20))
def test_the_first_mode_is_the_same_alone_as_among_several(angle, height, thrust):
    m = portal(angle, height, 1e3, thrust)
    alone, among = (fe.Buckling(m, modes=modes) for modes in (1, 3))
    one, other = alone.solve(), among.solve()
    assert one[alone.load_factor] == pytest.approx(other[among.load_factor], rel=1e-9)
    assert one.mode_shape() == pytest.approx(other.mode_shape(), rel=1e-6, abs=1e-6)


def test_two_bar_truss_has_two_modes():
    m = fe.Model()
    top = m.node(0, 3)
    for x in (-4, 4):
        foot = m.node(x, 0)
        m.fix(foot, *PINNED)
        m.bar(foot, top, E=1.0, A=1.0)
    m.load(top, fy=-1.0)
    assert factors(m, 3) == pytest.approx([1.2 * 9 / 16, 1.2 * 16 / 9, math.inf])


def test_bar_on_a_spring_and_an_inclined_roller():
    m = fe.Model()
    foot, head = m.node(0, 0), m.node(2, 2)
    m.bar(foot, head, E=1.0, A=1e3)
    m.fix(foot, *PINNED)
    m.spring(head, kx=3.0, ky=3.0)
    m.load(head, fx=-1.0, fy=-1.0)
    axial = 1e3 / math.sqrt(8)
    assert factors(m) == pytest.approx([6.0 * (axial + 3) / axial])
    m = fe.Model()
    foot, head = m.node(0, 0), m.node(0.6, 0.8)
    m.beam(foot, head, E=1.0, A=1e4, I=1.0)
    m.fix(foot, *PINNED)
    m.roller(head, angle=math.degrees(math.atan2(0.8, 0.6)))
    m.load(head, fx=-0.6, fy=-0.8)
    assert factors(m) == pytest.approx([PI2], rel=1e-4)


@pytest.mark.parametrize("count", [2, 60])
def test_constant_loads_tension_and_invalid_samples(count):
    E, P, C = fe.parameters("E P C")
    m, nodes, _ = column(count, E=E)
    m.load(nodes[-1], fy=-P)
    m.load(nodes[-1], fy=-C, constant=True)
    buckling = fe.Buckling(m)
    solution = buckling.solve(E=[1, 1, 1, 1, -1], P=[2, 2, -1, 0, 1], C=[3, 20, 3, 3, 0])
    exact = [(PI2 - 3) / 2, PI2 / 20 - 1, math.inf, math.inf, math.nan]
    assert solution[buckling.load_factor] == pytest.approx(exact, rel=1e-6, nan_ok=True)
    assert solution[nodes[-1].uy][0] == pytest.approx(-5e-4)
    slopes = solution.gradient(buckling.load_factor)["C"]
    assert slopes[:3] == pytest.approx([-0.5, -PI2 / 400, 0.0], rel=1e-6)
    assert np.isnan(solution.mode_shape()[2:]).all()


@pytest.mark.parametrize("count", [4, 30])
def test_repeated_factors_beside_a_member_in_tension(count):
    m = loaded(count, fy=1e3)
    for x in (1, 2, 3):
        loaded(count, m=m, x=x)
    assert factors(m, 4) == pytest.approx([PI2, PI2, PI2, 4 * PI2], rel=1e-6)
    assert any("coincide" in text for text in fe.Buckling(m).solve().warnings)


@pytest.mark.parametrize(("most_values", "largest_dense"), [(30, 250), (0, 250), (0, 0)])
@pytest.mark.parametrize("modes", [1, 2])
def test_gradients_match_differences(modes, most_values, largest_dense, monkeypatch):
    monkeypatch.setattr(eigen, "MOST_VALUES", most_values)
    monkeypatch.setattr(eigen, "LARGEST_DENSE", largest_dense)
    x = np.array([2.0, 1.1, 40.0, 1.3, 0.2, 3.0, 10.0, 0.4, 0.01, 0.02, 0.3])
    E, I, G, h, lean, k, angle, at, rho, sink, C = fe.parameters("E I G h e k a at rho s C")
    m = fe.Model()
    a, b, c, d = m.node(0, 0), m.node(lean, h), m.node(2, h), m.node(2, 0)
    left = m.beam(a, b, E=E, A=50.0, I=I, G=G, shear_area=1.0, density=rho)
    m.beam(b, c, E=E, A=50.0, I=2.0, hinges="end")
    m.beam(d, c, E=E, A=50.0, I=I)
    m.bar(a, c, E=E, A=0.1)
    m.settle(a, ux=0.0, uy=sink, rz=0.0)
    m.roller(d, angle=angle)
    m.spring(d, kx=k, krz=k)
    m.self_weight(1.0)
    m.point_load(left, at, fy=-1.0)
    m.load(c, fy=-C, constant=True)
    buckling = fe.Buckling(m, modes=modes)
    f = buckling.compile(
        buckling.load_factor,
        buckling.factor(modes) * E + b.ux,
        inputs=["E", "I", "G", "h", "e", "k", "a", "at", "rho", "s", "C"],
    )
    steps = np.diag(1e-4 * x)
    differences = (f.values(x + steps) - f.values(x - steps)).T / (2e-4 * x)
    assert f.gradients([x])[1][0] == pytest.approx(differences, rel=1e-5, abs=1e-6)
    assert np.array_equal(f.values(x + steps)[3], f.values((x + steps)[3:4])[0])
    copy = pickle.loads(pickle.dumps(f))
    assert copy.fingerprint == f.fingerprint
    assert np.array_equal(copy.values([x]), f.values([x]))


def test_mode_shapes():
    solution = fe.Buckling(loaded(4), modes=2).solve()
    for k in (1, 2):
        sine = np.sin(k * math.pi * np.linspace(0, 1, 5))
        assert solution.mode_shape(k)[:, 0] == pytest.approx(sine, abs=1e-6)
    assert solution.warnings == ()
    turns = fe.Buckling(loaded(1)).solve().mode_shape()
    assert turns == pytest.approx(np.array([[0, 0, 1], [0, 0, -1]]))


def test_a_high_mode_of_one_element_is_doubted():
    assert "beam 0" in fe.Buckling(loaded(1), modes=3).solve().warnings[0]


def test_bad_input():
    with pytest.raises(fe.ModelError, match="whole number"):
        fe.Buckling(loaded(), modes=0)
    with pytest.raises(fe.ModelError, match="modes="):
        fe.Buckling(loaded()).factor(2)
    with pytest.raises(fe.ModelError, match="needs a load"):
        fe.Buckling(column()[0]).solve()
    with pytest.raises(fe.ModelError, match="another model"):
        fe.Buckling(loaded()).solve()[fe.Buckling(loaded()).load_factor]
    with pytest.raises(fe.MechanismError):
        fe.Buckling(loaded(head=())).solve()
    with pytest.raises(fe.SolveError, match="no mode 1"):
        fe.Buckling(loaded(fy=1.0)).solve().mode_shape()


def test_form_on_a_column_matches_the_closed_form():
    E, P = fe.parameters("E P")
    buckling = fe.Buckling(loaded(4, E=E, fy=-P))
    variables = {"E": Lognormal(mean=1.0, cov=0.1), "P": Lognormal(mean=4.0, cov=0.2)}
    limit_state = FELimitState(buckling, buckling.load_factor - 1)
    result = form(Problem(variables=variables, limit_state=limit_state))
    of_E, of_P = math.log(1.01), math.log(1.04)
    exact = (math.log(PI2 / 4) + (of_P - of_E) / 2) / math.sqrt(of_E + of_P)
    assert result.beta == pytest.approx(exact, abs=1e-4)
