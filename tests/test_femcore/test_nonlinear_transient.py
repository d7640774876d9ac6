"""Time histories that yield, go slack, sway far or fall."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid, solve_ivp

import femcore as fe
from tests.storeys import FY, PEAKS, RECORD, E, storeys

A, B, C = fe.parameters("a b c")
TIMES = 0.01 * np.arange(201)
PULSES = fe.Record(np.sin(9 * TIMES) * np.sin(np.pi * TIMES / 2) ** 2, 0.01)
STEEL = fe.ElasticPlastic(E=2e11, fy=2.5e8)
SOLID = fe.Rectangle(width=0.1, depth=0.1)


def oscillator(**spring):
    """A unit mass on a spring of 100."""
    model = fe.Model()
    node = model.node(0, 0)
    spring = model.spring(node, kx=100.0, **spring)
    model.fix(node, "uy")
    model.mass(node, 1.0)
    return model, node, spring


def post(weight=1e5, material=STEEL, mass=1e4, **options):
    """3 m high, with a plastic moment of 62.5 kNm and an Euler load of 457 kN."""
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 3)
    model.beam(foot, head, section=SOLID, material=material, **options)
    model.fix(foot)
    model.mass(head, mass)
    model.load(head, fy=-weight)
    return model, head


def codes(quake, *responses):
    return [each.code for each in quake.compile(*responses).caveats([])]


def integrated(rates, size, quake):
    """By Runge-Kutta, in steps far shorter than the analysis's."""
    times = quake.solve().times
    options = {"t_eval": times, "max_step": 1e-3, "rtol": 1e-6, "atol": 1e-9}
    return solve_ivp(rates, (0, times[-1]), np.zeros(size), "RK23", **options).y[0]


def ground(t):
    return np.interp(t, PULSES.times, PULSES.values)


def test_the_three_storey_frame():
    quake, peaks = storeys()
    solution = quake.solve()
    found = solution[peaks]
    assert found[0] == pytest.approx(PEAKS[0], rel=0.025)
    assert found[1:] == pytest.approx(PEAKS[1:], rel=0.04)
    assert not solution.collapsed and not codes(quake, *peaks)


@pytest.mark.parametrize("hardening", [0.0, 0.1])
def test_an_elastic_plastic_oscillator(hardening):
    def rates(t, state):
        """An elastic spring, beside one that slides."""
        u, v, z = state
        force = 100 * hardening * u + (1 - hardening) * z
        return v, -3 * ground(t) - 0.4 * v - force, 0 if abs(z) >= 2 and z * v > 0 else 100 * v

    model, node, _ = oscillator(strength_x=2.0, hardening=hardening)
    quake = fe.Transient(model, ground_x=PULSES * 3, damping=fe.Rayleigh(mass=0.4), dt=0.001)
    expected = integrated(rates, 3, quake)
    assert np.abs(expected).max() > 3 * 0.02
    assert np.abs(quake.solve().history(node.ux) - expected).max() < 1e-3 * np.ptp(expected)


@pytest.mark.parametrize("material", [True, False])
def test_a_bar_goes_slack(material):
    def rates(t, state):
        u, v = state
        return v, -3 * ground(t) - 100 * u - 300 * max(u, 0)

    model, node, _ = oscillator()
    anchor = model.node(-1, 0)
    model.fix(anchor)
    model.bar(anchor, node, E=300, A=1, carries="tension")
    quake = fe.Transient(model, ground_x=PULSES * 3, dt=0.001, material=material)
    expected = integrated(rates, 2, quake)
    assert np.abs(quake.solve().history(node.ux) - expected).max() < 2e-3 * np.ptp(expected)


