"""Forces under ground motion carry the inertia of the elements' own mass."""

import numpy as np
import pytest
from scipy import linalg, signal

import femcore as fe

MASSES = pytest.mark.parametrize("mass", ["consistent", "lumped"])
METHODS = pytest.mark.parametrize("method", ["ritz", "full"])
RAMP = fe.Record((1 - np.cos(np.pi * np.minimum(np.arange(201) / 100, 1))) / 2, 0.05)
TIMES = 0.01 * np.arange(121)
ROUGH = fe.Record(np.cos(9 * TIMES) + np.sin(31 * TIMES**2), 0.01)
SMOOTH = fe.Record(np.sin(17 * TIMES), 0.01)
GX, GY = 0.7, -1.3


def held(model, **options):
    """The ground accelerates slowly to (GX, GY) and stays there."""
    damping = fe.Rayleigh(mass=8.0, stiffness=0.02)
    return fe.Transient(model, ground_x=RAMP * GX, ground_y=RAMP * GY, damping=damping, **options)


def along(member, places=(0, 0.3, 1)):
    names = ["axial_force_at", "moment", "shear", "ux", "uy", "rz"]
    return [getattr(member, n)(at) for n in names if hasattr(member, n) for at in places]


def reactions(model):
    return [r for n in model.supported_nodes for r in (n.reaction_x, n.reaction_y)]


@METHODS
def test_a_steady_acceleration_is_a_static_load(method):
    model = fe.Model()
    a, b, c, d, e = (model.node(*p) for p in [(0, 0), (0.5, 3), (4, 4), (5, 0), (8, 1)])
    common = {"E": 1e5, "A": 2.0, "density": 0.5}
    members = [
        model.beam(a, b, I=0.3, G=4e4, shear_area=0.2, **common),
        model.beam(b, c, I=0.2, hinges="end", **common),
        model.beam(d, c, I=0.4, hinges="both", **common),
        model.beam(d, e, I=0.4, hinges="start", **common),
        model.bar(c, e, **common),
    ]
    model.fix(a)
    model.fix(d, "ux", "uy")
    model.roller(e, 25)
    points = {a: (2.0, 2.0), c: (1.0, 0.5), e: (3.0, 1.0)}
    for node, (mx, my) in points.items():
        model.mass(node, mx=mx, my=my)
    model.point_load(members[1], 0.6, fy=-3)
    asked = [*reactions(model), a.reaction_moment, members[0].stress(0.2, 0.1), members[4].stress]
    asked += [response for member in members for response in along(member)]
    found = held(model, method=method).solve().history(asked)
    np.testing.assert_allclose(found[0], fe.Static(model).solve()[asked], atol=1e-10)
    for member in members:
        model.line_load(member, -GX, -GY)
    for node, (mx, my) in points.items():
        model.load(node, -mx * GX, -my * GY)
    np.testing.assert_allclose(found[-1], fe.Static(model).solve()[asked], rtol=1e-6, atol=1e-9)


def column(pieces, *, top=(), tip=0.0, E=1e4, **options):
    """4 high, with a mass of 1 per length."""
    model = fe.Model()
    nodes = [model.node(0, 4 * i / pieces) for i in range(pieces + 1)]
    beams = [
        model.beam(a, b, E=E, A=100, I=1, density=0.01, **options) for a, b in zip(nodes, nodes[1:])
    ]
    model.fix(nodes[0])
    if top:
        model.fix(nodes[-1], *top)
    model.mass(nodes[-1], tip)
    return model, nodes, beams


@MASSES
def test_one_beam_as_a_cantilever_and_as_a_simple_span(mass):
    model, (base, _), (beam,) = column(1)
    asked = [base.reaction_x, base.reaction_y, beam.shear(0), beam.moment(0), beam.moment(0.5)]
    found = held(model, mass=mass).solve().history(asked)[-1]
    np.testing.assert_allclose(np.abs(found / [GX, GY, GX, GX, GX]), [4, 4, 4, 8, 2], rtol=1e-6)
    model, (base, _), (beam,) = column(1, top=("ux", "uy"), hinges="both")  # nothing is unknown
    asked = [base.reaction_x, beam.moment(0), beam.moment(0.5), beam.ux(0.5) * 1e4]
    found = held(model, mass=mass).solve().history(asked)[-1]
    np.testing.assert_allclose(found / GX, [2, 0, -2, -5 * 4**4 / 384], atol=1e-6)


