import base64
import hashlib
import re
import shlex
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

import coupling
import femcore as fe
import reliability as rel
from coupling.report.structure import fields

MARGIN = '''"""Tie <script>alert(1)</script> & co.

Units: <b>kN</b>.
"""
from reliability import Normal, Problem
problem = Problem(
    {"R": Normal(mean=7, std=0.6), "S": Normal(mean=4, std=0.8), "c": 1.0},
    lambda R, S, c: R - c * S,
)
'''
NEVER_RUN = "raise RuntimeError('the model was run')\n"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.images, self.pieces = set(), {}, []
        self.feed(Path(path).read_text(encoding="utf-8"))
        self.text = "|".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        attributes = dict(attributes)
        assert "href" not in attributes
        if "src" in attributes:
            data = attributes["src"].removeprefix("data:image/png;base64,")
            self.images[attributes["alt"]] = base64.b64decode(data, validate=True)

    def handle_data(self, data):
        self.pieces.append(data)

    def after(self, label):
        return self.pieces[self.pieces.index(label) + 1]


@pytest.fixture
def margin(ferel):
    Path("tie é.py").write_text(MARGIN, encoding="utf-8")
    return "tie é.py"


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)


def test_the_page_gives_the_closed_form_and_keeps_text_as_text(ferel, margin, no_matplotlib):
    run = ferel("run", margin, "--method", "form", "--report", "r.html", "--target-beta", 2)
    page = Page("r.html")
    assert page.after("Answer").endswith(
        "0.00135 (about 1 in 740), a reliability index beta of 3.000."
    )
    assert "The target beta 2 is undecided, leaning towards met." in page.text
    assert "The target beta 2 is undecided, leaning towards met." in run.out
    assert "S|4|5.92|64.0 %|R|7|5.92|36.0 %" in page.text
    assert "R|+0.0700|-0.0108|c, constant|-0.0592" in page.text
    assert "Tie <script>alert(1)</script> & co" in page.pieces
    assert not page.tags & {"script", "b", "link", "img"}
    assert "pip install matplotlib" in page.text and "`plot` extra" in run.err
    assert page.after("Its SHA-256") == hashlib.sha256(Path(margin).read_bytes()).hexdigest()
    assert str(Path.cwd()) not in page.text


def test_the_recorded_command_repeats_the_run(ferel, margin, no_matplotlib):
    flags = "--method monte-carlo --seed 5 --option target-cov=0.1 --target-beta 2.5 --json"
    first = ferel("run", margin, *flags.split(), "--report", "r.html").data
    assert first["target"]["verdict"] == "met"
    assert ferel(*shlex.split(Page("r.html").after("Command"))[1:], "--json").data == first


def test_the_verdict_needs_no_report(ferel, margin):
    assert (
        ferel("run", margin, "--target-beta", 3.8, "--json").data["target"]["verdict"] == "missed"
    )
    assert ferel("solve", margin, "--target-beta", 1, "--json").data["target"]["leans"] is None


def test_a_comparison_is_judged_by_its_reference(ferel, margin):
    flags = "--method form --target-beta 2 --report r.html --json"
    (record,) = ferel("compare", margin, *flags.split()).data
    assert record["target"]["verdict"] == "undecided"
    assert record["reference"]["target"]["verdict"] == "met"
    assert "FORM|approximate|3.000|1.35e-03" in Page("r.html").text
    assert "The methods beside the reference" in Page("r.html").images


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--report m.py", "model file"),
        ("--report link.html", "model file"),
        ("--report c.html --cache ./c.html", "it is the cache"),
        ("--report old.html", "a cache"),
        ("--report missing/r.html", "folder does not exist"),
        ("--report .", "a folder"),
        ("--report r.pdf", ".html"),
        (f"--report {'r' * 300}.html", "too long"),
        ("--target-beta nan", "target beta"),
    ],
)
def test_bad_flags_are_refused_before_the_model_runs(ferel, flags, phrase):
    Path("m.py").write_text(NEVER_RUN)
    Path("link.html").symlink_to("m.py")
    Path("old.html").write_bytes(Path(__file__).with_name("version1.cache").read_bytes())
    ferel("run", "m.py", *flags.split()).assert_refused(phrase)
    assert Path("m.py").read_text() == NEVER_RUN
    assert len(list(Path().iterdir())) == 3


