"""Warnings and notes: sentences with stable codes, which docs/messages.md lists."""

from collections.abc import Iterable
from typing import Any, Self

UNCODED = "other"


class Message(str):
    """A sentence with a `code` that programs can rely on, as they cannot on its wording."""

    code: str
    is_note: bool

    def __new__(cls, text: str, code: str = UNCODED, is_note: bool = False) -> Self:
        self = super().__new__(cls, text)
        self.code, self.is_note = code, is_note
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.code, self.is_note)

    def reworded(self, text: str) -> "Message":
        """Another sentence of the same code and kind."""
        return Message(text, self.code, self.is_note)


def warning(code: str, text: str) -> str:
    """The answer may be wrong by more than it says."""
    return Message(text, code)


def note(code: str, text: str) -> str:
    """Worth telling, but the answer stands."""
    return Message(text, code, is_note=True)


def as_message(text: str) -> Message:
    """Any text, with the code that it carries. Plain text is a warning."""
    if isinstance(text, Message):
        return text
    return Message(text, getattr(text, "code", UNCODED), getattr(text, "is_note", False))


def sort_messages(texts: Iterable[str]) -> tuple[tuple[Message, ...], tuple[Message, ...]]:
    """The warnings and the notes, each in order and without repeats."""
    messages = dict.fromkeys(map(as_message, texts))
    return tuple(m for m in messages if not m.is_note), tuple(m for m in messages if m.is_note)


def codes_of(*groups: Iterable[str]) -> tuple[str, ...]:
    return tuple(as_message(each).code for group in groups for each in group)


def years(period: float) -> str:
    return f"{period:g} year{'' if period == 1 else 's'}"


def in_period(period: float | None) -> str:
    """To follow a probability or a reliability index."""
    return "" if period is None else f" in {years(period)}"