def test_a_pendulum_swings_far():
    def rates(t, state):
        turn, rate = state
        return rate, -8 * ground(t) * np.cos(turn) - 9.81 * np.sin(turn)

    model = fe.Model()
    pivot, bob = model.node(0, 0), model.node(0, -1)
    model.bar(pivot, bob, E=1e6, A=1)
    model.fix(pivot)
    model.mass(bob, 1.0)
    model.load(bob, fy=-9.81)
    quake = fe.Transient(model, ground_x=PULSES * 8, geometric=True, dt=0.002)
    expected = np.sin(integrated(rates, 2, quake))
    assert np.abs(quake.solve().history(bob.ux) - expected).max() < 2e-3 * np.ptp(expected)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.3, 3), st.floats(0, 2), st.floats(0, 0.02))
def test_the_energy_balance_closes(strength, alpha, beta):
    model, node, _ = oscillator(strength_x=strength)
    damping = fe.Rayleigh(mass=alpha, stiffness=beta)
    quake = fe.Transient(model, ground_x=PULSES * 3, damping=damping, dt=0.001)
    solution = quake.solve()
    t, u = solution.times, solution.history(node.ux)
    force = solution.history(-node.reaction_x)
    v, slip = np.gradient(u, t, edge_order=2), u - force / 100
    given_by_ground = cumulative_trapezoid(-3 * ground(t), u)[-1]
    viscous = cumulative_trapezoid(alpha * v + beta * np.gradient(force, t), u)[-1]
    plastic, stored = (
        strength * np.abs(np.diff(slip)).sum(),
        (v[-1] ** 2 + force[-1] ** 2 / 100) / 2,
    )
    assert plastic > 0.1 * given_by_ground
    assert viscous + plastic + stored == pytest.approx(given_by_ground, rel=2e-3)


def test_a_member_dissipates_what_the_ground_puts_in():
    model, head = post(weight=0.0)
    quake = fe.Transient(model, ground_x=PULSES * 30, dt=0.002)
    solution = quake.solve()
    t, (u, shear) = solution.times, solution.history([head.ux, -model.nodes[0].reaction_x]).T
    work = cumulative_trapezoid(-30e4 * ground(t), u)[-1]
    kinetic = 1e4 * np.gradient(u, t, edge_order=2)[-1] ** 2 / 2
    assert np.abs(shear).max() == pytest.approx(62.5e3 / 3, rel=0.02)
    assert kinetic + cumulative_trapezoid(shear, u)[-1] == pytest.approx(work, rel=1e-3)


def portal(material, section=SOLID, size=1.0):
    model = fe.Model()
    nodes = [model.node(*xy) for xy in [(0, 0), (0, 3), (4 * size, 3), (4, 0)]]
    made_of = {"section": section, "material": material, "density": 2500.0 * size}
    beams = [model.beam(a, b, **made_of) for a, b in zip(nodes, nodes[1:])]
    model.fix([nodes[0], nodes[3]])
    model.mass(nodes[1], 2e3 * size)
    model.line_load(beams[1], qy=-1e3)
    return model, [nodes[1].ux, nodes[0].reaction_x, beams[0].moment(0), beams[1].moment(0.3)]


def wall(material, element="Q4", plane="stress"):
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (1, 0), (1, 3), (0, 3)], 2, 3, element=element)
    body = model.add_mesh(mesh, material=material, plane=plane, density=2400.0)
    model.fix(base := body.edges(y=0))
    model.self_weight()
    return model, [body.node_at(0, 3).ux, model.cut(base).force_x]


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(("structure", "modulus"), [(portal, 2e11), (wall, 1e8)])
def test_a_motion_too_weak_to_yield_is_the_linear_one(structure, modulus, mass):
    model, responses = structure(fe.ElasticPlastic(E=modulus, fy=2.5e8, nu=0.2))
    options = {"ground_x": PULSES, "ground_y": PULSES / 2, "mass": mass}
    options["damping"] = fe.Rayleigh(mass=0.3, stiffness=0.004)
    found, linear = (
        fe.Transient(model, material=each, **options).solve().history(responses)
        for each in (True, False)
    )
    # Twenty layers have 0.25 % less than the section's I.
    assert (np.abs(found - linear).max(axis=0) < 0.02 * np.ptp(linear, axis=0)).all()


