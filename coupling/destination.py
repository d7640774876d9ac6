"""Where an output file may go, and writing it there whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from reliability import ProblemError

StrPath = str | os.PathLike[str]
HTML = (".html", ".htm")
_CACHE_HEADER = b"SQLite format 3"


def check_destination(
    path: StrPath, suffixes: Sequence[str], inputs: Mapping[str, StrPath | None]
) -> None:
    """Refuse a path that cannot be written, or that is one of the study's named `inputs`."""
    try:
        fault = _fault(os.fspath(path), suffixes, inputs)
    except (OSError, ValueError) as error:
        fault = getattr(error, "strerror", None) or str(error)
    if fault:
        raise ProblemError(f"Cannot write to {os.fspath(path)!r}: {fault}.")


def _fault(typed: str, suffixes: Sequence[str], inputs: Mapping[str, StrPath | None]) -> str | None:
    path = Path(os.path.realpath(typed))
    for role, other in inputs.items():
        if other is not None and _is_same(path, Path(os.path.realpath(other))):
            return f"it is the {role}"
    if path.is_dir():
        return "it is a folder"
    if not all(name.lower().endswith(tuple(suffixes)) for name in (typed, path.name)):
        return f"its name must end in {' or '.join(suffixes)}"
    if not path.parent.is_dir():
        return "its folder does not exist"
    if path.exists():
        if not path.is_file() or not os.access(path, os.W_OK):
            return "it is not a file that can be replaced"
        with path.open("rb") as file:
            if file.read(len(_CACHE_HEADER)) == _CACHE_HEADER:
                return "it is a cache or another database"
    trial = _draft(path)
    trial.touch()
    trial.unlink()
    return None


def _is_same(path: Path, other: Path) -> bool:
    return path == other or (path.exists() and other.exists() and path.samefile(other))


def _draft(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


@contextmanager
def replacing(path: StrPath) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft = _draft(target)
    try:
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def save(path: StrPath, text: str) -> None:
    with replacing(path) as file:
        file.write(text)
