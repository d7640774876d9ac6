"""Structures that move freely until a one-way bar takes the load, against statics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import femcore as fe
from tests.test_femcore.nonlinear_builders import STEEL_E, STEEL_FY, steel

ROD, DIAGONAL = 5e-4, np.hypot(6, 4)
CAPACITY = ROD * STEEL_FY * 6 / DIAGONAL


def tower(storeys):
    """Pin-jointed, so that nothing but its rods resists sway."""
    weight, wind, lean = fe.parameters("weight wind lean")
    model = fe.Model()
    left, right = ([model.node(x + lean * k, 4 * k) for k in range(storeys + 1)] for x in (0, 6))
    model.fix([left[0], right[0]])
    rods = []
    for k in range(storeys):
        for ends in [(left[k], left[k + 1]), (right[k], right[k + 1]), (left[k + 1], right[k + 1])]:
            model.bar(*ends, A=8e-3, material=steel())
        for ends in [(left[k], right[k + 1]), (right[k], left[k + 1])]:
            force = fe.parameter(f"prestress{len(rods)}")
            rods.append(
                model.bar(*ends, A=ROD, material=steel(), carries="tension", prestress=force)
            )
    for node in (left[-1], right[-1]):
        model.load(node, fy=-weight, constant=True)
    model.load(left[-1], fx=wind)
    return model, left[-1], rods


def samples(storeys, count=48):
    """Each value is often zero, where the structure is perfect or carries nothing."""
    random = np.random.default_rng(0)

    def often_zero(values):
        return values * (random.random(count) < 0.6)

    return {
        "weight": often_zero(random.uniform(0, 3e5, count)),
        "wind": random.choice([-1, 1], count) * random.uniform(1e3, 0.6 * CAPACITY, count),
        "lean": often_zero(random.normal(0, 0.01, count)),
        **{
            f"prestress{k}": often_zero(random.uniform(-1e5, 2e4, count))
            for k in range(2 * storeys)
        },
    }


@pytest.mark.parametrize("geometric", [False, True])
@pytest.mark.parametrize("storeys", [1, 3])
def test_slack_does_not_lower_the_collapse_load(storeys, geometric):
    (model, top, _), x = tower(storeys), samples(storeys)
    analysis = fe.Collapse(model, geometric=geometric)
    solution = analysis.solve(**x)
    toppling = 2 * x["weight"] * x["lean"] / 4
    shear = np.abs(solution[analysis.load_factor] * x["wind"] + toppling)
    # The sway of one storey is at most that of the top and the slack of the others.
    second_order = geometric * 2 * x["weight"] * (np.abs(solution[top.ux]) + 0.02) / 4
    assert (np.abs(shear - CAPACITY) <= second_order + 0.01 * CAPACITY).all()


@pytest.mark.parametrize("geometric", [False, True])
def test_a_load_is_carried_across_the_slack_and_back(geometric):
    (model, _, rods), x = tower(1), samples(1)
    x["prestress0"], x["prestress1"] = -np.abs(x["prestress0"]), -np.abs(x["prestress1"])
    analysis = fe.Nonlinear(model, fe.LoadControl([1, -1]), geometric=geometric)
    first, second = analysis.solve(**x)[[rod.axial_force for rod in rods]].T
    shear = -x["wind"] + 2 * x["weight"] * x["lean"] / 4
    assert_allclose((first - second) * 6 / DIAGONAL, shear, atol=2500 if geometric else 500)


def test_the_gradient_holds_across_the_slack():
    model, top, _ = tower(1)
    x = {"weight": 3e5, "wind": 2e4, "lean": -0.015, "prestress0": -2e4, "prestress1": -1e4}
    analysis = fe.Nonlinear(model)
    for name, slope in analysis.solve(**x).gradient(top.ux).items():
        step = 1e-3 * x[name]
        low, high = analysis.solve(**{**x, name: [x[name] - step, x[name] + step]})[top.ux]
        assert slope * x[name] == pytest.approx((high - low) / 2e-3, rel=1e-4, abs=1e-9)


def test_a_beam_that_yields_on_to_a_prop_carries_more():
    section = fe.Rectangle(width=0.1, depth=0.2)
    model = fe.Model()
    a, b, c, below = (model.node(*at) for at in [(0, 0), (2, 0), (4, 0), (2, -1)])
    for ends in [(a, b), (b, c)]:
        model.beam(*ends, section=section, material=steel())
    gap = 0.15 * STEEL_E * 1e-3
    model.bar(below, b, A=1e-3, material=steel(), carries="compression", prestress=gap)
    model.fix(a, "ux", "uy")
    model.fix(c, "uy")
    model.fix(below)
    model.load(b, fy=-STEEL_FY)
    analysis = fe.Collapse(model, geometric=False)
    assert analysis.solve()[analysis.load_factor] == pytest.approx(section.Wpl + 1e-3, rel=1e-3)


def test_a_slack_stay_does_not_excuse_a_column_that_buckles():
    model = fe.Model()
    foot, head, anchor = model.node(0, 0), model.node(0, 4), model.node(0, 8)
    model.beam(foot, head, E=2e11, A=1e-2, I=1e-5)
    model.bar(head, anchor, E=2e11, A=1e-2, carries="tension", prestress=-1e7)
    model.fix(foot, "ux", "uy")
    model.fix(head, "ux")
    model.fix(anchor)
    model.load(head, fy=-(np.pi**2) * 2e6 / 16)
    analysis = fe.Collapse(model)
    solution = analysis.solve()
    assert solution.kind == "bifurcation"
    assert solution[analysis.load_factor] == pytest.approx(1.0, rel=2e-3)
