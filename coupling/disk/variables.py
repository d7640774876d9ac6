"""The names behind a limit state's columns, which make a cache file readable on its own."""

from typing import NamedTuple

from coupling.limit_state import BoundFELimitState
from coupling.wrapper import Wrapper
from reliability.limit_state import BoundLimitState, _BoundFunction
from reliability.systems import BoundSystem


class Variables(NamedTuple):
    names: list[str]
    constants: dict[str, float]


def innermost(bound: BoundLimitState) -> BoundLimitState:
    while isinstance(bound, Wrapper):
        bound = bound.inner
    return bound


def variables_of(bound: BoundLimitState, count: int) -> Variables:
    """The names of `count` columns, and the constants. An unnamed column is called by number."""
    bound = innermost(bound)
    if isinstance(bound, _BoundFunction):
        return Variables(list(bound._names), bound._keywords.constants)
    if isinstance(bound, BoundFELimitState):
        return Variables(list(bound.function.inputs), dict(getattr(bound, "constants", {})))
    whole = Variables([f"column {column + 1}" for column in range(count)], {})
    if isinstance(bound, BoundSystem):
        for part, columns in zip(bound.parts, bound.columns):
            names, constants = variables_of(part, len(columns))
            whole.constants.update(constants)
            for column, name in zip(columns, names):
                whole.names[column] = name
    return whole
