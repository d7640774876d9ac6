"""Joints against the statics of a rigid block, 6 m wide and 10 m high, and Newmark's block."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.signal import lsim

import femcore as fe

B, H, GAMMA, WATER, G = 6.0, 10.0, 24e3, 9810.0, 9.81
W = B * H * GAMMA
SOFT = 1e7  # a joint so much softer than the block that the block is rigid
mu, c, k, level, tail, far, share = fe.parameters("mu c k level tail far share")


def block(element="Q4", nx=12, *, on_rock=False, m=1.0, thickness=None, **joint):
    """`m` is a metre in the model's unit of length."""
    model, plane = fe.Model(), {"plane": "stress", "thickness": thickness * m} if thickness else {}
    plane = {"plane": "strain", "thickness": m, "E": 30e9 / m**2, "nu": 0.2} | plane
    plane["density"] = GAMMA / G / m**4

    def mesh(low, high, rows):
        corners = m * np.array([(0, low), (B, low), (B, high), (0, high)])
        return fe.Mesh.block(corners, nx, rows, element=element)

    body = model.add_mesh(mesh(0, H, 2), **plane)
    if on_rock:
        model.fix(model.add_mesh(mesh(-2, 0, 1), **plane).edges(y=-2 * m))
    base = model.joint(body.edges(y=0), **joint)
    model.body_force(body.elements, by=-GAMMA / m**3, constant=True)
    return model, body, base


def pushed(*args, m=1.0, thickness=None, **options):
    """By its own weight times the load factor, at half its height. It topples at B / H."""
    model, body, base = block(*args, m=m, thickness=thickness, **options)
    model.body_force(body.elements, bx=GAMMA / m**3)
    return model, body, base


def flooded(*args, depth=level, side=0.0, **options):
    model, body, base = block(*args, **options)
    model.water(body.edges(x=side), level=depth)
    return model, body, base


def factor(model, geometric=False, **values):
    collapse = fe.Collapse(model, geometric=geometric)
    return collapse.solve(**values)[collapse.load_factor]


def closed_length(h, drains=None):
    """From moments about the toe, with a triangle of contact stress."""
    x = (np.arange(60_000) + 0.5) * B / 60_000

    def misfit(closed):
        places, heads = [B - closed, B], [h, 0.0]
        if drains:
            places.insert(1, drains[0])
            heads.insert(1, (1 - drains[1]) * h * (B - drains[0]) / closed)
        lift = WATER * np.interp(x, places, heads) * B
        moment = W * B / 2 - WATER * h**3 / 6 - np.mean(lift * (B - x))
        return moment - (W - lift.mean()) * closed / 3

    return brentq(misfit, B - drains[0] if drains else 0.1, B)


@pytest.mark.parametrize(
    "options",
    [
        {"element": "Q4"},
        {"element": "Q8", "nx": 4},
        {"element": "T3"},
        {"element": "T6", "nx": 4},
        {"on_rock": True},
        {"element": "Q8", "nx": 4, "on_rock": True},
        {"m": 1000.0},
        {"thickness": 0.3},
        {"stiffness": SOFT},
    ],
    ids=str,
)
def test_it_slides_or_topples(options):
    frictions = np.array([0.05, 0.3, 0.55, 0.7, 1.5])
    found = factor(pushed(friction=mu, **options)[0], mu=frictions)
    assert found == pytest.approx(np.minimum(frictions, B / H), rel=1e-4)


def test_large_movements_change_little_on_the_default_stiffness():
    found = factor(pushed(friction=mu)[0], geometric=True, mu=np.array([0.3, 0.9]))
    assert found == pytest.approx([0.3, B / H], rel=0.002)


