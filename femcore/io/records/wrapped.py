"""One record written along the lines, several values to each, with no format to say so."""

from collections.abc import Sequence

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.io.records import table
from femcore.io.records.contents import Contents, Options, Stated, check_count, checked_values
from femcore.io.records.headings import stated_size, stated_units
from femcore.io.records.text import MOST_TITLES, Line, fields, is_number, to_number

_Rows = list[tuple[Line, list[str]]]
_ENOUGH = 200  # values, for their smoothness to be no accident
_ENOUGH_IF_WIDE = 20
_WIDE = 4
_LEAST_TIMES = 4


def read(
    lines: Sequence[Line], options: Options, count: Stated | None, step: Stated | None
) -> Contents:
    if options.column is not None:
        raise ModelError("Wrapped values are one component: leave out column=.")
    titles, rows = _parted(lines)
    titled_count, titled_step = stated_size(titles)
    count = count or titled_count
    if count is None:
        _refuse_missing_values(lines, rows)
        count = Stated(sum(len(words) for _, words in rows), rows[0][0])
    values = checked_values(rows, count, rows[-1][0] is lines[-1])
    if titled_count is not None:
        check_count(len(values), titled_count, rows[-1][0])
    _refuse_columns(values, rows)
    _refuse_rows_of_times(values, rows)
    return Contents(values, [step, titled_step], stated_units(titles))


def is_counted(lines: Sequence[Line], count: Stated | None) -> bool:
    """Whether a stated count is that of values that run along the lines, and so not of rows."""
    first = next((i for i, line in enumerate(lines[:MOST_TITLES]) if _is_values(line)), 0)
    count = count or stated_size(lines[:first])[0]
    if count is None:
        return False
    try:
        rows = _parted(lines)[1]
        firsts = np.array([to_number(words[0], line) for line, words in rows])
    except ModelError:
        return False
    sizes = [len(words) for _, words in rows]
    timed = len(rows) >= _ENOUGH_IF_WIDE and max(sizes) < _WIDE and _is_even(firsts)
    return len(sizes) < count.value and 0 <= sum(sizes) - count.value < sizes[-1] and not timed


def refuse_as_table(lines: Sequence[Line]) -> None:
    """For a file that is no table: say so if wrapping explains it."""
    try:
        rows = _parted(lines)[1]
        values = np.array([to_number(word, line) for line, words in rows for word in words])
    except ModelError:
        return
    width = len(rows[0][1])
    if width > 1 and runs_along(_grid(values, width)):
        raise advice(rows[0][0], width) from None
    short = 0 < len(rows[-1][1]) < width and all(len(words) == width for _, words in rows[:-1])
    if short and width >= _WIDE and not looks_like_times(values[::width]):
        raise rows[-1][0].error(
            f"it has fewer than {width} values. If the file is one record, written along the "
            "lines, give wrapped=True. If each column is a component, the file is cut short."
        ) from None


def advice(line: Line, width: int) -> ModelError:
    return line.error(
        f"the values run on along the lines, {width} to each, so a column would keep only one "
        f"in {width} of them. Give wrapped=True, and no column=."
    )


def looks_like_times(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).sum() > 9 * (steps < 0).sum() and 3 * (steps > 0).sum() >= len(steps))


def runs_along(grid: Array) -> bool:
    """Whether the values change much less along the lines than down the columns."""
    if len(grid) < 3 or grid.size < (_ENOUGH_IF_WIDE if grid.shape[1] >= _WIDE else _ENOUGH):
        return False
    along, down = _roughness(grid)
    return along < 0.6 * down


def refuse_gap(gap: Line | None) -> None:
    if gap is not None:
        raise gap.error("it is empty, so a value may be missing. Fill it in or remove it.")


def _roughness(grid: Array) -> tuple[float, float]:
    """Mean square steps: at the worst place along a line or onto the next, and down the columns."""
    grid = grid / (np.abs(grid).max() or 1.0)
    along = np.diff(np.column_stack([grid[:-1], grid[1:, 0]]), axis=1)
    return float((along**2).mean(axis=0).max()), float((np.diff(grid, axis=0) ** 2).mean())


def _grid(values: Array, width: int) -> Array:
    return values[: len(values) // width * width].reshape(-1, width)


def _is_values(line: Line) -> bool:
    return table.is_row(line) or (not line.is_blank and all(map(is_number, fields(line))))


def _parted(lines: Sequence[Line]) -> tuple[list[Line], _Rows]:
    """The titles, and the words of each line under them."""
    filled = [line for line in lines if not line.is_blank]
    first = next((i for i, line in enumerate(filled) if _is_values(line)), None)
    if first is None:
        raise table.no_rows(filled)
    titles, rows = filled[:first], [line for line in filled[first:] if not line.is_comment]
    separator = table.separator_of(rows, [])
    spaced = separator in (table.SPACE, "\t")
    words = [fields(line) if spaced else table.split_cells(line, separator) for line in rows]
    table.refuse_unclear_commas(rows, words)
    table.refuse_damaged_rows(titles, separator, len(words[0]))
    return titles, list(zip(rows, words, strict=True))


def _refuse_missing_values(lines: Sequence[Line], rows: _Rows) -> None:
    """With no count, only the layout shows that a value is lost."""
    refuse_gap(table.first_gap(lines, [line for line, _ in rows]))
    first, width = rows[0][0], len(rows[0][1])
    for line, words in rows:
        if len(words) > width or (len(words) < width and line is not rows[-1][0]):
            raise line.error(
                f"it has {len(words)} values, but line {first.number} has {width}. Only the last "
                "line may be short: mend it, or start a title with #."
            )


def _refuse_columns(values: Array, rows: _Rows) -> None:
    line, width = rows[0][0], len(rows[0][1])
    grid = _grid(values, width)
    if width == 1 or len(grid) < 2:
        return
    for times in (grid[:, 0], values[::2]):
        if len(times) >= _LEAST_TIMES and _is_even(times) and not _is_even(values):
            raise line.error(
                "it has times or row numbers among its values, which wrapped=True would take for "
                "accelerations. Put one time on each line, and leave out wrapped=True."
            )
    along, down = _roughness(grid)
    if grid.size >= _ENOUGH and down < 0.25 * along:
        raise line.error(
            "the values run on down the columns and jump along the lines, so each column is a "
            "quantity of its own. Leave out wrapped=True, and pick one with column=."
        )


def _refuse_rows_of_times(values: Array, rows: _Rows) -> None:
    """All the times, on lines of their own, and then one or more quantities."""
    ends = np.cumsum([len(words) for _, words in rows]).tolist()
    for size in (len(values) // k for k in range(2, _WIDE + 1) if len(values) % k == 0):
        if size < 2 * _LEAST_TIMES or size not in ends:
            continue
        steps = np.diff(values[: size + 1])
        # A ramp in the motion itself joins the rest without a jump.
        if _is_even(values[:size]) and abs(steps[-1]) > 2 * steps[:-1].max():
            raise rows[0][0].error(
                f"its first {size} values are times, which wrapped=True would take for "
                "accelerations. Remove them, or put the times and the values in two columns."
            )


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    return bool(steps.min() > 0.5 * steps.mean() > 0)
