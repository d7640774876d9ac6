"""Markdown output, printed row by row as the figures arrive."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path


def print_machine(*peers: str) -> None:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *peers))
    print(f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}")


def print_header(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    print(markdown_table(columns, []))


def print_row(*cells: object) -> None:
    print(_row(cells), flush=True)


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [_row(headers), "|---" * len(headers) + "|", *map(_row, rows)]
    return "\n".join(lines)


def _row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def microseconds(seconds: float) -> str:
    return f"{float(f'{seconds * 1e6:.3g}'):g} µs"


def verdict(target: str, met: bool) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
