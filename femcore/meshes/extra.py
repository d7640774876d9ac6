"""meshio, which is optional and slow to import."""

from typing import Any


def load_meshio(user: str) -> Any:
    try:
        import meshio
    except ImportError as error:
        raise ImportError(
            f"{user} needs meshio. Install the `mesh` extra: pip install 'ferel[mesh]'."
        ) from error
    return meshio
