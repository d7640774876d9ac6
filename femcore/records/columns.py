"""Which column of a table holds the times, and which the acceleration."""

import re
from numbers import Integral

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError, listing, nearest
from femcore.records.peer import Stated
from femcore.records.table import Table
from femcore.records.units import names_time, seconds_in

_MOST_UNNAMED = 3


def time_column(table: Table, has_step: bool) -> int | None:
    """The column named as time, or else the first. Named columns with a known step need none."""
    width = len(table.names)
    if width > _MOST_UNNAMED and table.header is None:
        raise table.lines[0].error(
            f"it has {width} columns, and more than {_MOST_UNNAMED} need a header that names them. "
            "(If commas mark decimals, put semicolons between columns.)"
        )
    if width == 1:
        return None
    named = next((i for i, name in enumerate(table.names) if names_time(name)), None)
    rising = np.mean(np.diff(table.values[:, 0]) > 0) > 0.9
    if named is None and table.header is not None and has_step and not rising:
        return None
    return named or 0


def value_column(table: Table, time: int | None, column: object) -> int:
    others = [i for i in range(len(table.names)) if i != time]
    others = [i for i in others if i or time is None or not _counts(table.values[:, 0])] or others
    choices = listing(f"{i} ({table.names[i]!r:.40})" if table.names[i] else str(i) for i in others)
    if column is None:
        if len(others) > 1:
            raise ModelError(f"It has several columns of values. Pick one with column=: {choices}.")
        return others[0]
    found = []
    if isinstance(column, str):
        found = [i for i in others if table.names[i] == column]
        found = found or [i for i in others if _is_called(table.names[i], column)]
    elif isinstance(column, Integral) and not isinstance(column, bool):
        found = [i for i in others if i == int(column)]
    if len(found) == 1:
        return found[0]
    close = nearest(column, [table.names[i] for i in others]) if not found else None
    raise ModelError(
        f"column={column!r:.60} is {'more than one' if found else 'not a'} column of values. "
        + (f"Did you mean {close!r}? " if close else "")
        + f"Choose from: {choices}."
    )


def _is_called(name: str, wanted: str) -> bool:
    """Whether the names match but for case, spacing, or a unit after the name."""
    spellings = name, re.split(r"[(\[]", name)[0], name.split(" ")[0]
    keys = [re.sub(r"[\s_]", "", text.casefold()) for text in (wanted, *spellings)]
    return bool(keys[0]) and keys[0] in keys[1:]


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def time_step(table: Table, time: int, given: float | None) -> tuple[Stated | None, float]:
    """The step of a column of times (none if it only numbers the rows), and its first time."""
    times, name = table.values[:, time], table.names[time]
    if _counts(times) and not names_time(name):
        if given is None:
            raise table.lines[1].error(
                "the first column rises by 1, so it may be times or row numbers. Give dt=."
            )
        return None, 0.0
    unit, step = seconds_in(name), _even_step(table, times)
    if given is not None and step > 0:
        grid = times[0] + given / unit * np.arange(len(times))
        step = given / unit if (np.abs(times - grid) <= _rounding(times, step)).all() else step
    return Stated(float(f"{step * unit:.12g}"), table.lines[1]), float(times[0] * unit)


def _even_step(table: Table, times: Array) -> float:
    steps, step = np.diff(times), float(times[-1] - times[0]) / (len(times) - 1)
    if (steps <= 0).any():
        row, cause = int(np.argmax(steps <= 0)) + 1, "times must rise"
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