@pytest.mark.parametrize("omega", [12.0, 21.975, 90.0])
def test_a_harmonic_cantilever_matches_the_closed_form(omega):
    """The second frequency is its first resonance."""
    alpha, beta, dt = 6.0, 0.002, 0.025 / omega
    times = np.arange(0, 4, dt)
    model, nodes, beams = column(6)
    record, damping = fe.Record(np.sin(omega * times), dt), fe.Rayleigh(mass=alpha, stiffness=beta)
    asked = [beams[0].moment(0), beams[2].moment(0.4), nodes[0].reaction_x]
    found = fe.Transient(model, ground_x=record, damping=damping).solve().history(asked)
    inertia = omega**2 - 1j * omega * alpha
    k = (inertia / (1e4 * (1 + 1j * omega * beta))) ** 0.25 * np.array([1, -1, 1j, -1j])

    def waves(order, y):
        return k**order * np.exp(k * y)

    ends = [waves(0, 0), waves(1, 0), waves(2, 4), waves(3, 4)]
    sizes = np.linalg.solve(ends, [-1 / inertia, 0, 0, 0])
    exact = 1e4 * np.array([-waves(2, 0), -waves(2, 1.6), waves(3, 0)]) @ sizes
    expected = np.outer(np.exp(1j * omega * times), exact).imag
    np.testing.assert_allclose(found[-300:] / abs(exact), expected[-300:] / abs(exact), atol=2e-3)


def textbook_column(pieces):
    """K and M over each node's sway and slope."""
    h = 4 / pieces
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    units, (K, M) = np.outer([1, h, 1, h], [1, h, 1, h]), np.zeros((2, *[2 * pieces + 2] * 2))
    for i in range(0, 2 * pieces, 2):
        K[i : i + 4, i : i + 4] += 1e4 / h**3 * units * k
        M[i : i + 4, i : i + 4] += h / 420 * units * m
    return K, M


@pytest.mark.parametrize(("alpha", "beta"), [(0, 0), (2.0, 0), (2.0, 0.004)])
def test_the_reaction_balances_the_absolute_accelerations(alpha, beta):
    """R + beta R' = the sum of m (a + alpha v), against an exact integration in state space."""
    model, nodes, _ = column(2, E=1e2)
    damping = fe.Rayleigh(mass=alpha, stiffness=beta)
    solution = fe.Transient(model, ground_x=SMOOTH, damping=damping, dt=1e-4).solve()
    K, M = textbook_column(2)
    shares = M @ np.tile([1.0, 0.0], 3)
    K, M, total, shares = K[2:, 2:] / 100, M[2:, 2:], shares[::2].sum(), shares[2:]
    rates = -linalg.solve(M, np.hstack([K, alpha * M + beta * K]))
    driving = -linalg.solve(M, shares)
    system = np.vstack([np.eye(4, 8, 4), rates]), np.r_[np.zeros(4), driving][:, None]
    sums = (shares @ (rates + alpha * np.eye(4, 8, 4)))[None], total + shares @ driving
    ground = np.interp(solution.times, SMOOTH.times, SMOOTH.values)
    _, expected, _ = signal.lsim((*system, *sums), ground, solution.times)
    reaction = solution.history(nodes[0].reaction_x)
    found = reaction + beta * np.gradient(reaction, 1e-4)
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


@MASSES
@pytest.mark.parametrize("options", [{"method": "full"}, {}])
@pytest.mark.parametrize("pieces", [2, 45])
def test_joints_balance_at_every_step(mass, options, pieces):
    model, nodes, beams = column(pieces, top=("ux",))
    damping = fe.Rayleigh(mass=1.0, stiffness=0.001)
    quake = fe.Transient(
        model, ground_x=ROUGH, ground_y=SMOOTH, damping=damping, mass=mass, **options
    )
    first, second, last, base = beams[0], beams[1], beams[-1], nodes[0]
    pairs = [
        (first.moment(1), second.moment(0)),
        (first.shear(1), second.shear(0)),
        (first.axial_force_at(1), second.axial_force_at(0)),
        (first.shear(0), -base.reaction_x),
        (first.axial_force_at(0), -base.reaction_y),
        (first.moment(0), -base.reaction_moment),
        (last.moment(1) + first.moment(0), first.moment(0)),
        (last.axial_force_at(1) + base.reaction_y, base.reaction_y),
    ]
    found = quake.solve().history([each for pair in pairs for each in pair])
    assert np.ptp(found, axis=0).min() > 0.01
    np.testing.assert_allclose(found[:, ::2], found[:, 1::2], atol=1e-7)


