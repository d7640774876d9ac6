"""Errors, and the wording that their messages share."""

import difflib
from collections.abc import Iterable


class ProblemError(ValueError):
    """The problem, or an option of a method, is not valid."""


class LimitStateError(RuntimeError):
    """The user's limit-state function raised. The message shows its inputs."""


def listing(items: Iterable[str], limit: int = 20) -> str:
    """The items with commas between, cut short when there are many."""
    texts = list(items)
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + rest


def suggestion(name: object, valid: Iterable[str]) -> str:
    """A sentence to append to a message, leading space included: the nearest name, or all."""
    names = list(valid)
    folded = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1)
    if nearest:
        return f" Did you mean {folded[nearest[0]]!r}?"
    return f" Valid names: {listing(names)}." if names else ""


def time_hint(missing: Iterable[str]) -> str:
    """What to add if one of the inputs that have no variable is named like a time."""
    times = [name for name in missing if name.lower() in ("t", "time", "age", "year", "years")]
    if not times:
        return ""
    return f' If {times[0]} is the time, give the Problem a period and time="{times[0]}".'
