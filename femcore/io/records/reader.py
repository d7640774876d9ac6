"""Reading a ground acceleration from a file."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from femcore.analysis.transient.ground_motion import Record, checked_step
from femcore.errors import ModelError, checked_keywords
from femcore.io.records import units
from femcore.io.records.contents import FEWEST_JUDGED, LONGEST_STEP, Options, Stated, Unit
from femcore.io.records.formats import read_contents
from femcore.io.records.text import read_bytes

_STRONGEST = 5.0  # g


@checked_keywords
def read_record(
    path: str | os.PathLike[str],
    unit: str | None = None,
    wrapped: bool = False,
    *,
    dt: float | None = None,
    column: int | str | None = None,
    to: str = "m/s2",
) -> Record:
    """The record in a file. A unit or a step that the file states must agree with that given.

    Args:
        path: PEER AT2, ESM, K-NET, KiK-net, CSMIP V2, USGS SMC or plain text, of up to 20 MB.
        unit: The file's unit, such as "g". It may be left out if the file states it.
        wrapped: Whether a plain file holds one record, written along the lines.
        dt: The time step, if the file gives neither it nor times.
        column: A header name, or an index from 0 that counts the column of times. In a CSMIP file,
            a channel's own number or its direction.
        to: The model's unit.
    """
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"read_record needs a path, not {path!r:.80}. For values, use fe.Record.")
    if wrapped not in (True, False):
        raise ModelError(f"wrapped must be True or False, not {wrapped!r:.80}.")
    unit = None if unit is None else units.known_unit(unit, "unit")
    to = units.known_unit(to, "to")
    dt = None if dt is None else checked_step(dt)
    try:
        contents = read_contents(read_bytes(Path(path)), Options(dt, column, wrapped))
        factor = units.IN_METRES[_agreed_unit(contents.units, unit)] / units.IN_METRES[to]
        record = Record(contents.values * factor, _agreed_step(contents.steps, dt))
    except ModelError as error:
        raise ModelError(f"Cannot read the record {os.fspath(path)}. {error}") from None
    doubts = [*contents.doubts, *(_unapplied(u) for u in contents.units if u.multiplied)]
    if not any(each.multiplied for each in contents.units):
        doubts += _unlike_an_earthquake(record, to)
    if contents.start and abs(contents.start) > 1e-6 * record.dt:
        doubts.append(f"It starts at time {contents.start:g}, which becomes time 0.")
    for doubt in doubts:
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=3)
    return record


def _unlike_an_earthquake(record: Record, unit: str) -> Iterator[str]:
    if len(record.values) < FEWEST_JUDGED:
        return
    if (peak := record.peak * units.IN_METRES[unit] / units.IN_METRES["g"]) > _STRONGEST:
        yield (
            f"It peaks at {peak:.3g} g, far above any earthquake. Check its unit, and whether "
            "its values need a scale factor."
        )
    if record.dt > LONGEST_STEP:
        yield f"Its time step is {record.dt:g} s, far too long for an earthquake. Check its unit."


def _agreed_unit(stated: Sequence[Unit], unit: str | None) -> str:
    source = "unit="
    for each in stated:
        if unit is None and each.multiplied:
            raise ModelError(f"{_unapplied(each)} Give unit= too.")
        if unit is None:
            unit, source = each.name, f"line {each.line.number}"
        elif each.name != unit:
            raise each.line.error(
                f"the file says that its unit is {each.name}, but {source} says {unit}."
            )
    return units.known_unit(unit, "unit")


def _unapplied(unit: Unit) -> str:
    return (
        f"Line {unit.line.number} gives the unit with a factor, which is not applied: "
        "scale the record by it."
    )


def _agreed_step(steps: Sequence[Stated | None], dt: float | None) -> float:
    source = "dt="
    for step in sorted(filter(None, steps), key=lambda step: step.rounding):
        if step.value <= 0:
            raise step.line.error(f"the time step must be positive, not {step.value:g}.")
        if dt is None:
            dt, source = step.value, f"line {step.line.number}"
        elif not math.isclose(dt, step.value, rel_tol=1e-6, abs_tol=step.rounding):
            raise step.line.error(f"the time step is {step.value:.9g}, but {source} says {dt:.9g}.")
    if dt is None:
        raise ModelError("It has no times: give the time step with dt=.")
    return dt
