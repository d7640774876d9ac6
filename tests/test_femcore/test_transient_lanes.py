"""Summaries of small linear models come from lanes; histories come one sample at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from tests.test_femcore.test_transient import HEAVING, MEANS, OMEGA, SHAKING, oscillator, portal

X = np.array(list(MEANS.values()), dtype=float)


def scattered(count):
    return X * np.random.default_rng(1).uniform(0.7, 1.3, (count, len(X)))


@settings(max_examples=12)
@given(
    divisions=st.sampled_from([1, 2, 5, 13]),
    mass=st.sampled_from(["consistent", "lumped"]),
    zeros=st.sets(st.sampled_from(["rho", "m", "P", "scale", "alpha", "beta"])),
)
def test_summaries_are_those_of_newmark_on_the_full_system(divisions, mass, zeros):
    analysis, _ = portal(divisions, mass=mass, method="full")
    nodes, beams = analysis.model.nodes, analysis.model.elements
    top = nodes[divisions]
    asked = [top.ux, top.rz * fe.parameter("height") ** 2, beams[0].moment(0.3)]
    asked += [nodes[0].reaction_x, fe.maximum(abs(beams[0].moment(1.0)), nodes[0].reaction_y)]
    solution = analysis.solve(**MEANS | dict.fromkeys(zeros, 0.0))
    histories = solution.history(asked)
    takes = analysis.minimum, analysis.maximum, lambda e: analysis.at(e, 0.73)
    found = solution[[take(each) for take in takes for each in asked]].reshape(3, -1)
    expected = [histories.min(axis=0), histories.max(axis=0), histories[73]]
    assert (np.abs(found - expected) <= 1e-8 * np.abs(histories).max(axis=0)).all()


def test_a_sample_has_the_same_bits_in_any_batch_and_with_gradients():
    analysis, responses = portal(2)
    function, x = analysis.compile(*responses, inputs=list(MEANS)), scattered(37)
    x[[3, 20], 0] = -1.0, np.nan
    values = function.values(x)
    assert list(np.flatnonzero(np.isnan(values).any(axis=1))) == [3, 20]
    np.testing.assert_array_equal(function.values(x[::-1])[::-1], values)
    np.testing.assert_array_equal(function.values(x[36:]), values[36:])
    np.testing.assert_array_equal(function.gradients(x[2:5])[0], values[2:5])
    assert function.values(x[:0]).shape == (0, 3)


def test_each_lane_has_its_own_records():
    model, node = oscillator()
    model.spring(node, kx=fe.parameter("k"))
    suite, damping = fe.Suite([SHAKING, HEAVING * 2, -SHAKING]), fe.Rayleigh(stiffness=0.01)

    def peak(right, up, inputs):
        quake = fe.Transient(model, ground_x=right, ground_y=up, damping=damping, dt=0.01)
        return quake.compile(quake.maximum(node.ux + 9 * node.uy), inputs=inputs)

    chosen = peak(suite[fe.parameter("i")], suite[fe.parameter("j")], ["k", "i", "j"])
    x = np.array([(10.0 + k, k % 3, k // 3 % 3) for k in range(18)] + [(10.0, 3, 0)])
    values = chosen.values(x)
    for (k, i, j), value in zip(x[:9], values):
        assert value == peak(suite[int(i)], suite[int(j)], ["k"]).values([[k]])[0]
    assert np.isnan(values[-1]) and np.isfinite(values[:-1]).all()
    np.testing.assert_array_equal(chosen.gradients(x[-3:])[0], values[-3:])


def test_a_singular_sample_fails_although_its_mass_could_be_integrated():
    model = fe.Model()
    a, b = model.node(0, 0), model.node(1, 0)
    model.bar(a, b, E=1.0, A=1.0)
    model.spring(a, kx=fe.parameter("k"), ky=1.0)
    model.fix(b, "uy")
    model.mass(b, 1.0)
    quake = fe.Transient(model, ground_x=SHAKING)
    function = quake.compile(quake.maximum(b.ux), inputs=["k"])
    assert list(np.isnan(function.values([[1.0], [0.0], [1e-15], [1e-9]]))[:, 0]) == [0, 1, 1, 0]


def test_a_response_that_is_undefined_for_a_while_has_no_peak():
    model, node = oscillator()
    quake = fe.Transient(model, ground_x=fe.Record(np.ones(101), 0.01))
    root = fe.sqrt(node.ux + 1.5 / OMEGA**2)
    asked = quake.maximum(root), quake.minimum(root), quake.at(root, 1.0)
    assert list(np.isnan(quake.compile(*asked).values([[]])[0])) == [True, True, False]


def test_a_motion_that_dies_away_ends_at_zero_and_not_among_denormal_numbers():
    model, node = oscillator()
    damping = fe.Rayleigh.from_ratio(0.9, 1.0, 3.0)
    quake = fe.Transient(model, ground_x=SHAKING, damping=damping, duration=129.0)
    early, late = quake.solve()[[quake.at(node.ux, 30.0), quake.at(node.ux, 129.0)]]
    assert 0 < abs(early) < 1e-60
    assert late == 0


def test_a_tiny_motion_is_not_taken_for_rest():
    model, node = oscillator()
    quake = fe.Transient(model, ground_x=SHAKING * fe.parameter("scale"))
    usual, tiny = quake.solve(scale=np.array([1.0, 1e-200]))[quake.maximum(node.ux)]
    assert tiny * 1e200 == pytest.approx(usual, rel=1e-12)


def test_unknowns_without_mass_or_damping_stay_quiet_over_many_steps():
    model = fe.Model()
    nodes = [model.node(0, y) for y in (0, 1, 2, 3)]
    for a, b in zip(nodes, nodes[1:]):
        model.beam(a, b, E=9 * OMEGA**2, A=1e6, I=1.0)
    model.fix(nodes[0])
    model.mass(nodes[-1], mx=1.0)
    steps, dt = 200_000, 1e-3
    quake = fe.Transient(model, ground_x=fe.Record(np.ones(steps + 1), dt))
    # Newmark's rule turns through this angle in each step, and a tip load bends a cantilever so.
    sway = (np.cos(steps * 2 * np.arctan(OMEGA * dt / 2)) - 1) / OMEGA**2
    found = quake.solve()[[quake.at(nodes[-1].ux, steps * dt), quake.at(nodes[-1].rz, steps * dt)]]
    assert found == pytest.approx([sway, -sway / 2], abs=1e-9 / OMEGA**2)
