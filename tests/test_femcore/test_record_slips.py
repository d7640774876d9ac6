"""Plain files whose step, kind or unit is easily mistaken."""

import numpy as np
import pytest

import femcore as fe

STEPS = np.arange(100)
WAVE = np.round(0.3 * np.sin(0.2 * STEPS), 5)


@pytest.fixture
def read(tmp_path):
    def read(title, *columns, **options):
        rows = (",".join(f"{cell:g}" for cell in row) for row in zip(*columns))
        (path := tmp_path / "r.csv").write_text("\n".join([title, *rows, ""]))
        return fe.read_record(path, unit="g", **options)

    return read


@pytest.mark.parametrize(
    "title",
    [
        "Sampling rate: 200 Hz",
        "# sample rate = 200",
        "Sampling frequency (Hz): 200",
        "Station 4, sampled at 200 sps",
        "fs = 0.2 kHz",
        "Samples per second: 200",
    ],
)
def test_a_sampling_rate_gives_the_step(read, title):
    assert read(title, WAVE).dt == pytest.approx(0.005)
    with pytest.raises(fe.ModelError, match=r"0\.005"):
        read(title, WAVE, dt=0.01)


@pytest.mark.parametrize(
    "title", ["Original sampling rate: 200 Hz", "Station A, FS 200", "Cut at 25 Hz"]
)
def test_another_rate_is_only_a_title(read, title):
    assert read(title, WAVE, dt=0.01).dt == 0.01


@pytest.mark.parametrize(
    ("name", "step"), [("Time (us)", 1e4), ("t [\u00b5s]", 1e4), ("millis", 10), ("time_ns", 1e7)]
)
def test_the_unit_of_the_times(read, name, step):
    assert read(f"{name},acc", step * STEPS, WAVE).dt == pytest.approx(0.01)


@pytest.mark.parametrize("title", ["", "time,acc"])
def test_milliseconds_without_a_unit_need_the_step(read, title):
    with pytest.raises(fe.ModelError, match="too long a step"):
        read(title, 10 * STEPS, WAVE)
    assert read(title, 10 * STEPS, WAVE, dt=0.01).dt == 0.01


@pytest.mark.parametrize("title", ["T (s),Sa (g)", "Tn,PSA", "T,Spectral acceleration", "f (Hz),a"])
def test_a_spectrum_is_refused(read, title):
    with pytest.raises(fe.ModelError, match="a spectrum"):
        read(title, 0.01 * STEPS, abs(WAVE))


def test_a_row_of_times_is_refused_and_a_ramp_is_not(read):
    with pytest.raises(fe.ModelError, match="are times"):
        read("", *zip(0.01 * STEPS, WAVE), dt=0.01, wrapped=True)
    ramps = read("", *zip(0.01 * STEPS, 1 - 0.01 * STEPS), dt=0.01, wrapped=True)
    assert len(ramps.values) == 200


def test_an_absurd_peak_or_step_is_named(read):
    with pytest.warns(UserWarning, match="peaks at 294 g"):
        read("", 981 * WAVE, dt=0.01, to="mm/s2")
    with pytest.warns(UserWarning, match="step is 100 s"):
        read("", WAVE, dt=100)