def test_material_false_gives_the_bits_of_an_elastic_model():
    found = []
    for material, yields in (
        (fe.ElasticPlastic(E=2e11, fy=1e6), False),
        (fe.Elastic(E=2e11), True),
    ):
        model, responses = portal(material)
        quake = fe.Transient(model, ground_x=PULSES, material=yields)
        found.append(quake.solve().history(responses))
    assert np.array_equal(*found)


def test_gravity_acts_first_and_lengthens_the_period():
    model, head = post(material=fe.Elastic(E=2e11), mass=100.0, weight=2e5)
    kick = fe.Record([0, 0.01, 0], 0.001)
    solution = fe.Transient(model, ground_x=kick, duration=0.2, geometric=True).solve()
    sway, sag = solution.history([head.ux, head.uy]).T
    k = np.sqrt(2e5 / (2e11 * SOLID.I))
    stiffness = 2e5 * k / (np.tan(3 * k) - 3 * k)
    assert sag[0] == pytest.approx(-2e5 * 3 / 2e9)
    assert -sway.min() == pytest.approx(1e-5 * np.sqrt(100 / stiffness), rel=2e-3)


def concrete_portal():
    bars = fe.Bilinear(E=2e11, fy=5e8 * A, hardening=0.01)
    section = fe.Rectangle(width=0.15, depth=0.15)
    section = section.reinforced([(0.05, 1e-4), (-0.05, 1e-4)], material=bars)
    return portal(fe.Concrete(fc=3e7 * B), section)


def spring_mass():
    model, node, _ = oscillator(strength_x=2 * A, hardening=0.1 * B)
    return model, [node.ux, node.reaction_x]


@pytest.mark.parametrize(
    "structure",
    [
        spring_mass,
        concrete_portal,
        lambda: portal(fe.Bilinear(E=2e11 * B, fy=5e7 * A, hardening=0.02), size=B),
        lambda: wall(fe.Bilinear(E=1e8 * B, fy=2e5 * A, hardening=0.05, nu=0.2)),
    ],
    ids=["spring", "concrete", "steel", "plane"],
)
def test_gradients_agree_with_differences(structure):
    model, (move, force, *_) = structure()
    damping = fe.Rayleigh(mass=0.4 * B, stiffness=0.002 * A)
    quake = fe.Transient(model, ground_x=PULSES * 5 * C, damping=damping, geometric=True)
    asked = quake.maximum(abs(move)), quake.minimum(force) * A, quake.at(move, 1.5)
    function, x = quake.compile(*asked, inputs=["a", "b", "c"]), np.ones((1, 3))
    values, slopes = function.gradients(x)
    differences = (function.values(x + 1e-5 * np.eye(3)) - function.values(x - 1e-5 * np.eye(3))).T
    assert np.array_equal(values, function.values(x))
    assert abs(slopes[0, 0, 2] / values[0, 0] - 1) > 0.02  # it is not linear in the scale
    assert (np.abs(slopes[0] - differences / 2e-5) < 2e-3 * np.abs(slopes[0]).max(1)[:, None]).all()


def test_the_frames_gradient_at_the_default_tolerance():
    quake, peaks = storeys(FY * A, modulus=E * B, duration=6.0)
    function, x = quake.compile(peaks[0], inputs=["a", "b"]), np.ones((1, 2))
    ahead, behind = np.split(function.values(x + 1e-6 * np.r_[np.eye(2), -np.eye(2)])[:, 0], 2)
    assert function.gradients(x)[1][0, 0] == pytest.approx((ahead - behind) / 2e-6, rel=5e-3)


def toppling(**options):
    model, head = post(weight=1e5 * B)
    return fe.Transient(model, ground_x=PULSES * A, duration=6, geometric=True, **options), head


