"""Joins finite element models to reliability methods."""

from typing import TYPE_CHECKING

from coupling.version import __version__

if TYPE_CHECKING:
    from coupling.limit_state import FELimitState
    from coupling.random_field import RandomField

__all__ = ["FELimitState", "RandomField", "__version__"]


def __getattr__(name: str) -> object:
    # Imported on use, so that commands such as `ferel list` start without NumPy and numba.
    if name == "FELimitState":
        from coupling.limit_state import FELimitState

        return FELimitState
    if name == "RandomField":
        from coupling.random_field import RandomField

        return RandomField
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
