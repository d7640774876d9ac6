"""`ferel fragility`, and hazard curves in files."""

import csv
from pathlib import Path

import numpy as np
import pytest

from coupling import read_hazard
from reliability import Lognormal, Problem, ProblemError, fragility

MODEL = """
import femcore as fe
from coupling import FELimitState
from reliability import Discrete, Lognormal, Problem

E, gust, v = fe.parameters("E gust v")
model = fe.Model()
foot, top = model.node(0, 0), model.node(1, 0)
model.fix(foot)
model.fix(top, "uy")
model.bar(foot, top, E=E, A=1.0)
model.load(top, fx=gust * v)
variables = {"E": Lognormal.from_median(median=1500, sigma=0.5), "gust": Discrete([0.99, 1.01])}
problem = Problem({**variables, "v": 1.0}, FELimitState(fe.Static(model), 1e-3 - top.ux))
"""
COMMAND = "fragility", "m.py", "--vary", "v=0.3:6:9", "--log", "--max-calls", "18000"


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "m.py").write_text(MODEL)
    (tmp_path / "site.csv").write_text("v,return period (years)\n0.01,0.1\n1,1000\n100,1e7\n")


def test_the_curve_its_rate_and_its_files(ferel):
    files = "--csv", "t.csv", "--plot", "p.png", "--report", "r.html"
    run = ferel(*COMMAND, "--hazard", "site.csv", *files, "--json")
    assert run.status == 0 and not run.data["warnings"]
    assert (run.data["median"], run.data["dispersion"]) == pytest.approx((1.5, 0.5), rel=0.03)
    assert run.data["annual_rate"] == pytest.approx(1e-3 / 1.5**2 * np.exp(0.5), rel=0.08)
    assert len(list(csv.reader(Path("t.csv").read_text().splitlines()))) == 10
    page = Path("r.html").read_text(encoding="utf-8")
    assert "annual rate of failure is" in page and "--log --hazard site.csv" in page
    assert "0.99 (probability 0.5)" in page and "Left out" not in page
    assert Path("p.png").stat().st_size


def test_workers_and_a_cache_change_nothing(ferel):
    first = ferel(*COMMAND, "--workers", "1", "--json").data
    again = ferel(*COMMAND, "--workers", "2", "--cache", "m.cache", "--json").data
    assert first["median_interval"] == again["median_interval"]


def test_no_curve_is_a_failed_run(ferel):
    run = ferel("fragility", "m.py", "--vary", "v=0.001:0.002:2", "--max-calls", "100")
    assert run.status == 1 and "not determined" in run.out and "[fit-undetermined]" in run.out


def test_bad_flags_are_refused(ferel):
    ferel(*COMMAND, "--hazard", "none.csv").assert_refused("none.csv")
    ferel(*COMMAND, "--hazard", "site.csv", "--csv", "site.csv").assert_refused("hazard curve")
    ferel(*COMMAND, "--method", "form").assert_refused("--method")
    ferel("fragility", "m.py", "--vary", "v=0:1:3", "--log").assert_refused("positive")
    ferel("fragility", "m.py", "--vary", "v=0:1:3").assert_refused("positive intensities")


def test_a_file_is_read_by_its_header(tmp_path):
    (path := tmp_path / "h.csv").write_text("PoE in 50 years (%);Sa (g)\n2;0,8\n10;0,4\n")
    expected = [(0.4, 1 / 474.56), (0.8, 1 / 2474.9)]
    assert np.array(read_hazard(path)) == pytest.approx(np.array(expected), rel=1e-4)


def test_titles_and_remarks_around_a_hazard_curve(tmp_path):
    text = "Site 7, rock\n\nsite\tSa 1.0\tannual rate\nA1\t0.4\t2e-3\nA1\t0.8\t4e-4\n"
    (path := tmp_path / "h.txt").write_text(text, "utf-16")
    assert read_hazard(path) == [(0.4, 2e-3), (0.8, 4e-4)]
    path.write_text("Sa,annual rate\n0.4 g,2e-3\n0.8 g,4e-4\n")
    with pytest.raises(ProblemError, match=r"Line 2: '0\.4 g' is not a number"):
        read_hazard(path)


@pytest.mark.parametrize(
    "text", ["1,0.1\n2,0.01\n", "a,b\n1,0.1\n2,0.01\n", "", "a,rate\n1,0.1\n2,x\n3,0.01\n"]
)
def test_a_file_that_does_not_say_what_it_holds_is_refused(tmp_path, text):
    (path := tmp_path / "h.csv").write_text(text)
    with pytest.raises(ProblemError, match=r"h\.csv"):
        read_hazard(path)


def rated(tmp_path, heading, size, unit, years=1.0):
    """A capacity of about 2 m/s2, under a hazard whose unit is `size` of those."""
    rows = (f"{x / size},{1e3 * (x / 2) ** 2.5 / years}\n" for x in np.geomspace(0.05, 50, 12))
    (path := tmp_path / "h.csv").write_text(f"{heading}\n{''.join(rows)}", encoding="utf-8")
    variables = {"c": Lognormal.from_median(median=2, sigma=0.3), "Sa": 1.0}
    problem = Problem(variables, lambda c, Sa: c - Sa, units={"Sa": unit} if unit else None)
    return fragility(problem, "Sa", np.geomspace(0.7, 5, 8), read_hazard(path))


@pytest.mark.parametrize(
    ("heading", "size", "unit", "years"),
    [
        ("Sa (g),return period", 9.80665, "m/s2", 1),
        ("Sa(T=1 s) [cm/s\u00b2],return period (kyr)", 0.01, "m/s^2", 1000),
        ("pga_g,return period [ka]", 9.80665, "m s-2", 1000),
        ("Sa\uff08g\uff09,return period", 9.80665, "m/s2", 1),
        ("Sa in g,return period", 9.80665, "m/s2", 1),
        ("Sa (m/s2),return period", 1, None, 1),
        ("Sa (T1),return period", 1, "m/s2", 1),
    ],
)
def test_the_units_of_a_hazard_curve(tmp_path, heading, size, unit, years):
    found = rated(tmp_path, heading, size, unit, years)
    assert found.annual_rate == pytest.approx(1e-3 * np.exp(0.5 * 0.75**2), rel=0.05)
    assert not found.warnings and ("hazard-read" in found.codes) == (size != 1 or not unit)


@pytest.mark.parametrize(
    ("name", "size", "unit"),
    [("Sa (g)", 9.81, None), ("Sa (gal)", 0.01, None), ("Sa (g)", 1, "ells")],
)
def test_a_unit_that_cannot_be_converted_is_doubted(tmp_path, name, size, unit):
    assert "hazard-unit" in rated(tmp_path, f"{name},return period", size, unit).codes


@pytest.mark.parametrize(
    "heading", ["PGV (cm/s),return period", "Sa,return period (Myr)", "Sa,rate per decade"]
)
def test_another_quantity_or_span_is_refused(tmp_path, heading):
    with pytest.raises(ProblemError, match=r"a speed|span of time"):
        rated(tmp_path, heading, 1, "m/s2")
