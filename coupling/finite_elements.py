"""Telling a finite element limit state from any other, without importing the solver.

There can be none before its module is imported, so a formula never waits for that.
"""

import sys
from typing import TYPE_CHECKING, TypeGuard, cast

from reliability.extension import System

if TYPE_CHECKING:
    from coupling.limit_state import BoundFELimitState, FELimitState


def _is_a(name: str, value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("coupling.limit_state"), name, ()))


def is_finite_element(bound: object) -> TypeGuard["BoundFELimitState"]:
    return _is_a("BoundFELimitState", bound)


def finite_element_parts(limit_state: object) -> list["FELimitState"]:
    """The limit state itself, or a system's components, as far as they are finite element ones."""
    parts = [limit_state]
    if isinstance(limit_state, System):
        parts = [part for _, part, _ in limit_state.descendants()]
    return [cast("FELimitState", part) for part in parts if _is_a("FELimitState", part)]
