"""The ASCII format of K-NET and KiK-net: 17 labelled lines, then the recorder's counts."""

import re
from collections.abc import Sequence

from femcore.errors import ModelError
from femcore.io.records.contents import (
    Contents,
    Options,
    Stated,
    counted_values,
    one_component,
    peak_doubts,
    stated_unit,
)
from femcore.io.records.headings import VALUE
from femcore.io.records.text import Line, is_number, to_number

_HEADER_LINES = 30  # 17, and room for titles
_SCALE = re.compile(rf"({VALUE})\s*\((.+?)\)\s*/\s*({VALUE})", re.IGNORECASE)


def recognises(lines: Sequence[Line]) -> bool:
    return all(
        _entry(lines, label) for label in ("Origin Time", "Station Code", "Sampling Freq(Hz)")
    )


def read(lines: Sequence[Line], options: Options) -> Contents:
    one_component(options)
    rate, duration = _positive(lines, "Sampling Freq(Hz)"), _positive(lines, "Duration Time(s)")
    scale = _required(lines, "Scale Factor")
    match = _SCALE.fullmatch(scale.text)
    if match is None or min(to_number(match[1], scale), to_number(match[3], scale)) <= 0:
        raise scale.error(f"{scale.text!r:.60} is not a scale factor such as 2000(gal)/8388608.")
    unit = stated_unit(match[2], scale)
    size = Stated(round(min(duration.value * rate.value, 1e12)), duration.line)
    counts = counted_values(lines[_required(lines, "Memo.").number :], size)
    step = Stated(1.0 / rate.value, rate.line)
    if (counts % 1).any():
        doubt = f"The values are not whole counts, so line {scale.number}'s factor is not applied."
        return Contents(counts, [step], [], [doubt])
    # The counts carry the recorder's offset. The stated peak too is measured from their mean.
    values = (counts - counts.mean()) * to_number(match[1], scale) / to_number(match[3], scale)
    peak = _entry(lines, "Max. Acc. (gal)")
    stated = Stated(to_number(peak.text, peak), peak) if peak and is_number(peak.text) else None
    doubts = peak_doubts(values, unit, stated)
    return Contents(values, [step], [unit], doubts)


def _entry(lines: Sequence[Line], label: str) -> Line | None:
    """The line with this label, with only its value as text."""
    pattern = re.compile(
        r"\s*" + r"\s*".join(map(re.escape, label.replace(" ", ""))), re.IGNORECASE
    )
    for line in lines[:_HEADER_LINES]:
        if match := pattern.match(line.text):
            return Line(line.number, line.text[match.end() :].strip())
    return None


def _required(lines: Sequence[Line], label: str) -> Line:
    line = _entry(lines, label)
    if line is None:
        raise ModelError(f"Its header has no line {label!r}, so it is cut short or damaged.")
    return line


def _positive(lines: Sequence[Line], label: str) -> Stated:
    line = _required(lines, label)
    value = to_number(line.text.lower().removesuffix("hz").strip(), line)
    if value <= 0:
        raise line.error(f"{label} must be positive, not {value:g}.")
    return Stated(value, line)