@pytest.mark.parametrize(
    "options", [{}, {"m": 1000.0}, {"thickness": 0.3, "on_rock": True}], ids=str
)
def test_only_the_closed_part_has_cohesion(options):
    m, cohesions = options.get("m", 1.0), np.array([0.0, 10e3, 40e3, 100e3, 300e3])
    model = pushed(friction=0.1, cohesion=c / m**2, stiffness=SOFT / m**3, **options)[0]

    def spare(push, cohesion):
        return 0.1 + cohesion * min(B, 1.5 * (B - push * H)) / W - push

    exact = [brentq(spare, 0, B / H, each) for each in cohesions]
    assert factor(model, c=cohesions) == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("degrees", [-20, 15])
def test_an_inclined_joint(degrees):
    slope, model = np.radians(degrees), fe.Model()
    corners = [(0, 0), (B, B * np.tan(slope)), (B, 3), (0, 3)]
    body = model.add_mesh(fe.Mesh.block(corners, 6, 2), E=30e9, nu=0.2, plane="strain")
    model.joint(body.edges(along=corners[:2]), friction=0.5)
    model.body_force(body.elements, by=-GAMMA, constant=True)
    model.body_force(body.elements, bx=GAMMA)
    assert factor(model) == pytest.approx(np.tan(np.arctan(0.5) + slope), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"element": "Q8", "nx": 6}, {"on_rock": True}], ids=str)
@pytest.mark.parametrize(("wet", "closed"), [(True, 4.226), (False, 4.653)])
def test_the_length_of_the_crack(options, wet, closed):
    """Either water follows the crack, or the uplift stays that of a closed joint."""
    heads = {"heads": (9.5, 0.0)} if wet else {}
    model, body, base = flooded(depth=9.5, friction=1.0, stiffness=SOFT, **heads, **options)
    if not wet:
        model.uplift(body.edges(y=0), heads=[(0, 9.5), (B, 0)])
    solution = fe.Nonlinear(model, geometric=False).solve()
    assert B - solution[base.open_length] == pytest.approx(closed, abs=0.05)
    lift = WATER * 9.5 * (B - closed / 2 if wet else B / 2)
    assert solution[base.normal_force] == pytest.approx(W - lift, rel=0.005)
    assert solution[base.shear_force] == pytest.approx(WATER * 9.5**2 / 2)


def test_the_reservoir_on_the_right_mirrors_it():
    def responses(**options):
        model, _, base = flooded(depth=9.5, friction=1.0, heads=(9.5, 0.5), **options)
        solution = fe.Nonlinear(model, geometric=False).solve()
        assert not [each for each in solution.warnings if each.code == "reversed-heads"]
        return [solution[each] for each in (base.open_length, base.slip, base.shear_force)]

    assert responses(side=B, upstream="right") == pytest.approx(responses(), rel=1e-6)


def test_drains_work_until_the_crack_reaches_them():
    model, _, base = flooded(friction=1.0, stiffness=SOFT, heads=(level, 0.0), drains=(far, 0.5))
    solution = fe.Nonlinear(model, geometric=False).solve(level=9.9, far=np.array([2.5, 0.3]))
    exact = [closed_length(9.9, (2.5, 0.5)), closed_length(9.9)]
    assert exact[0] > exact[1] + 0.3
    assert B - solution[base.open_length] == pytest.approx(exact, abs=0.1)


def test_a_block_that_is_pushed_and_let_go_keeps_its_slip():
    model, body, base = pushed(friction=0.3)
    control = fe.DisplacementControl(body.node_at(0, 0).ux, [0.01, 0.004], steps=4)
    analysis = fe.Nonlinear(model, control, geometric=False)
    solution = analysis.solve()
    assert solution.path(analysis.load_factor)[[4, 8]] == pytest.approx([0.3, -0.3])
    assert solution.path(base.slip)[[4, 8]] == pytest.approx([0.01, 0.004], rel=0.02)


def test_reactions_and_cuts_agree_with_the_joint():
    model, body, base = flooded(depth=9.5, friction=1.0, heads=(9.5, 0.0))
    solution, cut = fe.Nonlinear(model, geometric=False).solve(), model.cut(body.edges(y=0))
    reaction = sum(node.reaction_y for node in model.supported_nodes)
    assert solution[base.open_length] > 1
    assert solution[reaction] == pytest.approx(solution[base.normal_force])
    assert solution[cut.force_y] == pytest.approx(solution[base.normal_force])
    assert solution[cut.force_x] == pytest.approx(-solution[base.shear_force])


