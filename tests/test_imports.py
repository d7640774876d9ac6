"""Imports run one way: models -> coupling -> (femcore, reliability)."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
ALLOWED = {
    "femcore": {"femcore"},
    "reliability": {"reliability"},
    "coupling": {"coupling", "femcore", "reliability"},
    "models": {"coupling", "femcore", "reliability"},
}
OURS = {*ALLOWED, "tests", "benchmarks"}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("package", ALLOWED)
def test_imports_run_one_way(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    forbidden = OURS - ALLOWED[package]
    assert not [(f.name, name) for f in files for name in imported_packages(f) if name in forbidden]
