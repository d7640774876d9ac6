"""Checks of the numbers and keywords that users pass."""

import functools
import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from reliability.errors import ProblemError, listing, suggestion

P = ParamSpec("P")
R = TypeVar("R")


def check_number(name: str, value: Any, *, infinite: bool = False) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ProblemError(f"{name} must be a number, not {value!r}.")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ProblemError(f"{name} must be a finite number, not {value}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    number = check_number(name, value)
    if number <= 0:
        raise ProblemError(f"{name} must be positive, not {number:g}.")
    return number


def check_fraction(name: str, value: Any) -> float:
    """A relative precision, between 0 and 1."""
    number = check_positive(name, value)
    if number >= 1:
        raise ProblemError(f"{name} is a fraction, such as 0.05 for 5 %, not {number:g}.")
    return number


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number as an int. Floats such as 1e6 are welcome."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or int(value) < minimum:
        raise ProblemError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    valid = list(choices)
    if isinstance(value, np.ndarray) or value not in valid:
        hint = suggestion(value, map(str, valid))
        hint = hint if hint.endswith("?") else ""
        raise ProblemError(
            f"{name} must be one of {listing(map(repr, valid))}, not {value!r}.{hint}"
        )


def checked_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Turn Python's terse TypeError for a wrong call into advice that has the nearest name."""
    signature = inspect.signature(function)
    names = [name for name in signature.parameters if name not in ("self", "cls")]
    keywords = [n for n in names if signature.parameters[n].kind is inspect.Parameter.KEYWORD_ONLY]

    def title(args: tuple[object, ...]) -> str:
        return type(args[0]).__name__ if function.__name__ == "__init__" else function.__name__

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs:
            if name not in names:
                raise ProblemError(
                    f"{title(args)} has no option {name!r}.{suggestion(name, names)}"
                )
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            advice = f" Give these by keyword: {listing(keywords)}." if keywords else ""
            raise ProblemError(f"{title(args)}: {error}.{advice}") from None
        return function(*args, **kwargs)

    return checked