AT = {"mu": 0.8, "c": 2e4, "k": 1e8, "level": 9.9, "tail": 0.6, "far": 2.6, "share": 0.4}


@pytest.fixture(scope="module")
def dam():
    joint = {"friction": mu, "cohesion": c, "stiffness": k, "heads": (level, tail)}
    return flooded("Q8", 5, drains=(far, share), **joint)


def check_gradient(analysis, response, at, rel):
    gradient, value = analysis.solve(**at).gradient(response), analysis.solve(**at)[response]
    steps = 1 + 1e-5 * np.kron(np.eye(len(at)), [1, -1])
    moved = analysis.solve(**{name: at[name] * row for name, row in zip(at, steps)})[response]
    differences = (moved[::2] - moved[1::2]) / 2e-5
    exact = [gradient[name] * at[name] for name in at]
    assert exact == pytest.approx(differences, rel=rel, abs=0.1 * rel * abs(value))
    return np.array(exact)


def test_gradients_on_a_path(dam):
    model, _, base = dam
    analysis, at = fe.Nonlinear(model, geometric=False), AT | {"mu": 0.6}
    assert check_gradient(analysis, base.slip, at, 1e-3).all()
    check_gradient(analysis, base.open_length, at, 1e-3)


@pytest.mark.parametrize(
    "changes", [{"mu": 0.5}, {"mu": 2.0}, {"mu": 2.0, "far": 1.0, "share": 0.8}], ids=str
)
def test_gradients_at_collapse(dam, changes):
    """It slides, it overturns, and it fails when the crack nears the drains."""
    collapse = fe.Collapse(dam[0], geometric=False)
    check_gradient(collapse, collapse.load_factor, AT | changes, 5e-3)


def test_a_sample_has_the_same_bits_in_any_batch_and_after_pickling(dam):
    collapse = fe.Collapse(dam[0], geometric=False)
    function = collapse.compile(collapse.load_factor, dam[2].open_length, inputs=list(AT))
    x = np.array(list(AT.values())) * np.random.default_rng(0).uniform(0.7, 1.2, (19, len(AT)))
    batch, copy = function.values(x), pickle.loads(pickle.dumps(function))
    assert np.isfinite(batch).all()
    assert np.array_equal(batch[:3], [function.values(row[None])[0] for row in x[:3]])
    assert np.array_equal(batch[::-1], copy.values(x[::-1]))
    assert copy.fingerprint == function.fingerprint


def test_every_input_is_in_the_fingerprint():
    def fingerprint(**changes):
        joint = {"friction": 0.8, "heads": (9.0, 1.0), "drains": (2.0, 0.5)} | changes
        collapse = fe.Collapse(flooded(nx=2, **joint)[0])
        return collapse.compile(collapse.load_factor).fingerprint

    changes = {"friction": 0.9, "cohesion": 1.0, "stiffness": 1e9, "heads": (9.0, 2.0)}
    changes |= {"drains": (2.0, 0.6), "unit_weight": 1e4, "upstream": "right", "constant": True}
    prints = [fingerprint(), fingerprint(), *(fingerprint(**{n: v}) for n, v in changes.items())]
    assert len(set(prints)) == len(changes) + 1


@pytest.fixture(scope="module")
def dry():
    collapse = fe.Collapse(pushed(nx=6, friction=mu, stiffness=k)[0], geometric=False)
    return collapse.compile(collapse.load_factor, inputs=["mu", "k"]).values


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.01, 3.0), st.floats(7.0, 13.0))
def test_the_capacity_does_not_depend_on_the_stiffness(dry, friction, power):
    assert dry([[friction, 10**power]])[0, 0] == pytest.approx(min(friction, B / H), rel=1e-3)


