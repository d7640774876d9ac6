"""Joins finite element models to reliability methods."""

from importlib import import_module
from typing import TYPE_CHECKING

from coupling.version import __version__

if TYPE_CHECKING:
    from coupling.cache.sqlite import CacheError
    from coupling.data_file import read_values
    from coupling.hazard_file import read_hazard
    from coupling.limit_state import FELimitState
    from coupling.random_field import RandomField
    from coupling.report.page import write_report
    from coupling.running import configured

__all__ = [
    "CacheError",
    "FELimitState",
    "RandomField",
    "__version__",
    "configured",
    "read_hazard",
    "read_values",
    "write_report",
]

# Imported on use, so that commands such as `ferel list` start without NumPy and numba.
_HOMES = {
    "CacheError": "coupling.cache.sqlite",
    "FELimitState": "coupling.limit_state",
    "RandomField": "coupling.random_field",
    "configured": "coupling.running",
    "read_hazard": "coupling.hazard_file",
    "read_values": "coupling.data_file",
    "write_report": "coupling.report.page",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