def test_a_collapse_is_reported_and_is_no_failed_solve():
    quake, head = toppling()
    solution = quake.solve(a=[1, 60, 1, 1], b=[1, 1, 6, np.nan])
    assert solution.collapsed.tolist() == [False, True, True, False]
    assert solution.failed.tolist() == [False, False, False, True]
    assert solution[quake.maximum(head.ux)][1:3].tolist() == [np.inf] * 2
    assert solution[quake.minimum(head.ux)][1:3].tolist() == [-np.inf] * 2
    sway = solution.history(head.ux)
    assert np.isfinite(sway[0]).all() and np.isnan(sway[2]).all()
    assert np.nanmax(np.abs(sway[1])) > 62.5e3 / 1e5 and np.isnan(sway[1, -1])


def test_a_fall_without_mass_is_a_failed_solve():
    """Once a weak tie has crushed the prop, nothing can balance the load, not even inertia."""
    model, node, _ = oscillator()
    foot, head = model.node(1, 0), model.node(1, 1)
    model.fix(foot)
    model.fix(head, "ux")
    model.bar(node, head, A=1, material=fe.ElasticPlastic(E=30, fy=0.3))
    model.bar(foot, head, A=1, material=fe.Concrete(fc=1.0, crushing_strain=0.003))
    model.load(head, fy=-0.9)
    quake = fe.Transient(model, ground_x=PULSES * A)
    solution = quake.solve(a=[0.01, 3])
    assert solution.failed.tolist() == [False, True] and not solution.collapsed.any()
    with pytest.raises(fe.SolveError, match="could not find equilibrium after time"):
        quake.solve(a=3)


def test_a_sample_has_the_same_bits_in_any_batch_and_after_pickling():
    quake, head = toppling()
    function = quake.compile(quake.maximum(abs(head.ux)), quake.at(head.uy, 1.0), inputs=["a", "b"])
    x = np.column_stack([np.geomspace(1, 80, 19), np.linspace(0.5, 1.2, 19)])
    whole = function.values(x)
    assert np.isinf(whole[-1, 0]) and np.isfinite(whole[0]).all()
    assert np.array_equal(whole, np.vstack([function.values(row[None]) for row in x]))
    assert np.array_equal(whole[::-2], function.values(x[::-2]))
    function.caveats(x[0])
    copied = pickle.loads(pickle.dumps(function))
    assert np.array_equal(whole, copied.values(x)) and copied.fingerprint == function.fingerprint


def test_what_is_switched_off_is_told():
    model, head = post(weight=2e5)

    def found(scale, **options):
        quake = fe.Transient(model, ground_x=PULSES * scale, **options)
        return codes(quake, quake.maximum(abs(head.ux)))

    assert found(1, geometric=True) == found(1, geometric=True, material=False) == []
    assert found(25, geometric=True, material=False) == ["yield-ignored"]
    assert "large-displacement" in found(25)


def test_a_coarse_step_is_told():
    model, node, _ = oscillator(strength_x=100.0)
    record = fe.Record(np.sin(1.1 * np.arange(40)), 0.1)

    def found(dt):
        quake = fe.Transient(model, ground_x=record, dt=dt)
        return codes(quake, quake.maximum(abs(node.ux)))

    assert (found(0.1), found(0.005)) == (["coarse-time-step"], [])


def test_a_lumped_mass_that_misleads_is_told():
    model, head = post(weight=0.0, mass=1.0, density=7850.0)

    def found(mass):
        quake = fe.Transient(model, ground_x=PULSES, mass=mass)
        return codes(quake, quake.maximum(abs(head.ux)))

    assert (found("lumped"), found("consistent")) == (["long-member"], [])


def test_the_edge_of_collapse_brings_no_needless_warning():
    quake, head = toppling()
    function, low, high = quake.compile(quake.maximum(abs(head.ux)), constants={"b": 1}), 1, 60
    for _ in range(5):
        scales = np.linspace(low, high, 16)
        first = np.isinf(function.values(scales[:, None])[:, 0]).argmax()
        low, high = scales[first - 1 : first + 1]
    assert not function.caveats([high])