def test_a_mass_on_a_support_follows_the_record_whatever_the_damping():
    model = fe.Model()
    base, top = model.node(0, 0), model.node(0, 1)
    model.beam(base, top, E=1, A=1, I=1)
    model.fix(base)
    model.mass(base, 3.0)
    quake = fe.Transient(model, ground_x=ROUGH, damping=fe.Rayleigh(mass=1.0, stiffness=0.05))
    found = quake.solve().history(base.reaction_x)
    np.testing.assert_allclose(found, [0, *3 * ROUGH.values[1:]], atol=1e-12)


def wall(element, density=2.0, E=1e6):
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (2, 0), (2, 6), (0, 6)], 4, 6, element=element)
    body = model.add_mesh(mesh, E=E, nu=0.2, density=density, plane="stress")
    model.fix(body.edges(y=0), "ux", "uy")
    return model, body


@MASSES
@pytest.mark.parametrize("element", ["Q4", "Q8", "T6"])
def test_a_cut_carries_the_mass_beyond_it_and_equals_the_reactions(mass, element):
    model, body = wall(element)
    base = model.cut(body.edges(y=0))
    sums = [sum(reactions(model)[way::2]) for way in (0, 1)]
    shaken = fe.Transient(model, ground_x=ROUGH, ground_y=SMOOTH, mass=mass).solve()
    found = shaken.history([base.force_x, base.force_y, *sums])
    np.testing.assert_allclose(found[:, :2], found[:, 2:], atol=1e-8)
    asked = [base.force_x, base.force_y, base.moment(about=(1, 0))]
    steady = held(model, mass=mass).solve().history(asked)[-1]
    np.testing.assert_allclose(steady, [24 * GX, 24 * GY, -72 * GX], rtol=1e-5)


def test_added_mass_reaches_the_reactions_whole():
    model, body = wall("Q8")
    model.added_mass(body.edges(x=0), level=6, density=1.0)
    found = held(model).solve().history(sum(reactions(model)[::2]))[-1]
    assert found == pytest.approx((24 + 7 / 12 * 36) * GX, rel=1e-5)


MEANS = {"E": 3e4, "rho": 0.4, "m": 2.0, "h": 3.0, "angle": 20.0, "at": 0.3, "G": 5e3}
MEANS |= {"sx": 1.5, "sy": 0.8, "alpha": 0.6, "beta": 0.004}


def frame(pieces):
    E, rho, m, h, angle, at, G, *_ = fe.parameters(list(MEANS))
    model = fe.Model()
    nodes = [model.node(0, h * i / pieces) for i in range(pieces + 1)]
    common = {"E": E, "A": 1.0, "density": rho}
    post = [
        model.beam(a, b, I=0.1, G=G, shear_area=0.8, **common) for a, b in zip(nodes, nodes[1:])
    ]
    foot = model.node(4, 1)
    rafter = model.beam(nodes[-1], foot, I=0.05, hinges="end", **common)
    tie = model.bar(nodes[0], foot, **common)
    model.fix(nodes[0])
    model.roller(foot, angle)
    model.mass(foot, m)
    model.mass(nodes[0], m)
    model.self_weight()
    asked = [nodes[0].reaction_x, foot.reaction_y, rafter.moment(at), rafter.uy(at)]
    return model, [*asked, tie.axial_force_at(0), sum(beam.shear(at) for beam in post)]


def meshed(_):
    model, body = wall("Q8", fe.parameter("rho"), fe.parameter("E"))
    model.added_mass(body.edges(x=0), level=5, density=fe.parameter("m"))
    return model, [model.cut(body.edges(y=0)).moment(about=(0, 0)), sum(reactions(model)[::2])]


