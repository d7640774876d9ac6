"""A script that reads the file argv[1] with meshio, and pickles plain arrays to argv[2].

It runs in a process of its own, since meshio exits on a bad file, only prints what it skips, and
loops for ever at the end of some truncated ones.
"""

import builtins
import io
import pickle
import sys
from pathlib import Path
from typing import Any

_MOST_READS_AT_END = 1000
_open = builtins.open


class Finite(io.FileIO):
    """A file that cannot be read at its end again and again."""

    _reads_at_end = 0

    def readinto(self, buffer: Any) -> Any:
        count = super().readinto(buffer)
        self._reads_at_end += not count
        if self._reads_at_end > _MOST_READS_AT_END:
            raise EOFError("the file is truncated")
        return count


def _open_finite(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
    if mode not in ("r", "rt", "rb") or arguments or options:
        return _open(file, mode, *arguments, **options)
    binary = io.BufferedReader(Finite(file))
    return binary if mode == "rb" else io.TextIOWrapper(binary, "utf-8-sig", errors="replace")


def _read(path: Path) -> dict[str, Any]:
    import meshio

    formats = meshio.extension_to_filetypes
    endings = [each for each in formats if path.name.lower().endswith(each)]
    readers = meshio._helpers.reader_map
    if not endings or (name := formats[max(endings, key=len)][0]) not in readers:
        return {"suffixes": sorted(each for each in formats if formats[each][0] in readers)}
    builtins.open = _open_finite
    if hasattr(meshio.vtk, "_vtk_51"):  # which takes an "int" for eight bytes
        meshio.vtk._vtk_51.vtk_to_numpy_dtype_name |= {"int": "int32"}
    mesh = readers[name](str(path))
    kept = ("points", "cell_data", "point_data", "field_data", "cell_sets", "point_sets")
    return {
        "format": name,
        "cells": [(block.type, block.dim, block.data) for block in mesh.cells],
        **{key: getattr(mesh, key, {}) for key in (*kept, "cell_tags", "point_tags")},
    }


def main() -> None:
    try:
        result = _read(Path(sys.argv[1]))
    except ImportError as error:
        result = {"missing": error.name}
    except Exception as error:
        result = {"error": str(error) or "it gives no cause"}
    Path(sys.argv[2]).write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    main()
