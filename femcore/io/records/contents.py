"""What every format's reader is given and gives back, and the checks that they share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError
from femcore.io.records import units
from femcore.io.records.text import Line, fields, refuse_cut_number, to_number

LONGEST_STEP = 0.5  # seconds
FEWEST_JUDGED = 20  # values: any fewer are no earthquake, and may have any step and peak
_PEAK_TOLERANCE = 0.02
_PEAK_ROUNDING = 1e-3  # cm/s2


class OtherKindError(ModelError):
    """The file holds a velocity, a displacement or a spectrum."""


class Options(NamedTuple):
    dt: float | None
    column: object
    wrapped: bool


class Stated(NamedTuple):
    """A number that a heading gives, and how far printing may have rounded it."""

    value: float
    line: Line
    rounding: float = 0.0


class Unit(NamedTuple):
    """A unit that a heading gives, perhaps with a factor."""

    name: str
    line: Line
    multiplied: bool = False


class Contents(NamedTuple):
    values: Array
    steps: Sequence[Stated | None]
    units: Sequence[Unit]
    doubts: Sequence[str] = ()
    start: float | None = None  # the first time, if there are times


def stated_unit(text: str, line: Line) -> Unit:
    name = units.spelt_unit(text)
    if name is None:
        raise line.error(f"{text!r:.40} is not a unit of acceleration.")
    return Unit(name, line)


def other_kind(kind: str, line: Line) -> ModelError:
    return OtherKindError(
        f"Line {line.number}: it holds {kind.strip().lower()!r:.60}, which is not an acceleration "
        "against time. Read the accelerogram of the same recording."
    )


def one_component(options: Options) -> None:
    if options.column is not None:
        raise ModelError("It holds one component: leave out column=.")


def counted_values(
    lines: Sequence[Line], count: Stated, width: int | None = None, *, ends_file: bool = True
) -> Array:
    """The values that run along these lines, which must be as many as stated."""
    rows = [(line, fields(line, width)) for line in lines if not (line.is_blank or line.is_comment)]
    return checked_values(rows, count, ends_file and bool(rows) and rows[-1][0] is lines[-1])


def checked_values(rows: Sequence[tuple[Line, list[str]]], count: Stated, unended: bool) -> Array:
    values = [to_number(word, line) for line, words in rows for word in words]
    last, words = rows[-1] if rows else (count.line, [])
    size = int(count.value)
    if size < 2:
        raise count.line.error(f"it states {size} values, and a record needs at least two.")
    if 0 < len(values) - size < len(words) and not any(values[size:]):
        return np.array(values[:size])  # zeros fill the last line
    check_count(len(values), count, last)
    if unended:
        refuse_cut_number([word for _, words in rows for word in words], last)
    return np.array(values)


def check_count(found: int, count: Stated, last: Line) -> None:
    if found != count.value:
        cause = "it is cut short or has lost lines" if found < count.value else "it has too many"
        raise last.error(
            f"the record ends after {found} values, but line {count.line.number} says "
            f"NPTS = {count.value:.12g}: {cause}. If it was edited on purpose, mend the count."
        )


def peak_doubts(values: Array, unit: Unit, peak: Stated | None) -> list[str]:
    """Whether the values miss the peak that the heading gives in cm/s2."""
    found = float(np.abs(values).max()) * units.IN_METRES[unit.name] / units.IN_METRES["cm/s2"]
    if peak is None or abs(found - abs(peak.value)) <= _PEAK_TOLERANCE * found + _PEAK_ROUNDING:
        return []
    return [
        f"Line {peak.line.number} gives a peak of {abs(peak.value):g} cm/s2, but the values reach "
        f"{found:.6g} cm/s2. They may have been scaled or damaged: compare with the agency's file."
    ]