def sliding_block(dt, stiffness=None, height=1.0, **options):
    """Under a pulse of 0.5 g for 0.5 s."""
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (B, 0), (B, height), (0, height)], 4, 1)
    body = model.add_mesh(mesh, E=30e9, nu=0.2, density=2400, plane="strain")
    base = model.joint(body.edges(y=0), friction=mu, stiffness=stiffness)
    model.self_weight(G)
    steps = np.arange(round(2.0 / dt))
    pulse = fe.Record(0.5 * G * ((steps > 0) & (steps <= round(0.5 / dt))), dt=dt)
    return fe.Transient(model, ground_x=pulse, **options), base


def newmark(friction):
    return (0.5 - friction) * 0.5 * G * 0.5**2 / (2 * friction)


@pytest.mark.parametrize(("dt", "beta"), [(0.01, 0.0), (0.005, 1e-3), (0.001, 0.0)])
def test_newmarks_sliding_block(dt, beta):
    """Short steps are the harder, since the block must not start to bounce."""
    shaking, base = sliding_block(dt, damping=fe.Rayleigh(stiffness=beta))
    frictions = np.array([0.15, 0.2, 0.3, 0.35, 0.4])
    slips = shaking.solve(mu=frictions)[shaking.maximum(base.slip)]
    assert slips == pytest.approx(newmark(frictions), rel=0.03)


def test_a_long_slide_is_no_sign_of_second_order_effects():
    shaking, base = sliding_block(0.01)
    assert shaking.solve(mu=0.13)[shaking.maximum(base.slip)] > B / 4
    assert not warned(shaking, mu=0.13)


def test_a_tall_block_rocks_and_topples_as_a_rigid_one_does():
    """It is 1 m wide and 4 m high, under a pulse of 0.5 s. The equation is Housner's."""
    model, slender, peak = fe.Model(), np.arctan(1 / 4), fe.parameter("peak")
    mesh = fe.Mesh.block([(0, 0), (1, 0), (1, 4), (0, 4)], 2, 2, element="Q4")
    body = model.add_mesh(mesh, E=30e9, nu=0.2, density=2400, plane="strain")
    model.joint(body.edges(y=0), friction=0.9)
    model.self_weight(G)
    steps = np.arange(1000)
    pulse = fe.Record(G * ((steps > 0) & (steps <= 250)), dt=0.002)
    shaking = fe.Transient(model, ground_x=pulse * peak, geometric=True)

    def rates(time, state):
        push = 0.35 * (time < 0.5) * np.cos(slender - state[0]) - np.sin(slender - state[0])
        return state[1], 0.75 * G / np.hypot(0.5, 2) * push

    tilt = solve_ivp(rates, (0, 1), [0, 0], max_step=0.005).y[0].max()
    lifts = shaking.solve(peak=np.array([0.35, 0.45]))[shaking.maximum(body.node_at(1, 0).uy)]
    assert lifts == pytest.approx([np.sin(tilt), np.inf], rel=0.05)


def test_the_gradient_of_a_slip_in_an_earthquake():
    """Before it stops, since a step that is cut there spoils differences."""
    shaking, base = sliding_block(0.005, damping=fe.Rayleigh(stiffness=1e-3))
    check_gradient(shaking, shaking.at(base.slip, 1.0), {"mu": 0.21}, 1e-3)


def shaken(model, peak, **options):
    times = np.arange(0, 1, 0.002)
    wave = fe.Record(G * np.sin(6 * np.pi * times) * np.sin(np.pi * times), dt=0.002)
    return fe.Transient(model, ground_x=wave * peak, **options)


def test_a_joint_that_holds_moves_like_the_oscillator_that_it_is():
    shaking, base = sliding_block(0.005, damping=fe.Rayleigh(mass=1.0), stiffness=1e5, height=0.1)
    omega, times = np.sqrt(1e5 / 240), np.arange(400) * 0.005
    ground = 0.5 * G * ((times > 0) & (times < 0.501))
    exact = np.abs(lsim(([1], [1, 1.0, omega**2]), ground, times)[1])
    assert shaking.solve(mu=4.0).history(base.slip) == pytest.approx(exact, abs=0.15 * exact.max())
    assert shaking.solve(mu=4.0)[shaking.maximum(base.slip)] == pytest.approx(exact.max(), rel=0.02)


