import base64
import hashlib
import pickle
import re
import shlex
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import coupling
import femcore as fe
import reliability as rel
from coupling.report.failure import in_words
from coupling.report.formulas import Formulas, names_in
from coupling.report.inputs import rows_of
from coupling.report.places import cite, cited
from coupling.report.structure import fields
from femcore.extension import Sample, model_inventory, parameter_names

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
        self.feed(source := Path(path).read_text(encoding="utf-8"))
        self.text = "|".join(self.pieces)
        self.headings = re.findall(r"<(?:h\d|summary|figcaption)>(.*?)<", source)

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


def test_copulas_are_tabled_and_drawn(tmp_path):
    variables = dict.fromkeys(["<b>c", "phi"], rel.Normal(mean=0, std=1))
    copula = rel.Copula("clayton", tau=-0.5, rotation=90)
    problem = rel.Problem(variables, lambda **x: 3 - x["phi"], copulas={("<b>c", "phi"): copula})
    coupling.write_report(tmp_path / "r.html", problem)
    text = Page(tmp_path / "r.html").text
    assert "high values of <b>c with low values of phi|-0.5|0.71" in text
    assert "Samples of <b>c and phi" in text and "variables are independent" not in text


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


def test_a_function_is_quoted_and_a_missing_period_is_owned_up_to(ferel, margin, no_matplotlib):
    ferel("solve", margin, "--report", "r.html")
    page = Page("r.html")
    assert page.after("Failure") == "When R - c * S falls to 0."
    assert page.after("Period").startswith("None is stated.")


def test_the_users_words_units_and_sources_stay_text(tmp_path, no_matplotlib):
    strength = rel.standards.steel_strength(355, unit="MPa")
    load = rel.Gumbel(mean=100, cov=0.3).every(5, present=0.4)
    words = {"descriptions": {"S": "<b>Snow</b>"}, "units": {"S": "<i>MPa"}, "failure": "<u>It</u>"}
    problem = rel.Problem({"R": strength, "S": load}, lambda R, S: R - S, period=50, **words)
    coupling.write_report(tmp_path / "r.html", problem, rel.auto(problem, max_calls=20_000))
    page = Page(tmp_path / "r.html")
    assert page.after("Failure") == "<u>It</u>" and page.after("Period").startswith("50 years.")
    assert "S|<b>Snow</b>|<i>MPa|Gumbel (mean 100, std 30), present with prob" in page.text
    assert "0.4, drawn anew every 5 years" in page.text and f"R|{strength.source}" in page.text
    assert not page.tags & {"b", "i", "u"} and "Left out" not in page.text


def hangers():
    """Three bars of different areas, each under its own load."""
    model, checks = fe.Model(), []
    for k, area in enumerate((9.0, 5.0, 5.5)):
        top, foot = model.node(k, 0), model.node(k, -2)
        bar = model.bar(top, foot, E=1e3, A=area)
        model.fix(top)
        model.fix(foot, "ux")
        model.load(foot, fy=-fe.parameter(f"P[{k}]"))
        checks.append(1 - bar.stress)
    return fe.Static(model), checks, {"P": rel.Normal(mean=2, std=1).vector(3)}


@pytest.mark.parametrize("is_system", [False, True])
def test_the_governing_member_leads_and_what_is_cited_is_numbered(tmp_path, monkeypatch, is_system):
    static, checks, variables = hangers()
    parts = {f"check {k}": coupling.FELimitState(static, g) for k, g in enumerate(checks)}
    whole = rel.Series(parts) if is_system else coupling.FELimitState(static, fe.minimum(checks))
    problem, drawn = rel.Problem(variables, whole), {}

    def picture(caption, draw, wide=False):
        drawn[caption] = draw
        return []

    for module in ("structure", "shares", "variables", "page"):
        monkeypatch.setattr(f"coupling.report.{module}.picture", picture)
    coupling.write_report(tmp_path / "r.html", problem, rel.form(problem))
    page = Page(tmp_path / "r.html")
    assert page.after("Governing").startswith("Bar 1, with 85.3 % of Pf")  # Phi(-3), Phi(-3.5)
    assert re.search(r"bar 1\|85.3 %\|bar 2\|14.7 %", page.text)
    key = drawn["The numbers and names that this report cites"](ax=Figure().subplots())
    assert sorted(text.get_text() for text in key.texts) == list("001122345")
    assert len(page.headings) == len(set(page.headings)) > 15


