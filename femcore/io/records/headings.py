"""The count, step and unit that the lines above a record's values give."""

import re
from collections.abc import Sequence

import numpy as np

from femcore.io.records import units
from femcore.io.records.contents import LONGEST_STEP, Stated, Unit, check_count
from femcore.io.records.table import is_row, separator_of, split_cells
from femcore.io.records.text import MOST_TITLES, Line, fields, is_number, to_number

VALUE = r"[+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][+-]?\d+)?"
# Words must begin a clause: an "original time step" or a "peak at time step" is not the record's.
_CLAUSE = r"(?:^\W*|[,;|(\t]\s*|  |(?:\d|\d ?m?s|\bsec)\.? )(?:(?:the|total) )?"
_COUNT = re.compile(r"\bnpts\s*[=:]\s*(\d{1,12})", re.IGNORECASE)
_COUNT_IN_WORDS = re.compile(
    rf"{_CLAUSE}(?:number|no\.) of (?:data|(?:data )?points|samples|values)\s*[=:][\s,;]*"
    r"(?:([1-9]\d{0,2}(?:[,. ]\d{3}){1,3})|([1-9]\d{0,11})(?:\.0*)?)"
    r"(?![.,]?\d|e[+\d]| ?(?:per|/) ?(?:line|row|s))",
    re.IGNORECASE,
)
_SECONDS = (
    r"\s*(?:[(\[](?:(?P<heading>ms)|s|sec)[)\]]\s*)?[=:]"
    rf"\s*(?P<value>(?>{VALUE}))(?:\s*/\s*(?P<divisor>[1-9]\d*))?\s*+(?P<unit>ms|milli)?"
)
_STEP = re.compile(rf"\bdt{_SECONDS}", re.IGNORECASE)
_STEP_IN_WORDS = re.compile(
    rf"{_CLAUSE}(?:delta[ _]?t|time[ _]?step|sampling[ _]interval){_SECONDS}"
    r"(?!k?hz|sps|samples|[u\u00b5\u03bc]s\b|micro|min\b)",
    re.IGNORECASE,
)
_RATE = re.compile(
    rf"{_CLAUSE}(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|samples (?:per|/) ?s(?:ec(?:ond)?)?"
    r"|sampled at|fs|sps)\s*(?:[(\[](?P<heading>k?hz|sps)[)\]])?[\s=:,;]*"
    rf"(?P<value>(?>{VALUE}))\s*+(?:(?P<unit>k?hz|sps|samples|1?/s)|(?![^\W\d]|/))",
    re.IGNORECASE,
)
_IN_SECONDS = re.compile(r"(?<![a-z])(?:m?s|m?secs?|seconds?)\b", re.IGNORECASE)
_OLD_STYLE = re.compile(rf"\s*(\d{{1,12}})[\s,]+({VALUE})[\s,]+npts[\s,]+dt", re.IGNORECASE)
_LEAST_COUNT = 8  # a smaller whole number may equal the count by chance
_MOST_ROUNDING = 0.01
_LEAST_RATE, _RATE_ROUNDING = 10.0, 2e-3
_LONGEST_TITLE = 500


def stated_size(titles: Sequence[Line]) -> tuple[Stated | None, Stated | None]:
    """The count and the step, where the titles give them. NPTS and DT prevail over words."""
    count = step = worded_count = worded_step = rated_step = None
    for line in titles:
        if old := _OLD_STYLE.match(line.text):
            return Stated(int(old[1]), line), Stated(to_number(old[2], line), line)
        if match := _COUNT.search(line.text):
            count = Stated(int(match[1]), line)
        if match := _STEP.search(line.text):
            step = _step(match, line)
        if match := _COUNT_IN_WORDS.search(line.text[:_LONGEST_TITLE]):
            worded_count = Stated(int(match[2] or re.sub(r"\D", "", match[1])), line)
        if match := _STEP_IN_WORDS.search(line.text[:_LONGEST_TITLE]):
            # With no unit, a large step may be in milliseconds or be a step's number.
            found, timed = _step(match, line), _IN_SECONDS.search(line.text, match.start())
            if found.value > 0 and (found.value <= LONGEST_STEP or timed):
                worded_step = found
        if match := _RATE.search(line.text[:_LONGEST_TITLE]):
            rated_step = _step_of_rate(match, line) or rated_step
    return count or worded_count, step or worded_step or rated_step


def _step_of_rate(match: re.Match[str], line: Line) -> Stated | None:
    """A small number with no unit may be the step itself, and so says nothing."""
    unit = (match["unit"] or match["heading"] or "").lower()
    rate = to_number(match["value"], line) * (1e3 if unit == "khz" else 1.0)
    if rate <= 0 or not (unit or (rate > _LEAST_RATE and re.search("[=:]", match[0]))):
        return None
    return Stated(1.0 / rate, line, _RATE_ROUNDING / rate)