def test_in_an_earthquake_the_uplift_stays_and_a_broken_bond_stays_broken():
    """It rocks, and the shear is then more than friction alone can carry."""
    model, _, base = flooded(nx=6, depth=8.0, friction=0.25, cohesion=1e5, heads=(8.0, 0.0))
    shaking = shaken(model, fe.parameter("peak"), damping=fe.Rayleigh(stiffness=1e-3), duration=1.5)
    mild, strong = shaking.solve(peak=0.02), shaking.solve(peak=0.6)
    assert mild.history(base.slip).max() < 1e-5
    assert strong.history(base.open_length).max() > B / 2
    force, slip = strong.history(base.normal_force), strong.history(base.slip)
    assert force[-20:].mean() == pytest.approx(force[0], rel=0.02)
    assert slip[-1] > slip[-20] + 0.001


def test_gradients_in_an_earthquake_with_water_and_cohesion():
    joint = {"friction": mu, "cohesion": c, "stiffness": k, "heads": (level, tail)}
    model, _, base = flooded(nx=6, drains=(far, share), **joint)
    shaking = shaken(model, 0.2, damping=fe.Rayleigh(stiffness=1e-3), duration=0.5)
    assert check_gradient(shaking, shaking.maximum(base.slip), AT | {"mu": 0.5}, 5e-3).all()


@pytest.mark.parametrize(
    ("values", "words"),
    [((0.8, 5.0), None), ((0.8, 9.5), "is in tension"), ((0.05, 5.0), "more shear")],
)
def test_a_linear_analysis_says_when_a_joint_would_open_or_slide(values, words):
    model = flooded(friction=mu, stiffness=1e9, heads=(level, 0.0))[0]
    warnings = fe.Static(model).solve(mu=values[0], level=values[1]).warnings
    assert [each.code for each in warnings] == ["joint-ignored"] * bool(words)
    assert all(words in each for each in warnings)


def test_while_it_is_closed_and_stuck_the_linear_analysis_is_right():
    model, body, base = flooded(depth=5.0, friction=2.0, heads=(5.0, 1.0), on_rock=True)
    linear, nonlinear = fe.Static(model).solve(), fe.Nonlinear(model, geometric=False).solve()
    for response in (body.node_at(0, H).ux, base.slip, base.normal_force, base.shear_force):
        assert nonlinear[response] == pytest.approx(linear[response], rel=1e-6)


def warned(analysis, **values):
    return {each.code for each in analysis.solve(**values).warnings}


def test_a_weight_that_grows_is_named():
    def loose(push):
        model = fe.Model()
        mesh = fe.Mesh.block([(0, 0), (B, 0), (B, H), (0, H)], 3, 2)
        body = model.add_mesh(mesh, E=30e9, nu=0.2, plane="strain")
        model.joint(body.edges(y=0), friction=0.5, stiffness=1e8)
        model.body_force(body.elements, bx=push * GAMMA, by=-GAMMA)
        return model

    assert "growing-weight" in warned(fe.Collapse(loose(0.4)))
    assert not warned(fe.Nonlinear(loose(0.4), geometric=False))
    with pytest.raises(fe.SolveError, match="All the loads grow together"):
        factor(loose(0.4))
    with pytest.raises(fe.SolveError, match="slide, overturn or lift"):
        factor(loose(0.55))


def test_a_joint_beyond_its_theory_is_named():
    for nx, codes in ((3, {"coarse-mesh"}), (6, set())):
        model = pushed(nx=nx, friction=0.3, cohesion=1e4, stiffness=1e9)[0]
        assert warned(fe.Collapse(model, geometric=False)) - {"locking"} == codes
    model, body, _ = pushed("Q8", 2, friction=0.1, on_rock=True)
    for slip, codes in ((0.5, {"large-displacement"}), (0.1, set())):
        control = fe.DisplacementControl(body.node_at(0, 0).ux, slip, steps=2)
        assert warned(fe.Nonlinear(model, control, geometric=False)) == codes


