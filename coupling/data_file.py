"""Results of tests and measurements in CSV files."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

from coupling.summary_rows import is_summary, refuse_strangers, unlabelled
from femcore import ModelError
from femcore.extension import Table, read_table
from reliability.errors import ProblemError, listing
from reliability.extension import note

Value = float | str | tuple[float, float]

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_CELL = re.compile(
    rf"(?:(?P<side>[<>\u2264\u2265])=?\s*)?(?P<first>{_NUMBER})"
    rf"(?:\s*(?:-|\u2013|to|\.\.\.?)\s*(?P<second>{_NUMBER}))?\s*(?P<plus>\+)?\s*(?P<unit>[^\W\d_].*|%)?"
)
_UNIT = re.compile(r"[kMG]?Pa|[kM]?N(?:[/ ]?(?:mm|m)[2-3\u00b2\u00b3]?)?|[kp]si|[cm]?m|m/s|%")
_GROUPED = re.compile(r"\b[1-9]\d{0,2},\d{3}\b")
_COUNTER = re.compile(
    r"\W*(no|nr|n|id|#|number|year|sample|specimen|core|test|index)?\W*(no|id)?\W*", re.I
)
_MARKED = re.compile(rf"[~(]?{_NUMBER} ?[*?!)]+")
_STOPPED = re.compile(
    r"censor|run.?out|surviv|stopped|intact|unbroken|\b(no|not) (fail|br[eo])", re.I
)
_CENSORING = re.compile(r"censor|run.?out|surviv|broke|failed|stopped", re.IGNORECASE)


class Data(NamedTuple):
    name: str  # the column's heading
    values: list[Value]
    notes: list[str]


def read_values(path: str | os.PathLike[str], column: str | int | None = None) -> list[Value]:
    """One column of results, for `fit` or `from_tests`.

    Args:
        path: A CSV or text file. Rows of means and totals are left out.
        column: Its heading, or its place from 0, if several columns hold results.

    Returns:
        A float for each number, a text for a bound such as ">290", and a pair for a range.
    """
    return read_data(path, column).values


def read_data(path: str | os.PathLike[str], column: str | int | None = None) -> Data:
    try:
        table = read_table(path)
    except ModelError as error:
        raise ProblemError(str(error)) from None
    try:
        return _data(table, column)
    except ModelError as error:
        raise ProblemError(f"{os.fspath(path)}: {error}") from None


def _data(table: Table, column: str | int | None) -> Data:
    if len(table.rows) == 1 and column is None:  # the values run across
        return _across(table, table.names, 0)
    if len(table.rows) == 2 and column is None and len(table.names) > 3:  # under their numbers
        first = table.rows[0]
        if [cell for cell in first if not isinstance(cell, str)][:3] == [1, 2, 3]:
            return _across(table, first, 1)
    summaries = [k for k, row in enumerate(table.rows) if any(map(is_summary, row))]
    kept = sorted(set(range(len(table.rows))) - set(summaries))
    index = _results(table, kept) if column is None else table.index(column)
    more = unlabelled(table, kept, index) or unlabelled(table, range(len(table.rows)), index)
    summaries, kept = [*{*summaries, *more}], [k for k in kept if k not in more]
    refuse_strangers(table, kept, index)
    _refuse_flags(table, index)
    _refuse_mixed_units(table, index + 1)
    placed = [(k, table.rows[k][index]) for k in kept]
    # A column may be shorter than its neighbours.
    while placed and placed[-1][1] == "" and len(_candidates(table, kept)) > 1:
        placed.pop()
    lines = listing(str(table.lines[k].number) for k in sorted(summaries))
    notes = [note("rows-left-out", f"Lines that sum up the others were left out: {lines}.")]
    return Data(table.names[index], _values(table, placed), notes if summaries else [])


def _across(table: Table, headings: Sequence[float | str], row: int) -> Data:
    pairs = enumerate(zip(headings, table.rows[row]))
    cells = [x for k, (name, x) in pairs if (k or _is_figure(x)) and not is_summary(name)]
    return Data("", _values(table, [(row, cell) for cell in cells]), [])


def _is_figure(cell: float | str) -> bool:
    if not isinstance(cell, str):
        return True
    match = _CELL.fullmatch(cell.strip())
    return match is not None and (not match["unit"] or _UNIT.fullmatch(match["unit"]) is not None)


def _candidates(table: Table, rows: list[int]) -> list[int]:
    """The columns that hold numbers, however spoilt, and do not merely count the rows."""
    found = []
    for index, name in enumerate(table.names):
        cells = [cell for k in rows if (cell := table.rows[k][index]) != ""]
        numbers = [cell for cell in cells if not isinstance(cell, str)]
        steps = [b - a for a, b in zip(numbers, numbers[1:])]
        rises = len(numbers) == len(cells) and all(s > 0 and s.is_integer() for s in steps)
        counts = rises and (all(s == 1 for s in steps) or (name and _COUNTER.fullmatch(name)))
        has_figures = any(_is_figure(cell) or _MARKED.fullmatch(str(cell)) for cell in cells)
        if has_figures and not (counts and len(table.names) > 1):
            found.append(index)
    return found


def _results(table: Table, rows: list[int]) -> int:
    found = _candidates(table, rows)
    if len(found) == 1 or len(table.names) == 1:
        return found[0] if found else 0
    choices = listing(f"{i} ({table.names[i]!r:.40})" for i in found or range(len(table.names)))
    raise ModelError(
        f"It is not plain which column holds the results. Choose with column=: {choices}."
    )


def _refuse_flags(table: Table, index: int) -> None:
    """A column that marks stopped tests must not be passed over."""
    for other, name in enumerate(table.names):
        is_flag = _CENSORING.search(name) and len(set(table.cells(other))) == 2
        exact = (row for row in table.rows if not isinstance(row[index], str))
        if other != index and (is_flag or any(_STOPPED.search(str(row[other])) for row in exact)):
            raise ModelError(
                f"The column {name!r} seems to mark tests that were stopped. Write each of those "
                "as a bound, such as >290, and remove or rename that column."
            )


def _refuse_mixed_units(table: Table, index: int) -> None:
    """Where units stand in the next column."""
    cells = {cell for row in table.rows for cell in row[index : index + 1] if isinstance(cell, str)}
    if len(units := sorted(filter(_UNIT.fullmatch, cells))) > 1:
        raise ModelError(f"The values are in {listing(units)}. Use one unit.")


def _values(table: Table, placed: list[tuple[int, float | str]]) -> list[Value]:
    values: list[Value] = []
    units: set[str] = set()
    for row, cell in placed:
        if not isinstance(cell, str):
            values.append(cell)
            continue
        match = _CELL.fullmatch(cell.strip())
        if match is None or not _is_figure(cell) or _GROUPED.search(cell):
            what = f"{cell!r:.60} cannot be read" if cell else "a value is missing"
            raise table.lines[row].error(
                f"{what}. Give a number, a bound such as >290 or a range such as 280-290, or "
                "delete the row."
            )
        units |= {match["unit"]} - {None}
        if len(units) > 1:
            raise table.lines[row].error(
                f"the values are in {listing(sorted(units))}. Use one unit."
            )
        values.append(_value(match))
    _refuse_points_in_thousands(table, placed)
    return values


def _refuse_points_in_thousands(table: Table, placed: list[tuple[int, float | str]]) -> None:
    """As in 987 and 1.212, where the values are alike only if the point parts thousands."""
    numbers = [(row, x) for row, x in placed if isinstance(x, float)]
    whole = [x for _, x in numbers if 100 <= x < 1000 and x.is_integer()]
    small = [(row, x) for row, x in numbers if 1 <= x < 10 and round(x, 3) == x]
    if whole and small and len(whole) + len(small) == len(numbers):
        row, x = min(small, key=lambda pair: pair[1])
        if f"{x:.3f}" in table.lines[row].text and 1000 * x < 3 * max(whole):
            raise table.lines[row].error(
                f"{x:.3f} stands beside {max(whole):g}, so its point may part thousands. Save the "
                "numbers without separators of thousands."
            )


def _value(match: re.Match[str]) -> Value:
    first = float(match["first"].replace(",", "."))
    if match["second"]:
        return first, float(match["second"].replace(",", "."))
    side = (match["side"] or (">" if match["plus"] else "")).translate({0x2264: "<", 0x2265: ">"})
    return f"{side}{first!r}" if side else first
