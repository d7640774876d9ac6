"""PEER's AT2 format: titles, a line with NPTS and DT, then several values to a line."""

from collections.abc import Sequence

from femcore.io.records.contents import Contents, Options, counted_values, one_component
from femcore.io.records.headings import stated_size, stated_units
from femcore.io.records.text import MOST_TITLES, Line, fields, is_number

_MOST_COLUMNS = 3


def recognises(lines: Sequence[Line]) -> bool:
    count, step = stated_size(lines[:MOST_TITLES])
    if count is None or step is None or count.line != step.line:
        return False
    rows = [line for line in lines[count.line.number :] if not line.is_blank]
    words = fields(rows[0]) if rows else []
    return (len(words) > _MOST_COLUMNS and is_number(words[0])) or len(rows) <= 1


def read(lines: Sequence[Line], options: Options) -> Contents:
    one_component(options)
    count, step = stated_size(lines[:MOST_TITLES])
    assert count is not None
    units = stated_units(lines[: count.line.number])
    return Contents(counted_values(lines[count.line.number :], count), [step], units)