@pytest.mark.parametrize(("alpha", "friction"), [(0.5, 0.2), (0.02, 0.2), (0.5, 0.9)])
def test_damping_that_brakes_a_slide_is_named(alpha, friction):
    shaking, base = sliding_block(0.01, damping=fe.Rayleigh(mass=alpha, stiffness=1e-3))
    slip = shaking.solve(mu=friction)[shaking.maximum(base.slip)]
    assert ("dragged-slip" in warned(shaking, mu=friction)) == (slip < 0.95 * newmark(friction))


def test_the_model_check():
    def codes(model):
        return [each.code for each in fe.Static(model).solve().warnings]

    model, body, _ = flooded(depth=5.0, stiffness=1e9, friction=1.0, heads=(5.0, 0.0))
    assert codes(model) == []
    model.uplift(body.edges(y=0), heads=[(0, 5), (B, 0)])
    assert codes(model) == ["load-twice"]
    model, body, _ = flooded(depth=5.0, friction=1.0)
    model.fix(body.edges(y=0))
    assert codes(model) == ["held-joint"]
    assert codes(flooded(depth=5.0, friction=1.0, heads=(0.0, 5.0))[0]) == ["reversed-heads"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"friction": 35}, "tangent of the angle"),
        ({"friction": -0.1}, "friction of"),
        ({"friction": "0.7"}, "friction of"),
        ({"cohesion": -1.0}, "cohesion of"),
        ({"cohesion": np.nan}, "cohesion of"),
        ({"stiffness": 0}, "stiffness of"),
        ({"heads": 9.0}, "a pair"),
        ({"heads": [(0, 9.0), (6, 0.0)]}, "head of"),
        ({"heads": (9.0, -1.0)}, "head of"),
        ({"drains": (2.0, 0.5)}, "no heads="),
        ({"unit_weight": 1e4}, "no heads="),
        ({"heads": (9.0, 0.0), "drains": (2.0, 50)}, "from 0 to 1"),
        ({"heads": (9.0, 0.0), "drains": (7.0, 0.5)}, "below 1"),
        ({"upstream": "north"}, "upstream"),
    ],
    ids=str,
)
def test_bad_numbers_are_named(options, words):
    with pytest.raises((fe.ModelError, ValueError), match=words):
        block(nx=2, **{"friction": 0.7} | options)


def test_bad_edges_are_named():
    model, body, _ = block(nx=4, friction=0.7)
    with pytest.raises(fe.ModelError, match="already"):
        model.joint(body.edges(y=0), friction=0.7)
    with pytest.raises(fe.ModelError, match="one unbroken line"):
        model.joint(body.edges(y=H)[::2], friction=0.7)
    with pytest.raises(fe.ModelError, match="before the joint"):
        rock = fe.Mesh.block([(0, -1), (B, -1), (B, 0), (0, 0)], 4, 1, element="Q4")
        model.add_mesh(rock, E=30e9, nu=0.2, plane="strain")


def test_a_block_that_only_slides_does_not_collapse():
    shaking, base = sliding_block(0.01, geometric=True)
    assert newmark(0.13) > B / 4
    assert shaking.solve(mu=0.13)[shaking.maximum(base.slip)] == pytest.approx(
        newmark(0.13), rel=0.03
    )


def reservoir(water_is_constant, uplift_is_constant, friction=0.5):
    model, body, _ = block(friction=friction, heads=(7.0, 0.0), constant=uplift_is_constant)
    model.water(body.edges(x=0), level=7.0, constant=water_is_constant)
    return model


