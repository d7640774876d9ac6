"""One look for every table."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

Cell = str | float | None
MOST_ROWS = 30


def table(headers: Sequence[str], rows: Iterable[Sequence[Cell]], *, labels: int = 1) -> Table:
    """A table whose first `labels` columns are text, and whose others are numbers."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        result.add_column(header, justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        result.add_row(*map(cell_text, row))
    return result


def facts(rows: Iterable[tuple[str, Cell]]) -> Table:
    """Labels beside their values."""
    result = Table.grid(padding=(0, 2))
    result.add_column(style="bold", no_wrap=True)
    result.add_column(overflow="fold")
    for label, value in rows:
        result.add_row(label, cell_text(value))
    return result


def omission(rows: int, kept: str, shown: int = MOST_ROWS) -> list[str]:
    """The note for a table that was cut short, if it was."""
    note = f"The {shown} {kept} of {rows:,} rows; --json gives all."
    return [note] if rows > shown else []


def figure(value: float, style: str) -> str | None:
    return format(value, style) if math.isfinite(value) else None


def cell_text(cell: Cell) -> str:
    if cell is None:
        return "-"
    return cell if isinstance(cell, str) else f"{cell + 0.0:.6g}"  # adding 0 turns -0 into 0