@pytest.mark.parametrize(("element", "locks"), [("T3", True), ("Q8", False)])
def test_plane_elements_that_lock_are_told(element, locks):
    model, (move, _) = wall(fe.ElasticPlastic(E=1e9, fy=3e5, nu=0.2), element, "strain")
    quake = fe.Transient(model, ground_x=PULSES * 3)
    assert ("locking" in codes(quake, quake.maximum(move))) == locks


@pytest.mark.parametrize("option", [{"material": 1}, {"geometric": "yes"}, {"refine": 0}])
def test_bad_options(option):
    with pytest.raises(fe.ModelError, match=next(iter(option))):
        fe.Transient(post()[0], ground_x=RECORD, **option)


def isolated(height, metre=1.0, **options):
    """A mass on a yielding spring, directly or on a stiff post. A pulse takes it over a metre."""
    model = fe.Model()
    top = foot = model.node(0, 0)
    model.spring(foot, kx=2e4, strength_x=500 * metre, hardening=0.1)
    model.fix(foot, "uy", *["rz"] * bool(height))
    if height:
        top = model.node(0, height)
        model.beam(foot, top, E=3e10, A=1, I=1)
    model.mass(top, 1e3)
    pulse = fe.Record(3.0 * metre * np.sin(np.linspace(0, np.pi, 101)), dt=0.01)
    return fe.Transient(model, ground_x=pulse, duration=2, **options), foot


@pytest.mark.parametrize(("height", "metre"), [(0, 1), (0, 1000), (0.3, 1)])
def test_travel_on_an_isolator_is_no_collapse(height, metre):
    (first, foot), (second, other) = (isolated(height, metre, geometric=g) for g in (False, True))
    travel = first.solve()[first.maximum(abs(foot.ux))]
    assert travel > 0.5 * metre and not first.solve().warnings
    assert second.solve()[second.maximum(abs(other.ux))] == pytest.approx(travel, rel=1e-4)


def test_a_strut_on_an_isolator_still_falls():
    """It has no rotations to show it."""
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 1)
    model.fix(foot, "uy")
    model.spring(foot, kx=1e6)
    model.bar(foot, head, E=1e9, A=1)
    model.spring(head, kx=1e5, strength_x=500)
    model.mass(foot, 1e3)
    model.mass(head, 1e3)
    model.load(head, fy=-1e4)
    pulse = fe.Record(np.sin(np.linspace(0, np.pi, 101)), dt=0.01)
    quake = fe.Transient(model, ground_x=pulse * A, duration=3, geometric=True)
    assert quake.solve(a=[0.1, 2.0]).collapsed.tolist() == [False, True]


@pytest.mark.parametrize("geometric", [False, True])
def test_a_record_that_moves_no_mass_is_named(geometric):
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 4)
    model.beam(foot, head, E=3e10, A=0.1, I=1e-3)
    model.fix(foot)
    model.mass(foot, 5e4)
    model.mass(head, mx=A, my=5e4)
    quake = fe.Transient(model, ground_x=PULSES, geometric=geometric)
    for mass in (0.0, 1e3):
        found = [each.code for each in quake.solve(a=mass).warnings]
        assert ("no-free-mass" in found) == (mass == 0)


@pytest.mark.parametrize(("force", "wrong"), [(6e7, True), (1.2e5, False), (-6e5, False)])
def test_a_prestress_far_above_yield_is_named(force, wrong):
    model, steel = fe.Model(), fe.ElasticPlastic(E=2e11, fy=3e8)
    foot, head = model.node(0, 0), model.node(4, 0)
    model.fix(foot)
    model.fix(head, "uy")
    model.spring(head, kx=1e9)
    model.bar(foot, head, material=steel, A=5e-4, carries="tension", prestress=force)
    found = [each.code for each in fe.Nonlinear(model, geometric=False).solve().warnings]
    assert found == ["prestress"] * wrong
