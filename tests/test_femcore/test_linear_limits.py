"""Concrete, one-way bars, prestress and springs with a strength, in the linear analyses."""

import numpy as np
import pytest

import femcore as fe

YIELD, SLACK = "yield-ignored", "slack-ignored"
P, T = fe.parameters("P T")
FC, FY, AS = 30e6, 500e6, 1e-3
PLAIN = fe.Rectangle(width=0.3, depth=0.5)
REINFORCED = PLAIN.reinforced([(-0.2, AS)], material=fe.ElasticPlastic(E=2e11, fy=FY))


def codes(analysis, **values):
    return [each.code for each in analysis.solve(**values).warnings]


def cantilever(section, material, length=1.0, **load):
    model = fe.Model()
    root, tip = model.node(0, 0), model.node(length, 0)
    model.beam(root, tip, section=section, material=material)
    model.fix(root)
    model.load(tip, **load)
    return model


def guyed(carries="tension", **spring):
    """A mass between a bar and a spring that is as stiff, 1e6."""
    model = fe.Model()
    anchor, end = model.node(0, 0), model.node(2, 0)
    bar = model.bar(anchor, end, E=2e11, A=1e-5, carries=carries, prestress=T)
    model.spring(end, kx=1e6, **spring)
    model.fix(anchor)
    model.fix(end, "uy")
    model.mass(end, 100.0)
    model.load(end, fx=P)
    return model, bar


def test_prestress_is_the_force_with_the_ends_held():
    model, bar = guyed()
    solution = fe.Static(model).solve(P=30, T=100)
    assert solution[bar.axial_force] == pytest.approx(65)
    assert solution.gradient(bar.axial_force)["T"] == pytest.approx(0.5)
    model.fix(bar.nodes[1])
    assert fe.Static(model).solve(P=30, T=100)[bar.axial_force] == pytest.approx(100)


def test_a_picture_tells_prestress_from_heat():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    ax = Figure().subplots()
    fe.plot.structure(guyed()[0], {"P": 1, "T": 100}, ax=ax)
    assert "prestress = 100" in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize(("carries", "sign"), [("tension", 1), ("compression", -1)])
def test_a_one_way_bar_warns_once_its_sign_is_wrong(carries, sign):
    model, bar = guyed(carries)
    static = fe.Static(model)
    assert codes(static, P=-100.001 * sign, T=100 * sign) == codes(static, P=0, T=0) == []
    (warning,) = static.solve(P=-102 * sign, T=100 * sign).warnings
    assert (warning.code, warning.places) == (SLACK, (bar,))
    model.accept(SLACK, bar)
    assert codes(fe.Static(model), P=-102 * sign, T=100 * sign) == []


def test_a_mode_needs_its_one_way_bars_taut():
    modal = fe.Modal(guyed()[0], modes=1)
    assert codes(modal, P=0, T=0) == [SLACK]
    assert codes(modal, P=0, T=10) == codes(modal, P=10, T=0) == []


def test_buckling_needs_a_one_way_brace_taut():
    model = fe.Model()
    foot, head = model.node(0, 0), model.node(0, 3)
    model.bar(foot, head, E=2e11, A=1e-2)
    model.fix(foot)
    for x in (-2, 2):
        anchor = model.node(x, 3)
        model.fix(anchor)
        model.bar(anchor, head, E=2e11, A=1e-6, carries="tension", prestress=T)
    model.load(head, fy=-1e3)
    assert codes(fe.Buckling(model), T=0) == [SLACK]
    assert codes(fe.Buckling(model), T=1e3) == []


def test_a_spring_warns_past_its_strength():
    static = fe.Static(guyed(None, strength_x=50)[0])
    assert codes(static, P=-105, T=0) == []
    (warning,) = static.solve(P=-120, T=0).warnings
    assert warning.code == YIELD
    assert "1.2 times its strength_x" in warning


def test_a_motion_is_judged_at_its_peaks():
    shaking = fe.Record(np.sin(np.linspace(0, 2 * np.pi, 201)), dt=0.005)  # about 50 N in each

    def found(strength):
        model, _ = guyed(None, strength_x=strength)
        damping = fe.Rayleigh(mass=10.0)
        analysis = fe.Transient(model, ground_x=shaking, damping=damping, material=False)
        return {SLACK, YIELD} & set(codes(analysis, P=0, T=130))

    assert found(130) == set()
    assert found(90) == {YIELD}


def test_cracked_concrete_is_quiet_up_to_the_capacity_of_its_section():
    capacity = AS * FY * (0.45 - AS * FY / (2 * 0.3 * FC))
    static = fe.Static(cantilever(REINFORCED, fe.Concrete(fc=FC), mz=P))
    assert codes(static, P=1.05 * capacity) == codes(static, P=0) == []
    (warning,) = static.solve(P=1.5 * capacity).warnings
    assert warning.code == YIELD
    assert float(warning.split(" are ")[1].split()[0]) == pytest.approx(1.5, rel=0.01)
    assert codes(static, P=-0.2 * capacity) == [YIELD]  # there are no bars on top


def test_plain_concrete_carries_compression_and_no_more_tension_than_ft():
    pressed = fe.Static(cantilever(PLAIN, fe.Concrete(fc=FC), fx=P))
    assert codes(pressed, P=-FC * PLAIN.A) == []
    assert codes(pressed, P=-1.2 * FC * PLAIN.A) == codes(pressed, P=1e3) == [YIELD]
    bent = fe.Static(cantilever(PLAIN, fe.Concrete(fc=FC, ft=3e6), mz=P))
    assert codes(bent, P=3e6 * PLAIN.W) == []
    assert codes(bent, P=1.2 * 3e6 * PLAIN.W) == [YIELD]


@pytest.mark.parametrize("share", [0.15, 0.7])
@pytest.mark.parametrize("rolled", [False, True])
def test_buckling_warns_where_the_member_softens_first(share, rolled):
    section, material, strength = PLAIN, fe.Concrete(fc=FC), FC
    if rolled:
        section = fe.ISection(depth=0.3, width=0.3, flange=0.02, web=0.01, residual_stress=FY / 2)
        material, strength = fe.ElasticPlastic(E=2e11, fy=FY), FY
    length = np.pi / 2 * np.sqrt(material.E * section.I / (share * strength * section.A))
    buckling = fe.Buckling(cantilever(section, material, length, fx=-1e3))
    assert codes(buckling) == ([YIELD] if share > 0.5 else [])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"kx": 1, "strength_y": 1}, "needs ky="),
        ({"kx": 0, "strength_x": 1}, "kx of"),
        ({"kx": 1, "strength_x": -1}, "strength_x of"),
        ({"kx": 1, "hardening": 0.1}, "needs strength_x="),
        ({"kx": 1, "strength_x": 1, "hardening": 1}, "below 1"),
    ],
)
def test_bad_springs_are_refused(given, words):
    model = fe.Model()
    with pytest.raises(fe.ModelError, match=words):
        model.spring(model.node(0, 0), **given)


def test_a_bar_carries_tension_or_compression():
    with pytest.raises(fe.ModelError, match="tension"):
        guyed("pull")
