"""Tables in text files, however they are encoded, separated and headed."""

import csv
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from numbers import Integral
from pathlib import Path

import numpy as np

from femcore.arrays import Array
from femcore.errors import ModelError, listing, nearest
from femcore.io.records.text import (
    MOST_TITLES,
    Line,
    is_number,
    read_bytes,
    refuse_cut_number,
    to_lines,
    to_number,
)
from femcore.io.records.units import names_time, unit_in_name

SPACE = " "
_LONGEST_LINE = 10_000
_LINES_SAMPLED = 200
_ANY_SEPARATOR = re.compile(r"[\s,;|\"']+")
_NOT_A_VALUE = re.compile(r"[+-]?(?:nan|inf(?:inity)?|n/?a|null|none|#\S+|\*+|\?)", re.IGNORECASE)
_DECIMAL_CELL = re.compile(r"(?:[^\s\d]+ ?)?[+-]?\d*[.,]\d+(?:[eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BOUND = re.compile(r"([<>]=?|[\u2264\u2265]) *(?=[+-]?[.,]?\d)")
_STATEMENT = re.compile(r"\btime[ _]?step\s*[=:]\s*[\d.]", re.IGNORECASE)  # no column of times
_WHOLE_OR_COMMA = re.compile(r'(?:[^,."]* )?[+-]?\d+(?:,\d+)?(?:[eE][+-]?\d+)?')
_OPENS = re.compile(r'(?:^|[,;\t|]) ?"(?:[^"]|"")+$')
_CLOSES = re.compile(r'(?:[^"]|"")*"(?:[,;\t|]|$)')
_UNIT = re.compile(r"(?<=\d) [^\W\d]\S*$")
_MOST_CELL_LINES = 10
_SIGNS = str.maketrans({"\u2264": "<=", "\u2265": ">=", ",": "."})


@dataclass(frozen=True)
class Table:
    """The rows of a file. Columns that are empty throughout are left out.

    Attributes:
        titles: The lines above the rows, with the header. A line has a `number` and a `text`.
        header: The line that names the columns, if one does.
        names: One for each column, with its unit if the file gives one; empty where it has none.
        lines: The line of each row. `lines[i].error(cause)` is a `ModelError` that names it.
        rows: The cells of each row: a float for a number, and otherwise the text.
        gap: The first empty line among the rows, if any.
    """

    titles: list[Line]
    header: Line | None
    names: list[str]
    lines: list[Line]
    rows: list[list[float | str]]
    gap: Line | None

    def index(self, column: int | str) -> int:
        """The place of a column, given that or its name. Case, spacing and a unit do not matter."""
        return pick(column, dict(enumerate(self.names)))

    def cells(self, column: int | str) -> list[float | str]:
        """A column as it is."""
        index = self.index(column)
        return [row[index] for row in self.rows]

    def numbers(self, column: int | str) -> Array:
        """A column of numbers. Any other cell is a `ModelError` that names it and its line."""
        cells = self.cells(column)
        for cell, line in zip(cells, self.lines, strict=True):
            if isinstance(cell, str):
                raise line.error(
                    f"{cell!r:.60} is not a number." if cell else "a value is missing."
                )
        return np.array(cells)


def read_table(path: str | os.PathLike[str]) -> Table:
    """The table in a text file of up to 20 MB, under any titles and a header.

    Separators may be commas, semicolons, tabs, bars or spaces, with decimal points or commas, in
    UTF-8, UTF-16 or a Windows code page (taken for the Western one, which can garble only words).
    Empty lines and `#` comments are skipped. A row of totals is a row like any other.

    Returns:
        A table with `names` (one for each column), `rows` (lists of cells) and `lines` (one for
        each row, with its `number`). A cell that is a number is a float. Any other is kept as text
        for the caller to judge: a label, "n/a", "" for an empty cell, or a bound such as ">290".
        Bounds are spelt one way, so "> 290,5" comes as ">290.5", and "\u2264 3" as "<=3".
        `cells(column)` gives a column by name or by index from 0. `numbers(column)` gives it as an
        array, or raises a `ModelError` that names the first unreadable cell and its line.

    Raises:
        ModelError: If the file cannot be read, has no numbers, or has commas of unclear meaning.
    """
    try:
        return parse_table(to_lines(read_bytes(Path(path))), keep_text=True)
    except ModelError as error:
        raise ModelError(f"Cannot read the table {os.fspath(path)}. {error}") from None


def parse_table(lines: Sequence[Line], *, keep_text: bool = False) -> Table:
    """The table in these lines. Unless text is kept, every cell must be a number."""
    lines = _unbroken(lines) if keep_text else lines
    filled = [line for line in lines if not line.is_blank]
    if long := next((line for line in filled if len(line.text) > _LONGEST_LINE), None):
        raise long.error(f"it has over {_LONGEST_LINE} characters. Put each row on its own line.")
    titles, rows, separator = (_mixed_rows if keep_text else _numeric_rows)(filled)
    words, kept = _cells(rows, separator, keep_text)
    read = _cell if keep_text else to_number
    cells: list[list[float | str]] = [
        [read(word, line) for word in row] for line, row in zip(rows, words, strict=True)
    ]
    refuse_unclear_commas(
        rows, [[_bare(w) for w in row if _is_value(w)] for row in words] if keep_text else words
    )
    if rows[-1] == lines[-1] and is_number(words[-1][-1]):
        refuse_cut_number([row[-1] for row in words], rows[-1])
    if not keep_text or len(kept) == 1:  # wider tables keep a damaged first row among the rows
        refuse_damaged_rows(titles, separator, len(kept))
    header, names = _names(titles, separator, kept, rows[0] if keep_text else None)
    return Table(titles, header, names, rows, cells, first_gap(lines, rows))


def _unbroken(lines: Sequence[Line]) -> list[Line]:
    """The lines, with those joined that a break inside a quoted cell has parted."""
    whole: list[Line] = []
    start = 0
    while start < len(lines):
        line, stop = lines[start], start + 1
        if line.text.count('"') % 2 and _OPENS.search(line.text) and not line.is_comment:
            below = range(stop, min(start + _MOST_CELL_LINES, len(lines)))
            end = next((i for i in below if lines[i].text.count('"') % 2), None)
            stop = end + 1 if end is not None and _CLOSES.match(lines[end].text) else stop
        whole.append(Line(line.number, " ".join(each.text for each in lines[start:stop])))
        # The lines taken stay as comments, so that the others keep their places.
        whole += [Line(each.number, "#") for each in lines[start + 1 : stop]]
        start = stop
    return whole


def pick(column: object, names: Mapping[int, str], kind: str = "column") -> int:
    """Which of these numbered names `column` asks for. None will do if there is only one."""
    choices = listing(f"{i} ({name!r:.40})" if name else str(i) for i, name in names.items())
    if column is None:
        if len(names) > 1:
            raise ModelError(f"It has several {kind}s of values. Pick one with column=: {choices}.")
        return next(iter(names))
    found = []
    if isinstance(column, str):
        found = [i for i, name in names.items() if name == column]
        found = found or [i for i, name in names.items() if _is_called(name, column)]
    elif isinstance(column, Integral) and not isinstance(column, bool):
        found = [i for i in names if i == int(column)]
    if len(found) == 1:
        return found[0]
    close = nearest(column, list(names.values())) if isinstance(column, str) and not found else None
    raise ModelError(
        f"column={column!r:.60} is {'more than one' if found else 'not a'} {kind} of values. "
        + (f"Did you mean {close!r}? " if close else "")
        + f"Choose from: {choices}."
    )


def _is_called(name: str, wanted: str) -> bool:
    """Whether the names match but for case, spacing, or a unit after the name."""
    spellings = name, re.split(r"[(\[]", name)[0], name.split(" ")[0]
    keys = [re.sub(r"[\s_]", "", text.casefold()) for text in (wanted, *spellings)]
    return bool(keys[0]) and keys[0] in keys[1:]


def _numeric_rows(filled: list[Line]) -> tuple[list[Line], list[Line], str]:
    """The titles, the rows and their separator, where rows hold numbers alone."""
    filled = _without_remarks(filled)
    first = next((i for i, line in enumerate(filled) if is_row(line)), None)
    if first is None:
        raise no_rows(filled)
    titles, rows = filled[:first], [line for line in filled[first:] if not line.is_comment]
    return titles, rows, separator_of(rows, titles)


def no_rows(filled: Sequence[Line]) -> ModelError:
    example = f"Line {filled[-1].number} is {filled[-1].text!r:.60}." if filled else "It is empty."
    return ModelError(f"It has no line of numbers alone. {example}")


def _mixed_rows(filled: list[Line]) -> tuple[list[Line], list[Line], str]:
    """The titles, the rows and their separator, where rows may hold text too."""
    filled = [line._replace(text=_BOUND.sub(r"\1", line.text)) for line in filled]
    live = [line for line in filled if not line.is_comment]
    valued = [line for line in live if any(map(_is_value, _ANY_SEPARATOR.split(line.text)))]
    if not valued:
        raise no_rows(filled)
    sample = valued[(len(valued) - 1) // 2 :][:_LINES_SAMPLED]  # well below any titles
    above = [line for line in filled if line.number < sample[0].number]
    separator = _mixed_separator([*sample, *filter(is_row, above[-_LINES_SAMPLED:])], above)
    first = live[_first_mixed_row([split_cells(line, separator) for line in live], live[-1])]
    titles = [line for line in filled if line.number < first.number]
    return titles, [line for line in live if line.number >= first.number], separator


def _mixed_separator(sample: Sequence[Line], above: Sequence[Line]) -> str:
    if mark := next(
        (m for m in ";|\t" if 2 * sum(m in x.text.strip() for x in sample) >= len(sample)), None
    ):
        return mark
    bare = [line._replace(text=_BOUND.sub("", line.text).strip()) for line in sample]
    header = _likely_header(above)
    if header is None or not all(_WHOLE_OR_COMMA.fullmatch(line.text) for line in bare):
        return separator_of(bare, [])
    # Only the header can tell whether 30,28 is one number or two.
    if len(split_cells(header, ",")) == 1:
        return SPACE
    spaced = ", " in re.sub(r'"[^"]*"', "", header.text)
    if spaced and all(re.fullmatch(r"[+-]?\d+,\d+", line.text) for line in bare):
        raise _unclear_comma(bare[0], bare[0].text)
    return "," if all("," in line.text for line in bare) else SPACE


def _likely_header(above: Sequence[Line]) -> Line | None:
    """The last line of words alone, or else the first with words, such as "Sa at 1 s,rate"."""
    above = above[:MOST_TITLES]
    plain = [line for line in above if not any(map(_is_value, _ANY_SEPARATOR.split(line.text)))]
    plain = [line for line in plain if not _NOT_A_VALUE.fullmatch(line.text)]
    wordy = [line for line in above if re.search(r"[^\W\d]{2}", line.text)]
    numbered = [x for x in wordy if not (x.is_comment or _WHOLE_OR_COMMA.fullmatch(x.text))]
    choices = [x for x in reversed(plain) if x in wordy] or numbered or plain[::-1]
    return choices[0] if choices else None


def _first_mixed_row(rows: Sequence[Sequence[str]], last: Line) -> int:
    counts = Counter(i for row in rows for i, cell in enumerate(row) if _is_value(cell))
    if not counts and (bare := [[_UNIT.sub("", c) for c in row] for row in rows]) != rows:
        return _first_mixed_row(bare, last)
    if not counts:
        raise last.error(f"no cell of {last.text!r:.60} is a number.")
    numeric = [i for i, count in counts.items() if 2 * count > max(counts.values())]
    widths = Counter(len(row) for row in rows if any(map(_is_value, row)))

    def is_data(row: Sequence[str]) -> bool:
        cells = [row[i] for i in numeric if i < len(row)]
        words = [c for c in cells if c and not (_like_value(c) or _NOT_A_VALUE.fullmatch(c))]
        return (
            any(map(_is_value, cells)) and len(words) <= len(cells) / 2 and len(row) <= max(widths)
        )

    def is_spoilt(row: Sequence[str]) -> bool:
        cells = [row[i] for i in numeric if i < len(row)]
        spoilt = all(_like_value(cell) or _NOT_A_VALUE.fullmatch(cell) for cell in cells)
        return bool(cells) and spoilt and len(row) in widths

    def labels(row: Sequence[str]) -> list[str]:
        return [re.sub(r"\d+", "0", cell) for i, cell in enumerate(row) if i not in numeric][:1]

    first = next((i for i, row in enumerate(rows) if is_data(row)), 0)
    # A row with no readable value must not pass for the header: A1 belongs with A2.
    while first and (
        ("0" in "".join(labels(rows[first])) and labels(rows[first - 1]) == labels(rows[first]))
        or is_spoilt(rows[first - 1])
    ):
        first -= 1
    return first


def _bare(word: str) -> str:
    return word[match.end() :] if (match := _BOUND.match(word)) else word


def _is_value(word: str) -> bool:
    return is_number(_bare(word))


def _cell(word: str, line: Line) -> float | str:
    if _BOUND.match(word) and _is_value(word):
        return word.translate(_SIGNS)
    is_range = re.search(r"\d-\d", word)  # 280.5-290 is no Fortran exponent here
    return to_number(word, line) if is_number(word) and not is_range else word


def _without_remarks(lines: list[Line]) -> list[Line]:
    """The lines less any columns of words, under a header, to the right of the numbers."""
    last = next((line for line in reversed(lines) if not line.is_comment), Line(0, ""))
    separator = next((mark for mark in ";\t," if mark in last.text), ",")
    width = len(list(takewhile(is_number, split_cells(last, separator))))
    if not width or not any(_has_remark(line, separator, width) for line in lines[:MOST_TITLES]):
        return lines
    rows = [split_cells(line, separator) for line in lines]
    first = next(i for i, row in enumerate(rows) if row and is_number(row[0]))
    remarks = [cell for row in rows[first:] for cell in row[width:] if cell]
    if not first or len(rows[first - 1]) <= width or not remarks or not all(map(_is_word, remarks)):
        return lines
    pairs = zip(lines[first - 1 :], rows[first - 1 :], strict=True)
    cut = [line._replace(text=_joined(row[:width], separator)) for line, row in pairs]
    return lines[: first - 1] + cut


def _has_remark(line: Line, separator: str, width: int) -> bool:
    return any(map(_is_word, split_cells(line, separator)[width:]))


def _joined(cells: Sequence[str], separator: str) -> str:
    return separator.join(f'"{cell}"' if separator in cell else cell for cell in cells)


def _is_word(cell: str) -> bool:
    return cell[:1].isalpha() and not (_NOT_A_VALUE.fullmatch(cell) or unit_in_name(cell))


def is_row(line: Line) -> bool:
    words = [word for word in _ANY_SEPARATOR.split(line.text) if word]
    return bool(words) and all(map(is_number, words))


def separator_of(rows: Sequence[Line], titles: Sequence[Line]) -> str:
    texts = [line.text.strip() for line in rows[:_LINES_SAMPLED]]
    for mark in ";|":
        if mark in texts[0]:
            return mark
    if all("\t" in text and not re.search(r" |,\t", text) for text in texts):
        return "\t"
    words = [text.split() for text in texts]
    unquoted = all(is_number(word) for row in words for word in row)
    if not any("," in text for text in texts):
        return SPACE
    if not unquoted or any("." in text or " ," in text for text in texts):
        return ","
    if any(word.endswith(",") for word in words[0]):
        return ","
    return "," if len(words[0]) == 1 and _are_pairs(texts, titles) else SPACE


def _are_pairs(texts: Sequence[str], titles: Sequence[Line]) -> bool:
    """Whether lines such as 3,25 hold two whole numbers, not one with a decimal comma."""
    pairs = [re.fullmatch(r"(\d{1,15}),(?:0|[1-9]\d*)", text) for text in texts]
    if titles and "," in titles[-1].text and names_time(titles[-1].text.strip('"')):
        return True
    steps = set(np.diff([int(pair[1]) for pair in pairs if pair]).tolist())
    return all(pairs) and len(steps) == 1 and steps.pop() > 0


def _all_cells(line: Line, separator: str) -> list[str]:
    if separator == SPACE:
        return line.text.split()
    if '"' in line.text:
        return next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
    return line.text.split(separator)


def split_cells(line: Line, separator: str) -> list[str]:
    """The cells of a line, less any empty ones at its end."""
    cells = [cell.strip(" \t\"'") for cell in _all_cells(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cells(rows: Sequence[Line], separator: str, padded: bool) -> tuple[list[list[str]], list[int]]:
    """The words of each row, and the places of the columns that are not empty throughout."""
    cells = [split_cells(line, separator) for line in rows]
    kept = sorted({i for row in cells for i, cell in enumerate(row) if cell})
    if padded and separator != SPACE:
        # Empty cells at the end of a row count, if their separators are there.
        cells = [
            row + [""] * (min(line.text.count(separator), kept[-1]) + 1 - len(row))
            for line, row in zip(rows, cells, strict=True)
        ]
    for line, row in zip(rows, cells, strict=True):
        if len(row) != len(cells[0]):
            raise line.error(
                f"{line.text.strip()!r:.60} does not have the {sum(map(bool, cells[0]))} column(s) "
                f"of line {rows[0].number}. Mend a row that is incomplete, or start a note with #."
            )
    return [[row[i] for i in kept] for row in cells], kept


def refuse_unclear_commas(rows: Sequence[Line], cells: Sequence[Sequence[str]]) -> None:
    words = [(line, word) for line, row in zip(rows, cells, strict=True) for word in row]
    commas = [(line, word) for line, word in words if "," in word]
    if commas and (
        any("." in word for _, word in words) or all(_GROUPED.fullmatch(w) for _, w in commas)
    ):
        raise _unclear_comma(*commas[0])


def _unclear_comma(line: Line, word: str) -> ModelError:
    return line.error(
        f"the comma in {word!r} may mark decimals, thousands or a new column. Save the file "
        "with decimal points and no thousands separators, or with semicolons between columns."
    )


def refuse_damaged_rows(titles: Sequence[Line], separator: str, width: int) -> None:
    """A first row with a fault in it must not pass for a title."""
    for line in titles[-1:]:
        cells = [cell for cell in split_cells(line, separator) if cell]
        if width == 1 and _DECIMAL_CELL.fullmatch(line.text.strip()):
            cells = [line.text.strip()]
        if line.is_comment or not 0 < len(cells) <= width or names_time(cells[0]):
            continue
        spoilt = len(cells) == width and any(map(_DECIMAL_CELL.fullmatch, cells))
        spoilt = spoilt and not re.search("[=:]", line.text)
        if spoilt or _like_value(cells[0]) or any(map(_NOT_A_VALUE.fullmatch, cells)):
            raise line.error(
                f"{line.text.strip()!r:.60} is neither a row of numbers nor a header. Mend it, "
                "or start it with # if it is a title."
            )


def _like_value(word: str) -> bool:
    return bool(re.search(r"\d", word)) and not re.search(r"[^\W\d]{2}|^[^\W\dOol]", word)


def _names(
    titles: Sequence[Line], separator: str, kept: list[int], row: Line | None
) -> tuple[Line | None, list[str]]:
    """The names over the columns, with the units if those have a row of their own.

    Given a row, a header with as many cells may also name columns that are empty.
    """
    header, names = None, [""] * len(kept)
    for line in reversed([line for line in titles if re.search(r"\w", line.text)][-3:]):
        if row is None and _STATEMENT.search(line.text):
            break
        if row and header and line.is_comment and not header.is_comment:
            break
        words = (row and _cells_over(line, row, separator, kept)) or _heading(line, separator, kept)
        if not words:
            break
        header, names = line, [f"{a} {b}".strip() for a, b in zip(words, names, strict=True)]
        if not any(re.fullmatch(r"[(\[].*|m?s|sec|g|gal|[cm]?m/s.*", word) for word in words):
            break
    return header, names


def _cells_over(line: Line, row: Line, separator: str, kept: list[int]) -> list[str]:
    """The names in a header that is laid out like the row, though some may be empty."""
    cells = [cell.strip(" \t\"'") for cell in _all_cells(line, separator)]
    alike = kept[-1] < len(cells) <= len(_all_cells(row, separator))
    return [cells[i] for i in kept] if alike and separator != SPACE and not line.is_comment else []


def _heading(line: Line, separator: str, kept: list[int]) -> list[str]:
    text = re.sub(r"^\s*(?:[#%!]+|//) *", "", line.text)
    if len(kept) == 1:
        return [text.strip(' \t,;"')]
    choices = [split_cells(Line(0, text), mark) for mark in (separator, "\t", ",", ";")]
    choices += [re.split(gap, text.strip()) for gap in (r"\s{2,}", r"\s+(?![\s(\[])")]
    if separator == SPACE:
        choices = choices[1:] + choices[:1]
    elif choices[0] and names_time(choices[0][0]):
        choices[0] = choices[0][: kept[-1] + 1]  # the names of empty columns may follow
    words = next((words for words in choices if len(words) == kept[-1] + 1), [])
    if empty := [word for i, word in enumerate(words) if word and i not in kept]:
        raise line.error(f"the column {empty[0]!r:.60} has no values. Fill it in or remove it.")
    return [words[i] for i in kept] if words else []


def first_gap(lines: Sequence[Line], rows: Sequence[Line]) -> Line | None:
    above = lines[: rows[0].number - 1][-1:]
    between = [line for line in above if '""' in line.text]  # how CSV writes an empty cell
    between += lines[rows[0].number : rows[-1].number]
    double_spaced = len(rows) > 2 and set(np.diff([row.number for row in rows]).tolist()) == {2}
    return None if double_spaced else next((line for line in between if line.is_blank), None)
