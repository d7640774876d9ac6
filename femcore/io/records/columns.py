"""A record in a table: which columns hold the times and the accelerations."""

import re
from collections.abc import Sequence

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.io.records import units, wrapped
from femcore.io.records.contents import (
    FEWEST_JUDGED,
    LONGEST_STEP,
    Contents,
    Options,
    Stated,
    Unit,
    check_count,
)
from femcore.io.records.headings import leading_size, stated_size, stated_units
from femcore.io.records.table import Table, parse_table, pick
from femcore.io.records.text import Line
from femcore.io.records.units import names_time, seconds_in
from femcore.io.records.wrapped import looks_like_times

_MOST_UNNAMED = 3
_SPECTRAL = re.compile(r"\W*(?:periods?|freq(?:uency)?|f\W+hz)(?![a-z])", re.IGNORECASE)
_ORDINATE = re.compile(
    r"\W*(?:p?s_?[ade]|p?sv|spectr\w+|pseudo\w*|fourier)(?![a-z])", re.IGNORECASE
)


def read(lines: Sequence[Line], options: Options) -> Contents:
    """Any file of no agency's format: columns, or values that run along the lines."""
    lines, count, step = leading_size(lines, options.dt)
    if options.wrapped or wrapped.is_counted(lines, count):
        return wrapped.read(lines, options, count, step)
    try:
        table = parse_table(lines)
    except ModelError:
        wrapped.refuse_as_table(lines)
        raise
    titled_count, titled_step = stated_size(table.titles)
    for stated in filter(None, (count, titled_count)):
        _check_rows(table, stated)
    if len(table.lines) < 2:
        raise table.lines[0].error(
            "it is the only row, and a record needs at least two. If the values run along the "
            "line, give wrapped=True."
        )
    known = options.dt or next((s.value for s in (step, titled_step) if s), None)
    time = _time_column(table, known is not None)
    spacing, start = (None, None) if time is None else _time_step(table, time, known)
    index = _value_column(table, time, options.column)
    _refuse_spectrum(table, time, index)
    doubts = _untimed_doubts(table, options.dt) if time is None else []
    steps = [step, titled_step, spacing]
    return Contents(table.numbers(index), steps, _units(table, index), doubts, start)


def _refuse_spectrum(table: Table, time: int | None, index: int) -> None:
    """T is a period as often as a time, so only the whole word outweighs a name such as Sa."""
    name, is_timed = table.names[index], time is not None and "time" in table.names[time].lower()
    if table.header is not None and _ORDINATE.match(name) and not is_timed:
        raise table.header.error(f"values of {name!r:.40} are a spectrum, not a record.")


def _check_rows(table: Table, count: Stated) -> None:
    """A count other than NPTS may leave out a first row at zero, or be that of all the cells."""
    rows = len(table.rows)
    meanings = [rows - (table.rows[0][0] == 0), rows * len(table.names)]
    if "npts" in count.line.text.lower() or count.value not in meanings:
        check_count(rows, count, table.lines[-1])


def _time_column(table: Table, has_step: bool) -> int | None:
    """The column named as time, or else the first. Components with a known step need none."""
    width, first = len(table.names), table.numbers(0)
    if width == 1:
        return None
    if table.header is not None and _SPECTRAL.match(table.names[0]):
        raise table.header.error(
            f"values against {table.names[0]!r:.40} are a spectrum, not a record."
        )
    named = next((i for i, name in enumerate(table.names) if names_time(name)), None)
    untimed = named is None and not (looks_like_times(first) or (np.diff(first) < 0).all())
    if untimed and wrapped.runs_along(np.array(table.rows)):
        raise wrapped.advice(table.lines[0], width)
    if width > _MOST_UNNAMED and table.header is None:
        raise table.lines[0].error(
            f"it has {width} columns, and nothing says what they are. "
            + "If they are one record, written along the lines, give wrapped=True. " * untimed
            + "If each is a quantity of its own, add a header that names them. "
            "(If commas mark decimals, put semicolons between columns.)"
        )
    return None if untimed and has_step else named or 0


