"""Response spectra, and records that a parameter chooses."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import femcore as fe
from tests.test_femcore.test_nonlinear_transient import PULSES, oscillator

NUMBER, SCALE = fe.parameters("record scale")
NOISE = fe.Record(np.r_[0, np.random.default_rng(0).standard_normal(60), 0], 0.02)
SUITE = fe.Suite([PULSES * 2, NOISE, -PULSES])
SPRINGS = pytest.mark.parametrize("spring", [{}, {"strength_x": 1.0}], ids=["linear", "yielding"])


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.3])
def test_the_spectrum_of_a_sudden_acceleration(damping):
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    found = fe.Record(np.full(401, 2.0), 0.01).spectrum([0.01, 0.05, 0.2, 1.0], damping)
    assert found == pytest.approx(2 * (1 + overshoot), rel=3e-3)


def test_a_long_period_peaks_after_a_pulse_has_ended():
    assert fe.Record([0, 3, 0], 0.01).spectrum(4.0, 0) == pytest.approx(0.03 * np.pi / 2, rel=1e-3)


@pytest.mark.parametrize("period", [0.05, 0.3, 2.0])
def test_a_spectrum_against_runge_kutta(period):
    w, times = 2 * np.pi / period, np.arange(0, 1.3 + period, 5e-4)

    def rates(t, state):
        ground = np.interp(t, NOISE.times, NOISE.values)
        return state[1], -ground - 0.1 * w * state[1] - w * w * state[0]

    u = solve_ivp(rates, times[[0, -1]], [0, 0], t_eval=times, max_step=2e-3, rtol=1e-6).y[0]
    assert NOISE.spectrum(period) == pytest.approx(w * w * np.abs(u).max(), rel=3e-3)


def test_a_spectrum_starts_at_the_peak_and_has_the_shape_of_its_periods():
    found = (NOISE * -2).spectrum([[0, 1e-3]])
    assert found.shape == (1, 2) and found[0] == pytest.approx(2 * NOISE.peak, rel=0.01)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.1, 20), st.floats(0, 10), st.floats(0, 0.9))
def test_scaled_records_have_the_acceleration_asked(acceleration, period, damping):
    for record in SUITE.scaled_to(acceleration, period, damping):
        assert record.spectrum(period, damping) == pytest.approx(acceleration)


def test_scaling_keeps_a_records_direction():
    assert [record.scale > 0 for record in SUITE.scaled_to(2.0, 1.0)] == [True, True, False]


def peak_of(model, node, ground, **options):
    quake = fe.Transient(model, ground_x=ground, dt=0.01, duration=2.0, **options)
    return quake, quake.maximum(node.ux)


@SPRINGS
def test_a_parameter_chooses_the_record(spring):
    model, node, _ = oscillator(**spring)
    quake, peak = peak_of(model, node, SUITE[NUMBER] * SCALE)
    function = pickle.loads(pickle.dumps(quake.compile(peak, inputs=["record", "scale"])))
    values, slopes = function.gradients([[k, 3.0] for k in range(3)])
    for k, record in enumerate(SUITE):
        alone, own = peak_of(model, node, record * SCALE)
        solution = alone.solve(scale=3.0)
        assert values[k, 0] == pytest.approx(solution[own], rel=1e-9)
        assert slopes[k, 0] == pytest.approx([0, solution.gradient(own)["scale"]], rel=1e-6)
    assert np.isnan(function.values([[-1, 1], [0.5, 1], [3, 1], [np.nan, 1]])).all()
    assert "whole number from 0 to 2" in function.explain([0.5, 1])


@SPRINGS
def test_every_record_is_in_the_fingerprint(spring):
    model, node, _ = oscillator(**spring)
    changed = fe.Record(NOISE.values[::-1], NOISE.dt)
    found = set()
    for last in (NOISE, NOISE * 2, changed):
        quake, peak = peak_of(model, node, fe.Suite([PULSES, last])[NUMBER])
        found.add(quake.compile(peak).fingerprint)
    assert len(found) == 3


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: fe.Suite([]), "at least one"),
        (lambda: fe.Suite(["a.csv"]), "read_record"),
        (lambda: SUITE[3], "from 0 to 2"),
        (lambda: SUITE[0.5], "whole number"),
        (lambda: fe.Transient(oscillator()[0], ground_x=SUITE), "Choose a record"),
        (lambda: NOISE.spectrum(-1), "periods"),
        (lambda: NOISE.spectrum(1, damping=5), "0.05"),
        (lambda: (NOISE * SCALE).spectrum(1), "before scaling"),
        (lambda: NOISE.scaled_to(1, [1, 2]), "one period"),
        (lambda: fe.Record([0, 0], 1).scaled_to(1, 1), "zeros"),
    ],
)
def test_mistakes(mistake, words):
    with pytest.raises(fe.ModelError, match=words):
        mistake()
