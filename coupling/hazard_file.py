"""Hazard curves in CSV files."""

import codecs
import csv
import os
import re
from pathlib import Path

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError
from reliability.extension import annual_rates

_MOST_BYTES = 2**24


def read_hazard(
    path: str | os.PathLike[str], intensity: str | None = None
) -> list[tuple[float, float]]:
    """The pairs of an intensity and its annual rate of exceedance, for `fragility`.

    Args:
        path: A CSV file whose header says whether it holds annual rates, return periods in years,
            or probabilities of exceedance in a stated time.
        intensity: The heading of the intensities, if other columns could be taken for them.
    """
    try:
        pairs = annual_rates(*_table(Path(path)), intensity)
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, csv.Error) as error:
        raise ProblemError(f"{path}: {error}") from None
    return [(x, rate) for x, rate in pairs.tolist()]


def _table(path: Path) -> tuple[list[str], Array]:
    """The headings and the rows. Beside semicolons or tabs, a comma is a decimal mark."""
    with path.open("rb") as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise ProblemError("It is too large for a hazard curve.")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    lines = [line for line in text.splitlines() if line.strip(" \t,;") and line[0] != "#"]
    if len(lines) < 2:
        raise ProblemError("It needs a header, and then a row for each intensity.")
    separator = next((mark for mark in ";\t" if mark in lines[-1]), ",")
    headings, *rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    numbers = [_row(row, len(headings), separator) for row in rows]
    return [each.strip() for each in headings], np.array(numbers)


def _row(cells: list[str], count: int, separator: str) -> list[float]:
    shown = f"{separator.join(cells)!r:.60}"
    if len(cells) != count:
        raise ProblemError(f"The row {shown} has {len(cells)} cells, but the header has {count}.")
    if any(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell.strip()) for cell in cells):
        raise ProblemError(f"In the row {shown}, a comma may mark thousands. Use a point, or none.")
    try:
        return [float(cell if separator == "," else cell.replace(",", ".")) for cell in cells]
    except ValueError:
        raise ProblemError(f"The row {shown} is not all numbers.") from None
