"""The failure probability against one constant or mean: a fragility curve."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from reliability.automatic.auto import auto
from reliability.checks import check_number
from reliability.decisions.names import check_problem
from reliability.decisions.variation import Hold, Method, Variation, find_method
from reliability.errors import ProblemError, listing
from reliability.problem import Problem
from reliability.result import Result

MOST_VALUES = 1000


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep:
    """One result for each of `values`."""

    name: str
    varied: str  # what moved and what was held, in words
    values: tuple[float, ...]
    results: tuple[Result, ...]
    warnings: tuple[str, ...]  # the results' too, each once, with the values that it concerns

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values."""
        return {
            "name": self.name,
            "varied": self.varied,
            "values": list(self.values),
            "results": [result.to_dict() for result in self.results],
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        rows = [
            f"{value:.6g}: {result._headline()} ({result.status})"
            for value, result in zip(self.values, self.results)
        ]
        warnings = [f"warning: {warning}" for warning in self.warnings]
        return "\n  ".join([f"sweep of {self.varied}", *rows, *warnings])


def sweep(
    problem: Problem,
    name: str,
    values: Iterable[float],
    method: Method | str = auto,
    *,
    hold: Hold | None = None,
    **options: Any,
) -> Sweep:
    """Run `method` with a constant, a variable's mean or a whole vector at each of `values`.

    A variable keeps its CoV if it was given by `cov=`, and otherwise its standard deviation;
    `hold` overrides that. `options` go to every run, so all have the same seed and `max_calls`.
    """
    check_problem("sweep", problem)
    run, variation, numbers = find_method(method), Variation(problem, name, hold), _numbers(values)
    for end in (min(numbers), max(numbers)):  # refuse a bad range before spending anything
        variation.at(end)
    results = tuple(run(variation.at(value), **options) for value in numbers)
    warnings = (*variation.warnings, *located_warnings(name, zip(numbers, results)))
    return Sweep(
        name=name, varied=variation.description, values=numbers, results=results, warnings=warnings
    )


def located_warnings(name: str, runs: Iterable[tuple[float, Result]]) -> list[str]:
    places: dict[str, list[str]] = {}
    for value, result in runs:
        for warning in result.warnings:
            places.setdefault(warning, []).append(f"{value:.6g}")
    return [f"At {name} = {listing(at, limit=5)}: {warning}" for warning, at in places.items()]


def _numbers(values: Iterable[float]) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ProblemError(f"values must be a list of numbers, not {values!r:.80}.")
    numbers = tuple(check_number("Each value", each) for each in islice(values, MOST_VALUES + 1))
    if not 1 <= len(numbers) <= MOST_VALUES:
        raise ProblemError(f"A sweep takes 1 to {MOST_VALUES:,} values.")
    return numbers
