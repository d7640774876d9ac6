"""Arguments that are one part of a model, or many."""

from collections.abc import Iterable
from typing import Any

from femcore.errors import ModelError


def one_or_many(given: object, what: str) -> list[Any]:
    """The parts given, each once. Checking them is left to the caller."""
    if not isinstance(given, Iterable) or isinstance(given, str):
        return [given]
    parts = list(given)
    if not parts:
        raise ModelError(f"The selection of {what} is empty.")
    try:
        return list(dict.fromkeys(parts))
    except TypeError:
        return parts  # what cannot be hashed is no part of a model, as the caller will report