@pytest.mark.parametrize("geometric", [False, True])
def test_it_slides_when_uplift_alone_grows(geometric):
    frictions, push, lift = np.array([0.2, 0.25, 0.3]), WATER * 7**2 / 2, WATER * 7 * B / 2
    model, body, _ = block(friction=mu)
    model.water(body.edges(x=0), level=7.0, constant=True)
    model.uplift(body.edges(y=0), heads=[(0, 7), (B, 0)])
    exact = (W - push / frictions) / lift
    assert factor(model, geometric, mu=frictions) == pytest.approx(exact, rel=1e-3)
    collapse = fe.Collapse(model, geometric=geometric)
    slope = collapse.solve(mu=0.2).gradient(collapse.load_factor)["mu"]
    assert slope == pytest.approx(push / 0.2**2 / lift, rel=0.01)


@pytest.mark.parametrize(("water", "uplift"), [(False, False), (True, False), (False, True)])
def test_water_and_uplift_that_do_not_grow_together_are_named(water, uplift):
    model = reservoir(water, uplift, 0.2)
    assert ("uneven-water" in warned(fe.Collapse(model, geometric=False))) == (water != uplift)
    assert "uneven-water" not in warned(fe.Nonlinear(model, geometric=False))


@pytest.mark.parametrize(("head", "wrong"), [(5.0, False), (4.95, False), (3.0, True), (6.0, True)])
def test_a_head_that_is_not_the_depth_is_named(head, wrong):
    model = flooded(depth=5.0, stiffness=1e9, friction=1.0, heads=(head, 0.5))[0]
    assert warned(fe.Static(model)) == ({"wrong-head"} if wrong else set())


@pytest.mark.parametrize(
    ("E", "density", "gravity", "wrong"),
    [
        (3e10, 24e3, G, 1),
        (5e7, 18e3, 10, 1),
        (3e7, 24, G, 1),
        (3e10, 24e3, 1, 0),
        (2e11, 7850, G, 0),
    ],
)
def test_a_unit_weight_given_as_a_density_is_named(E, density, gravity, wrong):
    model, mesh = fe.Model(), fe.Mesh.block([(0, 0), (1, 0), (1, 1), (0, 1)], 2, 2)
    model.fix(model.add_mesh(mesh, E=E, nu=0.2, density=density, plane="strain").edges(y=0))
    model.self_weight(gravity)
    assert ("default-units" in warned(fe.Static(model))) == wrong


def test_a_joint_that_is_not_under_the_body_is_named():
    model, mesh = fe.Model(), fe.Mesh.block([(0, 0), (B, 0), (B, H), (0, H)], 3, 3)
    body = model.add_mesh(mesh, E=30e9, nu=0.2, density=2400, plane="strain")
    model.joint(body.edges(x=0), friction=0.5)
    model.self_weight(constant=True)
    model.water(body.edges(x=B), level=5.0)
    try:  # with no equilibrium at all, rounding decides between the two
        told = " ".join(fe.Collapse(model, geometric=False).solve().warnings)
    except fe.SolveError as error:
        told = str(error)
    assert "joint 0 slide" in told and "the body rests on" in told


def test_a_slip_that_grows_with_a_shorter_step_is_put_down_to_damping():
    model, mesh = fe.Model(), fe.Mesh.block([(0, 0), (12, 0), (12, 5), (0, 5)], 6, 1)
    body = model.add_mesh(mesh, E=30e9, nu=0.2, density=2400, plane="strain")
    base = model.joint(body.edges(y=0), friction=0.65)
    model.self_weight(G)
    times = np.arange(0, 0.5, 0.01)
    wave = fe.Record(0.8 * G * np.sin(4 * np.pi * times), dt=0.01)

    def run(dt, beta):
        quake = fe.Transient(model, ground_x=wave, dt=dt, damping=fe.Rayleigh(stiffness=beta))
        return quake.solve()[quake.maximum(base.slip)], warned(quake)

    (coarse, _), (fine, codes) = run(0.005, 1e-3), run(0.001, 1e-3)
    assert fine == pytest.approx(coarse, rel=0.05) and not codes
    assert run(0.0025, 0.0)[1] == {"chatter"}
