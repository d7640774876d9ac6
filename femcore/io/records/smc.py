"""The USGS SMC format: 11 lines of text, 48 integers, 50 reals, comments, then the values."""

import re
from collections.abc import Sequence

from femcore.io.records.contents import (
    Contents,
    Options,
    Stated,
    Unit,
    counted_values,
    one_component,
    other_kind,
    peak_doubts,
)
from femcore.io.records.text import Line, fields, to_number

_KIND = re.compile(
    r"\s*\d\s+(unknown|(?:un)?corrected accelerogram|velocity|displacement"
    r"|response spectra|fourier.*)|\*\s*$",
    re.IGNORECASE,
)
_TEXT, _INTEGERS, _REALS = 11, 17, 27  # the last line of each part
_COUNT, _PROBLEM = 16, 17  # among the integers
_RATE, _LARGEST, _LEAST = 1, 29, 31  # among the reals
_UNDEFINED = 1e38
_FASTEST = 1e5  # samples a second


def recognises(lines: Sequence[Line]) -> bool:
    lines = _from_title(lines)
    return (
        len(lines) > _TEXT and re.fullmatch(r"(?:\s*-?\d+\b){8}\s*", lines[_TEXT].text) is not None
    )


def read(lines: Sequence[Line], options: Options) -> Contents:
    one_component(options)
    lines = _from_title(lines)
    if re.search(r"\*|unknown", lines[0].text, re.IGNORECASE):
        raise lines[0].error(
            "it does not say what the file holds. If you know that it is an acceleration in cm/s2, "
            "make this line '2 CORRECTED ACCELEROGRAM' or '1 UNCORRECTED ACCELEROGRAM'."
        )
    if "accelerogram" not in lines[0].text.lower():
        raise other_kind(lines[0].text, lines[0])
    integers, reals = _numbers(lines, _TEXT, _INTEGERS, 48), _numbers(lines, _INTEGERS, _REALS, 50)
    rate = reals[_RATE]
    if not 0 < rate.value < _FASTEST:
        raise rate.line.error(
            "it gives no usable sampling rate, as when a digitised film holds pairs of uneven "
            "times and values. Read the corrected accelerogram of the same recording (often "
            "*_a.smc)."
        )
    body = [line for line in lines[_REALS:] if not line.text.lstrip().startswith("|")]
    values, unit = counted_values(body, integers[_COUNT], 10), Unit("cm/s2", lines[0])
    extremes = [reals[_LARGEST], reals[_LEAST]]
    peak = max(extremes, key=lambda stated: abs(stated.value))
    doubts = peak_doubts(values, unit, peak if 0 < abs(peak.value) < _UNDEFINED else None)
    if integers[_PROBLEM].value == 1:
        doubts.append(
            "The agency has flagged a problem with this record: read the file's comments."
        )
    if "uncorrected" in lines[0].text.lower():
        doubts.append("It is uncorrected, so its baseline may drift. Prefer the corrected file.")
    return Contents(values, [Stated(1.0 / rate.value, rate.line)], [unit], doubts)


def _from_title(lines: Sequence[Line]) -> Sequence[Line]:
    return next((lines[i:] for i, line in enumerate(lines[:_TEXT]) if _KIND.match(line.text)), [])


def _numbers(lines: Sequence[Line], start: int, stop: int, size: int) -> list[Stated]:
    found = [Stated(to_number(w, line), line) for line in lines[start:stop] for w in fields(line)]
    if len(found) != size:
        raise lines[:stop][-1].error(
            f"the header has {len(found)} numbers where {size} belong: it is cut short or damaged."
        )
    return found