def test_a_failed_picture_leaves_the_rest(ferel, margin, monkeypatch):
    def fail(*_, **__):
        raise OSError("/a/private/font.ttf")

    monkeypatch.setattr("matplotlib.figure.Figure.add_subplot", fail)
    run = ferel("run", margin, "--method", "form", "--report", "r.html", "--json")
    assert (run.status, round(run.data["beta"], 4)) == (0, 3.0)
    text = Page("r.html").text
    assert "Left out: Importance factors (OSError)" in text and "private" not in text


def test_a_failed_write_keeps_the_result_and_the_old_page(
    ferel, margin, monkeypatch, no_matplotlib
):
    def fail(*_):
        raise OSError(28, "No space left on device")

    Path("r.html").write_text("old")
    monkeypatch.setattr(Path, "replace", fail)
    run = ferel("run", margin, "--method", "form", "--report", "r.html", "--json")
    assert (run.status, round(run.data["beta"], 4)) == (2, 3.0)
    assert "No space left" in run.err
    assert Path("r.html").read_text() == "old" and not list(Path().glob(".*"))


def test_a_collapse_is_drawn_at_both_points(ferel):
    run = ferel("run", "snap_through", "--method", "form", "--report", "r.html")
    page = Page("r.html")
    assert "Left out" not in page.text + run.err
    paths = [page.images[f"Load path, at the {point}"] for point in ("mean", "design point")]
    assert paths[0] != paths[1] and all(image.startswith(b"\x89PNG") for image in paths)


def test_only_a_property_that_a_vector_sets_is_drawn():
    model = fe.Model()
    nodes = [model.node(x, 0) for x in range(3)]
    for a, b, fy in zip(nodes, nodes[1:], fe.vector("fy", 2)):
        model.bar(a, b, material=fe.ElasticPlastic(E=fe.parameter("E"), fy=fy), A=1.0)
    mean = {"E": 9.0, "fy[0]": 1.0, "fy[1]": 2.0}
    (figure,) = fields(model, "the mean", mean, mean)
    assert figure.find("img").get("alt") == "fy of each element, at the mean"


def test_a_random_field_is_defined_on_the_page(tmp_path, no_matplotlib):
    marginal = rel.Lognormal(mean=30, cov=0.2)
    field = coupling.RandomField("E", [0, 1], marginal, length=(2, 0.5))
    coupling.write_report(tmp_path / "r.html", rel.Problem(field.variables, lambda E: 3 - E[0]))
    text = Page(tmp_path / "r.html").text
    assert "Lognormal, with mean 30 and standard deviation 6." in text
    assert "exponential, with lengths 2 in x and 0.5 in y" in text


def test_solve_reports_the_statics_of_the_truss(ferel, no_matplotlib):
    ferel("solve", "truss23", "--report", "r.html")
    page = Page("r.html")
    assert page.after("Reaction y") == "150000"  # half of six loads of 50 kN
    # The midspan moment over the depth of 2 m.
    assert page.after("Axial force, tension") == "450000"
    assert page.after("Axial force, compression") == "-450000"
    assert page.after("Model file") == "truss23"


def test_vectors_correlations_and_components(tmp_path, no_matplotlib):
    unit = rel.Normal(mean=0, std=1)
    system = rel.Series({"<i>far</i>": lambda a: 4 - a, "near": lambda b, v: 3 - b + 0 * v[0]})
    problem = rel.Problem({"a": unit, "b": unit, "v": unit.vector(3)}, system, {("a", "b"): 0.25})
    coupling.write_report(tmp_path / "r.html", problem, rel.form(problem), title="<T>")
    page = Page(tmp_path / "r.html")
    assert "v (3 entries)|Normal|0|1" in page.text
    assert page.after("0.25") == "(a,\N{NO-BREAK SPACE}b)"
    assert re.search(
        r"near\|none\|3.000\|1.35e-03\|97\.\d %\|FORM\|<i>far</i>\|none\|4.000", page.text
    )
    assert "<T>" in page.pieces


def test_a_result_of_another_problem_is_refused(tmp_path):
    one = rel.Problem({"x": rel.Normal(mean=3, std=1)}, lambda x: x)
    other = rel.Problem({"y": rel.Normal(mean=3, std=1)}, lambda y: y)
    with pytest.raises(rel.ProblemError, match="another problem"):
        coupling.write_report(tmp_path / "r.html", one, rel.form(other))


def test_a_wall_of_equal_correlations_is_one_sentence(ferel, no_matplotlib):
    ferel("solve", "frame5_lognormal", "--report", "r.html")
    page = Page("r.html")
    assert page.after("0.13").startswith("Every pair not listed above among I1, I2")
    assert page.after("0.95").count("(") == 8
