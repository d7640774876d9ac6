import sys

import pytest

from tests.test_coupling.sources import MARGIN, MARGIN_BETA, SPAN, write


def beta(ferel, model):
    return ferel("run", model, "--method", "form", "--json").data["beta"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_in_an_awkward_path(ferel, tmp_path, encoding, newline):
    path = write(tmp_path / "études [b] 1" / "pont à 2.py", "")
    path.write_text(MARGIN, encoding=encoding, newline=newline)
    assert beta(ferel, path) == pytest.approx(MARGIN_BETA)


def test_a_code_page_must_be_declared(ferel, tmp_path):
    (tmp_path / "old.py").write_text(MARGIN, encoding="cp1252")
    ferel("run", "old.py").assert_refused("old.py, line 4", "UTF-8")
    (tmp_path / "old.py").write_text("# coding: cp1252\n" + MARGIN, encoding="cp1252")
    assert beta(ferel, "old") == pytest.approx(MARGIN_BETA)


def test_each_model_imports_its_own_siblings(ferel, tmp_path):
    search_path = sys.path[:]
    source = MARGIN.replace("return R - S", "from site_data import LOSS; return R - S - LOSS")
    for loss in (0, 50):
        write(tmp_path / str(loss) / "site_data.py", f"LOSS = {loss}")
        path = write(tmp_path / str(loss) / "bridge.py", source)
        assert beta(ferel, path) == pytest.approx(MARGIN_BETA * (1 - loss / 100))
    assert sys.path == search_path


def test_a_file_runs_as_a_module_not_as_a_script(ferel, tmp_path):
    extra = """
import dataclasses, pathlib
@dataclasses.dataclass
class Section:
    area: "float"
assert pathlib.Path(__file__).is_file()
assert __name__ != "__main__"
"""
    assert beta(ferel, write(tmp_path / "m.py", MARGIN + extra)) == pytest.approx(MARGIN_BETA)


def test_a_local_namesake_of_a_bundled_model_is_pointed_out(ferel, tmp_path):
    write(tmp_path / "parabola.py", MARGIN)
    run = ferel("solve", "parabola", "--json")
    assert run.data["g"] == 2.5
    assert "give parabola.py" in run.err
    assert ferel("solve", "parabola.py", "--json").data["g"] == 100


@pytest.mark.parametrize("command", ["run", "solve"])
@pytest.mark.parametrize(
    ("source", "phrases"),
    [
        ("x = 1\nif x\n", ["m.py, line 2", "SyntaxError"]),
        ("x = 1\n\ny = z\n", ["m.py, line 3", "NameError", "'z'"]),
        ("import sys\nsys.exit(0)\n", ["m.py, line 2", "exit(0)"]),
        ("raise ValueError('[/bold] :x:')", ["line 1", "[/bold] :x:"]),
        ("import json\njson.loads('{')", ["m.py, line 2", "JSONDecodeError"]),
        ("", ["does not define `problem`"]),
        ("\0\1", ["not UTF-8 text"]),
        ("problem = 3", ["must be a reliability.Problem, not int"]),
        (MARGIN.replace("problem =", "study ="), ["Rename `study`"]),
        (MARGIN.replace("std=20", "std=-1"), ["m.py, line 6", "std"]),
        (MARGIN.replace("R - S", "R - {}['k']"), ["m.py, line 4", "KeyError"]),
        (MARGIN.replace(", g)", ", g, {('R', 'S'): 1.5})"), ["m.py, line 6", "1.5"]),
        (SPAN.replace('"q": N', '"Q": N'), ["m.py, line 12", "model: q", "Q"]),
        (SPAN.replace('c, "uy"', 'c, "uyy"'), ["m.py, line 11", "uyy"]),
        (SPAN.replace("m.node(2, 0)", "m.node(0, 0)"), ["m.py", "length"]),
        (SPAN.replace("1e3", "-1e3"), ["m.py", "E", "positive"]),
        (SPAN.replace("1e3", "Normal(mean=-5, std=9)"), ["m.py", "its mean", "positive"]),
        (SPAN.replace("I=1), ", "I=1, hinges='end'), "), ["m.py", "mechanism", "node"]),
        (SPAN + "m.load(b, fy=-1)\n", ["changed after"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_fault_in_a_model_file_gets_one_message(ferel, tmp_path, command, source, phrases):
    write(tmp_path / "m.py", source)
    run = ferel(command, "m.py", "--json")
    run.assert_refused(*phrases)
    assert run.err.count("error:") == 1


def test_a_fault_in_a_sibling_gives_its_line(ferel, tmp_path):
    write(tmp_path / "sections.py", "\n1 / 0\n")
    run = ferel("run", write(tmp_path / "m.py", "import sections"))
    run.assert_refused("sections.py, line 2", "ZeroDivisionError")


@pytest.mark.parametrize(
    ("name", "phrase"),
    [("truss32", "truss23"), ("brige.py", "bridge.py"), (".", "folder"), ("x" * 300, "xxx")],
    ids=["bundled", "file", "folder", "long"],
)
def test_a_model_that_is_not_there(ferel, tmp_path, name, phrase):
    write(tmp_path / "bridge.py", MARGIN)
    ferel("run", name).assert_refused(phrase)


def test_a_function_of_single_numbers_gets_advice_and_its_line(ferel, tmp_path):
    path = write(tmp_path / "m.py", MARGIN.replace("R - S", "max(R, 0) - S"))
    ferel("run", path, "--method", "monte-carlo").assert_refused("line 4", "vectorized=False")