@pytest.mark.parametrize(
    ("make", "pieces", "options"),
    [
        (frame, 1, {}),
        (frame, 2, {"mass": "lumped"}),
        (frame, 1, {"method": "full"}),
        (frame, 41, {"tolerance": 1e-7}),
        (meshed, 0, {"tolerance": 1e-7}),
    ],
)
def test_gradients_match_differences(make, pieces, options):
    model, responses = make(pieces)
    sx, sy, alpha, beta = fe.parameters("sx sy alpha beta")
    damping = fe.Rayleigh(mass=alpha, stiffness=beta)
    quake = fe.Transient(
        model, ground_x=ROUGH * sx, ground_y=SMOOTH * sy, damping=damping, **options
    )
    asked = [quake.at(each, time) for each in responses for time in (0.01, 0.53)]
    function = quake.compile(*asked, quake.maximum(abs(responses[0])), inputs=list(MEANS))
    x = np.array(list(MEANS.values()))
    (values,), (slopes,) = function.gradients([x])
    steps = 1e-4 * np.diag(x)
    expected = (function.values(x + steps) - function.values(x - steps)).T / 2e-4
    scale = np.maximum(np.abs(values), np.abs(expected).max(axis=1))[:, None]
    np.testing.assert_allclose(slopes * x / scale, expected / scale, atol=1e-5)


def sine(omega, dt=0.002):
    times = np.arange(0, 1.5, dt)
    return fe.Record(np.sin(omega * times) * np.minimum(times / 0.5, 1), dt)


def long_members(quake, *asked):
    found = quake.compile(*asked).caveats([]) if asked else quake.solve().warnings
    return [caveat for caveat in found if caveat.code == "long-member"]


@MASSES
@pytest.mark.parametrize(
    ("omega", "options"),
    [(4, {}), (22, {}), (135, {}), (10, {"tip": 60.0}), (130, {"top": ("ux", "rz")})],
)
def test_a_member_is_called_long_when_dividing_it_changes_the_answer(mass, omega, options):
    def peak(pieces):
        model, _, beams = column(pieces, **options)
        damping = fe.Rayleigh.from_ratio(0.05, 3.5, 22)
        quake = fe.Transient(model, ground_x=sine(omega), damping=damping, mass=mass)
        asked = quake.maximum(abs(beams[0].moment(0)))
        return quake.solve()[asked], long_members(quake, asked), beams

    (coarse, told, beams), (fine, told_of_fine, _) = peak(1), peak(32)
    assert not told_of_fine
    assert not 0.045 < abs(coarse / fine - 1) < 0.055
    expected = [tuple(beams)] if abs(coarse / fine - 1) > 0.05 else []
    assert [caveat.places for caveat in told] == expected


def test_only_the_member_to_blame_is_named_with_or_without_a_response():
    model = fe.Model()
    nodes = [model.node(x, 0) for x in (0, 1, 2, 6, 7)]
    beams = [model.beam(a, b, E=1e4, A=100, I=1, density=0.01) for a, b in zip(nodes, nodes[1:])]
    model.fix(nodes[2:4])
    model.fix(nodes[0])
    quake = fe.Transient(model, ground_y=sine(135), damping=fe.Rayleigh(mass=10.0))
    for asked in [(), (quake.maximum(nodes[2].reaction_y),)]:
        (caveat,) = long_members(quake, *asked)
        assert caveat.places == (beams[2],)
        assert "beam 2" in caveat
    assert not long_members(quake, quake.maximum(nodes[0].reaction_y))


@pytest.mark.parametrize(("omega", "long"), [(4, False), (40, True)])
def test_a_bar_is_long_for_axial_waves_alone(omega, long):
    model = fe.Model()
    base, top = model.node(0, 0), model.node(0, 4)
    bar = model.bar(base, top, E=1e4, A=1, density=1)
    model.fix(base)
    model.fix(top, "ux")
    quake = fe.Transient(
        model, ground_x=sine(90), ground_y=sine(omega), damping=fe.Rayleigh(mass=4)
    )
    asked = quake.maximum(bar.axial_force_at(0)), quake.maximum(top.reaction_x)
    assert bool(long_members(quake, *asked)) == long


def test_a_force_that_is_all_rounding_gives_no_warning():
    model, _, beams = column(3, top=("ux",))
    quake = fe.Transient(model, ground_x=sine(20), damping=fe.Rayleigh(mass=5.0))
    pin = beams[-1].moment(1)
    assert not quake.compile(quake.maximum(abs(pin)), quake.at(pin, 1.0)).caveats([])


