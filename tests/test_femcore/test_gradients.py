"""Exact gradients against central differences, for each kind of parameter and response."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

import femcore as fe
from tests.test_femcore.builders import span

VALUES = {
    **{"E": 2e4, "width": 0.4, "depth": 0.7, "A": 0.05, "I": 0.02, "G": 3e3, "shear_area": 0.1},
    **{"x": 0.4, "y": 3.0, "roller_x": 8.0, "angle": 25.0, "sink": -0.004},
    **{"settle_x": 0.002, "settle_y": -0.003, "settle_rz": 0.001},
    **{"kx": 300.0, "ky": 200.0, "krz": 900.0, "link": 150.0},
    **{"fx": 4.0, "fy": -6.0, "mz": 3.0, "qx": 0.8, "q_start": -2.0, "q_end": -3.5},
    **{"start": 0.15, "end": 0.8, "at": 0.35, "px": 2.0, "py": -5.0, "pm": 2.5},
    **{"alpha": 1e-4, "change": 20.0, "gradient": 15.0, "density": 0.6, "gravity": 9.81},
    **{"where": 0.55, "fibre": 0.2},
}


def frame(p):
    """A braced two-bay frame with every feature, and one response of each kind."""
    m = fe.Model()
    a, b, c = m.node(0, 0), m.node(p.x, p.y), m.node(5, 3.6)
    d, e, anchor = m.node(5.2, 0), m.node(p.roller_x, 2.5), m.node(-2, 0.5)
    material = {"E": p.E, "density": p.density, "alpha": p.alpha}
    shear = {"G": p.G, "shear_area": p.shear_area}
    column = m.beam(a, b, A=p.width * p.depth, I=p.width * p.depth**3 / 12, **material)
    girder = m.beam(b, c, A=0.2, I=p.I, **shear, **material)
    leg = m.beam(d, c, A=0.2, I=p.I, hinges="end", **shear, **material)
    arm = m.beam(c, e, A=0.2, I=0.01, **material)
    stay = m.bar(anchor, b, A=p.A, **material)
    m.settle(a, ux=p.settle_x, uy=p.settle_y, rz=p.settle_rz)
    m.fix(anchor, "ux", "uy")
    m.roller(e, angle=p.angle, settlement=p.sink)
    footing, link = m.spring(d, kx=p.kx, ky=p.ky, krz=p.krz), m.spring(b, e, kx=p.link)
    m.load(c, fx=p.fx, fy=p.fy, mz=p.mz)
    m.load(e, fx=p.fx)
    for beam, axes in ((girder, "global"), (leg, "local")):
        m.line_load(beam, qx=p.qx, qy=(p.q_start, p.q_end), start=p.start, end=p.end, axes=axes)
        m.point_load(beam, p.at, fx=p.px, fy=p.py, mz=p.pm, axes=axes)
        m.temperature(beam, change=p.change, gradient=p.gradient)
    m.temperature(stay, change=p.change)
    m.self_weight(gravity=p.gravity)
    return m, {
        "ux": b.ux,
        "rz": c.rz,
        "roller uy": e.uy,
        "settled uy": a.uy,
        "reaction": a.reaction_y,
        "reaction moment": a.reaction_moment,
        "roller reaction": e.reaction_x,
        "spring reaction": d.reaction_y,
        "spring moment": footing.moment,
        "link force": link.force_x,
        "length": arm.length,
        "bar force": stay.axial_force,
        "bar stress": stay.stress,
        "axial force": girder.axial_force_at(p.where),
        "shear": girder.shear(p.where),
        "moment": leg.moment(p.where),
        "end moment": girder.moment(1.0),
        "stress": column.stress(p.where, y=p.fibre),
        "member ux": leg.ux(p.where),
        "member uy": girder.uy(p.where),
        "member rz": leg.rz(p.where),
        "combined": p.fy * fe.hypot(b.ux, c.uy) - fe.maximum(abs(arm.moment(0)), 0.1) / p.depth,
    }


def differences(function, x):
    """Fourth-order central differences, (responses, inputs)."""
    steps = 1e-3 * np.abs(x)
    up, down, far_up, far_down = (function.values(x + k * np.diag(steps)) for k in (1, -1, 2, -2))
    return (8 * (up - down) - (far_up - far_down)).T / (12 * steps)


def compare(function, x):
    """Exact and differenced relative changes, per relative change of each input."""
    values, gradients = function.gradients(x[None])
    scale = x / values[0][:, None]
    return gradients[0] * scale, differences(function, x) * scale


@functools.cache
def all_varying():
    model, responses = frame(SimpleNamespace(**{name: fe.parameter(name) for name in VALUES}))
    function = fe.Static(model).compile(*responses.values(), inputs=tuple(VALUES))
    x = np.array(list(VALUES.values()))
    return function.values(x[None])[0], *compare(function, x)


@pytest.mark.parametrize("name", VALUES)
def test_gradient_with_everything_varying(name):
    _, exact, differenced = all_varying()
    column = list(VALUES).index(name)
    assert np.abs(differenced[:, column]).max() > 1e-3
    np.testing.assert_allclose(exact[:, column], differenced[:, column], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "name", ["E", "G", "y", "angle", "sink", "settle_y", "krz", "fx", "at", "change", "where"]
)
def test_gradient_with_one_parameter_among_numbers(name):
    """Numbers are folded when the model is compiled, which takes other paths."""
    model, responses = frame(SimpleNamespace(**VALUES | {name: fe.parameter(name)}))
    function = fe.Static(model).compile(*responses.values(), inputs=(name,))
    x = np.array([VALUES[name]])
    np.testing.assert_allclose(function.values(x[None])[0], all_varying()[0], rtol=1e-10)
    np.testing.assert_allclose(*compare(function, x), rtol=1e-6, atol=1e-8)


def test_gradient_of_a_solution_against_the_closed_form():
    E, inertia, length, load = fe.parameters("E I L P")
    model, _, tip, _ = span(length, "fixed", "free", E=E, I=inertia)
    model.load(tip, fy=load)
    values = {"E": 2.1e11, "I": 8e-5, "L": 3.0, "P": 2e4}
    deflection = 2e4 * 27 / (3 * 2.1e11 * 8e-5)
    powers = {"E": -1, "I": -1, "L": 3, "P": 1}
    assert fe.Static(model).solve(**values).gradient(tip.uy) == pytest.approx(
        {name: power * deflection / values[name] for name, power in powers.items()},
        rel=1e-10,
        abs=0,
    )


def test_gradient_where_the_parameters_are_zero():
    """A load, a slope and a settlement of zero still have derivatives."""
    load, rise, turn = fe.parameters("P rise turn")
    model = fe.Model()
    root, tip = model.node(0, 0), model.node(2, rise)
    model.beam(root, tip, E=100.0, A=1.0, I=1.0)
    model.settle(root, ux=0, uy=0, rz=turn)
    model.load(tip, fx=3, fy=load)
    gradient = fe.Static(model).solve(P=0.0, rise=0.0, turn=0.0).gradient(tip.uy)
    expected = {"P": 8 / 300, "rise": 3 / 2 * (2 / 100 - 8 / 300), "turn": 2.0}
    assert gradient == pytest.approx(expected, rel=1e-10)
