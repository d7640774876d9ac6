"""The distribution of the next value after a few tests, as in EN 1990 Annex D."""

import math
from typing import Any, NamedTuple

import numpy as np

from reliability.arrays import Array
from reliability.checks import check_number
from reliability.errors import ProblemError

MOST_VALUES = 100_000
_FEWEST = 3  # as in the code's tables
SOURCE = "EN 1990:2002, Annex D"


class Prediction(NamedTuple):
    location: float
    scale: float
    degrees: float  # infinite if the scatter is known
    meaning: str


def listed(what: str, given: Any) -> list[Any]:
    """The items of a list, an array or a column of a table."""
    if isinstance(given, str | bytes | dict) or not np.iterable(given) or hasattr(given, "columns"):
        raise ProblemError(f"{what} must be one list or column of numbers, not {given!r:.60}.")
    if isinstance(given, np.ma.MaskedArray):
        given = given.filled(np.nan)
    items = [item for item, _ in zip(given, range(MOST_VALUES + 1))]
    if len(items) > MOST_VALUES:
        raise ProblemError(f"{what} may hold at most {MOST_VALUES:,} items.")
    return items


def exact_values(given: Any) -> Array:
    items = listed("The values", given)
    if bounds := [item for item in items if isinstance(item, str | tuple)]:
        raise ProblemError(
            f"from_tests takes exact numbers, not {bounds[0]!r}. For a test that was stopped, give "
            "the value that it reached, which is cautious for a strength, or use fit."
        )
    return np.array([check_number(f"Value {k + 1}", item) for k, item in enumerate(items)])


def predict(values: Array, known: float | None, of: str) -> Prediction:
    """With a vague prior. `known` is the standard deviation, if that need not be estimated."""
    count = len(values)
    if count < (_FEWEST if known is None else 1):
        raise ProblemError(
            f"from_tests needs at least {_FEWEST} values, or one if cov= is known, not {count}."
        )
    if known is None and not np.ptp(values) > 0:
        raise ProblemError("The values are all equal, so they say nothing of scatter. Give cov=.")
    spread = float(np.std(values, ddof=1)) if known is None else known
    meaning = (
        f"The next value of a {of} population, predicted from {count} test{'s' * (count > 1)}, "
        f"with its scatter {'estimated from them' if known is None else 'known'}."
    )
    degrees = count - 1 if known is None else math.inf
    return Prediction(float(values.mean()), spread * math.sqrt(1 + 1 / count), degrees, meaning)