def _value_column(table: Table, time: int | None, column: object) -> int:
    others = [i for i in range(len(table.names)) if i != time]
    others = [i for i in others if i or time is None or not _counts(table.numbers(0))] or others
    return pick(column, {i: table.names[i] for i in others})


def _untimed_doubts(table: Table, dt: float | None) -> list[str]:
    """Without times, nothing else would show a value that is missing or is not one."""
    wrapped.refuse_gap(table.gap)
    lengths = [len(line.text.strip(" \t+-")) for line in table.lines[:6]]
    if table.rows[0] == [dt] and len(lengths) > 5 and lengths[0] < min(lengths[1:]):
        return [
            f"Line {table.lines[0].number} is read as an acceleration, but looks like the time "
            "step. If it is, start it with dt=."
        ]
    return []


def _units(table: Table, index: int) -> list[Unit]:
    name, header = table.names[index], table.header
    if header is not None and (units.names_other_motion(name) and not units.unit_in_title(name)):
        raise header.error(f"the column {name!r:.60} is not an acceleration.")
    alone = len(table.names) == 1
    is_title = alone and len(name.split()) > 3
    if header is not None and not is_title and (stated := units.unit_in_name(name)):
        return [Unit(stated, header, units.has_multiplier(name))]
    return stated_units([line for line in table.titles if alone or line is not header], alone)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _time_step(table: Table, time: int, given: float | None) -> tuple[Stated | None, float | None]:
    """The step of a column of times (none if it only numbers the rows), and its first time."""
    times, name = table.numbers(time), table.names[time]
    if _counts(times) and not names_time(name):
        if given is None:
            raise table.lines[1].error(
                "the first column rises by 1, so it may be times or row numbers. Give dt=."
            )
        return None, None
    step = _even_step(table, times)
    unit = seconds_in(name) or _unnamed_unit(table, step, given)
    if given is not None and step > 0:
        grid = times[0] + given / unit * np.arange(len(times))
        step = given / unit if (np.abs(times - grid) <= _rounding(times, step)).all() else step
    return Stated(float(f"{step * unit:.12g}"), table.lines[1]), float(times[0] * unit)


def _unnamed_unit(table: Table, step: float, given: float | None) -> float:
    """Seconds, unless the step is then too long for a ground motion."""
    if step <= LONGEST_STEP or len(table.rows) < FEWEST_JUDGED:
        return 1.0
    if given is None:
        raise table.lines[1].error(
            f"the times rise by {step:g}, which in seconds is too long a step for a ground motion. "
            "Name their unit in a header, as in 'time (ms)', or give dt= in seconds."
        )
    return next((unit for unit in (1e-3, 1e-6, 1e-9) if abs(step * unit / given - 1) < 0.01), 1.0)


def _even_step(table: Table, times: Array) -> float:
    steps, step = np.diff(times), float(times[-1] - times[0]) / (len(times) - 1)
    if (steps <= 0).any():
        row, cause = int(np.argmax(steps <= 0)) + 1, "times must rise"
        if not looks_like_times(times):
            cause += ". If the file has no times, give dt=, and pick a component with column="
    elif (np.abs(times - times[0] - step * np.arange(len(times))) > _rounding(times, step)).any():
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        errors = np.abs(steps - usual)
        row = int(np.argmax(errors > 0.5 * errors.max())) + 1
        cause = f"the usual step is {usual:.6g}, and steps must be even"
    else:
        return step
    raise table.lines[row].error(
        f"the time goes from {times[row - 1]:.10g} to {times[row]:.10g}, but {cause}."
    )


def _rounding(times: Array, step: float) -> float:
    """How far from an even grid the printing of these times can have moved them."""
    places = (d for d in range(12) if np.allclose(times, times.round(d), rtol=1e-14, atol=0.0))
    last_digit = 10.0 ** -next(places, 12)
    printed = 0.99 * last_digit if last_digit < step / 4 else 0.0
    return min(step / 4, max(printed, 1e-3 * step, 1e-5 * float(times[-1] - times[0])))