def test_no_member_governs_if_a_check_of_none_does(tmp_path, no_matplotlib):
    static, checks, variables = hangers()
    parts = {f"check {k}": coupling.FELimitState(static, g) for k, g in enumerate(checks)}
    problem = rel.Problem(variables, rel.Series(parts, other=lambda P: 4 - P[0]))
    coupling.write_report(tmp_path / "r.html", problem, rel.form(problem))
    assert Page(tmp_path / "r.html").after("Governing").startswith("The check other, with 9")


def test_the_modes_of_a_sampled_result_give_the_sensitivities_of_form(tmp_path, no_matplotlib):
    static, checks, variables = hangers()
    problem = rel.Problem(variables, coupling.FELimitState(static, fe.minimum(checks) + 0.2))
    rows = []
    for result in (rel.form(problem), rel.auto(problem, max_calls=5000)):
        assert len(result.details["modes"]) > 1
        coupling.write_report(tmp_path / "r.html", problem, result)
        rows.append(re.search(r"entries\)\|(-0.\d+)\|(-0.\d+)", Page(tmp_path / "r.html").text))
    for row in rows:  # beta is about 4 standard deviations, from a mean of 2
        assert [float(each) for each in row.groups()] == pytest.approx([-0.02, -0.04], rel=0.03)


def test_limit_states_are_put_into_words():
    model, (R, fy) = fe.Model(), fe.parameters("R fy")
    a, b = model.node(0, 0), model.node(4, 0, name="tip")
    beam = model.beam(a, b, E=1, A=1, I=1)
    wall = model.add_mesh(
        fe.Mesh.block([(0, 1), (2, 1), (2, 2), (0, 2)], 2, 1), E=1, nu=0.2, plane="stress"
    )
    stress, cut = wall.elements[0].stress(), model.cut(wall.edges(y=1))
    quake = fe.Transient(model, ground_x=fe.Record([0, 1], dt=1))
    said = {
        0.11 + b.uy: "the downward displacement of node 'tip' reaches 0.11",
        1 - b.ux / 0.5: "the rightward displacement of node 'tip' reaches 0.5",
        fe.Collapse(model).load_factor - 1: "the load factor at collapse falls to 1",
        2 * R - abs(beam.moment(0)): "the size of the bending moment at the start of beam 0 "
        "reaches 2 R",
        R - beam.peak_moment: "at any point of beam 0, the size of the bending moment there "
        "reaches R",
        fy - stress.von_mises: "the von Mises stress at a point of element 1 reaches fy",
        fy + 2 * stress.smallest: "the smallest principal stress at a point of element 1 falls "
        "to \N{MINUS SIGN}0.5 fy",
        R - cut.force_x: "the horizontal force across the cut at x = 0 to 2, y = 1 reaches R",
        3 - quake.maximum(b.rz): "at any instant of the motion, the rotation of node 'tip' "
        "reaches 3",
    }
    assert [in_words(g) for g in said] == list(said.values())


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.recursive(
        st.sampled_from("ab"),
        lambda inner: st.tuples(st.sampled_from("+-*/"), inner, inner | st.sampled_from("23")).map(
            lambda each: "({1} {0} {2})".format(*each)
        ),
        max_leaves=4,
    )
)
def test_a_written_formula_has_the_value_of_its_expression(source):
    values = {"a": 1.7, "b": -0.6}
    try:
        expression, exact = (
            eval(source, dict(zip("ab", fe.parameters("a b")))),
            eval(source, {**values}),
        )
    except (fe.ModelError, ZeroDivisionError):
        reject()
    text = re.sub(r"(?<=\d) (?=[ab(])", " * ", Formulas(digits=12)(expression))
    text = text.replace("·", "*").replace("\N{MINUS SIGN}", "-").replace("²", "**2")
    assert eval(text, values) == pytest.approx(exact, abs=1e-9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 19), min_size=1), st.booleans())
