"""Errors, and checks that name the nearest valid word."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_R = TypeVar("_R")
_MOST_LISTED = 12


class ModelError(ValueError):
    """The model, or a value given for it, makes no sense."""


class MechanismError(ModelError):
    """The structure can move without resistance."""


class SolveError(RuntimeError):
    """An analysis of a valid model found no answer."""


class OptionError(ModelError, TypeError):
    """A keyword that the function does not take. A TypeError too, as Python's own is."""


def listing(names: Iterable[str]) -> str:
    """Names separated by commas, cut short when there are many."""
    names = list(names)
    rest = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def nearest(name: object, valid: Collection[str]) -> str | None:
    """The valid name that `name` most resembles, if any does."""
    by_lower = {option.lower(): option for option in valid}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    return by_lower[close[0]] if close else None


def advice(name: object, valid: Collection[str]) -> str:
    """What to write in place of the unknown `name`."""
    close = nearest(name, valid)
    guess = f"Did you mean {close!r}? " if close else ""
    return f"{guess}Choose from: {listing(valid)}." if valid else "There are none."


def check_choice(what: str, value: object, valid: Collection[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise ModelError(f"Unknown {what} {value!r}. {advice(value, valid)}")


def checked_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a misspelt keyword an error that names the nearest valid one."""
    valid = dict.fromkeys(name for name in inspect.signature(function).parameters if name != "self")
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for name in kwargs:
            if name not in valid:
                raise OptionError(f"{title} has no option {name!r}. {advice(name, valid)}")
        return function(*args, **kwargs)

    return checked