@pytest.mark.parametrize(("pieces", "method"), [(1, "ritz"), (45, "ritz"), (2, "full")])
def test_a_record_of_zeros_leaves_the_static_answer(pieces, method):
    model, nodes, beams = column(pieces)
    model.load(nodes[-1], fx=fe.parameter("P"))
    record = fe.Record(np.zeros(20), 0.01) * fe.parameter("scale")
    quake = fe.Transient(model, ground_x=record, method=method)
    function = quake.compile(quake.maximum(abs(beams[0].moment(0))), inputs=["P", "scale"])
    values, slopes = function.gradients([[2.0, 1.0], [0.0, 0.0]])
    np.testing.assert_allclose(values[:, 0], [8, 0])
    np.testing.assert_allclose(slopes[0, 0], [4, 0])
    assert not function.caveats([2.0, 1.0])
    assert not quake.solve(P=0.0, scale=1.0).warnings


def codes(quake):
    return [caveat.code for caveat in quake.solve().warnings]


@METHODS
@pytest.mark.parametrize(("fy", "expected"), [(1.5, ["yield-ignored"]), (2.0, [])])
def test_yield_is_judged_at_the_peak_of_the_motion(method, fy, expected):
    """A sudden acceleration stresses the bar to 2, and it ends near rest."""
    model = fe.Model()
    a, b = model.node(0, 0), model.node(1, 0)
    model.bar(a, b, A=1, material=fe.ElasticPlastic(E=400, fy=fy))
    model.fix(a)
    model.fix(b, "uy")
    model.mass(b, 1)
    step = fe.Record(np.ones(158), 0.002)
    assert codes(fe.Transient(model, ground_x=step, method=method, material=False)) == expected


@pytest.mark.parametrize(("share", "expected"), [(1.3, ["yield-ignored"]), (0.9, [])])
def test_a_member_may_yield_under_its_own_inertia_alone(share, expected):
    model = fe.Model()
    a, b = model.node(0, 0), model.node(4, 0)
    steel = fe.ElasticPlastic(E=1e8, fy=abs(GY) * 4**2 / 12 / (0.1 * 0.4**2 / 4) / share)
    model.beam(a, b, section=fe.Rectangle(width=0.1, depth=0.4), material=steel, density=25)
    model.fix([a, b])
    assert codes(held(model, material=False)) == expected


@pytest.mark.parametrize(("scale", "expected"), [(1, []), (1000, ["large-displacement"])])
def test_a_large_swing_is_beyond_linear_theory(scale, expected):
    model, _, _ = column(4)
    assert codes(fe.Transient(model, ground_x=sine(10) * scale)) == expected


@pytest.mark.parametrize(("element", "expected"), [("Q4", ["locking"]), ("Q8", [])])
def test_elements_that_lock_in_the_motion_are_told(element, expected):
    model = fe.Model()
    mesh = fe.Mesh.block([(0, 0), (1, 0), (1, 10), (0, 10)], 1, 4, element=element)
    body = model.add_mesh(mesh, E=1e7, nu=0.2, density=1.0, plane="stress")
    model.fix(body.edges(y=0), "ux", "uy")
    assert codes(fe.Transient(model, ground_x=sine(10))) == expected


@pytest.mark.parametrize(
    ("to", "scale", "expected"),
    [("m/s2", 1, ["default-units"]), ("m/s2", 1e3, []), ("mm/s2", 1, [])],
)
def test_a_record_in_metres_does_not_suit_a_model_in_millimetres(tmp_path, to, scale, expected):
    path = tmp_path / "motion.txt"
    np.savetxt(path, 0.3 * SMOOTH.values)
    model = fe.Model()
    base, top = model.node(0, 0), model.node(0, 3000)
    model.beam(base, top, E=2.1e5, A=1.5e4, I=2.5e8, density=7.85e-9)
    model.fix(base)
    model.mass(top, 10.0)
    record = fe.read_record(path, unit="g", dt=0.01, to=to) * scale
    assert codes(fe.Transient(model, ground_x=record)) == expected


def test_a_long_member_may_be_accepted():
    model, _, (beam,) = column(1)
    quake = fe.Transient(model, ground_x=sine(135), damping=fe.Rayleigh(mass=10.0))
    assert codes(quake) == ["long-member"]
    model.accept("long-member", beam)
    assert not codes(quake)
