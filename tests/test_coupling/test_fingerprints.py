"""Whatever changes g must miss the disk cache, and nothing else should."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import femcore as fe
from coupling import FELimitState
from coupling.cache.disk import open_cache
from femcore.analysis.fingerprint import NUMERICS
from femcore.compiled import kernel
from reliability import Lognormal, Normal, Problem, form
from tests.test_coupling.test_disk_cache import execute

BASE = {
    **{"span": 4.0, "support": ("ux", "uy", "rz"), "hinges": None, "brace": 0, "spring": 1e5},
    **{"E": 2e11, "depth": 0.2, "fy": 2e8, "layers": 8, "density": 7850.0, "mass": 100.0},
    **{"force": -1e4, "direction": "fy", "loaded": 1, "line_load": -1e3, "constant": 1.0},
    **{"limit": 0.1, "watched": 1, "response": "ux", "order": ("P", "Q"), "name": "column"},
    **{"record": (0, 1, -1, 0.5), "step": 0.02, "scale": 1.0, "ground": "ground_x"},
    **{"damping": (0.1, 0.001), "summary": "maximum", "options": {}, "distribution": Normal},
}
EVERYWHERE = [
    *[("span", np.nextafter(4, 5)), ("support", ("ux", "uy")), ("hinges", "end"), ("brace", 3)],
    *[("spring", 2e5), ("E", 2.1e11), ("depth", 0.21), ("force", -2e4), ("direction", "fx")],
    *[("loaded", 2), ("line_load", -2e3), ("constant", 3.0), ("limit", 0.2), ("watched", 2)],
    *[("response", "uy"), ("order", ("Q", "P"))],
]
LINEAR_OPTIONS = [{"method": "full"}, {"tolerance": 1e-4}, {"dt": 0.01}, {"mass": "lumped"}]
CHANGES = {
    "Static": EVERYWHERE,
    "Collapse": [
        *[*EVERYWHERE, ("fy", 3e8), ("layers", 10)],
        *[("options", {"geometric": False}), ("options", {"material": False})],
    ],
    "Transient": [
        *[*EVERYWHERE, ("density", 7800.0), ("mass", 101.0), ("record", (0, 1, -1, 0.6))],
        *[("step", 0.01), ("scale", 2.0), ("ground", "ground_y"), ("summary", "minimum")],
        *[("damping", (0.2, 0.001)), ("damping", (0.1, 0.002)), ("options", {"dt": 0.01})],
        *[("options", {"duration": 1.0}), ("options", {"mass": "lumped"})],
        *[("options", {"tolerance": 1e-4}), ("options", {"geometric": True}), ("fy", 3e8)],
        *[("options", {"refine": 2}), ("options", {"material": False})],
        *[("options", {"material": False} | each) for each in LINEAR_OPTIONS],
    ],
}


def portal(s):
    P, Q, c = fe.parameters("P Q c")
    model = fe.Model()
    nodes = [model.node(*xy) for xy in [(0, 0), (0, 3), (s["span"], 3), (s["span"], 0)]]
    member = {
        "material": fe.ElasticPlastic(E=s["E"], fy=s["fy"]),
        "section": fe.Rectangle(width=0.1, depth=s["depth"], layers=s["layers"]),
        "density": s["density"],
    }
    model.beam(nodes[0], nodes[1], name=s["name"], hinges=s["hinges"], **member)
    girder = model.beam(nodes[1], nodes[2], **member)
    model.beam(nodes[2], nodes[3], **member)
    model.bar(nodes[s["brace"]], nodes[2], E=2e11, A=1e-4)
    model.fix(nodes[0], *s["support"])
    model.fix(nodes[3])
    model.spring(nodes[1], kx=s["spring"])
    model.mass(nodes[2], s["mass"])
    model.load(nodes[s["loaded"]], **{s["direction"]: s["force"] * P})
    model.line_load(girder, qy=s["line_load"] * Q * c)
    return model, getattr(nodes[s["watched"]], s["response"])


def problem_of(kind, **changes):
    s = BASE | changes
    (model, response), options = portal(s), dict(s["options"])
    if kind == "Transient":
        options[s["ground"]] = fe.Record(s["record"], s["step"], scale=s["scale"])
        options["damping"] = fe.Rayleigh(mass=s["damping"][0], stiffness=s["damping"][1])
    analysis = getattr(fe, kind)(model, **options)
    if kind == "Transient":
        response = getattr(analysis, s["summary"])(response)
    variables = {name: s["distribution"](mean=1, std=0.1) for name in s["order"]}
    return Problem(variables | {"c": s["constant"]}, FELimitState(analysis, s["limit"] - response))


def fingerprint(kind, **changes):
    return problem_of(kind, **changes).bound.fingerprint


@pytest.mark.parametrize("kind", CHANGES)
def test_every_change_has_a_fingerprint_of_its_own(kind):
    seen = {fingerprint(kind): "no change"}
    for name, value in CHANGES[kind]:
        change = f"{name} = {value}"
        assert seen.setdefault(fingerprint(kind, **{name: value}), change) == change


@pytest.mark.parametrize("kind", CHANGES)
def test_distributions_and_labels_do_not_count(kind):
    assert fingerprint(kind, distribution=Lognormal, name="post") == fingerprint(kind)


def test_the_version_of_the_numerics_counts_and_the_source_does_not(monkeypatch):
    before = set(map(fingerprint, CHANGES))
    monkeypatch.setattr(kernel, "_digest", lambda files: "another source")
    monkeypatch.setattr(kernel, "solver_digest", lambda: "another source")
    assert set(map(fingerprint, CHANGES)) == before
    monkeypatch.setattr("femcore.analysis.fingerprint.NUMERICS", 0)
    assert not before & set(map(fingerprint, CHANGES))


def stored_run(path, **changes):
    with open_cache(path) as wrap:
        result = form(problem_of("Static", **changes).wrapped(wrap), max_calls=20)
    return result.calls, " ".join(n for n in result.notes if n.code == "cache-passed-over")


def test_a_note_says_why_a_models_solves_were_passed_over(tmp_path, monkeypatch):
    path = tmp_path / "a.cache"
    calls, told = stored_run(path)
    assert calls > 0
    assert not told
    assert "a model, an analysis or an expression" in stored_run(path, span=5.0)[1]
    assert stored_run(path) == (0, "")
    for module in ("femcore.analysis.fingerprint", "coupling.cache.sections"):
        monkeypatch.setattr(f"{module}.NUMERICS", 0)
    assert f"version {NUMERICS} of ferel's numerics" in stored_run(path)[1]
    execute(path, "DROP TABLE origins")
    assert "keyed models on its own source" in stored_run(path, span=6.0)[1]


def test_changed_numbers_are_noticed_though_the_version_was_not_raised(tmp_path, monkeypatch):
    calls, _ = stored_run(tmp_path / "a.cache")
    values = fe.ResponseFunction.values
    monkeypatch.setattr(fe.ResponseFunction, "values", lambda *given: values(*given) + 1e-3)
    again, told = stored_run(tmp_path / "a.cache")
    assert again >= calls / 2
    assert "was stored as" in told


def test_another_process_agrees():
    code = f"from {__name__} import *; print(*map(fingerprint, CHANGES))"
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": seed},
        text=True,
    )
    assert printed.split() == list(map(fingerprint, CHANGES))


def test_a_model_changed_after_binding_gets_no_stored_answer(tmp_path):
    problem, x = problem_of("Static"), np.ones((1, 2))
    with open_cache(tmp_path / "a.cache") as wrap:
        bound = wrap(problem.bound)
        bound.evaluate(x)
        assert wrap(problem_of("Static").bound).evaluate(x).cache_hits == 1
        model = problem.limit_state.analysis.model
        model.load(model.nodes[1], fx=1.0)
        with pytest.raises(fe.ModelError, match="was changed"):
            bound.evaluate(x)
