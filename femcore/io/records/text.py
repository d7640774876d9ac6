"""From a file's bytes to its lines, and from words to numbers."""

import codecs
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from femcore.errors import ModelError

MOST_BYTES = 20_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_PLAIN = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\f", "--    ", "\ufeff\u200b\x1a")
# Fortran drops the letter from an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_LONGEST_NUMBER = 100
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|NV\b|##+\s*$)|%|!|//|```)")
_LEAST_ALIKE = 5
_BEFORE_SIGN = re.compile(r"(?<=[\d.])(?=[+-]\d*\.)")
MOST_TITLES = 100


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.text) is not None

    @property
    def is_blank(self) -> bool:
        return not self.text.strip(' \t,;|"')

    def error(self, cause: str) -> ModelError:
        return ModelError(f"Line {self.number}: {cause}")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        misplaced = isinstance(error, FileNotFoundError) and not path.is_absolute()
        hint = " For a file beside the model, use Path(__file__).with_name(...)." * misplaced
        raise ModelError(f"{getattr(error, 'strerror', error)}.{hint}") from None
    if len(data) > MOST_BYTES:
        raise ModelError(f"It is larger than the limit of {MOST_BYTES // 10**6} MB.")
    return data


def to_text(data: bytes) -> str:
    """The text in any usual encoding, with plain signs and spaces."""
    return _decoded(data).translate(_PLAIN)


def to_lines(data: bytes) -> list[Line]:
    """Every line. The last is empty if the file ends with a line break."""
    text = to_text(data)
    if re.search(r"[\x00-\x08]", text):
        raise ModelError("It is not text. Save a spreadsheet as CSV, and unpack an archive.")
    return [Line(i, line) for i, line in enumerate(re.split(r"\r*\n|\r", text), 1)]


def _decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and 3 * data.count(0) > len(data):
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None:
            # Every code page spells numbers alike, so a wrong guess can only garble a title.
            return data.decode("cp1252", errors="replace")
        number = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise Line(number, "").error(f"the {encoding} text is damaged or cut short.") from None


def is_number(word: str) -> bool:
    match = _NUMBER.fullmatch(word) if len(word) <= _LONGEST_NUMBER else None
    return match is not None and (match[3] is None or "." in word)


def to_number(word: str, line: Line) -> float:
    """A number with a decimal point or comma, and any of Fortran's exponents."""
    match = _NUMBER.fullmatch(word) if is_number(word) else None
    if match is None:
        raise line.error(f"{word!r:.60} is not a number." if word else "a value is missing.")
    value = float(f"{match[1].replace(',', '.')}e{match[2] or match[3] or 0}")
    if not math.isfinite(value):
        raise line.error(f"{word} is too large a number.")
    return value


def fields(line: Line, width: int | None = None) -> list[str]:
    """The words of a line that Fortran wrote, whose fields (of this width, if known) may touch."""
    text = line.text.rstrip()
    words = _BEFORE_SIGN.sub(" ", text).split()
    if all(word.count(".") <= 1 for word in words):
        return words
    # Fields that touch with no sign between them can be parted only by their fixed width.
    size = width or len(text) // text.count(".")
    parts = [text[i : i + size] for i in range(0, len(text), size)]
    aligned = width is not None or len({part.find(".") for part in parts}) == 1
    return [part.strip() for part in parts] if aligned and not len(text) % size else words


def refuse_cut_number(words: Sequence[str], line: Line) -> None:
    """For a file with no final line break: its last number must be as long as the others."""
    tails = [len(re.sub(r"^[+-]?\d*", "", word)) for word in words]
    usual = set(tails[:-1])
    if len(tails) > _LEAST_ALIKE and len(usual) == 1 and max(tails[-1], 3) < usual.pop():
        raise line.error(
            f"the file stops at {words[-1]!r}, which has fewer digits than every number before "
            "it, so it looks cut short. If it is whole, end the line with a line break."
        )
