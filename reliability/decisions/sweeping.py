"""The failure probability against one constant or mean, by any method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from reliability.automatic.auto import auto
from reliability.checks import check_number
from reliability.decisions.variation import Hold, Method, Variation, find_method
from reliability.errors import ProblemError, listing
from reliability.messages import Message, as_message, sort_messages
from reliability.problem import Problem, check_problem
from reliability.result import Outcome, Result

MOST_VALUES = 1000


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """What `sweep` returns. Each message comes once, with the values that it concerns.

    Attributes:
        name: What was varied.
        varied: What moved and what was held, in words.
        values: The values, as given.
        results: The method's result at each.
        warnings: Why the answer may be wrong by more than it says. Each is a `str` with a `code`.
        notes: Anything else worth telling, in the same form.
    """

    name: str
    varied: str
    values: tuple[float, ...]
    results: tuple[Result, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return self._summary(f"sweep of {self.varied}", *self._rows())

    def _rows(self) -> list[str]:
        return [
            f"{value:.6g}: {result._headline()} ({result.status})"
            for value, result in zip(self.values, self.results)
        ]


def sweep(
    problem: Problem,
    name: str,
    values: Iterable[float],
    method: Method | str = auto,
    *,
    hold: Hold | None = None,
    **options: Any,
) -> Sweep:
    """Run a method at each of several values of a constant or a mean.

    Args:
        problem: The variables and the limit state.
        name: A constant, a variable (whose mean moves) or a whole vector.
        values: At most 1,000 numbers.
        method: A method, or its name.
        hold: What stays as a mean moves, "cov" or "std". By default, the one that was given.
        **options: For every run, so all have the same seed and `max_calls`.

    Returns:
        A result for each value.
    """
    check_problem("sweep", problem)
    run, variation, numbers = (
        find_method(method),
        Variation(problem, name, hold),
        read_values(values),
    )
    for end in (min(numbers), max(numbers)):  # refuse a bad range before spending anything
        variation.at(end)
    results = tuple(replace(run(variation.at(value), **options), hits=None) for value in numbers)
    warnings, notes = sort_messages(
        [*variation.warnings, *located_messages(name, zip(numbers, results))]
    )
    return Sweep(
        name=name,
        varied=variation.description,
        values=numbers,
        results=results,
        warnings=warnings,
        notes=notes,
    )


def located_messages(name: str, runs: Iterable[tuple[float, Result]]) -> list[Message]:
    """Each warning once, and the first note of each code, with the values that they concern."""
    places: dict[str, tuple[Message, dict[str, None]]] = {}
    for value, result in runs:
        for each in map(as_message, (*result.warnings, *result.notes)):
            key = each.code if each.is_note else each
            places.setdefault(key, (each, {}))[1][f"{value:.6g}"] = None
    return [
        each.reworded(f"At {name} = {_places(list(at), each.is_note)}: {each}")
        for each, at in places.values()
    ]


def _places(values: list[str], first_only: bool) -> str:
    if first_only and len(values) > 1:
        return f"{values[0]} (and likewise at {listing(values[1:], limit=4)})"
    return listing(values, limit=5)


def read_values(values: Iterable[float]) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ProblemError(f"values must be a list of numbers, not {values!r:.80}.")
    numbers = tuple(check_number("Each value", each) for each in islice(values, MOST_VALUES + 1))
    if not 1 <= len(numbers) <= MOST_VALUES:
        raise ProblemError(f"A sweep takes 1 to {MOST_VALUES:,} values.")
    return numbers
