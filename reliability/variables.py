"""The variables of a problem as users give them: distributions, numbers and vectors, by name."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from reliability.checks import check_number
from reliability.distributions.base import Distribution
from reliability.distributions.discrete import is_discrete, tabulated
from reliability.distributions.from_scipy import is_scipy, wrapped_once
from reliability.errors import ProblemError, suggestion
from reliability.labels import as_mapping, by_entry, is_series
from reliability.vectors import MOST_ENTRIES, split_entry


def is_constant(value: object) -> bool:
    return isinstance(value, Real) or (isinstance(value, np.ndarray) and value.ndim == 0)


def is_vector(value: object) -> bool:
    if isinstance(value, tuple) and len(value) == 2 and all(map(is_constant, value)):
        return False  # more likely a mean and a deviation than two constants
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def unlabelled(variables: Any) -> dict[str, Any]:
    """A series of variables as a dict, and a series that is a vector as a list."""
    if is_series(variables):
        variables = as_mapping(variables, "The variables")
    if not isinstance(variables, Mapping):
        raise ProblemError(
            'variables must be a dict, such as {"R": Normal(mean=5, std=1)}, '
            f"not a {type(variables).__name__}."
        )
    return {
        name: list(by_entry(value, name, f"The vector {name!r}")) if is_series(value) else value
        for name, value in variables.items()
    }


def unshared(value: Any) -> Any:
    """A vector as a list that nobody else holds."""
    return list(value) if is_vector(value) else value


def replaced(variables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = {name: unshared(value) for name, value in variables.items()}
    for name, value in changes.items():
        group, index = split_entry(str(name))
        entries = merged.get(group)
        if name in merged:
            one_for_all = isinstance(merged[name], list) and is_constant(value)
            merged[name] = [value] * len(merged[name]) if one_for_all else unshared(value)
        elif isinstance(entries, list) and index is not None and index < len(entries):
            entries[index] = value
        else:
            size = f" {group} has {len(entries)} entries." if isinstance(entries, list) else ""
            raise ProblemError(
                f"There is no variable {name!r} to replace.{size or suggestion(name, variables)}"
            )
    return merged


def entries_of(variables: Mapping[Any, Any]) -> Iterator[tuple[str, object]]:
    """Each single variable, and each entry of each vector."""
    for name, value in variables.items():
        if not isinstance(name, str) or not name:
            raise ProblemError(f"A variable's name must be a string, not {name!r}.")
        if not is_vector(value):
            yield name, value
        elif not 1 <= len(value) <= MOST_ENTRIES:
            raise ProblemError(
                f"The vector {name!r} must have 1 to {MOST_ENTRIES:,} entries, not {len(value):,}."
            )
        else:
            yield from zip([f"{name}[{index}]" for index in range(len(value))], value)


def sort_variables(
    variables: Mapping[str, Any],
) -> tuple[dict[str, Distribution], dict[str, float]]:
    random: dict[str, Distribution] = {}
    constants: dict[str, float] = {}
    wrapped: dict[int, tuple[object, Distribution]] = {}  # a SciPy distribution is slow to wrap
    for name, value in entries_of(variables):
        if name in random or name in constants:
            raise ProblemError(f"{name!r} is given twice: by itself and in its vector.")
        if (known := wrapped.get(id(value))) is None:
            if is_constant(value):
                constants[name] = check_number(f"The constant {name!r}", value)
                continue
            known = wrapped[id(value)] = value, as_distribution(name, value)
        random[name] = known[1]
    if not random:
        raise ProblemError("A problem needs at least one random variable.")
    return random, constants


def as_distribution(name: str, value: object) -> Distribution:
    if isinstance(value, Distribution):
        return value
    if isinstance(getattr(value, "variables", value), Mapping):
        raise ProblemError(
            f"Variable {name!r} is given a group of variables. Unpack it among the others, as for "
            'a random field: {**field.variables, "p": ...}.'
        )
    if not is_scipy(value):
        raise ProblemError(
            f"Variable {name!r} must be a distribution, such as Normal(mean=5, std=1), a "
            f"SciPy distribution, a number or a list of these, not {value!r:.80}."
        )
    try:
        return tabulated(value) if is_discrete(value) else wrapped_once(value)
    except ProblemError as error:
        raise ProblemError(f"Variable {name!r}: {error}") from None
