"""Ground-motion records, and the files that they come from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femcore as fe
from femcore.io.records.text import MOST_BYTES

VALUES = [0.0, 0.125, -1.5, 2.25]
PLAIN = "0.00,0.0\n0.01,0.125\n0.02,-1.5\n0.03,2.25\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
ALONE = "0.0\n0.125\n-1.5\n2.25\n"
THREE = "time_s,ax_m_s2,ay (m/s2)\n0,1,4\n0.5,2,5\n1,3,6\n"
TITLES = "PEER RECORD\nSomewhere, 1/2/1990, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"
AT2 = TITLES + "NPTS=    6, DT=   .0050 SEC\n"
FIELDS = "  .1000E-01 -.2000E-01  .3000E+00  .4000E-02 -.5000E-02\n  .6000E-02\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "record.txt"

    def reader(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fe.read_record(path, **{"unit": "m/s2", **options})

    return reader


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip(),
        "1940 El Centro, north\n\nTime (s),Acceleration (m/s²)\n" + PLAIN + ",\n\n",
        "t,a\ns,m/s^2\n" + PLAIN + "# end\n",
        "t,a,note\n" + PLAIN.replace("\n", ",checked\n"),
        "t,a,note\n" + PLAIN.replace("-1.5", "-1.5,trough"),
        "t,,a\n" + PLAIN.replace(",", ",,"),
        "Zeit;Größe\n".encode("cp1252") + SEMICOLONS.encode(),
        "sep=;\n" + SEMICOLONS.replace("\n", ";\r\n"),
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", "   "),
        '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
        PLAIN.replace(",", ", ").replace("\n", "\r").replace("-", "\u2212"),
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        "0 0\n1.0D-2 1.25d-1\n.2-001 -.15E+01\n3e-2 +2.25\n",
        "Time (ms)  Acc (m/s2)\n0 0\n10 0.125\n20 -1.5\n30 2.25\n",
        ",time,acc\n" + "".join(f"{i},{row}\n" for i, row in enumerate(PLAIN.split())),
        "dt = 0.01\n" + ALONE,
        "NPTS=4, DT=0.01\n" + PLAIN,
    ],
)
def test_ordinary_files_read_as_a_clean_one(read, content):
    record = read(content)
    assert (record.values.tolist(), record.dt) == (VALUES, 0.01)


@pytest.mark.parametrize("content", [ALONE, "acc\n" + ALONE.replace(".", ","), PLAIN])
def test_a_given_step(read, content):
    assert read(content, dt=0.01).values.tolist() == VALUES


@pytest.mark.parametrize(
    "content",
    [
        AT2 + FIELDS,
        TITLES + "    6    0.00500   NPTS, DT\n" + FIELDS,
        AT2 + FIELDS.replace(" -", "-"),
        AT2 + FIELDS.rstrip() + "  .0000E+00  .0000E+00\n",
    ],
)
def test_peer_files(read, content):
    record = read(content, unit="g")
    assert record.dt == 0.005
    assert record.values / 9.80665 == pytest.approx([0.01, -0.02, 0.3, 0.004, -0.005, 0.006])


def test_fields_that_touch_are_parted_by_their_width(read):
    record = read("NPTS=4, DT=0.02\n  12.500-100.2501234.5001000.125\n")
    assert record.values.tolist() == [12.5, -100.25, 1234.5, 1000.125]


@pytest.mark.parametrize(("column", "first"), [(1, 1), (2, 4), ("ax_m_s2", 1), ("AY", 4)])
def test_a_column_by_index_or_name(read, column, first):
    assert read(THREE, column=column).values.tolist() == [first, first + 1, first + 2]


@pytest.mark.parametrize(
    ("unit", "to", "factor"),
    [("gal", "m/s2", 0.01), ("g", "in/s^2", 386.0886), ("m/s²", "mm/s2", 1e3)],
)
def test_units(read, unit, to, factor):
    assert read(PLAIN, unit=unit, to=to).peak == pytest.approx(2.25 * factor)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (PLAIN, {"unit": None}, "State the record's unit"),
        (PLAIN, {"unit": "m/s"}, "Did you mean 'm/s2'"),
        (PLAIN, {"dt": 0.02}, "Line 2.*0.01, but dt= says 0.02"),
        ("t,ax,ay\n" + PLAIN.replace(",", ",,"), {"column": 1}, "Line 1.*'ax' has no values"),
        ("t,a (g),note\n" + PLAIN, {}, "Line 1.*unit is g"),
        (ALONE, {}, "give the time step"),
        (THREE, {}, r"column=: 1 \('ax_m_s2'\), 2 \('ay"),
        (THREE, {"column": 0}, "not a column of values"),
        (THREE, {"column": 1, "unit": "g"}, "Line 1.*unit is m/s2"),
        ("Units: cm/s/s\n" + PLAIN, {}, "Line 1.*unit is cm/s2"),
        ("t,velocity\n" + PLAIN, {}, "Line 1.*not an acceleration"),
        (AT2 + FIELDS, {}, "Line 3.*unit is g"),
        (AT2.replace("ACCELERATION", "VELOCITY") + FIELDS, {}, "Line 3.*not an acceleration"),
        (AT2 + FIELDS[:56], {"unit": "g"}, "Line 5.*5 values.*NPTS = 6.*cut short"),
        (AT2 + FIELDS + " .1\n", {"unit": "g"}, "Line 7.*too many"),
        (AT2 + FIELDS[:-3], {"unit": "g"}, "Line 6.*not a number"),
        (AT2 + FIELDS[:-5], {"unit": "g"}, "Line 6.*cut short"),
        (PLAIN + "0.05,1\n0.06,1\n", {}, "Line 5.*0.03 to 0.05.*even"),
        (PLAIN + "0.03,1\n", {}, "Line 5.*must rise"),
        (PLAIN + "0.04", {}, "Line 5.*2 column"),
        (PLAIN.replace("-1.5", "NaN"), {}, "Line 3.*'NaN' is not a number"),
        (PLAIN.replace("0.00,0.0", "0.00,#N/A"), {}, "Line 1.*neither"),
        ("acc\nabout " + ALONE, {"dt": 1}, "Line 2.*neither"),
        ('acc\n""\n' + ALONE, {"dt": 1}, "Line 2.*missing"),
        (ALONE.replace("-1.5", ""), {"dt": 1}, "Line 3.*missing"),
        (ALONE.replace("-1.5", "#N/A"), {"dt": 1}, "Line 3.*not a number"),
        ("12\n" + ALONE * 2, {"dt": 1}, "Line 1.*count.*8 follow"),
        (PLAIN.replace(".", ","), {}, "Line 1.*4 columns"),
        ("t;a\n0;1,250\n1;12\n", {}, "Line 2.*thousands"),
        ("1 0.5\n2 0.7\n3 0.1\n", {}, "row numbers"),
        ("1.23456\n" * 20 + "1.23", {"dt": 1}, "Line 21.*cut short"),
        (PLAIN.encode("utf-16")[:-1], {}, "Line 4.*cut short"),
        (b"PK\x03\x04\x14\x00", {}, "not text"),
        ("", {}, "empty"),
    ],
)
def test_doubtful_files_are_refused(read, content, options, message):
    with pytest.raises(fe.ModelError, match=message):
        read(content, **options)


def test_a_missing_or_huge_file(read, tmp_path):
    with pytest.raises(fe.ModelError, match=r"absent\.at2"):
        fe.read_record(tmp_path / "absent.at2", unit="g")
    with pytest.raises(fe.ModelError, match="limit of 20 MB"):
        read(bytes(MOST_BYTES + 1))


def test_rounded_times_are_even(read):
    content = "".join(f"{i / 128:.4f} {i % 3}\n" for i in range(300))
    assert read(content).dt == pytest.approx(1 / 128, rel=3e-5)
    assert read(content, dt=1 / 128).dt == 1 / 128


def test_a_late_start_is_reported(read):
    with pytest.warns(UserWarning, match="starts at time 0.02"):
        assert read("0.02 1\n0.04 2\n").times.tolist() == [0.0, 0.02]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=12),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
)
def test_written_values_come_back_exactly(read, values, marks):
    rows = [f"{0.02 * i:.2f}|{value!r}\n" for i, value in enumerate(values)]
    record = read("".join(rows).replace(".", marks[1]).replace("|", marks[0]))
    assert (record.values.tolist(), record.dt) == (values, 0.02)


def test_scaling_leaves_the_values_alone():
    record, s = fe.Record([1.0, -3.0], 0.1), fe.parameter("s")
    assert (np.float64(3) * -record / 2).scale == -1.5
    assert (s * record).scale is (record * s).scale is s
    assert (record * s).peak == 3.0


@pytest.mark.parametrize(
    ("values", "dt"), [([1], 1), ([1, np.nan], 1), ([[1, 2]] * 2, 1), ("a.at2", 1), ([1, 2], 0)]
)
def test_a_bad_record(values, dt):
    with pytest.raises(fe.ModelError):
        fe.Record(values, dt)


def test_a_missing_relative_path_says_how_to_reach_the_folder_of_the_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(fe.ModelError, match="__file__"):
        fe.read_record("motion.csv", unit="g")
