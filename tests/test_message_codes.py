"""Every code that the source can give is in the manual, under its kind, and no other is."""

import ast
import re
from functools import cache
from pathlib import Path

from femcore.caveat import CODES

ROOT = Path(__file__).parents[1]


@cache
def calls_with_a_code():
    packages = "coupling", "femcore", "reliability"
    trees = (ast.parse(f.read_bytes()) for each in packages for f in (ROOT / each).rglob("*.py"))
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [
        (getattr(call.func, "id", ""), call.args[0].value)
        for call in calls
        if call.args[1:] and isinstance(call.args[0], ast.Constant)
    ]


def codes_made_by(*makers):
    return {code for maker, code in calls_with_a_code() if maker in makers}


def test_the_manual_lists_each_code_under_its_kind():
    page = (ROOT / "docs/messages.md").read_text(encoding="utf-8")
    warnings, notes = (
        re.findall(r"^\| `([a-z-]+)` \|", part, re.M) for part in page.split("\n## Notes")
    )
    assert sorted(warnings) == sorted(codes_made_by("warning", "Caveat") | {"other"})
    assert sorted(notes) == sorted(codes_made_by("note"))
    assert not set(warnings) & set(notes)


def test_a_model_can_accept_every_warning_about_it():
    assert set(CODES) == codes_made_by("Caveat")
