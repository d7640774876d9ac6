"""The ASCII format of ESM, ITACA and AFAD (DYNA): lines of KEY: value, then the values."""

import re
from collections.abc import Sequence

from femcore.io.records.contents import (
    Contents,
    Options,
    Stated,
    counted_values,
    one_component,
    other_kind,
    peak_doubts,
    stated_unit,
)
from femcore.io.records.text import MOST_TITLES, Line, is_number, to_number

_ENTRY = re.compile(r'[#\s"]*([A-Za-z][\w/^ ().-]{0,80}):(.*)')


def recognises(lines: Sequence[Line]) -> bool:
    header = _header(lines)
    return "NDATA" in header and ("SAMPLING_INTERVAL_S" in header or "DATA_TYPE" in header)


def read(lines: Sequence[Line], options: Options) -> Contents:
    one_component(options)
    header = _header(lines)
    kind = header.get("DATA_TYPE")
    if kind and kind.text and not re.fullmatch(r"(?!.*spectr).*\bacc.*", kind.text.lower()):
        raise other_kind(kind.text, kind)
    units = [stated_unit(unit.text, unit)] if (unit := header.get("UNITS")) and unit.text else []
    count = Stated(to_number(header["NDATA"].text, header["NDATA"]), header["NDATA"])
    values = counted_values(lines[max(line.number for line in header.values()) :], count)
    interval, peak = header.get("SAMPLING_INTERVAL_S"), header.get("PGA_CM/S^2")
    step = (
        Stated(to_number(interval.text, interval), interval) if interval and interval.text else None
    )
    pga = Stated(to_number(peak.text, peak), peak) if peak and is_number(peak.text) else None
    return Contents(values, [step], units, peak_doubts(values, units[0], pga) if units else [])


def _header(lines: Sequence[Line]) -> dict[str, Line]:
    """Each key's line, with only its value as text."""
    header = {}
    for line in lines[:MOST_TITLES]:
        if match := _ENTRY.match(line.text):
            header[match[1].strip().upper()] = Line(line.number, match[2].strip(' \t,;"'))
        elif header and is_number(next(iter(line.text.split()), "")):
            break
    return header
