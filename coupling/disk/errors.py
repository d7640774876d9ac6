"""What can go wrong with a cache file, in the user's terms."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

KEPT = "The evaluations stored so far are kept"


class CacheError(ValueError):
    """The disk cache cannot be used as asked."""


def foreign(path: Path) -> CacheError:
    return CacheError(
        f"{path} is not a ferel cache, or its header is damaged. It was left untouched; "
        "choose another file."
    )


def damaged(path: Path, detail: object) -> CacheError:
    return CacheError(
        f"The cache {path} is damaged ({detail}). Restore it from a copy, or choose another file."
    )


def primary_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the errors of SQLite and of the file system into a CacheError."""
    try:
        yield
    except sqlite3.Error as error:
        raise _translated(path, error) from None
    except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes
        raise damaged(path, "its tables cannot be read") from None
    except OSError as error:
        raise CacheError(f"Cannot use the cache {path}: {error.strerror}.") from None


def _translated(path: Path, error: sqlite3.Error) -> CacheError:
    match primary_code(error):
        case sqlite3.SQLITE_NOTADB:
            return foreign(path)
        case sqlite3.SQLITE_CORRUPT | sqlite3.SQLITE_ERROR:
            return damaged(path, error)
        case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
            return CacheError(
                f"Cannot write to the cache {path}: the disk is full or failing ({error}). "
                f"{KEPT}; make room and run again to resume."
            )
        case sqlite3.SQLITE_BUSY:
            return CacheError(f"Another program keeps the cache {path} locked. {KEPT}.")
    return CacheError(f"Cannot use the cache {path}: {error}.")
