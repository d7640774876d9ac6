"""`ferel fit`, and the results of tests in files."""

import json
from pathlib import Path

import pytest

import reliability
from coupling import read_values
from reliability import ProblemError


def read(tmp_path, text, encoding="utf-8", **options):
    (path := tmp_path / "tests.csv").write_bytes(text.encode(encoding))
    return read_values(path, **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("31.2\n35.8\n>28.9\n", "utf-8"),
        ("31.2,35.8,>28.9\n", "utf-8"),
        ("Cores, 2026\r\n\r\nNo.;fc (N/mm²)\r\n1;31,2\r\n2;35,8\r\n4;> 28,9\r\n;\r\n", "cp1252"),
        ("core\tfc\tremark\nA\t31.2 MPa\tok\nB\t35.8 MPa\t\nC\t≥28.9 MPa\tstopped\n", "utf-16"),
        ('year,level\n2001,"31,2"\n2002,"35,8"\n2003,"28,9+"\n', "utf-8-sig"),
        ("core,fc\nA,31.2\nB,35.8\nC,>28.9\nMean,32.0\nStd. dev.,3.5\n", "utf-8"),
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [31.2, 35.8, ">28.9"]


@pytest.mark.parametrize(
    "rows",
    [
        ",\n,32.98\n,3.55\n",
        "Mittelwert,33.0\n",
        "C7,32.983\n",
        "C7,33\nC8,3.6\n",
        "fck,26\n",
        "fcm,33\ns,3.55\nn,6\n",
    ],
)
def test_rows_that_sum_up_are_known_by_their_values(tmp_path, rows):
    cores = [31.2, 35.8, 28.9, 38.4, 33.1, 30.5]
    text = "core,fc\n" + "".join(f"C{k},{x}\n" for k, x in enumerate(cores, 1))
    assert read(tmp_path, text + rows) == cores
    assert read(tmp_path, text + "C7,33\n") == [*cores, 33]  # the mean, but by chance


def test_ranges_and_columns_of_unequal_length(tmp_path):
    text = "old,new\n280-290,31.5\n270 to 275,33.5\n264,\n"
    assert read(tmp_path, text, column="old") == [(280, 290), (270, 275), 264]
    assert read(tmp_path, text, column=1) == [31.5, 33.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("core,fc\nA,31.2\nB,n/a\nC,28.9\n", "Line 3.*'n/a'"),
        ("core,fc\nA,31.2\nB,\nC,28.9\n", "Line 3.*missing"),
        ("core,fc\nA,31.2\nB,35.8\nC,\n", "Line 4.*missing"),
        ("core,fc\nA,3l.2\nB,35.8\nC,28.9\n", "Line 2.*'3l.2'"),
        ("fc\n31.2 MPa\n35.8 MPa\n4100 psi\n", "one unit"),
        ("core,d,fc\nA,99.5,31.2\nB,99,n/a\nC,100,n/a\n", "column="),
        ("bar,cycles,status\nA,812,failed\nB,2000,runout\nC,640,failed\n", ">290"),
        ("Probe;Last\nA;1.212\nB;987\nC;1.040\n", "thousands"),
        ("core,fc\nC1,31.2\nC2,35.8\nC3,28.9\nSpecified,25\n", "Line 5.*'Specified'"),
        ("fc,density\n31.2,2400\n35.8,2380\n28.9,2410\n", "column="),
        ("load,failed\n212,yes\n231,yes\n290,no\n", ">290"),
    ],
)
def test_nothing_is_dropped(tmp_path, text, words):
    with pytest.raises(ProblemError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("cells", "characteristic"),
    [
        ("31.2 35.8 28.9 38.4 33.1", 25.664),
        ("212 231 240 248 255 263 270 281 288 >290 >290 >290", 217.25),
    ],
)
def test_the_line_to_paste_makes_the_variable(ferel, cells, characteristic):
    Path("t.csv").write_text("strength\n" + "\n".join(cells.split()) + "\n")
    run = ferel("fit", "t.csv", "--json", "--plot", "t.png")
    found = json.loads(run.out)
    law = eval(found["model_line"], vars(reliability))
    assert law.quantile(0.05) == pytest.approx(characteristic, rel=1e-4)
    assert "few-values" in found["codes"]
    assert Path("t.png").stat().st_size > 10_000


def test_advice_names_the_flag(ferel):
    Path("t.csv").write_text("a,b\n1.5,7.5\n2.7,3.5\n2.1,4.4\n")
    run = ferel("fit", "t.csv")
    assert (run.status, "--column" in run.err) == (2, True)
    assert (
        "Normal.from_tests([7.5, 3.5, 4.4])"
        in ferel("fit", "t.csv", "--column", "b", "--family", "normal").out
    )
