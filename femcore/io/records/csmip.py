"""CSMIP's Volume 2: for each channel a heading, then acceleration, velocity and displacement."""

import re
from collections.abc import Sequence
from itertools import pairwise

from femcore.errors import ModelError
from femcore.io.records.contents import (
    Contents,
    Options,
    Stated,
    counted_values,
    other_kind,
    peak_doubts,
    stated_unit,
)
from femcore.io.records.headings import VALUE
from femcore.io.records.table import pick
from femcore.io.records.text import MOST_TITLES, Line, is_number, to_number

_START = re.compile(r"\s*corrected accelerogram", re.IGNORECASE)
_CHANNEL = re.compile(
    r"\bchan(?:nel)?\s*(\d{1,4})\s*:\s*(.*?)(?:\s{2,}|\s+from\b|$)", re.IGNORECASE
)
_SERIES = re.compile(
    rf"\s*(\d{{1,12}})\s+points of (\w+) data\s+equally spaced at\s*({VALUE})\s*sec", re.IGNORECASE
)
_UNIT = re.compile(r"(?:units:|\bin)\s*([^\s(),]+?)\.?(?:[\s(),]|$)", re.IGNORECASE)
_WIDTH = re.compile(r"\(\d*[fe]([1-9]\d?)\.\d+\)", re.IGNORECASE)
_PEAK = re.compile(rf"\s*peak\s+acceleration\s*=\s*({VALUE})\s*cm/s", re.IGNORECASE)
_END = re.compile(r"\s*/&|.*end of data", re.IGNORECASE)
_USUAL_WIDTH = 10
_STEP_ROW, _STEP_FIELD = 6, slice(40, 50)  # the 61st of 100 reals, in lines above the series
_ROUNDING = 0.000501


def recognises(lines: Sequence[Line]) -> bool:
    return any(_SERIES.match(line.text) for line in lines[:MOST_TITLES])


def read(lines: Sequence[Line], options: Options) -> Contents:
    channel = _chosen(lines, options.column)
    series = [(i, match) for i, line in enumerate(channel) if (match := _SERIES.match(line.text))]
    if not series:
        raise channel[-1].error("the channel ends before its values: the file is cut short.")
    start, match = next((s for s in series if s[1][2].lower().startswith("acc")), series[0])
    line, rest = channel[start], channel[start + 1 :]
    if not match[2].lower().startswith("acc"):
        raise other_kind(f"{match[2]} data", line)
    end = next((i for i, x in enumerate(rest) if _SERIES.match(x.text) or _END.match(x.text)), None)
    width = int(form[1]) if (form := _WIDTH.search(line.text)) else _USUAL_WIDTH
    values = counted_values(rest[:end], Stated(int(match[1]), line), width, ends_file=end is None)
    spelt = _UNIT.search(line.text, match.end())
    unit = stated_unit(spelt[1] if spelt else "cm/s2", line)
    peaks = (Stated(to_number(m[1], x), x) for x in channel[:start] if (m := _PEAK.match(x.text)))
    doubts = peak_doubts(values, unit, next(peaks, None))
    return Contents(
        values, [_step(to_number(match[3], line), line, channel[:start])], [unit], doubts
    )


def _step(printed: float, line: Line, heading: Sequence[Line]) -> Stated:
    """The series' own line has three decimals, too few for 0.0025. The header's reals have more."""
    row = heading[-_STEP_ROW] if len(heading) >= _STEP_ROW else line
    word = row.text[_STEP_FIELD].strip()
    exact = to_number(word, row) if is_number(word) else printed
    return Stated(exact, row) if 0 < abs(exact - printed) < _ROUNDING else Stated(printed, line)


def _chosen(lines: Sequence[Line], column: object) -> Sequence[Line]:
    """The lines of the channel asked for."""
    starts = [i for i, line in enumerate(lines) if _START.match(line.text)] or [0]
    channels, names = {}, {}
    for place, (start, stop) in enumerate(pairwise([*starts, len(lines)]), 1):
        labels = (_CHANNEL.search(line.text) for line in lines[start:stop][:MOST_TITLES])
        label = next(filter(None, labels), None)
        number = int(label[1]) if label else place
        if number in channels:
            raise lines[start].error(
                f"channel {number} comes twice. Keep each station in its own file."
            )
        channels[number], names[number] = lines[start:stop], label[2].strip() if label else ""
    chosen = channels[pick(column, names, "channel")]
    if sum(m[2].lower().startswith("acc") for x in chosen if (m := _SERIES.match(x.text))) > 1:
        raise ModelError("It has several accelerations without a heading for each channel.")
    return chosen
