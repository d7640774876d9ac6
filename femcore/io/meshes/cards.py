"""The syntax of Abaqus and CalculiX input: keyword lines with their data, and included files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from femcore.arrays import Array, Integers
from femcore.errors import ModelError
from femcore.io.meshes.parsing import check_bytes, contents, numbers_by_line
from femcore.io.records.text import to_text

# A comment, or a keyword line with the lines of options that continue it after a comma.
_STARRED = re.compile(
    r"\n[ \t]*\*(?:\*.*|((?:.*,[ \t]*\n"
    r"(?=[ \t]*(?:[a-z][a-z ]*=|(?:generate|internal|unsorted)[ \t]*[,\n])))*.*))",
    re.IGNORECASE,
)
_FIELD = re.compile(r'(?:"[^"\n]*"|[^,\n])+')
_OMITTED = re.compile(rb",(?=[ \t]*,[ \t,]*[^\s,])")
_PLAIN = bytes.maketrans(b",dD", b" ee")  # Fortran's exponents
_LINE_BREAK = re.compile(r"\r(?:\r?\n)?")
_MESH = ("NODE", "ELEMENT", "NSET", "ELSET")
_DEEPEST, _MOST_FILES = 20, 10_000


@dataclass
class Card:
    """A keyword, in capitals and without spaces, with its options and its data lines."""

    keyword: str
    options: dict[str, str]
    label: str
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.pieces)

    def option(self, name: str) -> str:
        if not self.options.get(name):
            raise ModelError(f"It needs {name}=.")
        return self.options[name]

    def numbers(self) -> tuple[Array, Integers]:
        """All its numbers, and how many are on each line. One that is left out is zero."""
        text = _OMITTED.sub(b",0", self.text.encode())
        return numbers_by_line(text.translate(_PLAIN), "It")

    def lines(self) -> list[list[str]]:
        return [words for line in self.text.split("\n") if (words := _fields(line))]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Say where the card is in any error."""
        try:
            yield
        except ModelError as error:
            raise ModelError(f"{self.label}: {error}") from None


def _fields(line: str) -> list[str]:
    return [word for each in _FIELD.findall(line) if (word := each.replace('"', "").strip())]


class Deck:
    """The cards of a file, with the text of each included file in its place."""

    def __init__(self, path: Path) -> None:
        self.cards = [Card("", {}, "")]  # for any text above the first keyword
        self._size, self._files, self._folder = 0, 0, path.parent
        self._read(path, 0)

    def _read(self, path: Path, depth: int) -> None:
        data = contents(path)
        self._size, self._files = self._size + len(data), self._files + 1
        check_bytes(self._size)
        text = "\n" + _LINE_BREAK.sub("\n", to_text(data))
        position, line = 0, 0
        for match in _STARRED.finditer(text):
            self._add(text[position : match.start()])
            line += text.count("\n", position, match.start() + 1)
            if match[1] is not None:
                card = _card(match[1], f"line {line}" + f" of {path.name}" * (depth > 0))
                if card.keyword != "INCLUDE":
                    self.cards.append(card)
                if card.keyword == "INCLUDE" or (card.keyword in _MESH and "INPUT" in card.options):
                    with card.blamed():
                        self._include(card.option("INPUT"), path, depth + 1)
            position, line = match.end(), line + match[0].count("\n") - 1
        self._add(text[position:])

    def _add(self, text: str) -> None:
        if text:
            self.cards[-1].pieces.append(text)

    def _include(self, name: str, parent: Path, depth: int) -> None:
        if depth > _DEEPEST or self._files > _MOST_FILES:
            raise ModelError("The files include one another without end.")
        relative = name.replace("\\", "/")
        for folder in (self._folder, parent.parent):  # the solver looks from the job's folder
            if (folder / relative).exists():
                return self._read(folder / relative, depth)
        raise ModelError(f"There is no file {name!r:.200} beside {parent.name}.")


def _card(line: str, where: str) -> Card:
    keyword, *rest = _fields(line.replace("\n", " ")) or [""]
    pairs = (each.partition("=") for each in rest)
    options = {_squeezed(key): value.strip() for key, _, value in pairs}
    return Card(_squeezed(keyword), options, f"*{keyword:.40} at {where}")


def _squeezed(word: str) -> str:
    return "".join(word.split()).upper()
