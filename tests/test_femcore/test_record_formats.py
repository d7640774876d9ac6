"""Records in the agencies' formats, and in the layouts that other programs write."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe

WAVE = np.round(80 * np.sin(0.3 * np.arange(243) + 0.4) * np.exp(-np.arange(243) / 200), 2)
OTHER = np.round(60 * np.cos(0.23 * np.arange(243)), 2)
PLAIN = {"unit": "cm/s2", "dt": 0.01}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "record"

    def reader(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fe.read_record(path, to="cm/s2", **options)

    return reader


def lines(values, across=1, form="{:10.3f}", between=""):
    words = [form.format(value) for value in values]
    return "".join(between.join(words[i : i + across]) + "\n" for i in range(0, len(words), across))


def esm(values, kind="ACCELERATION", unit="cm/s^2"):
    return (
        f"EVENT_NAME: TEST\nSAMPLING_INTERVAL_S: 0.010000\nNDATA: {len(values)}\nUNITS: {unit}\n"
        f"PGA_CM/S^2: {-max(abs(values)):.6f}\nDATA_TYPE: {kind}\nUSER5: \n{lines(values)}"
    )


def knet(values):
    """One count is 0.01 gal, and the recorder reads -7000 at rest."""
    return (
        "Origin Time       2001/02/03 04:05:00\nStation Code      TST001\nSampling Freq(Hz) "
        f"100Hz\nDuration Time(s)  {len(values) / 100}\nDir.              4\nScale Factor      "
        f"3920(gal)/392000\nMax. Acc. (gal)   {max(abs(values - values.mean())):.3f}\nMemo.        "
        f"     \n{lines(100 * values - 7000, 8, '{:8.0f} ')}"
    )


def csmip(values, number=1, direction=" 90 Deg", form="{:10.3f}"):
    series = " {} points of {} data equally spaced at  .010 sec, in {}. (8f10.3)\n"
    return (
        f"Corrected accelerogram   TEST      Chan  {number}: {direction}     from\n"
        f"Uncorrected Accelerogram Data\nPeak acceleration = {max(abs(values)):9.3f} cm/sec/sec\n"
        + lines([1, 13043, 13043], 16, "{:5d}")
        + series.format(len(values), "accel", "cm/sec2")
        + lines(values, 8, form)
        + series.format(len(values), "veloc", "cm/sec")
        + lines(values / 7, 8)
        + f"/&  ---  End of data for channel  {number}  ---\n"
    )


def smc(values, kind="2 CORRECTED ACCELEROGRAM", rate=100.0, problem=-32768):
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[15:18] = 2, len(values), problem
    reals[1], reals[29], reals[31] = rate, values.max(), values.min()
    head = f"{kind}\n" + "*\n" * 10 + lines(integers, 8, "{:10d}") + lines(reals, 5, "{:15.7E}")
    body = lines(values, 8, "{:11.4E}").replace("E+0", "E+").replace("E-0", "E-")
    return f"{head}| 1 2 3\n|\n{body}"


AGENCIES = [esm, knet, csmip, smc]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("write", AGENCIES)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    counts=st.lists(st.integers(-99999, 99999), min_size=2, max_size=30),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["ascii", "utf-8-sig", "utf-16"]),
)
def test_agency_files_come_back_with_no_options(read, write, counts, ending, encoding):
    values = np.array(counts) / 100
    record = read(write(values).replace("\n", ending).encode(encoding))
    assert record.dt == 0.01
    assert record.values == pytest.approx(values - values.mean() * (write is knet), abs=1e-9)


@pytest.mark.parametrize("write", AGENCIES)
def test_agency_files_are_held_to_what_they_state(read, write):
    with pytest.raises(fe.ModelError, match=r"step is 0\.01, but dt= says 0\.02"):
        read(write(WAVE), dt=0.02)
    with pytest.raises(fe.ModelError, match="unit is cm/s2, but unit= says g"):
        read(write(WAVE), unit="g")
    with pytest.raises(fe.ModelError, match=r"column="):
        read(write(WAVE), column=2)
    rows = write(WAVE).splitlines(keepends=True)
    middle = 40 if write is smc else 20
    for damaged in (rows[:middle], rows[:middle] + rows[middle + 1 :]):
        with pytest.raises(fe.ModelError, match=r"243.*cut short"):
            read("".join(damaged))
    with pytest.raises(fe.ModelError, match="too many"):
        read("".join(rows[: middle + 1] + rows[middle:]))
    with pytest.warns(UserWarning, match="gives a peak of"):
        read("".join(rows[:middle] + write(9 * WAVE).splitlines(keepends=True)[middle:]))


@pytest.mark.parametrize("write", AGENCIES)
def test_no_beginning_of_a_file_passes_for_the_record(read, write):
    text, whole = write(WAVE[:20]), read(write(WAVE[:20])).values
    for size in range(0, len(text), 7):
        try:
            assert read(text[:size], **PLAIN).values == pytest.approx(whole)
        except fe.ModelError:
            continue


def test_a_channel_by_its_own_number_or_direction(read):
    text = csmip(WAVE, 4) + csmip(OTHER, 5, "Up")
    assert read(text, column=4).values == pytest.approx(WAVE)
    assert read(text, column="up").values == pytest.approx(OTHER)
    for column in (None, 0, 1):
        with pytest.raises(fe.ModelError, match=r"4 \('90 Deg'\), 5 \('Up'\)"):
            read(text, column=column)


def test_full_fields_with_a_moving_point(read):
    values = np.array([999.5, 1000.25, 1200.125, -30.5])
    text = csmip(values, form="{:#10.9g}").replace("-30.5000000", "-30.500000")
    assert read(text).values.tolist() == values.tolist()


def test_a_csmip_step_comes_with_all_its_digits(read):
    reals = [0.0] * 60 + [0.0025] + [0.0] * 39
    head, series, rest = csmip(WAVE).replace(" .010 ", " .003 ").partition(" 243 points of accel")
    assert read(head + lines(reals, 8, "{:10.7f}") + series + rest).dt == 0.0025


def test_what_an_smc_header_admits_is_passed_on(read):
    with pytest.warns(UserWarning, match="flagged a problem"):
        read(smc(WAVE, problem=1).replace("*", "\0\0\0\0", 1))
    with pytest.warns(UserWarning, match="uncorrected"):
        read(smc(WAVE, "1 UNCORRECTED ACCELEROGRAM"))


SAC = struct.pack("<70f40i", *[-12345.0] * 70, *[0] * 6, 6, *[0] * 33) + b"-12345  " * 24


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (esm(WAVE, "VELOCITY", "cm/s"), "'velocity'"),
        (esm(WAVE, "ACCELERATION RESPONSE SPECTRUM"), "response spectrum"),
        (esm(WAVE, unit="counts"), "'counts' is not a unit"),
        (smc(WAVE, "4 DISPLACEMENT"), "SMC.*displacement"),
        (smc(WAVE, "1 UNCORRECTED ACCELEROGRAM", 1.7e38), "uneven times"),
        (csmip(WAVE).replace("accel data", "displ data"), "displ data"),
        (knet(WAVE).replace("/392000", "/0"), "not a scale factor"),
        ("Corrected acceleration  (Format v01.20 with 13 text lines)\n" + lines(WAVE), "COSMOS"),
        ("Uncorrected Accelerogram Data\nChan  1: Up\n" + lines(WAVE, 8), "CSMIP V1"),
        ("Response and Fourier amplitude spectra\nChan  1: Up\n" + lines(WAVE, 8), "CSMIP V3"),
        ("Corrected accelerogram 2016_X   GNS Science\n" + lines(WAVE, 10), "GeoNet"),
        ("TIMESERIES X_Y__HNE_R, 243 samples, 100 sps, SLIST\n" + lines(WAVE, 6), "SLIST"),
        (lines([-12345] * 110, 5) + "-12345  -12345\n" * 8 + lines(WAVE, 5), "SAC"),
        ("* VOL1DS FILE:  1234/01\nNO. OF POINTS = 243\n" + lines(WAVE, 10), "BHRC"),
        ("****\nARCHIVO ESTANDAR DE ACELERACION:\n" + lines(WAVE, 3), "UNAM"),
        ("FILE  1 OF UNCORRECTED ACCELEROGRAM DATA OF VOLUME I:\n" + lines(WAVE, 10), "USC"),
        ("UNCORRECTED ACCELEROGRAM DATA\nCHAN  1: EW\nRENADIC\n" + lines(WAVE, 10), "RENADIC"),
        ("XW01\n\nWID1  2001034 04 05 00 000  243 TST\nDAT1\n" + lines(WAVE, 8), "GSE"),
        ("WID2 2001/02/03 04:05:00.000 TST HNE INT\nDAT2\n" + lines(WAVE, 8), "GSE"),
        (smc(WAVE, "*"), "SMC.*does not say what"),
        (smc(WAVE, "0 UNKNOWN"), "SMC.*does not say what"),
        (b"K\x01" + bytes(14) + b"KMI" + bytes(99), "Kinemetrics"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "ASDF"),
        (SAC, "is SAC"),
        (b"000001D TEST   HNEXX" + bytes(492), "miniSEED"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
@pytest.mark.parametrize("wrapped", [False, True])
def test_other_kinds_and_formats_are_refused_by_name(read, content, message, wrapped):
    with pytest.raises(fe.ModelError, match=message):
        read(content, wrapped=wrapped, **PLAIN)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(40, 243),
    st.integers(1, 10),
    st.sampled_from(
        [("{:15.7E}", ""), ("{:6.2f}", ""), ("{:.2f}", ","), ("{:.2f}", "\t"), ("{:.2f}", "; ")]
    ),
)
def test_wrapped_values_come_back(read, size, across, layout):
    record = read(lines(WAVE[:size], across, *layout), wrapped=True, **PLAIN)
    assert record.values == pytest.approx(WAVE[:size])


@pytest.mark.parametrize("across", [2, 3, 5, 8])
@pytest.mark.parametrize("size", [240, 243])
@pytest.mark.parametrize(("named", "column"), [(False, None), (False, 1), (True, None), (True, 0)])
def test_a_column_of_wrapped_values_is_never_taken(read, across, size, named, column):
    header = (" ".join("abcdefhi"[:across]) + "\n") * named
    with pytest.raises(fe.ModelError, match="Give wrapped=True"):
        read(header + lines(WAVE[:size], across), column=column, **PLAIN)


TIMED = np.column_stack([0.01 * np.arange(243), WAVE]).ravel()
COMPONENTS = lines(np.column_stack([WAVE, OTHER]).ravel(), 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(TIMED, 2), "times"),
        (lines(TIMED, 8), "times"),
        (COMPONENTS, "quantity of its own"),
        (lines(WAVE[:9], 5) + lines(WAVE[9:], 5), "Line 2.*4 values"),
        (lines(WAVE[:10], 5) + "\n" + lines(WAVE[10:], 5), "Line 3.*missing"),
        ("250 0.01\n" + lines(WAVE, 5), "Line 1.*count"),
        ("Velocity (cm/s)\n" + lines(WAVE, 5), "not an acceleration"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_wrapping_is_not_applied_blindly(read, content, message):
    with pytest.raises(fe.ModelError, match=message):
        read(content, wrapped=True, **PLAIN)


def test_components_without_times(read):
    assert read(COMPONENTS, column=1, **PLAIN).values == pytest.approx(OTHER)
    titled = "% Acc. in cm/sec^2 and dt=0.01 sec.\n" + COMPONENTS
    assert read(titled, column=0).values == pytest.approx(WAVE)
    with pytest.raises(fe.ModelError, match="give dt=, and pick a component"):
        read(COMPONENTS, unit="g")


@pytest.mark.parametrize(
    "head",
    [
        "243 0.01\n",
        "a title\n243,0.0100\n",
        "243\n0.01\n",
        "0.01\n243\n",
        "0.01 243\n",
        "Number of points: 243\nTime step (ms): 10\n",
    ],
)
@pytest.mark.parametrize("across", [1, 5])
def test_count_and_step_lines(read, head, across):
    record = read(head + lines(WAVE, across), unit="gal")
    assert (record.values.tolist(), record.dt) == (WAVE.tolist(), 0.01)
    with pytest.raises(fe.ModelError, match="dt= says"):
        read(head + lines(WAVE, across), unit="gal", dt=0.02)
    for size in (242, 200):
        with pytest.raises(fe.ModelError, match="cut short"):
            read(head + lines(WAVE[:size], across), wrapped=across > 1, **PLAIN)


def test_a_count_alone_or_over_times(read):
    for content in (
        "243\n" + lines(WAVE),
        "243\n" + lines(TIMED, 2),
        "243 .01\n" + lines(TIMED, 2),
    ):
        assert read(content, **PLAIN).values.tolist() == WAVE.tolist()


def test_a_step_alone_is_doubted(read):
    with pytest.warns(UserWarning, match="Line 1.*looks like the time step"):
        read("0.01\n" + lines(WAVE), **PLAIN)


def test_a_unit_is_taken_from_a_header_only_if_it_is_plain(read):
    assert read("t,a (m/s2)\n0,1\n0.1,2\n").peak == pytest.approx(200)
    with pytest.raises(fe.ModelError, match="with a factor"):
        read("t,a (0.001 g)\n0,1\n0.1,2\n")
    with pytest.warns(UserWarning, match="with a factor"):
        read("t,a (g x 10)\n0,1\n0.1,2\n", unit="g")
    with pytest.raises(fe.ModelError, match="spectrum"):
        read("Period (s),Sa (g)\n0,1\n0.1,2\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("body", [lines(WAVE), lines(TIMED, 2)], ids=["alone", "timed"])
@pytest.mark.parametrize(
    "title",
    [
        "Original number of points: 8000",
        "Max. number of points: 9999",
        "Number of points: 243.0",
        "NPTS=243.000",
        "Number of values: 1 per line",
        "Number of samples: 100 per second",
        "# Analysis time step = 0.001",
        "Peak at time step: 17",
        "Time step: 10",
        "Sampling interval: 100 Hz",
        "DT=0.01\nTime step: 0.002 (analysis)",
        "Acceleration (gal) of a record scaled to 0.1 g",
        "Number of points: 243, time step: 0.01",
    ],
)
def test_a_title_that_does_not_contradict_the_record_is_no_obstacle(read, title, body):
    record = read(f"{title}\n{body}", **PLAIN)
    assert (record.values.tolist(), record.dt) == (WAVE.tolist(), 0.01)


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("# Total number of points: 12,150", "12150.*cut short"),
        ("Time step: 0.01 s. Number of points: 300", "300.*cut short"),
        ("Station 7, time step = 0.0102", "step is 0.0102"),
        ("SAMPLING INTERVAL (sec) : 1", "line 1 says 1"),
    ],
)
def test_a_title_that_contradicts_it_is(read, title, message):
    with pytest.raises(fe.ModelError, match=message):
        read(f"{title}\n{lines(TIMED, 2)}", unit="gal")


def test_a_rounded_step_and_other_ways_to_count(read):
    rows = lines(np.column_stack([np.arange(243) / 128, WAVE]).ravel(), 2, "{:12.7f}")
    for count in (242, 243, 486):
        record = read(f"Number of values: {count}\nTime step: 0.0078\n{rows}", unit="gal")
        assert (record.values.tolist(), record.dt) == (WAVE.tolist(), 1 / 128)


def test_a_whole_first_value_at_the_peak_is_no_count(read):
    values = np.round(100 * np.cos(0.2 * np.arange(150)) * np.exp(-np.arange(150) / 99), 2)
    assert read(lines(values, 1, "{:g}"), **PLAIN).values.tolist() == values.tolist()


def test_falling_times_are_no_component(read):
    with pytest.raises(fe.ModelError, match="times must rise"):
        read(lines(TIMED.reshape(-1, 2)[::-1].ravel(), 2), column=1, **PLAIN)


def test_an_agency_heading_may_stay_over_converted_values(read):
    for write, end in ((esm, "USER5:"), (knet, "Memo.")):
        head = write(WAVE).partition(end)[0] + end + "\n"
        assert read(head + lines(TIMED, 2), unit="gal").values.tolist() == WAVE.tolist()
    with pytest.warns(UserWarning, match="factor is not applied"):
        assert read(head + lines(WAVE), unit="gal").values.tolist() == WAVE.tolist()
    with pytest.raises(fe.ModelError, match="'velocity'"):
        read(esm(WAVE, "VELOCITY").partition("USER5")[0] + lines(TIMED, 2), unit="gal")


def test_the_advice_on_a_refused_format_works(read):
    head = "#StationCode: TST\n\n#DataSequence: Time U(+); N(+); E(+)\n#Data: 4F10.3\n"
    rows = lines(np.column_stack([TIMED[::2], OTHER, WAVE, -OTHER]).ravel(), 4)
    with pytest.raises(fe.ModelError, match=r"CWA.*'time U N E'"):
        read(head + rows, unit="gal")
    assert read(f"{head}time U N E\n{rows}", unit="gal", column="N").peak == max(abs(WAVE))


def test_named_components_under_a_count_and_a_step(read):
    head = "NUMBER OF DATA          : 243\nSAMPLING INTERVAL (sec) : 0.01\n   N-S   E-W   U-D\n"
    rows = lines(np.column_stack([OTHER, WAVE, -OTHER]).ravel(), 3)
    record = read(head + rows, unit="gal", column="E-W")
    assert (record.values.tolist(), record.dt) == (WAVE.tolist(), 0.01)
