"""Hazard curves in CSV files."""

import os
import re

import numpy as np

from femcore import ModelError
from femcore.extension import Table, read_table
from reliability.arrays import Array
from reliability.errors import ProblemError
from reliability.extension import annual_rates


def read_hazard(
    path: str | os.PathLike[str], intensity: str | None = None
) -> list[tuple[float, float]]:
    """The pairs of an intensity and its annual rate of exceedance, for `fragility`.

    The intensities are those of the file. The list remembers the unit in their heading, which
    `fragility` converts to the problem's.

    Args:
        path: A CSV file whose header says whether it holds annual rates, return periods in years,
            or probabilities of exceedance in a stated time.
        intensity: The heading of the intensities, if other columns could be taken for them.
    """
    try:
        table = read_table(path)
    except ModelError as error:
        raise ProblemError(str(error)) from None
    try:
        return annual_rates(*_columns(table), intensity)
    except ValueError as error:
        raise ProblemError(f"{path}: {error}") from None


def _columns(table: Table) -> tuple[list[str], Array]:
    """The headings and the rows, less any columns of labels or remarks."""
    if table.header is None:
        raise ProblemError(
            f"It needs a header above line {table.lines[0].number}, with a heading for each of its "
            f"{len(table.names)} column(s), such as 'intensity' and 'annual rate'."
        )
    kept = [i for i in range(len(table.names)) if any(map(_is_figure, table.cells(i)))]
    return [table.names[i] for i in kept], np.column_stack([table.numbers(i) for i in kept])


def _is_figure(cell: float | str) -> bool:
    """Also "0.4 g" or "10%", so that the error names the cell."""
    return not isinstance(cell, str) or re.match(r"\W*\d", cell) is not None
