"""`read_mesh` and `read_gmsh`: the choice of a reader, and the wording of what goes wrong."""

import lzma
import os
import zlib
from collections.abc import Callable
from pathlib import Path

from femcore.caveat import Caveat
from femcore.errors import ModelError, listing
from femcore.io.meshes import abaqus, gmsh, other_formats, vtu
from femcore.io.meshes.parsing import contents
from femcore.meshes.draft import Draft
from femcore.meshes.mesh import Mesh

_DAMAGE = (ValueError, LookupError, TypeError, ArithmeticError, MemoryError)


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """The plane mesh in the file at `path`, with its named sets.

    The suffix gives the format: `.inp` (Abaqus, CalculiX), `.vtu`, `.msh` (Gmsh), or any other
    that meshio reads. Materials, supports and loads are not read.
    """
    return _read(path, _by_suffix, "read_mesh")


def read_gmsh(path: str | os.PathLike[str]) -> Mesh:
    """The plane mesh in the file at `path`, in Gmsh's format 4.1 or 2.2, as text or binary.

    Physical surfaces become parts, curves become sides, and points become named nodes. A group
    without a name goes by its number, as text.
    """
    return _read(path, _gmsh, "read_gmsh")


def _gmsh(path: Path) -> Draft:
    return gmsh.read(contents(path))


def _msh(path: Path) -> Draft:
    """CalculiX and Ansys use Gmsh's suffix too."""
    data = contents(path)
    reader = {b"*": abaqus.read, b"(": other_formats.read}.get(data[:1000].lstrip()[:1])
    return gmsh.read(data) if reader is None else reader(path)


def _by_suffix(path: Path) -> Draft:
    readers = {".inp": abaqus.read, ".vtu": vtu.read, ".msh": _msh, ".msh2": _gmsh, ".msh4": _gmsh}
    return readers.get(path.suffix.lower(), other_formats.read)(path)


def _read(path: str | os.PathLike[str], reader: Callable[[Path], Draft], user: str) -> Mesh:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"{user} needs the path of a file, not {path!r:.80}.")
    try:
        draft = reader(Path(path))
        cells, groups = draft.finish()
    except ModelError as error:
        raise ModelError(f"Cannot read {path}. {error}") from None
    except (*_DAMAGE, zlib.error, lzma.LZMAError) as error:
        raise ModelError(
            f"Cannot read {path}. It is damaged: a section has a value that is missing, of the "
            f"wrong kind or out of range ({error!s:.100})."
        ) from None
    return Mesh(cells, groups, [_unread(Path(path), draft.unread)] if draft.unread else [])


def _unread(path: Path, things: list[str]) -> Caveat:
    return Caveat(
        "unread",
        f"{path.name} holds more of the structure than its plane mesh, and this was left out: "
        f"{listing(dict.fromkeys(things))}. Add what matters to the model, then call "
        "model.accept('unread').",
    )