def test_a_citation_names_just_its_parts(numbers, are_named):
    model = fe.Model()
    nodes = [model.node(k, 0, name=f"it's {k}" if are_named else None) for k in range(20)]
    text = cite([nodes[k] for k in numbers], Sample({}))
    ranges = [[int(n) for n in re.findall(r"\d+", item)] for item in text.split(",")]
    assert {k for each in ranges for k in range(each[0], each[-1] + 1)} == numbers
    assert {node.index for node in cited(model, text)} == {k for each in ranges for k in each}


def test_a_shaken_wall_is_tabled_as_given_and_drawn_at_its_worst_instant(tmp_path):
    model, p = fe.Model(), fe.parameter("p")
    mesh = fe.Mesh.block([(0, 0), (1, 0), (1, 3), (0, 3)], 2, 4)
    wall = model.add_mesh(mesh, E=3e4, nu=0.2, density=2.5, plane="stress")
    top = wall.node_at(0, 3)
    model.fix(wall.edges(y=0))
    model.pressure(iter(wall.edges(x=0)), 2 * p)
    model.traction(wall.edges(y=3), ty=lambda x, y: -x)
    model.spring(top, kx=7)
    model.mass(top, mx=0.4)
    pickle.dumps(model)
    record = fe.Record(np.sin(np.arange(50) / 5), dt=0.02)
    quake = fe.Transient(model, ground_x=3 * record, damping=fe.Rayleigh(mass=0.5))
    g = coupling.FELimitState(quake, 1 - quake.maximum(top.ux))
    coupling.write_report(tmp_path / "r.html", rel.Problem({"p": rel.Normal(mean=4, std=1)}, g))
    page, solution = Page(tmp_path / "r.html"), quake.solve(p=4)
    text = page.text.replace("\N{NO-BREAK SPACE}", " ")
    for row in (
        "Pressure|p = 2 p [8]|4 edges at x = 0, y = 0 to 3",
        "Traction|ty: a function of x and y",
        "Elastic|E = 30000; nu = 0.2; density = 2.5|8 elements",
        "To the ground|kx = 7|spring 8",
        f"Mass|mx = 0.4|node {top.index}",
        "Rayleigh|on the mass = 0.5",
        "Record in x|step = 0.02; duration = 0.98; peak = 0.999574; scale = 3",
    ):
        assert row in text
    worst = solution.times[solution.history(top.ux).argmax()]
    assert (
        f"Largest principal stress at the worst instant (time {worst:g}), at the mean"
        in page.images
    )
    assert "Von Mises" not in text and "Left out" not in text


def test_many_different_loads_share_a_row_and_are_listed_in_a_fold():
    model = fe.Model()
    for k in range(40):
        model.load(model.node(k, 0), fy=-1.0 - k)
    shown, folded = rows_of(model_inventory(model)["Loads"], Sample({}))
    minus = "\N{MINUS SIGN}"
    assert shown == [["Load", f"fy\xa0=\xa0{minus}40 to {minus}1", "nodes 0 to 39"]]
    assert [row[2] for row in folded] == [f"node {k}" for k in range(40)]


@pytest.mark.parametrize("terms", [3, 100])
def test_the_names_in_a_fields_value_are_its_parameters_in_order(terms):
    marginal = rel.Lognormal(mean=1, cov=0.1)
    field = coupling.RandomField("z", range(120), marginal, length=1e3, terms=terms)
    a, b = fe.parameters("a b")
    value = a * field.values[0] * fe.vector("z", terms)[1] + b * field.values[1]
    assert names_in(value) == parameter_names([value])
    assert len(names_in(value)) == terms + 2
