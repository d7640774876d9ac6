"""A disk cache of evaluations, in SQLite."""

from coupling.disk.cached import open_cache
from coupling.disk.errors import CacheError

__all__ = ["CacheError", "open_cache"]
