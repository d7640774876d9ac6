"""Joins finite element models to reliability methods."""

from typing import TYPE_CHECKING

from coupling.version import __version__

if TYPE_CHECKING:
    from coupling.limit_state import FELimitState

__all__ = ["FELimitState", "__version__"]


def __getattr__(name: str) -> object:
    # Imported on use, so that commands such as `ferel list` start without NumPy and numba.
    if name == "FELimitState":
        from coupling.limit_state import FELimitState

        return FELimitState
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
