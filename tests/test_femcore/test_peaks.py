"""The largest of an expression along a member."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.extension import place_of

P, q, a, R = fe.parameters("P q a R")


def span(length=4.0, clamped=False, **more):
    m = fe.Model()
    left, right = m.node(0, 0), m.node(length, 0)
    beam = m.beam(left, right, **({"E": 1e4, "A": 1e3, "I": 1.0} | more))
    m.fix(left, "ux", "uy", *["rz"] * clamped)
    m.fix(right, "uy")
    return m, beam


def test_a_point_load_anywhere():
    m, beam = span()
    peak = beam.peak_moment  # before the load is there
    m.point_load(beam, a, fy=-P)
    at = np.array([0.0, 0.1, 0.5, 0.77, 1.0])
    solution = fe.Static(m).solve(P=10, a=at)
    assert solution[peak] == pytest.approx(40 * at * (1 - at), abs=1e-12)
    assert solution[place_of(peak)][1:-1] == pytest.approx(at[1:-1])
    assert solution.gradient(peak)["a"][1:-1] == pytest.approx(40 * (1 - 2 * at[1:-1]), abs=1e-9)


def test_a_triangular_load():
    m, beam = span()
    m.line_load(beam, qy=(0, -q))
    solution = fe.Static(m).solve(q=[3.0, -3.0, 0.0])
    unit = 16 / (9 * math.sqrt(3))
    assert solution[beam.peak_moment] == pytest.approx([3 * unit, 3 * unit, 0], rel=1e-13)
    assert solution[place_of(beam.peak_moment)][:2] == pytest.approx(1 / math.sqrt(3))
    slopes = solution.gradient(beam.peak_moment)["q"]
    assert slopes[:2] == pytest.approx([unit, -unit]) and np.isfinite(slopes[2])


def test_a_propped_cantilever():
    m, beam = span(clamped=True)
    m.line_load(beam, qy=-2)
    solution = fe.Static(m).solve()
    assert solution[beam.peak_moment] == pytest.approx(32 / 8)
    assert solution[beam.largest(beam.moment)] == pytest.approx(9 * 32 / 128)
    sag = (39 + 55 * math.sqrt(33)) / 65536 * 2 * 4**4 / 1e4
    assert solution[beam.largest(lambda at: abs(beam.uy(at)))] == pytest.approx(sag, rel=1e-10)


def test_both_sides_of_a_couple():
    m, beam = span()
    m.point_load(beam, a, mz=8.0)
    assert fe.Static(m).solve(a=[0.25, 0.75])[beam.peak_moment] == pytest.approx([6, 6])


def loaded_rafter():
    m = fe.Model()
    left, right = m.node(0, 0), m.node(4, 1)
    beam = m.beam(left, right, E=1e4, A=10.0, I=1.0)
    m.fix(left, "ux", "uy")
    m.fix(right, "uy")
    m.spring(left, krz=2e3)
    m.point_load(beam, a, fy=-P, mz=0.2 * P)
    m.point_load(beam, 0.6, fx=1.5)
    m.line_load(beam, qy=(-q, 1.0), start=0.2, end=0.9)
    return fe.Static(m), beam


RAFTER, B = loaded_rafter()
BODIES = {
    "moment": lambda at: abs(B.moment(at)),
    "shear": lambda at: abs(B.shear(at)),
    "stress": lambda at: B.stress(at, -0.3),
    "deflection": lambda at: abs(B.uy(at)),
    "interaction": lambda at: abs(B.moment(at)) / R + abs(B.axial_force_at(at)) / (3 * R),
    "tapered": lambda at: abs(B.moment(at)) / (R + at),
    "root": lambda at: fe.hypot(B.moment(at), 0.3 * B.shear(at)),
    "kink": lambda at: fe.minimum(abs(B.moment(at)), R * (1 - at)),
}
PEAKS = RAFTER.compile(*map(B.largest, BODIES.values()), inputs=["P", "q", "a", "R"])
SCANS = RAFTER.compile(
    *(body(fe.parameter("at")) for body in BODIES.values()), inputs=["P", "q", "a", "R", "at"]
)
SIZES = st.floats(-5, 5).map(lambda size: round(size, 2))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SIZES, SIZES, st.sampled_from([0, 0.2, 0.6, 1]) | st.floats(0.01, 0.99), st.floats(1, 3))
def test_peaks_match_a_fine_scan(P, q, a, R):
    at = np.clip([*np.linspace(0, 1, 20001), a, a - 1e-10, 0.6 - 1e-10], 0, 1)
    scan = SCANS.values(np.column_stack([np.tile([P, q, a, R], (len(at), 1)), at])).max(axis=0)
    peaks = PEAKS.values([[P, q, a, R]])[0]
    assert peaks[:-1] == pytest.approx(scan[:-1], rel=1e-6)
    assert peaks[-1] == pytest.approx(scan[-1], abs=2e-4)  # a scan misses a kink by its step


@pytest.mark.parametrize("x", [[1.0, 9.0, 0.13, 2.0], [4.0, -3.0, 0.71, 1.3]])
def test_gradients_match_differences(x):
    steps = 1e-3 * np.eye(4)
    differences = (PEAKS.values(x + steps) - PEAKS.values(x - steps)).T / 2e-3
    assert PEAKS.gradients([x])[1][0] == pytest.approx(differences, rel=2e-3, abs=2e-4)


def test_a_negative_factor_gives_no_false_crest():
    m, beam = span()
    m.line_load(beam, qy=-2)
    peak = pickle.loads(pickle.dumps((m, beam.largest(lambda at: abs(beam.moment(at)) / R))))
    assert fe.Static(peak[0]).solve(R=[2, -2])[peak[1]] == pytest.approx([2, 0], abs=1e-12)


def test_a_beam_column_with_an_inner_peak():
    m, beam = span(A=1e6)
    m.load(beam.nodes[1], fx=-P, mz=0.01)
    force = 0.6 * math.pi**2 * 1e4 / 16
    solution = fe.Nonlinear(m).solve(P=force)
    kL = 4 * math.sqrt(force / 1e4)
    assert solution[beam.peak_moment] == pytest.approx(0.01 / math.sin(kL), rel=1e-4)
    assert solution[place_of(beam.peak_moment)] == pytest.approx(math.pi / 2 / kL, rel=1e-3)
    slope = -0.01 * math.cos(kL) / math.sin(kL) ** 2 * kL / (2 * force)
    assert solution.gradient(beam.peak_moment)["P"] == pytest.approx(slope, rel=1e-3)
    assert solution.path(beam.peak_moment)[[0, -1]] == pytest.approx(
        [0, solution[beam.peak_moment]]
    )


def test_the_plastic_moment_at_collapse():
    section, steel = fe.Rectangle(width=0.1, depth=0.2), fe.ElasticPlastic(E=2e8, fy=3e5)
    m, beam = span(E=None, A=None, I=None, section=section, material=steel)
    m.point_load(beam, 0.3, fy=-10)
    assert fe.Collapse(m, geometric=False).solve()[beam.peak_moment] == pytest.approx(300, rel=0.01)


def test_buckling_gives_the_static_peak_and_modal_refuses():
    m, beam = span(density=1e-3)
    m.line_load(beam, qy=-2)
    m.load(beam.nodes[1], fx=-1)
    assert fe.Buckling(m).solve()[beam.peak_moment] == pytest.approx(4)
    with pytest.raises(fe.ModelError, match="Modal does not compute"):
        fe.Modal(m).solve()[beam.peak_moment]


def test_a_time_history():
    m, beam = span(density=1e-2)
    m.line_load(beam, qy=(0, -20))
    record = fe.Record(np.sin(np.arange(60) * 0.2), dt=0.005)
    shaking = fe.Transient(m, ground_y=P * record)
    solution = shaking.solve(P=3.0)
    scan = abs(solution.history([beam.moment(at) for at in np.linspace(0, 1, 101)])).max(axis=1)
    assert solution.history(beam.peak_moment) == pytest.approx(scan, rel=3e-4)
    worst = shaking.maximum(beam.peak_moment)
    slope = (shaking.solve(P=3.001)[worst] - solution[worst]) / 0.001
    assert solution.gradient(worst)["P"] == pytest.approx(slope, rel=1e-3)
    assert "long-member" in [each.code for each in shaking.compile(worst).caveats([3.0])]
    with pytest.raises(fe.ModelError, match="put it inside"):
        beam.largest(lambda at: shaking.maximum(beam.moment(at)))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (B.moment(0.5), "takes a function"),
        (lambda at: None, "must be a number"),
        (lambda at: B.moment(at / 2), "just as it comes"),
        (lambda at: B.stress(at, at), "just as it comes"),
        (lambda at: B.largest(lambda other: B.moment(at) * other), "outer one's position"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(fe.ModelError, match=message):
        B.largest(function)


def test_a_peak_within_another():
    share = B.largest(lambda at: abs(B.moment(at)) / B.peak_moment)
    assert RAFTER.solve(P=1, q=2, a=0.3)[share] == pytest.approx(1)
