"""What the readers of meshes share: a file's bytes, its numbers as arrays, and its numbering."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from femcore.arrays import Array, Integers, Mask
from femcore.errors import ModelError

MOST_BYTES = 250_000_000
# Text is split into words this much at a time, as a word takes far more memory than a number.
_CHUNK = 1 << 20


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise ModelError(f"It has {size / 1e6:,.0f} MB; the limit is {MOST_BYTES / 1e6:.0f}.")


def contents(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise ModelError("It is not a file.")
        check_bytes(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"{error.strerror}.") from None


def numbers_in(text: bytes, where: str) -> Array:
    """The numbers between white space."""
    pieces, start = [np.zeros(0)], 0
    while start < len(text):
        end = text.find(b"\n", start + _CHUNK) + 1 or len(text)
        words, start = text[start:end].split(), end
        try:
            pieces.append(np.fromiter(map(float, words), float, len(words)))
        except ValueError as error:
            word = str(error).partition(": b")[2]
            raise ModelError(f"{where} holds {word:.40}, which is no number.") from None
    return np.concatenate(pieces)


def numbers_by_line(text: bytes, where: str) -> tuple[Array, Integers]:
    """The numbers, and how many are on each line that has any."""
    values, codes = numbers_in(text, where), np.frombuffer(b" " + text + b"\n", np.uint8)
    blank = codes <= ord(" ")
    words = np.flatnonzero(blank[:-1] & ~blank[1:])
    widths = np.diff(np.searchsorted(words, np.flatnonzero(codes == ord("\n"))), prepend=0)
    return values, widths[widths > 0]


def whole(values: Any, where: str) -> Integers:
    if values.dtype.kind == "f":
        for value in values[~(np.abs(values) < 2.0**53) | (values != np.round(values))]:
            raise ModelError(f"{where} holds {value:g} in place of a whole number.")
    return np.asarray(values, dtype=np.int64)


def by_label(labels: Any) -> Iterator[tuple[Any, Integers]]:
    """Each value, and where it stands."""
    order = np.argsort(labels, kind="stable")
    values, firsts = np.unique(labels[order], return_index=True)
    return zip(values.tolist(), np.split(order, firsts[1:]))


class Numbering:
    """Finds nodes or elements by the numbers that a file gives them, in any order and with gaps."""

    def __init__(self, numbers: Integers, what: str, where: str, first: int = 0) -> None:
        order = np.argsort(numbers, kind="stable")
        self._numbers, self._places = numbers[order], first + order
        self._what, self._where = what, where
        for number in self._numbers[1:][np.diff(self._numbers) == 0]:
            raise ModelError(f"The {what} number {number} comes twice in {where}. Renumber.")

    def __getitem__(self, numbers: Integers) -> Integers:
        at, found = self._search(numbers)
        for number in numbers[~found]:
            raise ModelError(f"The {self._what} {number} is used, but is not in {self._where}.")
        return self._places[at]

    def has(self, numbers: Integers) -> Mask:
        return self._search(numbers)[1]

    def _search(self, numbers: Integers) -> tuple[Integers, Mask]:
        at = np.searchsorted(self._numbers, numbers)
        found = at < len(self._numbers)
        found[found] = self._numbers[at[found]] == numbers[found]
        return at, found

    def within(self, first: int, last: int, step: int) -> Integers:
        """Those of a range that exist."""
        span = slice(*np.searchsorted(self._numbers, [first, last + 1]))
        return np.asarray(self._places[span][(self._numbers[span] - first) % step == 0])