def _step(match: re.Match[str], line: Line) -> Stated:
    """A step that may have been rounded in its last digit, as 1/128 is to 0.0078."""
    unit = 1e-3 if match["heading"] or match["unit"] else 1.0
    value = to_number(match["value"], line)
    if match["divisor"]:
        return Stated(value * unit / to_number(match["divisor"], line), line)
    digits = re.split("[eEdD]", match["value"])[0]
    figures = re.sub(r"\D", "", digits).lstrip("0")[:15]
    rounding = 0.5 * value / int(figures) if len(figures) > 1 else 0.0
    return Stated(value * unit, line, min(rounding, _MOST_ROUNDING * value) * unit)


def stated_units(titles: Sequence[Line], alone: bool = True) -> list[Unit]:
    """The units that the titles give. They must not announce another motion.

    Args:
        titles: The lines above the values.
        alone: Whether the file holds one quantity, so that every title speaks of it.
    """
    found = []
    for line in titles:
        if units.titles_other_motion(line.text) or (alone and units.labels_other_motion(line.text)):
            raise line.error(f"{line.text.strip()!r:.60} is not an acceleration.")
        if name := units.unit_in_title(line.text):
            found.append(Unit(name, line, units.has_multiplier(units.unit_clause(line.text))))
    return found


def leading_size(
    lines: Sequence[Line], dt: float | None
) -> tuple[Sequence[Line], Stated | None, Stated | None]:
    """A bare count and step above the values, and the lines with those struck out."""
    live = [line for line in lines if not (line.is_blank or line.is_comment)]
    first = next((i for i, line in enumerate(live[:MOST_TITLES]) if is_row(line)), len(live))
    rows = live[first:]
    if len(rows) < 3:
        return lines, None, None
    separator = separator_of(rows[2:], [])
    top = [[Stated(to_number(w, line), line) for w in _heading_words(line)] for line in rows[:2]]
    for taken, count, step in _readings(top):
        body = [split_cells(line, separator) for line in rows[taken:]]
        if separator == " " and len(body[0]) > 1:
            body = [fields(line) for line in rows[taken:]]
        if _is_count(count, body, taken_apart=len(top[0]) != len(body[0])):
            if step is None and [stated.value for stated in top[1]] == [dt]:
                check_count(len(body) - 1, count, rows[-1])  # the next line is the step
            struck = rows[:taken]
            return [Line(x.number, "#") if x in struck else x for x in lines], count, step
    # Beside a time, a large first value is no count.
    if (readings := _readings(top)) and (len(top[0]) == 1 or len(top[1]) != 2):
        _refuse_wrong_count(*readings[0][:2], rows, separator)
    return lines, None, None


def _heading_words(line: Line) -> list[str]:
    words = re.split(
        r"[\s;|]+|,\s+|,(?=\d*\.)|(?<=\.\d\d),", line.text.strip(" \t,;").replace('"', "")
    )
    return words if all(map(is_number, words)) else []


def _readings(top: Sequence[Sequence[Stated]]) -> list[tuple[int, Stated, Stated | None]]:
    """Each way to read the first lines: how many are taken, the count, and the step."""
    taken = 1 if len(top[0]) == 2 else 2
    pair = [stated for row in top[:taken] for stated in row]
    found: list[tuple[int, Stated, Stated | None]] = []
    if top[0] and len(pair) == 2:
        found += [(taken, a, b) for a, b in (pair, pair[::-1]) if 0 < b.value <= LONGEST_STEP]
    if len(top[0]) == 1:
        found.append((1, top[0][0], None))
    return [each for each in found if each[1].value >= 2 and each[1].value % 1 == 0]


def _is_count(count: Stated, body: Sequence[Sequence[str]], taken_apart: bool) -> bool:
    spare = sum(map(len, body)) - int(count.value)
    filled = 0 < spare < len(body[-1]) and not _peak([body[-1][-spare:]], count)  # with zeros
    if spare and count.value != len(body) and not (filled and taken_apart):
        return False
    return taken_apart or count.value >= _LEAST_COUNT or count.value > 2 * _peak(body, count) > 0


def _peak(body: Sequence[Sequence[str]], count: Stated) -> float:
    return max((abs(to_number(w, count.line)) for r in body for w in r if is_number(w)), default=0)


def _refuse_wrong_count(taken: int, count: Stated, rows: Sequence[Line], separator: str) -> None:
    """A count that the values do not bear out must not pass for one of them."""
    body = [split_cells(line, separator) for line in rows[taken:]]
    words = [word for row in body for word in row]
    fractional = sum("." in word or "," in word for word in words) > len(words) / 2
    if fractional and count.value > max(_reach(words, count), len(body) / 2, _LEAST_COUNT):
        size = min(len(body), len(words), key=lambda size: abs(size - count.value))
        raise count.line.error(
            f"{count.value:.12g} looks like a count of the values, but {size} follow, so the file "
            "may be cut short or damaged. If it is an acceleration, add a column of times."
        )


def _reach(words: Sequence[str], count: Stated) -> float:
    """The most that a first value could be, in a record that starts at its peak."""
    values = np.array([to_number(word, count.line) for word in words if is_number(word)])
    return float(np.abs(values).max(initial=0.0) + np.abs(np.diff(values)).max(initial=0.0))
